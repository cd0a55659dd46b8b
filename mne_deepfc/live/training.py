"""Train a classifier of windows on continuous recordings, and run it on time that it never saw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import BaseEstimator, clone

from ..trials import Layout, Trials, check_memory
from ..utils import DataWarning, warn
from .evidence import Accumulator
from .quality import status_of
from .tasks import IDLE, Tasks, read_chunks, rows_of

#: Seconds by which the brain's state follows the annotations. Chosen on PhysioNet's subjects 1-10.
_DELAY = 0.5
_N_FOLDS = 5
_BATCH = 128  # windows classified at a time
_MANY_BAD = 0.05  # the share of bad windows that is worth a warning; a few are normal


class HeldOut(NamedTuple):
    """One recording's usable steps, judged by classifiers that were not trained on them."""

    times: np.ndarray  # (n_steps,), in s
    beliefs: np.ndarray  # (n_steps, n_states)
    idle: np.ndarray  # (n_steps,): whether a command would be false
    idle_minutes: float


def classify(model: Any, windows: np.ndarray, layout: Layout, states: Sequence[str]) -> np.ndarray:
    """Return the probabilities of ``windows``, (n, n_states), in the order of ``states``."""
    probabilities = model.predict_proba(Trials(windows, layout.sfreq, layout.channels))
    return probabilities[:, [list(model.classes_).index(state) for state in states]]


