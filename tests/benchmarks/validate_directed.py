"""Directed links on real EEG: planted links, mixtures without delay, and Granger causality.

python -m tests.benchmarks.validate_directed planted filtered variants detect null hemisphere preset
"""

import argparse
import warnings
from collections import defaultdict
from functools import partial
from itertools import product

import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.trials import SENSORIMOTOR, band_pass
from tests.connectivity.real_links import (
    LINKS,
    SUBJECTS,
    TESTS,
    judge,
    like_the_models,
    mixture,
    recording,
)
from tests.real_data import edf_path

VARIANTS = {
    "8 ms": {"delay": 0.008},
    "45 ms": {"delay": 0.045},
    "strength 0.25": {"strength": 0.25},
    "strength 1, power kept": {"strength": 1, "keep_power": True},
    "13-30 Hz only": {"band": (13, 30)},
    "data filtered to 8-32 Hz": {"prefilter": (8, 32)},
}


def granger(data, order=5):
    """Pairwise Granger causality, (n_trials, C, T) to (n_trials, source, target)."""
    n_trials, n_chans, n_times = data.shape
    lagged = np.stack([data[..., order - k : n_times - k] for k in range(order + 1)], axis=2)
    lagged = lagged.reshape(n_trials, n_chans * (order + 1), -1)
    products = (lagged @ lagged.mT).reshape(n_trials, n_chans, order + 1, n_chans, order + 1)
    values = np.zeros((n_trials, n_chans, n_chans))
    for source, target in np.argwhere(~np.eye(n_chans, dtype=bool)):
        own, cross = products[:, target, :, target], products[:, source, 1:, target]
        both = np.block([[own, cross.mT], [cross, products[:, source, 1:, source, 1:]]])
        # The first entry of an inverse is 1 / the present's residual sum of squares.
        values[:, source, target] = np.log(
            np.linalg.inv(both)[:, 0, 0] / np.linalg.inv(own)[:, 0, 0]
        )
    return values


def held_out(name, epochs, **options):
    """Each trial's links, from a model that was fitted on the other half of the trials."""
    halves = np.arange(len(epochs)) % 2 == 0
    values = np.empty((len(epochs), *LINKS.shape))
    for half in (halves, ~halves):
        model = dfc.make(name, random_state=0).fit(epochs[~half])
        values[half] = model.connectivity(epochs[half], **options).get_data("dense")
    return values


MEASURES = {
    "tekte-net": partial(held_out, "tekte-net"),
    "Granger": lambda epochs: granger(like_the_models(epochs)),
    "te-kappa": partial(held_out, "te-kappa"),
    "transfer_entropy, contrast": lambda epochs: dfc.connectivity.transfer_entropy(
        epochs, contrast="time-reversal"
    ).get_data("dense"),
    **{
        f"{measure.__name__}, contrast": lambda epochs, measure=measure: measure(
            epochs, (13, 30), contrast="time-reversal"
        ).get_data("dense")[..., 0]
        for measure in (dfc.connectivity.dtf, dfc.connectivity.pdc)
    },
    "tekte-net, debias=False": partial(held_out, "tekte-net", debias=False),
}


def planted_case(subject, seed, prefilter=None, **options):
    """A link between two random sensorimotor channels, in the left-hand trials."""
    epochs = recording(subject).copy().pick(list(SENSORIMOTOR))
    if prefilter:
        epochs.apply_function(lambda x: band_pass(x, 160, prefilter), channel_wise=False)
    pair = np.random.default_rng([subject, seed]).choice(len(SENSORIMOTOR), 2, replace=False)
    names, options = np.take(SENSORIMOTOR, pair), {"delay": 0.019, "strength": 0.5} | options
    return dfc.datasets.plant_link(epochs, *names, where="left_hand", **options), tuple(pair)


def score(cases, measures):
    rows = defaultdict(list)
    for epochs, pair in cases:
        for name in measures:
            rows[name].append(judge(MEASURES[name](epochs), epochs, pair))
    return pd.DataFrame({name: pd.DataFrame(found).mean() for name, found in rows.items()}).T


