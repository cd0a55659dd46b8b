"""Searches of settings, by Optuna or over a grid, that step over those which cannot run."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import product
from time import perf_counter
from typing import Any

import mne
import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from ..registry import Choice, Integer, Real
from ..trials import EpochTooShortError
from ..utils import DivergedError
from .runtime import progress

Setting = dict[str, Any]  # constructor arguments
Space = dict[str, dict[str, Any]]


def plain_space(space: Mapping[str, Integer | Real | Choice]) -> Space:
    """Return a search space as plain values, which a model file can hold."""
    plain: Space = {}
    for name, dimension in space.items():
        if isinstance(dimension, Choice):
            plain[name] = {"kind": "choice", "values": list(dimension.values)}
        elif isinstance(dimension, Integer | Real):
            kind = "integer" if isinstance(dimension, Integer) else "real"
            plain[name] = {"kind": kind, **asdict(dimension)}
        else:
            raise TypeError(
                f"space[{name!r}] must be an Integer, a Real or a Choice from mne_deepfc, not "
                f"{dimension!r}."
            )
    return plain


def _distribution(name: str, dimension: dict[str, Any]) -> BaseDistribution:
    """Choices are searched by position, because Optuna takes only numbers and strings."""
    try:
        if dimension["kind"] == "choice":
            return CategoricalDistribution(range(len(dimension["values"])))
        kind = IntDistribution if dimension["kind"] == "integer" else FloatDistribution
        return kind(dimension["low"], dimension["high"], log=dimension["log"])
    except ValueError as error:
        raise ValueError(f"Correct the search space of {name!r}: {error}") from error


def _quiet_study(seed: int, n_trials: int) -> optuna.Study:
    """Create a study without its announcement, and without touching Optuna's log level."""
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=min(10, max(3, n_trials // 2)))
    announcer = logging.getLogger(optuna.storages.InMemoryStorage.__module__)

    def silence(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    announcer.addFilter(silence)
    try:
        return optuna.create_study(direction="maximize", sampler=sampler)
    finally:
        announcer.removeFilter(silence)


def _attempt(evaluate: Callable[[Setting], list[float]], params: Setting) -> Any:
    """Return the fold scores, or the error of settings that this data or machine cannot run."""
    try:
        with mne.use_log_level("warning"):
            scores = np.array(evaluate(params), dtype=float)
    except (EpochTooShortError, MemoryError, DivergedError) as error:
        return error.with_traceback(None)  # which would keep the failed fit's arrays alive
    if not np.isfinite(scores).any():
        return ValueError("The score is NaN in every fold. Change scoring, or use larger folds.")
    return scores[np.isfinite(scores)]


class _Attempts:
    """A row for each setting that was tried; one that comes again is not evaluated again."""

    def __init__(self, evaluate: Callable[[Setting], list[float]]) -> None:
        self.evaluate = evaluate
        self.outcomes: dict[str, Any] = {}
        self.rows: list[dict[str, Any]] = []

    def score(self, params: Setting) -> float:
        """Try a setting, and return its mean over the folds; NaN if it is skipped."""
        start, key = perf_counter(), repr(sorted(params.items()))
        if key not in self.outcomes:
            self.outcomes[key] = _attempt(self.evaluate, params)
        outcome = self.outcomes[key]
        skipped = isinstance(outcome, Exception)
        row: dict[str, Any] = {
            "number": len(self.rows),
            "state": "skipped" if skipped else "complete",
            "score": np.nan if skipped else float(outcome.mean()),
            "score_std": np.nan if skipped else float(outcome.std()),
            "params": params,
            "seconds": perf_counter() - start,
            "reason": str(outcome) if skipped else "",
        }
        self.rows.append(row)
        return row["score"]

    def check_any_ran(self, first: str) -> None:
        """Raise the error of the ``first`` setting if all were skipped."""
        if all(isinstance(outcome, Exception) for outcome in self.outcomes.values()):
            error = next(iter(self.outcomes.values()))
            error.args = (
                f"None of the {len(self.rows)} settings could run. With {first}: {error}",
            )
            raise error


def best_row(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the row of a search with the highest score; among equals, the earliest."""
    return rows[np.nanargmax([row["score"] for row in rows])]


def search(
    evaluate: Callable[[Setting], list[float]],
    space: Space,
    defaults: Setting,
    n_trials: int,
    seed: int,
) -> list[dict[str, Any]]:
    """Try ``defaults`` and then ``n_trials − 1`` settings; return a row for each.

    ``evaluate`` gives a setting's score in each fold; higher is better.
    """
    study = _quiet_study(seed, n_trials)
    distributions = {name: _distribution(name, dimension) for name, dimension in space.items()}
    choices = {name: own["values"] for name, own in space.items() if own["kind"] == "choice"}
    attempts = _Attempts(evaluate)
    with progress(range(n_trials), "Tuning") as numbers:
        for number in numbers:
            if number == 0:
                params = {name: defaults[name] for name in space}
                score = attempts.score(params)
                if not np.isnan(score):
                    _tell_defaults(study, distributions, choices, params, score)
                continue
            trial = study.ask(distributions)
            params = {k: choices[k][v] if k in choices else v for k, v in trial.params.items()}
            score = attempts.score(params)
            if np.isnan(score):
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            else:
                study.tell(trial, score)
    attempts.check_any_ran("the defaults")
    return attempts.rows


def grid_search(
    evaluate: Callable[[Setting], list[float]],
    stages: Sequence[Mapping[str, Sequence[Any]]],
    defaults: Setting,
) -> list[dict[str, Any]]:
    """Try every combination of each stage's values, keeping the best setting of earlier stages."""
    attempts = _Attempts(evaluate)
    best = {name: defaults[name] for stage in stages for name in stage}
    for stage in stages:
        for values in product(*stage.values()):
            attempts.score(best | dict(zip(stage, values, strict=True)))
        attempts.check_any_ran("the first")
        best = best_row(attempts.rows)["params"]
    return attempts.rows


def _tell_defaults(
    study: optuna.Study,
    distributions: dict[str, BaseDistribution],
    choices: dict[str, list[object]],
    params: Setting,
    score: float,
) -> None:
    """Let the sampler learn from the defaults too, unless they lie outside the space."""
    with suppress(ValueError, TypeError):
        drawn = {k: choices[k].index(v) if k in choices else v for k, v in params.items()}
        study.add_trial(optuna.create_trial(params=drawn, distributions=distributions, value=score))
