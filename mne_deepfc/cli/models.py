"""Commands on a user's own files: ``fit`` and ``predict``."""

from pathlib import Path
from typing import Any

import click

import mne_deepfc as dfc

_FILES = click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
_OVERWRITE = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")


def _check_output(out: Path, overwrite: bool, inputs: tuple[Path, ...]) -> None:
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out {out} is one of the inputs. Choose another name.")
    dfc.estimators.check_destination(out, overwrite, "Add --overwrite")


def _report_score(model: Any, trials: Any, y: Any, n_splits: int, seed: int) -> None:
    import numpy as np
    from scipy.stats import binom
    from sklearn.base import clone
    from sklearn.metrics import balanced_accuracy_score
    from sklearn.model_selection import StratifiedKFold

    classes, codes = dfc.trials.encode_labels(y)
    counts = np.bincount(codes)
    listed = ", ".join(f"{count} {name}" for name, count in zip(classes, counts, strict=True))
    if counts.min() < 2:
        raise ValueError(f"Too few trials ({listed}): each class needs at least 2. Add recordings.")
    click.echo(f"{len(y)} trials: {listed}")
    folds = StratifiedKFold(min(n_splits, int(counts.min())), shuffle=True, random_state=seed)
    predicted = np.empty_like(y)
    for train, test in folds.split(y, y):
        predicted[test] = clone(model).fit(trials[train], y[train]).predict(trials[test])
    chance = 1 / len(classes)
    size = round(len(classes) ** 2 / np.sum(1 / counts))  # as many balanced trials are as noisy
    click.echo(
        f"Cross-validated balanced accuracy: {balanced_accuracy_score(y, predicted):.3f} "
        f"({folds.n_splits} folds); chance {chance:.3f}, and luck reaches "
        f"{binom.ppf(0.95, size, chance) / size:.3f} one time in 20"
    )


@click.command()
@_FILES
@click.option(
    "--method",
    default="kcs-fcnet",
    show_default=True,
    help="A name from 'mne-deepfc list', with arguments as in kcs-fcnet:preset=plain.",
)
@click.option(
    "--events",
    multiple=True,
    metavar="LIST",
    help="Annotations or stimulus codes, as in T1,T2 or T1=left,T2=right.  [default: all events "
    "of an epochs file]",
)
@click.option("--tmin", type=float, help="Seconds from the event.  [default: 0, or as stored]")
@click.option("--tmax", type=float, help="Seconds from the event.  [default: 3, or as stored]")
@click.option(
    "--channels",
    metavar="LIST",
    help="Names, types, sensorimotor or frontal.  [default: the data channels]",
)
@click.option("--n-splits", type=click.IntRange(2), default=5, show_default=True, help="Folds.")
@click.option("--seed", type=click.IntRange(0), default=42, show_default=True)
@click.option("--out", type=click.Path(path_type=Path), required=True, help="The model file.")
@_OVERWRITE
def fit(files: tuple[Path, ...], out: Path, overwrite: bool, **options: Any) -> None:
    """Fit a classifier on FILES, print its cross-validated score, and save it.

    FILES are epochs in FIF or EEGLAB format, or continuous recordings that MNE reads.
    """
    _check_output(out, overwrite, files)
    from ..evaluation.pipelines import parse_call
    from .recordings import Recordings

    name, params = parse_call(options["method"])
    if dfc.get_method(name).task != "classification":
        raise click.UsageError(
            f"{name} gives one value a subject, and fit takes classifiers. Use it from Python, or "
            "with 'mne-deepfc benchmark --evaluation skill'."
        )
    picks = options["channels"] and [item.strip() for item in options["channels"].split(",")]
    defaults = {"random_state": options["seed"], "verbose": False, "picks": picks}
    model = dfc.make(name, **defaults | params)
    recordings = Recordings(files)
    if recordings.continuous and not options["events"]:
        raise click.UsageError(f"Name the classes with --events. {recordings.present()}")
    labels = recordings.parse(options["events"] or recordings.names)
    parts = recordings.cut(labels, options["tmin"], options["tmax"])
    trials = dfc.trials.as_trials([part.epochs for part in parts], picks="all")
    y = dfc.trials.labels_of(trials, [label for part in parts for label in part.labels])
    _report_score(model, trials, y, options["n_splits"], options["seed"])
    model.fit(trials, y).event_labels_ = labels
    dfc.save(model, out, overwrite=overwrite)
    click.echo(f"Saved {name} with {len(model.ch_names_)} channels to {out}")


@click.command()
@click.argument("model_file", metavar="MODEL", type=click.Path(dir_okay=False, path_type=Path))
@_FILES
@click.option(
    "--events",
    multiple=True,
    metavar="LIST",
    help="Where to cut trials.  [default: the events in fit; all of an epochs file]",
)
@click.option("--out", type=click.Path(path_type=Path), help="The CSV file.  [default: print]")
@_OVERWRITE
def predict(
    model_file: Path,
    files: tuple[Path, ...],
    events: tuple[str, ...],
    out: Path | None,
    overwrite: bool,
) -> None:
    """Predict each trial of FILES with a saved MODEL, as CSV."""
    if out is not None:
        _check_output(out, overwrite, (model_file, *files))
    import pandas as pd

    from ..evaluation.report.tables import as_csv
    from .recordings import Recordings

    model = dfc.load(model_file)
    if not hasattr(model, "classes_"):
        raise click.UsageError(f"{model_file} holds no classifier. Open it with mne_deepfc.load.")
    recordings = Recordings(files)
    learned = getattr(model, "event_labels_", {str(name): str(name) for name in model.classes_})
    labels = recordings.parse(events)
    if not labels:
        names = filter(recordings.knows, learned) if recordings.continuous else recordings.names
        labels = {name: name for name in names}
    if not labels:
        raise click.UsageError(
            f"The model's events {list(learned)} are absent; name others with --events. "
            + recordings.present()
        )
    labels = {name: learned.get(name, to) if to == name else to for name, to in labels.items()}
    layout = getattr(model, "best_estimator_", model).layout_
    tmax = layout.tmin + (layout.n_times - 1) / layout.sfreq
    tables = []
    for part in recordings.cut(labels, layout.tmin, tmax):
        probabilities = model.predict_proba(part.epochs)
        columns = {"file": str(part.path), "epoch": range(len(part.labels)), "onset": part.onsets}
        columns |= {"event": part.labels, "predicted": model.classes_[probabilities.argmax(axis=1)]}
        columns |= {f"p_{name}": p for name, p in zip(model.classes_, probabilities.T, strict=True)}
        tables.append(pd.DataFrame(columns))
    content = as_csv(pd.concat(tables, ignore_index=True))
    if out is None:
        click.echo(content, nl=False)
    else:
        dfc.estimators.write_atomically(out, content, overwrite)
        click.echo(f"Wrote {sum(map(len, tables))} predictions to {out}")
