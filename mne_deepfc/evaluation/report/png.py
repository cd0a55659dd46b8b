"""Figures as PNG in base64, for records and the report."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from ...utils import IncompleteRunWarning, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_png(figure: Figure, bbox_inches: str | None = None) -> str:
    """Return a figure as base64, with ``bbox_inches`` as in ``savefig``."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=90, bbox_inches=bbox_inches)
    return base64.b64encode(png.getvalue()).decode()


def draw(figures: Callable[[], Mapping[str, Figure]]) -> dict[str, str]:
    """Return and close what ``figures()`` draws; a broken picture does not cost the score."""
    import matplotlib.pyplot as plt

    pictures, before = {}, set(plt.get_fignums())
    try:
        with plt.ioff():
            for title, figure in figures().items():
                tight = None if figure.get_layout_engine() else "tight"  # it draws once more
                pictures[str(title)] = as_png(figure, bbox_inches=tight)
    except Exception as error:
        warn(f"Its figures failed ({type(error).__name__}: {error})", IncompleteRunWarning)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    return pictures
