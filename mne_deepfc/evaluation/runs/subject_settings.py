"""A method's own arguments for each subject, as papers that tune every subject publish them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from sklearn.base import clone

from ...utils import AssumptionWarning, warn
from .._moabb.scoring import Design
from .._moabb.subject_trials import Subject
from ..identity import describe
from ..pipelines import Method

#: From a method's name in the results, and then a subject, to constructor arguments.
SubjectParams: TypeAlias = Mapping[str, Mapping[Any, Mapping[str, Any]]]


def _key(subject: object) -> str:
    """Let 1, "1" and "01" be the same subject, as the argument ``subjects`` does."""
    return str(subject).lstrip("0") or "0"


def _is_table(table: object) -> bool:
    return isinstance(table, Mapping) and all(isinstance(row, Mapping) for row in table.values())


class SubjectSettings:
    """The argument ``subject_params`` of :func:`~mne_deepfc.benchmark`."""

    def __init__(self, given: SubjectParams) -> None:
        if not isinstance(given, Mapping) or not all(map(_is_table, given.values())):
            raise TypeError(
                "subject_params must map each method to its subjects, and these to arguments, as "
                f"in {{'csp-lda': {{1: {{'n_filters': 4}}}}}}, not {given!r}."
            )
        self.tables = {
            name: {_key(subject): dict(params) for subject, params in table.items()}
            for name, table in given.items()
        }

    def check(self, methods: list[Method], subjects: list[Subject], design: Design) -> None:
        """Refuse settings that no unit could use, and warn of subjects that have none."""
        if self.tables and (design.across_subjects or design.evaluation == "skill"):
            raise ValueError(
                "subject_params is for models of one subject at a time, and not for the "
                f"evaluation {design.evaluation!r}. Leave it out."
            )
        names = [method.name for method in methods]
        for name, table in self.tables.items():
            if name not in names:
                raise ValueError(f"There is no method {name!r} for subject_params. Use {names}.")
            lacking = [str(subject) for subject in subjects if _key(subject) not in table]
            if len(lacking) == len(subjects):
                raise ValueError(
                    f"subject_params has settings of {name} for {list(table)}, and so for none of "
                    "the subjects of this run. Correct them, or leave it out."
                )
            if lacking:
                warn(
                    f"subject_params has no settings for the subjects {lacking}, who get {name} "
                    "as it is.",
                    AssumptionWarning,
                )

    def described(self, method: Method) -> dict[str, Any]:
        """Return the method's whole table, so that it has one identity for all subjects."""
        table = self.tables.get(method.name)
        return {} if table is None else {"by_subject": describe(table)}

    def applied(self, method: Method, subject: Subject) -> Method:
        """Return ``method`` with the subject's arguments."""
        params = self.tables.get(method.name, {}).get(_key(subject))
        if not params:
            return method
        try:
            return replace(method, estimator=clone(method.estimator).set_params(**params))
        except ValueError as error:
            raise ValueError(f"Correct subject_params for subject {subject}: {error}") from error
