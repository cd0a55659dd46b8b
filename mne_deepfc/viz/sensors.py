"""Where channels lie on a head seen from above, and on a circle."""

import re
from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..trials import Channels
from ..trials.channels import brief

_CENTRE = np.array([0.0, 0.01, 0.04])  # of an average head, in metres
_EDGE = np.radians(105)  # from the vertex to the outline
_MIDLINE = 0.04  # of the outline's radius
# As in "precentral-lh", "ctx-rh-insula", "Left-Thalamus", "Precentral_L" and "L_V1_ROI-lh".
_SIDE = re.compile(r"(?<![^-_. ])(?:(lh?|left)|(rh?|right))(?![^-_. ])", re.IGNORECASE)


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


def ring_angles(channels: Channels) -> np.ndarray:
    """Return each channel's angle on a circle, clockwise from the top, in radians.

    The left hemisphere is on the left, and the front at the top. If no side is known, the channels
    keep their order.
    """
    sides, depths = _sides(channels)
    if not sides.any():
        return 2 * np.pi * np.arange(len(channels)) / len(channels)
    order = np.argsort(depths, kind="stable")
    left, middle, right = (order[sides[order] == side] for side in (-1, 0, 1))
    front, back = middle[depths[middle] < 0], middle[depths[middle] >= 0]
    step = np.pi / (max(len(left), len(right)) + len(middle) / 2 + 1)
    start, stop = step * (len(front) + 1) / 2, np.pi - step * (len(back) + 1) / 2
    angles = np.empty(len(channels))
    for nodes, centre in ((front, 0), (back, np.pi)):
        angles[nodes] = centre + step * (np.arange(len(nodes)) - (len(nodes) - 1) / 2)
    for nodes, sign in ((right, 1), (left, -1)):
        angles[nodes] = sign * (start + (stop - start) * (np.arange(len(nodes)) + 0.5) / len(nodes))
    return angles


def _sides(channels: Channels) -> tuple[np.ndarray, np.ndarray]:
    """Return −1, 0 or 1 for left, middle or right, and a number that grows towards the back."""
    found = [_SIDE.search(name) for name in channels.names]
    placed = np.flatnonzero(np.isfinite(channels.positions()).all(axis=1))
    if len(placed) > sum(map(bool, found)):
        sides, depths = np.zeros(len(channels)), np.full(len(channels), np.inf)
        x, y = scalp_positions(channels.take(placed)).T
        sides[placed], depths[placed] = np.sign(x) * (np.abs(x) > _MIDLINE), -y
        # The two sides' sensors are never exact mirror images, so rows are kept together.
        rows = [re.sub(r"(\d+h?|z)\W*$", "", name, flags=re.IGNORECASE) for name in channels.names]
        if len(set(rows)) > 2:
            for row in set(rows):
                own = [i for i in placed if rows[i] == row]
                if own and np.ptp(depths[own]) < 0.25:
                    depths[own] = depths[own].mean() + 1e-3 * np.abs(x[np.isin(placed, own)])
        return sides, depths
    # A region faces its twin in the other hemisphere.
    regions = [_SIDE.sub("", name) for name in channels.names]
    sides = np.array([0 if side is None else -1 if side[1] else 1 for side in found])
    return sides, np.array([regions.index(region) for region in regions])


def scalp_positions(channels: Channels) -> np.ndarray:
    """Project sensors, keeping angles from the vertex, to (C, 2); the outline has radius 1."""
    positions = channels.positions()
    if (unknown := np.isnan(positions).any(axis=1)).any():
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
    """Draw the outline, nose and ears, and hide the frame."""
    turn = np.linspace(0, 2 * np.pi, 121)
    ear = np.linspace(-np.pi / 2, np.pi / 2, 21)
    lines: Sequence[tuple[ArrayLike, ArrayLike]] = [
        (np.cos(turn), np.sin(turn)),
        ([-0.13, 0, 0.13], [0.99, 1.13, 0.99]),
        *((side * (0.99 + 0.08 * np.cos(ear)), 0.16 * np.sin(ear)) for side in (-1, 1)),
    ]
    for x, y in lines:
        axes.plot(x, y, color="0.25", linewidth=1, zorder=1)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.2), aspect="equal")
    axes.set_axis_off()
