"""The report's figures as public functions of a table of results or of predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from ...viz import finish
from ..confusion import confusion_summary, read_predictions
from ..statistics import (
    at_largest_size,
    check_results,
    choose_baselines,
    metric_name,
    per_class,
    stated_chance,
)
from . import figures
from .reliability import trial_confidences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...typing import PathLike


def _of_dataset(table: pd.DataFrame, dataset: str | None) -> pd.DataFrame:
    """Return the rows of ``dataset``, which may be None if there is only one."""
    names = list(table["dataset"].unique()) if "dataset" in table else []
    if dataset is None and len(names) < 2:
        return per_class(table)
    if dataset not in names:
        raise ValueError(f"A figure shows one dataset. Set dataset to one of {names}.")
    return per_class(table[table["dataset"] == dataset])


def _scores(
    results: pd.DataFrame, dataset: str | None, chance: float | None
) -> tuple[pd.DataFrame, str, float]:
    """Return one dataset's rows, the name of their metric, and the level of chance."""
    check_results(results)
    rows = _of_dataset(results, dataset)
    metric = metric_name(rows["metric"].iloc[0], pretty=True) if "metric" in rows else "Score"
    return rows, metric, stated_chance(rows) if chance is None else chance


def _predictions(predictions: pd.DataFrame | PathLike, dataset: str | None) -> pd.DataFrame:
    rows = at_largest_size(_of_dataset(read_predictions(predictions), dataset))
    return rows.assign(true=rows["true"].astype(str), pipeline=rows.get("pipeline", "model"))


def _with_probabilities(predictions: pd.DataFrame | PathLike, dataset: str | None) -> pd.DataFrame:
    rows = _predictions(predictions, dataset)
    if not np.any(rows.filter(regex="^p_").notna()):
        raise ValueError(
            "The predictions have no probabilities, in columns named p_CLASS. Benchmark a method "
            "that has predict_proba."
        )
    return rows


def plot_scores(
    results: pd.DataFrame,
    *,
    dataset: str | None = None,
    chance: float | None = None,
    show: bool = True,
) -> Figure:
    """Draw each method's mean score with its 95% interval, and against the time of a fit.

    A learning curve or a calibration is drawn as a curve per method.

    Parameters
    ----------
    results : pandas.DataFrame
        From :func:`~mne_deepfc.benchmark`, its ``results.csv``, or a MOABB evaluation.
    dataset : str | None, default None
        Which to draw, if the table has several.
    chance : float | None, default None
        Where to draw the line of chance. None takes what a benchmark's results state; MOABB's own
        tables do not name their metric, and get no line.
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure = figures.score_figure(*_scores(results, dataset, chance), new=plt.figure)
    return finish(figure.axes[0], show)


def plot_subjects(
    results: pd.DataFrame,
    baseline: str | None = None,
    *,
    dataset: str | None = None,
    chance: float | None = None,
    show: bool = True,
) -> Figure:
    """Draw every subject's scores, sorted by a baseline's, with a stem for each gain or loss.

    Sorting by a noisy score makes the other methods seem to gain most where the baseline is worst,
    even if all are equally good. Of a curve, the largest size is drawn.

    Parameters
    ----------
    results : pandas.DataFrame
        As in :func:`plot_scores`.
    baseline : str | None, default None
        A ``pipeline``. None takes the first that is a registered baseline, or else the first.
    dataset, chance, show
        As in :func:`plot_scores`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_deepfc as dfc
    >>> rows = {"pipeline": ["mine", "ts-lr"] * 2, "subject": [1, 1, 2, 2], "time": 0.1}
    >>> results = pd.DataFrame({"dataset": "D", "score": [0.9, 0.8, 0.7, 0.6], **rows})
    >>> figure = dfc.evaluation.plot_subjects(results, show=False)
    >>> [label.get_text() for label in figure.axes[0].get_xticklabels()]
    ['2', '1']
    """
    rows, metric, level = _scores(results, dataset, chance)
    reference = choose_baselines(rows, baseline)[0]
    figure = figures.subjects_figure(rows, reference, metric, level, new=plt.figure)
    return finish(figure.axes[0], show)


def plot_roc(
    predictions: pd.DataFrame | PathLike, *, dataset: str | None = None, show: bool = True
) -> Figure:
    """Draw each method's ROC curve, averaged over folds, sessions and subjects.

    Its area is therefore the mean ROC-AUC. With more than two classes, each is taken against the
    rest, and their curves are averaged too. Of a learning curve or a calibration, the largest size
    is drawn.

    Parameters
    ----------
    predictions : pandas.DataFrame | path-like
        A benchmark's folder or its ``predictions.csv``; or a table with a row per test trial, and
        the columns ``true``, ``predicted`` and ``p_CLASS`` for each class.
    dataset : str | None, default None
        Which to draw, if there are several.
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure = figures.roc_figure(_with_probabilities(predictions, dataset), new=plt.figure)
    return finish(figure.axes[0], show)


def plot_reliability(
    predictions: pd.DataFrame | PathLike, *, dataset: str | None = None, show: bool = True
) -> Figure:
    """Draw how often each method is right against the probability that it claims.

    A curve below the diagonal is overconfident. The arguments are those of :func:`plot_roc`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows = _with_probabilities(predictions, dataset)
    methods = list(rows["pipeline"].unique())
    figure = figures.reliability_figure(trial_confidences(rows), methods, new=plt.figure)
    return finish(figure.axes[0], show)


def plot_confusion(
    predictions: pd.DataFrame | PathLike, *, dataset: str | None = None, show: bool = True
) -> Figure:
    """Draw each method's confusion matrix, as :func:`confusion_summary` counts it.

    The arguments are those of :func:`plot_roc`, but no probabilities are needed.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows = _predictions(predictions, dataset)
    summary = confusion_summary(rows.assign(predicted=rows["predicted"].astype(str)))
    return finish(figures.confusion_figure(summary, new=plt.figure).axes[0], show)
