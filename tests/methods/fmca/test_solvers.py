"""The choice of solver, and the helpers of earlier releases."""

import pickle

import numpy as np
import pytest
from torch import nn

import mne_deepfc as dfc
from mne_deepfc.utils import ArgumentWarning, AssumptionWarning

from . import stored

pytestmark = [
    pytest.mark.filterwarnings("error::mne_deepfc.utils.DeepFCWarning"),
    # True of these few trials, in which only the classes are found; it has a test of its own.
    pytest.mark.filterwarnings("ignore:Both views respond to the classes"),
]


@pytest.fixture(scope="module")
def trials():
    return stored.trials(24, seed=0)


def test_an_explicit_choice_is_silent(trials):
    assert dfc.FMCA().fit(trials).solver_.name == "closed-form"
    for choice in ({"solver": "network"}, {"encoder": "compact"}):
        fmca = dfc.FMCA(max_epochs=2, learning_rate=0.011, **choice).fit(trials)
        assert fmca.solver_.name == "network"
        assert len(fmca.history_) == 2
    classifier = dfc.make("fmca-t", solver="closed-form").fit(trials)
    assert classifier.fmca_.solver_.name == "closed-form"


def test_a_choice_by_inference_works_and_warns(trials):
    arguments = {"max_epochs": 2, "learning_rate": 0.011, "random_state": 0}
    with pytest.warns(AssumptionWarning, match="learning_rate makes FMCA train networks"):
        inferred = dfc.FMCA(**arguments).fit(trials)
    chosen = dfc.FMCA(solver="network", **arguments).fit(trials)
    np.testing.assert_array_equal(inferred.transform(trials), chosen.transform(trials))


@pytest.mark.parametrize(
    ("arguments", "ignored"),
    [
        ({"max_epochs": 50}, "max_epochs"),
        ({"solver": "closed-form", "n_filters": 4, "encoder": "compact"}, "n_filters, encoder"),
    ],
)
def test_the_closed_form_names_what_it_ignores(arguments, ignored, trials):
    with pytest.warns(ArgumentWarning, match=f"ignores {ignored}\\."):
        assert dfc.FMCA(**arguments).fit(trials).solver_.name == "closed-form"


def test_another_encoder_names_the_compact_ones_arguments(trials):
    def linear(n_chans, n_outputs, n_times, sfreq):
        return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs))

    with pytest.warns(ArgumentWarning, match="ignores n_hidden"):
        dfc.FMCA(encoder=linear, n_hidden=8, max_epochs=1).fit(trials)


def test_contradictions_are_refused(trials):
    with pytest.raises(ValueError, match="cannot take n_filters"):
        dfc.FMCA(encoder="bank", n_filters=4).fit(trials)
    with pytest.raises(ValueError, match="contradicts solver='network'"):
        dfc.FMCA(encoder="bank", solver="network").fit(trials)


def test_the_classifier_knows_its_training_trials(trials):
    array, labels = trials.get_data(), trials.events[:, 2]
    model = dfc.make("fmca-t", max_epochs=1, sfreq=64, emg=[0]).fit(array[:16], labels[:16])
    assert model.picks is None
    np.testing.assert_array_equal(model.read(array).trained_on, np.arange(24) < 16)
    np.testing.assert_allclose(model.ranges_, np.median(np.ptp(array[:16, 1:], axis=-1), axis=0))
    assert model.fine_tune(array[16:], labels[16:]).read(array).trained_on.all()


def test_released_helpers_still_work():
    closed_form, network = (dfc.load(stored.FOLDER / f"{n}.dfc") for n in ("default", "network"))
    new = stored.trials(12, seed=1)
    assert (closed_form.uses_bank(), network.uses_bank()) == (True, False)
    assert (closed_form.bank_, network.bank_) == (closed_form.solver_, None)
    assert not hasattr(closed_form, "module_")
    assert network.encoders_ == list(network.module_.encoders)
    assert (network.encoder_of(1), network.n_trained()) == ("compact", 8)
    for fmca in (closed_form, network):
        view = fmca.read_view(0, new)
        np.testing.assert_array_equal(fmca.eigenfunctions(0, view), fmca.transform(new))
        assert len(fmca.found_functions(0, view)) == fmca.n_components
        assert fmca.has_new_pairs(new)
        assert not fmca.has_new_pairs(stored.trials(100, seed=0))
        fmca.check_size(view, view)
    assert network.network_functions(0, view).shape == (12, 1, 8)
    assert network.build_encoder(0, 2, 128, 64.0)(network.samples(0, view)).shape == (12, 8)


class OwnEncoder(dfc.FMCA):
    def build_encoder(self, view, n_chans, n_times, sfreq):
        return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, 8))


def test_a_subclass_still_builds_its_own_networks():
    x, y = np.random.default_rng(0).standard_normal((2, 30, 2, 32))
    model = OwnEncoder(solver="network", n_components=8, max_epochs=2, sfreq=32).fit(x, y)
    restored = pickle.loads(pickle.dumps(model))
    assert isinstance(restored.encoders_[1], nn.Sequential)
    np.testing.assert_array_equal(restored.transform(x), model.transform(x))
