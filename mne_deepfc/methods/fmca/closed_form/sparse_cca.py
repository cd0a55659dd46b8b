"""Sparse canonical correlation analysis (CCA), by forward selection under a penalised likelihood.

With more features than trials, plain CCA finds a correlation of 1 in noise. So each pair of
functions takes only a few features, which are chosen greedily [1]_. For Gaussian data, a
correlation r among n independent values has twice the log-likelihood ratio

    G = −n log(1 − r²),

and a feature is added only if it raises G by more than its penalty. The best of p useless features
raises G by about 2 log p, so that is the penalty. It is the risk inflation criterion [2]_, and the
term that the extended BIC adds for the size of the search [3]_.

N is rows (trials, or windows of trials), and p and q are the two views' features, which may be
complex. The features have about unit variance before the blocks' means are subtracted.

References
----------
.. [1] Wiesel, Kliger and Hero (2008). A greedy approach to sparse canonical correlation analysis.
   arXiv:0801.2748.
.. [2] Foster and George (1994). The risk inflation criterion for multiple regression. The Annals
   of Statistics 22(4), 1947-1975.
.. [3] Chen and Chen (2008). Extended Bayesian information criteria for model selection with large
   model spaces. Biometrika 95(3), 759-771.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# All were set by hand.
_RIDGE = 3e-3  # added to each feature's variance
# A feature with less variance than this within blocks is mostly drift. Its ridge is raised by the
# difference, so that normalising it does not magnify what is left.
_MIN_VARIANCE = 0.1
_MAX_FEATURES = 24  # per view and pair
_VALUES_PER_FEATURE = 8  # independent values that each selected feature needs
_MAX_ROUNDS = 3  # of alternating between the views
_MAX_REJECTED = 3  # pairs, after which the search stops
_MIN_SUPPORT = 10  # rows on which a correlation must rest, or a fifth of them if that is fewer

_CHUNK = 2**20  # correlations held at a time


def selection_penalty(n_candidates: int, n_families: int) -> float:
    """Return 2 log p for a feature among ``n_candidates``, in one of ``n_families`` families.

    Each family is equally likely beforehand, so a feature of a small family has a small penalty.
    """
    return 2 * np.log(max(n_candidates, 1) * n_families)


def cca(
    x: np.ndarray, y: np.ndarray, ridge_x: np.ndarray, ridge_y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the regularised CCA of centred features: the SVD of R_x^(−½) P R_y^(−½).

    Parameters
    ----------
    x, y : ndarray, shapes (N, p) and (N, q)
    ridge_x, ridge_y : ndarray, shapes (p, p) and (q, q)
        Added to the covariances R_x and R_y.

    Returns
    -------
    weights_x, weights_y : ndarray, shapes (p, k) and (q, k)
    correlations : ndarray, shape (k,)
        In falling order.
    """
    x, y = x.astype(np.result_type(x, float)), y.astype(np.result_type(y, float))
    whitener_x, whitener_y = _whitener(x, ridge_x), _whitener(y, ridge_y)
    cross_covariance = x.conj().T @ y / len(x)
    whitened = whitener_x.conj().T @ cross_covariance @ whitener_y
    u, correlations, vh = np.linalg.svd(whitened, full_matrices=False)
    return whitener_x @ u, whitener_y @ vh.conj().T, correlations


