"""Confusion matrices, sensitivity and specificity from the predictions of single trials."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .statistics import size_columns

if TYPE_CHECKING:
    from ..typing import PathLike

_TEXT = ("dataset", "pipeline", "subject", "session", "true", "predicted")


def confusion_summary(
    predictions: pd.DataFrame | PathLike, by: str | Sequence[str] = ()
) -> pd.DataFrame:
    """Count which classes are taken for which, with each class's sensitivity and specificity.

    Use it to see whether a score hides a class that is never recognised. The counts are of hard
    decisions, so a method with a high ROC-AUC and a badly placed threshold does poorly here. Trials
    are pooled, so subjects with more trials count for more; ``by="subject"`` keeps them apart.

    Parameters
    ----------
    predictions : pandas.DataFrame | path-like
        One row per test trial, with the columns ``true`` and ``predicted``; or a benchmark's
        folder, or its ``predictions.csv``; or the results of :func:`~mne_deepfc.benchmark`.
    by : str | list of str, default ()
        More columns to keep apart, such as "subject" or "session". Datasets, pipelines and the
        sizes of a learning curve or a calibration are always kept apart.

    Returns
    -------
    pandas.DataFrame
        One row per group and ``true`` class, with its number of predictions ``n``; ``sensitivity``,
        the share of them that are right; ``specificity``, the share of the other classes' trials
        that are not taken for it; and the row of the confusion matrix, as ``predicted_CLASS``. A
        learning curve counts a trial once per repetition.

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_deepfc as dfc
    >>> trials = pd.DataFrame({"true": list("LLLLRRRR"), "predicted": list("LLLRLLRR")})
    >>> dfc.evaluation.confusion_summary(trials)
      true  n  sensitivity  specificity  predicted_L  predicted_R
    0    L  4         0.75         0.50            3            1
    1    R  4         0.50         0.75            2            2
    """
    table, extra = read_predictions(predictions), [by] if isinstance(by, str) else list(by)
    if absent := [name for name in extra if name not in table]:
        raise ValueError(f"by names {absent}, but the predictions have {list(table)}.")
    usual = [name for name in ("dataset", "pipeline") if name in table]
    keys = list(dict.fromkeys([*usual, *size_columns(table), *extra]))
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
    rows = [
        {**dict(zip(keys, values, strict=True)), **row}
        for values, own in groups
        for row in _by_class(own["true"].to_numpy(), own["predicted"].to_numpy())
    ]
    return pd.DataFrame(rows)


def _by_class(true: np.ndarray, predicted: np.ndarray) -> list[dict[str, object]]:
    classes, codes = np.unique(np.concatenate([true, predicted]), return_inverse=True)
    counts = np.zeros((len(classes), len(classes)), dtype=int)
    np.add.at(counts, tuple(codes.reshape(2, -1)), 1)
    hits, own = counts.diagonal(), counts.sum(axis=1)
    with np.errstate(invalid="ignore"):
        sensitivity = hits / own
        specificity = 1 - (counts.sum(axis=0) - hits) / (len(true) - own)
    return [
        {"true": name, "n": own[i], "sensitivity": sensitivity[i], "specificity": specificity[i]}
        | {f"predicted_{other}": count for other, count in zip(classes, counts[i], strict=True)}
        for i, name in enumerate(classes)
    ]


def read_predictions(predictions: pd.DataFrame | PathLike) -> pd.DataFrame:
    """Return the checked table of test trials, from any form that a user may give."""
    if not isinstance(predictions, pd.DataFrame):
        path = Path(predictions).expanduser()
        path = path / "predictions.csv" if path.is_dir() else path
        if not path.is_file():
            raise FileNotFoundError(
                f"{path} does not exist. A benchmark of classifiers writes it into its out folder; "
                "units from release 0.1 kept no predictions."
            )
        missing = {"keep_default_na": False, "na_values": [""]}  # a class may be named "None"
        predictions = pd.read_csv(path, dtype=dict.fromkeys(_TEXT, str), **missing)
    elif "true" not in predictions and "predictions" in predictions.attrs:
        predictions = pd.DataFrame(predictions.attrs["predictions"])
    if not {"true", "predicted"} <= set(predictions) or predictions.empty:
        raise ValueError(
            "The predictions need rows, and the columns 'true' and 'predicted'. Pass the folder "
            "that a benchmark had as out."
        )
    if predictions[["true", "predicted"]].isna().any(axis=None):
        raise ValueError("Some trials lack their true or predicted class. Drop those rows.")
    return predictions
