"""P-values that allow for many statistics. M is statistics, and P is shuffles."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import false_discovery_control

from .p_values import count_in_own_null, count_in_shared_null, p_from_count, p_from_null

#: The statistics of the shuffles, (P, M), or an iterator of their chunks, each (some P, M).
Null: TypeAlias = np.ndarray | Iterable[np.ndarray]


def as_chunks(null: Null) -> Iterable[np.ndarray]:
    """Return a whole null as its only chunk."""
    if isinstance(null, np.ndarray | list | tuple):
        return [np.asarray(null)]
    return null


def corrected_p(
    observed: ArrayLike, null: Null, correction: Literal["max", "fdr"] | None = "max"
) -> np.ndarray:
    """Return one-sided p-values of many statistics, corrected for their number.

    The statistics must share one scale, as t or z values do. Ties are as in :func:`p_from_null`.

    Parameters
    ----------
    observed : array-like, shape (n_statistics,)
        Larger is more evidence.
    null : ndarray, shape (n_permutations, n_statistics) | iterator of ndarray
        Without the observed arrangement. An iterator yields a few rows at a time, to save memory.
    correction : "max" | "fdr" | None, default "max"
        "max" compares each statistic with the largest of each shuffle, which bounds the chance of
        any false discovery [1]_. "fdr" bounds their expected share [2]_. None corrects nothing.

    Returns
    -------
    ndarray, shape (n_statistics,)

    References
    ----------
    .. [1] Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging.
       Human Brain Mapping 15(1), 1-25.
    .. [2] Benjamini and Hochberg (1995). Controlling the false discovery rate. Journal of the
       Royal Statistical Society B 57(1), 289-300.

    Examples
    --------
    >>> null = np.random.default_rng(0).standard_normal((99, 3))
    >>> corrected_p([9.0, -9.0, -9.0], null)
    array([0.01, 1.  , 1.  ])
    """
    observed = np.asarray(observed, dtype=float)
    if correction == "max":
        return _max_statistic_p(observed, as_chunks(null))
    if correction == "fdr":
        return _fdr_p(observed, as_chunks(null))
    if correction is None:
        return _uncorrected_p(observed, as_chunks(null))
    raise ValueError(f"correction must be 'max', 'fdr' or None, not {correction!r}.")


def _uncorrected_p(observed: np.ndarray, chunks: Iterable[np.ndarray]) -> np.ndarray:
    n_reaching, n_null = np.zeros(observed.shape), 0
    for chunk in chunks:
        n_reaching += count_in_own_null(observed, chunk)
        n_null += len(chunk)
    return p_from_count(observed, n_reaching, n_null)


def _max_statistic_p(observed: np.ndarray, chunks: Iterable[np.ndarray]) -> np.ndarray:
    maxima: list[float] = []
    for chunk in chunks:
        maxima.extend(chunk.max(axis=1))
    n_reaching = count_in_shared_null(observed, np.array(maxima, dtype=float))
    return p_from_count(observed, n_reaching, len(maxima))


def _fdr_p(observed: np.ndarray, chunks: Iterable[np.ndarray]) -> np.ndarray:
    """Return Benjamini-Hochberg adjusted p-values, from one null pooled over the statistics.

    A statistic's own P shuffles give no p below 1 / P, which the adjustment multiplies by M, so a
    lone effect could not be significant. The observed arrangement is a part of the pool.
    """
    n_reaching, n_null = count_in_shared_null(observed, observed), observed.size
    for chunk in chunks:
        n_reaching += count_in_shared_null(observed, chunk)
        n_null += chunk.size
    p_value = np.full(observed.shape, np.nan)
    known = ~np.isnan(observed)
    p_value[known] = false_discovery_control(n_reaching[known] / n_null)
    return p_value


def combined_p(observed: ArrayLike, null: ArrayLike) -> float:
    """Return one p-value for several statistics of one hypothesis, whatever their scales.

    Each arrangement, the observed one too, is scored by the smallest of its statistics' p-values
    (Tippett's combination). Ranking the observed score among the shuffles' allows exactly for
    having tried several statistics.

    Parameters
    ----------
    observed : array-like, shape (n_statistics,)
        Larger is more evidence.
    null : array-like, shape (n_permutations, n_statistics)
        Without the observed arrangement.

    Returns
    -------
    float
    """
    arrangements = np.vstack([observed, null]).astype(float)  # (1 + P, M)
    ranks = [count_in_shared_null(statistic, statistic) for statistic in arrangements.T]
    best_rank = np.min(ranks, axis=0)  # 1 is the most extreme
    return float(p_from_null(-best_rank[0], -best_rank[1:]))
