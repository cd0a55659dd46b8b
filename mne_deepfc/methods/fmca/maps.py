"""Channel-level and temporal-level dependence, as in the paper's section 2.3 and algorithm 2.

The channel level is the density ratio between one channel's features Z_c and the eigenfunctions.
Eq. 7 passes it down that channel's temporal network, from layer s + 1 to layer s, in proportion to
the density ratio between the steps of the two layers. D is a layer's features, and T_s its steps.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .decomposition import inverse_root
from .network import ChannelEncoder, Layer


def whiten(features: Tensor, ridge: float) -> Tensor:
    """Return R^(−½) Z for features, (n_trials, n_steps, D), with R taken over trials and steps.

    Each step loses its mean over the trials. ``ridge`` is relative to the mean variance.
    """
    centred = features.double() - features.double().mean(dim=0)
    rows = centred.flatten(0, 1)
    moments = rows.T @ rows / len(rows)
    return centred @ inverse_root(moments, ridge * float(moments.diagonal().mean()))


def channel_ratio(z_c: Tensor, phi: Tensor, eigenvalues: Tensor) -> Tensor:
    """Return ρ_{C,F}(c) − 1, (n_trials,), of a channel's whitened features, (n_trials, D).

    The global features are the eigenfunctions ``phi``, (n_trials, K), each counted by its
    eigenvalue. With P = U S^½ Vᵀ, the paper's Ẑ_cᵀ S^½ Ẑ_F is Z̄_cᵀ P Z̄_F, so no SVD is needed.
    """
    phi = phi - phi.mean(dim=0)
    cross = z_c.T @ phi / len(phi)
    return (z_c @ cross * phi) @ eigenvalues


def pass_down(response: Tensor, below: Tensor, above: Tensor, layer: Layer) -> Tensor:
    """Eq. 7: ϱ_s, (n_trials, T_s), from ϱ_{s+1}, (n_trials, T_{s+1}).

    ``below``, (n_trials, T_s, D), and ``above``, (n_trials, T_{s+1}, D'), are whitened features,
    and ``layer`` says which steps below each step above comes from.
    """
    # For each position in the kernel: the steps below, and a mask of those that they feed.
    starts = layer.stride * torch.arange(above.shape[1]) - layer.padding
    connections = []
    for offset in range(layer.kernel):
        inside = (starts + offset >= 0) & (starts + offset < below.shape[1])
        connections.append((starts[inside] + offset, inside))

    # The cross-covariance P of all connected steps, (D', D).
    sums, n_products = [], 0
    for steps_below, steps_above in connections:
        sums.append(above[:, steps_above].flatten(0, 1).T @ below[:, steps_below].flatten(0, 1))
        n_products += len(above) * len(steps_below)
    projected = above @ torch.stack(sums).sum(dim=0) / n_products

    passed = below.new_zeros(below.shape[:2])
    for steps_below, steps_above in connections:
        ratio = 1 + (below[:, steps_below] * projected[:, steps_above]).sum(dim=-1)
        passed[:, steps_below] += response[:, steps_above] * ratio
    n_terms = min(above.shape[1], layer.kernel / layer.stride)
    return passed / n_terms


@torch.no_grad()
def channel_features(encoder: ChannelEncoder, prepared: Tensor, ridge: float) -> Sequence[Tensor]:
    """Return each channel's whitened Z_c, (n_trials, D), from the input, (n_trials, C, ...).

    R_C is taken over all channels, so that their features keep their relative sizes.
    """
    last = [encoder.temporal_network(signals)[-1].features for signals in prepared.unbind(dim=1)]
    return whiten(torch.cat(last, dim=1), ridge).unbind(dim=1)


def channel_shares(encoder: ChannelEncoder, prepared: Tensor, phi: Tensor, ridge: float) -> Tensor:
    """Return :func:`channel_ratio` for each channel and each eigenfunction alone, (n, C, K)."""
    alone = torch.eye(phi.shape[1], dtype=phi.dtype)
    features = channel_features(encoder, prepared, ridge)
    return torch.stack([channel_ratio(z_c, phi, alone) for z_c in features], dim=1)


@torch.no_grad()
def local_dependence(
    encoder: ChannelEncoder,
    prepared: Tensor,
    phi: Tensor,
    eigenvalues: Tensor,
    layer: int | None,
    ridge: float,
) -> tuple[np.ndarray, Sequence[Layer]]:
    """Algorithm 2: return ϱ_{s,c}(τ), (n_trials, C, T_s), and the layers 1 to s of one channel.

    ``prepared`` is the encoder's input, (n_trials, C, ...). ``layer`` is s; None takes the last,
    which has one step and gives the channel-level dependence.
    """
    features, responses = channel_features(encoder, prepared, ridge), []
    for signals, z_c in zip(prepared.unbind(dim=1), features, strict=True):
        layers = encoder.temporal_network(signals)
        depth = len(layers) if layer is None else layer
        if depth not in range(1, len(layers) + 1):
            raise ValueError(f"layer must be from 1 to {len(layers)} here, not {layer!r}.")
        response = channel_ratio(z_c, phi, eigenvalues)[:, None]
        above = whiten(layers[-1].features, ridge)
        for index in range(len(layers) - 1, depth - 1, -1):
            below = whiten(layers[index - 1].features, ridge)
            response = pass_down(response, below, above, layers[index])
            above = below
        responses.append(response)
    return torch.stack(responses, dim=1).numpy(), layers[:depth]
