"""Real recordings with known links, and how to score a result; for tests and benchmarks."""

from functools import cache, partial

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.connectivity import compare_links
from mne_deepfc.trials import SENSORIMOTOR, band_pass
from tests.real_data import RUNS, plain_epochs

SUBJECTS = range(1, 11)
LINKS = ~np.eye(len(SENSORIMOTOR), dtype=bool)
CORRECTIONS = ("max", "fdr", "nbs")
TESTS = {
    "transfer_entropy_test": partial(
        dfc.connectivity.transfer_entropy_test, contrast="time-reversal"
    ),
    "dtf_test": dfc.connectivity.dtf_test,
    "pdc_test": dfc.connectivity.pdc_test,
}


@cache
def recording(subject, tmin=0.5):
    """Three unfiltered seconds of each imagined trial."""
    epochs = plain_epochs(subject, tmin=tmin, tmax=tmin + 3)
    mne.datasets.eegbci.standardize(epochs)
    return epochs


def like_the_models(epochs):
    data = band_pass(epochs.get_data(), epochs.info["sfreq"], (4, 40), 385)
    return data - data.mean(axis=1, keepdims=True)


def judge(values, epochs, pair):
    left = epochs.events[:, 2] == epochs.event_id["left_hand"]
    contrast = values[left].mean(axis=0) - values[~left].mean(axis=0)
    squared = np.corrcoef(np.hstack(like_the_models(epochs)))[LINKS] ** 2
    mean = values.mean(axis=0)[LINKS]
    return {
        "top 5": np.sum(contrast[LINKS] >= contrast[pair]) <= 5,
        "first": contrast[pair] == contrast[LINKS].max(),
        "direction": contrast[pair] > contrast[pair[::-1]],
        "|r| with zero lag": abs(np.corrcoef(mean, squared)[0, 1]),
        "|r| of magnitudes": abs(np.corrcoef(np.abs(mean), squared)[0, 1]),
    }


def mixture(seed):
    """One channel each of 2-6 people, from the cue on, mixed into 2-5 sensors of unequal noise."""
    rng = np.random.default_rng(seed)
    people, n_chans = rng.permutation(SUBJECTS)[: rng.integers(2, 7)], rng.integers(2, 6)
    sources = np.stack([recording(s, 0.0).get_data(rng.integers(64))[:45, 0] for s in people], 1)
    sources = band_pass(sources, 160, [None, (1, 40), (8, 32)][seed % 3])
    data = rng.uniform(-0.3, 1, (n_chans, len(people))) @ (sources / sources.std((0, 2))[:, None])
    noise = rng.permutation(np.geomspace(0.05, 1, n_chans)) * data.std(axis=(0, 2))
    data += noise[:, None] * rng.standard_normal(data.shape)
    return mne.EpochsArray(1e-5 * data, mne.create_info(int(n_chans), 160.0, "eeg"))


def sustained(subject, runs="imagined"):
    epochs = plain_epochs(subject, RUNS[runs], tmin=0.5, tmax=3.5)
    mne.datasets.eegbci.standardize(epochs)
    return epochs.pick(list(SENSORIMOTOR))


def false_alarms(cons, draw_labels, n_shuffles, **options):
    """The share of tests with any significant link, for one container or a group's list."""
    rng, alarms = np.random.default_rng(0), dict.fromkeys(CORRECTIONS, 0)
    for _ in range(n_shuffles):
        for con in cons:
            group = isinstance(con, list)
            y = [draw_labels(c, rng) for c in con] if group else draw_labels(con, rng)
            for name in CORRECTIONS:
                table = compare_links(con, y, correction=name, random_state=rng, **options)
                alarms[name] += table.p_value.min() <= 0.05
    count = n_shuffles * len(cons)
    return {"tests": count, **{name: alarms[name] / count for name in CORRECTIONS}}


def shuffled(con, rng):
    return rng.permutation(con.events[:, 2])


def planted_copy(epochs, pair, rng, strength=0.5):
    """A link in a random half of the trials, beside a stronger rhythm that is in all of them."""
    y = shuffled(epochs, rng)
    epochs = dfc.datasets.plant_rhythm(epochs, ["C3", "C4"], 10, strength=1, random_state=rng)
    link = {"delay": 0.019, "strength": strength, "keep_power": True}
    return dfc.datasets.plant_link(epochs, *pair, where=y == 1, **link), y


def found(table, pair):
    """Whether the pair is significant; for a directed measure, in the planted direction."""
    ends = table[["source", "target"]].to_numpy()
    hit = (ends == pair).all(axis=1)
    if not table.attrs["directed"]:
        hit |= (ends == pair[::-1]).all(axis=1)
    return (table.p_value[hit] < 0.05).any()


def with_waves(epochs, pair, where):
    """Two dipoles that answer each cue with the same 10 Hz burst, the second 25 ms later.

    Each peaks at the standard deviation of its electrode, and neither depends on the other.
    """
    times = epochs.times - epochs.times.mean() - np.array([[0], [0.025]])
    bursts = np.exp(-0.5 * (times / 0.4) ** 2) * np.sin(2 * np.pi * 10 * times)
    sizes = np.median(epochs.get_data(list(pair)).std(axis=-1), axis=0)
    waves = dfc.datasets.dipole_patterns(epochs, pair) @ (sizes[:, None] * bursts)
    return mne.EpochsArray(epochs.get_data() + where[:, None, None] * waves, epochs.info)
