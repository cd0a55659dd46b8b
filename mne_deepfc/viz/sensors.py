"""What channels are called in a figure, and where they lie on a head seen from above."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path

from ..trials import Channels, plain_name
from ..trials.channels import brief
from ..trials.electrodes import is_electrode

_CENTRE = np.array([0.0, 0.01, 0.04])  # of an average head, in metres
_EDGE = np.radians(105)  # from the vertex to the outline

# The layout of a strip or patch of sensors, chosen by eye. Lengths are in radii of the outline.
_NARROW = 0.75  # sensors that span less than this, either way, are enlarged; FC to CP spans 0.6
_HALF_PATCH = np.array([0.92, 0.62])  # they then fill this half width and height
_MOST_STRETCH = 1.6  # one way, against the other
_MARGIN = 0.2  # between them and their frame
_PATCH_HEIGHT = -0.25  # of the frame's centre
_SMALL_HEAD = 0.25  # the radius of the head above the frame


def channels_named(names: Sequence[str], info: mne.Info | None) -> Channels:
    """Return the channels of ``info`` by name, or in order if ``names`` only number the rows."""
    info = getattr(info, "info", info)
    if info is None:
        return replace(Channels.numbered(len(names)), names=tuple(names))
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info, such as epochs.info, not {type(info).__name__}."
        )
    channels = Channels.from_info(info)
    if list(names) != [str(row) for row in range(len(names))]:
        return channels.take(channels.find(names))
    return channels if len(channels) == len(names) else channels.take(channels.pick())


def channel_labels(names: Sequence[str]) -> list[str]:
    """Return the channels' names as a figure shows them: electrodes in their standard spelling.

    Parameters
    ----------
    names : sequence of str

    Returns
    -------
    list of str
        Other names stay as they are, and so do all if two would become alike.

    Examples
    --------
    >>> channel_labels(["C3..", "Fc5.", "EEG FPZ-REF", "T3", "C3-P3"])
    ['C3', 'FC5', 'Fpz', 'T3', 'C3-P3']
    """
    labels = []
    for name in map(str, names):
        site = plain_name(name)
        if is_electrode(name) and site in name.casefold():  # plain_name also turns T3 into T7
            labels.append(site.upper().replace("FP", "Fp").replace("Z", "z").replace("H", "h"))
        else:
            labels.append(name.rstrip(".") if is_electrode(name) else name)
    return labels if len(set(labels)) == len(labels) else list(map(str, names))


def scalp_positions(channels: Channels) -> np.ndarray:
    """Project sensors, keeping angles from the vertex, to (C, 2); the outline has radius 1."""
    positions = channels.positions()
    unknown = np.isnan(positions).any(axis=1)
    if unknown.any():
        raise ValueError(
            f"Channels {brief(np.array(channels.names)[unknown].tolist())} have no sensor "
            "positions. Set them with epochs.set_montage(...) and pass epochs.info, or use "
            "plot_matrix or plot_circle, which need none."
        )
    x, y, z = (positions - _CENTRE).T
    radius, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radius /= max(_EDGE, 1.02 * radius.max())
    return radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


def draw_head(axes: Axes) -> None:
    """Draw the outline, nose and ears around :func:`scalp_positions`, and hide the frame."""
    for line in _head_lines():
        axes.plot(*line.T, color="0.25", linewidth=1, zorder=1)
    _hide_frame(axes)


def _head_lines() -> list[np.ndarray]:
    """Return the outline, the nose and the two ears, each (n_points, 2)."""
    turn, half_turn = np.linspace(0, 2 * np.pi, 121), np.linspace(-np.pi / 2, np.pi / 2, 21)
    outline = np.column_stack([np.cos(turn), np.sin(turn)])
    nose = np.array([[-0.13, 0.99], [0, 1.13], [0.13, 0.99]])
    ear = np.column_stack([0.99 + 0.08 * np.cos(half_turn), 0.16 * np.sin(half_turn)])
    return [outline, nose, ear, ear * [-1, 1]]


def _hide_frame(axes: Axes) -> None:
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.2), aspect="equal")
    axes.set_axis_off()


@dataclass(frozen=True, eq=False)
class ScalpView:
    """Where a figure puts the sensors: on the whole head, or enlarged in a frame below it.

    Attributes
    ----------
    xy : ndarray, shape (n_channels, 2)
        In the figure.
    on_head : ndarray, shape (n_channels, 2)
        From :func:`scalp_positions`.
    enlarged : bool
    """

    xy: np.ndarray
    on_head: np.ndarray
    enlarged: bool = False

    @classmethod
    def of(cls, channels: Channels) -> ScalpView:
        """Place the channels; a strip or patch of more than three is enlarged."""
        on_head = scalp_positions(channels)
        spans = np.ptp(on_head, axis=0)
        if len(on_head) <= 3 or spans.min() >= _NARROW or spans.max() == 0:
            return cls(on_head, on_head)
        zoom = 2 * _HALF_PATCH / np.maximum(spans, 1e-6)
        zoom = np.minimum(zoom, _MOST_STRETCH * zoom.min())
        if zoom.prod() <= 1:  # a long strip from front to back has more room on the head
            return cls(on_head, on_head)
        middle = on_head.min(axis=0) + spans / 2
        return cls((on_head - middle) * zoom + [0, _PATCH_HEIGHT], on_head, enlarged=True)

    @classmethod
    def of_nothing(cls) -> ScalpView:
        """Return an empty head."""
        return cls(np.empty((0, 2)), np.empty((0, 2)))

    @property
    def bottom(self) -> float:
        """The height below which notes may stand."""
        return self.xy[:, 1].min() - _MARGIN - 0.04 if self.enlarged else -1.1

    def outline(self) -> Path:
        """Return the line around the sensors."""
        return Path(_box(self.xy, _MARGIN)) if self.enlarged else Path.unit_circle()

    def draw_outline(self, axes: Axes) -> None:
        """Draw the head, or the frame and a small head that shows what it holds."""
        if not self.enlarged:
            draw_head(axes)
            return
        frame = _box(self.xy, _MARGIN)
        axes.plot(*frame.T, color="0.6", linewidth=0.8, zorder=1)
        centre = np.array([0, frame[:, 1].max() + _SMALL_HEAD + 0.06])
        for line in _head_lines():
            axes.plot(*(centre + _SMALL_HEAD * line).T, color="0.25", linewidth=0.8)
        axes.fill(*(centre + _SMALL_HEAD * _box(self.on_head, 0.08)).T, color="0.8", linewidth=0)
        axes.plot(*(centre + _SMALL_HEAD * self.on_head).T, ".", color="0.25", markersize=1)
        _hide_frame(axes)


def _box(xy: np.ndarray, margin: float) -> np.ndarray:
    """Return the closed rectangle around points, from (n, 2) to (5, 2)."""
    (left, bottom), (right, top) = xy.min(axis=0) - margin, xy.max(axis=0) + margin
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
