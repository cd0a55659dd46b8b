"""Metrics by name: scikit-learn's, and those of BCI papers that it has no name for."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.metrics import cohen_kappa_score, confusion_matrix, get_scorer_names, make_scorer


def _mean_over_positives(rates: np.ndarray) -> float:
    """Return the second class's rate of two, and the mean of more."""
    return float(rates[1] if len(rates) == 2 else rates.mean())


def sensitivity(y_true: np.ndarray, y_pred: np.ndarray) -> float:
    """Return TP / (TP + FN), where the second of two classes is the positive one."""
    counts = confusion_matrix(y_true, y_pred)  # (true, predicted)
    with np.errstate(invalid="ignore"):
        return _mean_over_positives(np.diag(counts) / counts.sum(axis=1))


def specificity(y_true: np.ndarray, y_pred: np.ndarray) -> float:
    """Return TN / (TN + FP), where the second of two classes is the positive one."""
    counts = confusion_matrix(y_true, y_pred)
    negatives = counts.sum() - counts.sum(axis=1)
    false_positives = counts.sum(axis=0) - np.diag(counts)
    with np.errstate(invalid="ignore"):
        return _mean_over_positives(1 - false_positives / negatives)


OWN_METRICS = {"kappa": cohen_kappa_score, "sensitivity": sensitivity, "specificity": specificity}


def as_scorers(metrics: str | Iterable[str]) -> dict[str, Any]:
    """Return MOABB's ``scorer`` for one or more names; the first becomes its ``score``."""
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    if not names:
        raise ValueError("metrics is empty. Name one or more, as in ['accuracy', 'kappa'].")
    known, scorers = [*OWN_METRICS, *get_scorer_names()], {}
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {near[0]!r}? " if near else ""
            raise ValueError(
                f"There is no metric {name!r}. {hint}Use {', '.join(OWN_METRICS)}, or the name of "
                "a scikit-learn scorer."
            )
        scorers[name] = make_scorer(OWN_METRICS[name]) if name in OWN_METRICS else name
    return scorers
