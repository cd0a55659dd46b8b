"""Five-fold accuracy on the graphs G1 and G2, driven by real resting EEG, against the noise level.

python -m tests.benchmarks.accuracy_tekte
"""

import argparse

import mne
import numpy as np
from sklearn.model_selection import StratifiedKFold

import mne_deepfc as dfc
from mne_deepfc.trials import as_trials
from tests.benchmarks.reference import build
from tests.real_data import edf_path

METHODS = ["tekte-net", "tekte-net:kernel=gaussian", "te-kappa"]


def held_out(method, trials, y):
    """Return the accuracy, and each trial's transfer entropy from the fold that left it out."""
    predicted, te = np.empty_like(y), np.empty((len(y), 5, 5))
    for train, test in StratifiedKFold(5, shuffle=True, random_state=42).split(y, y):
        model = build(method).fit(trials[train], y[train])
        predicted[test] = model.predict(trials[test])
        te[test] = model.connectivity(trials[test]).get_data("dense")
    return np.mean(predicted == y), te


def count_edges(te, y):
    """Count the true edges above their reverses, and those among their graph's three largest."""
    forward = top = 0
    for code, edges in enumerate(dfc.datasets.GRAPHS.values(), start=1):
        mean = te[y == code].mean(axis=0)
        for source, target, _ in edges:
            forward += mean[source, target] > mean[target, source]
            top += (mean > mean[source, target]).sum() < 3
    return forward, top


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--noise", nargs="+", type=float, default=[-6, -3, 0, 3])
    parser.add_argument("--trials", type=int, default=120)
    args = parser.parse_args()
    mne.set_log_level("error")
    rest = mne.concatenate_raws([mne.io.read_raw_edf(edf_path(s, 1)) for s in range(1, 6)])
    for noise_db in args.noise:
        trials = as_trials(dfc.datasets.simulate_graphs(args.trials, eeg=rest, noise_db=noise_db))
        y = trials.events[:, 2]
        for method in args.methods:
            accuracy, te = held_out(method, trials, y)
            forward, top = count_edges(te, y)
            print(
                f"{noise_db:+g} dB {method}: accuracy {accuracy:.3f}; of 6 true edges, {forward} "
                f"exceed their reverse and {top} are in their graph's top 3",
                flush=True,
            )


if __name__ == "__main__":
    main()
