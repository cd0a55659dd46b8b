import gc
import weakref
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from moabb import datasets
from moabb.datasets.base import BaseDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.evaluation import SkillEvaluation, skill_summary
from mne_deepfc.evaluation.skill.rest import cue_time, measure_skill, read_rest
from tests.cohorts import PowerRegressor

pytestmark = pytest.mark.filterwarnings("ignore:.*too few to conclude", "ignore:Creating a dataset")

SKILL = {1: 0.5, 2: 0.9, 3: 0.6, 4: 0.8, 5: 0.7}


class Blocks(BaseDataset):
    """Cues 5 s apart with rest events between them; the task is 100 times as large as rest."""

    def __init__(self, n_subjects=5, n_runs=1, interval=(0, 2), rest=True, odd_rate=()):
        events = {"left_hand": 1, "right_hand": 2, **({"rest": 3} if rest else {})}
        subjects = list(range(1, n_subjects + 1))
        super().__init__(subjects, 1, events, "Blocks", list(interval), "imagery")
        self.n_runs, self.odd_rate, self.loaded, self.most_alive = n_runs, odd_rate, [], 0

    def _run(self, subject, run):
        sfreq, onsets = 100 if subject in self.odd_rate else 80, 3 + 5 * np.arange(10)
        data = np.random.default_rng([subject, run]).standard_normal((3, 56 * sfreq))
        for onset in onsets:
            data[:, slice(*((onset + edge) * sfreq for edge in self.interval))] *= 100
        raw = mne.io.RawArray(data, mne.create_info(["C3", "Cz", "C4"], sfreq, "eeg"), 3 * sfreq)
        names = ["left_hand", "right_hand"] * 5 + ["rest"] * 10
        self.loaded.append(weakref.ref(raw))
        return raw.set_annotations(mne.Annotations([*onsets, *(onsets + 2.5)], 2, names))

    def _get_single_subject_data(self, subject):
        self.most_alive = max(self.most_alive, sum(raw() is not None for raw in self.loaded))
        return {"0": {str(run): self._run(subject, run) for run in range(self.n_runs)}}

    def data_path(self, *args, **kwargs):
        return []


def evaluation(dataset=None, **options):
    options = {"skill": SKILL, "random_state": 0, "n_permutations": 0, **options}
    return SkillEvaluation(paradigm=LeftRightImagery(), datasets=[dataset or Blocks()], **options)


def run(dataset=None, model=None, **options):
    return evaluation(dataset, **options).process({"model": model or PowerRegressor()})


def test_skill_is_moabbs_within_session_score(tmp_path):
    shared = {"random_state": 3, "hdf5_path": tmp_path, "return_epochs": True}
    names = ["C3", "Cz", "C4"]
    cohort = dfc.datasets.SimulatedCohort(5, n_trials=12, n_rest=4, ch_names=names)
    skill = SkillEvaluation(LeftRightImagery(), [cohort], **shared)
    with pytest.warns(UserWarning, match="5 subjects are too few to conclude anything"):
        results = skill.process({"dnr": dfc.make("dnr", max_epochs=2)})
    cohort.subject_list = [1, 2]
    within = WithinSessionEvaluation(LeftRightImagery(), [cohort], **shared)
    moabb = within.process({"csp": dfc.make("csp-lda")}).sort_values("subject")
    np.testing.assert_allclose(results["skill"][:2], moabb["score"], rtol=1e-6)
    assert set(moabb) - {"carbon_emission", "codecarbon_task_name"} <= set(results)
    assert list(skill_summary(results)["pipeline"]) == [
        "dnr",
        *(f"{name} (dnr)" for name in ("ridge", "average", "best channel")),
        "predict-the-mean",
    ]


def test_features_are_computed_once_with_one_subject_in_memory():
    seen = []

    class Counting(PowerRegressor):
        def subject_features(self, trials):
            assert all(earlier() is None for earlier in seen)
            seen.append(weakref.ref(trials.data))
            return super().subject_features(trials)

    dataset = Blocks()
    gc.disable()  # what only a collection frees may stay for long
    try:
        run(dataset, Counting(), n_permutations=None)
    finally:
        gc.enable()
    assert len(seen) == 5
    assert dataset.most_alive == 0


