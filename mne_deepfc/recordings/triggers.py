"""Events from the codes on a stimulus or marker channel."""

import itertools
from collections import Counter
from typing import NamedTuple

import mne
import numpy as np

from ..utils import DataWarning, internals, warn
from .events import Events

_SETTLING = 0.004  # seconds within which the bits of one code have all switched
_CODE_BITS = 8  # those of a parallel port; a status line lies above them
_STATUS_DURATION = 10  # a status bit stays on this many times longer than a pulse
_ROUNDING = 0.15  # a file's resolution moves a code by less than this
_ZERO = 2**40  # stands for the code 0 on a channel that rests at another value


class CodedEvents(NamedTuple):
    """The (sample, code) of each event on a trigger channel.

    Attributes
    ----------
    cleaned : list of (int, int)
        Without status bits.
    literal : list of (int, int)
        As MNE would list them, by which users may know them too.
    n_strays : int
        The codes that arose only while the bits of another switched.
    """

    cleaned: list[tuple[int, int]]
    literal: list[tuple[int, int]]
    n_strays: int


def stimulus_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Return the channel that sums a system's trigger lines, or else all stimulus channels."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "stim"]
    return next(([name] for name in ("STI101", "STI 014") if name in names), names)


def pulses(raw: mne.io.BaseRaw, channels: list[str], source: str) -> tuple[Events, Events]:
    """Return the samples, from 0, at which each code starts on ``channels``.

    The codes are given twice: cleaned, and literal. See :class:`CodedEvents`.
    """
    cleaned, literal, n_strays = [], [], 0
    for name in channels:
        codes = _codes(raw, name)
        if np.count_nonzero(np.diff(codes)) > 0.5 * len(codes):  # a signal, not codes
            continue
        events = coded_events(codes, raw.info["sfreq"])
        cleaned += events.cleaned
        literal += events.literal
        n_strays += events.n_strays
    if n_strays:
        warn(
            f"In {source}, {n_strays} trigger codes arise only while the bits of another code "
            "switch, and are not counted as events.",
            DataWarning,
        )
    return _by_code(cleaned), _by_code(literal)


def _by_code(events: list[tuple[int, int]]) -> Events:
    found: dict[int, list[int]] = {}
    for sample, code in events:
        found.setdefault(code, []).append(sample)
    return {str(code): np.unique(found[code]) for code in sorted(found)}


def coded_events(codes: np.ndarray, sfreq: float) -> CodedEvents:
    """Return the events in the whole numbers ``codes``, (n_times,), of a trigger channel.

    Examples
    --------
    >>> coded_events(np.array([-1, -1, 2, -1, -1, 0, -1, -1]), 100).cleaned
    [(2, 2), (5, 0)]
    """
    settling = max(2, round(_SETTLING * sfreq))
    values, counts = np.unique(codes, return_counts=True)
    rest = int(values[counts.argmax()])
    if values[0] < -(2**_CODE_BITS) and values[0] >= -(2**15):  # the 16th bit was read as a sign
        cleaned, rest = codes & (2**16 - 1), rest & (2**16 - 1)
    elif rest < 0 and 2 * counts.max() > len(codes):
        cleaned = codes = np.select([codes == rest, codes == 0], [0, _ZERO], codes)
        rest = 0
    else:
        cleaned = codes
    if cleaned.min() >= 0:
        cleaned = cleaned & ~_status_bits(cleaned, rest)
    events, n_strays = code_onsets(cleaned, settling)
    literal = events
    if codes.max() <= 0:  # the lines are inverted
        literal = code_onsets(-codes, settling)[0]
    elif not np.array_equal(cleaned, codes):
        literal = code_onsets(codes, settling)[0]
    return CodedEvents(_with_zero(events), _with_zero(literal), n_strays)


def _with_zero(events: list[tuple[int, int]]) -> list[tuple[int, int]]:
    return [(sample, 0 if code == _ZERO else code) for sample, code in events]


def _status_bits(codes: np.ndarray, rest: int) -> int:
    """Return the bits that tell of the amplifier or of a loose wire, and not of a stimulus.

    They never switch off, or they lie above a parallel port's and stay on across its pulses.
    """
    status = 0
    if int(np.bitwise_and.reduce(codes)) == rest and 2 * np.sum(codes == rest) > len(codes):
        status = rest
    port = codes & (2**_CODE_BITS - 1) & ~status
    if not port.any():
        return status
    pulse = np.median(_durations(port != 0))
    for bit in range(_CODE_BITS, min(int(codes.max()).bit_length(), 32)):
        on = (codes >> bit) & 1 == 1
        if on.any() and _durations(on).max() > _STATUS_DURATION * pulse:
            status |= 1 << bit
    return status


def _durations(on: np.ndarray) -> np.ndarray:
    """Return the length in samples of each run of True."""
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
    return edges[1::2] - edges[::2]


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
    _warn_of_fractions(signal, name)
    # The upper bits of BioSemi's status channel describe the amplifier, not the stimulus.
    return codes & (2**16 - 1) if file.lower().endswith(".bdf") else codes


def _warn_of_fractions(signal: np.ndarray, name: str) -> None:
    """Warn if a channel's codes, such as flicker frequencies, are changed by rounding them."""
    values = np.unique(signal)
    fractions = values[np.abs(values - np.round(values)) > _ROUNDING]
    # An analogue input or a filtered trigger takes a new value at almost every step.
    repeated = 2 * (len(values) - 1) <= np.count_nonzero(np.diff(signal)) < 0.5 * len(signal)
    if len(fractions) and repeated and len(values) <= 2**_CODE_BITS:
        warn(
            f"The channel {name} holds codes that are no whole numbers, such as "
            f"{fractions[0]:g}. They are rounded, which can merge classes. To keep them, multiply "
            "the channel by 100, or give the events as annotations.",
            DataWarning,
        )


def code_onsets(codes: np.ndarray, settling: int) -> tuple[list[tuple[int, int]], int]:
    """Return the (sample, code) of each event in ``codes``, (n_times,), and the number of strays.

    A stray lasts at most ``settling`` samples, and has only bits of the codes directly before and
    after it. The code that an overlaid one returns to, as in 0, 1, 129, 1, 0, is no event either.
    """
    starts = np.flatnonzero(np.diff(codes, prepend=codes[:1] - 1))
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
