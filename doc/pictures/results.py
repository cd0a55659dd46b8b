"""The plots of the pages on results and validation.

Each is drawn from a named table of its page, so that a measured figure is written only once.
"""

import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .saving import DOC, save

OURS, OTHER = "tab:blue", "tab:gray"


def _table(page: str, name: str) -> pd.DataFrame:
    """Read the simple table with ``:name: name``. Its first column becomes the index."""
    text = (DOC / f"{page}.rst").read_text("utf-8")
    source = text.split(f":name: {name}\n\n")[1].split("\n\n")[0]
    rule, header, _, *rows, _ = source.splitlines()
    spans = [match.span() for match in re.finditer("=+", rule)]
    cells = pd.read_fwf(io.StringIO("\n".join([header, *rows])), colspecs=spans, dtype=str)
    cells = cells.set_index(cells.columns[0])

    # A cell such as "5 (6)" or "12.9%" stands for its first number.
    numbers = cells.apply(lambda column: column.str.extract(r"([\d.]+)")[0].astype(float))
    return numbers.rename(index=_without_markup, columns=_without_markup)


def _without_markup(label: str) -> str:
    return label.replace("`", "")


def _axes(height: float) -> Axes:
    _, axes = plt.subplots(figsize=(6.4, height), layout="constrained")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _bars(table: pd.DataFrame, xlabel: str, colours: list[str]) -> Axes:
    """Draw a group of labelled bars for each row. The labels keep a bar of zero visible."""
    axes = _axes(1.1 + 0.45 * len(table))
    table.plot.barh(ax=axes, color=colours, width=0.8, xlabel=xlabel, ylabel="")
    for bars in axes.containers:
        axes.bar_label(bars, fmt="%g", padding=3, fontsize="small")
    axes.invert_yaxis()
    _legend_above(axes)
    return axes


def _dots(table: pd.DataFrame, xlabel: str, reference: float, meaning: str) -> Axes:
    """Draw a dot for each cell, and a line at the ``reference`` value."""
    axes = _axes(1.1 + 0.27 * len(table))
    rows = np.arange(len(table))
    for column, marker in zip(table, "osD", strict=False):
        axes.plot(table[column], rows, marker, label=column)
    axes.axvline(reference, color="black", linestyle="--", linewidth=1, label=meaning)
    axes.set_yticks(rows, table.index)
    axes.set_xlabel(xlabel)
    axes.grid(axis="y", alpha=0.3)
    axes.set_ylim(len(table) - 0.5, -0.5)
    _legend_above(axes)
    return axes


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)


def _learning_curve() -> Axes:
    table = _table("results", "learning-curve")
    n_trials = table.index.astype(int)
    axes = _axes(3.2)
    for method, colour in {"kcs-fcnet": OURS, "ts-lr": OTHER}.items():
        axes.plot(n_trials, table[method], "o-", color=colour)
        axes.text(n_trials[-1] + 0.8, table[method].iloc[-1], method, color=colour, va="center")
    axes.axhline(0.5, color="black", linestyle="--", linewidth=1)
    axes.text(n_trials[-1] + 0.8, 0.505, "chance", va="bottom")
    axes.set(xlabel="Training trials", ylabel="ROC-AUC", xticks=n_trials)
    axes.set(xlim=(8, 42), ylim=(0.47, 0.87))
    axes.set_title("Left against right hand, mean of ten people", fontsize="medium")
    return axes


def _methods() -> Axes:
    table = _table("results", "all-methods")[["Imagined", "Executed"]]
    return _dots(table, "ROC-AUC on the sensorimotor channels", 0.5, "Chance")


def _first_trial() -> Axes:
    table = _table("results", "first-trial")
    return _dots(table, "Balanced accuracy over the first 45 trials", 0.5, "Chance")


def _power() -> Axes:
    names = {"Net flow": "Plain test", "Net flow, adjusted": "With power="}
    table = _table("validation", "power")[list(names)].rename(columns=names)
    axes = _bars(table, "Tests of net flow, of five, that find the link", [OTHER, OURS])
    axes.set_ylabel("The planted sources in one class")
    return axes


def _directed() -> Axes:
    table = _table("validation", "directed")[["First", "Top five"]]
    return _bars(table, "Share of cases in which the planted link ranks high", [OURS, "lightblue"])


def _probabilities() -> Axes:
    names = {"Log loss, 10 trials": "10 trials", "Log loss, 36 trials": "36 trials"}
    table = _table("validation", "probabilities")[list(names)].rename(columns=names)
    axes = _dots(table, "Log loss (lower is better)", np.log(2), "Always answering 0.5")
    axes.set_xscale("log")
    ticks = [0.5, 0.7, 1, 2, 5, 10]
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    return axes


def _fmca() -> Axes:
    table = _table("validation", "fmca")[["FMCA, 200 trials", "Coherence, 200 trials"]]
    return _bars(table, "People, of six, in whom the planted coupling is found", [OURS, OTHER])


def draw() -> None:
    """Draw every plot of the two pages."""
    plots = {
        "learning-curve": _learning_curve,
        "methods": _methods,
        "first-trial": _first_trial,
        "power": _power,
        "directed": _directed,
        "probabilities": _probabilities,
        "fmca": _fmca,
    }
    for name, plot in plots.items():
        save(plot().figure, f"results/{name}")
