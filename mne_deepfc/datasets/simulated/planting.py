"""Add a known effect to real Epochs, to see whether an analysis finds it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np
from scipy.signal import detrend
from scipy.signal.windows import tukey

from ...trials import Channels, band_pass
from .head import rhythm

if TYPE_CHECKING:
    from ...typing import Band, Labels, RandomState


def plant_link(
    epochs: mne.BaseEpochs,
    source: str,
    target: str,
    *,
    delay: float = 0.02,
    strength: float = 0.5,
    band: Band | None = None,
    window: tuple[float, float] | None = None,
    where: str | Labels | None = None,
    keep_power: bool = False,
) -> mne.BaseEpochs:
    """Return a copy in which one channel drives another.

    A delayed copy of ``source`` is added to ``target``. Run your analysis on the result to learn
    whether it would find a link of this size in your recording.

    Parameters
    ----------
    epochs : mne.Epochs
    source, target : str
        Channel names.
    delay : float, default 0.02
        Seconds by which the target follows the source; 0 imitates volume conduction.
    strength : float, default 0.5
        The amplitude of the added signal, as a multiple of the target's own in ``band``.
    band : (float, float) | None, default None
        The frequencies that pass, in Hz. None passes all but the linear trend.
    window : (float, float) | None, default None
        When the link is active, in seconds from the event. None is the whole epoch.
    where : str | array-like of bool or int | None, default None
        The trials that get the link: an event name or tag, a mask or positions. None is all.
    keep_power : bool, default False
        Scale the target so that each trial keeps its power in ``band``, and only coupling changes.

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
    if not 0 <= delay < len(planted.times) / sfreq / 2:
        raise ValueError(f"delay must be from 0 s to half an epoch, not {delay!r}. It is in s.")
    sent, own = (in_band(data[:, row], sfreq, band) for row in (start, end))
    gain = strength * amplitude(own, target) / amplitude(sent, source)
    mixed = own + gain * delayed(sent, delay * sfreq) * envelope(planted.times, window)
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
    strength: float = 0.5,
    coherent: bool = True,
    window: tuple[float, float] | None = None,
    where: str | Labels | None = None,
    random_state: RandomState = None,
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
    strength : float, default 0.5
        The rhythm's amplitude, as a multiple of the channels' mean amplitude without their trend.
    coherent : bool, default True
        Give all channels the same waveform, as one source would; False gives each its own.
    window, where
        As in :func:`plant_link`.
    random_state : int | numpy.random.Generator | None, default None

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
    gains = np.array([channels[n] if isinstance(channels, Mapping) else 1.0 for n in names])
    sfreq, index = planted.info["sfreq"], channel_rows(planted, names)
    if not (0 < freq < sfreq / 2 and width > 0):
        raise ValueError(f"Give freq between 0 and {sfreq / 2:g} Hz, and a width above 0.")
    size = np.mean([amplitude(detrend(data[:, i]), n) for i, n in zip(index, names, strict=True)])
    n_times = data.shape[-1]
    # Twice the length is drawn, so that a trial's end does not continue its start.
    shape = (len(rows), 1 if coherent else len(index), 2 * n_times)
    waves = rhythm(np.random.default_rng(random_state), shape, sfreq, freq, width)[..., :n_times]
    data[rows[:, None], index] += (
        strength * size * gains[:, None] * waves * envelope(planted.times, window)
    )
    return planted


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
