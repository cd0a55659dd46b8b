"""Which links a figure shows, from a container, an array or a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ..connectivity.conventions import symmetry_of
from ..connectivity.links import as_matrix, each_link_once, largest
from .sensors import channel_labels

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    Drawable: TypeAlias = BaseConnectivity | pd.DataFrame | ArrayLike
    Panels: TypeAlias = Drawable | Mapping[object, Drawable]

#: How many of a matrix's links are drawn by default.
TOP = 20


@dataclass(frozen=True, eq=False)
class Graph:
    """What one panel shows.

    Attributes
    ----------
    matrix : ndarray, shape (C, C)
        Row = source; NaN where a mask or a table leaves a link out.
    sources, targets, values : ndarray, shape (n_links,)
        Each link once, the largest first. A table may hold a pair once per band or time.
    label, note, caution : str
        The name of the values, a line about their significance, and one about power.
    power : ndarray, shape (C,) | None
        Each channel's power effect, in the unit of the values; NaN where a table has no row.
    """

    names: list[str]
    matrix: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    values: np.ndarray
    directed: bool
    label: str
    note: str = ""
    caution: str = ""
    power: np.ndarray | None = None

    @property
    def labels(self) -> list[str]:
        """The channels' names, as they are written."""
        return channel_labels(self.names)

    @property
    def coloured(self) -> np.ndarray:
        """All that the colour scale must hold."""
        if self.power is None:
            return self.values
        return np.concatenate([self.values, self.power[np.isfinite(self.power)]])

    def notes(self, power_shown_by: str | None = None) -> list[str]:
        """Return the lines below the figure; ``power_shown_by`` names what shows the power."""
        lines = [line for line in (self.note, self.caution) if line]
        if self.power is not None and power_shown_by:
            lines.append(f"{power_shown_by}: the effect on each channel's power")
        return lines

    def named(self, names: Sequence[str] | None) -> Graph:
        """Return the graph with other channel names."""
        if not self.names:
            raise ValueError("The table is empty and names no channels. Pass the whole table.")
        return self if names is None else replace(self, names=as_matrix(self.matrix, names)[1])


def select(
    con: Drawable,
    mask: ArrayLike | None,
    alpha: float,
    top: int | None = None,
    directed: bool | None = None,
) -> Graph:
    """Return the ``top`` links of ``con`` that are within ``mask`` and, in a table, significant."""
    if isinstance(con, pd.DataFrame) and {"source", "target"} <= set(con):
        return _from_table(con, mask, alpha, None if top == TOP else top, directed)
    matrix, names = as_matrix(con)
    symmetry = symmetry_of(matrix)
    directed = symmetry != "undirected" if directed is None else directed
    shown = _mask(mask, len(names), mirror=symmetry != "directed")
    once = each_link_once(np.where(shown, matrix, 0), directed)
    sources, targets = np.unravel_index(largest(once.ravel(), top), once.shape)
    label = str(getattr(con, "method", None) or "").replace("_", " ")
    label = "dPLI − 0.5" if label == "dpli" else label
    matrix = np.where(shown, matrix, np.nan)
    return Graph(names, matrix, sources, targets, once[sources, targets], directed, label)


def _mask(mask: ArrayLike | None, count: int, mirror: bool) -> np.ndarray:
    shown = np.ones((count, count), dtype=bool) if mask is None else np.asarray(mask)
    if shown.dtype != bool or shown.shape != (count, count):
        raise ValueError(
            f"mask must be a boolean array of shape ({count}, {count}), such as p_values < 0.05, "
            f"not {shown.dtype} of shape {shown.shape}."
        )
    return shown | shown.T if mirror else shown


def _from_table(
    table: pd.DataFrame,
    mask: ArrayLike | None,
    alpha: float,
    top: int | None,
    directed: bool | None,
) -> Graph:
    column = next((name for name in ("effect", "value") if name in table), None)
    if column is None:
        raise ValueError("A table of links needs a column 'effect' or 'value'.")
    if not 0 < alpha <= 1:
        raise ValueError(f"alpha is a significance level above 0 and at most 1, not {alpha!r}.")
    ends = table[["source", "target"]].to_numpy().astype(str)
    names = list(dict.fromkeys([*table.attrs.get("names", ()), *ends.ravel().tolist()]))
    sources, targets = pd.Index(names).get_indexer(ends.ravel()).reshape(-1, 2).T
    if directed is None:
        directed = _is_directed(table, sources, targets, len(names))

    values = table[column].to_numpy(float)
    significant = np.isfinite(values)
    is_tested = "p_value" in table and alpha < 1
    if is_tested:
        significant &= (table["p_value"] < alpha).to_numpy()
    unmasked = _mask(mask, len(names), mirror=not directed)[sources, targets]
    rows = largest(np.where(significant & unmasked, values, 0), top)

    matrix = np.full((len(names), len(names)), np.nan)
    for row in rows[::-1]:  # a pair's largest effect is written last
        matrix[sources[row], targets[row]] = values[row]
        if not directed:
            matrix[targets[row], sources[row]] = values[row]
    return Graph(
        names,
        matrix,
        sources[rows],
        targets[rows],
        values[rows],
        directed,
        label=table.attrs.get("effect", column.capitalize()),
        note=_count_note(table, int(significant.sum()), len(rows), alpha) if is_tested else "",
        caution=table.attrs.get("caution", ""),
        power=_power_effects(table, np.column_stack([sources, targets]), rows, len(names)),
    )


def _count_note(table: pd.DataFrame, n_significant: int, n_drawn: int, alpha: float) -> str:
    links = "link" if n_significant == 1 else "links"
    corrected = ", corrected" if "correction" in table.attrs else ""
    note = f"{n_significant or 'No'} significant {links} (p < {alpha:g}{corrected})"
    if n_drawn < n_significant:
        note += f"; {n_drawn} drawn"
    return note


def _power_effects(
    table: pd.DataFrame, ends: np.ndarray, drawn: np.ndarray, n_chans: int
) -> np.ndarray | None:
    """Return each channel's power effect, (C,), given the channels of the rows, (n_rows, 2).

    Over bands and times, it is the largest among a channel's drawn links, or else among all.
    """
    columns = ["source_power_effect", "target_power_effect"]
    if not set(columns) <= set(table):
        return None
    effects = table[columns].to_numpy(float)
    power = np.full(n_chans, np.nan)
    for rows in (np.arange(len(table)), drawn):
        channels, candidates = ends[rows].ravel(), effects[rows].ravel()
        for channel in np.unique(channels):
            own = candidates[channels == channel]
            power[channel] = own[np.abs(own).argmax()]
    return power


def _is_directed(table: pd.DataFrame, sources: np.ndarray, targets: np.ndarray, count: int) -> bool:
    if "directed" in table:
        return bool(table["directed"].any())
    if table.attrs.get("directed") is not None:
        return bool(table.attrs["directed"])
    # Undirected pairs follow one order of the channels, so only directed ones can form a cycle.
    graph = sparse.coo_array((np.ones(len(sources)), (sources, targets)), shape=(count + 1,) * 2)
    n_components, _ = sparse.csgraph.connected_components(graph, connection="strong")
    return n_components <= count
