"""Cut recordings into labelled Epochs, and join them."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from ..trials.channels import brief
from ..trials.reading import same_rate
from ..utils import DataWarning, warn
from .channel_types import announce
from .events import EventNames, as_labels
from .pooling import borrowed, check_rates, event_codes, join, reconcile, to_rate
from .source import Source, Span, check_stream_names
from .xdf_streams import StreamNames, is_xdf

if TYPE_CHECKING:
    from ..typing import PathLike

#: Seconds from the event that are cut from a continuous recording by default.
WINDOW = (0.0, 3.0)
# The fraction by which rates that were measured from time stamps may differ for one device. The
# nearest usual rates, 250 and 256 Hz, differ by more.
_MEASURED_RATES = 0.02


def read_epochs(
    files: PathLike | Sequence[PathLike],
    events: EventNames | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    label_column: str | None = None,
    marker_channel: str | None = None,
    resample: float | None = None,
    signal_stream: str | int | None = None,
    marker_stream: str | int | Sequence[str] | None = None,
) -> mne.BaseEpochs:
    """Read one person's files as labelled Epochs, as ``mne-deepfc fit`` does.

    BIDS sidecars are applied, channels that are no brain signal are retyped, and trials that cross
    a bad span or a break are left out, each with a warning. It fails if the files come from
    different caps, or differ in rate without ``resample``.

    Parameters
    ----------
    files : path-like | list of path-like
        Epochs in FIF or EEGLAB format, XDF files, or recordings that ``mne.io.read_raw`` opens.
    events : list of str | dict of str to str | None, default None
        The events that are classes: annotations, stimulus codes, or values in a BIDS events table.
        A name selects by tag, as in MNE, and a dict renames. None takes all of stored epochs.
    tmin, tmax : float | None, default None
        Seconds from the event. None is 0 and 3, or the span that all stored epochs share.
    label_column : str | None, default None
        The column of the epochs' metadata, or of a BIDS events table, that holds the classes.
    marker_channel : str | None, default None
        The channel whose codes are the events.
    resample : float | None, default None
        The rate in Hz to bring every file to.
    signal_stream : str | int | None, default None
        The stream of XDF files that holds the signal, by its name, type or number as
        :func:`describe` shows them. None takes the EEG, and warns if there was a choice.
    marker_stream : str | int | list of str | None, default None
        The streams that hold the events. None takes the marker stream that has them, and fails if
        two have them.

    Returns
    -------
    mne.Epochs
        Their event names are the classes. The metadata has each trial's ``file``, and its
        ``onset`` in seconds if it was cut here.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mne_deepfc as dfc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run_raw.fif")
    ...     _ = dfc.datasets.simulate_imagery_raw(10).save(path, verbose=False)
    ...     epochs = dfc.recordings.read_epochs(path, {"left_hand": "L", "right_hand": "R"})
    >>> len(epochs), list(epochs.event_id)
    (10, ['L', 'R'])
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    streams = StreamNames.of(signal_stream, marker_stream)
    sources = open_all(paths, label_column, marker_channel, streams)
    labels = labels_for(sources, events, label_column)
    return pool(sources, labels, tmin, tmax, resample)


def open_all(
    paths: Iterable[PathLike],
    label_column: str | None,
    marker_channel: str | None,
    streams: StreamNames,
    lenient: bool = False,
) -> list[Source]:
    """Open files that must have events, and say once which of their channels were retyped."""
    files = [Path(path).expanduser() for path in paths]
    if not files:
        raise ValueError("No file was given.")
    counts = Counter(file.resolve() for file in files)
    if twice := [file for file in files if counts[file.resolve()] > 1]:
        raise ValueError(f"{twice[0]} is given twice, which would count its trials twice.")
    if not lenient:
        check_stream_names(files, streams)
    sources = [Source.open(file, label_column, marker_channel, lenient, streams) for file in files]
    announce_retyped(sources)
    if not any(source.counts() for source in sources):
        remedy = _remark(sources) or " If a channel holds the events, name it with marker_channel=."
        raise ValueError(
            f"There are no annotations or stimulus codes in {_named(sources)}, so no trials can be "
            f"cut.{remedy}"
        )
    return sources


def _remark(sources: Iterable[Source]) -> str:
    """Return the first reason that ``sources`` know for missing events, after a space."""
    return next((f" {source.remark}" for source in sources if source.remark), "")


def _named(sources: Sequence[Source]) -> str:
    return sources[0].name + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def announce_retyped(sources: Sequence[Source]) -> None:
    """Warn once of the channels that were retyped in any of ``sources``."""
    if changed := [source for source in sources if source.retyped]:
        announce({n: kind for s in changed for n, kind in s.retyped.items()}, _named(changed))


