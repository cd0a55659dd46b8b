"""braindecode's table of networks, read without the seconds that importing braindecode takes."""

import csv
import difflib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple


class Network(NamedTuple):
    """One row of the table; ``sfreq`` is the rate in Hz that the network's lengths are made for."""

    name: str
    application: str
    output: str
    sfreq: float
    n_weights: int
    needs_channels: bool

    @property
    def classifies(self) -> bool:
        """Whether it gives one class per trial."""
        return "Prediction" in self.output or "Classification" in self.output


@cache
def networks() -> dict[str, Network]:
    """Return every network of the installed braindecode, by name."""
    package = find_spec("braindecode")
    if package is None or package.origin is None:
        raise ImportError("This method needs braindecode. Install it: pip install braindecode.")
    path = Path(package.origin).parent / "models" / "summary.csv"
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {
            row["Model"]: Network(
                row["Model"],
                row["Application"],
                row["Type"],
                float(row["Sampling Frequency (Hz)"]),
                int(row["#Parameters"]),
                "chs_info" in row["Hyperparameters"],
            )
            for row in csv.DictReader(file)
        }


def classifiers() -> dict[str, str]:
    """Describe each network that classifies trials, by name."""
    return {
        name: f"{row.application}; {row.sfreq:g} Hz; about {row.n_weights:,} weights"
        for name, row in sorted(networks().items())
        if row.classifies
    }


def find_network(name: str) -> Network:
    """Return the classifier called ``name``, whatever its letter case."""
    rows = {known.lower(): row for known, row in networks().items()}
    listing = "`mne-deepfc list braindecode` shows the classifiers."
    if (row := rows.get(str(name).lower())) is None:
        near = [repr(rows[key].name) for key in difflib.get_close_matches(str(name).lower(), rows)]
        hint = f"Did you mean {' or '.join(near)}? " if near else ""
        raise ValueError(f"braindecode has no network {name!r}. {hint}{listing}")
    if not row.classifies:
        raise ValueError(
            f"{row.name} does not classify trials: its output is of type {row.output!r}. {listing}"
        )
    return row
