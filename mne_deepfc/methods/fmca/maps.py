"""Channel-level and temporal-level dependence (section 2.3 and algorithm 2)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import mne
import numpy as np
import torch
from torch import Tensor

from ...trials import Trials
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
    starts = layer.stride * torch.arange(above.shape[1]) - layer.padding
    links = []  # for each position in the kernel: the steps below, and the steps above
    for offset in range(layer.kernel):
        inside = (starts + offset >= 0) & (starts + offset < below.shape[1])
        links.append((starts[inside] + offset, inside))
    sums = [above[:, high].flatten(0, 1).T @ below[:, low].flatten(0, 1) for low, high in links]
    n_pairs = len(above) * sum(len(low) for low, _ in links)
    projected = above @ torch.stack(sums).sum(dim=0) / n_pairs
    out = below.new_zeros(below.shape[:2])
    for low, high in links:
        ratio = 1 + (below[:, low] * projected[:, high]).sum(dim=-1)
        out[:, low] += response[:, high] * ratio
    return out / min(above.shape[1], layer.kernel / layer.stride)  # the terms in each sum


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
        top_down = [(whiten(each.features, ridge), each) for each in layers[depth - 1 :][::-1]]
        response = channel_ratio(z_c, phi, eigenvalues)[:, None]
        for (above, geometry), (below, _) in pairwise(top_down):
            response = pass_down(response, below, above, geometry)
        responses.append(response)
    return torch.stack(responses, dim=1).numpy(), layers[:depth]


def as_mne(
    values: np.ndarray, layers: Sequence[Layer], trials: Trials, average: bool
) -> mne.Evoked | mne.BaseEpochs:
    """Return responses, (n_trials, C, T_s), as Epochs or Evoked at their receptive fields."""
    centre, spacing = 0.0, 1
    for layer in layers:
        centre += spacing * ((layer.kernel - 1) / 2 - layer.padding)
        spacing *= layer.stride
    sfreq, tmin = trials.sfreq / spacing, trials.tmin + centre / trials.sfreq
    # MNE rounds the first time to a whole number of samples, which here can be long.
    if average:
        info = trials.channels.to_info(sfreq)
        out = mne.EvokedArray(
            values.mean(axis=0), info, 0, "dependence", len(values), verbose="error"
        )
    else:
        out = replace(trials, data=values, sfreq=sfreq, tmin=0.0).to_epochs()
    return out.shift_time(tmin)
