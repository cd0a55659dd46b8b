"""Eigenvalues on trials that the networks have not seen, and whether they exceed chance."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .decomposition import blocks, correlations, inverse_root, joint_moments, standardise

_CLEAR = 4.0  # standard errors of a chance correlation
_LEVEL = 0.01  # of the test that a reported eigenvalue must pass
_SATURATED = 0.85  # training eigenvalues above this are too close to put in order


@dataclass(frozen=True, eq=False)
class DependenceTest:
    """The result of :meth:`mne_deepfc.FMCA.permutation_test`.

    Attributes
    ----------
    statistic : float
        The sum of the squares of the positive ``correlations``.
    pvalue : float
        The share of pairings, the true one included, with at least this statistic.
    null : ndarray, shape (n_permutations,)
        The statistics of the shuffled pairings.
    correlations : ndarray, shape (n_components,)
        Of each pair of eigenfunctions, in the order of ``transform``.
    pvalues : ndarray, shape (n_components,)
        Of each correlation against the largest of each shuffled pairing, which corrects for
        their number.
    """

    statistic: float
    pvalue: float
    null: np.ndarray
    correlations: np.ndarray
    pvalues: np.ndarray


def held_out_eigenvalues(phi: Tensor, psi: Tensor, chance: float | None = None) -> np.ndarray:
    """Return the eigenvalues, (K,), in falling order, of eigenfunctions of new trials, (n, K).

    Each is the squared correlation of a pair, or 0 if that is negative. A new SVD would instead
    find about 4 K / n between independent signals. But overfitting blends pairs, which then show
    one dependence several times. So those whose correlation exceeds ``chance`` (by default four
    standard errors) are first unblended, by one change of basis for both views.
    """
    r = correlations(phi, psi)
    clear = r > (_CLEAR / math.sqrt(len(phi)) if chance is None else chance)
    if clear.any():
        r_f, r_g, p = blocks(joint_moments(standardise(phi[:, clear]), standardise(psi[:, clear])))
        white = inverse_root(r_f + r_g)
        r[clear] = torch.linalg.eigvalsh(white @ (p + p.T) @ white)
    return r.clamp(0, 1).square().sort(descending=True).values.numpy()


def _shuffled(phi: Tensor, psi: Tensor, n_permutations: int, seed: int) -> np.ndarray:
    """Return the correlations, (n_permutations, K), under random pairings of the trials."""
    a, b = standardise(phi).numpy(), standardise(psi).numpy()
    rng = np.random.default_rng(seed)
    sums = [np.einsum("nk,nk->k", a, b[rng.permutation(len(b))]) for _ in range(n_permutations)]
    return np.array(sums) / len(a) + 1e-12  # so that a tie counts, whatever its rounding


def significant_eigenvalues(phi: Tensor, psi: Tensor, seed: int) -> np.ndarray:
    """Return :func:`held_out_eigenvalues`, with 0 for those that shuffled pairings can reach."""
    chance = float(np.quantile(_shuffled(phi, psi, 1000, seed).max(axis=1), 1 - _LEVEL))
    eigenvalues = held_out_eigenvalues(phi, psi, chance)
    return np.where(eigenvalues > chance**2, eigenvalues, 0.0)


def shuffle_test(phi: Tensor, psi: Tensor, n_permutations: int, seed: int) -> DependenceTest:
    """Test eigenfunctions, (n, K), of unseen trials against random pairings of those trials."""
    r, shuffled = correlations(phi, psi).numpy(), _shuffled(phi, psi, n_permutations, seed)
    total, null = (np.square(each.clip(min=0)).sum(axis=-1) for each in (r, shuffled))
    pvalue = (1 + (null >= total).sum()) / (1 + n_permutations)
    pvalues = (1 + (shuffled.max(axis=1) >= r[:, None]).sum(axis=1)) / (1 + n_permutations)
    return DependenceTest(float(total), float(pvalue), null, r, pvalues)


def break_ties(phi: Tensor, psi: Tensor, training_eigenvalues: Tensor) -> Tensor:
    """Return a rotation, (K, K), of both views' eigenfunctions, given held-out ones, (n, K).

    Memorised pairs reach training eigenvalues near 1, as real ones do, and the SVD cannot tell
    them apart. The rotation puts those first that also covary on the held-out trials.
    """
    rotation = torch.eye(phi.shape[1], dtype=phi.dtype)
    if tied := int((training_eigenvalues > _SATURATED).sum()):
        _, _, p = blocks(joint_moments(phi[:, :tied], psi[:, :tied]))
        rotation[:tied, :tied] = torch.linalg.eigh(p + p.T).eigenvectors.flip(1)
    return rotation
