"""Simulated arm movements, with EEG and the EMG that the cortex drives."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from .head import CAP, background, beneath, eeg_info, lead_field, rhythm

EVENTS = {"reach": 1, "grasp": 2, "twist": 3}
TASK = 3.0  # seconds after the cue

#: The electrode above the source that drives each movement.
DRIVE_CHANNELS = {"reach": "FCz", "grasp": "C3", "twist": "C4"}

#: When that source is active, in seconds after the cue.
DRIVE_WINDOW = (1.0, 2.0)

#: The EMG channels.
MUSCLES = ("deltoid", "biceps", "flexor", "pronator")

# How strongly each movement (column) recruits each muscle (row).
_SYNERGIES = np.array([[1.0, 0.1, 0.2], [0.6, 0.2, 0.6], [0.1, 1.0, 0.3], [0.2, 0.4, 1.0]])
_DISTRACTORS = {"POz": 10.0, "C4": 11.0, "P4": 20.0, "F8": 25.0, "Fz": 6.0}  # rhythms in Hz
_PAUSE = 1.0


class _Options(TypedDict, total=False):
    subject: int
    session: int
    coupling: float
    delay: float
    ch_names: Sequence[str]
    sfreq: float
    random_state: int


def simulate_movement_raw(
    n_trials: int = 300,
    *,
    subject: int = 1,
    session: int = 0,
    coupling: float = 1.0,
    delay: float = 0.025,
    ch_names: Sequence[str] = CAP,
    sfreq: float = 250.0,
    random_state: int = 0,
) -> mne.io.BaseRaw:
    """Simulate a continuous recording of EEG and EMG during reaching, grasping and twisting.

    From 1 to 2 s after each cue (``DRIVE_WINDOW``), a beta rhythm arises beneath FCz, C3 or C4
    (``DRIVE_CHANNELS``), with an effort that varies by trial. It reaches four muscles after
    ``delay``: a little of it linearly, and most as a saturating modulation of broadband activity.
    The EEG also holds 1/f background and five stronger rhythms that wax and wane and have nothing
    to do with the muscles. Cues are 4 s apart. Subjects differ in anatomy, frequency and synergies.

    Parameters
    ----------
    n_trials : int, default 300
        Cues in all, shared equally by the three movements.
    subject : int, default 1
    session : int, default 0
    coupling : float, default 1
        The strength of the drive at the muscles, from 0 (EEG and EMG are independent) to 1.
    delay : float, default 0.025
        From cortex to muscle, in seconds, at most 1.
    ch_names : sequence of str, default 32 electrodes
        10-05 names of the EEG channels.
    sfreq : float, default 250
        Sampling rate in Hz, at least 100.
    random_state : int, default 0
        Fixes the cohort.

    Returns
    -------
    mne.io.Raw
        EEG and four EMG channels in volts, with the movements as annotations.
    """
    if n_trials < len(EVENTS):
        raise ValueError(f"n_trials must be at least {len(EVENTS)}, one for each movement.")
    for name, value in {"coupling": coupling, "delay": delay}.items():
        if not 0 <= value <= 1:
            raise ValueError(f"{name} must be from 0 to 1, not {value!r}.")
    if not sfreq >= 100:
        raise ValueError(f"sfreq must be at least 100 Hz to hold the EMG, not {sfreq!r}.")
    person = np.random.default_rng([random_state, subject, 2])
    rng = np.random.default_rng([random_state, subject, session, 3])
    info = eeg_info(ch_names, sfreq)
    directions = beneath([*DRIVE_CHANNELS.values(), *_DISTRACTORS])
    gain = lead_field(info, directions + 0.03 * person.standard_normal(directions.shape))
    synergies = _SYNERGIES * person.uniform(0.8, 1.2, _SYNERGIES.shape)

    labels = rng.permutation(np.resize(list(EVENTS), n_trials))
    onsets = _PAUSE + (TASK + _PAUSE) * np.arange(n_trials)
    n_times = round((onsets[-1] + TASK + 2 * _PAUSE) * sfreq)
    effort = np.zeros((len(EVENTS), n_times))
    for onset, label in zip(onsets, labels, strict=True):
        start, stop = (round((onset + time) * sfreq) for time in DRIVE_WINDOW)
        effort[EVENTS[label] - 1, start:stop] = rng.uniform(0.7, 1.3)
    effort = uniform_filter1d(effort, round(0.1 * sfreq))
    drive = effort * rhythm(rng, effort.shape, sfreq, person.uniform(18, 24), 2.5)

    rhythms = np.array([rhythm(rng, (n_times,), sfreq, f, 1.5) for f in _DISTRACTORS.values()])
    rhythms *= 1.5 * np.exp(0.5 * rhythm(rng, rhythms.shape, sfreq, 0.0, 0.1))
    eeg = gain @ np.vstack([1.5 * drive, rhythms]) + background(rng, info, n_times)
    emg = _muscles(rng, coupling * synergies, np.roll(drive, round(delay * sfreq), axis=-1), sfreq)

    raw = mne.io.RawArray(1e-5 * eeg, info, verbose="error")
    muscles = mne.io.RawArray(1e-4 * emg, mne.create_info(MUSCLES, sfreq, "emg"), verbose="error")
    raw.add_channels([muscles], force_update_info=True)
    return raw.set_annotations(mne.Annotations(onsets, TASK, labels))


def _muscles(
    rng: np.random.Generator, synergies: np.ndarray, drive: np.ndarray, sfreq: float
) -> np.ndarray:
    """Return EMG, (n_muscles, n_times), from the drive as it arrives, (n_movements, n_times)."""
    shape = (len(synergies), drive.shape[-1])
    tone = 0.15 * np.exp(0.2 * rhythm(rng, shape, sfreq, 0.0, 0.1))
    activation = tone + synergies @ np.tanh(drive**2)
    interference = rhythm(rng, shape, sfreq, min(80.0, sfreq / 3), 40.0)
    return activation * interference + 0.1 * synergies @ drive


def simulate_movement(
    n_trials: int = 300, *, tmin: float = 0.0, tmax: float = TASK, **options: Unpack[_Options]
) -> mne.Epochs:
    """Simulate unfiltered Epochs of EEG and EMG during three arm movements.

    Parameters
    ----------
    n_trials : int, default 300
    tmin, tmax : float, default 0 and 3
        The epoch in seconds from the cue, between −1 and 4.
    **options
        For :func:`~mne_deepfc.datasets.simulate_movement_raw`, which describes the model.

    Returns
    -------
    mne.Epochs
        Shape (n_trials, n_eeg + 4, n_times), in volts, with the event names "reach", "grasp" and
        "twist", and the metadata ``movement``, ``subject`` and ``session``.

    Examples
    --------
    >>> epochs = simulate_movement(6, ch_names=["C3", "C4"])
    >>> epochs.ch_names
    ['C3', 'C4', 'deltoid', 'biceps', 'flexor', 'pronator']
    """
    import pandas as pd

    if not -_PAUSE <= tmin < tmax <= TASK + _PAUSE:
        raise ValueError(f"Give -1 <= tmin < tmax <= 4 seconds, not {tmin!r} and {tmax!r}.")
    raw = simulate_movement_raw(n_trials, **options)
    events, _ = mne.events_from_annotations(raw, EVENTS, verbose="error")
    who = {"subject": options.get("subject", 1), "session": options.get("session", 0)}
    metadata = pd.DataFrame({"movement": list(map(str, raw.annotations.description)), **who})
    return mne.Epochs(
        raw, events, EVENTS, tmin, tmax, None, preload=True, metadata=metadata, verbose="error"
    )
