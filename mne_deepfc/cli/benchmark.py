"""``mne-deepfc benchmark``."""

from __future__ import annotations

import json
import logging
import math
import os
import re
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mne_deepfc as dfc

from ..evaluation.options import split_outside
from .recordings import own_data_options, own_datasets

if TYPE_CHECKING:
    import pandas as pd


def items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    return [item.strip() for item in split_outside(text, ",") if item.strip()]


def _numbers(kind: type[int] | type[float], example: str) -> Callable[..., list[float] | None]:
    def read(
        context: click.Context, parameter: click.Parameter, text: str | None
    ) -> list[float] | None:
        try:
            return None if text is None else [kind(item) for item in items(text)]
        except ValueError:
            raise click.BadParameter(f"{text} is not a list such as {example}.") from None

    return read


def _rest(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | list[float] | None:
    if text is None or "," not in text:
        return text
    return _numbers(float, "-1.5,0")(context, parameter, text)


def _subjects(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[str] | None:
    if text is None:
        return None
    subjects: list[str] = []
    for item in items(text):
        if span := re.fullmatch(r"(\d+) *- *(\d+)", item):
            first, last = map(int, span.groups())
            if not 0 <= last - first < 100_000:
                raise click.BadParameter(f"{item} is not a range of subjects, such as 1-10.")
            subjects += map(str, range(first, last + 1))
        else:
            subjects.append(item)
    return subjects


def _classes(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | dict[str, list[str]] | None:
    if text is None or text == "subject":
        return text
    classes: dict[str, list[str]] = {}
    for item in items(text):
        name, _, events = (part.strip() for part in item.partition("="))
        classes.setdefault(name, []).extend(map(str.strip, events.split("+")) if events else [name])
    return classes


def _json(context: click.Context, parameter: click.Parameter, path: Path | None) -> Any:
    try:
        return None if path is None else json.loads(path.read_bytes())
    except ValueError as error:
        raise click.BadParameter(f"{path} is not JSON: {error}.") from None


def _spare_home(context: click.Context) -> None:
    """Keep matplotlib from creating its font cache in a home folder that has none."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "matplotlib"
    settled = "MPLCONFIGDIR" in os.environ or "matplotlib" in sys.modules
    if not (settled or cache.exists() or (Path.home() / ".matplotlib").exists()):
        os.environ["MPLCONFIGDIR"] = context.with_resource(tempfile.TemporaryDirectory())
        context.call_on_close(lambda: os.environ.pop("MPLCONFIGDIR", None))


def quiet_start(context: click.Context) -> None:
    """Prepare a command that runs benchmarks, and prints their channels itself."""
    _spare_home(context)
    logging.getLogger("mne").addFilter(_not_of_channels)
    context.call_on_close(lambda: logging.getLogger("mne").removeFilter(_not_of_channels))


subjects_option = click.option(
    "--subjects", callback=_subjects, metavar="LIST", help="As in 1-10,12. [default: all]"
)
_RUNNING = [
    click.option(
        "--data-dir", type=click.Path(file_okay=False), help="The folder of MOABB's data."
    ),
    click.option("--out", type=click.Path(), help="The folder for results; running again resumes."),
    click.option(
        "--n-jobs", "-j", type=int, default=1, help="Local processes; -1 is one per core."
    ),
    click.option("--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster."),
]


def running_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say where a benchmark reads, writes and runs."""
    for option in reversed(_RUNNING):
        command = option(command)
    return command


@click.command("benchmark")
@click.option(
    "--dataset",
    "--datasets",
    "datasets",
    multiple=True,
    metavar="NAME[:OPTION=VALUE]",
    help="A MOABB dataset, such as PhysionetMI or PhysionetMI:imagined=False:executed=True; "
    "repeat it for several.  [default: SimulatedMotorImagery]",
)
@subjects_option
@click.option(
    "--methods",
    metavar="LIST",
    help="Names from 'mne-deepfc list', with arguments as in kcs-fcnet:preset=published.  "
    "[default: by the dataset's paradigm; for imagery, kcs-fcnet,ts-lr,csp-lda]",
)
@click.option(
    "--paradigm",
    metavar="NAME[:OPTION=VALUE]",
    help="A MOABB paradigm, such as LeftRightImagery:fmin=4:resample=128.  [default: left against "
    "right hand, or else all classes]",
)
@click.option(
    "--channels", metavar="LIST", help="sensorimotor, frontal, types or names.  [default: all EEG]"
)
@click.option(
    "--evaluation",
    type=click.Choice(
        ["within-session", "within-subject", "cross-session", "cross-subject", "pooled", "skill"]
    ),
    default="within-session",
    show_default=True,
)
@click.option("--n-splits", type=click.IntRange(2), help="Folds.  [default: 5, or one per subject]")
@click.option(
    "--cv",
    metavar="NAME[:OPTION=VALUE]",
    help="Other splits: chronological, one-way, or a scikit-learn splitter, such as "
    "StratifiedShuffleSplit:n_splits=5:test_size=0.2.",
)
@click.option(
    "--fold-models",
    type=click.IntRange(2),
    metavar="N",
    help="Test the models of N folds of each training set.",
)
@click.option(
    "--metrics", metavar="LIST", help="As in accuracy,kappa,specificity.  [default: the paradigm's]"
)
@click.option(
    "--classes",
    callback=_classes,
    metavar="LIST",
    help="Events to tell apart, merged as in hand=left_hand+right_hand,feet; or subject.",
)
@click.option(
    "--subject-params",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    callback=_json,
    help='A JSON file of settings for each subject, as in {"csp-lda": {"1": {"n_filters": 4}}}.',
)
@click.option(
    "--learning-curve",
    callback=_numbers(int, "5,10,20"),
    metavar="LIST",
    help="Fit on these numbers of trials per class, as in 5,10,20.",
)
@click.option(
    "--calibration-size",
    callback=_numbers(float, "0,0.1,0.3"),
    metavar="LIST",
    help="Across subjects, adapt on these shares of each test session, as in 0,0.1,0.3.",
)
@click.option(
    "--calibration-labeled/--calibration-unlabeled",
    default=True,
    show_default=True,
    help="Whether calibration sees the labels.",
)
@click.option(
    "--rest",
    callback=_rest,
    metavar="EVENT|START,END",
    help="For skill: the event that marks rest, or its seconds after each event, as in "
    "--rest=-1.5,0; or eyes-open or eyes-closed, for Cho2017 and PhysionetMI.",
)
@click.option("--seed", "--random-state", "random_state", type=int, default=42, show_default=True)
@click.option("--tune", type=click.IntRange(1), metavar="N", help="Try N settings in each fold.")
@click.option("--audit", is_flag=True, help="Check whether each score is real; this is slow.")
@click.option(
    "--n-permutations",
    "--permutations",
    "n_permutations",
    type=click.IntRange(19),
    default=39,
    show_default=True,
    help="For the audit's p-values.",
)
@own_data_options
@running_options
@click.pass_context
def command(context: click.Context, /, **options: Any) -> None:
    """Score methods on datasets through MOABB.

    The exit status is 1 if any unit of work failed.
    """
    quiet_start(context)
    own = own_datasets(options)
    datasets = [*(item for text in options.pop("datasets") for item in items(text)), *own]
    skill = options["evaluation"] == "skill"
    datasets = datasets or ["SimulatedCohort" if skill else "SimulatedMotorImagery"]
    if any(str(name).lower().startswith("simulated") for name in datasets if name not in own):
        click.echo("The data is simulated: these scores say nothing about real recordings.")
    methods = options.pop("methods")
    methods = None if methods is None else items(methods)
    for name in methods or ():  # before the slow imports
        dfc.get_method(name.partition(":")[0])
    if options["tune"]:
        click.echo(f"Each method tries {options['tune']} settings inside each training fold.")
    for name in ("channels", "metrics"):
        options[name] = options[name] and items(options[name])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfc.evaluation.FailedUnitsWarning)  # listed below
        results = dfc.benchmark(methods, datasets, **options)
    _show_inputs(results.attrs["inputs"])
    if len(results):
        (_show_skill if skill else _show_scores)(results)
    _show_audit(results.attrs["audit"])
    finish(context, results, options["out"])


def finish(context: click.Context, results: pd.DataFrame, out: str | None) -> None:
    """Say where the results are, and end with the status 1 if any unit failed."""
    if out is not None:
        reused = results.attrs["reused"]
        click.echo(f"\nUnits that were already done: {reused}" if reused else "")
        click.echo(f"Results and report.html are in {out}")
    if failures := results.attrs["failures"]:
        _show_failures(failures)
        context.exit(1)


def _not_of_channels(record: logging.LogRecord) -> bool:
    """Drop the log's line on channels, which the command prints at any log level."""
    return not str(record.msg).startswith("Channels in use")


def _show_inputs(inputs: list[dict[str, Any]]) -> None:
    """Print the paradigm and channels of each dataset, and each method's band."""
    bands: dict[tuple[str, str, tuple[str, ...]], dict[str, list[str]]] = {}
    for used in inputs:
        low, high = used["band"]
        band = f"{low or 0:g}-{high:g} Hz" if high else f"from {low:g} Hz" if low else "unfiltered"
        own = bands.setdefault((used["dataset"], used["paradigm"], tuple(used["channels"])), {})
        own.setdefault(band, []).append(used["pipeline"])
    for (dataset, paradigm, names), own in bands.items():
        text = f"{dataset}, {paradigm}, {len(names)} channels: {', '.join(names)}"
        click.echo("\n" + textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False))
        for band, methods in own.items():
            click.echo(f"  {band} for {', '.join(methods)}")


def _show_scores(results: pd.DataFrame) -> None:
    """Print each dataset's mean scores under what guessing would score."""
    from ..evaluation.statistics import metric_name

    sizes = {
        "trials_per_class": "training trials per class",
        "calibration_size": "calibration share",
    }
    per_class = results.drop(columns="data_size", errors="ignore")
    for dataset, own in per_class.groupby("dataset", sort=False):
        metric, table = own["metric"].iloc[0], dfc.evaluation.score_summary(own)
        heading = f"{dataset}, {own['evaluation'].iloc[0]}, {metric_name(metric, pretty=True)}"
        chance = results.attrs["chance"][dataset]
        if metric == "accuracy":
            heading += f" (chance is {chance:.3f}, the share of the largest class)"
        elif not math.isnan(chance):
            heading += f" (chance is {chance:.3f})"
        click.echo(f"\n{heading}")
        width = max(map(len, [*table["pipeline"], "method"]))
        shown = {column: title for column, title in sizes.items() if column in table}
        titles = "".join(f"{title}  " for title in shown.values())
        click.echo(f"{'method':{width}}  {titles}score  95% interval    subjects  fit (s)")
        for row in table.itertuples():
            interval = f"{row.low:.3f} to {row.high:.3f}" if row.subjects > 1 else "-"
            size = "".join(f"{getattr(row, name):{len(title)}g}  " for name, title in shown.items())
            click.echo(
                f"{row.pipeline:{width}}  {size}{row.score:.3f}  {interval:14}  {row.subjects:8}  "
                f"{row.time:7.2f}"
            )
        _show_other_metrics(own, metric)


def _show_other_metrics(results: pd.DataFrame, first: str) -> None:
    """Print the means over subjects of the metrics after the ``first``, and of validation."""
    from ..evaluation.statistics import size_columns

    names = [name for name in results if name.startswith("score_") or name == "validation_score"]
    names = [name for name in names if name != f"score_{first}" and results[name].notna().any()]
    if not names:
        return
    keys = ["pipeline", *size_columns(results)]
    by_subject = results.groupby([*keys, "subject"], sort=False)[names].mean()
    table = by_subject.groupby(keys, sort=False).mean().reset_index()
    table = table.rename(
        columns=lambda name: name.removeprefix("score_").replace("pipeline", "method")
    )
    click.echo("\n" + table.to_string(index=False, float_format="{:.3f}".format))


def _show_skill(results: pd.DataFrame) -> None:
    summary = dfc.evaluation.skill_summary(results).drop(columns="note")  # also a warning
    click.echo("\n" + summary.to_string(index=False, float_format="{:.3f}".format, na_rep="-"))


def _show_audit(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    import pandas as pd

    from ..evaluation.auditing.hands import pooled_hands

    statuses = [row["status"] for row in rows]
    counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("passed", "flagged", "not run"))
    click.echo(f"\nAudit: {counts}")
    for row in rows:
        if row["status"] == "flagged":
            click.echo(
                f"  {row['pipeline']} on {row['dataset']}, subject {row['subject']}, session "
                f"{row['session']}: {row['finding']}"
            )
    for finding in dict.fromkeys(row["finding"] for row in rows if row["status"] == "not run"):
        click.echo(f"  {finding}")
    for dataset, flagged, sentence in pooled_hands(pd.DataFrame(rows)):
        if flagged:
            click.echo(f"  {dataset}: {sentence}")


def _show_failures(failures: list[dict[str, Any]]) -> None:
    click.echo(f"\nFailed units, which the scores leave out: {len(failures)}", err=True)
    subjects: dict[tuple[str, str, str], list[str]] = {}
    for row in failures:
        what = row["pipeline"] if row["kind"] != "audit" else f"the audit of {row['pipeline']}"
        subjects.setdefault((what, row["dataset"], row["error"]), []).append(row["subject"])
    for (what, dataset, error), own in subjects.items():
        cause = " ".join(error.split())
        click.echo(f"  {what} on {dataset}, subject {', '.join(own)}: {cause}", err=True)
