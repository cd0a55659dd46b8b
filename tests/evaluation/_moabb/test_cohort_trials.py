import gc
import tracemalloc
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from moabb.paradigms import LeftRightImagery
from sklearn.dummy import DummyClassifier

import mne_deepfc as dfc
from mne_deepfc.datasets import EpochsDataset, SimulatedMotorImagery
from mne_deepfc.evaluation import FailedUnitsWarning
from mne_deepfc.evaluation._moabb import cohort_trials
from mne_deepfc.evaluation._moabb.subject_trials import Request, load, serving
from tests.evaluation.probes import NAMES, Power, scores, small

ACROSS = {"evaluation": "cross-subject"}


def test_the_file_returns_each_subjects_own_trials_in_any_order():
    names = [*NAMES, "CP3"]
    cohort = {
        s: dfc.datasets.simulate_imagery(4 + 2 * s, subject=s, ch_names=names) for s in (1, 2, 3, 4)
    }
    cohort[2].resample(100)
    cohort[3].info["bads"] = ["Cz"]
    cohort[4].reorder_channels(names[::-1])
    served, paradigm = serving(EpochsDataset(cohort), Request()), LeftRightImagery()
    with pytest.warns(UserWarning, match="'Cz'"):
        joined = cohort_trials.load_cohort(served, paradigm, lambda *size: None)
    assert (list(joined.left_out), joined.ch_names) == ([2], ["FC3", "C3", "C4", "CP3"])
    plain = np.concatenate(
        [load(served, paradigm, s).whole.get_data(joined.ch_names) for s in (1, 3, 4)]
    )
    rng = np.random.default_rng(0)
    for size in (20, 5, 28):
        rows = rng.permutation(28)[:size]
        np.testing.assert_array_equal(joined.read_only(rows).get_data(), plain[rows])
        np.testing.assert_array_equal(joined.array(rows[::2]), 1e6 * plain[rows[::2]])


def test_rates_of_one_amplifier_are_one_rate():
    cohort = {}
    for subject, sfreq in enumerate((127.99, 128.03, 128.0), 1):
        epochs = dfc.datasets.simulate_imagery(20, subject=subject, ch_names=NAMES)
        info = mne.create_info(NAMES, sfreq, "eeg")
        cohort[subject] = mne.EpochsArray(
            epochs.get_data(), info, epochs.events, 0, epochs.event_id
        )
    assert scores(Power(), cohort, **ACROSS)[0]["samples"].tolist() == [40] * 3


class Light(Power):
    def fit_trials(self, trials, y):
        self.classes_seen_ = len(set(y))

    def predict_trials(self, trials):
        return np.full((len(trials), 2), 0.5)


def test_mixed_methods_hold_one_copy_and_release_it(monkeypatch):
    monkeypatch.setattr("mne_deepfc.trials.blocks._BLOCK", 2**16)  # the cohort is small too
    rng, info = np.random.default_rng(0), mne.create_info(64, 128, "eeg")
    events = np.column_stack([2999 * np.arange(10), np.zeros(10, int), 1 + np.arange(10) % 2])
    cohort = {
        subject: mne.EpochsArray(rng.normal(size=(10, 64, 1025)), info, events, 0, {"a": 1, "b": 2})
        for subject in range(12)
    }
    n_bytes = sum(epochs.get_data(copy=False).nbytes for epochs in cohort.values())
    methods, paradigm = [Light(), DummyClassifier()], "MotorImagery:fmin=None:fmax=None"
    scores(methods, small(2), **ACROSS)  # imports
    tracemalloc.start()
    try:
        scores(methods, cohort, paradigm, n_splits=2, **ACROSS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.9 * n_bytes  # a fold trains on half, so a second copy would show
    assert not any(type(item) is cohort_trials.CohortTrials for item in gc.get_objects())


class Counted(SimulatedMotorImagery):
    def _get_single_subject_data(self, subject):
        READ.append(subject)
        return super()._get_single_subject_data(subject)


READ = []


def test_a_cohort_that_cannot_fit_is_refused_after_one_subject(monkeypatch):
    dataset = Counted(40, 1, n_trials=20, ch_names=NAMES)  # 9.9 MB of trials
    monkeypatch.setenv("MNE_DEEPFC_MEMORY_GB", "0.01")
    with pytest.warns(FailedUnitsWarning, match=r"40 of 40.*about 0.0128 GB.*fewer subjects"):
        dfc.benchmark(Power(), dataset, **ACROSS)
    monkeypatch.delenv("MNE_DEEPFC_MEMORY_GB")
    monkeypatch.setattr(cohort_trials.shutil, "disk_usage", lambda _: SimpleNamespace(free=5e6))
    with pytest.warns(FailedUnitsWarning, match="0.005 GB free.*TMPDIR"):
        dfc.benchmark(Power(), dataset, **ACROSS)
    assert READ == [1, 1]
