"""Permutation tests of skill that need no refit, and so can afford enough shuffles to be stable.

n is subjects, F is features and B is shuffles.
"""

from collections.abc import Callable

import numpy as np

from ...stats import combined_p
from ...trials import threads_for
from .scores import ENOUGH_SUBJECTS

_FEW, _MANY = 9_999, 99_999  # shuffles; either leaves a sampling error of 10% of p at most
_SMALL_P = 0.02  # below it, the test is repeated with many shuffles
_BLOCK = 2**20  # products held at a time

Statistics = Callable[[np.ndarray], np.ndarray]


def smallest_p(n_subjects: int) -> float:
    """Return the smallest p-value that is reported, because a smaller one would not repeat.

    The shuffles resolve 0.001. In a small cohort, a network's seed alone moves a p-value below
    0.005 by a factor of two.
    """
    return 1e-3 if n_subjects >= ENOUGH_SUBJECTS else 5e-3


def _standard(values: np.ndarray) -> np.ndarray:
    """Return the columns of ``values``, (n, F), that vary, centred and of unit norm."""
    centred = values - values.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    varies = norms > 1e-6 * np.linalg.norm(values, axis=0)
    return centred[:, varies] / norms[varies]


def largest_correlation(features: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return max |r| over standardised ``features``, (n, F), for ``scores``, (B, n); shape (B,)."""
    x, step = features.astype(np.float32), max(1, _BLOCK // features.shape[1])
    blocks = (scores[i : i + step].astype(np.float32) @ x for i in range(0, len(scores), step))
    return np.concatenate([np.abs(r, out=r).max(axis=1) for r in blocks])


def ridge_smoother(gram: np.ndarray) -> np.ndarray:
    """Return K(K + λI)⁻¹, (n, n), with λ the mean eigenvalue of the Gram matrix K."""
    return np.linalg.solve(gram + gram.diagonal().mean() * np.eye(len(gram)), gram)


def gaussian_smoother(gram: np.ndarray) -> np.ndarray:
    """Return the Gaussian kernel, (n, n), whose width is the mean squared distance."""
    distances = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram
    return np.exp(-distances / distances.mean())


def _test(statistics: Statistics, scores: np.ndarray, rng: np.random.Generator) -> float:
    """Return the p-value of the most extreme of ``statistics``, which maps (B, n) to (B, k)."""
    target = (scores - scores.mean()) / (scores.std() * np.sqrt(len(scores)))
    for n_shuffles in (_FEW, _MANY):
        orders = rng.permuted(np.tile(target, (1 + n_shuffles, 1)), axis=1)
        orders[0] = target
        values = statistics(orders)  # (1 + B, k)
        p_value = combined_p(values[0], values[1:])
        beats_every_shuffle = p_value <= values.shape[1] / len(values)
        if p_value >= _SMALL_P or beats_every_shuffle:
            break
    return max(p_value, smallest_p(len(scores)))


def relation_p(features: np.ndarray, scores: np.ndarray, rng: np.random.Generator) -> float:
    """Test whether ``scores``, (n,), are related to ``features``, (n, ...), at all.

    Three statistics look for a relation in one feature, spread linearly over many, and smooth but
    not linear. The features were made without the scores, so the test is exact.
    """
    x = _standard(features.reshape(len(features), -1).astype(float))
    if not x.size:
        return 1.0
    gram = x @ x.T
    smoothers = [ridge_smoother(gram), gaussian_smoother(gram)]
    for smoother in smoothers:
        np.fill_diagonal(smoother, 0)  # only other subjects' scores count, as in leave-one-out

    def statistics(y: np.ndarray) -> np.ndarray:
        fits = [np.einsum("bn,bn->b", y @ smoother, y) for smoother in smoothers]
        return np.column_stack([largest_correlation(x, y), *fits])

    with threads_for(0):
        return _test(statistics, scores, rng)


def agreement_p(predicted: np.ndarray, scores: np.ndarray, rng: np.random.Generator) -> float:
    """Test whether fixed predictions, (n,), correlate positively with ``scores``, (n,).

    It is no valid test on its own: leave-one-out predictions are made from each other's scores.
    """
    guess = _standard(predicted[:, None])
    return _test(lambda y: y @ guess, scores, rng) if guess.size else 1.0
