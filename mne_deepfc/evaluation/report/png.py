"""Figures as PNG in base64, for records and the report, and as PDF for a paper."""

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


def fix_layout(figure: Figure) -> None:
    """Lay a figure out once. Otherwise every ``savefig`` does so again, and draws twice."""
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)


def as_pdf(figure: Figure) -> bytes:
    """Return a figure as PDF, without a date, so that the same figure gives the same bytes."""
    from matplotlib import rc_context

    with rc_context({"pdf.fonttype": 42}):  # TrueType; journals refuse the default, Type 3
        figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return pdf.getvalue()


def _cropped_png(figure: Figure) -> str:
    if figure.get_layout_engine() is None:
        return as_png(figure, bbox_inches="tight")
    fix_layout(figure)
    return as_png(figure)


def draw(
    figures: Callable[[], Mapping[str, Figure]], save: Callable[[Figure], str] = _cropped_png
) -> dict[str, str]:
    """Return and close what ``figures()`` draws; a broken picture does not cost the score."""
    import matplotlib.pyplot as plt

    pictures, before = {}, set(plt.get_fignums())
    try:
        with plt.ioff():
            for title, figure in figures().items():
                pictures[str(title)] = save(figure)
    except Exception as error:
        warn(f"Its figures failed ({type(error).__name__}: {error})", IncompleteRunWarning)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    return pictures
