"""Probabilities that allow for how little a classifier of links learns from few trials.

With hundreds of links and dozens of trials, the classifier separates its training trials whatever
their labels, and its softmax is close to 0 or 1 on any trial. Temperature scaling corrects that
from held-out scores. Training the network again for each fold would take five times as long, so a
logistic regression on its links is cross-validated in its place. Those are the links from before
training, since trained filters have seen the labels of every fold.

Shapes: N trials, L links and K classes.
"""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ...connectivity import class_weights
from ...estimators import HeldOut, TemperatureScaling, split_trials


class LinkTemperature(BaseEstimator):
    """Temperature scaling of the logits of a classifier of links.

    The stand-in's logits and the classifier's have no common scale. Each is therefore divided by
    its size on its own training trials.
    """

    def fit(
        self,
        links: np.ndarray,
        logits: np.ndarray,
        y: np.ndarray,
        overlaps: np.ndarray | None,
        data: np.ndarray,
    ) -> Self:
        """Learn from the training trials ``data``, and their ``logits``, (N, K).

        ``links``, (N, L), must owe nothing to the labels.
        ``y`` are their class indices, and ``overlaps`` the pairs of them that share samples.
        """
        splits = split_trials(y, overlaps)
        rows, scores = [np.empty(0, dtype=int)], [np.empty((0, logits.shape[1]))]
        for train, test in splits.folds:
            regression = LogisticRegression(class_weight="balanced", max_iter=1000)
            stand_in = make_pipeline(StandardScaler(), regression).fit(links[train], y[train])
            own_logits = centred(stand_in.decision_function(links))
            rows.append(test)
            scores.append(own_logits[test] / _size(own_logits[train]))
        held_out = HeldOut(np.concatenate(rows), np.concatenate(scores))
        self.scaling_ = TemperatureScaling().fit(held_out, y, splits.independence, data)
        self.logit_size_ = _size(centred(logits))
        return self

    def predict_proba(self, logits: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Return the probabilities for the ``logits``, (N, K), of the trials ``data``."""
        return self.scaling_.predict_proba(centred(logits) / self.logit_size_, data)


def centred(logits: np.ndarray) -> np.ndarray:
    """Return logits that sum to 0, (N, K), also from scikit-learn's single one for two classes."""
    return class_weights(np.atleast_2d(logits.T)).T


def _size(logits: np.ndarray) -> float:
    """Return the root mean square of centred ``logits``, over that of centred class indicators."""
    n_classes = logits.shape[1]
    of_indicators = np.sqrt(n_classes - 1) / n_classes
    return float(np.sqrt(np.mean(logits**2)) / of_indicators) or 1.0
