"""Find a heartbeat that both views picked up, which is dependence but not coupling.

The heart's field reaches all electrodes at the same instant, as a short pulse about once a second.
Canonical correlation analysis finds the mixtures of channels, u(t) and v(t), that the views share
at zero lag. If they hold the heartbeat, their product u(t) v(t) is a train of pulses, and its
autocorrelation peaks at the interval between beats. Coupling through a rhythm gives an
autocorrelation that falls or ripples, and a heartbeat in one view alone gives none.

The thresholds were chosen on the recordings of ``tests/benchmarks/validate_fmca.py``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from ...trials import Trials, band_pass
from .blocks import subtract_means
from .closed_form.sparse_cca import cca
from .windows import shared_span

_QRS_BAND = (6.0, 24.0)  # Hz, where a beat's spike has most of its power
_SFREQ = 64.0  # Hz, at which the views are compared
_INTERVALS = (0.4, 1.5)  # seconds between beats: 150 to 40 a minute
_MIN_OVERLAP = 0.15  # seconds by which a trial must be longer than an interval
_PULSE_WIDTH = 0.03  # seconds; smoothing by this allows for intervals that vary
_PIECE = 2.0  # seconds; longer trials are cut into pieces of 1 to 2 times this
_MAX_SECONDS = 400  # of data to look at, which bounds the time that this check takes
_N_MIXTURES = 3  # a coupling may be stronger than the heartbeat, and come first
_MIN_Z = 3.75  # of the autocorrelation's peak
_MIN_HEIGHT = 0.05  # of that peak, as a correlation


def shared_heart_rate(views: Sequence[Trials], classes: np.ndarray | None) -> float | None:
    """Return the rate per minute of a heartbeat that both views hold, or None if none is found.

    It takes about 30 trials that each hold two beats. ``classes``, (n_trials,), may be None.
    """
    offsets, span = shared_span(views)
    slowest = min(view.sfreq for view in views)
    if span < _INTERVALS[0] + 2 * _MIN_OVERLAP or slowest < 2.5 * _QRS_BAND[1]:
        return None
    n_trials = min(len(views[0]), max(4, int(_MAX_SECONDS / span)))
    labels = np.zeros(n_trials) if classes is None else classes[:n_trials]

    signals = []
    for view, offset in zip(views, offsets, strict=True):
        times = offset + np.arange(int(span * _SFREQ)) / _SFREQ
        signals.append(_qrs_band(view.data[:n_trials], view.sfreq, times, labels))
    first, second = signals
    # A beat has another shape at each electrode, so any shift of phase is allowed between views.
    second = np.concatenate([second, hilbert(second, axis=1).imag], axis=-1)

    for product in _products_of_shared_mixtures(first, second):
        interval = _pulse_interval(_in_pieces(product))
        if interval is not None:
            return 60 / interval
    return None


def _qrs_band(data: np.ndarray, sfreq: float, times: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return trials, (n, C, T), in the band of a beat and at ``times``, as (n, n_times, C)."""
    filtered = band_pass(data, sfreq, _QRS_BAND)
    positions = (times * sfreq).clip(0, data.shape[-1] - 1)
    before = positions.astype(int).clip(max=data.shape[-1] - 2)
    weight = positions - before
    signals = (1 - weight) * filtered[..., before] + weight * filtered[..., before + 1]
    signals = subtract_means(signals, labels)  # evoked responses are shared pulses too
    # Every trial of every channel gets the same size, so that artefacts do not lead.
    signals /= signals.std(axis=-1, keepdims=True) + 1e-6
    return signals.swapaxes(1, 2)


def _products_of_shared_mixtures(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return u(t) v(t) of the leading canonical pairs, (n_pairs, n, T), of two of (n, T, C)."""
    rows = [view.reshape(-1, view.shape[-1]) for view in (first, second)]
    ridges = [1e-3 * np.eye(view.shape[-1]) for view in (first, second)]
    weights_x, weights_y, _ = cca(rows[0], rows[1], ridges[0], ridges[1])
    products = (first @ weights_x[:, :_N_MIXTURES]) * (second @ weights_y[:, :_N_MIXTURES])
    return np.moveaxis(products, -1, 0)


def _in_pieces(signals: np.ndarray) -> np.ndarray:
    """Cut long trials, (n, T), into pieces, so that a few of them still give many estimates."""
    n_pieces = max(1, int(signals.shape[1] / (_PIECE * _SFREQ)))
    length = signals.shape[1] // n_pieces
    return signals[:, : n_pieces * length].reshape(-1, length)


def _pulse_interval(signals: np.ndarray) -> float | None:
    """Return the seconds between regular pulses in ``signals``, (n, T), or None without any."""
    n_times = signals.shape[1]
    pulses = gaussian_filter1d(signals, _PULSE_WIDTH * _SFREQ, axis=1)
    pulses -= pulses.mean(axis=0)  # what is locked to the event is no heartbeat
    pulses -= pulses.mean(axis=1, keepdims=True)
    pulses /= pulses.std(axis=1, keepdims=True) + 1e-12
    sums = fft.irfft(np.abs(fft.rfft(pulses, 2 * n_times)) ** 2)[:, :n_times]
    autocorrelation = sums / (n_times - np.arange(n_times))  # (n, n_lags)

    longest = min(_INTERVALS[1], n_times / _SFREQ - _MIN_OVERLAP)
    lags = np.arange(round(_INTERVALS[0] * _SFREQ), round(longest * _SFREQ) + 1)
    # A peak must rise above 0, and above the highest point from a third to two thirds of its lag.
    # A slow decay does not, nor the ripple of a shared rhythm, nor the peak at twice the interval.
    mean = autocorrelation.mean(axis=0)
    between = [lag // 3 + mean[lag // 3 : 2 * lag // 3 + 1].argmax() for lag in lags]
    peaks = autocorrelation[:, lags]
    rises = peaks - autocorrelation[:, between]
    z = np.minimum(_sign_flip_z(peaks), _sign_flip_z(rises))
    height = np.minimum(peaks.mean(axis=0), rises.mean(axis=0))
    z[height < _MIN_HEIGHT] = 0
    if z.max() < _MIN_Z:
        return None
    return float(lags[z.argmax()] / _SFREQ)


def _sign_flip_z(values: np.ndarray) -> np.ndarray:
    """Return each column's sum over its standard deviation under random changes of sign."""
    return values.sum(axis=0) / (np.linalg.norm(values, axis=0) + 1e-12)
