"""TEKTE-Net's equations as they are written, with every C × C × n × n tensor built."""

import math

import torch


def embed(signals, span, dimension, tau, delay):
    """Eq. 1, from the longest lag ``span`` on: (..., T) to (..., T − span, dimension)."""
    stop = signals.shape[-1]
    lags = [delay + tau * d for d in range(dimension)]
    return torch.stack([signals[..., span - lag : stop - lag] for lag in lags], dim=-1)


def kernel(z, mixture):
    """Eq. 17, or the Gaussian kernel for an infinite ``mixture``."""
    squared = ((z[..., :, None, :] - z[..., None, :, :]) ** 2).sum(-1)
    if math.isinf(mixture):
        return torch.exp(-squared / 2)
    return (1 + squared / (2 * mixture)) ** -mixture


def entropy(K, order=2):
    """Eqs. 11 and 12, corrected: ln tr((K / tr K)^order) / (1 − order), for a whole order."""
    A = K / K.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]
    power = torch.linalg.matrix_power(A, order - 1) if order > 2 else A
    return torch.log((power * A).sum((-2, -1))) / (1 - order)


def transfer_entropy(present, past, source, mixture=1.0, S=entropy):
    """Eq. 13: (batch, C, n, dimension) to (batch, source, target)."""
    now, before = kernel(present, mixture)[:, None], kernel(past, mixture)[:, None]
    driver = kernel(source, mixture)[:, :, None]
    return -S(now * before * driver) + S(before * driver) - S(before) + S(now * before)


def layer(signals, projections, tau, delay, mixture=1.0, S=entropy):
    """Eqs. 18b and 18c: (batch, C, T) to (batch, source, target)."""
    dimensions = [A.shape[-1] for A in projections]
    span = max(1 + tau * (dimensions[1] - 1), delay + tau * (dimensions[2] - 1))
    embeddings = [
        embed(signals, span, dimension, tau, lag) @ A
        for A, dimension, lag in zip(projections, dimensions, (0, 1, delay), strict=True)
    ]
    return transfer_entropy(*embeddings, mixture, S)
