"""Whether a method's held-out probabilities can be believed: log loss and the reliability diagram.

A trial's confidence is the probability of its likeliest class. A method is well calibrated if, of
the trials with a confidence near 0.8, about 80% are right [1]_.

References
----------
.. [1] Guo, Pleiss, Sun and Weinberger (2017). On calibration of modern neural networks.
   Proceedings of the 34th International Conference on Machine Learning.
"""

import numpy as np
import pandas as pd
from scipy import stats

#: A wrong prediction above this confidence is a confident error.
CONFIDENT = 0.9
_N_BINS = 10  # of equal width, from 0 to 1
# As in scikit-learn's log_loss, so that one probability of exactly 0 costs 36 and not infinity.
_SMALLEST = np.finfo(float).eps


def trial_confidences(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each trial of a benchmark's ``predictions`` that has probabilities.

    Its columns are ``pipeline``, the ``true`` class, the ``confidence``, whether the likeliest
    class is ``right``, and the ``loss``, which is −ln p(true class).
    """
    columns = [name for name in predictions if name.startswith("p_")]
    predictions = predictions.dropna(subset=columns, how="all") if columns else predictions[:0]
    table = predictions[["pipeline", "true"]]
    if table.empty:
        return table
    probabilities = predictions[columns].fillna(0).to_numpy()  # a subject may lack a class
    true = pd.Index(columns).get_indexer("p_" + predictions["true"])
    of_true_class = probabilities[np.arange(len(true)), true]
    return table.assign(
        confidence=probabilities.max(axis=1),
        right=probabilities.argmax(axis=1) == true,
        loss=-np.log(np.maximum(of_true_class, _SMALLEST)),
    )


def loss_summary(trials: pd.DataFrame) -> pd.DataFrame:
    """Summarise :func:`trial_confidences` by ``pipeline``.

    Beside the ``log_loss`` stand the ``uninformed_loss`` of always stating the classes' shares, and
    the share of all predictions that are ``confident_errors``.
    """
    rows = []
    for pipeline, own in trials.groupby("pipeline", sort=False):
        uninformed = stats.entropy(own["true"].value_counts())
        confident_errors = (own["confidence"] > CONFIDENT) & ~own["right"]
        rows.append([pipeline, own["loss"].mean(), uninformed, confident_errors.mean()])
    columns = ["pipeline", "log_loss", "uninformed_loss", "confident_errors"]
    return pd.DataFrame(rows, columns=columns)


def reliability_curve(trials: pd.DataFrame) -> pd.DataFrame:
    """Bin one method's :func:`trial_confidences` by confidence.

    Each bin that holds trials has their number ``n``, their mean ``confidence``, their
    ``accuracy``, and its 95% Wilson interval from ``low`` to ``high``.
    """
    bins = np.minimum((trials["confidence"] * _N_BINS).astype(int), _N_BINS - 1)
    rows = []
    for _, own in trials.groupby(bins):
        test = stats.binomtest(int(own["right"].sum()), len(own))
        low, high = test.proportion_ci(method="wilson")
        rows.append([len(own), own["confidence"].mean(), test.statistic, low, high])
    return pd.DataFrame(rows, columns=["n", "confidence", "accuracy", "low", "high"])
