"""How far the head trusts each block of features, and each guess at its weights.

Shapes: N trials, K classes, B blocks, Q factors that scale the blocks, J guesses.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.optimize import minimize

#: The gains that a guess can have. A gain is about the correlation of its scores with the labels.
GAINS = np.linspace(-1, 1, 41)


def belief(*parts: tuple[float, float, float]) -> np.ndarray:
    """Return log probabilities of ``GAINS``, from each Gaussian part's share, mean and spread."""
    shares, means, spreads = np.transpose(parts)
    bumps = np.exp(-0.5 * ((GAINS[:, None] - means) / spreads) ** 2)
    return np.log(bumps / bumps.sum(axis=0) @ shares)


class Model(NamedTuple):
    """Eq. 7: each column of ``target`` is N(Σ_j γ_j·guesses[j], Σ_b w_b·grams[b]).

    Here w = prior·exp(design @ θ) with θ ~ N(0, I), and γ is a row of ``gains``.
    """

    grams: np.ndarray  # (B, N, N)
    target: np.ndarray  # (N, K); each row sums to zero, so K − 1 columns count
    prior: np.ndarray  # (B,)
    design: np.ndarray  # (B, Q)
    guesses: np.ndarray  # (J, N, K)
    gains: np.ndarray  # (H, J): every combination of gains
    log_belief: np.ndarray  # (H,)


def combinations(beliefs: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return every combination of J gains, (H, J), and its log probability, (H,)."""
    index = np.array(list(product(range(len(GAINS)), repeat=len(beliefs))), dtype=int)
    chances = (one[column] for one, column in zip(beliefs, index.T, strict=True))
    return GAINS[index], sum(chances, np.zeros(len(index)))


def posterior(theta: np.ndarray, model: Model) -> tuple[float, np.ndarray, np.ndarray]:
    """Return −log p(target, θ) up to a constant, its gradient, (Q,), and the mean gains, (J,)."""
    grams, target, prior, design, guesses, gains, log_belief = model
    weights = prior * np.exp(design @ theta)
    flat, count = grams.reshape(len(grams), -1), target.shape[1] - 1
    covariance = (weights @ flat).reshape(grams.shape[1:]) + 100  # 100 stands for the intercept
    factor = cholesky(covariance.T, lower=True, check_finite=False)
    half = lapack.dpotri(factor, lower=True)[0]  # the inverse's lower triangle
    inverse = half + half.T - np.diag(half.diagonal())
    dual, duals = inverse @ target, inverse @ guesses

    agreement = np.einsum("jnk,nk->j", guesses, dual)
    overlap = np.einsum("jnk,ink->ji", guesses, duals)
    fits = log_belief + gains @ agreement - (gains @ overlap * gains).sum(axis=1) / 2
    chances = np.exp(fits - fits.max())
    total = chances.sum()
    mean = chances @ gains / total
    doubt = (chances * gains.T) @ gains / total - np.outer(mean, mean)

    value = (np.vdot(target, dual) + theta @ theta) / 2 + count * np.log(factor.diagonal()).sum()
    dual = dual - np.einsum("j,jnk->nk", mean, duals)
    slope = count * inverse - dual @ dual.T
    slope -= (np.einsum("ji,ink->jnk", doubt, duals) @ duals.mT).sum(axis=0)
    gradient = design.T @ (weights * (flat @ slope.ravel())) / 2 + theta
    return value - fits.max() - np.log(total), gradient, mean


def most_probable(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the most probable weights of the blocks, (B,), and the mean gains under them, (J,)."""
    n_factors = model.design.shape[1]
    theta = minimize(
        lambda theta: posterior(theta, model)[:2],
        np.zeros(n_factors),
        method="L-BFGS-B",
        jac=True,
        bounds=[(-3, 3)] * n_factors,
        options={"ftol": 1e-6},
    ).x
    return model.prior * np.exp(model.design @ theta), posterior(theta, model)[2]
