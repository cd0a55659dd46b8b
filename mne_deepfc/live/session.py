"""Run a decoder on time-stamped samples and cues, wherever they come from.

A source gives :class:`Chunk` values, and a runner turns them into :class:`Decision` values. Nothing
here reads a clock or a device, so a recording takes the same path as a stream.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import mne
import numpy as np

from ..trials import Channels, Layout, Trials
from ..utils import AssumptionWarning, DataWarning, warn
from .adaptive import AdaptiveDecoder
from .self_paced import SelfPacedDecoder
from .tasks import IDLE, read_chunks
from .windows import SlidingWindows

#: The class of a cue that does not say what the user intends.
UNKNOWN = "?"

_LONGEST_JITTER = 0.25  # seconds; stamps that jump by more mark a gap
_LONGEST_CUE_DELAY = 10.0  # seconds by which a cue may arrive after its trial's end
_OTHER_CLOCK = 60.0  # seconds between a cue and the samples, from which their clocks must differ
_RATE_TOLERANCE = 0.01  # between an amplifier's stated rate and the one measured in a file
_OTHER_UNIT = 100.0  # times the amplitude in fit; units differ by 1000, and days by far less


class Cue(NamedTuple):
    """The stamp of a trial's event, and its class or ``UNKNOWN``."""

    stamp: float
    label: str


class Chunk(NamedTuple):
    """All that has arrived since the last chunk, which may be nothing."""

    data: np.ndarray  # (n_channels, n_samples): the decoder's channels, in its unit
    stamps: np.ndarray  # (n_samples,), in seconds
    cues: Sequence[Cue] = ()


class Decision(NamedTuple):
    """What a window or a trial gave; ``time`` and ``stamp`` are those of its end."""

    time: float  # seconds of signal since the start
    stamp: float
    status: str
    probabilities: np.ndarray  # of the runner's states; only meaningful if the status is "ok"
    command: str | None = None
    cue: str | None = None


class Runner(Protocol):
    """A decoder as :func:`decisions` drives it."""

    layout: Layout
    states: list[str]

    def feed(self, chunk: Chunk, n_stale: int) -> Iterator[Decision]:
        """Take samples without a gap. Nothing that ends in the first ``n_stale`` is decided."""

    def skip(self, n_samples: int) -> None:
        """Count samples that were lost."""


def states_of(decoder: AdaptiveDecoder | SelfPacedDecoder) -> list[str]:
    """Return the names of the probabilities that a decoder's runner gives."""
    names = [str(label) for label in decoder.classes_]
    return [*names, IDLE] if isinstance(decoder, SelfPacedDecoder) else names


def decisions(
    runner: Runner, chunk: Chunk, last_stamp: float, max_lag: float
) -> Iterator[Decision]:
    """Feed a chunk, split at its gaps. Of more than ``max_lag`` seconds, only the end is decided.

    ``last_stamp`` is that of the sample before the chunk, or NaN at the start.
    """
    sfreq, n_samples = runner.layout.sfreq, len(chunk.stamps)
    n_stale = 0
    if n_samples > max_lag * sfreq:
        n_stale = n_samples - round(min(max_lag, _LONGEST_JITTER) * sfreq)
        warn(
            f"The decoder was {n_samples / sfreq:.1f} s late, and skipped ahead. If this goes on, "
            "use fewer channels or a longer step, or close other programs.",
            DataWarning,
        )
    missing = np.diff(chunk.stamps, prepend=last_stamp) - 1 / sfreq  # seconds before each sample
    gaps = np.flatnonzero(np.abs(missing) > _LONGEST_JITTER).tolist()
    cues = chunk.cues
    for first, stop in pairwise([0, *gaps, n_samples]):
        if first in gaps and stop > first:
            warn(f"The time stamps jump by {missing[first]:+.2f} s: a gap.", DataWarning)
            runner.skip(max(0, round(missing[first] * sfreq)))
        piece = Chunk(chunk.data[:, first:stop], chunk.stamps[first:stop], cues)
        yield from runner.feed(piece, int(np.clip(n_stale - first, 0, stop - first)))
        cues = ()


