"""The page's section on which links differ between the classes, across subjects."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import viz
from ..records import Record
from . import html
from .group_links import GroupLinks
from .png import draw

_ALPHA = 0.05
_LISTED = 30  # rows of the table, and links in the picture
_LARGEST = 10  # links drawn when none is significant

_ABOUT = (
    "Each method's connectivity is averaged by class over a subject's test trials, and over any "
    "bands and windows. Subjects are the sample of a two-sided permutation test, corrected over a "
    "method's links by the maximum statistic. A link can differ because power does."
)


def _verdict(table: pd.DataFrame, group: GroupLinks, sample: str) -> str:
    count, found = len(group.means), int((table["p_value"] < _ALPHA).sum())
    between = "between " + (" and ".join(group.classes) if len(group.classes) == 2 else "classes")
    if found:
        return (
            f"{found} of {len(table)} links differ {between} across {count} {sample} (corrected "
            f"p < {_ALPHA}). The others are not significant."
        )
    if math.factorial(len(group.classes)) ** (count - 1) <= 1 / _ALPHA:
        return f"No link can be significant: {count} {sample} are too few for the test."
    return (
        f"No link differs significantly {between} across {count} {sample}; the smallest corrected "
        f"p is {table['p_value'].min():.2g}."
    )


def _figure(shown: pd.DataFrame, group: GroupLinks, title: str) -> Figure:
    placed = np.isfinite(group.channels.positions()).all()
    plot = viz.plot_links if placed else viz.plot_circle
    nodes = group.channels.to_info(1.0) if placed else None
    return plot(shown, nodes, alpha=1, title=title, show=False)


def _of_method(records: list[Record]) -> str:
    folds = any(record["identity"]["subject"].startswith("fold ") for record in records)
    sample = "folds of subjects" if folds else "subjects"
    if len(records) < 2:
        return html.text("Nothing is tested: links across subjects need more than one subject.")
    group = GroupLinks.join([record["links"] for record in records])
    if len(group.classes) < 2 or len(group.channels) < 2:
        return html.text("Nothing is tested: the subjects share too few classes or channels.")
    table = group.compare()
    significant = table[table["p_value"] < _ALPHA]
    page = html.text(_verdict(table, group, sample), "fw-bold")
    if group.left_out:
        page += html.text(f"Left out, as some subjects lack them: {', '.join(group.left_out)}.")
    if len(significant):
        shown = significant.head(_LISTED)
        part = f"The {len(shown)} strongest significant" if len(significant) > _LISTED else ""
        title = f"{part or 'Significant'} links"
    else:
        shown = table.head(_LARGEST)
        title = f"The {len(shown)} largest effects: none is significant"
    pictures = draw(lambda: {title: _figure(shown, group, title)})
    page += "".join(html.image(png, name) for name, png in pictures.items())
    ends = ("Source", "Target") if table.attrs["directed"] else ("Channel", "Other channel")
    rows = shown[["source", "target", "effect", "p_value", "higher_in"]]
    rows = rows.assign(p_value=rows["p_value"].map("{:.2g}".format))
    names = [*ends, table.attrs["effect"], "Corrected p", "Higher in"]
    return page + html.folded(title, html.table(rows.set_axis(names, axis=1)))


def links_section(records: list[Record]) -> str:
    """Return the links of each method that kept some in one dataset's ``records``, or ""."""
    page = ""
    for method in dict.fromkeys(r["pipeline"] for r in records if r.get("links")):
        own = [r for r in records if r["pipeline"] == method and r.get("links")]
        measure = own[0]["links"]["measure"]
        page += html.heading(method if measure in method else f"{method}: {measure}")
        try:
            page += _of_method(own)
        except (ValueError, KeyError, TypeError) as error:  # the scores are still shown
            page += html.text(f"Nothing is tested: {error}")
    return page and html.footnote(_ABOUT) + page
