"""The output on each method's page, drawn by running that page's own examples."""

import re
import textwrap

import matplotlib.pyplot as plt

from .saving import DOC, save

# The names of the figures that a page's examples open, in their order.
FIGURES = {
    "kcs-fcnet": ["output"],
    "kcs-fc": ["output"],
    "tekte-net": ["output"],
    "fmca-t": ["output"],
    "eros-cnn": ["output", "time"],
    "dnr": ["output", "relevance"],
    "baselines": [],
}
PYTHON_BLOCK = re.compile(r"^\.\. code-block:: python\n\n((?:   .*\n|\n)+)", re.MULTILINE)


def draw_page(page: str) -> None:
    """Run the page's Python blocks in order, as a reader would paste them, and save the figures."""
    variables: dict[str, object] = {}
    for block in PYTHON_BLOCK.findall((DOC / "methods" / f"{page}.rst").read_text("utf-8")):
        exec(textwrap.dedent(block), variables)
    for name, number in zip(FIGURES[page], plt.get_fignums(), strict=True):
        save(plt.figure(number), f"methods/{page}-{name}", dpi=110)


def draw() -> None:
    """Run every page. Most read PhysioNet's recordings, which MNE downloads once."""
    for page in FIGURES:
        draw_page(page)
