"""Event names: those of a BIDS table, those that mark bad spans, and how names are matched."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..trials.channels import brief
from ..trials.labels import one_spelling, plain_numbers
from ..utils import AssumptionWarning, DataWarning, warn
from .text import Table, column_name, read_table

#: From each event name to where it occurs: samples of a Raw, or indices of Epochs.
Events = dict[str, np.ndarray]

_LABEL_COLUMNS = ("trial_type", "stim_type", "value")


@dataclass(frozen=True)
class EventOptions:
    """The values of ``--events`` as they were typed, such as ``T1,T2`` or ``T1=left``.

    An event's name may itself hold commas and equals signs, so they can be split only once the
    events of the recordings are known.
    """

    options: tuple[str, ...]

    def labels(self, present: Iterable[str]) -> dict[str, str]:
        """Return the class of each event name, given the events that are ``present``.

        Examples
        --------
        >>> EventOptions(("cue,1=left,cue,2=right",)).labels(["cue,1", "cue,2"])
        {'cue,1': 'left', 'cue,2': 'right'}
        """
        present = set(present)
        labels: dict[str, str] = {}
        for option in self.options:
            parts = option.split(",")
            while parts:
                name, label, parts = _first_item(parts, present)
                if name and labels.setdefault(name, label or name) != (label or name):
                    raise ValueError(f"--events gives {name!r} two classes. Keep one.")
        classes = one_spelling(labels.values())
        return {name: classes[label] for name, label in labels.items()}


def _first_item(parts: list[str], present: Collection[str]) -> tuple[str, str, list[str]]:
    """Return the name and class that start a list that was split at its commas, and its rest.

    The name is the longest that selects an event; if none does, it ends at the first "=" or ",".
    """
    name, _, label = parts[0].partition("=")
    n_used = 1
    for count, last in enumerate(parts, 1):
        pieces = last.split("=")
        for n_pieces in range(1, len(pieces) + 1):
            longer = ",".join([*parts[: count - 1], "=".join(pieces[:n_pieces])])
            if longer.strip() and matches(longer, present):
                name, label, n_used = longer, "=".join(pieces[n_pieces:]), count
    rest = parts[n_used:]
    # A class may be a frequency with a decimal comma, as in "1=8,57 Hz".
    decimals = rest and re.fullmatch(r"\d+ ?hz", rest[0].casefold())
    if label[-1:].isdecimal() and decimals and not matches(rest[0], present):
        label, rest = f"{label},{rest[0]}", rest[1:]
    return name.strip(), label.strip(), rest


#: The names of the classes, or a mapping from event names to classes.
EventNames = str | Sequence[str | int] | Mapping[str, str] | EventOptions


def as_labels(events: EventNames, present: Iterable[str] = ()) -> dict[str, str]:
    """Return the class of each event name; "10" and "10.0" are one class."""
    if isinstance(events, EventOptions):
        return events.labels(present)
    if isinstance(events, Mapping):
        classes = one_spelling(map(str, events.values()))
        return {str(name): classes[str(label)] for name, label in events.items()}
    return one_spelling(map(str, [events] if isinstance(events, str) else events))


def group(names: Iterable[str], positions: Iterable[int]) -> Events:
    """Return the positions of each of ``names``, but for the empty name."""
    found: dict[str, list[int]] = {}
    for name, position in zip(names, positions, strict=True):
        found.setdefault(str(name), []).append(position)
    return {name: np.array(found[name], dtype=int) for name in sorted(found) if name}


def is_cut(name: str) -> bool:
    """Tell whether an event marks a break in the recording, as EEGLAB and BrainVision do."""
    last = re.sub(r"^(comment|stimulus)/|/$", "", name.strip().casefold())
    return last in ("boundary", "-99", "new segment", "bad boundary", "edge boundary")


def is_span(name: str) -> bool:
    """Tell whether an event that is not asked for marks something to leave out."""
    return is_cut(name) or bool(re.match(r"(comment/)?bad", name.casefold()))


def default_classes(names: Collection[str], source: str) -> list[str]:
    """Return those of a continuous recording's event ``names`` that are classes by default."""
    names = [name for name in names if not is_cut(name) and not re.match("(BAD|EDGE)[_ ]", name)]
    doubtful = [name for name in names if re.match(r"(bad|edge)(?![a-z])", name.casefold())]
    if len(names) - len(doubtful) < 2:  # such as good and bad
        return sorted(names)
    if doubtful:
        warn(
            f"The events {brief(doubtful)} of {source} are taken to mark spans, as in MNE. If they "
            "are classes, name all classes in events=.",
            AssumptionWarning,
        )
    return sorted(set(names) - set(doubtful))


