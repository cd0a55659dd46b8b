"""Eigenvalues on trials that the networks have not seen, and whether they exceed chance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from .decomposition import blocks, inverse_root, joint_moments, standardise
from .order import Neighbours
from .shuffling import Functions, local_correlations, shuffled_correlations

_CLEAR = 4.0  # standard errors of a chance correlation
_LEVEL = 0.01  # of the test that a reported eigenvalue must pass
_SAME = 0.9  # the correlation from which two functions count as one
_SATURATED = 0.85  # training eigenvalues above this are too close to put in order


@dataclass(frozen=True, eq=False, repr=False)
class DependenceTest:
    """The result of :meth:`mne_deepfc.FMCA.permutation_test`.

    Attributes
    ----------
    statistic : float
        The weighted sum of the pairs' squared positive z-scores, which for functions of whole
        trials are those of ranks. Pairs that the fit found weigh most.
    pvalue : float
        The share of pairings, the true one included, with at least this statistic.
    null : ndarray, shape (n_permutations,)
        The statistics of the shuffled pairings.
    correlations : ndarray, shape (n_components,)
        Of each pair of eigenfunctions, in the order of ``transform``.
    pvalues : ndarray, shape (n_components,)
        Of each correlation against the largest of each shuffled pairing, which corrects for
        their number.
    not_searched : tuple of str
        The kinds of dependence about which a large ``pvalue`` says nothing.
    """

    statistic: float
    pvalue: float
    null: np.ndarray
    correlations: np.ndarray
    pvalues: np.ndarray
    not_searched: tuple[str, ...] = ()

    def __repr__(self) -> str:
        limits = f"; not looked for: {'; '.join(self.not_searched)}" * bool(self.not_searched)
        return f"<DependenceTest | p = {self.pvalue:.3g}, statistic {self.statistic:.3g}{limits}>"


def as_functions(values: Tensor | Functions) -> Functions:
    """Split a network's eigenfunctions, (n, K) or (n, n_windows, K), into K of (n, n_samples)."""
    if not isinstance(values, Tensor):
        return values
    return list(values.reshape(len(values), -1, values.shape[-1]).permute(2, 0, 1).numpy())


def _local_rows(values: Tensor, neighbours: Neighbours) -> Tensor:
    return torch.from_numpy(neighbours.centre(values.numpy())).flatten(0, -2)


def _unblend(
    phi: Tensor, psi: Tensor, neighbours: Neighbours, clear: np.ndarray
) -> tuple[Tensor, Tensor]:
    """Return the pairs' correlations, (K,), and a basis, (K, K), that has them.

    Overfitting blends pairs, which then show one dependence several times. So those that are
    ``clear`` of chance, (K,), are separated, by one change of basis for both views.
    """
    r = torch.from_numpy(local_correlations(as_functions(phi), as_functions(psi), neighbours))
    basis, index = torch.eye(len(r), dtype=phi.dtype), torch.from_numpy(np.flatnonzero(clear))
    if len(index):
        a, b = (standardise(_local_rows(each, neighbours)[:, index]) for each in (phi, psi))
        r_f, r_g, p = blocks(joint_moments(a, b))
        white = inverse_root(r_f + r_g)
        r[index], axes = torch.linalg.eigh(white @ (p + p.T) @ white)
        basis[index[:, None], index] = white @ axes
    return r.clamp(0, 1), basis


def held_out_eigenvalues(
    phi: Tensor, psi: Tensor, neighbours: Neighbours | None = None
) -> np.ndarray:
    """Return the eigenvalues, (K,), in falling order, of eigenfunctions of new trials, (n, K).

    Each is the squared correlation of a pair, or 0 if that is negative. A new SVD would instead
    find about 4 K / n between independent signals. Without ``neighbours``, the trials count as
    exchangeable.
    """
    neighbours = neighbours or Neighbours.exchangeable(len(phi))
    r = local_correlations(as_functions(phi), as_functions(psi), neighbours)
    clear = r > min(_CLEAR / math.sqrt(neighbours.freedom * phi[0, ..., 0].numel()), 0.7)
    return np.sort(_unblend(phi, psi, neighbours, clear)[0].square().numpy())[::-1].copy()


def significant_pairs(
    phi: Tensor, psi: Tensor, seed: int, neighbours: Neighbours | None = None
) -> tuple[np.ndarray, Tensor, Tensor]:
    """Return :func:`held_out_eigenvalues`, with 0 for those that shuffled pairings can reach.

    Two matrices follow, (K, M), that take ``phi`` and ``psi`` to the M pairs that are left.
    """
    neighbours = neighbours or Neighbours.exchangeable(len(phi))
    _, z = shuffled_correlations(as_functions(phi), as_functions(psi), neighbours, 1000, seed)
    chance = max(np.quantile(z[1:].max(axis=1), 1 - _LEVEL), 0) + 1e-9
    r, basis = _unblend(phi, psi, neighbours, z[0] > chance)
    spreads = (_local_rows(each, neighbours).std(dim=0).clamp(min=1e-6) for each in (phi, psi))
    to_f, to_g = (basis / spread[:, None] for spread in spreads)
    separated = as_functions(phi @ to_f), as_functions(psi @ to_g)
    clear = (z[0] > chance) & (
        shuffled_correlations(*separated, neighbours, 0, seed)[1][0] > chance
    )
    r, order = (r * torch.from_numpy(clear)).sort(descending=True, stable=True)
    return r.square().numpy(), to_f[:, order[r > 0]], to_g[:, order[r > 0]]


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


def shuffle_test(
    phi: Tensor | Functions,
    psi: Tensor | Functions,
    n_permutations: int,
    seed: int,
    neighbours: Neighbours | None = None,
    weights: np.ndarray | float = 1.0,
) -> DependenceTest:
    """Test eigenfunctions, (n, K), of unseen trials against shuffles among ``neighbours``.

    Without ``neighbours``, all trials are shuffled. ``weights``, (K,), are the pairs' in the sum.
    """
    first, second = as_functions(phi), as_functions(psi)
    neighbours = neighbours or Neighbours.exchangeable(len(first[0]))
    r, z = shuffled_correlations(first, second, neighbours, n_permutations, seed)
    totals = (weights * np.square(z.clip(min=0))).sum(axis=1)
    pvalue = np.mean(totals >= totals[0] - 1e-9)  # so that a tie counts, whatever its rounding
    pvalues = (1 + (z[1:].max(axis=1) >= z[0, :, None] - 1e-9).sum(axis=1)) / len(z)
    return DependenceTest(float(totals[0]), float(pvalue), totals[1:], r, pvalues)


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