class TrainingSet:
    """Labelled windows that tile the tasks and the idle time of some recordings.

    The windows do not overlap. Overlapping ones add little, and mislead a method that sets its
    penalty by leaving trials out.

    Attributes
    ----------
    length : int
        The samples in a window.
    usual_ranges : ndarray, shape (n_channels,)
        Each channel's median peak-to-peak range in a window.
    """

    def __init__(
        self, raws: list[mne.io.BaseRaw], tasks: list[Tasks], layout: Layout, states: list[str]
    ) -> None:
        self.tasks, self.layout, self.states = tasks, layout, states
        self.length = int(layout.n_times or 0)
        n_values = len(layout.channels) * sum(raw.n_times for raw in raws)
        check_memory(3 * 8.0 * n_values, "Use fewer channels (picks), or a lower sampling rate")
        self.signals = [next(read_chunks(raw, rows_of(raw, layout), raw.n_times)) for raw in raws]

        places, labels, windows = [], [], []
        for run, signal in enumerate(self.signals):
            for start, label in self._tile(tasks[run], signal.shape[1]):
                window = signal[:, start : start + self.length]
                if np.isfinite(window).all():
                    places.append((run, start))
                    labels.append(label)
                    windows.append(window)
        self._require_every_state(np.array(labels))
        self.usual_ranges = np.median(np.ptp(windows, axis=-1), axis=0)
        good = self._good(np.array(windows))
        self.runs, self.starts = np.array(places)[good].T
        self.labels, self.windows = np.array(labels)[good], np.array(windows)[good]

    def _tile(self, tasks: Tasks, n_samples: int) -> list[tuple[int, str]]:
        """Return the first sample and the label of each window of one recording."""
        onsets = np.round((tasks.onsets + _DELAY) * self.layout.sfreq).astype(int)
        ends = np.round((tasks.ends + _DELAY) * self.layout.sfreq).astype(int)
        idle_starts = np.maximum.accumulate([0, *ends])
        spans = [
            *zip(onsets, ends, tasks.commands, strict=True),
            *zip(idle_starts, [*onsets, n_samples], [IDLE] * len(idle_starts), strict=True),
        ]
        tiles = []
        for first, stop, label in spans:
            last_start = min(stop + 1, n_samples) - self.length  # rounding may take a sample
            tiles += [(start, str(label)) for start in range(first, last_start + 1, self.length)]
        return sorted(tiles)

    def _good(self, windows: np.ndarray) -> np.ndarray:
        status = status_of(windows, self.layout.sfreq, self.usual_ranges)
        kinds, counts = np.unique(status[status != "ok"], return_counts=True)
        if counts.sum() > _MANY_BAD * len(windows):
            listing = ", ".join(f"{n} {kind}" for kind, n in zip(kinds, counts, strict=True))
            warn(
                f"{counts.sum()} of {len(windows)} training windows are left out: {listing}. The "
                "decoder will ignore such windows too. Mark loose or dead channels as bad.",
                DataWarning,
            )
        return status == "ok"

    def _require_every_state(self, labels: np.ndarray) -> None:
        missing = [state for state in self.states if state not in labels]
        if missing == [IDLE]:
            raise ValueError(
                f"There are too few clean windows of {self.length / self.layout.sfreq:g} s for "
                f"{missing}, which is all time outside the tasks. If one of the events marks rest, "
                "leave it out. Otherwise add a recording of rest, or shorten window."
            )
        if missing:
            raise ValueError(
                f"There are too few clean windows of {self.length / self.layout.sfreq:g} s for "
                f"{missing} to train on some and test on others. Record more of them, spread over "
                "the recording, or shorten window."
            )

    def fit(self, template: BaseEstimator, chosen: np.ndarray | slice = slice(None)) -> Any:
        """Return a copy of ``template`` that is fitted on the ``chosen`` windows."""
        self._require_every_state(self.labels[chosen])
        trials = Trials(self.windows[chosen], self.layout.sfreq, self.layout.channels)
        return clone(template).fit(trials, self.labels[chosen])

    def held_out(self, template: BaseEstimator, hop: int, fresh: Accumulator) -> list[HeldOut]:
        """Decode every recording in steps of ``hop`` samples, by cross-validation.

        Each recording is cut into consecutive parts, and a fold tests one part of each. Training
        windows that share a sample with a tested window are left out.
        """
        starts = [np.arange(0, len(signal.T) - self.length + 1, hop) for signal in self.signals]
        statuses = [np.empty(len(own), dtype=object) for own in starts]
        probabilities = [np.full((len(own), len(self.states)), np.nan) for own in starts]
        for fold in range(_N_FOLDS):
            tested = [np.array_split(np.arange(len(own)), _N_FOLDS)[fold] for own in starts]
            apart = np.ones(len(self.labels), dtype=bool)
            for run, steps in enumerate(tested):
                if len(steps):
                    first, last = starts[run][steps[[0, -1]]]
                    near = (first - self.length < self.starts) & (self.starts < last + self.length)
                    apart &= ~(near & (self.runs == run))
            model = self.fit(template, apart)
            for run, steps in enumerate(tested):
                for at in range(0, len(steps), _BATCH):
                    batch = steps[at : at + _BATCH]
                    judged = self._judge(model, run, starts[run][batch])
                    statuses[run][batch], probabilities[run][batch] = judged

        held_out = []
        for run, status in enumerate(statuses):
            accumulator, good = clone(fresh), status == "ok"
            beliefs = np.empty_like(probabilities[run])
            for step in range(len(status)):
                beliefs[step] = accumulator.update(status[step], probabilities[run][step])
            times = (starts[run][good] + self.length) / self.layout.sfreq
            idle = self.tasks[run].answered_at(times) < 0
            minutes = idle.sum() * hop / self.layout.sfreq / 60
            held_out.append(HeldOut(times, beliefs[good], idle, minutes))
        return held_out

    def _judge(self, model: Any, run: int, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the status and the probabilities of a recording's windows at ``starts``."""
        windows = sliding_window_view(self.signals[run], self.length, axis=1).swapaxes(0, 1)[starts]
        status = status_of(windows, self.layout.sfreq, self.usual_ranges)
        good = status == "ok"
        probabilities = np.full((len(starts), len(self.states)), np.nan)
        if good.any():
            probabilities[good] = classify(model, windows[good], self.layout, self.states)
        return status, probabilities