def _whole(name: str) -> str:
    """Write 1.0 as 1, since a column with gaps turns into floats in pandas."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", name)


@lru_cache(2**18)
def _tags(name: str) -> frozenset[str]:
    """Return the parts of a name between slashes, without spaces."""
    parts = "".join(unicodedata.normalize("NFC", name).split()).split("/")
    return frozenset(map(plain_numbers, parts))


def matches(name: str, present: Iterable[str]) -> list[str]:
    """Return the events that ``name`` selects: those that have all its tags, as in MNE.

    Examples
    --------
    >>> matches("left", ["left/hand", "left/foot", "right/hand"])
    ['left/hand', 'left/foot']
    >>> matches("S1", ["Stimulus/S  1", "Stimulus/S 11"])
    ['Stimulus/S  1']
    """
    wanted = _tags(name)
    return [own for own in present if wanted <= _tags(own)]


def classes_of(labels: Mapping[str, str], present: Collection[str], source: str) -> dict[str, str]:
    """Return the class of each of the events ``present`` that ``labels`` selects.

    An event that several names select goes to the one that says most about it.
    """
    classes = {}
    selected = {own for name in labels for own in matches(name, present)}
    for own in filter(selected.__contains__, present):
        asked = [own] if own in labels else [name for name in labels if matches(name, [own])]
        best = [name for name in asked if not any(_tags(name) < _tags(other) for other in asked)]
        if len({labels[name] for name in best}) > 1:
            raise ValueError(
                f"In {source}, the event {own!r} belongs to each of {best}. Choose names that "
                "tell the classes apart."
            )
        if best:
            classes[own] = labels[best[0]]
    return classes


def warn_of_twins(present: Iterable[str], chosen: Mapping[str, str], source: str) -> None:
    """Point out an event with a class in ``chosen`` that is probably spelled in a second way."""
    spellings: dict[str, list[str]] = {}
    for name in sorted(present):
        plain = unicodedata.normalize("NFKC", name).casefold()
        spellings.setdefault(re.sub(r"[\s_\"']|\.$|(?<=\w)-(?=\D)", "", plain), []).append(name)
    for twins in spellings.values():
        classes = {chosen.get(name) for name in twins}
        if len(classes) > 1:
            warn(
                f"{source} has the events {twins}, which count as different ones. If they are "
                "one, correct their spelling, or give them one name in events=.",
                AssumptionWarning,
            )


class EventTable(NamedTuple):
    """The rows of a BIDS events table that have an onset.

    Attributes
    ----------
    path : pathlib.Path
    onsets, durations : ndarray, shape (n_rows,)
        In seconds from the first sample.
    names : dict of str to list of str
        Each row's name in each column that may hold the classes, the likeliest column first.
    marks : list of str
        Each row's name in the first of the usual columns that gives it one.
    """

    path: Path
    onsets: np.ndarray
    durations: np.ndarray
    names: dict[str, list[str]]
    marks: list[str]


def read_event_table(path: Path, label_column: str | None = None) -> EventTable:
    """Read a BIDS events table, and warn of rows that cannot be used."""
    empty = path.stat().st_size < 8  # at most a byte-order mark and a line end
    table = Table(path, {"onset": []}, []) if empty else read_table(path, ["onset"])
    wanted = _LABEL_COLUMNS if label_column is None else (column_name(label_column),)
    if table.lines and not set(wanted) & set(table.columns):
        message = (
            f"{path} has no column {' or '.join(wanted)}, only {brief(list(table.columns))}. Name "
            "the one that holds the classes with label_column=."
        )
        if label_column is not None:
            raise ValueError(message)
        warn(message, AssumptionWarning)
    onsets = table.numbers("onset", "seconds")
    durations = table.numbers("duration", "seconds") if "duration" in table.columns else 0 * onsets
    usual = [table.columns[name] for name in _LABEL_COLUMNS if name in table.columns]
    marks = [next(filter(None, (cells[i] for cells in usual)), "") for i in range(len(onsets))]
    if (untimed := np.isnan(onsets)).any():
        warn(
            f"{path} has {untimed.sum()} rows without an onset, first in line "
            f"{table.lines[untimed.argmax()]}, which are left out.",
            DataWarning,
        )
    if "duration" not in table.columns and any(is_span(m) and not is_cut(m) for m in marks):
        raise ValueError(f"{path} marks bad spans but has no column named duration. Add it.")
    rows = np.flatnonzero(~untimed)
    names = {n: [_whole(table.columns[n][i]) for i in rows] for n in wanted if n in table.columns}
    if len(names) > 1 and "value" in names:  # mne-bids calls such events type/value
        pairs = zip(next(iter(names.values())), names["value"], strict=True)
        names["type/value"] = [
            f"{kind}/{value}" if kind and value else kind for kind, value in pairs
        ]
    durations = np.nan_to_num(durations[rows]).clip(0)
    return EventTable(path, onsets[rows], durations, names, [marks[i] for i in rows])
