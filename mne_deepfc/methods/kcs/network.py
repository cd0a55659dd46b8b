"""KCS-FCnet in its plain form, which the other two forms build on.

Every form has the members under "What the estimator asks of each form", so the estimator never
tests which one it holds. Shapes are named as in ``kernels``, with K classes and W windows.
Equations are numbered as on the manual's KCS-FCnet page.

References
----------
García-Murillo, Álvarez-Meza and Castellanos-Dominguez (2023). KCS-FCnet: kernel cross-spectral
functional connectivity network for EEG-based motor imagery classification. Diagnostics 13, 1122.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from scipy.signal import firwin
from torch import Tensor, nn
from torch.autograd.functional import jacobian
from torch.nn import functional

from ...connectivity import class_weights, score_patterns
from ...estimators import Fold, HeldOut, in_batches
from ...trials import check_duration
from . import kernels

_HIGHEST_EDGE = 0.49  # of the sampling rate: a band-pass must end below the Nyquist frequency
_WIDTH_RATE = 3  # the learning rate of the kernel's width g, over that of the filters


class FitSize(NamedTuple):
    """The sizes that decide a fit's memory."""

    n_trials: int
    batch_size: int
    n_chans: int
    n_times: int
    n_filters: int
    n_taps: float
    n_windows: int
    trains_filters: bool

    @property
    def kernel_values(self) -> float:
        """The number of values in one trial's kernels."""
        return self.n_filters * (self.n_chans + 1) ** 2 / 2

    @property
    def filtered_values(self) -> float:
        """The number of values in one filtered trial."""
        return self.n_filters * self.n_chans * self.n_times

    @property
    def lagged_values(self) -> float:
        """The number of values in all trials' r(τ) of eq. 5, which only training needs."""
        n_lags = min(self.n_taps, self.n_times) if self.trains_filters else 0
        return self.n_trials * n_lags * self.kernel_values / self.n_filters

    @property
    def batch_values(self) -> float:
        """The temporaries of a training batch and of a batch in prediction, counted roughly."""
        training = 8 * self.batch_size * self.kernel_values
        return training + 3 * min(self.n_trials, 32) * self.filtered_values


class FitSummary(NamedTuple):
    """What a network reports about its training trials."""

    scores: np.ndarray  # (N, K)
    feature_means: np.ndarray  # what stands in for a deleted link
    decision_shares: dict[str, float]
    patterns: np.ndarray  # (K, F, links): of the whole trial
    window_patterns: np.ndarray | None = None  # (K, links, F, W)
    held_out: HeldOut | None = None  # None if the scores are logits already


