"""From the name or the estimator that a decoder is given to the classifier that it fits."""

from typing import Any

from sklearn.base import BaseEstimator, clone, is_classifier

from ..estimators import SupportsQuickFit, make, supports


def as_classifier(method: str | BaseEstimator) -> Any:
    """Return a method's estimator, refusing one that is no classifier of Epochs."""
    estimator = make(method, random_state=0) if isinstance(method, str) else method
    is_estimator = isinstance(estimator, BaseEstimator)
    if not (is_estimator and is_classifier(estimator) and "picks" in estimator.get_params()):
        raise TypeError(
            f"A classifier of Epochs is needed, not this {type(estimator).__name__}. Give the name "
            "of one, such as 'kcs-fcnet', or an estimator from mne_deepfc.make."
        )
    return estimator


def quick_copy(estimator: BaseEstimator) -> Any:
    """Return an unfitted copy, with the method's quick settings if it has any."""
    if supports(estimator, SupportsQuickFit):
        return estimator.quick()
    return clone(estimator)
