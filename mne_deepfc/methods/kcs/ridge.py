"""The tangent form's head: a ridge regression on N trials, P features and K classes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, cg
from torch import Tensor, nn
from torch.nn import functional

from .evidence import Model, combinations, most_probable

_EVIDENCE_TRIALS = 400  # the evidence's cost is cubic, and its few unknowns need no more
_DUAL_TRIALS = 1000  # up to which a matrix of trials × trials is the quicker way


class Guess(NamedTuple):
    """Weights, (K, P), that may be right up to a gain, and the ``belief`` in each gain."""

    weights: Tensor
    belief: np.ndarray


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
        The error on left-out trials, which turns scores into logits; 0 before :meth:`solve`.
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

    def weigh(
        self, X: Tensor, target: Tensor, balance: Tensor, ridge: float, guesses: Sequence[Guess]
    ) -> tuple[Tensor, Tensor]:
        """Ask the trials how far to trust each block and each of J guesses.

        Returns each feature's prior variance in units of the noise's, (P,), and the guesses'
        weights at the size that the trials support, (J, K, P).
        """
        if len(X) > _EVIDENCE_TRIALS:
            rows = torch.randperm(len(X))[:_EVIDENCE_TRIALS]
            X, target, balance = X[rows], target[rows], balance[rows]
        grams = torch.stack([block @ block.T for block in X.split(self.sizes, 1)]).double()
        grams.diagonal(dim1=1, dim2=2).mul_(1 + 1e-4)  # definite in spite of single precision
        spread = grams.diagonal(dim1=1, dim2=2).mean(dim=1).clamp(min=1e-6)
        grams = torch.cat([grams / spread[:, None, None], torch.diag(1 / balance)[None]])

        guessed = X.new_empty(len(guesses), *self.weight.shape)
        for row, guess in zip(guessed, guesses, strict=True):
            row.copy_(guess.weights - guess.weights.mean(dim=0))
        scores = (X @ guessed.mT).double()
        model = Model(
            grams.numpy(),
            (target / _size(target)).numpy(),
            np.append(self.shares, ridge),
            self.design,
            (scores / _size(scores)).numpy(),
            *combinations([guess.belief for guess in guesses]),
        )
        weights, gains = most_probable(model)
        guessed *= torch.from_numpy(gains)[:, None, None] * _size(target) / _size(scores)
        variances = (torch.from_numpy(weights[:-1] / weights[-1]) / spread).to(X.dtype)
        return variances.repeat_interleave(torch.tensor(self.sizes)), guessed

    @torch.no_grad()
    def solve(
        self, X: Tensor, y: Tensor, ridge: float, guesses: Sequence[Guess] = ()
    ) -> tuple[Tensor, Tensor]:
        """Fit the weights: the guesses, and a ridge regression on what they leave unexplained.

        The features ``X``, (N, P), are overwritten. ``ridge`` is the noise's prior share. Returns
        the logits, (N, K), and each guess's part of the weights, (J, K, P).
        """
        n_trials, counts = len(X), torch.bincount(y)
        balance = n_trials / (counts.count_nonzero() * counts[y]).double()
        mean = (balance / n_trials).to(X.dtype) @ X
        X -= mean
        target = functional.one_hot(y, self.out_features).double()
        target -= balance @ target / n_trials

        variances, guessed = self.weigh(X, target, balance, ridge, guesses)
        explained, scale = X @ guessed.sum(dim=0).T, variances.sqrt()
        X *= scale
        solver = ridge_by_trials if n_trials <= _DUAL_TRIALS else ridge_by_steps
        weights, error = solver(X, target - explained, balance)
        self.variance.copy_((error / (self.out_features - 1)).clamp(1e-2, 1))
        self.weight.copy_((guessed.sum(dim=0) + weights * scale) / self.variance)
        self.bias.copy_(-self.weight @ mean)
        return (explained + X @ weights.T) / self.variance, guessed / self.variance


def _size(scores: Tensor) -> Tensor:
    """Return the root mean square, (..., 1, 1), of (..., N, K) with K − 1 free columns."""
    n_trials, n_classes = scores.shape[-2:]
    total = scores.square().sum(dim=(-2, -1), keepdim=True)
    return (total / (n_trials * (n_classes - 1)) + 1e-12).sqrt()


def ridge_by_trials(X: Tensor, target: Tensor, balance: Tensor) -> tuple[Tensor, Tensor]:
    """Minimise Σ_n balance_n·‖W x_n − target_n‖² + ‖W‖², through a matrix of trials × trials.

    ``X``, (N, P), is centred. Returns W, (K, P), and the mean squared leave-one-out error.
    """
    inverse = torch.linalg.inv((X @ X.T).double() + torch.diag(1 / balance))
    dual = inverse @ target
    # The dual gives the leave-one-out residuals; the second term is the intercept's share.
    residuals = dual / (inverse.diagonal() - balance**2 / len(X)).clamp(min=1e-9)[:, None]
    return dual.T.to(X.dtype) @ X, balance @ residuals.square().sum(dim=1) / len(X)


def ridge_by_steps(X: Tensor, target: Tensor, balance: Tensor) -> tuple[Tensor, Tensor]:
    """Solve :func:`ridge_by_trials`' problem by conjugate gradients, at a cost linear in N.

    The error is that of a second solution, which is found in the same passes over ``X`` and leaves
    a fifth of the trials out.
    """
    n_classes, held = target.shape[1], torch.randperm(len(X)) < len(X) // 5
    counted = torch.stack([balance, balance * ~held]).repeat_interleave(n_classes, 0).to(X.dtype)

    def normal(flat: np.ndarray) -> np.ndarray:
        weights = torch.from_numpy(flat).view(2 * n_classes, -1).to(X.dtype)
        return flat + ((X @ weights.T).T * counted @ X).numpy().ravel()

    wanted = (target.T.repeat(2, 1).to(X.dtype) * counted @ X).double().numpy().ravel()
    operator = LinearOperator((wanted.size, wanted.size), normal, dtype=float)
    # Steps beyond the limit would only fit directions in which the trials hardly vary.
    found = cg(operator, wanted, rtol=1e-4, maxiter=100)[0]
    weights, partial = torch.from_numpy(found).to(X.dtype).view(2, n_classes, -1)
    residuals = (target - X @ partial.T)[held]
    return weights, balance[held] @ residuals.square().sum(dim=1) / balance[held].sum()
