"""Measures of weighted, undirected graphs, as the Brain Connectivity Toolbox defines them."""

import numpy as np


def _links(weights: np.ndarray) -> np.ndarray:
    """Return a checked copy of ``weights``, (..., C, C), without self-connections."""
    links = np.array(weights, dtype=float)
    if links.ndim < 2 or links.shape[-1] != links.shape[-2]:
        raise ValueError(f"Expected square matrices, (..., nodes, nodes), got shape {links.shape}.")
    nodes = np.arange(links.shape[-1])
    links[..., nodes, nodes] = 0
    if not (np.isfinite(links) & (links >= 0)).all():
        raise ValueError("Link weights must be finite and not negative. Take their magnitude.")
    if not np.allclose(links, links.swapaxes(-1, -2), atol=1e-6 * links.max(initial=0)):
        raise ValueError(
            "The graph must be undirected, but the matrix is not symmetric. If only one triangle "
            "is filled, add the transpose."
        )
    return links


def strength(weights: np.ndarray) -> np.ndarray:
    """Return the sum of each node's link weights (DNR eq. 3).

    Parameters
    ----------
    weights : ndarray, shape (..., n_nodes, n_nodes)
        Symmetric and not negative. The diagonal is ignored.

    Returns
    -------
    ndarray, shape (..., n_nodes)

    Examples
    --------
    >>> strength(np.array([[0, 1, 2], [1, 0, 0], [2, 0, 0]]))
    array([3., 1., 2.])
    """
    return _links(weights).sum(axis=-1)


def clustering_coefficient(weights: np.ndarray) -> np.ndarray:
    """Return each node's weighted clustering coefficient (in place of DNR eq. 4).

    It is Σ (w_ij · w_jk · w_ki)^⅓ / (d_i · (d_i − 1)) over the ordered pairs j, k of the node's d_i
    neighbours, and 0 for a node with fewer than two. The weights are not rescaled; networkx
    divides them by the largest.

    Parameters
    ----------
    weights : ndarray, shape (..., n_nodes, n_nodes)
        Symmetric, from 0 to 1. The diagonal is ignored.

    Returns
    -------
    ndarray, shape (..., n_nodes)
    """
    roots = np.cbrt(_links(weights))
    triangles = (roots @ roots * roots).sum(axis=-1)
    degree = np.count_nonzero(roots, axis=-1)
    return triangles / np.maximum(degree * (degree - 1), 1)


def proportional_threshold(weights: np.ndarray, proportion: float) -> np.ndarray:
    """Keep the strongest links of each graph, and set the others and the diagonal to 0.

    Parameters
    ----------
    weights : ndarray, shape (..., n_nodes, n_nodes)
        Symmetric and not negative.
    proportion : float
        The share of all possible links to keep, above 0 and at most 1. Among equal links, the
        first in row order are kept.

    Returns
    -------
    ndarray, shape (..., n_nodes, n_nodes)
    """
    if not 0 < proportion <= 1:
        raise ValueError(
            f"The threshold is the share of links to keep, above 0 and at most 1, not {proportion}."
        )
    links = _links(weights)
    rows, columns = np.triu_indices(links.shape[-1], 1)
    edges = links[..., rows, columns]
    n_kept = int(proportion * len(rows) + 0.5)
    np.put_along_axis(edges, np.argsort(-edges, axis=-1, kind="stable")[..., n_kept:], 0, axis=-1)
    links[..., rows, columns] = links[..., columns, rows] = edges
    return links
