"""Real EEG and EMG that share nothing, as nulls and as carriers of planted coupling."""

from functools import cache

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.trials import band_pass, plain_name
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


def with_classes(epochs, n_classes=2, seed=0):
    """A copy whose trials have the event names "class0", "class1", ... in a random order."""
    codes = np.random.default_rng(seed).permutation(np.arange(len(epochs)) % n_classes)
    labelled = epochs.copy()
    labelled.events[:, 2] = 1 + codes
    labelled.event_id = {f"class{code}": 1 + code for code in range(n_classes)}
    return labelled


def evoked_by_class(epochs, size=2.0):
    """A copy in which each class evokes its own wave in the EEG, and its own wave and burst in EMG.

    ``size`` is a wave's peak in standard deviations of its channel. The EEG's is largest in the
    first channel, and reaches all.
    """
    planted, times = epochs.copy(), epochs.times
    data, brain = planted.get_data(copy=False), mne.pick_types(epochs.info, eeg=True)
    muscles, spreads = mne.pick_types(epochs.info, emg=True), data.std(axis=-1).mean(axis=0)
    for code in np.unique(epochs.events[:, 2]):
        rows, latency = epochs.events[:, 2] == code, 0.2 + 0.3 * (code % 5)
        bump = np.exp(-0.5 * ((times - latency) / 0.08) ** 2)
        wave = size * bump * np.cos(2 * np.pi * 5 * (times - latency))
        pattern = spreads[brain] * np.linspace(1, 0.3, len(brain))
        data[np.ix_(rows, brain)] += pattern[:, None] * wave
        muscle = muscles[code % len(muscles)]
        data[rows, muscle] = data[rows, muscle] * (1 + bump) + spreads[muscle] * wave
    return planted


# The P, Q, R, S and T waves of a beat: time from the R peak and width in seconds, and height.
_BEAT = [(-0.17, 0.025, 0.12), (-0.03, 0.01, -0.15), (0, 0.012, 1), (0.03, 0.01, -0.3)]
_BEAT += [(0.25, 0.05, 0.3)]


def with_heartbeat(epochs, in_eeg=1.0, in_emg=1.0, seed=0):
    """A copy of consecutive trials with one simulated heart, of 55 to 95 beats a minute.

    The intervals vary by 5%. ``in_eeg`` and ``in_emg`` are the R peak in the channel that has most
    of it, in standard deviations of the view's typical channel above 5 Hz.
    """
    rng, planted, sfreq = np.random.default_rng(seed), epochs.copy(), epochs.info["sfreq"]
    data = planted.get_data(copy=False)
    times = np.arange(len(data) * data.shape[-1]) / sfreq
    intervals = 60 / rng.uniform(55, 95) * (1 + 0.05 * rng.standard_normal(2 * int(times[-1]) + 4))
    beats = np.cumsum(intervals) - 2
    following = np.searchsorted(beats, times)
    heart = np.zeros(len(times))
    for beat in (beats[following - 1], beats[following]):
        for delay, width, height in _BEAT:
            heart += height * np.exp(-0.5 * ((times - beat - delay) / width) ** 2)
    for kind, size in (("eeg", in_eeg), ("emg", in_emg)):
        rows = mne.pick_types(epochs.info, **{kind: True})
        spread = np.median(band_pass(data[:20, rows], sfreq, (5, None)).std(axis=-1))
        pattern = size * spread * np.linspace(1, -0.5, len(rows))
        data[:, rows] += pattern[:, None] * heart.reshape(len(data), 1, -1)
    return planted
