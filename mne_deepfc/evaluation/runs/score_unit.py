"""The unit that scores a classifier on one subject, or on one cross-subject fold."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from sklearn.base import clone
from sklearn.model_selection import GroupKFold

from ...estimators.search import best_row, grid_search
from ...trials import check_memory
from ...utils import DataWarning, IncompleteRunWarning, LeakageWarning, warn
from .._moabb.cohort_trials import SMALLER, CohortTrials, load_cohort
from .._moabb.fitting import Fitter
from .._moabb.own_folds import evaluate_folds
from .._moabb.scoring import POOLING, Design, evaluate
from .._moabb.subject_trials import Loaded, Subject
from ..pipelines import ChosenOnTest, Method, parts_of
from ..records import Record
from ..statistics import metric_name
from .fold_notes import FoldNotes
from .units import Options, Portion, Unit, as_rows

_TEST_SHARE = 0.2  # of a cohort's trials, in one of five folds


class ScoreUnit(Unit):
    """A classifier's score, by one of MOABB's evaluations or by the caller's splitter."""

    kind = "score"

    @classmethod
    def wanted(cls, options: Options) -> bool:
        """Tell whether the evaluation is one of classifiers."""
        return options.design.evaluation != "skill"

    @classmethod
    def check(
        cls, methods: list[Method], dataset: BaseDataset, subjects: list[Subject], options: Options
    ) -> None:
        """Refuse regressors, and too few subjects or sessions."""
        name, n_splits = options.design.evaluation, options.design.n_splits
        if regressors := [method.name for method in methods if method.is_regressor]:
            raise ValueError(
                f"{regressors[0]} predicts one value per subject. Use the evaluation 'skill'."
            )
        if options.rest is not None:
            raise ValueError("rest is for the evaluation 'skill'. Leave it out.")
        if name == "cross-subject" and len(subjects) < (fewest := n_splits or 2):
            raise ValueError(
                f"The evaluation {name!r} needs at least {fewest} subjects, and {dataset.code} has "
                f"{len(subjects)} here. Select more subjects."
            )
        by_subject = options.classes is not None and options.classes.are_subjects
        if by_subject and (name != "pooled" or len(subjects) < 2):
            raise ValueError(
                "Telling subjects apart needs the evaluation 'pooled', and two or more subjects."
            )
        if name == "cross-session" and dataset.n_sessions < 2:
            raise ValueError(
                f"{dataset.code} has one session per subject, and cross-session needs two or more. "
                "Use within-session or cross-subject."
            )

    @classmethod
    def portions(cls, subjects: list[Subject], options: Options) -> Iterator[Portion]:
        """Yield each subject, or across subjects each fold."""
        design = options.design
        if not design.across_subjects:
            return super().portions(subjects, options)
        n_splits = design.n_splits
        if design.cv is not None:
            n_splits = design.cv.get_n_splits(subjects, subjects, subjects)
        if n_splits:
            return (Portion(f"fold {i + 1}", subjects, i) for i in range(n_splits))
        return (Portion(str(subject), subjects, subject) for subject in subjects)

    def run(self) -> Record:
        """Return the scores, what the method was given and, for a folder, what it predicted."""
        if isinstance(self.method.estimator, ChosenOnTest):
            return self._best_on_test(self.method.estimator)
        design, held_out = self.options.design, None
        trials: Loaded
        if self.held_out is None:
            trials = self.subject_trials()
        else:
            trials = self._cohort()
            if design.has_own_folds:
                _warn_of_left_out(trials)
            else:
                held_out = self._test_subjects(trials)
        if design.evaluation == "cross-session" and trials.metadata["session"].nunique() < 2:
            raise ValueError("This subject has one session, and cross-session needs two or more.")
        _warn_of_shared_samples(trials, design)
        notes = FoldNotes(self, trials)
        table = self._score(Fitter(self.method, trials), held_out, notes)
        if held_out is not None:  # MOABB credits a fold of several subjects to the first
            table["subject"] = "+".join(map(str, held_out))
        return {
            "rows": as_rows(table.sort_values("session", kind="stable")),
            "metric": metric_name(self.paradigm.scoring),
            "baseline": self.method.is_baseline,
            "classes": np.unique(trials.y).astype(str).tolist(),
            "majority": float(pd.Series(trials.y).value_counts(normalize=True).max()),
            **notes.stored(),
        }

    def _best_on_test(self, search: ChosenOnTest) -> Record:
        """Return the record of the setting with the best test score, which is named ``chosen``."""
        records = {}

        def name(params: dict[str, Any]) -> str:
            return ", ".join(f"{key}={value}" for key, value in params.items())

        def test_scores(params: dict[str, Any]) -> list[float]:
            method = replace(self.method, estimator=clone(search.estimator).set_params(**params))
            records[name(params)] = replace(self, method=method).run()
            return [row["score"] for row in records[name(params)]["rows"]]

        tried = grid_search(test_scores, search.stages, search.estimator.get_params())
        best = name(best_row(tried)["params"])
        return records[best] | {"rows": [row | {"chosen": best} for row in records[best]["rows"]]}

    def _score(
        self, fitter: Fitter, held_out: list[Subject] | None, notes: FoldNotes
    ) -> pd.DataFrame:
        """Return MOABB's rows; a size of a curve or calibration that fails costs only its own."""
        design, scoring = self.options.design, self.paradigm.scoring
        if design.has_own_folds:
            only = None if self.held_out is None else int(self.held_out)
            table = evaluate_folds(fitter, design, scoring, only, notes.add)
            return table.assign(n_sessions=self.dataset.n_sessions)
        if not design.by_size():
            return evaluate(fitter, self.dataset, design, scoring, held_out, notes.add)
        tables = []
        errors: dict[str, Exception] = {}
        for name, part in design.by_size().items():
            try:
                with notes.undone_on_error():
                    table = evaluate(fitter, self.dataset, part, scoring, held_out, notes.add)
            except (MemoryError, OSError):  # these may pass, so the next run must try again
                raise
            except Exception as error:
                errors[name] = error
                continue
            if len(table):
                tables.append(table)
        reasons = [
            f"{name} cannot be scored. Leave it out, or choose another ({error})"
            for name, error in errors.items()
        ]
        if not tables and errors:
            raise ValueError(reasons[0]) from next(iter(errors.values()))
        if not tables:
            raise ValueError(
                "No session has enough training trials of each class for the learning curve. A "
                "fifth is kept for testing; give it smaller sizes."
            )
        for reason in reasons:
            warn(reason, IncompleteRunWarning)
        table = pd.concat(tables, ignore_index=True)
        if design.learning_curve:  # in MOABB's order
            return table.sort_values(["permutation", "data_size"], kind="stable")
        return table

    def _cohort(self) -> CohortTrials:
        cohort = self.kept(lambda: load_cohort(self.served(), self.paradigm, self._check_memory))
        self._check_memory(cohort.n_bytes, cohort.info["sfreq"])
        return cohort

    def _check_memory(self, n_bytes: float, sfreq: float) -> None:
        """Refuse a fold that will not fit, given the size of all subjects' trials.

        This package's methods hold the trials at their working rate; others get a full copy.
        One that trains from disk holds only the test trials.
        """
        rates = [getattr(part, "working_sfreq", None) for part in parts_of(self.method.estimator)]
        needed = 1.3 * n_bytes * min([sfreq, *filter(None, rates)]) / sfreq
        if getattr(self.method.estimator, "trains_from_disk", False):
            needed *= _TEST_SHARE
        n_jobs = self.options.n_jobs
        remedy = f"A cross-subject fold holds every subject's trials. {SMALLER}"
        check_memory(n_jobs * needed, remedy + ", or lower n_jobs" * (n_jobs > 1))
        if self.options.on_cluster and "distributed" in sys.modules:
            limit = None
            with suppress(ValueError):
                limit = sys.modules["distributed"].get_worker().memory_manager.memory_limit
            if limit and needed > limit:
                raise MemoryError(
                    f"This needs about {needed / 1e9:.3g} GB of memory, and a worker has "
                    f"{limit / 1e9:.3g} GB. {remedy}, or raise the workers' --memory-limit."
                )

    def _test_subjects(self, cohort: CohortTrials) -> list[Subject]:
        n_splits, owners = self.options.design.n_splits, cohort.metadata["subject"]
        if n_splits is None and self.held_out in cohort.left_out:
            raise ValueError(cohort.left_out[self.held_out])
        if owners.nunique() < 2:
            reasons = " ".join(cohort.left_out.values())
            raise ValueError(f"No other subject is left to train on. {reasons}")
        _warn_of_left_out(cohort)
        assert self.held_out is not None
        if n_splits is None:
            return [self.held_out]
        _, test = list(GroupKFold(n_splits).split(owners, groups=owners))[int(self.held_out)]
        return owners.iloc[test].unique().tolist()


