"""The tangent form's head: a Bayesian ridge regression of the class indicators on the features.

An ordinary ridge regression shrinks all weights alike, and towards zero. This one shrinks each
block of features by its own amount, and towards a prior mean. ``marginal_likelihood`` has the
model, and chooses those amounts. The head is this library's own, and is in no paper.

Shapes: N trials, P features, K classes, B blocks, Q factors, J prior means. ``balance``, (N,), is
each trial's weight. It has mean 1, and the same sum in every class.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator, cg
from torch import Tensor, nn
from torch.nn import functional

from ...estimators import Fold
from .marginal_likelihood import Regression, fit_hyperparameters, gain_combinations, solve_dual

# The marginal likelihood costs N³, and its few unknowns need no more trials than this.
MAX_LIKELIHOOD_TRIALS = 400
# Up to this many trials, inverting a matrix of trials × trials is quicker than iterating.
_MAX_DUAL_TRIALS = 1000
_MAX_STEPS = 100  # of conjugate gradients; more only fit directions in which trials hardly vary
# The prior standard deviations of two log variances: the noise's alone, and that of all blocks
# and the noise together. The second is wide, because it only sets the scale.
_NOISE_LOG_STD = 1
_SCALE_LOG_STD = 3
_JITTER = 1e-4  # keeps a Gram matrix positive definite in single precision


class PriorMean(NamedTuple):
    """Weights that are expected to be right, up to a gain that the trials decide."""

    weights: Tensor  # (K, P)
    gain_log_prior: np.ndarray  # from marginal_likelihood.gain_prior


class Blocks(NamedTuple):
    """Runs of features that share a prior variance, and the prior of those variances."""

    sizes: list[int]  # the number of features in each
    shares: np.ndarray  # (B,): the variance that each is expected to add to the target
    factor_loadings: np.ndarray  # (B, Q): the change of ln(share) per standard normal factor


class FittedPrior(NamedTuple):
    """The prior of the weights, as the marginal likelihood chose it."""

    variances: Tensor  # (P,): of each weight, over the noise's
    noise_variance: float
    means: Tensor  # (J, K, P): each prior mean at a gain of 1
    gains: Tensor  # (J,)


class Solution(NamedTuple):
    """What :meth:`RidgeHead.solve` reports about the N training trials, n of them held out."""

    scores: Tensor  # (N, K)
    feature_mean: Tensor  # (P,)
    prior_weights: Tensor  # (J, K, P): each prior mean's part of the weights
    held_out_rows: np.ndarray  # (n,)
    held_out_scores: Tensor  # (n, K)
    held_out_parts: Tensor  # (n_parts, n, K): what each part of the features adds to them


class RidgeHead(nn.Linear):
    """A linear layer whose weights :meth:`solve` finds in closed form.

    Its outputs estimate the centred class indicators. They are scores, and not yet logits.

    Attributes
    ----------
    is_solved : Tensor of bool
    """

    is_solved: Tensor

    def __init__(self, blocks: Blocks, n_outputs: int) -> None:
        super().__init__(sum(blocks.sizes), n_outputs)
        self.blocks = blocks
        self.register_buffer("is_solved", torch.tensor(False))

    @torch.no_grad()
    def solve(
        self,
        X: Tensor,
        y: Tensor,
        ridge: float,
        prior_means: Sequence[PriorMean],
        folds: Sequence[Fold],
        parts: Tensor,
    ) -> Solution:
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
        folds : sequence of Fold
            The regression is solved again for each, to score its test trials. The features and
            the blocks' variances stay those of all trials, so the scores are slightly optimistic.
        parts : Tensor of bool, shape (n_parts, P)
            Sets of features whose contributions to those scores are wanted.
        """
        n_trials, counts = len(X), torch.bincount(y)
        balance = n_trials / (counts.count_nonzero() * counts[y]).double()  # classes count equally
        feature_mean = (balance / n_trials).to(X.dtype) @ X
        X -= feature_mean
        target = functional.one_hot(y, self.out_features).double()
        target -= balance @ target / n_trials

        # The prior means, times their gains, are the first part of the weights.
        prior = self.fit_prior(X, target, balance, ridge, prior_means)
        prior_weights = prior.gains[:, None, None] * prior.means
        unit_scores = X @ prior.means.mT  # (J, N, K): m of eq. 7
        prior_scores = X @ prior_weights.sum(dim=0).T

        # A ridge regression on what they leave unexplained is the second part. On features scaled
        # by their prior standard deviation, its penalty is a plain ‖W‖².
        prior_std = prior.variances.sqrt()
        X *= prior_std
        if n_trials <= _MAX_DUAL_TRIALS:
            gram = (X @ X.T).double()
            learned = dual_ridge(X, gram, target - prior_scores, balance)
            regression = _at_fitted_prior(gram, target, balance, unit_scores, prior, prior_means)
            refits = [_refit(X, regression, prior, fold.train) for fold in folds]
        else:
            folds = folds[:1]  # so many trials need no more, and barely move the gains
            trial_weights = _with_folds(balance, folds)
            learned, *of_folds = iterative_ridge(X, target - prior_scores, trial_weights)
            refits = [(prior.gains, weights) for weights in of_folds]
        scores = prior_scores + X @ learned.T
        self.weight.copy_(prior_weights.sum(dim=0) + learned * prior_std)
        self.bias.copy_(-self.weight @ feature_mean)
        self.is_solved.fill_(True)

        fold_weights = []
        for gains, learned_in_fold in refits:
            from_prior = torch.tensordot(gains, prior.means, 1) / prior_std  # X is still scaled
            fold_weights.append(from_prior + learned_in_fold)
        held_out = _score_folds(X, target, balance, folds, fold_weights, parts)
        return Solution(scores, feature_mean, prior_weights, *held_out)

    def fit_prior(
        self,
        X: Tensor,
        target: Tensor,
        balance: Tensor,
        ridge: float,
        prior_means: Sequence[PriorMean],
    ) -> FittedPrior:
        """Choose the prior of the weights by the marginal likelihood, from centred features."""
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

        # The target and each prior mean's scores are scaled to size 1, as the grid of gains needs.
        centred_means = X.new_empty(len(prior_means), *self.weight.shape)
        for row, prior_mean in zip(centred_means, prior_means, strict=True):
            row.copy_(prior_mean.weights - prior_mean.weights.mean(dim=0))  # sum to 0, as t does
        prior_scores = (X @ centred_means.mT).double()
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
        over_noise = torch.from_numpy(variances[:-1] / variances[-1])
        by_block = (over_noise / block_scale).to(X.dtype)
        return FittedPrior(
            variances=by_block.repeat_interleave(torch.tensor(self.blocks.sizes)),
            noise_variance=float(variances[-1] * target_size**2),
            means=centred_means * (target_size / score_sizes).to(X.dtype),
            gains=torch.from_numpy(mean_gains).to(X.dtype),
        )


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


