"""Add a known effect to real Epochs, to see whether an analysis finds it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np
from scipy.signal import detrend
from scipy.signal.windows import tukey

from ...trials import Channels, band_pass
from .head import dipole_patterns, pink_noise, rhythm

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ...typing import Band, Labels, RandomState


def plant_link(
    epochs: mne.BaseEpochs,
    source: str,
    target: str,
    *,
    delay: float = 0.02,
    strength: ArrayLike = 0.5,
    band: Band | None = None,
    window: tuple[float, float] | None = None,
    where: str | Labels | None = None,
    keep_power: bool = False,
    dipoles: bool = False,
    random_state: RandomState = None,
) -> mne.BaseEpochs:
    """Return a copy in which one channel, or the cortex beneath it, drives another.

    A delayed copy of ``source`` is added to ``target``. Run your analysis on the result to learn
    whether it would find a link of this size in your recording.

    Parameters
    ----------
    epochs : mne.Epochs
    source, target : str
        Channel names.
    delay : float, default 0.02
        Seconds by which the target follows the source; 0 imitates volume conduction.
    strength : float | array-like, shape (n_trials,), default 0.5
        The amplitude of the added signal, as a multiple of the channel's own in ``band``.
    band : (float, float) | None, default None
        The frequencies that pass, in Hz. None passes all but the linear trend.
    window : (float, float) | None, default None
        When the link is active, in seconds from the event. None is the whole epoch.
    where : str | array-like of bool or int | None, default None
        The trials that get the link: an event name or tag, a mask or positions. None is all.
    keep_power : bool, default False
        Scale the target so that each trial keeps its power in ``band``, and only coupling changes.
        With ``dipoles``, the trials outside ``where`` get the same two dipoles, unconnected. Use
        ``dipoles`` to try a test that adjusts for power. Without them, the target's power can still
        change in a narrower band, and its share of what its neighbours record does too.
    dipoles : bool, default False
        Add two sources, which spread over the electrodes (see :func:`dipole_patterns`). The one
        beneath ``source`` is 1/f noise in ``band``, and the one beneath ``target`` follows it.
    random_state : int | numpy.random.Generator | None, default None
        For the dipoles' noise.

    Returns
    -------
    mne.Epochs

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(20)
    >>> planted = dfc.datasets.plant_link(epochs, "FC3", "CP4", where="left_hand")
    >>> (planted["right_hand"].get_data() == epochs["right_hand"].get_data()).all().item()
    True
    """
    planted, data, rows = writable_copy(epochs, where)
    sfreq, (start, end) = planted.info["sfreq"], channel_rows(planted, [source, target])
    check_delay(delay, planted)
    gain = _per_trial(strength, len(data)) * envelope(planted.times, window)  # (n_trials, T)
    sent, own = in_band(data[:, start], sfreq, band), in_band(data[:, end], sfreq, band)
    source_size, target_size = amplitude(sent, source), amplitude(own, target)

    if dipoles:
        rng = np.random.default_rng(random_state)
        leader, follower = _linked_noise(rng, sent.shape, sfreq, band, delay)
        unlinked = np.setdiff1d(np.arange(len(data)), rows)
        if keep_power:
            follower[unlinked] = _linked_noise(rng, sent.shape, sfreq, band, delay)[1][unlinked]
        else:
            gain[unlinked] = 0
        sources = np.stack([source_size * gain * leader, target_size * gain * follower], axis=1)
        data += dipole_patterns(planted, [source, target]) @ sources
        return planted

    mixed = own + gain * target_size / source_size * delayed(sent, delay * sfreq)
    if keep_power:
        mixed *= own.std(axis=1, keepdims=True) / mixed.std(axis=1, keepdims=True)
    data[rows, end] += (mixed - own)[rows]
    return planted


def plant_rhythm(
    epochs: mne.BaseEpochs,
    channels: str | Sequence[str] | Mapping[str, float],
    freq: float,
    *,
    width: float = 1.0,
    strength: ArrayLike = 0.5,
    coherent: bool = True,
    window: tuple[float, float] | None = None,
    where: str | Labels | None = None,
    random_state: RandomState = None,
    dipoles: bool = False,
) -> mne.BaseEpochs:
    """Return a copy with narrow-band noise added to some channels.

    Planted in one class, it is an effect with a known band. Planted in all trials, it is a
    distractor that an analysis of class differences should ignore.

    Parameters
    ----------
    epochs : mne.Epochs
    channels : str | list of str | mapping of str to float
        Channel names, or each name's gain.
    freq, width : float
        The centre and the standard deviation of the rhythm's amplitude spectrum, in Hz.
    strength : float | array-like, shape (n_trials,), default 0.5
        The rhythm's amplitude, as a multiple of the channels' mean amplitude without their trend.
    coherent : bool, default True
        Give all channels the same waveform, as one source would; False gives each its own.
    window, where
        As in :func:`plant_link`.
    random_state : int | numpy.random.Generator | None, default None
    dipoles : bool, default False
        Put the rhythm in a dipole beneath each of ``channels``, from where it spreads over the
        electrodes (see :func:`dipole_patterns`).

    Returns
    -------
    mne.Epochs

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(20)
    >>> planted = dfc.datasets.plant_rhythm(epochs, "Oz", 22, strength=2, random_state=0)
    >>> spectrum = planted.compute_psd(picks="Oz", verbose=False).average()
    >>> round(spectrum.freqs[spectrum.get_data().argmax()].item())
    22
    """
    planted, data, rows = writable_copy(epochs, where)
    names = [channels] if isinstance(channels, str) else list(channels)
    gains = np.ones(len(names))
    if isinstance(channels, Mapping):
        gains[:] = list(channels.values())
    sfreq, index = planted.info["sfreq"], channel_rows(planted, names)
    if not (0 < freq < sfreq / 2 and width > 0):
        raise ValueError(f"Give freq between 0 and {sfreq / 2:g} Hz, and a width above 0.")
    size = np.mean([amplitude(detrend(data[:, i]), n) for i, n in zip(index, names, strict=True)])
    n_times = data.shape[-1]
    # Twice the length is drawn, so that a trial's end does not continue its start.
    shape = (len(rows), 1 if coherent else len(index), 2 * n_times)
    waves = rhythm(np.random.default_rng(random_state), shape, sfreq, freq, width)[..., :n_times]
    trial_gain = _per_trial(strength, len(data))[rows] * envelope(planted.times, window)
    sources = size * trial_gain[:, None] * gains[:, None] * waves  # (n_rows, n_names, T)
    if dipoles:
        data[rows] += dipole_patterns(planted, names) @ sources
    else:
        data[rows[:, None], index] += sources
    return planted


def _per_trial(strength: ArrayLike, n_trials: int) -> np.ndarray:
    """Return each trial's strength, shape (n_trials, 1)."""
    values = np.asarray(strength, dtype=float)
    if values.shape not in ((), (n_trials,)) or not np.isfinite(values).all():
        raise ValueError(
            f"strength must be one finite number, or one for each of the {n_trials} trials."
        )
    return np.broadcast_to(values, n_trials)[:, None]


