"""Shuffles that move an observation only within its group, such as its run or its person."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats.contingency import crosstab

if TYPE_CHECKING:
    from ..typing import RandomState


def shuffled_indices(
    groups: ArrayLike, n_permutations: int, random_state: RandomState = None
) -> np.ndarray:
    """Return random orders of the observations, in which each stays within its group.

    Parameters
    ----------
    groups : array-like, shape (n_observations,)
        Equal entries, such as ``np.zeros(n)``, let all observations trade places.
    n_permutations : int
    random_state : int | numpy.random.Generator | None, default None

    Returns
    -------
    ndarray of int, shape (n_permutations, n_observations)
        ``values[indices]`` holds one shuffle per row.
    """
    rng = np.random.default_rng(random_state)
    groups = np.asarray(groups)
    indices = np.tile(np.arange(len(groups)), (n_permutations, 1))
    for members in _members(groups):
        indices[:, members] = rng.permuted(indices[:, members], axis=1)
    return indices


def label_arrangements(
    labels: ArrayLike,
    n_permutations: int,
    groups: ArrayLike | None = None,
    random_state: RandomState = None,
) -> np.ndarray:
    """Return the true labels, and then shuffles of them within groups.

    Parameters
    ----------
    labels : array-like, shape (n_observations,)
    n_permutations : int
        If the labels have no more other arrangements than this, each is returned once, and a test
        on them is exact.
    groups : array-like, shape (n_observations,) | None, default None
    random_state : int | numpy.random.Generator | None, default None

    Returns
    -------
    ndarray, shape (1 + n_shuffles, n_observations)
        Row 0 gives the observed statistic, and the other rows its null.

    Examples
    --------
    >>> label_arrangements(["a", "b", "c"], 99, groups=[1, 1, 2]).tolist()
    [['a', 'b', 'c'], ['b', 'a', 'c']]
    """
    labels, groups = _checked(labels, groups)
    if count_arrangements(labels, groups) > n_permutations + 1:
        return np.vstack([labels, labels[shuffled_indices(groups, n_permutations, random_state)]])

    members = _members(groups)
    orders_by_group = [list(_distinct_orders(labels[own])) for own in members]
    arrangements = [labels]
    for orders in itertools.product(*orders_by_group):
        arrangement = np.empty_like(labels)
        arrangement[np.concatenate(members)] = np.concatenate(orders)
        if (arrangement != labels).any():
            arrangements.append(arrangement)
    return np.array(arrangements)


def count_arrangements(labels: ArrayLike, groups: ArrayLike | None = None) -> int:
    """Return the number of distinct ways to arrange the labels within their groups.

    Parameters
    ----------
    labels, groups
        As in :func:`label_arrangements`.

    Returns
    -------
    int
        The product of the groups' multinomial coefficients.
    """
    labels, groups = _checked(labels, groups)
    total = 1
    for class_sizes in crosstab(groups, labels).count.tolist():
        total *= math.factorial(sum(class_sizes)) // math.prod(map(math.factorial, class_sizes))
    return total


def smallest_exact_p(labels: ArrayLike, groups: ArrayLike | None = None) -> float:
    """Return the least p-value that a two-sided test of these classes can give.

    Two classes that have the same size in every group can trade names without changing such a
    statistic, so those arrangements tie with the true one.

    Parameters
    ----------
    labels, groups
        As in :func:`label_arrangements`.

    Returns
    -------
    float

    Examples
    --------
    >>> smallest_exact_p(["a", "b"] * 5, groups=np.repeat(range(5), 2))  # five people, paired
    0.0625
    """
    labels, groups = _checked(labels, groups)
    sizes_by_class = crosstab(labels, groups).count.tolist()
    n_alike = Counter(map(tuple, sizes_by_class)).values()
    n_ties = math.prod(map(math.factorial, n_alike))
    return n_ties / count_arrangements(labels, groups)


def _checked(labels: ArrayLike, groups: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    labels = np.asarray(labels)
    if groups is None:
        return labels, np.zeros(len(labels), dtype=int)
    groups = np.asarray(groups)
    if groups.shape != labels.shape:
        raise ValueError(f"groups has {groups.size} entries for {labels.size} trials.")
    return labels, groups


def _members(groups: np.ndarray) -> list[np.ndarray]:
    """Return the positions of each group's observations."""
    return [np.flatnonzero(groups == group) for group in np.unique(groups)]


def _distinct_orders(labels: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each distinct order of ``labels``: choose places for all but the first class; recur."""
    others = labels[labels != labels[0]]
    if len(others) == 0:
        yield labels
        return
    for places in itertools.combinations(range(len(labels)), len(others)):
        for order_of_others in _distinct_orders(others):
            order = np.full_like(labels, labels[0])
            order[list(places)] = order_of_others
            yield order
