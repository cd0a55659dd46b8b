"""A linear model of classes within blocks, and its permutation tests.

One person's observations are trials, and their blocks are runs. A group's observations are each
person's class means, and each person is a block; two classes then give the paired t-test.

N is observations, K classes, M tested values and P arrangements of the labels.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, stats

_TIE = 1 - 1e-9  # a shuffle that equals the observed statistic but for rounding counts against it
_CHUNK = 2**21  # statistics held at once


@dataclass(frozen=True, eq=False)
class Design:
    """The class and the block of each observation, both numbered from 0; shape (N,)."""

    codes: np.ndarray
    blocks: np.ndarray

    @cached_property
    def counts(self) -> np.ndarray:
        """The observations of each block and class, shape (n_blocks, K)."""
        return stats.contingency.crosstab(self.blocks, self.codes).count

    @property
    def n_classes(self) -> int:
        """K."""
        return self.counts.shape[1]

    @property
    def dof(self) -> tuple[int, int]:
        """The degrees of freedom of the classes and of the residuals."""
        return self.n_classes - 1, len(self.codes) - len(self.counts) - self.n_classes + 1

    @cached_property
    def indicators(self) -> np.ndarray:
        """Which class each observation has, without the block means; shape (N, K)."""
        return self.centred(np.eye(self.n_classes)[self.codes])

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Subtract its block's mean from each row of (N, M)."""
        members = np.eye(len(self.counts))[self.blocks]
        return values - (members.T @ values / self.counts.sum(axis=1)[:, None])[self.blocks]

    def class_means(self, values: np.ndarray) -> np.ndarray:
        """Return the class means of (N, M), adjusted for the blocks; shape (K, M)."""
        offsets = np.linalg.pinv(self.indicators, rtol=1e-9) @ self.centred(values)
        return offsets + values.mean(axis=0) - self.counts.sum(axis=0) @ offsets / len(values)

    @property
    def n_arrangements(self) -> int:
        """The number of ways to arrange the labels within the blocks."""
        return math.prod(
            math.factorial(sum(row)) // math.prod(map(math.factorial, row))
            for row in self.counts.tolist()
        )

    @property
    def smallest_p(self) -> float:
        """The least exact p-value: swapping two classes of equal counts changes no statistic."""
        alike = Counter(map(tuple, self.counts.T.tolist())).values()
        return math.prod(map(math.factorial, alike)) / self.n_arrangements

    def arrangements(self, n_permutations: int, rng: np.random.Generator) -> np.ndarray:
        """Return labels, (P, N), the true ones first: all there are, or so many random ones."""
        rows = [np.flatnonzero(self.blocks == block) for block in range(len(self.counts))]
        if self.n_arrangements > n_permutations + 1:
            labels = np.tile(self.codes, (n_permutations + 1, 1))
            for own in rows:
                labels[1:, own] = rng.permuted(labels[1:, own], axis=1)
            return labels
        each = [list(_orders(self.codes[own].tolist())) for own in rows]
        labels = np.array([np.concatenate(parts) for parts in itertools.product(*each)])
        labels = labels[:, np.argsort(np.concatenate(rows))]
        return labels[np.argsort((labels != self.codes).any(axis=1), kind="stable")]


def _orders(labels: list[int]) -> Iterator[np.ndarray]:
    """Yield each distinct order of ``labels``."""
    rest = [label for label in labels if label != labels[0]]
    if not rest:
        yield np.array(labels)
        return
    for places in itertools.combinations(range(len(labels)), len(rest)):
        for others in _orders(rest):
            order = np.full(len(labels), labels[0])
            order[list(places)] = others
            yield order


def statistics(design: Design, values: np.ndarray, labels: np.ndarray) -> Iterator[np.ndarray]:
    """Yield t (two classes) or F of ``values``, (N, M), for chunks of ``labels``, (P, N).

    Both follow from the share R² of the variance within blocks that the classes explain. Shuffling
    within blocks leaves the design's Gram matrix as it is, so R² is one matrix product. A positive
    t means that class 0 has the larger mean.
    """
    unit = design.centred(values)
    unit /= np.linalg.norm(unit, axis=0)
    between, within = design.dof
    free = design.indicators[:, :between]
    whitened = np.eye(design.n_classes, between) @ np.linalg.inv(
        np.linalg.cholesky(free.T @ free).T
    )
    step = max(1, _CHUNK // (values.shape[1] * between))
    for start in range(0, len(labels), step):
        columns = whitened[labels[start : start + step]].swapaxes(1, 2)
        r = (columns.reshape(-1, len(unit)) @ unit).reshape(len(columns), between, -1)
        explained = np.einsum("pkm,pkm->pm", r, r)
        residual = np.maximum(1 - explained, 1e-12) / within
        yield r[:, 0] / np.sqrt(residual) if between == 1 else explained / between / residual


def _at_least(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Count the entries of ``null`` that reach each of ``observed``."""
    return null.size - np.searchsorted(np.sort(null, axis=None), observed * _TIE - 1e-12)


def max_statistic_p(observed: np.ndarray, null: Iterator[np.ndarray]) -> np.ndarray:
    """Return the share of arrangements whose largest statistic reaches each observed one."""
    maxima = np.concatenate([np.abs(chunk).max(axis=1) for chunk in null])
    return _at_least(maxima, np.abs(observed)) / len(maxima)


def fdr_p(observed: np.ndarray, null: Iterator[np.ndarray]) -> np.ndarray:
    """Return Benjamini-Hochberg adjusted p-values, from the null pooled over all links.

    A link's own P shuffles give no p below 1 / P, which the adjustment multiplies by M, so a lone
    link could not be significant. The statistic is studentised, so the links can share one null.
    """
    reached, total = np.zeros(len(observed)), 0
    for chunk in null:
        reached += _at_least(np.abs(chunk), np.abs(observed))
        total += chunk.size
    return stats.false_discovery_control(reached / total)


def components(f_excess: np.ndarray, falls: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the connected component of each link with ``f_excess`` above 0; others get −1.

    ``f_excess`` and ``falls`` have shape (P, M), and ``ends``, (2, M), numbers each link's nodes.
    Links of different arrangements, or of which only one falls, are never joined.
    """
    rows, links = np.nonzero(f_excess > 0)
    numbers = np.full(f_excess.shape, -1)
    if len(rows):
        nodes = ends[:, links] + (ends.max() + 1) * (2 * rows + falls[rows, links])
        used, pairs = np.unique(nodes.ravel(), return_inverse=True)
        first, second = pairs.reshape(2, -1)
        graph = sparse.coo_array((np.ones(len(rows)), (first, second)), shape=(len(used),) * 2)
        numbers[rows, links] = sparse.csgraph.connected_components(graph, directed=False)[1][first]
    return numbers


def network_p(
    observed: np.ndarray,
    null: Iterator[np.ndarray],
    design: Design,
    ends: np.ndarray,
    threshold: float,
    signed: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the network-based statistic's p-value, and the component, of each link.

    A component's mass is the sum of its links' F (or t²) above the F that has p = ``threshold``.
    If ``signed``, rises and falls form separate components.
    """
    critical = stats.f.isf(threshold, *design.dof)

    def masses(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        excess = (chunk**2 if design.n_classes == 2 else chunk) - critical
        numbers = components(excess, (chunk < 0) & signed, ends)
        inside, mass = numbers >= 0, np.zeros(chunk.shape)
        mass[inside] = np.bincount(numbers[inside], excess[inside])[numbers[inside]]
        return mass, numbers

    mass, numbers = masses(observed[None])
    return max_statistic_p(mass[0], (masses(chunk)[0] for chunk in null)), numbers[0]
