"""A model's predictions along a continuous recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mne
import numpy as np

from .style import finish, get_axes, line_style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LANE = 0.07  # the height of one row of annotations, in units of probability


def plot_windows(
    table: pd.DataFrame,
    raw: mne.io.BaseRaw | None = None,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw each class's probability along a recording, below the recording's annotations.

    A window is drawn at its centre; online, its prediction arrives half a window later. Windows
    that were not classified leave a gap, which is shaded and named.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`~mne_deepfc.predict_windows`. Select rows to zoom in.
    raw : mne.io.Raw | None, default None
        The recording that was decoded. An annotation named as a class gets that class's colour.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> import pandas as pd
    >>> table = pd.DataFrame({"onset": [0, 1], "p_left": [0.9, 0.2], "p_right": [0.1, 0.8]})
    >>> figure = dfc.viz.plot_windows(table, show=False)
    """
    columns = [str(name) for name in getattr(table, "columns", ())]
    classes = [name[2:] for name in columns if name.startswith("p_")]
    if "onset" not in columns or not classes or not len(table):
        raise ValueError("Pass the table of predict_windows: rows with onset and p_<label>.")
    if raw is not None and not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"raw must be the mne.io.Raw that was decoded, not {type(raw).__name__}.")
    axes = get_axes(axes, (10, 3.6))
    duration = table.attrs.get("duration", 0.0)
    onsets = table["onset"].to_numpy(float)
    times, marker = onsets + duration / 2, "." if len(table) <= 100 else None
    for i, name in enumerate(classes):
        axes.plot(times, table[f"p_{name}"], label=name, lw=1.2, marker=marker, **line_style(i))
    if "status" in columns:
        _shade_unclassified(axes, times, table["status"].to_numpy(str))
    span = (onsets.min(), onsets.max() + duration)
    lanes = [] if raw is None else _draw_annotations(axes, raw, classes, span)
    heights = 1.04 + _LANE * (np.arange(len(lanes)) + 0.5)
    axes.set_yticks([0, 0.5, 1, *heights], ["0", "0.5", "1", *lanes], size="small")
    axes.set(
        xlabel="Centre of the window (s)" if duration else "Start of the window (s)",
        ylabel="Probability",
        ylim=(-0.02, 1.04 + _LANE * len(lanes)),
    )
    if span[1] > span[0]:
        axes.set_xlim(span)
    axes.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return finish(axes, show, title)


def _shade_unclassified(axes: Axes, times: np.ndarray, status: np.ndarray) -> None:
    step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    for i, reason in enumerate(sorted(set(status) - {"ok"})):
        starts, stops = np.flatnonzero(np.diff(np.r_[0, status == reason, 0])).reshape(-1, 2).T
        spans = np.column_stack([times[starts] - step / 2, times[stops - 1] - times[starts] + step])
        bars = axes.broken_barh(spans.tolist(), (0, 1), lw=0, label=f"Not classified: {reason}")
        bars.set(facecolor="0.9", edgecolor="0.6", hatch=("", "//", "..", "xx")[i % 4])


def _draw_annotations(
    axes: Axes, raw: mne.io.BaseRaw, classes: list[str], span: tuple[float, float]
) -> list[str]:
    """Draw one row of bars per description that occurs within ``span``, and return them."""
    notes = raw.annotations
    starts = notes.onset - raw.first_time  # onsets count from before any crop
    inside = (starts <= span[1]) & (starts + notes.duration >= span[0])
    lanes = sorted(set(map(str, notes.description[inside])))
    for lane, name in enumerate(lanes):
        own = inside & (notes.description == name)
        colour = line_style(classes.index(name))["color"] if name in classes else "0.4"
        spans = np.column_stack([starts[own], notes.duration[own]]).tolist()
        # The edge keeps events of no duration visible.
        axes.broken_barh(spans, (1.05 + _LANE * lane, _LANE - 0.02), color=colour, lw=0.8)
        if name in classes:
            axes.broken_barh(spans, (0, 1), color=colour, alpha=0.12, lw=0)
    return lanes