def _whitener(rows: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(rows.conj().T @ rows / len(rows) + ridge)
    return axes / np.sqrt(variances.clip(min=1e-8))


def _likelihood_ratio(r_squared: np.ndarray | float, n_effective: float) -> np.ndarray:
    """Return G = −n log(1 − r²), which stays finite for a perfect correlation."""
    return -n_effective * np.log1p(-np.minimum(r_squared, 0.9999))


def _unit_norm(values: np.ndarray) -> np.ndarray:
    return values / (np.linalg.norm(values) + 1e-6)


class Candidates:
    """One view's features, from which the functions found so far are projected out (deflation).

    Parameters
    ----------
    features : ndarray, shape (N, p)
        Centred. They are never changed: the projection is applied to the few that are used.
    penalties : ndarray, shape (p,)
        From :func:`selection_penalty`.
    can_start : ndarray of bool, shape (p,) | None, default None
        The features from which a pair may start; None is all.

    Attributes
    ----------
    found : ndarray, shape (N, n_found)
        An orthonormal basis of the functions found so far.
    squares : ndarray, shape (p,)
        Each feature's sum of squares outside that basis.
    ridges : ndarray, shape (p,)
        What regularisation adds to ``squares``: N times what it adds to the variance.
    """

    def __init__(
        self, features: np.ndarray, penalties: np.ndarray, can_start: np.ndarray | None = None
    ) -> None:
        n_rows, n_features = features.shape
        self.features = features
        self.penalties = penalties.astype(np.float32)
        self.starters = np.arange(n_features) if can_start is None else np.flatnonzero(can_start)
        self.found = features[:, :0]
        self.squares = np.einsum("np,np->p", features.conj(), features).real
        self.ridges = (_MIN_VARIANCE * n_rows - self.squares).clip(min=0)
        self.ridges += _RIDGE * n_rows

    def deflated(self, values: np.ndarray) -> np.ndarray:
        """Return ``values``, (N, ...), without what the functions found so far explain."""
        if not self.found.size:
            return values
        return values - self.found @ (self.found.conj().T @ values)

    def deflate(self, function: np.ndarray) -> None:
        """Add a ``function``, (N,), to those found."""
        axis = _unit_norm(self.deflated(function)).astype(self.features.dtype)
        self.squares = (self.squares - np.abs(axis.conj() @ self.features) ** 2).clip(min=0)
        self.found = np.column_stack([self.found, axis])

    def normalised_starters(self) -> np.ndarray:
        """Return the deflated features that can start a pair, with norms of at most 1."""
        columns = self.features
        if len(self.starters) < columns.shape[1]:
            columns = columns.take(self.starters, axis=1)
        return self.deflated(columns) / np.sqrt(self.squares + self.ridges)[self.starters]

    def select(self, target: np.ndarray, n_effective: float) -> list[int]:
        """Return the features that forward regression of ``target``, (N,), selects; at least one.

        Each step adds the feature whose partial correlation with the target gives the largest
        penalised likelihood, and stops when that is no gain.
        """
        max_features = np.clip(n_effective / _VALUES_PER_FEATURE, 1, _MAX_FEATURES)
        residual = _unit_norm(self.deflated(target)).astype(self.features.dtype)
        covariances = residual.conj() @ self.features  # (p,)
        squares, basis = self.squares, self.found
        selected: list[int] = []
        while len(selected) < max_features:
            unexplained = np.vdot(residual, residual).real + 1e-6
            r_squared = np.abs(covariances) ** 2 / ((squares + self.ridges) * unexplained)
            gains = _likelihood_ratio(r_squared, n_effective) - self.penalties
            gains[selected] = -np.inf
            best = int(gains.argmax())
            if selected and gains[best] <= 0:
                break
            selected.append(best)

            # Project the new direction out of the target and, implicitly, out of every feature.
            column = self.features[:, best]
            axis = _unit_norm(column - basis @ (basis.conj().T @ column))
            features_on_axis = axis.conj() @ self.features
            residual_on_axis = np.vdot(axis, residual)
            residual = residual - residual_on_axis * axis
            covariances = covariances - residual_on_axis.conj() * features_on_axis
            squares = (squares - np.abs(features_on_axis) ** 2).clip(min=0)
            basis = np.column_stack([basis, axis])
        return sorted(selected)


@dataclass(frozen=True, eq=False)
class CanonicalPair:
    """One function per view, each a weighted sum of a few features.

    Attributes
    ----------
    weights : list of ndarray, shapes (p,) and (q,)
        0 for the features that were not selected.
    penalised_likelihood : float
        G of the pair's correlation, less the penalties of its features.
    support : float
        The effective number of rows on which the correlation rests, over the number it needs.
    """

    weights: Sequence[np.ndarray]
    penalised_likelihood: float
    support: float

    @property
    def accepted(self) -> bool:
        """Whether the pair passes penalised-likelihood selection, and rests on enough rows.

        An artefact in both views of a few trials gives a high correlation, but little support.
        """
        return self.penalised_likelihood > 0 and self.support >= 1


def sparse_cca(
    x: Candidates, y: Candidates, n_effective: float, max_pairs: int
) -> list[CanonicalPair]:
    """Return up to ``max_pairs`` pairs: the accepted ones, then the best supported of the others.

    If no pair is accepted, a rejected one is still returned, since more trials may confirm it.
    ``n_effective`` is the number of independent real values among the rows. A pair's weights do
    not take the earlier pairs out: :func:`orthonormal_weights` does.
    """
    accepted: list[CanonicalPair] = []
    rejected: list[CanonicalPair] = []
    while len(accepted) < max_pairs and len(rejected) < _MAX_REJECTED:
        pair = _next_pair((x, y), n_effective)
        if pair.accepted:
            accepted.append(pair)
        else:
            rejected.append(pair)
        # A pair that only lacks support may be an artefact, so the search goes on after it.
        if pair.penalised_likelihood <= 0:
            break
    rejected.sort(key=lambda pair: -pair.support)
    return [*accepted, *rejected][:max_pairs]


def _next_pair(views: Sequence[Candidates], n_effective: float) -> CanonicalPair:
    """Find the strongest pair that is left, and deflate both views by it.

    It starts from the best two single features. Then each view in turn selects the features that
    explain the other view's function, and CCA of the selected features renews both functions.
    """
    start_x, start_y = _best_single_features(views[0], views[1], n_effective)
    selected = [[start_x], [start_y]]
    weights, functions, correlation = _cca_of_selected(views, selected)
    for _ in range(_MAX_ROUNDS):
        before = list(selected)
        for view in (0, 1):
            selected[view] = views[view].select(functions[1 - view], n_effective)
            weights, functions, correlation = _cca_of_selected(views, selected)
        if selected == before:
            break

    all_weights, penalty = [], 0.0
    for view, candidates in enumerate(views):
        all_weights.append(np.zeros(len(candidates.penalties), candidates.features.dtype))
        all_weights[view][selected[view]] = weights[view]
        penalty += candidates.penalties[selected[view]].sum()
        candidates.deflate(functions[view])
    likelihood = _likelihood_ratio(correlation**2, n_effective)
    return CanonicalPair(all_weights, float(likelihood - penalty), _support(*functions))


def _best_single_features(x: Candidates, y: Candidates, n_effective: float) -> tuple[int, int]:
    """Return the feature of each view for which r² − penalties / n, about G / n, is largest."""
    columns_x, columns_y = x.normalised_starters(), y.normalised_starters()
    np.conjugate(columns_x, out=columns_x)
    penalties_x = x.penalties[x.starters] / np.float32(n_effective)
    penalties_y = y.penalties[y.starters] / np.float32(n_effective)

    best = (-np.inf, 0, 0)
    step = max(1, _CHUNK // columns_y.shape[1])
    for first in range(0, columns_x.shape[1], step):
        chunk = slice(first, first + step)
        scores = np.abs(columns_x[:, chunk].T @ columns_y)  # (step, q)
        scores *= scores
        scores -= penalties_y
        row_scores = scores.max(axis=1) - penalties_x[chunk]
        row = int(row_scores.argmax())
        best = max(best, (row_scores[row], first + row, int(scores[row].argmax())))
    _, best_x, best_y = best
    return int(x.starters[best_x]), int(y.starters[best_y])


def _cca_of_selected(
    views: Sequence[Candidates], selected: Sequence[list[int]]
) -> tuple[list[np.ndarray], list[np.ndarray], float]:
    """Return the first canonical pair's two weights, two functions, (N,), and correlation."""
    columns, ridges = [], []
    for candidates, chosen in zip(views, selected, strict=True):
        columns.append(candidates.deflated(candidates.features[:, chosen]))
        ridges.append(np.diag(candidates.ridges[chosen] / len(candidates.features)))
    weights_x, weights_y, correlations = cca(columns[0], columns[1], ridges[0], ridges[1])
    weights = [weights_x[:, 0], weights_y[:, 0]]
    return weights, [columns[0] @ weights[0], columns[1] @ weights[1]], correlations[0]


def _support(first: np.ndarray, second: np.ndarray) -> float:
    """Return the effective number of rows behind a correlation, over the number that it needs.

    With products c = first · second, that is (Σ c)² / Σ c²: m if m rows contribute equally.
    """
    products = (first.conj() * second).real
    n_effective_rows = products.sum() ** 2 / (products @ products + 1e-12)
    return n_effective_rows / min(_MIN_SUPPORT, len(products) / 5)


def orthonormal_weights(pairs: Sequence[CanonicalPair], view: int, rows: np.ndarray) -> np.ndarray:
    """Return weights, (p, k), of a view's functions, made orthonormal over ``rows``, (N, p)."""
    weights = np.column_stack([pair.weights[view] for pair in pairs])
    functions = rows @ weights
    covariance = functions.conj().T @ functions / len(rows)
    return (weights @ gram_schmidt(covariance)).astype(rows.dtype)


def gram_schmidt(covariance: np.ndarray) -> np.ndarray:
    """Return the triangular matrix, (k, k), that makes functions with ``covariance`` orthonormal.

    Unlike other whitenings it keeps their order. A function that adds nothing to the earlier ones
    becomes 0, where a Cholesky factorisation would fail.
    """
    basis = np.eye(len(covariance), dtype=np.result_type(covariance, float))
    for k in range(len(covariance)):
        basis[:, k] -= basis[:, :k] @ (basis[:, :k].conj().T @ covariance[:, k])
        variance = (basis[:, k].conj() @ covariance @ basis[:, k]).real
        is_new = variance > 1e-5 * max(covariance[k, k].real, 1.0)
        basis[:, k] *= variance**-0.5 if is_new else 0
    return basis
