"""Pictures of one connectivity matrix."""

from collections.abc import Sequence
from typing import Any, Literal

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from ..connectivity.links import as_matrix, is_directed, strongest, symmetrised
from .sensors import draw_head, placed_matrix
from .style import colour_scale, finish, get_axes


def plot_links(
    con: Any,
    info: Any = None,
    *,
    top: int | None = 20,
    directed: bool | None = None,
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the strongest links on the scalp, with arrows if they are directed.

    Parameters
    ----------
    con : mne-connectivity container | ndarray, shape (n_channels, n_channels)
        Row = source. A container is averaged over its trials, bands and times.
    info : mne.Info | None, default None
        The sensor positions: by name for a container, in order for an array. Without positions,
        channels with 10-05 names get the standard ones.
    top : int | None, default 20
        How many links to draw, by magnitude; None draws all.
    directed : bool | None, default None
        None draws arrows if the matrix is not symmetric. False keeps each pair's larger direction.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    matrix, names, xy = placed_matrix(con, info)
    directed = is_directed(matrix) if directed is None else directed
    links = strongest(matrix, top, directed)
    axes = get_axes(axes, (5.6, 4.8))
    draw_head(axes)
    # A slight bend keeps apart the links along one row of sensors, and a pair's two directions.
    _draw_links(axes, xy, links, directed, np.full(len(links[0]), 0.15), _name_of(con), gap=8)
    axes.scatter(*xy.T, s=8, color="0.6", zorder=1)
    disc = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.4", "lw": 0.5}
    for node in np.union1d(links[0], links[1]):
        axes.text(*xy[node], names[node], size=6.5, ha="center", va="center", bbox=disc, zorder=4)
    return finish(axes, show, title)


def plot_circle(
    con: Any,
    names: Sequence[str] | None = None,
    *,
    top: int | None = 20,
    directed: bool | None = None,
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the strongest links between channels on a circle, clockwise from the top.

    Both directions of a directed graph are drawn, where mne-connectivity's plot shows one triangle.

    Parameters
    ----------
    con, top, directed, title, axes, show
        As in :func:`plot_links`.
    names : sequence of str | None, default None
        The channel names; None takes the container's.

    Returns
    -------
    matplotlib.figure.Figure
    """
    matrix, names = as_matrix(con, names)
    directed = is_directed(matrix) if directed is None else directed
    links = strongest(matrix, top, directed)
    axes = get_axes(axes, (6.2, 5.4))
    if axes.name == "polar":
        raise ValueError("plot_circle draws on ordinary axes. Make them without polar=True.")
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    xy = np.column_stack([np.cos(angles), np.sin(angles)])
    # Near neighbours bend most towards the centre; a pair's two directions bend apart.
    turn = (angles[links[1]] - angles[links[0]]) % (2 * np.pi) / np.pi - 1
    _draw_links(axes, xy, links, directed, 0.6 * turn + 0.06 * directed, _name_of(con), gap=3)
    axes.scatter(*xy.T, s=16, color="0.25", zorder=3)
    for name, at, degrees in zip(names, xy, np.degrees(angles), strict=True):
        side, rotation = ("right", degrees + 180) if at[0] < -1e-9 else ("left", degrees)
        place = {"ha": side, "va": "center", "rotation": rotation, "rotation_mode": "anchor"}
        axes.text(*1.05 * at, name, size=_font_size(names), **place)
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
    return finish(axes, show, title)


def plot_matrix(
    con: Any,
    names: Sequence[str] | None = None,
    *,
    diagonal: bool = False,
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw the matrix with its channel names; sources are rows.

    Parameters
    ----------
    con, title, axes, show
        As in :func:`plot_links`.
    names : sequence of str | None, default None
        The channel names; None takes the container's.
    diagonal : bool, default False
        Draw the diagonal too, which would often take up the colour scale.

    Returns
    -------
    matplotlib.figure.Figure
    """
    matrix, names = as_matrix(con, names)
    shown = np.ma.masked_array(matrix, np.eye(len(matrix), dtype=bool) & (not diagonal))
    scale = colour_scale(shown.compressed())
    side = float(np.clip(0.12 * len(names), 4.5, 9))
    axes = get_axes(axes, (side + 1, side))
    image = axes.imshow(shown, cmap=scale.cmap, norm=scale.norm, interpolation="nearest")
    step = -(-len(names) // 80)
    ticks, size = range(0, len(names), step), _font_size(names)
    axes.set_xticks(ticks, names[::step], rotation=90, size=size)
    axes.set_yticks(ticks, names[::step], size=size)
    if is_directed(matrix):
        axes.set(xlabel="Target", ylabel="Source")
    axes.figure.colorbar(image, ax=axes, shrink=0.7, label=_name_of(con))
    return finish(axes, show, title)


def plot_node_strength(
    con: Any,
    info: Any = None,
    *,
    mode: Literal["total", "out", "in", "net"] = "total",
    title: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Draw a topomap of the sum of each channel's links.

    Parameters
    ----------
    con, info, title, axes, show
        As in :func:`plot_links`.
    mode : "total" | "out" | "in" | "net", default "total"
        For a directed graph: all links, those that leave or reach the channel, or out minus in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    matrix, _, xy = placed_matrix(con, info)
    directed = is_directed(matrix)
    matrix = matrix if directed else symmetrised(matrix)
    out, into = (matrix.sum(axis=axis) - np.diag(matrix) for axis in (1, 0))
    strengths = {"total": out + into * directed, "out": out, "in": into, "net": out - into}
    if mode not in strengths:
        raise ValueError(f"mode must be one of {list(strengths)}, not {mode!r}.")
    # Sensors at one place, such as two wavelengths or a pair of gradiometers, are averaged.
    xy, place = np.unique(xy.round(6), axis=0, return_inverse=True)
    values = np.bincount(place.ravel(), strengths[mode]) / np.bincount(place.ravel())
    scale = colour_scale(values)
    axes = get_axes(axes, (5.0, 4.2))
    if len(xy) > 3 and np.linalg.matrix_rank(xy - xy.mean(axis=0), tol=0.1) == 2:
        image, _ = mne.viz.plot_topomap(
            values,
            xy,
            sphere=1.0,
            outlines=None,
            extrapolate="head" if np.ptp(xy, axis=0).min() > 1 else "local",
            cmap=scale.cmap,
            vlim=scale.get_clim(),
            contours=0,
            res=128,
            axes=axes,
            show=False,
        )
        image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    else:  # too few sensors, or all in a row: there is no surface to interpolate
        axes.scatter(*xy.T, s=300, color=scale.to_rgba(values), edgecolors="0.25")
    draw_head(axes)
    axes.figure.colorbar(scale, ax=axes, shrink=0.7, label=f"Node strength ({mode})")
    return finish(axes, show, title)


def _draw_links(
    axes: Axes,
    xy: np.ndarray,
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    directed: bool,
    bends: np.ndarray,
    label: str,
    gap: float,
) -> None:
    """Draw arcs that end ``gap`` points from their nodes, the strongest on top."""
    values = links[2]
    scale = colour_scale(values)
    if (values >= 0).all():  # on white, the strongest line should be the darkest
        scale.set_cmap(scale.cmap.reversed())
    for source, target, value, bend in reversed(list(zip(*links, bends, strict=True))):
        arc = FancyArrowPatch(
            xy[source],
            xy[target],
            arrowstyle="-|>" if directed else "-",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=11,
            shrinkA=gap * directed,
            shrinkB=gap * directed,
            linewidth=0.5 + 2 * abs(value / values[0]),
            color=scale.to_rgba(value),
            zorder=2,
        )
        axes.add_artist(arc)
    axes.figure.colorbar(scale, ax=axes, shrink=0.6, label=label)


def _name_of(con: Any) -> str:
    return str(getattr(con, "method", None) or "")


def _font_size(names: Sequence[str]) -> float:
    return 9 if len(names) <= 24 else 6.5
