"""Which processed copies and overlapping windows shared_samples finds in real recordings.

python -m tests.benchmarks.validate_shared_samples
"""

import mne
import numpy as np
import pandas as pd

from mne_deepfc.trials import shared_samples
from tests.real_data import people, plain_epochs


def filtered(epochs, low, high):
    return epochs.copy().filter(low, high, method="iir")


def as_epochs(data, like):
    """Without the events, which would give the overlaps away."""
    return mne.EpochsArray(data, mne.create_info(data.shape[1], like.info["sfreq"], "eeg"))


def with_mains(epochs):
    data, rng = epochs.get_data(), np.random.default_rng(0)
    hum = np.sin(2 * np.pi * 50 * epochs.times + rng.uniform(0, 2 * np.pi, (len(data), 1, 1)))
    return as_epochs(
        data + 100 * data.std() * rng.standard_normal((data.shape[1], 1)) * hum, epochs
    )


def resampled(epochs):
    data = mne.filter.resample(mne.filter.resample(epochs.get_data(), down=2), up=2)
    data = np.pad(data, [(0, 0), (0, 0), (0, 2)], "edge")
    return as_epochs(data[..., : len(epochs.times)], epochs)


COPIES = {
    "1-40 Hz": lambda epochs: filtered(epochs, 1, 40),
    "8-30 Hz": lambda epochs: filtered(epochs, 8, 30),
    "8-13 Hz": lambda epochs: filtered(epochs, 8, 13),
    "average reference": lambda epochs: epochs.copy().set_eeg_reference(),
    "resampled": resampled,
}


def count(epochs, truth):
    """Return how many pairs of ``truth`` are found, of how many, and how many others."""
    found = set(map(tuple, shared_samples(epochs).tolist()))
    return len(found & truth), len(truth), len(found - truth)


def cases(epochs):
    n, data = len(epochs), epochs.get_data()
    for name, process in COPIES.items():
        both = as_epochs(np.r_[data, process(epochs).get_data()], epochs)
        yield f"copy, {name}", count(both, {(i, i + n) for i in range(n)})
    third = data.shape[-1] // 3
    windows = np.stack([data[..., : 2 * third], data[..., third : 3 * third]], axis=1)
    windows = filtered(as_epochs(np.concatenate(windows), epochs), 8, 30)
    yield "windows, then 8-30 Hz", count(windows, {(2 * i, 2 * i + 1) for i in range(n)})
    yield "none, 12-14 Hz", count(filtered(as_epochs(data, epochs), 12, 14), set())
    yield "none, strong mains", count(with_mains(epochs), set())


def recordings():
    for subject in (1, 2, 3):
        yield "PhysioNet", plain_epochs(subject)
    for name in ("ssvep", "graz-2b"):
        for epochs in people(name):
            yield name, epochs[:120]
    for epochs in people("p300"):
        yield "p300", epochs[:900:3]  # neighbours overlap


if __name__ == "__main__":
    mne.set_log_level("error")
    rows = [(name, case, *counts) for name, own in recordings() for case, counts in cases(own)]
    table = pd.DataFrame(rows, columns=["data", "case", "found", "true", "false"])
    print(table.groupby(["data", "case"], sort=False).sum().to_string())
