"""The capability to draw pictures for a report."""

import io
from collections.abc import Mapping

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ...estimators import SupportsFigures, supports
from ..case import Case, NotApplicable, require, require_close


def check_figures(case: Case) -> None:
    """Return a dict from title to matplotlib Figure from figures(X, y), and show none."""
    model, before = case.fitted, case.expected
    if not supports(model, SupportsFigures):
        raise NotApplicable("it draws no figures")
    already_open = set(plt.get_fignums())
    try:
        figures = model.figures(case.test_X, case.test_y)
        require(isinstance(figures, Mapping) and figures, "figures returns no dict of figures.")
        for title, figure in figures.items():
            require(isinstance(title, str), f"The title {title!r} is not text.")
            require(isinstance(figure, Figure), f"{title!r} is a {type(figure).__name__}.")
            require(any(axes.has_data() for axes in figure.axes), f"{title!r} is empty.")
            figure.savefig(io.BytesIO(), dpi=20)  # some faults show only when it is drawn
    finally:
        for number in set(plt.get_fignums()) - already_open:
            plt.close(number)
    require_close(case.output(model), before, "after drawing the figures")
