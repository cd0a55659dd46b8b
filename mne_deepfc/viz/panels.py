"""One panel or several, on one colour scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from .style import Limits, finish, get_axes, signed_scale

if TYPE_CHECKING:
    from .selection import Drawable, Graph, Panels

_TEXT_HEIGHT = 0.7  # inches for a panel's title and notes


@dataclass(frozen=True, eq=False)
class Panel:
    """The values that a panel colours, their name, its size in inches, and how to draw it."""

    values: np.ndarray
    label: str
    size: tuple[float, float]
    draw: Callable[[Axes, ScalarMappable], None]


class Colours(NamedTuple):
    """The arguments of a figure that concern its colour scale."""

    vlim: Limits
    cmap: str | Colormap | None
    colorbar: bool
    label: str | None


def draw_panels(
    con: Panels,
    prepare: Callable[[Drawable], Panel],
    colours: Colours,
    title: str | None,
    axes: Axes | Sequence[Axes] | None,
    show: bool,
) -> Figure:
    """Draw ``con``, or each entry of a dict. Bad input fails before any figure opens."""
    several = isinstance(con, Mapping)
    items = dict(con) if isinstance(con, Mapping) else {title: con}
    if not items:
        raise ValueError("con is an empty dict. Give it one entry per panel.")
    panels = [prepare(item) for item in items.values()]
    values = np.concatenate([panel.values for panel in panels])
    scale = signed_scale(values, colours.vlim, colours.cmap)
    frames = _frames(axes, len(panels), panels[0].size)

    labels_differ = colours.label is None and len({panel.label for panel in panels}) > 1
    for frame, name, panel in zip(frames, items, panels, strict=True):
        panel.draw(frame, scale)
        if labels_differ:
            frame.set_title(f"{name}\n{panel.label}")
        elif name is not None:
            frame.set_title(str(name))

    if colours.label is None:
        colours = colours._replace(label="As in each title" if labels_differ else panels[0].label)
    if colours.colorbar and (values.size or colours.vlim is not None):
        _draw_colour_bar(frames, scale, values, colours)
    if several and title is not None:
        frames[0].figure.suptitle(title)
    return finish(frames[0], show)


def _draw_colour_bar(
    frames: list[Axes], scale: ScalarMappable, values: np.ndarray, colours: Colours
) -> None:
    low, high = scale.get_clim()
    below, above = bool((values < low).any()), bool((values > high).any())
    extend = {(True, True): "both", (True, False): "min", (False, True): "max"}
    bar = frames[0].figure.colorbar(
        scale,
        ax=frames if len(frames) > 1 else frames[0],
        shrink=0.65,
        extend=extend.get((below, above), "neither"),
        label=colours.label,
    )
    if colours.vlim is None and not (values < 0).any():
        bar.ax.set_ylim(bottom=0)


def _frames(axes: Axes | Sequence[Axes] | None, count: int, size: tuple[float, float]) -> list:
    if axes is None and count > 1:
        rows = math.ceil(count / 4)
        columns = math.ceil(count / rows)
        inches = (0.8 * columns * (size[0] - 1) + 1, rows * (0.8 * size[1] + _TEXT_HEIGHT))
        figure = plt.figure(figsize=inches, layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    given = np.ravel(np.array(axes, dtype=object))
    if len(given) != count:
        raise TypeError(f"axes must be one matplotlib Axes per panel: {count}, not {len(given)}.")
    return [get_axes(frame, size) for frame in given]


def write_notes(axes: Axes, graph: Graph, height: float, power_shown_by: str | None = None) -> None:
    """Write the graph's notes, one below the other, from ``height`` in data units."""
    for line, note in enumerate(graph.notes(power_shown_by)):
        lowered = offset_copy(axes.transData, axes.figure.figure, y=-10 * line, units="points")
        axes.text(0, height, note, size=8, ha="center", va="top", transform=lowered)


def font_size(names: Sequence[str]) -> float:
    """Return the size in points at which these names fit around a circle or along a matrix."""
    return 9 if len(names) <= 24 else 6.5
