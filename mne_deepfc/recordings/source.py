"""One recording, opened, with its sidecars applied and its events found."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from ..trials import plain_name
from ..trials.channels import brief
from ..utils import AssumptionWarning, DataWarning, internals, warn
from .channel_types import Recording, announce, other_signals, set_kinds
from .events import (
    Events,
    EventTable,
    classes_of,
    group,
    is_cut,
    is_span,
    matches,
    read_event_table,
    warn_of_twins,
)
from .formats import eeglab_events, open_file
from .sidecars import apply_sidecars, sidecars
from .text import column_name
from .triggers import pulses, stimulus_channels
from .xdf import XdfRecording, read_xdf
from .xdf_streams import StreamNames, is_xdf

if TYPE_CHECKING:
    from ..typing import PathLike

_ANY_STREAMS = StreamNames()


class Span(NamedTuple):
    """A stretch of a Raw that may be bad, in samples from 0; a break has no length."""

    start: float
    stop: float
    name: str


@dataclass(eq=False)
class Source:
    """A recording and the events that it offers.

    Attributes
    ----------
    name : str
        Its name in messages.
    data : mne.io.Raw | mne.Epochs
    events : list of dict
        Each way to name its events, the preferred first: the columns of a BIDS table, or
        annotations and stimulus codes, or the event names and codes of Epochs.
    literal : list of dict
        The codes of trigger channels with their status bits. They can be asked for, but are not
        listed.
    marker_streams : dict of str to dict
        Those of ``events`` that come from the marker streams of an XDF file, by stream.
    doubtful_streams : list of str
        Those of the streams that may hold responses rather than cues.
    fallback : list of dict
        The file's own events, if a BIDS table supersedes them.
    table : pathlib.Path | None
        That table.
    spans : list of Span
        What is annotated as bad or as a break in a Raw.
    breaks : list of (int, float)
        The index and time in seconds of each break inside Epochs.
    retyped : dict of str to str
        The kind of each channel that was typed EEG but is none.
    remark : str
        Why events may be missing, for errors.
    """

    name: str
    data: Recording
    events: list[Events] = field(default_factory=list)
    literal: list[Events] = field(default_factory=list)
    marker_streams: dict[str, Events] = field(default_factory=dict)
    doubtful_streams: list[str] = field(default_factory=list)
    fallback: list[Events] = field(default_factory=list)
    table: Path | None = None
    spans: list[Span] = field(default_factory=list)
    breaks: list[tuple[int, float]] = field(default_factory=list)
    retyped: dict[str, str] = field(default_factory=dict)
    remark: str = ""

    @classmethod
    def open(
        cls,
        path: PathLike,
        label_column: str | None = None,
        marker_channel: str | None = None,
        lenient: bool = False,
        streams: StreamNames = _ANY_STREAMS,
    ) -> Source:
        """Open a file; ``lenient`` overlooks a label column or marker channel that it lacks."""
        path = Path(path).expanduser()
        if marker_channel is not None and streams.markers:
            raise ValueError("The events have one source. Give marker_channel= or marker_stream=.")
        xdf = read_xdf(path, streams) if is_xdf(path) else None
        data = open_file(path) if xdf is None else xdf.raw
        apply_sidecars(data, path)
        if isinstance(data, mne.BaseEpochs):
            if marker_channel is not None and not lenient:
                raise ValueError(
                    f"{path} is already cut into epochs, so it takes no marker channel."
                )
            source = cls.of_epochs(data, str(path), label_column, lenient)
            if path.suffix.lower() == ".set":
                source._add_eeglab_events(eeglab_events(path))
            return source
        source = cls(str(path), data, retyped=other_signals(data))
        by_channel = source._find_own_events(marker_channel, lenient)
        if xdf is not None:
            source._add_marker_spans(xdf)
        if xdf is not None and not by_channel:
            source._add_marker_streams(xdf, alone=bool(streams.markers))
        if tables := sidecars(path, "events"):
            try:
                table = read_event_table(tables[0], label_column)
            except ValueError:
                if not lenient or label_column is None:
                    raise
                table = read_event_table(tables[0])
            source._add_table(table, supersedes=marker_channel is None and not streams.markers)
        elif label_column is not None and not lenient:
            raise ValueError(f"{path} has no metadata or BIDS events.tsv to hold {label_column!r}.")
        set_kinds(data, source.retyped)
        return source

    @classmethod
    def of_epochs(
        cls,
        epochs: mne.BaseEpochs,
        name: str,
        label_column: str | None = None,
        lenient: bool = False,
    ) -> Source:
        """Wrap loaded ``epochs``, whose channel types it corrects."""
        source = cls(name, epochs, retyped=other_signals(epochs))
        set_kinds(epochs, source.retyped)
        internals.set_event_rate(epochs, internals.event_rate(epochs))  # FIF files give an array
        names, codes = {code: own for own, code in epochs.event_id.items()}, epochs.events[:, 2]
        rows = range(len(codes))
        source.events = [group([names[code] for code in codes], rows), group(codes, rows)]
        if label_column is not None and (labels := _column(epochs, label_column, name, lenient)):
            source.events = [group(labels, rows)]
        if epochs.annotations is not None and any(map(is_cut, epochs.annotations.description)):
            for row, marks in enumerate(epochs.get_annotations_per_epoch()):
                source.breaks += [(row, mark[0]) for mark in marks if is_cut(mark[2])]
        return source

    @property
    def continuous(self) -> bool:
        """Whether the data is a Raw."""
        return isinstance(self.data, mne.io.BaseRaw)

    def _add_eeglab_events(self, inside: list[list[tuple[str, float]]]) -> None:
        """Name each epoch by the event it is locked to; MNE joins all that fall inside it."""
        if len(inside) != len(self.data):
            return
        slack = 0.51 / self.data.info["sfreq"]
        locked = [[n for n, time in own if abs(time) <= slack and not is_cut(n)] for own in inside]
        if all(locked):
            self.events.insert(0, group(map("/".join, locked), range(len(locked))))
        self.breaks += [(i, time) for i, own in enumerate(inside) for n, time in own if is_cut(n)]

    def _find_own_events(self, marker_channel: str | None, lenient: bool) -> bool:
        """Find the events in the data, and tell whether ``marker_channel`` gave them."""
        raw, marks = self.data, self.data.annotations
        onsets = marks.onset - raw.first_time
        self._add_spans(onsets, marks.duration, marks.description)
        if marker_channel is not None:
            named = [n for n in raw.ch_names if plain_name(n) == plain_name(marker_channel)]
            if named:
                self._add_codes(named[:1])
                if not self.events[0] and not lenient:
                    warn(f"{named[0]!r} of {self.name} holds no codes.", DataWarning)
                self.retyped.pop(named[0], None)
                set_kinds(raw, {named[0]: "marker"})
                return True
            if not lenient:
                raise ValueError(
                    f"{self.name} has no channel {marker_channel!r}. Its last channels are "
                    f"{raw.ch_names[-6:]}."
                )
        self.events = [group(marks.description, self._samples(onsets))]
        self._add_codes(stimulus_channels(raw))
        for name, kind in self.retyped.items():
            if kind == "marker":
                self._add_codes([name])
        return False

    def _add_codes(self, channels: list[str]) -> None:
        cleaned, literal = pulses(self.data, channels, self.name)
        self.events.append(cleaned)
        if literal.keys() != cleaned.keys():
            self.literal.append(literal)

    def _add_marker_spans(self, xdf: XdfRecording) -> None:
        for events in xdf.markers.values():
            for name in filter(is_span, events):
                self.spans += [Span(sample, sample, name) for sample in events[name].tolist()]

    def _add_marker_streams(self, xdf: XdfRecording, alone: bool) -> None:
        """Prefer the marker streams to trigger channels or, if ``alone``, use nothing else."""
        self.marker_streams, self.doubtful_streams = xdf.markers, xdf.doubtful
        self.remark = xdf.remark
        if alone:
            self.events, self.literal = [], []
        self.events = [*xdf.markers.values(), *self.events]

    def _samples(self, onsets: np.ndarray) -> np.ndarray:
        return np.round(onsets * self.data.info["sfreq"]).astype(int)

    def _add_spans(self, onsets: np.ndarray, durations: np.ndarray, names: Iterable[str]) -> None:
        sfreq = self.data.info["sfreq"]
        for onset, duration, name in zip(onsets, durations, map(str, names), strict=True):
            if is_span(name):
                # The duration of EEGLAB's boundary is that of the data that was cut out.
                stop = onset if is_cut(name) else onset + duration
                self.spans.append(Span(round(onset * sfreq, 3), round(stop * sfreq, 3), name))

    def _add_table(self, table: EventTable, supersedes: bool) -> None:
        self._add_spans(table.onsets, table.durations, table.marks)
        if not supersedes:
            return
        samples = self._samples(table.onsets)
        if 2 * np.count_nonzero(samples >= self.data.n_times) > len(samples):
            raise ValueError(
                f"Most onsets in {table.path}, up to {table.onsets.max():g}, lie after the "
                f"recording's {self.data.times[-1]:.4g} s. Give them in seconds."
            )
        self.fallback, self.table = [*self.events, *self.literal], table.path
        self.literal = []
        if not len(samples):
            self.remark = f"{table.path} has no rows: fill it in. {self.remark}".strip()
        self.events = [group(names, samples) for names in table.names.values()]

    def counts(self) -> dict[str, int]:
        """Return how often each event occurs, in the ways of naming that are worth showing."""
        shown = self.events if self.continuous else self.events[:1]
        shown = [{n: at for n, at in way.items() if not is_cut(n)} for way in shown]
        if self.table is not None:
            shown = [way for way in shown if len(way) > 1][:1] or [*shown, *self.fallback]
        return {name: len(at) for way in shown for name, at in way.items()}

    def names(self) -> list[str]:
        """Return every name by which an event can be asked for."""
        return [name for way in [*self.events, *self.literal, *self.fallback] for name in way]

    def knows(self, name: str) -> bool:
        """Tell whether ``name`` selects any event."""
        return bool(matches(name, self.names()))

    def select(self, labels: Mapping[str, str], quiet: bool = False) -> dict[int, str]:
        """Return the class at each sample or epoch that ``labels`` selects, in order."""
        ways = [*self.events, *self.literal]
        if not any(matches(name, way) for name in labels for way in ways):
            ways = self.fallback
            if not quiet and any(matches(name, way) for name in labels for way in ways):
                warn(
                    f"{self.table} has none of the events {brief(list(labels))}, so they are "
                    "taken from the recording's own markers.",
                    AssumptionWarning,
                )
        chosen: dict[int, str] = {}
        repeats = 0
        assigned = assign(labels, ways, self.name, mix=self.continuous and not self.table)
        if not quiet:
            self._check_streams(labels, [way for way, _ in assigned])
        for way, classes in assigned:
            if not quiet:
                warn_of_twins({*way, *labels}, {**labels, **classes}, str(self.table or self.name))
            for name, label in classes.items():
                for position in way[name].tolist():
                    repeats += position in chosen
                    if chosen.setdefault(position, label) != label:
                        raise ValueError(
                            f"In {self.table or self.name}, {chosen[position]!r} and {label!r} "
                            f"both mark sample {position}. Choose events that do not coincide."
                        )
        if repeats and not quiet:
            warn(
                f"{self.table or self.name} has {repeats} events twice at the same sample, and "
                "each counts once.",
                DataWarning,
            )
        return dict(sorted(chosen.items()))

    def _check_streams(self, labels: Mapping[str, str], used: list[Events]) -> None:
        """Refuse, or point out, a guess of the marker stream that ``used`` came from."""
        streams = self.marker_streams
        taken = [name for name in streams if any(streams[name] is way for way in used)]
        if not taken:
            return
        rivals = [
            name for name in streams if name not in taken and _cover(labels, streams[name])[0]
        ]
        for stream, rival in product(taken, rivals):
            if _cover(labels, streams[stream]) == _cover(labels, streams[rival]):
                raise ValueError(
                    f"In {self.name}, the streams {stream} and {rival} both have events of "
                    f"{brief(list(labels))}. Name the one with the cues with marker_stream=."
                )
        remedy = "marker_stream="
        if any(_cover(labels, way)[0] for way in self.events[len(streams) :]):
            rivals, remedy = [*rivals, "a trigger channel"], "marker_stream= or marker_channel="
        if rivals or len(taken) > 1 or taken[0] in self.doubtful_streams:
            others = f", and not from {' or '.join(rivals)}" if rivals else ""
            warn(
                f"In {self.name}, the events {brief(list(labels))} are taken from "
                f"{' and '.join(taken)}{others}. If those are not the cues, choose with {remedy}.",
                AssumptionWarning,
            )

    def bad_spans(self, labels: Iterable[str]) -> list[Span]:
        """Return the spans, but for those that the event names ``labels`` make classes of."""
        names = {span.name for span in self.spans}
        # "left" selects neither the span "BAD_blink/left" nor, by that, keeps its trials.
        classes = {own for name in labels if is_span(name) for own in matches(name, names)}
        return [span for span in self.spans if span.name not in classes]


def _cover(labels: Mapping[str, str], way: Events) -> tuple[int, int]:
    """Return how many of ``labels`` select an event of ``way``, and how many are its very names."""
    return sum(bool(matches(name, way)) for name in labels), sum(name in way for name in labels)


def assign(
    labels: Mapping[str, str], ways: list[Events], source: str, mix: bool = False
) -> list[tuple[Events, dict[str, str]]]:
    """Return the way of naming that has most of ``labels``, with the class of each of its events.

    With ``mix``, further ways follow for the names that it lacks.
    """
    labels = dict(labels)
    found: list[tuple[dict[str, np.ndarray], dict[str, str]]] = []
    while ways and (mix or not found):
        best = max(ways, key=partial(_cover, labels))
        if not _cover(labels, best)[0]:
            break
        found.append((best, classes_of(labels, best, source)))
        labels = {name: label for name, label in labels.items() if not matches(name, best)}
    return found


def _column(epochs: mne.BaseEpochs, wanted: str, source: str, lenient: bool) -> list[str]:
    """Return a column of the metadata as text, with "" where it is missing."""
    columns = [] if epochs.metadata is None else list(epochs.metadata.columns)
    found = [c for c in columns if c == wanted] or [
        c for c in columns if column_name(str(c)) == column_name(wanted)
    ]
    if not found:
        if lenient:
            return []
        has = f"the columns {brief(columns)}" if columns else "no metadata"
        raise ValueError(f"{source} has {has}, and so no {wanted!r} to take the classes from.")
    cells = epochs.metadata[found[0]]
    labels = [
        "" if missing else f"{cell:.10g}" if isinstance(cell, float) else str(cell).strip()
        for cell, missing in zip(cells.tolist(), cells.isna(), strict=True)
    ]
    if "" in labels and not lenient:
        warn(
            f"{labels.count('')} epochs of {source} have no {wanted!r}, and are left out.",
            DataWarning,
        )
    return labels


def check_stream_names(files: Iterable[Path], streams: StreamNames) -> None:
    """Refuse the names of streams if none of ``files`` has streams."""
    if streams != _ANY_STREAMS and not any(map(is_xdf, files)):
        argument = "marker_stream" if streams.signal is None else "signal_stream"
        raise ValueError(f"Only XDF files have streams, and none was given. Leave out {argument}=.")


def read_recording(
    path: PathLike,
    *,
    signal_stream: str | int | None = None,
    marker_stream: str | int | Sequence[str] | None = None,
) -> Recording:
    """Open a file as the commands do: with its BIDS sidecars, and its channels' true types.

    Parameters
    ----------
    path : path-like
        Epochs in FIF or EEGLAB format, an XDF file, or a recording that ``mne.io.read_raw`` opens.
    signal_stream : str | int | None, default None
        The stream of an XDF file that holds the signal; see :func:`read_epochs`.
    marker_stream : str | int | list of str | None, default None
        The streams whose markers become annotations. None takes all marker streams.

    Returns
    -------
    mne.io.Raw | mne.Epochs
        A Raw is not loaded, if its format allows that. A BIDS events table replaces its
        annotations, but for those of bad spans. Breaks are annotated as "BAD boundary".

    See Also
    --------
    read_epochs : Cut files into labelled trials.
    """
    path = Path(path).expanduser()
    streams = StreamNames.of(signal_stream, marker_stream)
    check_stream_names([path], streams)
    data = read_xdf(path, streams).annotated(path) if is_xdf(path) else open_file(path)
    apply_sidecars(data, path)
    kinds = other_signals(data)
    announce(kinds, str(path))
    set_kinds(data, kinds)
    if isinstance(data, mne.io.BaseRaw):
        tables = [] if streams.markers else sidecars(path, "events")
        _annotate(data, read_event_table(tables[0]) if tables else None)
    return data


def _annotate(raw: mne.io.BaseRaw, table: EventTable | None) -> None:
    """Put a BIDS table's events in place of the Raw's own, and give all breaks one name."""
    own = raw.annotations
    before = list(zip(own.onset - raw.first_time, own.duration, own.description, strict=True))
    marks = before
    if table is not None:
        marks = [mark for mark in marks if is_span(mark[2]) and mark[2] not in table.marks]
        marks += zip(table.onsets, table.durations, table.marks, strict=True)
    marks = [(t, 0, "BAD boundary") if is_cut(n) else (t, d, n) for t, d, n in marks if n]
    if marks != before:  # MNE takes seconds to set the markers of a long recording
        annotations = mne.Annotations(*(zip(*marks, strict=True) if marks else ([], [], [])))
        raw.set_annotations(annotations, emit_warning=False, verbose="error")
