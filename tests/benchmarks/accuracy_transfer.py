"""Score a new person on the sensorimotor channels, with 0, 10 or 20 calibration trials.

The model is fitted on the nine other subjects. Calibration trials are the person's first ones of
each class, and every scheme is tested on the same trials: those after the first 20.
"""

import argparse

import mne
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from mne_deepfc.trials import SENSORIMOTOR, as_trials
from tests.benchmarks.reference import build, first
from tests.real_data import reference_epochs


def schemes(method, others, own):
    """Yield each scheme's name, its number of calibration trials, and its fitted model."""
    pooled = as_trials(others, picks=SENSORIMOTOR)
    aligned = build(f"{method}:align=True", 42).fit(pooled)
    yield "other subjects", 0, build(method, 42).fit(pooled)
    for count in (10, 20):
        few = own[first(own.events[:, 2], count)]
        yield "own trials alone", count, build(method, 42).fit(as_trials(few, picks=SENSORIMOTOR))
        yield "calibrate, no labels", count, aligned.calibrate(few)
        if hasattr(aligned, "fine_tune"):
            yield "fine_tune", count, aligned.fine_tune(few)
        else:
            everyone = as_trials([*others, few], picks=SENSORIMOTOR)
            yield (
                "pooled refit",
                count,
                build(f"{method}:align=True", 42).fit(everyone).calibrate(few),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["ts-lr", "kcs-fcnet"])
    parser.add_argument("--runs", nargs="+", default=["imagined", "executed"])
    args = parser.parse_args()
    mne.set_log_level("error")
    rows = []
    for runs in args.runs:
        cohort = [reference_epochs(subject, runs) for subject in range(1, 11)]
        for method in args.methods:
            for own in cohort:
                y = own.events[:, 2]
                test = np.setdiff1d(np.arange(len(y)), first(y, 20))
                for scheme, count, model in schemes(
                    method, [e for e in cohort if e is not own], own
                ):
                    auc = roc_auc_score(y[test], model.predict_proba(own[test])[:, 1])
                    rows.append((runs, method, scheme, count, auc))
    table = pd.DataFrame(rows, columns=["runs", "method", "scheme", "trials", "auc"])
    print(table.pivot_table("auc", ["scheme", "trials"], ["method", "runs"]).round(3).to_string())


if __name__ == "__main__":
    main()
