"""The equations of KCS-FCnet, as tensor functions.

The numbers are those of the manual's KCS-FCnet page.

Shapes: N trials, F filters of L taps, C channels, T samples, E = C(C−1)/2 edges in the order of
the strict upper triangle.
"""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...connectivity import middle_pair


@lru_cache(maxsize=16)
def upper_triangle(n_chans: int, diagonal: int = 1) -> Tensor:
    """Return the positions, in a flattened C×C matrix, of its upper triangle."""
    rows, columns = np.triu_indices(n_chans, diagonal)
    return torch.from_numpy(rows * n_chans + columns)


def to_edges(matrices: Tensor, diagonal: int = 1) -> Tensor:
    """Map (..., C, C) to the upper triangle, (..., E); ``diagonal=0`` includes the diagonal."""
    index = upper_triangle(matrices.shape[-1], diagonal).to(matrices.device)
    return matrices.flatten(-2).gather(-1, index.expand(*matrices.shape[:-2], -1))


def convolve(x: Tensor, filters: Tensor, full: bool = True) -> Tensor:
    """Eq. 1's w * x: (N, C, T) and (F, L) to (N, F, C, T + L − 1), or T − L + 1 unless ``full``.

    As usual in torch, the taps are not reversed, so ``filters`` holds each w backwards in time.
    """
    padding = filters.shape[-1] - 1 if full else 0
    return functional.conv2d(x[:, None], filters[:, None, None], padding=(0, padding))


def squared_distances(x: Tensor) -> Tensor:
    """Eq. 1: ‖x_c − x_c′‖² for all pairs, from (..., C, T) to (..., C, C)."""
    return gram_distances(x @ x.mT)


def gram_distances(gram: Tensor) -> Tensor:
    """Return ‖a − b‖² = ‖a‖² + ‖b‖² − 2 a·b from the inner products, both (..., C, C)."""
    power = gram.diagonal(dim1=-2, dim2=-1)
    return torch.add(power[..., None] + power[..., None, :], gram, alpha=-2)


def lagged_differences(x: Tensor, n_lags: int) -> Tensor:
    """Return r(τ), the autocorrelation of x_c − x_c′ at τ < L: (N, C, T) to (N, L, E)."""
    n_trials, n_chans, n_times = x.shape
    x = x - x.mean(dim=1, keepdim=True)  # what all channels share would only cost precision
    out = x.new_empty(n_trials, n_lags, n_chans * (n_chans - 1) // 2)
    for lag in range(n_lags):
        product = x[..., lag:] @ x[..., : n_times - lag].mT
        # r = p_cc − p_cc′ + p_c′c′ − p_c′c, of which the last two are the transpose of the first.
        half = product.diagonal(dim1=-2, dim2=-1)[..., None] - product
        out[:, lag] = to_edges(half + half.mT)
    return out


def filtered_distances(lagged: Tensor, filters: Tensor) -> Tensor:
    """Eq. 5: d² = Σ_τ a_f(τ) r(τ), from (N, L, E) and (F, L) to (N, F, E).

    a_f is the filter's autocorrelation. Both are even, so each τ > 0 counts twice.
    """
    length = filters.shape[-1]
    shifted = functional.pad(filters, (0, length - 1)).unfold(-1, length, 1)  # (F, τ, L)
    autocorrelation = (shifted * filters[:, None]).sum(dim=-1)
    weights = torch.cat([autocorrelation[:, :1], 2 * autocorrelation[:, 1:]], dim=-1)
    return torch.bmm(weights.expand(len(lagged), -1, -1), lagged)


def squared_bandwidth(distances: Tensor) -> Tensor:
    """Return s², the squared median distance: d² of shape (..., E) to (..., 1).

    The median is found with NumPy's vectorised selection, several times faster than torch's.
    """
    values = distances.detach().cpu().numpy()
    middle = middle_pair(values)
    if distances.requires_grad:
        # Taking the middle values from the tensor by position lets the gradient reach them.
        index = (values[..., None, :] == middle[..., None]).argmax(axis=-1)
        pair = distances.gather(-1, torch.from_numpy(index).to(distances.device))
    else:
        pair = torch.from_numpy(middle).to(distances.device)
    # If most channels are flat or alike the median is 0, and rounding would decide the kernel.
    floor = 1e-4 * distances.detach().mean(dim=-1, keepdim=True).abs() + 1e-12
    median_distance = pair.maximum(floor).sqrt().mean(dim=-1, keepdim=True)
    return median_distance.square()


def gaussian(distances: Tensor, bandwidth: Tensor, g: Tensor) -> Tensor:
    """Eq. 2: K = exp(−d² / (2·10^g·s²)), from d² and an s² that broadcasts against it."""
    # Between channels that are alike, rounding can make d² negative.
    return (distances.relu() * (-0.5 / (10**g * bandwidth))).exp_()


def renyi_entropy(edges: Tensor, n_chans: int) -> Tensor:
    """Eq. 4's entropy, H = −ln mean(K²) over the matrix: (..., E) to (...)."""
    sum_of_squares = n_chans + 2 * edges.square().sum(dim=-1)  # the diagonal is 1
    return -torch.log(sum_of_squares / n_chans**2)


def matrix_root(matrices: Tensor) -> Tensor:
    """Return the symmetric square roots of positive semi-definite matrices, (..., C, C)."""
    values, vectors = torch.linalg.eigh(matrices)
    return vectors * values.clamp(min=0).sqrt()[..., None, :] @ vectors.mT


def tangent_vectors(kernels: Tensor, root: Tensor) -> Tensor:
    """Eq. 6: map kernels, (..., C, C), to the tangent space at M = root², as (..., C(C+1)/2).

    With A = M^−½ K M^−½, this is 2(A − I)(A + I)⁻¹ = 2I − 4·M^½ (K + M)⁻¹ M^½. It equals log A up
    to second order, needs no eigenvalues, and is bounded, so outlying trials count less.
    """
    identity = torch.eye(root.shape[-1], dtype=root.dtype, device=root.device)
    # With K + M = L Lᵀ and half = L⁻¹ M^½, the product M^½ (K + M)⁻¹ M^½ is halfᵀ·half.
    factor = torch.linalg.cholesky_ex(kernels + root @ root).L
    half = torch.linalg.solve_triangular(factor, root, upper=False)
    entries = to_edges(2 * identity, 0) - 4 * to_edges(half.mT @ half, 0)
    # The weight is 1 on the diagonal and √2 off it. Those entries stand twice in the matrix, so the
    # vector keeps the matrix's norm.
    weight = to_edges(2**0.5 + (1 - 2**0.5) * identity, 0)
    return entries * weight
