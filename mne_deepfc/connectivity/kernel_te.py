"""Kernel transfer entropy with no training (TEκα), and its surrogate test."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from scipy import fft
from scipy.spatial.distance import pdist
from scipy.stats import false_discovery_control
from torch import Tensor

from ..trials import Trials, as_trials, check_duration, check_memory
from .containers import to_container
from .renyi import kernel_transfer_entropy
from .takens import Takens

_BLOCK = 8  # epochs that trade sources with each other in the surrogate test


def decay_time(signals: np.ndarray) -> np.ndarray:
    """Return the first lag at which the autocorrelation is below 1/e, (..., n_times) to (...).

    A flat signal gets 1.
    """
    n_times = signals.shape[-1]
    spectrum = fft.rfft(signals - signals.mean(axis=-1, keepdims=True), 2 * n_times)
    covariance = fft.irfft(np.abs(spectrum) ** 2)
    return 1 + np.argmax(covariance[..., 1:n_times] < covariance[..., :1] / np.e, axis=-1)


def median_distance(points: np.ndarray) -> float:
    """Return the median distance between the rows of ``points``, (n, dimension).

    Where most points coincide it is the mean distance instead, and 1 where all do.
    """
    distances = pdist(points)
    middle = len(distances) // 2
    distances.partition(middle)  # np.median selects two ranks at once, which is far slower
    lower = distances[middle] if len(distances) % 2 else distances[:middle].max()
    return float((lower + distances[middle]) / 2 or distances.mean() or 1)


def _in_bandwidths(z: Tensor) -> Tensor:
    """Centre each channel's embedding and divide it by its median distance, (C, n, dimension)."""
    widths = z.new_tensor([median_distance(points) for points in z.contiguous().numpy()])
    return ((z - z.mean(dim=1, keepdim=True)) / widths[:, None, None]).float()[None]


