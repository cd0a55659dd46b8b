"""The audit's check for swapped hands, on real recordings with true, swapped and shuffled names.

python -m tests.benchmarks.validate_audit
"""

import mne
import numpy as np
import pandas as pd

from mne_deepfc.evaluation.auditing.hands import laterality, pooled_hands, side_test
from mne_deepfc.trials import as_trials, band_pass
from tests.real_data import RUNS, people, plain_epochs


def hand_check(epochs, plain=False):
    """A function from the trials' hands to the AUC and p-value; ``plain`` takes C4 against C3."""
    trials = as_trials(epochs)
    index = laterality(trials)
    if plain:
        pair = band_pass(trials.pick(["C3", "C4"]).data, trials.sfreq, (8, 30))
        index = np.log(pair[..., trials.times >= 0.5].var(axis=-1)) @ [-1, 1]
    return lambda hands: side_test(index, hands, np.arange(len(hands)))


def sessions():
    for name, runs in RUNS.items():
        for subject in range(1, 11):
            yield f"PhysioNet, {name}", subject, plain_epochs(subject, runs, tmax=3.5)
    for number, epochs in enumerate(people("graz-2b")):
        for session in epochs.metadata["session"].unique():
            yield "graz-2b", number, epochs[(epochs.metadata["session"] == session).to_numpy()]


def main(n_shuffles=100):
    mne.set_log_level("error")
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


if __name__ == "__main__":
    main()
