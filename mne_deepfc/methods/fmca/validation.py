"""Judge a search of the bank on trials that it has not seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .order import Neighbours
from .searches import Search, TrialSearch
from .shuffling import carried_over, shuffled_correlations

_LEVEL = 0.01 / 3  # for each of the three searches
_WIDENING = 1.25  # the folds share training trials, so their sum varies more than shuffles show
_LEAST_Z = 3.0
_TOLERANCE = 0.02  # of the first eigenvalue, which the kernel may cost


def _unseen(
    final: Search, fits: Sequence[Search], folds: Sequence[np.ndarray], features: list[np.ndarray]
) -> list[np.ndarray]:
    """Return both views' functions, (n, n_samples, k), each trial's from the fit without it."""
    whole = [final.values(view, features[view]) for view in (0, 1)]
    unseen = [each.copy() for each in whole]
    for search, held in zip(fits, folds, strict=True):
        if isinstance(search, TrialSearch):  # its fit leaves a constant and the pair's sign open
            both = [search.values(view, features[view]) for view in (0, 1)]
            both = [each - each.mean(axis=0) for each in both]
            signs = np.where((both[0] * whole[0]).sum(axis=0) < 0, -1, 1)
            unseen[0][held], unseen[1][held] = (signs * each[held] for each in both)
        else:
            unseen[0][held], unseen[1][held] = (search.values(v, features[v][held]) for v in (0, 1))
    return unseen


def _judge(unseen: list[np.ndarray], neighbours: Neighbours, seed: int) -> np.ndarray:
    """Return eigenvalues, z-scores and signed squared correlations, (3, k), of held-out values.

    The pairs are tested in their order, and the first that chance can reach ends the list.
    """
    phi, psi = (list(np.moveaxis(each, -1, 0)) for each in unseen)
    r, z = shuffled_correlations(phi, psi, neighbours, 1999, seed)
    chance = (_WIDENING * np.quantile(z[1:], 1 - _LEVEL, axis=0)).clip(min=_LEAST_Z)
    eigenvalues = np.zeros(len(phi))
    for k in np.flatnonzero(np.logical_and.accumulate(z[0] > chance + 1e-9)):
        eigenvalues[k] = carried_over(phi[k], psi[k], neighbours) ** 2
    return np.array([eigenvalues, z[0], r * np.abs(r)])


def _matching(
    whole: list[np.ndarray], unseen: list[np.ndarray], neighbours: Neighbours, n_found: int
) -> np.ndarray:
    """Return an order of the final pairs in which those that the folds found come first."""
    likeness = sum(
        np.square(neighbours.centre(held[:, 0, :n_found]).T @ neighbours.centre(own[:, 0]))
        for held, own in zip(unseen, whole, strict=True)
    )
    first = linear_sum_assignment(likeness, maximize=True)[1]
    if np.array_equal(np.sort(first), np.arange(n_found)):  # pairs of like size mix freely
        return np.arange(whole[0].shape[-1])
    return np.r_[first, np.setdiff1d(np.arange(whole[0].shape[-1]), first)]


def cross_validate(
    fit: Callable[[np.ndarray], Search],
    features: list[np.ndarray],
    neighbours: Neighbours,
    folds: Sequence[np.ndarray],
    seed: int,
) -> tuple[Search, np.ndarray]:
    """Return the search that ``fit`` makes of all trials, and its pairs' held-out scores, (3, k).

    ``fit`` takes a mask of trials. A trial search keeps its kernel only if that adds dependence on
    the held-out trials, at no cost to the first eigenvalue.
    """
    final, fits = fit(np.ones(len(features[0]), bool)), [fit(~held) for held in folds]
    unseen = _unseen(final, fits, folds, features)
    scores = _judge(unseen, neighbours, seed)
    if bent := [each for each in (final, *fits) if isinstance(each, TrialSearch) and each.bent_]:
        for search in bent:
            search.bent_ = False
        plain = _unseen(final, fits, folds, features)
        straight = _judge(plain, neighbours, seed)
        if scores[0].sum() <= straight[0].sum() or scores[0, 0] < straight[0, 0] - _TOLERANCE:
            unseen, scores = plain, straight
        else:
            for search in bent:
                search.bent_ = True
    if isinstance(final, TrialSearch):
        whole = [final.values(view, features[view]) for view in (0, 1)]
        final.order_ = _matching(whole, unseen, neighbours, int(np.count_nonzero(scores[0])))
    return final, scores
