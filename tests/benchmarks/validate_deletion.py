"""Do models need the links that they call relevant? On ten PhysioNet subjects.

python -m tests.benchmarks.validate_deletion kcs-fcnet kcs-fc te-kappa
"""

import argparse
import warnings

import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from tests.connectivity.real_links import SUBJECTS, sustained

N_TRAINING = 30  # of 45 trials


def cases(subject, rng):
    """Yield each case's name, trials and labels."""
    epochs = sustained(subject, "executed")
    yield "left or right fist", epochs, epochs.events[:, 2]
    halves = rng.permutation(len(epochs)) % 2
    yield "random labels", epochs, halves
    link = {"band": (8, 30), "strength": 1, "keep_power": True, "dipoles": True}
    planted = dfc.datasets.plant_link(
        epochs, "FC3", "CP4", delay=0.01, where=halves == 1, random_state=rng, **link
    )
    yield "two coupled dipoles", planted, halves


def main(methods):
    rows = []
    for subject in SUBJECTS:
        for case, epochs, y in cases(subject, np.random.default_rng(subject)):
            for method in methods:
                model = dfc.make(method, random_state=0).fit(epochs[:N_TRAINING], y[:N_TRAINING])
                table = dfc.estimators.deletion_test(
                    model, epochs[N_TRAINING:], y[N_TRAINING:], fractions=[0.1], random_state=0
                )
                rows.append(table.assign(method=method, case=case, found=table.p_value <= 0.05))
    shown = ["intact", "without_top", "without_random", "found"]
    print(pd.concat(rows).groupby(["method", "case"], sort=False)[shown].mean().round(2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="+")
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")
    main(parser.parse_args().methods)
