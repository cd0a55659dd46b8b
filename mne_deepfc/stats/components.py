"""The network-based statistic: p-values of connected sets of links.

M is links, and P is arrangements.
"""

import numpy as np
from scipy import sparse

from .corrections import Null, as_chunks, corrected_p


def component_p(
    observed: np.ndarray, null: Null, ends: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the p-value of each link's component, by the network-based statistic [1]_.

    Links whose magnitude exceeds ``threshold``, and that have the same sign and share a node, form
    a component. Its mass is the sum of those excesses, and is compared with the largest mass of
    each shuffle. The p-value holds for the component, and not for any one of its links.

    Parameters
    ----------
    observed : ndarray, shape (n_links,)
        Pass magnitudes if rises and falls may join one component.
    null : ndarray, shape (n_permutations, n_links) | iterator of ndarray
        As in :func:`corrected_p`.
    ends : ndarray of int, shape (2, n_links)
        The two nodes of each link, numbered from 0.
    threshold : float

    Returns
    -------
    p_value : ndarray, shape (n_links,)
    component : ndarray of int, shape (n_links,)
        The number of the link's component, or −1 for a link below the threshold.

    References
    ----------
    .. [1] Zalesky, Fornito and Bullmore (2010). Network-based statistic: identifying differences
       in brain networks. NeuroImage 53(4), 1197-1207.
    """
    mass, component = _component_masses(observed[None], ends, threshold)
    null_masses = (_component_masses(chunk, ends, threshold)[0] for chunk in as_chunks(null))
    return corrected_p(mass[0], null_masses, "max"), component[0]


def _component_masses(
    statistics: np.ndarray, ends: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mass and the number of each link's component; all three arrays are (P, M)."""
    mass, component = np.zeros(statistics.shape), np.full(statistics.shape, -1)
    excess = np.abs(statistics) - threshold
    rows, links = np.nonzero(excess > 0)
    if len(links) == 0:
        return mass, component

    # Each arrangement has one copy of the nodes for rises and one for falls. The copies never
    # touch, so one search finds the components of all arrangements.
    copy = 2 * rows + (statistics[rows, links] < 0)
    nodes = ends[:, links] + (ends.max() + 1) * copy
    used, renumbered = np.unique(nodes.ravel(), return_inverse=True)
    first, second = renumbered.reshape(2, -1)
    graph = sparse.coo_array((np.ones(len(links)), (first, second)), shape=(len(used), len(used)))
    _, component_of_node = sparse.csgraph.connected_components(graph, directed=False)

    numbers = component_of_node[first]
    component[rows, links] = numbers
    mass[rows, links] = np.bincount(numbers, weights=excess[rows, links])[numbers]
    return mass, component
