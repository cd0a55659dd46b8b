"""Temperature scaling for a network that is too slow to cross-validate.

With hundreds of links and dozens of trials, a network separates its training trials whatever their
labels, and its softmax is close to 0 or 1 on any trial. Temperature scaling corrects that from
held-out scores. Training the network again for each fold would take five times as long, so a
logistic regression on its features is cross-validated in its place. Those are the features from
before training, since trained filters have seen the labels of every fold.

Shapes: N trials, P features and K classes.
"""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ..connectivity import class_weights
from .held_out import HeldOut, split_trials
from .probabilities import TemperatureScaling


class LogitScaling(BaseEstimator):
    """:class:`TemperatureScaling` of a network's logits, learned from a linear stand-in.

    The stand-in's logits and the network's have no common scale. Each is therefore divided by its
    size on its own training trials.
    """

    def fit(
        self,
        features: np.ndarray,
        logits: np.ndarray,
        y: np.ndarray,
        overlaps: np.ndarray | None,
        data: np.ndarray,
    ) -> Self:
        """Learn from the training trials ``data``, and their ``logits``, (N, K).

        ``features``, (N, P), must owe nothing to the labels. ``y`` are the trials' class indices,
        and ``overlaps`` the pairs of them that share samples.
        """
        splits = split_trials(y, overlaps)
        rows, scores = [np.empty(0, dtype=int)], [np.empty((0, logits.shape[1]))]
        for train, test in splits.folds:
            own_logits = _stand_in_logits(features, y, train)
            rows.append(test)
            scores.append(own_logits[test] / _size(own_logits[train]))
        held_out = HeldOut(np.concatenate(rows), np.concatenate(scores))
        self.scaling_ = TemperatureScaling().fit(held_out, y, splits.independence, data)
        self.logit_size_ = _size(_centred(logits))
        return self

    def predict_proba(self, logits: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Return the probabilities for the ``logits``, (..., N, K), of the trials ``data``."""
        return self.scaling_.predict_proba(_centred(logits) / self.logit_size_, data)


def _stand_in_logits(features: np.ndarray, y: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Fit a logistic regression on the trials ``train``; return all trials' logits, (N, K)."""
    regression = LogisticRegression(class_weight="balanced", max_iter=1000)
    stand_in = make_pipeline(StandardScaler(), regression).fit(features[train], y[train])
    logits = stand_in.decision_function(features)  # of two classes, only the second's
    return class_weights(np.atleast_2d(logits.T)).T


def _centred(logits: np.ndarray) -> np.ndarray:
    return logits - logits.mean(axis=-1, keepdims=True)


def _size(logits: np.ndarray) -> float:
    """Return the root mean square of centred ``logits``, over that of centred class indicators."""
    n_classes = logits.shape[1]
    of_indicators = np.sqrt(n_classes - 1) / n_classes
    return float(np.sqrt(np.mean(logits**2)) / of_indicators) or 1.0
