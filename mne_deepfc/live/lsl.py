"""Samples and cues from Lab Streaming Layer, and decisions to it, through mne-lsl.

Importing this module loads no LSL code, and touches no network.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from types import ModuleType
from typing import Any

import mne
import numpy as np

from ..recordings import retype_channels
from ..recordings.events import matches
from ..recordings.streams import stream_channels
from ..trials import Channels, Layout
from ..utils import DataWarning, warn
from .session import Chunk, Cue, Decision, rows_for

# All in seconds.
_SEARCH = 1.0  # one search; a shorter one can miss a stream
_TIMEOUT = 5.0  # to open a stream that was found
_SILENCE = 3.0  # without samples, after which a signal counts as lost
_POLL = 0.005
_FIRST_LOOK = 1.0  # of signal, from which its unit and its channels' types are guessed

_MOST_PULLED = 4096  # samples at a time
_MOST_IGNORED = 10  # different markers that get a warning


def _lsl() -> ModuleType:
    try:
        from mne_lsl import lsl
    except ImportError as error:
        raise ImportError(
            'Streams need mne-lsl. Install it with `pip install ".[live]"` in your clone of '
            "mne-deepfc, or use --replay."
        ) from error
    return lsl


def _described(streams: Sequence[Any]) -> str:
    lines = [f"{s.name!r} (type {s.stype!r}, source ID {s.source_id!r})" for s in streams]
    return ", ".join(sorted(lines)) or "none"


def find_stream(wanted: str | None, wait: float, stopped: Callable[[], bool]) -> Any:
    """Return the one stream with the name or source ID ``wanted`` or, for None, of type EEG."""
    deadline = time.monotonic() + wait
    while True:
        visible = _lsl().resolve_streams(_SEARCH)
        if wanted is None:
            found = [stream for stream in visible if stream.stype.casefold() == "eeg"]
        else:
            found = [stream for stream in visible if wanted in (stream.name, stream.source_id)]
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(
                f"Several streams fit: {_described(found)}. Name one by its name or source ID, "
                "with --stream for the signal and --cues for the markers."
            )
        if stopped() or time.monotonic() > deadline:
            sought = "of type EEG" if wanted is None else repr(wanted)
            raise TimeoutError(
                f"No stream {sought} was found. Visible streams: {_described(visible)}. Start it, "
                "correct --stream or --cues, or raise --wait."
            )


class _Connection:
    """An inlet that finds its stream again, in the background, after it was lost."""

    def __init__(self, stream: Any) -> None:
        self.name, self._source_id = stream.name, stream.source_id
        self._searcher = ThreadPoolExecutor(1)
        self._search: Future | None = None
        self.inlet, self.info = self._open(stream)

    @staticmethod
    def _open(stream: Any) -> tuple[Any, Any]:
        # liblsl's own recovery would hide a restart, after which the channels may differ.
        inlet = _lsl().StreamInlet(stream, recover=False, processing_flags=["clocksync"])
        inlet.open_stream(_TIMEOUT)
        inlet.time_correction(_TIMEOUT)  # the first one takes a moment
        return inlet, inlet.get_sinfo(_TIMEOUT)

    def _reopen(self) -> tuple[Any, Any]:
        # Another device of the same name must not take the place of ours.
        for stream in _lsl().resolve_streams(_SEARCH):
            if (stream.name, stream.source_id) == (self.name, self._source_id):
                try:
                    return self._open(stream)
                except (RuntimeError, TimeoutError):
                    break
        return None, self.info

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Return all waiting samples, (n_samples, n_channels), and their stamps, at once."""
        if self.inlet is None:
            self._search = self._search or self._searcher.submit(self._reopen)
            if self._search.done():
                (self.inlet, self.info), self._search = self._search.result(), None
        samples, stamps = [], []
        while self.inlet is not None:
            try:
                new_samples, new_stamps = self.inlet.pull_chunk(0.0, _MOST_PULLED)
            except (RuntimeError, TimeoutError):  # mne-lsl's LostError is not public
                self.drop()
                break
            if not len(new_stamps):
                break
            samples.append(np.array(new_samples))  # copies: mne-lsl reuses its buffers
            stamps.append(np.array(new_stamps))
            if len(new_stamps) < _MOST_PULLED:
                break
        if not samples:
            return np.empty((0, self.info.n_channels)), np.empty(0)
        return np.concatenate(samples), np.concatenate(stamps)

    def drop(self) -> None:
        """Give the stream up for lost."""
        warn(f"The stream {self.name!r} was lost. Waiting for it to return.", DataWarning)
        self.inlet = None

    def close(self) -> None:
        """Stop searching, and destroy the inlet."""
        self._searcher.shutdown()
        self.inlet = self._search = None