@pytest.mark.parametrize(
    ("options", "rest", "shape"),
    [
        ({}, None, (10, 3, 160)),
        ({"rest": False}, None, (10, 3, 120)),
        ({}, (-3, 0), (10, 3, 240)),
        ({"interval": (1, 3)}, (-1, 1), (10, 3, 160)),
    ],
)
def test_rest_holds_no_sample_of_the_task(options, rest, shape):
    (trials,) = read_rest(Blocks(**options), LeftRightImagery(), 1, rest, False, None)
    assert trials.data.shape == shape
    assert np.abs(trials.data).max() < 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rest": (-1, 0.1)}, "would overlap the task"),
        (
            {"rest": (-3.5, 0)},
            "Subject 1: 9 windows of rest.*overlap a task.*Use rest=.-1.5, 0., or --rest=-1.5,0",
        ),
        ({"rest": (0, -1)}, "start < end"),
        ({"rest": "left_hand"}, "none of the paradigm's classes"),
        ({"rest": {}}, "Subject 1: rest= has no recording"),
        ({"skill": {1: 0.5, 2: 0.6, 4: 0.7}}, r"Subjects \[3, 5\] have no score"),
        ({"skill": [0.5] * 5}, "same skill"),
        ({"skill": 0.5}, "one score (a|per) subject"),
        ({"skill": "dnr"}, "must be a classifier"),
        ({"skill": "csp-lda", "n_splits": 6}, "fewer n_splits"),
        ({"dataset": Blocks(4)}, "4 subjects.*at least 5"),
        ({"model": dfc.make("ts-lr")}, "is a classifier"),
        ({"by_run": True}, "transfer=False"),
        ({"save_model": True}, "save_model"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(**options)


def test_a_held_out_score_has_no_influence_and_no_stale_row_returns(tmp_path):
    before = run(hdf5_path=tmp_path)
    after = run(hdf5_path=tmp_path, skill=pd.Series(SKILL | {3: 0.1, 99: 0.3}))
    assert (before["predicted"] == after["predicted"]).tolist() == [s == 3 for s in SKILL]
    run(hdf5_path=tmp_path)
    assert len(evaluation(hdf5_path=tmp_path).get_results()) == 10


def test_runs_are_predicted_one_after_another():
    model, dataset = dfc.make("dnr", max_epochs=2), Blocks(n_runs=2)
    carried = run(dataset, model, by_run=True, skill="csp-lda", n_splits=2)
    scores = carried.pivot(index="subject", columns="run", values="skill")
    assert (scores[1] != scores[2]).any()
    fresh = run(dataset, model, by_run=True, transfer=False, skill=scores)
    assert ((carried["predicted"] == fresh["predicted"]) == (carried["run"] == 1)).all()
    assert skill_summary(carried)["run"].tolist() == [1] * 5 + [2] * 5


def test_any_regressor_gets_epochs_at_one_rate():
    class Plain(RegressorMixin, BaseEstimator):
        def fit(self, rest, scores):
            assert [epochs.get_data().shape for epochs in rest] == [(10, 3, 160)] * 4
            self.mean_ = np.mean(scores)
            return self

        def predict(self, rest):
            return np.full(len(rest), self.mean_)

    summary = skill_summary(run(Blocks(odd_rate=[3]), Plain()))
    assert summary["r2"][0] == pytest.approx(summary["r2"][2])


def test_the_user_may_bring_the_rest():
    rest = {subject: Blocks()._run(subject, 1) for subject in SKILL}
    direct = dfc.evaluation.leave_one_subject_out(PowerRegressor(), rest, SKILL, n_permutations=0)
    np.testing.assert_array_equal(run(rest=rest.get)["predicted"], direct["predicted"])


def test_physionets_rest_events_are_used(shared_data, monkeypatch):
    from moabb.datasets import PhysionetMI

    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(shared_data))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    runs = read_rest(PhysionetMI(), LeftRightImagery(), 1, None, True, None)
    assert [trials.data.shape for trials in runs] == [(14, 64, 480)] * 3


def graz_file(name, **options):
    """What the BNCI loaders read: trials as close as the protocols allow, 100 times the rest."""
    four = "001-2014" in name
    n_chans, period, task = (25, 7.5, (2, 6)) if four else (6, 8.5, (3, 7.5))
    onsets = (250 * period * np.arange(1, 9)).astype(int)
    data = np.random.default_rng(0).standard_normal((onsets[-1] + 2500, n_chans))
    for onset in onsets:
        data[onset + int(250 * task[0]) : onset + int(250 * task[1])] *= 100
    classes = ["left hand", "right hand", "feet", "tongue"][: 4 if four else 2]
    y = np.arange(8) % len(classes) + 1
    about = {"fs": 250, "classes": classes, "age": 25, "gender": "male", "artifacts": 0 * y}
    return {"data": np.array([SimpleNamespace(X=data, trial=onsets + 1, y=y, **about)] * 2)}


