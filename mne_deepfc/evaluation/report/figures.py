"""The report's own figures; none is known to pyplot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...viz.style import line_style
from ..statistics import score_summary, subject_means

_MARKERS = "osD^v"


def _short(name: str) -> str:
    return name if len(name) <= 40 else f"{name[:24]}…{name[-15:]}"


def _draw_scores(axes: Any, results: pd.DataFrame, summary: pd.DataFrame, chance: float) -> None:
    means = subject_means(results)
    for i, row in enumerate(summary.itertuples()):
        scores = means.loc[means["pipeline"] == row.pipeline, "score"]
        style = {"color": line_style(i)["color"]}
        axes.plot(scores, i + np.linspace(0.12, 0.3, len(scores)), ".", alpha=0.5, **style)
        axes.plot([row.low, row.high], [i, i], lw=2.5, **style)
        axes.plot(row.score, i, _MARKERS[i % len(_MARKERS)], ms=9, **style)
    if np.isfinite(chance):
        axes.axvline(chance, color="0.4", ls="--", lw=1)
        axes.annotate(" chance", (chance, 0.99), xycoords=("data", "axes fraction"), va="top")
    low, high = axes.get_xlim()
    if means["score"].between(0, 1).all():  # an interval over few subjects can be very wide
        axes.set_xlim(max(low, -0.02), min(high, 1.02))
    axes.set_yticks(range(len(summary)), map(_short, summary["pipeline"]), parse_math=False)
    axes.set(ylim=(len(summary) - 0.4, -0.6), title="Mean, 95% interval and subjects")


def _draw_times(axes: Any, summary: pd.DataFrame) -> None:
    for i, row in enumerate(summary.itertuples()):
        colour, marker = line_style(i)["color"], _MARKERS[i % len(_MARKERS)]
        axes.plot(row.time, row.score, marker, ms=9, color=colour)
        place = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
        axes.annotate(
            _short(row.pipeline), (row.time, row.score), (0, 8), parse_math=False, **place
        )
    times = summary["time"].clip(lower=1e-4)
    axes.set(xscale="log", xlim=(times.min() / 2.5, times.max() * 2.5), xlabel="Seconds a fit")
    narrow = times.max() < 30 * times.min()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_ylim(summary["score"].min() - 0.05, summary["score"].max() + 0.05)
    axes.set_title("Fit time against score")


def score_figure(results: pd.DataFrame, metric: str, chance: float) -> Figure:
    """Draw one dataset's scores with their intervals, and against the time of a fit."""
    summary = score_summary(results)
    figure = Figure((11, max(3.4, 1.2 + 0.55 * len(summary))), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_scores(left, results, summary, chance)
    _draw_times(right, summary)
    left.set_xlabel(metric, parse_math=False)
    right.set_ylabel(metric, parse_math=False)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
