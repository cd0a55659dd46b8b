"""Commands on a user's own files: ``fit`` and ``predict``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mne_deepfc as dfc

from ..utils import ArgumentWarning, warn
from .recordings import event_options, reading_options

if TYPE_CHECKING:
    import mne
    import pandas as pd

    from ..estimators import TrialsClassifier
    from ..recordings.channel_types import Recording
    from ..recordings.source import Source
    from ..trials import Layout

_BASELINES = {"p300": "xdawn-ts", "ssvep": "ssvep-ts"}
_FILES = click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
_OVERWRITE = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")


def _check_output(out: Path, overwrite: bool, inputs: tuple[Path, ...]) -> None:
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out {out} is one of the inputs. Choose another name.")
    dfc.estimators.check_destination(out, overwrite, "Add --overwrite")


def _check_kind(method: str, preset: str | None, kind: str) -> None:
    """Warn of a method that is not made for the P300 or SSVEP data that it is given."""
    if kind != "imagery" and kind not in dfc.get_method(method).paradigms_of(preset):
        warn(
            f"The classes look like those of the {kind.upper()} paradigm, which {method} is not "
            f"made for. Try --method {_BASELINES[kind]}.",
            ArgumentWarning,
        )


def _report_score(
    model: TrialsClassifier, epochs: mne.BaseEpochs, n_splits: int, seed: int
) -> None:
    import numpy as np
    from scipy.stats import binom
    from sklearn.base import clone
    from sklearn.metrics import balanced_accuracy_score

    from ..estimators.splitting import LabelledTrials

    data = LabelledTrials.read(model, epochs, None)
    y = data.labels
    classes, codes = dfc.trials.encode_labels(y)
    counts = np.bincount(codes)
    listed = ", ".join(f"{count} {name}" for name, count in zip(classes, counts, strict=True))
    if counts.min() < 2:
        raise ValueError(f"Too few trials ({listed}): each class needs at least 2. Add recordings.")
    click.echo(f"{len(y)} trials: {listed}")
    folds = data.folds(n_splits, seed)
    predicted = np.empty_like(y)
    for train, test in folds:
        predicted[test] = clone(model).fit(data.take(train), y[train]).predict(data.take(test))
    # Trials that share samples are one piece of evidence.
    chains = dfc.trials.groups_of(dfc.trials.shared_samples(data.trials, y), len(y))
    counts = np.array([max(len(set(chains[y == name])), len(folds)) for name in classes])
    chance = 1 / len(classes)
    size = round(len(classes) ** 2 / np.sum(1 / counts))  # as many balanced trials are as noisy
    click.echo(
        f"Cross-validated balanced accuracy: {balanced_accuracy_score(y, predicted):.3f} "
        f"({len(folds)} folds); chance {chance:.3f}, and luck reaches "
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
@reading_options
@click.option("--n-splits", type=click.IntRange(2), default=5, show_default=True, help="Folds.")
@click.option("--seed", type=click.IntRange(0), default=42, show_default=True)
@click.option("--out", type=click.Path(path_type=Path), required=True, help="The model file.")
@_OVERWRITE
def fit(
    files: tuple[Path, ...],
    method: str,
    events: tuple[str, ...],
    tmin: float | None,
    tmax: float | None,
    channels: str | None,
    label_column: str | None,
    marker_channel: str | None,
    signal_stream: str | None,
    marker_stream: tuple[str, ...],
    resample: float | None,
    n_splits: int,
    seed: int,
    out: Path,
    overwrite: bool,
) -> None:
    """Fit a classifier on FILES, print its cross-validated score, and save it.

    FILES are epochs in FIF or EEGLAB format, XDF, or continuous recordings that MNE reads.
    """
    _check_output(out, overwrite, files)
    from ..evaluation.pipelines import parse_call
    from ..recordings.epoching import labels_for, open_all, pool
    from ..recordings.paradigms import kind_by_classes
    from ..recordings.xdf_streams import StreamNames

    name, params = parse_call(method)
    if dfc.get_method(name).task != "classification":
        raise click.UsageError(
            f"{name} gives one value per subject, and fit takes classifiers. Use it from Python, "
            "or with 'mne-deepfc benchmark --evaluation skill'."
        )
    picks = channels and [item.strip() for item in channels.split(",")]
    defaults: dict[str, Any] = {"random_state": seed, "verbose": False, "picks": picks}
    model = dfc.make(name, **defaults | params)
    streams = StreamNames(signal_stream, marker_stream)
    sources = open_all(files, label_column, marker_channel, streams)
    labels = labels_for(sources, event_options(events), label_column)
    epochs = pool(sources, labels, tmin, tmax, resample)
    # The numbers that a continuous recording's events bear are trigger codes, not frequencies.
    triggers = {n: int(n) for n in labels if n.isdecimal() and any(s.continuous for s in sources)}
    _check_kind(
        name, params.get("preset"), kind_by_classes(epochs.event_id, epochs.event_id | triggers)
    )
    _report_score(model, epochs, n_splits, seed)
    model.fit(epochs).event_labels_ = labels
    reading = {
        "label_column": label_column,
        "marker_channel": marker_channel,
        "signal_stream": signal_stream,
        "marker_stream": list(marker_stream),
        "resample": resample,
    }
    model.reading_ = {key: value for key, value in reading.items() if value}
    dfc.save(model, out, overwrite=overwrite)
    click.echo(f"Channels: {', '.join(model.ch_names_)}")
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
@click.option(
    "--step",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Classify sliding windows this far apart, in place of trials; no events are needed.",
)
@reading_options
@click.option("--out", type=click.Path(path_type=Path), help="The CSV file.  [default: print]")
@_OVERWRITE
def predict(
    model_file: Path,
    files: tuple[Path, ...],
    events: tuple[str, ...],
    step: float | None,
    label_column: str | None,
    marker_channel: str | None,
    signal_stream: str | None,
    marker_stream: tuple[str, ...],
    resample: float | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Predict each trial or window of FILES with a saved MODEL, as CSV.

    The files are read with the options that were given to fit, unless others are given.
    """
    if out is not None:
        _check_output(out, overwrite, (model_file, *files))
    if step is not None and (events or label_column or marker_channel or marker_stream):
        raise click.UsageError(
            "--step uses no events. Leave it out, or the options that name them."
        )
    import pandas as pd

    from ..evaluation.report.tables import as_csv
    from ..recordings.epoching import labels_for, open_all
    from ..recordings.source import check_stream_names
    from ..recordings.xdf_streams import StreamNames

    model = dfc.load(model_file)
    if isinstance(model, dfc.live.AdaptiveDecoder | dfc.live.SelfPacedDecoder):
        raise click.UsageError(
            f"{model_file} holds a live decoder. To run it on a recording, use: "
            f"mne-deepfc live {model_file} --replay {files[0]}"
        )
    if not hasattr(model, "classes_"):
        raise click.UsageError(f"{model_file} holds no classifier. Open it with mne_deepfc.load.")
    layout = getattr(model, "best_estimator_", model).layout_
    if resample is not None and not dfc.trials.same_rate(resample, layout.sfreq):
        raise click.UsageError(
            f"The model takes {layout.sfreq:g} Hz. Use --resample {layout.sfreq:g}."
        )
    remembered = getattr(model, "reading_", {})
    resampled = resample is not None or "resample" in remembered
    check_stream_names(files, StreamNames(signal_stream, marker_stream))
    streams = StreamNames.of(
        signal_stream or remembered.get("signal_stream"),
        marker_stream or (None if marker_channel else remembered.get("marker_stream")),
    )
    if step is not None:
        tables = [_windows(model, layout, path, streams.signal, step, resampled) for path in files]
    else:
        sources = open_all(
            files,
            label_column or remembered.get("label_column"),
            marker_channel or (None if marker_stream else remembered.get("marker_channel")),
            streams,
            lenient=not (label_column or marker_channel),
        )
        options = event_options(events)
        asked = {} if options is None else labels_for(sources, options)
        tables = _trials(model, layout, sources, asked, resampled)
    content = as_csv(pd.concat(tables, ignore_index=True))
    if out is None:
        click.echo(content, nl=False)
    else:
        dfc.estimators.write_atomically(out, content, overwrite)
        click.echo(f"Wrote {sum(map(len, tables))} predictions to {out}")


