"""Net kernel transfer entropy: the direction of links in real recordings. C is channels.

A kernel sees only the largest part of a signal, which in EEG is slow and common to all channels.
So each trial is whitened first. Every step is linear and without delay, and so cannot create flow.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
import torch
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import detrend

from ..trials import band_pass, recount_threads, threads_for
from .renyi import kernel_transfer_entropy
from .reversal import net_flow
from .takens import Takens, checked_embedding

_SMOOTHING = 1.5  # Hz over which the spectrum is averaged before it is flattened
_FLOOR = 0.01  # of the mean power density: weaker frequencies, such as a stop band, stay weak
_SHRINKAGE = 0.3  # of a channel's variance: likewise for weak spatial components
_LAG_RATE = 125.0  # lags per second that resolve the rhythms of EEG


def standardised(signals: np.ndarray) -> np.ndarray:
    """Give each signal, (..., n_times), no trend and a variance of 1; a flat one becomes 0."""
    rest = detrend(signals)
    size = rest.std(axis=-1, keepdims=True)
    alive = size > 1e-11 * np.abs(signals).max(axis=-1, keepdims=True)
    return np.divide(rest, size, out=np.zeros_like(rest), where=alive)


def flatten_spectrum(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Apply to all ``signals``, (C, n_times), the one filter that flattens their mean spectrum."""
    spectrum = fft.dct(standardised(signals))
    bins = 2 * signals.shape[-1] * min(_SMOOTHING / sfreq, 0.02)
    power = gaussian_filter1d(np.mean(spectrum**2, axis=0), float(np.clip(bins, 2, 500)))
    return fft.idct(spectrum / np.sqrt(power + (_FLOOR * power.mean() or 1)))


def decorrelate(signals: np.ndarray) -> np.ndarray:
    """Return (R + λI)^(−1/2) x for the correlation R of ``signals``, (C, n_times).

    Of all whitenings, this symmetric one leaves each row most like its own channel.
    """
    signals = standardised(signals)
    values, vectors = np.linalg.eigh(signals @ signals.T / signals.shape[-1])
    white = (vectors / np.sqrt(values + _SHRINKAGE)) @ vectors.T @ signals
    return white * signals.any(axis=-1, keepdims=True)


def lag_spacing(data: np.ndarray, sfreq: float) -> int:
    """Return τ in samples: about 8 ms, and less if most of the power lies above 25 Hz."""
    if sfreq < 2 * _LAG_RATE:
        return 1
    power = np.cumsum(sum(np.sum(fft.dct(standardised(x)) ** 2, axis=0) for x in data))
    median = int(np.searchsorted(power, power[-1] / 2)) * sfreq / (2 * len(power))
    return max(1, int(sfreq / max(_LAG_RATE, 5 * median)))


def _bits(signals: np.ndarray, takens: Takens, stride: int, order: float) -> np.ndarray:
    """Return the transfer entropy of standardised ``signals``, (C, n_times) to (C, C).

    It is the mean over interleaved sets of times, which together hold every ``stride``-th. Each
    bandwidth is the root mean square distance of its embedding, √(2 · dimension).
    """
    embeddings = replace(takens, max_samples=None).embed(torch.tensor(signals).float())
    count = math.ceil(embeddings[0].shape[1] / stride)
    n_sets = math.ceil(count / (takens.max_samples or count))
    times = stride * torch.arange(count // n_sets * n_sets).view(-1, n_sets).T
    present, past, source = (
        z[:, times].transpose(0, 1) / math.sqrt(2 * z.shape[-1]) for z in embeddings
    )
    nats = kernel_transfer_entropy(present, past, source, math.inf, order)
    return nats.double().mean(dim=0).numpy() / math.log(2)


def net_kernel_te(
    data: np.ndarray,
    sfreq: float,
    *,
    source_dim: int = 3,
    target_dim: int = 3,
    tau: int | None = None,
    delay: int = 1,
    order: float = 2.0,
    max_samples: int | None = 256,
    max_delay: float | None = 0.05,
    gains: np.ndarray | None = None,
) -> np.ndarray:
    """Compute :func:`transfer_entropy` with ``contrast="time-reversal"`` on an array.

    Parameters
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
    sfreq : float
        Sampling rate in Hz.
    source_dim, target_dim, tau, delay, order, max_samples, max_delay
        As in :func:`transfer_entropy`.
    gains : ndarray, shape (n_channels, n_freqs) | None, default None
        Each whitened channel is weighted by these, which run from 0 Hz to the Nyquist frequency.

    Returns
    -------
    ndarray, shape (n_trials, n_channels, n_channels)
        In bits, and antisymmetric: positive where the row drives the column.
    """
    if max_delay is not None and not (isinstance(max_delay, Real) and 0 < max_delay < math.inf):
        raise ValueError(f"max_delay must be a number of seconds, or None, not {max_delay!r}.")
    stride = lag_spacing(data, sfreq) if tau is None else 1
    takens = Takens(source_dim, target_dim, stride if tau is None else tau, delay, max_samples)
    reach = 1 + round(((max_delay or 0) * sfreq - delay) / takens.tau)
    takens = replace(takens, source_dim=max(source_dim, reach))
    checked_embedding(takens, data.shape, sfreq, order, "lower those or max_delay, which is in s")
    n_times, weights = data.shape[-1], np.ones(1)
    stride = min(stride, (n_times - takens.span) // 4)
    if gains is not None:
        grid = np.linspace(0, n_times, gains.shape[-1])
        weights = np.array([np.interp(np.arange(n_times), grid, gain) for gain in gains])
    measure = partial(_bits, takens=takens, stride=stride, order=order)
    flow = np.empty((*data.shape[:2], data.shape[1]))
    with threads_for(data.shape[1] * takens.n_samples(n_times) ** 2):
        for out, trial in zip(flow, data, strict=True):
            recount_threads()
            signals = flatten_spectrum(trial, sfreq)
            if stride > 1:  # faster activity would slip between the lags
                signals = band_pass(signals, sfreq, (None, 0.4 * sfreq / stride))
            signals = fft.idct(weights * fft.dct(decorrelate(signals)))
            out[:] = net_flow(measure, standardised(signals))
    return flow
