"""Correlations of paired functions, and what shuffling trials among neighbours makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.stats import rankdata

from .order import Neighbours

#: Per function, its values of shape (n_trials, n_samples). A trial's samples move together.
Functions: TypeAlias = Sequence[np.ndarray]


def local_correlations(phi: Functions, psi: Functions, neighbours: Neighbours) -> np.ndarray:
    """Return each pair's correlation, (K,), between neighbouring trials: √σ_k on new trials."""
    pairs = zip(phi, psi, strict=True)
    return np.array([np.vdot(neighbours.unit(a), neighbours.unit(b)) for a, b in pairs]).clip(-1, 1)


def carried_over(phi: np.ndarray, psi: np.ndarray, neighbours: Neighbours) -> float:
    """Return the correlation of a pair, each (n, n_samples), known to depend between neighbours.

    A coupling also passes slow changes on, which a comparison of neighbours leaves out. They count
    as far as the slope between neighbours predicts them and the correlation over all bears it out.
    """
    local = [neighbours.centre(each.astype(float)) for each in (phi, psi)]
    whole = [neighbours.within_groups(each.astype(float)) for each in (phi, psi)]
    (a, b), (whole_a, whole_b) = ([np.linalg.norm(v) + 1e-12 for v in vs] for vs in (local, whole))
    r, overall = np.vdot(*local) / (a * b), np.vdot(*whole) / (whole_a * whole_b)
    ratio = whole_a / a * b / whole_b
    return float(np.clip(max(r, min(overall, r * max(ratio, 1 / ratio))), -1, 1))


def shuffled_correlations(
    phi: Functions, psi: Functions, neighbours: Neighbours, n_permutations: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlations, (K,), and z-scores of their ranks, (1 + n_permutations, K).

    The first row of z has the true pairing, and the others shuffle the trials within their blocks.
    Shuffling cannot imitate drift within a block, so z is smaller for a function that is mostly
    drift, and for a sum that varies more from block to block than shuffling would make it.
    """
    rows = np.argsort(neighbours.blocks, kind="stable")
    _, firsts, blocks, sizes = np.unique(
        neighbours.blocks[rows], return_index=True, return_inverse=True, return_counts=True
    )
    keys = np.random.default_rng(seed).random((1 + n_permutations, len(rows)))
    keys[0] = 0
    partners = np.argsort(blocks + keys, axis=1, kind="stable")
    shares = (sizes - 1) / max(neighbours.freedom, 1)

    def block_sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if sizes.max() > len(keys):
            products = np.array([np.einsum("ns,ns->n", a, b[each]) for each in partners])
        else:  # a table of each trial with every member of its block is less work
            starts = firsts[blocks]
            others = (np.minimum(starts + step, len(b) - 1) for step in range(sizes.max()))
            table = np.column_stack([np.einsum("ns,ns->n", a, b[each]) for each in others])
            products = table[np.arange(len(a)), partners - starts]
        return np.add.reduceat(products, firsts, axis=1)

    z = np.zeros((len(keys), len(phi)))
    for k, pair in enumerate(zip(phi, psi, strict=True)):
        a, b = (_ranked(neighbours.unit(values), neighbours)[rows] for values in pair)
        if a.any() and b.any():
            sums = block_sums(a, b)
            totals = sums.sum(axis=1)
            scatter = np.linalg.norm(sums - totals[:, None] * shares, axis=1)
            spread = np.maximum(scatter, _chance_spread(a, b, firsts, sizes)) + 1e-12
            z[:, k] = totals / spread * np.linalg.norm(a) * np.linalg.norm(b)
    return local_correlations(phi, psi, neighbours), z


def _ranked(values: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """Replace a centred function of whole trials by its ranks, so that no artefact dominates."""
    if values.shape[1] > 1 or not values.any():
        return values
    ranks = neighbours.centre(rankdata(values.round(9), axis=0))
    return ranks * np.linalg.norm(values) / (np.linalg.norm(ranks) + 1e-12)


def _chance_spread(a: np.ndarray, b: np.ndarray, firsts: np.ndarray, sizes: np.ndarray) -> float:
    """Return the exact standard deviation of Σ a·b over shuffles within blocks (Hoeffding)."""
    variance = 0.0
    for size in np.unique(sizes[sizes > 1]):
        members = firsts[sizes == size, None] + np.arange(size)
        x, y = a[members], b[members]
        if size <= a.shape[1]:
            variance += np.square(x @ y.swapaxes(1, 2)).sum() / (size - 1)
        else:
            variance += np.vdot(x.swapaxes(1, 2) @ x, y.swapaxes(1, 2) @ y) / (size - 1)
    return float(np.sqrt(variance))
