"""Find mains that both views picked up, which is dependence but not physiology."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import hann

from ...trials import Trials

_LINES = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)  # Hz
_PEAK = 3.0  # times the power of the flanks


def _around(view: Trials, line: float, step: float) -> np.ndarray:
    """Return Fourier coefficients, (3, n_trials, C), at ``line`` Hz and ``step`` to each side."""
    times = np.arange(view.n_times) / view.sfreq
    waves = hann(view.n_times) * np.exp(
        -2j * np.pi * np.outer(line + step * np.r_[0, -1, 1], times)
    )
    waves -= waves.mean(axis=1, keepdims=True)
    return np.moveaxis(view.data @ waves.real.T + 1j * (view.data @ waves.imag.T), -1, 0)


def _has_peak(coefficients: np.ndarray) -> bool:
    power = np.median(np.abs(coefficients) ** 2, axis=1)
    needed = _PEAK * (1 + 10 / coefficients.shape[1])
    return bool((power[0] > needed * power[1:].max(axis=0) + 1e-10).any())


def _is_locked(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether some pair of channels keeps its phase at the line, and not beside it."""
    a, b = (each / (np.abs(each) + 1e-30) for each in (first, second))
    n_trials = a.shape[1]
    locking = np.abs(a.conj().swapaxes(1, 2) @ b / n_trials) ** 2
    chance = min(0.9, (np.log(locking[0].size) + 7) / n_trials)
    return bool((locking[0] > np.maximum(chance, 2 * locking[1:].max(axis=0))).any())


def find_lines(views: Sequence[Trials], low: float, high: float) -> dict[float, bool]:
    """Return the mains lines from ``low`` to ``high`` Hz that stand out in either view.

    Each frequency maps to whether the views share it, keeping their relative phase there.
    """
    step = max(2.0, 3 * max(view.sfreq / view.n_times for view in views))
    nyquist = min(view.sfreq for view in views) / 2
    found = {}
    for line in _LINES:
        if max(low, step) <= line <= high and line + step < nyquist:
            first, second = (_around(view, line, step) for view in views)
            if _has_peak(first) or _has_peak(second):
                found[line] = _is_locked(first, second)
    return found


def without_lines(data: np.ndarray, sfreq: float, lines: Sequence[float]) -> np.ndarray:
    """Regress ``lines``, in Hz, out of signals, (..., T); they may be slightly off frequency."""
    if not len(lines):
        return data
    ramp = np.linspace(-1, 1, data.shape[-1])
    phases = 2 * np.pi * np.outer(lines, np.arange(len(ramp))) / sfreq
    waves = np.vstack([wave(phases) * ramp**k for wave in (np.sin, np.cos) for k in range(3)])
    basis = np.linalg.qr((waves - waves.mean(axis=1, keepdims=True)).T)[0].astype(data.dtype)
    return data - data @ basis @ basis.T
