"""The channels' power, for which a test of their links can be adjusted.

A louder source stands out further from the background, so every measure of its links grows although
its coupling is the same. N is observations, C channels, B bands, T times and Q the number of
powers that describe one channel.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..trials import Trials, as_trials, band_pass
from .bands import Bands, band_edges
from .conventions import Links, listed_attr

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Picks

# For a measure without bands: the rhythms whose power a motor task changes.
_MU_AND_BETA = ((8.0, 13.0), (13.0, 30.0))
# A container that gives only a frequency: a five-cycle wavelet spreads over this share of it.
_RELATIVE_WIDTH = 0.2
# A container that gives only the centres of its windows: they are taken to overlap by half, and to
# last at least this many seconds, four cycles of mu.
_SHORTEST_WINDOW = 0.5

# Of a channel's variance, so that weaker spatial components stay weak when whitened. It was chosen
# on dipoles beneath FC3 and CP4 in PhysioNet's imagined runs.
_SHRINKAGE = 0.3


class Power(NamedTuple):
    """The powers in dB that go with each channel of a container, each (N, C, B, T, Q)."""

    #: As recorded.
    plain: np.ndarray
    #: Of the decorrelated channels, which says more about the source beneath each.
    focal: np.ndarray


def band_power(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    picks: Picks = None,
    sfreq: float | None = None,
) -> np.ndarray:
    """Compute each trial's power by channel and band.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    bands : (float, float) | list | dict of (float, float) | None, default None
        Edges in Hz. None takes mu and beta, 8-13 and 13-30 Hz.
    picks : str | list | slice | None, default None
        Channels as in MNE. ``con.names`` gives those of a container, in its order.
    sfreq : float | None, default None
        The sampling rate in Hz of an array.

    Returns
    -------
    ndarray, shape (n_trials, n_channels, n_bands)
        In dB.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(4, ch_names=["C3", "Cz", "C4"])
    >>> dfc.connectivity.band_power(epochs).shape
    (4, 3, 2)
    """
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    edges = _MU_AND_BETA if bands is None else band_edges(bands, trials.sfreq, trials.n_times)
    by_band = [
        band_pass(trials.data, trials.sfreq, (low, high)).var(axis=-1) for low, high in edges
    ]
    return _decibels(np.stack(by_band, axis=-1))


def _decibels(power: np.ndarray) -> np.ndarray:
    """Convert powers, (N, ...), to dB."""
    floor = 1e-12 * power.max(axis=0) + np.finfo(float).tiny  # a flat trial has no logarithm
    return 10 * np.log10(np.maximum(power, floor))


def _decorrelated(signals: np.ndarray) -> np.ndarray:
    """Return (R + λI)^(−1/2) x for the channels' mean correlation R; in and out (N, C, n_samples).

    Most of a channel's power is background that its neighbours share. Like a surface Laplacian,
    this keeps what lies beneath the channel, but it needs no positions.
    """
    centred = signals - signals.mean(axis=-1, keepdims=True)
    sizes = np.median(centred.std(axis=-1), axis=0)
    scaled = centred / np.where(sizes > 0, sizes, np.inf)[:, None]
    products = scaled @ scaled.mT  # (N, C, C)
    mean_power = np.trace(products, axis1=1, axis2=2) / len(sizes)
    # Each trial counts alike, so that an artefact does not decide the matrix.
    correlation = np.mean(products / np.where(mean_power > 0, mean_power, 1)[:, None, None], axis=0)
    values, vectors = np.linalg.eigh(correlation)
    return (vectors / np.sqrt(values + _SHRINKAGE)) @ vectors.T @ scaled


def _power_in(trials: Trials, edges: np.ndarray, windows: list[slice]) -> np.ndarray:
    """Return the plain and the focal power in dB, shape (2, N, C, n_bands, n_windows)."""
    power = np.empty((2, len(trials), len(trials.channels), len(edges), len(windows)))
    for band, (low, high) in enumerate(edges.tolist()):
        plain = band_pass(trials.data, trials.sfreq, (low, high))
        for kind, signals in enumerate((plain, _decorrelated(plain))):
            for column, window in enumerate(windows):
                power[kind, :, :, band, column] = signals[..., window].var(axis=-1)
    return np.array([_decibels(kind) for kind in power])


def power_of_channels(power: EpochsLike, con: BaseConnectivity, links: Links) -> Power:
    """Return the powers that go with each channel, band and time of ``links``.

    A link in a band gets the power in that band, and another that in mu and beta. An array is
    taken as it is. For a container of means over trials, N is that of ``power``.
    """
    _, n_chans, _, n_bands, n_times = links.values.shape
    if isinstance(power, np.ndarray):
        decibels = _checked_array(power, n_chans)[None, :, :, None, None]
    else:
        trials = _channels_of(power, links.names)
        _check_same_events(trials, con)
        windows = _windows(trials, links.coords.get("time"))
        if "band" in links.coords:
            decibels = _power_in(trials, _edges(con, links), windows)[..., None]
        else:
            by_band = _power_in(trials, np.array(_MU_AND_BETA), windows)
            decibels = np.moveaxis(by_band, 3, -1)[:, :, :, None]
    n_trials, n_powers = decibels.shape[1], decibels.shape[-1]
    if con.is_epoched and n_trials != con.n_epochs:
        raise ValueError(
            f"power has {n_trials} trials, but the container has {con.n_epochs}. Pass the epochs "
            "from which the links were computed."
        )
    return Power(*np.broadcast_to(decibels, (2, n_trials, n_chans, n_bands, n_times, n_powers)))


def _checked_array(power: np.ndarray, n_chans: int) -> np.ndarray:
    decibels = np.atleast_3d(power).astype(float)
    fits = power.ndim in (2, 3) and decibels.shape[1] == n_chans
    looks_like_signals = decibels.shape[-1] > max(len(decibels) // 2, len(_MU_AND_BETA))
    if not fits or looks_like_signals or not np.isfinite(decibels).all():
        raise ValueError(
            f"An array for power must hold finite band powers in dB, with shape (n_trials, "
            f"{n_chans} channels, a few bands); it has shape {power.shape}. Pass Epochs, or "
            "connectivity.band_power(signals, sfreq=...)."
        )
    return decibels


def _channels_of(epochs: EpochsLike, names: list[str]) -> Trials:
    if isinstance(epochs, bool | str):
        raise TypeError(
            f"power must be the Epochs of the links, as in power=epochs, not {epochs!r}."
        )
    try:
        return as_trials(epochs, picks=_picks_for(epochs, names))
    except ValueError as error:
        raise ValueError(f"power must be the epochs of the container's channels. {error}") from None


def _picks_for(epochs: EpochsLike, names: list[str]) -> list[str]:
    """Return ``names``, or all of the epochs' channels if the container only numbers as many.

    mne-connectivity numbers the nodes of an array, and those of ``vector_auto_regression``.
    """
    own = list(getattr(epochs, "ch_names", names))
    is_numbered = names == [str(number) for number in range(len(own))]
    return own if is_numbered and set(own) != set(names) else names


def _check_same_events(trials: Trials, con: BaseConnectivity) -> None:
    """Refuse other trials of the same number, such as the next person's."""
    if trials.events is None or not con.is_epoched or len(con.events) != len(trials):
        return
    ours, theirs = np.reshape(con.events, (-1, 3))[:, 2], trials.events[:, 2]
    n_pairs = len(set(zip(ours, theirs, strict=True)))
    if n_pairs > max(len(set(ours)), len(set(theirs))):  # renumbering or merging gives no more
        raise ValueError(
            "The events of power differ from the container's. Pass the epochs from which the "
            "links were computed, in the same order."
        )


