"""Add a known cortico-muscular coupling to real Epochs, to see whether an analysis finds it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import mne
import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import detrend
from scipy.stats import norm, rankdata

from .head import dipole_patterns
from .planting import (
    amplitude,
    channel_rows,
    check_delay,
    delayed,
    envelope,
    in_band,
    source_noise,
    writable_copy,
)

if TYPE_CHECKING:
    from ...typing import Band, Labels, RandomState

_KINDS = ("coherent", "power", "nonlinear")
_FEWEST = 5  # trials over which spectra and variances are estimated


def plant_coupling(
    epochs: mne.BaseEpochs,
    source: str,
    target: str,
    *,
    kind: Literal["coherent", "power", "nonlinear"] = "coherent",
    strength: float = 0.15,
    band: Band = (15.0, 25.0),
    delay: float = 0.02,
    window: tuple[float, float] | None = None,
    where: str | Labels | None = None,
    dipoles: bool = False,
    random_state: RandomState = None,
) -> mne.BaseEpochs:
    """Return a copy in which a muscle depends on one brain channel's own rhythm.

    By default only ``target`` changes, so the EEG stays as it was recorded, and the neighbours of
    ``source`` share in the coupling as far as they share its rhythm. ``strength`` holds if the two
    channels were independent before.

    Parameters
    ----------
    epochs : mne.Epochs
    source, target : str
        Channel names, such as an EEG and an EMG channel.
    kind : "coherent" | "power" | "nonlinear", default "coherent"
        "coherent" adds a delayed copy of the source's ``band``. "power" scales each trial of the
        target, so that its log power follows the source's in ``band``. "nonlinear" makes it follow
        that power's distance from its median, a U shape with no correlation and no coherence.
    strength : float, default 0.15
        From 0 to below 1: the squared coherence at each frequency of ``band``, or the share of the
        variance of the target's log power that the source explains.
    band : (float, float), default (15, 25)
        In Hz.
    delay : float, default 0.02
        Seconds by which a coherent target follows the source.
    window : (float, float) | None, default None
        When the coupling is active, in seconds from the event. None is the whole epoch.
    where : str | array-like of bool or int | None, default None
        The trials that get the coupling: an event name or tag, a mask or positions. None is all.
    dipoles : bool, default False
        Add a dipole beneath ``source`` to all trials (see :func:`dipole_patterns`), as large as
        that channel's own ``band``. The muscle depends on the dipole, to which ``strength`` then
        refers; any one electrode shows less.
    random_state : int | numpy.random.Generator | None, default None
        For the dipole's noise.

    Returns
    -------
    mne.Epochs

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> from mne_deepfc.methods.fmca.comparison import coherence
    >>> epochs = dfc.datasets.simulate_movement(60, coupling=0, ch_names=["C3", "C4"])
    >>> planted = dfc.datasets.plant_coupling(epochs, "C3", "flexor", strength=0.5)
    >>> round(coherence(planted, band=(17, 23)).loc["C3", "flexor"].item() ** 2, 1)
    0.5
    """
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {list(_KINDS)}, not {kind!r}.")
    if not 0 <= strength < 1:
        raise ValueError(f"strength is a share, from 0 to below 1, not {strength!r}.")
    planted, data, rows = writable_copy(epochs, where)
    sfreq, (start, end) = planted.info["sfreq"], channel_rows(planted, [source, target])
    if len(rows) < _FEWEST:
        raise ValueError(f"A coupling needs {_FEWEST} trials or more, and got {len(rows)}.")
    check_delay(delay, planted)
    sent, own = in_band(data[rows, start], sfreq, band), detrend(data[rows, end])
    if dipoles:
        noise = source_noise(np.random.default_rng(random_state), data[:, start].shape, sfreq, band)
        dipole = amplitude(sent, source) * noise  # (n_trials, T)
        data += dipole_patterns(planted, [source]) @ dipole[:, None]
        sent = dipole[rows]
    sent, size = sent / amplitude(sent, source), amplitude(own, target)
    active, odds = envelope(planted.times, window), strength / (1 - strength)
    if kind == "coherent":
        copy = _matched(sent, own / size, active, sfreq, band)
        data[rows, end] += size * np.sqrt(odds) * active * delayed(copy, delay * sfreq)
        return planted
    drive, level = (np.log(np.square(each) @ active + 1e-12) for each in (sent, own / size))
    if kind == "nonlinear":
        drive = np.abs(norm.ppf(rankdata(drive) / (len(drive) + 1)))
    change = np.sqrt(odds) * level.std() * (drive - drive.mean()) / drive.std()
    data[rows, end] += own * np.expm1(change[:, None] / 2 * active)
    return planted


def _matched(
    sent: np.ndarray, own: np.ndarray, active: np.ndarray, sfreq: float, band: Band
) -> np.ndarray:
    """Filter ``sent``, (n, T), so that in ``band`` it has the mean spectrum of ``own``."""
    n_times = sent.shape[-1]
    freqs = np.arange(n_times) * sfreq / (2 * n_times)
    inside = ((band[0] or 0) <= freqs) & (freqs <= (band[1] or np.inf))
    if not inside.any():
        raise ValueError(f"band={band} is narrower than these epochs resolve. Widen it.")
    have, want = (
        gaussian_filter1d(np.square(fft.dct(each * active)).mean(axis=0)[inside], 1.5)
        for each in (sent, own)
    )
    gain = np.zeros(n_times)
    gain[inside] = np.sqrt(want / have)
    return fft.idct(fft.dct(sent) * gain)
