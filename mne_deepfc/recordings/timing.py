"""When each sample of a stream was taken, and which sample each marker belongs to.

Everything here rests on a sample's *delay*: its time stamp, less its number times the sampling
period. A perfect stream has one delay throughout. Packets that are held up raise it for a moment,
lost packets raise it for good, and a clock that is set back lowers it for good.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

#: Seconds that must be missing for a break. Less is below the jitter of a screen's frames.
SHORTEST_BREAK = 0.01

_SHORTEST_PERIOD = 1e-9  # seconds; stamps that advance by less do so only through rounding
_MOST_SLIPPED = 2  # samples; a busy sender can fall behind by so many without losing any
_CATCH_UP = 2.0  # seconds within which late packets are expected to be on time again
_LONGEST_EXCURSION = 5.0  # seconds; stamps that stay off for longer count as a step of the clock
_WILD = 0.5  # seconds by which a stamp must leave its neighbours to be replaced
_BLOCK = 0.25  # seconds that hold several packets of any usual device
# A step must exceed the jitter by this factor. For normal jitter, that is four standard deviations.
_STEP_IN_JITTERS = 2.0


class Timeline(NamedTuple):
    """The times of a stream's samples.

    Attributes
    ----------
    times : ndarray, shape (n_samples,)
        In seconds on the stream's clock, without jitter.
    sfreq : float
        The rate in Hz at which samples were taken, lost ones included.
    breaks : ndarray of int, shape (n_breaks,)
        The first sample after each gap, and after each step of the clock.
    n_wild : int
        How many stamps were far from their neighbours, and were replaced.
    n_slips : int
        How many losses are too short to be breaks.
    """

    times: np.ndarray
    sfreq: float
    breaks: np.ndarray
    n_wild: int = 0
    n_slips: int = 0

    @property
    def jumps(self) -> np.ndarray:
        """The seconds that are missing at each break; negative where the clock steps back."""
        return self.times[self.breaks] - self.times[self.breaks - 1] - 1 / self.sfreq


def sample_times(stamps: np.ndarray, nominal_rate: float = 0.0) -> Timeline:
    """Return the times of samples from their ``stamps``, (n_samples,), in seconds.

    The times follow the stamps over a few seconds. One straight line through all stamps, as in
    pyxdf, would spread each lost packet over the whole recording.

    Examples
    --------
    >>> stamps = np.delete(np.arange(2000) / 100, range(500, 512))
    >>> timeline = sample_times(stamps, 100)
    >>> round(timeline.sfreq, 3), timeline.breaks.tolist(), timeline.jumps.round(3).tolist()
    (100.0, [500], [0.12])
    """
    stamps = np.asarray(stamps, dtype=float)
    period = _rough_period(stamps, nominal_rate)
    stamps, n_wild = _without_wild_stamps(stamps, period)
    numbers = np.arange(len(stamps))
    for _ in range(2):  # steps bias the period, and a wrong period hides steps
        steps = _steps(stamps - period * numbers, period)
        period = _fitted_period(np.split(stamps, steps)) or period
    pieces = [_smoothed(piece, period) for piece in np.split(stamps, steps)]
    timeline = Timeline(np.concatenate(pieces), 1 / period, steps, n_wild)
    long = np.abs(timeline.jumps) >= max(SHORTEST_BREAK, (_MOST_SLIPPED + 0.5) * period)
    return timeline._replace(breaks=steps[long], n_slips=int(np.count_nonzero(~long)))


def joined(parts: Sequence[Timeline]) -> Timeline:
    """Return the timeline of a stream that was restarted, with a break at each restart."""
    lengths = [len(part.times) for part in parts]
    starts = np.cumsum([0, *lengths[:-1]])
    breaks = [part.breaks + start for part, start in zip(parts, starts, strict=True)]
    return Timeline(
        np.concatenate([part.times for part in parts]),
        float(np.average([part.sfreq for part in parts], weights=lengths)),
        np.sort(np.concatenate([starts[1:], *breaks])),
        sum(part.n_wild for part in parts),
        sum(part.n_slips for part in parts),
    )


def _count(seconds: float, period: float) -> int:
    """Return the samples in ``seconds``, but enough for a median to outvote one of them."""
    return max(3, round(seconds / period))


def _rough_period(stamps: np.ndarray, nominal_rate: float) -> float:
    """Return a first period, which had better be too short: one that is too long hides gaps."""
    stamps = stamps[np.isfinite(stamps)]
    lag = max(1, min(len(stamps) // 10, 500))  # long enough to span packets
    measured = float(np.median(stamps[lag:] - stamps[:-lag])) / lag if len(stamps) > 1 else 0.0
    # Lost packets lengthen the measured period. Beyond a half, the stated rate is wrong.
    credible = measured < _SHORTEST_PERIOD or 1 <= measured * nominal_rate < 1.5
    if len(stamps) and nominal_rate > 0 and credible:
        return 1 / nominal_rate
    if measured < _SHORTEST_PERIOD:
        raise ValueError("its time stamps do not advance, so they give no sampling rate")
    return measured


def _without_wild_stamps(stamps: np.ndarray, period: float) -> tuple[np.ndarray, int]:
    """Replace the stamps that leave their neighbours and come back; also return their number."""
    grid = period * np.arange(len(stamps))
    finite = np.isfinite(stamps)
    delay = np.interp(grid, grid[finite], (stamps - grid)[finite])
    # A running median keeps steps and removes excursions. Each end goes on as its last second.
    reach = min(_count(_LONGEST_EXCURSION, period), len(stamps))
    ends = min(_count(1.0, period), len(stamps))
    padded = np.pad(delay, reach, "median", stat_length=ends)
    smooth = median_filter(padded, 2 * reach + 1)
    usual = smooth[reach:-reach]
    # Wild stamps shift a step of the median by a few samples, so its level nearby counts too.
    levels = [smooth[reach + shift :][: len(delay)] for shift in (-ends, 0, ends)]
    distance = np.abs(delay - levels).min(axis=0)
    wild = ~finite | (distance > max(_WILD, 5 * np.median(distance)))
    return np.where(wild, grid + usual, stamps), int(np.count_nonzero(wild))


def _steps(delay: np.ndarray, period: float) -> np.ndarray:
    """Return the first sample after each lasting change of the ``delay``.

    A packet can come late but never early, so the lowest delay nearby is the one to go by.
    """
    reach = min(_count(_CATCH_UP, period), len(delay))
    least = max(0.75 * period, _STEP_IN_JITTERS * _jitter(delay, period))
    lowest_ahead = minimum_filter1d(delay, reach, mode="nearest", origin=-(reach // 2))
    lowest_behind = minimum_filter1d(delay, reach, mode="nearest", origin=(reach - 1) // 2)
    rises = lowest_ahead[1:] - delay[:-1] > least
    falls = (lowest_behind[:-1] - delay[1:] > least) & (np.diff(delay) < -1.5 * period)
    steps = []
    for sample in (np.flatnonzero(rises | falls) + 1).tolist():
        before, after = delay[max(sample - reach, 0) : sample], delay[sample : sample + reach]
        change = np.median(after) - np.median(before)
        lasting = change > least if rises[sample - 1] else change < -least
        # Near either end, there is no time to see a late packet catch up.
        seen = min(len(before), len(after)) * period > min(abs(change), _BLOCK) + _BLOCK
        if lasting and seen:
            steps.append(sample)
    return np.array(steps, dtype=int)


def _jitter(delay: np.ndarray, period: float) -> float:
    """Return how far the lowest delay falls by chance, one time in fifty; no loss makes it fall."""
    length = _count(_BLOCK, period)
    if len(delay) < 3 * length:
        return 0.0
    lowest = delay[: len(delay) // length * length].reshape(-1, length).min(axis=1)
    falls = -np.diff(lowest)
    drift = min(np.median(falls), 0)
    return float(np.quantile(falls, 0.98, method="lower") - drift)


def _fitted_period(pieces: list[np.ndarray]) -> float | None:
    """Return the slope that straight lines through the stamps of all ``pieces`` share."""
    covariance, variance = 0.0, 0.0
    for stamps in pieces:
        numbers = np.arange(len(stamps)) - (len(stamps) - 1) / 2
        covariance += float(numbers @ (stamps - stamps.mean()))
        variance += float(numbers @ numbers)
    return covariance / variance if covariance > _SHORTEST_PERIOD * variance else None


def _smoothed(stamps: np.ndarray, period: float) -> np.ndarray:
    """Return the ascending times of an unbroken piece, by a running median of its delay."""
    grid = period * np.arange(len(stamps))
    reach = min(_count(_CATCH_UP, period), len(stamps) - 1)
    # Padded here, because SciPy 1.15 crashes if the window is longer than the signal.
    padded = np.pad(stamps - grid, reach, mode="reflect")
    delay = median_filter(padded, 2 * reach + 1)[reach : reach + len(stamps)]
    return np.maximum.accumulate(grid + delay)


def without_steps_back(timeline: Timeline) -> Timeline:
    """Return the times as they would be if the clock had never been set back."""
    shifts = np.zeros(len(timeline.times))
    shifts[timeline.breaks] = np.maximum(-timeline.jumps, 0)
    return timeline._replace(times=timeline.times + np.cumsum(shifts))


#: In place of a sample: no signal was recorded at a marker's time.
NO_SIGNAL = -1
#: In place of a sample: the clock showed a marker's time twice.
AMBIGUOUS = -2


def marker_samples(timeline: Timeline, stamps: np.ndarray) -> np.ndarray:
    """Return the sample nearest each marker's stamp, or ``NO_SIGNAL`` or ``AMBIGUOUS``.

    Where the clock was set back, a time occurs twice, and the order of the markers decides.
    """
    steps_back = timeline.breaks[timeline.jumps < -SHORTEST_BREAK / 2]
    edges = [0, *steps_back.tolist(), len(timeline.times)]
    if not len(steps_back):
        return _nearest(timeline, 0, len(timeline.times), stamps)
    choices: list[list[int]] = [[] for _ in stamps]
    for start, stop in pairwise(edges):
        samples = _nearest(timeline, start, stop, stamps)
        for marker in np.flatnonzero(samples >= 0):
            choices[marker].append(int(samples[marker]))
    earliest = _first_in_order(choices, 1)
    latest = _first_in_order(choices[::-1], -1)[::-1]
    return np.where(earliest == latest, earliest, AMBIGUOUS)


def _nearest(timeline: Timeline, start: int, stop: int, stamps: np.ndarray) -> np.ndarray:
    """Return the nearest of the samples from ``start`` to ``stop``, whose times ascend."""
    times = np.maximum.accumulate(timeline.times[start:stop])
    following = np.searchsorted(times, stamps)
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(times) - 1)
    nearest = np.where(stamps - times[before] <= times[after] - stamps, before, after)
    in_gap = np.isin(start + following, [start, *timeline.breaks, stop])
    close = np.abs(times[nearest] - stamps) <= 1.5 / timeline.sfreq
    return np.where(in_gap & ~close, NO_SIGNAL, start + nearest)


def _first_in_order(choices: list[list[int]], direction: int) -> np.ndarray:
    """Give each marker the first of its ``choices`` that does not lie behind the marker before."""
    chosen, reached = [], -np.inf
    for samples in choices:
        ahead = [sample for sample in samples[::direction] if direction * sample >= reached]
        if not samples:
            chosen.append(NO_SIGNAL)
            continue
        chosen.append(ahead[0] if ahead else samples[::direction][0])
        reached = direction * chosen[-1]
    return np.array(chosen, dtype=int)
