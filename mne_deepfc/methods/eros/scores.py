"""Accuracy and AUROC, with intervals that know how small the test set is."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm
from sklearn.metrics import roc_auc_score


def accuracy(y: np.ndarray, proba: np.ndarray) -> float:
    """Return the share of trials whose class index ``y`` has the largest of ``proba``, (n, K)."""
    return float(np.mean(proba.argmax(axis=1) == y))


def auroc(y: np.ndarray, proba: np.ndarray) -> float:
    """Return the mean area under the ROC curve of each class in ``y`` against the rest."""
    if len(present := np.unique(y)) < 2:
        return 0.5  # there is nothing to rank
    return float(np.mean([roc_auc_score(y == k, proba[:, k]) for k in present]))


METRICS = {"accuracy": accuracy, "auroc": auroc}


def accuracy_variance(value: float, counts: np.ndarray) -> float:
    """Return the binomial variance of an accuracy on ``counts`` trials of each class."""
    return value * (1 - value) / counts.sum()


def auroc_variance(value: float, counts: np.ndarray) -> float:
    """Return Hanley and McNeil's variance of an AUROC, made symmetric in the two classes.

    With more classes it is that of the smallest against the rest, which errs on the wide side.
    """
    few, total = counts.min(), counts.sum()
    shared = (1 - value) / (2 - value) + value / (1 + value)
    return value * (1 - value) * (1 + (total / 2 - 1) * shared) / (few * (total - few))


def interval(
    scores: Sequence[float], variance: Callable[[float], float], level: float = 0.95
) -> tuple[float, float]:
    """Return the true scores that are compatible with the mean of several models' ``scores``.

    It is a score interval, as Wilson's is: a true value θ is inside if the mean lies within
    z · sqrt(variance(θ) + s² / k) of it. ``variance`` is the sampling variance of the one test set,
    which averaging k models does not lower, and s² is the variance between the models.
    """
    mean = float(np.mean(scores))
    between = np.var(scores, ddof=1) / len(scores) if len(scores) > 1 else 0.0
    z = norm.ppf((1 + level) / 2)

    def excess(true: float) -> float:
        return abs(true - mean) - z * np.sqrt(variance(true) + between)

    inside = np.clip(mean, 1e-9, 1 - 1e-9)
    low, high = (end if excess(end) <= 0 else brentq(excess, end, inside) for end in (0.0, 1.0))
    return low, high


def summarize(y: np.ndarray, probas: Sequence[np.ndarray]) -> dict[str, float]:
    """Return the mean accuracy and AUROC of several models on one test set, with 95% intervals.

    ``y`` holds class indices, (n_trials,), and each of ``probas`` is (n_trials, n_classes).
    """
    counts = np.unique(y, return_counts=True)[1]
    row: dict[str, float] = {}
    for name, variance in {"accuracy": accuracy_variance, "auroc": auroc_variance}.items():
        scores = [METRICS[name](y, proba) for proba in probas]
        low, high = interval(scores, partial(variance, counts=counts))
        row |= {name: float(np.mean(scores)), f"{name}_low": low, f"{name}_high": high}
    return row
