"""The streams of an XDF file, and which of them hold the signal and the markers."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..trials.electrodes import is_electrode, other_signal
from ..utils import AssumptionWarning, DataWarning, warn
from .streams import MARKER_TYPES, VAGUE_TYPES

_BRAIN_TYPES = ("eeg", "ecog", "seeg", "exg", "meg", "nirs", "fnirs")
_BODY_TYPES = ("emg", "eog", "ecg")
# Words in the type or name of a stream that holds neither brain signals nor cues.
_OTHER_SENSORS = re.compile(
    r"accel|gyro|mocap|motion|position|pointer|mouse|gaze|pupil|audio|video|impedance|quality"
    r"|spectr|band ?power|(?<![a-z])(acc|imu|aux|ppg|fft|psd)(?![a-z])"
)
# Words in the type or name of a marker stream that tells what the person did.
_RESPONSES = re.compile(r"key|button|press|respon|joystick")
_SLOWEST_EEG = 50.0  # Hz; spectra and band powers are sent more slowly
_MOST_MARKERS = 20.0  # per second; more numbers than this are measurements
_HANDOVER = 1.0  # seconds by which a restarted stream may overlap its earlier part


class StreamNames(NamedTuple):
    """The streams that a user asked for, each by its name, type or number."""

    signal: str | None = None
    markers: tuple[str, ...] = ()

    @classmethod
    def of(cls, signal: str | int | None, markers: str | int | Sequence[str] | None) -> StreamNames:
        """Read the arguments ``signal_stream`` and ``marker_stream``."""
        names = [markers] if isinstance(markers, str | int) else markers or ()
        return cls(None if signal is None else str(signal), tuple(map(str, names)))


@dataclass(eq=False)
class Stream:
    """One stream of a file.

    Attributes
    ----------
    number : int
        Its position in the file, from 1.
    name, kind : str
        Its name and type.
    rate : float
        The stated rate in Hz; 0 for an irregular stream.
    labels, types, units : list of str
        What it states of its channels.
    stamps : ndarray, shape (n_samples,)
        Seconds on the recorder's clock.
    values : ndarray, shape (n_samples, n_channels)
        Numbers, or Python's strings.
    restarts : list of int
        The first sample after each restart.
    """

    number: int
    name: str
    kind: str
    rate: float
    labels: list[str]
    types: list[str]
    units: list[str]
    stamps: np.ndarray
    values: np.ndarray
    restarts: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        empty = "" if len(self.stamps) else ", empty"
        return f"{self.name!r} (number {self.number}, {self.kind or 'no type'}{empty})"

    @property
    def is_text(self) -> bool:
        """Whether its values are strings."""
        return self.values.dtype == object

    @cached_property
    def span(self) -> tuple[float, float]:
        """Its first and last time, whatever a single wild stamp says."""
        stamps = self.stamps[np.isfinite(self.stamps)]
        if not len(stamps):
            return np.nan, np.nan
        count = 5 if self.is_regular and len(stamps) > 100 else 1
        return float(np.median(stamps[:count])), float(np.median(stamps[-count:]))

    @cached_property
    def delivered_rate(self) -> float:
        """The samples per second that it usually sent."""
        stamps = self.stamps[np.isfinite(self.stamps)]
        lag = max(1, min(len(stamps) // 10, 500))
        seconds = np.median(stamps[lag:] - stamps[:-lag]) if len(stamps) > 1 else 0
        return float(lag / seconds) if seconds > 0 else 0.0

    @property
    def is_regular(self) -> bool:
        """Whether it sent at its stated rate; marker streams often state one that they lack."""
        return self.rate > 0 and self.delivered_rate > self.rate / 2

    @property
    def is_doubtful(self) -> bool:
        """Whether its markers may well be no cues, by its name or for want of a marker's type."""
        words = f"{self.name} {self.kind}".casefold()
        if _RESPONSES.search(words) or _OTHER_SENSORS.search(words):
            return True
        return not self.is_text and self.kind.casefold() not in MARKER_TYPES

    @cached_property
    def role(self) -> str:
        """What it seems to hold: "brain", "markers", "unknown" signals, or "other" sensors."""
        kind = self.kind.casefold()
        if kind in MARKER_TYPES or "marker" in kind:
            return "markers"
        if _OTHER_SENSORS.search(kind):
            return "other"
        if self.is_text:
            return "markers"
        if any(map(is_electrode, self.labels)):
            return "brain" if kind in _BRAIN_TYPES else "unknown"
        by_labels = {other_signal(label) for label in self.labels if "exg" not in label.casefold()}
        if by_labels == {"misc"} or _OTHER_SENSORS.search(self.name.casefold()):
            return "other"
        if kind in _BRAIN_TYPES:
            return "brain"
        if not self.rate:
            whole = np.array_equal(self.values, np.round(self.values))
            return "markers" if whole and self.delivered_rate < _MOST_MARKERS else "other"
        return "unknown" if kind in (*VAGUE_TYPES, *_BODY_TYPES) else "other"


