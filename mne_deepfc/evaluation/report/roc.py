"""ROC curves of held-out probabilities, averaged as the scores are.

Pooling the trials of different models would mix their thresholds, and give a smaller area than
their mean ROC-AUC. So each fold has its own curve, and the curves are averaged at equal false
positive rates, which is called vertical averaging [1]_.

References
----------
.. [1] Fawcett (2006). An introduction to ROC analysis. Pattern Recognition Letters 27(8), 861-874.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import auc, roc_curve

#: Where the curves are averaged.
FALSE_POSITIVE_RATES = np.linspace(0, 1, 201)


class MeanCurve(NamedTuple):
    """The ``true_positive_rates`` at ``FALSE_POSITIVE_RATES``, and the folds' mean ``area``."""

    true_positive_rates: np.ndarray
    area: float


def positive_classes(predictions: pd.DataFrame) -> list[str]:
    """Return the second of two classes, as scikit-learn does, or else every class in turn."""
    classes = sorted(predictions["true"].unique())
    return classes[1:] if len(classes) == 2 else classes


def mean_roc(predictions: pd.DataFrame) -> MeanCurve | None:
    """Average one method's curves over classes and folds, then sessions, then subjects.

    None means that no fold has probabilities and two classes.
    """
    levels = [name for name in ("subject", "session", "fold") if name in predictions]
    folds = predictions.groupby(levels) if levels else [((), predictions)]
    positives = positive_classes(predictions)
    keys, rows = [], []
    for key, fold in folds:
        for name in positives:
            is_positive, probability = fold["true"] == name, fold.get(f"p_{name}")
            if probability is None or probability.isna().any() or is_positive.nunique() < 2:
                continue
            false_rates, true_rates, _ = roc_curve(is_positive, probability)
            curve = np.interp(FALSE_POSITIVE_RATES, false_rates, true_rates)
            keys.append(key)
            rows.append([auc(false_rates, true_rates), *curve])
    if not rows:
        return None
    table = pd.DataFrame(rows)
    if levels:
        table.index = pd.MultiIndex.from_tuples(keys)
    for depth in range(len(levels), 0, -1):
        table = table.groupby(level=list(range(depth))).mean()
    area, *curve = table.mean()
    return MeanCurve(np.array(curve), area)