@pytest.mark.parametrize(("name", "cue"), [("BNCI2014_001", 2), ("BNCI2014_004", 3)])
def test_rest_ends_at_the_cue_where_the_event_is_the_trials_start(name, cue, monkeypatch):
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr("moabb.datasets.bnci.bnci_2014.data_path", lambda url, *a, **k: [url])
    for module in ("base", "bnci_2014"):
        monkeypatch.setattr(f"moabb.datasets.bnci.{module}.loadmat", graz_file)
    dataset = getattr(datasets, name)()
    assert cue_time(dataset) == cue
    (trials,) = read_rest(dataset, LeftRightImagery(), 1, None, False, None)
    assert trials.n_times == 375
    assert np.abs(trials.data).max() < 6e-6
    (later,) = read_rest(dataset, LeftRightImagery(), 1, (cue - 1, cue), False, None)
    np.testing.assert_array_equal(trials.data[..., 125:], later.data)


def test_copied_trials_do_not_count_as_skill():
    once = np.random.default_rng(0).standard_normal((40, 3, 64))
    labels, metadata = np.tile(["a", "b"], 40), pd.DataFrame({"subject": [1] * 80, "session": "0"})
    data = np.concatenate([once, once]), labels, metadata
    paradigm = SimpleNamespace(get_data=lambda *args: data, scoring="accuracy")
    nearest = make_pipeline(mne.decoding.Vectorizer(), KNeighborsClassifier(1))
    with pytest.warns(UserWarning, match="share samples"):
        (skill,) = measure_skill(None, paradigm, 1, nearest, by_run=False, n_splits=5, seed=0)
    assert skill < 0.7


def test_an_interval_that_skips_the_response_to_the_cue_does_not_move_it():
    own = dfc.datasets.EpochsDataset({1: dfc.datasets.simulate_imagery(4)}, interval=(2, 3))
    assert [cue_time(d) for d in (datasets.Kalunga2016(), datasets.Nieto2022(), own)] == [0, 0, 0]


def test_without_a_pause_between_trials_no_interval_is_advised():
    dataset = Blocks(interval=(0, 5), rest=False)
    with pytest.raises(ValueError, match="too little time before the cues"):
        read_rest(dataset, LeftRightImagery(), 1, None, False, None)


def noise(seed, seconds=2, sfreq=80):
    data = np.random.default_rng(seed).standard_normal((4, 3, seconds * sfreq))
    return mne.EpochsArray(data, mne.create_info(["C3", "Cz", "C4"], sfreq, "eeg"), verbose="error")


def test_rest_of_another_duration_is_refused_at_any_rate():
    rest = {subject: noise(subject) for subject in SKILL} | {3: noise(3, seconds=4, sfreq=160)}
    with pytest.raises(ValueError, match=r"Subject 3: The epoch length is 320 samples \(4 s\)"):
        run(rest=rest)


def test_a_channel_that_is_bad_in_a_later_subject():
    rest = {subject: noise(subject) for subject in SKILL}
    rest[3].info["bads"] = ["C3"]
    assert set(run(rest=rest)["channels"]) == {2}
    with pytest.raises(ValueError, match=r"Subject 3: Channels \['C3'\] are missing or marked bad"):
        run(rest=rest.get)


def test_own_rest_as_arrays():
    rest = {subject: noise(subject) for subject in SKILL}
    arrays = {subject: epochs.get_data() for subject, epochs in rest.items()}
    found = run(model=PowerRegressor(sfreq=80), rest=arrays)
    np.testing.assert_allclose(found["predicted"], run(rest=rest)["predicted"])


def test_own_rest_by_run_keeps_the_runs_apart():
    options = {"skill": {s: [x, 1 - x] for s, x in SKILL.items()}, "by_run": True}
    tables = [
        run(rest={s: [noise(s), noise(s + shift)] for s in SKILL}, transfer=False, **options)
        for shift in (10, 20)
    ]
    same = [
        a["predicted"].equals(b["predicted"])
        for (_, a), (_, b) in zip(*(t.groupby("run") for t in tables), strict=True)
    ]
    assert same == [True, False]
    with pytest.raises(ValueError, match="3 runs but 2 scores"):
        run(rest={s: [noise(s)] * 3 for s in SKILL}, transfer=False, **options)
