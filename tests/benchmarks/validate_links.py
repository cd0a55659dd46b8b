"""compare_links on ten PhysioNet subjects: its level on shuffled labels, a planted link, its time.

python -m tests.benchmarks.validate_links [null] [planted] [speed]
"""

import itertools
import sys
import time
import warnings

import mne
import numpy as np
import pandas as pd
from mne_connectivity import spectral_connectivity_time
from scipy import stats

import mne_deepfc as dfc
from mne_deepfc.connectivity import compare_links
from tests.connectivity.real_links import (
    CORRECTIONS,
    false_alarms,
    found,
    planted_copy,
    shuffled,
    sustained,
)
from tests.real_data import plain_epochs

PAIRS = [("FC3", "CP4"), ("CP6", "C1"), ("C5", "FC2")]


def net_flow(epochs):
    return dfc.connectivity.transfer_entropy(epochs, contrast="time-reversal")


def runs_of(epochs):
    return 3 * np.arange(len(epochs)) // len(epochs)


def within_runs(con, rng):
    return rng.permuted(con.events[:, 2].reshape(3, -1), axis=1).ravel()


def three_classes(con, rng):
    return rng.permutation(con.n_epochs) % 3


def null(people):
    plv = [dfc.connectivity.plv(epochs) for epochs in people]
    flow = [net_flow(epochs) for epochs in people]
    quick, runs = {"n_permutations": 199}, runs_of(people[0])
    rows = {
        "one person": false_alarms(plv, shuffled, 100, **quick),
        "within runs": false_alarms(plv, within_runs, 40, groups=runs, **quick),
        "three classes": false_alarms(plv, three_classes, 40, **quick),
        "group of ten": false_alarms([plv], shuffled, 400, n_permutations=1023),
        "net flow, one person": false_alarms(flow, shuffled, 40, **quick),
        "net flow, group": false_alarms([flow], shuffled, 1000, n_permutations=1023),
    }
    print("Shuffled labels; 210 pairs; PLV in 3 bands, or net TE: share of tests with any link")
    print(pd.DataFrame(rows).T.round(3).to_string())


def imaginary_coherency(epochs):
    options = {"n_cycles": 5, "faverage": True, "decim": 4}
    return spectral_connectivity_time(epochs, [10.0, 14.0, 18.0], "imcoh", **options)


def bonferroni(table, dof):
    p = 2 * stats.t.sf(table.statistic.abs(), dof)
    return table.assign(p_value=mne.stats.bonferroni_correction(p)[1])


def planted(people):
    measures = {"wpli": dfc.connectivity.wpli, "imcoh": imaginary_coherency, "net TE": net_flow}
    rng, rows = np.random.default_rng(0), []
    for pair, strength in itertools.product(PAIRS, (0.5, 0.15)):
        copies, ys = zip(*(planted_copy(x, pair, rng, strength) for x in people), strict=True)
        for measure, compute in measures.items():
            cons = [compute(epochs) for epochs in copies]
            for con, y in [*zip(cons, ys, strict=True), (cons, ys)]:
                tables = {
                    name: compare_links(con, y, correction=name, random_state=0)
                    for name in CORRECTIONS
                }
                tables["Bonferroni t"] = bonferroni(tables["max"], len(y) - 2 + (con is cons))
                level = "group" if con is cons else "one person"
                hits = {name: found(table, pair) for name, table in tables.items()}
                hits["first row"] = found(tables["max"][:1], pair)
                rows.append(
                    {"strength": strength, "measure": measure, "level": level, "cases": 1, **hits}
                )
    print("A link planted in one class (19 ms, power kept): cases found")
    print(pd.DataFrame(rows).groupby(["strength", "measure", "level"]).sum().to_string())


def speed():
    epochs = mne.concatenate_epochs([plain_epochs(subject) for subject in range(1, 6)])[:200]
    con = dfc.connectivity.correlation(epochs)
    for name in CORRECTIONS:
        start = time.process_time()
        compare_links(con, correction=name, n_permutations=999, random_state=0)
        seconds = time.process_time() - start
        print(f"64 channels, 3 bands, 200 trials, 999 permutations, {name}: {seconds:.2f} CPU s")


def main():
    mne.set_log_level("error")
    warnings.simplefilter("ignore", dfc.utils.ConfoundWarning)  # each false alarm would warn
    parts = sys.argv[1:] or ["null", "planted", "speed"]
    people = [sustained(subject) for subject in range(1, 11)]
    if "null" in parts:
        null(people)
    if "planted" in parts:
        planted(people)
    if "speed" in parts:
        speed()


if __name__ == "__main__":
    main()
