"""Directed connectivity from a vector autoregressive (VAR) model: DTF and PDC.

C is channels, P the model's order and F frequencies.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING

import mne_connectivity
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import detrend

from ..trials import Preprocessor, Trials, as_trials, check_duration, check_memory, threads_for
from .bands import Bands, band_container, empty_result, frequency_grid
from .net_te import decorrelate, standardised
from .reversal import Contrast, check_contrast, contrast_attrs, net_flow
from .significance import Correction, FlowTest, check_test, reversal_test

if TYPE_CHECKING:
    from mne_connectivity import EpochSpectralConnectivity, SpectralConnectivity
    from numpy.typing import ArrayLike

    from ..typing import EpochsLike, Picks, RandomState

#: From A(f), (F, C, C), to a measure, (F, source, target).
Measure = Callable[[np.ndarray], np.ndarray]

_STEP = 1.0  # Hz between the frequencies that are averaged in a band
_MAX_ORDER = 20
_MAX_UNKNOWNS = 1024  # of one channel, when the order is chosen from the data
_RIDGE = 1e-8  # of the variance; it keeps flat, copied and average-referenced channels solvable
_COLLINEAR = 100.0  # the condition number from which net flow whitens the channels
_COLLINEAR_RIDGE = 0.05


def var_spectrum(coefficients: np.ndarray, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Return ``A(f) = I − Σ_k A_k·exp(−2πi·f·k/fs)``, from (P, C, C) to (F, C, C).

    ``coefficients[k − 1, i, j]`` weighs channel j, k samples ago, in channel i.
    """
    lags = np.arange(1, len(coefficients) + 1)
    waves = np.exp(-2j * np.pi * np.outer(freqs, lags) / sfreq)
    return np.eye(coefficients.shape[-1]) - np.tensordot(waves, coefficients, 1)


def directed_transfer(spectrum: np.ndarray) -> np.ndarray:
    """Return ``|H_ij|² / Σ_k |H_ik|²`` with ``H = A⁻¹``, as (F, source j, target i)."""
    power = np.abs(np.linalg.inv(spectrum)) ** 2
    return (power / power.sum(axis=-1, keepdims=True)).swapaxes(-1, -2)


def partial_directed(spectrum: np.ndarray) -> np.ndarray:
    """Return ``|A_ij| / sqrt(Σ_k |A_kj|²)``, as (F, source j, target i)."""
    return (np.abs(spectrum) / np.linalg.norm(spectrum, axis=-2, keepdims=True)).swapaxes(-1, -2)


def fit_var(data: np.ndarray, order: int, penalty: float = _RIDGE) -> np.ndarray:
    """Fit one model to all trials, (n_trials, C, T), of variance about 1; (P, C, C)."""
    n_trials, n_chans, n_times = data.shape
    # This mode squares l2_reg. The per-trial mode is not used, as it always prints a progress bar.
    ridge = np.sqrt(penalty * n_trials * (n_times - order))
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


def _collinear(data: np.ndarray) -> bool:
    """Tell whether the channels of (n_trials, C, T) nearly repeat each other, as a cap's do."""
    products = np.asarray(sum(signals @ signals.T for signals in map(standardised, data)))
    alive = np.diagonal(products) > 0
    values = np.linalg.eigvalsh(products[np.ix_(alive, alive)])
    return bool(values[-1] > _COLLINEAR * values[0])


def _by_band(
    measure: Measure,
    trials: Trials,
    freqs: np.ndarray,
    weights: np.ndarray,
    order: int | None,
    average: bool,
    contrast: Contrast,
) -> tuple[np.ndarray, int]:
    """Return the measure of each model, (n_models, C, C, n_bands), and the models' order."""
    out = empty_result(1 if average else len(trials), len(trials.channels), weights.shape[1])
    trials = Preprocessor().fit_transform(replace(trials, data=detrend(trials.data)))
    # Among collinear channels the coefficients are large and arbitrary, and a link shows between
    # any pair. Whitening has no delay, and the ridge no direction, so neither creates net flow.
    whiten = contrast is not None and _collinear(trials.data)
    penalty = _COLLINEAR_RIDGE if whiten else _RIDGE

    def of_model(data: np.ndarray, lags: int) -> np.ndarray:
        spectrum = var_spectrum(fit_var(data, lags, penalty), freqs, trials.sfreq)
        return np.tensordot(measure(spectrum), weights, (0, 0))

    with threads_for(trials.data.size if average else 0, blas=True):
        order = _checked_order(trials, order, average)
        for i, data in enumerate(trials.data[None] if average else trials.data[:, None]):
            fitted = partial(of_model, lags=order)
            if whiten:
                data = (
                    decorrelate(np.hstack(list(data)))
                    .reshape(-1, len(data), trials.n_times)
                    .swapaxes(0, 1)
                )
            out[i] = net_flow(fitted, data) if contrast else fitted(data)
    return out, order


def _from_epochs(
    measure: Measure,
    method: str,
    trials: Trials,
    bands: Bands | None,
    freqs: ArrayLike | None,
    order: int | None,
    average: bool,
    contrast: Contrast,
) -> EpochSpectralConnectivity | SpectralConnectivity:
    check_contrast(contrast)
    edges, grid, weights = frequency_grid(bands, freqs, trials.sfreq, trials.n_times, _STEP)
    out, order = _by_band(measure, trials, grid, weights, order, average, contrast)
    attrs = contrast_attrs(contrast)
    return band_container(out[0] if average else out, trials, method, edges, order=order, **attrs)


