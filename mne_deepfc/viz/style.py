"""The colours, axes and ``show`` handling that all figures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

#: Okabe and Ito's colours, which stay apart under colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
#: The colour map of values of one sign.
SEQUENTIAL = "viridis"
#: The colour map of signed values.
DIVERGING = "RdBu_r"


def get_axes(axes: Any, figsize: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """Return ``axes``, or for None those of a new figure of ``figsize`` inches."""
    if axes is None:
        return plt.subplots(figsize=figsize, layout="constrained")[1]
    if not isinstance(axes, Axes):
        raise TypeError(f"axes must be one matplotlib Axes or None, not {type(axes).__name__}.")
    return axes


def finish(axes: Axes, show: bool, title: str | None = None) -> Any:
    """Set the title if there is one, show the figure if asked and able, and return it."""
    if title is not None:
        axes.set_title(title)
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return axes.figure.figure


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
