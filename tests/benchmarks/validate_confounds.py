"""What else passes for a link in compare_links, on ten PhysioNet subjects with dipoles added.

python -m tests.benchmarks.validate_confounds power gain zero_lag evoked
python -m tests.benchmarks.validate_confounds small_class unequal runs between
"""

import argparse
import itertools
import warnings
from dataclasses import replace
from functools import cache, partial

import mne
import numpy as np
import pandas as pd
from scipy import stats

import mne_deepfc as dfc
from mne_deepfc.connectivity import band_power, compare_links, plv, to_container, wpli
from mne_deepfc.trials import SENSORIMOTOR, Channels, Trials, as_trials
from tests.connectivity.real_links import SUBJECTS, found, sustained, with_waves
from tests.real_data import RUNS, plain_epochs

PAIR = ("FC3", "CP4")
BAND = (8, 30)
QUICK = {"n_permutations": 199}
net_flow = partial(dfc.connectivity.transfer_entropy, contrast="time-reversal")

# The runs, the pair, the dipoles' strength, and whether it varies from trial to trial. The
# adjustment was designed on the first two.
SOURCES = {
    "varying": ("imagined", PAIR, 1, True),
    "steady": ("imagined", PAIR, 1, False),
    "other runs and pair, weaker": ("executed", ("CP5", "FC2"), 0.7, True),
}
# The two classes of each case, as (the dipoles are coupled, their amplitude).
CASES = {
    "equal coupling, half the size": ((True, 1), (True, 0.5)),
    "coupled in one class": ((True, 1), (False, 1)),
    "coupled, and louder": ((True, 1), (False, 0.5)),
    "coupled, and quieter": ((True, 0.5), (False, 1)),
}


@cache
def person(subject, runs="imagined"):
    return sustained(subject, runs)


@cache
def ninety_trials(subject):
    """The imagined and the executed runs, in the order in which they were recorded."""
    epochs = plain_epochs(subject, sorted(RUNS["imagined"] + RUNS["executed"]), 0.5, 3.5)
    mne.datasets.eegbci.standardize(epochs)
    return epochs.pick(list(SENSORIMOTOR))


def any_link(table):
    return table.p_value.min() <= 0.05


def halves(count, rng):
    return rng.permutation(count) % 2


def container(values, like):
    """Other values for the trials of the container ``like``."""
    bands = {key: like.attrs[key] for key in ("fmin", "fmax") if key in like.attrs}
    freqs = like.freqs if bands else None
    trials = Trials(np.empty((len(values), 0, 0)), 1.0, Channels.numbered(0))
    return to_container(values, like.names, like.method, trials=trials, freqs=freqs, **bands)


def waxing(subject):
    """The size of the next person's mu rhythm at C3 in each trial, with a median of 1."""
    decibels = band_power(person(subject % 10 + 1), (8, 13), picks="C3").ravel()
    return 10 ** ((decibels - np.median(decibels)) / 20)


@cache
def conditions(subject, sources):
    """Each trial's signals and links, with the dipoles coupled or not and at either size."""
    runs, pair, strength, varies = SOURCES[sources]
    epochs, rng, result = person(subject, runs), np.random.default_rng(subject), {}
    even = np.arange(len(epochs)) % 2 == 0
    for size in (1, 0.5):
        strengths = size * strength * (waxing(subject) if varies else 1)
        options = {"band": BAND, "strength": strengths, "keep_power": True, "dipoles": True}
        first, second = (
            dfc.datasets.plant_link(epochs, *pair, where=where, random_state=rng, **options)
            for where in (even, ~even)
        )
        for coupled in (True, False):
            data = np.where((even == coupled)[:, None, None], first.get_data(), second.get_data())
            planted = mne.EpochsArray(data, epochs.info)
            cons = {"net flow": net_flow(planted), "wPLI": wpli(planted, BAND)}
            result[coupled, size] = as_trials(planted), cons
    return result


def two_classes(subject, sources, case, measure, rng):
    """One person's links, labels and trials, with a random half of them in each condition."""
    (trials_0, cons_0), (trials_1, cons_1) = (conditions(subject, sources)[key] for key in case)
    y = halves(len(trials_0), rng)
    trials = replace(trials_0, data=np.where(y[:, None, None], trials_1.data, trials_0.data))
    values = cons_0[measure].get_data("dense").copy()
    values[y == 1] = cons_1[measure].get_data("dense")[y == 1]
    return container(values, cons_0[measure]), y, trials


def effect_of_pair(table, pair):
    return abs(table.effect[table.source.isin(pair) & table.target.isin(pair)].item())