def _test(
    measure: Measure,
    method: str,
    trials: Trials,
    bands: Bands | None,
    freqs: ArrayLike | None,
    order: int | None,
    settings: tuple[int, Correction, RandomState],
) -> FlowTest:
    edges, grid, weights = frequency_grid(bands, freqs, trials.sfreq, trials.n_times, _STEP)
    attrs = contrast_attrs("time-reversal")

    def flow_of(induced: Trials) -> np.ndarray:
        out, attrs["order"] = _by_band(
            measure, induced, grid, weights, order, False, "time-reversal"
        )
        return out

    flow, p_values = reversal_test(flow_of, trials, *settings)
    return FlowTest(
        band_container(flow, trials, method, edges, **attrs),
        band_container(p_values, trials, "p_value", edges),
    )


def dtf(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    order: int | None = None,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    contrast: Contrast = None,
) -> EpochSpectralConnectivity | SpectralConnectivity:
    """Compute the directed transfer function of each trial, by band.

    It is the share of a target's inflow that comes from each source, directly or through other
    channels. Each signal is detrended. Give data that is not narrowly filtered, at a rate of a few
    times the highest band. **On sensors, set** ``contrast="time-reversal"``: without it, a clean
    sensor seems to drive a noisy one that sees the same source.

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
        information criterion, up to 20; it is kept in ``attrs["order"]``. A model has order ×
        channels unknowns per channel, so one trial of 64 channels supports only a low order.
    average : bool, default False
        Fit one model to all trials, which is far less noisy than one per trial.
    picks : str | list | slice | None, default None
        Channels as in MNE. None takes the data channels that are not marked bad. Channel types are
        brought to one scale, single channels are not: a channel's gain changes the result.
    sfreq : float | None, default None
        The sampling rate in Hz of an array.
    contrast : "time-reversal" | None, default None
        "time-reversal" returns net flow, D − Dᵀ for D = DTF(x) − DTF(x reversed in time), which
        mixing without delay leaves at 0. Channels that are nearly collinear, as on a cap, are then
        whitened without delay, and the model gets a ridge.

    Returns
    -------
    mne_connectivity.EpochSpectralConnectivity
        Dense shape (n_trials, source, target, n_bands). Each column sums to 1, and net flow is
        antisymmetric. With ``average=True``, a ``SpectralConnectivity``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(8)["G1"]  # ch1 drives ch2
    >>> con = dfc.connectivity.dtf(epochs, (8, 30), average=True, contrast="time-reversal")
    >>> bool(con.get_data("dense")[0, 1, 0] > 0)
    True
    """
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    return _from_epochs(directed_transfer, "dtf", trials, bands, freqs, order, average, contrast)


def pdc(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    order: int | None = None,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    contrast: Contrast = None,
) -> EpochSpectralConnectivity | SpectralConnectivity:
    """Compute the partial directed coherence of each trial, by band.

    It shows direct influence only. The arguments, the cautions and the result are those of
    :func:`dtf`, except that without a contrast the squares of each row sum to 1 at each frequency.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(8)["G1"]  # ch1 drives ch2, which drives ch3
    >>> links = dfc.connectivity.pdc(epochs, (8, 30), average=True).get_data("dense")[..., 0]
    >>> bool(links[0, 1] > 3 * links[0, 2])
    True
    """
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    return _from_epochs(partial_directed, "pdc", trials, bands, freqs, order, average, contrast)


def dtf_test(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    order: int | None = None,
    n_surrogates: int = 999,
    correction: Correction = "max",
    picks: Picks = None,
    sfreq: float | None = None,
    random_state: RandomState = 0,
) -> FlowTest:
    """Test which channels drive which, by the net flow of :func:`dtf` in each band.

    Each event's evoked response is removed, and a model is fitted to each epoch. Surrogates reverse
    a random half of the epochs in time. Volume conduction does not pass this test; a common driver
    with unequal delays does, and two equal links in opposite directions cancel.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        At least seven, which must not overlap.
    bands, freqs, order
        As in :func:`dtf`.
    n_surrogates, correction
        As in :func:`transfer_entropy_test`. The correction covers all links and bands.
    picks, sfreq
        As in :func:`dtf`.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    FlowTest
        ``flow`` and ``p_values``, each of dense shape (source, target, n_bands).

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(24)["G1"].pick(["ch1", "ch2"])
    >>> result = dfc.connectivity.dtf_test(epochs, (8, 30))
    >>> (result.p_values.get_data("dense")[..., 0] < 0.05).tolist()
    [[False, True], [False, False]]
    """
    check_test(n_surrogates, correction)
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    settings = n_surrogates, correction, random_state
    return _test(directed_transfer, "dtf", trials, bands, freqs, order, settings)


def pdc_test(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    order: int | None = None,
    n_surrogates: int = 999,
    correction: Correction = "max",
    picks: Picks = None,
    sfreq: float | None = None,
    random_state: RandomState = 0,
) -> FlowTest:
    """Test which channels drive which, by the net flow of :func:`pdc` in each band.

    The arguments, the cautions and the result are those of :func:`dtf_test`.
    """
    check_test(n_surrogates, correction)
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    settings = n_surrogates, correction, random_state
    return _test(partial_directed, "pdc", trials, bands, freqs, order, settings)
