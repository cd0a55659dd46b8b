import warnings

import mne
import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score

import mne_deepfc as dfc
from mne_deepfc.methods.kcs.anatomy import MotorPrior, expected_erd, topographies
from mne_deepfc.trials import Channels, as_trials, limbs_of
from mne_deepfc.utils import AssumptionWarning, ConfoundWarning
from tests.real_data import RUNS, plain_epochs

NAMES = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


@pytest.fixture(scope="module")
def imagery():
    return dfc.datasets.simulate_imagery(120, skill=0.6, ch_names=NAMES, tmin=0.5, tmax=2.5)


def fit(X, y=None, **params):
    return dfc.make("kcs-fcnet", random_state=0, **params).fit(X, y)


@pytest.mark.parametrize(
    ("name", "left_area", "right_area", "foot_area"),
    [
        ("left_hand", 0.3, 1, 0),
        ("imagery/Right Fist", 1, 0.3, 0),
        ("LeftHand", 0.3, 1, 0),
        ("right", 1, 0.3, 0),
        ("both_hands", 1, 1, 0),
        ("feet", 0, 0, 0.5),
        ("left_foot", 0, 0, 0.5),
        ("left_hand_right_foot", 0.3, 1, 0.5),
        ("LH", 0.3, 1, 0),
        ("right_supination", 1, 0.3, 0),
        ("gait_imagery", 0, 0, 0.5),
        ("hand_open", 0.65, 0.65, 0),
        ("rest", 0, 0, 0),
    ],
)
def test_names_say_which_areas_fade(name, left_area, right_area, foot_area):
    assert expected_erd(limbs_of(name)) == [left_area, right_area, foot_area]


@pytest.mark.parametrize(
    "name", ["auditory/left", "visual/left/image", "bright_alarm", "tongue", "T1"]
)
def test_an_unknown_name_is_not_rest(name):
    def contrasts(*names):
        erd = [expected_erd(limbs_of(name)) for name in names]
        return MotorPrior(np.eye(3), erd, (4, 40), 100.0).class_contrasts

    with_unknown = contrasts("left_hand", "right_hand", name)
    np.testing.assert_array_equal(with_unknown, [*contrasts("left_hand", "right_hand"), [0, 0, 0]])
    assert contrasts("left_hand", "right_hand", "rest")[2, 2] > 0.4  # more power in all areas


def test_areas_are_found_by_name_or_by_position():
    montage = mne.channels.make_standard_montage("biosemi128")
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    nearest = topographies(Channels.from_info(info)).argmax(axis=1)
    assert [montage.ch_names[i] for i in nearest] == ["D19", "B22", "A1"]  # not its own "C3"

    def seen(names, kind="eeg"):
        gains = topographies(Channels.from_info(mne.create_info(names, 100, kind)))
        return None if gains is None else gains.any(axis=1).tolist()

    assert seen(["C3..", "c4", "X"]) == [True, True, False]
    assert seen(["O1", "Oz", "Fp1"]) is seen(["C3-Cz", "C4-Cz"]) is seen(["C3"], "ecog") is None


def test_a_beamformer_passes_its_area_and_stops_a_stronger_source():
    gains = topographies(Channels.from_info(mne.create_info(NAMES, 100, "eeg")))
    rng = np.random.default_rng(0)
    other = rng.uniform(0, 1, (8, 1))
    x = 5 * other * rng.standard_normal((20, 1, 200)) + 0.1 * rng.standard_normal((20, 8, 200))
    areas = MotorPrior(gains, np.eye(2, 3), (4, 40), 100.0)
    areas.adapt(torch.tensor(x).float())
    np.testing.assert_allclose((areas.beamformers.numpy() * gains).sum(axis=1), 1, rtol=1e-5)
    assert np.abs(areas.beamformers.numpy() @ other).max() < 0.1


def test_ten_trials_are_enough_with_the_prior(imagery):
    test = imagery[60:]
    scores = [
        [fit(imagery[start : start + 10], anatomy=on).score(test) for start in (0, 10, 20)]
        for on in (True, False)
    ]
    assert np.mean(scores[0]) > np.mean(scores[1]) + 0.1


def test_every_way_to_name_the_classes_gives_the_same_model(imagery):
    few, codes = imagery[:10], imagery.events[:10, 2]
    wanted = fit(few).predict_proba(imagery)
    np.testing.assert_array_equal(fit(few, codes).predict_proba(imagery), wanted)
    np.testing.assert_allclose(fit(few, -codes).predict_proba(imagery)[:, ::-1], wanted, atol=1e-3)
    few.event_id = {"T1": 1, "T2": 2}
    named = fit(few, class_names={"T1": "left_hand", "T2": "right_hand"})
    np.testing.assert_array_equal(named.predict_proba(imagery), wanted)
    assert np.abs(fit(few).predict_proba(imagery) - wanted).max() > 0.01
    with pytest.raises(ValueError, match="must map the labels"):
        fit(few, class_names={0: "left_hand"})


