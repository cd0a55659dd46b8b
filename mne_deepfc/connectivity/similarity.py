"""How alike the waveforms of two channels are: the Gaussian kernel and correlation.

Equation numbers are those of the KCS text. C is channels, T samples, and E = C(C−1)/2 links in the
order of the strict upper triangle.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..trials import Preprocessor, as_trials
from .bands import Bands, band_container, band_edges, empty_result
from .containers import edges_to_matrix


def matrix_to_edges(matrices: np.ndarray) -> np.ndarray:
    """Return the strict upper triangles of (..., C, C), row by row, as (..., E)."""
    n_chans = matrices.shape[-1]
    rows, columns = np.triu_indices(n_chans, 1)
    return matrices.reshape(*matrices.shape[:-2], -1).take(rows * n_chans + columns, axis=-1)


def gaussian_edges(signals: np.ndarray, width: float = 1.0) -> np.ndarray:
    """Eq. 52's κ: ``exp(−d² / (2·(width·s)²))``, from (..., C, T) to (..., E).

    d is the distance between two channels and s the median of these distances. The one distance of
    two channels would be its own median, so their distances from zero are then counted too.
    """
    gram = signals @ signals.swapaxes(-1, -2)
    power = np.einsum("...cc->...c", gram)
    half = power[..., None] - gram
    squared = np.maximum(matrix_to_edges(half + half.swapaxes(-1, -2)), 0)
    pool = np.concatenate([squared, power], axis=-1) if power.shape[-1] == 2 else squared
    count = pool.shape[-1]  # sorting is vectorised, and several times faster than np.median
    middle = np.sort(pool, axis=-1)[..., [(count - 1) // 2, count // 2]]
    # If most channels are flat or alike the median is 0, and rounding would decide the kernel.
    precision = np.finfo(squared.dtype)
    floor = 100 * precision.eps * power.mean(axis=-1, keepdims=True) + precision.tiny
    median = np.maximum(np.sqrt(middle).mean(axis=-1, keepdims=True) ** 2, floor)
    return np.exp(squared / (-2 * float(width) ** 2 * median))


def correlation_edges(signals: np.ndarray) -> np.ndarray:
    """Eq. 57 on standardised signals, Pearson's r: (..., C, T) to (..., E); 0 for a flat one."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    gram = centred @ centred.swapaxes(-1, -2)
    norm = np.sqrt(np.einsum("...cc->...c", gram))
    alive = norm > 1e-9 * norm.max(axis=-1, keepdims=True)
    inverse = np.divide(1, norm, out=np.zeros_like(norm), where=alive)
    return matrix_to_edges(gram * inverse[..., None] * inverse[..., None, :]).clip(-1, 1)


def _by_band(
    measure: Callable[[np.ndarray], np.ndarray],
    method: str,
    epochs: Any,
    bands: Bands | None,
    average: bool,
    **reading: Any,
) -> Any:
    trials = as_trials(epochs, **reading)
    edges = band_edges(bands, trials.sfreq, trials.n_times)
    if (edges[:, 0] == edges[:, 1]).any():
        raise ValueError(f"Each of bands must have low < high, not {edges.tolist()}.")
    out = empty_result(1 if average else len(trials), len(trials.channels), len(edges))
    for band, (low, high) in enumerate(edges.tolist()):
        values = measure(Preprocessor((low, high)).fit_transform(trials).data)
        out[..., band] = edges_to_matrix(values.mean(axis=0) if average else values, diagonal=1.0)
    return band_container(out[0] if average else out, trials, method, edges)


def gaussian_kernel(
    epochs: Any,
    bands: Bands | None = None,
    *,
    width: float = 1.0,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute the Gaussian kernel between the band-passed channels of each trial.

    It is ``exp(−d² / (2·(width·s)²))``, where d is the Euclidean distance between two channels, and
    s the median of those distances in that trial and band. Channel types are brought to one scale.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    bands : (float, float) | list | dict of (float, float) | None, default None
        Edges in Hz; ``(0, sfreq / 2)`` does not filter. None takes 4-8, 8-13 and 13-30 Hz, as far
        as the epochs can hold them.
    width : float, default 1
        The bandwidth, in median distances.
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
    if not 0 < width < np.inf:
        raise ValueError(f"width must be a number above 0, not {width!r}.")
    measure = partial(gaussian_edges, width=width)
    return _by_band(measure, "gaussian_kernel", epochs, bands, average, picks=picks, sfreq=sfreq)


def correlation(
    epochs: Any,
    bands: Bands | None = None,
    *,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute Pearson's correlation between the band-passed channels of each trial.

    The arguments and the result are those of :func:`gaussian_kernel`, with values from −1 to 1.
    """
    reading = {"picks": picks, "sfreq": sfreq}
    return _by_band(correlation_edges, "correlation", epochs, bands, average, **reading)
