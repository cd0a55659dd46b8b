"""What KCS-FCnet's anatomical prior costs on another task, and how much of a decision it makes.

python -m tests.benchmarks.validate_kcs_prior [attention] [shares]
"""

import sys
import warnings

import mne
import numpy as np
import pandas as pd

from mne_deepfc.utils import AssumptionWarning
from tests.benchmarks.accuracy_kcs import HANDS, sustained
from tests.benchmarks.reference import build, first
from tests.methods.kcs import planted


def attention():
    """Fit ten trials of planted occipital attention, named "left" and "right"; test the others."""
    rows = []
    for subject in range(1, 11):
        epochs, y = planted.attention(subject)
        train = first(y, 10)
        test = np.setdiff1d(np.arange(len(y)), train)
        for method in ("kcs-fcnet", "kcs-fcnet:anatomy=False", "ts-lr"):
            with warnings.catch_warnings(record=True, action="always") as caught:
                model = build(method).fit(epochs[train], y[train])
            warned = any(warning.category is AssumptionWarning for warning in caught)
            rows.append((method, model.score(epochs[test], y[test]), warned))
    table = pd.DataFrame(rows, columns=["method", "accuracy", "warned"])
    print(table.groupby("method").mean().round(3))


def shares():
    """Print the mean decision_shares_, and how often relevance would warn."""
    rows = {}
    for subject in range(1, 11):
        trials, codes = sustained(subject, "imagined")
        few = first(codes, 10)
        epochs, _, pair = planted.carrier(subject)
        other = np.random.default_rng(subject).permutation(codes)
        cases = {
            "imagery, 10 trials": (trials[few], codes[few]),
            "imagery, 45 trials": (trials, codes),
            "planted link, 45 trials": (planted.shared_rhythm(epochs, pair, other == 1), other),
        }
        for case, (X, y) in cases.items():
            found = build("kcs-fcnet").fit(X, HANDS[y]).decision_shares_
            rows[case, subject] = {**found, "warns": float(found["links"] < 0.25)}
    print(pd.DataFrame(rows).T.groupby(level=0).mean().round(2))


def main():
    mne.set_log_level("error")
    topics = {"attention": attention, "shares": shares}
    for topic in sys.argv[1:] or topics:
        topics[topic]()


if __name__ == "__main__":
    main()
