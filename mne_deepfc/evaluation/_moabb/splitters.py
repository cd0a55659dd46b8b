"""Splitters for MOABB's evaluations, under which no test trial shares samples with training.

MOABB passes them the trials' row numbers as ``X``. ``pairs``, (n_pairs, 2), holds the rows that
share samples; without any, the folds are MOABB's own.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from moabb.evaluations.splitters import LearningCurveSplitter
from sklearn.model_selection import BaseCrossValidator, LeaveOneGroupOut

from ...trials import purged, stratified_folds
from ...utils import IncompleteRunWarning, internals, warn

Splits = Iterator[tuple[np.ndarray, np.ndarray]]


def among(pairs: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the pairs within the ascending ``rows``, as positions in ``rows``."""
    return np.searchsorted(rows, pairs[np.isin(pairs, rows).all(axis=1)])


class StratifiedApart(BaseCrossValidator):
    """Shuffled, stratified folds within a session."""

    def __init__(self, pairs: np.ndarray, seed: int, n_splits: int) -> None:
        self.pairs, self.seed, self.n_splits = pairs, seed, n_splits

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return the number of folds."""
        return self.n_splits

    def split(self, X: np.ndarray, y: np.ndarray, groups: None = None) -> Splits:
        """Yield the positions of each fold's training and test trials."""
        yield from stratified_folds(y, among(self.pairs, X), self.n_splits, self.seed)


class GroupsApart(LeaveOneGroupOut):
    """One fold per session or, given ``held_out``, the one fold that tests on those subjects."""

    def __init__(self, pairs: np.ndarray, held_out: Sequence[int | str] | None = None) -> None:
        self.pairs, self.held_out = pairs, held_out

    def split(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray) -> Splits:
        """Yield the positions of each fold's training and test trials."""
        if self.held_out is None:
            folds = list(super().split(X, y, groups))
        else:
            test = np.array([group in self.held_out for group in groups.tolist()])
            folds = [(np.flatnonzero(~test), np.flatnonzero(test))]
        yield from purged(folds, among(self.pairs, X))


class CurveApart(LearningCurveSplitter):
    """MOABB's learning curve at one ``size``, in trials per class.

    The test trials depend only on the seed, so all sizes are scored on the same ones. A session
    that cannot fill the size has no fold.
    """

    def __init__(self, pairs: np.ndarray, seed: int, n_splits: int, size: int) -> None:
        self.pairs, self.size = pairs, size
        super().__init__({"policy": "per_class", "value": [size]}, n_splits, random_state=seed)

    def _get_data_size_subsets(self, y: np.ndarray) -> list[np.ndarray]:
        if np.unique(y, return_counts=True)[1].min() >= self.size:
            return super()._get_data_size_subsets(y)
        warn(
            f"The learning curve lacks the sizes [{self.size}] where a session has fewer training "
            "trials of a class.",
            IncompleteRunWarning,
        )
        return []

    def split(self, X: np.ndarray, y: np.ndarray, groups: None = None) -> Splits:
        """Yield training trials with a test fifth, for each repetition."""
        pairs = among(self.pairs, X)
        if not len(pairs):
            yield from super().split(X, y)
            return
        seeds = range(self.random_state, self.random_state + self.n_perms[0])
        for repetition, seed in enumerate(seeds, 1):
            train, test = stratified_folds(y, pairs, 5, seed)[0]
            train = np.random.default_rng(seed).permutation(train)
            for subset in self._get_data_size_subsets(y[train]):
                internals.set_curve_position(self, repetition, len(subset))
                yield train[subset], test
