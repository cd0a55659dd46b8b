"""The tangent form's head: a Bayesian ridge regression of the class indicators on the features.

An ordinary ridge regression shrinks all weights alike, and towards zero. This one shrinks each
block of features by its own amount, and towards a prior mean. ``marginal_likelihood`` has the
model, and chooses those amounts. The head is this library's own, and is in no paper.

Shapes: N trials, P features, K classes, B blocks, Q factors, J prior means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, cg
from torch import Tensor, nn
from torch.nn import functional

from .marginal_likelihood import Regression, fit_hyperparameters, gain_combinations

# The marginal likelihood costs N³, and its few unknowns need no more trials than this.
MAX_LIKELIHOOD_TRIALS = 400
# Up to this many trials, inverting a matrix of trials × trials is quicker than iterating.
_MAX_DUAL_TRIALS = 1000
# The prior standard deviations of two log variances: the noise's alone, and that of all blocks
# and the noise together. The second is wide, because it only sets the scale.
_NOISE_LOG_STD = 1
_SCALE_LOG_STD = 3
_JITTER = 1e-4  # keeps a Gram matrix positive definite in single precision
_ERROR_LIMITS = (1e-2, 1)  # keep the logits finite when every left-out trial is fitted


class PriorMean(NamedTuple):
    """Weights that are expected to be right, up to a gain that the trials decide."""

    weights: Tensor  # (K, P)
    gain_log_prior: np.ndarray  # from marginal_likelihood.gain_prior


class Blocks(NamedTuple):
    """Runs of features that share a prior variance, and the prior of those variances."""

    sizes: list[int]  # the number of features in each
    shares: np.ndarray  # (B,): the variance that each is expected to add to the target
    factor_loadings: np.ndarray  # (B, Q): the change of ln(share) per standard normal factor


class RidgeHead(nn.Linear):
    """A linear layer whose weights :meth:`solve` finds in closed form.

    Attributes
    ----------
    error_variance : Tensor
        The squared error on left-out trials; 0 before :meth:`solve`. The regression's scores over
        this variance are the logits, as in linear discriminant analysis.
    """

    error_variance: Tensor

    def __init__(self, blocks: Blocks, n_outputs: int) -> None:
        super().__init__(sum(blocks.sizes), n_outputs)
        self.blocks = blocks
        self.register_buffer("error_variance", torch.zeros(()))

    @property
    def is_solved(self) -> bool:
        """Whether the weights come from :meth:`solve`."""
        return bool(self.error_variance > 0)

    @torch.no_grad()
    def solve(
        self, X: Tensor, y: Tensor, ridge: float, prior_means: Sequence[PriorMean] = ()
    ) -> tuple[Tensor, Tensor]:
        """Fit the weights: the prior means, and a ridge regression on what they leave unexplained.

        Parameters
        ----------
        X : Tensor, shape (N, P)
            The features. They are overwritten, since a copy may not fit in memory.
        y : Tensor, shape (N,)
            Class indices.
        ridge : float
            The variance that the noise is expected to add to the target.
        prior_means : sequence of PriorMean

        Returns
        -------
        logits : Tensor, shape (N, K)
        prior_weights : Tensor, shape (J, K, P)
            Each prior mean's part of the weights.
        """
        n_trials, counts = len(X), torch.bincount(y)
        balance = n_trials / (counts.count_nonzero() * counts[y]).double()  # classes count equally
        feature_mean = (balance / n_trials).to(X.dtype) @ X
        X -= feature_mean
        target = functional.one_hot(y, self.out_features).double()
        target -= balance @ target / n_trials

        variances, prior_weights = self.fit_prior(X, target, balance, ridge, prior_means)
        prior_scores = X @ prior_weights.sum(dim=0).T

        # On features scaled by their prior standard deviation, the penalty is a plain ‖W‖².
        prior_std = variances.sqrt()
        X *= prior_std
        solver = dual_ridge if n_trials <= _MAX_DUAL_TRIALS else iterative_ridge
        learned, error = solver(X, target - prior_scores, balance)

        self.error_variance.copy_((error / (self.out_features - 1)).clamp(*_ERROR_LIMITS))
        self.weight.copy_((prior_weights.sum(dim=0) + learned * prior_std) / self.error_variance)
        self.bias.copy_(-self.weight @ feature_mean)
        logits = (prior_scores + X @ learned.T) / self.error_variance
        return logits, prior_weights / self.error_variance

    def fit_prior(
        self,
        X: Tensor,
        target: Tensor,
        balance: Tensor,
        ridge: float,
        prior_means: Sequence[PriorMean],
    ) -> tuple[Tensor, Tensor]:
        """Choose the prior of the weights by the marginal likelihood, from centred features.

        Returns each weight's prior variance over the noise's variance, (P,), and the prior means
        times their gains, (J, K, P).
        """
        if len(X) > MAX_LIKELIHOOD_TRIALS:
            rows = torch.randperm(len(X))[:MAX_LIKELIHOOD_TRIALS]
            X, target, balance = X[rows], target[rows], balance[rows]

        # Each block is scaled to a total variance of 1, so that its prior variance is a share.
        grams = torch.stack([block @ block.T for block in X.split(self.blocks.sizes, 1)]).double()
        diagonals = grams.diagonal(dim1=1, dim2=2)
        diagonals *= 1 + _JITTER
        block_scale = diagonals.mean(dim=1).clamp(min=1e-6)
        noise_gram = torch.diag(1 / balance)
        grams = torch.cat([grams / block_scale[:, None, None], noise_gram[None]])

        prior_weights = X.new_empty(len(prior_means), *self.weight.shape)
        for row, prior_mean in zip(prior_weights, prior_means, strict=True):
            row.copy_(prior_mean.weights - prior_mean.weights.mean(dim=0))  # sum to 0, as t does
        prior_scores = (X @ prior_weights.mT).double()
        target_size, score_sizes = _root_mean_square(target), _root_mean_square(prior_scores)

        gains, gain_log_prior = gain_combinations([mean.gain_log_prior for mean in prior_means])
        regression = Regression(
            grams=grams.numpy(),
            target=(target / target_size).numpy(),
            default_variances=np.append(self.blocks.shares, ridge),
            factor_loadings=_with_noise_and_scale(self.blocks.factor_loadings),
            prior_scores=(prior_scores / score_sizes).numpy(),
            gains=gains,
            gain_log_prior=gain_log_prior,
        )
        variances, mean_gains = fit_hyperparameters(regression)

        # Back to the units of the features and the target.
        prior_weights *= torch.from_numpy(mean_gains)[:, None, None] * target_size / score_sizes
        over_noise = torch.from_numpy(variances[:-1] / variances[-1])
        by_block = (over_noise / block_scale).to(X.dtype)
        return by_block.repeat_interleave(torch.tensor(self.blocks.sizes)), prior_weights


def _with_noise_and_scale(factor_loadings: np.ndarray) -> np.ndarray:
    """Add the noise as a last block, and factors for it and the scale: (B, Q) to (B+1, Q+2)."""
    extended = np.pad(factor_loadings, ((0, 1), (0, 2)))
    extended[-1, -2] = _NOISE_LOG_STD
    extended[:, -1] = _SCALE_LOG_STD
    return extended


def _root_mean_square(scores: Tensor) -> Tensor:
    """Return the size, (..., 1, 1), of scores, (..., N, K), of which K − 1 columns are free."""
    n_trials, n_classes = scores.shape[-2:]
    total = scores.square().sum(dim=(-2, -1), keepdim=True)
    return (total / (n_trials * (n_classes - 1)) + 1e-12).sqrt()


def dual_ridge(X: Tensor, target: Tensor, balance: Tensor) -> tuple[Tensor, Tensor]:
    """Minimise Σ_n balance_n·‖W x_n − target_n‖² + ‖W‖², through a matrix of trials × trials.

    ``X``, (N, P), is centred. Returns W, (K, P), and the mean squared leave-one-out error.
    """
    inverse = torch.linalg.inv((X @ X.T).double() + torch.diag(1 / balance))
    dual = inverse @ target
    # The dual gives the leave-one-out residuals; the second term is the intercept's share.
    residuals = dual / (inverse.diagonal() - balance**2 / len(X)).clamp(min=1e-9)[:, None]
    return dual.T.to(X.dtype) @ X, balance @ residuals.square().sum(dim=1) / len(X)


def iterative_ridge(X: Tensor, target: Tensor, balance: Tensor) -> tuple[Tensor, Tensor]:
    """Solve :func:`dual_ridge`'s problem by conjugate gradients, at a cost linear in N.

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
