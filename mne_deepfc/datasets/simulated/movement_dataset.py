"""Simulated movements as a MOABB dataset; importing MOABB takes seconds, so it is apart."""

from .base import SimulatedDataset
from .movement import EVENTS, TASK, simulate_movement_raw


class SimulatedMovement(SimulatedDataset):
    """A MOABB dataset of simulated arm movements with EEG and EMG, which needs no download.

    Its classes are "reach", "grasp" and "twist", so it suits ``moabb.paradigms.MotorImagery``.

    Parameters
    ----------
    n_subjects : int, default 3
    n_sessions : int, default 2
    n_trials : int, default 150
        In each session.
    return_all_modalities : bool | dict, default False
        As in MOABB's datasets: a paradigm returns only the EEG, unless this is True or, say,
        ``{"eeg": True, "emg": True}``.
    **options
        For :func:`~mne_deepfc.datasets.simulate_movement_raw`: ``coupling``, ``delay``,
        ``ch_names``, ``sfreq`` and ``random_state``.
    """

    def __init__(
        self,
        n_subjects: int = 3,
        n_sessions: int = 2,
        *,
        n_trials: int = 150,
        return_all_modalities: bool | dict[str, bool] = False,
        **options: object,
    ) -> None:
        super().__init__(
            simulate_movement_raw,
            {"n_trials": n_trials, **options},
            n_subjects,
            n_sessions,
            dict(EVENTS),
            (0, TASK),
            return_all_modalities=return_all_modalities,
        )
