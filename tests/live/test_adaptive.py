import pickle

import numpy as np
import pytest
from sklearn.base import clone

import mne_deepfc as dfc
from mne_deepfc.live import AdaptiveDecoder
from mne_deepfc.live.recentring import UNLABELLED, drift_of
from mne_deepfc.utils import DataWarning, SensitivityWarning
from tests.live.plugin import HANDS, NearestPower, recording, trials


@pytest.fixture(scope="module")
def model():
    return NearestPower().fit(trials(recording(20, 0, 0.7))[0])


def new_day(n_trials, seed=1):
    """Trials in which C3 has half its gain, which looks like the right hand."""
    epochs, y = trials(recording(n_trials, seed, 0.7))
    return epochs.apply_function(lambda x: x / 2, picks="C3"), y


def test_unlabelled_trials_repair_a_new_day_and_leave_the_model_alone(model):
    (epochs, y), before = new_day(60), pickle.dumps(model)
    decoder = AdaptiveDecoder(model)
    np.testing.assert_allclose(decoder.predict_proba(epochs), model.predict_proba(epochs))
    assert decoder.score(epochs[30:]) < 0.6
    assert decoder.partial_fit(epochs[:30]).score(epochs[30:]) > 0.9
    assert (decoder.n_trials_, decoder.n_labelled_) == (30, 0)
    assert clone(decoder).score(epochs[30:]) < 0.6
    decoder.partial_fit(epochs[:8], y[:8])
    assert pickle.dumps(model) == before


def test_event_names_are_not_read_and_prediction_learns_nothing(model):
    epochs, _ = new_day(20)
    named = AdaptiveDecoder(model).partial_fit(epochs)
    bare = AdaptiveDecoder(model, classes=HANDS[::-1]).partial_fit(epochs.get_data())
    whole = named.predict_proba(epochs)
    np.testing.assert_allclose(whole, bare.predict_proba(epochs)[:, ::-1])
    np.testing.assert_allclose(whole[3:4], named.predict_proba(epochs[3]))


@pytest.mark.parametrize("share", [0.5, 0.8])
@pytest.mark.parametrize("drift", [0, 1.5])
def test_the_drift_is_found_whatever_the_share_of_the_classes(share, drift):
    """The classes lie 4 apart, so the plain mean is off by 1.2 at a share of 0.8."""
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        z = drift + np.where(rng.random(60) < share, 2, -2) + rng.standard_normal(60)
        found.append(drift_of(np.column_stack([z, -z]), np.full(60, UNLABELLED))[0])
    assert np.mean(found) == pytest.approx(drift, abs=0.2)


def test_labels_tell_a_run_of_one_class_from_drift():
    z = 1 + np.random.default_rng(0).standard_normal(40)
    logits = np.column_stack([z, -z])
    assert drift_of(logits, np.full(40, UNLABELLED))[0] > 0.6
    assert abs(drift_of(logits, np.zeros(40, dtype=int))[0]) < 0.4


def test_labels_overrule_a_model_that_is_wrong(model):
    epochs, y = trials(recording(60, 1, 0.7))
    swapped = np.where(y == HANDS[0], HANDS[1], HANDS[0])
    decoder = AdaptiveDecoder(model)
    for index in range(24):
        decoder.partial_fit(epochs[index], swapped[index])
    assert decoder.score(epochs[24:], swapped[24:]) > 0.9


def test_a_method_without_a_cold_start_says_so_and_learns_from_labels():
    epochs, y = trials(recording(30, 1))
    decoder = AdaptiveDecoder(NearestPower(), HANDS)
    with pytest.warns(SensitivityWarning, match="equally probable"):
        assert (decoder.predict_proba(epochs) == 0.5).all()
    assert decoder.partial_fit(epochs[:10], y[:10]).score(epochs[10:]) == 1
    # The refitted model follows drift too.
    epochs, _ = new_day(60)
    assert decoder.score(epochs[30:]) < 0.6
    assert decoder.partial_fit(epochs[:30]).score(epochs[30:]) > 0.85


