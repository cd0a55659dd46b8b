"""The live decoders on real recordings, in the order in which they were recorded.

python -m tests.benchmarks.accuracy_live self-paced first-trial new-day

first-trial: PhysioNet, sensorimotor channels, 0.5-3.5 s. Predict a trial, then learn from it.
new-day: graz-2b. Fit on session 1, and follow each later session without labels.
self-paced: PhysioNet, sensorimotor channels. Fit on two runs, and replay the third.
"""

import argparse
import warnings

import mne
import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score

import mne_deepfc as dfc
from mne_deepfc.live.evidence import firings
from mne_deepfc.trials import Channels, as_trials, labels_of
from tests.real_data import RUNS, edf_path, people, plain_epochs

EVENTS = {"T1": "left_hand", "T2": "right_hand"}
RATES = (3, 1)
SUBJECTS_WITH_REST = range(1, 6)


def followed(decoder, trials, y, labelled=False):
    """The balanced accuracy of predicting each trial before learning from it."""
    predicted = []
    for index in range(len(y)):
        predicted.append(decoder.predict(trials[index])[0])
        decoder.partial_fit(trials[index], y[[index]] if labelled else None)
    return balanced_accuracy_score(y, predicted)


def show(table, differences):
    """Print the means and, with standard errors over people, the differences of columns."""
    print(table.mean().round(3).to_string())
    for first, second in differences:
        gain = table[first] - table[second]
        print(f"{first} - {second}: {gain.mean():+.3f} ± {gain.sem():.3f}", flush=True)


def first_trial(args):
    variants = {
        "no labels": (args.method, False),
        "labels": (args.method, True),
        "ts-lr": ("ts-lr", True),
    }
    for kind in args.runs:
        rows = []
        for subject in args.subjects:
            trials = as_trials(plain_epochs(subject, RUNS[kind], 0.5, 3.5), picks="sensorimotor")
            y, row = labels_of(trials), {}
            for name, (method, labelled) in variants.items():
                decoder = dfc.live.AdaptiveDecoder(method, list(EVENTS.values()))
                row[name] = followed(decoder, trials, y, labelled)
            rows.append(row)
        print(f"\nFirst trial, {kind}")
        show(pd.DataFrame(rows), [("no labels", "ts-lr"), ("labels", "ts-lr")])


def mostly(label, y):
    """The trials of ``label`` and a random quarter as many others, in their order."""
    own, others = np.flatnonzero(y == label), np.flatnonzero(y != label)
    return np.union1d(own, np.random.default_rng(42).choice(others, len(own) // 4, replace=False))


def new_day(args):
    equal, unequal = [], []
    for person, epochs in enumerate(people("graz-2b")):
        trials, sessions = as_trials(epochs), epochs.metadata["session"].to_numpy()
        model = dfc.make(args.method, random_state=0).fit(epochs[sessions == 1])
        baseline = dfc.make("ts-lr").fit(epochs[sessions == 1])
        for session in np.unique(sessions)[1:]:
            day = trials[sessions == session]
            y = labels_of(day)
            row = {"person": person, **fixed_and_adaptive(model, day, y)}
            for name, score in fixed_and_adaptive(baseline, day, y).items():
                row[f"ts-lr {name}"] = score
            equal.append(row)
            for label in model.classes_:
                kept = mostly(label, y)
                unequal.append({"person": person, **fixed_and_adaptive(model, day[kept], y[kept])})
    print("\nNew day")
    margins = [("adaptive", "fixed"), ("fixed", "ts-lr fixed"), ("adaptive", "ts-lr adaptive")]
    show(pd.DataFrame(equal).groupby("person").mean(), margins)
    print("\nNew day, four trials in five of one class")
    by_person = pd.DataFrame(unequal).groupby("person").mean()
    show(by_person, margins[:1])
    print("By person:", (by_person["adaptive"] - by_person["fixed"]).round(3).tolist())


def fixed_and_adaptive(model, trials, y):
    return {
        "fixed": balanced_accuracy_score(y, model.predict(trials)),
        "adaptive": followed(dfc.live.AdaptiveDecoder(model), trials, y),
    }


class EveryRate(dfc.live.SelfPacedDecoder):
    """Only the threshold depends on the rate, so one fit and one replay serve all RATES."""

    def _set_threshold(self, held_out):
        self.thresholds_ = []
        for self.false_per_minute in RATES:
            super()._set_threshold(held_out)
            self.thresholds_.append(self.threshold_)

    def scores(self, raw):
        steps = [step for step in self._replay(raw) if step.status == "ok"]
        times = np.array([step.time for step in steps])
        beliefs = np.array([step.belief for step in steps])
        commands = pd.DataFrame(
            {"time": times, "command": self.classes_[beliefs[:, :-1].argmax(1)]}
        )
        fired = firings(times, beliefs, np.array(self.thresholds_), self.refractory)
        for rate, own in zip(RATES, fired.T, strict=True):
            score = dfc.live.score_replay(commands[own], raw, EVENTS, n_permutations=99)
            yield {"asked": rate, **score}


def sensorimotor_run(subject, run):
    raw = mne.io.read_raw_edf(edf_path(subject, run))
    return raw.pick(Channels.from_info(raw.info).pick("sensorimotor")).load_data()


def self_paced(args):
    for kind in args.runs:
        rows, resting = [], []
        for subject in args.subjects:
            raws = [sensorimotor_run(subject, run) for run in RUNS[kind]]
            for tested in raws:
                training = [raw for raw in raws if raw is not tested]
                switch = EveryRate(args.method).fit(training, EVENTS)
                rows += switch.scores(tested)
                if subject in SUBJECTS_WITH_REST and tested is raws[-1]:
                    resting += switch.scores(sensorimotor_run(subject, 1))
        for title, found in ((kind, rows), (f"{kind}, replayed on a minute of rest", resting)):
            if found:
                by_rate = pd.DataFrame(found).drop(columns="p_value").groupby("asked")
                table = by_rate.mean()
                table["false_per_minute"] = table["n_false"] / table["idle_minutes"]
                print(f"\nSelf-paced, {title}", table.T.dropna().round(3), sep="\n", flush=True)


def main():
    parts = {"self-paced": self_paced, "first-trial": first_trial, "new-day": new_day}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--method", default="kcs-fcnet")
    parser.add_argument("--runs", nargs="+", default=list(RUNS), choices=RUNS)
    parser.add_argument("--subjects", nargs="+", type=int, default=range(1, 11))
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore", dfc.utils.SensitivityWarning)  # ts-lr before its first labels
    for part in args.parts:
        parts[part](args)


if __name__ == "__main__":
    main()
