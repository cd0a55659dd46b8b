"""Where sensors lie on a head seen from above."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes

from ..connectivity import as_matrix
from ..trials import Channels

_CENTRE = np.array([0.0, 0.01, 0.04])  # of an average head, in metres
_EDGE = np.radians(105)  # from the vertex to the outline


def placed_matrix(con: Any, info: Any) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Return the matrix (C, C), its channel names and their :func:`scalp_positions`."""
    matrix, names = as_matrix(con)
    info = getattr(info, "info", info)
    if info is None:
        channels = Channels(tuple(names), ("eeg",) * len(names), np.full((len(names), 12), np.nan))
    elif isinstance(info, mne.Info):
        channels = Channels.from_info(info)
        if names != [str(row) for row in range(len(names))]:
            channels = channels.take(channels.find(names))
        elif len(channels) != len(names):
            channels = channels.take(channels.pick())
    else:
        raise TypeError(
            f"info must be an mne.Info, such as epochs.info, not {type(info).__name__}."
        )
    return *as_matrix(matrix, channels.names), scalp_positions(channels)


def scalp_positions(channels: Channels) -> np.ndarray:
    """Project sensors, keeping angles from the vertex, to (C, 2); the outline has radius 1."""
    positions = channels.positions()
    if (unknown := np.isnan(positions).any(axis=1)).any():
        raise ValueError(
            f"Channels {np.array(channels.names)[unknown].tolist()} have no sensor positions. Set "
            "them with epochs.set_montage(...) and pass epochs.info, or use plot_matrix or "
            "plot_circle, which need none."
        )
    x, y, z = (positions - _CENTRE).T
    radius, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radius /= max(_EDGE, 1.02 * radius.max())
    return radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


def draw_head(axes: Axes) -> None:
    """Draw the outline, nose and ears, and hide the frame."""
    turn = np.linspace(0, 2 * np.pi, 121)
    ear = np.linspace(-np.pi / 2, np.pi / 2, 21)
    lines: Sequence[tuple[Any, Any]] = [
        (np.cos(turn), np.sin(turn)),
        ([-0.13, 0, 0.13], [0.99, 1.13, 0.99]),
        *((side * (0.99 + 0.08 * np.cos(ear)), 0.16 * np.sin(ear)) for side in (-1, 1)),
    ]
    for x, y in lines:
        axes.plot(x, y, color="0.25", linewidth=1, zorder=1)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.2), aspect="equal")
    axes.set_axis_off()
