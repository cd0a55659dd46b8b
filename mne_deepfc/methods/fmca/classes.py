"""The trials' classes, on which FMCA conditions.

If each class evokes its own response in both views, the views depend on each other although
neither drives the other. What is left within the classes is the dependence of the conditional
density ratio p(x, y | c) / (p(x | c) p(y | c)). :mod:`.blocks` does the conditioning.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.base import BaseEstimator

from ...trials import Trials, labels_of
from .blocks import subtract_means
from .shuffling import Functions

if TYPE_CHECKING:
    from ...typing import Labels


#: The metadata column that holds the classes of Epochs whose event names mean something else.
CLASS_COLUMN = "task_class"


def own_classes(views: Sequence[Trials]) -> np.ndarray | None:
    """Return the classes that the views carry, in ``CLASS_COLUMN`` or as event names, or None."""
    for trials in views:
        if trials.metadata is not None and CLASS_COLUMN in trials.metadata:
            return labels_of(trials, trials.metadata[CLASS_COLUMN].to_numpy())
    for trials in views:
        if trials.events is not None:
            return labels_of(trials)
    return None


def read_classes(
    views: Sequence[Trials], y: Labels | None, labels: Labels | None
) -> np.ndarray | None:
    """Return each trial's class, (n_trials,), from ``labels``, else ``y``, else the views.

    ``y`` is what a pipeline passes along, so it may be a regression's target, which is no class.
    """
    if labels is not None and y is not None:
        raise ValueError("The labels are given twice, as y and as labels. Leave one out.")
    if labels is not None:
        return labels_of(views[0], labels)
    if y is not None and not _is_continuous(np.asarray(y)):
        return labels_of(views[0], y)
    return own_classes(views)


def dependence_through_classes(phi: Functions, psi: Functions, classes: np.ndarray) -> float:
    """Return the largest eigenvalue that the classes' means alone give to a pair of functions.

    It is the squared part of the pair's correlation that lies between the classes, less the share
    (n_classes − 1) / (n_trials − 1) that any grouping gets by chance.
    """
    chance = (len(np.unique(classes)) - 1) / (len(classes) - 1)
    largest = 0.0
    for first, second in zip(phi, psi, strict=True):
        first, second = first - first.mean(axis=0), second - second.mean(axis=0)
        within = np.vdot(subtract_means(first, classes), subtract_means(second, classes))
        between = np.vdot(first, second) - within
        correlation = between / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12)
        largest = max(largest, float(correlation) - chance)
    return largest**2


def _is_continuous(values: np.ndarray) -> bool:
    return values.dtype.kind == "f" and bool((values != np.round(values)).any())


class ClassMeans(BaseEstimator):
    """Each class's mean of the eigenfunctions, which the conditional density ratio leaves out.

    Attributes
    ----------
    names_, rows_ : list
        The names by which a class is known, and for each the class's row in ``means_``. They are
        the labels, and the event names that belong to one class only.
    means_ : list of list of ndarray, shape (n_classes, n_samples)
        For each view and eigenfunction.
    spreads_ : list of list of float
        For each view and eigenfunction, the standard deviation within the classes.
    """

    def fit(
        self, functions: Sequence[Functions], classes: np.ndarray, own: np.ndarray | None
    ) -> Self:
        """Learn from both views' ``functions``, and each trial's class and :func:`own_classes`."""
        labels, codes = np.unique(classes, return_inverse=True)
        self.names_, self.rows_ = labels.tolist(), list(range(len(labels)))
        if own is not None:
            for name in np.unique(own).tolist():
                rows = np.unique(codes[own == name])
                if len(rows) == 1 and name not in self.names_:
                    self.names_.append(name)
                    self.rows_.append(int(rows[0]))

        self.means_: list[list[np.ndarray]] = [[], []]
        self.spreads_: list[list[float]] = [[], []]
        for view in (0, 1):
            for values in functions[view]:
                means = np.array([values[codes == row].mean(axis=0) for row in range(len(labels))])
                self.means_[view].append(means)
                self.spreads_[view].append(float(np.std(values - means[codes])))
        return self

    def rows_of(self, classes: np.ndarray | None, n_trials: int) -> np.ndarray:
        """Return each trial's row in ``means_``, (n_trials,), or −1 if its class is unknown."""
        if classes is None:
            return np.full(n_trials, -1)
        row_of = dict(zip(self.names_, self.rows_, strict=True))
        return np.array([row_of.get(name, -1) for name in classes.tolist()])

    def standardise(self, view: int, functions: Functions, rows: np.ndarray) -> Functions:
        """Return a view's eigenfunctions with mean 0 in each class, and variance 1 within them.

        ``rows`` is from :meth:`rows_of`. A trial of an unknown class is left as it is.
        """
        known = (rows >= 0)[:, None]
        standardised = []
        for values, means, spread in zip(
            functions, self.means_[view], self.spreads_[view], strict=True
        ):
            standardised.append(np.where(known, (values - means[rows]) / (spread + 1e-12), values))
        return standardised
