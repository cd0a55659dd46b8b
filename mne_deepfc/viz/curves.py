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
