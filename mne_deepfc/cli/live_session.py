"""One run of the command ``live``: choose the source and the runner, report, and save."""

from __future__ import annotations

import csv
import io
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc

from ..live import AdaptiveDecoder, SelfPacedDecoder, lsl, score_replay, session
from ..live.session import UNKNOWN, Chunk, Decision, Runner
from ..live.tasks import Tasks
from ..recordings.epoching import open_all
from ..recordings.events import EventOptions
from ..recordings.source import Source
from ..recordings.xdf_streams import StreamNames
from ..trials import Channels, Layout
from ..utils import ArgumentWarning, DataWarning, warn

# The defaults, in seconds. A trial starts after the response to the cue itself.
_TMIN, _TMAX, _STEP, _WAIT, _MAX_LAG = 0.5, 3.5, 0.25, 30.0, 2.0
_REPLAY_CHUNK = 1.0
_STATUS_EVERY = {"terminal": 0.25, "log": 10.0}


@dataclass(frozen=True)
class Options:
    """The options of ``live``; None where the user gave none."""

    replay: Path | None
    stream: str | None
    cues: str | None
    events: tuple[str, ...]
    learn: str | None
    step: float | None
    tmin: float | None
    tmax: float | None
    channel_names: list[str] | None
    scale: float
    name: str | None
    wait: float | None
    max_lag: float | None
    stop_after: float | None
    out: Path | None
    overwrite: bool

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Refuse the first of the options ``names`` that was given."""
        for name in names:
            if getattr(self, name) not in (None, ()):
                flag = "--" + name.replace("_", "-")
                raise click.UsageError(f"{flag} has no use {reason}. Leave it out.")


def check_output(out: Path, overwrite: bool, inputs: Iterable[Path | None]) -> None:
    """Refuse an output that cannot be written, or that is one of the inputs."""
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out {out} is one of the inputs. Choose another name.")
    dfc.estimators.check_destination(out, overwrite, "Add --overwrite")


def read_continuous(path: Path, reading: Mapping[str, Any]) -> tuple[mne.io.BaseRaw, Source]:
    """Return a recording with its bad spans annotated, and the events that it offers."""
    signal_stream, markers = reading.get("signal_stream"), tuple(reading.get("marker_stream", ()))
    raw = dfc.recordings.read_recording(path, signal_stream=signal_stream, marker_stream=markers)
    if not isinstance(raw, mne.io.BaseRaw):
        raise click.UsageError(f"{path} holds epochs. Give a continuous recording.")
    streams = StreamNames(signal_stream, markers)
    (source,) = open_all(
        [path], reading.get("label_column"), reading.get("marker_channel"), streams
    )
    return raw, source


class Session:
    """Run ``model``, which is a decoder, a classifier or an unfitted method from ``path``."""

    def __init__(self, model: Any, path: Path | None, options: Options) -> None:
        self.path, self.options = path, options
        self.reading = getattr(model, "reading_", {})
        self.stop = threading.Event()
        self.labels: dict[str, str] = {}
        self.decoder = model
        if options.replay:
            unused = ["stream", "cues", "channel_names", "name", "wait", "max_lag"]
            options.refuse(unused, "with --replay")
        if isinstance(model, SelfPacedDecoder):
            unused = ["cues", "learn", "step", "tmin", "tmax", "out"]
            options.refuse(unused, "with a self-paced decoder")
        else:
            self._prepare_for_trials(model)
        if options.out is not None:
            check_output(options.out, options.overwrite, [path, options.replay])

    def _prepare_for_trials(self, model: Any) -> None:
        options = self.options
        if options.step is not None:
            options.refuse(["cues"], "with --step")
        if options.step is not None or not (options.cues or options.replay):
            options.refuse(["learn", "out"], "without cues")
        self.labels = EventOptions(options.events).labels([]) or getattr(model, "event_labels_", {})
        named = list(dict.fromkeys(label for label in self.labels.values() if label != UNKNOWN))
        if self.path is None and len(named) < 2:
            raise click.UsageError(
                "A method needs the names of two or more classes, as in "
                "--events T1=left_hand,T2=right_hand."
            )
        if not isinstance(model, AdaptiveDecoder):
            self.decoder = AdaptiveDecoder(model, named if self.path is None else None)
        if self.decoder.layout_ is not None:
            options.refuse(["tmin", "tmax"], "with a model that has its own")
        classes = [str(label) for label in self.decoder.classes_]
        if unknown := [label for label in named if label not in classes]:
            raise click.UsageError(
                f"--events names {unknown}, and the classes are {classes}. Give each cue one of "
                f"them, as in {unknown[0]}={classes[0]}, or {UNKNOWN} if it has none."
            )
        self.labels = self.labels or dict(zip(classes, classes, strict=True))
        self.decoder.event_labels_, self.decoder.reading_ = self.labels, self.reading

    def run(self) -> None:
        """Decode until the end or a signal to stop. Save what was learned, even after an error."""
        n_before = getattr(self.decoder, "n_trials_", 0)
        # A second gap or loss is news too.
        repeating = warnings.catch_warnings(action="always", category=DataWarning)
        with _stopping_on_signals(self.stop), repeating:
            try:
                self._replay(self.options.replay) if self.options.replay else self._stream()
            finally:
                if getattr(self.decoder, "n_trials_", 0) > n_before:
                    self._save()

    def _replay(self, path: Path) -> None:
        raw, source = read_continuous(path, self.reading)
        channels, sfreq = Channels.from_info(raw.info), raw.info["sfreq"]
        cues = {}
        if self.labels and self.options.step is None:
            cues = source.select(self.labels)
            if not cues:
                raise click.UsageError(
                    f"{path} has none of the cues {list(self.labels)}, and has "
                    f"{sorted(set(source.names()))}. Name them with --events, or use --step."
                )
        runner = self._runner(channels, sfreq, cued=bool(cues))
        rows = session.rows_for(runner.layout, channels, sfreq, str(path))
        chunks = session.recorded_chunks(raw, rows, cues, _REPLAY_CHUNK)
        given = [one for one in self._decode(runner, chunks, str(path), np.inf) if one.command]
        if isinstance(self.decoder, SelfPacedDecoder):
            self._report_score(given, raw)

    def _stream(self) -> None:
        options, wait = self.options, self.options.wait or _WAIT
        if isinstance(self.decoder, SelfPacedDecoder):
            options.refuse(["events"], "with a self-paced decoder on a stream")
        # The outlets come first, so that a program can attach before the signal starts. They go
        # last, because mne-lsl can abort if an inlet outlives them.
        publisher = lsl.Publisher(options.name or "mne-deepfc", session.states_of(self.decoder))
        with ExitStack() as inlets:
            cues = None
            if options.cues:
                found = lsl.find_stream(options.cues, wait, self.stop.is_set)
                cues = lsl.CueStream(found, self.labels)
                inlets.callback(cues.connection.close)
            found = lsl.find_stream(options.stream, wait, self.stop.is_set)
            source = lsl.SignalStream(found, options.channel_names)
            inlets.callback(source.connection.close)
            click.echo(f"Connected to {source.name}.", err=True)
            source.first_look(wait, self.stop.is_set)
            runner = self._runner(source.channels, source.sfreq, cued=cues is not None)
            chunks = source.chunks(runner.layout, cues)
            for decision in self._decode(runner, chunks, source.name, options.max_lag or _MAX_LAG):
                publisher.publish(decision)

    def _runner(self, channels: Channels, sfreq: float, cued: bool) -> Runner:
        if isinstance(self.decoder, SelfPacedDecoder):
            return session.SelfPacedRunner(self.decoder)
        options, layout = self.options, self.decoder.layout_
        if layout is None:
            tmin = _TMIN if options.tmin is None else options.tmin
            tmax = _TMAX if options.tmax is None else options.tmax
            if tmax <= tmin:
                raise click.UsageError(f"--tmax {tmax:g} must lie after --tmin {tmin:g}.")
            picked = channels.take(channels.pick(self.decoder._picks))
            layout = Layout(picked, sfreq, round((tmax - tmin) * sfreq) + 1, True, tmin)
        if cued:
            return session.CuedRunner(self.decoder, layout, options.learn or "labels")
        if options.step is None:
            warn(
                "Without --cues, a classifier of trials gives probabilities but no commands, as it "
                "has no idle class. For commands at any time, use 'mne-deepfc fit-self-paced'.",
                ArgumentWarning,
            )
        return session.SlidingRunner(self.decoder, layout, options.step or _STEP)

    def _decode(
        self, runner: Runner, chunks: Iterable[Chunk], source: str, max_lag: float
    ) -> Iterator[Decision]:
        """Give each decision, and print it afterwards."""
        report, last_stamp, unit_checked = _Report(runner), np.nan, False
        try:
            for chunk in chunks:
                chunk = chunk._replace(data=chunk.data * self.options.scale)
                if not unit_checked and len(chunk.stamps) and np.isfinite(chunk.data).all():
                    session.check_unit(chunk.data, self.decoder._usual_ranges, source)
                    unit_checked = True
                for decision in session.decisions(runner, chunk, last_stamp, max_lag):
                    yield decision
                    report.add(decision)
                last_stamp = chunk.stamps[-1] if len(chunk.stamps) else last_stamp
                report.advance(len(chunk.stamps))
                if self.stop.is_set() or report.seconds >= (self.options.stop_after or np.inf):
                    self.stop.set()
                    break
        finally:
            report.show_status(last=True)

    def _report_score(self, given: list[Decision], raw: mne.io.BaseRaw) -> None:
        """Score a whole self-paced replay, if the recording has its tasks annotated."""
        present = raw.annotations.description
        events = EventOptions(self.options.events).labels(present) or self.decoder.events_
        if self.stop.is_set():
            return
        if not raw.annotations.duration.any() or not len(Tasks.of(raw, events).onsets):
            click.echo(f"No score: there are no tasks {list(events)} with durations.", err=True)
            return
        table = pd.DataFrame(
            [(one.time, one.command) for one in given], columns=["time", "command"]
        )
        score = score_replay(table, raw, events)
        click.echo(
            f"Of {score.n_tasks:.0f} tasks, {score.hit_rate:.0%} were hit (chance "
            f"{score.chance_hit_rate:.0%}, p = {score.p_value:.2g}) and "
            f"{score.wrong_rate:.0%} wrong; "
            f"{score.false_per_minute:.1f} false commands per idle minute.",
            err=True,
        )

    def _save(self) -> None:
        """Save to ``--out``, or else to a new file in the first folder that takes it."""
        out = self.options.out
        if out is not None:
            try:
                dfc.save(self.decoder, out, overwrite=self.options.overwrite)
            except OSError as error:
                click.echo(f"Cannot write {out}: {error}", err=True)
            else:
                click.echo(f"Saved what was learned to {out}", err=True)
                return
        start = self.path or Path("decoder")
        stem = start.stem.partition("-adapted")[0]
        for folder in (start.parent, Path(), Path(tempfile.gettempdir())):
            try:
                saved = _save_as_new(self.decoder, folder, f"{stem}-adapted")
            except OSError as error:
                click.echo(f"Cannot write to {folder.absolute()}: {error}", err=True)
            else:
                click.echo(f"Saved what was learned to {saved}", err=True)
                return
        raise click.ClickException("What was learned could not be saved in any folder.")


def _save_as_new(decoder: AdaptiveDecoder, folder: Path, stem: str) -> Path:
    """Save under the first of stem.dfc, stem-2.dfc, ... that is free."""
    path, number = folder / f"{stem}.dfc", 1
    while True:
        try:
            return dfc.save(decoder, path)
        except (FileExistsError, IsADirectoryError):
            number += 1
            path = folder / f"{stem}-{number}.dfc"


@contextmanager
def _stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """Let Ctrl-C, a kill and a closed terminal set ``stop``, so that none interrupts the saving."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Report:
    """The decisions as CSV on standard output, and a status line on standard error."""

    def __init__(self, runner: Runner) -> None:
        self.runner, self.on_terminal = runner, sys.stderr.isatty()
        self.prints_all = not isinstance(runner, session.SelfPacedRunner)
        self.seconds, self.n_commands, self.n_cued, self.n_right = 0.0, 0, 0, 0
        self.latest: Decision | None = None
        self.shown = self.last_arrival = time.monotonic()
        columns = ["time", "command"]
        if self.prints_all:
            columns += ["cue", "status", *(f"p_{state}" for state in runner.states)]
        self._print(columns)

    def _print(self, row: Sequence[object]) -> None:
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(row)
        if self.on_terminal:
            click.echo("\r\033[K", err=True, nl=False)  # clears the status line
        click.echo(line.getvalue())

    def add(self, decision: Decision) -> None:
        """Count and print a decision."""
        self.latest = decision
        self.n_commands += decision.command is not None
        self.n_cued += decision.cue not in (None, UNKNOWN)
        self.n_right += decision.command is not None and decision.command == decision.cue
        row = [round(decision.time, 6), decision.command]
        if self.prints_all:
            self._print([*row, decision.cue, decision.status, *decision.probabilities.round(4)])
        elif decision.command is not None:
            self._print(row)

    def advance(self, n_samples: int) -> None:
        """Count samples, and show the status if it is due."""
        self.seconds += n_samples / self.runner.layout.sfreq
        now = time.monotonic()
        if n_samples:
            self.last_arrival = now
        if now - self.shown >= _STATUS_EVERY["terminal" if self.on_terminal else "log"]:
            self.shown = now
            self.show_status()

    def show_status(self, last: bool = False) -> None:
        """Show the time, the counts and the latest probability."""
        parts = [f"{self.seconds:.0f} s", f"{self.n_commands} commands"]
        if self.n_cued:
            parts.append(f"{self.n_right} of {self.n_cued} as cued")
        silence = time.monotonic() - self.last_arrival
        if silence > 1:
            parts.append(f"no signal for {silence:.0f} s")
        elif self.latest is not None and self.latest.status != "ok":
            parts.append(f"bad signal: {self.latest.status}")
        elif self.latest is not None:
            best = self.latest.probabilities.argmax()
            parts.append(f"{self.runner.states[best]} {self.latest.probabilities[best]:.2f}")
        # On a terminal the cursor returns to the start, so that the next text replaces the line.
        in_place = self.on_terminal and not last
        click.echo(" | ".join(parts) + "\033[K\r" * in_place, err=True, nl=not in_place)
