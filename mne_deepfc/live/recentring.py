r"""Estimate how far a classifier's logits have drifted, from its latest trials.

On a new day, the logits move as a whole towards one class. Subtracting their mean repairs that,
but only if the classes are equally frequent: otherwise it also subtracts the frequent class's own
effect. So each class's logit is modelled as a mixture of two Gaussians, one for the trials of that
class and one for all others:

.. math:: z \sim \pi N(m + d \sigma, \sigma^2) + (1 - \pi) N(m, \sigma^2).

The drift is the mean that :math:`z` would have with a share :math:`\pi = 1 / K`. For each share
and separation :math:`d` on a grid, :math:`m` and :math:`\sigma` follow from the logits' mean and
variance. The result is the drift's posterior mean over the grid.

Shapes: N trials, K classes and G points of the grid.
"""

import numpy as np
from scipy.special import expit, softmax

#: The class index of a trial without a label.
UNLABELLED = -1

# The three priors are round numbers, chosen on four people of BCI Competition IV 2b.
_DRIFT_STD = 1.0  # in standard deviations of the logit within a class
_SHARE_TRIALS = 3.0  # the share's beta prior counts as this many trials of each of two classes
_MEAN_SEPARATION = 2.0  # of the exponential prior of d

_SHARE, _SEPARATION = np.reshape(
    np.meshgrid(expit(np.linspace(-4, 4, 33)), np.geomspace(0.25, 16, 13)), (2, -1)
)
_MIN_TRIALS = 3  # fewer have no usable variance


def drift_of(logits: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return what to subtract from new logits, (K,).

    ``logits``, (N, K), sum to zero in each row. ``labels``, (N,), are class indices or
    ``UNLABELLED``.
    """
    n_trials, n_classes = logits.shape
    drift = np.zeros(n_classes)
    if n_trials < _MIN_TRIALS:
        return drift
    for index, column in enumerate(logits.T):
        is_own, is_other = labels == index, (labels != index) & (labels != UNLABELLED)
        if column.std() > 0:
            drift[index] = _class_drift(column, is_own, is_other, n_classes)
    return drift


def _class_drift(z: np.ndarray, is_own: np.ndarray, is_other: np.ndarray, n_classes: int) -> float:
    """Return the drift of one class's logits, (N,); the masks mark the labelled trials."""
    share, separation = _SHARE, _SEPARATION
    present = is_own.mean() + share * np.mean(~is_own & ~is_other)  # the share among these trials
    sigma = z.std(ddof=1) / np.sqrt(1 + present * (1 - present) * separation**2)  # (G,)
    others_mean = z.mean() - present * separation * sigma
    drift = others_mean + separation * sigma / n_classes

    standardised = (z[:, None] - others_mean) / sigma  # (N, G)
    as_own = np.log(share) - (standardised - separation) ** 2 / 2
    as_other = np.log1p(-share) - standardised**2 / 2
    as_own[is_other], as_other[is_own] = -np.inf, -np.inf
    log_likelihood = np.logaddexp(as_own, as_other).sum(axis=0) - len(z) * np.log(sigma)

    # The measured drift varies by the true one and by the error of a mean.
    relative_variance = _DRIFT_STD**2 + 1 / len(z)
    log_prior = -((drift / sigma) ** 2) / relative_variance / 2 - np.log(sigma)
    # Both densities are per step of the grid. The share's mean is 1 / K.
    log_prior += _SHARE_TRIALS * (np.log(share) / (n_classes - 1) + np.log1p(-share))
    log_prior += np.log(separation) - separation / _MEAN_SEPARATION
    shrinkage = _DRIFT_STD**2 / relative_variance
    return float(shrinkage * softmax(log_likelihood + log_prior) @ drift)
