"""Kernel transfer entropy with no training (TEκα)."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import torch
from scipy import fft

from ..trials import as_trials, threads_for
from .containers import flat_attrs, to_container
from .evoked import remove_evoked
from .median_kernels import median_transfer_entropy
from .net_te import net_kernel_te
from .reversal import Contrast, check_contrast, contrast_attrs
from .takens import Takens, checked_embedding

if TYPE_CHECKING:
    from mne_connectivity import Connectivity, EpochConnectivity

    from ..typing import EpochsLike, Labels, Picks


def decay_time(signals: np.ndarray) -> np.ndarray:
    """Return the first lag at which the autocorrelation is below 1/e, (..., n_times) to (...).

    A flat signal gets 1.
    """
    n_times = signals.shape[-1]
    spectrum = fft.rfft(signals - signals.mean(axis=-1, keepdims=True), 2 * n_times)
    covariance = fft.irfft(np.abs(spectrum) ** 2)
    return 1 + np.argmax(covariance[..., 1:n_times] < covariance[..., :1] / np.e, axis=-1)


def between_rows(signals: np.ndarray, takens: Takens, adapt: bool, order: float) -> np.ndarray:
    """Return TEκα in bits between all rows, (C, n_times) to (C, C); ``adapt`` finds each τ."""
    taus = np.full(len(signals), takens.tau)
    if adapt:  # slow drift must not stretch the embedding over more than half of the epoch
        room = min(signals.shape[-1] // 2 - takens.span, signals.shape[-1] - takens.shortest)
        steps = max(takens.source_dim, takens.target_dim) - 1
        taus = decay_time(signals).clip(1, 1 + max(room, 0) // steps if steps else 1)
    centred = signals - np.median(signals, axis=-1, keepdims=True)
    size = np.abs(centred).max(axis=-1, keepdims=True)  # single precision must hold any unit
    scaled = torch.tensor(centred / np.where(size > 0, size, 1)).float()
    values = np.empty((len(signals), len(signals)))
    for tau in np.unique(taus):
        targets = np.flatnonzero(taus == tau)
        present, past, source = replace(takens, tau=int(tau)).embed(scaled)
        nats = median_transfer_entropy(present[targets], past[targets], source, order)
        values[:, targets] = nats.numpy() / math.log(2)
    return values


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
    takens = Takens(source_dim, target_dim, 1 if tau is None else tau, delay, max_samples)
    checked_embedding(takens, data.shape, sfreq, order)
    with threads_for():
        values = np.stack([between_rows(trial, takens, tau is None, order) for trial in data])
    return np.where(np.eye(data.shape[1], dtype=bool), 0.0, values)


def transfer_entropy(
    epochs: EpochsLike,
    *,
    source_dim: int = 3,
    target_dim: int = 3,
    tau: int | None = None,
    delay: int = 1,
    order: float = 2.0,
    max_samples: int | None = 256,
    average: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    contrast: Contrast = None,
    max_delay: float | None = 0.05,
    induced: bool | Labels = False,
) -> EpochConnectivity | Connectivity:
    """Compute the kernel transfer entropy between all channels of each trial.

    It is how much the source's past tells about the target's present, beyond the target's own past,
    and it sees non-linear coupling. **On sensors, set** ``contrast="time-reversal"``. Without it,
    independent channels give more than 0, and one source seen at two sensors gives a link both
    ways.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    source_dim, target_dim : int, default 3
        The lagged samples in the past of the source and of the target.
    tau : int | None, default None
        Their spacing in samples. None takes, for each trial and target, the first lag at which the
        target's autocorrelation is below 1/e, as far as the lags stay within half of the epoch.
        With a contrast, None takes about 8 ms, and drops what that is too coarse for (from 50 Hz
        up), unless most of the power is fast.
    delay : int, default 1
        The lag of the source's latest sample, in samples. Without a contrast, set it to the delay
        of the interaction.
    order : float, default 2
        The order of Rényi's entropy. Any other than 2 needs eigenvalues, and is far slower.
    max_samples : int | None, default 256
        Longer epochs are embedded at this many evenly spread times; None takes all. The time taken
        grows with its square. A contrast averages as many such sets as it takes to use all times.
    average : bool, default False
        Return the mean over trials.
    picks : str | list | slice | None, default None
        Channels as in MNE. None takes the data channels that are not marked bad.
    sfreq : float | None, default None
        The sampling rate in Hz of an array.
    contrast : "time-reversal" | None, default None
        None takes the signals as they are, with each kernel's median distance as its bandwidth.
        "time-reversal" returns net flow, D − Dᵀ for D = TE(x) − TE(x reversed in time), which
        mixing without delay leaves at 0. Each trial is first whitened, over frequencies and over
        channels, so a link's size depends somewhat on the other channels picked.
    max_delay : float | None, default 0.05
        With a contrast, ``source_dim`` is raised until the lags reach this many seconds.
    induced : bool | array-like, shape (n_trials,), default False
        First remove each class's evoked response, whose waves look like links between channels
        (see :func:`remove_evoked`). True takes the classes from the events; or give labels.

    Returns
    -------
    mne_connectivity.EpochConnectivity
        In bits, dense shape (n_trials, n_channels, n_channels), row = source, with a diagonal of 0.
        Net flow is antisymmetric. With ``average=True``, a ``Connectivity``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(8)  # ch1 drives ch2, directly or through ch3
    >>> con = dfc.connectivity.transfer_entropy(epochs, contrast="time-reversal", average=True)
    >>> flow = con.get_data("dense")
    >>> bool(flow[0, 1] > 0 > flow[1, 0])
    True
    """
    check_contrast(contrast)
    trials, evoked_attrs = remove_evoked(as_trials(epochs, picks=picks, sfreq=sfreq), induced)
    measure = partial(net_kernel_te, max_delay=max_delay) if contrast else median_kernel_te
    values = measure(
        trials.data,
        trials.sfreq,
        source_dim=source_dim,
        target_dim=target_dim,
        tau=tau,
        delay=delay,
        order=order,
        max_samples=max_samples,
    )
    names, attrs = trials.channels.names, contrast_attrs(contrast) | evoked_attrs
    if average:
        attrs.update(flat_attrs(trials), n_epochs_used=len(trials))
        return to_container(values.mean(axis=0), names, "transfer_entropy", **attrs)
    return to_container(values, names, "transfer_entropy", trials=trials, **attrs)
