"""What the searches for the three kinds of pair have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from ..blocks import Blocks
from .features import Features

#: What a half-overlapping window is worth, in independent ones. Set by hand.
WINDOW_WORTH = 0.6


class Search(BaseEstimator):
    """Base of the searches. Each finds up to ``n_pairs`` pairs of functions of one kind."""

    def __init__(self, n_pairs: int) -> None:
        self.n_pairs = n_pairs

    def fit(
        self,
        features: Sequence[np.ndarray],
        extractors: Sequence[Features],
        blocks: Blocks,
        train: np.ndarray,
    ) -> Self:
        """Search the trials that the mask ``train``, (n,), marks.

        ``features`` and the ``extractors`` that made them are given for both views. The features
        and ``blocks`` are those of all trials.
        """
        raise NotImplementedError

    def functions(self, view: int, features: np.ndarray) -> np.ndarray:
        """Return the functions of ``view``, (n, n_samples, n_pairs); those not found are 0."""
        raise NotImplementedError

    def held_out_functions(
        self, features: Sequence[np.ndarray], held: np.ndarray, reference: np.ndarray
    ) -> list[np.ndarray]:
        """Return both views' functions of the trials that the mask ``held`` marks.

        ``reference`` is the first view's functions from the search of all trials.
        """
        return [self.functions(view, features[view][held]) for view in (0, 1)]

    def beside_features(
        self, view: int, pair: int, features: np.ndarray, function: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return features, (n, n_samples, p), and a pair's function, (n, n_samples), to correlate.

        The features' samples are weighted as the pair weights them.
        """
        return features, function

    def band(self, pair: int, extractor: Features) -> tuple[float, float]:
        """Return the band of a pair in Hz, or NaN if it has none."""
        return np.nan, np.nan

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Cut the last axis of ``values`` to ``n_pairs``, or fill it up with 0."""
        values = values[..., : self.n_pairs]
        n_missing = self.n_pairs - values.shape[-1]
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, n_missing)])