def is_xdf(path: Path | str) -> bool:
    """Tell whether a file is XDF, by its extension."""
    return str(path).lower().endswith((".xdf", ".xdfz", ".xdf.gz"))


def load_streams(path: Path) -> list[Stream]:
    """Return the streams of a file, with those that were restarted joined."""
    import pyxdf

    faults: list[str] = []

    def keep_errors(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            faults.append(record.getMessage())
        return False

    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep_errors)
    try:
        with np.errstate(all="ignore"):
            loaded = pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
        streams = [_as_stream(number, own) for number, own in enumerate(loaded, 1)]
    except MemoryError:
        raise
    except Exception as error:  # pyxdf raises whatever a damaged header leads to
        raise ValueError(
            f"Cannot read {path} ({str(error)[:160]}). Check that it is XDF, and was copied whole."
        ) from error
    finally:
        logger.removeFilter(keep_errors)
    if faults:
        warn(f"{path} is damaged, and a part of it is lost: {faults[0]}", DataWarning)
    return _join_restarts(streams)


def _children(node: dict | None, *keys: str) -> list:
    """Return the elements at a path in a stream's XML header."""
    found = [node]
    for key in keys:
        found = (found[0].get(key) or []) if found and isinstance(found[0], dict) else []
    return found


def _text(node: dict | None, key: str) -> str:
    return str(next(iter(_children(node, key)), None) or "").strip()


def _as_stream(number: int, loaded: dict) -> Stream:
    info, stamps = loaded["info"], loaded["time_stamps"]
    channels = _children(info, "desc", "channels", "channel")
    is_text = _text(info, "channel_format") == "string"
    values = np.asarray(loaded["time_series"], dtype=object if is_text else None)
    return Stream(
        number,
        _text(info, "name"),
        _text(info, "type"),
        float(_text(info, "nominal_srate") or 0),
        [_text(channel, "label") or _text(channel, "name") for channel in channels],
        [_text(channel, "type") for channel in channels],
        [_text(channel, "unit") for channel in channels],
        stamps,
        values.reshape(len(stamps), int(_text(info, "channel_count"))),
    )


def _join_restarts(streams: list[Stream]) -> list[Stream]:
    """Append each stream to an earlier one that is described alike and had ended by then.

    Streams that are described alike and run at once are two devices, and stay apart.
    """

    def description(stream: Stream) -> tuple:
        shape = stream.values.shape[1], stream.is_text
        return stream.name, stream.kind, stream.rate, stream.labels, stream.units, shape

    whole: list[Stream] = []
    ends: dict[Stream, float] = {}
    for stream in sorted((own for own in streams if len(own.stamps)), key=lambda own: own.span):
        twins = [own for own in whole if description(own) == description(stream)]
        start, end = stream.span
        slack = min(_HANDOVER, (end - start) / 2)
        ended = [own for own in twins if ends[own] < start + slack]
        if not ended:
            whole.append(stream)
            ends[stream] = end
            continue
        earlier = max(ended, key=ends.__getitem__)
        earlier.restarts.append(len(earlier.stamps))
        earlier.stamps = np.concatenate([earlier.stamps, stream.stamps])
        earlier.values = np.concatenate([earlier.values, stream.values])
        earlier.span, ends[earlier] = (earlier.span[0], end), end
    served = [description(own) for own in whole]
    empty = [own for own in streams if not len(own.stamps) and description(own) not in served]
    return sorted(whole + empty, key=lambda own: own.number)


