"""Phase locking within single trials, from Morlet wavelets.

Equation numbers are those of the KCS text. C is channels and T samples.
"""

from numbers import Integral
from typing import Any, Literal

import mne
import numpy as np
from scipy import fft

from ..trials import as_trials, check_duration
from .bands import Bands, band_container, empty_result, frequency_grid

_STEP = 2.0  # Hz between wavelets, which is at most the default wavelets' spectral deviation
_BLOCK = 2**16  # samples transformed at a time, so that they stay in the cache


def phase_locking(analytic: np.ndarray) -> np.ndarray:
    """Eq. 33: ``|mean_t exp(i(φ_c − φ_c'))|``, from complex (..., C, T) to (..., C, C).

    A flat channel has no phase, and gets 0.
    """
    amplitude = np.abs(analytic)
    phasors = analytic * (1 / np.maximum(amplitude, np.finfo(amplitude.dtype).tiny))
    locking = np.abs(phasors @ phasors.conj().swapaxes(-1, -2))
    return np.minimum((locking + locking.swapaxes(-1, -2)) / (2 * analytic.shape[-1]), 1)


def weighted_phase_lag(analytic: np.ndarray) -> np.ndarray:
    """Eq. 34: ``|Σ_t Im S| / Σ_t |Im S|`` of ``S = z_c·conj(z_c')``, (..., C, T) to (..., C, C).

    Copies of one signal have no lag, and get 0.
    """
    real, imag = np.ascontiguousarray(analytic.real), np.ascontiguousarray(analytic.imag)
    *lead, n_chans, n_times = analytic.shape
    ones = np.ones(n_times, real.dtype)
    total = np.zeros((*lead, n_chans, n_chans), real.dtype)
    for c in range(1, n_chans):
        lag = imag[..., c, None, :] * real[..., :c, :]
        lag -= real[..., c, None, :] * imag[..., :c, :]
        total[..., c, :c] = np.abs(lag, out=lag) @ ones
    total = total + total.swapaxes(-1, -2)
    cross = imag @ real.swapaxes(-1, -2)
    net = np.abs(cross - cross.swapaxes(-1, -2))
    norm = np.linalg.norm(analytic, axis=-1)
    rounding = 100 * np.finfo(real.dtype).eps * norm[..., None] * norm[..., None, :]
    return np.minimum(np.divide(net, total, out=np.zeros_like(net), where=total > rounding), 1)


_MEASURES = {"plv": phase_locking, "wpli": weighted_phase_lag}


def morlet_connectivity(
    data: np.ndarray,
    sfreq: float,
    bands: Bands | None = None,
    measure: Literal["plv", "wpli"] = "plv",
    *,
    freqs: Any = None,
    n_cycles: Any = None,
    decim: int = 1,
    average: bool = False,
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

    Returns
    -------
    ndarray, shape ([n_trials,] n_channels, n_channels, n_bands)
    """
    if measure not in _MEASURES:
        raise ValueError(f"measure must be 'plv' or 'wpli', not {measure!r}.")
    n_trials, n_chans, n_times = data.shape
    if not isinstance(decim, Integral) or not 1 <= decim <= max(1, n_times // 4):
        raise ValueError(f"decim must be a whole number from 1 to {n_times // 4}, not {decim!r}.")
    edges, freqs, weights = frequency_grid(bands, freqs, sfreq, n_times, _STEP)
    wavelets = _wavelet_spectra(freqs, n_cycles, sfreq, n_times)
    out = empty_result(1 if average else n_trials, n_chans, len(edges))
    step = max(1, _BLOCK // (n_chans * n_times))
    for start in range(0, n_trials, step):
        spectra = fft.fft(_conditioned(data[start : start + step]), wavelets.shape[-1])
        block = np.zeros((len(edges), len(spectra), n_chans, n_chans))
        for wavelet, weight in zip(wavelets, weights, strict=True):
            analytic = fft.ifft(spectra * wavelet, overwrite_x=True)[..., :n_times:decim]
            values = _MEASURES[measure](analytic)
            for band in np.flatnonzero(weight):
                block[band] += weight[band] * values
        if average:
            out[0] += np.moveaxis(block.sum(axis=1), 0, -1) / n_trials
        else:
            out[start : start + step] = np.moveaxis(block, 0, -1)
    return np.minimum(out, 1, out=out)[0 if average else slice(None)]


def _wavelet_spectra(freqs: np.ndarray, n_cycles: Any, sfreq: float, n_times: int) -> np.ndarray:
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


def _conditioned(data: np.ndarray) -> np.ndarray:
    """Return signals of unit norm in single precision, rid of a dominant offset and drift.

    Padding turns an offset into a step, which would lock all channels. Signals without a large
    one are left as they are, so that their result is mne-connectivity's.
    """
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, data.shape[-1]), 2))[0]
    coefficients = data @ basis
    rest = data - coefficients @ basis.T
    trend, norm = (np.linalg.norm(x, axis=-1, keepdims=True) for x in (coefficients, rest))
    scale = np.divide(1, norm, out=np.zeros_like(norm), where=norm > 1e-11 * trend)
    return (np.where(trend > 3 * norm, rest, data) * scale).astype(np.float32)


def _from_epochs(
    measure: Any, epochs: Any, bands: Bands | None, picks: Any, sfreq: float | None, **options: Any
) -> Any:
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    values = morlet_connectivity(trials.data, trials.sfreq, bands, measure, **options)
    edges, *_ = frequency_grid(bands, options["freqs"], trials.sfreq, trials.n_times, _STEP)
    return band_container(values, trials, measure, edges)


def plv(
    epochs: Any,
    bands: Bands | None = None,
    *,
    freqs: Any = None,
    n_cycles: Any = None,
    decim: int = 1,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute the phase-locking value over the time of each trial, by band.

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

    Returns
    -------
    mne_connectivity.EpochSpectralConnectivity
        Symmetric, from 0 to 1, dense shape (n_trials, n_channels, n_channels, n_bands). With
        ``average=True``, a ``SpectralConnectivity``.
    """
    options = {"freqs": freqs, "n_cycles": n_cycles, "decim": decim, "average": average}
    return _from_epochs("plv", epochs, bands, picks, sfreq, **options)


def wpli(
    epochs: Any,
    bands: Bands | None = None,
    *,
    freqs: Any = None,
    n_cycles: Any = None,
    decim: int = 1,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute the weighted phase-lag index over the time of each trial, by band.

    It ignores coupling without a lag, such as volume conduction. The arguments and the result are
    those of :func:`plv`.
    """
    options = {"freqs": freqs, "n_cycles": n_cycles, "decim": decim, "average": average}
    return _from_epochs("wpli", epochs, bands, picks, sfreq, **options)
