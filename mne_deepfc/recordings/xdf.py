"""XDF, the format of Lab Streaming Layer recordings, as MNE's Raw and its markers."""

from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..utils import AssumptionWarning, DataWarning, warn
from .events import Events, group
from .streams import stream_channels
from .timing import (
    AMBIGUOUS,
    NO_SIGNAL,
    SHORTEST_BREAK,
    Timeline,
    joined,
    marker_samples,
    sample_times,
    without_steps_back,
)
from .triggers import coded_events
from .xdf_streams import Stream, StreamNames, listed, load_streams, marker_streams, signal_stream

# Within this fraction, the stated rate is used, so that the runs of one device have one rate. It
# moves a flicker of 16 Hz by under half of the 0.2 Hz between the keys of an SSVEP speller.
_CLOCK_ERROR = 0.005


class XdfRecording(NamedTuple):
    """The signal of an XDF file, and its markers.

    Attributes
    ----------
    raw : mne.io.Raw
        The samples as they were recorded. Only the breaks between them are annotated.
    markers : dict of str to dict
        The events of each marker stream. Streams that the user named count as one.
    doubtful : list of str
        Those of the streams that may hold responses or measurements rather than cues.
    remark : str
        Why markers may be missing, for an error about absent events.
    """

    raw: mne.io.BaseRaw
    markers: dict[str, Events]
    doubtful: list[str]
    remark: str

    def annotated(self, path: Path) -> mne.io.BaseRaw:
        """Return the Raw with all markers as annotations."""
        if len(self.markers) > 1:
            warn(
                f"The annotations of {path} mix the streams {', '.join(self.markers)}. Choose "
                "with marker_stream=.",
                AssumptionWarning,
            )
        names, samples = [], []
        for events in self.markers.values():
            for name, own in events.items():
                names += [name] * len(own)
                samples += own.tolist()
        if names:
            self.raw.annotations.append(np.array(samples) / self.raw.info["sfreq"], 0, names)
        return self.raw


def read_xdf(path: Path, wanted: StreamNames) -> XdfRecording:
    """Read one stream of signals, and give each marker the sample that was taken at its time."""
    streams = load_streams(path)
    signal = signal_stream(streams, wanted.signal, path)
    timeline = _timeline(signal, path)
    raw = _as_raw(signal, timeline, path)
    others = [stream for stream in streams if stream is not signal]
    used = marker_streams(others, wanted.markers, path)

    placed: dict[str, list[tuple[str, int]]] = {}
    remarks = []
    for stream in used:
        names, stamps = _markers(stream)
        samples = _place(stamps, timeline, f"the stream {stream.name!r} of {path}")
        if loss := _losses(samples, stamps, timeline, stream, path):
            warn(loss, DataWarning)
        if loss and (samples < 0).all():
            remarks.append(loss)
        key = listed(used) if wanted.markers else str(stream)
        for name, sample in zip(names, samples.tolist(), strict=True):
            if sample >= 0:
                placed.setdefault(key, []).append((name, sample))
    if unused := [stream for stream in others if stream not in used]:
        remarks.append(f"To take the events from {listed(unused)}, name it with marker_stream=.")
    markers = {key: group(*zip(*pairs, strict=True)) for key, pairs in placed.items()}
    doubtful = [str(stream) for stream in used if stream.is_doubtful and not wanted.markers]
    return XdfRecording(raw, markers, doubtful, " ".join(remarks))


def _timeline(stream: Stream, path: Path) -> Timeline:
    """Return the times of the samples, and warn of all that was wrong with their stamps."""
    try:
        parts = [sample_times(own, stream.rate) for own in np.split(stream.stamps, stream.restarts)]
    except ValueError as error:
        raise ValueError(
            f"Cannot read the stream {stream} of {path}: {error}. Choose another with "
            "signal_stream=."
        ) from error
    timeline = joined(parts)
    jumps = timeline.jumps
    gaps, steps_back = jumps[jumps >= SHORTEST_BREAK], -jumps[jumps <= -SHORTEST_BREAK]
    faults = []
    if stream.restarts:
        faults.append(f"was restarted, and its {len(parts)} parts are joined")
    if len(gaps):
        faults.append(f"has {len(gaps)} gaps in its time stamps, of {gaps.sum():.3g} s in all")
    if len(steps_back):
        faults.append(f"has a clock that steps back, by up to {steps_back.max():.3g} s")
    if timeline.n_slips:
        faults.append(f"slips by a few samples in {timeline.n_slips} places, which are no breaks")
    if timeline.n_wild:
        faults.append(f"has {timeline.n_wild} wild time stamps, which follow their neighbours")
    if faults:
        marked = ' Each break is marked "BAD boundary".' if len(jumps) else ""
        warn(f"The stream {stream.name!r} of {path} {'; it '.join(faults)}.{marked}", DataWarning)
    return timeline


