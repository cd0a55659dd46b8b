"""Recognise channels that are typed EEG but carry something else."""

import re
from collections.abc import Mapping
from typing import TypeAlias

import mne
import numpy as np

from ..trials.channels import brief
from ..trials.electrodes import is_electrode, other_signal
from ..utils import AssumptionWarning, internals, warn

Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

_MOST_VALUES = 4_000_000  # of a recording, that are looked at
_PIECES = 20
_MOST_CODES = 256
_GRAVITY = (1.0, 9.81)  # in g and in m/s²
_KINDS = {"marker": "markers", "eog": "EOG", "emg": "EMG", "ecg": "ECG", "misc": "other signals"}


def retype_channels(recording: Recording, source: str = "the recording") -> dict[str, str]:
    """Give their true type to channels that are typed EEG but are no brain signal, with a warning.

    Many formats type every channel as EEG, and a classifier then reads the class from a marker
    channel or a muscle. EOG, EMG and ECG are known by name; markers and counters by name or by
    content; motion sensors by name, by the gravity that they measure, or by a scale far beyond the
    EEG's. An EMG channel with a name such as "Ch33" cannot be recognised.

    Parameters
    ----------
    recording : mne.io.Raw | mne.Epochs
        It is changed in place, and need not be loaded.
    source : str, default "the recording"
        Its name in the warning.

    Returns
    -------
    dict of str to str
        The new type of each channel that was changed: "eog", "emg", "ecg" or "misc". Markers become
        "misc", because MOABB would take the codes of a stimulus channel for the events.

    Examples
    --------
    >>> import mne, numpy as np, warnings
    >>> info = mne.create_info(["C3", "C4", "EMG_1", "MARKER"], 128, "eeg")
    >>> raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(4, 512)), info, verbose=False)
    >>> with warnings.catch_warnings(action="ignore"):
    ...     retype_channels(raw)
    {'EMG_1': 'emg', 'MARKER': 'misc'}
    """
    kinds = other_signals(recording)
    announce(kinds, source)
    return set_kinds(recording, kinds)


def set_kinds(recording: Recording, kinds: Mapping[str, str]) -> dict[str, str]:
    """Retype those of the channels in ``kinds`` that are present, and return their types."""
    types = {
        name: "misc" if kind == "marker" else kind
        for name, kind in kinds.items()
        if name in recording.ch_names
    }
    set_types(recording, types)
    return types


def set_types(recording: Recording, types: Mapping[str, str]) -> None:
    """Set channel types, and drop the projectors that would mix those channels into the EEG."""
    if types:
        projs = recording.info["projs"]
        kept = [p for p in projs if not {*types} & {*p["data"]["col_names"]}]
        internals.set_info(recording.info, projs=kept)
        recording.set_channel_types(dict(types), on_unit_change="ignore", verbose="error")


def announce(kinds: Mapping[str, str], source: str) -> None:
    """Warn that the channels in ``kinds`` do not count as EEG."""
    found = [
        f"{brief(names)} as {word}"
        for kind, word in _KINDS.items()
        if (names := [name for name in kinds if kinds[name] == kind])
    ]
    if found:
        warn(
            f"Channels of {source} are typed EEG but were recognised, {', '.join(found)}. They are "
            "not decoded as EEG; to use one, name it among the channels.",
            AssumptionWarning,
        )


def other_signals(recording: Recording) -> dict[str, str]:
    """Return the kind of each EEG channel that is none: "marker", "eog", "emg", "ecg" or "misc"."""
    types = zip(recording.ch_names, recording.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "eeg"]
    kinds = {name: kind for name in names if (kind := other_signal(name))}
    # The contacts of a depth electrode may be called ACC1, ACC2 and so on.
    contacts = [name for name in kinds if re.fullmatch(r"(acc|hr|loc|roc)\d+", name.lower())]
    if len(contacts) > 3:
        kinds = {name: kind for name, kind in kinds.items() if name not in contacts}
    if len(kinds) == len(names):
        # OpenBCI calls its EEG "EXG", and a recording of muscles alone is meant to be decoded.
        kinds = {
            n: k for n, k in kinds.items() if k in ("marker", "misc") and "exg" not in n.lower()
        }
    if unknown := [name for name in names if name not in kinds]:
        kinds |= _by_content(recording, unknown)
    return {name: kinds[name] for name in names if name in kinds}


