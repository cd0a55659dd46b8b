"""Empirical Bayes for the head: how far to trust each block of features, and each prior mean.

The head is a Bayesian linear regression of the class indicators t on blocks of features X_b. Its
weights have the prior mean Σ_j γ_j·μ_j, and in block b the prior variance v_b. Integrating the
weights out leaves the marginal likelihood of each column of t (eq. 7 of the manual's page)::

    t ~ N(Σ_j γ_j·m_j, Σ_b v_b·X_b X_bᵀ),    m_j = X μ_j

The noise is one more block, whose Gram matrix is diagonal. The unknowns have priors of their own,
which decide when the trials are few:

- The variances are ``v = default_variances·exp(factor_loadings @ θ)``, with θ ~ N(0, I). We take
  the most probable θ.
- Each gain γ_j has a distribution on the grid ``GAINS``. We sum over it.

Shapes: N trials, K classes, B blocks, Q factors θ, J prior means, H combinations of their gains.

References
----------
MacKay (1992). Bayesian interpolation. Neural Computation 4, 415-447.

Rasmussen and Williams (2006). Gaussian Processes for Machine Learning, sections 2.7 and 5.4.1.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.optimize import minimize

#: The gains that a prior mean can have. Scores and targets are scaled to the same size, so a gain
#: is about the correlation of the prior mean's scores with the labels.
GAINS = np.linspace(-1, 1, 41)
#: The prior variance of the intercept. The targets have variance 1, so this leaves it free.
_INTERCEPT_VARIANCE = 100
_FACTOR_LIMIT = 3  # standard deviations that a factor may move


class Gaussian(NamedTuple):
    """One component of a mixture of Gaussians."""

    probability: float
    mean: float
    std: float


def gain_prior(*components: Gaussian) -> np.ndarray:
    """Return the log probability of each of ``GAINS`` under a mixture of Gaussians."""
    probabilities, means, stds = np.transpose(components)
    densities = np.exp(-0.5 * ((GAINS[:, None] - means) / stds) ** 2)
    densities /= densities.sum(axis=0)
    return np.log(densities @ probabilities)


def gain_combinations(gain_priors: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return every combination of J independent gains, (H, J), and its log probability, (H,)."""
    positions = np.array(list(product(range(len(GAINS)), repeat=len(gain_priors))), dtype=int)
    log_probability = np.zeros(len(positions))
    for log_prior, column in zip(gain_priors, positions.T, strict=True):
        log_probability += log_prior[column]
    return GAINS[positions], log_probability


class Regression(NamedTuple):
    """The data and the priors of eq. 7."""

    grams: np.ndarray  # (B, N, N): X_b X_bᵀ
    target: np.ndarray  # (N, K): t
    default_variances: np.ndarray  # (B,): v at θ = 0
    factor_loadings: np.ndarray  # (B, Q): the change of ln v per unit of θ
    prior_scores: np.ndarray  # (J, N, K): m
    gains: np.ndarray  # (H, J): γ
    gain_log_prior: np.ndarray  # (H,)

    def variances(self, theta: np.ndarray) -> np.ndarray:
        """Return the prior variance v of each block, (B,)."""
        return self.default_variances * np.exp(self.factor_loadings @ theta)

    def covariance(self, variances: np.ndarray) -> np.ndarray:
        """Return the covariance Σ of eq. 7, (N, N), with the intercept's part."""
        return np.tensordot(variances, self.grams, 1) + _INTERCEPT_VARIANCE

    def subset(self, rows: np.ndarray) -> "Regression":
        """Return the same regression on some of the trials."""
        return self._replace(
            grams=self.grams[:, rows[:, None], rows],
            target=self.target[rows],
            prior_scores=self.prior_scores[:, rows],
        )


class Posterior(NamedTuple):
    """What the trials say about one value of θ."""

    cost: float  # −ln p(t, θ), up to a constant
    gradient: np.ndarray  # (Q,): of the cost in θ
    mean_gains: np.ndarray  # (J,): the posterior mean of γ


