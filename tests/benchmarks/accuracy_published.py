"""Score each classifier's published preset beside its default, on PhysioNet's sustained trials.

python -m tests.benchmarks.accuracy_published [tekte-net:preset=published:patience=5 ...]

The presets train for hundreds of passes, so each session has one split: 30 trials to fit on, and
15 to test on.
"""

import argparse
import time

import mne
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from tests.benchmarks.accuracy_kcs import HANDS, sustained
from tests.benchmarks.reference import build
from tests.real_data import RUNS

NAMES = ["kcs-fcnet", "rkcs-fcnet", "kcs-fc", "tekte-net", "eros-cnn", "fmca-t"]
METHODS = ["ts-lr", *NAMES, *(f"{name}:preset=published" for name in NAMES)]


def score(method, subject, runs):
    trials, codes = sustained(subject, runs)
    y = HANDS[codes]
    train, test = next(StratifiedKFold(3, shuffle=True, random_state=42).split(y, y))
    start = time.process_time()
    model = build(method, 42).fit(trials[train], y[train])
    return {
        "subject": subject,
        "runs": runs,
        "auc": roc_auc_score(y[test], model.predict_proba(trials[test])[:, 1]),
        "passes": len(getattr(model, "history_", ())),
        "seconds": time.process_time() - start,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--runs", nargs="+", default=list(RUNS), choices=list(RUNS))
    parser.add_argument("--subjects", nargs="+", type=int, default=range(1, 11))
    args = parser.parse_args()
    mne.set_log_level("error")
    for method in args.methods:
        table = pd.DataFrame([score(method, s, runs) for s in args.subjects for runs in args.runs])
        people = table.groupby("subject")["auc"].mean()
        print(
            f"{method}: ROC-AUC {people.mean():.3f} ± {people.sem():.3f} (s.e., {len(people)} "
            f"people), {table['seconds'].mean():.1f} CPU seconds a fit\n"
            f"  by session: {np.round(table['auc'], 3).tolist()}\n"
            f"  passes: {table['passes'].tolist()}",
            flush=True,
        )


if __name__ == "__main__":
    main()
