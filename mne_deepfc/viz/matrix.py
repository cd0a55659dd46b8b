"""Links as a labelled matrix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.colors import Normalize

from .panels import Colours, Panel, draw_panels, font_size
from .selection import Graph, select

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from .selection import Drawable, Panels
    from .style import Limits

_MOST_TICKS = 80


def plot_matrix(
    con: Panels,
    names: Sequence[str] | None = None,
    *,
    diagonal: bool = False,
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
    """Draw the matrix with its channel names; sources are rows, and what is left out is grey.

    Parameters
    ----------
    con, mask, alpha, vlim, cmap, colorbar, cbar_label, title, axes, show
        As in :func:`plot_links`. Of a table's rows for one pair, the largest is drawn, and the
        diagonal holds the channels' power effects if it has them.
    names : sequence of str | None, default None
        The channel names; None takes those of ``con``.
    diagonal : bool, default False
        Draw the diagonal too, which would often take up the colour scale.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> figure = dfc.viz.plot_matrix([[0, 2], [-1, 0]], ["C3", "C4"], vlim=(-3, 3), show=False)
    """

    def prepare(item: Drawable) -> Panel:
        graph = select(item, mask, alpha).named(names)
        matrix = graph.matrix.copy()
        if graph.power is not None:
            np.fill_diagonal(matrix, graph.power)
        elif not diagonal:
            np.fill_diagonal(matrix, np.nan)
        shown = np.ma.masked_invalid(matrix)
        inches = float(np.clip(0.12 * len(shown), 4.5, 9))
        draw = partial(_draw, graph, shown)
        return Panel(shown.compressed(), graph.label, (inches + 1, inches), draw)

    colours = Colours(vlim, cmap, colorbar, cbar_label)
    return draw_panels(con, prepare, colours, title, axes, show)


def _draw(graph: Graph, shown: np.ndarray, axes: Axes, scale: ScalarMappable) -> None:
    axes.imshow(shown, cmap=scale.cmap, norm=cast(Normalize, scale.norm), interpolation="nearest")
    axes.set_facecolor("0.85")
    labels, size = graph.labels, font_size(graph.names)
    step = math.ceil(len(labels) / _MOST_TICKS)
    ticks = range(0, len(labels), step)
    axes.set_xticks(ticks, labels[::step], rotation=90, size=size)
    axes.set_yticks(ticks, labels[::step], size=size)
    below = graph.notes(power_shown_by="Diagonal")
    if graph.directed:
        axes.set_ylabel("Source")
        below.insert(0, "Target")
    axes.set_xlabel("\n".join(below), size=9)
