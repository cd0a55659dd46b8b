"""What a method is given: channels, band, class names, and the kind of data."""

import mne
import numpy as np
import pytest
from moabb.paradigms import SSVEP
from moabb.pipelines import SSVEP_CCA, SSVEP_TRCA
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.datasets import EpochsDataset, SimulatedMotorImagery
from mne_deepfc.evaluation.paradigms import with_paradigm
from mne_deepfc.registry import temporary_plugin
from tests.evaluation.probes import NAMES, Power, scores, small


class Altered(SimulatedMotorImagery):
    def __init__(self, types=(), bad=None):
        super().__init__(1, 2, n_trials=20, ch_names=NAMES, skill=1.0)
        self.types, self.bad = dict(zip(NAMES, types, strict=False)), bad

    def _get_single_subject_data(self, subject):
        sessions = super()._get_single_subject_data(subject)
        for runs in sessions.values():
            raw = runs["0"]
            info = mne.create_info(NAMES, 128, [self.types.get(name, "eeg") for name in NAMES])
            runs["0"] = mne.io.RawArray(raw.get_data(), info).set_annotations(raw.annotations)
        sessions["1"]["0"].info["bads"] = [self.bad] if self.bad else []
        return sessions


@pytest.fixture(scope="module")
def as_eeg():
    return scores(Power(), Altered(), evaluation="cross-session")[0]["score"].tolist()


@pytest.mark.parametrize("kind", ["ecog", "seeg", "mag", "csd", "hbo", "misc"])
def test_other_brain_signals_score_as_the_same_samples_of_eeg(kind, as_eeg):
    results, _ = scores(Power(), Altered([kind] * 4), evaluation="cross-session")
    assert results["score"].tolist() == as_eeg


def test_signals_beside_the_eeg_are_named_and_can_be_chosen():
    dataset = Altered(["eeg", "ecog", "ecog", "ecog"])
    assert "give their type as the channels: ecog" in scores(Power(), dataset, n_splits=2)[1]
    results, _ = scores(Power(), dataset, channels="ecog", n_splits=2)
    assert results.attrs["inputs"][0]["channels"] == NAMES[1:]


def test_a_named_channel_that_the_method_ignores_is_warned_of():
    dataset, options = Altered(["eeg", "eeg", "emg", "emg"]), {"n_splits": 2}
    assert "leaves out ['C4']" in scores(Power(), dataset, channels=["C3", "C4"], **options)[1]
    results, said = scores(Power(picks="emg"), dataset, channels="emg", **options)
    assert (results.attrs["inputs"][0]["channels"], said) == (["Cz", "C4"], "")


def test_a_channel_that_is_bad_in_one_session_is_left_out_of_both():
    results, said = scores(Power(), Altered(bad="Cz"), evaluation="cross-session")
    assert results.attrs["inputs"][0]["channels"] == ["FC3", "C3", "C4"]
    assert "['Cz'] are bad in some recordings" in said


class Spy(Power):
    class_names: object = None

    def fit(self, X, y=None, subjects=None):
        SEEN.append((X, y, self.class_names))
        return super().fit(X, y, subjects)


SEEN = []


def test_label_time_courses_keep_their_names_and_type():
    labels = ["precentral-lh", "precentral-rh", "insula-lh", "insula-rh"]
    cohort = {}
    for subject in (1, 2):
        epochs = dfc.datasets.simulate_imagery(20, subject=subject, ch_names=NAMES, skill=1.0)
        info = mne.create_info(labels, epochs.info["sfreq"], "misc")
        cohort[subject] = mne.EpochsArray(
            epochs.get_data(), info, epochs.events, 0, epochs.event_id
        )
    dataset = EpochsDataset(cohort, name="dSPM/aparc")  # MOABB's cache cannot hold the slash
    results, _ = scores(Spy(), dataset, evaluation="cross-subject")
    assert (SEEN[-1][0].ch_names, SEEN[-1][0].get_channel_types()) == (labels, ["misc"] * 4)
    assert results["dataset"].tolist() == ["dSPM/aparc"] * 2
    assert results["score"].min() > 0.7


def test_class_names_reach_nested_estimators_and_replace_none():
    SEEN.clear()
    dataset = small(1, classes=["right_hand", "feet"])
    scores({"nested": make_pipeline(Spy()), "own": Spy(class_names={0: "a"})}, dataset, n_splits=2)
    assert [names for *_, names in SEEN[::2]] == [{0: "feet", 1: "right_hand"}, {0: "a"}]
    X, y, _ = SEEN[0]
    assert len(X["feet"]) == 5
    assert (X.events[y == 0, 2] == X.event_id["feet"]).all()


