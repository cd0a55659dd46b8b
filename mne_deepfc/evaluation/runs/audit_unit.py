"""The unit that audits a classifier on each session of one subject."""

import copy
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset

from .._moabb.subject_trials import Subject, SubjectTrials, load, unfiltered
from ..auditing.checks import audit
from ..dataset_facts import cue_time
from ..pipelines import Method
from ..records import Record
from .units import Options, Unit, as_rows

_PRE_CUE = 1.5  # seconds before the cue that an audit reads


class AuditUnit(Unit):
    """:func:`~mne_deepfc.audit`, given the unfiltered trials and any interval before the cue."""

    kind = "audit"

    @classmethod
    def wanted(cls, options: Options) -> bool:
        """Tell whether an audit was asked for."""
        return options.n_permutations is not None

    @classmethod
    def check(
        cls, methods: list[Method], dataset: BaseDataset, subjects: list[Subject], options: Options
    ) -> None:
        """Refuse the skill evaluation."""
        if options.design.evaluation == "skill":
            raise ValueError("The audit is for classifiers. The skill summary has its own p-value.")

    @classmethod
    def own_identity(cls, options: Options) -> dict[str, Any]:
        """Return the number of permutations."""
        return {"n_permutations": options.n_permutations}

    def _pre_cue(self) -> SubjectTrials | None:
        length = min(_PRE_CUE, getattr(self.dataset, "pre_cue", _PRE_CUE))
        if length <= 0:
            return None
        # A paradigm counts from the start of the dataset's interval.
        cue = cue_time(self.dataset) - self.dataset.interval[0]
        paradigm = copy.deepcopy(self.paradigm)
        paradigm.tmin, paradigm.tmax = cue - length, cue
        paradigm.baseline = paradigm.overlap = None
        try:
            return load(self.served(), paradigm, self.dataset.subject_list[0])
        except ValueError:
            return None

    def _unfiltered(self) -> SubjectTrials:
        return load(self.served(), unfiltered(self.paradigm), self.dataset.subject_list[0])

    def _session(
        self, trials: SubjectTrials, name: str
    ) -> tuple[mne.BaseEpochs, np.ndarray] | None:
        """Return a session's trials, with the cue at time 0, and their labels."""
        rows = np.flatnonzero(trials.metadata["session"] == name)
        if not len(rows):
            return None
        return trials.epochs(rows).shift_time(-cue_time(self.dataset)), trials.y[rows]

    def run(self) -> Record:
        """Return one row per session and check."""
        trials, early, broadband = self.subject_trials(), self._pre_cue(), self._unfiltered()
        design, scoring, tables = self.options.design, self.paradigm.scoring, []
        if isinstance(scoring, Mapping | list):
            scoring = next(iter(scoring.values() if isinstance(scoring, Mapping) else scoring))
        folded = design.evaluation == "within-session" and not design.learning_curve
        for name in trials.metadata["session"].unique():
            table = audit(
                self.method.estimator,
                *self._session(trials, name),  # type: ignore[misc]
                pre_cue=early and self._session(early, name),
                unfiltered=self._session(broadband, name)[0],  # type: ignore[index]
                scoring=scoring,
                n_splits=(folded and design.n_splits) or 5,
                n_permutations=self.identity["n_permutations"],
                random_state=design.random_state,
            )
            tables.append(table.assign(subject=str(self.dataset.subject_list[0]), session=name))
        return {"rows": as_rows(pd.concat(tables)), "figures": {}}
