"""The measures that the paper sets beside FMCA-T, between each pair of channels of two views.

Each takes one Epochs with EEG and EMG, or two Epochs, as :class:`~mne_deepfc.FMCA` does. They
compare the views sample by sample, so the faster view is decimated, and both are cut to the time
that they share. Each returns a table with the first view's channels as rows and the second's as
columns, and :func:`trial_coherence` one such table per trial. The paper's MINE is absent.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.signal import detrend, get_window
from sklearn.feature_selection import mutual_info_regression

from ...estimators import draw_seed
from ...trials import Trials, band_pass, check_duration, check_memory
from .views import read_views
from .windows import cut_windows

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ...typing import Band, EpochsLike, Picks, RandomState


_MIN_VALUES = 5  # per channel, for the measures that compare distributions


class _Reading(TypedDict, total=False):
    picks: Picks
    emg: Picks
    sfreq: float | None
    sfreq_y: float | None


class _KernelOptions(_Reading, total=False):
    band: Band | None
    width: float
    ridge: float
    max_samples: int
    random_state: RandomState


def _slow_down(trials: Trials, sfreq: float) -> Trials:
    """Resample to exactly ``sfreq`` Hz, keeping the time of the first sample."""
    if np.isclose(trials.sfreq, sfreq):
        return trials
    times = np.arange(int((trials.n_times - 1) * sfreq / trials.sfreq) + 1) / sfreq
    # The filter's gain reaches 0 at 1.2 times its edge, which is then the new Nyquist frequency.
    smooth = band_pass(trials.data, trials.sfreq, (None, sfreq / 2.4))
    spline = CubicSpline(trials.times - trials.tmin, smooth, axis=-1)
    return replace(trials, data=spline(times), sfreq=sfreq)


def _aligned(X: EpochsLike, y: EpochsLike | None, **reading: Unpack[_Reading]) -> list[Trials]:
    """Return both views at the lower rate, over the time that they share."""
    views = read_views(X, y, **reading)
    sfreq = min(view.sfreq for view in views)
    slowed = [_slow_down(view, sfreq) for view in views]
    tmin = max(view.tmin for view in slowed)
    starts = [round((tmin - view.tmin) * sfreq) for view in slowed]
    length = min(view.n_times - start for view, start in zip(slowed, starts, strict=True))
    if length < 2:
        spans = " and ".join(f"{view.tmin:g} to {view.times[-1]:g} s" for view in views)
        raise ValueError(f"The views span {spans}, and share no time. Shift one with shift_time.")
    return [view.crop(start, start + length) for view, start in zip(slowed, starts, strict=True)]


def _table(values: ArrayLike, views: Sequence[Trials]) -> pd.DataFrame:
    first, second = views
    return pd.DataFrame(values, list(first.channels.names), list(second.channels.names))


def _standardised(values: np.ndarray) -> np.ndarray:
    """Give the last axis mean 0 and variance 1; a constant becomes 0."""
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = centred.std(axis=-1, keepdims=True)
    alive = spread > 1e-12 * np.abs(values[..., :1])
    return np.divide(centred, spread, out=np.zeros_like(centred), where=alive)


def coherence(
    X: EpochsLike,
    y: EpochsLike | None = None,
    *,
    band: tuple[float, float] = (13.0, 30.0),
    **reading: Unpack[_Reading],
) -> pd.DataFrame:
    """Return cortico-muscular coherence, by mne-connectivity's multitaper estimate over trials.

    Parameters
    ----------
    X, y : mne.Epochs | list of mne.Epochs | ndarray
        As in :meth:`mne_deepfc.FMCA.fit`.
    band : (float, float), default (13, 30)
        The frequencies in Hz over which its magnitude, not its square, is averaged.
    **reading
        ``picks``, ``emg``, ``sfreq`` and ``sfreq_y``, as in :class:`~mne_deepfc.FMCA`.

    Returns
    -------
    pandas.DataFrame, shape (n_channels_x, n_channels_y)
        From 0 to 1; 0 for a flat channel.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_movement(30, ch_names=["C3", "Oz"])
    >>> coherence(epochs)["flexor"].idxmax()
    'C3'
    """
    from mne_connectivity import spectral_connectivity_epochs

    first, second = views = _aligned(X, y, **reading)
    if np.shape(band) != (2,) or not 0 < band[0] < band[1] <= first.sfreq / 2:
        raise ValueError(
            f"band must be (low, high) within 0 to {first.sfreq / 2:g} Hz, not {band}."
        )
    if len(first) < 2:
        raise ValueError("The coherence of one trial says nothing. Pass several trials.")
    needed = int(first.sfreq / (band[1] - band[0])) + 1  # so that a Fourier bin lies in the band
    check_duration(first.n_times, max(needed, 9), first.sfreq, f"band={band}", "widen band")
    rows, columns = np.indices((len(first.channels), len(second.channels)))
    with np.errstate(invalid="ignore", divide="ignore"):
        result = spectral_connectivity_epochs(
            np.concatenate([first.data, second.data], axis=1),
            method="coh",
            indices=(rows.ravel(), len(rows) + columns.ravel()),
            sfreq=first.sfreq,
            fmin=band[0],
            fmax=band[1],
            faverage=True,
            verbose="error",
        )
    return _table(np.nan_to_num(result.get_data()).reshape(rows.shape), views)


def trial_coherence(
    X: EpochsLike,
    y: EpochsLike | None = None,
    *,
    band: tuple[float, float] = (13.0, 30.0),
    window: float = 0.25,
    **reading: Unpack[_Reading],
) -> pd.DataFrame:
    """Return each trial's own coherence, which the paper sets beside the density ratio.

    It is Welch's estimate. With few windows it is high by chance, about 1 / √n_windows, so compare
    conditions with it, and use :func:`coherence` for its size.

    Parameters
    ----------
    X, y, band, **reading
        As in :func:`coherence`.
    window : float, default 0.25
        The length in seconds of the half-overlapping windows; a trial must hold three.

    Returns
    -------
    pandas.DataFrame, shape (n_trials * n_channels_x, n_channels_y)
        The index has the levels "trial" and "channel".
    """
    first, second = views = _aligned(X, y, **reading)
    length = round(window * first.sfreq) if 0 < window < np.inf else 0
    freqs = np.arange(length // 2 + 1) * first.sfreq / max(length, 1)
    inside = (freqs > 0) & (band[0] <= freqs) & (freqs <= band[1])
    if not inside.any():
        raise ValueError(f"Windows of {window!r} s have no frequency in band={band}. Widen either.")
    check_duration(first.n_times, 2 * length, first.sfreq, f"window={window}", "shorten window")

    starts = np.arange(0, first.n_times - length + 1, length - length // 2)
    spectra = []
    for view in views:
        windows = cut_windows(_standardised(view.data), starts, length, sfreq=1.0)
        tapered = detrend(windows, type="constant") * get_window("hann", length)
        spectrum = np.fft.rfft(tapered)[..., inside]  # (n_trials, n_windows, n_channels, n_bins)
        spectra.append(spectrum / (np.linalg.norm(spectrum, axis=1, keepdims=True) + 1e-30))
    coherency = np.einsum("nwaf,nwbf->nabf", spectra[0].conj(), spectra[1])
    values = np.abs(coherency).mean(axis=-1)
    index = pd.MultiIndex.from_product(
        [range(len(first)), list(first.channels.names)], names=["trial", "channel"]
    )
    return pd.DataFrame(values.reshape(len(index), -1), index, list(second.channels.names))


def correlation(
    X: EpochsLike, y: EpochsLike | None = None, **reading: Unpack[_Reading]
) -> pd.DataFrame:
    """Return Pearson's correlation over time, averaged over the trials.

    The arguments and the table are those of :func:`coherence`; values run from −1 to 1.
    """
    views = _aligned(X, y, **reading)
    first, second = (_standardised(view.data) for view in views)
    return _table((first @ second.mT).mean(axis=0) / first.shape[-1], views)


def _realisations(
    X: EpochsLike,
    y: EpochsLike | None,
    band: Band | None,
    max_samples: int,
    seed: int,
    reading: _Reading,
) -> tuple[Sequence[Trials], list[np.ndarray]]:
    """Return the views, and each one's standardised realisations, (n_channels, n)."""
    if not isinstance(max_samples, Integral) or max_samples < _MIN_VALUES:
        raise ValueError(
            f"max_samples must be a whole number from {_MIN_VALUES}, not {max_samples!r}."
        )
    if band is None:
        views: Sequence[Trials] = _aligned(X, y, **reading)
        values = [view.data.swapaxes(0, 1).reshape(len(view.channels), -1) for view in views]
    else:
        views = read_views(X, y, **reading)
        powers = (band_pass(view.data, view.sfreq, band).var(axis=-1).T for view in views)
        values = [np.log(power + np.finfo(float).tiny) for power in powers]
    count = values[0].shape[1]
    if count < _MIN_VALUES:
        raise ValueError(
            f"There are {count} values per channel, and {_MIN_VALUES} are needed. Pass more trials."
        )
    chosen = np.random.default_rng(seed).choice(count, min(count, max_samples), replace=False)
    return views, [_standardised(each[:, chosen]) for each in values]


