"""Score a method on the folds of a scikit-learn splitter, in the rows that MOABB would write.

MOABB's evaluation classes shuffle a session's trials before they split them, and credit a fold to
its first test trial. So a caller's splitter is applied here, to the trials in recording order.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...estimators.splitting import split
from ...trials import purged, stratified_folds
from .fitting import Fitter
from .scoring import Design, Scoring, Watcher, score_rows
from .splitters import among
from .subject_trials import Loaded


class _Scope(NamedTuple):
    """Columns of the metadata that say how an evaluation uses a splitter."""

    apart: tuple[str, ...]  # trials that differ in these are split separately
    groups: str  # the splitter's groups
    rows: tuple[str, ...]  # test trials that differ in these are scored separately


_SCOPES = {
    "within-session": _Scope(("subject", "session"), "run", ("subject", "session")),
    "within-subject": _Scope(("subject",), "session", ("subject",)),
    "cross-session": _Scope(("subject",), "session", ("subject", "session")),
    "cross-subject": _Scope((), "subject", ("subject", "session")),
    "pooled": _Scope((), "subject", ()),
}
#: For evaluations that test on new groups, the one to use instead if a splitter mixes them.
_MIXING = {"cross-session": "within-subject", "cross-subject": "pooled"}


class _Fit(NamedTuple):
    """The rows of the trials that one model is fitted on, validated on and tested on."""

    train: np.ndarray
    validation: np.ndarray | None
    test: np.ndarray


def _parts(metadata: pd.DataFrame, rows: np.ndarray, columns: tuple[str, ...]) -> list[np.ndarray]:
    """Cut ``rows`` into those that agree in ``columns``."""
    if not columns:
        return [rows]
    labels = metadata.iloc[rows].groupby(list(columns), sort=False).ngroup().to_numpy()
    return [rows[labels == label] for label in np.unique(labels)]


def _folds(trials: Loaded, rows: np.ndarray, design: Design) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the training and the test rows of each fold of ``rows``."""
    y, pairs = trials.y[rows], among(trials.pairs, rows)
    if design.cv is None:
        folds = stratified_folds(y, pairs, design.n_splits or 5, design.random_state)
    else:
        groups = trials.metadata[_SCOPES[design.evaluation].groups].to_numpy()[rows]
        folds = split(design.cv, y, groups)
        for train, test in folds:
            _check_fold(design, y, groups, train, test)
        folds = purged(folds, pairs)
    return [(rows[train], rows[test]) for train, test in folds]


def _check_fold(
    design: Design, y: np.ndarray, groups: np.ndarray, train: np.ndarray, test: np.ndarray
) -> None:
    name, evaluation = type(design.cv).__name__, design.evaluation
    if not len(train) or not len(test) or np.intersect1d(train, test).size:
        raise ValueError(f"{name} must give training and test trials that differ. Check cv.")
    if evaluation in _MIXING and set(groups[train]) & set(groups[test]):
        raise ValueError(
            f"{name} puts trials of one {_SCOPES[evaluation].groups} on both sides of a split, "
            f"so the score would not be {evaluation}. Use a splitter of groups, such as one-way or "
            f"GroupKFold, or the evaluation {_MIXING[evaluation]!r}."
        )
    if unseen := sorted(set(y[test].tolist()) - set(y[train].tolist())):
        raise ValueError(
            f"{name} leaves no training trial of {unseen}: the classes were recorded, or are "
            "stored, one after the other. Use a stratified splitter."
        )


def _fits(trials: Loaded, design: Design, only: int | None) -> Iterator[_Fit]:
    """Yield every model that ``design`` asks for, or those of the fold ``only``."""
    everything = np.arange(len(trials.y))
    for rows in _parts(trials.metadata, everything, _SCOPES[design.evaluation].apart):
        folds = _folds(trials, rows, design)
        if only is not None and only >= len(folds):
            raise ValueError(f"The subjects that could be used give only {len(folds)} folds.")
        for train, test in folds if only is None else [folds[only]]:
            if design.fold_models is None:
                yield _Fit(train, None, test)
                continue
            pairs = among(trials.pairs, train)
            inner = stratified_folds(
                trials.y[train], pairs, design.fold_models, design.random_state
            )
            for kept, validation in inner:
                yield _Fit(train[kept], train[validation], test)


def evaluate_folds(
    fitter: Fitter, design: Design, scoring: Scoring, only: int | None, watch: Watcher
) -> pd.DataFrame:
    """Return a row for each subject and session that is tested on, with the mean over its folds.

    Where sessions or subjects are pooled, their column says "all". ``watch`` sees each set of test
    trials.
    """
    trials, scope = fitter.trials, _SCOPES[design.evaluation]
    found: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for fit in _fits(trials, design, only):
        start = time.perf_counter()
        fitted = fitter.fit(fit.train)
        shared = {"time": time.perf_counter() - start, "samples": len(fit.train)}
        if fit.validation is not None:
            validated = score_rows(fitter, fitted, design, fit.validation, scoring)
            shared["validation_score"] = validated["score"]
        for test in _parts(trials.metadata, fit.test, scope.rows):
            owner = trials.metadata.iloc[test[0]]
            subject, session = (
                str(owner[name]) if name in scope.rows else "all" for name in ("subject", "session")
            )
            own = found[subject, session]
            fold = len(own) + (only or 0) * (design.fold_models or 1)
            scores = score_rows(fitter, fitted, design, test, scoring, watch, fold)
            own.append({**scores, **shared, "samples_test": len(test)})
    about = {"n_classes": len(np.unique(trials.y)), "channels": len(trials.ch_names)}
    rows = [
        {"subject": subject, "session": session, **pd.DataFrame(own).mean(), **about}
        for (subject, session), own in found.items()
    ]
    return pd.DataFrame(rows)
