"""Trial pairs: functions of whole trials, which find coupling of power and of waveforms.

Sparse CCA finds a few linear functions of the features, here called *sums*. Kernel CCA [1]_ on the
sums then makes the functions non-linear. As in the Nyström method [2]_, a function is a weighted
sum of Gaussians at only a few points, the *landmarks*, and of the sums themselves.

References
----------
.. [1] Bach and Jordan (2002). Kernel independent component analysis. Journal of Machine Learning
   Research 3, 1-48.
.. [2] Williams and Seeger (2001). Using the Nyström method to speed up kernel machines. Advances
   in Neural Information Processing Systems 13.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from scipy import fft
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from sklearn.utils.extmath import randomized_svd

from ....trials import by_blocks
from ..blocks import Blocks
from ..windows import MIN_SAMPLES, cut_windows, dyadic_segments
from .features import N_WIDE_BANDS, Features, SoftScaler, log_band_powers, magnitude, typical_power
from .search import Search
from .sparse_cca import (
    Candidates,
    cca,
    gram_schmidt,
    orthonormal_weights,
    selection_penalty,
    sparse_cca,
)

# All were set by hand.
_N_WAVEFORMS = 8  # principal waveforms, on which each channel of each trial gets a score
_MAX_PCA_ROWS = 2000  # principal axes are estimated from about this many rows
_MAX_HALVINGS = 3  # of a trial into segments
_KERNEL_RIDGE = 3.0  # over the number of trials: the weight of a function's squared kernel norm
_GRID_POINTS = 12  # landmarks along the first sum
_LANDMARKS_PER_SUM, _MAX_LANDMARKS = 16, 96  # in the space of all accepted sums


@dataclass(eq=False, repr=False)
class TrialFeatures(Features):
    """Features of whole trials, (n, 1, p): six families for each channel, and one for all.

    Each channel has

    1. its log power in the wide bands,
    2. its log power in the narrow bands,
    3. its scores on the principal waveforms, which carry what is locked to the event,
    4. the magnitudes of 1 to 3, for U-shaped relations,
    5. its log power in the wide bands, in each half, quarter and eighth of the trial, and
    6. the same in the narrow bands.

    Last come ``n_principal`` principal components of families 1 to 3 over all channels, which
    describe what is spread thinly over many.

    Attributes
    ----------
    waveforms_ : ndarray, shape (n_waveforms, T)
    typical_power_ : ndarray, shape (C, n_bins) | None
        None if the trials are too short for a spectrum.
    principal_axes_ : ndarray, shape (n_principal, n_features_of_families_1_to_3)
    score_scaler_, power_scaler_, principal_scaler_ : SoftScaler
    can_start_ : ndarray of bool, shape (p,)
        The features from which a search may start: all but family 6, the largest, to save time.
    """

    n_principal: int

    def fit_transform(self, signals: np.ndarray) -> np.ndarray:
        """Learn the waveforms, the scales and the principal axes, and return the features."""
        n_trials, self.n_chans_, n_times = signals.shape
        deviations = (signals - signals.mean(axis=0)).reshape(-1, n_times)
        self.waveforms_ = _principal_axes(deviations, _N_WAVEFORMS)
        del deviations
        scores = signals @ self.waveforms_.T
        self.score_scaler_ = SoftScaler().fit(scores)

        spectra = by_blocks(self._segment_spectra, signals)
        self.typical_power_ = typical_power(spectra[:, 0]) if spectra.size else None
        powers = self._log_powers(spectra, n_times)
        del spectra
        self.power_scaler_ = SoftScaler().fit(powers)

        families = self._families(powers, scores)
        summary = np.concatenate(families[:3], axis=-1).reshape(n_trials, -1)
        self.principal_axes_ = _principal_axes(summary, self.n_principal)
        self.principal_scaler_ = SoftScaler().fit(summary @ self.principal_axes_.T)
        self._set_penalties([family.shape[-1] for family in families])
        return self._join(families)

    def transform(self, signals: np.ndarray) -> np.ndarray:
        """Return the features, (n, 1, p), of trials, (n, C, T)."""
        n_times = signals.shape[-1]
        powers = by_blocks(
            lambda part: self._log_powers(self._segment_spectra(part), n_times), signals
        )
        return self._join(self._families(powers, signals @ self.waveforms_.T))

    def by_channel(self, features: np.ndarray) -> np.ndarray:
        """Return features, (..., p), as (..., C, p / C), without the principal components."""
        return super().by_channel(features[..., : -len(self.principal_axes_)])

    def principal_components(self, features: np.ndarray) -> np.ndarray:
        """Return the principal components, (..., n_principal), among features, (..., p)."""
        return features[..., -len(self.principal_axes_) :]

    def _window_length(self, n_times: int) -> int:
        return min(round(self.window * self.sfreq), n_times)

    def _segment_spectra(self, signals: np.ndarray) -> np.ndarray:
        """Return Welch spectra of the whole trial and its segments, (n, n_segments, C, n_bins)."""
        n_trials, n_chans, n_times = signals.shape
        length = self._window_length(n_times)
        if length < MIN_SAMPLES:
            return np.zeros((n_trials, 1, n_chans, 0), np.float32)
        n_hops = round(2 * n_times / length)
        # The squares of half-overlapping Vorbis tapers sum to 1. With windows centred on both
        # ends of the mirrored trial, every sample then counts alike.
        taper = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2)
        margins = (length // 2, length - length // 2)
        mirrored = np.pad(signals, [(0, 0), (0, 0), margins], "symmetric")
        starts = np.linspace(0, n_times, n_hops + 1)  # in samples, hence a rate of 1
        windows = cut_windows(mirrored, starts, length, sfreq=1.0)
        windows = (windows - windows.mean(axis=-1, keepdims=True)) * taper.astype(np.float32)
        power = np.square(np.abs(fft.rfft(windows))) / length  # (n, n_hops + 1, C, n_bins)

        # The trial is halved as long as a segment keeps 1 / 1.1 of a window's length.
        depth = int(np.clip(np.log2(1.1 * n_times / length), 0, _MAX_HALVINGS))
        # A window stands for the half hop on each side of its centre, and counts by how much of
        # that lies in the segment. The padding is the outer half hop of the first and last window.
        half_hops = np.pad(dyadic_segments(2 * n_hops, depth), [(0, 0), (1, 1)])
        weights = half_hops.reshape(len(half_hops), -1, 2).sum(axis=-1)  # (n_segments, n_hops + 1)
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        pooled = weights @ power.reshape(*power.shape[:2], -1)
        return pooled.reshape(*pooled.shape[:2], *power.shape[2:])

    def _log_powers(self, spectra: np.ndarray, n_times: int) -> np.ndarray:
        """Return log band powers, (n, n_segments, C, n_bands); segment 0 is the whole trial."""
        if self.typical_power_ is None:  # there are no bins, and so no bands
            return spectra
        length = self._window_length(n_times)
        return log_band_powers(spectra, self.typical_power_, length, self.sfreq, self.lines)

    def _families(self, powers: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
        """Scale log powers and waveform scores, and return the six families, each (n, C, size)."""
        scores = self.score_scaler_.transform(scores)
        powers = self.power_scaler_.transform(powers).swapaxes(1, 2)
        whole, parts = powers[:, :, 0], powers[:, :, 1:]
        per_channel = (*scores.shape[:2], -1)
        return [
            whole[..., :N_WIDE_BANDS],
            whole[..., N_WIDE_BANDS:],
            scores,
            magnitude(np.concatenate([whole, scores], axis=-1)),
            parts[..., :N_WIDE_BANDS].reshape(per_channel),
            parts[..., N_WIDE_BANDS:].reshape(per_channel),
        ]

    def _join(self, families: Sequence[np.ndarray]) -> np.ndarray:
        """Return all features, (n, 1, p): channel by channel, and then the principal components."""
        n_trials = len(families[0])
        summary = np.concatenate(families[:3], axis=-1).reshape(n_trials, -1)
        principal = self.principal_scaler_.transform(summary @ self.principal_axes_.T)
        of_channels = np.concatenate(families, axis=-1).reshape(n_trials, -1)
        return np.hstack([of_channels, principal])[:, None]

    def _set_penalties(self, sizes: Sequence[int]) -> None:
        """Set ``penalties_`` and ``can_start_``, from each family's features per channel."""
        n_families, n_principal = len(sizes) + 1, len(self.principal_axes_)
        of_families = [selection_penalty(self.n_chans_ * size, n_families) for size in sizes]
        of_channels = np.tile(np.repeat(of_families, sizes), self.n_chans_)
        of_principal = np.full(n_principal, selection_penalty(n_principal, n_families))
        self.penalties_ = np.concatenate([of_channels, of_principal])

        before_last_family = np.arange(sum(sizes)) < sum(sizes[:-1])
        self.can_start_ = np.concatenate(
            [np.tile(before_last_family, self.n_chans_), np.ones(n_principal, bool)]
        )