def _warn_of_left_out(cohort: CohortTrials) -> None:
    for reason in cohort.left_out.values():
        warn(reason, DataWarning)


def _warn_of_shared_samples(trials: Loaded, design: Design) -> None:
    """Say so if shared samples change this evaluation's folds."""
    subjects, sessions = (
        trials.metadata[n].to_numpy()[trials.pairs] for n in ("subject", "session")
    )
    copied = subjects[:, 0] != subjects[:, 1]
    repeated = sessions[:, 0] != sessions[:, 1]
    evaluation = design.evaluation
    mixed = evaluation in POOLING and len(trials.pairs) > 0
    mixed |= evaluation == "within-session" and not repeated.all()
    if mixed and design.cv is not None:
        what = (
            "Some trials overlap or are copies of each other. Those of a test trial are left out "
            "of training."
        )
    elif mixed:
        what = "Some trials overlap or are copies of each other. They are kept in one fold."
    elif evaluation == "cross-session" and repeated.any():
        what = (
            f"Sessions of subject {subjects[0, 0]} hold the same trials. Copies of a test trial "
            "are left out of training; remove the copied recording."
        )
    elif evaluation == "cross-subject" and copied.any():
        first, second = subjects[copied][0]
        what = (
            f"Subjects {first} and {second} hold the same trials. Copies of a test trial are left "
            "out of training; remove the copied recording."
        )
    elif design.calibration_size and len(trials.pairs):
        what = "Some trials overlap. Calibration trials that overlap test trials are left out."
    else:
        return
    warn(what, LeakageWarning)