@contextmanager
def _blaming(file: object) -> Iterator[None]:
    """Name the file in the errors of a model, which knows only the signal."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error


def _check_rate(recording: Recording, file: Path | str, layout: Layout, resampled: bool) -> None:
    from ..recordings.epoching import is_measured_near

    sfreq = recording.info["sfreq"]
    near = dfc.trials.same_rate(sfreq, layout.sfreq) or is_measured_near(file, sfreq, layout.sfreq)
    if not resampled and not near:
        raise ValueError(
            f"{file} is sampled at {sfreq:g} Hz, but the model takes {layout.sfreq:g} Hz. Add "
            f"--resample {layout.sfreq:g}."
        )


def _windows(
    model: TrialsClassifier,
    layout: Layout,
    path: Path,
    signal_stream: str | None,
    step: float,
    resampled: bool,
) -> pd.DataFrame:
    """Return the table of one file's sliding windows."""
    from ..recordings.xdf_streams import is_xdf

    raw = dfc.recordings.read_recording(path, signal_stream=signal_stream if is_xdf(path) else None)
    if hasattr(raw, "events"):
        raise click.UsageError(f"--step needs a continuous recording, and {path} holds epochs.")
    _check_rate(raw, path, layout, resampled)
    with _blaming(path):
        if not dfc.trials.same_rate(raw.info["sfreq"], layout.sfreq):
            raw.load_data(verbose="error").resample(layout.sfreq, verbose="error")
        table = dfc.predict_windows(model, raw, step=step)
    table.insert(0, "file", str(path))
    return table


