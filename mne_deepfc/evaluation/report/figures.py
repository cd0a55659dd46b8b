"""The figures of scores and predictions.

Each is made by ``new``. The report's are plain figures, which pyplot does not know, and the public
functions pass ``plt.figure``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...viz import line_style
from ..statistics import at_largest_size, score_summary, size_columns, subject_means
from .reliability import reliability_curve
from .roc import FALSE_POSITIVE_RATES, mean_roc, positive_classes

NewFigure = Callable[..., Figure]

#: The title of each kind of size.
SIZE_TITLES = {
    "trials_per_class": "Training trials per class",
    "data_size": "Training trials of all classes",
    "calibration_size": "Share used for calibration",
}
_MARKERS = "osD^v"
_CHANCE: dict[str, Any] = {"color": "0.4", "ls": "--", "lw": 1}
_MOST_LABELS = 60  # of subjects


def _short(name: str) -> str:
    return name if len(name) <= 40 else f"{name[:24]}…{name[-15:]}"


def _legend(figure: Figure, lines: dict[str, Line2D]) -> None:
    legend = figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_scores(axes: Axes, results: pd.DataFrame, summary: pd.DataFrame, chance: float) -> None:
    means = subject_means(results)
    for i, row in enumerate(summary.itertuples()):
        scores = means.loc[means["pipeline"] == row.pipeline, "score"]
        style = {"color": line_style(i)["color"]}
        axes.plot(scores, i + np.linspace(0.12, 0.3, len(scores)), ".", alpha=0.5, **style)
        axes.plot([row.low, row.high], [i, i], lw=2.5, **style)
        axes.plot(row.score, i, _MARKERS[i % len(_MARKERS)], ms=9, **style)
    if np.isfinite(chance):
        axes.axvline(chance, **_CHANCE)
        axes.annotate(" chance", (chance, 0.99), xycoords=("data", "axes fraction"), va="top")
    low, high = axes.get_xlim()
    if means["score"].between(0, 1).all():  # an interval over few subjects can be very wide
        axes.set_xlim(max(low, -0.02), min(high, 1.02))
    axes.set_yticks(range(len(summary)), map(_short, summary["pipeline"]), parse_math=False)
    axes.set(ylim=(len(summary) - 0.4, -0.6), title="Mean, 95% interval and subjects")


def _draw_times(axes: Axes, summary: pd.DataFrame) -> None:
    for i, row in enumerate(summary.itertuples()):
        colour, marker = line_style(i)["color"], _MARKERS[i % len(_MARKERS)]
        axes.plot(row.time, row.score, marker, ms=9, color=colour)
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
        axes.annotate(
            _short(row.pipeline), (row.time, row.score), (0, 8), parse_math=False, **place
        )
    times = summary["time"].clip(lower=1e-4)
    axes.set(xscale="log", xlim=(times.min() / 2.5, times.max() * 2.5), xlabel="Seconds per fit")
    narrow = times.max() < 30 * times.min()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_ylim(summary["score"].min() - 0.05, summary["score"].max() + 0.05)
    axes.set_title("Fit time against score")


def score_figure(
    results: pd.DataFrame, metric: str, chance: float, new: NewFigure = Figure
) -> Figure:
    """Draw one dataset's scores with intervals: as a curve, or else beside the time of a fit."""
    summary = score_summary(results)
    if sizes := size_columns(results):
        return _curve_figure(summary, sizes[0], metric, chance, new)
    figure = new(figsize=(11, max(3.4, 1.2 + 0.55 * len(summary))), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_scores(left, results, summary, chance)
    _draw_times(right, summary)
    left.set_xlabel(metric, parse_math=False)
    right.set_ylabel(metric, parse_math=False)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _curve_figure(
    summary: pd.DataFrame, size: str, metric: str, chance: float, new: NewFigure
) -> Figure:
    """Draw the scores of a ``score_summary`` against its column ``size``, a curve per method."""
    figure = new(figsize=(8, 4.2), layout="constrained")
    axes, lines = figure.subplots(), {}
    for i, (method, own) in enumerate(summary.groupby("pipeline", sort=False)):
        own = own.sort_values(size)
        style = {**line_style(i), "marker": _MARKERS[i % len(_MARKERS)]}
        (lines[_short(method)],) = axes.plot(own[size], own["score"], **style)
        axes.fill_between(
            own[size], own["low"], own["high"], color=style["color"], alpha=0.12, lw=0
        )
    if np.isfinite(chance):
        lines["chance"] = axes.axhline(chance, **_CHANCE)
    sizes = np.unique(summary[size])
    if sizes[-1] >= 8 * sizes[0] > 0:
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(sizes, [f"{value:g}" for value in sizes])
    axes.set(xlabel=SIZE_TITLES[size], title="Mean over subjects, and 95% interval")
    axes.set_ylabel(metric, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, lines)
    return figure


def subjects_figure(
    results: pd.DataFrame, baseline: str, metric: str, chance: float, new: NewFigure = Figure
) -> Figure:
    """Draw each subject's scores in the order of the ``baseline``, with stems from its score."""
    methods, shown = list(results["pipeline"].unique()), at_largest_size(results)
    scores = subject_means(shown).pivot(index="subject", columns="pipeline", values="score")
    scores = scores.reindex(columns=methods).sort_values(baseline, kind="stable")
    places, others = np.arange(len(scores)), [name for name in methods if name != baseline]
    figure = new(figsize=(min(6.5 + 0.25 * len(scores), 14), 4.2), layout="constrained")
    axes, lines = figure.subplots(), {}
    size = 6 if len(scores) <= _MOST_LABELS else 3
    for i, method in enumerate(methods):
        colour, marker = line_style(i)["color"], _MARKERS[i % len(_MARKERS)]
        if method == baseline:
            # A level as wide as the subject's place, on which the others' stems stand.
            ends = np.column_stack([places - 0.42, places + 0.42, places + np.nan]).ravel()
            levels = np.repeat(scores[method].to_numpy(), 3)
            (lines[_short(method)],) = axes.plot(ends, levels, color=colour, lw=2.5)
            continue
        x = places + 0.7 * ((others.index(method) + 0.5) / len(others) - 0.5)
        axes.vlines(x, scores[baseline], scores[method], colour, lw=1, alpha=0.6)
        label = f"{_short(method)} ({(scores[method] - scores[baseline]).mean():+.3f})"
        (lines[label],) = axes.plot(x, scores[method], marker, ms=size, color=colour)
    if np.isfinite(chance):
        lines["chance"] = axes.axhline(chance, **_CHANCE)
    step = -(-len(scores) // _MOST_LABELS)
    names = [_short(str(name)) for name in scores.index[::step]]
    rotation = 90 if sum(map(len, names)) > 60 else 0
    axes.set_xticks(places[::step], names, rotation=rotation, parse_math=False, size="small")
    axes.set_xlabel(f"Subject, sorted by {_short(baseline)}", parse_math=False)
    axes.set_ylabel(metric, parse_math=False)
    sizes = [f"\n{SIZE_TITLES[n]}: {shown[n].iloc[0]:g}" for n in size_columns(shown)]
    axes.set_title("Scores by subject, and the mean gain" + "".join(sizes))
    axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, lines)
    return figure


def roc_figure(predictions: pd.DataFrame, new: NewFigure = Figure) -> Figure:
    """Draw the mean ROC curve of each method that has probabilities."""
    figure = new(figsize=(7.5, 4.6), layout="constrained")
    axes, lines = figure.subplots(), {}
    for i, (method, own) in enumerate(predictions.groupby("pipeline", sort=False)):
        if (curve := mean_roc(own)) is not None:
            rates = np.r_[0, FALSE_POSITIVE_RATES], np.r_[0, curve.true_positive_rates]
            label = f"{_short(method)} (area {curve.area:.3f})"
            (lines[label],) = axes.plot(*rates, **line_style(i))
    (lines["chance"],) = axes.plot([0, 1], [0, 1], **_CHANCE)
    positives = positive_classes(predictions)
    which = _short(positives[0]) if len(positives) == 1 else "each class against the rest"
    axes.set_title(f"Mean ROC curve for {which}", parse_math=False)
    axes.set(xlabel="False positive rate", ylabel="True positive rate", box_aspect=1)
    axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, lines)
    return figure