class KCSFCNet(nn.Module):
    """Eqs. 1-3, the paper's: linear filters, kernels, their mean, and a linear head.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float
        In Hz.
    n_filters : int, default 4
    filter_length : float, default 0.16
        In seconds.
    init_bands : sequence of (float, float) | None, default None
        The first filters start as band-passes with these edges in Hz, the others at random.
    dropout : float, default 0
    entropy_weight : float, default 0
        w of eq. 4.
    reference_node : bool, default False
        Add the reference, a channel of zeros, as a last node. Two channels always get it: they
        have one distance, which equals the median, so their kernel would be constant.
    tones : sequence of float | None, default None
        Frequencies in Hz. The filters are then one sinusoid per tone, at most as long as a trial,
        and ``n_filters`` and ``init_bands`` do not apply.

    Attributes
    ----------
    filters : Parameter, shape (n_filters, n_taps)
    g : Parameter
        The base-10 logarithm of the kernel's squared width, in eq. 2.
    """

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        n_filters: int = 4,
        filter_length: float = 0.16,
        init_bands: Sequence[tuple[float, float]] | None = None,
        dropout: float = 0.0,
        entropy_weight: float = 0.0,
        reference_node: bool = False,
        tones: Sequence[float] | None = None,
    ) -> None:
        super().__init__()
        if n_chans < 2:
            raise ValueError("Connectivity needs at least 2 channels, and there is 1. Check picks.")
        n_taps = max(2, round(filter_length * sfreq))
        if tones:
            filters = _sinusoids(tones, min(n_taps, n_times), sfreq)
        else:
            check_duration(n_times, n_taps, sfreq, "the filters", "lower filter_length")
            filters = _initial_filters(n_filters, n_taps, init_bands or (), sfreq)
        self.n_chans, self.entropy_weight = n_chans, entropy_weight
        self.n_nodes = n_chans + 1 if reference_node or n_chans == 2 else n_chans
        n_edges = self.n_nodes * (self.n_nodes - 1) // 2
        self.filters = nn.Parameter(filters)
        self.g = nn.Parameter(torch.zeros(()))
        self.edge_norm: nn.Module = nn.BatchNorm1d(n_edges)
        self.dropout = nn.Dropout(dropout)
        self.final_layer = nn.Linear(n_edges, n_outputs)
        nn.init.zeros_(self.final_layer.weight)
        nn.init.zeros_(self.final_layer.bias)
        self._entropy: Tensor | float = 0.0

    def nodes(self, x: Tensor) -> Tensor:
        """Append the reference node, if there is one: (N, C, T) to (N, nodes, T)."""
        return functional.pad(x, (0, 0, 0, self.n_nodes - self.n_chans))

    def distances(self, x: Tensor) -> Tensor:
        """Eq. 1: trials, (N, C, T), to d², (N, F, E)."""
        filtered = kernels.convolve(self.nodes(x), self.filters)
        return kernels.to_edges(kernels.squared_distances(filtered))

    def kernel(self, distances: Tensor) -> Tensor:
        """Eq. 2: d² to the kernels' edges, both (N, F, E)."""
        return kernels.gaussian(distances, kernels.squared_bandwidth(distances), self.g)

    def edges(self, x: Tensor) -> Tensor:
        """Eqs. 1-2: trials, (N, C, T), to the kernels' edges, (N, F, E)."""
        return self.kernel(self.distances(x))

    def links(self, edges: Tensor) -> np.ndarray:
        """Keep the edges between two channels, and drop the reference's: (..., E) to fewer."""
        _, second_node = np.triu_indices(self.n_nodes, 1)
        return edges.detach().numpy()[..., second_node < self.n_chans]

    def head(self, edges: Tensor) -> Tensor:
        """Eq. 3: edges, (N, F, E), to logits, (N, K)."""
        if self.training and self.entropy_weight:
            self._entropy = kernels.renyi_entropy(edges, self.n_nodes).mean()
        return self.final_layer(self.dropout(self.edge_norm(edges.mean(dim=1))))

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits of trials, (N, C, T)."""
        return self.head(self.edges(x))

    # What the training loop calls.

    def prepare(self, x: Tensor) -> Tensor:
        """Return r(τ) of eq. 5, (N, L, E): all that training needs of trials of any length."""
        return kernels.lagged_differences(self.nodes(x), self.filters.shape[-1])

    def forward_prepared(self, prepared: Tensor) -> Tensor:
        """Return the same logits as ``forward``, from the output of :meth:`prepare`."""
        return self.head(self.kernel(kernels.filtered_distances(prepared, self.filters)))

    def penalty(self) -> Tensor | float:
        """Eq. 4's −w·H for the last training batch."""
        entropy, self._entropy = self._entropy, 0.0
        return -self.entropy_weight * entropy

    # What the estimator asks of each form.

    #: Which of the estimator's ``n_windows``, ``ridge`` and ``anatomy`` this form uses.
    head_arguments: ClassVar[tuple[str, ...]] = ()
    #: Whether it can start from anatomy, or from the frequencies of a flicker.
    takes_prior: ClassVar[bool] = False
    #: The fewest passes that give a model.
    min_epochs: ClassVar[int] = 1
    #: Whether it has ``recentre``, and so adapts to a new session without alignment.
    recentres: ClassVar[bool] = False
    prior = None

    @property
    def trunk(self) -> "KCSFCNet":
        """The part that holds the filters, and that gradient descent trains: here, all of it."""
        return self

    @staticmethod
    def count_values(size: FitSize) -> float:
        """Return about how many float32 values a fit holds at once."""
        for_patterns = 5 * size.n_trials * size.kernel_values
        return size.batch_values + size.lagged_values + for_patterns

    @staticmethod
    def fine_tuning_epochs(max_epochs: int) -> int:
        """Return the default number of passes in ``fine_tune``."""
        return max(1, max_epochs // 3)

    def begin_training(self, learning_rate: float) -> dict[str, Any]:
        """Get ready for gradient descent, and return this form's options for the training loop."""
        # Adam's steps ignore the size of the gradient, so any entropy_weight would move g equally
        # far. A large eps keeps the step proportional.
        for_width = {"eps": 1.0, "lr": _WIDTH_RATE * learning_rate}
        return {"adam": {"param_groups": [("g", for_width)]}}

    def stand_in_features(self, x: Tensor) -> np.ndarray | None:
        """Return the kernels before training, averaged over the filters, (N, E).

        The network is too slow to cross-validate. ``LogitScaling`` cross-validates a logistic
        regression on these features in its place.
        """
        return in_batches(self.edges, x).mean(dim=1).numpy()

    def finish_fit(self, x: Tensor, y: Tensor, ridge: float, folds: list[Fold]) -> FitSummary:
        """Do what follows gradient descent. The head is trained, so only the patterns are left."""
        edges = in_batches(self.edges, x)
        logits = in_batches(self.head, edges).numpy()
        return FitSummary(
            scores=logits,
            feature_means=edges.mean(dim=0).numpy(),
            decision_shares={"links": 1.0, "power": 0.0, "prior": 0.0},
            patterns=score_patterns(self.links(edges), class_weights(logits.T).T),
        )

    def scores_without(self, x: Tensor, removed: np.ndarray, feature_means: Tensor) -> Tensor:
        """Return the logits, (N, n_sets, K), with each set of links at its mean.

        ``removed`` is boolean, (n_sets, nodes, nodes).
        """
        edges = self.edges(x)
        removed_edges = kernels.to_edges(torch.from_numpy(removed))
        logits = [self.head(torch.where(one, feature_means, edges)) for one in removed_edges]
        return torch.stack(logits, dim=1)

    def kernel_decisions(self, x: Tensor) -> Tensor:
        """Return the logits that the kernels alone give, (N, K)."""
        return in_batches(self, x)

    def edge_weights(self) -> Tensor:
        """Return the slope of each logit in each edge, (K, E), at the median distance."""
        # Eq. 2 gives exp(−½) at the median distance, for g = 0.
        typical = torch.full((1, 1, self.final_layer.in_features), math.exp(-0.5))
        return jacobian(self.head, typical)[0, :, 0, 0]


def _initial_filters(
    count: int, n_taps: int, bands: Sequence[tuple[float, float]], sfreq: float
) -> Tensor:
    """Return band-passes for ``bands``, and random filters after them, (F, L)."""
    if not all(np.shape(band) == (2,) and 0 < band[0] < band[1] for band in bands):
        raise ValueError(f"init_bands needs pairs (low, high) with 0 < low < high, not {bands}.")
    filters = (2 * torch.rand(count, n_taps) - 1) / n_taps**0.5  # as torch starts a convolution
    highest = _HIGHEST_EDGE * sfreq
    for row, (low, high) in zip(filters, bands, strict=False):
        if low < highest:  # a band that the rate cannot hold leaves its filter random
            taps = firwin(n_taps, (low, min(high, highest)), pass_zero=False, fs=sfreq)
            row.copy_(functional.normalize(torch.from_numpy(taps), dim=0))
    return filters


def _sinusoids(tones: Sequence[float], n_taps: int, sfreq: float) -> Tensor:
    """Return the narrowest band-passes of ``n_taps`` at ``tones`` Hz, (F, L)."""
    times = (torch.arange(n_taps) - (n_taps - 1) / 2) / sfreq
    return functional.normalize(torch.cos(2 * math.pi * torch.tensor(tones)[:, None] * times))