def filtered(n_pairs=3):
    print("The links of the part planted, in data that was filtered to 8-32 Hz")
    cases = (planted_case(s, seed, (8, 32)) for s in SUBJECTS for seed in range(n_pairs))
    return score(cases, list(MEASURES)[:2])


def planted(n_pairs=3):
    print(f"19 ms, half the target's amplitude: {n_pairs} random pairs in each of 10 people")
    cases = (planted_case(subject, seed) for subject in SUBJECTS for seed in range(n_pairs))
    return score(cases, MEASURES)


def variants():
    print("Other links: one random pair in each of 10 people")
    tables = {
        name: score((planted_case(s, seed, **options) for s in SUBJECTS), list(MEASURES)[:2])
        for seed, (name, options) in enumerate(VARIANTS.items(), start=10)
    }
    return pd.concat(tables).iloc[:, :3]


def detect():
    print("FC3 → CP4 in all trials, among 5 channels, with the share of 10 people at p < 0.05")
    rows = defaultdict(list)
    for subject in SUBJECTS:
        epochs = recording(subject).copy().pick(["FC3", "CP4", "FC4", "Cz", "CP3"])
        epochs = dfc.datasets.plant_link(epochs, "FC3", "CP4", delay=0.019)
        for name, test in TESTS.items():
            found = test(epochs).p_value.get_data("dense").reshape(5, 5, -1).min(axis=-1) < 0.05
            rows[name].append({"link": found[0, 1], "its reverse": found[1, 0]})
    return pd.DataFrame({name: pd.DataFrame(found).mean() for name, found in rows.items()}).T


def null(n_sets=60):
    print(f"Share of {n_sets} mixtures without delay that have any link at p < 0.05")
    rows = [
        {name: test(epochs).p_value.get_data().min() < 0.05 for name, test in TESTS.items()}
        for epochs in map(mixture, range(n_sets))
    ]
    return pd.DataFrame(rows).mean()


def hemisphere():
    print("Ends of the 21 largest relevances for the left hand, by sign and hemisphere")
    side = np.array([name[-1] for name in SENSORIMOTOR])
    sides = {"right": np.isin(side, list("246")), "left": np.isin(side, list("135"))}
    rows = {}
    for subject in SUBJECTS:
        model = dfc.make("tekte-net", picks=list(SENSORIMOTOR), random_state=0)
        values = model.fit(recording(subject)).relevance("left_hand").get_data("dense")
        top = np.abs(values) >= np.sort(np.abs(values), axis=None)[-21]
        rows[subject] = {
            f"{kind}, {name}": drawn[where].sum() + drawn[:, where].sum()
            for kind, drawn in {"falls": top & (values < 0), "rises": top & (values > 0)}.items()
            for name, where in sides.items()
        }
    table = pd.DataFrame(rows).T
    return pd.concat([table, table.sum().to_frame("all").T])


def preset(n_seeds=6):
    print(f'preset="published-graphs": true edges above their reverse, of {6 * n_seeds}')
    rest, right = mne.io.read_raw_edf(edf_path(1, 1)), {"net flow": 0, "debias=False": 0}
    for seed in range(n_seeds):
        graphs = dfc.datasets.simulate_graphs(80, eeg=rest, random_state=seed)
        model = dfc.make("tekte-net", "published-graphs", random_state=seed).fit(graphs[:60])
        for output, (name, edges) in product(right, dfc.datasets.GRAPHS.items()):
            with warnings.catch_warnings(action="ignore"):  # of the very thing that is measured
                con = model.connectivity(graphs[60:][name], output == "net flow")
            mean = con.get_data("dense").mean(axis=0)
            right[output] += sum(mean[s, t] > mean[t, s] for s, t, _ in edges)
    return pd.Series(right)


def main():
    parts = {
        part.__name__: part
        for part in (planted, filtered, variants, detect, null, hemisphere, preset)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    mne.set_log_level("error")
    for name in parser.parse_args().parts:
        print(parts[name]().round(2).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
