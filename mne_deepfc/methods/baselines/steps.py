"""Pipeline steps of the covariance baselines, as estimators so that a model file can hold them."""

from typing import Self

import numpy as np
from scipy import signal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import mutual_info_classif


class _Stateless(TransformerMixin, BaseEstimator):
    def fit(self, X: np.ndarray, y: np.ndarray | None = None) -> Self:
        """Learn nothing."""
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class DelayEmbedding(_Stateless):
    """Stack ``order`` copies of the channels, each ``lag`` samples after the last."""

    def __init__(self, order: int, lag: int) -> None:
        self.order = order
        self.lag = lag

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Map (n_trials, C, T) to (n_trials, order × C, T − (order − 1) × lag)."""
        length = X.shape[-1] - (self.order - 1) * self.lag
        return np.hstack([X[..., k * self.lag :][..., :length] for k in range(self.order)])


class Butterworth(_Stateless):
    """A zero-phase band-pass from ``low`` to ``high`` Hz, of order 4 as in MOABB's filter banks."""

    def __init__(self, low: float, high: float, sfreq: float) -> None:
        self.low = low
        self.high = high
        self.sfreq = sfreq

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Filter trials, (n_trials, C, T), as if zeros surrounded them."""
        sos = signal.butter(4, (self.low, self.high), "bandpass", fs=self.sfreq, output="sos")
        # A mirror image would meet a steady rhythm out of phase, and cancel it near the edges.
        ringing = round(2 * self.sfreq / (self.high - self.low))
        padded = np.pad(X, [(0, 0), (0, 0), (1, ringing)])
        return signal.sosfiltfilt(sos, padded, padtype=None)[..., 1 : 1 + X.shape[-1]]


class MostInformative(TransformerMixin, BaseEstimator):
    """Keep the ``k`` features that have the most mutual information with the class."""

    def __init__(self, k: int, random_state: int | None = None) -> None:
        self.k = k
        self.random_state = random_state

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Rank the features, (n_trials, n_features)."""
        if np.bincount(y).max() < 2:
            raise ValueError("Ranking features needs two trials of a class. Give more trials.")
        information = mutual_info_classif(X, y, random_state=self.random_state)
        self.kept_ = np.sort(np.argsort(-information, kind="stable")[: self.k])
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Return the kept features."""
        return X[:, self.kept_]