def _principal_axes(rows: np.ndarray, count: int) -> np.ndarray:
    """Return up to ``count`` principal axes, (count, D), of ``rows``; 0 where nothing varies."""
    rows = rows[:: math.ceil(len(rows) / _MAX_PCA_ROWS)]
    count = min(count, len(rows) - 1, rows.shape[1])
    _, singular_values, axes = randomized_svd(rows - rows.mean(axis=0), count, random_state=0)
    return axes * (singular_values > 1e-4 * singular_values[0])[:, None]


class TrialSearch(Search):
    """Sparse CCA of trial features, and then kernel CCA of the sums that it found.

    The kernel sharpens clusters, and gives the higher eigenfunctions of a continuous factor. It
    can also chase outliers, so cross-validation decides whether it is used.

    Attributes
    ----------
    weights_ : list of ndarray, shape (p, n_sums)
        For each view, from the features to the sums.
    landmarks_ : list of list of ndarray
        For each view and each of up to two kernels, the centres of its Gaussians.
    kernel_weights_ : list of ndarray
        For each view, from the sums and the Gaussians to the functions.
    use_kernel_ : bool
        If False, the functions are the sums. Cross-validation may unset it.
    order_ : ndarray of int, shape (n_pairs,)
        The order in which :meth:`functions` gives the pairs. Cross-validation may change it.
    """

    def fit(
        self,
        features: Sequence[np.ndarray],
        extractors: Sequence[Features],
        blocks: Blocks,
        train: np.ndarray,
    ) -> Self:
        """Search features, (n, 1, p), which are not yet centred: the kernel needs their level."""
        blocks = blocks[train]
        centred, candidates = [], []
        for view, extractor in enumerate(cast(Sequence[TrialFeatures], extractors)):
            centred.append(blocks.centre(features[view][train, 0]))
            candidates.append(Candidates(centred[view], extractor.penalties_, extractor.can_start_))
        pairs = sparse_cca(candidates[0], candidates[1], blocks.degrees_of_freedom, self.n_pairs)
        self.weights_ = [orthonormal_weights(pairs, view, centred[view]) for view in (0, 1)]

        n_accepted = sum(pair.accepted for pair in pairs)
        sums = [self._sums(view, features[view][train]) for view in (0, 1)]
        self._fit_kernel(sums, n_accepted, blocks)
        self.use_kernel_ = n_accepted > 0
        self.order_ = np.arange(self.n_pairs)
        return self

    def functions(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n, 1, n_pairs)."""
        values = self._sums(view, features).astype(float)
        if self.use_kernel_:
            values = self._kernel_basis(view, values) @ self.kernel_weights_[view]
        return self.pad(values)[:, None, self.order_]

    def held_out_functions(
        self, features: Sequence[np.ndarray], held: np.ndarray, reference: np.ndarray
    ) -> list[np.ndarray]:
        """Return both views' functions of the trials ``held``, made comparable between folds.

        CCA leaves each function's mean and each pair's sign open. Flipping both functions of a
        pair to match ``reference`` does not change their correlation.
        """
        phi, psi = self.functions(0, features[0]), self.functions(1, features[1])
        phi, psi = phi - phi.mean(axis=0), psi - psi.mean(axis=0)
        signs = np.where((phi * reference).sum(axis=0) < 0, -1, 1)
        return [signs * phi[held], signs * psi[held]]

    def _sums(self, view: int, features: np.ndarray) -> np.ndarray:
        return features[:, 0] @ self.weights_[view]

    def _kernel_basis(self, view: int, sums: np.ndarray) -> np.ndarray:
        """Return the sums, (n, n_sums), beside a Gaussian at each landmark."""
        gaussians = [_gaussian_kernel(sums, landmarks) for landmarks in self.landmarks_[view]]
        return np.hstack([sums, *gaussians])

    def _fit_kernel(self, sums: Sequence[np.ndarray], n_accepted: int, blocks: Blocks) -> None:
        """Learn ``landmarks_`` and ``kernel_weights_`` from both views' sums, (n, n_sums)."""
        n_trials, n_sums = sums[0].shape
        self.landmarks_ = [_landmarks(own.astype(float), n_accepted) for own in sums]
        bases, ridges = [], []
        for view in (0, 1):
            bases.append(blocks.centre(self._kernel_basis(view, sums[view])))
            # The squared norm of Σ a_i k(·, l_i) is aᵀ K a. The linear part is not penalised.
            norms = [_gaussian_kernel(points, points) for points in self.landmarks_[view]]
            ridge = _KERNEL_RIDGE / n_trials * block_diag(np.zeros((n_sums, n_sums)), *norms)
            ridges.append(ridge + 1e-6 * np.eye(len(ridge)))
        weights_x, weights_y, _ = cca(bases[0], bases[1], ridges[0], ridges[1])

        self.kernel_weights_ = []
        for basis, all_weights in zip(bases, (weights_x, weights_y), strict=True):
            weights = all_weights[:, : self.n_pairs]
            functions = basis @ weights
            self.kernel_weights_.append(weights @ gram_schmidt(functions.T @ functions / n_trials))


