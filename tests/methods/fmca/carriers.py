"""Real EEG and EMG that share nothing, as nulls and as carriers of planted coupling."""

from functools import cache

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.trials import plain_name
from tests.real_data import DATA, edf_path, plain_epochs

RUNS = (3, 4, 7, 8, 11, 12)
SFREQ = 160.0
MUSCLES = ["emg1", "emg2", "emg3", "emg4"]
SHARED_BURST, OTHER_BURST = (0.3, 0.8), (1.2, 1.8)


def consecutive(data, info):
    """Trials that follow each other without a gap, as Epochs whose events say so."""
    n_trials, _, n_times = data.shape
    events = np.column_stack([n_times * np.arange(n_trials), np.tile([0, 1], (n_trials, 1))])
    return mne.EpochsArray(data, info, events, verbose="error")


def cut(data, n_times):
    """(channels, samples) to (trials, channels, n_times)."""
    whole = data[:, : data.shape[1] // n_times * n_times]
    return whole.reshape(len(data), -1, n_times).swapaxes(0, 1)


@cache
def eeg(subject):
    """360 consecutive, unfiltered trials of 2 s and 64 channels, from six PhysioNet runs."""
    raws = [mne.io.read_raw_edf(edf_path(subject, run), verbose="error") for run in RUNS]
    data = np.concatenate([cut(raw.get_data(), 320)[:60] for raw in raws])
    names = [plain_name(name).upper() for name in raws[0].ch_names]
    return consecutive(data, mne.create_info(names, SFREQ, "eeg"))


@cache
def cued(subject):
    """90 unfiltered trials from 0 to 2 s after the cues of six runs, in recording order.

    All subjects had their cues at the same times, so only trials that are cut alike are unrelated.
    """
    epochs = plain_epochs(subject, RUNS, 0.0, 2.0)
    return consecutive(epochs.get_data(), epochs.info)


def rest_recording(subject):
    """20 s of one person's EEG and EMG before a task."""
    path = DATA / "eeg-emg" / f"sub-{subject:02d}_raw.fif"
    return mne.io.read_raw_fif(path, preload=True, verbose="error")


@cache
def emg():
    """200 trials of 2 s of four real EMG channels: ten people, each at the same amplitude.

    Where those recordings are absent, it is simulated EMG at rest.
    """
    if not (DATA / "eeg-emg").is_dir():
        print("The folder eeg-emg is absent, so the EMG is simulated.")
        rest = dfc.datasets.simulate_movement(200, coupling=0, sfreq=SFREQ, ch_names=["Cz"])
        return rest.get_data("emg")[..., :320]
    parts = []
    for subject in range(1, 11):
        data = rest_recording(subject).pick("emg").resample(SFREQ, verbose="error").get_data()
        trials = cut(2e-5 * data / data.std(axis=1, keepdims=True), 320)
        parts += [trials[:, :4], trials[:, 4:]]
    return np.concatenate(parts)


def unrelated(subject, n_trials=200, picks=None):
    """One person's EEG beside other people's EMG."""
    brain = eeg(subject)[:n_trials].pick(picks)
    muscles = np.roll(emg(), 20 * subject, axis=0)[:n_trials]
    types = ["eeg"] * len(brain.ch_names) + ["emg"] * 4
    info = mne.create_info(brain.ch_names + MUSCLES, SFREQ, types)
    return consecutive(np.concatenate([brain.get_data(), muscles], axis=1), info)


def two_bursts(epochs, kind, seed=0):
    """A beta burst at C3 that the muscle follows, and a later one, twice as large, that it ignores.

    Both vary in size from trial to trial. For the ``kind`` "burst", the muscle's amplitude follows
    the first one's. For "power" and "coherent", it follows all of C3's beta during the first.
    """
    rng, planted, sizes = np.random.default_rng(seed), epochs.copy(), []
    row = epochs.ch_names.index("C3")
    for window, strength in ((SHARED_BURST, 0.7), (OTHER_BURST, 1.4)):
        options = {"width": 2, "strength": strength, "window": window, "random_state": rng}
        burst = dfc.datasets.plant_rhythm(epochs, "C3", 20, **options).get_data()[:, row]
        sizes.append(np.exp(0.4 * rng.normal(size=(len(burst), 1))))
        planted.get_data(copy=False)[:, row] += (burst - epochs.get_data()[:, row]) * sizes[-1]
    if kind == "burst":
        planted.get_data(copy=False)[:, epochs.ch_names.index("emg1")] *= sizes[0]
        return planted
    return dfc.datasets.plant_coupling(
        planted, "C3", "emg1", kind=kind, strength=0.5, window=SHARED_BURST
    )


def split(n_trials, how, seed=0):
    """Two thirds to fit and one third to test, "chronological" or "random"."""
    order = np.arange(n_trials)
    if how == "random":
        order = np.random.default_rng(seed).permutation(n_trials)
    return np.split(order, [2 * n_trials // 3])
