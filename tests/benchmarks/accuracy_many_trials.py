"""Score simulated headsets of 3 and 13 channels with 100 and 300 training trials."""

import sys

import mne
import numpy as np
from sklearn.metrics import roc_auc_score

import mne_deepfc as dfc
from mne_deepfc.trials import as_trials
from tests.benchmarks.reference import build

HEADSET = ["C3", "Cz", "C4", "FC3", "FCz", "FC4", "C5", "C1", "C2", "C6", "CP3", "CPz", "CP4"]


def main():
    mne.set_log_level("error")
    cohort = [
        as_trials(dfc.datasets.simulate_imagery(500, subject=subject, ch_names=HEADSET))
        for subject in range(1, 9)
    ]
    for method in sys.argv[1:] or ["ts-lr", "kcs-fcnet"]:
        for n_chans, n_trials in [(3, 100), (3, 300), (13, 100), (13, 300)]:
            scores = []
            for trials in cohort:
                model = build(method).set_params(picks=HEADSET[:n_chans]).fit(trials[:n_trials])
                test = trials[300:]
                scores.append(roc_auc_score(test.events[:, 2], model.predict_proba(test)[:, 1]))
            print(f"{method}, {n_chans} channels, {n_trials} trials: {np.mean(scores):.3f}")


if __name__ == "__main__":
    main()
