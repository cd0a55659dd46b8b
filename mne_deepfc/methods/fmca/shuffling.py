"""Correlations of paired functions within blocks, and their z-scores under shuffling.

The correlation of a pair of eigenfunctions φ_k and ψ_k is √σ_k, the root of its eigenvalue. Both
solvers measure and test it with the functions here. n is trials, and K is pairs.

References
----------
.. [1] Hoeffding (1951). A combinatorial central limit theorem. The Annals of Mathematical
   Statistics 22(4), 558-566.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.stats import rankdata

from .blocks import Blocks

#: K functions of one view, each as its values of shape (n_trials, n_samples). A function of whole
#: trials has one sample per trial, and one of windows has many, which a shuffle moves together.
Functions: TypeAlias = Sequence[np.ndarray]


def block_correlations(phi: Functions, psi: Functions, blocks: Blocks) -> np.ndarray:
    """Return each pair's correlation within blocks, (K,)."""
    correlations = []
    for first, second in zip(phi, psi, strict=True):
        correlations.append(np.vdot(blocks.normalise(first), blocks.normalise(second)))
    return np.clip(correlations, -1, 1)


def correlation_with_slow_changes(phi: np.ndarray, psi: np.ndarray, blocks: Blocks) -> float:
    """Return the correlation of one pair, each (n, n_samples), that is known to be coupled.

    A coupling also passes slow changes on, so the correlation within blocks understates it. The
    correlation over whole strata includes them, but also any drift that the views merely have in
    common. So it counts only up to what the regression slope within blocks predicts for it. This
    is the correction for restriction of range: with r the correlation within blocks, and g each
    function's overall spread over its spread within blocks, a slope from φ to ψ predicts
    r g_φ / g_ψ. The direction is unknown, so the larger of the two predictions is taken.
    """
    local_phi, local_psi = blocks.centre(phi.astype(float)), blocks.centre(psi.astype(float))
    whole_phi = blocks.centre_strata(phi.astype(float))
    whole_psi = blocks.centre_strata(psi.astype(float))

    local = np.vdot(local_phi, local_psi) / (_norm(local_phi) * _norm(local_psi))
    overall = np.vdot(whole_phi, whole_psi) / (_norm(whole_phi) * _norm(whole_psi))
    g_phi = _norm(whole_phi) / _norm(local_phi)
    ratio = g_phi * _norm(local_psi) / _norm(whole_psi)  # g_φ / g_ψ
    predicted = local * max(ratio, 1 / ratio)
    explained_by_coupling = min(overall, predicted)
    return float(np.clip(max(local, explained_by_coupling), -1, 1))


def _norm(values: np.ndarray) -> float:
    return float(np.linalg.norm(values)) + 1e-12


def z_scores(phi: Functions, psi: Functions, blocks: Blocks) -> np.ndarray:
    """Return each pair's z-score, (K,): the first row of :func:`shuffled_z_scores`."""
    return shuffled_z_scores(phi, psi, blocks, n_permutations=0, seed=0)[0]


def shuffled_z_scores(
    phi: Functions, psi: Functions, blocks: Blocks, n_permutations: int, seed: int
) -> np.ndarray:
    """Return z-scores, (1 + n_permutations, K): of the true pairing, then of shuffles in blocks.

    A z-score is Σ φ·ψ over its standard error. Shuffling cannot imitate drift within a block,
    which makes the blocks' sums vary more than shuffles do. So the standard error is the larger
    of two: the exact one under shuffling, and the one that the scatter of the blocks' sums gives.
    """
    shuffles = _Shuffles(blocks, n_permutations, seed)
    block_shares = (shuffles.sizes - 1) / max(blocks.degrees_of_freedom, 1)

    z = np.zeros((1 + n_permutations, len(phi)))
    for k in range(len(phi)):
        first = _as_ranks(blocks.normalise(phi[k]), blocks)[shuffles.by_block]
        second = _as_ranks(blocks.normalise(psi[k]), blocks)[shuffles.by_block]
        if not (first.any() and second.any()):
            continue
        block_sums = shuffles.block_sums(first, second)  # (1 + n_permutations, n_blocks)
        totals = block_sums.sum(axis=1)
        expected_sums = totals[:, None] * block_shares  # if all blocks had the same correlation
        scatter = np.linalg.norm(block_sums - expected_sums, axis=1)
        standard_error = np.maximum(scatter, shuffles.standard_deviation(first, second)) + 1e-12
        # The norms are 1, but less for a function that is mostly drift.
        z[:, k] = totals / standard_error * np.linalg.norm(first) * np.linalg.norm(second)
    return z


def _as_ranks(values: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Replace a function of whole trials by its ranks, so that no artefact dominates.

    The norm stays as it is, and so does a function of windows.
    """
    if values.shape[1] > 1 or not values.any():
        return values
    ranks = blocks.centre(rankdata(values.round(9), axis=0))
    return ranks * np.linalg.norm(values) / _norm(ranks)


class _Shuffles:
    """Pairings of trials within blocks. Its methods take trials in the order ``by_block``.

    Attributes
    ----------
    by_block : ndarray of int, shape (n_trials,)
        The order that puts the trials of each block next to each other.
    firsts, sizes : ndarray of int, shape (n_blocks,)
        Where each block starts in that order, and its number of trials.
    partners : ndarray of int, shape (1 + n_permutations, n_trials)
        The trial of the second view that each trial of the first meets. Row 0 is the true pairing.
    """

    def __init__(self, blocks: Blocks, n_permutations: int, seed: int) -> None:
        self.by_block = np.argsort(blocks.numbers, kind="stable")
        _, self.firsts, block_of, self.sizes = np.unique(
            blocks.numbers[self.by_block],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        # Sorting by the block's number plus a random fraction shuffles within blocks.
        fractions = np.random.default_rng(seed).random((1 + n_permutations, len(blocks)))
        fractions[0] = 0
        self.partners = np.argsort(block_of + fractions, axis=1, kind="stable")

    def block_sums(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return Σ first·second of each pairing and block, from two of shape (n, n_samples)."""

        def products_with(partners: np.ndarray) -> np.ndarray:
            return np.einsum("ns,ns->n", first, second[partners])

        if self.sizes.max() > len(self.partners):
            products = np.array([products_with(partners) for partners in self.partners])
        else:
            # It is less work to multiply each trial by each member of its block once, and to look
            # the products up.
            starts = np.repeat(self.firsts, self.sizes)
            members = np.minimum(starts + np.arange(self.sizes.max())[:, None], len(second) - 1)
            table = np.column_stack([products_with(partners) for partners in members])
            products = table[np.arange(len(first)), self.partners - starts]
        return np.add.reduceat(products, self.firsts, axis=1)

    def standard_deviation(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return the exact standard deviation of Σ first·second over all shuffles [1]_.

        A centred block of m trials adds Σ_ij (first_i · second_j)² / (m − 1) to the variance.
        """
        variance = 0.0
        for size in np.unique(self.sizes[self.sizes > 1]):
            members = self.firsts[self.sizes == size, None] + np.arange(size)
            x, y = first[members], second[members]  # (n_blocks, size, n_samples)
            if size <= first.shape[1]:
                squares = np.square(x @ y.swapaxes(1, 2)).sum()
            else:  # the same sum, through the smaller matrices
                squares = np.vdot(x.swapaxes(1, 2) @ x, y.swapaxes(1, 2) @ y)
            variance += squares / (size - 1)
        return float(np.sqrt(variance))
