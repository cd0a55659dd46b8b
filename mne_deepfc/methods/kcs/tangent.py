"""The tangent form of KCS-FCnet; shapes are named as in ``kernels``, with W windows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor, nn
from torch.autograd.functional import jacobian
from torch.nn import functional

from ...trials import check_duration
from . import kernels
from .anatomy import MotorAreas
from .evidence import belief
from .network import KCSFCNet
from .ridge import Guess, RidgeHead

_FLOOR = 0.03  # added to a kernel's eigenvalues: the smallest are mostly sensor noise
_BATCH = 8  # trials whose kernels stay in the processor's cache
# An earlier fit mostly helps a little, as another person's does, and sometimes a lot.
_EARLIER = belief((0.9, 0.15, 0.08), (0.1, 0.6, 0.25))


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
    anatomy : mapping | None, default None
        Arguments of :class:`~.anatomy.MotorAreas`, whose features the head then gets too.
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
        anatomy: Mapping[str, Any] | None = None,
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
        self.n_kernel_features = sum(sizes)
        shares, spreads = _block_prior(n_filters, n_spans)
        self.areas = None if anatomy is None else MotorAreas(**anatomy, sfreq=sfreq)
        if self.areas is not None:
            sizes += self.areas.sizes
            shares, spreads = np.append(shares, self.areas.shares), block_diag(spreads, np.eye(3))
        self.final_layer = RidgeHead(sizes, n_outputs, shares, spreads)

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
        """Return the kernels' part of the head's input from that of :meth:`window_kernels`."""
        return torch.cat([kernels.tangent_vectors(matrices, self.root).flatten(1), power], dim=1)

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits of trials, (N, C, T)."""
        features = self.features(*self.window_kernels(x))
        if self.areas is not None:
            features = torch.cat([features, self.areas(x)], dim=1)
        return self.final_layer(features)

    def kernel_logits(self, matrices: Tensor, power: Tensor) -> Tensor:
        """Return what the kernels add to the logits, without the motor areas or the bias."""
        weights = self.final_layer.weight[:, : self.n_kernel_features]
        return self.features(matrices, power) @ weights.T

    @torch.no_grad()
    def centre(self, x: Tensor) -> Tensor:
        """Fit all that needs no labels to trials, and return their features, (N, P).

        The tangent spaces move to the trials' mean kernels, and the beamformers adapt.
        """
        parts = [self.window_kernels(batch) for batch in x.split(_BATCH)]
        mean = sum(matrices.sum(dim=0) for matrices, _ in parts) / len(x)
        values, vectors = torch.linalg.eigh(mean)
        self.root = vectors * values.clamp(min=0).sqrt()[..., None, :] @ vectors.mT
        features = x.new_empty(len(x), self.final_layer.in_features)
        for rows in reversed(features[:, : self.n_kernel_features].split(_BATCH)):
            rows.copy_(self.features(*parts.pop()))
        if self.areas is not None:
            self.areas.adapt(x)
            features[:, self.n_kernel_features :] = self.areas(x)
        return features

    @torch.no_grad()
    def recentre(self, x: Tensor) -> None:
        """Keep the head's weights, and make the mean of the trials ``x`` its neutral point."""
        self.final_layer.bias.copy_(-self.final_layer.weight @ self.centre(x).mean(dim=0))

    @torch.no_grad()
    def fit_head(self, x: Tensor, y: Tensor, ridge: float) -> tuple[Tensor, Tensor]:
        """Centre on the trials and solve the head, for which an earlier solution is a guess.

        Returns the classes' effects on the links, (n_outputs, F, W, E), and the trials' logits.
        """
        head, areas, first = self.final_layer, self.areas, self.n_kernel_features
        features, guesses = self.centre(x), []
        tangents = features[:, : first - len(self.root)]
        effects = class_effects(tangents, y, head.out_features).unflatten(
            1, (*self.root.shape[:2], -1)
        )
        if areas is not None:
            weights, expected = areas.guess(x)
            areas.check(features[:, first:] @ weights.T, y)
            guesses.append(Guess(functional.pad(weights, (first, 0)), expected))
        if head.variance > 0:
            known = 0 if areas is None else functional.pad(areas.guessed, (first, 0))
            guesses.append(Guess(head.weight - known, _EARLIER))
        logits, guessed = head.solve(features, y, ridge, guesses)
        if areas is not None:
            areas.guessed.copy_(guessed[0, :, first:])
        rows, columns = np.triu_indices(self.trunk.n_nodes)
        return effects[..., torch.from_numpy(rows < columns)], logits

    def edge_weights(self) -> Tensor:
        """Return each logit's slope in each edge of all kernels, (n_outputs, E), at their mean."""

        def logits(change: Tensor) -> Tensor:
            moved = self.root @ self.root + change + change.T
            return self.kernel_logits(moved[None], torch.zeros(1, len(moved)))[0]

        return kernels.to_edges(jacobian(logits, torch.zeros(self.root.shape[-2:])))


def class_effects(features: Tensor, y: Tensor, n_classes: int) -> Tensor:
    """Return Cohen's d of each class against the mean of the others: (N, P) to (n_classes, P).

    The difference of the class means is the activation pattern of the best linear classifier. A
    class without trials gets zeros.
    """
    members = functional.one_hot(y, n_classes).T.to(features.dtype)
    counts = members.sum(dim=1, keepdim=True)
    means, present = members @ features / counts.clamp(min=1), counts.count_nonzero()
    parts = zip(features.split(256), y.split(256), strict=True)
    scatter = torch.stack([(rows - means[at]).square_().sum(dim=0) for rows, at in parts]).sum(0)
    spread = (scatter / max(len(y) - int(present), 1) + 1e-10).sqrt()
    return (counts > 0) * (means - (means.sum(dim=0) - means) / (present - 1)) / spread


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