def test_the_trials_overrule_swapped_names_and_supply_a_missing_sign(imagery):
    left = imagery.events[:, 2] == 1
    for names in (("right_hand", "left_hand"), ("b", "a")):
        y = np.where(left, *names)
        model = fit(imagery[:60], y[:60], class_names=dict(zip(names, names, strict=True)))
        assert model.anatomy_agreement_ < -0.3
        assert model.score(imagery[60:], y[60:]) > 0.75
        assert (
            model.module_.prior.expected_sign == -1
        )  # what fine_tune expects of a few more trials
        tuned, later = model.fine_tune(imagery[60:66], y[60:66]), (imagery[66:], y[66:])
        assert tuned.score(*later) > model.score(*later) - 0.05


def test_another_task_falls_back_on_its_own_evidence(imagery):
    y = np.array(["left_hand", "right_hand"])[np.arange(120) % 2]
    other = dfc.datasets.plant_rhythm(imagery, "Pz", 6, where=y == "left_hand", random_state=0)
    model = fit(other[:60], y[:60])
    assert abs(model.anatomy_agreement_) < 2 / 60**0.5
    assert model.score(other[60:], y[60:]) > 0.85


def test_feet_have_their_own_area():
    classes = ("left_hand", "right_hand", "feet")
    epochs = dfc.datasets.simulate_imagery(72, skill=0.8, classes=classes, ch_names=NAMES)
    with_prior, without = (fit(epochs[:12], anatomy=on) for on in (True, False))
    assert with_prior.anatomy_agreement_ > 0.4
    assert with_prior.score(epochs[12:]) > without.score(epochs[12:])


def test_the_prior_is_absent_where_it_cannot_apply_and_never_shows_in_relevance(imagery):
    few = imagery[:20]
    assert fit(few.get_data(), few.events[:, 2], sfreq=128).anatomy_agreement_ is None
    assert fit(few, band=(2, 7)).anatomy_agreement_ is None
    assert fit(few, band={"eeg": (2, 7)}).anatomy_agreement_ is None
    assert dfc.make("kcs-fcnet", "plain", max_epochs=1).fit(few).anatomy_agreement_ is None
    on, off = fit(few), fit(few, anatomy=False)
    assert off.anatomy_agreement_ is None
    np.testing.assert_allclose(on.relevance().get_data(), off.relevance().get_data(), atol=1e-5)
    np.testing.assert_array_equal(on.band_relevance(imagery), off.band_relevance(imagery))


def test_ten_real_trials_beat_the_baseline(shared_data):
    gains = []
    for subject in (1, 2, 4, 10):
        trials = as_trials(plain_epochs(subject, RUNS["executed"], 0.5, 3.5), picks="sensorimotor")
        models = (fit(trials[:10]), dfc.make("ts-lr").fit(trials[:10]))
        ours, baseline = (
            roc_auc_score(trials.events[10:, 2], model.predict_proba(trials[10:])[:, 1])
            for model in models
        )
        gains.append(ours - baseline)
    assert np.mean(gains) > 0.1


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (("left", "right"), "name a side but no limb"),
        (("left", "rest"), "name a side but no limb"),
        (("T1", "T2"), "the two hands, in either order"),
        (("left_hand", "tongue"), "the two hands, in either order"),
    ],
)
def test_assumed_hands_are_told_with_remedies_that_work(imagery, names, message):
    X, y = mne.EpochsArray(imagery[:10].get_data(), imagery.info), np.resize(names, 10)
    with pytest.warns(AssumptionWarning, match=f"{message}.*anatomy=False.*class_names="):
        fit(X, y, max_epochs=0)
    with warnings.catch_warnings(action="error", category=AssumptionWarning):
        fit(X, y, max_epochs=0, anatomy=False)
        fit(X, y, max_epochs=0, class_names=dict(zip(names, ["LH", "RH"], strict=True)))
        fit(X, y, max_epochs=0, picks=["C3", "C4"], band=(2, 7))  # there is no prior


def test_the_shares_follow_where_the_decision_comes_from(imagery):
    led_by_prior = fit(imagery[:10])
    assert sum(led_by_prior.decision_shares_.values()) == pytest.approx(1)
    assert led_by_prior.decision_shares_["prior"] > 0.5
    with pytest.warns(ConfoundWarning, match="comes from its links"):
        led_by_prior.relevance()
    assert "of the decision" in led_by_prior.figures()["Relevant links"].get_suptitle()

    y = np.array(["left_hand", "right_hand"])[np.arange(60) % 2]
    linked = imagery[:60].get_data()
    linked[::2, 7] = 0.6 * linked[::2, 7] + 0.8 * linked[::2, 0]
    led_by_links = fit(mne.EpochsArray(linked, imagery.info), y)
    assert led_by_links.decision_shares_["links"] > 0.6
    with warnings.catch_warnings(action="error", category=ConfoundWarning):
        led_by_links.relevance()
