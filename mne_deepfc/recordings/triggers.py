"""Events from the codes on a stimulus or marker channel."""

import itertools
import warnings

import mne
import numpy as np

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
        signal = np.nan_to_num(raw.get_data([raw.ch_names.index(name)], verbose="error")[0])
        if np.abs(signal).max() < 0.5:  # the format took the codes for microvolts
            signal = signal * 1e6
        codes = np.abs(np.round(signal)).astype(np.int64)
        if str(raw.filenames[0]).lower().endswith(".bdf"):
            codes &= 2**16 - 1  # the upper bits of BioSemi's status describe the amplifier
        if np.count_nonzero(np.diff(codes)) > 0.5 * len(codes):  # a signal, not codes
            continue
        events, strays = code_onsets(codes, max(2, round(_SETTLING * raw.info["sfreq"])))
        merged += strays
        for sample, code in events:
            found.setdefault(code, []).append(sample)
    if merged:
        warnings.warn(
            f"In {source}, {merged} trigger codes arise only while the bits of another code "
            "switch, and are not counted as events.",
            stacklevel=2,
        )
    return {str(code): np.unique(found[code]) for code in sorted(found)}


def code_onsets(codes: np.ndarray, settling: int) -> tuple[list[tuple[int, int]], int]:
    """Return the (sample, code) of each event in ``codes``, (n_times,), and the number of strays.

    A stray lasts at most ``settling`` samples, beside a code that lasts at least twice as long,
    and has only bits of the codes before and after it. The code that an overlaid one returns to,
    as in 0, 1, 129, 1, 0, is no event either.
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
    strays = set()
    short = [
        bool(value) and length <= settling for value, length in zip(values, lengths, strict=True)
    ]
    for is_short, group in itertools.groupby(range(len(values)), short.__getitem__):
        if is_short:
            runs = list(group)
            sides = [i for i in (runs[0] - 1, runs[-1] + 1) if values[i]]
            held = sides or [max(runs, key=lengths.__getitem__)]
            bits, longest = values[held[0]] | values[held[-1]], max(lengths[i] for i in held)
            strays |= {i for i in runs if not values[i] & ~bits and 2 * lengths[i] <= longest}
    return strays
