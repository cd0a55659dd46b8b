"""What :func:`~mne_deepfc.reproduce` prints: the protocol, the figures and the departures."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from ...registry import Experiment, Grid
from .adapting import Plan, Planned
from .comparison import reported

_WIDTH = 100


def _paragraph(text: str, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _bullets(title: str, items: Iterable[str]) -> list[str]:
    lines = [_paragraph(item, "  - ", "    ") for item in items]
    return [title, *lines] if lines else []


def _facts(facts: Mapping[str, str]) -> list[str]:
    width = max(map(len, facts)) + 2
    return [_paragraph(text, f"  {key:{width}}", " " * (width + 2)) for key, text in facts.items()]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _number(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:.3f}"


def _ranges(subjects: Sequence[Any]) -> str:
    """Write numbered subjects as in "1-28, 30"."""
    if not all(isinstance(subject, int) for subject in subjects):
        return ", ".join(map(str, subjects))
    spans = []
    for _, run in groupby(enumerate(subjects), key=lambda item: item[1] - item[0]):
        first, *later = (subject for _, subject in run)
        spans.append(f"{first}-{later[-1]}" if later else str(first))
    return ", ".join(spans)


def _classes(experiment: Experiment) -> str:
    classes = experiment.classes
    if classes is None:
        return "the dataset's default"
    if isinstance(classes, str):
        return "the subjects"
    if isinstance(classes, Mapping):
        return "; ".join(f"{name} = {' + '.join(events)}" for name, events in classes.items())
    return ", ".join(classes)


def _signal(experiment: Experiment) -> str:
    window, (low, high) = experiment.window, experiment.band
    parts = [f"{window[0]:g} to {window[1]:g} s from the cue" if window else "the whole task"]
    if high:
        parts.append(f"{low or 0:g}-{high:g} Hz")
    elif low:
        parts.append(f"from {low:g} Hz")
    else:
        parts.append("filtered only by each method")
    if experiment.resample:
        parts.append(f"resampled to {experiment.resample:g} Hz")
    return ", ".join(parts)


def _splits(experiment: Experiment) -> str:
    parts = [experiment.evaluation]
    for name, value in experiment.options.items():
        if name != "subject_params":
            parts.append(str(value) if name == "cv" else f"{name}={value}")
    if experiment.best_session:
        parts.append("each subject's session with the best validation score")
    return ", ".join(parts)


def _settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())


def _method(name: str, method: object, experiment: Experiment) -> str:
    if isinstance(method, Grid):
        where = "the test splits" if method.on == "test" else f"{method.n_splits} training folds"
        stages = ", then ".join(map(_settings, method.stages))
        return f"{name}: {method.method}, the best on {where} of {stages}"
    text = name if method == name else f"{name}: {method}"
    if name in experiment.options.get("subject_params", {}):
        text += ", with each subject's own settings"
    return text


def _duration(minutes: float) -> str:
    if minutes < 120:
        return f"{max(minutes, 1):.0f} min"
    return f"{minutes / 60:.0f} hours" if minutes < 72 * 60 else f"{minutes / 1440:.0f} days"


def estimate(plan: Plan) -> list[str]:
    """Return the lines on download, memory and time."""
    downloads: dict[tuple[str, Any], float] = {}
    memory = minutes = 0.0
    for planned in plan.experiments:
        if (cost := planned.experiment.cost) is None:
            return ["The recipe has no estimate of its download, memory and time."]
        if planned.on_papers_data:
            downloads |= {(planned.dataset.code, s): cost.download for s in planned.subjects}
        memory = max(memory, cost.memory)
        minutes += cost.minutes * len(planned.subjects)
    facts = {
        "download": f"about {round(sum(downloads.values()), 2):g} GB, less what you have",
        "memory": f"about {memory:g} GB for each process",
        "time": f"about {_duration(minutes)} on one CPU core, without any added method",
    }
    if not downloads:
        facts["download"] = "nothing of the paper's"
    title = "Rough estimate"
    if any(planned.dataset is not planned.source for planned in plan.experiments):
        title += ", for recordings as large as the paper's"
    return [title, *_facts(facts)]


def heading(plan: Plan) -> list[str]:
    """Return the lines that say which recipe this is, and whether it is the small version."""
    recipe = plan.recipe
    lines = [_paragraph(f"{recipe.name}: {recipe.summary}".removesuffix(": "))]
    if recipe.source:
        lines.append(_paragraph(f"Source: {recipe.source}", later="  "))
    if plan.quick:
        lines.append(
            _paragraph(
                "This is the QUICK version, with fewer subjects, splits and passes. It shows that "
                "the recipe runs, and does not reproduce the paper."
            )
        )
    return lines


def protocol(planned: Planned, added: Mapping[str, object]) -> list[str]:
    """Return the lines that say how one experiment runs."""
    experiment = planned.experiment
    recipes_own = planned.dataset is planned.source
    facts = {
        "dataset": experiment.dataset if recipes_own else planned.dataset.code,
        "subjects": f"{len(planned.subjects)}: {_ranges(planned.subjects)}",
        "classes": _classes(experiment),
        "trials": _signal(experiment),
        "splits": _splits(experiment),
        "metrics": ", ".join(experiment.metrics),
    }
    methods = [_method(*item, experiment) for item in experiment.methods.items()]
    methods += [f"{name} (added)" for name in added]
    return [*_facts(facts), *_bullets("  methods", methods)]


def _caveats(planned: Planned) -> list[str]:
    """Say why our figures cannot be held against the published ones, if they cannot."""
    if planned.simulated:
        return [
            "The data is simulated: these scores say nothing about real recordings, and are not "
            "comparable with the published ones."
        ]
    if not planned.on_papers_data:
        return ["The published figures are from other data, and are not comparable with these."]
    if len(planned.subjects) < planned.n_published:
        return [
            f"The published figures are over {planned.n_published} subjects, and this run has "
            f"{len(planned.subjects)}."
        ]
    return []


def _by_subject(planned: Planned, results: pd.DataFrame | None) -> list[str]:
    lines: list[str] = []
    if not planned.on_papers_data:
        return lines
    for pipeline, published in planned.experiment.published_by_subject.items():
        subjects = [subject for subject in planned.subjects if subject in published]
        rows = [
            [f"{pipeline}, subject", *map(str, subjects)],
            ["published", *(_number(published[int(subject)]) for subject in subjects)],
        ]
        if results is not None:
            own = reported(results).query("pipeline == @pipeline")
            means = own.groupby("subject")["score"].mean()
            rows.append(["ours", *(_number(means.get(str(subject))) for subject in subjects)])
        lines += ["", *_table(rows)]
    return lines


def figures(planned: Planned, comparison: pd.DataFrame, results: pd.DataFrame | None) -> list[str]:
    """Return our figures beside the published ones; without ``results``, only the latter."""
    rows, previous = [["method", "metric", "published", "ours", "SD", "subjects"]], None
    for row in comparison.itertuples():
        name = "" if row.pipeline == previous else row.pipeline
        count = "" if pd.isna(row.subjects) else f"{row.subjects:.0f}"
        spread = "" if pd.isna(row.sd) else _number(row.sd)
        rows.append([name, row.metric, _number(row.published), _number(row.score), spread, count])
        previous = row.pipeline
    if results is None:
        rows = [row[:3] for row in rows]
    lines = _table(rows) if len(comparison) else ["  Nothing is published for it."]
    lines += _by_subject(planned, results)
    notes = [*_caveats(planned), *planned.changes, planned.experiment.note]
    return [*lines, *_bullets("", filter(None, notes))]


def departures(plan: Plan) -> list[str]:
    """Return the lines on how the recipe differs from the paper, and on what does not run."""
    lines = _bullets("Departures from the paper", plan.recipe.departures)
    left_out = [f"{name}: {reason}" for name, reason in plan.left_out.items()]
    return [*lines, *_bullets("Experiments that are left out", left_out)]
