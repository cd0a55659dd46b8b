"""Pictures of a self-paced decoder's replay."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from ..viz import PALETTE, finish, get_axes, line_style
from .evidence import candidate_log_odds, firings
from .scores import count_outcomes, idle_minutes, outcomes
from .tasks import Events, Tasks

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .self_paced import SelfPacedDecoder

_MARKERS = {"hit": "o", "wrong": "x", "false": "v", "repeat": "|"}
_MARKER_HEIGHT = 1.06


def plot_timeline(
    decoder: SelfPacedDecoder,
    raw: mne.io.BaseRaw,
    events: Events | None = None,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Replay a recording, and draw each command's probability over the shaded tasks.

    The commands stand above the curves, marked as in :func:`score_replay`. Bad windows leave gaps.

    Parameters
    ----------
    decoder : SelfPacedDecoder
        Fitted.
    raw : mne.io.Raw
    events : mapping | sequence of str | None, default None
        The annotations that mark tasks. None takes those of ``fit``.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    times, beliefs, good, tasks = _replayed(decoder, raw, events)
    axes = get_axes(axes, (10, 3.4))
    colours = {}
    for index, command in enumerate(decoder.classes_):
        style = line_style(index)
        colours[command] = style["color"]
        axes.plot(times, np.where(good, beliefs[:, index], np.nan), label=command, lw=1.2, **style)
    for onset, end, command in zip(tasks.onsets, tasks.ends, tasks.commands, strict=True):
        axes.axvspan(onset, end, color=colours.get(command, "0.4"), alpha=0.15, lw=0)
    axes.axhline(decoder.threshold_, color="0.3", ls="--", lw=0.8, label="threshold")

    times, beliefs = times[good], beliefs[good]
    fired = firings(times, beliefs, np.array([decoder.threshold_]), decoder.refractory)[:, 0]
    commands = decoder.classes_[beliefs[fired, :-1].argmax(axis=1)]
    kinds = outcomes(times[fired], commands, tasks)
    for kind, marker in _MARKERS.items():
        own = kinds == kind
        if own.any():
            own_colours = [colours[command] for command in commands[own]]
            axes.scatter(
                times[fired][own], [_MARKER_HEIGHT] * own.sum(), 30, own_colours, marker=marker
            )
            axes.scatter([], [], 30, "0.3", marker=marker, label=kind)
    axes.set(xlabel="Time (s)", ylabel="Probability", xlim=(0, raw.times[-1]), ylim=(0, 1.12))
    axes.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return finish(axes, show, title)


def plot_tradeoff(
    decoder: SelfPacedDecoder,
    raw: mne.io.BaseRaw,
    events: Events | None = None,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Replay a recording at every threshold, and draw the hits against the false commands.

    Each dot is a threshold, and rings mark the decoder's own. The dots need not lie on a curve: a
    lower threshold can turn a late, false command into a hit. A threshold that is read off this
    picture has seen the recording, so score it on another.

    Parameters
    ----------
    decoder : SelfPacedDecoder
        Fitted.
    raw : mne.io.Raw
    events : mapping | sequence of str | None, default None
        The annotations that mark tasks. None takes those of ``fit``.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    times, beliefs, good, tasks = _replayed(decoder, raw, events)
    minutes = idle_minutes(raw, tasks)
    if not len(tasks.onsets) or not minutes:
        raise ValueError("The trade-off needs a recording with tasks and idle time. Check events.")
    times, beliefs = times[good], beliefs[good]
    thresholds = np.append(expit(candidate_log_odds([beliefs])), decoder.threshold_)
    strongest = decoder.classes_[beliefs[:, :-1].argmax(axis=1)]
    counts = []
    for fired in firings(times, beliefs, thresholds, decoder.refractory).T:
        latencies, n_wrong, n_false = count_outcomes(times[fired], strongest[fired], tasks)
        counts.append((len(latencies), n_wrong, n_false))
    n_hits, n_wrong, n_false = np.transpose(counts)

    axes = get_axes(axes)
    rates = n_false / minutes
    for label, count, colour in (("hit", n_hits, PALETTE[0]), ("wrong", n_wrong, PALETTE[1])):
        shares = count / len(tasks.onsets)
        axes.plot(rates[:-1], shares[:-1], ".", color=colour, label=label)
        axes.plot(rates[-1], shares[-1], "o", color=colour, fillstyle="none", ms=11)
    axes.plot([], [], "o", color="0.3", fillstyle="none", ms=11, label="this decoder")
    axes.axvline(decoder.false_per_minute, color="0.3", ls="--", lw=0.8, label="asked for")
    axes.set(xlabel="False commands per idle minute", ylabel="Share of tasks", ylim=(-0.02, 1.02))
    axes.legend(frameon=False, fontsize="small")
    return finish(axes, show, title)


def _replayed(
    decoder: SelfPacedDecoder, raw: mne.io.BaseRaw, events: Events | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Tasks]:
    """Return each step's time, its beliefs and whether its window was good, and the tasks."""
    steps = decoder._replay(raw)
    good = np.array([step.status == "ok" for step in steps])
    if not good.any():
        raise ValueError("No window of this recording can be used. Check its length and its unit.")
    times = np.array([step.time for step in steps])
    beliefs = np.array([step.belief for step in steps])
    return times, beliefs, good, Tasks.of(raw, decoder.events_ if events is None else events)
