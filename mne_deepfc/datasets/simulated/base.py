"""A simulator as a MOABB dataset."""

from collections.abc import Callable
from typing import Any

import mne
from moabb.datasets.base import BaseDataset


class SimulatedDataset(BaseDataset):
    """A MOABB dataset that is computed, not downloaded.

    Parameters
    ----------
    simulate : callable
        ``simulate(subject=, session=, **options)`` returns one ``mne.io.Raw`` whose annotations
        are the event names. Subjects count from 1 and sessions from 0.
    options : dict
        Plain values for ``simulate``.
    n_subjects, n_sessions : int
    events : dict of str to int
    interval : (float, float)
        The task's start and end in seconds after each event.
    paradigm : str, default "imagery"
    **kwargs
        For ``moabb.datasets.base.BaseDataset``.
    """

    def __init__(
        self,
        simulate: Callable[..., mne.io.BaseRaw],
        options: dict[str, Any],
        n_subjects: int,
        n_sessions: int,
        events: dict[str, int],
        interval: tuple[float, float],
        paradigm: str = "imagery",
        **kwargs: object,
    ) -> None:
        if n_subjects < 1 or n_sessions < 1:
            raise ValueError("n_subjects and n_sessions must be at least 1.")
        subjects = list(range(1, n_subjects + 1))
        code = type(self).__name__
        super().__init__(subjects, n_sessions, events, code, list(interval), paradigm, **kwargs)
        self.simulate = simulate
        self.options = options

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, mne.io.BaseRaw]]:
        return {
            str(session): {"0": self.simulate(subject=subject, session=session, **self.options)}
            for session in range(self.n_sessions)
        }

    def data_path(self, subject: int, *args: object, **kwargs: object) -> list[str]:
        """Return no paths: a simulated subject has no files."""
        return []