def power(n_draws=5):
    print(f"Two dipoles, {n_draws} draws of the classes: share in which their pair is significant")
    rows, rng = [], np.random.default_rng(0)
    for sources, measure, name in itertools.product(SOURCES, ("net flow", "wPLI"), CASES):
        pair = SOURCES[sources][1]
        for draw in range(n_draws):
            people = [two_classes(s, sources, CASES[name], measure, rng) for s in SUBJECTS]
            cons, ys, trials = zip(*people, strict=True)
            plain, adjusted = compare_links(cons, ys), compare_links(cons, ys, power=trials)
            con, y, own = people[draw % 10]
            alone = partial(compare_links, con, y, random_state=rng, **QUICK)
            rows.append(
                {
                    "sources": sources,
                    "measure": measure,
                    "case": name,
                    "group": found(plain, pair),
                    "adjusted": found(adjusted, pair),
                    "adjusted, any link": any_link(adjusted),
                    "dz": effect_of_pair(plain, pair),
                    "dz adjusted": effect_of_pair(adjusted, pair),
                    "one person": found(alone(), pair),
                    "one, adjusted": found(alone(power=own), pair),
                }
            )
    return pd.DataFrame(rows).groupby(["sources", "measure", "case"], sort=False).mean()


def gain(n_draws=10):
    print("A gain in a random half of 90 trials, which leaves wPLI as it is: share with any link")
    rows, rng = [], np.random.default_rng(0)
    for subject in SUBJECTS:
        trials = as_trials(ninety_trials(subject))
        con = wpli(trials, (8, 13))
        for decibels, _ in itertools.product((2.5, 6), range(n_draws)):
            y = halves(len(trials), rng)
            louder = replace(trials, data=trials.data * 10 ** (decibels * y[:, None, None] / 20))
            test = partial(compare_links, con, y, random_state=rng, **QUICK)
            plain, adjusted = any_link(test()), any_link(test(power=louder))
            rows.append({"dB": decibels, "plain": plain, "adjusted": adjusted})
    return pd.DataFrame(rows).groupby("dB").mean()


def zero_lag():
    print("One dipole under C3, with no partner, in one class: group links of 210")
    rng, people, ys = np.random.default_rng(0), [], []
    for subject in SUBJECTS:
        ys.append(halves(45, rng))
        rhythm = {"where": ys[-1] == 0, "dipoles": True, "random_state": rng}
        people.append(
            dfc.datasets.plant_rhythm(person(subject), "C3", 10.5, strength=0.3, **rhythm)
        )
    mu = [band_power(x, (8, 13), picks="C3").ravel() for x in people]
    gains = [p[y == 0].mean() - p[y == 1].mean() for p, y in zip(mu, ys, strict=True)]
    print(f"Mu power at C3 rises by {np.mean(gains):.1f} dB")
    measures = {
        name: partial(getattr(dfc.connectivity, name), bands=(8, 13))
        for name in ("gaussian_kernel", "correlation", "plv", "wpli")
    }
    rows = {}
    for name, measure in measures.items():
        cons = [measure(epochs) for epochs in people]
        rows[name] = {
            test: (compare_links(cons, ys, power=given).p_value <= 0.05).sum()
            for test, given in {"plain": None, "adjusted": people}.items()
        }
    return pd.DataFrame(rows).T


def evoked():
    print("Two unconnected cue-locked waves in one class: people of ten with any wPLI link")
    rng, rows = np.random.default_rng(0), []
    for subject in SUBJECTS:
        y = halves(45, rng)
        waves = with_waves(person(subject), PAIR, y == 0)
        link = {"band": BAND, "strength": 1, "keep_power": True, "dipoles": True}
        linked = dfc.datasets.plant_link(waves, *PAIR, where=y == 0, random_state=rng, **link)
        row = {}
        for name, induced in {"plain": False, "induced": y}.items():
            test = partial(compare_links, y=y, random_state=rng, n_permutations=999)
            row[f"waves, {name}"] = any_link(test(wpli(waves, induced=induced)))
            row[f"waves and a true link: pair found, {name}"] = found(
                test(wpli(linked, induced=induced)), PAIR
            )
        rows.append(row)
    return pd.DataFrame(rows).sum()


def minus_class_means(epochs, y):
    data = epochs.get_data()
    for label in np.unique(y):
        data[y == label] -= data[y == label].mean(axis=0)
    return mne.EpochsArray(data, epochs.info)


def small_class(n_draws=5):
    print("Random classes, evoked response removed, mu PLV: share of tests with any link")
    rng, rows = np.random.default_rng(0), []
    for n_small, _ in itertools.product((8, 22), range(n_draws)):
        ys = [(rng.permutation(45) >= n_small).astype(int) for _ in SUBJECTS]
        pairs = list(zip(map(person, SUBJECTS), ys, strict=True))
        ways = {
            "induced": [plv(x, (8, 13), induced=y) for x, y in pairs],
            "plain class mean": [plv(minus_class_means(x, y), (8, 13)) for x, y in pairs],
        }
        for way, cons in ways.items():
            alone = [
                any_link(compare_links(con, y, random_state=rng, **QUICK))
                for con, y in zip(cons, ys, strict=True)
            ]
            shares = {"one person": np.mean(alone), "group": any_link(compare_links(cons, ys))}
            rows.append({"small class": n_small, "way": way, **shares})
    return pd.DataFrame(rows).groupby(["small class", "way"]).mean()