def dual_ridge(X: Tensor, gram: Tensor, target: Tensor, balance: Tensor) -> Tensor:
    """Return the W, (K, P), that minimises Σ_n balance_n·‖W x_n − target_n‖² + ‖W‖².

    ``X``, (N, P), is centred, and ``gram`` is X Xᵀ.
    """
    dual = torch.linalg.solve(gram + torch.diag(1 / balance), target)
    return dual.T.to(X.dtype) @ X


def iterative_ridge(X: Tensor, target: Tensor, trial_weights: Tensor) -> Tensor:
    """Solve :func:`dual_ridge`'s problem by conjugate gradients, at a cost linear in N.

    Each of the R rows of ``trial_weights`` is a ``balance``, D. Their normal equations,
    W (I + Xᵀ D X) = targetᵀ D X, share the passes over ``X``. The result has shape (R, K, P).
    """
    n_problems, n_classes = len(trial_weights), target.shape[1]
    row_weights = trial_weights.repeat_interleave(n_classes, 0).to(X.dtype)  # (R·K, N)

    def left_side(flat: np.ndarray) -> np.ndarray:
        weights = torch.from_numpy(flat).view(n_problems * n_classes, -1).to(X.dtype)
        scores = (X @ weights.T).T
        return flat + (scores * row_weights @ X).numpy().ravel()

    targets = target.T.repeat(n_problems, 1).to(X.dtype)
    right_side = (targets * row_weights @ X).double().numpy().ravel()
    operator = LinearOperator((right_side.size, right_side.size), left_side, dtype=float)
    found, _ = cg(operator, right_side, rtol=1e-4, maxiter=_MAX_STEPS)
    return torch.from_numpy(found).to(X.dtype).view(n_problems, n_classes, -1)


def _with_folds(balance: Tensor, folds: Sequence[Fold]) -> Tensor:
    """Return the weights of all trials, and below them those of each fold's training trials."""
    trial_weights = balance.new_zeros(1 + len(folds), len(balance))
    trial_weights[0] = balance
    for row, fold in zip(trial_weights[1:], folds, strict=True):
        row[fold.train] = balance[fold.train]
    return trial_weights


def _at_fitted_prior(
    gram: Tensor,
    target: Tensor,
    balance: Tensor,
    unit_scores: Tensor,
    prior: FittedPrior,
    prior_means: Sequence[PriorMean],
) -> Regression:
    """Return eq. 7 as one block with a fixed variance, so that only the gains are unknown."""
    gains, gain_log_prior = gain_combinations([mean.gain_log_prior for mean in prior_means])
    with_noise = gram + torch.diag(1 / balance + _JITTER * gram.diagonal())
    return Regression(
        grams=with_noise[None].numpy(),
        target=target.numpy(),
        default_variances=np.array([prior.noise_variance]),
        factor_loadings=np.empty((1, 0)),
        prior_scores=unit_scores.double().numpy(),
        gains=gains,
        gain_log_prior=gain_log_prior,
    )


def _refit(
    X: Tensor, regression: Regression, prior: FittedPrior, rows: np.ndarray
) -> tuple[Tensor, Tensor]:
    """Return the gains, (J,), and the learned weights, (K, P), from the trials ``rows`` alone.

    The gains must be found again: ten trials can give any prior mean the sign that suits them.
    """
    gains, solved = solve_dual(regression.subset(rows))
    dual = np.zeros_like(regression.target)
    dual[rows] = prior.noise_variance * solved
    return X.new_tensor(gains), X.new_tensor(dual.T) @ X


def _score_folds(
    X: Tensor,
    target: Tensor,
    balance: Tensor,
    folds: Sequence[Fold],
    fold_weights: Sequence[Tensor],
    parts: Tensor,
) -> tuple[np.ndarray, Tensor, Tensor]:
    """Score each fold's test trials with its weights; return the last three of a ``Solution``."""
    tested = np.zeros(len(X), dtype=bool)
    scores = X.new_zeros(target.shape)
    by_part = X.new_zeros(len(parts), *target.shape)
    for (train, test), weights in zip(folds, fold_weights, strict=True):
        products = X @ weights.T
        intercept = balance[train] @ (target - products)[train] / balance[train].sum()
        tested[test] = True
        scores[test] = products[test] + intercept.to(X.dtype)
        for part, members in zip(by_part, parts, strict=True):
            part[test] = (X @ (weights * members).T)[test]
    rows = np.flatnonzero(tested)
    return rows, scores[rows], by_part[:, rows]
