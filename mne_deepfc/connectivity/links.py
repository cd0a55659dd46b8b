"""From any container to one matrix, and its strongest links."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

# mne-connectivity fills one triangle for these, and they are the same in both directions.
_UNDIRECTED = {"coh", "plv", "ciplv", "ppc", "pli", "pli2_unbiased", "wpli", "wpli2_debiased"}


def as_matrix(con: Any, names: Sequence[str] | None = None) -> tuple[np.ndarray, list[str]]:
    """Reduce connectivity to one matrix, by its mean over trials, bands and times.

    Parameters
    ----------
    con : mne-connectivity container | ndarray, shape (n_channels, n_channels)
    names : sequence of str | None, default None
        The channel names. None takes the container's, or numbers the rows of an array.

    Returns
    -------
    matrix : ndarray, shape (n_channels, n_channels)
        Row = source, column = target. Links that were not computed are 0.
    names : list of str
    """
    if hasattr(con, "n_nodes"):
        matrix = con.get_data("dense")
        matrix = matrix.mean(axis=0) if con.is_epoched else matrix
        matrix = matrix.mean(axis=tuple(range(2, matrix.ndim)))
        names = con.names if names is None else names
    else:
        matrix = np.asarray(con)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 1
    if not square or matrix.dtype.kind not in "fiub":
        raise ValueError(
            "con must be an mne-connectivity container or a real, square matrix of at least two "
            f"channels, not {matrix.dtype} of shape {matrix.shape}. Average the other axes first."
        )
    matrix = np.where(np.isfinite(matrix), matrix, 0.0)
    if str(getattr(con, "method", None)) in _UNDIRECTED:
        matrix = symmetrised(matrix)
    names = [str(name) for name in (range(len(matrix)) if names is None else names)]
    if len(names) != len(matrix):
        raise ValueError(
            f"The matrix has {len(matrix)} channels, but {len(names)} are named. "
            "Give the channels that it was computed from, in order."
        )
    return matrix, names


def symmetrised(matrix: np.ndarray) -> np.ndarray:
    """Keep, for each pair of (C, C), the direction that is larger in magnitude."""
    larger = np.where(np.abs(matrix) >= np.abs(matrix.T), matrix, matrix.T)
    return np.triu(larger) + np.triu(larger, 1).T


def is_directed(matrix: np.ndarray) -> bool:
    """Tell whether (C, C) differs from its transpose by more than rounding."""
    return bool(np.abs(matrix - matrix.T).max() > 1e-5 * np.abs(matrix).max())


def strongest(
    matrix: np.ndarray, top: int | None, directed: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sources, targets and values of the ``top`` links by magnitude, but no zeros."""
    if top is not None and (not isinstance(top, Integral) or top < 1):
        raise ValueError(f"top must be a number of links, at least 1, or None, not {top!r}.")
    links = matrix - np.diag(np.diag(matrix)) if directed else np.triu(symmetrised(matrix), 1)
    sources, targets = np.nonzero(links)
    values = links[sources, targets]
    order = np.argsort(-np.abs(values), kind="stable")[:top]
    return sources[order], targets[order], values[order]


def rank_links(con: Any, top: int | None = None, *, directed: bool | None = None) -> Any:
    """List the links by falling magnitude, after averaging over trials, bands and times.

    Parameters
    ----------
    con : mne-connectivity container | ndarray, shape (n_channels, n_channels)
    top : int | None, default None
        How many to list; None lists all that are not 0.
    directed : bool | None, default None
        List the two directions of a pair apart. None does so if the matrix is not symmetric.

    Returns
    -------
    pandas.DataFrame
        Columns ``source``, ``target`` and ``value``.
    """
    import pandas as pd

    matrix, names = as_matrix(con)
    directed = is_directed(matrix) if directed is None else directed
    sources, targets, values = strongest(matrix, top, directed)
    labels = np.array(names)
    return pd.DataFrame({"source": labels[sources], "target": labels[targets], "value": values})
