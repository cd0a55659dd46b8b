"""The recordings and classes of a BIDS folder."""

import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..trials.channels import brief
from .events import (
    Events,
    as_labels,
    default_classes,
    group,
    matches,
    read_event_table,
    warn_of_twins,
)
from .file_names import is_first, natural
from .sidecars import SUFFIXES, sidecars
from .source import Source, assign

_EXTENSIONS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".snirf", ".con", ".sqd", ".ds", ".xdf")


def bids_recordings(root: Path, task: str | None) -> tuple[dict[str, dict], str | None]:
    """Return the files of each session of each subject in a BIDS folder, and their task."""
    if not root.is_dir():
        raise FileNotFoundError(f"The BIDS folder {root} does not exist.")
    files = [
        file
        for pattern in ("sub-*/*/sub-*", "sub-*/ses-*/*/sub-*")
        for file in root.glob(pattern)
        if file.suffix.lower() in _EXTENSIONS
        and file.stem.rpartition("_")[2] in SUFFIXES
        and is_first(file)
        and not re.search("^sub-emptyroom|_acq-crosstalk", file.name)
    ]
    if not files:
        raise ValueError(f"{root} holds no BIDS recording, such as sub-01/eeg/*_eeg.edf.")
    entities = {
        file: dict(re.findall(r"([a-z]+)-([^_]+)_", file.name))
        for file in sorted(files, key=lambda file: natural(file.name))
    }
    tasks = sorted({str(own.get("task")) for own in entities.values()})
    if task not in tasks and (task is not None or len(tasks) > 1):
        raise ValueError(f"{root} has the tasks {tasks}. Choose one of them with task=.")
    recordings: dict[str, dict] = {}
    for file, own in entities.items():
        if task in (None, own.get("task")):
            runs = recordings.setdefault(own["sub"], {}).setdefault(own.get("ses"), [])
            if twin := next((run for run in runs if run.stem == file.stem), None):
                raise ValueError(f"{file} is also there as {twin.suffix}. Remove one of the two.")
            runs.append(file)
    return recordings, task or tasks[0]


def bids_classes(
    files: Iterable[Path],
    labels: Mapping[str, str] | None,
    label_column: str | None,
    marker_channel: str | None,
    source: str,
) -> dict[str, str]:
    """Return ``labels`` after checking them against the events of ``files``, or else all classes.

    Only the events tables are read, unless there are none or ``marker_channel`` is given.
    """
    files = list(files)
    tables = {file: sidecars(file, "events")[:1] for file in files}
    columns: dict[str, Events] = {}
    if marker_channel is None and any(tables.values()):
        for path in dict.fromkeys(path for own in tables.values() for path in own):
            for column, names in read_event_table(path, label_column).names.items():
                columns.setdefault(column, {}).update(group(names, range(len(names))))
    else:
        for file in files:
            for i, way in enumerate(Source.open(file, label_column, marker_channel).events):
                columns.setdefault(str(i), {}).update(way)
    offered = [own for column, own in columns.items() if column != "type/value"]
    if labels is None:
        with warnings.catch_warnings(action="ignore"):
            best = next((own for own in offered if len(default_classes(own, source)) > 1), None)
        labels = as_labels(default_classes(best or next(iter(offered), {}), source))
        if len(labels) < 2:
            where = next((own[0] for own in tables.values() if own), files[0])
            raise ValueError(
                f"Two or more classes are needed, but files such as {where} have only the events "
                f"{list(labels)}. Name where the classes are with label_column= or marker_channel=."
            )
    for name in labels:
        if not any(matches(name, own) for own in columns.values()):
            among = " or ".join(brief(sorted(own), 20) for own in offered if own) or "none"
            raise ValueError(f"{source} has no event {name!r}. Choose events among {among}.")
    for own, classes in assign(labels, list(columns.values()), source):
        warn_of_twins(own, classes, source)
    return dict(labels)
