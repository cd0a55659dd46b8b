"""The colours, axes and ``show`` handling that all figures share."""

from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure

#: Okabe and Ito's colours, which stay apart under colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
#: The colour map of values of one sign.
SEQUENTIAL = "viridis"
#: The colour map of signed values.
DIVERGING = "RdBu_r"

#: The lower and upper end of a colour scale; None takes that end from the data.
Limits = tuple[float | None, float | None] | None


def get_axes(axes: Axes | None, figsize: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """Return ``axes``, or for None those of a new figure of ``figsize`` inches."""
    if axes is None:
        return plt.subplots(figsize=figsize, layout="constrained")[1]
    if not isinstance(axes, Axes):
        raise TypeError(f"axes must be one matplotlib Axes or None, not {type(axes).__name__}.")
    return axes


def finish(axes: Axes, show: bool, title: str | None = None) -> Figure:
    """Set the title if there is one, show the figure if asked and able, and return it."""
    if title is not None:
        axes.set_title(title)
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return cast(Figure, axes.figure.figure)


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the ``index``-th curve."""
    turn, colour = divmod(index, len(PALETTE) - 1)  # yellow is too faint for a line
    return {"color": PALETTE[colour], "linestyle": ("-", "--", ":", "-.")[turn % 4]}


def colour_scale(values: np.ndarray, from_zero: bool = False) -> ScalarMappable:
    """Return a scale for ``values``: centred on 0 if any is negative, else sequential."""
    largest = float(np.abs(values).max(initial=0)) or 1.0
    if (values < 0).any():
        return ScalarMappable(Normalize(-largest, largest), DIVERGING)
    smallest = float(values.min(initial=largest))
    even = largest - smallest <= 1e-9 * largest
    return ScalarMappable(Normalize(0 if from_zero or even else smallest, largest), SEQUENTIAL)


def signed_scale(
    values: np.ndarray, vlim: Limits = None, cmap: str | Colormap | None = None
) -> ScalarMappable:
    """Return a scale on which red is positive, white 0 and blue negative, whatever the data.

    Parameters
    ----------
    values : ndarray
        All that will be drawn on the scale.
    vlim : (float | None, float | None) | None, default None
        Its ends; None is minus or plus the largest magnitude. Ends of one sign give one colour.
    cmap : str | matplotlib.colors.Colormap | None, default None
        Another colour map. As in MNE, it starts at 0 unless a value is negative.
    """
    size = float(np.abs(values).max(initial=0)) or 1.0
    if vlim is not None and (np.ndim(np.array(vlim, dtype=object)) != 1 or len(vlim) != 2):
        raise ValueError(f"vlim must be a pair (low, high), not {vlim!r}.")
    low, high = (None, None) if vlim is None else vlim
    high = size if high is None else high
    if low is None:
        from_zero = cmap is not None and not (values < 0).any()
        low = 0.0 if from_zero else -(high if high > 0 else size)
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"vlim must rise from low to high, but it is ({low:g}, {high:g}).")
    if cmap is not None or low == -high:
        return ScalarMappable(Normalize(low, high), cmap or DIVERGING)
    if low < 0 < high:
        return ScalarMappable(TwoSlopeNorm(0, low, high), DIVERGING)
    half = np.linspace(0, 0.5, 128) + 0.5 * (high > 0)
    return ScalarMappable(Normalize(low, high), ListedColormap(plt.get_cmap(DIVERGING)(half)))
