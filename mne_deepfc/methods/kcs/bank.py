"""The features of KCS-FC: connectivity in overlapping bands and windows.

Shapes: N trials, C channels, T samples, E links, B bands and W windows. Equations are numbered as
on the manual's KCS-FC page.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...connectivity import correlation_edges, matrix_to_edges, phase_locking
from ...connectivity.similarity import median_exponent
from ...trials import check_duration

_MEASURES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "correlation": correlation_edges,
    "plv": lambda analytic: matrix_to_edges(phase_locking(analytic)),
}
_BLOCK = 2**19  # values of windows or matrices handled at a time, so that they stay in the cache


def overlapping_bands(low: float, high: float, width: float, overlap: float) -> np.ndarray:
    """Return bands of ``width`` Hz from ``low`` up to at most ``high`` Hz, (B, 2)."""
    width = min(width, high - low)
    hop = width * (1 - overlap)
    starts = low + hop * np.arange(int((high - low - width) / hop + 1e-9) + 1)
    return np.column_stack([starts, starts + width])


def sliding_windows(n_times: int, sfreq: float, window: float, overlap: float) -> tuple[int, int]:
    """Return the length of windows of ``window`` seconds, and their distance, in samples."""
    length = max(4, round(window * sfreq))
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

    A squared distance is a sum over time, so overlapping windows share the pieces they cover.
    """
    n_trials, n_chans, _ = signals.shape
    piece = math.gcd(length, hop)
    size, step = (piece, piece) if 8 * piece >= length else (length, hop)
    pieces = sliding_window_view(signals, size, axis=-1)[:, :, ::step].swapaxes(1, 2)
    offsets = step * np.arange(pieces.shape[1]) - hop * np.arange(out.shape[1])[:, None]
    covers = ((offsets >= 0) & (offsets + size <= length)).astype(signals.dtype)
    # ‖a − b‖² = (a, ‖a‖², 1) · (−2b, 1, ‖b‖²), which is one matrix product for all pairs.
    left = np.ones((n_trials, pieces.shape[1], n_chans, size + 2), signals.dtype)
    left[..., :size] = pieces
    left[..., size] = power = np.einsum("npct,npct->npc", pieces, pieces)
    right = np.multiply(left.mT, -2, order="C")
    right[:, :, size], right[:, :, size + 1] = 1, power
    squared = covers @ matrix_to_edges(left @ right)
    np.abs(squared, out=squared)  # rounding can make it negative
    squared *= median_exponent(squared, covers @ power.mean(axis=-1, keepdims=True))
    np.exp(squared, out=out)


def bank_features(
    data: np.ndarray, sfreq: float, bands: np.ndarray, length: int, hop: int, measure: str
) -> np.ndarray:
    """Return the features p: ``measure`` in each band and window, from (N, C, T) to (N, B, W, E).

    The filters act on the cosine transform, which mirrors the trial at both ends; the sine series
    of the same coefficients is the Hilbert transform that PLV needs.
    """
    n_trials, n_chans, n_times = data.shape
    freqs = np.arange(n_times) * sfreq / (2 * n_times)
    gains = np.array([butterworth_gain(freqs, *band) for band in bands], dtype=np.float32)
    gains[gains < 1e-6] = 0  # subnormal products would slow every later step
    n_windows = (n_times - length) // hop + 1
    out = np.empty((n_trials, len(bands), n_windows, n_chans * (n_chans - 1) // 2), np.float32)
    step = max(1, _BLOCK // (n_windows * n_chans * max(length, n_chans)))
    for start in range(0, n_trials, step):
        spectrum = fft.dct(data[start : start + step]).astype(np.float32)
        for band, gain in enumerate(gains):
            passed = spectrum * gain
            signals = fft.idct(passed)
            if measure == "gaussian":
                window_kernels(signals, length, hop, out[start : start + step, band])
                continue
            if measure == "plv":
                signals = signals + 1j * fft.idst(np.roll(passed, -1, axis=-1))
            windows = sliding_window_view(signals, length, axis=-1)[:, :, ::hop].swapaxes(1, 2)
            out[start : start + step, band] = _MEASURES[measure](windows)
    return out
