"""Run the permutation test of each link, and lay out the result as a table.

N is observations, M the table's rows and P arrangements of the labels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import scipy.stats

from ..stats import component_p, corrected_p
from . import cautions
from .conventions import Symmetry, distinct_links, link_columns
from .linear_model import varies
from .observations import Observations, computed_links

# An adjusted link must also differ as measured, with a Bonferroni correction for at most this many
# links. The full correction would lose true links that a fall of power partly hides. With five,
# a gain of 2.5 or 6 dB in one class of PhysioNet's trials gave a false link in 5 of 200 tests.
_MOST_MEASURED_TESTS = 5


@dataclass(frozen=True, eq=False)
class _Rows:
    """The link of each row: its two channels, and its cell among the bands × times; each (M,)."""

    sources: np.ndarray
    targets: np.ndarray
    cells: np.ndarray

    def of_links(self, values: np.ndarray) -> np.ndarray:
        """Return the rows' values, from (N, C, C, B, T) to (N, M)."""
        return values.reshape(*values.shape[:3], -1)[:, self.sources, self.targets, self.cells]


def _rows(data: Observations, symmetry: Symmetry) -> _Rows:
    """Return each link once per cell; a net flow points the way it runs on average."""
    values = data.links.values
    sources, targets = distinct_links(computed_links(values), symmetry)
    n_cells = values[0, 0, 0].size
    cells = np.tile(np.arange(n_cells), len(sources))
    rows = _Rows(sources.repeat(n_cells), targets.repeat(n_cells), cells)
    if symmetry != "net":
        return rows
    backwards = data.design.typical(rows.of_links(values)) < 0
    return _Rows(
        np.where(backwards, rows.targets, rows.sources),
        np.where(backwards, rows.sources, rows.targets),
        cells,
    )


def link_table(
    data: Observations,
    arrangements: np.ndarray,
    correction: Literal["max", "fdr", "nbs"],
    threshold: float,
) -> pd.DataFrame:
    """Return the rows of ``compare_links``, unsorted; ``arrangements[0]`` are the true labels."""
    design, symmetry = data.design, data.symmetry
    rows = _rows(data, symmetry)
    measured = rows.of_links(data.links.values)
    values = measured if data.adjusted is None else rows.of_links(data.adjusted)

    flat = np.isin(data.links.names, data.flat)
    tested = varies(measured, design) & ~flat[rows.sources] & ~flat[rows.targets]
    if not tested.any():
        raise ValueError(
            "No link varies between trials, so there is nothing to test. A measure that is taken "
            "across trials, such as spectral_connectivity_epochs, is constant for single ones."
        )
    tested &= varies(values, design)  # power can explain a link entirely

    statistic, p_value = np.zeros(len(tested)), np.ones(len(tested))
    component = np.full(len(tested), -1)
    if tested.any():
        statistic[tested] = _observed(data, values[:, tested])
        null = design.statistics(values[:, tested], arrangements[1:])
        p_measured = _p_as_measured(data, measured[:, tested], values[:, tested])
        if correction == "nbs":
            # Each cell has nodes of its own, so a component stays within one band and time.
            nodes = np.array([rows.sources, rows.targets]) + len(flat) * rows.cells
            may_join = np.where(p_measured < threshold, statistic[tested], 0.0)
            p_value[tested], component[tested] = _network_p(
                data, may_join, null, nodes[:, tested], threshold
            )
        else:
            corrected = corrected_p(np.abs(statistic[tested]), map(np.abs, null), correction)
            floor = min(len(corrected), _MOST_MEASURED_TESTS) * p_measured
            p_value[tested] = np.maximum(corrected, np.minimum(floor, 1))

    table = pd.DataFrame(link_columns(data.links, rows.sources, rows.targets, rows.cells))
    table["effect"] = np.where(tested, design.effect(values), 0.0)
    table["statistic"] = statistic
    table["p_value"] = p_value
    table["higher_in"] = pd.Series(design.higher_in(values), dtype=object).where(tested, None)
    if correction == "nbs":
        table["component"] = component

    significant = p_value < cautions.LEVEL
    cautions.warn_of_zero_lag(data, int(significant.sum()))
    if data.power is not None:
        plain = replace(design, n_covariates=0)
        table["unadjusted_effect"] = np.where(tested, plain.effect(measured), 0.0)
        power_effect = plain.effect(data.power.reshape(len(values), -1)).reshape(len(flat), -1)
        table["source_power_effect"] = power_effect[rows.sources, rows.cells]
        table["target_power_effect"] = power_effect[rows.targets, rows.cells]
        before = np.linalg.norm(design.fit(measured[:, significant]), axis=0)
        after = np.linalg.norm(design.fit(values[:, significant]), axis=0)
        cautions.warn_of_remaining_power(data, mostly_power=after < before / 2)
    return table.assign(directed=symmetry != "undirected")


def _observed(data: Observations, values: np.ndarray) -> np.ndarray:
    """Return t or F of the true labels, from (N, M) to (M,)."""
    (statistic,) = next(data.design.statistics(values, data.design.labels[None]))
    if data.design.n_regressors == 1:
        return statistic / np.sqrt(data.variance_inflation)
    return statistic / data.variance_inflation


def _p_as_measured(data: Observations, measured: np.ndarray, adjusted: np.ndarray) -> np.ndarray:
    """Return the uncorrected p-value of the links before their adjustment, from (N, M) to (M,).

    The adjustment takes a link to follow power between the classes as it does within them. If power
    differs for another reason, such as the gain, it creates a difference in a link that has none.
    So only a difference that was measured counts: one that the adjustment reverses gets 1. Links
    that were not adjusted get 0.
    """
    if data.adjusted is None:
        return np.zeros(measured.shape[1])
    plain = replace(data.design, n_covariates=0)
    statistic = _observed(replace(data, design=plain), measured)
    as_f = statistic**2 if plain.n_regressors == 1 else statistic
    p_value = scipy.stats.f.sf(as_f, plain.n_regressors, plain.residual_dof)
    same_way = np.sum(plain.fit(measured) * plain.fit(adjusted), axis=0) > 0
    return np.where(same_way, p_value, 1.0)


def _network_p(
    data: Observations,
    observed: np.ndarray,
    null: Iterator[np.ndarray],
    nodes: np.ndarray,
    threshold: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each link's p-value and component; a component's mass is in units of F, or t²."""
    design = data.design
    critical = scipy.stats.f.isf(threshold, design.n_regressors, design.residual_dof)
    # A rise of net flow one way is a fall the other way, so its sign separates no components.
    signed = data.symmetry != "net"

    def as_f(statistic: np.ndarray) -> np.ndarray:
        if design.n_regressors > 1:
            return statistic
        return statistic * np.abs(statistic) if signed else statistic**2

    return component_p(as_f(observed), map(as_f, null), nodes, critical)