def events_present(sources: Sequence[Source]) -> str:
    """List the commonest events and their counts, for messages."""
    counts: Counter[str] = Counter()
    for source in sources:
        counts.update(source.counts())
    shown = sorted(counts.most_common(20))
    more = f", and {len(counts) - len(shown)} rarer ones" if len(counts) > len(shown) else ""
    listed = ", ".join(f"{name[:40]!r} ({count})" for name, count in shown)
    return f"Events present: {listed}{more}.{_remark(sources)}"


def labels_for(
    sources: Sequence[Source], events: EventNames | None, label_column: str | None = None
) -> dict[str, str]:
    """Return the class of each name in ``events``.

    Without any, every event of stored epochs, or every value of a label column, is a class.
    """
    if events is not None:
        return as_labels(events, (name for source in sources for name in source.names()))
    if label_column is None and any(source.continuous for source in sources):
        raise ValueError(f"Name the classes with events=. {events_present(sources)}")
    return as_labels([name for source in sources for way in source.events[:1] for name in way])


def is_measured_near(file: Path | str, sfreq: float, other: float) -> bool:
    """Tell whether a file's rate comes from time stamps, and is ``other`` but for their error."""
    return is_xdf(file) and abs(sfreq / other - 1) < _MEASURED_RATES


def shared_rate(sources: Iterable[Source]) -> float | None:
    """Return the rate to bring XDF files to, if only their measured rates set them apart."""
    rates = {source.name: source.data.info["sfreq"] for source in sources}
    first = next(iter(rates.values()))
    if all(is_measured_near(file, rate, first) for file, rate in rates.items()):
        return first
    return None


def check_known(sources: Sequence[Source], names: Iterable[str]) -> None:
    """Refuse an event name that selects nothing in any of ``sources``."""
    for name in names:
        if not any(source.knows(name) for source in sources):
            raise ValueError(f"There is no event {name!r}. {events_present(sources)}")


def pool(
    sources: Sequence[Source],
    labels: Mapping[str, str],
    tmin: float | None,
    tmax: float | None,
    resample: float | None,
) -> mne.BaseEpochs:
    """Cut all ``sources`` at the events in ``labels``, and join them."""
    if not labels:
        raise ValueError(f"Name the classes with events=. {events_present(sources)}")
    check_known(sources, labels)
    chosen = {source: at for source in sources if (at := select(source, labels))}
    resample = resample or shared_rate(chosen)
    sfreq = resample or next(iter(chosen)).data.info["sfreq"]
    if resample is None:
        check_rates({source.name: source.data for source in chosen})
    if any(source.continuous for source in chosen):
        tmin, tmax = WINDOW[0] if tmin is None else tmin, WINDOW[1] if tmax is None else tmax
    if tmin is not None and tmax is not None and not tmin < tmax:
        raise ValueError(f"The window is empty: tmin= ({tmin:g}) must be below tmax= ({tmax:g}).")
    parts = {s.name: cut(s, at, tmin, tmax, sfreq, labels) for s, at in chosen.items()}
    subjects = [re.match(r"sub-([a-zA-Z0-9]+)", Path(name).name) for name in parts]
    if all(subjects) and not any("subject" in part.metadata for part in parts.values()):
        for part, subject in zip(parts.values(), subjects, strict=True):
            part.metadata["subject"] = subject and subject[1]
    reconcile(parts, "the files")
    return join(parts)


def select(source: Source, labels: Mapping[str, str]) -> dict[int, str]:
    """Return the class at each sample or epoch that ``labels`` selects; warn if there is none."""
    if not (chosen := source.select(labels)):
        warn(
            f"{source.table or source.name} has none of the events {brief(list(labels))}, so "
            f"{Path(source.name).name} is left out.{_remark([source])}",
            DataWarning,
        )
    return chosen


def usable(
    source: Source, samples: np.ndarray, window: Sequence[float], spans: Sequence[Span]
) -> tuple[np.ndarray, str]:
    """Tell which trials of a Raw lie inside it and clear of ``spans``, and why others do not."""
    sfreq = source.data.info["sfreq"]
    first, last = (samples + round(time * sfreq) for time in window)
    outside = f"reach outside its {source.data.n_times / sfreq:.4g} s"
    causes = np.where((first < 0) | (last >= source.data.n_times), outside, "").astype(object)
    for span in spans:
        end = last + (span.stop > span.start)  # a break after the last sample does no harm
        causes[(span.start < end) & (span.stop > first) & (causes == "")] = f"meet {span.name!r}"
    lost = Counter(causes[causes != ""])
    reasons = ", ".join(f"{count} {cause}" for cause, count in lost.most_common(4))
    return causes == "", (
        f"{lost.total()} of the {len(samples)} epochs from {window[0]:g} to {window[1]:g} s in "
        f"{source.name} are left out: {reasons}."
    )