def listed(streams: Sequence[Stream]) -> str:
    """List streams in a message."""
    return ", ".join(map(str, streams)) or "none"


def _named(streams: list[Stream], wanted: str, path: Path) -> list[Stream]:
    """Return the streams that have ``wanted`` as their name, or else as their type or number."""
    plain = wanted.strip().casefold()
    for found in (
        [own for own in streams if own.name == wanted],
        [own for own in streams if own.name.casefold() == plain],
        [own for own in streams if own.kind.casefold() == plain],
        [own for own in streams if str(own.number) == plain],
    ):
        if found:
            return found
    raise ValueError(f"{path} has no stream {wanted!r}. Choose among {listed(streams)}.")


def signal_stream(streams: list[Stream], wanted: str | None, path: Path) -> Stream:
    """Return the stream that is ``wanted``, or else the likeliest one of brain signals."""
    if wanted is not None:
        named = _named(streams, wanted, path)
        usable = [own for own in named if len(own.stamps) and not own.is_text]
        if len(named) > 1:  # a Muse gives all its streams one name
            usable = [own for own in usable if own.role in ("brain", "unknown")]
            usable = [own for own in usable if own.role == "brain"] or usable
        if len(usable) != 1:
            raise ValueError(
                f"In {path}, {wanted!r} means {listed(named)}. Give the number of one stream with "
                "samples of a signal as signal_stream=."
            )
        return usable[0]
    candidates = [own for own in streams if own.role == "brain"]
    candidates = candidates or [own for own in streams if own.role == "unknown"]
    candidates = [own for own in candidates if len(own.stamps)]
    if not candidates:
        raise ValueError(
            f"{path} has no samples of a brain signal. Its streams are {listed(streams)}. To read "
            "one of them all the same, name it with signal_stream=."
        )
    chosen = max(candidates, key=_likeness_to_eeg)
    others = [own for own in streams if own is not chosen and own.role != "markers"]
    others = [own for own in others if len(own.stamps)]
    if others or chosen.role != "brain":
        rest = f", and not {[own.name for own in others]}" if others else " as the signal"
        warn(
            f"Of {path}, the stream {chosen} is read{rest}. Choose with signal_stream=.",
            AssumptionWarning,
        )
    return chosen


def _likeness_to_eeg(stream: Stream) -> tuple[bool, bool, int, int]:
    fast, placed = stream.delivered_rate >= _SLOWEST_EEG, any(map(is_electrode, stream.labels))
    return fast, placed, stream.values.shape[1], len(stream.stamps)


def marker_streams(streams: list[Stream], wanted: Sequence[str], path: Path) -> list[Stream]:
    """Return the streams that are ``wanted``, or else all that seem to hold markers."""
    if not wanted:
        return [own for own in streams if own.role == "markers" and len(own.stamps)]
    chosen: list[Stream] = []
    for name in wanted:
        named = _named(streams, name, path)
        usable = [own for own in named if len(own.stamps)]
        usable = [own for own in usable if own.role == "markers"] or usable
        if len(usable) != 1:
            raise ValueError(
                f"In {path}, {name!r} means {listed(named)}. Give the number of each stream with "
                "your markers as marker_stream=."
            )
        if usable[0] not in chosen:
            chosen.append(usable[0])
    return chosen
