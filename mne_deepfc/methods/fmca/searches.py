"""The bank's three searches: between trials, between envelopes, and between phases.

Each is fitted on both views' features, and then maps one view's features to the values of its
functions, (n_trials, n_samples, n_pairs). Pairs that were not found are 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator

from .features import ViewFeatures
from .order import Neighbours
from .pursuit import Pair, Side, canonical, orthonormaliser, pursue
from .windows import segments, time_gate

_OVERLAP = 0.6  # the worth of a half-overlapping window, in independent ones
_SPREAD = 0.6  # and that of a Fourier bin, which the taper ties to its neighbours
_BENDING = 3.0  # the penalty on a non-linear function, in trials
_MOST_LANDMARKS = 96
LONGEST_DELAY = 0.25  # of a window


def _weights(pairs: Sequence[Pair], view: int, rows: np.ndarray) -> np.ndarray:
    """Return weights, (p, k), of the pairs' functions, made orthonormal over ``rows``, (N, p)."""
    weights = np.column_stack([pair.weights[view] for pair in pairs])
    values = rows @ weights
    return (weights @ orthonormaliser(values.conj().T @ values / len(rows))).astype(rows.dtype)


def _padded(values: np.ndarray, count: int) -> np.ndarray:
    """Cut or fill the last axis to ``count``."""
    values = values[..., :count]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, count - values.shape[-1])])


