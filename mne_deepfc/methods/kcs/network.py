"""KCS-FCnet in its plain form; shapes are named as in ``kernels``."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from scipy.signal import firwin
from torch import Tensor, nn
from torch.autograd.functional import jacobian
from torch.nn import functional

from ...trials import check_duration
from . import kernels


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
        Add the reference, a channel of zeros, as a last node. Two channels always get it: their
        one distance is its own median.
    tones : sequence of float | None, default None
        Frequencies in Hz. The filters are then one sinusoid per tone, at most as long as a trial,
        and ``n_filters`` and ``init_bands`` do not apply.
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
        length = max(2, round(filter_length * sfreq))
        length = min(length, n_times) if tones else length
        check_duration(n_times, length, sfreq, "the filters", "lower filter_length")
        self.n_chans, self.entropy_weight = n_chans, entropy_weight
        self.n_nodes = n_chans + (reference_node or n_chans == 2)
        n_edges = self.n_nodes * (self.n_nodes - 1) // 2
        self.filters = nn.Parameter(
            _sinusoids(tones, length, sfreq)
            if tones
            else _initial_filters(n_filters, length, init_bands or (), sfreq)
        )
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

    def prepare(self, x: Tensor) -> Tensor:
        """Return all that training needs of the trials, whatever their length: (N, L, E)."""
        return kernels.lagged_differences(self.nodes(x), self.filters.shape[-1])

    def distances(self, x: Tensor) -> Tensor:
        """Return d², (N, F, E), of trials, (N, C, T). For one use, convolving is quicker."""
        filtered = kernels.convolve(self.nodes(x), self.filters)
        return kernels.to_edges(kernels.squared_distances(filtered))

    def kernel(self, distances: Tensor) -> Tensor:
        """Eq. 2: d² to the kernels' edges, both (N, F, E)."""
        return kernels.gaussian(distances, kernels.squared_bandwidth(distances), self.g)

    def edges(self, x: Tensor) -> Tensor:
        """Eqs. 1-2: trials, (N, C, T), to the kernels' edges, (N, F, E)."""
        return self.kernel(self.distances(x))

    def head(self, edges: Tensor) -> Tensor:
        """Eq. 3: edges, (N, F, E), to logits, (N, n_outputs)."""
        if self.training and self.entropy_weight:
            self._entropy = kernels.renyi_entropy(edges, self.n_nodes).mean()
        return self.final_layer(self.dropout(self.edge_norm(edges.mean(dim=1))))

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits of trials, (N, C, T)."""
        return self.head(self.edges(x))

    def forward_prepared(self, prepared: Tensor) -> Tensor:
        """Return the same logits from the output of :meth:`prepare`."""
        return self.head(self.kernel(kernels.filtered_distances(prepared, self.filters)))

    def edge_weights(self) -> Tensor:
        """Return the slope of each logit in each edge, (n_outputs, E), at the median distance."""
        typical = torch.full((1, 1, self.final_layer.in_features), math.exp(-0.5))
        return jacobian(self.head, typical)[0, :, 0, 0]

    def penalty(self) -> Tensor | float:
        """Eq. 4's −w·H for the last training batch."""
        entropy, self._entropy = self._entropy, 0.0
        return -self.entropy_weight * entropy


def _initial_filters(
    count: int, length: int, bands: Sequence[tuple[float, float]], sfreq: float
) -> Tensor:
    filters = (2 * torch.rand(count, length) - 1) / length**0.5
    if not all(np.shape(band) == (2,) and 0 < band[0] < band[1] for band in bands):
        raise ValueError(f"init_bands needs pairs (low, high) with 0 < low < high, not {bands}.")
    for row, (low, high) in zip(filters, bands, strict=False):
        if low < 0.49 * sfreq:  # a band that the rate cannot hold leaves its filter random
            taps = firwin(length, (low, min(high, 0.49 * sfreq)), pass_zero=False, fs=sfreq)
            row.copy_(functional.normalize(torch.from_numpy(taps), dim=0))
    return filters


def _sinusoids(tones: Sequence[float], length: int, sfreq: float) -> Tensor:
    """Return the narrowest band-passes of ``length`` taps at ``tones`` Hz, (F, L)."""
    times = (torch.arange(length) - (length - 1) / 2) / sfreq
    return functional.normalize(torch.cos(2 * math.pi * torch.tensor(tones)[:, None] * times))
