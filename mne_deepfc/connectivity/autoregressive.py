"""Directed connectivity from a vector autoregressive model: DTF and PDC.

C is channels, T samples and F frequencies.

References
----------
Kamiński and Blinowska (1991). A new method of the description of the information flow in the brain
structures. Biological Cybernetics 65, 203-210.

Baccalá and Sameshima (2001). Partial directed coherence: a new concept in neural structure
determination. Biological Cybernetics 84, 463-474.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.signal import detrend

from ..trials import Preprocessor, Trials, as_trials, threads_for
from .bands import Bands, band_container, empty_result, frequency_grid
from .evoked import remove_evoked
from .net_te import decorrelate, standardised
from .reversal import Contrast, check_contrast, contrast_attrs, net_flow
from .var_model import SMALL_RIDGE, checked_order, fit_var, var_spectrum

if TYPE_CHECKING:
    from mne_connectivity import EpochSpectralConnectivity, SpectralConnectivity
    from numpy.typing import ArrayLike

    from ..typing import EpochsLike, Labels, Picks

#: From the model's spectrum A(f), (F, C, C), to a measure, (F, source, target).
Measure = Callable[[np.ndarray], np.ndarray]

#: Hz between the frequencies that are averaged in a band.
FREQUENCY_STEP = 1.0

_COLLINEAR = 100.0  # the condition number from which net flow whitens the channels
_COLLINEAR_RIDGE = 0.05  # the ridge of their model, as a share of the variance


def directed_transfer(spectrum: np.ndarray) -> np.ndarray:
    """Return ``|H_ij|² / Σ_k |H_ik|²`` with ``H = A⁻¹``, as (F, source j, target i)."""
    power = np.abs(np.linalg.inv(spectrum)) ** 2
    return (power / power.sum(axis=-1, keepdims=True)).swapaxes(-1, -2)


def partial_directed(spectrum: np.ndarray) -> np.ndarray:
    """Return ``|A_ij| / sqrt(Σ_k |A_kj|²)``, as (F, source j, target i)."""
    return (np.abs(spectrum) / np.linalg.norm(spectrum, axis=-2, keepdims=True)).swapaxes(-1, -2)


def _collinear(data: np.ndarray) -> bool:
    """Tell whether the channels of (n_trials, C, T) nearly repeat each other, as a cap's do."""
    products = np.zeros((data.shape[1], data.shape[1]))
    for trial in data:
        signals = standardised(trial)
        products += signals @ signals.T
    alive = np.diagonal(products) > 0
    eigenvalues = np.linalg.eigvalsh(products[np.ix_(alive, alive)])
    return bool(eigenvalues[-1] > _COLLINEAR * eigenvalues[0])


def _whitened(data: np.ndarray) -> np.ndarray:
    """Decorrelate the channels of (n_trials, C, T), by one matrix for all trials."""
    n_trials, n_chans, n_times = data.shape
    end_to_end = decorrelate(np.hstack(list(data)))
    return end_to_end.reshape(n_chans, n_trials, n_times).swapaxes(0, 1)


def measure_by_band(
    measure: Measure,
    trials: Trials,
    freqs: np.ndarray,
    weights: np.ndarray,
    order: int | None,
    average: bool,
    contrast: Contrast,
) -> tuple[np.ndarray, int]:
    """Return the measure of each model, (n_models, C, C, n_bands), and the models' order.

    ``weights``, (F, n_bands), average ``freqs`` in bands. ``average`` fits one model to all trials.
    """
    n_models = 1 if average else len(trials)
    out = empty_result(n_models, len(trials.channels), weights.shape[1])
    trials = Preprocessor().fit_transform(replace(trials, data=detrend(trials.data)))
    # Among collinear channels the coefficients are large and arbitrary, and a link shows between
    # any pair. Whitening has no delay, and the ridge no direction, so neither creates net flow.
    whiten = contrast is not None and _collinear(trials.data)
    penalty = _COLLINEAR_RIDGE if whiten else SMALL_RIDGE

    with threads_for(trials.data.size if average else 0, blas=True):
        n_lags = checked_order(trials, order, average)

        def of_one_model(data: np.ndarray) -> np.ndarray:
            spectrum = var_spectrum(fit_var(data, n_lags, penalty), freqs, trials.sfreq)
            return np.tensordot(measure(spectrum), weights, (0, 0))

        for model, data in enumerate(np.split(trials.data, n_models)):
            if whiten:
                data = _whitened(data)
            out[model] = net_flow(of_one_model, data) if contrast else of_one_model(data)
    return out, n_lags


def _from_epochs(
    measure: Measure,
    method: str,
    trials: Trials,
    bands: Bands | None,
    freqs: ArrayLike | None,
    order: int | None,
    average: bool,
    contrast: Contrast,
    induced: bool | Labels,
) -> EpochSpectralConnectivity | SpectralConnectivity:
    check_contrast(contrast)
    trials, evoked_attrs = remove_evoked(trials, induced)
    edges, grid, weights = frequency_grid(
        bands, freqs, trials.sfreq, trials.n_times, FREQUENCY_STEP
    )
    values, order = measure_by_band(measure, trials, grid, weights, order, average, contrast)
    if average:
        values = values[0]
    attrs = contrast_attrs(contrast) | evoked_attrs
    return band_container(values, trials, method, bands, edges, order=order, **attrs)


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
    induced: bool | Labels = False,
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
    induced : bool | array-like, shape (n_trials,), default False
        First remove each class's evoked response, whose waves look like links between channels
        (see :func:`remove_evoked`). True takes the classes from the events; or give labels.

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
    return _from_epochs(
        directed_transfer, "dtf", trials, bands, freqs, order, average, contrast, induced
    )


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
    induced: bool | Labels = False,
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
    return _from_epochs(
        partial_directed, "pdc", trials, bands, freqs, order, average, contrast, induced
    )
