"""Flow charts in one style: a box for each step, with a sketch and the shape of its output."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path

# All lengths are in inches, and y runs down the page.
WIDTH, HEIGHT = 1.68, 1.95  # of a box
GAP = 0.28  # between boxes
FONT_SIZE = 9
LINE_LENGTH = 23  # characters that fit in a box


class Origin(Enum):
    """Whose a step is, with the legend's text and the box's two colours."""

    DATA = ("Input", "#f2f2f2", "#777777")
    PAPER = ("A step of the paper", "#e3f0f8", "#0072B2")
    OURS = ("Our addition", "#fdecdd", "#D55E00")

    def __init__(self, label: str, fill: str, edge: str) -> None:
        self.label, self.fill, self.edge = label, fill, edge


@dataclass(frozen=True)
class Step:
    """One box. Its ``place`` is (column, row), and ``shape`` describes its output."""

    place: tuple[float, float]
    origin: Origin
    title: str
    sketch: Callable[[Axes], None]
    text: str
    shape: str = ""

    def point(self, across: float, down: float) -> tuple[float, float]:
        """Return the point at these shares of the box's width and height."""
        column, row = self.place
        return column * (WIDTH + GAP) + across * WIDTH, row * (HEIGHT + GAP) + down * HEIGHT


class Diagram:
    """A figure with the boxes of ``steps``, to which :meth:`connect` adds arrows."""

    def __init__(self, *steps: Step) -> None:
        margin = 0.05
        right = max(step.point(1, 1)[0] for step in steps) + margin
        bottom = max(step.point(1, 1)[1] for step in steps) + GAP
        self.figure = plt.figure(figsize=(right + margin, bottom + margin))
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set(xlim=(-margin, right), ylim=(bottom, -margin))
        self.axes.set_axis_off()
        for step in steps:
            self._draw_box(step)
        self._draw_legend({step.origin for step in steps})

    def connect(self, *steps: Step) -> None:
        """Draw an arrow from each step to the next, which lies to its right or in a lower row."""
        for source, target in pairwise(steps):
            if target.place[1] - source.place[1] >= 1:
                (x0, y0), (x1, y1) = source.point(0.5, 1), target.point(0.5, 0)
                turn = y1 - 0.65 * GAP
                self._draw_arrow((x0, y0), (x0, turn), (x1, turn), (x1, y1))
            else:
                (x0, y0), (x1, y1) = source.point(1, 0.5), target.point(0, 0.5)
                turn = x1 - 0.65 * GAP
                self._draw_arrow((x0, y0), (turn, y0), (turn, y1), (x1, y1))

    def connect_below(self, source: Step, target: Step) -> None:
        """Draw an arrow that passes beneath the boxes between two steps of one row."""
        (x0, y), (x1, _) = source.point(0.5, 1), target.point(0.5, 1)
        turn = y + 0.65 * GAP
        self._draw_arrow((x0, y), (x0, turn), (x1, turn), (x1, y))

    def _draw_arrow(self, *corners: tuple[float, float]) -> None:
        arrow = FancyArrowPatch(
            path=Path(corners), arrowstyle="-|>", mutation_scale=12, color="0.25", linewidth=1.2
        )
        self.axes.add_patch(arrow)

    def _draw_box(self, step: Step) -> None:
        colours: dict[str, Any] = {"facecolor": step.origin.fill, "edgecolor": step.origin.edge}
        rounded = "round,pad=0,rounding_size=0.08"
        self.axes.add_patch(
            FancyBboxPatch(step.point(0, 0), WIDTH, HEIGHT, boxstyle=rounded, **colours)
        )

        def write(down: float, text: str, size: float = FONT_SIZE, **style: Any) -> None:
            self.axes.text(*step.point(0.5, down), text, ha="center", va="top", size=size, **style)

        write(0.04, step.title, weight="bold")
        # A no-break space keeps "eq. 1" on one line.
        unbroken = re.sub(r"(eqs?\.) ", "\\1\N{NO-BREAK SPACE}", step.text)
        write(0.5, textwrap.fill(unbroken, LINE_LENGTH))
        write(0.9, step.shape, FONT_SIZE - 1.5, style="italic", color="0.3")

        bounds = (*step.point(0.12, 0.16), 0.76 * WIDTH, 0.3 * HEIGHT)
        inset = self.axes.inset_axes(bounds, transform=self.axes.transData)
        inset.set_axis_off()
        step.sketch(inset)

    def _draw_legend(self, used: set[Origin]) -> None:
        handles = [
            Patch(facecolor=origin.fill, edgecolor=origin.edge, label=origin.label)
            for origin in Origin
            if origin in used
        ]
        self.axes.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0.01),
            ncols=len(handles),
            frameon=False,
            fontsize=FONT_SIZE,
        )
