"""The tangent form's head: a ridge regression that weighs blocks of features by their evidence."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.linalg import cholesky, lapack
from scipy.optimize import minimize
from torch import Tensor, nn
from torch.nn import functional

_MOST_TRIALS = 400  # for the evidence, whose cost is cubic; its few unknowns need no more


def negative_log_posterior(
    theta: np.ndarray, grams: np.ndarray, target: np.ndarray, prior: np.ndarray, design: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return −log p(target, θ), up to a constant, and its gradient, shape (Q,).

    Each column of ``target``, (N, K), is Gaussian with covariance Σ_b w_b·grams[b], where
    w = prior·exp(design @ θ) and θ ~ N(0, I). The columns sum to zero, so K − 1 of them count.
    """
    weights = prior * np.exp(design @ theta)
    covariance = np.tensordot(weights, grams, 1) + 100  # the constant stands for the intercept
    factor, count = cholesky(covariance.T, lower=True), target.shape[1] - 1
    half = lapack.dpotri(factor, lower=True)[0]  # the inverse's lower triangle
    inverse = half + half.T - np.diag(half.diagonal())
    dual = inverse @ target
    value = np.vdot(target, dual) + 2 * count * np.log(factor.diagonal()).sum() + theta @ theta
    slopes = np.tensordot(grams, count * inverse - dual @ dual.T, 2)
    return value / 2, design.T @ (weights * slopes) / 2 + theta


def _most_probable_weights(
    grams: np.ndarray, target: np.ndarray, prior: np.ndarray, design: np.ndarray
) -> np.ndarray:
    target = target / np.sqrt(np.sum(target**2) / (target.size - len(target)) + 1e-12)
    found = minimize(
        negative_log_posterior,
        np.zeros(design.shape[1]),
        (grams, target, prior, design),
        method="L-BFGS-B",
        jac=True,
        bounds=[(-3, 3)] * design.shape[1],
        options={"ftol": 1e-7},
    )
    return prior * np.exp(design @ found.x)


class RidgeHead(nn.Linear):
    """A linear layer whose weights are a class-balanced ridge regression on class indicators.

    Parameters
    ----------
    sizes : sequence of int
        The number of features in each block.
    n_outputs : int
    shares : ndarray, shape (n_blocks,)
        The share of the total variance that each block gets before the trials have a say.
    spreads : ndarray, shape (n_blocks, n_factors)
        How far, in natural logarithms, one standard deviation of each factor moves those shares.

    Attributes
    ----------
    variance : Tensor
        The leave-one-out error, which turns scores into logits; 0 before :meth:`solve`.
    """

    variance: Tensor

    def __init__(
        self, sizes: Sequence[int], n_outputs: int, shares: np.ndarray, spreads: np.ndarray
    ) -> None:
        super().__init__(sum(sizes), n_outputs)
        self.sizes, self.shares = list(sizes), shares
        # The noise is a last block. Two more factors move it alone, and everything together.
        self.design = np.pad(spreads, ((0, 1), (0, 2)))
        self.design[-1, -2], self.design[:, -1] = 1, 3
        self.register_buffer("variance", torch.zeros(()))

    def weigh(self, X: Tensor, target: Tensor, balance: Tensor, ridge: float) -> Tensor:
        """Return each feature's prior variance, (P,), in units of the noise variance."""
        rows = torch.randperm(len(X))[:_MOST_TRIALS] if len(X) > _MOST_TRIALS else slice(None)
        grams = torch.stack([block @ block.T for block in X[rows].split(self.sizes, 1)]).double()
        grams.diagonal(dim1=1, dim2=2).mul_(1 + 1e-4)  # definite in spite of single precision
        spread = grams.diagonal(dim1=1, dim2=2).mean(dim=1).clamp(min=1e-6)
        grams = torch.cat([grams / spread[:, None, None], torch.diag(1 / balance[rows])[None]])
        prior = np.append(self.shares, ridge)
        weights = _most_probable_weights(grams.numpy(), target[rows].numpy(), prior, self.design)
        variances = torch.from_numpy(weights[:-1] / weights[-1]) / spread
        return variances.to(X.dtype).repeat_interleave(torch.tensor(self.sizes))

    @torch.no_grad()
    def solve(self, X: Tensor, y: Tensor, ridge: float) -> Tensor:
        """Fit what the present solution leaves unexplained, and return the logits, (N, classes).

        The features ``X``, (N, P), are overwritten. ``ridge`` is the noise's prior share.
        """
        n_trials, n_classes = len(X), self.out_features
        counts = torch.bincount(y)
        balance = n_trials / (counts.count_nonzero() * counts[y]).double()
        mean = (balance / n_trials).to(X.dtype) @ X
        X -= mean
        earlier = self.weight * self.variance
        explained = X @ earlier.T
        target = functional.one_hot(y, n_classes).double()
        target -= balance @ target / n_trials + explained

        scale = self.weigh(X, target, balance, ridge).sqrt()
        X *= scale
        gram = (X @ X.T).double()
        inverse = torch.linalg.inv(gram + torch.diag(1 / balance))
        dual = inverse @ target
        # The dual gives the leave-one-out residuals; the second term is the intercept's share.
        residuals = dual / (inverse.diagonal() - balance**2 / n_trials).clamp(min=1e-9)[:, None]
        error = balance @ residuals.square().sum(dim=1) / (n_trials * (n_classes - 1))
        self.variance.copy_(error.clamp(1e-2, 1))

        self.weight.copy_((earlier + dual.T.to(X.dtype) @ X * scale) / self.variance)
        self.bias.copy_(-self.weight @ mean)
        return (explained + gram @ dual) / self.variance
