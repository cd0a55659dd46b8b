"""Takens' delay embedding. Equation numbers are the TEKTE-Net paper's."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import torch
from torch import Tensor

from ..trials import check_duration, check_memory

#: The fewest embedded samples from which an entropy is estimated.
MIN_SAMPLES = 8


@dataclass(frozen=True)
class Takens:
    """The lags of the three embeddings that a transfer entropy compares, in samples.

    Parameters
    ----------
    source_dim, target_dim : int
        D and D′: the lagged samples in the past of the source and of the target.
    tau : int
        τ: the spacing of those samples.
    delay : int
        μ: the lag of the source's latest sample. At 0, its "past" includes its present.
    max_samples : int | None
        A signal that gives more embedded samples is embedded at this many evenly spread times. The
        lags stay as they are. None takes every time.
    """

    source_dim: int
    target_dim: int
    tau: int
    delay: int
    max_samples: int | None

    def __post_init__(self) -> None:
        least = {"source_dim": 1, "target_dim": 1, "tau": 1, "delay": 0}
        if self.max_samples is not None:
            least["max_samples"] = MIN_SAMPLES
        for name, low in least.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < low:
                raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}.")

    def __str__(self) -> str:
        return (
            f"an embedding with source_dim={self.source_dim}, target_dim={self.target_dim}, "
            f"tau={self.tau} and delay={self.delay}"
        )

    @property
    def span(self) -> int:
        """The longest of all lags."""
        source = self.delay + self.tau * (self.source_dim - 1)
        return max(source, 1 + self.tau * (self.target_dim - 1))

    @property
    def shortest(self) -> int:
        """The fewest samples that a signal must have."""
        return self.span + MIN_SAMPLES

    def n_samples(self, n_times: int) -> int:
        """Return n, the number of embedded samples of a signal of ``n_times``."""
        return min(n_times - self.span, self.max_samples or n_times)

    def embed(self, signals: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Eqs. 2-4: (..., T) to present (..., n, 1), past (..., n, D′), source (..., n, D)."""
        n_times = signals.shape[-1]
        n = self.n_samples(n_times)
        times = self.span + torch.arange(n) * (n_times - 1 - self.span) // (n - 1)
        return (
            self._lagged(signals, times, 1, 0),
            self._lagged(signals, times, self.target_dim, 1),
            self._lagged(signals, times, self.source_dim, self.delay),
        )

    def _lagged(self, signals: Tensor, times: Tensor, dimension: int, delay: int) -> Tensor:
        """Eq. 1: the signals at t − μ, t − μ − τ, … for each of ``times``, (..., n, dimension)."""
        index = (times - delay - self.tau * torch.arange(dimension)[:, None]).to(signals.device)
        return signals.index_select(-1, index.flatten()).unflatten(-1, index.shape).mT


def checked_embedding(
    takens: Takens, shape: tuple[int, ...], sfreq: float, order: float, remedy: str = "lower those"
) -> Takens:
    """Return the embedding, once sure that trials of ``shape`` and the machine can hold it."""
    n_trials, n_chans, n_times = shape
    if n_chans < 2:
        raise ValueError("Transfer entropy needs at least 2 channels, and there is 1. Widen picks.")
    if not isinstance(order, Real) or not 0 < order < math.inf:
        raise ValueError(f"order must be a number above 0, not {order!r}.")
    check_duration(n_times, takens.shortest, sfreq, str(takens), remedy)
    n = takens.n_samples(n_times)
    pairs = 8 * n**2 * (2 if order == 2 else (takens.target_dim + 4) * n_chans)
    check_memory(pairs + 16 * n_trials * n_chans**2, "Lower max_samples, or pick fewer channels")
    return takens
