"""The eigenvalues of trained networks, measured on trials that they have not seen.

Networks can memorise their training trials, so training eigenvalues approach 1 even for
independent views. A new SVD on held-out trials would still find about 4 K / n by chance. So the
eigenfunctions stay frozen, and each eigenvalue is the squared correlation of its own pair.

``phi`` and ``psi`` are the two views' eigenfunctions, (n_trials, K) or (n_trials, n_windows, K).
"""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from .blocks import Blocks
from .decomposition import inverse_root, joint_moments, split_moments, standardise
from .shuffling import Functions, block_correlations, shuffled_z_scores, z_scores

_LEVEL = 0.01  # of the test that a reported eigenvalue must pass
_N_PERMUTATIONS = 1000  # of that test
# The rest were set by hand. Without a test, a correlation counts as clear of chance from this many
# standard errors, or from this size if the trials are so few that it is less.
_CLEAR_ERRORS, _CLEAR_CORRELATION = 4.0, 0.7
_SAME_FUNCTION = 0.9  # the correlation from which two functions count as one
_SATURATED = 0.85  # training eigenvalues above this are too close to put in order


def as_functions(values: Tensor) -> Functions:
    """Split a view's eigenfunctions into K arrays of shape (n_trials, n_windows)."""
    windows = values.reshape(len(values), -1, values.shape[-1])
    return list(windows.permute(2, 0, 1).numpy())


def held_out_eigenvalues(phi: Tensor, psi: Tensor, blocks: Blocks) -> np.ndarray:
    """Return the eigenvalues, (K,), in falling order; a negative correlation gives 0."""
    correlations = block_correlations(as_functions(phi), as_functions(psi), blocks)
    n_windows = phi[0, ..., 0].numel()
    chance = _CLEAR_ERRORS / math.sqrt(blocks.degrees_of_freedom * n_windows)
    separated, _ = _separate(phi, psi, blocks, correlations > min(chance, _CLEAR_CORRELATION))
    return np.sort(separated.square().numpy())[::-1].copy()


def significant_pairs(
    phi: Tensor, psi: Tensor, blocks: Blocks, seed: int
) -> tuple[np.ndarray, Tensor, Tensor]:
    """Find the M pairs that shuffled pairings cannot reach.

    Returns
    -------
    eigenvalues : ndarray, shape (K,)
        In falling order, and 0 after the first M.
    from_phi, from_psi : Tensor, shape (K, M)
        They take ``phi`` and ``psi`` to those pairs.
    """
    z = shuffled_z_scores(as_functions(phi), as_functions(psi), blocks, _N_PERMUTATIONS, seed)
    largest_by_chance = z[1:].max(axis=1)
    threshold = max(np.quantile(largest_by_chance, 1 - _LEVEL), 0) + 1e-9
    significant = z[0] > threshold

    correlations, basis = _separate(phi, psi, blocks, significant)
    from_phi = basis / _centred_rows(phi, blocks).std(dim=0).clamp(min=1e-6)[:, None]
    from_psi = basis / _centred_rows(psi, blocks).std(dim=0).clamp(min=1e-6)[:, None]
    # What were copies of one pair are now that pair and noise, so they are tested again.
    z_separated = z_scores(as_functions(phi @ from_phi), as_functions(psi @ from_psi), blocks)
    significant &= z_separated > threshold

    correlations = correlations * torch.from_numpy(significant)
    correlations, order = correlations.sort(descending=True, stable=True)
    kept = order[correlations > 0]
    return correlations.square().numpy(), from_phi[:, kept], from_psi[:, kept]


def _centred_rows(values: Tensor, blocks: Blocks) -> Tensor:
    """Return deviations from the blocks' means, (n_trials · n_windows, K)."""
    return torch.from_numpy(blocks.centre(values.numpy())).flatten(0, -2)


def _separate(phi: Tensor, psi: Tensor, blocks: Blocks, real: np.ndarray) -> tuple[Tensor, Tensor]:
    """Return the pairs' correlations, (K,), and the basis, (K, K), in which they have them.

    Overfitting blends pairs, which then show one dependence several times. So the pairs that are
    marked ``real``, (K,), are separated by the generalised eigenproblem
    (P + Pᵀ) v = r (R_F + R_G) v. This is CCA with one basis for both views, which leaves it less
    room to fit noise.
    """
    correlations = torch.from_numpy(
        block_correlations(as_functions(phi), as_functions(psi), blocks)
    )
    basis = torch.eye(len(correlations), dtype=phi.dtype)
    index = torch.from_numpy(np.flatnonzero(real))
    if len(index):
        first = standardise(_centred_rows(phi, blocks)[:, index])
        second = standardise(_centred_rows(psi, blocks)[:, index])
        r_f, r_g, p = split_moments(joint_moments(first, second))
        whitener = inverse_root(r_f + r_g)
        correlations[index], axes = torch.linalg.eigh(whitener @ (p + p.T) @ whitener)
        basis[index[:, None], index] = whitener @ axes
    return correlations.clamp(0, 1), basis


def rotation_to_pairs(from_phi: Tensor, from_psi: Tensor) -> Tensor:
    """Return a rotation, (K, K), after which eigenfunction k is the k-th of M pairs.

    The arguments, (K, M), give the pairs as sums of each view's eigenfunctions. A pair that is
    nearly one eigenfunction already leaves it as it is, since more trials went into that.
    """
    pairs = normalize(normalize(from_phi, dim=0) + normalize(from_psi, dim=0), dim=0)
    identity = torch.eye(len(pairs), dtype=pairs.dtype)
    candidates = []
    for pair in pairs.T:
        nearest = pair.abs().argmax()
        candidates.append(identity[nearest] if pair[nearest].abs() > _SAME_FUNCTION else pair)
    candidates.extend(identity)  # the other eigenfunctions follow in their order

    axes: list[Tensor] = []
    for axis in candidates:
        if axes:
            earlier = torch.stack(axes)
            for _ in range(2):  # Gram-Schmidt; the second pass removes the rounding of the first
                axis = axis - earlier.T @ (earlier @ axis)
        if axis.norm() > 1e-3:
            axes.append(axis / axis.norm())
    return torch.stack(axes, dim=1)


def rotation_of_ties(phi: Tensor, psi: Tensor, training_eigenvalues: Tensor) -> Tensor:
    """Return a rotation, (K, K), of both views' eigenfunctions, given held-out ones, (n, K).

    Memorised pairs reach training eigenvalues near 1, as real ones do, and the SVD cannot tell
    them apart. The rotation puts those first that also covary on the held-out trials.
    """
    rotation = torch.eye(phi.shape[1], dtype=phi.dtype)
    n_tied = int((training_eigenvalues > _SATURATED).sum())
    if n_tied:
        _, _, p = split_moments(joint_moments(phi[:, :n_tied], psi[:, :n_tied]))
        rotation[:n_tied, :n_tied] = torch.linalg.eigh(p + p.T).eigenvectors.flip(1)
    return rotation
