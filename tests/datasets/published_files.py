"""Small files in the formats of the papers' datasets, for MOABB's own classes to read.

Their samples say where they come from. In the 16 Hz rhythm of ``CLOCK``, the amplitude in µV is
10 plus the seconds since the cue. In that of ``COUNTER``, it is a trial's number, which the
functions' docstrings explain. Both are channels' positions.
"""

import importlib
from types import SimpleNamespace

import mne
import numpy as np
import pybv
from moabb.datasets import Cho2017, PhysionetMI, jeong2020
from scipy.io import savemat
from scipy.signal import hilbert

CLOCK, COUNTER = 0, 1
RHYTHM = 16  # Hz


def trial(rng, n_chans, sfreq, span, number, active=()):
    """Return one trial in µV, over ``span`` in seconds from the cue, with ``active`` channels."""
    times = np.arange(round(span[0] * sfreq), round(span[1] * sfreq)) / sfreq
    data = rng.normal(0, 5, (n_chans, len(times)))
    wave = np.sin(2 * np.pi * RHYTHM * times)
    data[CLOCK], data[COUNTER] = (10 + times) * wave, number * wave
    data[list(active)] += 20 * np.sin(2 * np.pi * 11 * times + rng.uniform(0, 7)) * (times > 0)
    return data


def _amplitude(epochs, channel):
    signal = 1e6 * epochs.get_data([channel])[:, 0]
    return np.abs(hilbert(signal))[:, len(epochs.times) // 4 : -(len(epochs.times) // 4)].mean(-1)


def numbers(epochs):
    """Return the number of each trial."""
    return np.round(_amplitude(epochs, COUNTER)).astype(int).tolist()


def middle(epochs):
    """Return the seconds from the cue to the middle of each trial, as its samples tell them."""
    return _amplitude(epochs, CLOCK) - 10


def cho(
    monkeypatch,
    folder,
    per_class=6,
    muscle=([2], []),
    voltage=([], [1, 3]),
    sfreq=128,
    right_from=101,
):
    """Cho2017. Left trials count from 1, and right ones from 101; rest has the number 77.

    The numbers tell the class, unless ``right_from`` is 1.
    """

    def cell(lists):
        content = np.empty(2, dtype=object)
        content[:] = [np.array(numbers, dtype=float) for numbers in lists]
        return content

    def data_path(self, subject, *args, **kwargs):
        path = folder / f"s{subject:02d}.mat"
        if not path.exists():
            rng = np.random.default_rng(subject)
            left, right = (
                np.hstack(
                    [trial(rng, 68, sfreq, (-2, 5), first + i, active) for i in range(per_class)]
                )
                for first, active in (
                    (1, [49] * (subject % 3 > 0)),
                    (right_from, [12] * (subject % 2)),
                )
            )
            marks = np.zeros(left.shape[1])
            marks[2 * sfreq :: 7 * sfreq] = 1
            bad = {"bad_trial_idx_mi": cell(muscle), "bad_trial_idx_voltage": cell(voltage)}
            eeg = {"srate": sfreq, "imagery_left": left + 300, "imagery_right": right - 200}
            eeg |= {"imagery_event": marks, "bad_trial_indices": bad}
            savemat(path, {"eeg": eeg | {"rest": trial(rng, 68, sfreq, (0, 6), 77) + 500}})
        return str(path)

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr(Cho2017, "data_path", data_path)


def graz(monkeypatch, per_class=7):
    """BNCI2014_001. Trials count from 1 in session T and from 101 in E; 1 and 102 are flagged."""

    def loadmat(name, **options):
        rng, first = np.random.default_rng(list(name.encode())), 1 if "T.mat" in name else 101
        y = np.r_[np.arange(2 * per_class) % 2, 2, 3]
        trials = [
            trial(rng, 25, 250, (-2, 4.5), first + i, [[11, 7, 9, 3][label]])
            for i, label in enumerate(y)
        ]
        data = np.hstack([np.zeros((25, 250)), *trials])
        run = SimpleNamespace(X=data.T, y=y + 1, fs=250, age=30, gender="female")
        run.trial = 251 + trials[0].shape[1] * np.arange(len(y))
        run.classes = ["left hand", "right hand", "feet", "tongue"]
        run.artifacts = np.isin(first + np.arange(len(y)), [1, 102]).astype(int)
        return {"data": np.array([run])}

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    for name in ("base", "bnci_2014"):
        module = importlib.import_module(f"moabb.datasets.bnci.{name}")
        monkeypatch.setattr(module, "loadmat", loadmat)
    monkeypatch.setattr(module, "data_path", lambda url, *args, **kwargs: [url])


def physionet(monkeypatch):
    """PhysionetMI, with 17 channels. Every trial's number is that of its run."""
    names = ["Fc3.", "Fc4.", "C1..", "C3..", "Cz..", "C4..", "Fcz.", "Cpz."]
    names += ["Fp1.", "Fpz.", "Fp2.", "Afz.", "Fz..", "Pz..", "Poz.", "Oz..", "Iz.."]

    def read_raw_edf(path, **options):
        subject, run = path
        rng = np.random.default_rng(path)
        events = ["T0"] if run < 3 else ["T1", "T2"] * 2
        active = {"T0": [], "T1": [5] * (subject % 2), "T2": [3] * (subject % 3 > 0)}
        data = np.hstack([trial(rng, 17, 160, (-2, 4), run, active[event]) for event in events])
        raw = mne.io.RawArray(1e-6 * data, mne.create_info(names, 160, "eeg"), verbose="error")
        return raw.set_annotations(mne.Annotations(2 + 6 * np.arange(len(events)), 4, events))

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr("moabb.datasets.physionet_mi.read_raw_edf", read_raw_edf)
    monkeypatch.setattr(PhysionetMI, "_load_data", lambda _, s, runs, **options: [(s, *runs)])


def jeong(monkeypatch, folder, subjects, sessions=(1, 2), sfreq=100):
    """Jeong2020's executed movements, one of each kind in a session.

    A trial's number is 40 × subject + 12 × session + its place among the 11 kinds.
    """
    others = ["hEOG_L", "hEOG_R", "vEOG_U", "vEOG_D", *(f"EMG_{i}" for i in range(1, 7)), "EMG_ref"]
    tasks = {"reaching": [11, 21, 31, 41, 51, 61], "multigrasp": [11, 21, 61], "twist": [91, 101]}
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr(
        jeong2020.Jeong2020, "data_path", lambda _, subject, **options: folder / f"sub{subject}"
    )
    for subject in subjects:
        rng = np.random.default_rng(subject)
        for session in sessions:
            first = 40 * subject + 12 * session
            for k, (task, codes) in enumerate(tasks.items()):
                trials = [
                    trial(rng, 71, sfreq, (-0.5, 4.5), first + i, [14 + k, 64 + k])
                    for i in range(len(codes))
                ]
                first += len(codes)
                cues = sfreq // 2 + 5 * sfreq * np.arange(len(codes))
                pybv.write_brainvision(
                    data=1e-6 * np.hstack(trials),
                    sfreq=sfreq,
                    ch_names=[*jeong2020._CH_NAMES_EEG, *others],
                    fname_base=f"session{session}_sub{subject}_{task}_realMove",
                    folder_out=folder / f"sub{subject}",
                    events=np.column_stack([cues, codes]),
                )
