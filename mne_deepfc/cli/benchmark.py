"""``mne-deepfc benchmark``."""

import os
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import click

import mne_deepfc as dfc

_METHODS = "kcs-fcnet,ts-lr,csp-lda"


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def _subjects(context: Any, parameter: Any, text: str | None) -> list[str] | None:
    if text is None:
        return None
    subjects: list[str] = []
    for item in _items(text):
        if span := re.fullmatch(r"(\d+)-(\d+)", item):
            first, last = map(int, span.groups())
            if not 0 <= last - first < 100_000:
                raise click.BadParameter(f"{item} is not a range of subjects, such as 1-10.")
            subjects += map(str, range(first, last + 1))
        else:
            subjects.append(item)
    return subjects


def _own_data(bids: Any, epochs: Any, events: Any, interval: Any, task: Any) -> list[Any]:
    datasets = []
    if bids is None and (events or task):
        raise click.UsageError("--events and --task describe a folder given with --bids.")
    if interval and bids is None and not epochs:
        raise click.UsageError("--interval is for --bids or --epochs. Give --paradigm a tmax.")
    if bids is not None:
        if interval is None:
            raise click.UsageError("--bids needs the task's seconds, as in --interval 0 3.")
        pairs = [item.partition("=") for item in _items(events or "")]
        renames = {old: new or old for old, _, new in pairs} or None
        datasets.append(dfc.datasets.BIDSDataset(bids, interval, renames, task))
    if epochs is not None:
        import mne

        files = sorted(epochs.glob("*[-_]epo.fif*"))
        if not files:
            raise click.UsageError(f"{epochs} holds no *-epo.fif file, one for each subject.")
        subjects = {
            re.sub(r"^sub-|[-_]epo\.fif.*", "", file.name): mne.read_epochs(file, verbose="error")
            for file in files
        }
        datasets.append(dfc.datasets.EpochsDataset(subjects, interval, name=epochs.resolve().name))
    return datasets