def _as_raw(stream: Stream, timeline: Timeline, path: Path) -> mne.io.BaseRaw:
    sfreq = timeline.sfreq
    if abs(sfreq - stream.rate) <= _CLOCK_ERROR * stream.rate:
        sfreq = stream.rate
    else:
        stated = f"{stream.rate:g} Hz" if stream.rate else "no rate"
        warn(
            f"{path} states {stated}, but its time stamps give {sfreq:.5g} Hz, which is used.",
            DataWarning,
        )
    data = np.array(stream.values.T, dtype=float, order="C")
    channels = stream_channels(
        data, stream.labels, stream.types, stream.units, stream.kind, str(path)
    )
    data *= channels.scales[:, None]
    info = mne.create_info(channels.names, sfreq, channels.types, verbose="error")
    raw = mne.io.RawArray(data, info, verbose="error")
    return raw.set_annotations(mne.Annotations((timeline.breaks - 0.5) / sfreq, 0, "BAD boundary"))


def _markers(stream: Stream) -> tuple[list[str], np.ndarray]:
    """Return the name and stamp of each marker; the channels of one sample become its tags."""
    values, rows = stream.values, np.arange(len(stream.stamps))
    # A stream that is sampled like a signal holds each marker until the next.
    held = stream.is_regular and len(values) > 1
    changed = np.r_[True, (values[1:] != values[:-1]).any(axis=1)]
    if held and not stream.is_text:
        numbers = np.nan_to_num(values)
        if values.shape[1] == 1 and np.array_equal(numbers, np.round(numbers)):
            events = coded_events(numbers[:, 0].astype(np.int64), stream.rate).cleaned
            return [str(code) for _, code in events], stream.stamps[[row for row, _ in events]]
        rows = np.flatnonzero(changed & numbers.any(axis=1))
    elif held and changed.mean() < 0.1:
        rows = np.flatnonzero(changed)
    names, kept = [], []
    for row, cells in zip(rows.tolist(), values[rows].tolist(), strict=True):
        tags = [cell.strip() if stream.is_text else f"{cell:.10g}" for cell in cells]
        if name := "/".join(filter(None, tags)):
            names.append(name)
            kept.append(row)
    return names, stream.stamps[kept]


def _place(stamps: np.ndarray, timeline: Timeline, source: str) -> np.ndarray:
    """Return the sample of each marker, and warn if only one of the two clocks stepped back."""
    samples = marker_samples(timeline, stamps)
    markers_step = bool((np.diff(stamps) < -1.0).any())  # by more than a marker is back-dated
    signal_steps = bool((timeline.jumps <= -SHORTEST_BREAK).any())
    if markers_step and not signal_steps:
        warn(
            f"The time stamps in {source} step back, unlike those of the signal, so its later "
            "markers may be misplaced. Check them against the signal.",
            DataWarning,
        )
    if signal_steps and not markers_step:
        steady = marker_samples(without_steps_back(timeline), stamps)
        undone = np.sum(steady == NO_SIGNAL) < np.sum(samples == NO_SIGNAL)
        warn(
            f"The clock of {source} is taken {'not ' if undone else ''}to have stepped back with "
            "that of the signal. If that is wrong, its later markers are misplaced by the step.",
            AssumptionWarning,
        )
        if undone:
            return steady
    return samples


def _losses(
    samples: np.ndarray, stamps: np.ndarray, timeline: Timeline, stream: Stream, path: Path
) -> str:
    """Say why some markers of a stream have no sample; "" if all have one."""
    n_outside, n_ambiguous = np.sum(samples == NO_SIGNAL), np.sum(samples == AMBIGUOUS)
    first, last = timeline.times.min(), timeline.times.max()
    markers = f"of the {len(samples)} markers of {stream.name!r} in {path}"
    if len(samples) and not ((first <= stamps) & (stamps <= last) | (samples >= 0)).any():
        return (
            f"All {markers} are left out: their time stamps run from {stamps.min():.1f} to "
            f"{stamps.max():.1f} s, and the signal's from {first:.1f} to {last:.1f} s. If both "
            "were sent at once, they are on different clocks: have both programs stamp with LSL's "
            "local_clock()."
        )
    causes = []
    if n_outside:
        causes.append(
            f"{n_outside} {markers} are left out: by their time stamps, no signal was recorded "
            "then, or one stream's clock jumped."
        )
    if n_ambiguous:
        causes.append(f"{n_ambiguous} {markers} are left out: the clock showed their time twice.")
    return " ".join(causes)