def _excerpt(recording: Recording, names: list[str]) -> np.ndarray:
    """Return evenly spread pieces of the channels ``names``, (n_channels, n_pieces, n_times)."""
    picks, most = [recording.ch_names.index(name) for name in names], _MOST_VALUES // len(names)
    if isinstance(recording, mne.BaseEpochs):
        stride = -(-len(recording.events) * len(recording.times) // most) or 1
        return recording[::stride].get_data(picks, verbose="error").swapaxes(0, 1)
    if recording.n_times <= most:
        return recording.get_data(picks, verbose="error")[:, None]
    length = most // _PIECES
    starts = np.linspace(0, recording.n_times - length, _PIECES).astype(int).tolist()
    return np.stack([recording.get_data(picks, s, s + length, verbose="error") for s in starts], 1)


def _filled(signal: np.ndarray) -> np.ndarray:
    """Put the last finite sample, or else the first, in place of each lost one; any shape."""
    samples = signal.ravel()
    finite = np.isfinite(samples)
    if finite.all() or not finite.any():
        return np.nan_to_num(signal, posinf=0, neginf=0)
    latest = np.maximum.accumulate(np.where(finite, np.arange(len(samples)), finite.argmax()))
    return samples[latest].reshape(signal.shape)


def _by_content(recording: Recording, names: list[str]) -> dict[str, str]:
    signals = dict(zip(names, map(_filled, _excerpt(recording, names)), strict=True))
    if signals[names[0]].shape[-1] < 16 or not signals[names[0]].size:
        return {}
    for name in names:
        if not is_electrode(name) and np.ptp(signals[name]) == 0:  # its pulses may lie elsewhere
            signals[name] = _filled(_excerpt(recording, [name])[0])
    motion = _motion_channels(signals)
    signals = {name: x for name, x in signals.items() if np.ptp(x) > 0 and name not in motion}
    spread = {name: float(x.std(axis=-1).mean()) for name, x in signals.items()}
    kinds = {name: kind for name, x in signals.items() if (kind := digital_kind(x))}
    analogue = [name for name in signals if name not in kinds]
    if not analogue:  # the whole recording is coarse or held, so no channel stands out
        return {}
    typical = np.median([spread[name] for name in analogue])
    unnamed = [name for name in analogue if not is_electrode(name)]
    pulsed = [name for name in unnamed if _noisy_pulses(signals[name])]
    if 2 * len(pulsed) < len(analogue):  # on most channels, pulses are a stimulator's artefact
        kinds |= dict.fromkeys(pulsed, "misc")
    kinds |= {name: "misc" for name in unnamed if spread[name] > 1e3 * typical}
    return kinds | dict.fromkeys(motion, "misc")


def _motion_channels(signals: Mapping[str, np.ndarray]) -> list[str]:
    """Return the channels from an accelerometer on, if none of them is named as an electrode."""
    names = list(signals)
    if is_electrode(names[-1]) or len({signal.shape for signal in signals.values()}) > 1:
        return []
    columns = np.stack([signal.ravel() for signal in signals.values()])
    for scale in (1.0, 1e6):  # a format may have taken all columns for microvolts
        first = first_motion_column(scale * columns)
        if first is not None and not any(map(is_electrode, names[first:])):
            return names[first:]
    return []


def first_motion_column(columns: np.ndarray) -> int | None:
    """Return where an accelerometer starts among a headset's ``columns``, (n_columns, n_times).

    Headsets send their EEG first and their other sensors after it. An accelerometer is three
    neighbours whose vector has the length of gravity, and which vary unlike the EEG before them.
    """
    if columns.shape[1] < 2:
        return None
    spreads = np.diff(columns).std(axis=1)  # of the steps, to which drift adds little
    for first in range(1, len(columns) - 2):
        before, own = spreads[:first], spreads[first : first + 3]
        if not before.any() or not own.all():
            continue
        ratios = own / np.median(before[before > 0])
        if ((ratios > 1 / 5) & (ratios < 5)).any():
            continue
        length = np.linalg.norm(columns[first : first + 3], axis=0)
        if any(np.median(np.abs(length / gravity - 1)) < 0.15 for gravity in _GRAVITY):
            return first
    return None


def digital_kind(signal: np.ndarray) -> str | None:
    """Return "marker" for a signal that holds a few codes, and "misc" for one that counts."""
    steps = np.diff(signal)
    if np.count_nonzero(steps) < 0.1 * steps.size:
        return "marker" if len(np.unique(signal)) <= _MOST_CODES else None
    return "misc" if np.count_nonzero(steps < 0) < 0.05 * np.count_nonzero(steps) else None


def _noisy_pulses(signal: np.ndarray) -> bool:
    """Tell whether a signal is a trigger that was filtered, or recorded on an analogue input."""
    steps = np.abs(np.diff(signal))
    if np.count_nonzero(steps > max(300 * np.median(steps), 0.2 * steps.max())) >= 6:
        return True  # all but silent between its pulses
    jumps = steps[steps > 20 * np.median(steps)]
    away = np.abs(signal - np.median(signal)) > 0.1 * np.ptp(signal)
    held = np.count_nonzero(away) >= len(jumps) >= 10
    return bool(held and np.sum(jumps**2) > 0.8 * np.sum(steps**2))