def fit_hyperparameters(regression: Regression) -> tuple[np.ndarray, np.ndarray]:
    """Return the most probable variances, (B,), and the mean gains under them, (J,)."""

    def cost_and_gradient(theta: np.ndarray) -> tuple[float, np.ndarray]:
        found = posterior(theta, regression)
        return found.cost, found.gradient

    n_factors = regression.factor_loadings.shape[1]
    theta = minimize(
        cost_and_gradient,
        np.zeros(n_factors),
        method="L-BFGS-B",
        jac=True,
        bounds=[(-_FACTOR_LIMIT, _FACTOR_LIMIT)] * n_factors,
        options={"ftol": 1e-6},
    ).x
    return regression.variances(theta), posterior(theta, regression).mean_gains


def posterior(theta: np.ndarray, regression: Regression) -> Posterior:
    """Evaluate eq. 7 times the prior of ``theta``, summed over the gains."""
    target, scores = regression.target, regression.prior_scores
    n_free = target.shape[1] - 1  # each row of the target sums to zero

    variances = regression.variances(theta)
    precision, log_determinant = _invert(regression.covariance(variances))
    solved_target = precision @ target  # (N, K)
    solved_scores = precision @ scores  # (J, N, K)
    log_gain_term, mean_gains, gain_covariance = _sum_over_gains(
        regression, solved_target, solved_scores
    )
    misfit = np.vdot(target, solved_target)
    cost = (misfit + n_free * log_determinant + theta @ theta) / 2 - log_gain_term

    # The slope of the cost in Σ is (n_free·Σ⁻¹ − E[a aᵀ]) / 2, where a = Σ⁻¹(t − γ·m).
    solved_residual = solved_target - np.einsum("j,jnk->nk", mean_gains, solved_scores)
    slope = n_free * precision - solved_residual @ solved_residual.T
    weighted_scores = np.einsum("ji,ink->jnk", gain_covariance, solved_scores)
    slope -= (weighted_scores @ solved_scores.mT).sum(axis=0)
    slope_in_log_variances = variances * np.tensordot(regression.grams, slope)
    gradient = regression.factor_loadings.T @ slope_in_log_variances / 2 + theta
    return Posterior(cost, gradient, mean_gains)


def solve_dual(regression: Regression) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean gains, (J,), and Σ⁻¹(t − γ·m), (N, K), at the default variances.

    The posterior mean of block b's weights is its prior mean plus v_b·X_bᵀ times the latter.
    """
    precision, _ = _invert(regression.covariance(regression.default_variances))
    solved_target = precision @ regression.target
    solved_scores = precision @ regression.prior_scores
    _, mean_gains, _ = _sum_over_gains(regression, solved_target, solved_scores)
    return mean_gains, solved_target - np.einsum("j,jnk->nk", mean_gains, solved_scores)


def _invert(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the inverse and the log determinant, from one Cholesky factor."""
    factor = cholesky(covariance.T, lower=True, check_finite=False)  # LAPACK's order: no copy
    lower = lapack.dpotri(factor, lower=True)[0]  # the inverse's lower triangle
    inverse = lower + lower.T - np.diag(lower.diagonal())
    return inverse, 2 * np.log(factor.diagonal()).sum()


def _sum_over_gains(
    regression: Regression, solved_target: np.ndarray, solved_scores: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log of the likelihood's factor from the gains, and their mean and covariance.

    With Σ the covariance, (t − γ·m)ᵀΣ⁻¹(t − γ·m) = tᵀΣ⁻¹t − 2·γ·linear + γ·quadratic·γ. The
    arguments are Σ⁻¹t and Σ⁻¹m.
    """
    linear = np.einsum("jnk,nk->j", regression.prior_scores, solved_target)
    quadratic = np.einsum("jnk,ink->ji", regression.prior_scores, solved_scores)
    gains = regression.gains
    penalty = (gains @ quadratic * gains).sum(axis=1) / 2
    log_terms = regression.gain_log_prior + gains @ linear - penalty
    terms = np.exp(log_terms - log_terms.max())  # the shift prevents overflow
    total = terms.sum()
    mean = terms @ gains / total
    covariance = (terms * gains.T) @ gains / total - np.outer(mean, mean)
    return log_terms.max() + np.log(total), mean, covariance
