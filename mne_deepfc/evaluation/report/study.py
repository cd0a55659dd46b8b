"""All the records of a folder, and the figures and tables that its report leaves for a paper."""

import re
from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from ..records import Record
from . import tables
from .png import as_pdf, as_png, fix_layout

#: Takes the stem of a file's name and a figure, and returns the figure as PNG in base64.
Keep = Callable[[str, Figure], str]


def only_png(name: str, figure: Figure) -> str:
    """Keep nothing for a paper."""
    return as_png(figure)


class Study:
    """Labelled ``records``, and the ``files`` for ``paper/`` that rendering the report has left.

    Drawing takes most of a report's time, so each figure is made once for both.
    """

    def __init__(self, records: list[Record]) -> None:
        self.records = records
        self.files: dict[str, bytes] = {}

    def by_dataset(self) -> dict[str, list[Record]]:
        """Return the finished units of each dataset and setting."""
        finished: dict[str, list[Record]] = {}
        for record in self.records:
            if record.get("rows"):
                finished.setdefault(record["dataset"], []).append(record)
        return finished

    def _add(self, stem: str, suffix: str, content: bytes) -> None:
        """Add a file under a name that is safe and unique on every system."""
        plain = re.sub(r"[^a-z0-9]+", "-", stem.lower())[:120].strip("-")
        name, count = f"{plain}{suffix}", 1
        while name in self.files:
            count += 1
            name = f"{plain}-{count}{suffix}"
        self.files[name] = content

    def add_table(self, stem: str, table: pd.DataFrame) -> None:
        """Keep a table as CSV."""
        self._add(stem, ".csv", tables.as_csv(table))

    def keeper(self, dataset: str) -> Keep:
        """Return the function by which a section keeps its figures of ``dataset`` as PDF."""

        def keep(name: str, figure: Figure) -> str:
            fix_layout(figure)
            self._add(f"{name} {dataset}", ".pdf", as_pdf(figure))
            return as_png(figure)

        return keep
