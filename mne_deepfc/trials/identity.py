"""Recognise trials that were seen before, and trials that share samples."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..utils import internals
from .blocks import by_blocks
from .likeness import processed_overlaps
from .reading import as_trials
from .value import Trials

if TYPE_CHECKING:
    from ..typing import EpochsLike, Labels

_CHANNELS_FOR_EXTREMES = 4  # at least; each more is another chance that rounding moves an extreme
_SHORTEST = 8  # samples that two trials must share to be recognised
_TOLERANCE = 1e-4  # of a typical step; it covers baseline correction and storage as float32
_LARGE = 0.1  # of a typical step; not 0, which the steps of a quantised signal often are
_USUAL_RATE = 200.0  # Hz, assumed of an array; it only decides which band is searched first


def fingerprints(trials: Trials) -> np.ndarray:
    """Return a 64-bit number per trial that survives a change of unit or baseline, (n_trials,).

    It combines where the signal rises with where it has its extremes. The rises alone can be equal
    in different trials if mains dominates the signal, and the extremes alone if drift does.
    """
    return _rises(trials) ^ _extremes(trials)


def find_fingerprints(trials: Trials, known: np.ndarray) -> np.ndarray:
    """Return each trial's position among the ``known`` :func:`fingerprints`, or −1; (n_trials,)."""
    position_of = {number: position for position, number in enumerate(known.tolist())}
    rises = _rises(trials)
    numbers = rises ^ _extremes(trials)
    positions = []
    # The models that release 0.2 stored know their trials by the rises alone.
    for number, earlier in zip(numbers.tolist(), rises.tolist(), strict=True):
        positions.append(position_of.get(number, position_of.get(earlier, -1)))
    return np.array(positions, dtype=int)


def _rises(trials: Trials) -> np.ndarray:
    """Return 64 bits per trial, each of which says whether one channel rises at one sample."""
    n_chans, n_times = trials.data.shape[1:]
    rows, columns = np.arange(64) % n_chans, np.linspace(0, max(n_times - 2, 0), 64).astype(int)
    later = (columns + 1) % n_times
    rises = by_blocks(lambda block: block[:, rows, later] > block[:, rows, columns], trials.data)
    return np.ascontiguousarray(np.packbits(rises, axis=1)).view("<u8")[:, 0]


