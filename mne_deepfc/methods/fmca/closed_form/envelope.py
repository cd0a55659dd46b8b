"""Envelope pairs: functions of band powers as they rise and fall within a trial."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from ....trials import by_blocks
from ..blocks import Blocks
from ..windows import time_gains
from .features import N_WIDE_BANDS, Features, SoftScaler, log_band_powers, magnitude, typical_power
from .search import WINDOW_WORTH, Search
from .sparse_cca import Candidates, orthonormal_weights, selection_penalty, sparse_cca

#: The fewest windows in a trial that make an envelope.
MIN_WINDOWS = 3


class EnvelopeFeatures(Features):
    """Features of windows, (n, n_windows, p), in three families for each channel.

    They are the log power in the wide bands, that in the narrow bands, and the magnitudes of the
    first family. Each trial's mean log power is subtracted, since that is for the trial pairs.

    Attributes
    ----------
    typical_power_ : ndarray, shape (C, n_bins)
    scaler_ : SoftScaler
    """

    def fit_transform(self, signals: np.ndarray) -> np.ndarray:
        """Learn the scales from trials, (n, C, T), and return their features."""
        self.n_chans_ = signals.shape[1]
        power = by_blocks(self._power, signals)
        self.typical_power_ = typical_power(power.mean(axis=1))
        envelopes = self._envelopes(power)
        del power
        self.scaler_ = SoftScaler().fit(envelopes)

        sizes = [N_WIDE_BANDS, envelopes.shape[-1] - N_WIDE_BANDS, N_WIDE_BANDS]
        of_families = [selection_penalty(self.n_chans_ * size, len(sizes)) for size in sizes]
        self.penalties_ = np.tile(np.repeat(of_families, sizes), self.n_chans_)
        return self._join(envelopes)

    def transform(self, signals: np.ndarray) -> np.ndarray:
        """Return the features, (n, n_windows, p), of trials, (n, C, T)."""
        return by_blocks(lambda part: self._join(self._envelopes(self._power(part))), signals)

    def _power(self, signals: np.ndarray) -> np.ndarray:
        return np.square(np.abs(self.window_spectra(signals)))

    def _envelopes(self, power: np.ndarray) -> np.ndarray:
        """Return log band powers less their trial's mean, (n, n_windows, C, n_bands)."""
        length = round(self.window * self.sfreq)
        bands = log_band_powers(power, self.typical_power_, length, self.sfreq, self.lines)
        return bands - bands.mean(axis=1, keepdims=True)

    def _join(self, envelopes: np.ndarray) -> np.ndarray:
        z = self.scaler_.transform(envelopes)
        families = np.concatenate([z, magnitude(z[..., :N_WIDE_BANDS])], axis=-1)
        return families.reshape(*z.shape[:2], -1)


class EnvelopeSearch(Search):
    """Sparse CCA of envelope features, with every window of every trial as a row.

    Attributes
    ----------
    weights_ : list of ndarray, shape (p, n_found)
        For each view.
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
        """Search centred features, (n, n_windows, p)."""
        x, y = features[0][train], features[1][train]
        rows = [x.reshape(-1, x.shape[-1]), y.reshape(-1, y.shape[-1])]
        candidates = [Candidates(rows[view], extractors[view].penalties_) for view in (0, 1)]
        # Subtracting means has used up one trial of each block, and one window of each trial.
        free_trials, free_windows = max(blocks[train].degrees_of_freedom, 1), x.shape[1] - 1
        n_effective = WINDOW_WORTH * free_trials * free_windows
        pairs = sparse_cca(candidates[0], candidates[1], n_effective, self.n_pairs)
        self.weights_ = [orthonormal_weights(pairs, view, rows[view]) for view in (0, 1)]

        products = (x @ self.weights_[0]) * (y @ self.weights_[1])  # (n, n_windows, n_found)
        self.time_gains_ = np.column_stack(
            [time_gains(products[..., k]) for k in range(len(pairs))]
        )
        return self

    def functions(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n, n_windows, n_pairs)."""
        return self.pad(features @ self.weights_[view] * self.time_gains_)

    def beside_features(
        self, view: int, pair: int, features: np.ndarray, function: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return features, (n, n_windows, p), under the pair's gains, and its function."""
        gains = self.pad(self.time_gains_)[:, pair, None].astype(np.float32)
        return features * gains, function
