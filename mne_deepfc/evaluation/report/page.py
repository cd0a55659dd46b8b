"""``report.html``: one self-contained page on everything in a folder."""

import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import mne
import pandas as pd

from ..auditing.hands import pooled_hands
from ..records import EARLIER_RELEASES, Record
from ..skill.plot import plot_skill
from ..skill.scores import skill_summary
from . import html, tables
from .links_section import links_section
from .png import draw
from .scores_section import scores_section
from .study import Keep, Study
from .wording import band_text, class_name, is_simulated, window_of

_SIMULATED = "This data is simulated: its scores say nothing about real recordings."


def _introduction(records: list[Record]) -> str:
    setting = records[0]["identity"]["setting"]
    dataset, paradigm, channels = setting["dataset"], setting["paradigm"], setting["channels"]
    window = window_of(setting)
    runs = " and ".join(kind for kind in ("imagined", "executed") if dataset.get(kind) is True)
    band = band_text(paradigm["filters"][0])
    if setting["evaluation"] == "skill":
        band = f"skill measured at {band}, rest filtered by the method alone"
    else:  # for records that do not say what the method's own filter left of this band
        band += " before each method's own filter"
    chosen = f"channels {', '.join(channels)}" if isinstance(channels, list) else ""
    labels = "with" if setting.get("calibration_labeled") else "without"
    facts = [
        runs and f"{runs} runs",
        class_name(paradigm),
        not all("band" in r for r in records) and band,
        f"{window[0]:g} to {window[1]:g} s",
        not all("channels" in r for r in records) and (chosen or f"{channels or 'all'} channels"),
        setting["evaluation"],
        setting["n_splits"]
        and f"{setting['n_splits']} {'repetitions' if setting.get('learning_curve') else 'folds'}",
        setting.get("calibration_size") and f"calibration {labels} labels",
        f"seed {setting['random_state']}",
    ]
    note = html.text(_SIMULATED, "alert alert-info") if is_simulated(dataset) else ""
    return note + html.text(" · ".join(fact for fact in facts if fact), "text-muted")


def _earlier_release(records: list[Record]) -> str:
    """Say so if the ``records`` of one setting were computed by an earlier release."""
    revision = records[0]["identity"]["setting"].get("revision")
    if revision not in EARLIER_RELEASES:
        return ""
    return html.text(
        f"These results were computed by release {EARLIER_RELEASES[revision]} of mne-deepfc, and "
        "this release may give others. Run the benchmark again to add its results.",
        "alert alert-secondary",
    )


def _inputs(records: list[Record]) -> str:
    """Name the band and the channels that each method really got."""
    rows = []
    lists: dict[str, list[str]] = {}
    stated = [record for record in records if "band" in record and "channels" in record]
    for method in dict.fromkeys(record["pipeline"] for record in stated):
        own = [record for record in stated if record["pipeline"] == method]
        counts = Counter(name for record in own for name in record["channels"])
        sizes = sorted({len(record["channels"]) for record in own})
        bands = "; ".join(dict.fromkeys(band_text(record["band"]) for record in own))
        rows.append([method, bands, f"{sizes[0]} to {sizes[-1]}" if sizes[1:] else str(sizes[0])])
        names = [n if k == len(own) else f"{n} (in {k} of {len(own)})" for n, k in counts.items()]
        lists.setdefault(", ".join(names), []).append(method)
    if not rows:
        return ""
    page = html.heading("Band and channels in use")
    page += html.table(pd.DataFrame(rows, columns=["Method", "Band", "Channels"]))
    page += "".join(html.footnote(f"{', '.join(who)}: {names}") for names, who in lists.items())
    if retyped := {n: kind for r in records for n, kind in (r.get("retyped") or {}).items()}:
        listed = ", ".join(f"{name} ({kind})" for name, kind in retyped.items())
        page += html.text(f"Typed as EEG in the recordings, and not used as EEG: {listed}.")
    return page


def _skill(records: list[Record], keep: Keep) -> str:
    results = tables.results_table(records)
    summary = skill_summary(results)
    draw(lambda: {"": plot_skill(results, show=False)}, partial(keep, "skill"))  # for the paper
    notes = [html.text(note, "alert alert-warning") for note in summary["note"].unique() if note]
    return "".join(notes) + html.table(summary.drop(columns=["dataset", "note"]))


