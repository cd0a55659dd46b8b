"""From a classifier's scores to probabilities that claim no more than its training trials show.

This is temperature scaling with a prior. For the scores s of a trial and a slope β::

    p(class | s, β) = (1 − ε)·softmax(β·s) + ε / K

The scores of held-out trials give the posterior of β, and a prediction averages over it (eq. 10 of
the manual's KCS-FCnet page). Few trials leave small slopes possible, so the probabilities stay
moderate. No slope changes which class is the most probable.

Scores are on the scale of centred class indicators: a perfect one is 1 − 1/K for the true class.
Shapes: N trials, C channels, T samples and K classes.

References
----------
Guo, Pleiss, Sun and Weinberger (2017). On calibration of modern neural networks. ICML.

MacKay (1992). The evidence framework applied to classification networks. Neural Computation 4,
720-736.
"""

import copy
from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator

from .held_out import HeldOut

# Slopes in units of K, which is the slope of a linear discriminant for weak but honest scores.
_SLOPES = np.geomspace(0.02, 30, 40)
# Their prior is half-Cauchy. Its long tail lets clear evidence win, and its median is cautious. The
# median was chosen, among four, by the log loss on PhysioNet's subjects 1-10.
_MEDIAN_SLOPE = 0.25
# A trial counts as an artefact from this many times a channel's usual amplitude. Ordinary EEG
# seldom gets there.
_ARTEFACT_RATIO = 2.5


class TemperatureScaling(BaseEstimator):
    """Bayesian temperature scaling, which also distrusts trials that are far too large.

    Attributes
    ----------
    slopes_, posterior_ : ndarray, shape (n_slopes,)
        The values of β, and their probabilities.
    guessing_ : float
        ε, the share of trials on which the scores are taken to mean nothing.
    usual_amplitudes_ : ndarray, shape (n_channels,)
        The root mean square that nine in ten training trials stay below.

    Examples
    --------
    Perfect held-out scores are worth more from a hundred trials than from four:

    >>> for n_trials in (4, 100):
    ...     y, data = np.arange(n_trials) % 2, np.ones((n_trials, 1, 8))
    ...     held_out = HeldOut(rows=np.arange(n_trials), scores=np.eye(2)[y] - 0.5)
    ...     scaling = TemperatureScaling().fit(held_out, y, np.ones(n_trials), data)
    ...     print(scaling.predict_proba(held_out.scores, data).max().round(1))
    0.7
    1.0
    """

    def fit(
        self, held_out: HeldOut, y: np.ndarray, independence: np.ndarray, data: np.ndarray
    ) -> Self:
        """Learn from the training trials ``data``, (N, C, T), and their held-out scores.

        ``y``, (N,), are their class indices, and ``independence``, (N,), how much each counts.
        """
        n_classes = held_out.scores.shape[1]
        self.slopes_ = n_classes * _SLOPES
        self.usual_amplitudes_ = _usual_amplitudes(data)
        # Even n trials without a mistake leave an error rate of ½ / (n + 1): Jeffreys' estimate.
        least_error = 0.5 / (independence.sum() + 1)
        self.guessing_ = least_error * n_classes / (n_classes - 1)

        counts = np.bincount(y)
        balance = len(y) / (np.count_nonzero(counts) * counts[y])  # classes count equally
        weights = (balance * independence)[held_out.rows]
        truth = (np.arange(len(weights)), y[held_out.rows])
        # The grid is logarithmic, so each point stands for a stretch proportional to its slope.
        log_posterior = np.log(_SLOPES / (1 + (_SLOPES / _MEDIAN_SLOPE) ** 2))
        for index, slope in enumerate(self.slopes_):
            log_posterior[index] += weights @ np.log(self._at_slope(slope, held_out.scores)[truth])
        self.posterior_ = softmax(log_posterior)
        return self

    def adapted_to(self, data: np.ndarray) -> Self:
        """Return a copy for which the amplitudes of the trials ``data`` are the usual ones."""
        adapted = copy.copy(self)
        adapted.usual_amplitudes_ = _usual_amplitudes(data)
        return adapted

    def predict_proba(self, scores: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Return the probabilities for the scores, (..., N, K), of the trials ``data``."""
        # A discriminant's logit is inversely proportional to the variance of the noise. In units of
        # a channel's usual power, an artefact adds to that variance what lies beyond the limit.
        power = (_amplitudes(data) / self.usual_amplitudes_).max(axis=1) ** 2
        noise_variance = 1 + (power - _ARTEFACT_RATIO**2).clip(min=0)
        scores = scores / noise_variance[:, None]
        probabilities = np.zeros(scores.shape)
        for slope, weight in zip(self.slopes_, self.posterior_, strict=True):
            probabilities += weight * self._at_slope(slope, scores)
        return probabilities

    def _at_slope(self, slope: float, scores: np.ndarray) -> np.ndarray:
        guess = self.guessing_ / scores.shape[-1]
        return (1 - self.guessing_) * softmax(slope * scores, axis=-1) + guess


def _amplitudes(data: np.ndarray) -> np.ndarray:
    """Return the root mean square over time, (N, C)."""
    return np.sqrt(np.einsum("nct,nct->nc", data, data) / data.shape[-1]).astype(float)


def _usual_amplitudes(data: np.ndarray) -> np.ndarray:
    usual = np.quantile(_amplitudes(data), 0.9, axis=0)
    # A channel that was flat or weak in training must not turn every later trial into an artefact.
    return np.maximum(usual, np.median(usual)) + 1e-12
