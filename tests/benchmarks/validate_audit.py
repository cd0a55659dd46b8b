"""The audit's checks for swapped hands and for muscle, on real recordings.

python -m tests.benchmarks.validate_audit [hands] [muscle]
"""

import sys

import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.evaluation.auditing.hands import pooled_hands
from mne_deepfc.trials import in_group
from tests.evaluation.auditing.effects import hand_check, muscle_check, plant_jaw_muscle
from tests.real_data import RUNS, people, plain_epochs


def sessions():
    for name, runs in RUNS.items():
        for subject in range(1, 11):
            yield f"PhysioNet, {name}", subject, plain_epochs(subject, runs, tmax=3.5)
    for number, epochs in enumerate(people("graz-2b")):
        for session in epochs.metadata["session"].unique():
            yield "graz-2b", number, epochs[(epochs.metadata["session"] == session).to_numpy()]


def hands(n_shuffles=100):
    """True, swapped and shuffled names of the hands."""
    rng, rows = np.random.default_rng(0), []
    for dataset, subject, epochs in sessions():
        left = epochs.events[:, 2] == epochs.event_id["left_hand"]
        true, check = np.where(left, "left", "right"), hand_check(epochs)
        swapped = np.where(left, "right", "left")
        found = [("true", 0, check(true)), ("swapped", 0, check(swapped))]
        found += [("swapped, plain C3 and C4", 0, hand_check(epochs, plain=True)(swapped))]
        found += [("shuffled", i, check(rng.permutation(true))) for i in range(n_shuffles)]
        rows += [(dataset, subject, names, i, *result) for names, i, result in found]
    table = pd.DataFrame(rows, columns=["dataset", "subject", "names", "draw", "score", "p_value"])
    for (dataset, names), own in table.assign(check="hands", status="").groupby(
        ["dataset", "names"]
    ):
        flagged = own["p_value"] <= 0.01
        pooled = [pooled_hands(draw)[0][1] for _, draw in own.groupby("draw")]
        print(
            f"{dataset:20} {names:25} AUC {own['score'].mean():.2f}, sessions flagged "
            f"{flagged.sum()} of {len(own)}, dataset flagged {sum(pooled)} of {len(pooled)}"
        )


def muscle_cases(subject):
    """Yield a name, Epochs and labels. Effects follow random labels, and not the task."""
    for name, runs in RUNS.items():
        epochs = plain_epochs(subject, runs, 0.5, 3.5)
        yield f"nothing planted, {name} hands", epochs, epochs.events[:, 2] == 1
    epochs = plain_epochs(subject, tmin=0.5, tmax=3.5)
    y = np.random.default_rng(subject).permutation(len(epochs)) % 2 == 0
    yield "nothing planted, random labels", epochs, y
    for microvolts in (15, 40):
        yield f"jaw muscle, {microvolts} µV", plant_jaw_muscle(epochs, y, microvolts, subject), y
    for freq in (11, 22):
        options = {"width": 2, "where": y, "dipoles": True, "random_state": subject}
        yield (
            f"{freq} Hz rhythm under C3",
            dfc.datasets.plant_rhythm(epochs, "C3", freq, **options),
            y,
        )


def muscle():
    """Planted jaw muscle, a planted brain rhythm and nothing planted, in PhysioNet's ten people."""
    rows = []
    for subject in range(1, 11):
        for name, epochs, y in muscle_cases(subject):
            central = epochs.copy().pick(in_group(epochs.ch_names, "sensorimotor"))
            for channels, part in (("64", epochs), ("sensorimotor", central)):
                score, outcome = muscle_check(part, y)
                rows.append((name, channels, score, outcome.score, outcome.status == "flagged"))
    table = pd.DataFrame(rows, columns=["case", "channels", "score", "high", "flagged"])
    for (name, channels), own in table.groupby(["case", "channels"], sort=False):
        high = own[own["score"] >= 0.9]
        print(
            f"{name:32} {channels:12} ts-lr {own['score'].mean():.2f}, above 45 Hz "
            f"{own['high'].mean():.2f}, flagged {own['flagged'].sum()} of {len(own)}, and "
            f"{high['flagged'].sum()} of the {len(high)} in which ts-lr reaches 0.9"
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    for part in (hands, muscle):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