def student_alarm(values, y, rng):
    """Whether the maximum of Student's pooled t, or of the usual F, gives any link."""
    edges = values[:, *np.triu_indices(values.shape[1], 1)].reshape(len(y), -1)
    edges = stats.zscore(edges)
    labels = dfc.stats.label_arrangements(y, QUICK["n_permutations"], random_state=rng)
    explained = sum(((labels == k) @ edges) ** 2 / np.sum(y == k) for k in np.unique(y))
    return dfc.stats.corrected_p(explained[0], explained[1:]).min() <= 0.05


def unequal(n_draws=15):
    print(f"1.5 times the spread in the small class, {10 * n_draws} tests: share with any link")
    designs = {"18 : 72": (18, 72), "18 : 72, within runs": (18, 72), "18 : 36 : 36": (18, 36, 36)}
    measures = {"PLV": plv, "wPLI": wpli, "net flow": net_flow}
    rng, rows = np.random.default_rng(0), []
    for subject, (measure, compute) in itertools.product(SUBJECTS, measures.items()):
        epochs = ninety_trials(subject)
        con = compute(epochs)
        values = con.get_data("dense")
        for (design, sizes), _ in itertools.product(designs.items(), range(n_draws)):
            y = rng.permutation(np.repeat(range(len(sizes)), sizes))
            wider = values.copy()
            wider[y == 0] += 0.5 * (values[y == 0] - values.mean(axis=0))
            runs = np.arange(90) // 15 if "runs" in design else None
            table = compare_links(container(wider, con), y, groups=runs, random_state=rng, **QUICK)
            pooled = student_alarm(wider, y, rng) if runs is None else np.nan
            alarms = {"compare_links": any_link(table), "pooled variance": pooled}
            rows.append({"design": design, "measure": measure, **alarms})
    return (
        pd.DataFrame(rows).astype({"pooled variance": float}).groupby(["design", "measure"]).mean()
    )


def runs():
    print("Twelve half runs, each given one class at random, PLV: share of 100 tests")
    rng, rows = np.random.default_rng(0), []
    blocks = np.arange(90) * 12 // 90
    for subject in SUBJECTS:
        con = plv(ninety_trials(subject))
        for _ in range(10):
            test = partial(compare_links, con, halves(12, rng)[blocks], random_state=rng, **QUICK)
            with warnings.catch_warnings(record=True, action="always") as caught:
                without = any_link(test())
            rows.append(
                {
                    "any link without groups": without,
                    "warned": any("long stretches" in str(w.message) for w in caught),
                    "any link with groups": any_link(test(groups=blocks)),
                }
            )
    return pd.DataFrame(rows).mean()


def between(n_null=150, n_draws=3):
    print(f"Ten people's mean wPLI: {n_null} tests of random labels, {n_draws} of a planted link")
    rng, rows = np.random.default_rng(0), {}
    people = [person(subject) for subject in SUBJECTS]
    cons = [wpli(epochs, BAND, average=True) for epochs in people]
    decibels = [band_power(epochs, BAND) for epochs in people]
    draws = {
        "5 against 5": lambda: np.array(["control", "patient"])[halves(10, rng)],
        "3 against 7": lambda: np.where(rng.permutation(10) < 3, "patient", "control"),
        "a score": lambda: rng.uniform(size=10),
    }
    for name, draw in draws.items():
        rows[name] = {}
        for test, given in {"null": None, "null, adjusted": decibels}.items():
            options = {"power": given, "random_state": rng, "n_permutations": 299}
            tables = (compare_links(cons, between=draw(), **options) for _ in range(n_null))
            rows[name][test] = np.mean([any_link(table) for table in tables])
        hits = []
        for _ in range(n_draws):
            labels = draw()
            shares = labels if name == "a score" else labels == "patient"
            planted = [coupled_in(x, share, rng) for x, share in zip(people, shares, strict=True)]
            links = [wpli(epochs, BAND, average=True) for epochs in planted]
            test = partial(compare_links, links, between=labels, random_state=rng)
            hits.append([found(test(), PAIR), found(test(power=planted), PAIR)])
        rows[name]["found"], rows[name]["found, adjusted"] = np.mean(hits, axis=0)
    return pd.DataFrame(rows).T


def coupled_in(epochs, share, rng):
    """Two dipoles in every trial, which are coupled in that share of them (in one at least)."""
    where = rng.permutation(len(epochs)) < max(1, share * len(epochs))
    link = {"band": BAND, "strength": 1, "keep_power": True, "dipoles": True}
    return dfc.datasets.plant_link(epochs, *PAIR, where=where, random_state=rng, **link)


def main():
    parts = {
        part.__name__: part
        for part in (power, gain, zero_lag, evoked, small_class, unequal, runs, between)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    mne.set_log_level("error")
    warnings.simplefilter("ignore", dfc.utils.ConfoundWarning)  # of the very things measured
    for name in parser.parse_args().parts:
        print(parts[name]().round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
