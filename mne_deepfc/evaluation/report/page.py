"""``report.html``: one self-contained page on everything in a folder."""

import tempfile
from html import escape
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..records import Record
from ..skill.scores import skill_summary
from ..statistics import chance_level, metric_name, paired_statistics, score_summary, subject_means
from . import tables
from .figures import score_figure
from .png import as_png

_SIMULATED = "This data is simulated: its scores say nothing about real recordings."


def _text(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _heading(text: str) -> str:
    return f'<h5 class="mt-4">{escape(text)}</h5>'


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        html = table.to_html(
            index=False,
            border=0,
            justify="left",
            na_rep="–",
            float_format="{:.3f}".format,
            classes="table table-sm table-striped w-auto",
        )
    html = html.replace("<td>", '<td class="pe-4">').replace("<th>", '<th class="pe-4">')
    return f'<div class="table-responsive">{html}</div>'


def _image(png: str, title: str) -> str:
    return (
        f'<img class="img-fluid" alt="{escape(title)}" src="data:image/png;base64,{escape(png)}">'
    )


def _folded(title: str, html: str) -> str:
    return f'<details class="mb-2"><summary>{escape(title)}</summary>{html}</details>'


def _class_name(description: dict[str, Any]) -> str:
    return description["class"].partition(" ")[0].rpartition(".")[2]


def _introduction(setting: dict[str, Any]) -> str:
    dataset, paradigm, channels = setting["dataset"], setting["paradigm"], setting["channels"]
    low, high = paradigm["filters"][0]
    start, end = dataset["interval"]
    window = start + paradigm["tmin"], end if paradigm["tmax"] is None else start + paradigm["tmax"]
    runs = " and ".join(kind for kind in ("imagined", "executed") if dataset.get(kind) is True)
    facts = [
        runs and f"{runs} runs",
        _class_name(paradigm),
        f"{low or 0} to {high} Hz" if high else "",
        f"{window[0]:g} to {window[1]:g} s",
        f"channels {', '.join(channels)}" if isinstance(channels, list) else "",
        "" if isinstance(channels, list) else f"{channels or 'all'} channels",
        setting["evaluation"],
        setting["n_splits"] and f"{setting['n_splits']} folds",
        f"seed {setting['random_state']}",
    ]
    simulated = _class_name(dataset).startswith(("Simulated", "Fake"))
    note = _text(_SIMULATED, "alert alert-info") if simulated else ""
    return note + _text(" · ".join(filter(None, facts)), "text-muted")


def _verdict(row: Any) -> str:
    if min(row.p_better, row.p_worse) > 0.025:
        return "no clear difference"
    return "better" if row.p_better < row.p_worse else "worse"


def _scores(records: list[Record]) -> str:
    results = tables.results_table(records)
    metric, summary = records[0]["metric"], score_summary(results)
    majority = float(np.mean([record["majority"] for record in records]))
    chance = chance_level(metric, int(results["n_classes"].max()), majority)
    metric = metric_name(metric, pretty=True)
    intervals = [
        f"{row.low:.3f} to {row.high:.3f}" if row.subjects > 1 else "–"
        for row in summary.itertuples()
    ]
    shown = {"Method": summary["pipeline"], metric: summary["score"], "95% interval": intervals}
    shown |= {"Chance": chance, "Subjects": summary["subjects"], "Seconds a fit": summary["time"]}
    html = _table(pd.DataFrame(shown))
    if summary["subjects"].nunique() > 1:
        html += _text("These means are over different subjects. Rely on the paired comparison.")
    html += _image(as_png(score_figure(results, metric, chance)), "Scores and fit times")
    if len(pairs := paired_statistics(results)):
        shown = {
            "Method": pairs["pipeline"],
            "Baseline": pairs["baseline"],
            "Mean gain": pairs["gain"].map("{:+.3f}".format),
            "Ahead in": [f"{row.wins} of {row.subjects}" for row in pairs.itertuples()],
            "Effect size": pairs["effect"].map("{:+.2f}".format),
            "p (better)": pairs["p_better"].map("{:.2g}".format),
            "p (worse)": pairs["p_worse"].map("{:.2g}".format),
            "Verdict": list(map(_verdict, pairs.itertuples())),
        }
        html += _heading("Against the baselines") + _table(pd.DataFrame(shown))
        html += _text(
            "MOABB's one-sided paired tests over subjects: permutations below 20 subjects, "
            "Wilcoxon from 20. A verdict needs p ≤ 0.025, and so six subjects or more; it is not "
            "corrected for the number of pairs. The effect size is the mean gain over its "
            "standard deviation.",
            "small text-muted",
        )
    means = subject_means(results)
    wide = means.pivot(index="subject", columns="pipeline", values="score")
    wide = wide.loc[means["subject"].unique(), summary["pipeline"]].rename_axis(columns=None)
    return html + _folded("Scores by subject", _table(wide.reset_index(allow_duplicates=True)))


def _skill(records: list[Record]) -> str:
    summary = skill_summary(tables.results_table(records))
    notes = [_text(note, "alert alert-warning") for note in summary["note"].unique() if note]
    return "".join(notes) + _table(summary.drop(columns=["dataset", "note"]))


def _audit(table: pd.DataFrame) -> str:
    ran, rows = table[table["status"] != "not run"], []
    for (method, check), own in ran.groupby(["pipeline", "check"], sort=False):
        flagged = f"{(own['status'] == 'flagged').sum()} of {len(own)}"
        rows.append([method, check, own["score"].mean(), flagged])
    html = _table(pd.DataFrame(rows, columns=["Method", "Check", "Mean score", "Sessions flagged"]))
    html += "".join(map(_text, table.loc[table["status"] == "not run", "finding"].unique()))
    flagged = table.loc[table["status"] == "flagged", ["pipeline", "subject", "session", "finding"]]
    if len(flagged):
        html += _table(flagged.set_axis(["Method", "Subject", "Session", "Finding"], axis=1))
    return html


def _pictures(records: list[Record]) -> str:
    html = ""
    for method, record in {r["pipeline"]: r for r in reversed(records) if r["figures"]}.items():
        own = _heading(method)
        if record["identity"]["kind"] == "score":
            subject = record["rows"][0]["subject"]
            classes = ", ".join(f"{i} is {name}" for i, name in enumerate(record["classes"]))
            about = f"One fold's model and test trials, subject {subject}. Class {classes}."
            own += _text(about, "text-muted")
        for title, png in record["figures"].items():
            own += (
                f'<figure class="figure me-3 align-top">{_image(png, title)}'
                f'<figcaption class="figure-caption">{escape(title)}</figcaption></figure>'
            )
        html = own + html
    return html


def _notes(records: list[Record]) -> str:
    notes = dict.fromkeys(f"{r['pipeline']}: {n}" for r in records for n in r.get("warnings", ()))
    return _folded(f"Warnings ({len(notes)})", "".join(map(_text, notes))) if notes else ""


def _settings(records: list[Record]) -> str:
    identities = [record["identity"] for record in records]
    parts = {"Data and folds": identities[0]["setting"]}
    parts |= {r["pipeline"]: r["identity"]["method"] for r in records}
    html = ""
    for title, description in parts.items():
        leaves = [(path, str(value)) for path, value in tables.flatten(description)]
        html += _heading(title) + _table(pd.DataFrame(leaves, columns=["Setting", "Value"]))
    return _folded("Settings and versions", html)


def render(records: list[Record]) -> bytes:
    """Return the page for labelled ``records``."""
    sections = []
    if len(failures := tables.failures_table(records)):
        note = _text("These units failed, and no mean includes them.", "alert alert-danger")
        table = failures.drop(columns="unit").rename(columns={"pipeline": "method"})
        sections.append(("Failures", "failures", note + _table(table.rename(columns=str.title))))
    for dataset in dict.fromkeys(record["dataset"] for record in records):
        done = [r for r in records if r["dataset"] == dataset and "rows" in r]
        if scored := [r for r in done if r["identity"]["kind"] != "audit"]:
            setting = scored[0]["identity"]["setting"]
            body = (_skill if setting["evaluation"] == "skill" else _scores)(scored)
            html = _introduction(setting) + body + _notes(done) + _settings(scored)
            sections.append((f"Scores: {dataset}", "scores", html))
        if len(audits := tables.audit_table(done)):
            sections.append((f"Audit: {dataset}", "audit", _audit(audits)))
        if pictures := _pictures(scored):
            sections.append((f"Pictures: {dataset}", "pictures", pictures))
    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        report = mne.Report(title="mne-deepfc benchmark", image_format="png")
        for title, tag, html in sections:
            report.add_html(html, title, tags=(tag,))
        return Path(report.save(Path(folder) / "report.html", open_browser=False)).read_bytes()
