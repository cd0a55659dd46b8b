"""Real resting EEG, and a lag planted in it."""

import mne
import numpy as np

import mne_deepfc as dfc
from tests.real_data import edf_path


def resting(subject, runs=(1,)):
    """A minute of PhysioNet's rest in 2 s epochs: run 1, or the pauses of task runs."""
    raws = [mne.io.read_raw_edf(edf_path(subject, run), verbose="error") for run in runs]
    raw = mne.concatenate_raws(raws, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"T0": 1}, chunk_duration=2, verbose="error")
    return mne.Epochs(raw, events, None, 0, 2 - 1 / 160, None, preload=True, verbose="error")[:30]


def lag_figures(subject, pool):
    """Mu-band wPLI between two people's channels, before and after planting a 25 ms lag."""
    own, other = resting(subject), resting(subject % 5 + 1)
    data = np.concatenate([own.get_data("C3.."), other.get_data("C4..")], axis=1)
    pair = mne.EpochsArray(data, mne.create_info(["C3", "C4"], 160, "eeg"), verbose="error")
    model = dfc.make("dnr", measure="wpli", features="links", bands="mu", pool_epochs=pool)

    def wpli(delay):
        planted = dfc.datasets.plant_link(pair, "C3", "C4", delay=delay, strength=0.3, band=(8, 12))
        return model.extract([planted]).values.item()

    floor = model.extract([pair]).values.item()
    return {"floor": floor, "rise": wpli(0.025) - floor, "rise_without_lag": wpli(0) - floor}
