"""Simulated motor imagery as a MOABB dataset; importing MOABB takes seconds, so it is apart."""

from typing import Any

from .base import SimulatedDataset
from .imagery import EVENTS, HANDS, TASK, simulate_imagery_raw


class SimulatedMotorImagery(SimulatedDataset):
    """A MOABB dataset of simulated motor imagery, which needs no download.

    Use it to try a method or a command. Its scores say nothing about real recordings.

    Parameters
    ----------
    n_subjects : int, default 6
    n_sessions : int, default 2
    **options
        For :func:`simulate_imagery_raw`: ``n_trials`` per session (default 60), ``classes``,
        ``skill``, ``ch_names``, ``sfreq`` and ``random_state``.

    Examples
    --------
    >>> dataset = SimulatedMotorImagery(n_subjects=2, n_trials=20)
    >>> dataset.subject_list, list(dataset.event_id)
    ([1, 2], ['left_hand', 'right_hand'])
    """

    def __init__(self, n_subjects: int = 6, n_sessions: int = 2, **options: Any) -> None:
        events = {name: EVENTS[name] for name in options.get("classes", HANDS)}
        super().__init__(simulate_imagery_raw, options, n_subjects, n_sessions, events, (0, TASK))
