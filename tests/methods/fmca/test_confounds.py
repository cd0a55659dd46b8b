"""Responses to the classes are no dependence, and a shared heartbeat is named."""

import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.methods.fmca.blocks import read_blocks
from mne_deepfc.methods.fmca.heartbeat import shared_heart_rate
from mne_deepfc.methods.fmca.views import read_views
from mne_deepfc.trials import Preprocessor, as_trials, labels_of
from mne_deepfc.utils import ArgumentWarning, AssumptionWarning, ConfoundWarning

from . import carriers, stored
from .test_coupling import drifting, noise

pytestmark = pytest.mark.filterwarnings("error::mne_deepfc.utils.ConfoundWarning")


def model(**params):
    return dfc.FMCA(n_components=6, random_state=0, **params)


@pytest.fixture(scope="module")
def evoked():
    return carriers.evoked_by_class(carriers.with_classes(noise(), 3))


@pytest.fixture(scope="module")
def coupled(evoked):
    return dfc.datasets.plant_coupling(evoked, "C4", "emg1", strength=0.3, window=(1.3, 1.9))


@pytest.fixture(scope="module")
def fitted(coupled):
    return model().fit(coupled[:80])


@pytest.mark.parametrize("params", [{}, {"solver": "network", "max_epochs": 15}])
def test_responses_to_the_classes_are_no_dependence(evoked, params):
    train, test = evoked[:80], evoked[80:]
    assert model(within_classes=False, **params).fit(train).eigenvalues_[0] > 0.7
    with pytest.warns(AssumptionWarning, match="respond to the classes.*within_classes=False"):
        fmca = model(**params).fit(train)
    assert not fmca.eigenvalues_.any()
    assert not fmca.eigenvalues(test).any()
    result = fmca.permutation_test(test)
    assert result.p_value > 0.05
    assert "about the classes" in repr(result)


def test_coupling_beside_them_is_found_and_mapped(coupled, fitted):
    test = coupled[80:]
    assert fitted.components_["kind"].tolist() == ["phase"]
    assert fitted.permutation_test(test).p_value == 0.001
    assert fitted.channel_dependence(test).get_peak()[0] == "C4"  # the evoked wave peaks at C3
    name, time = fitted.temporal_dependence(test).get_peak()
    assert name == "C4"
    assert 1.3 < time < 1.9


def test_the_density_ratio_is_that_within_a_class(tmp_path):
    train, test = stored.trials(200, seed=0), stored.trials(400, seed=1)
    fmca = dfc.FMCA(n_components=1, random_state=0).fit(train, train.events[:, 2])
    fmca = dfc.load(dfc.save(fmca, tmp_path / "model.dfc"))
    ratio = fmca.density_ratio(test)
    assert ratio.mean() == pytest.approx(1 + fmca.eigenvalues_[0], abs=0.25)
    np.testing.assert_allclose(
        fmca.density_ratio(test["grip"]), ratio[test.events[:, 2] == 2], 1e-4
    )
    # With the muscle of another trial of the same class, the views are independent.
    array, labels = test.get_data(), test.events[:, 2]
    for label in (1, 2):
        array[labels == label, 2] = np.roll(array[labels == label, 2], 1, axis=0)
    unpaired = fmca.density_ratio(array[:, :2], array[:, 2:], labels=labels)
    assert unpaired.mean() == pytest.approx(1, abs=0.15)


def test_labels_serve_where_there_are_no_event_names(evoked):
    x, y, labels = evoked.get_data("eeg"), evoked.get_data("emg"), evoked.events[:, 2]
    fmca = model(sfreq=160).fit(x[:80], y[:80], labels=labels[:80])
    assert not fmca.eigenvalues_.any()
    assert fmca.permutation_test(x[80:], y[80:], labels=labels[80:]).p_value > 0.05
    with pytest.warns(ConfoundWarning, match="Pass labels= as in fit"):
        fmca.permutation_test(x[80:], y[80:])
    with pytest.warns(ArgumentWarning, match="ignores labels"):
        model(sfreq=160, within_classes=False).fit(x[:12], y[:12], labels=labels[:12])
    with pytest.raises(ValueError, match="given twice"):
        model().fit(evoked, labels, labels=labels)


def test_classes_of_single_trials_are_not_passed_over_in_silence():
    with pytest.warns(ConfoundWarning, match="12 classes leave too few"):
        model().fit(carriers.with_classes(noise(12), 12))
    model().fit(noise(12), np.linspace(0, 1, 12))  # a regression's target is no class


def test_blocks_hold_one_class_and_folds_hold_all(evoked):
    trials = as_trials(evoked)
    classes = labels_of(trials)
    blocks = read_blocks([evoked], [trials], None, 4, classes)
    assert all(len(set(classes[blocks.numbers == block])) == 1 for block in blocks.numbers)
    whole_classes = read_blocks([evoked], [trials], None, None, classes)
    for held in [*blocks.folds(5), *whole_classes.folds(5)]:
        assert len(set(classes[held])) == 3
        assert np.ptp(np.flatnonzero(held)) < 60


@pytest.mark.filterwarnings("error::mne_deepfc.utils.AssumptionWarning")
def test_many_classes_do_not_let_drift_in():
    epochs = carriers.with_classes(drifting(0), 8)
    assert not model().fit(epochs).eigenvalues_.any()
    trials = as_trials(epochs)
    blocks = read_blocks([epochs], [trials], None, 4, labels_of(trials))
    assert max(np.ptp(np.flatnonzero(blocks.numbers == block)) for block in blocks.numbers) == 7
    with pytest.warns(ConfoundWarning, match="drift can count"):
        read_blocks([epochs], [trials], None, 4, np.arange(120) % 20)


def test_the_classifier_reports_classes_that_come_in_stretches():
    epochs = stored.trials(80, seed=0)
    array, labels = epochs.get_data(), epochs.events[:, 2]
    order = np.argsort(labels, kind="stable")
    params = {"sfreq": 64, "emg": [2], "max_epochs": 15, "random_state": 0}
    with pytest.warns(ConfoundWarning, match="long stretches"):
        stretches = dfc.make("fmca-t", **params).fit(array[order], labels[order])
    mixed = dfc.make("fmca-t", **params).fit(array, labels)
    assert (stretches.fmca_.block_size, mixed.fmca_.block_size) == (None, 4)
    assert stretches.eigenvalues_[0] > 0.7
    assert dfc.make("fmca-t", block_size=2, **params).fit(array, labels).fmca_.block_size == 2


def heart_rate(epochs):
    return shared_heart_rate([Preprocessor().fit_transform(v) for v in read_views(epochs)], None)


def test_a_shared_heartbeat_is_named():
    with pytest.warns(ConfoundWarning, match=r"about (79|8[0-2]) a minute.*heartbeat"):
        model().fit(carriers.with_heartbeat(noise(40), 3, 3))  # its heart beats 80.5 times a minute


def test_other_things_are_not_taken_for_a_heartbeat(evoked):
    assert heart_rate(carriers.with_heartbeat(noise(), 3, 3)) is not None
    assert heart_rate(carriers.with_heartbeat(noise(), 0, 10)) is None
    assert heart_rate(dfc.datasets.plant_coupling(noise(), "C3", "emg1", strength=0.8)) is None
    assert heart_rate(evoked) is None
    assert heart_rate(stored.trials(200, seed=0)) is None  # both views have a steady 6 Hz rhythm
