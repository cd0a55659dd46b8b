"""Cross-validation for the audit: shuffled, chronological, and on permuted labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import mne
import numpy as np
from scipy.stats import norm
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.metrics import check_scoring

from ...estimators.runtime import progress
from ...stats import sequential_p
from ...trials import groups_of, purged, stratified_folds
from ...trials.folds import Folds

#: A scikit-learn scorer or its name.
Scoring = str | Callable[..., float]

_ENOUGH_BETTER = 10  # permutations at least as good, after which more cannot change the verdict


def blocks_of(y: np.ndarray) -> np.ndarray:
    """Return the index of each trial's block, a block being a stretch of one label."""
    return np.r_[0, np.cumsum(y[1:] != y[:-1])]


def fewest_blocks(y: np.ndarray) -> int:
    """Return the number of blocks of the class that has fewest."""
    return min(len(np.unique(blocks_of(y)[y == label])) for label in np.unique(y))


def is_blocked(y: np.ndarray) -> bool:
    """Tell whether labels change less often than in a random order (runs test, p < 0.001)."""
    n, counts = len(y), np.bincount(y).astype(float)
    squares, cubes = (counts**2).sum(), (counts**3).sum()
    mean = n + 1 - squares / n
    variance = (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**2 * (n - 1))
    return bool(norm.cdf((blocks_of(y)[-1] + 1 - mean) / np.sqrt(variance)) < 1e-3)


def chronological_folds(y: np.ndarray, n_splits: int) -> Iterator[np.ndarray]:
    """Yield test masks that hold consecutive trials of each class, in whole blocks if possible."""
    groups = np.arange(len(y))
    if is_blocked(y) and fewest_blocks(y) > 1:
        groups, n_splits = blocks_of(y), min(n_splits, fewest_blocks(y))
    parts = [np.array_split(np.unique(groups[y == label]), n_splits) for label in np.unique(y)]
    for fold in zip(*parts, strict=True):
        yield np.isin(groups, np.concatenate(fold))


class _Replay(ClassifierMixin, BaseEstimator):
    """Answers a scorer with predictions that were made earlier, given by method name."""

    def __init__(self, answers: dict[str, np.ndarray], classes: np.ndarray) -> None:
        self.answers, self.classes, self.classes_ = answers, classes, classes

    def __getattr__(self, name: str) -> Callable[[object], np.ndarray]:
        if name not in vars(self).get("answers", ()):
            raise AttributeError(name)

        def answer(X: object) -> np.ndarray:
            return self.answers[name]

        answer.__name__ = name  # scikit-learn tells the kind of response by it
        return answer


@dataclass(frozen=True)
class Experiment:
    """An ``estimator``, trials ``X`` that can be indexed, and their class indices ``y``.

    ``pairs``, (n_pairs, 2), are the trials that share samples. No fold trains on one trial of a
    pair and tests on the other.
    """

    estimator: BaseEstimator
    X: mne.BaseEpochs | np.ndarray
    y: np.ndarray
    scoring: Scoring
    n_splits: int
    seed: int
    pairs: np.ndarray

    def units(self) -> np.ndarray:
        """Return each trial's chain of overlapping trials with one label, (n_trials,)."""
        alike = self.y[self.pairs[:, 0]] == self.y[self.pairs[:, 1]]
        return groups_of(self.pairs[alike], len(self.y))

    def shuffled(self, y: np.ndarray | None = None) -> float:
        """Return the mean score over shuffled stratified folds, which are MOABB's for this seed."""
        y = self.y if y is None else y
        return self._score(stratified_folds(y, self.pairs, self.n_splits, self.seed), y)

    def _score(self, folds: Folds, y: np.ndarray) -> float:
        if any(len(np.unique(y[test])) <= y.max() for _, test in folds):
            return self._pooled(folds, y)  # long chains can leave a fold without a class
        scorer = check_scoring(self.estimator, self.scoring)
        scores = [
            scorer(clone(self.estimator).fit(self.X[train], y[train]), self.X[test], y[test])
            for train, test in folds
        ]
        if not np.isfinite(scores).all():
            raise FloatingPointError(f"The folds scored {scores}. Check the model and the scorer.")
        return float(np.mean(scores))

    def _pooled(self, folds: Folds, y: np.ndarray) -> float:
        answers: dict[str, list[np.ndarray]] = {}
        for train, test in folds:
            model = clone(self.estimator).fit(self.X[train], y[train])
            for name in ("predict", "predict_proba", "decision_function"):
                if hasattr(model, name):
                    answers.setdefault(name, []).append(getattr(model, name)(self.X[test]))
        pooled = _Replay({k: np.concatenate(v) for k, v in answers.items()}, np.unique(y))
        truth = np.concatenate([y[test] for _, test in folds])
        return float(check_scoring(None, self.scoring)(pooled, truth, truth))

    def chronological(self) -> float:
        """Return the score of the pooled predictions of chronological folds.

        Pooled, because a drift orders two neighbouring blocks perfectly within any one fold. It is
        NaN if, once overlapping trials are left out, a fold has a class missing from training.
        """
        masks = chronological_folds(self.y, self.n_splits)
        try:
            folds = purged([(np.flatnonzero(~m), np.flatnonzero(m)) for m in masks], self.pairs)
        except ValueError:
            return np.nan
        if any(len(np.unique(self.y[train])) <= self.y.max() for train, _ in folds):
            return np.nan
        return self._pooled(folds, self.y)

    def permutation_test(
        self, score: float, n_permutations: int, enough: int = _ENOUGH_BETTER
    ) -> tuple[float, float]:
        """Return the p-value of ``score``, and the mean score on permuted labels.

        Labels move between :meth:`units`, so overlapping trials keep agreeing as they really do.
        The test ends once ``enough`` permutations have done as well, so noise costs few fits.
        """
        _, firsts, unit = np.unique(self.units(), return_index=True, return_inverse=True)
        rng = np.random.default_rng(self.seed)
        scored: list[float] = []

        def null() -> Iterator[float]:
            for _ in progress(range(n_permutations), "Permutations"):
                y = rng.permutation(self.y[firsts])[unit]
                try:
                    folds = stratified_folds(y, self.pairs, self.n_splits, self.seed)
                except ValueError:  # labels that cannot be split count against the score
                    yield np.nan
                else:
                    scored.append(self._score(folds, y))
                    yield scored[-1]

        p_value = sequential_p(score, null(), enough)
        return p_value, float(np.mean(scored)) if scored else np.nan
