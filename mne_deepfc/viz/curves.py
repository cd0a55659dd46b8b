"""Curves over frequency, training passes and time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy import stats

from .style import finish, get_axes, line_style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike
    from sklearn.base import BaseEstimator


def plot_filter_spectra(
    freqs: np.ndarray,
    gains: np.ndarray,
    labels: Sequence[str] | None = None,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the gain of filters against frequency.

    Parameters
    ----------
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    gains : ndarray, shape (n_filters, n_freqs)
        As from :func:`~mne_deepfc.connectivity.frequency_response`.
    labels : sequence of str | None, default None
        One per filter; None numbers them. More than 14 filters get no legend.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    gains = np.atleast_2d(gains)
    labels = [f"Filter {i + 1}" for i in range(len(gains))] if labels is None else labels
    if gains.shape != (len(labels), len(freqs)):
        raise ValueError(
            f"gains must have a row for each of the {len(labels)} labels and a column for each of "
            f"the {len(freqs)} freqs, but its shape is {gains.shape}."
        )
    axes = get_axes(axes)
    for i, (gain, label) in enumerate(zip(gains, labels, strict=True)):
        axes.plot(freqs, gain, label=str(label), **line_style(i))
    axes.set(xlabel="Frequency (Hz)", ylabel="Gain")
    axes.margins(x=0)
    if len(gains) <= 14:
        axes.legend(frameon=False, fontsize="small", ncols=1 + len(gains) // 8)
    return finish(axes, show, title)


def plot_history(
    history: Sequence[Mapping[str, float]] | pd.DataFrame | BaseEstimator,
    keys: Sequence[str] | None = None,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw training curves.

    Parameters
    ----------
    history : list of dict | pandas.DataFrame | estimator
        An estimator's ``history_``, or the fitted estimator.
    keys : sequence of str | None, default None
        The columns to draw; None takes those that end in "loss".
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    import pandas as pd

    table = pd.DataFrame(getattr(history, "history_", []) if hasattr(history, "fit") else history)
    if table.empty:
        raise ValueError("The history is empty. Fit the estimator first, and pass its history_.")
    losses = [key for key in table if str(key).endswith("loss")]
    keys = losses if keys is None else np.atleast_1d(keys).tolist()
    if not keys or not set(keys) <= set(table):
        raise ValueError(f"Set keys to some of the history's columns, {list(table)}.")
    axes = get_axes(axes)
    passes = table.get("epoch", np.arange(1, len(table) + 1))
    for i, key in enumerate(keys):
        marker = "o" if len(table) < 10 else None
        axes.plot(passes, table[key], label=key.replace("_", " "), marker=marker, **line_style(i))
    axes.set(xlabel="Training pass", ylabel="Loss" if set(keys) <= set(losses) else "Value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(frameon=False)
    return finish(axes, show, title)


def plot_sliding_accuracy(
    scores: pd.DataFrame | Sequence[pd.DataFrame] | Mapping[object, pd.DataFrame] | ArrayLike,
    times: ArrayLike | None = None,
    *,
    chance: float | None = None,
    label: str | None = None,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the score of a sliding window against time, for one person or a group.

    One person's band is ± one standard deviation over folds; folds share training trials, so it is
    no confidence interval. A group gets a thin line per person, and their mean with its 95%
    confidence interval at each time.

    Parameters
    ----------
    scores : pandas.DataFrame | list or dict of them | ndarray, shape ([n_folds,] n_windows)
        The table of :func:`~mne_deepfc.estimators.score_over_time`, or an array with ``times``.
        A group is one table per person, or one table with a column ``subject``.
    times : array-like, shape (n_windows,) | None, default None
        The centres of the windows in seconds, for an array.
    chance : float | None, default None
        The level of a dashed line; None takes the table's, or the mean of the tables'.
    label : str | None, default None
        The curve's name. Call again with the same ``axes`` to compare methods.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> figure = dfc.viz.plot_sliding_accuracy([0.5, 0.8], [-0.5, 0.5], chance=0.5, show=False)
    """
    tables = _score_tables(scores)
    if tables:
        scores, times = _curves(tables)
    curves, times = np.atleast_2d(np.asarray(scores)), np.asarray(times)
    if curves.dtype.kind not in "fiu" or times.ndim != 1 or curves.shape[1:] != times.shape:
        raise ValueError(
            "Pass the table of mne_deepfc.estimators.score_over_time, or scores of shape "
            "(folds, windows) with the times of the windows."
        )
    axes = get_axes(axes)
    style = line_style(len(axes.collections))  # one band for each curve so far
    mean, spread = curves.mean(axis=0), curves.std(axis=0)
    if (count := len(tables)) > 1:
        spread = stats.t.isf(0.025, count - 1) * stats.sem(curves)
        label = f"{label}, n = {count}" if label else f"Mean of {count} people, 95% interval"
    axes.plot(times, mean, marker=".", label=label, zorder=3, **style)
    if count > 1:
        axes.plot(times, curves.T, color=style["color"], alpha=0.3, linewidth=0.6)
    high = np.minimum(mean + spread, max(1, curves.max()))
    axes.fill_between(times, mean - spread, high, color=style["color"], alpha=0.2, linewidth=0)
    levels = [table.attrs.get("chance") for table in tables]
    if chance is None and levels and None not in levels:
        chance = float(np.mean(levels))
    if chance is not None and "Chance" not in axes.get_legend_handles_labels()[1]:
        axes.axhline(chance, color="0.4", linestyle="--", linewidth=1, label="Chance")
    name = (tables[0].attrs if tables else {}).get("scoring", "score" if tables else "accuracy")
    name = name.replace("_", " ").capitalize().replace("Roc auc", "ROC-AUC")
    axes.set(xlabel="Centre of the window (s)", ylabel=name)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False)
    return finish(axes, show, title)


def _score_tables(scores: object) -> list[pd.DataFrame]:
    """Return one table per person, or none if ``scores`` is an array."""
    import pandas as pd

    if isinstance(scores, pd.DataFrame) and "subject" in scores:
        scores = [table for _, table in scores.groupby("subject", dropna=False)]
    if isinstance(scores, Mapping):
        scores = list(scores.values())
    tables = list(scores) if isinstance(scores, list | tuple) else [scores]
    complete = all({"time", "fold", "score"} <= set(getattr(t, "columns", ())) for t in tables)
    return tables if complete else []


def _curves(tables: list[pd.DataFrame]) -> tuple[np.ndarray, np.ndarray]:
    """Return one person's folds, or each person's mean, (n, n_windows), and the times."""
    if any(table.duplicated(["fold", "time"]).any() for table in tables):
        raise ValueError(
            "A table repeats a fold and time. Pass one table per person in a list, or add a column "
            "'subject'."
        )
    folds = [table.pivot(index="fold", columns="time", values="score") for table in tables]
    times = folds[0].columns.to_numpy(float)
    if len(folds) == 1:
        return folds[0].to_numpy(), times
    # People recorded at different rates have centres that differ by less than a sample or two.
    slack = np.diff(times).min(initial=0.1) / 5
    if (
        not all(
            own.shape[1] == len(times) and np.allclose(own.columns, times, atol=slack)
            for own in folds
        )
        or len({table.attrs.get("scoring") for table in tables} - {None}) > 1
    ):
        raise ValueError(
            "The people's tables differ in their times or scoring. Use the same tmin, tmax, "
            "window, step and scoring for all."
        )
    return np.array([own.to_numpy().mean(axis=0) for own in folds]), times
