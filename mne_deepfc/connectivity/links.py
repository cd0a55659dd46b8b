"""From any container to one matrix, and its strongest links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from .band_column import with_band_names
from .conventions import Links, link_columns, read_links, symmetry_of

if TYPE_CHECKING:
    import pandas as pd
    from mne_connectivity.base import BaseConnectivity
    from numpy.typing import ArrayLike


def as_matrix(
    con: BaseConnectivity | ArrayLike,
    names: Sequence[str] | None = None,
    *,
    band: float | str | None = None,
    time: float | None = None,
) -> tuple[np.ndarray, list[str]]:
    """Reduce connectivity to one matrix with the source in the row.

    Trials are averaged. Over bands and times a link gets its mean magnitude, with the sign of its
    largest value. That is the plain mean for values of one sign, and a rise in one band or window
    does not cancel a fall in another. If the container's ``attrs["summary"]`` is "peak", as for
    a model's patterns, a link gets its largest value itself.

    mne-connectivity's results are oriented: VAR coefficients are transposed, and ``imcoh``, the
    phase slope index and dPLI (minus 0.5) are positive from the channel that leads. Complex and
    multivariate measures are refused, except ``gc`` between single channels.

    Parameters
    ----------
    con : mne-connectivity container | ndarray, shape (n_channels, n_channels)
    names : sequence of str | None, default None
        The channel names. None takes the container's, or numbers the rows of an array.
    band : float | str | None, default None
        Take only the band of this name, or the one whose centre is nearest, in Hz.
    time : float | None, default None
        Take only the nearest time, in seconds.

    Returns
    -------
    matrix : ndarray, shape (n_channels, n_channels)
        Row = source, column = target. Links that were not computed are 0.
    names : list of str

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(4, ch_names=["C3", "Cz", "C4"])
    >>> matrix, names = dfc.connectivity.as_matrix(dfc.connectivity.plv(epochs), band=10)
    >>> matrix.shape, names
    ((3, 3), ['C3', 'Cz', 'C4'])
    """
    links = _trial_mean(con)
    values = links.values[0]
    for axis, (key, wanted) in enumerate({"band": band, "time": time}.items(), start=2):
        if wanted is not None:
            values = values.take([_nearest(links, key, wanted)], axis=axis)
    matrix = _summary(values.reshape(*values.shape[:2], -1), con)
    names = links.names if names is None else [str(name) for name in names]
    if len(names) != len(matrix):
        raise ValueError(
            f"The matrix has {len(matrix)} channels, but {len(names)} are named. "
            "Give the channels that it was computed from, in order."
        )
    return matrix, names


def _trial_mean(con: BaseConnectivity | ArrayLike) -> Links:
    """Return the mean over trials, with 0 for what was not computed."""
    if hasattr(con, "n_nodes"):
        links = read_links(con)
        mean = links.values.mean(axis=0, keepdims=True)
        return replace(links, values=np.where(np.isfinite(mean), mean, 0.0))
    matrix = np.asarray(con)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 1
    if not square or matrix.dtype.kind not in "fiub":
        raise ValueError(
            "con must be an mne-connectivity container or a real, square matrix of at least two "
            f"channels, not {matrix.dtype} of shape {matrix.shape}. Average the other axes first."
        )
    values = np.where(np.isfinite(matrix), matrix, 0.0)[None, :, :, None, None]
    return Links(values, [str(row) for row in range(len(matrix))], {})


def _nearest(links: Links, key: str, wanted: float | str) -> int:
    if key not in links.coords:
        raise ValueError(f"con has no {key} axis. Leave {key}=None.")
    names = links.band_names if key == "band" else []
    if isinstance(wanted, str) and wanted in names:
        return names.index(wanted)
    if np.ndim(wanted) or isinstance(wanted, str) or not np.isfinite(wanted):
        by_name = f"or one of the names {names}, " if names else ""
        raise ValueError(
            f"{key} must be one number, near one of {links.coords[key].round(3).tolist()}, "
            f"{by_name}not {wanted!r}."
        )
    return int(np.abs(links.coords[key] - wanted).argmin())


def _summary(values: np.ndarray, con: BaseConnectivity | ArrayLike) -> np.ndarray:
    """Reduce the last axis to its signed mean magnitude or, if ``con`` asks, to its peak."""
    sizes = np.abs(values)
    peak = np.take_along_axis(values, sizes.argmax(axis=-1)[..., None], axis=-1)[..., 0]
    if getattr(con, "attrs", {}).get("summary") == "peak":
        return peak
    return np.sign(peak) * sizes.mean(axis=-1)


def symmetrised(matrix: np.ndarray) -> np.ndarray:
    """Keep, for each pair of (C, C), the direction that is larger in magnitude."""
    larger = np.where(np.abs(matrix) >= np.abs(matrix.T), matrix, matrix.T)
    return np.triu(larger) + np.triu(larger, 1).T


def is_directed(matrix: np.ndarray) -> bool:
    """Tell whether (C, C, ...) differs from its transpose by more than rounding."""
    return symmetry_of(matrix) != "undirected"


def each_link_once(matrix: np.ndarray, directed: bool) -> np.ndarray:
    """Zero the diagonal of (C, C) and whatever repeats another entry.

    A net flow stays in the direction in which it is positive.
    """
    links = matrix.clip(min=0) if symmetry_of(matrix) == "net" else matrix
    return links - np.diag(np.diag(links)) if directed else np.triu(symmetrised(links), 1)


def largest(values: np.ndarray, top: int | None) -> np.ndarray:
    """Return the positions of the ``top`` of ``values``, (n,), by magnitude, but of no zeros."""
    if top is not None and (not isinstance(top, Integral) or top < 1):
        raise ValueError(f"top must be a number of links, at least 1, or None, not {top!r}.")
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)][:top]


def rank_links(
    con: BaseConnectivity | ArrayLike,
    top: int | None = None,
    *,
    directed: bool | None = None,
    separate: bool = False,
) -> pd.DataFrame:
    """List the links by falling magnitude.

    A ranking describes; :func:`compare_links` tests. A net flow, whose matrix is antisymmetric, is
    listed once per pair, in the direction in which it is positive.

    Parameters
    ----------
    con : mne-connectivity container | ndarray, shape (n_channels, n_channels)
        It is reduced as by :func:`as_matrix`.
    top : int | None, default None
        How many to list; None lists all that are not 0.
    directed : bool | None, default None
        List the two directions of a pair apart. None does so if the matrix is not symmetric.
    separate : bool, default False
        Give each band and time of a link its own row.

    Returns
    -------
    pandas.DataFrame
        Columns ``source``, ``target`` and ``value``; with ``separate``, also ``band``,
        ``band_name`` and ``time``, as in :func:`compare_links`.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> dfc.connectivity.rank_links([[0, -2, 1], [2, 0, 0], [-1, 0, 0]])
      source target  value
    0      1      0    2.0
    1      0      2    1.0
    """
    import pandas as pd

    links = _trial_mean(con)
    values = links.values.reshape(len(links.names), len(links.names), -1)
    if not separate:
        values = _summary(values, con)[..., None]
        links = Links(values[None, ..., None], links.names, {})
    directed = is_directed(values) if directed is None else directed
    once = np.stack([each_link_once(cell, directed) for cell in np.moveaxis(values, -1, 0)], -1)
    at = np.unravel_index(largest(once.ravel(), top), once.shape)
    table = with_band_names(pd.DataFrame({**link_columns(links, *at), "value": once[at]}))
    table.attrs.update(directed=directed, names=links.names)
    return table
