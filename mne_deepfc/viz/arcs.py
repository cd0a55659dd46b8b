"""Links as arcs, and names that keep clear of them."""

from collections import Counter
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from .selection import Graph

_NEAR = 4.0  # points within which an arc or a name crowds another name
# The directions in which a name may lie from its node, the preferred ones first.
_TURNS = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])


def spread(graph: Graph, bends: np.ndarray) -> np.ndarray:
    """Bend further each repeat of a pair, in another band or at another time."""
    seen: Counter[tuple[int, int]] = Counter()
    repeats = np.zeros(len(bends))
    for i, pair in enumerate(zip(graph.sources, graph.targets, strict=True)):
        repeats[i] = seen[pair]
        seen[pair] += 1
    return bends + 0.6 * repeats / max(4, repeats.max(initial=0))


def _node_radius(graph: Graph) -> float:
    """Return the radius in points of a dot, or of a disc of power, which a dense cap shrinks."""
    if graph.power is None:
        return 2.0
    return min(6.5, 35 / np.sqrt(len(graph.names)))


def draw_arcs(
    axes: Axes, xy: np.ndarray, graph: Graph, bends: np.ndarray, scale: ScalarMappable
) -> None:
    """Draw the links between the nodes ``xy``, (C, 2), with the strongest on top."""
    widths = 0.6 + 2 * np.minimum(np.abs(graph.values) / np.abs(scale.get_clim()).max(), 1)
    gap = _node_radius(graph) + 0.5 if graph.directed else 0  # keeps an arrow's head in view
    for i in reversed(range(len(widths))):
        arc = FancyArrowPatch(
            xy[graph.sources[i]],
            xy[graph.targets[i]],
            arrowstyle="-|>" if graph.directed else "-",
            connectionstyle=f"arc3,rad={bends[i]}",
            mutation_scale=11,
            shrinkA=gap,
            shrinkB=gap,
            linewidth=widths[i],
            color=scale.to_rgba(graph.values[i]),
            # The outline keeps pale links visible.
            path_effects=[withStroke(linewidth=widths[i] + 0.5, foreground="0.45")],
            zorder=2,
        )
        axes.add_artist(arc)


def draw_power(axes: Axes, xy: np.ndarray, graph: Graph, scale: ScalarMappable) -> None:
    """Draw each channel's power effect, if the graph has it, as a disc."""
    if graph.power is None:
        return
    known = np.isfinite(graph.power)
    area = (2 * _node_radius(graph)) ** 2
    colours = scale.to_rgba(graph.power[known])
    x, y = xy[known].T
    axes.scatter(x, y, s=area, color=colours, edgecolors="0.5", linewidths=0.5, zorder=2.5)


def name_nodes(axes: Axes, xy: np.ndarray, graph: Graph, bends: np.ndarray) -> None:
    """Write each linked node's name beside it, on the side with the fewest arcs and names."""
    size, figure = 7.5, cast(Figure, axes.figure.figure)
    box = axes.get_window_extent()
    at = xy * min(box.width, box.height) * 72 / figure.dpi / 2.3  # in points
    taken = np.concatenate([at, _along_arcs(at, graph, bends)])
    nodes = np.union1d(graph.sources, graph.targets)
    labels, clearance = graph.labels, _node_radius(graph) + 2.5
    for node in nodes:
        half = size * np.array([0.32 * len(labels[node]), 0.45])  # the name's half width and height
        offset = _freest_offset(taken - at[node], half, clearance)
        cover = np.stack(np.meshgrid(*np.linspace(-half, half, 7).T), axis=-1).reshape(-1, 2)
        taken = np.concatenate([taken, at[node] + offset + cover])
        axes.text(
            xy[node, 0],
            xy[node, 1],
            labels[node],
            size=size,
            ha="center",
            va="center",
            transform=offset_copy(axes.transData, figure, offset[0], offset[1], units="points"),
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
            zorder=4,
        )
    if graph.power is None:
        axes.scatter(xy[nodes, 0], xy[nodes, 1], s=12, color="0.1", zorder=3)


def _freest_offset(taken: np.ndarray, half: np.ndarray, clearance: float) -> np.ndarray:
    """Return the place beside a node at which a name is least crowded by the ``taken`` points.

    All is in points from the node; ``taken`` has shape (n, 2), and ``half`` is half the name's box.
    """
    offsets = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
    offsets /= np.abs(offsets / (half + clearance)).max(axis=1, keepdims=True)
    gaps = (np.abs(taken - offsets[:, None]) - half).max(axis=-1)  # (n_turns, n)
    crowding = np.clip(_NEAR - gaps, 0, _NEAR).sum(axis=1)
    return offsets[crowding.argmin()]


def _along_arcs(at: np.ndarray, graph: Graph, bends: np.ndarray) -> np.ndarray:
    """Return points along the quadratic curves of the 200 strongest links, shape (n, 2)."""
    start, end = at[graph.sources[:200]], at[graph.targets[:200]]
    control = (start + end) / 2 + bends[:200, None] * (end - start)[:, ::-1] * [1, -1]
    t = np.linspace(0, 1, 50)[:, None, None]
    return ((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).reshape(-1, 2)
