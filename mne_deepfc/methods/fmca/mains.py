"""Find mains that both views picked up, which is dependence but not physiology."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import hann

from ...trials import Trials, by_blocks

_LINES = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)  # Hz: both mains frequencies, with harmonics
# A line stands out if its power is this many times that on either side of it. Set by hand.
_PEAK_RATIO = 3.0
_LOG_ODDS = 7  # chance locks some pair of channels in about exp(−7), or 0.1%, of recordings


def find_lines(views: Sequence[Trials], low: float, high: float) -> dict[float, bool]:
    """Return the mains lines from ``low`` to ``high`` Hz that stand out in either view.

    Each frequency maps to whether the views share it, keeping their relative phase there.
    """
    resolution = max(view.sfreq / view.n_times for view in views)
    flank = max(2.0, 3 * resolution)  # Hz to each side, beyond the main lobe of the taper
    nyquist = min(view.sfreq for view in views) / 2
    found = {}
    for line in _LINES:
        if max(low, flank) <= line <= high and line + flank < nyquist:
            first = _coefficients(views[0], line, flank)
            second = _coefficients(views[1], line, flank)
            if _has_peak(first) or _has_peak(second):
                found[line] = _is_phase_locked(first, second)
    return found


def _coefficients(view: Trials, line: float, flank: float) -> np.ndarray:
    """Return Fourier coefficients, (3, n_trials, C), at ``line`` Hz and ``flank`` to each side."""
    times = np.arange(view.n_times) / view.sfreq
    frequencies = line + flank * np.array([0, -1, 1])
    waves = hann(view.n_times) * np.exp(-2j * np.pi * np.outer(frequencies, times))
    waves -= waves.mean(axis=1, keepdims=True)  # so that an offset adds nothing
    coefficients = by_blocks(
        lambda part: part @ waves.real.T + 1j * (part @ waves.imag.T), view.data
    )
    return np.moveaxis(coefficients, -1, 0)


def _has_peak(coefficients: np.ndarray) -> bool:
    """Tell whether some channel has more power at the line than on both flanks."""
    power = np.median(np.abs(coefficients) ** 2, axis=1)  # (3, C)
    n_trials = coefficients.shape[1]
    ratio = _PEAK_RATIO * (1 + 10 / n_trials)  # the median of few trials is noisy
    return bool((power[0] > ratio * power[1:].max(axis=0) + 1e-10).any())


def _is_phase_locked(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether some pair of channels keeps its phase at the line, and not beside it.

    By chance, a squared phase-locking value exceeds x with probability exp(−n x), as in Rayleigh's
    test. The threshold allows for the number of pairs.
    """
    first, second = first / (np.abs(first) + 1e-30), second / (np.abs(second) + 1e-30)
    n_trials = first.shape[1]
    locking = np.abs(first.conj().swapaxes(1, 2) @ second / n_trials) ** 2  # (3, C_x, C_y)
    chance = min(0.9, (np.log(locking[0].size) + _LOG_ODDS) / n_trials)
    on_flanks = locking[1:].max(axis=0)
    return bool((locking[0] > np.maximum(chance, 2 * on_flanks)).any())


def remove_lines(data: np.ndarray, sfreq: float, lines: Sequence[float]) -> np.ndarray:
    """Regress ``lines``, in Hz, out of signals, (..., T).

    Mains is never exactly on frequency, so each sinusoid's amplitude may change as a parabola.
    """
    if not len(lines):
        return data
    ramp = np.linspace(-1, 1, data.shape[-1])
    phases = 2 * np.pi * np.outer(lines, np.arange(len(ramp))) / sfreq
    waves = np.vstack([wave(phases) * ramp**k for wave in (np.sin, np.cos) for k in range(3)])
    waves -= waves.mean(axis=1, keepdims=True)
    basis = np.linalg.qr(waves.T)[0].astype(data.dtype)
    return data - data @ basis @ basis.T
