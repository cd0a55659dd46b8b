"""Judge the pairs of a search on trials that did not choose them.

The search is run on all trials, and again without each fold. Every trial then gets its functions
from the search that did not see it, and these held-out functions are tested by shuffling.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone

from ..blocks import Blocks
from ..shuffling import block_correlations, correlation_with_slow_changes, shuffled_z_scores
from .features import Features
from .search import Search
from .trial import TrialSearch

_LEVEL = 0.01 / 3  # 1% in all, shared by the three kinds of pair (Bonferroni)
_N_PERMUTATIONS = 1999
# The rest were set by hand. The folds share training trials, so the sum over folds varies more
# than shuffles show. The threshold is widened for that, and has a floor.
_THRESHOLD_FACTOR, _MIN_THRESHOLD = 1.25, 3.0
_KERNEL_TOLERANCE = 0.02  # by which the kernel may lower the first eigenvalue


class HeldOutScores(NamedTuple):
    """What cross-validation says of each pair of a search; all have shape (n_pairs,).

    Attributes
    ----------
    eigenvalues : ndarray
        The squared correlation, or 0 if the pair is not significant.
    z_scores : ndarray
    signed_squares : ndarray
        r |r| of the correlation r within blocks, significant or not. Chance cancels in their sum.
    """

    eigenvalues: np.ndarray
    z_scores: np.ndarray
    signed_squares: np.ndarray


class CrossValidation:
    """One search, fitted to all trials and without each fold.

    Parameters
    ----------
    search : Search
        Unfitted.
    features, extractors, blocks
        As in :meth:`.Search.fit`.
    n_folds : int
        With 0, the pairs are judged on the trials that chose them.
    seed : int
        Of the shuffles.

    Attributes
    ----------
    final : Search
        Fitted to all trials.
    """

    def __init__(
        self,
        search: Search,
        features: Sequence[np.ndarray],
        extractors: Sequence[Features],
        blocks: Blocks,
        n_folds: int,
        seed: int,
    ) -> None:
        self.features, self.blocks, self.seed = features, blocks, seed
        self.folds = blocks.folds(n_folds) if n_folds else []
        self.final = clone(search).fit(features, extractors, blocks, np.ones(len(blocks), bool))
        self.without_fold = [
            clone(search).fit(features, extractors, blocks, ~held) for held in self.folds
        ]

    def final_functions(self) -> list[np.ndarray]:
        """Return both views' functions, (n, n_samples, n_pairs), from the search of all trials."""
        return [self.final.functions(view, self.features[view]) for view in (0, 1)]

    def held_out_functions(self) -> list[np.ndarray]:
        """Return both views' functions, each trial's from the search that did not see it."""
        phi, psi = self.final_functions()
        reference = phi.copy()
        for search, held in zip(self.without_fold, self.folds, strict=True):
            phi[held], psi[held] = search.held_out_functions(self.features, held, reference)
        return [phi, psi]

    def scores(self) -> HeldOutScores:
        """Test the held-out pairs in their order, and stop at the first that is not significant.

        Testing in a fixed sequence needs no correction for the number of pairs.
        """
        phi, psi = (list(np.moveaxis(values, -1, 0)) for values in self.held_out_functions())
        z = shuffled_z_scores(phi, psi, self.blocks, _N_PERMUTATIONS, self.seed)
        observed, shuffled = z[0], z[1:]
        by_chance = np.quantile(shuffled, 1 - _LEVEL, axis=0)
        thresholds = (_THRESHOLD_FACTOR * by_chance).clip(min=_MIN_THRESHOLD)

        eigenvalues = np.zeros(len(phi))
        for k in range(len(phi)):
            if observed[k] <= thresholds[k] + 1e-9:  # a tie, up to rounding, is not significant
                break
            eigenvalues[k] = correlation_with_slow_changes(phi[k], psi[k], self.blocks) ** 2
        correlations = block_correlations(phi, psi, self.blocks)
        return HeldOutScores(eigenvalues, observed, correlations * np.abs(correlations))


def settle_trial_search(validation: CrossValidation) -> HeldOutScores:
    """Set ``use_kernel_`` and ``order_`` of a :class:`.TrialSearch`, and return its scores.

    The kernel stays only if it adds held-out dependence, at no cost to the first eigenvalue.
    """
    final = cast(TrialSearch, validation.final)
    searches = cast(list[TrialSearch], [final, *validation.without_fold])
    with_kernel = [search for search in searches if search.use_kernel_]

    scores = validation.scores()
    if with_kernel:
        for search in with_kernel:
            search.use_kernel_ = False
        linear = validation.scores()
        raises_total = scores.eigenvalues.sum() > linear.eigenvalues.sum()
        lowers_first = scores.eigenvalues[0] < linear.eigenvalues[0] - _KERNEL_TOLERANCE
        if raises_total and not lowers_first:
            for search in with_kernel:
                search.use_kernel_ = True
        else:
            scores = linear

    final.order_ = _confirmed_first(validation, int(np.count_nonzero(scores.eigenvalues)))
    return scores


def _confirmed_first(validation: CrossValidation, n_confirmed: int) -> np.ndarray:
    """Return an order of the final pairs that starts with those that the folds confirmed.

    The scores belong to the folds' pairs, and the search of all trials may have found the same
    ones in another order. They are matched by their squared covariances.
    """
    blocks, n_pairs = validation.blocks, validation.final.n_pairs
    similarity = np.zeros((n_confirmed, n_pairs))
    for held_out, final in zip(
        validation.held_out_functions(), validation.final_functions(), strict=True
    ):
        covariances = blocks.centre(held_out[:, 0, :n_confirmed]).T @ blocks.centre(final[:, 0])
        similarity += np.square(covariances)
    _, matches = linear_sum_assignment(similarity, maximize=True)

    order = np.arange(n_pairs)
    if set(matches) == set(order[:n_confirmed]):  # among themselves, pairs of like size mix freely
        return order
    return np.concatenate([matches, np.setdiff1d(order, matches)])
