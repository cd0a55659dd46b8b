"""What the features of the three kinds of pair have in common.

Every scale is learnt from one view alone, so it carries nothing about how the views pair up, and
may be learnt on all trials before cross-validation. n is trials, C channels and T samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.signal.windows import hann
from sklearn.base import BaseEstimator

from ....trials import by_blocks
from ..frames import band_weights
from ..windows import cut_windows

#: Delta, theta, alpha, beta and gamma, in Hz.
CLASSIC_BANDS = ((0, 4), (4, 8), (8, 13), (13, 30), (30, np.inf))
#: The wide bands are two broad ones (all frequencies, and the EMG's), and then the classic ones.
N_WIDE_BANDS = len(CLASSIC_BANDS) + 2
#: Hz. Below this, surface EMG is mostly movement artefact.
EMG_LOW_EDGE = 20.0
#: Bins to each side of a mains line that are left out: most of the Hann taper's main lobe of 2.
MAINS_MARGIN = 1.6

_SILENT = 1e-10  # a power that counts as none; a typical channel has 1
# This share of a bin's typical power is added before the logarithm, which would otherwise make
# much of the dips of noise. Set by hand.
_POWER_FLOOR = 0.02
_SOFT_LIMIT = 3  # standard deviations beyond which a feature is compressed; set by hand
_CHUNK = 2**21  # values scaled at a time


@dataclass(eq=False, repr=False)
class Features(BaseEstimator):
    """Base of one view's features of one kind, which have about unit variance.

    Parameters
    ----------
    sfreq : float
        The view's sampling rate in Hz.
    window : float
        The windows' length in seconds.
    starts : ndarray, shape (n_windows,)
        Where they start, in seconds from the first sample.
    lines : sequence of float
        Mains frequencies to leave out, in Hz.

    Attributes
    ----------
    n_chans_ : int
    penalties_ : ndarray, shape (p,)
        Each feature's :func:`~.sparse_cca.selection_penalty`.
    """

    sfreq: float
    window: float
    starts: np.ndarray
    lines: Sequence[float]

    def fit_transform(self, signals: np.ndarray) -> np.ndarray:
        """Learn the scales from trials, (n, C, T), and return their features."""
        raise NotImplementedError

    def transform(self, signals: np.ndarray) -> np.ndarray:
        """Return the features, (n, n_windows, ..., p), of trials, (n, C, T)."""
        raise NotImplementedError

    def by_channel(self, features: np.ndarray) -> np.ndarray:
        """Return features, (..., p), as (..., C, p / C), without any that mix channels."""
        return features.reshape(*features.shape[:-1], self.n_chans_, -1)

    def window_spectra(self, signals: np.ndarray) -> np.ndarray:
        """Return each window's Fourier coefficients under a Hann taper, (n, n_windows, C, bins)."""
        windows = cut_windows(signals, self.starts, self.window, self.sfreq)
        length = windows.shape[-1]
        without_zeros = hann(length + 2)[1:-1]  # so that the first and last samples count too
        taper = (without_zeros / np.sqrt(length)).astype(np.float32)
        return fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)


class SoftScaler(BaseEstimator):
    """Standardise features robustly over the trials, and compress their outliers.

    A standard score z becomes z / (1 + |z|² / 9)^¼: about z up to 3, and then like √(3 z).

    Attributes
    ----------
    centre_, gain_ : ndarray, the shape of one trial's features
        The median (for complex features the mean), and 1 over the standard deviation as the mean
        absolute deviation estimates it. A constant feature has a gain of 0.
    """

    def fit(self, values: np.ndarray) -> Self:
        """Learn from ``values``, (n, ...)."""
        columns = values.reshape(len(values), -1)
        n_chunks = 1 + columns.size // _CHUNK
        estimates = [_centre_and_spread(part) for part in np.array_split(columns, n_chunks, axis=1)]
        centres, spreads = zip(*estimates, strict=True)
        self.centre_ = np.concatenate(centres).reshape(values.shape[1:])
        spread = np.concatenate(spreads).reshape(values.shape[1:])
        self.gain_ = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-4)
        return self

    def transform(self, values: np.ndarray) -> np.ndarray:
        """Scale ``values``, (n, ...), in place, and return them."""
        for part in np.array_split(values, 1 + values.size // _CHUNK):
            z = (part - self.centre_) * self.gain_
            part[:] = z / np.sqrt(np.sqrt(1 + np.square(np.abs(z)) / _SOFT_LIMIT**2))
        return values


def _centre_and_spread(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # A Gaussian's standard deviation is its mean absolute deviation times √(π / 2) = 1.25, or
    # times 2 / √π = 1.13 if it is complex.
    if np.iscomplexobj(columns):
        centre, factor = columns.mean(axis=0), 1.13
    else:
        centre, factor = np.median(columns, axis=0), 1.25
    return centre, np.abs(columns - centre).mean(axis=0) * factor


def magnitude(z: np.ndarray) -> np.ndarray:
    """Return a smooth |z| of standard scores, through which linear CCA sees U-shaped relations.

    For Gaussian z, √(z² + ½) has a mean of about 1.15 and a standard deviation of about 0.45.
    """
    return (np.sqrt(np.square(z) + 0.5) - 1.15) / 0.45


def typical_power(power: np.ndarray) -> np.ndarray:
    """Return the median spectrum, (C, n_bins), of trials' spectra, (n, C, n_bins); never 0."""
    median = np.median(power, axis=0)
    return median + (1e-6 * median.max(axis=-1, keepdims=True) + _SILENT)


def log_band_powers(
    power: np.ndarray, typical: np.ndarray, length: int, sfreq: float, lines: Sequence[float]
) -> np.ndarray:
    """Return the log power in the ``N_WIDE_BANDS`` wide bands, and then in narrow ones.

    Parameters
    ----------
    power : ndarray, shape (n, n_steps, C, n_bins)
        Spectra of windows of ``length`` samples at ``sfreq`` Hz.
    typical : ndarray, shape (C, n_bins)
        From :func:`typical_power`.
    lines : sequence of float
        Mains frequencies to leave out, in Hz.

    Returns
    -------
    ndarray, shape (n, n_steps, C, n_bands)
    """
    freqs = fft.rfftfreq(length, 1 / sfreq)
    usable = freqs > 0
    for line in lines:
        usable &= np.abs(freqs - line) > MAINS_MARGIN * freqs[1]
    # Each matrix is (n_bins, n_bands).
    broad = np.column_stack([usable, usable & (freqs >= EMG_LOW_EDGE)]).astype(np.float32)
    classic = [(low <= freqs) & (freqs < high) for low, high in CLASSIC_BANDS]
    narrow = band_weights(length).numpy()
    others = (np.column_stack([*classic, narrow]) * usable[:, None]).astype(np.float32)

    def log_bands(power: np.ndarray) -> np.ndarray:
        floored = power + _POWER_FLOOR * typical
        # In a broad band the lowest frequencies would drown the rest, so its bins are whitened.
        bands = np.concatenate([(floored / typical) @ broad, floored @ others], axis=-1)
        return np.log(bands + _SILENT)

    return by_blocks(log_bands, power)
