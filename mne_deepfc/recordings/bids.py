"""The recordings of a BIDS folder, and the classes of continuous recordings."""

import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..trials.channels import brief
from ..utils import AssumptionWarning, warn
from .events import (
    EventNames,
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
from .xdf_streams import StreamNames

_EXTENSIONS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".snirf", ".con", ".sqd", ".ds", ".xdf")
_VERSION = re.compile(r"_(?:proc|desc)-([a-zA-Z0-9]+)")


def datatype_of(file: Path) -> str:
    """Return "eeg", "ieeg", "meg" or "nirs" for a BIDS recording."""
    return file.stem.rpartition("_")[2]


def bids_recordings(
    root: Path, task: str | None, datatype: str | None = None, processing: str | None = None
) -> tuple[dict[str, dict], str | None]:
    """Return the files of each session of each subject in a BIDS folder, and their task."""
    if not root.is_dir():
        raise FileNotFoundError(f"The BIDS folder {root} does not exist.")
    files = [
        file
        for pattern in ("sub-*/*/sub-*", "sub-*/ses-*/*/sub-*")
        for file in root.glob(pattern)
        if file.suffix.lower() in _EXTENSIONS
        and datatype_of(file) in SUFFIXES
        and is_first(file)
        and not re.search("^sub-emptyroom|_acq-crosstalk", file.name)
    ]
    if not files:
        raise ValueError(f"{root} holds no BIDS recording, such as sub-01/eeg/*_eeg.edf.")
    if datatype is not None:
        present = sorted(set(map(datatype_of, files)))
        if datatype not in present:
            raise ValueError(f"{root} has the datatypes {present}. Choose one with datatype=.")
        files = [file for file in files if datatype_of(file) == datatype]
    entities = {
        file: dict(re.findall(r"([a-z]+)-([^_]+)_", file.name))
        for file in sorted(files, key=lambda file: natural(file.name))
    }
    tasks = sorted({str(own.get("task")) for own in entities.values()})
    if task not in tasks and (task is not None or len(tasks) > 1):
        raise ValueError(f"{root} has the tasks {tasks}. Choose one of them with task=.")
    of_task = [file for file, own in entities.items() if task in (None, own.get("task"))]
    recordings: dict[str, dict] = {}
    for file in one_version(of_task, processing, str(root)):
        own = entities[file]
        runs = recordings.setdefault(own["sub"], {}).setdefault(own.get("ses"), [])
        if twin := next((run for run in runs if run.stem == file.stem), None):
            raise ValueError(f"{file} is also there as {twin.suffix}. Remove one of the two.")
        runs.append(file)
    return recordings, task or tasks[0]


def one_version(files: Sequence[Path], processing: str | None, source: str) -> list[Path]:
    """Keep one version of each run, of those whose names differ only in ``proc-`` or ``desc-``.

    It is the one labelled ``processing`` or, if that is None, the original.
    """
    runs: dict[Path, dict[str, list[Path]]] = {}
    for file in files:
        label = "+".join(_VERSION.findall(file.stem))
        run = file.with_name(_VERSION.sub("", file.stem))
        runs.setdefault(run, {}).setdefault(label, []).append(file)
    kept, passed_over = [], set()
    for run, versions in runs.items():
        wanted = processing
        if wanted is None:
            wanted = next(iter(versions)) if len(versions) == 1 else ""
            passed_over |= versions.keys() - {wanted}
        if wanted not in versions:
            raise ValueError(
                f"{run} is there with the proc- labels {sorted(versions)}, where '' is the "
                "original. Choose one that every run has with processing=."
            )
        kept += versions[wanted]
    if passed_over:
        warn(
            f"{source} has processed copies of its runs, with the proc- labels "
            f"{sorted(passed_over)}. Only the originals are read; choose with processing=.",
            AssumptionWarning,
        )
    return kept


def classes_of_files(
    files: Iterable[Path],
    events: EventNames | None,
    label_column: str | None,
    marker_channel: str | None,
    streams: StreamNames,
    source: str,
) -> dict[str, str]:
    """Return the class of each name in ``events``, if ``files`` have it; None takes all events.

    Only the events tables are read, unless there are none or the events come from elsewhere.
    """
    files = list(files)
    tables = {file: sidecars(file, "events")[:1] for file in files}
    columns: dict[str, Events] = {}
    remark = ""
    if marker_channel is None and not streams.markers and any(tables.values()):
        for path in dict.fromkeys(path for own in tables.values() for path in own):
            for column, names in read_event_table(path, label_column).names.items():
                columns.setdefault(column, {}).update(group(names, range(len(names))))
    else:
        for file in files:
            with warnings.catch_warnings(action="ignore"):  # they are given as a subject is read
                opened = Source.open(file, label_column, marker_channel, streams=streams)
            remark = remark or opened.remark
            if events is None and len(opened.marker_streams) > 1:
                raise ValueError(
                    f"{file} has the marker streams {', '.join(opened.marker_streams)}. Name the "
                    "classes with events=, or their stream with marker_stream=."
                )
            for i, way in enumerate(opened.events):
                columns.setdefault(str(i), {}).update(way)
            for way in opened.literal:
                columns.setdefault("literal", {}).update(way)
            present = opened.names()
            if events is not None and all(map(opened.knows, as_labels(events, present))):
                break  # opening an XDF file means reading all of it
    offered = [own for column, own in columns.items() if column not in ("type/value", "literal")]
    if events is not None:
        labels = as_labels(events, (name for own in columns.values() for name in own))
    else:
        with warnings.catch_warnings(action="ignore"):
            best = next((own for own in offered if len(default_classes(own, source)) > 1), None)
        labels = as_labels(default_classes(best or next(iter(offered), {}), source))
        if len(labels) < 2:
            where = next((own[0] for own in tables.values() if own), files[0])
            raise ValueError(
                f"Two or more classes are needed, but files such as {where} have only the events "
                f"{list(labels)}. "
                + (remark or "Name where the classes are with label_column= or marker_channel=.")
            )
    for name in labels:
        if not any(matches(name, own) for own in columns.values()):
            among = " or ".join(brief(sorted(own), 20) for own in offered if own) or "none"
            raise ValueError(
                f"{source} has no event {name!r}. Choose events among {among}. {remark}".strip()
            )
    for own, classes in assign(labels, list(columns.values()), source):
        warn_of_twins(own, classes, source)
    return labels