def _audit(table: pd.DataFrame) -> str:
    page = ""
    for _, swapped, sentence in pooled_hands(table):
        page += html.text(sentence, "alert alert-danger" if swapped else "")
    ran, rows = table[table["status"] != "not run"], []
    for (method, check), own in ran.groupby(["pipeline", "check"], sort=False):
        flagged = f"{(own['status'] == 'flagged').sum()} of {len(own)}"
        rows.append([method, check, own["score"].mean(), flagged])
    columns = ["Method", "Check", "Mean score", "Sessions flagged"]
    page += html.table(pd.DataFrame(rows, columns=columns))
    page += "".join(map(html.text, table.loc[table["status"] == "not run", "finding"].unique()))
    flagged = table.loc[table["status"] == "flagged", ["pipeline", "subject", "session", "finding"]]
    if len(flagged):
        page += html.table(flagged.set_axis(["Method", "Subject", "Session", "Finding"], axis=1))
    return page


def _pictures(records: list[Record]) -> str:
    page = ""
    for method, record in {r["pipeline"]: r for r in reversed(records) if r["figures"]}.items():
        own = "".join(html.captioned(png, title) for title, png in record["figures"].items())
        if record["identity"]["kind"] == "score":
            classes = ", ".join(f"{i} is {name}" for i, name in enumerate(record["classes"]))
            about = (
                f"One fold's model and test trials, subject {record['rows'][0]['subject']}. "
                f"Nothing here is tested, and a model of noise draws as tidy a picture. Class "
                f"{classes}."
            )
            page = html.folded(f"{method}: one model", html.text(about, "text-muted") + own) + page
        else:
            page = html.heading(method) + own + page
    return page


def _notes(records: list[Record]) -> str:
    notes = dict.fromkeys(f"{r['pipeline']}: {n}" for r in records for n in r.get("warnings", ()))
    return html.folded(f"Warnings ({len(notes)})", "".join(map(html.text, notes))) if notes else ""


def _settings(records: list[Record]) -> str:
    parts = {"Data and folds": records[0]["identity"]["setting"]}
    parts |= {r["pipeline"]: r["identity"]["method"] for r in records}
    page = ""
    for title, description in parts.items():
        leaves = [(path, str(value)) for path, value in tables.flatten(description)]
        page += html.heading(title) + html.table(pd.DataFrame(leaves, columns=["Setting", "Value"]))
    return html.folded("Settings and versions", page)


def render(study: Study) -> bytes:
    """Return the page, and leave its figures in ``study`` for a paper."""
    records, sections = study.records, []
    if len(failures := tables.failures_table(records)):
        note = html.text("These units failed, and no mean includes them.", "alert alert-danger")
        table = failures.drop(columns="unit").rename(columns={"pipeline": "method"})
        sections.append(
            ("Failures", "failures", note + html.table(table.rename(columns=str.title)))
        )
    for dataset, done in study.by_dataset().items():
        keep = study.keeper(dataset)
        if scored := [r for r in done if r["identity"]["kind"] != "audit"]:
            skill = scored[0]["identity"]["setting"]["evaluation"] == "skill"
            body = _earlier_release(scored) + _introduction(scored)
            body += _skill(scored, keep) if skill else scores_section(scored, keep)
            body += _inputs(scored) + _notes(done) + _settings(scored)
            sections.append((f"Scores: {dataset}", "scores", body))
        if len(audits := tables.audit_table(done)):
            sections.append((f"Audit: {dataset}", "audit", _earlier_release(done) + _audit(audits)))
        if links := links_section(scored, study):
            sections.append((f"Links across subjects: {dataset}", "links", links))
        if pictures := _pictures(scored):
            sections.append((f"Pictures: {dataset}", "pictures", pictures))
    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        report = mne.Report(title="mne-deepfc benchmark", image_format="png")
        for title, tag, body in sections:
            report.add_html(body, title, tags=(tag,))
        return Path(report.save(Path(folder) / "report.html", open_browser=False)).read_bytes()