def reliability_figure(trials: pd.DataFrame, methods: list[str], new: NewFigure = Figure) -> Figure:
    """Draw accuracy against confidence, and how often each confidence occurs.

    ``trials`` comes from ``trial_confidences``. Its methods keep their colours in ``methods``.
    """
    figure = new(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    lines = {}
    for method, own in trials.groupby("pipeline", sort=False):
        i, curve = methods.index(method), reliability_curve(own)
        style = {**line_style(i), "marker": _MARKERS[i % len(_MARKERS)]}
        (lines[_short(method)],) = left.plot(curve["confidence"], curve["accuracy"], **style)
        left.vlines(curve["confidence"], curve["low"], curve["high"], style["color"], alpha=0.4)
        right.plot(curve["confidence"], curve["n"] / len(own), **style)
    start = np.floor(10 * trials["confidence"].min()) / 10
    (lines["well calibrated"],) = left.plot([start, 1], [start, 1], **_CHANCE)
    left.set(ylabel="Share that is right, and 95% interval", title="Reliability", ylim=(0, 1.03))
    right.set(ylabel="Share of the predictions", title="How often each confidence is claimed")
    right.set_ylim(bottom=0)
    for axes in (left, right):
        axes.set_xlabel("Probability of the likeliest class")
        axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, lines)
    return figure


def _draw_confusion(axes: Axes, rows: pd.DataFrame) -> AxesImage:
    names = list(rows["true"])
    counts = rows[[f"predicted_{name}" for name in names]].to_numpy(int)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(shares, "Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts) if len(names) <= 12 else ():
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, str(count), ha="center", va="center", color=colour, size="small")
    ticks = [_short(str(name)) for name in names]
    look: dict[str, Any] = {"parse_math": False, "size": "small"}
    axes.set_xticks(range(len(names)), ticks, rotation=90 * (len(names) > 2), **look)
    axes.set_yticks(range(len(names)), ticks, **look)
    axes.set(xlabel="Predicted", ylabel="True")
    return image


def confusion_figure(summary: pd.DataFrame, new: NewFigure = Figure) -> Figure:
    """Draw the matrices of one dataset's ``confusion_summary``, all on one colour scale."""
    methods = list(summary.groupby("pipeline", sort=False))
    side = min(2.6 + 0.3 * summary["true"].nunique(), 9)
    n_columns = min(len(methods), max(1, int(13 / side)))
    n_rows = -(-len(methods) // n_columns)
    figure = new(figsize=(side * n_columns + 1, (side - 0.4) * n_rows), layout="constrained")
    for i, (method, rows) in enumerate(methods, 1):
        axes = figure.add_subplot(n_rows, n_columns, i)
        image = _draw_confusion(axes, rows)
        axes.set_title(_short(str(method)), parse_math=False, size="medium")
    figure.colorbar(image, ax=figure.axes, shrink=0.8, label="Share of the true class")
    return figure
