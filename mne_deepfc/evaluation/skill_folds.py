"""Leave one subject out, and test the result against shuffled scores."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone, is_classifier
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ..estimators import SubjectRegressor, draw_seed, progress
from ..estimators.regressor import MIN_TRAINING_SUBJECTS, SubjectFeatures
from ..trials.subjects import scores_of
from .skill_scores import check_cohort_size, shortfall

_N_DRAWS = 9999
_N_STAGES = 10


@dataclass(frozen=True)
class Folds:
    """An estimator and the data that it is refitted on.

    ``inputs`` holds, for each run, something that an array of subjects' positions can index.
    ``scores`` has shape (n_runs, n_subjects).
    """

    estimator: Any
    inputs: Sequence[Any]
    scores: np.ndarray
    transfer: bool = False
    n_jobs: int = 1

    def predict(self, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Return the mean, spread and fit time, (3, n_runs, n_test), of models of ``train``.

        This is the only place where a model meets scores. ``train`` is the same in every run, so
        carried weights have never seen a test subject.
        """
        out = np.full((3, len(self.inputs), len(test)), np.nan)
        model = None
        for run, (X, y) in enumerate(zip(self.inputs, self.scores[:, train], strict=True)):
            start = perf_counter()
            if np.ptp(y) == 0:  # everyone at the ceiling, say
                out[0, run], out[2, run] = y[0], 0
                continue
            with mne.use_log_level("warning"):
                if self.transfer and model is not None:
                    model = model.fine_tune(_take(X, train), y)
                else:
                    model = clone(self.estimator).fit(_take(X, train), y)
                out[2, run] = perf_counter() - start
                if isinstance(model, SubjectRegressor):
                    out[:2, run] = model.predict(_take(X, test), return_std=True)
                else:
                    out[0, run] = np.ravel(model.predict(_take(X, test)))
        if not np.isfinite(out[0]).all():
            raise ValueError(f"{type(model).__name__} predicted NaN or an infinite value.")
        return out

    def _each(self, splits: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        jobs = (delayed(self.predict)(*split) for split in progress(splits, "Folds"))
        return Parallel(self.n_jobs)(jobs)

    def leave_one_out(self) -> np.ndarray:
        """Return :meth:`predict` of each subject from all others, (3, n_runs, n_subjects)."""
        everyone = np.arange(self.scores.shape[1])
        splits = [(np.delete(everyone, i), everyone[[i]]) for i in everyone]
        return np.concatenate(self._each(splits), axis=-1)

    def sequential_p(self, rng: np.random.Generator) -> np.ndarray:
        """Return each run's p-value under all permutations of the scores, from a few fits.

        The subjects are put in a random order. A model of the first ones ranks the next subject
        among all that it has not seen. With shuffled scores that subject is any of them with equal
        chance, whatever the model learned, so the ranks are uniform and independent. Their
        distribution under permutation and refitting is thus drawn without fitting again.
        """
        n = self.scores.shape[1]
        order = rng.permutation(n)
        first = max(MIN_TRAINING_SUBJECTS, n // 4)
        sizes = np.unique(np.linspace(first, n - 1, _N_STAGES, endpoint=False).astype(int))
        stages = self._each([(order[:size], order[size:]) for size in sizes])
        observed = np.zeros(len(self.scores))
        null = np.zeros((_N_DRAWS, len(self.scores)))
        for step in range(first, n - 1):
            stage = np.searchsorted(sizes, step, side="right") - 1
            unseen, scores = (
                stages[stage][0, :, step - sizes[stage] :],
                self.scores[:, order[step:]],
            )
            below, ties = (unseen < unseen[:, :1]).sum(1), (unseen == unseen[:, :1]).sum(1)
            # A high rank should go with a high score; models of more subjects count for more.
            weight = (scores[:, 0] - scores.mean(axis=1)) * sizes[stage] / (n - step)
            observed += weight * (below + rng.integers(ties))
            null += weight * rng.integers(n - step, size=(_N_DRAWS, 1))
        return _p_value(observed, null)

    def repeated_p(
        self, predicted: np.ndarray, n_permutations: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return each run's p-value from repeating all of the leave-one-out on shuffled scores."""
        null = []
        for _ in progress(range(n_permutations), "Permutations"):
            shuffled = replace(self, scores=rng.permutation(self.scores, axis=1))
            null.append(-np.square(shuffled.leave_one_out()[0] - shuffled.scores).sum(axis=1))
        return _p_value(-np.square(predicted - self.scores).sum(axis=1), np.array(null))


def _take(X: Any, rows: np.ndarray) -> Any:
    return [X[row] for row in rows] if isinstance(X, list) else X[rows]


def _p_value(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    return (1 + (null >= observed).sum(axis=0)) / (1 + len(null))


def shuffled_pairs_p(scores: np.ndarray, predicted: np.ndarray, rng: Any) -> np.ndarray:
    """Return each run's p-value from shuffling scores against fixed predictions, (n_runs, n).

    It is no test on its own: leave-one-out predictions are made from each other's scores.
    """
    orders = rng.permuted(np.tile(np.arange(scores.shape[1]), (_N_DRAWS + 1, 1)), axis=1)
    orders[0].sort()
    products = np.array([y[orders] @ guess for y, guess in zip(scores, predicted, strict=True)]).T
    return _p_value(products[0], products[1:])


def with_seed(estimator: Any, seed: int) -> Any:
    """Return a clone in which every ``random_state`` that was None is ``seed``."""
    unset = [name for name, value in estimator.get_params().items() if value is None]
    seeds = {name: seed for name in unset if name.rpartition("__")[2] == "random_state"}
    return clone(estimator).set_params(**seeds)


def check_regressor(name: str, estimator: Any, transfer: bool) -> None:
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
    if transfer and (inherited or not hasattr(estimator, "fine_tune")):
        raise TypeError(f"{name} cannot carry its weights from run to run. Set transfer=False.")


def check_permutations(n_permutations: Any) -> None:
    """Refuse an ``n_permutations`` that is neither None nor a whole number."""
    whole = isinstance(n_permutations, int | np.integer) and n_permutations >= 0
    if not (whole or n_permutations is None):
        raise ValueError(f"n_permutations must be None or from 0 up, not {n_permutations!r}.")


def score_folds(
    folds: Folds, features: Sequence[SubjectFeatures], n_permutations: int | None, seed: int
) -> pd.DataFrame:
    """Run ``folds``, and ridge regression on ``features``; return a row a run and subject."""
    scores, names = folds.scores, features[0].names
    if (np.ptp(scores, axis=1) == 0).any():
        raise ValueError("Every subject has the same skill, so there is nothing to predict.")
    folds = replace(folds, estimator=with_seed(folds.estimator, seed))
    ridge = Folds(
        make_pipeline(StandardScaler(), RidgeCV(np.logspace(-1, 7, 17))),
        [run.values.reshape(len(run), -1) for run in features],
        scores,
    )

    def test(model: Folds, predicted: np.ndarray) -> np.ndarray:
        rng = np.random.default_rng(seed)
        if n_permutations is None:
            # The larger of two p-values is valid if either is. The second ties a small p to the
            # predictions that are reported.
            return np.maximum(model.sequential_p(rng), shuffled_pairs_p(scores, predicted, rng))
        if n_permutations == 0:
            return np.full(len(scores), np.nan)
        return model.repeated_p(predicted, n_permutations, rng)

    (predicted, spread, seconds), linear = folds.leave_one_out(), ridge.leave_one_out()[0]
    return pd.DataFrame(
        {
            "subject": list(names) * len(scores),
            "run": np.repeat(np.arange(len(scores)) + 1, len(names)),
            "score": (1 - (scores - predicted) ** 2 / scores.var(axis=1, keepdims=True)).ravel(),
            "time": seconds.ravel(),
            "skill": scores.ravel(),
            "predicted": predicted.ravel(),
            "predicted_std": spread.ravel(),
            "p_value": np.repeat(test(folds, predicted), len(names)),
            "ridge_predicted": linear.ravel(),
            "ridge_p_value": np.repeat(test(ridge, linear), len(names)),
        }
    )


def predict_runs(
    estimator: Any,
    rest: Sequence[Any],
    scores: Sequence[Any],
    *,
    transfer: bool = True,
    n_permutations: int | None = None,
    random_state: Any = 0,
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
        As from :func:`leave_one_subject_out`, with a row a run and subject; ``run`` counts from 1.
    """
    check_regressor(type(estimator).__name__, estimator, transfer)
    check_permutations(n_permutations)
    seed = draw_seed(random_state)
    if not isinstance(estimator, SubjectRegressor):
        raise TypeError("The estimator must inherit mne_deepfc.estimators.SubjectRegressor.")
    if len(rest) != len(scores) or not len(rest):
        raise ValueError(f"Give rest and scores for each run, not {len(rest)} and {len(scores)}.")
    features, values = [], []
    first = estimator.extract(rest[0])
    check_cohort_size(len(first))
    for run, (recordings, given) in enumerate(zip(rest, scores, strict=True), 1):
        own = first if run == 1 else estimator.extract(recordings, first.layout)
        if odd := sorted(set(own.names) ^ set(first.names), key=str):
            raise ValueError(f"Subjects {odd} are in only one of runs 1 and {run}. Leave them out.")
        rows = [own.names.index(name) for name in first.names]
        features.append(own[rows])
        values.append(scores_of(own.names, given, own.named)[rows])
    if note := shortfall(len(first)):
        warnings.warn(note, stacklevel=2)
    folds = Folds(estimator, features, np.array(values), transfer, n_jobs)
    return score_folds(folds, features, n_permutations, seed)


def leave_one_subject_out(
    estimator: Any,
    rest: Any,
    scores: Any,
    *,
    n_permutations: int | None = None,
    random_state: Any = 0,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Predict each subject's score from a model of all the others.

    Features are computed once a subject. Everything that is learned, scaling and selection
    included, is learned inside each fold.

    Parameters
    ----------
    estimator : SubjectRegressor
    rest, scores
        What the estimator's ``fit`` takes; at least five subjects.
    n_permutations : int | None, default None
        None gives the sequential permutation test, which needs ten more fits. A number repeats the
        whole leave-one-out on that many shuffles of the scores; 0 gives no p-value.
    random_state : int | numpy.random.Generator | None, default 0
        Fixes the test, and the estimator if it has no ``random_state`` of its own.
    n_jobs : int, default 1
        Processes for the folds.

    Returns
    -------
    pandas.DataFrame
        A row a subject, for :func:`skill_summary`: ``subject``, ``skill``, ``predicted``,
        ``predicted_std``, ``score`` (whose mean is R²), ``time`` (of the fit, in seconds),
        ``ridge_predicted``, and the cohort's ``p_value`` and ``ridge_p_value``.
    """
    options = {"n_permutations": n_permutations, "random_state": random_state, "n_jobs": n_jobs}
    return predict_runs(estimator, [rest], [scores], transfer=False, **options).drop(columns="run")
