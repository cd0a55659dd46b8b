"""Where channels or brain regions lie on a circle: by hemisphere, and from front to back."""

import re

import numpy as np

from ..trials import Channels
from .sensors import scalp_positions

# Both are in radii of the head's outline.
_MIDLINE = 0.04  # sensors nearer to it than this are on neither side
_ROW_DEPTH = 0.25  # sensors of one name, such as FC1 to FC6, form a row if they lie within this

# As in "precentral-lh", "ctx-rh-insula", "Left-Thalamus", "Precentral_L" and "L_V1_ROI-lh".
_SIDE = re.compile(r"(?<![^-_. ])(?:(?P<left>lh?|left)|rh?|right)(?![^-_. ])", re.IGNORECASE)
_COLUMN = re.compile(r"(\d+h?|z)\W*$", re.IGNORECASE)  # the "5" of "FC5", the "z" of "Cz"


def ring_angles(channels: Channels) -> np.ndarray:
    """Return each channel's angle on a circle, clockwise from the top, in radians.

    The left hemisphere is on the left, and the front at the top. If no side is known, the channels
    keep their order.
    """
    placed = np.flatnonzero(np.isfinite(channels.positions()).all(axis=1))
    n_with_side = sum(bool(_SIDE.search(name)) for name in channels.names)
    if len(placed) > n_with_side:
        sides, depths = _from_positions(channels, placed)
    else:
        sides, depths = _from_names(channels.names)
    if not sides.any():
        return 2 * np.pi * np.arange(len(channels)) / len(channels)

    front_to_back = np.argsort(depths, kind="stable")
    left, middle, right = (front_to_back[sides[front_to_back] == side] for side in (-1, 0, 1))
    front, back = middle[depths[middle] < 0], middle[depths[middle] >= 0]
    step = np.pi / (max(len(left), len(right)) + len(middle) / 2 + 1)

    # The midline's channels sit around the top and the bottom, and each side fills the arc between.
    angles = np.empty(len(channels))
    for nodes, centre in ((front, 0), (back, np.pi)):
        angles[nodes] = centre + step * (np.arange(len(nodes)) - (len(nodes) - 1) / 2)
    start, stop = step * (len(front) + 1) / 2, np.pi - step * (len(back) + 1) / 2
    for nodes, sign in ((right, 1), (left, -1)):
        angles[nodes] = sign * (start + (stop - start) * (np.arange(len(nodes)) + 0.5) / len(nodes))
    return angles


def _from_positions(channels: Channels, placed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return −1, 0 or 1 for left, middle or right, and a depth that grows towards the back."""
    x, y = scalp_positions(channels.take(placed)).T
    own_depths = -y
    # The two sides' sensors are never exact mirror images, so each row is given one depth, and
    # runs outwards from the midline.
    rows = np.array([_COLUMN.sub("", name) for name in channels.names])
    if len(set(rows)) > 2:  # names such as "EEG 001" have no rows
        for row in set(rows[placed]):
            members = rows[placed] == row
            if np.ptp(own_depths[members]) < _ROW_DEPTH:
                own_depths[members] = own_depths[members].mean() + 1e-3 * np.abs(x[members])
    sides, depths = np.zeros(len(channels)), np.full(len(channels), np.inf)
    sides[placed] = np.where(np.abs(x) > _MIDLINE, np.sign(x), 0)
    depths[placed] = own_depths
    return sides, depths


def _from_names(names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the sides that the names state, and depths at which a region faces its twin."""
    sides = np.zeros(len(names))
    for i, name in enumerate(names):
        found = _SIDE.search(name)
        if found:
            sides[i] = -1 if found["left"] else 1
    regions = [_SIDE.sub("", name) for name in names]
    return sides, np.array([regions.index(region) for region in regions])