class CueStream:
    """The markers of a stream that ``labels`` names, as cues with the class that it gives them."""

    def __init__(self, stream: Any, labels: Mapping[str, str]) -> None:
        self.connection, self.labels = _Connection(stream), labels
        self._ignored: set[str] = set()

    def pull(self) -> list[Cue]:
        """Return the cues that have arrived."""
        cues = []
        for sample, stamp in zip(*self.connection.pull(), strict=True):
            text = str(sample[0])
            names = [name for name in self.labels if matches(name, [text])]
            if names:
                cues.append(Cue(stamp, self.labels[max(names, key=len)]))
            elif text not in self._ignored and len(self._ignored) < _MOST_IGNORED:
                self._ignored.add(text)
                warn(
                    f"The marker {text!r} is none of the cues {list(self.labels)}, and is ignored. "
                    "If it is a cue, add it to --events.",
                    DataWarning,
                )
        return cues


class SignalStream:
    """A stream of samples, in volts. ``names`` replaces those of its channels.

    Attributes
    ----------
    channels : Channels
    sfreq : float
    """

    def __init__(self, stream: Any, names: Sequence[str] | None = None) -> None:
        self.name, self._names = f"the stream {stream.name!r}", names
        if stream.sfreq <= 0 or stream.dtype == "string":
            raise ValueError(f"There is no regular signal in {self.name}. Correct --stream.")
        if names and len(names) != stream.n_channels:
            raise ValueError(
                f"--channel-names has {len(names)} names, and {self.name} has "
                f"{stream.n_channels} channels. Name every one, in order."
            )
        self.connection = _Connection(stream)
        self._described_info: Any = None
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self._last_arrival = np.inf

    def first_look(self, wait: float, stopped: Callable[[], bool]) -> None:
        """Wait for the first second of signal, which sets ``channels`` and ``sfreq``."""
        deadline = time.monotonic() + wait + _FIRST_LOOK
        while not self._receive():
            if stopped() or time.monotonic() > deadline:
                raise TimeoutError(
                    f"No samples came from {self.name}. Start the acquisition, or raise --wait."
                )
            time.sleep(_POLL)

    def _receive(self) -> bool:
        """Hold the waiting samples, and tell whether their channels are known."""
        samples, stamps = self.connection.pull()
        if self.connection.inlet is None:
            self._held, self._last_arrival = [], np.inf
        elif len(stamps):
            self._held.append((samples, stamps))
            self._last_arrival = time.monotonic()
        elif time.monotonic() - self._last_arrival > _SILENCE:  # as when a cable is pulled
            self.connection.drop()
        info = self.connection.info
        n_held = sum(len(stamps) for _, stamps in self._held)
        if info is not self._described_info and n_held >= _FIRST_LOOK * info.sfreq:
            self._describe(info, np.concatenate([samples for samples, _ in self._held]).T)
        return info is self._described_info

    def _describe(self, info: Any, samples: np.ndarray) -> None:
        labels = self._names or info.get_channel_names() or ()
        kinds, units = info.get_channel_types() or (), info.get_channel_units() or ()
        names, types, self._scales = stream_channels(
            samples, labels, kinds, units, info.stype, self.name
        )
        raw = mne.io.RawArray(
            samples * self._scales[:, None],
            mne.create_info(names, info.sfreq, types, verbose="error"),
            verbose="error",
        )
        retype_channels(raw, self.name)
        self.channels = Channels.from_info(raw.info)
        self.sfreq, self._described_info = info.sfreq, info

    def chunks(self, layout: Layout, cues: CueStream | None) -> Iterator[Chunk]:
        """Give the channels of ``layout`` for ever; while the stream is lost, chunks are empty."""
        matched_info, rows = None, []
        while True:
            data, stamps = np.empty((len(layout.channels), 0)), np.empty(0)
            if self._receive() and self._held:
                if matched_info is not self._described_info:  # at the start, and after a restart
                    rows = rows_for(layout, self.channels, self.sfreq, self.name)
                    matched_info = self._described_info
                samples, stamps = map(np.concatenate, zip(*self._held, strict=True))
                data, self._held = samples.T[rows] * self._scales[rows, None], []
            else:
                time.sleep(_POLL)
            yield Chunk(data, stamps, cues.pull() if cues else ())


class Publisher:
    """The outlets ``name``-probabilities, with a channel per state, and ``name``-commands."""

    def __init__(self, name: str, states: Sequence[str]) -> None:
        lsl = _lsl()
        # With a source ID, a program that reads them reconnects by itself after our restart.
        title = f"{name}-probabilities"
        info = lsl.StreamInfo(title, "Probabilities", len(states), 0.0, "float32", title)
        info.set_channel_names(list(states))
        self._probabilities = lsl.StreamOutlet(info)
        title = f"{name}-commands"
        self._commands = lsl.StreamOutlet(lsl.StreamInfo(title, "Markers", 1, 0.0, "string", title))

    def publish(self, decision: Decision) -> None:
        """Send a decision under the stamp of its last sample; a bad window sends nothing."""
        if decision.status == "ok":
            values = decision.probabilities.astype(np.float32)
            self._probabilities.push_sample(values, float(decision.stamp))
        if decision.command is not None:
            self._commands.push_sample([decision.command], float(decision.stamp))