def _trials(
    model: TrialsClassifier,
    layout: Layout,
    sources: list[Source],
    asked: dict[str, str],
    resampled: bool,
) -> list[pd.DataFrame]:
    """Return the table of each file's trials, whose events are renamed as they were in fit."""
    import pandas as pd

    from ..recordings.epoching import check_known, cut, events_present, select

    check_known(sources, asked)
    learned = getattr(model, "event_labels_", {str(name): str(name) for name in model.classes_})
    renamed = {label for name, label in asked.items() if label != name}
    tmax = layout.tmin + ((layout.n_times or 1) - 1) / layout.sfreq
    tables = []
    for source in sources:
        labels = asked or (learned if source.continuous else {n: n for n in source.events[0]})
        if not (chosen := select(source, labels)):
            continue
        known = source.select(learned, quiet=True)
        chosen = {at: own if own in renamed else known.get(at, own) for at, own in chosen.items()}
        _check_rate(source.data, source.name, layout, resampled)
        epochs = cut(source, chosen, layout.tmin, tmax, layout.sfreq, labels)
        with _blaming(source.name):
            probabilities = model.predict_proba(epochs)
        names = {code: name for name, code in epochs.event_id.items()}
        columns = {
            "file": source.name,
            "epoch": range(len(epochs)),
            "onset": epochs.metadata["onset"] if source.continuous else float("nan"),
            "event": [names[code] for code in epochs.events[:, 2]],
            "predicted": model.classes_[probabilities.argmax(axis=1)],
        }
        columns |= {f"p_{name}": p for name, p in zip(model.classes_, probabilities.T, strict=True)}
        tables.append(pd.DataFrame(columns))
    if not tables:
        raise click.UsageError(
            f"The model's events {list(learned)} are absent; name others with --events, or use "
            f"--step. {events_present(sources)}"
        )
    return tables