def mutual_information(
    X: EpochsLike,
    y: EpochsLike | None = None,
    *,
    band: tuple[float, float] | None = None,
    n_neighbors: int = 3,
    max_samples: int = 2000,
    random_state: RandomState = 0,
    **reading: Unpack[_Reading],
) -> pd.DataFrame:
    """Return scikit-learn's k-nearest-neighbour mutual information, in nats.

    Parameters
    ----------
    X, y, **reading
        As in :func:`coherence`.
    band : (float, float) | None, default None
        None compares simultaneous samples. A band in Hz compares each trial's log power in it.
    n_neighbors : int, default 3
    max_samples : int, default 2000
        Of more samples or trials than this, a random subset is taken.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    pandas.DataFrame, shape (n_channels_x, n_channels_y)
    """
    seed = draw_seed(random_state)
    views, (first, second) = _realisations(X, y, band, max_samples, seed, reading)
    options = {"n_neighbors": n_neighbors, "random_state": seed}
    columns = [mutual_info_regression(first.T, target, **options) for target in second]
    return _table(np.column_stack(columns), views)


def _kernel_spectrum(
    values: np.ndarray, width: float, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvectors, (n, r), and eigenvalues, (r,), of R̂ (R̂ + εI)⁻¹ in eq. 10."""
    gram = np.exp(-0.5 * ((values[:, None] - values) / width) ** 2)
    gram = gram - gram.mean(axis=0) - gram.mean(axis=1, keepdims=True) + gram.mean()
    spectrum, axes = np.linalg.eigh(gram / len(values))
    kept = spectrum > 1e-8 * ridge
    return axes[:, kept], spectrum[kept] / (spectrum[kept] + ridge)


def _kernel_measure(
    total: Callable[[np.ndarray, np.ndarray, np.ndarray], float],
    X: EpochsLike,
    y: EpochsLike | None,
    band: Band | None = None,
    width: float = 1.0,
    ridge: float = 0.01,
    max_samples: int = 500,
    random_state: RandomState = 0,
    **reading: Unpack[_Reading],
) -> pd.DataFrame:
    """Tabulate ``total`` of each pair's matrix C of eq. 10, held in the two kernels' own axes."""
    if not (0 < width < np.inf and 0 < ridge < np.inf):
        raise ValueError(f"width and ridge must be above 0, not {width!r} and {ridge!r}.")
    views, values = _realisations(X, y, band, max_samples, draw_seed(random_state), reading)
    check_memory(40.0 * values[0].shape[1] ** 2, "Lower max_samples")
    first = [_kernel_spectrum(channel, width, ridge) for channel in values[0]]
    second = [_kernel_spectrum(channel, width, ridge) for channel in values[1]]
    table = np.empty((len(first), len(second)))
    for row, (axes_x, gains_x) in enumerate(first):
        for column, (axes_y, gains_y) in enumerate(second):
            table[row, column] = total(gains_x[:, None], axes_x.T @ axes_y, gains_y)
    return _table(table, views)


def hsic(
    X: EpochsLike, y: EpochsLike | None = None, **options: Unpack[_KernelOptions]
) -> pd.DataFrame:
    """Return the normalised Hilbert-Schmidt independence criterion: the trace of eq. 10.

    Parameters
    ----------
    X, y
        As in :func:`coherence`.
    **options
        ``width`` (default 1) of the Gaussian kernel, in standard deviations of the channel;
        ``ridge`` (default 0.01), which is ε over the number of samples; and the arguments of
        :func:`mutual_information` but ``n_neighbors``, with ``max_samples=500``.

    Returns
    -------
    pandas.DataFrame, shape (n_channels_x, n_channels_y)
        Near 0 for independent channels.
    """

    def trace(gains_x: np.ndarray, overlap: np.ndarray, gains_y: np.ndarray) -> float:
        return float(np.sum(gains_x * overlap**2 * gains_y))

    return _kernel_measure(trace, X, y, **options)


def kica(
    X: EpochsLike, y: EpochsLike | None = None, **options: Unpack[_KernelOptions]
) -> pd.DataFrame:
    """Return kernel ICA's generalised variance: −Σ log(1 − σ) over the positive σ of eq. 9.

    The arguments and the table are those of :func:`hsic`.
    """

    def generalised_variance(
        gains_x: np.ndarray, overlap: np.ndarray, gains_y: np.ndarray
    ) -> float:
        correlations = np.linalg.svd(gains_x * overlap * gains_y, compute_uv=False)
        return float(-np.log1p(-correlations).sum())

    return _kernel_measure(generalised_variance, X, y, **options)
