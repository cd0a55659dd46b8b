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
    label, note : str
        The name of the values, and a line about their significance.
    """

    names: list[str]
    matrix: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    values: np.ndarray
    directed: bool
    label: str
    note: str = ""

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
        directed = (
            bool(table["directed"].any()) if "directed" in table else table.attrs.get("directed")
        )
    if directed is None:
        directed = _has_cycle(sources, targets, len(names))
    values, note = table[column].to_numpy(float), ""
    kept = np.isfinite(values)
    if "p_value" in table:
        kept &= (table["p_value"] < alpha).to_numpy() | (alpha == 1)
        count, level = int(kept.sum()), f"p < {alpha:g}"
        level += ", corrected" * ("correction" in table.attrs)
        note = f"{count or 'No'} significant link{'s' * (count != 1)} ({level})" * (alpha < 1)
    kept &= _mask(mask, len(names), mirror=not directed)[sources, targets]
    rows = largest(np.where(kept, values, 0), top)
    if note and len(rows) < count:
        note += f"; {len(rows)} drawn"
    matrix = np.full((len(names), len(names)), np.nan)
    for row in rows[::-1]:  # a pair's largest effect is written last
        matrix[sources[row], targets[row]] = values[row]
        if not directed:
            matrix[targets[row], sources[row]] = values[row]
    label = table.attrs.get("effect", column.capitalize())
    return Graph(names, matrix, sources[rows], targets[rows], values[rows], directed, label, note)


def _has_cycle(sources: np.ndarray, targets: np.ndarray, count: int) -> bool:
    """Tell whether a table without attrs is directed: undirected pairs follow one channel order."""
    graph = sparse.coo_array((np.ones(len(sources)), (sources, targets)), shape=(count + 1,) * 2)
    return sparse.csgraph.connected_components(graph, connection="strong")[0] <= count
