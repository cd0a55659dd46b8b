"""FMCA over fixed features: canonical correlation, on the few features that earn their place.

If f and g are linear in fixed features, the minimum of eq. 3 and of eq. 4 is their canonical
correlation analysis. With more features than trials it would fit noise, so features are picked one
at a time, and each must raise the likelihood by more than its price (an extended BIC).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_LEAST_VARIANCE = 0.1  # a feature with less left between neighbours is mostly drift
_RIDGE = 3e-3
_MOST_FEATURES = 24  # per view and pair
_ROUNDS = 3
_MOST_DOUBTFUL = 3
_FEWEST_SUPPORTING = 10  # rows; artefacts in a few can be singled out in both views
_BLOCK = 2**20  # correlations held at a time


def canonical(
    x: np.ndarray, y: np.ndarray, penalty_x: np.ndarray, penalty_y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Algorithm 1, steps 3 to 5, on centred features, (N, p) and (N, q), with penalties on R.

    Returns the weights, (p, k) and (q, k), and the correlations, (k,), in falling order.
    """
    whiteners = []
    x, y = (each.astype(np.result_type(each, float)) for each in (x, y))
    for each, penalty in ((x, penalty_x), (y, penalty_y)):
        variances, axes = np.linalg.eigh(each.conj().T @ each / len(each) + penalty)
        whiteners.append(axes / np.sqrt(variances.clip(min=1e-8)))
    cross = whiteners[0].conj().T @ (x.conj().T @ y / len(x)) @ whiteners[1]
    u, correlations, vh = np.linalg.svd(cross, full_matrices=False)
    return whiteners[0] @ u, whiteners[1] @ vh.conj().T, correlations


def _evidence(share: np.ndarray | float, n_effective: float) -> np.ndarray:
    """Return twice the log-likelihood ratio of explaining ``share`` of a variance."""
    return -n_effective * np.log1p(-np.minimum(share, 0.9999))


class Side:
    """One view's centred features, (N, p), from which the pairs found so far are taken out.

    ``prices``, (p,), are what each must gain, and ``coarse``, (p,), marks those to start from.
    """

    def __init__(
        self, features: np.ndarray, prices: np.ndarray, coarse: np.ndarray | None = None
    ) -> None:
        self.features, self.prices = features, prices.astype(np.float32)
        self.coarse = np.arange(len(prices)) if coarse is None else np.flatnonzero(coarse)
        self.left = np.einsum("np,np->p", features.conj(), features).real
        self.slack = (_LEAST_VARIANCE * len(features) - self.left).clip(min=0)
        self.slack += _RIDGE * len(features)
        self.basis = features[:, :0]

    def rest(self, values: np.ndarray) -> np.ndarray:
        """Return ``values``, (N, ...), without what the pairs found so far explain."""
        return values - self.basis @ (self.basis.conj().T @ values) if self.basis.size else values

    def starts(self) -> np.ndarray:
        """Return what is left of the coarse features, with norms of at most 1."""
        whole = len(self.coarse) == len(self.prices)
        columns = self.features if whole else self.features.take(self.coarse, axis=1)
        return self.rest(columns) / np.sqrt(self.left + self.slack)[self.coarse]

    def take_out(self, variate: np.ndarray) -> None:
        """Set a found function, (N,), aside."""
        axis = _unit(self.rest(variate)).astype(self.features.dtype)
        self.left = (self.left - np.abs(axis.conj() @ self.features) ** 2).clip(min=0)
        self.basis = np.column_stack([self.basis, axis])

    def explain(self, target: np.ndarray, n_effective: float) -> list[int]:
        """Pick features by forward regression of ``target``, (N,); the first is free."""
        residual = _unit(self.rest(target)).astype(self.features.dtype)
        inner, left, basis = residual.conj() @ self.features, self.left, self.basis
        chosen: list[int] = []
        while len(chosen) < np.clip(n_effective / 8, 1, _MOST_FEATURES):
            unexplained = np.vdot(residual, residual).real + 1e-6
            share = np.abs(inner) ** 2 / ((left + self.slack) * unexplained)
            gains = _evidence(share, n_effective) - self.prices
            gains[chosen] = -np.inf
            best = int(gains.argmax())
            if chosen and gains[best] <= 0:
                break
            chosen.append(best)
            column = self.features[:, best]
            axis = _unit(column - basis @ (basis.conj().T @ column))
            along, part = axis.conj() @ self.features, np.vdot(axis, residual)
            residual, inner = residual - part * axis, inner - part.conj() * along
            left, basis = (left - np.abs(along) ** 2).clip(min=0), np.column_stack([basis, axis])
        return sorted(chosen)


