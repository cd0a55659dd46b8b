"""The costs of FMCA, and the normalisation that turns network outputs into eigenfunctions.

Equation numbers are the paper's. All K × K algebra is in float64 on the CPU, since Apple's GPU has
no float64. Moments are centred, which sets aside the constant eigenfunction, with eigenvalue 1.
"""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from .shuffling import Functions

_RANK_TOLERANCE = 1e-9  # directions with less of the largest variance are float32 rounding


def joint_moments(f: Tensor, g: Tensor) -> Tensor:
    """Eq. 2: R_FG = [[R_F, P], [Pᵀ, R_G]], (2K, 2K), from outputs ``f`` and ``g``, (n, K)."""
    both = torch.cat([f, g], dim=1).cpu().double()
    both = both - both.mean(dim=0)
    return both.T @ both / len(both)


def split_moments(joint: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Split R_FG, (2K, 2K), into R_F, R_G and P, each (K, K)."""
    k = len(joint) // 2
    return joint[:k, :k], joint[k:, k:], joint[:k, k:]


def logdet_cost(joint: Tensor) -> Tensor:
    """Eq. 3: log det R_FG − log det R_F − log det R_G, from R_FG, (2K, 2K)."""
    r_f, r_g, _ = split_moments(joint)
    return joint.logdet() - r_f.logdet() - r_g.logdet()


def trace_cost(joint: Tensor) -> Tensor:
    """Eq. 4: −tr(R_F⁻¹ P R_G⁻¹ Pᵀ), from R_FG, (2K, 2K)."""
    r_f, r_g, p = split_moments(joint)
    # A singular matrix gives NaN here, which the training loop reports as divergence.
    left, _ = torch.linalg.solve_ex(r_f, p)
    right, _ = torch.linalg.solve_ex(r_g, p.T)
    return -(left * right.T).sum()  # tr(A B) = Σ A ∘ Bᵀ


def inverse_root(moments: Tensor, ridge: float = 0.0) -> Tensor:
    """Return (R + ridge · I)^(−½), (K, K), and 0 along directions in which R has no variance."""
    variances, axes = torch.linalg.eigh(moments)
    alive = variances > _RANK_TOLERANCE * variances[-1].clamp(min=1e-12)
    gains = torch.where(alive, (variances + ridge).rsqrt(), 0.0)
    return (axes * gains) @ axes.T


def normalise(joint: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Algorithm 1, steps 3 to 5: whiten both outputs, and rotate them by the SVD of P.

    Returns R_F^(−½) U and R_G^(−½) V, (K, K), which take centred outputs to eigenfunctions, and
    the eigenvalues, (K,), in falling order.
    """
    r_f, r_g, p = split_moments(joint)
    white_f, white_g = inverse_root(r_f), inverse_root(r_g)
    u, singular, vt = torch.linalg.svd(white_f @ p @ white_g)
    return white_f @ u, white_g @ vt.T, singular.square().clamp(max=1)


def density_ratio(phi: Functions, psi: Functions, eigenvalues: np.ndarray) -> np.ndarray:
    """Eq. 1: 1 + Σ √σ_k φ_k ψ_k, (n_trials,), as the mean over each trial's samples."""
    products = [(first * second).mean(axis=1) for first, second in zip(phi, psi, strict=True)]
    return 1 + np.column_stack(products) @ np.sqrt(eigenvalues)


def standardise(values: Tensor) -> Tensor:
    """Give each column of ``values``, (n, K), mean 0 and variance 1; a constant one becomes 0."""
    centred = values - values.mean(dim=0)
    spread = centred.square().mean(dim=0).sqrt()
    return torch.where(spread > 1e-6, centred / spread, 0.0)


def correlations(phi: Tensor, psi: Tensor) -> Tensor:
    """Return the correlation, (K,), of each pair of eigenfunctions, (n, K): √σ_k on new trials."""
    return (standardise(phi) * standardise(psi)).mean(dim=0).clamp(-1, 1)


def distinct_dependence(phi: Tensor, psi: Tensor) -> Tensor:
    """Return Σ σ_k of eigenfunctions of new trials, (n, K), counting each dependence once.

    On new trials, overfitted functions are far from orthogonal, and m copies of one pair would give
    m σ. The sum is therefore divided by the second moment of Σ r_k φ_k ψ_k under independence, over
    what that would be for orthonormal functions. It is then a lower bound, as in the trace cost.
    """
    r = correlations(phi, psi)
    r_f, r_g, _ = split_moments(joint_moments(standardise(phi), standardise(psi)))
    positive = r.clamp(min=0)
    second_moment = positive @ (r_f * r_g) @ positive
    n_copies = second_moment / (positive @ positive).clamp(min=1e-12)
    total = (r * r.abs()).sum()  # the sign makes chance correlations cancel
    return total / n_copies.clamp(min=1)


class AdaptiveCost(nn.Module):
    """The cost of algorithm 1, with moments that are tracked from batch to batch.

    In training mode, the value is the cost of the smoothed moments, and the gradient is eq. 8:
    smoothed matrices, and derivatives of the batch's. In evaluation mode it is minus the held-out
    dependence: the tracked moments give the eigenfunctions, and the batch only their correlations.

    Parameters
    ----------
    cost : "trace" | "logdet", default "trace"
    smoothing : float, default 0.9
        β of the moving average; 0 takes each batch alone.
    ridge : float, default 1e-5
        ε, added to the diagonals of R_F and R_G.
    """

    def __init__(
        self,
        cost: Literal["trace", "logdet"] = "trace",
        smoothing: float = 0.9,
        ridge: float = 1e-5,
    ) -> None:
        super().__init__()
        self.cost = {"trace": trace_cost, "logdet": logdet_cost}[cost]
        self.smoothing, self.ridge = smoothing, ridge
        self.tracked, self.steps = torch.zeros(()), 0  # the moving average of R_FG, and its updates

    def smoothed(self) -> Tensor:
        """Return the bias-corrected moving average of R_FG, with the ridge, (2K, 2K)."""
        average = self.tracked / (1 - self.smoothing**self.steps)
        return average + self.ridge * torch.eye(len(average)).to(average)

    def forward(self, outputs: tuple[Tensor, Tensor], target: Tensor | None = None) -> Tensor:
        """Return the loss of the two networks' ``outputs``, each (batch, K)."""
        f, g = outputs
        if not self.training:
            to_phi, to_psi, _ = normalise(self.smoothed())
            return -distinct_dependence(f.cpu().double() @ to_phi, g.cpu().double() @ to_psi)
        batch = joint_moments(f, g)
        self.tracked = self.smoothing * self.tracked + (1 - self.smoothing) * batch.detach()
        self.steps += 1
        # The difference is 0, but it passes the gradient on to the batch's moments.
        return self.cost(self.smoothed() + (batch - batch.detach()))
