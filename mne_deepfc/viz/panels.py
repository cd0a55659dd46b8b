"""One panel or several, on one colour scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from .style import Limits, finish, get_axes, signed_scale

if TYPE_CHECKING:
    from .selection import Drawable, Panels


@dataclass(frozen=True, eq=False)
class Panel:
    """The values that a panel colours, their name, its size in inches, and how to draw it."""

    values: np.ndarray
    label: str
    size: tuple[float, float]
    draw: Callable[[Axes, ScalarMappable], None]


def draw_panels(
    con: Panels,
    prepare: Callable[[Drawable], Panel],
    colours: tuple[Limits, str | Colormap | None, bool, str | None],
    title: str | None,
    axes: Axes | Sequence[Axes] | None,
    show: bool,
) -> Figure:
    """Draw ``con``, or each entry of a dict; ``colours`` are vlim, cmap, colorbar, cbar_label."""
    vlim, cmap, colorbar, label = colours
    several = isinstance(con, Mapping)
    items = dict(con) if isinstance(con, Mapping) else {title: con}
    if not items:
        raise ValueError("con is an empty dict. Give it one entry per panel.")
    panels = [prepare(item) for item in items.values()]
    values = np.concatenate([panel.values for panel in panels])
    scale = signed_scale(values, vlim, cmap)
    frames = _frames(axes, len(panels), panels[0].size)
    mixed = label is None and len({panel.label for panel in panels}) > 1
    if label is None:
        label = "As in each title" if mixed else panels[0].label
    for frame, name, panel in zip(frames, items, panels, strict=True):
        panel.draw(frame, scale)
        if mixed:
            frame.set_title(f"{name}\n{panel.label}")
        elif name is not None:
            frame.set_title(str(name))
    figure = frames[0].figure
    if colorbar and (values.size or vlim is not None):
        low, high = scale.get_clim()
        beyond = int((values < low).any()) + 2 * int((values > high).any())
        bar = figure.colorbar(
            scale,
            ax=frames if several else frames[0],
            shrink=0.65,
            extend=("neither", "min", "max", "both")[beyond],
            label=label,
        )
        if vlim is None and not (values < 0).any():
            bar.ax.set_ylim(bottom=0)
    if several and title is not None:
        figure.suptitle(title)
    return finish(frames[0], show)


def _frames(axes: Axes | Sequence[Axes] | None, count: int, size: tuple[float, float]) -> list:
    if axes is None and count > 1:
        rows = math.ceil(count / 4)
        columns = math.ceil(count / rows)
        inches = (0.8 * columns * (size[0] - 1) + 1, 0.8 * rows * size[1])
        figure = plt.figure(figsize=inches, layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    given = np.ravel(np.array(axes, dtype=object))
    if len(given) != count:
        raise TypeError(f"axes must be one matplotlib Axes per panel: {count}, not {len(given)}.")
    return [get_axes(frame, size) for frame in given]
