"""A decoder that gives commands when the user wants, and is silent otherwise."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import gamma
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from ..estimators import NonNegative, Positive
from ..estimators.parameters import check_parameters
from ..trials import Channels, Layout
from ..utils import DataWarning, SensitivityWarning, warn
from .evidence import Accumulator, Trigger, candidate_log_odds, firings, log_odds_for
from .methods import as_classifier, quick_copy
from .quality import status_of
from .tasks import IDLE, Events, Tasks, commands_by_event, read_chunks, rows_of
from .training import HeldOut, TrainingSet, classify
from .windows import SlidingWindows

#: How often a sample counts as evidence, over the windows that hold it. Twice hit slightly more
#: tasks than once on PhysioNet's subjects 1-10.
_TIMES_COUNTED = 2
_CHUNK = 10_000  # samples read at a time
_PATIENCE = 10.0  # seconds of bad windows in a row, after which push warns


class Step(NamedTuple):
    """What one window gave: its end in s, the probability of each state, and perhaps a command."""

    time: float
    status: str
    belief: np.ndarray
    command: str | None


class SelfPacedDecoder(BaseEstimator):
    """Turn a stream of samples into commands, with a stated rate of false ones.

    A classifier with an idle class judges a sliding window at every step. A hidden Markov model
    accumulates its probabilities. When a command's probability passes a threshold, the command is
    given once; the next needs a return to idle. ``fit`` sets the threshold on idle time that the
    classifier was not trained on.

    Time is counted in samples, so the commands do not depend on how the samples are chunked.

    Parameters
    ----------
    method : str | estimator, default "kcs-fcnet"
        The name of a classifier, which gets the method's quick settings if it has any. Or an
        estimator from :func:`~mne_deepfc.make`, a copy of which is fitted with its own settings.
    false_per_minute : float, default 3
        The false commands that you accept in a minute of idle time.
    window : float, default 1
        The seconds that the classifier sees. Chosen on PhysioNet's subjects 1-10.
    step : float, default 0.25
        The seconds between decisions, rounded to samples.
    refractory : float, default 1
        The least seconds between commands.

    Attributes
    ----------
    classes_ : ndarray, shape (n_commands,)
        The commands, sorted.
    events_ : dict
        The command of each annotation in ``fit``.
    model_ : classifier
        Fitted on the windows of all recordings.
    layout_ : Layout
        The channels in use, the sampling rate, and the samples in a window.
    threshold_ : float
        The probability at which a command is given.
    idle_minutes_ : float
        The held-out idle time on which the threshold was set.
    false_interval_ : (float, float)
        A 95% interval of the false commands per minute, if new idle time is like that in ``fit``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> raw = dfc.datasets.simulate_imagery_raw(40, skill=1.0, ch_names=["C3", "Cz", "C4"])
    >>> switch = dfc.live.SelfPacedDecoder("ts-lr", false_per_minute=3)
    >>> switch = switch.fit(raw.copy().crop(0, 150), events=["left_hand", "right_hand"])
    >>> list(switch.push(raw.get_data(tmin=150, tmax=160)).columns)
    ['time', 'command']
    """

    method: Any
    false_per_minute: Positive
    window: Positive
    step: Positive
    refractory: NonNegative

    def __init__(
        self,
        method: str | BaseEstimator = "kcs-fcnet",
        false_per_minute: float = 3.0,
        *,
        window: float = 1.0,
        step: float = 0.25,
        refractory: float = 1.0,
    ) -> None:
        self.method = method
        self.false_per_minute = false_per_minute
        self.window = window
        self.step = step
        self.refractory = refractory

    def fit(self, raws: mne.io.BaseRaw | Sequence[mne.io.BaseRaw], events: Events) -> Self:
        """Train the classifier and set the threshold.

        Parameters
        ----------
        raws : mne.io.Raw | list of mne.io.Raw
            Continuous recordings, as the stream will deliver them: unfiltered, and in its unit.
            Spans annotated as bad are left out. A recording without tasks adds idle time.
        events : mapping | sequence of str
            The annotations, with durations, that mark the tasks, and perhaps the command of each,
            as in ``{"T1": "left_hand", "T2": "right_hand"}``. All other time is idle.

        Returns
        -------
        self
        """
        check_parameters(self)
        template = as_classifier(self.method)
        template = quick_copy(template) if isinstance(self.method, str) else clone(template)
        raws = list(raws) if isinstance(raws, list | tuple) else [raws]
        tasks = [Tasks.of(raw, events) for raw in raws]
        classes = _check_commands(raws, tasks, events)
        layout, hop = self._layout(raws[0], template.picks)
        template.set_params(picks=list(layout.channels.names), verbose=template.verbose or False)
        training = TrainingSet(raws, tasks, layout, states=[*classes, IDLE])

        mean_task = np.concatenate([own.ends - own.onsets for own in tasks]).mean()
        accumulator = Accumulator(
            n_commands=len(classes),
            switch_probability=min(0.5, hop / layout.sfreq / mean_task),
            weight=min(1.0, _TIMES_COUNTED * hop / training.length),
        )
        model = training.fit(template)
        self._set_threshold(training.held_out(template, hop, accumulator))

        self.classes_, self.events_ = np.array(classes), commands_by_event(events)
        self.model_, self.layout_ = model, layout
        self._usual_ranges = training.usual_ranges
        self._n_channels = len(raws[0].ch_names)
        self._rows = rows_of(raws[0], layout)
        self._state = _State(
            SlidingWindows(training.length, hop),
            accumulator,
            Trigger(self.threshold_, self.refractory),
        )
        return self.reset()

    def _layout(self, raw: mne.io.BaseRaw, picks: Any) -> tuple[Layout, int]:
        """Return the layout of a window, and the samples in a step."""
        sfreq, channels = raw.info["sfreq"], Channels.from_info(raw.info)
        length, hop = round(self.window * sfreq), round(self.step * sfreq)
        if not 1 <= hop <= length:
            raise ValueError(
                f"step must be from one sample, {1 / sfreq:.3g} s, to the window of "
                f"{self.window:g} s, not {self.step:g}."
            )
        return Layout(channels.take(channels.pick(picks)), sfreq, length, named=True), hop

    def _set_threshold(self, held_out: list[HeldOut]) -> None:
        """Find the threshold that gives ``false_per_minute`` in the held-out idle time."""
        idle_minutes = sum(run.idle_minutes for run in held_out)
        if idle_minutes == 0:
            raise ValueError(
                "The recordings have no idle time on which to set the threshold. Leave a few "
                "seconds between the tasks, or add a recording of rest."
            )
        log_odds = candidate_log_odds([run.beliefs for run in held_out])
        n_false = np.zeros(len(log_odds), dtype=int)
        for run in held_out:
            fired = firings(run.times, run.beliefs, expit(log_odds), self.refractory)
            n_false += fired[run.idle].sum(axis=0)
        n_accepted = self.false_per_minute * idle_minutes
        if n_accepted < 1:
            warn(
                f"{idle_minutes:.2g} minutes of idle time are too few to measure "
                f"{self.false_per_minute:g} false commands a minute, so the threshold is "
                f"extrapolated. Give at least {1 / self.false_per_minute:.2g} minutes.",
                SensitivityWarning,
            )
        self.threshold_ = float(expit(log_odds_for(n_accepted, log_odds, n_false)))
        self.idle_minutes_ = float(idle_minutes)
        # The rate above the k-th highest event of a Poisson process has a gamma distribution.
        # The lowest threshold may give fewer than were accepted.
        n_seen = min(n_accepted, n_false.max())
        low = gamma.ppf(0.025, n_seen) if n_seen >= 1 else 0.0
        high = gamma.ppf(0.975, np.clip(n_accepted, 1, n_false.max() + 1))
        self.false_interval_ = (float(low / idle_minutes), float(high / idle_minutes))

    def push(self, chunk: np.ndarray) -> pd.DataFrame:
        """Take new samples, and return the commands that they complete.

        A window that is flat or saturated, or holds an artefact, adds no evidence. NaN marks
        missing samples, and resets the evidence.

        Parameters
        ----------
        chunk : ndarray, shape (n_channels, n_new_samples)
            The channels of the first recording in ``fit``, in its order and unit. Those of
            ``layout_`` alone will do too.

        Returns
        -------
        pandas.DataFrame
            One row per command: ``time``, in seconds since the first sample, and ``command``.
        """
        check_is_fitted(self)
        if isinstance(chunk, mne.io.BaseRaw | mne.BaseEpochs):
            raise TypeError(
                "push takes an array, such as raw.get_data(). For a whole recording, use replay."
            )
        chunk = np.asarray(chunk, dtype=float)
        if chunk.ndim != 2 or len(chunk) not in (self._n_channels, len(self._rows)):
            remedy = "Transpose it, or pick the channels"
            if chunk.ndim == 1:
                remedy = "Give a single sample as sample[:, None]"
            raise ValueError(
                f"A chunk has shape (channels, new samples), with the {self._n_channels} channels "
                f"of fit, and this one has shape {chunk.shape}. {remedy}."
            )
        if len(chunk) == self._n_channels:
            chunk = chunk[self._rows]
        return _commands(self._steps(chunk, self._state))

    def skip(self, n_samples: int) -> Self:
        """Tell the decoder that samples were lost: time moves on, and the evidence is reset."""
        check_is_fitted(self)
        if not isinstance(n_samples, int | np.integer) or n_samples < 0:
            raise ValueError(f"n_samples must be a whole number of at least 0, not {n_samples!r}.")
        self._state.windows.skip(int(n_samples))
        self._state.accumulator.reset()
        return self

    def reset(self) -> Self:
        """Forget all that was pushed, so that time starts at 0 again."""
        check_is_fitted(self)
        self._state = clone(self._state)
        return self

    def replay(self, raw: mne.io.BaseRaw) -> pd.DataFrame:
        """Return the commands that :meth:`push` would give for a whole recording.

        Channels are matched by name, and spans annotated as bad count as missing. The state of
        :meth:`push` stays as it is. Score the table with :func:`score_replay`.
        """
        return _commands(self._replay(raw))

    def _replay(self, raw: mne.io.BaseRaw) -> list[Step]:
        check_is_fitted(self)
        state, steps = clone(self._state), list[Step]()
        for chunk in read_chunks(raw, rows_of(raw, self.layout_), _CHUNK):
            steps += self._steps(chunk, state)
        return steps

    def _steps(self, chunk: np.ndarray, state: _State) -> Iterator[Step]:
        """Decide on each window that ``chunk`` completes, and advance ``state``."""
        sfreq, states = self.layout_.sfreq, [*self.classes_, IDLE]
        # One window at a time: in a batch, rounding would depend on the chunks.
        for end, window in state.windows.push(chunk):
            (status,) = status_of(window[None], sfreq, self._usual_ranges)
            probabilities, command = np.full(len(states), np.nan), None
            if status == "ok":
                (probabilities,) = classify(self.model_, window[None], self.layout_, states)
            belief = state.accumulator.update(status, probabilities)
            if status == "ok" and state.trigger.update(end / sfreq, belief):
                command = str(self.classes_[belief[:-1].argmax()])
            state.n_bad = 0 if status == "ok" else state.n_bad + 1
            if state.n_bad == int(np.ceil(_PATIENCE * sfreq / state.windows.hop)):
                warn(
                    f"No window of the {_PATIENCE:g} s up to {end / sfreq:.1f} s could be used; "
                    f"the last is marked '{status}'. Check the electrodes, and that the samples "
                    "have the unit of fit.",
                    DataWarning,
                )
            yield Step(end / sfreq, str(status), belief, command)


class _State(BaseEstimator):
    """All that a decoder remembers of a stream; a clone of it remembers nothing."""

    def __init__(self, windows: SlidingWindows, accumulator: Accumulator, trigger: Trigger) -> None:
        self.windows = windows
        self.accumulator = accumulator
        self.trigger = trigger
        self.n_bad = 0


def _commands(steps: Iterable[Step]) -> pd.DataFrame:
    given = [step for step in steps if step.command is not None]
    times = np.array([step.time for step in given], dtype=float)
    return pd.DataFrame({"time": times, "command": np.array([step.command for step in given], str)})


def _check_commands(raws: list[mne.io.BaseRaw], tasks: list[Tasks], events: Events) -> list[str]:
    """Return the commands, sorted, if the recordings have a task for each."""
    wanted = sorted(set(commands_by_event(events).values()))
    found = {command for own in tasks for command in own.commands}
    missing = [command for command in wanted if command not in found]
    if missing or not wanted:
        present = sorted({str(name) for raw in raws for name in raw.annotations.description})
        raise ValueError(
            f"The recordings have no task for {missing or 'any command'}. Set events= to some of "
            f"their annotations: {present}."
        )
    return wanted
