"""Score methods under the reference protocol.

python -m tests.benchmarks.reference ts-lr kcs-fcnet:preset=published --channels all
"""

import argparse
import time

import mne
import numpy as np
import pandas as pd
from scipy.stats import wilcoxon
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

import mne_deepfc as dfc
from mne_deepfc.evaluation.pipelines import parse_call
from mne_deepfc.trials import FRONTAL, SENSORIMOTOR, as_trials
from tests.real_data import reference_epochs

CHANNELS = {
    "all": None,
    "sensorimotor": SENSORIMOTOR,
    "frontal": FRONTAL,
    "nine": [row + column for row in ("FC", "C", "CP") for column in "3z4"],
    "three": ["C3", "Cz", "C4"],
}


def build(method, seed=0):
    """Make the estimator for "name" or "name:argument=value:argument=value"."""
    name, params = parse_call(method)
    return dfc.make(name, random_state=seed, **params)


def load(subject, runs, channels, tmin=0.0):
    epochs = reference_epochs(subject, runs).crop(tmin)
    return as_trials(epochs, picks=CHANNELS[channels]), epochs.events[:, 2]


def auc(method, trials, y, seed):
    scores = []
    for train, test in StratifiedKFold(5, shuffle=True, random_state=seed).split(y, y):
        model = build(method, seed).fit(trials[train], y[train])
        scores.append(roc_auc_score(y[test], model.predict_proba(trials[test])[:, 1]))
    return np.mean(scores)


def first(y, count):
    """The positions of the first ``count`` trials, half from each of two classes."""
    return np.sort(np.concatenate([np.flatnonzero(y == k)[: count // 2] for k in np.unique(y)]))


def print_gains(frame, methods):
    """Compare each method with the first, from one row per subject and columns (method, runs)."""
    means = frame.T.groupby(level=0).mean().T
    for method in methods[1:]:
        gain = means[method] - means[methods[0]]
        print(
            f"{method} - {methods[0]}: {gain.mean():+.3f} ± {gain.sem():.3f} (s.e.), "
            f"better in {(gain > 0).sum()} of {len(gain)}, Wilcoxon p = {wilcoxon(gain)[1]:.3f}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="+")
    parser.add_argument("--channels", nargs="+", default=["sensorimotor"], choices=CHANNELS)
    parser.add_argument("--runs", nargs="+", default=["imagined"], choices=["imagined", "executed"])
    parser.add_argument("--subjects", nargs="+", type=int, default=range(1, 11))
    parser.add_argument("--seeds", nargs="+", type=int, default=[42])
    parser.add_argument("--tmin", type=float, default=0.0, help="seconds to skip after the cue")
    args = parser.parse_args()
    mne.set_log_level("warning")
    for channels in args.channels:
        table = {}
        for runs in args.runs:
            data = [load(subject, runs, channels, args.tmin) for subject in args.subjects]
            for method in args.methods:
                start = time.perf_counter()
                scores = [np.mean([auc(method, *d, seed) for seed in args.seeds]) for d in data]
                table[method, runs] = scores
                took = time.perf_counter() - start
                print(
                    f"{channels} {runs} {method}: {np.mean(scores):.3f} ({took:.0f} s)", flush=True
                )
        frame = pd.DataFrame(table, index=args.subjects)
        print(frame.round(3).T.to_string())
        print_gains(frame, args.methods)


if __name__ == "__main__":
    main()
