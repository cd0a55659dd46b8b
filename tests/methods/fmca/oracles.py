"""Pairs of views whose eigenvalues are known, and the tasks on which features are scored."""

import mne
import numpy as np
from sklearn.linear_model import LogisticRegression

from mne_deepfc.trials import as_trials
from tests.real_data import RUNS, plain_epochs

LEFT = ["FC3", "C5", "C3", "C1", "CP3", "F3", "P3", "O1"]
RIGHT = ["FC4", "C6", "C4", "C2", "CP4", "F4", "P4", "O2"]


def as_epochs(data, sfreq=64.0, kind="eeg"):
    info = mne.create_info([f"{kind}{i}" for i in range(data.shape[1])], sfreq, kind)
    return mne.EpochsArray(1e-5 * data, info, verbose="error")


def gaussian_pairs(n, carrier="level", rho=0.9, seed=0):
    """Correlated Gaussian scalars as each trial's "level", as a "wave"'s signed amplitude, or as
    the log amplitude of a "rhythm" of random phase."""
    rng = np.random.default_rng(seed)
    a, other = rng.standard_normal((2, n, 1, 1))
    views = []
    for value, freq in ((a, 6), (rho * a + np.sqrt(1 - rho**2) * other, 17)):
        phase = 2 * np.pi * freq * np.arange(64) / 64
        signal = {
            "level": value,
            "wave": value * np.sin(phase),
            "rhythm": 2 * np.exp(0.3 * value) * np.sin(phase + rng.uniform(0, 7, (n, 1, 1))),
        }[carrier]
        views.append(signal + 0.1 * rng.standard_normal((n, 2, 64)))
    return as_epochs(views[0]), as_epochs(views[1], kind="emg")


def shared_classes(n, n_classes=4, seed=0):
    """The class is a frequency in one view, and the active channel at another rate in the other."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(n) % n_classes)
    phase = (
        2 * np.pi * ((6 + 4 * labels[:, None, None]) * np.arange(128) / 128 + rng.random((n, 3, 1)))
    )
    x = np.sin(phase) + 0.5 * rng.standard_normal((n, 3, 128))
    y = (1 + 2 * np.eye(n_classes)[labels, :, None]) * rng.standard_normal((n, n_classes, 150))
    return as_epochs(x, 128.0), as_epochs(y, 200.0, "emg"), labels


def independent_views(n, seed=0):
    """Views that each have classes, but not the same ones."""
    return shared_classes(n, seed=2 * seed)[0], shared_classes(n, seed=2 * seed + 1)[1]


def hemispheres(runs=RUNS["imagined"]):
    """For each run: both hemispheres' views of ten subjects' trials, and whose each trial is."""
    out = []
    for run in runs:
        trials = [as_trials(plain_epochs(s, [run]), picks=LEFT + RIGHT).data for s in range(1, 11)]
        data = 1e5 * np.concatenate(trials)
        subjects = np.repeat(np.arange(10), [len(t) for t in trials])
        out.append((data[:, :8], data[:, 8:], subjects))
    return out


def readout(model, train, y_train, test, y_test):
    """The accuracy of logistic regression on the first view's eigenfunctions."""
    head = LogisticRegression(max_iter=1000).fit(model.transform(train), y_train)
    return head.score(model.transform(test), y_test)
