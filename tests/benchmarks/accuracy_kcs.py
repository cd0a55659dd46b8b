"""Score KCS-FCnet and its rivals under the protocols of the results page.

python -m tests.benchmarks.accuracy_kcs sustained ten swapped --methods ts-lr kcs-fcnet
"""

import argparse
from functools import cache

import mne
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from mne_deepfc.trials import as_trials
from tests.benchmarks.reference import CHANNELS, build, first, print_gains
from tests.real_data import RUNS, people, plain_epochs

HANDS = np.array(["left_hand", "right_hand"])


def unnamed(y, subject):
    return np.array(["a", "b"])[y if subject % 2 else 1 - y]


def shuffled(y, subject):
    return HANDS[np.random.default_rng(subject).permutation(y)]


# Each is the sustained protocol, with so many training trials and these labels.
IMAGERY = {
    "sustained": (None, lambda y, subject: HANDS[y]),
    "ten": (10, lambda y, subject: HANDS[y]),
    "twenty": (20, lambda y, subject: HANDS[y]),
    "swapped": (None, lambda y, subject: HANDS[1 - y]),
    "unnamed": (None, unnamed),
    "unnamed-ten": (10, unnamed),
    "shuffled": (None, shuffled),
}
# The folder, the time after the cue, and the last session of the training set.
SESSIONS = {"next-session": ("graz-2b", 0, 3), "ssvep": ("ssvep", 2, 0)}


@cache
def sustained(subject, runs, channels="sensorimotor"):
    """The trials without their event names, and 0 for the left hand or 1 for the right."""
    epochs = plain_epochs(subject, RUNS[runs], 0.5, 3.5)
    codes = epochs.events[:, 2] - 1
    epochs.event_id = {"T1": 1, "T2": 2}
    return as_trials(epochs, picks=CHANNELS[channels]), codes


def imagery_auc(method, protocol, subject, runs, channels):
    (trials, codes), (count, name) = sustained(subject, runs, channels), IMAGERY[protocol]
    y, scores = name(codes, subject), []
    for train, test in StratifiedKFold(5, shuffle=True, random_state=42).split(y, y):
        train = train if count is None else train[first(y[train], count)]
        model = build(method, 42).fit(trials[train], y[train])
        scores.append(roc_auc_score(y[test], model.predict_proba(trials[test])[:, 1]))
    return np.mean(scores)


def session_accuracies(method, protocol):
    folder, tmin, last = SESSIONS[protocol]
    for epochs in people(folder):
        epochs.crop(tmin)
        earlier = epochs.metadata["session"].to_numpy() <= last
        yield build(method, 42).fit(epochs[earlier]).score(epochs[~earlier])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocols", nargs="+", choices=[*IMAGERY, *SESSIONS])
    parser.add_argument("--methods", nargs="+", default=["ts-lr", "kcs-fcnet"])
    parser.add_argument("--channels", default="sensorimotor", choices=CHANNELS)
    args = parser.parse_args()
    mne.set_log_level("error")
    for protocol in args.protocols:
        table = {}
        for method in args.methods:
            if protocol in SESSIONS:
                table[method, "accuracy"] = list(session_accuracies(method, protocol))
                continue
            for runs in RUNS:
                table[method, runs] = [
                    imagery_auc(method, protocol, subject, runs, args.channels)
                    for subject in range(1, 11)
                ]
        frame = pd.DataFrame(table)
        means = frame.mean().unstack()
        print(f"\n{protocol}\n{means.assign(mean=means.mean(axis=1)).round(3)}")
        print_gains(frame, args.methods)


if __name__ == "__main__":
    main()
