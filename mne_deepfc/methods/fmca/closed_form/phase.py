"""Phase pairs: functions of Fourier coefficients, whose squared correlation is a coherence.

If the second view follows the first by d seconds, their cross-spectrum turns as exp(−2πi f d).
Turning it back lets the bins of a band add up. So the search has two stages:

1. A matched filter scans the cross-spectrum of every pair of channels over bands, delays and
   segments of the trial.
2. The best band, delay and segment fix the rows: each bin of each window of each trial. Sparse CCA
   of those rows then combines a few channels of each view, with complex weights.

Frequencies are counted in bins, 1 / window Hz apart, and delays in windows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self, cast

import numpy as np

from ....trials import Trials, band_pass, by_blocks
from ..blocks import Blocks
from ..windows import dyadic_segments, first_samples, time_gains
from .features import EMG_LOW_EDGE, MAINS_MARGIN, Features, SoftScaler
from .search import WINDOW_WORTH, Search
from .sparse_cca import Candidates, orthonormal_weights, selection_penalty, sparse_cca

#: The longest delay, in windows. With more, the two views' windows would overlap too little.
MAX_DELAY = 0.25

# All were set by hand.
_MAX_FREQUENCY = 100.0  # Hz
_BAND_WIDTHS = (1, 2, 4, 8, 16)  # bins
_BIN_WORTH = 0.6  # of a bin in independent ones, since the taper ties it to its neighbours
_MAX_HALVINGS = 2  # of a trial into segments
_SEGMENT_HANDICAP = 0.92  # there are many short segments, so one looks best by chance more easily
_N_DELAYS = 129  # in the fine scan
_N_FAMILIES = 3  # in the penalty, as for the envelope's features


def shared_bins(
    views: Sequence[Trials], window: float, band: tuple[float, float], lines: Sequence[float]
) -> np.ndarray:
    """Return the windows' Fourier bins that both views hold, in ``band`` and away from mains."""
    n_bins = min((round(window * view.sfreq) + 1) // 2 for view in views)
    bins = np.arange(1, max(n_bins, 1))
    low, high = band[0] * window, min(band[1], _MAX_FREQUENCY) * window
    usable = (low - 0.5 <= bins) & (bins <= high + 0.5)
    for line in lines:
        usable &= np.abs(bins - line * window) > MAINS_MARGIN
    return bins[usable]


@dataclass(eq=False, repr=False)
class PhaseFeatures(Features):
    """Each window's Fourier coefficients in ``bins``, (n, n_windows, n_bins, p).

    p is the number of channels. With ``rectify`` it is twice that: each channel is followed by its
    rectified signal, which shows a drive that modulates the amplitude of EMG.

    Attributes
    ----------
    scaler_ : SoftScaler
    """

    bins: np.ndarray
    rectify: bool

    def fit_transform(self, signals: np.ndarray) -> np.ndarray:
        """Learn the scales from trials, (n, C, T), and return their features."""
        self.n_chans_ = signals.shape[1]
        coefficients = by_blocks(self._coefficients, signals)
        n_features = coefficients.shape[-1]
        self.penalties_ = np.full(n_features, selection_penalty(n_features, _N_FAMILIES))
        self.scaler_ = SoftScaler().fit(coefficients)
        return self.scaler_.transform(coefficients)

    def transform(self, signals: np.ndarray) -> np.ndarray:
        """Return the features, (n, n_windows, n_bins, p), of trials, (n, C, T)."""
        return self.scaler_.transform(by_blocks(self._coefficients, signals))

    def _coefficients(self, signals: np.ndarray) -> np.ndarray:
        n_times = signals.shape[-1]
        versions = [signals]
        # The high-pass needs an octave above its edge, and two cycles of it.
        if self.rectify and self.sfreq > 4 * EMG_LOW_EDGE and n_times > self.sfreq / 10:
            fast = band_pass(signals, self.sfreq, (EMG_LOW_EDGE, None)).astype(np.float32)
            versions.append(np.abs(fast))
        spectra = [self.window_spectra(version)[..., self.bins] for version in versions]
        # The shape is (n, n_windows, n_bins, C, 1 or 2), and then the last two axes are merged.
        coefficients = np.stack(spectra, axis=-1).swapaxes(2, 3)
        coefficients = coefficients.reshape(*coefficients.shape[:3], -1)

        # Windows start on whole samples; this turns their phase back to the exact start.
        true_starts = first_samples(self.starts, self.window, self.sfreq, n_times) / self.sfreq
        turn = np.exp(-2j * np.pi * np.outer(true_starts - self.starts, self.bins / self.window))
        return np.ascontiguousarray(coefficients * turn[..., None].astype(np.complex64))


class _Peak(NamedTuple):
    """The result of a scan: a stretch of windows, a mask of bins, and the delay in windows."""

    windows: slice
    band: np.ndarray
    delay: float


class _PhasePair(NamedTuple):
    """One pair's entries of the attributes of :class:`PhaseSearch`."""

    weights_x: np.ndarray
    weights_y: np.ndarray
    bin_gains: np.ndarray
    time_gains: np.ndarray


class PhaseSearch(Search):
    """The scan and the sparse CCA of phase features, one band after the other.

    Attributes
    ----------
    weights_ : list of ndarray of complex, shape (p, n_found)
        For each view.
    bin_gains_ : ndarray of complex, shape (2, n_bins, n_found)
        For each view, 0 outside the pair's band. The second view's also undo the delay.
    time_gains_ : ndarray, shape (n_windows, n_found)
        See :func:`..windows.time_gains`.
    """

    def fit(
        self,
        features: Sequence[np.ndarray],
        extractors: Sequence[Features],
        blocks: Blocks,
        train: np.ndarray,
    ) -> Self:
        """Search centred features, (n, n_windows, n_bins, p)."""
        bins, n_windows = cast(PhaseFeatures, extractors[0]).bins, features[0].shape[1]
        depth = int(np.clip(np.log2(n_windows / 1.5), 0, _MAX_HALVINGS))  # 1.5 windows or more
        segments = dyadic_segments(n_windows, depth)
        spectra = _cross_spectra(features[0], features[1], train, segments)
        # The scan selects one of filters × segments, so a pair must also beat the penalty for that.
        scan_penalty = selection_penalty(len(_matched_filters(tuple(bins))), len(segments))

        found: list[_PhasePair] = []
        while len(found) < self.n_pairs and spectra.any():
            peak = _scan(spectra, segments, bins)
            pairs, accepted = self._pairs_at(
                peak, features, extractors, blocks, train, scan_penalty, self.n_pairs - len(found)
            )
            found += pairs
            if not accepted:
                break
            # The next scan leaves out this band and the bin to each side, into which it leaks.
            low, high = bins[peak.band][[0, -1]]
            spectra[:, (bins >= low - 1) & (bins <= high + 1)] = 0

        if not found:  # a view is flat
            none_x, none_y = np.zeros(features[0].shape[-1]), np.zeros(features[1].shape[-1])
            found.append(_PhasePair(none_x, none_y, np.zeros((2, len(bins))), np.ones(n_windows)))
        weights_x, weights_y, bin_gains, gains = zip(*found, strict=True)
        self.weights_ = [np.stack(weights_x, axis=-1), np.stack(weights_y, axis=-1)]
        self.bin_gains_, self.time_gains_ = np.stack(bin_gains, axis=-1), np.stack(gains, axis=-1)
        return self

    @staticmethod
    def _pairs_at(
        peak: _Peak,
        features: Sequence[np.ndarray],
        extractors: Sequence[Features],
        blocks: Blocks,
        train: np.ndarray,
        scan_penalty: float,
        max_pairs: int,
    ) -> tuple[list[_PhasePair], bool]:
        """Return the accepted pairs at a peak and True, or else the best pair and False."""
        bins = cast(PhaseFeatures, extractors[0]).bins
        undo_delay = np.exp(2j * np.pi * peak.delay * bins).astype(np.complex64)
        in_band = np.ix_(train, np.arange(features[0].shape[1]), peak.band)
        x = features[0][in_band]  # (n, n_windows, n_bins_in_band, p)
        y = features[1][in_band] * undo_delay[peak.band, None]
        rows = [view[:, peak.windows].reshape(-1, view.shape[-1]) for view in (x, y)]
        candidates = [Candidates(rows[view], extractors[view].penalties_) for view in (0, 1)]

        # Count the independent values. Neighbouring windows overlap, and so do neighbouring bins,
        # so each after the first counts as a fraction.
        n_trials = max(blocks[train].degrees_of_freedom, 1)
        n_windows = 1 + WINDOW_WORTH * (peak.windows.stop - peak.windows.start - 1)
        n_bins = 1 + _BIN_WORTH * (peak.band.sum() - 1)
        n_effective = 2 * n_trials * n_windows * n_bins  # a complex value is two real ones
        pairs = sparse_cca(candidates[0], candidates[1], n_effective, max_pairs)
        accepted = [p for p in pairs if p.accepted and p.penalised_likelihood > scan_penalty]

        kept = accepted or pairs[:1]
        weights_x = orthonormal_weights(kept, 0, rows[0])
        weights_y = orthonormal_weights(kept, 1, rows[1])
        products = ((x @ weights_x).conj() * (y @ weights_y)).real.sum(axis=2)
        # This scale gives a function unit variance over all bins, real and imaginary parts apart.
        scale = np.sqrt(2 * len(bins) / peak.band.sum())
        bin_gains = np.array([peak.band, peak.band * undo_delay]) * scale
        found = [
            _PhasePair(weights_x[:, k], weights_y[:, k], bin_gains, time_gains(products[..., k]))
            for k in range(len(kept))
        ]
        return found, bool(accepted)

    def functions(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n, 2 · n_windows · n_bins, n_pairs).

        The real parts and then the imaginary parts are samples of one real function.
        """
        values = features @ self.weights_[view] * self._gains(view)
        values = values.reshape(len(values), -1, values.shape[-1])
        return self.pad(np.concatenate([values.real, values.imag], axis=1)).astype(np.float32)

    def beside_features(
        self, view: int, pair: int, features: np.ndarray, function: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the features under the pair's gains, and its function, both as complex numbers."""
        gains = self.pad(self._gains(view))[..., pair, None].astype(np.complex64)
        weighted = (features * gains).reshape(len(features), -1, features.shape[-1])
        real, imaginary = np.split(function, 2, axis=1)
        return weighted, real + 1j * imaginary

    def band(self, pair: int, extractor: Features) -> tuple[float, float]:
        """Return the band of a pair in Hz."""
        bins = cast(PhaseFeatures, extractor).bins[self.bin_gains_[0, :, pair] != 0]
        return (bins[0] - 0.5) / extractor.window, (bins[-1] + 0.5) / extractor.window

    def _gains(self, view: int) -> np.ndarray:
        """Return each pair's gain on each sample, (n_windows, n_bins, n_found)."""
        return self.time_gains_[:, None] * self.bin_gains_[view]


def _cross_spectra(
    x: np.ndarray, y: np.ndarray, train: np.ndarray, segments: np.ndarray
) -> np.ndarray:
    """Return Σ conj(x) y over the trials ``train`` and each segment, (n_segments, n_bins, p·q)."""
    n_windows, n_bins = x.shape[1:3]
    per_window = []
    for window in range(n_windows):
        first = x[train, window].transpose(1, 2, 0).conj()  # (n_bins, p, n)
        second = y[train, window].transpose(1, 0, 2)  # (n_bins, n, q)
        per_window.append((first @ second).ravel())
    # With weights of unit norm, noise has the same variance in every segment.
    weights = segments / np.linalg.norm(segments, axis=1, keepdims=True)
    spectra = weights.astype(np.complex64) @ np.array(per_window)
    return spectra.reshape(len(segments), n_bins, -1)


@lru_cache(maxsize=4)
def _matched_filters(bins: tuple[int, ...]) -> np.ndarray:
    """Return a row per band and delay, (n_filters, n_bins), that sums a cross-spectrum.

    Bands of one width overlap by half. Each row gives noise about the same variance.
    """
    frequencies, filters = np.array(bins), []
    for width in _BAND_WIDTHS:
        # A band of w bins tells delays apart that differ by 1 / w, and the grid is twice as fine.
        n_steps = int(2 * width * MAX_DELAY)
        delays = np.arange(-n_steps, n_steps + 1) / (2 * width)
        turns = np.exp(2j * np.pi * np.outer(delays, frequencies))
        last_start = max(bins[-1] - width // 2, bins[0])
        for start in range(bins[0], last_start + 1, max(1, width // 2)):
            inside = (start <= frequencies) & (frequencies < start + width)
            if inside.any():
                # Neighbouring bins are correlated, so each further one adds more than 1 to the
                # variance of their sum.
                noise_variance = 1 + (inside.sum() - 1) / _BIN_WORTH
                filters.extend(inside / np.sqrt(noise_variance) * turns)
    return np.array(filters, dtype=np.complex64)


def _scan(spectra: np.ndarray, segments: np.ndarray, bins: np.ndarray) -> _Peak:
    """Return where the matched filters respond most to the result of :func:`_cross_spectra`."""
    filters = _matched_filters(tuple(bins))
    best = (-1.0, 0, 0, 0)
    for segment in range(len(segments)):
        responses = np.abs(filters @ spectra[segment])  # (n_filters, p·q)
        row, channels = np.unravel_index(responses.argmax(), responses.shape)
        handicap = 1 if segment == 0 else _SEGMENT_HANDICAP
        best = max(best, (responses[row, channels] * handicap, segment, int(row), int(channels)))
    _, segment, best_filter, best_channels = best
    not_yet_used = spectra[0].any(axis=1)  # PhaseSearch.fit sets earlier pairs' bins to 0
    band = (filters[best_filter] != 0) & not_yet_used

    delay = 0.0  # in a single bin, a delay is only a phase, which the complex weights take up
    if band.sum() > 1:
        delays = np.linspace(-1, 1, _N_DELAYS) * MAX_DELAY
        turns = np.exp(2j * np.pi * np.outer(delays, bins[band]))
        delay = delays[np.abs(turns @ spectra[segment, band, best_channels]).argmax()]
    windows = np.flatnonzero(segments[segment])
    return _Peak(slice(windows[0], windows[-1] + 1), band, np.float64(delay))
