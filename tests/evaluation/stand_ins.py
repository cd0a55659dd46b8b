"""Synthetic files for MOABB's real dataset classes, whose loaders otherwise run as they are."""

import copy
import importlib
from types import SimpleNamespace

import mne
import numpy as np
import pybv
from moabb.datasets import Cho2017, Kaneshiro2015, jeong2020, nguyen2017

from mne_deepfc.utils import internals


def recording(n_chans, sfreq, n_classes, period, bursts, per_class, seed=0):
    """Return noise in µV, (n_chans, n_times), with each trial's first sample and class, from 0.

    For each (start, stop, rows) of ``bursts``, class k has a 12 Hz rhythm on ``rows[k]``.
    """
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n_classes * per_class) % n_classes)
    onsets = ((2 + period * np.arange(len(y))) * sfreq).astype(int)
    data = rng.normal(0, 10, (n_chans, int((4 + period * len(y)) * sfreq)))
    for start, stop, rows in bursts:
        span = np.arange(int(start * sfreq), int(stop * sfreq))
        for onset, label in zip(onsets, y, strict=True):
            data[rows[label], onset + span] += 20 * np.sin(2 * np.pi * 12 * span / sfreq)
    return data, onsets, y


def graz(monkeypatch, leak=False):
    """BNCI2014_001 and _004, whose event is the trial's start; ``leak`` shows the class early."""

    def loadmat(name, **options):
        four = "001-2014" in name
        classes = ["left hand", "right hand", "feet", "tongue"][: 4 if four else 2]
        cue, end, rows = (2, 6, [7, 11, 9, 0]) if four else (3, 7.5, [0, 2])
        bursts = [(cue + 0.3, end, rows), *[(cue - 1.3, cue - 0.2, rows)] * leak]
        data, onsets, y = recording(
            25 if four else 6, 250, len(classes), 9, bursts, 10, list(name.encode())
        )
        run = SimpleNamespace(X=data.T, trial=onsets + 1, y=y + 1, fs=250, classes=classes)
        run.artifacts, run.age, run.gender = 0 * y, 30, "female"
        return {"data": np.array([run])}

    for name in ("base", "bnci_2014"):
        module = importlib.import_module(f"moabb.datasets.bnci.{name}")
        monkeypatch.setattr(module, "loadmat", loadmat)
    monkeypatch.setattr(module, "data_path", lambda url, *args, **kwargs: [url])


def cho(monkeypatch):
    """Cho2017: 64 EEG and 4 EMG channels, with all left trials in one array, and all right."""

    def loadmat(name, **options):
        left, onsets, _ = recording(68, 512, 1, 4, [(0, 3, [12])], 6)
        marks = np.zeros(left.shape[1])
        marks[onsets] = 1
        right = np.roll(left, 49 - 12, axis=0)
        parts = {"imagery_left": left, "imagery_right": right, "imagery_event": marks}
        return {"eeg": SimpleNamespace(srate=512, **parts)}

    monkeypatch.setattr("moabb.datasets.gigadb.loadmat", loadmat)
    monkeypatch.setattr(Cho2017, "data_path", lambda self, subject, *args, **kwargs: "s01.mat")


def jeong(folder):
    """Write Jeong2020's BrainVision files, in which only the EMG tells the class."""
    others = ["hEOG_L", "hEOG_R", "vEOG_U", "vEOG_D", *(f"EMG_{i}" for i in range(1, 7)), "EMG_ref"]
    data, onsets, y = recording(71, 100, 2, 5, [(0, 4, [64, 65])], 15)
    pybv.write_brainvision(
        data=1e-6 * data,
        sfreq=100,
        ch_names=[*jeong2020._CH_NAMES_EEG, *others],
        fname_base="session1_sub1_reaching_MI",
        folder_out=folder / "MNE-jeong2020-data" / "sub1",
        events=np.column_stack([onsets, np.array([31, 41])[y]]),
    )


def like(dataset, per_class, rates=None, stimulus=None):
    """A copy of any dataset that reads noise with its events and interval, a session per rate.

    With ``stimulus``, class k has a sinusoid of that many Hz on channel k of four.
    """
    rates = rates or [dataset.metadata.acquisition.sampling_rate]
    start, end = dataset.interval
    codes = [np.ravel(code)[0] for code in dataset.event_id.values()]
    period = end - min(start, 0) + 0.5

    def session(sfreq):
        data, onsets, y = recording(5, sfreq, len(codes), period, [], per_class)
        span = np.arange(int(end * sfreq))
        for onset, label in zip(onsets, y, strict=True) if stimulus else ():
            data[label, onset + span] += 10 * np.sin(2 * np.pi * stimulus * span / sfreq)
        data *= 1e-6
        data[-1] = 0
        data[-1, onsets] = np.take(codes, y)
        info = mne.create_info(["C3", "Cz", "C4", "Oz", "STI"], sfreq, ["eeg"] * 4 + ["stim"])
        raw = mne.io.RawArray(data, info, verbose=False)
        if 0 in codes:  # which a trigger channel cannot hold
            names = np.take(list(dataset.event_id), y)
            raw.drop_channels("STI").set_annotations(mne.Annotations(onsets / sfreq, 0, names))
        return {"0": raw}

    stand_in = copy.copy(dataset)
    stand_in.nemar_id = None  # or MOABB asks its mirror before it reads
    stand_in._selected_sessions = None
    internals.set_subject_reader(
        stand_in, lambda subject: {str(i): session(rate) for i, rate in enumerate(rates)}
    )
    return stand_in


def kaneshiro(monkeypatch):
    """Kaneshiro2015: 32 samples at 62.5 Hz, with a 5 Hz wave whose phase tells the category."""
    rng, y = np.random.default_rng(0), np.arange(120) % 6
    data = rng.normal(size=(124, 32, len(y)))
    data[0] += 2 * np.sin(2 * np.pi * (5 * np.arange(32)[:, None] / 62.5 + y / 6))
    content = {"X_3D": data, "categoryLabels": y + 1, "Fs": 62.5}
    monkeypatch.setattr("moabb.datasets.kaneshiro2015.loadmat", lambda *args, **kwargs: content)
    monkeypatch.setattr(Kaneshiro2015, "data_path", lambda *args, **kwargs: "S1.mat")
    monkeypatch.setattr(Kaneshiro2015, "nemar_id", None)


def nguyen(monkeypatch, per_class=8):
    """Nguyen2017's vowels and long words as white noise; MOABB cuts three windows from a trial."""

    def loadmat(n_classes, **options):
        rng, cell = np.random.default_rng(0), np.empty((int(n_classes), per_class), object)
        for index in np.ndindex(cell.shape):
            cell[index] = rng.normal(size=(64, 1280))
        return {"eeg_data_wrt_task_rep_no_eog_256Hz_last_beep": cell}

    monkeypatch.setattr(nguyen2017, "loadmat", loadmat)
    for kind in (nguyen2017.Nguyen2017_V, nguyen2017.Nguyen2017_L):
        monkeypatch.setattr(kind, "data_path", lambda self, *args, **kwargs: len(self.event_id))
        monkeypatch.setattr(kind, "nemar_id", None)
