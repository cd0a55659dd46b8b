"""Adjust links for their channels' power, by an analysis of covariance (ANCOVA).

The result is a new value for each observation, so the tests that follow need not know of it.

N is observations, C channels, B bands, T times, Q the powers that describe one channel, and R the
regressors of the classes.
"""

from __future__ import annotations

import numpy as np

from .linear_model import Design, without_group_means

#: How many principal components of all channels' power are covariates of every link. It was chosen
#: on dipoles beneath FC3 and CP4 in PhysioNet's imagined runs.
N_PATTERNS = 2
_ROUNDING = 1e-10  # a share of a variance, below which nothing is left of it


def without_power(
    values: np.ndarray,
    decibels: np.ndarray,
    groups: np.ndarray,
    n_patterns: int,
    design: Design | None = None,
) -> tuple[np.ndarray, int]:
    """Return the links without what power predicts, and the number of covariates.

    ``values`` are (N, C, C, B, T) and ``decibels`` (N, C, B, T, Q). The covariates are the powers
    of the link's two ends, and ``n_patterns`` principal components of all channels' powers, since a
    source also alters the links of its neighbours. Each of ``groups`` has its own intercept, and
    each link keeps its mean.

    With a ``design``, a plain test of its classes on the result is their ANCOVA, with the degrees
    of freedom already allowed for. Without one, the result is the residuals of a regression on
    power alone. Power then gets all of a difference that it could explain, which loses true links.
    But these residuals owe nothing to the labels, so shuffling is exact even for a few people or
    runs.
    """
    n_covariates = 2 * decibels.shape[-1] + n_patterns
    n_regressors = 1 if design is None else design.n_regressors
    residual_dof = len(values) - (groups.max() + 1) - n_regressors - n_covariates
    if residual_dof < 1:
        raise ValueError(
            f"Adjusting for {n_covariates} powers needs more than these {len(values)} trials or "
            "people. Add some, or leave power out."
        )
    powers = np.moveaxis(without_group_means(decibels, groups), 0, -2)  # (C, B, T, N, Q)
    powers = np.where(np.abs(powers) > 1e-9, powers, 0)  # a constant, but for rounding
    patterns = _principal_components(np.concatenate(list(powers), axis=-1), n_patterns)
    patterns = np.broadcast_to(patterns, (len(powers), *patterns.shape))
    classes = None if design is None else design.centred(design.regressors(design.labels))

    adjusted = np.empty_like(values)
    for source in range(len(powers)):  # all of one source's links at a time, to save memory
        of_source = np.broadcast_to(powers[source], powers.shape)
        covariates = np.concatenate([of_source, powers, patterns], axis=-1)
        centred = without_group_means(values[:, source], groups)
        links = np.moveaxis(centred, 0, -1)[..., None]  # (C, B, T, N, 1)
        if classes is None:
            (links,) = _residuals(covariates, links)
        else:
            links = _ancova(links, covariates, classes, residual_dof)
        group_means = values[:, source] - centred
        adjusted[:, source] = group_means + np.moveaxis(links[..., 0], -1, 0)
    return adjusted, n_covariates


def _residuals(covariates: np.ndarray, *targets: np.ndarray) -> list[np.ndarray]:
    """Return each of ``targets``, (..., N, n), without its least-squares fit by ``covariates``."""
    inverse = np.linalg.pinv(covariates.mT @ covariates, rtol=_ROUNDING, hermitian=True)
    return [target - covariates @ (inverse @ (covariates.mT @ target)) for target in targets]


def _ancova(
    links: np.ndarray, covariates: np.ndarray, classes: np.ndarray, residual_dof: int
) -> np.ndarray:
    """Return values whose plain test of the classes has the p-value of the links' ANCOVA.

    ``links``, (..., N, 1), the ``covariates`` and the orthonormal regressors of the ``classes``,
    (N, R), are all centred. ANCOVA tests the part of the classes that the covariates do not
    predict. The links' effect along that part is put back along the classes themselves, where a
    plain test looks for it.
    """
    remainder, rest_of_classes = _residuals(covariates, links, classes)
    unpredicted = _orthonormal(rest_of_classes)  # (..., N, R)
    effect = unpredicted.mT @ remainder  # (..., R, 1)
    noise = remainder - unpredicted @ effect

    # Wilks' Λ is the share of the remainder's variance that the classes leave unexplained.
    total = np.sum(remainder**2, axis=-2, keepdims=True)
    wilks = np.sum(noise**2, axis=-2, keepdims=True) / np.where(total > 0, total, np.inf)
    wilks = np.clip(wilks, _ROUNDING, 1 - _ROUNDING)

    # The plain test assumes more degrees of freedom than the covariates have left, so it needs
    # another Λ for the same p-value. By Bartlett's approximation, −(dof + R/2 − 1) ln Λ is χ².
    bartlett = residual_dof + classes.shape[1] / 2 - 1
    plain_wilks = wilks ** (bartlett / (bartlett + covariates.shape[-1]))
    scaled_noise = np.sqrt(plain_wilks / wilks) * noise
    scaled_effect = np.sqrt((1 - plain_wilks) / (1 - wilks)) * effect
    return scaled_noise + classes @ scaled_effect


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Return X (XᵀX)^(−1/2), the orthonormal columns nearest to X; a vanished one stays 0."""
    variances, axes = np.linalg.eigh(columns.mT @ columns)
    scales = 1 / np.sqrt(np.where(variances > _ROUNDING, variances, np.inf))
    return columns @ (axes * scales[..., None, :]) @ axes.mT


def _principal_components(centred: np.ndarray, count: int) -> np.ndarray:
    """Return the scores of the leading components, from (..., N, n_features) to (..., N, count)."""
    scores, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return scores[..., :count] * sizes[..., None, :count]
