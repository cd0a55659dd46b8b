"""The tangent form of KCS-FCnet; shapes are named as in ``kernels``, with W windows."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.functional import jacobian
from torch.nn import functional

from ...trials import check_duration
from . import kernels
from .network import KCSFCNet
from .ridge import RidgeHead

_FLOOR = 0.03  # added to a kernel's eigenvalues: the smallest are mostly sensor noise
_BATCH = 8  # trials whose kernels stay in the processor's cache


class TangentKCSFCNet(nn.Module):
    """A linear head on the tangent vectors of each filter's kernel in each time window.

    The head also gets each filter's log bandwidth: the overall power, which the kernels discard.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float
        In Hz.
    n_windows : int, default 3
        Equal parts of the trial that get kernels of their own, besides the whole trial.
    **kwargs
        For :class:`~.network.KCSFCNet`, which holds the filters as ``trunk``.
    """

    root: Tensor

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        n_windows: int = 3,
        **kwargs: Any,
    ) -> None:
        super().__init__()
        self.trunk = KCSFCNet(n_chans, n_outputs, n_times, sfreq, reference_node=True, **kwargs)
        check_duration(n_times, 4 * n_windows, sfreq, "the windows", "lower n_windows")
        nn.init.constant_(self.trunk.g, math.log10(2))  # a wider kernel keeps distant pairs apart
        self.n_windows = n_windows
        nodes, n_filters = self.trunk.n_nodes, len(self.trunk.filters)
        n_spans = n_windows + (n_windows > 1)
        self.register_buffer("root", torch.eye(nodes).repeat(n_filters, n_spans, 1, 1))
        sizes = [nodes * (nodes + 1) // 2] * (n_filters * n_spans) + [n_filters]
        self.final_layer = RidgeHead(sizes, n_outputs, *_block_prior(n_filters, n_spans))

    def window_kernels(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the windows' and the whole trial's kernels, (N, F, W, C, C), and ln s², (N, F)."""
        x = self.trunk.nodes(x)
        length = x.shape[-1] + self.trunk.filters.shape[-1] - 1
        x = functional.pad(x - x.mean(dim=1, keepdim=True), (0, -length % self.n_windows))
        filtered = kernels.convolve(x, self.trunk.filters)
        windows = filtered.unflatten(-1, (self.n_windows, -1)).transpose(2, 3)
        distances = kernels.squared_distances(windows)
        if self.n_windows > 1:
            distances = torch.cat([distances, distances.sum(dim=2, keepdim=True)], dim=2)
        bandwidth = kernels.squared_bandwidth(kernels.to_edges(distances))
        floor = _FLOOR * torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
        matrices = kernels.gaussian(distances, bandwidth[..., None], self.trunk.g) + floor
        return matrices, (bandwidth[:, :, -1, 0] / length + 1e-4).log()

    def features(self, matrices: Tensor, power: Tensor) -> Tensor:
        """Return the head's input, (N, P), from the output of :meth:`window_kernels`."""
        return torch.cat([kernels.tangent_vectors(matrices, self.root).flatten(1), power], dim=1)

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits of trials, (N, C, T)."""
        return self.final_layer(self.features(*self.window_kernels(x)))

    @torch.no_grad()
    def fit_head(self, x: Tensor, y: Tensor, ridge: float) -> tuple[Tensor, Tensor]:
        """Put the tangent spaces at the trials' mean kernels, and solve the head.

        Returns the trials' whole-trial edges, (N, F, E), and logits, (N, n_outputs).
        """
        parts = [self.window_kernels(batch) for batch in x.split(_BATCH)]
        mean = sum(matrices.sum(dim=0) for matrices, _ in parts) / len(x)
        values, vectors = torch.linalg.eigh(mean)
        self.root = vectors * values.clamp(min=0).sqrt()[..., None, :] @ vectors.mT
        edges = torch.cat([kernels.to_edges(matrices[:, :, -1]) for matrices, _ in parts])
        features = x.new_empty(len(x), self.final_layer.in_features)
        for rows in features.split(_BATCH):
            rows.copy_(self.features(*parts.pop(0)))
        return edges, self.final_layer.solve(features, y, ridge)

    def edge_weights(self) -> Tensor:
        """Return each logit's slope in each edge of all kernels, (n_outputs, E), at their mean."""

        def logits(change: Tensor) -> Tensor:
            moved = self.root @ self.root + change + change.T
            return self.final_layer(self.features(moved[None], torch.zeros(1, len(moved))))[0]

        return kernels.to_edges(jacobian(logits, torch.zeros(self.root.shape[-2:])))


def _block_prior(n_filters: int, n_spans: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the head's prior: kernels count equally, and the overall power hardly at all.

    The trials can then favour a filter, the windows or the whole trial, and the power.
    """
    n_kernels = n_filters * n_spans
    spreads = np.zeros((n_kernels + 1, n_filters + 2))
    spreads[:-1, :n_filters] = np.eye(n_filters).repeat(n_spans, axis=0)
    spreads[:-1, -2] = np.tile([0.5] * (n_spans - 1) + [-0.5], n_filters)
    spreads[-1, -1] = 2
    return np.array([1 / n_kernels] * n_kernels + [0.003]), spreads