def cut(
    source: Source,
    chosen: Mapping[int, str],
    tmin: float | None,
    tmax: float | None,
    sfreq: float,
    asked: Iterable[str] = (),
) -> mne.BaseEpochs:
    """Return the trials of one source, with their classes as event names.

    Parameters
    ----------
    source : Source
        Its data may be changed.
    chosen : mapping of int to str
        The class at each sample of a Raw, or of each epoch.
    tmin, tmax : float | None
        Seconds from the event. None keeps that end of stored epochs.
    sfreq : float
        The rate in Hz to bring them to.
    asked : iterable of str
        The event names that were asked for, and so mark no bad spans.
    """
    positions, names = np.array(list(chosen)), np.array(list(chosen.values()))
    if source.continuous:
        assert tmin is not None
        assert tmax is not None
        kept, losses = usable(source, positions, (tmin, tmax), source.bad_spans(asked))
        if not kept.any():
            raise ValueError(f"{losses} Choose a shorter window or other events.")
        if not kept.all():
            warn(losses, DataWarning)
        onsets = positions[kept] / source.data.info["sfreq"]
        epochs = _cut_raw(source, positions[kept], tmin, tmax, sfreq)
        names, onsets = names[kept][epochs.selection], onsets[epochs.selection]
        metadata = pd.DataFrame({"onset": onsets})
    else:
        kept = _unbroken(source, positions, tmin, tmax)
        epochs = _cropped(
            to_rate(borrowed(source.data, positions[kept]), sfreq), tmin, tmax, source.name
        )
        names = names[kept]
        metadata = (
            pd.DataFrame(index=range(len(names))) if epochs.metadata is None else epochs.metadata
        )
    epochs.event_id = event_codes(names.tolist(), {} if source.continuous else epochs.event_id)
    epochs.events[:, 2] = [epochs.event_id[name] for name in names]
    with mne.use_log_level("error"):
        epochs.metadata = metadata.reset_index(drop=True).assign(file=source.name)
    return epochs


def _cut_raw(
    source: Source, samples: np.ndarray, tmin: float, tmax: float, sfreq: float
) -> mne.BaseEpochs:
    raw, before = source.data, source.data.info["sfreq"]
    if not same_rate(before, sfreq):
        samples = np.round(samples * sfreq / before).astype(int)
    try:
        raw = to_rate(raw, sfreq)
        samples = np.minimum(samples, raw.n_times - 1 - round(tmax * sfreq))  # rounding at the end
        events = np.column_stack([samples + raw.first_samp, 0 * samples, 0 * samples + 1])
        epochs = mne.Epochs(
            raw.set_annotations(None),
            events,
            tmin=tmin,
            tmax=tmax,
            baseline=None,
            preload=True,
            event_repeated="drop",
            verbose="error",
        )
    except (OSError, RuntimeError, ValueError, AssertionError) as error:
        raise ValueError(
            f"Cannot read the signal of {source.name} ({str(error)[:160]}). Check that it was "
            "copied whole."
        ) from error
    return epochs


def _unbroken(
    source: Source, rows: np.ndarray, tmin: float | None, tmax: float | None
) -> np.ndarray:
    """Tell which stored epochs have no break between ``tmin`` and ``tmax``; warn of others."""
    start, stop = (
        source.data.tmin if tmin is None else tmin,
        source.data.tmax if tmax is None else tmax,
    )
    broken = np.isin(rows, [row for row, time in source.breaks if start < time < stop])
    if broken.any():
        message = f"{broken.sum()} of the {len(rows)} epochs in {source.name} cross a boundary"
        if broken.all():
            raise ValueError(f"{message}. Choose a shorter window.")
        warn(f"{message}, and are left out.", DataWarning)
    return ~broken


def _cropped(
    epochs: mne.BaseEpochs, tmin: float | None, tmax: float | None, source: str
) -> mne.BaseEpochs:
    if tmin is None and tmax is None:
        return epochs
    slack = 0.5 / epochs.info["sfreq"]
    start, stop = (epochs.tmin if tmin is None else tmin, epochs.tmax if tmax is None else tmax)
    if not epochs.tmin - slack <= start < stop <= epochs.tmax + slack:
        raise ValueError(
            f"The epochs in {source} span {epochs.tmin:g} to {epochs.tmax:g} s, and {start:g} "
            f"to {stop:g} s are needed. Cut longer epochs."
        )
    return epochs.crop(max(start, epochs.tmin), min(stop, epochs.tmax), verbose="error")
