"""Directed connectivity from a vector autoregressive (VAR) model: DTF and PDC.

Equation numbers are those of the KCS text, whose eqs. 37-41 are misprinted. C is channels, P the
model's order and F frequencies.
"""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import mne_connectivity
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import detrend

from ..trials import Preprocessor, Trials, as_trials, check_duration, check_memory
from .bands import Bands, band_container, empty_result, frequency_grid

_STEP = 1.0  # Hz between the frequencies that are averaged in a band
_MAX_ORDER = 20
_MAX_UNKNOWNS = 1024  # of one channel, when the order is chosen from the data
_RIDGE = 1e-8  # of the variance; it keeps flat, copied and average-referenced channels solvable


def var_spectrum(coefficients: np.ndarray, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Eq. 40: ``A(f) = I − Σ_k A_k·exp(−2πi·f·k/fs)``, from (P, C, C) to (F, C, C).

    ``coefficients[k − 1, i, j]`` weighs channel j, k samples ago, in channel i.
    """
    lags = np.arange(1, len(coefficients) + 1)
    waves = np.exp(-2j * np.pi * np.outer(freqs, lags) / sfreq)
    return np.eye(coefficients.shape[-1]) - np.tensordot(waves, coefficients, 1)


def directed_transfer(spectrum: np.ndarray) -> np.ndarray:
    """Eqs. 37-38: ``|H_ij|² / Σ_k |H_ik|²`` with ``H = A⁻¹``, as (F, source j, target i)."""
    power = np.abs(np.linalg.inv(spectrum)) ** 2
    return (power / power.sum(axis=-1, keepdims=True)).swapaxes(-1, -2)


def partial_directed(spectrum: np.ndarray) -> np.ndarray:
    """Eq. 41: ``|A_ij| / sqrt(Σ_k |A_kj|²)``, as (F, source j, target i)."""
    return (np.abs(spectrum) / np.linalg.norm(spectrum, axis=-2, keepdims=True)).swapaxes(-1, -2)


def fit_var(data: np.ndarray, order: int) -> np.ndarray:
    """Eq. 36: fit one model to all trials, (n_trials, C, T), of variance about 1; (P, C, C)."""
    n_trials, n_chans, n_times = data.shape
    # This mode squares l2_reg. The per-trial mode is not used, as it always prints a progress bar.
    ridge = np.sqrt(_RIDGE * n_trials * (n_times - order))
    model = mne_connectivity.vector_auto_regression(
        data, lags=order, l2_reg=ridge, model="avg-epochs"
    )
    return np.moveaxis(model.get_data("raveled").reshape(n_chans, n_chans, order), -1, 0)


def select_order(data: np.ndarray, max_order: int) -> int:
    """Return the order with the lowest Bayesian information criterion on (n_trials, C, T).

    The models are nested, so one Cholesky factor of the lagged covariance gives all residuals.
    """
    n_trials, n_chans, n_times = data.shape
    size, count = (max_order + 1) * n_chans, n_trials * (n_times - max_order)
    covariance = _RIDGE * np.eye(size)
    recent_first = [*range(max_order - 1, -1, -1), max_order]  # and the present last
    for trial in data:
        lagged = sliding_window_view(trial, n_times - max_order, axis=-1).swapaxes(0, 1)
        rows = lagged[recent_first].reshape(size, -1)
        covariance += rows @ rows.T / count
    present = np.linalg.cholesky(covariance)[-n_chans:]
    criteria = []
    for order in range(1, max_order + 1):
        rest = present[:, order * n_chans :]
        penalty = np.log(count) / count * order * n_chans**2
        criteria.append(np.linalg.slogdet(rest @ rest.T)[1] + penalty)
    return int(np.argmin(criteria)) + 1


def _checked_order(trials: Trials, order: int | None, average: bool) -> int:
    """Return ``order``, or choose one; a model needs more equations than unknowns."""
    if order is not None and (not isinstance(order, Integral) or order < 1):
        raise ValueError(f"order must be a whole number of at least 1, or None, not {order!r}.")
    n_chans, pooled = len(trials.channels), len(trials) if average else 1
    least = order or 1
    remedy = "lower order, pick fewer channels" + ("" if average else " or set average=True")
    needed = least + least * n_chans // pooled + 2
    what = f"a model of order {least} on {n_chans} channels"
    check_duration(trials.n_times, needed, trials.sfreq, what, remedy)
    if order is None:
        affordable = pooled * trials.n_times // (3 * n_chans + pooled)
        limit = min(_MAX_ORDER, _MAX_UNKNOWNS // n_chans, affordable)
        order = select_order(trials.data, limit) if limit > 1 else 1
    rows = pooled * trials.n_times + order * n_chans
    check_memory(24.0 * rows * order * n_chans, "Lower order, or use fewer channels or trials")
    return int(order)


def _from_epochs(
    measure: Callable[[np.ndarray], np.ndarray],
    method: str,
    trials: Trials,
    bands: Bands | None,
    freqs: Any,
    order: int | None,
    average: bool,
) -> Any:
    edges, freqs, weights = frequency_grid(bands, freqs, trials.sfreq, trials.n_times, _STEP)
    out = empty_result(1 if average else len(trials), len(trials.channels), len(edges))
    trials = Preprocessor().fit_transform(replace(trials, data=detrend(trials.data)))
    order = _checked_order(trials, order, average)
    for result, data in zip(
        out, trials.data[None] if average else trials.data[:, None], strict=True
    ):
        spectrum = var_spectrum(fit_var(data, order), freqs, trials.sfreq)
        result[:] = np.tensordot(measure(spectrum), weights, (0, 0))
    return band_container(out[0] if average else out, trials, method, edges, order=order)


def dtf(
    epochs: Any,
    bands: Bands | None = None,
    *,
    freqs: Any = None,
    order: int | None = None,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute the directed transfer function of each trial, by band.

    It is the share of a target's inflow that comes from each source, directly or through other
    channels. Each signal is detrended. Give data that is not narrowly filtered, at a rate of a few
    times the highest band.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    bands : (float, float) | list | dict of (float, float) | None, default None
        Edges in Hz. None takes 4-8, 8-13 and 13-30 Hz, as far as the epochs can hold them.
    freqs : array-like | None, default None
        Frequencies in Hz, averaged within ``bands`` or, without those, returned one by one. None
        spreads them over each band, at most 1 Hz apart.
    order : int | None, default None
        The lags of the model, in samples. None chooses one order for all trials by the Bayesian
        information criterion, up to 20; it is kept in ``attrs["order"]``.
    average : bool, default False
        Fit one model to all trials, which is far less noisy than one a trial.
    picks : str | list | slice | None, default None
        Channels as in MNE. None takes the data channels that are not marked bad.
    sfreq : float | None, default None
        The sampling rate in Hz of an array.

    Returns
    -------
    mne_connectivity.EpochSpectralConnectivity
        Dense shape (n_trials, source, target, n_bands); each column sums to 1. With
        ``average=True``, a ``SpectralConnectivity``.
    """
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    return _from_epochs(directed_transfer, "dtf", trials, bands, freqs, order, average)


def pdc(
    epochs: Any,
    bands: Bands | None = None,
    *,
    freqs: Any = None,
    order: int | None = None,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute the partial directed coherence of each trial, by band.

    It shows direct influence only. The arguments and the result are those of :func:`dtf`, except
    that at each frequency the squares of each row sum to 1.
    """
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    return _from_epochs(partial_directed, "pdc", trials, bands, freqs, order, average)
