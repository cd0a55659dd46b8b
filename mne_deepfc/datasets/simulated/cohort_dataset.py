"""The simulated cohort as a MOABB dataset; importing MOABB takes seconds, so it is apart."""

from typing import Any

import mne

from .base import SimulatedDataset
from .cohort import Cohort
from .imagery import EVENTS, HANDS, TASK


def _simulate_run(
    subject: int, session: int, n_trials: int, n_rest: int, **options: Any
) -> mne.io.RawArray:
    return Cohort(**options).run(subject, session, n_trials, n_rest)


class SimulatedCohort(SimulatedDataset):
    """A MOABB dataset in which resting coupling predicts how well imagery can be decoded.

    Each run has periods of ``rest`` and then cues for ``left_hand`` and ``right_hand``, all 3 s
    long. The 2 s before each cue are rest too. The effect of imagery grows with the subject's
    planted score, so a classifier's score is a noisy measure of it.

    Parameters
    ----------
    n_subjects : int, default 40
    n_runs : int, default 1
        Runs in the one session.
    n_trials : int, default 60
        Cues per run.
    n_rest : int, default 20
        Periods of rest per run.
    **options
        As in :func:`simulate_cohort`: ``explained``, ``band``, ``pair``, ``lag``, ``ch_names``,
        ``sfreq`` and ``random_state``.

    Attributes
    ----------
    scores : dict of int to float
        Each subject's planted score.
    """

    def __init__(
        self,
        n_subjects: int = 40,
        n_runs: int = 1,
        n_trials: int = 60,
        n_rest: int = 20,
        **options: Any,
    ) -> None:
        if n_runs < 1 or n_rest < 1:
            raise ValueError("n_runs and n_rest must be at least 1.")
        cohort = Cohort(**options)
        events = {**{name: EVENTS[name] for name in HANDS}, "rest": 4}
        options = {"n_trials": n_trials, "n_rest": n_rest, **options}
        super().__init__(_simulate_run, options, n_subjects, 1, events, (0, TASK))
        self.n_runs = n_runs
        self.scores = {subject: cohort.traits(subject)[1] for subject in self.subject_list}

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        runs = range(self.n_runs)
        return {"0": {str(run): self.simulate(subject, run, **self.options) for run in runs}}
