"""The options by which every command reads a user's own files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

import mne_deepfc as dfc

if TYPE_CHECKING:
    from ..datasets import OwnDataset
    from ..recordings.source import Source

Command = TypeVar("Command", bound=Callable)

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_READING = [
    click.option(
        "--label-column",
        metavar="NAME",
        help="The column of the epochs' metadata, or of BIDS events.tsv, that holds the classes.",
    ),
    click.option("--marker-channel", metavar="NAME", help="The channel that holds event codes."),
    click.option(
        "--resample",
        type=click.FloatRange(0, min_open=True),
        metavar="HZ",
        help="Bring your recordings to this rate.",
    ),
]
_OWN_DATA = [
    click.option("--bids", type=_FOLDER, help="Your own recordings: a BIDS folder."),
    click.option(
        "--epochs",
        type=_FOLDER,
        help="Your own Epochs: files such as sub-01-epo.fif or sub-01_ses-2_epo.fif.",
    ),
    click.option("--interval", type=float, nargs=2, help="Their task's start and end, in seconds."),
    click.option(
        "--events", metavar="LIST", help="Their classes, as in T1=left_hand,T2=right_hand."
    ),
    click.option("--task", help="Their task, if there are several."),
]


def _with(options: Sequence[Callable], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def reading_options(command: Command) -> Command:
    """Add ``--label-column``, ``--marker-channel`` and ``--resample``."""
    return _with(_READING, command)


def own_data_options(command: Command) -> Command:
    """Add the options that :func:`own_datasets` reads."""
    return _with(_OWN_DATA + _READING, command)


def parse_events(options: Sequence[str], sources: Sequence[Source] = ()) -> dict[str, str]:
    """Map event names to classes, from items such as ``T1,T2`` or ``T1=left``.

    The name of an event in ``sources`` may itself hold a comma or an equals sign.
    """

    def known(name: str) -> bool:
        return any(source.knows(name) for source in sources)

    labels: dict[str, str] = {}
    for option in options:
        for item in [option] if known(option) else filter(str.strip, option.split(",")):
            name, _, label = (item, "", "") if known(item) else item.partition("=")
            name = name.strip() or item
            if labels.setdefault(name, label.strip() or name) != (label.strip() or name):
                raise click.UsageError(f"--events gives {name!r} two classes. Keep one.")
    return labels


def own_datasets(options: dict) -> list[OwnDataset]:
    """Remove the :func:`own_data_options` from ``options``, and return the datasets they name."""
    bids, epochs, interval = (options.pop(key) for key in ("bids", "epochs", "interval"))
    keys = ("events", "task", "label_column", "marker_channel", "resample")
    given = {key: value for key in keys if (value := options.pop(key)) is not None}
    if bids is None and epochs is None:
        if interval or "resample" in given:
            flag, argument = ("interval", "tmax") if interval else ("resample", "resample")
            raise click.UsageError(
                f"--{flag} is for --bids or --epochs. Give --paradigm a {argument}."
            )
        if given:
            flag = next(iter(given)).replace("_", "-")
            raise click.UsageError(f"--{flag} describes a folder given with --bids or --epochs.")
    if "events" in given:
        given["events"] = parse_events([given["events"]]) or None
    datasets: list[OwnDataset] = []
    if bids is not None:
        if interval is None:
            raise click.UsageError("--bids needs the task's seconds, as in --interval 0 3.")
        datasets.append(dfc.datasets.BIDSDataset(bids, interval, **given))
    if epochs is not None:
        if given.pop("marker_channel", None) and bids is None:
            raise click.UsageError("--marker-channel is for continuous recordings, not --epochs.")
        name = epochs.resolve().name
        datasets.append(dfc.datasets.EpochsDataset(epochs, interval, name=name, **given))
    return datasets
