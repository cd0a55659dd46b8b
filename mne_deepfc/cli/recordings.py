"""The options by which every command reads a user's own files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

import mne_deepfc as dfc

if TYPE_CHECKING:
    from ..datasets import OwnDataset
    from ..recordings.events import EventOptions

Command = TypeVar("Command", bound=Callable)

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_STREAMS = [
    click.option(
        "--signal-stream",
        metavar="NAME",
        help="The stream of an XDF file that holds the signal, by name, type or number.",
    ),
    click.option(
        "--marker-stream",
        metavar="NAME",
        multiple=True,
        help="The stream that holds the events; repeat it for several.",
    ),
]
_READING = [
    click.option(
        "--label-column",
        metavar="NAME",
        help="The column of the epochs' metadata, or of BIDS events.tsv, that holds the classes.",
    ),
    click.option("--marker-channel", metavar="NAME", help="The channel that holds event codes."),
    *_STREAMS,
    click.option(
        "--resample",
        type=click.FloatRange(0, min_open=True),
        metavar="HZ",
        help="Bring your recordings to this rate.",
    ),
]
_OWN_DATA = [
    click.option(
        "--recordings",
        type=_FOLDER,
        help="Your own recordings: files such as sub-01.edf or sub-01_ses-2_run-1.xdf.",
    ),
    click.option("--bids", type=_FOLDER, help="Your own recordings: a BIDS folder."),
    click.option(
        "--epochs",
        type=_FOLDER,
        help="Your own Epochs: files such as sub-01-epo.fif or sub-01_ses-2_epo.fif.",
    ),
    click.option("--interval", type=float, nargs=2, help="Their task's start and end, in seconds."),
    click.option(
        "--events",
        metavar="LIST",
        multiple=True,
        help="Their classes, as in T1=left_hand,T2=right_hand.",
    ),
    click.option("--task", help="Their task, if there are several."),
    click.option(
        "--datatype",
        type=click.Choice(["eeg", "ieeg", "meg", "nirs"]),
        help="The files to read, if a BIDS folder has several kinds.",
    ),
    click.option("--processing", metavar="LABEL", help="The proc- label of the files to read."),
]
# The options that describe each kind of folder.
_OF_EPOCHS = ("events", "task", "label_column", "resample")
_OF_RECORDINGS = (*_OF_EPOCHS, "marker_channel", "signal_stream", "marker_stream", "processing")
_OPTIONS_OF = {
    "recordings": _OF_RECORDINGS,
    "bids": (*_OF_RECORDINGS, "datatype"),
    "epochs": _OF_EPOCHS,
}


def _with(options: Sequence[Callable], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def reading_options(command: Command) -> Command:
    """Add ``--label-column``, ``--marker-channel``, the streams and ``--resample``."""
    return _with(_READING, command)


def own_data_options(command: Command) -> Command:
    """Add the options that :func:`own_datasets` reads."""
    return _with(_OWN_DATA + _READING, command)


def event_options(options: Sequence[str]) -> EventOptions | None:
    """Return the values of ``--events`` as the ``events`` of a reader; None if they are empty."""
    from ..recordings.events import EventOptions

    return EventOptions(tuple(options)) if "".join(options).strip(", ") else None


def own_datasets(options: dict) -> list[OwnDataset]:
    """Remove the :func:`own_data_options` from ``options``, and return the datasets they name."""
    folders = {kind: folder for kind in _OPTIONS_OF if (folder := options.pop(kind)) is not None}
    interval = options.pop("interval")
    given = {key: options.pop(key) for key in _OPTIONS_OF["bids"]}
    given = {key: value for key, value in given.items() if value not in (None, ())}
    _check_folder_options(list(folders), interval, list(given))
    if "events" in given:
        given["events"] = event_options(given["events"])
    datasets: list[OwnDataset] = []
    for kind, folder in folders.items():
        own = {key: value for key, value in given.items() if key in _OPTIONS_OF[kind]}
        if kind == "recordings":
            datasets.append(dfc.datasets.RecordingsDataset(folder, interval, **own))
        elif kind == "bids":
            datasets.append(dfc.datasets.BIDSDataset(folder, interval, **own))
        else:
            name = folder.resolve().name
            datasets.append(dfc.datasets.EpochsDataset(folder, interval, name=name, **own))
    return datasets


def _check_folder_options(kinds: list[str], interval: object, given: list[str]) -> None:
    """Refuse an option that describes none of the ``kinds`` of folder that were given."""
    if not kinds and (interval or "resample" in given):
        flag, argument = ("interval", "tmax") if interval else ("resample", "resample")
        raise click.UsageError(
            f"--{flag} is for --recordings, --bids or --epochs. Give --paradigm a {argument}."
        )
    for key in given:
        if not any(key in _OPTIONS_OF[kind] for kind in kinds):
            suited = " or ".join(f"--{kind}" for kind, keys in _OPTIONS_OF.items() if key in keys)
            flag = key.replace("_", "-")
            raise click.UsageError(f"--{flag} describes a folder given with {suited}.")
    for kind in kinds:
        if kind != "epochs" and interval is None:
            raise click.UsageError(f"--{kind} needs the task's seconds, as in --interval 0 3.")


def stream_options(command: Command) -> Command:
    """Add ``--signal-stream`` and ``--marker-stream``."""
    return _with(_STREAMS, command)


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@stream_options
def inspect(
    files: tuple[Path, ...], signal_stream: str | None, marker_stream: tuple[str, ...]
) -> None:
    """Show the streams, channels and events that FILES hold."""
    for file in files:
        text = dfc.recordings.describe(
            file, signal_stream=signal_stream, marker_stream=marker_stream
        )
        click.echo(f"{text}\n")
