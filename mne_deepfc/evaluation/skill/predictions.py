"""Leave-one-subject-out predictions as a table, for one run or run by run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone, is_classifier

from ...estimators import SubjectRegressor, SupportsFineTuning, draw_seed, supports
from ...estimators.regressor import SubjectFeatures
from ...estimators.tuning import TunedRegressor
from ...trials.subjects import scores_of
from ...utils import SensitivityWarning, warn
from .baselines import baselines
from .permutations import Folds
from .scores import check_cohort_size, shortfall
from .significance import agreement_p, relation_p

if TYPE_CHECKING:
    from ...typing import RandomState
    from .types import Cohort, Scores


def with_seed(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """Return a clone in which every ``random_state`` that was None is ``seed``."""
    unset = [name for name, value in estimator.get_params().items() if value is None]
    seeds = {name: seed for name in unset if name.rpartition("__")[2] == "random_state"}
    return clone(estimator).set_params(**seeds)


def feature_source(estimator: BaseEstimator) -> SubjectRegressor | None:
    """Return the regressor whose features ``estimator`` takes in place of recordings, if any."""
    if isinstance(estimator, TunedRegressor) and isinstance(estimator.estimator, SubjectRegressor):
        given = {name: getattr(estimator, name) for name in ("picks", "sfreq")}
        inner = clone(estimator.estimator)
        inner.set_params(**{name: value for name, value in given.items() if value is not None})
        return None if set(estimator.space) & set(inner.feature_params()) else inner
    return estimator if isinstance(estimator, SubjectRegressor) else None


def check_regressor(name: str, estimator: BaseEstimator, transfer: bool) -> None:
    """Refuse, before any work, an estimator that the folds could not use."""
    if not (hasattr(estimator, "fit") and hasattr(estimator, "get_params")):
        raise TypeError(f"{name} is not an estimator. Make one with mne_deepfc.make('dnr').")
    if is_classifier(estimator):
        raise TypeError(
            f"{name} is a classifier, and predicting skill needs a regressor such as 'dnr'. To "
            "measure skill with it, pass it as skill=."
        )
    inherited = (
        getattr(type(estimator), "update_features", None) is SubjectRegressor.update_features
    )
    if transfer and (inherited or not supports(estimator, SupportsFineTuning)):
        raise TypeError(f"{name} cannot carry its weights from run to run. Set transfer=False.")


def check_permutations(n_permutations: int | None) -> None:
    """Refuse an ``n_permutations`` that is neither None nor a whole number."""
    whole = isinstance(n_permutations, int | np.integer) and n_permutations >= 0
    if not (whole or n_permutations is None):
        raise ValueError(f"n_permutations must be None or from 0 up, not {n_permutations!r}.")


def _p_values(
    folds: Folds,
    predicted: np.ndarray,
    relation: Callable[[], np.ndarray],
    n_permutations: int | None,
    seed: int,
) -> np.ndarray:
    """Return each run's p-value; ``relation()`` gives those of a test that is valid on its own."""
    rng = np.random.default_rng(seed)
    if n_permutations == 0:
        return np.full(len(predicted), np.nan)
    if n_permutations is not None:
        return folds.repeated_p(predicted, n_permutations, rng)
    # The larger of two p-values is valid if either is. The second ties a small p to the
    # predictions that are reported.
    agreement = [agreement_p(*run, rng) for run in zip(predicted, folds.scores, strict=True)]
    return np.maximum(relation(), agreement)


def score_folds(
    folds: Folds, features: Sequence[SubjectFeatures], n_permutations: int | None, seed: int
) -> pd.DataFrame:
    """Run ``folds``, and the baselines on ``features``; return a row per run and subject."""
    scores, names, source = folds.scores, features[0].names, feature_source(folds.estimator)
    if (np.ptp(scores, axis=1) == 0).any():
        raise ValueError("Every subject has the same skill, so there is nothing to predict.")
    folds = replace(folds, estimator=with_seed(folds.estimator, seed))
    rng = np.random.default_rng([seed, 1])

    def relation(inputs: Sequence[np.ndarray]) -> np.ndarray:
        return np.array([relation_p(*run, rng) for run in zip(inputs, scores, strict=True)])

    def p_column(model: Folds, guess: np.ndarray, test: Callable[[], np.ndarray]) -> np.ndarray:
        return np.repeat(_p_values(model, guess, test, n_permutations, seed), len(names))

    on_features = cache(partial(relation, [run.values for run in features]))
    own_test = on_features if source is not None else partial(folds.sequential_p, rng)
    predicted, spread, seconds = folds.leave_one_out()
    columns = {
        "subject": list(names) * len(scores),
        "run": np.repeat(np.arange(len(scores)) + 1, len(names)),
        "score": (1 - (scores - predicted) ** 2 / scores.var(axis=1, keepdims=True)).ravel(),
        "time": seconds.ravel(),
        "skill": scores.ravel(),
        "predicted": predicted.ravel(),
        "predicted_std": spread.ravel(),
        "p_value": p_column(folds, predicted, own_test),
    }
    for name, estimator, inputs in baselines(source, features):
        baseline = Folds(estimator, inputs, scores)
        guess = baseline.leave_one_out()[0]
        test = on_features if name == "ridge" else partial(relation, inputs)
        columns[f"{name}_predicted"] = guess.ravel()
        columns[f"{name}_p_value"] = p_column(baseline, guess, test)
    return pd.DataFrame(columns)


