"""The optical pipeline on simulated recordings, from Raw to score.

python -m tests.benchmarks.accuracy_eros [decoding] [pulse] [schemes]
"""

import sys

import mne
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.optical import LATENCY, SITES
from mne_deepfc.methods.eros.pipeline import preprocess
from mne_deepfc.methods.eros.recording import DC, PHASE
from mne_deepfc.methods.eros.schemes import evaluate_schemes
from mne_deepfc.methods.eros.scores import summarize
from tests.methods.eros.measures import peak_of, pulse_removed

SUBJECTS = range(1, 6)
RESPONSES = (1.0, 0.5, 0.0)
INPUTS = {"phase": PHASE, "intensity": DC, "dual": [PHASE, DC]}


def decoding():
    """Train on 160 of a subject's 240 trials in montage A, and test on the other 80."""
    rows = []
    for subject in SUBJECTS:
        for response in RESPONSES:
            raw = dfc.datasets.simulate_optical_raw(subject=subject, response=response)
            epochs = preprocess(raw)
            y = epochs.events[:, 2] - 1
            train, test = train_test_split(range(240), test_size=80, stratify=y, random_state=0)
            for name in INPUTS if response == 1 else ["phase"]:
                model = dfc.make("eros-cnn", picks=INPUTS[name], random_state=0).fit(epochs[train])
                scores = summarize(y[test], [model.predict_proba(epochs[test])])
                rows.append({"response": response, "input": name, **scores})
                if response == 1 and name == "phase":
                    _print_attribution(subject, model.attribute(epochs[test]))
    table = pd.DataFrame(rows).groupby(["response", "input"])[["accuracy", "auroc"]]
    print(table.agg(["mean", "min", "max"]).round(3).to_string())


def _print_attribution(subject, relevance):
    place, time = peak_of(relevance)
    away = min(np.linalg.norm(place - site[:2]) for site in SITES.values())
    gap = relevance.get_data().sum(axis=(1, 2)) - relevance.metadata["output_change"]
    print(
        f"Subject {subject}: relevance peaks {1e3 * away:.0f} mm and {1e3 * (time - LATENCY):+.0f} "
        f"ms from the planted response, and sums to the output within {gap.abs().max():.0e}",
        flush=True,
    )


def pulse():
    """Measure the share of cardiac power that is removed from the selected channels."""
    table = pd.DataFrame([pulse_removed(subject=s, montage=m) for s in SUBJECTS for m in "ABCD"])
    print(table.agg(["mean", "min"]).round(3).to_string())


def schemes():
    """Run the paper's protocol on one subject's four montages of 120 trials."""
    raws = {name: dfc.datasets.simulate_optical_raw(120, montage=name) for name in "ABCD"}
    epochs = [preprocess(raw, picks=PHASE, montage_name=name) for name, raw in raws.items()]
    print(evaluate_schemes(dfc.make("eros-cnn", max_epochs=30), epochs).round(2).to_string())


def main(parts=()):
    mne.set_log_level("warning")
    for part in (decoding, pulse, schemes):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