def _unit(values: np.ndarray) -> np.ndarray:
    return values / (np.linalg.norm(values) + 1e-6)


@dataclass(frozen=True, eq=False)
class Pair:
    """One function per view, each a weighted sum of features.

    Attributes
    ----------
    weights : (ndarray, ndarray), shapes (p,) and (q,)
    gain : float
        The evidence for the pair, less the price of its features.
    support : float
        On about how many rows the correlation rests, over the number that it needs.
    """

    weights: tuple[np.ndarray, np.ndarray]
    gain: float
    support: float

    @property
    def clear(self) -> bool:
        """Whether the pair earns its price, and not through a few artefacts."""
        return self.gain > 0 and self.support >= 1


def _best_start(x: Side, y: Side, n_effective: float) -> tuple[int, int]:
    """Return the two single features that correlate most for their price."""
    a, b = x.starts().conj(), y.starts()
    price_a, price_b = (side.prices[side.coarse] / np.float32(n_effective) for side in (x, y))
    best, step = (-np.inf, 0, 0), max(1, _BLOCK // b.shape[1])
    for first in range(0, a.shape[1], step):
        scores = np.abs(a[:, first : first + step].T @ b)
        scores *= scores
        scores -= price_b
        rows = scores.max(axis=1) - price_a[first : first + step]
        row = int(rows.argmax())
        best = max(best, (rows[row], first + row, int(scores[row].argmax())))
    return int(x.coarse[best[1]]), int(y.coarse[best[2]])


def _next_pair(x: Side, y: Side, n_effective: float) -> Pair:
    """Start from the best two features, and in turn let each view explain the other's function."""
    sides, chosen = (x, y), [[index] for index in _best_start(x, y, n_effective)]

    def solve() -> tuple[list[np.ndarray], list[np.ndarray], float]:
        parts = [side.rest(side.features[:, c]) for side, c in zip(sides, chosen, strict=True)]
        slack = [np.diag(s.slack[c] / len(s.features)) for s, c in zip(sides, chosen, strict=True)]
        a, b, correlations = canonical(parts[0], parts[1], slack[0], slack[1])
        return [a[:, 0], b[:, 0]], [parts[0] @ a[:, 0], parts[1] @ b[:, 0]], correlations[0]

    weights, variates, correlation = solve()
    for _ in range(_ROUNDS):
        before = list(chosen)
        for view in (0, 1):
            chosen[view] = sides[view].explain(variates[1 - view], n_effective)
            weights, variates, correlation = solve()
        if chosen == before:
            break
    full = [np.zeros(len(side.prices), side.features.dtype) for side in sides]
    for view, side in enumerate(sides):
        full[view][chosen[view]] = weights[view]
        side.take_out(variates[view])
    price = x.prices[chosen[0]].sum() + y.prices[chosen[1]].sum()
    gain = float(_evidence(correlation**2, n_effective) - price)
    products = (variates[0].conj() * variates[1]).real
    rows = products.sum() ** 2 / (products @ products + 1e-12)
    return Pair((full[0], full[1]), gain, rows / min(_FEWEST_SUPPORTING, len(products) / 5))


def pursue(x: Side, y: Side, n_effective: float, most: int) -> list[Pair]:
    """Return up to ``most`` pairs: the clear ones, and then the best that are not.

    ``n_effective`` is the number of independent real values among the rows. A pair's weights do
    not take the earlier pairs out: :func:`orthonormaliser` does.
    """
    clear: list[Pair] = []
    doubtful: list[Pair] = []
    while len(clear) < most and len(doubtful) < _MOST_DOUBTFUL:
        pair = _next_pair(x, y, n_effective)
        (clear if pair.clear else doubtful).append(pair)
        if pair.gain <= 0:
            break
    return [*clear, *sorted(doubtful, key=lambda pair: -pair.support)][:most]


def orthonormaliser(moments: np.ndarray) -> np.ndarray:
    """Return Gram-Schmidt's triangular matrix, (k, k), for functions with ``moments``, (k, k).

    A function that adds nothing to the earlier ones becomes 0.
    """
    out = np.eye(len(moments), dtype=np.result_type(moments, float))
    for k in range(len(moments)):
        out[:, k] -= out[:, :k] @ (out[:, :k].conj().T @ moments[:, k])
        variance = (out[:, k].conj() @ moments @ out[:, k]).real
        out[:, k] *= variance**-0.5 if variance > 1e-5 * max(moments[k, k].real, 1.0) else 0
    return out