class SelfPacedRunner:
    """Commands at any time. The probabilities are the accumulated ones, with idle last."""

    def __init__(self, decoder: SelfPacedDecoder) -> None:
        self.decoder, self.layout = decoder.reset(), decoder.layout_
        self.states = states_of(decoder)
        self.n_samples = 0

    def feed(self, chunk: Chunk, n_stale: int) -> Iterator[Decision]:
        """Decide on every window that is not stale."""
        n_dropped = max(0, n_stale - int(self.layout.n_times or 0) + 1)
        if n_dropped:
            self.skip(n_dropped)
        first = self.n_samples - n_dropped
        self.n_samples = first + len(chunk.stamps)
        for step in self.decoder._steps(chunk.data[:, n_dropped:], self.decoder._state):
            stamp = chunk.stamps[round(step.time * self.layout.sfreq) - 1 - first]
            yield Decision(step.time, stamp, step.status, step.belief, step.command)

    def skip(self, n_samples: int) -> None:
        """Count samples that were lost."""
        self.decoder.skip(n_samples)
        self.n_samples += n_samples


class SlidingRunner:
    """The probabilities of a decoder of trials every ``step`` seconds, and no commands."""

    def __init__(self, decoder: AdaptiveDecoder, layout: Layout, step: float) -> None:
        self.decoder, self.layout = decoder, layout
        self.states = states_of(decoder)
        self.windows = SlidingWindows(int(layout.n_times or 0), max(1, round(step * layout.sfreq)))

    def feed(self, chunk: Chunk, n_stale: int) -> Iterator[Decision]:
        """Classify every window that is not stale."""
        first = self.windows.n_samples
        for end, window in self.windows.push(chunk.data):
            if end - first > n_stale:
                status, probabilities = _judge(self.decoder, _trial(window, self.layout))
                stamp = chunk.stamps[end - 1 - first]
                yield Decision(end / self.layout.sfreq, stamp, status, probabilities)

    def skip(self, n_samples: int) -> None:
        """Count samples that were lost."""
        self.windows.skip(n_samples)


class CuedRunner:
    """One command for each cue, and then a lesson: ``learn`` is "labels", "signal" or "nothing"."""

    def __init__(self, decoder: AdaptiveDecoder, layout: Layout, learn: str) -> None:
        self.decoder, self.layout, self.learn = decoder, layout, learn
        self.states = states_of(decoder)
        self.n_samples = 0
        self.waiting: list[Cue] = []
        # The latest samples since the last gap.
        self.data: np.ndarray = np.empty((len(layout.channels), 0))
        self.stamps: np.ndarray = np.empty(0)

    def feed(self, chunk: Chunk, n_stale: int) -> Iterator[Decision]:
        """Decide on every trial that is complete and not stale, and learn from it afterwards."""
        sfreq, length = self.layout.sfreq, int(self.layout.n_times or 0)
        self.data = np.hstack([self.data, chunk.data])
        self.stamps = np.append(self.stamps, chunk.stamps)
        self.n_samples += len(chunk.stamps)
        self.waiting += [self._on_our_clock(cue) for cue in chunk.cues]
        first_fresh = len(self.stamps) - len(chunk.stamps) + n_stale if n_stale else 0
        while self.waiting and len(self.stamps) and self.waiting[0].stamp <= self.stamps[-1]:
            cue = self.waiting[0]
            # By the samples' own stamps, so that packets lost earlier do not move the trial.
            at_cue = int(np.abs(self.stamps - cue.stamp).argmin())
            start = at_cue + round(self.layout.tmin * sfreq)
            if start + length > len(self.stamps):
                break
            del self.waiting[0]
            if start < 0 or abs(self.stamps[at_cue] - cue.stamp) > _LONGEST_JITTER:
                warn(f"The trial of the cue {cue.label!r} lacks samples: no command.", DataWarning)
            elif start + length <= first_fresh:
                warn(f"The trial of the cue {cue.label!r} is long over: no command.", DataWarning)
            else:
                yield from self._decide(start, start + length, cue.label)
        n_kept = length + round((abs(self.layout.tmin) + _LONGEST_CUE_DELAY) * sfreq)
        self.data, self.stamps = self.data[:, -n_kept:], self.stamps[-n_kept:]

    def _on_our_clock(self, cue: Cue) -> Cue:
        if not len(self.stamps) or abs(cue.stamp - self.stamps[-1]) < _OTHER_CLOCK:
            return cue
        warn(
            "The cues are stamped by another clock than the samples, so each is placed where it "
            "arrives. Stamp both with LSL's local_clock.",
            AssumptionWarning,
        )
        return cue._replace(stamp=self.stamps[-1])

    def _decide(self, start: int, stop: int, label: str) -> Iterator[Decision]:
        trial = _trial(self.data[:, start:stop], self.layout)
        status, probabilities = _judge(self.decoder, trial)
        # Equal probabilities are no decision: the decoder has nothing to go by yet.
        decided = status == "ok" and np.ptp(probabilities) > 0
        command = self.states[probabilities.argmax()] if decided else None
        time = (self.n_samples - len(self.stamps) + stop) / self.layout.sfreq
        yield Decision(time, self.stamps[stop - 1], status, probabilities, command, label)
        if self.learn != "nothing" and status != "nonfinite":
            is_labelled = self.learn == "labels" and label != UNKNOWN
            y = self.decoder.classes_[[self.states.index(label)]] if is_labelled else None
            self.decoder.partial_fit(trial, y)

    def skip(self, n_samples: int) -> None:
        """Count samples that were lost. No trial reaches across them."""
        self.n_samples += n_samples
        self.data, self.stamps = self.data[:, :0], self.stamps[:0]