def _linked_noise(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, band: Band | None, delay: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return 1/f noise in ``band``, and the same ``delay`` seconds later; each (n_trials, T)."""
    leader = source_noise(rng, (shape[0], 3 * shape[1]), sfreq, band)
    follower = delayed(leader, delay * sfreq)
    middle = slice(shape[1], 2 * shape[1])  # away from the edges of the filter and of the delay
    return leader[:, middle], follower[:, middle]


def source_noise(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, band: Band | None
) -> np.ndarray:
    """Return 1/f noise in ``band``, with unit variance; time is the last axis."""
    noise = in_band(pink_noise(rng, shape, sfreq), sfreq, band)
    return noise / noise.std()


def check_delay(delay: float, epochs: mne.BaseEpochs) -> None:
    """Refuse a delay that is negative, or so long that it was probably given in milliseconds."""
    if not 0 <= delay < len(epochs.times) / epochs.info["sfreq"] / 2:
        raise ValueError(f"delay must be from 0 s to half an epoch, not {delay!r}. It is in s.")


def writable_copy(
    epochs: mne.BaseEpochs, where: str | Labels | None
) -> tuple[mne.BaseEpochs, np.ndarray, np.ndarray]:
    """Return a loaded copy, its own data array, and the positions of the trials ``where``."""
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"Effects are planted in mne.Epochs, not in a {type(epochs).__name__}. Wrap an array "
            "in mne.EpochsArray."
        )
    with mne.use_log_level("error"):
        copy = epochs.copy().load_data()
        if isinstance(where, str):
            where = np.isin(copy.selection, copy[where].selection)
    try:
        rows = np.arange(len(copy))[slice(None) if where is None else np.asarray(where)]
    except IndexError as error:
        raise ValueError(
            f"where must be an event name, or a mask or positions of the {len(copy)} trials."
        ) from error
    if not rows.size:
        raise ValueError("where selects no trial, so nothing would be planted.")
    return copy, copy.get_data(copy=False), np.unique(rows)


def channel_rows(epochs: mne.BaseEpochs, names: Sequence[str]) -> list[int]:
    """Return the positions of the named channels, whatever their case or padding."""
    if len(set(names)) < len(names):
        raise ValueError(f"The channels {list(names)} repeat a name. Give different channels.")
    return Channels.from_info(epochs.info).find(names)


def in_band(signals: np.ndarray, sfreq: float, band: Band | None) -> np.ndarray:
    """Return the part of ``signals``, (..., T), in ``band``; for None, all but the trend."""
    return detrend(signals) if band is None else band_pass(signals, sfreq, band).copy()


def amplitude(signals: np.ndarray, name: str) -> float:
    """Return the median over trials of the standard deviation of ``signals``, (n_trials, T)."""
    size = float(np.median(signals.std(axis=-1)))
    if not size > 0:
        raise ValueError(f"Channel {name} is flat or holds NaN. Choose another channel.")
    return size


def delayed(signals: np.ndarray, samples: float) -> np.ndarray:
    """Delay ``signals``, (..., T), by any number of ``samples``, mirroring their start."""
    mirrored = np.concatenate([signals, signals[..., ::-1]], axis=-1)
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(mirrored.shape[-1]) * samples)
    return np.fft.irfft(np.fft.rfft(mirrored) * turn)[..., : signals.shape[-1]]


def envelope(times: np.ndarray, window: tuple[float, float] | None) -> np.ndarray:
    """Return 1 inside ``window`` and 0 outside it, with soft edges; shape (T,)."""
    if window is None:
        return np.ones(len(times))
    inside = (window[0] <= times) & (times <= window[1])
    if inside.sum() < 3:
        raise ValueError(
            f"window={window} lies outside the epochs, which span {times[0]:g} to {times[-1]:g} s."
        )
    weights = np.zeros(len(times))
    weights[inside] = tukey(inside.sum(), 0.2)
    return weights
