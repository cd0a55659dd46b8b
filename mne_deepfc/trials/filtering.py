"""Zero-phase filtering and decimation of single trials.

Epochs are often shorter than MNE's FIR filters, and an offset, a drift or mains many times the
signal's size would ring in from their edges. So those are regressed out first, and the rest is
weighted in the cosine-transform domain, which mirrors the trial at both ends.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from .limits import check_duration

Band = tuple[float | None, float | None]

_MAINS = (50.0, 60.0)
_LONGEST_MATRIX = 1100  # samples up to which one matrix product beats the transforms
_BLOCK = 2**21  # values filtered at a time


def resampled_length(n_times: int, sfreq: float, working_sfreq: float | None) -> int:
    """Return a trial's number of samples at ``working_sfreq`` Hz; nothing is upsampled."""
    if working_sfreq is None or sfreq <= working_sfreq:
        return n_times
    return max(1, round(n_times * working_sfreq / sfreq))


def band_pass(
    data: np.ndarray, sfreq: float, band: Band | None, n_out: int | None = None
) -> np.ndarray:
    """Keep one frequency band of each signal, and decimate.

    The gain is 1 over the whole band. It falls to 0 at half the lower edge (at most 2 Hz below
    it) and at 1.2 times the upper edge.

    Parameters
    ----------
    data : ndarray, shape (..., n_times)
    sfreq : float
        Sampling rate in Hz.
    band : (float | None, float | None) | None
        Edges in Hz; None leaves that side, or both, open.
    n_out : int | None, default None
        Samples to return for the same span of time; None keeps the rate.

    Returns
    -------
    ndarray, shape (..., n_out)
    """
    n_times = data.shape[-1]
    n_out = n_out or n_times
    low, high = _edges(band, sfreq, n_times, n_out)
    if low == 0 and high == np.inf:
        return data
    rows = data.reshape(-1, n_times)
    out = np.empty((len(rows), n_out))
    step = max(1, _BLOCK // n_times)
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        if n_times <= _LONGEST_MATRIX:
            np.matmul(block, _matrix(n_times, n_out, sfreq, low, high), out=out[start:][:step])
        else:
            out[start : start + step] = _filter(block, n_out, sfreq, low, high)
    return out.reshape(*data.shape[:-1], n_out)


def _edges(band: Band | None, sfreq: float, n_times: int, n_out: int) -> tuple[float, float]:
    try:
        first, second = (None, None) if band is None else band
        low, high = float(first or 0), float(np.inf if second is None else second)
    except (TypeError, ValueError):
        raise ValueError(f"band must be (low, high) in Hz, or None, not {band!r}.") from None
    if not 0 <= low < high:
        raise ValueError(f"band must be (low, high) in Hz with 0 <= low < high, not {band!r}.")
    if low > 0 or high < np.inf:
        needed = max(8, int(sfreq / low) if low >= 2 else 0)
        check_duration(n_times, needed, sfreq, f"the filter of band={band}", "change band")
    nyquist = sfreq * n_out / n_times / 2
    if n_out < n_times:
        high = min(high, nyquist / 1.2)
    if low >= min(high, nyquist):
        raise ValueError(
            f"band={band} lies above what a sampling rate of {2 * nyquist:.4g} Hz can hold. "
            "Lower band, or use a higher rate (see working_sfreq)."
        )
    return low, high


def _nuisance(n_times: int, sfreq: float, low: float, high: float) -> np.ndarray:
    """Return an orthonormal basis, (n_times, k), of the drift and mains outside the band."""
    duration = n_times / sfreq
    ramp = np.linspace(-1, 1, n_times)
    columns = []
    if low > 0:
        degree = min(5, int(low * duration + 0.75))  # a degree spans about half a cycle
        columns += [ramp**power for power in range(degree + 1)]
    for mains in _MAINS:
        if mains < sfreq / 2 and (mains - high) * duration >= 4:
            phase = 2 * np.pi * mains * np.arange(n_times) / sfreq
            # The ramp absorbs mains that is slightly off its nominal frequency.
            columns += [wave(phase) * ramp**power for wave in (np.sin, np.cos) for power in (0, 1)]
    if columns and low == 0:  # the offset is kept, so it must not be taken for mains
        columns = [column - column.mean() for column in columns]
    return np.linalg.qr(np.array(columns).reshape(-1, n_times).T)[0]


def _gain(freqs: np.ndarray, low: float, high: float) -> np.ndarray:
    rise = 1 + (freqs - low) / min(2, low / 2) if low > 0 else 1
    fall = 1 - (freqs / high - 1) / 0.2
    return np.sin(np.pi / 2 * np.clip(np.minimum(rise, fall), 0, 1)) ** 2


def _filter(rows: np.ndarray, n_out: int, sfreq: float, low: float, high: float) -> np.ndarray:
    n_times = rows.shape[-1]
    basis = _nuisance(n_times, sfreq, low, high)
    spectrum = fft.dct(rows - rows @ basis @ basis.T, norm="forward")[:, :n_out]
    spectrum *= _gain(np.arange(n_out) * sfreq / (2 * n_times), low, high)
    return fft.idct(spectrum, norm="forward")


@lru_cache(maxsize=24)
def _matrix(n_times: int, n_out: int, sfreq: float, low: float, high: float) -> np.ndarray:
    return _filter(np.eye(n_times), n_out, sfreq, low, high)
