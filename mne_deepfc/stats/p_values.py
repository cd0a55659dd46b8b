"""The p-value of a statistic among its values under the null hypothesis.

Throughout the package, a larger statistic is more evidence: pass magnitudes for a two-sided test,
and negate an error. A ``null`` holds the shuffles only, and not the observed arrangement.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

# Equal statistics that are summed in another order differ by rounding. The first tolerance is a
# share of the observed value, about ten roundings of float32. The second is a share of the
# largest null value, for an observed value that is 0 but for the rounding of float64.
_TIE_TOLERANCE = 1e-6
_ZERO_TOLERANCE = 1e-12


def _tie_threshold(observed: np.ndarray, null: np.ndarray, axis: int | None) -> np.ndarray:
    """Return the least null value that counts as reaching ``observed``: the one rule for ties."""
    scale = np.max(np.abs(null), axis=axis, initial=0, where=np.isfinite(null))
    lowered = observed * (1 - _TIE_TOLERANCE * np.sign(observed))
    return lowered - _ZERO_TOLERANCE * scale


def count_in_own_null(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Count, for each of ``observed``, (...), the values of its ``null``, (P, ...), that reach it.

    A NaN in the null, such as a shuffle that could not be scored, counts as reaching.
    """
    falls_short = null < _tie_threshold(observed, null, axis=0)
    return len(null) - falls_short.sum(axis=0)


def count_in_shared_null(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Count, for each of ``observed``, the values anywhere in ``null`` that reach it."""
    ascending = np.sort(null, axis=None)  # NaN comes last, and so counts as reaching
    return null.size - np.searchsorted(ascending, _tie_threshold(observed, null, axis=None))


def p_from_count(observed: np.ndarray, n_reaching: np.ndarray, n_null: int) -> np.ndarray:
    """Return (1 + n_reaching) / (1 + n_null), or NaN where ``observed`` is NaN."""
    return np.where(np.isnan(observed), np.nan, (1 + n_reaching) / (1 + n_null))


def p_from_null(observed: ArrayLike, null: ArrayLike) -> np.ndarray:
    """Return the one-sided p-value of each statistic among its own null values.

    With b of the P null values at least as large as the observed one, p = (1 + b) / (1 + P). The
    observed arrangement counts as one of the shuffles, so p is never 0 [1]_. If the null holds
    every other arrangement, p is exact. A null value that ties within rounding (one part in a
    million), or that is NaN, counts against the observed one.

    Parameters
    ----------
    observed : float | array-like, shape (...)
        Larger is more evidence. NaN gives NaN.
    null : array-like, shape (n_permutations, ...)
        The same statistics of the shuffles, without the observed arrangement.

    Returns
    -------
    float | ndarray, shape (...)

    References
    ----------
    .. [1] Phipson and Smyth (2010). Permutation p-values should never be zero. Statistical
       Applications in Genetics and Molecular Biology 9(1), 39.

    Examples
    --------
    >>> float(p_from_null(3.0, [0.0, 1.0, 3.0]))
    0.5
    """
    observed, null = np.asarray(observed, dtype=float), np.asarray(null, dtype=float)
    if null.ndim == 0 or null.shape[1:] != observed.shape:
        raise ValueError(
            f"null must have one row per permutation, each of the observed shape "
            f"{observed.shape}; it has shape {null.shape}."
        )
    return p_from_count(observed, count_in_own_null(observed, null), len(null))[()]


def sequential_p(observed: float, null: Iterable[float], enough: int = 10) -> float:
    """Return the p-value of a costly statistic, and stop drawing once it cannot be small.

    If ``enough`` null values have reached the observed one after n draws, p = enough / n [1]_.
    If the null runs out first, p is that of :func:`p_from_null`, whose rule for ties also holds.

    Parameters
    ----------
    observed : float
    null : iterable of float
        A generator that computes one shuffle's statistic at a time, or NaN if it cannot.
    enough : int, default 10

    Returns
    -------
    float

    References
    ----------
    .. [1] Besag and Clifford (1991). Sequential Monte Carlo p-values. Biometrika 78(2), 301-304.
    """
    if np.isnan(observed):
        return np.nan
    drawn: list[float] = []
    for value in null:
        drawn.append(value)
        if count_in_own_null(np.asarray(observed), np.array(drawn)) >= enough:
            return enough / len(drawn)
    return float(p_from_null(observed, drawn))
