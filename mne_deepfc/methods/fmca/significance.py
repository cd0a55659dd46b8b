"""The permutation test of dependence between two views, and its result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...stats import corrected_p, p_from_null
from .blocks import Blocks
from .shuffling import Functions, block_correlations, shuffled_z_scores

__all__ = ["DependenceTest"]


@dataclass(frozen=True, eq=False, repr=False)
class DependenceTest:
    """The result of :meth:`mne_deepfc.FMCA.permutation_test`.

    Attributes
    ----------
    statistic : float
        The weighted sum of the pairs' squared positive z-scores, which for functions of whole
        trials are those of ranks. Pairs that the fit found weigh most.
    p_value : float
        The share of pairings, the true one included, with at least this statistic. ``pvalue`` is
        another name for it.
    null : ndarray, shape (n_permutations,)
        The statistics of the shuffled pairings.
    correlations : ndarray, shape (n_components,)
        Of each pair of eigenfunctions, in the order of ``transform``.
    p_values : ndarray, shape (n_components,)
        Of each correlation against the largest of each shuffled pairing, which corrects for
        their number. ``pvalues`` is another name for it.
    not_searched : tuple of str
        The kinds of dependence about which a large ``p_value`` says nothing.
    """

    statistic: float
    pvalue: float
    null: np.ndarray
    correlations: np.ndarray
    pvalues: np.ndarray
    not_searched: tuple[str, ...] = ()

    @property
    def p_value(self) -> float:
        """The p-value of the test."""
        return self.pvalue

    @property
    def p_values(self) -> np.ndarray:
        """The corrected p-value of each pair of eigenfunctions."""
        return self.pvalues

    def __repr__(self) -> str:
        text = f"p = {self.p_value:.3g}, statistic {self.statistic:.3g}"
        if self.not_searched:
            text += f"; not looked for: {'; '.join(self.not_searched)}"
        return f"<DependenceTest | {text}>"


def dependence_test(
    phi: Functions,
    psi: Functions,
    blocks: Blocks,
    n_permutations: int,
    seed: int,
    weights: np.ndarray | float = 1.0,
) -> DependenceTest:
    """Test K pairs of eigenfunctions of new trials against shuffles within ``blocks``.

    The statistic is Σ_k w_k max(z_k, 0)², with ``weights`` w, (K,). The fit has fixed each pair's
    sign, so a negative correlation is no evidence.
    """
    z = shuffled_z_scores(phi, psi, blocks, n_permutations, seed)  # (1 + n_permutations, K)
    statistics = (weights * np.square(z.clip(min=0))).sum(axis=1)
    return DependenceTest(
        statistic=float(statistics[0]),
        pvalue=float(p_from_null(statistics[0], statistics[1:])),
        null=statistics[1:],
        correlations=block_correlations(phi, psi, blocks),
        pvalues=corrected_p(z[0], z[1:], "max"),
    )


def __getattr__(name: str) -> object:
    """Serve the helpers that earlier releases had in this module."""
    if not name.startswith("_"):  # importing this module asks for __path__
        from ..._compat.fmca import SIGNIFICANCE_HELPERS

        if name in SIGNIFICANCE_HELPERS:
            return SIGNIFICANCE_HELPERS[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
