"""The page's section on which links differ between the classes, across subjects."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import viz
from ..records import Record
from . import html
from .group_links import GroupLinks
from .png import draw
from .study import Keep, Study, only_png

_ALPHA = 0.05
_LISTED = 30  # rows of the table, and links in the picture
_LARGEST = 10  # links drawn when none is significant
_ALERT = "alert alert-warning"

_ABOUT = (
    "Each method's connectivity is averaged by class over a subject's test trials, and over any "
    "bands and windows. Subjects are the sample of a two-sided permutation test, corrected over a "
    "method's links by the maximum statistic. A measure that counts zero lag, such as a kernel, a "
    "correlation or PLV, cannot tell coupling from power even when it is adjusted: one source that "
    "grows louder raises it between all the electrodes that it reaches."
)
_ADJUSTED = (
    "Within each subject, every link was adjusted for the power of its two ends, by an analysis of "
    "covariance. That can hide a true link whose ends also change in power; the table shows how "
    "much they do."
)
_NOT_ADJUSTED = (
    "These links are not adjusted for power, so a link can differ only because power does. Not "
    "every unit kept the power of its channels: releases before 0.3 kept none, and it needs Epochs "
    "of enough trials that hold the mu and beta bands."
)


def _verdict(table: pd.DataFrame, group: GroupLinks, sample: str) -> str:
    count, found = len(group.people), int((table["p_value"] < _ALPHA).sum())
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


def _figure(table: pd.DataFrame, top: int, group: GroupLinks, title: str) -> Figure:
    """Draw the ``top`` links; the whole ``table`` is needed for every channel's power effect."""
    alpha = _ALPHA if (table["p_value"] < _ALPHA).any() else 1
    placed = np.isfinite(group.channels.positions()).all()
    plot = viz.plot_links if placed else viz.plot_circle
    nodes = group.channels.to_info(1.0) if placed else None
    return plot(table, nodes, top=top, alpha=alpha, title=title, show=False)


def _table(shown: pd.DataFrame) -> str:
    source, target = "Channel", "Other channel"
    if shown.attrs["directed"]:
        source, target = "Source", "Target"
    titles = {
        "source": source,
        "target": target,
        "effect": shown.attrs["effect"],
        "p_value": "Corrected p",
        "higher_in": "Higher in",
        "unadjusted_effect": "Effect before adjusting",
        "source_power_effect": f"{source}: effect on power",
        "target_power_effect": f"{target}: effect on power",
    }
    rows = shown.assign(p_value=shown["p_value"].map("{:.2g}".format))
    names = list(shown.attrs["names"])
    labels = dict(zip(names, viz.channel_labels(names), strict=True))
    rows = rows.assign(source=rows["source"].map(labels), target=rows["target"].map(labels))
    rows = rows[[name for name in titles if name in rows]].rename(columns=titles)
    return html.table(rows) + html.footnote(f"{shown.attrs['caution']}.")


def _of_method(records: list[Record], study: Study | None) -> str:
    folds = any(record["identity"]["subject"].startswith("fold ") for record in records)
    sample = "folds of subjects" if folds else "subjects"
    if len(records) < 2:
        return html.text("Nothing is tested: links across subjects need more than one subject.")
    group = GroupLinks.join([record["links"] for record in records])
    if len(group.classes) < 2 or len(group.channels) < 2:
        return html.text("Nothing is tested: the subjects share too few classes or channels.")
    table, cautions = group.compare()
    significant = table[table["p_value"] < _ALPHA]
    page = html.text(_verdict(table, group, sample), "fw-bold")
    if group.adjusted:
        plain = _verdict(group.without_power().compare()[0], group, sample)
        page += html.text(f"{_ADJUSTED} Without this adjustment: {plain}")
    else:
        page += html.text(_NOT_ADJUSTED, _ALERT)
    page += "".join(html.text(caution, _ALERT) for caution in cautions)
    if group.left_out:
        page += html.text(f"Left out, as some subjects lack them: {', '.join(group.left_out)}.")
    if len(significant):
        shown = significant.head(_LISTED)
        part = f"The {len(shown)} strongest significant" if len(significant) > _LISTED else ""
        title = f"{part or 'Significant'} links"
    else:
        shown = table.head(_LARGEST)
        title = f"The {len(shown)} largest effects: none is significant"
    name = f"links {records[0]['pipeline']}"
    keep: Keep = only_png
    if study is not None:
        keep = study.keeper(records[0]["dataset"])
        study.add_table(
            f"{name} {records[0]['dataset']}", table.assign(caution=table.attrs["caution"])
        )
    pictures = draw(lambda: {title: _figure(table, len(shown), group, title)}, partial(keep, name))
    page += "".join(html.image(png, title) for png in pictures.values())
    return page + html.folded(title, _table(shown))


def links_section(records: list[Record], study: Study | None = None) -> str:
    """Return the links of each method that kept some in one dataset's ``records``, or ""."""
    page = ""
    for method in dict.fromkeys(r["pipeline"] for r in records if r.get("links")):
        own = [r for r in records if r["pipeline"] == method and r.get("links")]
        measure = own[0]["links"]["measure"]
        page += html.heading(method if measure in method else f"{method}: {measure}")
        try:
            page += _of_method(own, study)
        except (ValueError, KeyError, TypeError) as error:  # the scores are still shown
            page += html.text(f"Nothing is tested: {error}")
    return page and html.footnote(_ABOUT) + page