def predict_runs(
    estimator: BaseEstimator,
    rest: Sequence[Cohort],
    scores: Sequence[Scores],
    *,
    transfer: bool = True,
    n_permutations: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Predict each subject's skill run by run, from models that never saw that subject.

    Parameters
    ----------
    estimator : SubjectRegressor
    rest, scores : sequence
        For each run, what the estimator's ``fit`` takes. Every run has the same subjects.
    transfer : bool, default True
        Start each run's model from the weights of the previous run's. The held-out subject is
        absent from the training of every run.
    n_permutations, random_state, n_jobs
        As in :func:`leave_one_subject_out`.

    Returns
    -------
    pandas.DataFrame
        As from :func:`leave_one_subject_out`, with a row per run and subject, and ``run`` from 1.
    """
    check_regressor(type(estimator).__name__, estimator, transfer)
    check_permutations(n_permutations)
    seed = draw_seed(random_state)
    if (source := feature_source(estimator)) is None:
        raise TypeError(
            "Features are computed once, so the estimator must be a SubjectRegressor, or a search "
            "over settings that leave its features alone. For others, use SkillEvaluation."
        )
    if len(rest) != len(scores) or not len(rest):
        raise ValueError(f"Give rest and scores for each run, not {len(rest)} and {len(scores)}.")
    features, values = [], []
    first = source.extract(rest[0])
    check_cohort_size(len(first))
    for run, (recordings, given) in enumerate(zip(rest, scores, strict=True), 1):
        own = first if run == 1 else source.extract(recordings, first.layout)
        if odd := sorted(set(own.names) ^ set(first.names), key=str):
            raise ValueError(f"Subjects {odd} are in only one of runs 1 and {run}. Leave them out.")
        rows = [own.names.index(name) for name in first.names]
        features.append(own[rows])
        values.append(scores_of(own.names, given, own.named)[rows])
    if note := shortfall(len(first)):
        warn(note, SensitivityWarning)
    folds = Folds(estimator, features, np.array(values), transfer, n_jobs)
    return score_folds(folds, features, n_permutations, seed)


def leave_one_subject_out(
    estimator: BaseEstimator,
    rest: Cohort,
    scores: Scores,
    *,
    n_permutations: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Predict each subject's score from a model of all the others.

    Use it to score a regressor of skill on your own cohort. Features are computed once per subject.
    Everything that is learned, scaling and selection included, is learned inside each fold. With
    fewer than 30 subjects only a strong relation can be told from chance, and a warning says so.

    Parameters
    ----------
    estimator : SubjectRegressor
    rest, scores
        What the estimator's ``fit`` takes; at least five subjects.
    n_permutations : int | None, default None
        None gives a permutation test that needs no refit; its smallest p-value is 0.001, or 0.005
        below 30 subjects. A number repeats the whole leave-one-out on that many shuffles of the
        scores; 0 gives no p-value.
    random_state : int | numpy.random.Generator | None, default 0
        Fixes the test, and the estimator if it has no ``random_state`` of its own.
    n_jobs : int, default 1
        Processes for the folds.

    Returns
    -------
    pandas.DataFrame
        A row per subject, for :func:`skill_summary`: ``subject``, ``skill``, ``predicted``,
        ``predicted_std``, ``score`` (whose mean is R²), ``time`` (of the fit, in seconds) and the
        cohort's ``p_value``. Each baseline adds ``NAME_predicted`` and ``NAME_p_value``: ``ridge``,
        and for DNR ``average`` and ``best_channel``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> rest, scores = dfc.datasets.simulate_cohort(30, n_epochs=8, ch_names=["C3", "Cz", "C4"])
    >>> results = dfc.evaluation.leave_one_subject_out(dfc.make("dnr", max_epochs=10), rest, scores)
    >>> dfc.evaluation.skill_summary(results)["pipeline"].tolist()
    ['model', 'ridge (model)', 'average (model)', 'best channel (model)', 'predict-the-mean']
    """
    table = predict_runs(
        estimator,
        [rest],
        [scores],
        transfer=False,
        n_permutations=n_permutations,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    return table.drop(columns="run")
