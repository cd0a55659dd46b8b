"""The linear models that stand beside a regressor of skill. n is subjects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

if TYPE_CHECKING:
    from ...estimators.regressor import SubjectFeatures, SubjectRegressor


class BestLine(RegressorMixin, BaseEstimator):
    """A straight line on the one feature that fits the training subjects best."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Choose among the columns of ``X``, (n, n_features), by R², and fit the line."""
        centred = X - X.mean(axis=0)
        squares, products = np.square(centred).sum(axis=0), (y - y.mean()) @ centred
        varies = squares > 1e-12 * np.square(X).sum(axis=0)
        slopes = np.divide(products, squares, out=np.zeros(len(squares)), where=varies)
        self.column_ = int(np.argmax(slopes * products))
        self.slope_ = slopes[self.column_]
        self.intercept_ = y.mean() - self.slope_ * X[:, self.column_].mean()
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Return the line's value for each subject, (n,)."""
        return self.intercept_ + self.slope_ * X[:, self.column_]


def baselines(
    source: SubjectRegressor | None, features: Sequence[SubjectFeatures]
) -> Iterator[tuple[str, BaseEstimator, list[np.ndarray]]]:
    """Yield each baseline's name, its estimator, and for each run its inputs, (n, n_features).

    "average" and "best_channel" are those of Caicedo-Acosta et al. (2021), section 4.1. They need
    a ``source`` with the method ``channel_features``.
    """
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-1, 7, 17)))
    yield "ridge", ridge, [run.values.reshape(len(run), -1) for run in features]
    if by_channel := getattr(source, "channel_features", None):
        runs = [by_channel(run) for run in features]
        yield "average", BestLine(), [run.mean(axis=-1).reshape(len(run), -1) for run in runs]
        yield "best_channel", BestLine(), [run.reshape(len(run), -1) for run in runs]
