"""Links on the scalp."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import mne
import numpy as np

from .arcs import draw_arcs, draw_power, name_nodes, spread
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

# A slight bend keeps apart the links along one row of sensors, and a pair's two directions.
_BEND = 0.15
_INCHES = (5.6, 4.8)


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
        a table, the significant rows are drawn, and a line says how many there are. If it was
        tested with ``power``, a disc shows each channel's power effect. A dict gives one titled
        panel per entry, all on one colour scale.
    info : mne.Info | None, default None
        The sensor positions: by name, or in order for an array. Without positions, channels with
        10-05 names get the standard ones. Sensors that cover only a strip or patch of the scalp
        are enlarged, below a small head that shows where they lie.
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
        view = ScalpView.of_nothing()  # an empty table that names no channels
        if graph.names:
            channels = channels_named(graph.names, info)
            graph, view = graph.named(channels.names), ScalpView.of(channels)
        return Panel(graph.coloured, graph.label, _INCHES, partial(_draw, graph, view))

    colours = Colours(vlim, cmap, colorbar, cbar_label)
    return draw_panels(con, prepare, colours, title, axes, show)


def _draw(graph: Graph, view: ScalpView, axes: Axes, scale: ScalarMappable) -> None:
    view.draw_outline(axes)
    axes.scatter(view.xy[:, 0], view.xy[:, 1], s=6, color="0.65", zorder=1)
    bends = spread(graph, np.full(len(graph.values), _BEND))
    draw_arcs(axes, view.xy, graph, bends, scale)
    draw_power(axes, view.xy, graph, scale)
    name_nodes(axes, view.xy, graph, bends)
    write_notes(axes, graph, view.bottom, power_shown_by="Discs")