class Capable(NearestPower):
    """A third party's method, which knows that each hand weakens the opposite side."""

    light: bool = False

    def cold_start(self, X, classes):
        model = clone(self).fit(X[[0, 0]], classes)
        model.means_ = np.array([[0, 0, -1.0], [-1, 0, 0]])
        return model

    def quick(self):
        return clone(self).set_params(light=True)


def test_a_plugin_gets_the_cold_start_and_the_quick_fit():
    epochs, y = trials(recording(20, 1))
    decoder = AdaptiveDecoder(Capable(), HANDS)
    assert decoder.score(epochs) == 1
    assert decoder.partial_fit(epochs, y)._refitted_model.light


def test_kcs_fcnet_starts_from_names_and_survives_a_file(tmp_path):
    epochs = dfc.datasets.simulate_imagery(30, skill=1.0, tmin=0.5, tmax=2.5)
    y = np.where(epochs.events[:, 2] == epochs.event_id[HANDS[0]], *HANDS)
    decoder = AdaptiveDecoder("kcs-fcnet", classes=HANDS[::-1])
    assert decoder.score(epochs[10:]) > 0.7
    assert decoder.partial_fit(epochs[:10]).score(epochs[10:]) > 0.85
    decoder.partial_fit(epochs[10:20], y[10:20])
    loaded = dfc.load(dfc.save(decoder, tmp_path / "decoder.dfc"))
    for one in (decoder, loaded):
        one.partial_fit(epochs[20], y[20:21])
    np.testing.assert_allclose(
        loaded.predict_proba(epochs), decoder.predict_proba(epochs), atol=1e-6
    )
    with pytest.warns(SensitivityWarning, match="cannot start"):
        AdaptiveDecoder("kcs-fcnet", classes=["T1", "T2"]).predict_proba(epochs[0])


@pytest.mark.parametrize("gain", [0, 50])
def test_a_bad_trial_teaches_nothing(model, gain):
    epochs, y = new_day(12)
    decoder = AdaptiveDecoder(model).partial_fit(epochs, y)
    before, bad = decoder.predict_proba(epochs), epochs.get_data()[:1]
    bad[0, 0] *= gain
    with pytest.warns(DataWarning, match="Nothing is learned from 1 of 1"):
        decoder.partial_fit(bad, y[:1])
    np.testing.assert_array_equal(decoder.predict_proba(epochs), before)
    assert decoder.n_skipped_ == 1


def test_a_lasting_change_of_gain_is_accepted(model):
    decoder = AdaptiveDecoder(model)
    with pytest.warns(DataWarning):  # noqa: PT031
        for trial in 10 * new_day(10)[0].get_data():
            decoder.partial_fit(trial[None])
    assert decoder.n_trials_ >= 8


def test_memory_is_bounded_and_keeps_the_rare_class():
    epochs, y = trials(recording(20, 1))
    decoder, sizes = AdaptiveDecoder(Capable(), HANDS, memory=10).partial_fit(epochs, y), []
    for _ in range(4):
        decoder.partial_fit(epochs[HANDS[0]], [HANDS[0]] * 10).partial_fit(epochs)
        sizes.append(len(pickle.dumps(decoder)))
    assert sizes[-1] < 1.01 * sizes[0]
    assert decoder.score(epochs) == 1
    assert np.bincount(decoder._training_labels).tolist() == [5, 5]


def test_bad_input_is_refused_and_changes_nothing(model):
    epochs, _ = new_day(4)
    decoder = AdaptiveDecoder(model)
    with pytest.raises(ValueError, match=r"\['feet'\] are none of the classes"):
        decoder.partial_fit(epochs, ["feet"] * 4)
    with pytest.raises(ValueError, match="C3"):
        decoder.partial_fit(epochs.copy().drop_channels("C3"))
    assert decoder.n_trials_ == 0
    with pytest.raises(ValueError, match="names of the classes"):
        AdaptiveDecoder("ts-lr")
    with pytest.raises(ValueError, match="not those of the fitted model"):
        AdaptiveDecoder(model, ["a", "b"])


def test_an_event_id_gives_the_classes_in_its_order():
    event_id = {"right_hand": 2, "left_hand": 1}
    for classes in (event_id, event_id.keys()):
        assert AdaptiveDecoder("ts-lr", classes).classes_.tolist() == ["right_hand", "left_hand"]
