"""Figures of links: on the scalp, on a circle, as a matrix, and summed per channel."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, cast

import mne
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.patches import Circle

from ..connectivity.conventions import symmetry_of
from .arcs import draw_arcs, name_nodes, spread
from .panels import Panel, draw_panels
from .selection import Graph, select
from .sensors import channels_named, draw_head, ring_angles, scalp_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from .selection import Drawable, Panels
    from .style import Limits


def plot_links(
    con: Panels,
    info: mne.Info | None = None,
    *,
    top: int | None = 20,
    directed: bool | None = None,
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
    """Draw the strongest or the significant links on the scalp, as arrows if they are directed.

    Noise has strongest links too. For evidence, draw the table of
    :func:`~mne_deepfc.connectivity.compare_links`.

    Parameters
    ----------
    con : mne-connectivity container | ndarray | pandas.DataFrame | dict of them
        A container or a square array is reduced by :func:`~mne_deepfc.connectivity.as_matrix`. Of
        a table, the significant rows are drawn, and a line says how many there are. A dict gives
        one titled panel per entry, all on one colour scale.
    info : mne.Info | None, default None
        The sensor positions: by name, or in order for an array. Without positions, channels with
        10-05 names get the standard ones.
    top : int | None, default 20
        How many links to draw, by magnitude; None draws all. The default does not limit a table.
    directed : bool | None, default None
        None draws arrows if the matrix is not symmetric. False keeps each pair's larger direction.
        Set it for a table that has lost its ``attrs``, as in a CSV file.
    mask : ndarray of bool, shape (n_channels, n_channels) | None, default None
        Draw only these links.
    alpha : float, default 0.05
        A table's rows are significant if ``p_value`` is below it; 1 draws all.
    vlim : (float | None, float | None) | None, default None
        The ends of the colour scale; None is minus and plus the largest magnitude.
    cmap : str | matplotlib.colors.Colormap | None, default None
        With None, red is always positive, white 0 and blue negative.
    colorbar : bool, default True
    cbar_label : str | None, default None
        None names the measure, or a table's effect size and its sign.
    title : str | None, default None
    axes : matplotlib.axes.Axes | list of them | None, default None
        One per panel.
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(20, ch_names=["F3", "C3", "C4", "P4"])
    >>> by_class = {name: dfc.connectivity.plv(epochs[name], (8, 13)) for name in epochs.event_id}
    >>> figure = dfc.viz.plot_links(by_class, epochs.info, vlim=(0, 1), show=False)
    """

    def prepare(item: Drawable) -> Panel:
        graph = select(item, mask, alpha, top, directed)
        graph, xy = _placed(graph, info) if graph.names else (graph, np.empty((0, 2)))
        return Panel(graph.values, graph.label, (5.6, 4.8), partial(_draw_scalp, graph, xy))

    return draw_panels(con, prepare, (vlim, cmap, colorbar, cbar_label), title, axes, show)


def _placed(graph: Graph, info: mne.Info | None) -> tuple[Graph, np.ndarray]:
    channels = channels_named(graph.names, info)
    return graph.named(channels.names), scalp_positions(channels)


def _draw_scalp(graph: Graph, xy: np.ndarray, axes: Axes, scale: ScalarMappable) -> None:
    draw_head(axes)
    axes.scatter(xy[:, 0], xy[:, 1], s=6, color="0.65", zorder=1)
    # A slight bend keeps apart the links along one row of sensors, and a pair's two directions.
    bends = spread(graph, np.full(len(graph.values), 0.15))
    draw_arcs(axes, xy, graph, bends, scale)
    name_nodes(axes, xy, graph, bends)
    _write_note(axes, graph, -1.1)


def _write_note(axes: Axes, graph: Graph, height: float) -> None:
    if graph.note:
        axes.text(0, height, graph.note, size=8, ha="center", va="top")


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
        if order is None:
            angles = ring_angles(channels)
        elif sorted(order) == sorted(graph.names):
            angles = 2 * np.pi * np.array([list(order).index(n) for n in graph.names]) / len(order)
        else:
            raise ValueError(f"order must list each of {graph.names} once.")
        side = 5.2 + 0.1 * max(map(len, graph.names))
        return Panel(
            graph.values, graph.label, (side + 1, side), partial(_draw_ring, graph, angles)
        )

    return draw_panels(con, prepare, (vlim, cmap, colorbar, cbar_label), title, axes, show)


def _draw_ring(graph: Graph, clockwise: np.ndarray, axes: Axes, scale: ScalarMappable) -> None:
    if axes.name == "polar":
        raise ValueError("plot_circle draws on ordinary axes. Make them without polar=True.")
    angles, size = np.pi / 2 - clockwise, _font_size(graph.names)
    xy = np.column_stack([np.cos(angles), np.sin(angles)])
    # Near neighbours bend most towards the centre; a pair's two directions bend apart.
    turn = (angles[graph.targets] - angles[graph.sources]) % (2 * np.pi) / np.pi - 1
    draw_arcs(axes, xy, graph, spread(graph, 0.6 * turn + 0.06 * graph.directed), scale)
    axes.scatter(xy[:, 0], xy[:, 1], s=14, color="0.25", zorder=3)
    for name, at, degrees in zip(graph.names, xy, np.degrees(angles), strict=True):
        side, rotation = ("right", degrees + 180) if at[0] < -1e-9 else ("left", degrees)
        place: dict[str, Any] = {
            "ha": side,
            "va": "center",
            "rotation": rotation,
            "rotation_mode": "anchor",
        }
        axes.text(1.05 * at[0], 1.05 * at[1], name, size=size, **place)
    box = axes.get_window_extent()
    radius = min(box.width, box.height) * 36 / axes.figure.dpi  # in points
    reach = 1.08 / max(0.4, 1 - 0.55 * size * max(map(len, graph.names)) / radius)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    _write_note(axes, graph, -reach)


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
        As in :func:`plot_links`. Of a table's rows for one pair, the largest is drawn.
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
        hidden = np.isnan(graph.matrix) | np.eye(len(graph.names), dtype=bool) & (not diagonal)
        shown = np.ma.masked_array(graph.matrix, hidden)
        side = float(np.clip(0.12 * len(shown), 4.5, 9))
        draw = partial(_draw_matrix, graph, shown)
        return Panel(shown.compressed(), graph.label, (side + 1, side), draw)

    return draw_panels(con, prepare, (vlim, cmap, colorbar, cbar_label), title, axes, show)


def _draw_matrix(graph: Graph, shown: np.ndarray, axes: Axes, scale: ScalarMappable) -> None:
    axes.imshow(shown, cmap=scale.cmap, norm=cast(Normalize, scale.norm), interpolation="nearest")
    axes.set_facecolor("0.85")
    names = graph.names
    step = -(-len(names) // 80)
    ticks, size = range(0, len(names), step), _font_size(names)
    axes.set_xticks(ticks, names[::step], rotation=90, size=size)
    axes.set_yticks(ticks, names[::step], size=size)
    below = "\n".join(filter(None, ["Target" * graph.directed, graph.note]))
    axes.set(xlabel=below, ylabel="Source" * graph.directed)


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
    of_channels = mask is not None and np.ndim(mask) == 1

    def prepare(item: Drawable) -> Panel:
        graph, xy = _placed(select(item, None if of_channels else mask, alpha), info)
        marked = np.asarray(mask) if of_channels else np.zeros(len(xy), dtype=bool)
        if marked.dtype != bool or len(marked) != len(xy):
            raise ValueError(f"mask must hold True or False for each of the {len(xy)} channels.")
        # Sensors at one place, such as two wavelengths or a pair of gradiometers, are averaged.
        places, index = np.unique(xy.round(6), axis=0, return_inverse=True)
        values = np.bincount(index.ravel(), _strengths(graph, mode)) / np.bincount(index.ravel())
        draw = partial(_draw_topomap, graph, places, values, xy[marked])
        return Panel(values, f"Node strength ({mode})", (5.0, 4.2), draw)

    return draw_panels(con, prepare, (vlim, cmap, colorbar, cbar_label), title, axes, show)


def _strengths(graph: Graph, mode: str) -> np.ndarray:
    matrix = np.nan_to_num(graph.matrix)
    matrix = matrix.clip(min=0) if symmetry_of(matrix) == "net" else matrix
    out, into = (matrix.sum(axis=axis) - np.diag(matrix) for axis in (1, 0))
    strengths = {"total": out + into * graph.directed, "out": out, "in": into, "net": out - into}
    if mode not in strengths:
        raise ValueError(f"mode must be one of {list(strengths)}, not {mode!r}.")
    return strengths[mode]


def _draw_topomap(
    graph: Graph,
    xy: np.ndarray,
    values: np.ndarray,
    marked: np.ndarray,
    axes: Axes,
    scale: ScalarMappable,
) -> None:
    if len(xy) > 3 and np.linalg.matrix_rank(xy - xy.mean(axis=0), tol=0.1) == 2:
        whole = np.ptp(xy, axis=0).min() > 1
        image, _ = mne.viz.plot_topomap(
            values,
            xy,
            sphere=1.0,
            outlines=None,
            extrapolate="head" if whole else "local",
            image_interp="cubic" if whole else "linear",  # cubic overshoots at a patch's edge
            cmap=scale.cmap,
            contours=0,
            res=128,
            axes=axes,
            show=False,
        )
        image.set_norm(scale.norm)
        image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    else:  # too few sensors, or all in a row: there is no surface to interpolate
        axes.scatter(xy[:, 0], xy[:, 1], s=300, color=scale.to_rgba(values), edgecolors="0.25")
    if len(marked):
        axes.scatter(marked[:, 0], marked[:, 1], s=30, color="white", edgecolors="black", zorder=5)
    draw_head(axes)
    _write_note(axes, graph, -1.1)


def _font_size(names: Sequence[str]) -> float:
    return 9 if len(names) <= 24 else 6.5
