"""Known effects in PhysioNet's real EEG, for the KCS methods' tests and benchmarks."""

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.datasets import dipole_patterns, plant_rhythm
from tests.real_data import RUNS, edf_path, plain_epochs

FREQ, EARLY, LATE = 22.0, (0.5, 1.5), (2.5, 3.5)
OCCIPITAL = ["Pz..", "Po7.", "Po3.", "Poz.", "Po4.", "Po8.", "O1..", "Oz..", "O2.."]
SPELLER_FREQS = np.round(8 + 0.2 * np.arange(40), 1)


def carrier(subject, runs="imagined"):
    """Filtered sensorimotor Epochs, their classes as 0 and 1, and two channels drawn at random."""
    epochs = plain_epochs(subject, RUNS[runs], 0.5, 3.5)
    epochs.pick(dfc.trials.in_group(epochs.ch_names, "sensorimotor")).filter(4, 40, method="iir")
    rng = np.random.default_rng([subject, RUNS[runs][0]])
    return epochs, epochs.events[:, 2] - 1, rng.choice(epochs.ch_names, 2, replace=False).tolist()


def shared_rhythm(epochs, pair, where, window=None):
    """The pair has a rhythm in all trials, and shares it ``where``; no power differs."""
    options = {"strength": 0.3, "window": window}
    seed = 0 if window is None else int(2 * window[0])
    epochs = plant_rhythm(epochs, pair, FREQ, where=where, random_state=seed, **options)
    return plant_rhythm(
        epochs, pair, FREQ, where=~where, coherent=False, random_state=seed + 1, **options
    )


def with_alpha(epochs):
    gains = np.random.default_rng(0).uniform(0.3, 1, len(epochs.ch_names))
    channels = dict(zip(epochs.ch_names, gains, strict=True))
    return plant_rhythm(epochs, channels, 10, strength=1.5, random_state=9)


def speller(subject, duration, amplitude, harmonics):
    """Four blocks of 40 flickers from a dipole beneath Oz, and their frequencies as labels.

    ``amplitude`` is the fundamental's over the EEG's root mean square at 5-45 Hz, and ``harmonics``
    scales each multiple. Every sinusoid has a random phase.
    """
    raws = [mne.io.read_raw_edf(edf_path(subject, run)) for run in RUNS["imagined"]]
    raw = mne.concatenate_raws([raw.pick(OCCIPITAL) for raw in raws])
    epochs = mne.make_fixed_length_epochs(raw, duration, preload=True)[:160]
    rng = np.random.default_rng(subject)
    freqs = np.concatenate([rng.permutation(SPELLER_FREQS) for _ in range(4)])
    response = np.zeros((160, len(epochs.times)))
    for multiple, size in enumerate(harmonics, start=1):
        turns = np.outer(multiple * freqs, epochs.times) + rng.random((160, 1))
        response += size * np.sin(2 * np.pi * turns)
    response *= amplitude * epochs.copy().filter(5, 45, method="iir").get_data().std()
    data = epochs.get_data() + dipole_patterns(epochs, ["Oz.."]) * response[:, None]
    return mne.EpochsArray(data, epochs.info), np.array([f"{freq:g}" for freq in freqs])


def attention(subject, strength=0.5):
    """Alpha rises over the occipital lobe on the attended side, whichever hand is imagined."""
    epochs = plain_epochs(subject, RUNS["imagined"], 0.5, 3.5)
    epochs = mne.EpochsArray(epochs.get_data(), epochs.info).filter(4, 40, method="iir")
    y = np.random.default_rng(subject).permutation(np.resize(["left", "right"], len(epochs)))
    for seed, (side, electrode) in enumerate({"left": "Po7.", "right": "Po8."}.items()):
        options = {"strength": strength, "dipoles": True, "random_state": seed}
        epochs = plant_rhythm(epochs, electrode, 10, where=y == side, **options)
    return epochs, y
