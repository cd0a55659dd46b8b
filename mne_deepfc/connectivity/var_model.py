"""A vector autoregressive (VAR) model, x_t = Σ_k A_k x_{t−k} + ε_t: its fit, order and spectrum.

C is channels, T samples, P the model's order and F frequencies.
"""

from __future__ import annotations

from numbers import Integral

import mne_connectivity
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..trials import Trials, check_duration, check_memory

#: A share of the variance, which keeps flat, copied and average-referenced channels solvable.
SMALL_RIDGE = 1e-8

# Limits on an order that is chosen from the data. The first two bound the time of a fit.
_MAX_ORDER = 20
_MAX_UNKNOWNS = 1024  # of one channel
_SAMPLES_PER_UNKNOWN = 3


def fit_var(data: np.ndarray, order: int, penalty: float = SMALL_RIDGE) -> np.ndarray:
    """Fit one model to all trials, (n_trials, C, T), of variance about 1; return (P, C, C)."""
    n_trials, n_chans, n_times = data.shape
    # This mode squares l2_reg. The per-trial mode is not used, as it always prints a progress bar.
    ridge = np.sqrt(penalty * n_trials * (n_times - order))
    model = mne_connectivity.vector_auto_regression(
        data, lags=order, l2_reg=ridge, model="avg-epochs"
    )
    return np.moveaxis(model.get_data("raveled").reshape(n_chans, n_chans, order), -1, 0)


def var_spectrum(coefficients: np.ndarray, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Return ``A(f) = I − Σ_k A_k·exp(−2πi·f·k/fs)``, from (P, C, C) to (F, C, C).

    ``coefficients[k − 1, i, j]`` weighs channel j, k samples ago, in channel i.
    """
    lags = np.arange(1, len(coefficients) + 1)
    waves = np.exp(-2j * np.pi * np.outer(freqs, lags) / sfreq)
    return np.eye(coefficients.shape[-1]) - np.tensordot(waves, coefficients, 1)


def select_order(data: np.ndarray, max_order: int) -> int:
    """Return the order with the lowest Bayesian information criterion on (n_trials, C, T).

    With n equations and the residuals' covariance Σ, BIC(P) = log det Σ + P·C²·log(n) / n. The
    models are nested, so one Cholesky factor of the lagged covariance gives every Σ.
    """
    n_trials, n_chans, n_times = data.shape
    n_rows = (max_order + 1) * n_chans
    n_equations = n_trials * (n_times - max_order)
    covariance = SMALL_RIDGE * np.eye(n_rows)
    recent_first = [*range(max_order - 1, -1, -1), max_order]  # and the present last
    for trial in data:
        lagged = sliding_window_view(trial, n_times - max_order, axis=-1).swapaxes(0, 1)
        rows = lagged[recent_first].reshape(n_rows, -1)
        covariance += rows @ rows.T / n_equations

    # Block k of these columns is the part of the present that lag k + 1 newly explains.
    present = np.linalg.cholesky(covariance)[-n_chans:]
    criteria = []
    for order in range(1, max_order + 1):
        unexplained = present[:, order * n_chans :]
        _, log_determinant = np.linalg.slogdet(unexplained @ unexplained.T)
        penalty = order * n_chans**2 * np.log(n_equations) / n_equations
        criteria.append(log_determinant + penalty)
    return int(np.argmin(criteria)) + 1


def checked_order(trials: Trials, order: int | None, average: bool) -> int:
    """Return ``order``, or choose one, for one model of all trials (``average``) or of each."""
    if order is not None and (not isinstance(order, Integral) or order < 1):
        raise ValueError(f"order must be a whole number of at least 1, or None, not {order!r}.")
    n_chans = len(trials.channels)
    trials_per_model, remedy = len(trials), "lower order, pick fewer channels"
    if not average:
        trials_per_model, remedy = 1, f"{remedy} or set average=True"

    # A model needs more equations than unknowns.
    least = order or 1
    needed = least + least * n_chans // trials_per_model + 2
    what = f"a model of order {least} on {n_chans} channels"
    check_duration(trials.n_times, needed, trials.sfreq, what, remedy)

    n_samples = trials_per_model * trials.n_times
    if order is None:
        affordable = n_samples // (_SAMPLES_PER_UNKNOWN * n_chans + trials_per_model)
        limit = min(_MAX_ORDER, _MAX_UNKNOWNS // n_chans, affordable)
        order = select_order(trials.data, limit) if limit > 1 else 1
    n_unknowns = order * n_chans
    n_bytes = 24.0 * (n_samples + n_unknowns) * n_unknowns  # three copies of the lagged signals
    check_memory(n_bytes, "Lower order, or use fewer channels or trials")
    return int(order)
