"""Eigenvalues on trials that the networks have not seen, and whether they exceed chance."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from .decomposition import blocks, correlations, inverse_root, joint_moments, standardise

_CLEAR = 4.0  # standard errors of a chance correlation
_LEVEL = 0.01  # of the test that a reported eigenvalue must pass
_SAME = 0.9  # the correlation from which two functions count as one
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


def _unblend(phi: Tensor, psi: Tensor, chance: float) -> tuple[Tensor, Tensor]:
    """Return the pairs' correlations, (K,), in falling order, and a basis, (K, K), that has them.

    Overfitting blends pairs, which then show one dependence several times. So those whose
    correlation exceeds ``chance`` are separated, by one change of basis for both views.
    """
    r, basis = correlations(phi, psi), torch.eye(phi.shape[1], dtype=phi.dtype)
    clear = (r > chance).nonzero()[:, 0]
    if len(clear):
        r_f, r_g, p = blocks(joint_moments(standardise(phi[:, clear]), standardise(psi[:, clear])))
        white = inverse_root(r_f + r_g)
        r[clear], axes = torch.linalg.eigh(white @ (p + p.T) @ white)
        basis[clear[:, None], clear] = white @ axes
    order = r.argsort(descending=True, stable=True)
    return r[order].clamp(0, 1), basis[:, order]


def held_out_eigenvalues(phi: Tensor, psi: Tensor) -> np.ndarray:
    """Return the eigenvalues, (K,), in falling order, of eigenfunctions of new trials, (n, K).

    Each is the squared correlation of a pair, or 0 if that is negative. A new SVD would instead
    find about 4 K / n between independent signals.
    """
    return _unblend(phi, psi, _CLEAR / math.sqrt(len(phi)))[0].square().numpy()


def _shuffled(phi: Tensor, psi: Tensor, n_permutations: int, seed: int) -> np.ndarray:
    """Return the correlations, (n_permutations, K), under random pairings of the trials."""
    a, b = standardise(phi).numpy(), standardise(psi).numpy()
    rng = np.random.default_rng(seed)
    sums = [np.einsum("nk,nk->k", a, b[rng.permutation(len(b))]) for _ in range(n_permutations)]
    return np.array(sums) / len(a) + 1e-12  # so that a tie counts, whatever its rounding


def significant_pairs(phi: Tensor, psi: Tensor, seed: int) -> tuple[np.ndarray, Tensor, Tensor]:
    """Return :func:`held_out_eigenvalues`, with 0 for those that shuffled pairings can reach.

    Two matrices follow, (K, M), that take ``phi`` and ``psi`` to the M pairs that are left.
    """
    chance = float(np.quantile(_shuffled(phi, psi, 1000, seed).max(axis=1), 1 - _LEVEL))
    r, basis = _unblend(phi, psi, chance)
    real = r > max(chance, 0)
    to_f, to_g = (basis[:, real] / each.std(dim=0).clamp(min=1e-6)[:, None] for each in (phi, psi))
    return (r * real).square().numpy(), to_f, to_g


def lead_with(of_phi: Tensor, of_psi: Tensor) -> Tensor:
    """Return a rotation, (K, K), after which eigenfunction k is the k-th of M pairs.

    The arguments, (K, M), give the pairs as sums of each view's eigenfunctions. A pair that is
    nearly one eigenfunction already leaves it as it is, since more trials went into that.
    """
    pairs = normalize(normalize(of_phi, dim=0) + normalize(of_psi, dim=0), dim=0)
    axes: list[Tensor] = []
    identity = torch.eye(len(pairs), dtype=pairs.dtype)
    snapped = [identity[p.abs().argmax()] if p.abs().max() > _SAME else p for p in pairs.T]
    for axis in [*snapped, *identity]:  # Gram-Schmidt, so that the others keep their order
        for _ in range(2 * bool(axes)):
            axis = axis - torch.stack(axes).T @ (torch.stack(axes) @ axis)
        if axis.norm() > 1e-3:
            axes.append(axis / axis.norm())
    return torch.stack(axes, dim=1)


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
