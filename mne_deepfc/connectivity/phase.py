"""Phase locking and phase lag, from Morlet wavelets.

Equation numbers are those of the manual's page on DNR. C is channels and T samples.
"""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import mne
import numpy as np
from scipy import fft

from ..trials import as_trials, check_duration, threads_for
from .bands import Bands, band_container, empty_result, frequency_grid
from .evoked import remove_evoked

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity
    from numpy.typing import ArrayLike

    from ..typing import EpochsLike, Labels, Picks

_STEP = 2.0  # Hz between wavelets, which is at most the default wavelets' spectral deviation
_BLOCK = 2**16  # samples transformed at a time, so that they stay in the cache


def phase_locking(analytic: np.ndarray) -> np.ndarray:
    """DNR eq. 1: ``|mean_t exp(i(φ_c − φ_c'))|``, from complex (..., C, T) to (..., C, C).

    A flat channel has no phase, and gets 0.
    """
    amplitude = np.abs(analytic)
    phasors = analytic * (1 / np.maximum(amplitude, np.finfo(amplitude.dtype).tiny))
    locking = np.abs(phasors @ phasors.conj().swapaxes(-1, -2))
    return np.minimum((locking + locking.swapaxes(-1, -2)) / (2 * analytic.shape[-1]), 1)


def lag_sums(analytic: np.ndarray) -> np.ndarray:
    """Return the sums that wPLI is made of, from complex (..., C, T) to (3, ..., C, C).

    With ``S = z_c·conj(z_c')``, they are ``Σ_t Im S``, ``Σ_t |Im S|`` and their rounding error.
    """
    real, imag = np.ascontiguousarray(analytic.real), np.ascontiguousarray(analytic.imag)
    *lead, n_chans, n_times = analytic.shape
    ones = np.ones(n_times, real.dtype)
    total = np.zeros((*lead, n_chans, n_chans), real.dtype)
    for c in range(1, n_chans):
        lag = imag[..., c, None, :] * real[..., :c, :]
        lag -= real[..., c, None, :] * imag[..., :c, :]
        total[..., c, :c] = np.abs(lag, out=lag) @ ones
    cross = imag @ real.swapaxes(-1, -2)
    norm = np.linalg.norm(analytic, axis=-1)
    rounding = 100 * np.finfo(real.dtype).eps * norm[..., None] * norm[..., None, :]
    return np.array([cross - cross.swapaxes(-1, -2), total + total.swapaxes(-1, -2), rounding])


def lag_index(sums: np.ndarray) -> np.ndarray:
    """DNR eq. 2: ``|Σ Im S| / Σ |Im S|``, from :func:`lag_sums`, (3, ..., C, C), to (..., C, C).

    Copies of one signal have no lag, and get 0.
    """
    net, total, rounding = np.abs(sums[0]), sums[1], sums[2]
    return np.minimum(np.divide(net, total, out=np.zeros_like(net), where=total > rounding), 1)


def weighted_phase_lag(analytic: np.ndarray) -> np.ndarray:
    """Return wPLI over the time of each trial, from complex (..., C, T) to (..., C, C)."""
    return lag_index(lag_sums(analytic))


_MEASURES = {"plv": phase_locking, "wpli": weighted_phase_lag}


