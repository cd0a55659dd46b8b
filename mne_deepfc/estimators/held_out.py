"""Cross-validation inside a fit, from which a model learns how well it does on new trials.

Overlapping windows are nearly copies of each other. Left on both sides of a split, they would
make any model look perfect, and counted one by one they would make its score look certain.
"""

from typing import NamedTuple

import numpy as np

from ..trials import groups_of

_N_FOLDS = 5


class Fold(NamedTuple):
    """The positions of the trials to fit on, and of those to predict."""

    train: np.ndarray
    test: np.ndarray


class Splits(NamedTuple):
    """The folds of N training trials."""

    folds: list[Fold]
    independence: np.ndarray  # (N,): 1 over the number of trials that share samples with each


class HeldOut(NamedTuple):
    """The scores that n training trials got from fits that had not seen them."""

    rows: np.ndarray  # (n,): their positions
    scores: np.ndarray  # (n, n_classes)


def split_trials(y: np.ndarray, overlaps: np.ndarray | None = None) -> Splits:
    """Return stratified folds in which no training trial shares samples with a test trial.

    A fold holds consecutive trials of each class, since neighbours in time are alike too. Unlike
    :func:`~mne_deepfc.trials.stratified_folds`, it takes any trials: what cannot be held out is
    not, so there may be no fold at all.

    Parameters
    ----------
    y : ndarray, shape (n_trials,)
        Class indices.
    overlaps : ndarray, shape (n_pairs, 2) | None
        From :func:`~mne_deepfc.trials.shared_samples`.

    Returns
    -------
    folds : list of Fold
    independence : ndarray, shape (n_trials,)
        How much each trial counts: 1 alone, and 1/n in a set of n that overlap.

    Examples
    --------
    >>> folds, independence = split_trials(np.array([0, 0, 0, 1, 1]), np.array([[0, 1]]))
    >>> [fold.test.tolist() for fold in folds], independence.tolist()
    ([[0, 1, 3], [2, 4]], [0.5, 0.5, 1.0, 1.0, 1.0])
    """
    if overlaps is None:
        overlaps = np.empty((0, 2), dtype=int)
    first, second = overlaps.T
    chains = groups_of(overlaps[y[first] == y[second]], len(y))
    fold_of = np.full(len(y), -1)
    for label in np.unique(y):
        members = np.flatnonzero(y == label)
        if len(members) > 1:  # a class's only trial stays in every training set
            fold_of[members] = _consecutive_parts(chains[members])

    folds = []
    for fold in range(_N_FOLDS):
        in_test = fold_of == fold
        in_train = ~in_test
        in_train[second[in_test[first]]] = False
        in_train[first[in_test[second]]] = False
        if in_test.any() and np.array_equal(np.unique(y[in_train]), np.unique(y)):
            folds.append(Fold(np.flatnonzero(in_train), np.flatnonzero(in_test)))
    n_overlapping = np.bincount(overlaps.ravel(), minlength=len(y))
    return Splits(folds, independence=1 / (1 + n_overlapping))


def _consecutive_parts(chains: np.ndarray) -> np.ndarray:
    """Return the fold of each trial of one class, given the chain of overlaps that each is in."""
    _, units = np.unique(chains, return_inverse=True)
    if units.max() == 0:  # one long block, which has to be cut
        units = np.arange(len(chains))
    return units * _N_FOLDS // (units.max() + 1)
