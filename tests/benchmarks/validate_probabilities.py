"""Test whether classifiers' probabilities are as reliable as they claim, on PhysioNet's hands.

python -m tests.benchmarks.validate_probabilities kcs-fcnet kcs-fc --cases ten windows session

Every case is the sustained protocol of the results page, changed as CASES says. Saying nothing
has a log loss of 0.693. "Sure" is the share of predictions above 0.9, and "sure, wrong" the share
of all predictions that are above 0.9 and wrong.
"""

import argparse
import warnings
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from mne_deepfc.utils import AssumptionWarning
from tests.benchmarks.accuracy_kcs import HANDS, sustained, unnamed
from tests.benchmarks.reference import build, first
from tests.real_data import RUNS

WINDOW, STEP = 2.0, 0.25  # seconds: five windows of each trial
ARTEFACT = 20  # times a channel's amplitude


class Case(NamedTuple):
    n_trials: int | None = None  # to train on; None is the whole training fold
    named: bool = True
    windows: str | None = None  # train and test on overlapping windows, as "epochs" or "array"
    artefact: bool = False  # a burst of noise on one channel of every test trial
    shuffled: bool = False


CASES = {
    "session": Case(),
    "ten": Case(10),
    "ten-unnamed": Case(10, named=False),
    "windows": Case(windows="epochs"),
    "windows-array": Case(named=False, windows="array"),
    "ten-windows": Case(10, windows="epochs"),
    "artefact": Case(artefact=True),
    "shuffled": Case(shuffled=True),
}


def cut(trials, y, container):
    """Return the overlapping windows of each trial, with no events to tell their times."""
    length, step = round(WINDOW * trials.sfreq), round(STEP * trials.sfreq)
    starts = range(0, trials.n_times - length + 1, step)
    data = np.concatenate([trials.data[..., start : start + length] for start in starts])
    if container == "epochs":
        data = mne.EpochsArray(data, trials.channels.to_info(trials.sfreq))
    return data, np.tile(y, len(starts))


def with_artefacts(trials, rng):
    data = trials.data.copy()
    for trial in data:
        channel = trial[rng.integers(len(trial))]
        start = rng.integers(len(channel) - round(trials.sfreq))
        burst = channel[start : start + round(trials.sfreq)]
        burst += ARTEFACT * channel.std() * rng.standard_normal(len(burst))
    return replace(trials, data=data)


def folds(case, subject, runs):
    """Yield the training trials and labels, and the test trials and labels, of each fold."""
    trials, codes = sustained(subject, runs)
    rng = np.random.default_rng(subject)
    y = HANDS[codes] if case.named else unnamed(codes, subject)
    if case.shuffled:
        y = rng.permutation(y)
    for train, test in StratifiedKFold(5, shuffle=True, random_state=42).split(y, y):
        if case.n_trials is not None:
            train = train[first(y[train], case.n_trials)]
        parts = [(trials[train], y[train]), (trials[test], y[test])]
        if case.windows:
            parts = [cut(*part, case.windows) for part in parts]
        if case.artefact:
            parts[1] = with_artefacts(trials[test], rng), y[test]
        yield parts


def scores(is_second, probability):
    """Score the probabilities of the second class."""
    of_truth = np.where(is_second, probability, 1 - probability)
    return {
        "log loss": -np.log(of_truth.clip(min=1e-15)).mean(),
        "AUC": roc_auc_score(is_second, probability),
        "sure": np.mean(np.abs(probability - 0.5) > 0.4),
        "sure, wrong": np.mean(of_truth < 0.1),
    }


def evaluate(method, case, subjects, run_names):
    rows = []
    for runs in run_names:
        for subject in subjects:
            for (train, y_train), (test, y_test) in folds(case, subject, runs):
                model = build(method, 42)
                if case.windows == "array":
                    model.set_params(sfreq=sustained(subject, runs)[0].sfreq)
                probability = model.fit(train, y_train).predict_proba(test)[:, 1]
                rows.append(scores(y_test == model.classes_[1], probability))
    return pd.DataFrame(rows).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="+", help="such as ts-lr or kcs-fcnet:preset=plain")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--subjects", nargs="+", type=int, default=range(1, 11))
    parser.add_argument("--runs", nargs="+", default=list(RUNS), choices=RUNS)
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore", AssumptionWarning)  # some cases are unnamed on purpose
    for method in args.methods:
        for name in args.cases:
            found = evaluate(method, CASES[name], args.subjects, args.runs)
            figures = "  ".join(f"{key} {value:.3f}" for key, value in found.items())
            print(f"{method:12} {name:14} {figures}", flush=True)


if __name__ == "__main__":
    main()