def _between(signals: np.ndarray, takens: Takens, adapt: bool, order: float) -> np.ndarray:
    """Return TEκα in bits between all rows, (C, n_times) to (C, C); ``adapt`` finds each τ."""
    taus = np.full(len(signals), takens.tau)
    if adapt:  # slow drift must not stretch the embedding over more than half of the epoch
        room = min(signals.shape[-1] // 2 - takens.span, signals.shape[-1] - takens.shortest)
        steps = max(takens.source_dim, takens.target_dim) - 1
        taus = decay_time(signals).clip(1, 1 + max(room, 0) // steps if steps else 1)
    values = np.empty((len(signals), len(signals)))
    for tau in np.unique(taus):
        targets = np.flatnonzero(taus == tau)
        present, past, source = replace(takens, tau=int(tau)).embed(torch.tensor(signals))
        present, past, source = map(_in_bandwidths, (present[targets], past[targets], source))
        nats = kernel_transfer_entropy(present, past, source, math.inf, order)
        values[:, targets] = nats[0].numpy() / math.log(2)
    return values


def _checked_embedding(
    shape: tuple[int, ...], sfreq: float, order: float, tau: int | None, **lags: Any
) -> Takens:
    """Return the embedding, once sure that trials of ``shape`` and the machine can hold it."""
    n_trials, n_chans, n_times = shape
    if n_chans < 2:
        raise ValueError("Transfer entropy needs at least 2 channels, and there is 1. Widen picks.")
    if not isinstance(order, Real) or not 0 < order < math.inf:
        raise ValueError(f"order must be a number above 0, not {order!r}.")
    takens = Takens(tau=1 if tau is None else tau, **lags)
    check_duration(n_times, takens.shortest, sfreq, str(takens), "lower those")
    n = takens.n_samples(n_times)
    pairs = 8 * n**2 * (1 if order == 2 else (takens.target_dim + 4) * n_chans)
    check_memory(pairs + 16 * n_trials * n_chans**2, "Lower max_samples, or pick fewer channels")
    return takens


def median_kernel_te(
    data: np.ndarray,
    sfreq: float,
    *,
    source_dim: int = 3,
    target_dim: int = 3,
    tau: int | None = None,
    delay: int = 1,
    order: float = 2.0,
    max_samples: int | None = 256,
) -> np.ndarray:
    """Compute :func:`transfer_entropy` on an array.

    Parameters
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
    sfreq : float
        Sampling rate in Hz.
    source_dim, target_dim, tau, delay, order, max_samples
        As in :func:`transfer_entropy`.

    Returns
    -------
    ndarray, shape (n_trials, n_channels, n_channels)
        In bits; row = source, and the diagonal is 0.
    """
    lags = {"source_dim": source_dim, "target_dim": target_dim, "delay": delay}
    takens = _checked_embedding(data.shape, sfreq, order, tau, max_samples=max_samples, **lags)
    values = np.stack([_between(trial, takens, tau is None, order) for trial in data])
    return np.where(np.eye(data.shape[1], dtype=bool), 0.0, values)


def transfer_entropy(
    epochs: Any,
    *,
    source_dim: int = 3,
    target_dim: int = 3,
    tau: int | None = None,
    delay: int = 1,
    order: float = 2.0,
    max_samples: int | None = 256,
    average: bool = False,
    picks: Any = None,
    sfreq: float | None = None,
) -> Any:
    """Compute the kernel transfer entropy between all channels of each trial.

    It is how much the source's past tells about the target's present, beyond the target's own past.
    Each of the three gets a Gaussian kernel whose bandwidth is its median distance, so units do not
    matter. Nothing is filtered. Independent channels give more than 0, by an amount that depends on
    their spectra: :func:`transfer_entropy_test` tells which links exceed that.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    source_dim, target_dim : int, default 3
        The lagged samples in the past of the source and of the target.
    tau : int | None, default None
        Their spacing in samples. None takes, for each trial and target, the first lag at which the
        target's autocorrelation is below 1/e, as far as the lags stay within half of the epoch.
    delay : int, default 1
        The lag of the source's latest sample, in samples. Set it to the delay of the interaction.
    order : float, default 2
        The order of Rényi's entropy. Any other than 2 needs eigenvalues, and is far slower.
    max_samples : int | None, default 256
        Longer epochs are embedded at this many evenly spread times; None takes all. The time taken
        grows with its square.
    average : bool, default False
        Return the mean over trials.
    picks : str | list | slice | None, default None
        Channels as in MNE. None takes the data channels that are not marked bad.
    sfreq : float | None, default None
        The sampling rate in Hz of an array.

    Returns
    -------
    mne_connectivity.EpochConnectivity
        In bits, dense shape (n_trials, n_channels, n_channels), row = source, with a diagonal of 0.
        With ``average=True``, a ``Connectivity``.
    """
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    lags = {"source_dim": source_dim, "target_dim": target_dim, "delay": delay}
    values = median_kernel_te(
        trials.data, trials.sfreq, tau=tau, order=order, max_samples=max_samples, **lags
    )
    if average:
        return _mean_container(values.mean(axis=0), trials, "transfer_entropy")
    return to_container(values, trials.channels.names, "transfer_entropy", trials=trials)


def _mean_container(matrix: np.ndarray, trials: Trials, method: str) -> Any:
    return to_container(matrix, trials.channels.names, method, n_epochs_used=len(trials))


class TransferEntropyTest(NamedTuple):
    """What :func:`transfer_entropy_test` finds: three ``Connectivity`` with row = source."""

    #: The mean transfer entropy over the epochs, in bits.
    te: Any
    #: How far it exceeds the mean of the surrogates, in bits.
    excess: Any
    #: The corrected p-value of each link; 1 on the diagonal.
    p_values: Any


def transfer_entropy_test(
    epochs: Any,
    *,
    n_surrogates: int = 999,
    correction: Literal["max", "fdr"] | None = "max",
    source_dim: int = 3,
    target_dim: int = 3,
    tau: int | None = None,
    delay: int = 1,
    order: float = 2.0,
    max_samples: int | None = 256,
    picks: Any = None,
    sfreq: float | None = None,
    random_state: Any = 0,
) -> TransferEntropyTest:
    """Test each link's mean transfer entropy against surrogates that keep every channel as it is.

    A surrogate pairs each epoch's targets with the sources of another epoch, among up to eight
    neighbouring epochs of the same event. Autocorrelation, evoked responses and differences between
    conditions all survive that. The null hypothesis is that source and target are independent, so a
    common driver, volume conduction or a strong link the other way can also reject it.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        At least four of one event.
    n_surrogates : int, default 999
        The smallest p-value is 1 / (n_surrogates + 1). More of them cost little time.
    correction : "max" | "fdr" | None, default "max"
        "max" compares each standardised link with the largest of each surrogate, which controls the
        chance of any false link. "fdr" is Benjamini and Hochberg's false discovery rate.
    source_dim, target_dim, tau, delay, order, max_samples, picks, sfreq
        As in :func:`transfer_entropy`.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    TransferEntropyTest
        ``te``, ``excess`` and ``p_values``, each of dense shape (n_channels, n_channels).
    """
    if not isinstance(n_surrogates, Integral) or n_surrogates < 1:
        raise ValueError(f"n_surrogates must be a whole number from 1, not {n_surrogates!r}.")
    if correction not in ("max", "fdr", None):
        raise ValueError(f"correction must be 'max', 'fdr' or None, not {correction!r}.")
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    _, n_chans, n_times = trials.data.shape
    blocks, rng = _blocks(trials), np.random.default_rng(random_state)
    lags = {"source_dim": source_dim, "target_dim": target_dim, "delay": delay}
    takens = _checked_embedding(
        trials.data.shape, trials.sfreq, order, tau, max_samples=max_samples, **lags
    )
    check_memory(32 * n_surrogates * (n_chans**2 + _BLOCK), "Lower n_surrogates")
    links = ~np.eye(n_chans, dtype=bool)
    means = np.zeros((1 + n_surrogates, links.sum()))  # row 0 is the true pairing
    for block in blocks:
        size = len(block)
        table = _between(trials.data[block].reshape(-1, n_times), takens, tau is None, order)
        table = table.reshape(size, n_chans, size, n_chans).transpose(2, 0, 1, 3)[..., links]
        pairings = np.tile(np.arange(size), (len(means), 1))
        pairings[1:] = rng.permuted(pairings[1:], axis=1)
        for by_source, sources in zip(table, pairings.T, strict=True):
            means += by_source[sources] / len(trials)
    matrices = np.zeros((3, n_chans, n_chans))
    matrices[2] = 1
    matrices[:, links] = means[0], means[0] - means[1:].mean(axis=0), _p_values(means, correction)
    methods = ("transfer_entropy", "transfer_entropy_excess", "p_value")
    return TransferEntropyTest(*map(_mean_container, matrices, [trials] * 3, methods))


def _blocks(trials: Trials) -> list[np.ndarray]:
    """Split the epochs of each event into runs of neighbours, which are taken as exchangeable."""
    codes = np.zeros(len(trials)) if trials.events is None else trials.events[:, 2]
    groups = [np.flatnonzero(codes == code) for code in np.unique(codes)]
    blocks = [b for group in groups for b in np.array_split(group, math.ceil(len(group) / _BLOCK))]
    if math.prod(math.factorial(len(block)) for block in blocks) < 24:
        raise ValueError(
            "The test swaps epochs of the same event, and needs at least 4 of them; there are "
            f"{max(map(len, groups))}. Cut the recording into more epochs, or merge events."
        )
    return blocks


def _p_values(means: np.ndarray, correction: str | None) -> np.ndarray:
    """Rank row 0 of ``means``, (1 + n_surrogates, n_links), among all rows."""
    # A link to a flat channel varies by rounding error alone.
    spread = np.where(np.ptp(means, axis=0) > 1e-5, means.std(axis=0), np.inf)
    scores = (means - means.mean(axis=0)) / spread
    null = scores.max(axis=1, keepdims=True) if correction == "max" else scores
    p_values = np.mean(null >= scores[0], axis=0)
    return false_discovery_control(p_values) if correction == "fdr" else p_values
