"""Fit, save and load one braindecode network on noise."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import eeg_info

CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
SFREQ = 512.0
# The others take 4 s.
SECONDS = {"AttnSleep": 30, "SleepStagerBlanco2020": 30, "USleep": 30, "LUNA": 5}


def attempt(name, **params):
    """Return "fits", or the reason for a refusal; any other failure is raised."""
    shape = (4, len(CHANNELS), round(SECONDS.get(name, 4) * SFREQ))
    data = 1e-5 * np.random.default_rng(0).standard_normal(shape)
    epochs = mne.EpochsArray(data, eeg_info(CHANNELS, SFREQ))
    if name == "AttnSleep":
        epochs.pick("C3")
    try:
        model = dfc.make("braindecode", model=name, max_epochs=1, random_state=0, **params)
        model.fit(epochs, [0, 1, 0, 1])
    except ValueError as error:
        if not str(error).startswith(name):
            raise
        return f"refused: {error}"
    expected = model.predict_proba(epochs[:2])
    assert np.isfinite(expected).all()
    with TemporaryDirectory() as folder:
        loaded = dfc.load(dfc.save(model, Path(folder) / "model.dfc"))
    np.testing.assert_array_equal(loaded.predict_proba(epochs[:2]), expected)
    return "fits"