def _spare_home(context: click.Context) -> None:
    """Keep matplotlib from creating its font cache in a home folder that has none."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "matplotlib"
    settled = "MPLCONFIGDIR" in os.environ or "matplotlib" in sys.modules
    if not (settled or cache.exists() or (Path.home() / ".matplotlib").exists()):
        os.environ["MPLCONFIGDIR"] = context.with_resource(tempfile.TemporaryDirectory())
        context.call_on_close(lambda: os.environ.pop("MPLCONFIGDIR", None))


_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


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
@click.option(
    "--subjects", callback=_subjects, metavar="LIST", help="As in 1-10,12. [default: all]"
)
@click.option(
    "--methods",
    metavar="LIST",
    help="Names from 'mne-deepfc list', with arguments as in kcs-fcnet:preset=published.  "
    f"[default: {_METHODS}; for skill, dnr]",
)
@click.option(
    "--paradigm",
    metavar="NAME[:OPTION=VALUE]",
    help="A MOABB paradigm, such as LeftRightImagery:fmin=4:resample=128.  [default: left against "
    "right hand, or else all classes]",
)
@click.option("--channels", metavar="LIST", help="sensorimotor, frontal, or names. [default: all]")
@click.option(
    "--evaluation",
    type=click.Choice(["within-session", "cross-session", "cross-subject", "skill"]),
    default="within-session",
    show_default=True,
)
@click.option("--n-splits", type=click.IntRange(2), help="Folds.  [default: 5, or one a subject]")
@click.option("--seed", "--random-state", "random_state", type=int, default=42, show_default=True)
@click.option("--tune", type=click.IntRange(1), metavar="N", help="Try N settings in each fold.")
@click.option("--audit", is_flag=True, help="Check whether each score is real; this is slow.")
@click.option(
    "--permutations",
    "n_permutations",
    type=click.IntRange(19),
    default=39,
    show_default=True,
    help="For the audit's p-values.",
)
@click.option("--bids", type=_FOLDER, help="Your own recordings: a BIDS folder.")
@click.option("--epochs", type=_FOLDER, help="Your own Epochs: one *-epo.fif for each subject.")
@click.option("--interval", type=float, nargs=2, help="Their task's start and end, in seconds.")
@click.option("--events", metavar="LIST", help="BIDS classes, as in T1=left_hand,T2=right_hand.")
@click.option("--task", help="The BIDS task, if there are several.")
@click.option("--data-dir", type=click.Path(file_okay=False), help="The folder of MOABB's data.")
@click.option("--out", type=click.Path(), help="The folder for results; running again resumes.")
@click.option("--n-jobs", "-j", type=int, default=1, help="Local processes; -1 is one a core.")
@click.option("--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.pass_context
def command(context: click.Context, /, **options: Any) -> None:
    """Score methods on datasets through MOABB.

    The exit status is 1 if any unit of work failed.
    """
    _spare_home(context)
    own = _own_data(*map(options.pop, ("bids", "epochs", "events", "interval", "task")))
    datasets = [*(item for text in options.pop("datasets") for item in _items(text)), *own]
    skill = options["evaluation"] == "skill"
    datasets = datasets or ["SimulatedCohort" if skill else "SimulatedMotorImagery"]
    if any(str(name).lower().startswith("simulated") for name in datasets if name not in own):
        click.echo("The data is simulated: these scores say nothing about real recordings.")
    methods = options.pop("methods")
    methods = _items(("dnr" if skill else _METHODS) if methods is None else methods)
    for name in methods:  # before the slow imports
        dfc.get_method(name.partition(":")[0])
    if options["tune"]:
        click.echo(f"Each method tries {options['tune']} settings inside each training fold.")
    options["channels"] = options["channels"] and _items(options["channels"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfc.evaluation.FailedUnitsWarning)  # listed below
        results = dfc.benchmark(methods, datasets, **options)
    if len(results):
        (_show_skill if skill else _show_scores)(results)
    _show_audit(results.attrs["audit"])
    if options["out"] is not None:
        reused = results.attrs["reused"]
        click.echo(f"\nUnits that were already done: {reused}" if reused else "")
        click.echo(f"Results and report.html are in {options['out']}")
    if failures := results.attrs["failures"]:
        _show_failures(failures)
        context.exit(1)


def _show_scores(results: Any) -> None:
    from ..evaluation.statistics import metric_name

    for dataset, own in results.groupby("dataset", sort=False):
        metric, table = own["metric"].iloc[0], dfc.evaluation.score_summary(own)
        click.echo(f"\n{dataset}, {own['evaluation'].iloc[0]}, {metric_name(metric, pretty=True)}")
        width = max(map(len, [*table["pipeline"], "method"]))
        click.echo(f"{'method':{width}}  score  95% interval    subjects  fit (s)")
        for row in table.itertuples():
            interval = f"{row.low:.3f} to {row.high:.3f}" if row.subjects > 1 else "-"
            click.echo(
                f"{row.pipeline:{width}}  {row.score:.3f}  {interval:14}  {row.subjects:8}  "
                f"{row.time:7.2f}"
            )


def _show_skill(results: Any) -> None:
    summary = dfc.evaluation.skill_summary(results).drop(columns="note")  # also a warning
    click.echo("\n" + summary.to_string(index=False, float_format="{:.3f}".format, na_rep="-"))


def _show_audit(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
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


def _show_failures(failures: list[dict[str, Any]]) -> None:
    click.echo(f"\nFailed units, which the scores leave out: {len(failures)}", err=True)
    subjects: dict[tuple[str, str, str], list[str]] = {}
    for row in failures:
        what = row["pipeline"] if row["kind"] != "audit" else f"the audit of {row['pipeline']}"
        subjects.setdefault((what, row["dataset"], row["error"]), []).append(row["subject"])
    for (what, dataset, error), own in subjects.items():
        cause = " ".join(error.split())
        click.echo(f"  {what} on {dataset}, subject {', '.join(own)}: {cause}", err=True)
