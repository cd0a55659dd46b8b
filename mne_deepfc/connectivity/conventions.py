"""Read any container with the source in the row, whatever its own convention."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..utils import AssumptionWarning, warn
from .band_column import BandArray

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

#: "net" is an antisymmetric matrix: the flow from row to column, minus the flow back.
Symmetry = Literal["undirected", "net", "directed"]

# mne-connectivity computes these for one direction of each pair.
_UNDIRECTED = {
    *("coh", "plv", "ciplv", "ppc", "pli", "pli2_unbiased", "wpli", "wpli2_debiased"),
    *("wSMI", "SMI", "envelope correlation"),
}
# These exceed the given value where the seed leads the target.
_NET = {"imcoh": 0.0, "phase-slope-index": 0.0, "dpli": 0.5}
# Its autoregressive coefficients have the target in the row.
_TRANSPOSED = {"VAR(1)", "VAR(p)", "Time-varying VAR(1)", "Time-varying VAR(p)"}
_OF_SETS = "relates sets of channels, not pairs. Use a bivariate method, such as 'coh' or 'imcoh'."
_REFUSED = {
    "cohy": "is complex. Use method='coh' for a link's strength, or 'imcoh' for its direction.",
    "gc_tr": "is a control that points against the flow. Use 'gc', or the difference of the two.",
    **dict.fromkeys(("mic", "mim", "cacoh"), _OF_SETS),
}


@dataclass(frozen=True, eq=False)
class Links:
    """The values of a container in one layout.

    Attributes
    ----------
    values : ndarray, shape (n_trials, n_channels, n_channels, n_bands, n_times)
        Row = source; NaN where nothing was computed. An axis that the container lacks has length 1.
    names : list of str
    coords : dict of str to ndarray
        "band" in Hz and "time" in seconds, for the axes that the container has.
    band_names : list of str
        Empty if the bands have no names.
    """

    values: np.ndarray
    names: list[str]
    coords: dict[str, np.ndarray]
    band_names: list[str] = field(default_factory=list)


def read_links(con: BaseConnectivity) -> Links:
    """Return a container's values with both triangles filled, or refuse what holds no links."""
    method = str(con.method)
    if method in _REFUSED:
        raise ValueError(f"The measure {method!r} {_REFUSED[method]}")
    if np.iscomplexobj(con.get_data("raveled")) or "components" in con.dims:
        raise ValueError(
            f"The measure {method!r} has complex values or several components. Links need one "
            "real value each: take the magnitude, or one component."
        )
    axes = {"band": "freqs", "time": "times"}
    coords = {k: np.asarray(con.coords[dim], float) for k, dim in axes.items() if dim in con.dims}
    values = _dense(con, tuple(len(coords.get(key, [0])) for key in axes))
    names = [str(name) for name in con.names]
    if method in _TRANSPOSED:
        values = values.swapaxes(1, 2)
    elif method in _UNDIRECTED or method in _NET:
        if not isinstance(con.indices, tuple):
            values = _without_padding(values, names, method)
        values = values - _NET.get(method, 0.0)
        mirrored = values.swapaxes(1, 2) * (-1 if method in _NET else 1)
        values = np.where(np.isnan(values), mirrored, values)
    band_names = listed_attr(con, "band_names")
    if len(band_names) != len(coords.get("band", ())):
        band_names = []
    return Links(values, names, coords, band_names)


def listed_attr(con: BaseConnectivity, key: str) -> list:
    """Return a list from the container's attributes; a saved list of one comes back bare."""
    value = con.attrs.get(key)
    return [] if value is None else np.atleast_1d(value).tolist()


def _dense(con: BaseConnectivity, tail: tuple[int, ...]) -> np.ndarray:
    """Return the data as (n_trials, C, C, n_bands, n_times), with NaN outside ``indices``."""
    shape = (con.n_epochs or 1, con.n_nodes, con.n_nodes, *tail)
    if not isinstance(con.indices, tuple):
        return np.asarray(con.get_data("dense"), dtype=float).reshape(shape)
    ends = [[np.ma.compressed(end) for end in side] for side in con.indices]
    if any(len(end) != 1 for side in ends for end in side):
        raise ValueError(
            f"This {con.method!r} relates sets of channels, not pairs. Give each seed and each "
            "target one channel, as in indices=([[0], [1]], [[1], [0]])."
        )
    seeds, targets = (np.concatenate(side).astype(int) for side in ends)
    values = np.full(shape, np.nan)
    values[:, seeds, targets] = con.get_data("raveled").reshape(shape[0], -1, *tail)
    return values


def _without_padding(values: np.ndarray, names: list[str], method: str) -> np.ndarray:
    """Put NaN for the zeros that stand in for the upper triangle and for bad channels."""
    empty = ~np.asarray(values.any(axis=(0, 3, 4)))
    upper = np.triu(np.ones_like(empty), 1)
    if not empty[upper].all():
        return values
    padding = upper | np.eye(len(upper), dtype=bool) & empty
    bad = np.asarray((empty & empty.T | ~(upper | upper.T)).all(axis=0))
    if bad.any() and not bad.all():
        padding |= bad | bad[:, None]
        if method == "dpli":  # where 0 is also a value: the target always leads
            warn(
                f"Every dPLI of {np.array(names)[bad].tolist()} is 0, as for a bad channel, so "
                "their links are left out. If they are good, compute dPLI with indices=.",
                AssumptionWarning,
            )
    return np.where(padding[:, :, None, None], np.nan, values)


def symmetry_of(matrices: np.ndarray) -> Symmetry:
    """Tell how (C, C, ...) relates to its transpose, apart from rounding and the diagonal."""
    rows, columns = np.triu_indices(len(matrices), 1)
    there, back = np.nan_to_num(matrices[rows, columns]), np.nan_to_num(matrices[columns, rows])
    tolerance = 1e-5 * np.abs(there).max(initial=0)
    if np.abs(there - back).max(initial=0) <= tolerance:
        return "undirected"
    return "net" if np.abs(there + back).max() <= tolerance else "directed"


def distinct_links(computed: np.ndarray, symmetry: Symmetry) -> tuple[np.ndarray, np.ndarray]:
    """Return the sources and targets of the ``computed`` links, (C, C), counting none twice."""
    once = computed & ~np.eye(len(computed), dtype=bool)
    sources, targets = np.nonzero(once if symmetry == "directed" else np.triu(once))
    return sources, targets


def link_columns(
    links: Links, sources: np.ndarray, targets: np.ndarray, cells: np.ndarray
) -> dict[str, np.ndarray | BandArray]:
    """Return the columns that say which link a row is; ``cells`` index (n_bands · n_times)."""
    names = np.array(links.names)
    columns: dict[str, np.ndarray | BandArray] = {
        "source": names[sources],
        "target": names[targets],
    }
    bands, times = np.unravel_index(cells, links.values.shape[3:])
    if links.band_names:
        known = frozenset(links.band_names)
        columns["band"] = BandArray(links.coords["band"], links.band_names, known)[bands]
    elif "band" in links.coords:
        columns["band"] = links.coords["band"][bands]
    if "time" in links.coords:
        columns["time"] = links.coords["time"][times]
    return columns
