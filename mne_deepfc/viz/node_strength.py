"""Each channel's summed links, as a topomap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import mne
import numpy as np

from ..connectivity.conventions import symmetry_of
from .panels import Colours, Panel, draw_panels, write_notes
from .selection import Graph, select
from .sensors import ScalpView, channels_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from .selection import Drawable, Panels
    from .style import Limits

_INCHES = (5.0, 4.2)


def plot_node_strength(
    con: Panels,
    info: mne.Info | None = None,
    *,
    mode: Literal["total", "out", "in", "net"] = "total",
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
    """Draw a topomap of the sum of each channel's links, with their signs.

    Parameters
    ----------
    con, info, alpha, vlim, cmap, colorbar, cbar_label, title, axes, show
        As in :func:`plot_links`.
    mode : "total" | "out" | "in" | "net", default "total"
        For a directed graph: all links, those that leave or reach the channel, or out minus in.
    mask : ndarray of bool, shape (n_channels, n_channels) | (n_channels,) | None, default None
        The links to sum or, as in MNE, the channels to mark.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> con = dfc.connectivity.correlation(dfc.datasets.simulate_imagery(4), (8, 13))
    >>> figure = dfc.viz.plot_node_strength(con, show=False)
    """
    link_mask, channel_mask = (None, mask) if np.ndim(mask) == 1 else (mask, None)  # type: ignore[arg-type]

    def prepare(item: Drawable) -> Panel:
        graph = select(item, link_mask, alpha)
        channels = channels_named(graph.names, info)
        graph, view = graph.named(channels.names), ScalpView.of(channels)
        marked = _marked(channel_mask, len(channels))
        # Sensors at one place, such as two wavelengths or a pair of gradiometers, are averaged.
        places, place_of = np.unique(view.xy.round(6), axis=0, return_inverse=True)
        place_of = place_of.ravel()
        values = np.bincount(place_of, _strengths(graph, mode)) / np.bincount(place_of)

        def draw(axes: Axes, scale: ScalarMappable) -> None:
            _draw_map(axes, view, places, values, scale)
            if marked.any():
                x, y = view.xy[marked].T
                axes.scatter(x, y, s=30, color="white", edgecolors="black", zorder=5)
            view.draw_outline(axes)
            write_notes(axes, graph, view.bottom)

        return Panel(values, f"Node strength ({mode})", _INCHES, draw)

    colours = Colours(vlim, cmap, colorbar, cbar_label)
    return draw_panels(con, prepare, colours, title, axes, show)


def _marked(mask: ArrayLike | None, n_chans: int) -> np.ndarray:
    marked = np.zeros(n_chans, dtype=bool) if mask is None else np.asarray(mask)
    if marked.dtype != bool or len(marked) != n_chans:
        raise ValueError(f"mask must hold True or False for each of the {n_chans} channels.")
    return marked


def _strengths(graph: Graph, mode: str) -> np.ndarray:
    matrix = np.nan_to_num(graph.matrix)
    if symmetry_of(matrix) == "net":  # each flow stands twice, the second time as its negative
        matrix = matrix.clip(min=0)
    np.fill_diagonal(matrix, 0)
    outgoing, incoming = matrix.sum(axis=1), matrix.sum(axis=0)
    total = outgoing + incoming if graph.directed else outgoing
    strengths = {"total": total, "out": outgoing, "in": incoming, "net": outgoing - incoming}
    if mode not in strengths:
        raise ValueError(f"mode must be one of {list(strengths)}, not {mode!r}.")
    return strengths[mode]


def _draw_map(
    axes: Axes, view: ScalpView, xy: np.ndarray, values: np.ndarray, scale: ScalarMappable
) -> None:
    spans_a_surface = len(xy) > 3 and np.linalg.matrix_rank(xy - xy.mean(axis=0), tol=0.1) == 2
    if not spans_a_surface:
        axes.scatter(xy[:, 0], xy[:, 1], s=300, color=scale.to_rgba(values), edgecolors="0.25")
        return
    whole_head = not view.enlarged and np.ptp(xy, axis=0).min() > 1  # over half of it, both ways
    image, _ = mne.viz.plot_topomap(
        values,
        xy,
        sphere=1.0,
        outlines=None,
        extrapolate="head" if whole_head else "local",
        image_interp="cubic" if whole_head else "linear",  # cubic overshoots at a patch's edge
        cmap=scale.cmap,
        contours=0,
        res=128,
        axes=axes,
        show=False,
    )
    image.set_norm(scale.norm)
    image.set_clip_path(view.outline(), axes.transData)
