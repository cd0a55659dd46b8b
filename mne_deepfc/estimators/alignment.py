"""Euclidean alignment: give every subject's trials the same mean covariance.

References
----------
He and Wu (2020). Transfer learning for brain-computer interfaces: a Euclidean space data alignment
approach. IEEE Transactions on Biomedical Engineering 67, 399-410.
"""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator

from ..trials import Trials, labels_of

if TYPE_CHECKING:
    from ..typing import Labels


class Alignment(BaseEstimator):
    """Mix each subject's channels, so that their mean covariance R becomes a common target T.

    The trials x of a subject become ``T^½ R^-½ x``.

    Parameters
    ----------
    target : "identity" | "mean", default "identity"
        The identity whitens. With the mean covariance of all training trials, a channel stays a
        place on the scalp.

    Attributes
    ----------
    target_root_ : ndarray, shape (n_channels, n_channels)
        T^½.
    matrix_ : ndarray, shape (n_channels, n_channels)
        What :meth:`transform` multiplies trials by. Until :meth:`adapted_to` has seen a new
        subject, R is the mean covariance of all training trials.
    """

    def __init__(self, target: Literal["identity", "mean"] = "identity") -> None:
        self.target = target

    def fit_transform(self, trials: Trials, subjects: Labels | None = None) -> Trials:
        """Set the target, and return the training trials with each subject aligned to it."""
        pooled_whitener = whitener(trials.data)
        identity = np.eye(len(pooled_whitener))
        whitened = align_subjects(trials, subjects)
        if self.target == "identity":
            self.target_root_, self.matrix_ = identity, pooled_whitener
            return whitened
        self.target_root_, self.matrix_ = np.linalg.inv(pooled_whitener), identity
        return replace(whitened, data=self.target_root_ @ whitened.data)

    def adapted_to(self, trials: Trials) -> Self:
        """Return a copy that aligns the subject of ``trials`` to the same target."""
        adapted = copy.copy(self)
        adapted.matrix_ = self.target_root_ @ whitener(trials.data)
        return adapted

    def transform(self, trials: Trials) -> Trials:
        """Return new trials aligned. Their own covariance plays no part."""
        return replace(trials, data=self.matrix_ @ trials.data)


def whitener(data: np.ndarray) -> np.ndarray:
    """Return R^-½, (C, C), for the mean covariance R of trials, (n, C, T)."""
    from pyriemann.estimation import Covariances
    from pyriemann.preprocessing import Whitening

    # No shrinkage, which would leave a weak channel weak; only a floor for an average reference.
    covariances = Covariances("scm").transform(data)
    floor = 1e-5 * covariances.diagonal(axis1=1, axis2=2).mean() + 1e-10
    return Whitening(metric="euclid").fit(covariances + floor * np.eye(data.shape[1])).filters_


def align_subjects(trials: Trials, subjects: Labels | None) -> Trials:
    """Whiten each subject on its own; ``subjects`` defaults to ``metadata["subject"]``."""
    owners = _owners(trials, subjects)
    data = np.empty_like(trials.data)
    for subject in np.unique(owners):
        own = trials.data[owners == subject]
        data[owners == subject] = whitener(own) @ own
    return replace(trials, data=data)


def _owners(trials: Trials, subjects: Labels | None) -> np.ndarray:
    """Return the subject of each trial, (n_trials,)."""
    if subjects is None and trials.metadata is not None and "subject" in trials.metadata:
        subjects = trials.metadata["subject"]
    if subjects is None:
        return np.zeros(len(trials))
    n_before_rejection = len(trials) if trials.kept is None else len(trials.kept)
    if np.size(subjects) not in (len(trials), n_before_rejection):
        raise ValueError(
            f"subjects has {np.size(subjects)} entries for {len(trials)} trials. Give one per "
            "trial, as in np.repeat(names, [len(epochs) for epochs in recordings])."
        )
    return labels_of(trials, subjects)
