"""Simulated motor imagery."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from .head import CAP, background, beneath, eeg_info, lead_field, rhythm

EVENTS = {"left_hand": 1, "right_hand": 2, "feet": 3}
HANDS = ("left_hand", "right_hand")
TASK = 3.0  # seconds after the cue
_PAUSE = 2.0
# The area that each class engages, and the premotor area that couples to it; then visual alpha.
_SOURCES = ("C4", "C3", "Cz", "FC2", "FC1", "FCz", "POz")


def simulate_imagery_raw(
    n_trials: int = 60,
    *,
    subject: int = 1,
    session: int = 0,
    skill: float | None = None,
    classes: Sequence[str] = HANDS,
    ch_names: Sequence[str] = CAP,
    sfreq: float = 128.0,
    random_state: int = 0,
) -> mne.io.RawArray:
    """Simulate a continuous recording of motor imagery.

    Cortical sources reach the scalp through a spherical head model, over 1/f background and visual
    alpha. For 3 s after each cue, the mu and beta rhythms of the engaged motor area weaken, and its
    beta rhythm couples to a premotor source. Cues are 5 s apart. Subjects differ in anatomy,
    frequencies and skill, sessions in background and skill, and trials in effort.

    Parameters
    ----------
    n_trials : int, default 60
        Cues in all, shared equally by the classes.
    subject : int, default 1
    session : int, default 0
    skill : float | None, default None
        The strength of the effect, from 0 (none) to 1. None draws it for the subject and session.
    classes : sequence of str, default ("left_hand", "right_hand")
        Among "left_hand", "right_hand" and "feet".
    ch_names : sequence of str, default 32 electrodes
        10-05 names.
    sfreq : float, default 128
        Sampling rate in Hz.
    random_state : int, default 0
        Fixes the cohort.

    Returns
    -------
    mne.io.Raw
        In volts, with the classes as annotations.
    """
    if not classes or not set(classes) <= set(EVENTS):
        raise ValueError(f"classes must be among {list(EVENTS)}, not {classes!r}.")
    if n_trials < len(classes):
        raise ValueError(f"n_trials must be at least {len(classes)}, one for each class.")
    if skill is not None and not 0 <= skill <= 1:
        raise ValueError(f"skill must be from 0 to 1, or None, not {skill!r}.")
    person = np.random.default_rng([random_state, subject])
    rng = np.random.default_rng([random_state, subject, session, 1])
    info = eeg_info(ch_names, sfreq)
    directions = beneath(_SOURCES) + 0.06 * person.standard_normal((7, 3))
    gain = lead_field(info, directions, directions + 0.25 * person.standard_normal((7, 3)))
    mu, beta, talent = person.uniform(9.5, 12), person.uniform(18, 24), person.uniform(0.2, 0.7)
    session_skill = talent * rng.uniform(0.85, 1.15)
    skill = session_skill if skill is None else skill

    labels = rng.permutation(np.resize(classes, n_trials))
    onsets = _PAUSE + (TASK + _PAUSE) * np.arange(n_trials)
    n_times = round((onsets[-1] + TASK + _PAUSE) * sfreq)
    engaged = np.zeros((3, n_times))
    for onset, label in zip(onsets, labels, strict=True):
        span = slice(round((onset + 0.3) * sfreq), round((onset + TASK) * sfreq))
        engaged[EVENTS[label] - 1, span] = skill * rng.uniform(0.3, 1.0)
    engaged = uniform_filter1d(engaged, round(0.25 * sfreq)).clip(0, 1)

    # Both rhythms also wax and wane over seconds, whatever the task.
    arousal = np.exp(0.2 * rhythm(rng, (3, n_times), sfreq, 0.0, 0.15))
    motor_mu = rhythm(rng, (3, n_times), sfreq, mu, 1.2)
    motor_beta, own_beta = rhythm(rng, (2, 3, n_times), sfreq, beta, 2.5)
    motor = arousal * ((1 - 0.8 * engaged) * motor_mu + 0.6 * (1 - 0.6 * engaged) * motor_beta)
    coupling = 0.8 * engaged
    delayed = np.roll(motor_beta, round(0.01 * sfreq), axis=-1)
    premotor = 0.5 * (coupling * delayed + np.sqrt(1 - coupling**2) * own_beta)
    alpha = 1.5 * rhythm(rng, (1, n_times), sfreq, mu - 0.5, 1.0)
    eeg = gain @ np.vstack([motor, premotor, alpha]) + background(rng, info, n_times)

    raw = mne.io.RawArray(1e-5 * eeg, info, verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, TASK, labels))


def simulate_imagery(
    n_trials: int = 60, *, tmin: float = 0.0, tmax: float = TASK, **options: Any
) -> mne.Epochs:
    """Simulate unfiltered Epochs of motor imagery.

    Parameters
    ----------
    n_trials : int, default 60
    tmin, tmax : float, default 0 and 3
        The epoch in seconds from the cue, between −2 and 5.
    **options
        For :func:`simulate_imagery_raw`.

    Returns
    -------
    mne.Epochs
        Shape (n_trials, n_channels, n_times), in volts, with the classes as event names.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> dfc.datasets.simulate_imagery(10, ch_names=["C3", "Cz", "C4"]).get_data().shape
    (10, 3, 385)
    """
    raw = simulate_imagery_raw(n_trials, **options)
    event_id = {name: code for name, code in EVENTS.items() if name in raw.annotations.description}
    events, _ = mne.events_from_annotations(raw, event_id, verbose="error")
    return mne.Epochs(raw, events, event_id, tmin, tmax, None, preload=True, verbose="error")
