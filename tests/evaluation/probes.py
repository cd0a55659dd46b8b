"""Small datasets, and estimators that fail on cue; workers import them from here."""

import os
import signal
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.datasets import SimulatedMotorImagery

NAMES = ["FC3", "C3", "Cz", "C4"]


def small(n_subjects=2, n_sessions=1, **options):
    options = {"n_trials": 20, "ch_names": NAMES, **options}
    return SimulatedMotorImagery(n_subjects, n_sessions, **options)


def assert_same_table(first, second):
    pd.testing.assert_frame_equal(first.drop(columns="time"), second.drop(columns="time"))


def scores(*arguments, **options):
    """Return a benchmark's table and its warnings as one text; no unit may fail."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = dfc.benchmark(*arguments, **options)
    assert not results.attrs["failures"], results.attrs["failures"]
    return results, " ".join(str(item.message) for item in caught)


class Power(dfc.TrialsClassifier):
    """The nearest class mean of log power, which goes wrong for subject 2 as ``trouble`` says.

    "kill" strikes only while the file ``fuse`` exists, and removes it.
    """

    trouble: str = ""
    fuse: str = ""
    sharpness: float = 1.0

    def fit_trials(self, trials, y):
        subjects = set() if trials.metadata is None else set(trials.metadata["subject"])
        self.struck_ = self.trouble if subjects == {2} else ""
        if self.struck_ == "raise":
            raise RuntimeError("<b>planted</b> fault")
        if self.struck_ == "warn":
            warnings.warn("planted warning", stacklevel=1)
        if self.struck_ == "interrupt":
            raise KeyboardInterrupt
        if self.struck_ == "kill" and Path(self.fuse).exists():
            Path(self.fuse).unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        power = np.log(trials.data.var(axis=-1))
        self.means_ = np.array([power[y == label].mean(axis=0) for label in np.unique(y)])

    def predict_trials(self, trials):
        distance = ((np.log(trials.data.var(axis=-1))[:, None] - self.means_) ** 2).sum(axis=-1)
        weight = np.exp(-self.sharpness * (distance - distance.min(axis=1, keepdims=True)))
        return weight / weight.sum(axis=1, keepdims=True)


class Memory(dfc.TrialsClassifier):
    """The label of the training trial with the nearest covariance, which exposes any leak."""

    def fit_trials(self, trials, y):
        self.known_, self.labels_ = trials.data @ trials.data.swapaxes(1, 2), y

    def predict_trials(self, trials):
        new = trials.data @ trials.data.swapaxes(1, 2)
        nearest = ((new[:, None] - self.known_) ** 2).sum(axis=(2, 3)).argmin(axis=1)
        return np.eye(len(self.classes_))[self.labels_[nearest]]