def test_the_band_in_use_is_recorded_and_a_cut_is_warned_of():
    methods = {"broad": Power(), "wide": Power(band=(1, 45)), "narrow": Power(band=(10, 14))}
    results, said = scores(methods, small(1), n_splits=2)
    assert [used["band"] for used in results.attrs["inputs"]] == [[8, 32], [8, 32], [10, 14]]
    assert said.startswith(
        "wide: The paradigm's filter, 8-32 Hz, cuts into the method's band, 1-45"
    )
    assert said.count("cuts into") == 1
    assert not scores(methods, small(1), "LeftRightImagery:fmin=None:fmax=None", n_splits=2)[1]
    assert "cuts into" in scores(Power(), small(1), "LeftRightImagery:fmax=13", n_splits=2)[1]


def test_a_preset_is_recognised_by_name_or_by_its_arguments():
    presets = {"presets": {"slow": {"sharpness": 2.0}}, "preset_paradigms": {"slow": ("p300",)}}
    with temporary_plugin(dfc.MethodSpec("power", Power, **presets)):
        methods = {"usual": "power", "named": "power:preset=slow", "built": Power(sharpness=2.0)}
        _, said = scores(methods, small(1), n_splits=2)
    assert "named, built: The paradigm's filter" in said
    assert [f"{name} is made for" in said for name in methods] == [False, True, True]


def flicker(event_id, rates=(13, 17)):
    rng, t = np.random.default_rng(0), np.arange(257) / 256
    y = np.arange(24) % 2
    data = rng.normal(size=(24, 3, 257)) + np.sin(2 * np.pi * np.take(rates, y)[:, None, None] * t)
    events = np.column_stack([999 * np.arange(24), 0 * y, np.take(list(event_id.values()), y)])
    info = mne.create_info(["O1", "Oz", "O2"], 256, "eeg")
    return mne.EpochsArray(1e-6 * data, info, events, 0, event_id)


@pytest.mark.filterwarnings("ignore:The classes")
@pytest.mark.parametrize(
    ("event_id", "given", "kind", "band"),
    [
        ({"NonTarget": 1, "Target": 2}, None, "P300", [None, None]),
        ({"standard": 1, "deviant": 2}, None, "P300", [None, None]),
        ({"face": 1, "house": 2}, "P300", "P300", [1, 24]),
        ({"13": 1, "17": 2}, None, "SSVEP", [None, None]),
        ({"stim/12Hz": 12, "stim/15Hz": 15}, None, "SSVEP", [None, None]),
        ({"13": 1, "17": 2}, "SSVEP:events=['13','17']", "SSVEP", [7, 45]),
        ({"13": 1, "17": 2}, "MotorImagery", "MotorImagery", [8, 32]),
        ({"11": 11, "21": 21}, None, "MotorImagery", [8, 32]),
        ({"1": 3, "2": 4}, None, "MotorImagery", [8, 32]),
    ],
)
def test_the_kind_of_own_epochs_follows_their_classes(event_id, given, kind, band):
    dataset = EpochsDataset(flicker(event_id))
    _, paradigm = with_paradigm(dataset, given)
    assert (type(paradigm).__name__, list(paradigm.filters[0])) == (kind, band)
    assert dataset.paradigm == "imagery"  # the caller's object is unchanged


def test_numbers_are_no_frequencies_on_a_motor_cap():
    epochs = flicker({"11": 1, "21": 2}).rename_channels({"O1": "C3", "Oz": "Cz", "O2": "C4"})
    assert with_paradigm(EpochsDataset(epochs), None)[0].paradigm == "imagery"


def test_default_methods_follow_the_kind_and_a_mismatch_is_warned_of():
    oddball = flicker({"NonTarget": 1, "Target": 2}, rates=(0, 3))
    results, said = scores(datasets=oddball, n_splits=2)
    assert (results["pipeline"].tolist(), results["score"].tolist(), said) == (
        ["xdawn-ts"],
        [1],
        "",
    )
    _, said = scores("ts-lr", oddball, n_splits=2)
    assert "ts-lr is made for the paradigm imagery, and Epochs is p300" in said


def test_moabbs_ssvep_classifiers_get_epochs_and_frequencies():
    fitted = []

    def accuracy(model, X, y):
        fitted.append(model)
        return np.mean(np.asarray(model.predict(X)) == y)

    methods = {"cca": make_pipeline(SSVEP_CCA(2)), "trca": SSVEP_TRCA(n_fbands=2)}
    paradigm = SSVEP(scorer=accuracy)
    results, _ = scores(methods, flicker({"13": 2, "17": 1}), paradigm, n_splits=2)
    assert results["score"][0] == 1
    assert fitted[-1].peaks_.tolist() == [13, 17]
