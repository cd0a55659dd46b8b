"""Pictures of a fitted DNR. All bands share a colour scale, so an idle band looks idle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.patches import Circle, FancyArrowPatch

from ...trials import Channels, scores_of
from ...viz import (
    PALETTE,
    SEQUENTIAL,
    channel_labels,
    draw_head,
    finish,
    get_axes,
    plot_history,
    plot_predictions,
    scalp_positions,
    signed_scale,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ...viz import Limits
    from .estimator import DNRRegressor


def _topomap(axes: Axes, xy: np.ndarray, values: np.ndarray, scale: ScalarMappable) -> None:
    surface = np.linalg.matrix_rank(xy - xy.mean(axis=0), tol=0.1) == 2
    if surface and len(np.unique(xy.round(6), axis=0)) == len(xy) > 3:
        look = {"cmap": scale.cmap, "vlim": scale.get_clim(), "contours": 0, "res": 128}
        reach = "head" if np.ptp(xy, axis=0).min() > 1 else "local"
        where = {"sphere": 1.0, "outlines": None, "extrapolate": reach, "axes": axes}
        image, _ = mne.viz.plot_topomap(values, xy, show=False, **look, **where)
        image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    else:
        axes.scatter(xy[:, 0], xy[:, 1], s=200, color=scale.to_rgba(values), edgecolors="0.25")


def _links(
    axes: Axes,
    xy: np.ndarray,
    matrix: np.ndarray,
    names: list[str],
    scale: ScalarMappable,
    top: int,
) -> None:
    axes.scatter(xy[:, 0], xy[:, 1], s=8, color="0.6")
    rows, columns = np.triu_indices(len(xy), 1)
    labelled: set[int] = set()
    for link in np.argsort(matrix[rows, columns])[-top:]:
        ends = [rows[link], columns[link]]
        share = min(float(np.asarray(scale.norm(matrix[*ends]))), 1)
        if share > 0.01:
            look: dict[str, Any] = {
                "color": scale.to_rgba(matrix[*ends]),
                "linewidth": 0.7 + 3 * share,
            }
            arc: dict[str, Any] = {"arrowstyle": "-", "connectionstyle": "arc3,rad=0.15"}
            axes.add_artist(FancyArrowPatch(xy[ends[0]], xy[ends[1]], **arc, **look))
            labelled.update(ends if share > 0.2 else ())
    disc = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.4", "lw": 0.5}
    for node in labelled:
        axes.text(
            xy[node, 0], xy[node, 1], names[node], size=6.5, ha="center", va="center", bbox=disc
        )


def relevance_figure(
    table: pd.DataFrame,
    links: np.ndarray | None,
    channels: Channels,
    top: int,
    colours: tuple[Limits, Limits, str | Colormap | None],
    show: bool,
) -> Figure:
    """Draw ``table``, (C, n_bands), as topomaps, and below them ``links``, (n_bands, C, C)."""
    if not isinstance(top, int | np.integer) or top < 1:
        raise ValueError(f"top must be a whole number of at least 1, not {top!r}.")
    xy = scalp_positions(channels.take(channels.find(list(table.index))))
    shape = (1 if links is None else 2, table.shape[1])
    size = (2.8 * shape[1] + 1, 2.9 * shape[0])
    figure, panels = plt.subplots(*shape, figsize=size, layout="constrained", squeeze=False)
    vlim, link_vlim, cmap = colours
    scale = signed_scale(table.to_numpy(), vlim, cmap or SEQUENTIAL)
    for axes, (band, values) in zip(panels[0], table.items(), strict=True):
        _topomap(axes, xy, values.to_numpy(), scale)
        axes.set_title(f"{band}: {values.sum() / (table.to_numpy().sum() or 1):.0%}")
    figure.colorbar(scale, ax=panels[0], shrink=0.8, label="Channel relevance")
    if links is not None:
        scale = signed_scale(links, link_vlim, cmap or f"{SEQUENTIAL}_r")
        for axes, matrix in zip(panels[1], links, strict=True):
            _links(axes, xy, matrix, channel_labels(list(table.index)), scale, top)
        figure.colorbar(scale, ax=panels[1], shrink=0.8, label="Link relevance")
    for axes in panels.flat:
        draw_head(axes)
    return finish(panels[0, 0], show)


def report_figures(model: DNRRegressor, X: Any, y: ArrayLike | None) -> dict[str, Figure]:
    """Return the figures of ``DNRRegressor.figures``; without positions, relevance is bars."""
    channels = model.layout_.channels
    if np.isfinite(channels.positions()[channels.find(model.nodes_)]).all():
        relevance = model.plot_relevance(show=False)
    else:
        table = model.channel_relevance()
        table = table.set_axis(channel_labels(list(table.index)))
        axes = get_axes(None, (max(6, 0.15 * len(table)), 4))
        table.plot.bar(stacked=True, ax=axes, color=PALETTE, xlabel="Channel", ylabel="Relevance")
        relevance = cast("Figure", axes.figure)
    figures = {"Relevance by band": relevance, "Training": plot_history(model.history_, show=False)}
    if y is not None:
        features = model.extract(X, model.layout_)
        true = scores_of(features.names, y, features.named)
        figures["Predicted against true skill"] = plot_predictions(
            true,
            *model.predict(features, return_std=True),
            title="The fit to training subjects is optimistic",
            show=False,
        )
    return figures