def _edges(con: BaseConnectivity, links: Links) -> np.ndarray:
    """Return the edges of the container's bands in Hz, shape (B, 2)."""
    centres = links.coords["band"]
    low, high = listed_attr(con, "fmin"), listed_attr(con, "fmax")
    around_centres = np.outer(centres, [1 - _RELATIVE_WIDTH, 1 + _RELATIVE_WIDTH])
    around_centres[centres == 0, 1] = 1.0  # DTF and PDC can be asked for 0 Hz
    if not len(low) == len(high) == len(centres):
        return around_centres
    stated = np.column_stack([low, high])
    return np.where(stated[:, :1] < stated[:, 1:], stated, around_centres)


def _windows(trials: Trials, centres: np.ndarray | None) -> list[slice]:
    """Return the samples around each of the container's times."""
    if centres is None or len(centres) == 1:
        return [slice(None)]
    half = max(np.abs(np.diff(centres)).max(), _SHORTEST_WINDOW / 2)
    starts = np.searchsorted(trials.times, centres - half)
    stops = np.searchsorted(trials.times, centres + half, side="right")
    if (stops - starts < 2).any():
        raise ValueError(
            f"The container's times, {centres.min():g} to {centres.max():g} s, lie outside the "
            "epochs of power. Pass the epochs from which the links were computed."
        )
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]


def total_power(decibels: np.ndarray) -> np.ndarray:
    """Sum the powers of the last axis; in and out are dB."""
    peak = decibels.max(axis=-1, keepdims=True)  # taken out, since a flat channel's would underflow
    return peak[..., 0] + 10 * np.log10(np.sum(10 ** ((decibels - peak) / 10), axis=-1))
