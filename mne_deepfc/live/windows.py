"""Cut sliding windows from samples that arrive in chunks of any size."""

from collections.abc import Iterator

import numpy as np
from sklearn.base import BaseEstimator


class SlidingWindows(BaseEstimator):
    """Windows of ``length`` samples that start every ``hop`` samples from the first.

    It is an estimator only so that a model file can hold it.

    Attributes
    ----------
    n_samples : int
        The samples so far, with those that were skipped.
    """

    def __init__(self, length: int, hop: int) -> None:
        self.length = length
        self.hop = hop
        self.n_samples = 0
        self.latest: np.ndarray | None = None

    def push(self, chunk: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Take (n_channels, n_new) samples, and give each window that they complete.

        A window comes with the number of samples up to and with its last.
        """
        held = chunk if self.latest is None else np.hstack([self.latest, chunk])
        before = self.n_samples
        self.n_samples += chunk.shape[1]
        self.latest = held[:, -self.length :].copy()
        first_held = self.n_samples - held.shape[1]
        earliest = max(first_held, before + 1 - self.length)
        first_start = earliest + -earliest % self.hop
        for start in range(first_start, self.n_samples - self.length + 1, self.hop):
            yield start + self.length, held[:, start - first_held :][:, : self.length].copy()

    def skip(self, n_samples: int) -> None:
        """Count samples that never arrived. No window reaches across them."""
        self.n_samples += n_samples
        self.latest = None
