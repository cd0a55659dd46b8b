"""Kernel transfer entropy as tensor functions. Equation numbers are the TEKTE-Net paper's."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.utils.checkpoint import checkpoint

from .kernel_sums import squared_kernel_sums


def gram_matrix(z: Tensor, mixture: float) -> Tensor:
    """Eqs. 14-17: the kernel between all samples, (..., n, D) to (..., n, n).

    ``mixture`` is α of the rational quadratic kernel; infinity gives its limit, the Gaussian.
    """
    squared = (z[..., :, None, :] - z[..., None, :, :]).square().sum(dim=-1)
    if math.isinf(mixture):
        return torch.exp(-squared / 2)
    return (1 + squared / (2 * mixture)) ** -mixture


def renyi_entropy(gram: Tensor, order: float) -> Tensor:
    """Eq. 11, corrected: ln tr((K / tr K)^order) / (1 − order) in nats, (..., n, n) to (...).

    The diagonal of ``gram`` is 1. Order 1 is the limit, Shannon's entropy of the eigenvalues.
    The result is on the CPU, since Apple's GPU has no double precision.
    """
    # Low orders magnify the rounding error of the eigenvalues near 0, hence double and the floor.
    spectrum = torch.linalg.eigvalsh(gram.cpu().double() / gram.shape[-1])
    kept, spectrum = spectrum > 1e-14, spectrum.clamp(min=1e-14)
    if order == 1:
        return -(kept * spectrum * spectrum.log()).sum(dim=-1)
    return (order * spectrum.log()).masked_fill(~kept, -math.inf).logsumexp(dim=-1) / (1 - order)


def kernel_transfer_entropy(
    present: Tensor, past: Tensor, source: Tensor, mixture: float = 1.0, order: float = 2.0
) -> Tensor:
    """Eq. 13: the transfer entropy from every source to every target, in nats.

    It is S(past, source) − S(present, past, source) + S(present, past) − S(past).

    Parameters
    ----------
    present, past : Tensor, shape (batch, n_targets, n, dimension)
        The targets' embeddings, in units of the kernel's bandwidth; n is at least 2.
    source : Tensor, shape (batch, n_sources, n, dimension)
        The sources' past, likewise.
    mixture : float, default 1
        α of the rational quadratic kernel; infinity gives the Gaussian kernel.
    order : float, default 2
        The order of Rényi's entropy. Any other than 2 takes two n × n eigenproblems for each pair
        of channels, which are solved on the CPU.

    Returns
    -------
    Tensor, shape (batch, n_sources, n_targets)
    """
    # A constant source has a kernel of ones, so its row holds the two terms without a source.
    source = pad(source, (0, 0, 0, 0, 0, 1))
    if order == 2:
        sums = squared_kernel_sums(present, past, source, mixture)
        uncertainty = torch.log(sums[:, :, 0] / sums[:, :, 1])
    else:
        rows = [
            checkpoint(_uncertainty, now, before, z, mixture, order, use_reentrant=False)
            for now, before, sources in zip(present.cpu(), past.cpu(), source.cpu(), strict=True)
            for z in sources
        ]
        uncertainty = torch.stack(rows).unflatten(0, source.shape[:2]).to(source.dtype)
        uncertainty = uncertainty.to(source.device)
    return uncertainty[:, -1:] - uncertainty[:, :-1]


def _uncertainty(
    present: Tensor, past: Tensor, source: Tensor, mixture: float, order: float
) -> Tensor:
    """Return S(present, past, source) − S(past, source) for one source, (n_targets,)."""
    known = gram_matrix(past.double(), mixture) * gram_matrix(source.double(), mixture)
    joint = known * gram_matrix(present.double(), mixture)  # eq. 12
    return renyi_entropy(joint, order) - renyi_entropy(known, order)
