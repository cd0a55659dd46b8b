"""An Optuna search that starts from the defaults and steps over settings that cannot run."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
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


def search(
    evaluate: Callable[[Setting], list[float]],
    space: Space,
    defaults: Setting,
    n_trials: int,
    seed: int,
) -> list[dict[str, Any]]:
    """Try ``defaults`` and then ``n_trials − 1`` settings; return a row for each.

    ``evaluate`` gives a setting's score in each fold; higher is better. A setting that is drawn
    again is not evaluated again.
    """
    study = _quiet_study(seed, n_trials)
    distributions = {name: _distribution(name, dimension) for name, dimension in space.items()}
    choices = {name: own["values"] for name, own in space.items() if own["kind"] == "choice"}
    outcomes: dict[str, Any] = {}
    rows = []
    with progress(range(n_trials), "Tuning") as numbers:
        for number in numbers:
            params = {name: defaults[name] for name in space}
            if number:
                trial = study.ask(distributions)
                params = {k: choices[k][v] if k in choices else v for k, v in trial.params.items()}
            start, key = perf_counter(), repr(sorted(params.items()))
            if key not in outcomes:
                outcomes[key] = _attempt(evaluate, params)
            skipped = isinstance(outcome := outcomes[key], Exception)
            score = np.nan if skipped else float(outcome.mean())
            rows.append(
                {
                    "number": number,
                    "state": "skipped" if skipped else "complete",
                    "score": score,
                    "score_std": np.nan if skipped else float(outcome.std()),
                    "params": params,
                    "seconds": perf_counter() - start,
                    "reason": str(outcome) if skipped else "",
                }
            )
            if number and skipped:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            elif number:
                study.tell(trial, score)
            elif not skipped:
                _tell_defaults(study, distributions, choices, params, score)
    if all(isinstance(outcome, Exception) for outcome in outcomes.values()):
        error = next(iter(outcomes.values()))
        error.args = (f"None of the {n_trials} settings could run. With the defaults: {error}",)
        raise error
    return rows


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
