"""Where the pictures go, and in which form."""

import io
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

DOC = Path(__file__).parents[1]


def save(figure: Figure, name: str, dpi: int = 130) -> None:
    """Write ``figure`` to ``doc/_static/<name>.png``, and close it."""
    rendered = io.BytesIO()
    figure.savefig(rendered, format="png", dpi=dpi, facecolor="white", bbox_inches="tight")
    plt.close(figure)
    save_image(Image.open(rendered), name)


def save_image(image: Image.Image, name: str) -> None:
    """Write ``image`` to ``doc/_static/<name>.png``."""
    # The pictures are committed, and a palette of 256 colours makes them a third of the size.
    # Without the rounds of k-means, light grey can take on a tint.
    with_palette = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    path = DOC / "_static" / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    with_palette.save(path, optimize=True)
    print(path.relative_to(DOC.parent))
