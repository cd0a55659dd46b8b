"""Commands that drive a BCI: ``fit-self-paced`` and ``live``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mne_deepfc as dfc

from .recordings import event_options, stream_options

if TYPE_CHECKING:
    import mne

_POSITIVE = click.FloatRange(0, min_open=True)
_CHANNELS = "Names, types, sensorimotor or frontal.  [default: the data channels]"


def _items(text: str | None) -> list[str] | None:
    return [item.strip() for item in text.split(",")] if text else None


def _classifier(call: str, channels: str | None) -> Any:
    """Return the estimator of a name with arguments, as in ``kcs-fcnet:preset=plain``."""
    from ..evaluation.pipelines import parse_call
    from ..live.methods import as_classifier, quick_copy

    name, params = parse_call(call)
    defaults: dict[str, Any] = {"random_state": 0, "verbose": False, "picks": _items(channels)}
    estimator = as_classifier(dfc.make(name, **defaults | params))
    return estimator if params else quick_copy(estimator)


@click.command("fit-self-paced")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--method",
    default="kcs-fcnet",
    show_default=True,
    help="A name from 'mne-deepfc list', with arguments as in ts-lr:C=0.1.",
)
@click.option(
    "--events",
    multiple=True,
    required=True,
    metavar="LIST",
    help="The tasks and their commands, as in T1=left_hand,T2=right_hand. All else is idle.",
)
@click.option(
    "--duration",
    type=_POSITIVE,
    metavar="SECONDS",
    help="How long a task lasts.  [default: as annotated]",
)
@click.option(
    "--false-per-minute",
    type=_POSITIVE,
    default=3.0,
    show_default=True,
    help="The false commands that you accept in a minute of idle time.",
)
@click.option("--channels", metavar="LIST", help=_CHANNELS)
@click.option("--window", type=_POSITIVE, default=1.0, show_default=True, help="In seconds.")
@click.option("--step", type=_POSITIVE, default=0.25, show_default=True, help="In seconds.")
@click.option("--marker-channel", metavar="NAME", help="The channel that holds event codes.")
@stream_options
@click.option("--out", type=click.Path(path_type=Path), required=True, help="The decoder's file.")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
def fit_self_paced(
    files: tuple[Path, ...],
    method: str,
    events: tuple[str, ...],
    duration: float | None,
    false_per_minute: float,
    channels: str | None,
    window: float,
    step: float,
    out: Path,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Fit a self-paced decoder on the continuous recordings FILES, and save it for 'live'."""
    from ..recordings.epoching import labels_for
    from .live_session import check_output, read_continuous

    check_output(out, overwrite, files)
    decoder = dfc.live.SelfPacedDecoder(
        _classifier(method, channels), false_per_minute, window=window, step=step
    )
    raws, sources = zip(*(read_continuous(path, reading) for path in files), strict=True)
    labels = labels_for(list(sources), event_options(events), None)
    if duration is not None:
        for raw, source in zip(raws, sources, strict=True):
            _annotate_tasks(raw, source.select(labels), duration)
        labels = {label: label for label in labels.values()}
    decoder.fit(list(raws), labels)
    decoder.reading_ = {key: value for key, value in reading.items() if value}
    dfc.save(decoder, out, overwrite=overwrite)
    low, high = decoder.false_interval_
    click.echo(f"Commands: {', '.join(decoder.classes_)}")
    click.echo(
        f"Threshold {decoder.threshold_:.3f}, set on {decoder.idle_minutes_:.1f} idle minutes: "
        f"expect {low:.1f} to {high:.1f} false commands a minute (95% interval)"
    )
    click.echo(f"Saved the decoder to {out}. Score it with 'live --replay' on another recording.")


def _annotate_tasks(raw: mne.io.BaseRaw, tasks: dict[int, str], duration: float) -> None:
    """Replace all annotations but the bad spans by the class at each sample of ``tasks``."""
    from ..recordings.events import is_span

    notes = raw.annotations
    notes.delete([index for index, name in enumerate(notes.description) if not is_span(name)])
    for sample, label in tasks.items():
        notes.append(raw.first_time + sample / raw.info["sfreq"], duration, label)


@click.command()
@click.argument("model", metavar="MODEL")
@click.option(
    "--replay",
    type=click.Path(exists=True, path_type=Path),
    metavar="FILE",
    help="Read a recording and its events in place of streams; no network is used.",
)
@click.option(
    "--stream",
    metavar="NAME",
    help="The signal's name or source ID.  [default: the one stream of type EEG]",
)
@click.option("--cues", metavar="NAME", help="The marker stream that announces the trials.")
@click.option(
    "--events",
    multiple=True,
    metavar="LIST",
    help="The cues and their classes, as in T1=left_hand,T2=right_hand; go=? is a cue without a "
    "class.  [default: the events in fit]",
)
@click.option(
    "--learn",
    type=click.Choice(["labels", "signal", "nothing"]),
    help="What to learn from each cued trial: with its class, without, or not at all.  "
    "[default: labels]",
)
@click.option(
    "--step",
    type=_POSITIVE,
    metavar="SECONDS",
    help="Publish a classifier's probabilities this often, in place of cued commands.",
)
@click.option("--tmin", type=float, help="For a method: seconds from the cue.  [default: 0.5]")
@click.option("--tmax", type=float, help="For a method: seconds from the cue.  [default: 3.5]")
@click.option("--channels", metavar="LIST", help=f"For a method. {_CHANNELS}")
@click.option("--channel-names", metavar="LIST", help="The names of all the stream's channels.")
@click.option("--scale", type=_POSITIVE, default=1.0, help="Multiply the signal by this.")
@click.option("--name", help="The start of the published streams' names.  [default: mne-deepfc]")
@click.option(
    "--wait", type=_POSITIVE, metavar="SECONDS", help="How long to look for streams.  [default: 30]"
)
@click.option(
    "--max-lag",
    type=_POSITIVE,
    metavar="SECONDS",
    help="Skip ahead when more signal than this is waiting.  [default: 2]",
)
@click.option("--stop-after", type=_POSITIVE, metavar="SECONDS", help="Of signal.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="Where to save what was learned.  [default: a new file MODEL-adapted.dfc, or "
    "decoder-adapted.dfc for a method's name]",
)
@click.option("--overwrite", is_flag=True, help="Replace --out if it exists.")
def live(model: str, channels: str | None, channel_names: str | None, **options: Any) -> None:
    """Decode a Lab Streaming Layer stream, and publish probabilities and commands.

    MODEL is a file from 'fit', 'fit-self-paced' or an earlier session. It may also be a method's
    name, such as kcs-fcnet, which starts without training from the classes in --events.

    Commands are also printed, as CSV. Ctrl-C stops, and saves what was learned.
    """
    from .live_session import Options, Session

    is_file = Path(model).expanduser().is_file() or model.endswith(".dfc")
    if is_file and channels:
        raise click.UsageError("--channels is for a method's name. A saved model has its own.")
    loaded = dfc.load(model) if is_file else _classifier(model, channels)
    path = Path(model).expanduser() if is_file else None
    Session(loaded, path, Options(channel_names=_items(channel_names), **options)).run()
