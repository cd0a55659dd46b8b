"""Weigh thousands of features by what a few dozen training subjects say about them.

The paper has no such step. Without it, the network fits the training subjects through features
that carry nothing.
"""

import numpy as np
from scipy.special import expit

_LOG_ODDS = 25  # prior odds that are tried


def log_bayes_factor(correlation: np.ndarray, n_subjects: int) -> np.ndarray:
    """Return the log evidence for a slope against none, under Zellner's prior with g = n."""
    n = n_subjects
    return (n - 2) / 2 * np.log1p(n) - (n - 1) / 2 * np.log1p(n * (1 - correlation**2))


def inclusion_probability(log_evidence: np.ndarray) -> np.ndarray:
    """Return the probability that each feature is related to the score.

    The share of related features is the one that explains the evidence of all features best,
    from one feature up to half of them.
    """
    prior = np.linspace(-np.log(log_evidence.size), 0, _LOG_ODDS)[:, None]
    likelihood = np.logaddexp(0, prior + log_evidence.ravel()) - np.logaddexp(0, prior)
    return expit(prior[likelihood.sum(axis=1).argmax()] + log_evidence)


def gains(correlation: np.ndarray, n_subjects: int) -> np.ndarray:
    """Return the weight of each feature, from its correlation with the training scores.

    It is the probability that the feature is related, times its explained over its unexplained
    variance. Together the weights have a norm of at most 1, and near 0 when nothing is related.
    """
    probability = inclusion_probability(log_bayes_factor(correlation, n_subjects))
    weights = probability * correlation**2 / (1 - correlation**2 + 1 / n_subjects)
    return weights * probability.max() / max(float(np.linalg.norm(weights)), 1e-30)


def strongest(weights: np.ndarray, count: int, before: np.ndarray | None = None) -> np.ndarray:
    """Return the columns of each band's largest ``weights``, (n_bands, n) to (n_bands, count).

    A column that was chosen ``before`` keeps its place, and with it the network's weights.
    """
    best = np.argsort(-weights, axis=1, kind="stable")[:, :count]
    if before is None:
        return best
    chosen = before.copy()
    for old, new in zip(chosen, best, strict=True):
        old[~np.isin(old, new)] = new[~np.isin(new, old)]
    return chosen
