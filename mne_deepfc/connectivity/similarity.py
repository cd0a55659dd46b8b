"""How alike the waveforms of two channels are: the Gaussian kernel and correlation.

C is channels, T samples, and E = C(C−1)/2 links in the order of the strict upper triangle.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..trials import Preprocessor, as_trials
from .bands import Bands, band_container, band_edges, empty_result
from .containers import edges_to_matrix
from .evoked import remove_evoked

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Labels, Picks


@lru_cache(maxsize=16)
def _upper_triangle(n_chans: int) -> np.ndarray:
    rows, columns = np.triu_indices(n_chans, 1)
    return rows * n_chans + columns


def matrix_to_edges(matrices: np.ndarray) -> np.ndarray:
    """Return the strict upper triangles of (..., C, C), row by row, as (..., E)."""
    n_chans = matrices.shape[-1]
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    return flat.take(_upper_triangle(n_chans), axis=-1, mode="wrap")  # "wrap" checks least


def middle_pair(values: np.ndarray) -> np.ndarray:
    """Return the two values, (..., 2), whose mean is the median of squared distances, (..., E).

    Selecting one rank is vectorised, and several times faster than ``np.median``. It is faster
    still on the bits as integers, which sort as floats from 0 up do.
    """
    rank = values.shape[-1] // 2
    parted = np.partition(values.view(f"i{values.itemsize}"), rank, axis=-1).view(values.dtype)
    lower = parted[..., rank] if values.shape[-1] % 2 else parted[..., :rank].max(axis=-1)
    return np.stack([lower, parted[..., rank]], axis=-1)


def median_exponent(squared: np.ndarray, power: np.ndarray, width: float = 1.0) -> np.ndarray:
    """Return −1 / (2·(width·s)²), (..., 1), for squared distances, (..., E), of median s².

    If most channels are flat or alike the median is 0, and rounding would decide the kernel. So s²
    is at least the rounding error of the channels' mean ``power``, (..., 1).
    """
    precision = np.finfo(squared.dtype)
    median = np.sqrt(middle_pair(squared).clip(min=0)).mean(axis=-1, keepdims=True) ** 2
    floor = 100 * precision.eps * power + precision.tiny
    return -0.5 / float(width) ** 2 / np.maximum(median, floor)


def gaussian_edges(signals: np.ndarray, width: float = 1.0) -> np.ndarray:
    """Return the Gaussian kernel ``exp(−d² / (2·(width·s)²))``, from (..., C, T) to (..., E).

    d is the distance between two channels and s the median of these distances. The one distance of
    two channels would be its own median, so their distances from zero are then counted too.
    """
    gram = signals @ signals.swapaxes(-1, -2)
    power = np.einsum("...cc->...c", gram)
    half = power[..., None] - gram
    squared = np.maximum(matrix_to_edges(half + half.swapaxes(-1, -2)), 0)
    pool = np.concatenate([squared, power], axis=-1) if power.shape[-1] == 2 else squared
    return np.exp(squared * median_exponent(pool, power.mean(axis=-1, keepdims=True), width))


def correlation_edges(signals: np.ndarray) -> np.ndarray:
    """Return Pearson's r, from (..., C, T) to (..., E); 0 for a flat one."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    gram = centred @ centred.swapaxes(-1, -2)
    norm = np.sqrt(np.einsum("...cc->...c", gram))
    alive = norm > 1e-9 * norm.max(axis=-1, keepdims=True)
    inverse = np.divide(1, norm, out=np.zeros_like(norm), where=alive)
    return matrix_to_edges(gram * inverse[..., None] * inverse[..., None, :]).clip(-1, 1)


def _by_band(
    measure: Callable[[np.ndarray], np.ndarray],
    method: str,
    epochs: EpochsLike,
    bands: Bands | None,
    average: bool,
    picks: Picks,
    sfreq: float | None,
    induced: bool | Labels,
) -> BaseConnectivity:
    trials, attrs = remove_evoked(as_trials(epochs, picks=picks, sfreq=sfreq), induced)
    edges = band_edges(bands, trials.sfreq, trials.n_times)
    if (edges[:, 0] == edges[:, 1]).any():
        raise ValueError(f"Each of bands must have low < high, not {edges.tolist()}.")
    out = empty_result(1 if average else len(trials), len(trials.channels), len(edges))
    for band, (low, high) in enumerate(edges.tolist()):
        values = measure(Preprocessor((low, high)).fit_transform(trials).data)
        out[..., band] = edges_to_matrix(values.mean(axis=0) if average else values, diagonal=1.0)
    return band_container(out[0] if average else out, trials, method, bands, edges, **attrs)


def gaussian_kernel(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    width: float = 1.0,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    induced: bool | Labels = False,
) -> BaseConnectivity:
    """Compute the Gaussian kernel between the band-passed channels of each trial.

    It says how alike two waveforms are. It also falls when one channel's power rises, and volume
    conduction raises it, so it is a feature for decoding more than evidence of coupling.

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
    >>> epochs = dfc.datasets.simulate_imagery(4, ch_names=["C3", "Cz", "C4"])
    >>> dfc.connectivity.gaussian_kernel(epochs, (8, 13)).get_data("dense").shape
    (4, 3, 3, 1)
    """
    if not 0 < width < np.inf:
        raise ValueError(f"width must be a number above 0, not {width!r}.")
    measure = partial(gaussian_edges, width=width)
    return _by_band(measure, "gaussian_kernel", epochs, bands, average, picks, sfreq, induced)


def correlation(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    induced: bool | Labels = False,
) -> BaseConnectivity:
    """Compute Pearson's correlation between the band-passed channels of each trial.

    The arguments and the result are those of :func:`gaussian_kernel`, with values from −1 to 1.
    It ignores a channel's gain, but not volume conduction: a source that grows louder changes it.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(4, ch_names=["C3", "C1", "C4"])
    >>> con = dfc.connectivity.correlation(epochs, (8, 13), average=True)
    >>> dfc.connectivity.rank_links(con).loc[0, ["source", "target"]].tolist()
    ['C3', 'C1']
    """
    return _by_band(correlation_edges, "correlation", epochs, bands, average, picks, sfreq, induced)
