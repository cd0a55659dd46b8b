"""Simulated motor imagery as a MOABB dataset; importing MOABB takes seconds, so it is apart."""

from typing import Any

from .base import SimulatedDataset
from .imagery import EVENTS, HANDS, TASK, simulate_imagery_raw


class SimulatedMotorImagery(SimulatedDataset):
    """A MOABB dataset of simulated motor imagery, which needs no download.

    Parameters
    ----------
    n_subjects : int, default 6
    n_sessions : int, default 2
    **options
        For :func:`simulate_imagery_raw`: ``n_trials`` a session (default 60), ``classes``,
        ``skill``, ``ch_names``, ``sfreq`` and ``random_state``.
    """

    def __init__(self, n_subjects: int = 6, n_sessions: int = 2, **options: Any) -> None:
        events = {name: EVENTS[name] for name in options.get("classes", HANDS)}
        super().__init__(simulate_imagery_raw, options, n_subjects, n_sessions, events, (0, TASK))
