"""The features of KCS-FC: connectivity in overlapping bands and windows.

Shapes: N trials, C channels, T samples, E links, B bands and W windows. Equations are numbered as
on the manual's KCS-FC page.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...connectivity import correlation_edges, matrix_to_edges, median_exponent, phase_locking
from ...trials import check_duration

_BLOCK = 2**19  # values of windows or matrices handled at a time, so that they stay in the cache
_MIN_WINDOW = 4  # samples
_MAX_PIECES = 8  # of a window; more, and so shorter, pieces save no time


def overlapping_bands(low: float, high: float, width: float, overlap: float) -> np.ndarray:
    """Return bands of ``width`` Hz from ``low`` up to at most ``high`` Hz, (B, 2)."""
    width = min(width, high - low)
    hop = width * (1 - overlap)
    n_bands = int((high - low - width) / hop + 1e-9) + 1  # rounding must not lose the last
    starts = low + hop * np.arange(n_bands)
    return np.column_stack([starts, starts + width])


def checked_bands(bands: Sequence[tuple[float, float]], low: float, high: float) -> np.ndarray:
    """Return the user's ``bands`` as (B, 2), if they lie between ``low`` and ``high`` Hz."""
    try:
        edges = np.array(bands, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.shape[1:] != (2,) or not (edges[:, 0] < edges[:, 1]).all():
        raise ValueError(f"bands needs pairs (low, high) in Hz with low < high, not {bands!r}.")
    if edges.min() < low or edges.max() > high:
        raise ValueError(
            f"bands reach outside the {low:g}-{high:g} Hz that the trials hold. Widen band, or "
            "raise working_sfreq."
        )
    return edges


def sliding_windows(n_times: int, sfreq: float, window: float, overlap: float) -> tuple[int, int]:
    """Return the length of windows of ``window`` seconds, and their distance, in samples."""
    length = max(_MIN_WINDOW, round(window * sfreq))
    # One sample of grace, which rounding or decimation may have taken.
    check_duration(n_times, length - 1, sfreq, "the window", "lower window")
    length = min(length, n_times)
    return length, max(1, round(length * (1 - overlap)))


def butterworth_gain(freqs: np.ndarray, low: float, high: float, order: int = 4) -> np.ndarray:
    """Return the gain of an analogue Butterworth band-pass run forward and backward."""
    passed = (freqs * (high - low)) ** (2 * order)
    stopped = (freqs**2 - low * high) ** (2 * order)
    return np.divide(passed, passed + stopped, out=np.zeros_like(passed), where=passed > 0)


def window_kernels(signals: np.ndarray, length: int, hop: int, out: np.ndarray) -> None:
    """Eq. 1: write the Gaussian kernel of each window of (N, C, T) into ``out``, (N, W, E).

    A squared distance is a sum over time. So the trial is cut into pieces, each piece's distances
    are computed once, and a window adds up those that it covers.
    """
    size = step = math.gcd(length, hop)
    if length > _MAX_PIECES * size:  # each window is then its own piece
        size, step = length, hop
    pieces = _windows(signals, size, step)
    offsets = step * np.arange(pieces.shape[1]) - hop * np.arange(out.shape[1])[:, None]
    covers = ((offsets >= 0) & (offsets + size <= length)).astype(signals.dtype)  # (W, pieces)

    power = np.einsum("npct,npct->npc", pieces, pieces)
    squared = covers @ _squared_distances(pieces, power)
    np.abs(squared, out=squared)  # rounding can make it negative
    squared *= median_exponent(squared, covers @ power.mean(axis=-1, keepdims=True))
    np.exp(squared, out=out)


def _windows(signals: np.ndarray, length: int, hop: int) -> np.ndarray:
    """Return a view of (N, C, T) as (N, W, C, length)."""
    return sliding_window_view(signals, length, axis=-1)[:, :, ::hop].swapaxes(1, 2)


def _squared_distances(pieces: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return ‖a − b‖², (..., E), for the channels of (..., C, T), whose ‖a‖² is ``power``."""
    # ‖a − b‖² = (a, ‖a‖², 1) · (−2b, 1, ‖b‖²), which is one matrix product for all pairs.
    n_times = pieces.shape[-1]
    left = np.ones((*power.shape, n_times + 2), pieces.dtype)
    left[..., :n_times] = pieces
    left[..., n_times] = power
    right = np.multiply(left.mT, -2, order="C")
    right[..., n_times, :] = 1
    right[..., n_times + 1, :] = power
    return matrix_to_edges(left @ right)


def bank_features(
    data: np.ndarray, sfreq: float, bands: np.ndarray, length: int, hop: int, measure: str
) -> np.ndarray:
    """Return the features p: ``measure`` in each band and window, from (N, C, T) to (N, B, W, E).

    The filters act on the cosine transform, which mirrors the trial at both ends.
    """
    n_trials, n_chans, n_times = data.shape
    freqs = np.arange(n_times) * sfreq / (2 * n_times)
    gains = np.array([butterworth_gain(freqs, *band) for band in bands], dtype=np.float32)
    gains[gains < 1e-6] = 0  # subnormal products would slow every later step
    n_windows = (n_times - length) // hop + 1
    n_links = n_chans * (n_chans - 1) // 2
    features = np.empty((n_trials, len(bands), n_windows, n_links), np.float32)

    batch_size = max(1, _BLOCK // (n_windows * n_chans * max(length, n_chans)))
    for start in range(0, n_trials, batch_size):
        batch = slice(start, start + batch_size)
        spectrum = fft.dct(data[batch]).astype(np.float32)
        for band, gain in enumerate(gains):
            _measure_band(spectrum * gain, length, hop, measure, out=features[batch, band])
    return features


def _measure_band(
    spectrum: np.ndarray, length: int, hop: int, measure: str, out: np.ndarray
) -> None:
    """Write ``measure`` of one band's cosine coefficients, (N, C, T), into ``out``, (N, W, E)."""
    signals = fft.idct(spectrum)
    if measure == "gaussian":
        window_kernels(signals, length, hop, out)
    elif measure == "correlation":
        out[:] = correlation_edges(_windows(signals, length, hop))
    else:
        # The sine series of the same coefficients is the Hilbert transform.
        analytic = signals + 1j * fft.idst(np.roll(spectrum, -1, axis=-1))
        out[:] = matrix_to_edges(phase_locking(_windows(analytic, length, hop)))
