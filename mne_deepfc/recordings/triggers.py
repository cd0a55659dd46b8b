"""Events from the codes on a stimulus or marker channel."""

import itertools
from collections import Counter

import mne
import numpy as np

from ..utils import DataWarning, internals, warn

_SETTLING = 0.004  # seconds within which the bits of one code have all switched


def stimulus_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Return the channel that sums a system's trigger lines, or else all stimulus channels."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "stim"]
    return next(([name] for name in ("STI101", "STI 014") if name in names), names)


def pulses(raw: mne.io.BaseRaw, channels: list[str], source: str) -> dict[str, np.ndarray]:
    """Return the samples, from 0, at which each code starts on ``channels``."""
    found: dict[int, list[int]] = {}
    merged = 0
    for name in channels:
        codes = _codes(raw, name)
        if np.count_nonzero(np.diff(codes)) > 0.5 * len(codes):  # a signal, not codes
            continue
        events, strays = code_onsets(codes, max(2, round(_SETTLING * raw.info["sfreq"])))
        merged += strays
        for sample, code in events:
            found.setdefault(code, []).append(sample)
    if merged:
        warn(
            f"In {source}, {merged} trigger codes arise only while the bits of another code "
            "switch, and are not counted as events.",
            DataWarning,
        )
    return {str(code): np.unique(found[code]) for code in sorted(found)}


def _codes(raw: mne.io.BaseRaw, name: str) -> np.ndarray:
    """Return the whole numbers that were written to a channel, (n_times,)."""
    file, own = str(raw.filenames[0]), raw
    if file.lower().endswith(".edf"):
        # MNE truncates a stimulus channel's 10.99 to 10, and interpolates a slower channel.
        options = {"stim_channel": None, "encoding": "latin1", "exclude_after_unique": True}
        own = mne.io.read_raw_edf(file, include=[name], verbose="error", **options)
    signal = np.nan_to_num(own.get_data([own.ch_names.index(name)], verbose="error")[0])
    if len(signal) != raw.n_times:
        signal = signal[np.arange(raw.n_times) * len(signal) // raw.n_times]
    if np.abs(signal).max() < 0.5:  # the format took the codes for voltages
        signal = signal * (1e3 if internals.unit_in_file(own, name) == "mV" else 1e6)
    codes = np.round(signal).astype(np.int64)
    # The upper bits of BioSemi's status channel describe the amplifier, not the stimulus.
    return codes & (2**16 - 1) if file.lower().endswith(".bdf") else np.abs(codes)


def code_onsets(codes: np.ndarray, settling: int) -> tuple[list[tuple[int, int]], int]:
    """Return the (sample, code) of each event in ``codes``, (n_times,), and the number of strays.

    A stray lasts at most ``settling`` samples, and has only bits of the codes directly before and
    after it. The code that an overlaid one returns to, as in 0, 1, 129, 1, 0, is no event either.
    """
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    # Runs of one value, between two empty runs of 0.
    values = [0, *codes[starts].tolist(), 0]
    lengths = [0, *np.diff(starts, append=len(codes)).tolist(), 0]
    strays = _strays(values, lengths, settling)
    settled = [i for i in range(1, len(values) - 1) if i not in strays]
    order = [0, 0, 0, *(values[i] for i in settled), 0]
    events = []
    for at, run in enumerate(settled):
        idle, first, previous, code, after = order[at : at + 5]
        resumed = first == code and previous & code == code and not idle and not after
        if code and code != previous and not resumed:
            while run - 1 in strays and values[run - 1] & code:  # it began with its first bit
                run -= 1
            events.append((int(starts[run - 1]), code))
    return events, len(strays)


def _strays(values: list[int], lengths: list[int], settling: int) -> set[int]:
    """Return the runs that are only the switching of their neighbours' bits."""
    strays: set[int] = set()
    time: Counter[int] = Counter()
    for value, length in zip(values, lengths, strict=True):
        time[value] += length
    idle = time.most_common(1)[0][0]
    short = [
        bool(value) and length <= settling for value, length in zip(values, lengths, strict=True)
    ]
    for is_short, group in itertools.groupby(range(len(values)), short.__getitem__):
        if is_short:
            runs = list(group)
            sides = [i for i in (runs[0] - 1, runs[-1] + 1) if values[i]]
            if [values[i] for i in sides] == [idle, idle]:  # a pulse on lines that rest high
                sides = []
            held = sides or [max(runs, key=lambda i: (values[i].bit_count(), lengths[i]))]
            bits = values[held[0]] | values[held[-1]]
            strays |= {i for i in runs if i not in held and not values[i] & ~bits}
    return strays