def _trial(samples: np.ndarray, layout: Layout) -> Trials:
    return Trials(samples[None], layout.sfreq, layout.channels, layout.tmin, named=layout.named)


def _judge(decoder: AdaptiveDecoder, trial: Trials) -> tuple[str, np.ndarray]:
    """Return the status and the probabilities of one trial; NaN for a bad one."""
    status = str(decoder._status(trial.data, trial.sfreq)[0])
    if status != "ok":
        return status, np.full(len(decoder.classes_), np.nan)
    return status, decoder.predict_proba(trial)[0]


def rows_for(layout: Layout, channels: Channels, sfreq: float, source: str) -> list[int]:
    """Return the rows of a source that hold the channels of ``layout``, if its rate fits."""
    if abs(sfreq / layout.sfreq - 1) > _RATE_TOLERANCE:
        raise ValueError(
            f"The sampling rate of {source} is {sfreq:g} Hz, and the decoder takes "
            f"{layout.sfreq:g} Hz. Set the amplifier to that, or fit on recordings at {sfreq:g} Hz."
        )
    if layout.named:
        return channels.find(layout.channels.names)
    rows = channels.pick()
    if len(rows) != len(layout.channels):
        raise ValueError(
            f"The model was fitted on an array of {len(layout.channels)} unnamed channels, and "
            f"{source} has {len(rows)}. Fit it on Epochs, so that channels are matched by name."
        )
    return rows


def check_unit(samples: np.ndarray, usual_ranges: np.ndarray | None, source: str) -> None:
    """Refuse ``samples``, (n_channels, about a second), that are far from the ranges in fit."""
    if usual_ranges is None:
        return
    ranges = np.ptp(samples, axis=1)
    alive = (ranges > 0) & (usual_ranges > 0)
    ratio = np.median(ranges[alive] / usual_ranges[alive]) if alive.any() else 1.0
    if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
        factor = 1000.0 ** -round(np.log10(ratio) / 3)
        raise ValueError(
            f"The signal of {source} is {ratio:.2g} times its size in fit. If the unit differs, "
            f"add --scale {factor:g}; otherwise check the electrodes."
        )


def recorded_chunks(
    raw: mne.io.BaseRaw, rows: Sequence[int], cues: Mapping[int, str], seconds: float
) -> Iterable[Chunk]:
    """Give a recording as a stream would; ``cues`` has the class at each event's sample."""
    sfreq, first = raw.info["sfreq"], 0
    for data in read_chunks(raw, rows, max(1, round(seconds * sfreq))):
        samples = range(first, first + data.shape[1])
        arrived = [Cue(sample / sfreq, cues[sample]) for sample in samples if sample in cues]
        yield Chunk(data, np.array(samples) / sfreq, arrived)
        first = samples.stop
