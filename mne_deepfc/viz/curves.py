"""Curves over frequency, training passes and time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .style import finish, get_axes, line_style


def plot_filter_spectra(
    freqs: np.ndarray,
    gains: np.ndarray,
    labels: Sequence[str] | None = None,
    *,
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the gain of filters against frequency.

    Parameters
    ----------
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    gains : ndarray, shape (n_filters, n_freqs)
        As from :func:`~mne_deepfc.connectivity.frequency_response`.
    labels : sequence of str | None, default None
        One a filter; None numbers them. More than 14 filters get no legend.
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
    history: Any,
    keys: Sequence[str] | None = None,
    *,
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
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
    scores: Any,
    times: Any = None,
    *,
    chance: float | None = None,
    label: str | None = None,
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the score of a sliding window against time, as mean and spread over folds.

    Parameters
    ----------
    scores : pandas.DataFrame | ndarray, shape ([n_folds,] n_windows)
        The table of :func:`~mne_deepfc.estimators.score_over_time`, or an array with ``times``.
    times : array-like, shape (n_windows,) | None, default None
        The centres of the windows in seconds, for an array.
    chance : float | None, default None
        The level of a dashed line; None takes the table's, if it has one.
    label : str | None, default None
        The curve's name. Call again with the same ``axes`` to compare methods.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    about = getattr(scores, "attrs", {})
    if {"time", "fold", "score"} <= set(getattr(scores, "columns", ())):
        scores = scores.pivot(index="fold", columns="time", values="score")
        times = scores.columns
    scores, times = np.atleast_2d(np.asarray(scores)), np.asarray(times)
    if scores.dtype.kind not in "fiu" or times.ndim != 1 or scores.shape[1:] != times.shape:
        raise ValueError(
            "Pass the table of mne_deepfc.estimators.score_over_time, or scores of shape "
            "(folds, windows) with the times of the windows."
        )
    axes = get_axes(axes)
    style = line_style(len(axes.collections))  # one band for each curve so far
    mean, spread = scores.mean(axis=0), scores.std(axis=0)
    axes.plot(times, mean, marker=".", label=label, **style)
    high = np.minimum(mean + spread, max(1, scores.max()))
    axes.fill_between(times, mean - spread, high, color=style["color"], alpha=0.2, linewidth=0)
    chance = about.get("chance") if chance is None else chance
    if chance is not None and "Chance" not in axes.get_legend_handles_labels()[1]:
        axes.axhline(chance, color="0.4", linestyle="--", linewidth=1, label="Chance")
    name = about.get("scoring", "accuracy").replace("_", " ").capitalize()
    axes.set(xlabel="Centre of the window (s)", ylabel=name.replace("Roc auc", "ROC-AUC"))
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False)
    return finish(axes, show, title)
