"""KCS-FCnet equation by equation: the twin of the fast forms."""

import torch
from torch.nn import functional


def filtered(x, filters, full=True):
    """Eq. 1's convolution: (N, C, T) to (N, F, C, T')."""
    padding = filters.shape[-1] - 1 if full else 0
    rows = functional.conv1d(x.flatten(0, 1)[:, None], filters[:, None], padding=padding)
    return rows.unflatten(0, x.shape[:2]).transpose(1, 2)


def kernel(signals, g):
    """Eq. 2: (..., C, T) to (..., C, C)."""
    distances = torch.cdist(signals, signals)
    rows, columns = torch.triu_indices(*distances.shape[-2:], 1)
    median = distances[..., rows, columns].quantile(0.5, dim=-1)[..., None, None]
    return torch.exp(-(distances**2) / (2 * 10**g * median**2))


def logits(network, x):
    """Eqs. 1-3 with the weights of a plain network."""
    mean = kernel(filtered(x, network.filters), network.g).mean(dim=1)
    rows, columns = torch.triu_indices(*mean.shape[-2:], 1)
    return network.final_layer(network.edge_norm(mean[:, rows, columns]))


def published_logits(network, x):
    signals = functional.elu(network.filter_norm(filtered(x, network.filters, full=False)))
    mean = kernel(signals, network.g).mean(dim=1)
    rows, columns = torch.triu_indices(*mean.shape[-2:], 1)
    normalised = network.edge_norm[1](mean[:, None, rows, columns])[:, 0]
    return network.final_layer(functional.elu(normalised))


def tangent_logits(network, x):
    """The tangent form, for trials whose filtered length divides into its windows."""
    trunk, identity = network.trunk, torch.eye(x.shape[1] + 1, dtype=x.dtype)
    signals = filtered(torch.cat([x, 0 * x[:, :1]], dim=1), trunk.filters)
    spans = [*signals.chunk(network.n_windows, dim=-1), signals]
    kernels = torch.stack([kernel(span, trunk.g) for span in spans], dim=2) + 0.03 * identity
    whitened = network.mean_kernel_root.inverse() @ kernels @ network.mean_kernel_root.inverse()
    tangent = 2 * (whitened - identity) @ (whitened + identity).inverse()
    rows, columns = torch.triu_indices(*identity.shape)
    vectors = (tangent * (2 - identity).sqrt())[..., rows, columns]
    rows, columns = torch.triu_indices(*identity.shape, 1)
    median = torch.cdist(signals, signals)[..., rows, columns].quantile(0.5, dim=-1)
    power = (median**2 / signals.shape[-1] + 1e-4).log()
    return network.final_layer(torch.cat([vectors.flatten(1), power], dim=1))
