"""Score the commands of a self-paced decoder against a recording's annotations."""

import mne
import numpy as np
import pandas as pd
from scipy.special import xlogy

from ..recordings.events import is_span
from ..stats import check_n_permutations, p_from_null
from ..typing import RandomState
from ..utils import ArgumentWarning, warn
from .tasks import Events, Tasks, bad_samples, commands_by_event


def score_replay(
    commands: pd.DataFrame,
    raw: mne.io.BaseRaw,
    events: Events,
    *,
    n_permutations: int = 999,
    random_state: RandomState = 0,
) -> pd.Series:
    """Count the hits, the wrong commands and the false ones of a replay.

    The first command from 0.25 s after a task's onset to 1 s after its end is a hit or wrong. A
    command outside all such spans is false. Chance is what the same commands hit when the
    annotations are shifted, circularly, by random times.

    Parameters
    ----------
    commands : pandas.DataFrame
        From :meth:`SelfPacedDecoder.replay`, with ``time`` and ``command``.
    raw : mne.io.Raw
        The recording that was replayed. For an honest score, keep it out of ``fit``.
    events : mapping | sequence of str
        As in :meth:`SelfPacedDecoder.fit`, which keeps them as ``events_``.
    n_permutations : int, default 999
        The number of shifts.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    pandas.Series
        A value that the recording cannot give, such as the hit rate without tasks, is NaN.

        - ``n_tasks``; ``hit_rate`` and ``wrong_rate``, which are shares of the tasks;
        - ``n_repeats``: further commands within a task, which count as neither;
        - ``n_false``, ``idle_minutes`` without the spans annotated as bad, ``false_per_minute``;
        - ``latency``: the median seconds from a task's onset to its hit;
        - ``bits_per_minute``: Wolpaw's information transfer rate of the answered tasks, per minute
          of the recording. It ignores false commands, and needs two commands or more;
        - ``chance_hit_rate``, and the ``p_value`` of the hit rate among the shifts. A small shift
          changes little, so it cannot fall far below a task's share of the recording's length.

    References
    ----------
    Wolpaw et al. (2002). Brain-computer interfaces for communication and control. Clinical
    Neurophysiology 113(6), 767-791.

    Examples
    --------
    >>> import mne
    >>> import mne_deepfc as dfc
    >>> info = mne.create_info(1, 100.0, "eeg")
    >>> raw = mne.io.RawArray(np.zeros((1, 6000)), info, verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations([10, 30], 4, ["left", "right"]))
    >>> commands = pd.DataFrame({"time": [12.0, 50.0], "command": ["left", "left"]})
    >>> scores = dfc.live.score_replay(commands, raw, ["left", "right"])
    >>> scores[["hit_rate", "n_false", "latency"]].tolist()
    [0.5, 1.0, 2.0]
    """
    check_n_permutations(n_permutations)
    if not {"time", "command"} <= set(getattr(commands, "columns", ())):
        raise ValueError("commands must be the table of replay, with the columns time and command.")
    tasks = Tasks.of(raw, events)
    commands = commands.sort_values("time")
    times, given = commands["time"].to_numpy(float), commands["command"].to_numpy(str)
    duration = raw.n_times / raw.info["sfreq"]
    names = sorted(set(commands_by_event(events).values()))
    if unknown := sorted(set(given.tolist()) - set(names)):
        raise ValueError(f"The commands {unknown} are none of {names}. Pass the events of fit.")
    if len(times) and not 0 <= times[0] <= times[-1] <= duration * 1.001:
        raise ValueError(
            f"The commands reach from {times[0]:g} to {times[-1]:g} s, and the recording lasts "
            f"{duration:g} s. Pass the recording that was replayed."
        )

    present = sorted({str(name) for name in raw.annotations.description if not is_span(name)})
    if not len(tasks.onsets) and len(present) > 1:  # a recording of rest may have one marker
        warn(
            f"The recording has none of the events {list(commands_by_event(events))}, so every "
            f"command counts as false. If it has tasks, set events= to some of {present}.",
            ArgumentWarning,
        )

    latencies, n_wrong, n_false = count_outcomes(times, given, tasks)
    n_hits, n_tasks = len(latencies), len(tasks.onsets)
    shifted_hits = []
    for shift in np.random.default_rng(random_state).uniform(0, duration, n_permutations):
        shifted = (times + shift) % duration
        order = np.argsort(shifted)
        shifted_hits.append(len(count_outcomes(shifted[order], given[order], tasks)[0]))
    minutes = idle_minutes(raw, tasks)
    bits = _wolpaw_bits(n_hits, n_wrong, len(names))
    return pd.Series(
        {
            "n_tasks": n_tasks,
            "hit_rate": ratio(n_hits, n_tasks),
            "wrong_rate": ratio(n_wrong, n_tasks),
            "n_repeats": len(times) - n_hits - n_wrong - n_false,
            "n_false": n_false,
            "idle_minutes": minutes,
            "false_per_minute": ratio(n_false, minutes),
            "latency": np.median(latencies) if n_hits else np.nan,
            "bits_per_minute": bits / (duration / 60) if n_tasks else np.nan,
            "chance_hit_rate": ratio(sum(shifted_hits), n_permutations * n_tasks),
            "p_value": float(p_from_null(n_hits, shifted_hits)) if n_tasks else np.nan,
        }
    )


def outcomes(times: np.ndarray, commands: np.ndarray, tasks: Tasks) -> np.ndarray:
    """Return "hit", "wrong", "repeat" or "false" for each command; ``times`` must rise."""
    answered = tasks.answered_at(times)
    is_first = np.diff(answered, prepend=-1) != 0
    is_right = commands == np.append(tasks.commands, "")[answered]
    return np.select([answered < 0, ~is_first, is_right], ["false", "repeat", "hit"], "wrong")


def count_outcomes(
    times: np.ndarray, commands: np.ndarray, tasks: Tasks
) -> tuple[np.ndarray, int, int]:
    """Return the latency of each hit, and the numbers of wrong and of false commands."""
    kinds = outcomes(times, commands, tasks)
    hit_times = times[kinds == "hit"]
    latencies = hit_times - tasks.onsets[tasks.answered_at(hit_times)]
    return latencies, int(np.sum(kinds == "wrong")), int(np.sum(kinds == "false"))


def idle_minutes(raw: mne.io.BaseRaw, tasks: Tasks) -> float:
    """Return the time in which a command would be false, without the bad spans."""
    idle = (tasks.answered_at(raw.times) < 0) & ~bad_samples(raw)
    return float(idle.sum() / raw.info["sfreq"] / 60)


def ratio(count: float, total: float) -> float:
    """Return ``count / total``, or NaN for a total of 0."""
    return count / total if total else np.nan


def _wolpaw_bits(n_hits: int, n_wrong: int, n_commands: int) -> float:
    """Return n·[log₂K + P·log₂P + (1 − P)·log₂((1 − P) / (K − 1))] for n answers of accuracy P."""
    n_answers = n_hits + n_wrong
    if n_commands < 2:
        return np.nan
    if n_hits * n_commands <= n_answers:  # the formula rises again below chance
        return 0.0
    right, wrong = n_hits / n_answers, n_wrong / n_answers
    nats = np.log(n_commands) + xlogy(right, right) + xlogy(wrong, wrong / (n_commands - 1))
    return float(n_answers * nats / np.log(2))
