"""Links on a circle, which needs no sensor positions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import mne
import numpy as np

from .arcs import draw_arcs, draw_power, spread
from .panels import Colours, Panel, draw_panels, font_size, write_notes
from .ring import ring_angles
from .selection import Graph, select
from .sensors import channels_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from .selection import Drawable, Panels
    from .style import Limits

_LETTER_WIDTH = 0.55  # of the font's size


def plot_circle(
    con: Panels,
    names: Sequence[str] | mne.Info | None = None,
    *,
    top: int | None = 20,
    directed: bool | None = None,
    order: Sequence[str] | None = None,
    mask: ArrayLike | None = None,
    alpha: float = 0.05,
    vlim: Limits = None,
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
    cbar_label: str | None = None,
    title: str | None = None,
    axes: Axes | Sequence[Axes] | None = None,
    show: bool = True,
) -> Figure:
    """Draw links between channels or brain regions on a circle, the left hemisphere on the left.

    The side comes from a sensor's position or 10-05 name, or from a region's name, such as
    "precentral-lh". If no side is known, the channels run clockwise from the top.

    Parameters
    ----------
    con, top, directed, mask, alpha, vlim, cmap, colorbar, cbar_label, title, axes, show
        As in :func:`plot_links`.
    names : sequence of str | mne.Info | None, default None
        The channel names; None takes those of ``con``. An Info also gives their positions.
    order : sequence of str | None, default None
        All the names, clockwise from the top, in place of the order by hemisphere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> flow = [[0, 1, 0], [0, 0, -0.5], [0, 0, 0]]
    >>> figure = dfc.viz.plot_circle(flow, ["insula-lh", "insula-rh", "cuneus-lh"], show=False)
    """

    def prepare(item: Drawable) -> Panel:
        graph = select(item, mask, alpha, top, directed)
        if isinstance(names, mne.Info):
            channels = channels_named(graph.names, names)
        else:
            channels = channels_named(graph.named(names).names, None)
        graph = graph.named(channels.names)
        angles = ring_angles(channels) if order is None else _angles_in_order(graph.names, order)
        inches = 5.2 + 0.1 * max(map(len, graph.labels))
        draw = partial(_draw, graph, angles)
        return Panel(graph.coloured, graph.label, (inches + 1, inches), draw)

    colours = Colours(vlim, cmap, colorbar, cbar_label)
    return draw_panels(con, prepare, colours, title, axes, show)


def _angles_in_order(names: list[str], order: Sequence[str]) -> np.ndarray:
    if sorted(order) != sorted(names):
        raise ValueError(f"order must list each of {names} once.")
    places = np.array([list(order).index(name) for name in names])
    return 2 * np.pi * places / len(names)


def _draw(graph: Graph, clockwise: np.ndarray, axes: Axes, scale: ScalarMappable) -> None:
    if axes.name == "polar":
        raise ValueError("plot_circle draws on ordinary axes. Make them without polar=True.")
    angles = np.pi / 2 - clockwise
    xy = np.column_stack([np.cos(angles), np.sin(angles)])

    # The turn is 0 for opposite nodes, and ±1 for neighbours, which bend most towards the centre.
    turn = (angles[graph.targets] - angles[graph.sources]) % (2 * np.pi) / np.pi - 1
    bends = 0.6 * turn
    if graph.directed:
        bends += 0.06  # a pair's two directions bend apart
    draw_arcs(axes, xy, graph, spread(graph, bends), scale)
    draw_power(axes, xy, graph, scale)
    axes.scatter(xy[:, 0], xy[:, 1], s=14, color="0.25", zorder=2.2)  # beneath any discs

    size = font_size(graph.names)
    distance = 1.05 if graph.power is None else 1.09  # of the names from the centre
    for label, (x, y), degrees in zip(graph.labels, distance * xy, np.degrees(angles), strict=True):
        side = "left"
        if x < -1e-9:  # turned over, so that it is not upside down
            side, degrees = "right", degrees + 180
        axes.text(
            x, y, label, size=size, ha=side, va="center", rotation=degrees, rotation_mode="anchor"
        )

    # The limits leave room for the longest name; lengths are in points.
    box = axes.get_window_extent()
    half_axes = min(box.width, box.height) / 2 * 72 / axes.figure.dpi
    longest_name = _LETTER_WIDTH * size * max(map(len, graph.labels))
    reach = (distance + 0.03) / max(0.4, 1 - longest_name / half_axes)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    write_notes(axes, graph, -reach, power_shown_by="Discs")