def _extremes(trials: Trials) -> np.ndarray:
    """Return a checksum per trial of the times at which a few channels are largest and smallest."""
    step = max(1, len(trials.channels) // _CHANNELS_FOR_EXTREMES)

    def times_of_extremes(block: np.ndarray) -> np.ndarray:
        few = block[:, ::step]
        return np.hstack([few.argmax(axis=-1), few.argmin(axis=-1)])

    times = by_blocks(times_of_extremes, trials.data).astype("<u4")
    return np.array([zlib.crc32(row.tobytes()) for row in times], dtype="<u8")


def shared_samples(X: EpochsLike, y: Labels | None = None) -> np.ndarray:
    """Find the pairs of trials that hold the same stretch of a recording.

    Overlapping windows, markers sent twice and copied files make such pairs. With one trial of a
    pair on each side of a split, a classifier can score well on noise.

    Parameters
    ----------
    X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        Pairs are found by their content, even if one of the two was filtered, rescaled,
        re-referenced or resampled. Within one Epochs, the events reveal further pairs.
    y : array-like, shape (n_trials,) | None, default None
        With labels, partial overlaps are left out if their labels agree no more often than by
        chance, as in a stream of P300 stimuli: they cannot give a label away.

    Returns
    -------
    ndarray of int, shape (n_pairs, 2)
        The positions of the two trials, the lower first.

    Notes
    -----
    Equal samples are found from an overlap of 8 samples on. Processed ones need an overlap of about
    half a second, more with few channels, and a band of several Hz in common. More than four
    processed versions of one trial are taken for an evoked response. The cost grows about linearly
    with the number of trials.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(4)
    >>> dfc.trials.shared_samples([epochs, epochs[1]]).tolist()
    [[1, 4]]
    """
    if isinstance(X, np.ndarray) and X.ndim == 3:
        trials = as_trials(X, sfreq=_USUAL_RATE)
    else:
        trials = X if isinstance(X, Trials) else as_trials(X, picks=_signal_picks(X))
    if trials.n_times <= _SHORTEST:
        return np.empty((0, 2), dtype=int)
    spread = _channel_spread(trials.data)
    steps = _steps(trials.data, spread)
    found = np.concatenate([_by_content(steps), _by_events(X, trials, steps)])
    processed = processed_overlaps(trials.data, spread, trials.sfreq)
    if len(processed):
        chained = _implied(np.concatenate([found, processed]), trials.n_times)
        found = np.concatenate([found, processed, chained])
    pairs, first = np.unique(np.sort(found[:, :2], axis=1), axis=0, return_index=True)
    partial = found[first, 2] > 0.1 * trials.n_times
    if y is not None and _unrelated(np.asarray(y), pairs[partial]):
        return pairs[~partial]
    return pairs


def _signal_picks(X: EpochsLike) -> str | None:
    first = X[0] if isinstance(X, list | tuple) and X else X
    if not isinstance(first, mne.BaseEpochs):
        return None
    return None if len(mne.pick_types(first.info, eeg=True, meg=True)) else "all"


def _channel_spread(data: np.ndarray) -> np.ndarray:
    """Return the usual step of each channel, (n_channels,), from a few trials."""
    steps = np.diff(data[:: -(-len(data) // 8), :, :256])
    spread = np.sqrt(np.einsum("nct,nct->c", steps, steps) / steps[:, 0].size)
    if not spread.all():  # a channel may be flat only there
        flat = spread == 0
        spread[flat] = by_blocks(lambda block: np.diff(block[:, flat]).std(axis=2), data).mean(
            axis=0
        )
    return spread.astype(float)


def _steps(data: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return the differences between samples of one mixture of the channels, (n, T − 1)."""
    weights = np.random.default_rng(0).standard_normal(len(spread))
    weights = np.divide(weights, spread, out=np.zeros_like(weights), where=spread > 0)
    return by_blocks(lambda block: np.diff((weights / np.sqrt(len(weights))) @ block), data)


def _by_content(steps: np.ndarray) -> np.ndarray:
    """Return (earlier trial, later trial, lag) wherever one trial's start recurs in another."""
    length = steps.shape[1]
    alive = np.flatnonzero(np.abs(steps[:, :_SHORTEST]).max(axis=1) > 10 * _TOLERANCE)
    # The key of a sample is its step, set apart by the pattern of the large steps that follow.
    n_starts = length - _SHORTEST + 1
    large = (steps > _LARGE).view(np.uint8)
    pattern = np.zeros((len(steps), n_starts), dtype=np.uint8)
    for offset in range(_SHORTEST):
        pattern = 2 * pattern + large[:, offset : offset + n_starts]
    keys = steps[:, :n_starts] + 100.0 * pattern
    order = np.argsort(keys, axis=None)
    bounds = np.searchsorted(keys.ravel()[order], keys[alive, :1] + [-_TOLERANCE, _TOLERANCE])
    others = bounds[:, 1] - bounds[:, 0] > 1  # each start finds itself
    found = []
    for later, (low, high) in zip(alive[others], bounds[others], strict=True):
        rows, lags = np.divmod(order[low:high], n_starts)
        starts = steps[rows[:, None], lags[:, None] + np.arange(_SHORTEST)]
        alike = (np.abs(starts - steps[later, :_SHORTEST]) <= _TOLERANCE).all(axis=1)
        alike &= rows != later
        for row, lag in zip(rows[alike], lags[alike], strict=True):
            if np.abs(steps[row, lag:] - steps[later, : length - lag]).max() <= 10 * _TOLERANCE:
                found.append((row, later, lag))
    return np.array(found, dtype=int).reshape(-1, 3)


def _by_events(X: EpochsLike, trials: Trials, steps: np.ndarray) -> np.ndarray:
    """Return (earlier trial, later trial, lag) from the events, if the signals bear them out.

    The events of an ``EpochsArray``, or of several recordings, need not be times of one recording.
    """
    none = np.empty((0, 3), dtype=int)
    if trials.events is None:
        return none
    first = X[0] if isinstance(X, list | tuple) else X
    event_rate = internals.event_rate(first) if isinstance(first, mne.BaseEpochs) else trials.sfreq
    onsets = trials.events[:, 0] * trials.sfreq / event_rate
    # A recording ends where the events start again.
    recording = np.cumsum(np.diff(onsets, prepend=onsets[0]) < 0)
    length, found = steps.shape[1], []
    for gap in range(1, len(onsets)):
        lags = np.round(onsets[gap:] - onsets[:-gap]).astype(int)
        rows = np.flatnonzero((recording[gap:] == recording[:-gap]) & (lags <= length - _SHORTEST))
        if not len(rows) or np.median(lags[rows]) < 4:  # events that only number the trials
            break
        claimed = np.column_stack([rows, rows + gap, lags[rows]])
        sample = claimed[:: max(1, len(claimed) // 100)]
        if np.median([_cosine(steps[a, k:], steps[b, : length - k]) for a, b, k in sample]) < 0.5:
            break
        found.append(claimed)
    return np.concatenate([none, *found])


def _implied(overlaps: np.ndarray, n_times: int) -> np.ndarray:
    """Return every (earlier trial, later trial, lag) that follows from some ``overlaps``.

    The lags along a chain of overlaps give each of its trials an onset in their common source.
    """
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for earlier, later, lag in overlaps.tolist():
        neighbours.setdefault(earlier, []).append((later, lag))
        neighbours.setdefault(later, []).append((earlier, -lag))
    found = []
    placed: set[int] = set()
    for root in neighbours:
        if root in placed:
            continue
        onsets, queue = {root: 0}, [root]
        for trial in queue:
            for other, lag in neighbours[trial]:
                if other not in onsets:
                    onsets[other] = onsets[trial] + lag
                    queue.append(other)
        placed.update(onsets)
        chain = sorted(onsets, key=onsets.__getitem__)
        for position, earlier in enumerate(chain):
            for later in (chain[i] for i in range(position + 1, len(chain))):
                lag = onsets[later] - onsets[earlier]
                if lag >= n_times - _SHORTEST:
                    break
                found.append((earlier, later, lag))
    return np.array(found, dtype=int).reshape(-1, 3)


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0))


def _unrelated(labels: np.ndarray, pairs: np.ndarray) -> bool:
    """Tell whether enough ``pairs`` show that their labels agree about as often as by chance."""
    if len(pairs) < 20:
        return False
    codes = np.unique(labels, return_inverse=True)[1][pairs]
    chance = np.sum((np.bincount(codes.ravel()) / codes.size) ** 2)
    agreement = np.mean(codes[:, 0] == codes[:, 1])
    return bool(chance < 1 and (agreement - chance) / (1 - chance) < 0.25)  # Cohen's kappa