def _kernel(points: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Return a Gaussian kernel, (n, L), on as many leading columns as ``landmarks`` has."""
    width = landmarks.shape[1]
    return np.exp(-cdist(points[:, :width], landmarks, "sqeuclidean") / (2 * width))


class Search(BaseEstimator):
    """Base of the searches, which find at most ``n_pairs`` pairs of functions."""

    def __init__(self, n_pairs: int) -> None:
        self.n_pairs = n_pairs

    def values(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, 0 or 1, (n_trials, n_samples, n_pairs)."""
        raise NotImplementedError

    def weighted(self, view: int, pair: int, features: np.ndarray) -> np.ndarray:
        """Return features as (n_trials, n_samples, ...), weighted as the pair weights samples."""
        return features


class TrialSearch(Search):
    """Functions of whole trials: sums of a few features, bent by a Gaussian kernel.

    The kernel acts on the few sums that were found, and not on the features. It sharpens clusters,
    and gives the higher eigenfunctions of a continuous factor, but it can also chase outliers.

    Attributes
    ----------
    bent_ : bool
        Whether :meth:`values` applies the kernel. The caller may unset it.
    order_ : ndarray of int, shape (n_pairs,)
        The order in which :meth:`values` gives the pairs. The caller may change it.
    """

    def fit(
        self, features: Sequence[np.ndarray], makers: Sequence[ViewFeatures], neighbours: Neighbours
    ) -> Self:
        """Fit to both views' ``features``, (n, 1, p)."""
        rows = [neighbours.centre(each[:, 0]) for each in features]
        x, y = (Side(r, m.prices_["trial"], m.coarse_) for r, m in zip(rows, makers, strict=True))
        pairs = pursue(x, y, neighbours.freedom, self.n_pairs)
        n_clear, n_trials = sum(pair.clear for pair in pairs), len(rows[0])
        self.weights_ = [_weights(pairs, view, rows[view]) for view in (0, 1)]
        self.bent_, self.order_ = n_clear > 0, np.arange(self.n_pairs)
        self.landmarks_: list[list[np.ndarray]] = []
        bases, penalties = [], []
        for view in (0, 1):
            sums = (features[view][:, 0] @ self.weights_[view]).astype(float)
            count = min(16 * n_clear, _MOST_LANDMARKS, n_trials)
            ranks = ((np.arange(count) + 0.5) * n_trials / max(count, 1)).astype(int)
            spread = np.argsort(sums[:, 0])[ranks]  # not the extremes, which would be singled out
            # One kernel on the first sum, and one on all that are clear.
            low, high = np.quantile(sums[:, :1], [0.005, 0.995], axis=0)
            own = [np.linspace(low, high, 12)]
            own = [*own, sums[spread, :n_clear]][: min(n_clear, 2)]
            self.landmarks_.append(own)
            bases.append(neighbours.centre(self._basis(view, features[view])))
            bending = [_BENDING / n_trials * _kernel(each, each) for each in own]
            penalty = block_diag(np.zeros((len(pairs), len(pairs))), *bending)
            penalties.append(penalty + 1e-6 * np.eye(len(penalty)))
        *mixes, _ = canonical(bases[0], bases[1], penalties[0], penalties[1])
        self.mixes_ = []
        for basis, mix in zip(bases, mixes, strict=True):
            values = basis @ mix[:, : self.n_pairs]
            self.mixes_.append(
                mix[:, : self.n_pairs] @ orthonormaliser(values.T @ values / n_trials)
            )
        return self

    def _basis(self, view: int, features: np.ndarray) -> np.ndarray:
        sums = features[:, 0] @ self.weights_[view]
        return np.hstack([sums, *(_kernel(sums, each) for each in self.landmarks_[view])])

    def values(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n_trials, 1, n_pairs)."""
        if self.bent_:
            values = self._basis(view, features) @ self.mixes_[view]
        else:
            values = (features[:, 0] @ self.weights_[view]).astype(float)
        return _padded(values, self.n_pairs)[:, None, self.order_]


class EnvelopeSearch(Search):
    """Functions of a window's band powers, as they rise and fall within a trial."""

    def fit(
        self, centred: Sequence[np.ndarray], makers: Sequence[ViewFeatures], freedom: int
    ) -> Self:
        """Fit to both views' features, (n, n_windows, p), with ``freedom`` independent trials."""
        rows = [each.reshape(-1, each.shape[-1]) for each in centred]
        x, y = (Side(r, m.prices_["envelope"]) for r, m in zip(rows, makers, strict=True))
        pairs = pursue(x, y, _OVERLAP * freedom * (centred[0].shape[1] - 1), self.n_pairs)
        self.weights_ = [_weights(pairs, view, rows[view]) for view in (0, 1)]
        products = (centred[0] @ self.weights_[0]) * (centred[1] @ self.weights_[1])
        self.gates_ = np.column_stack([time_gate(each) for each in np.moveaxis(products, -1, 0)])
        return self

    def values(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n_trials, n_windows, n_pairs)."""
        return _padded(features @ self.weights_[view] * self.gates_, self.n_pairs)

    def weighted(self, view: int, pair: int, features: np.ndarray) -> np.ndarray:
        """Return features, (n_trials, n_windows, p), under the pair's gate."""
        return features * _padded(self.gates_, self.n_pairs)[:, pair, None].astype(np.float32)


@lru_cache(maxsize=4)
def _templates(bins: tuple[int, ...]) -> np.ndarray:
    """Return a row per band and delay, (n_templates, n_bins), that sums a cross-spectrum.

    Bands are 1, 2, 4, ... bins wide and overlap by half. Each row gives noise the same variance.
    """
    index, rows = np.array(bins), []
    for width in (1, 2, 4, 8, 16):
        reach = int(2 * width * LONGEST_DELAY)
        for first in range(bins[0], max(bins[-1] - width // 2, bins[0]) + 1, max(1, width // 2)):
            inside = (first <= index) & (index < first + width)
            if count := inside.sum():
                gain = inside / np.sqrt(1 + (count - 1) / _SPREAD)
                delays = np.arange(-reach, reach + 1) / (2 * width)
                rows.extend(gain * np.exp(2j * np.pi * np.outer(delays, index)))
    return np.array(rows, dtype=np.complex64)


class PhaseSearch(Search):
    """Functions of a window's Fourier coefficients, whose squared correlation is a coherence.

    Every pair of channels is scanned over bands, delays and parts of the trial. The best of those
    fixes the samples, on which a few channels of each view are then combined.

    Attributes
    ----------
    profiles_ : ndarray of complex, shape (2, n_bins, n_found)
        Each pair's band; the second view's also undoes the delay.
    """

    def fit(
        self, centred: Sequence[np.ndarray], makers: Sequence[ViewFeatures], freedom: int
    ) -> Self:
        """Fit to both views' coefficients, (n, n_windows, n_bins, p)."""
        x, y = centred
        bins, n_windows = makers[0].bins, x.shape[1]
        parts = segments(n_windows, int(np.clip(np.log2(n_windows / 1.5), 0, 2)))
        cross = x.transpose(1, 2, 3, 0).conj() @ y.transpose(1, 2, 0, 3)
        gains = parts / np.linalg.norm(parts, axis=1, keepdims=True)
        cross = gains.astype(np.complex64) @ cross.reshape(n_windows, -1)
        cross = cross.reshape(len(parts), len(bins), -1)
        found: list[tuple[np.ndarray, ...]] = []
        while len(found) < self.n_pairs and cross.any():
            part, band, delay = self._scan(cross, bins)
            turn = np.exp(2j * np.pi * delay * bins).astype(np.complex64)
            banded = [x[:, :, band], y[:, :, band] * turn[band, None]]
            rows = [each[:, parts[part] > 0].reshape(-1, each.shape[-1]) for each in banded]
            sides = [Side(r, m.prices_["phase"]) for r, m in zip(rows, makers, strict=True)]
            n_effective = 2 * freedom * (1 + _OVERLAP * (np.count_nonzero(parts[part]) - 1))
            n_effective *= 1 + _SPREAD * (band.sum() - 1)
            pairs = pursue(sides[0], sides[1], n_effective, self.n_pairs - len(found))
            price = 2 * np.log(len(parts) * len(_templates(tuple(bins))))
            clear = [pair for pair in pairs if pair.clear and pair.gain > price]
            a, b = (_weights(clear or pairs[:1], view, rows[view]) for view in (0, 1))
            products = ((banded[0] @ a).conj() * (banded[1] @ b)).real.sum(axis=2)
            for k in range(a.shape[1]):
                profile = np.array([band, band * turn]) * np.sqrt(2 * len(bins) / band.sum())
                found.append((a[:, k], b[:, k], profile, time_gate(products[..., k])))
            if not clear:
                break
            cross[:, (bins >= bins[band][0] - 1) & (bins <= bins[band][-1] + 1)] = 0
        if not found:
            nothing = [np.zeros(each.shape[-1]) for each in centred]
            found.append((*nothing, np.zeros((2, len(bins))), np.ones(n_windows)))
        *self.weights_, self.profiles_, self.gates_ = (
            np.stack(each, axis=-1) for each in zip(*found, strict=True)
        )
        return self

    @staticmethod
    def _scan(cross: np.ndarray, bins: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        """Return the best part, band and delay of cross-spectra, (parts, n_bins, pairs)."""
        templates, best = _templates(tuple(bins)), (-1.0, 0, 0, 0)
        for part, spectra in enumerate(cross):
            sums = np.abs(templates @ spectra)
            row, pair = np.unravel_index(sums.argmax(), sums.shape)
            # There are many short parts, so one of them looks best by chance more easily.
            best = max(best, (sums[row, pair] * (0.92 if part else 1), part, int(row), int(pair)))
        _, part, row, pair = best
        band = (templates[row] != 0) & cross[0].any(axis=1)
        delays = np.linspace(-1, 1, 129) * LONGEST_DELAY * (band.sum() > 1)
        sums = np.exp(2j * np.pi * np.outer(delays, bins[band])) @ cross[part, band, pair]
        return part, band, delays[np.abs(sums).argmax()]

    def values(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n_trials, n_windows · n_bins · 2, n_pairs).

        Real and imaginary parts are samples of the same function.
        """
        z = features @ self.weights_[view] * (self.gates_[:, None] * self.profiles_[view])
        z = z.reshape(len(z), -1, z.shape[-1])
        return _padded(np.concatenate([z.real, z.imag], axis=1), self.n_pairs).astype(np.float32)

    def weighted(self, view: int, pair: int, features: np.ndarray) -> np.ndarray:
        """Return coefficients, (n_trials, n_windows · n_bins, p), in the pair's band and gate."""
        gains = _padded(self.gates_[:, None] * self.profiles_[view], self.n_pairs)[..., pair]
        z = features * gains[..., None].astype(np.complex64)
        return z.reshape(len(z), -1, z.shape[-1])
