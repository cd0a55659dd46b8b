"""Two causal graphs driven by EEG: the semi-synthetic benchmark of the TEKTE-Net paper."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING

import mne
import numpy as np

from ...trials import Channels, as_trials, check_duration
from .head import pink_noise, rhythm

if TYPE_CHECKING:
    from ...typing import EpochsLike, Picks, RandomState

#: Each graph's edges as (source, target, delay in samples), with channels counted from 0.
GRAPHS = {"G1": ((0, 1, 4), (1, 2, 4), (1, 3, 8)), "G2": ((0, 2, 4), (2, 1, 4), (2, 3, 8))}

_SFREQ, _N_TIMES, _N_CHANS = 250.0, 500, 5
_GAIN = 0.4
_LEAD = 12  # samples along the longest path


def simulate_graphs(
    n_trials: int = 200,
    *,
    eeg: mne.io.BaseRaw | EpochsLike | None = None,
    noise_db: float = -6.0,
    standardize: bool = True,
    picks: Picks = None,
    sfreq: float | None = None,
    random_state: RandomState = 0,
) -> mne.EpochsArray:
    """Simulate trials of the causal graphs G1 and G2.

    Use them to check that a directed measure finds known edges. Channel 1 carries 2 s of EEG, and
    every channel gets white noise. Each edge adds 0.4 times its source, noise included, to its
    target. G1 is 1 → 2 → 3 and 2 → 4; G2 is 1 → 3 → 2 and 3 → 4. The edge into channel 4 takes
    32 ms, the others 16 ms. Channel 5 is noise alone.

    Parameters
    ----------
    n_trials : int, default 200
        Trials in all, shared equally by the graphs.
    eeg : mne.io.Raw | mne.Epochs | ndarray | None, default None
        Each trial takes a random stretch of a random channel of this, resampled to 250 Hz. An array
        has time on its last axis. None simulates 1/f background with alpha and beta rhythms.
    noise_db : float, default -6
        The noise power relative to the EEG's variance in that trial, in dB.
    standardize : bool, default True
        Give every channel of every trial zero mean and unit variance. Without it, the unit is that
        of ``eeg``, and the channels' variances alone tell the graphs apart.
    picks : str | list | slice | None, default None
        The channels of ``eeg`` to draw from, as in MNE; None takes the good data channels.
    sfreq : float | None, default None
        The sampling rate in Hz of an array ``eeg``.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    mne.Epochs
        Shape (n_trials, 5, 500), with channels "ch1" to "ch5" and events "G1" and "G2".

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> dfc.datasets.simulate_graphs(10)["G1"].get_data().shape
    (5, 5, 500)
    """
    if not isinstance(n_trials, Integral) or n_trials < 2:
        raise ValueError(f"n_trials must be a whole number of at least 2, not {n_trials!r}.")
    if not isinstance(noise_db, Real) or not abs(noise_db) <= 200:
        raise ValueError(f"noise_db must be a number of dB from -200 to 200, not {noise_db!r}.")
    rng = np.random.default_rng(random_state)
    drive = _simulated(rng, n_trials) if eeg is None else _drawn(rng, n_trials, eeg, picks, sfreq)
    drive -= drive.mean(axis=-1, keepdims=True)
    data = rng.standard_normal((n_trials, _N_CHANS, _LEAD + _N_TIMES))
    data *= 10 ** (noise_db / 20) * drive.std(axis=-1)[:, None, None]
    data[:, 0] += np.pad(drive, ((0, 0), (_LEAD, 0)), mode="reflect")
    codes = rng.permutation(np.resize([1, 2], n_trials))
    for code, edges in enumerate(GRAPHS.values(), start=1):
        for source, target, delay in edges:
            data[codes == code, target, delay:] += _GAIN * data[codes == code, source, :-delay]
    data = data[..., _LEAD:]
    if standardize:
        data = (data - data.mean(axis=-1, keepdims=True)) / data.std(axis=-1, keepdims=True)
    info = mne.create_info([f"ch{i + 1}" for i in range(_N_CHANS)], _SFREQ, "eeg")
    events = np.column_stack([_N_TIMES * np.arange(n_trials), np.zeros_like(codes), codes])
    return mne.EpochsArray(data, info, events, event_id={"G1": 1, "G2": 2}, verbose="error")


def _simulated(rng: np.random.Generator, n_trials: int) -> np.ndarray:
    """Return ongoing EEG in volts, (n_trials, 500)."""
    shape = (n_trials, _N_TIMES)
    alpha, beta = rhythm(rng, shape, _SFREQ, 10.0, 1.2), rhythm(rng, shape, _SFREQ, 20.0, 2.5)
    strength = rng.uniform(0.2, 1.0, (2, n_trials, 1))
    return 1e-5 * (pink_noise(rng, shape, _SFREQ) + strength[0] * alpha + 0.5 * strength[1] * beta)


def _drawn(
    rng: np.random.Generator,
    n_trials: int,
    eeg: mne.io.BaseRaw | EpochsLike,
    picks: Picks,
    sfreq: float | None,
) -> np.ndarray:
    """Return random stretches of the user's signals that are not flat, (n_trials, 500)."""
    if isinstance(eeg, mne.io.BaseRaw):
        index = Channels.from_info(eeg.info).pick(picks)
        signals = eeg.get_data(index, reject_by_annotation="omit", verbose="error")
        trials = as_trials(signals[None], sfreq=eeg.info["sfreq"])
    else:
        whole = np.array(eeg, ndmin=3, copy=None) if isinstance(eeg, np.ndarray) else eeg
        trials = as_trials(whole, picks=picks, sfreq=sfreq)
    length = round(_N_TIMES * trials.sfreq / _SFREQ)
    check_duration(trials.n_times, length, trials.sfreq, "a trial of the graphs")
    windows = np.lib.stride_tricks.sliding_window_view(trials.data, length, axis=-1)
    stretches = np.empty((0, length))
    for _ in range(100):
        more = windows[tuple(rng.integers(size, size=n_trials) for size in windows.shape[:3])]
        stretches = np.concatenate([stretches, more[np.ptp(more, axis=-1) > 0]])[:n_trials]
        if len(stretches) == n_trials:
            return mne.filter.resample(stretches, _N_TIMES, length, npad="auto", verbose="error")
    raise ValueError("The signals in eeg are flat. Pass a recording, or choose other picks.")