def _landmarks(sums: np.ndarray, n_accepted: int) -> list[np.ndarray]:
    """Return the centres of a kernel on the first sum, and of one on all accepted sums.

    The first is there if at least one pair was accepted, and the second if at least two were. A
    centre on an extreme trial would single that trial out. So the first kernel's grid stops short
    of the extremes, and the second kernel's centres are the trials at evenly spaced quantiles of
    the first sum. With fewer than two trials per centre, those do include an extreme trial.
    """
    landmarks = []
    if n_accepted >= 1:
        low, high = np.quantile(sums[:, :1], [0.005, 0.995], axis=0)
        landmarks.append(np.linspace(low, high, _GRID_POINTS))
    if n_accepted >= 2:
        count = min(_LANDMARKS_PER_SUM * n_accepted, _MAX_LANDMARKS, len(sums))
        ranks = ((np.arange(count) + 0.5) * len(sums) / count).astype(int)
        evenly_spread = np.argsort(sums[:, 0])[ranks]
        landmarks.append(sums[evenly_spread, :n_accepted])
    return landmarks


def _gaussian_kernel(points: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """Return exp(−|x − l|² / 2d), (n, n_landmarks), on the d columns that ``landmarks`` has.

    The sums have unit variance, so 2d is the mean squared distance between two trials.
    """
    n_dims = landmarks.shape[1]
    return np.exp(-cdist(points[:, :n_dims], landmarks, "sqeuclidean") / (2 * n_dims))