def morlet_connectivity(
    data: np.ndarray,
    sfreq: float,
    bands: Bands | None = None,
    measure: Literal["plv", "wpli"] = "plv",
    *,
    freqs: ArrayLike | None = None,
    n_cycles: ArrayLike | None = None,
    decim: int = 1,
    average: bool = False,
    pool: bool = False,
) -> np.ndarray:
    """Compute :func:`plv` or :func:`wpli` on an array, a few trials at a time.

    Parameters
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
    sfreq : float
        Sampling rate in Hz.
    bands, freqs, n_cycles, decim, average
        As in :func:`plv`. With ``average=True``, memory does not grow with the trials.
    measure : "plv" | "wpli", default "plv"
    pool : bool, default False
        As in :func:`wpli`.

    Returns
    -------
    ndarray, shape ([n_trials,] n_channels, n_channels, n_bands)
    """
    if measure not in _MEASURES:
        raise ValueError(f"measure must be 'plv' or 'wpli', not {measure!r}.")
    if pool and not (average and measure == "wpli"):
        raise ValueError("pool=True gives one wPLI for all trials. Use it with average=True.")
    n_trials, n_chans, n_times = data.shape
    if not isinstance(decim, Integral) or not 1 <= decim <= max(1, n_times // 4):
        raise ValueError(f"decim must be a whole number from 1 to {n_times // 4}, not {decim!r}.")
    edges, freqs, weights = frequency_grid(bands, freqs, sfreq, n_times, _STEP)
    wavelets = _wavelet_spectra(freqs, n_cycles, sfreq, n_times)
    out = empty_result(1 if average else n_trials, n_chans, len(edges))
    if pool:
        return np.minimum(np.moveaxis(_pooled_wpli(data, wavelets, decim), 0, -1) @ weights, 1)
    for rows in _blocks(data):
        block = np.zeros((len(edges), len(data[rows]), n_chans, n_chans))
        signals = _analytic(_conditioned(data[rows]), wavelets, decim)
        for analytic, weight in zip(signals, weights, strict=True):
            values = _MEASURES[measure](analytic)
            for band in np.flatnonzero(weight):
                block[band] += weight[band] * values
        if average:
            out[0] += np.moveaxis(block.sum(axis=1), 0, -1) / n_trials
        else:
            out[rows] = np.moveaxis(block, 0, -1)
    return np.minimum(out, 1, out=out)[0 if average else slice(None)]


def _blocks(data: np.ndarray) -> list[slice]:
    step = max(1, _BLOCK // data[0].size)
    return [slice(start, start + step) for start in range(0, len(data), step)]


def _analytic(signals: np.ndarray, wavelets: np.ndarray, decim: int) -> Iterator[np.ndarray]:
    """Yield the complex signals, (n_trials, C, T / decim), of each wavelet."""
    spectra = fft.fft(signals, wavelets.shape[-1])
    for wavelet in wavelets:
        yield fft.ifft(spectra * wavelet, overwrite_x=True)[..., : signals.shape[-1] : decim]


def _pooled_wpli(data: np.ndarray, wavelets: np.ndarray, decim: int) -> np.ndarray:
    """Return each wavelet's wPLI with its sums taken over all trials, (n_freqs, C, C)."""
    # One scale per channel, so that each trial keeps its weight in the sums.
    size = np.ptp(data, axis=-1).max(axis=0)[:, None]
    sums = np.zeros((len(wavelets), 3, len(size), len(size)))
    for rows in _blocks(data):
        signals = _analytic(_conditioned(data[rows], size), wavelets, decim)
        for total, analytic in zip(sums, signals, strict=True):
            total += lag_sums(analytic).sum(axis=1)
    return lag_index(sums.swapaxes(0, 1))


def _wavelet_spectra(
    freqs: np.ndarray, n_cycles: ArrayLike | None, sfreq: float, n_times: int
) -> np.ndarray:
    """Return the transforms, (n_freqs, n_fft), of MNE's wavelets centred on sample 0."""
    if freqs.min() <= 0:
        raise ValueError("A wavelet needs a frequency above 0 Hz. Raise bands or freqs.")
    cycles = np.clip(freqs / 2, 3, 7) if n_cycles is None else np.asarray(n_cycles, dtype=float)
    if cycles.shape not in ((), freqs.shape) or not ((cycles > 0) & (cycles < np.inf)).all():
        raise ValueError(
            f"n_cycles must be a number above 0, or one for each of the {len(freqs)} "
            f"frequencies, not {n_cycles!r}."
        )
    spans = cycles / freqs
    what = f"the wavelet at {freqs[spans.argmax()]:g} Hz"
    check_duration(n_times, int(spans.max() * sfreq), sfreq, what, "raise bands or lower n_cycles")
    wavelets = mne.time_frequency.morlet(sfreq, freqs, cycles, zero_mean=False)
    longest = max(map(len, wavelets))
    padded = np.zeros((len(freqs), fft.next_fast_len(max(n_times + longest // 2, longest))), "c16")
    for row, wavelet in zip(padded, wavelets, strict=True):
        row[np.arange(len(wavelet)) - len(wavelet) // 2] = wavelet
    return fft.fft(padded).astype(np.complex64)


def _conditioned(data: np.ndarray, size: np.ndarray | None = None) -> np.ndarray:
    """Return signals in single precision, rid of a dominant offset and drift.

    They are divided by each channel's ``size``, (C, 1), or else by their own norm.

    Padding turns an offset into a step, which would lock all channels. Signals without a large
    one are left as they are, so that their result is mne-connectivity's.
    """
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, data.shape[-1]), 2))[0]
    coefficients = data @ basis
    rest = data - coefficients @ basis.T
    trend, norm = (np.linalg.norm(x, axis=-1, keepdims=True) for x in (coefficients, rest))
    alive = norm > 1e-11 * trend
    scale = np.divide(1, norm if size is None else size, out=np.zeros_like(norm), where=alive)
    return (np.where(trend > 3 * norm, rest, data) * scale).astype(np.float32)


def _from_epochs(
    measure: Literal["plv", "wpli"],
    epochs: EpochsLike,
    bands: Bands | None,
    picks: Picks,
    sfreq: float | None,
    induced: bool | Labels,
    **options: Any,
) -> BaseConnectivity:
    trials, attrs = remove_evoked(as_trials(epochs, picks=picks, sfreq=sfreq), induced)
    with threads_for(0):
        values = morlet_connectivity(trials.data, trials.sfreq, bands, measure, **options)
    edges, *_ = frequency_grid(bands, options["freqs"], trials.sfreq, trials.n_times, _STEP)
    return band_container(values, trials, measure, bands, edges, **attrs)


def plv(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    n_cycles: ArrayLike | None = None,
    decim: int = 1,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    induced: bool | Labels = False,
) -> BaseConnectivity:
    """Compute the phase-locking value over the time of each trial, by band.

    It is high where two channels keep a steady phase difference. One source seen at two sensors
    also gives a high value, and a higher one when it grows louder; :func:`wpli` ignores that.

    The values are those of :func:`mne_connectivity.spectral_connectivity_time` with Morlet
    wavelets, except that an offset and drift above three times the rest of a signal are removed.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    bands : (float, float) | list | dict of (float, float) | None, default None
        Edges in Hz. None takes 4-8, 8-13 and 13-30 Hz, as far as the epochs can hold them.
    freqs : array-like | None, default None
        The wavelets' frequencies in Hz, averaged within ``bands`` or, without those, returned one
        by one. None spreads them over each band, at most 2 Hz apart.
    n_cycles : float | array-like | None, default None
        Cycles of each wavelet. None takes half the frequency, but from 3 to 7.
    decim : int, default 1
        Use every ``decim``-th sample of the wavelet transform.
    average : bool, default False
        Return the mean over trials.
    picks : str | list | slice | None, default None
        Channels as in MNE. None takes the data channels that are not marked bad.
    sfreq : float | None, default None
        The sampling rate in Hz of an array.
    induced : bool | array-like, shape (n_trials,), default False
        First remove each class's evoked response, whose waves look like links between channels
        (see :func:`remove_evoked`). True takes the classes from the events; or give labels.

    Returns
    -------
    mne_connectivity.EpochSpectralConnectivity
        Symmetric, from 0 to 1, dense shape (n_trials, n_channels, n_channels, n_bands). With
        ``average=True``, a ``SpectralConnectivity``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(10, ch_names=["C3", "Cz", "C4"])
    >>> dfc.connectivity.plv(epochs, (8, 13)).get_data("dense").shape
    (10, 3, 3, 1)
    """
    options = {"freqs": freqs, "n_cycles": n_cycles, "decim": decim, "average": average}
    return _from_epochs("plv", epochs, bands, picks, sfreq, induced, **options)


def wpli(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    n_cycles: ArrayLike | None = None,
    decim: int = 1,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    pool: bool = False,
    induced: bool | Labels = False,
) -> BaseConnectivity:
    """Compute the weighted phase-lag index, by band.

    It ignores coupling without a lag, such as volume conduction. A short trial holds few
    independent phases, so unrelated channels get about 0.4 in 2 s, and averaging over trials does
    not lower that floor. For one value per recording, use ``average=True, pool=True``.

    The result and the other arguments are those of :func:`plv`.

    Parameters
    ----------
    pool : bool, default False
        With ``average=True``, take the sums of the numerator and the denominator over all trials
        before dividing. The floor then falls with the square root of the number of trials. The
        lag must keep its sign from trial to trial, and trials count by their power, so reject
        artefacts first.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_deepfc as dfc
    >>> noise = np.random.default_rng(0).standard_normal((100, 2, 256))
    >>> for pool in (False, True):
    ...     con = dfc.connectivity.wpli(noise, (8, 13), average=True, pool=pool, sfreq=128)
    ...     print(con.get_data("dense")[0, 1, 0] < 0.1)
    False
    True
    """
    options = {"freqs": freqs, "n_cycles": n_cycles, "decim": decim, "average": average}
    return _from_epochs("wpli", epochs, bands, picks, sfreq, induced, pool=pool, **options)
