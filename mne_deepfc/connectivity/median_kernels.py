"""Transfer entropy with Gaussian kernels whose bandwidths are median distances.

The median needs every distance, so each kernel is formed whole, once, and serves both the median
and the sums. Pairs are laid out as in :mod:`.kernel_sums`; P is their number, n (n − 1) / 2.
"""

import math

import numpy as np
import torch
from torch import Tensor

from .renyi import kernel_transfer_entropy

_IN_CACHE = 2**17  # kernel values that are formed at a time
_HELD = 2**22  # kernel values of one embedding that are held at a time
_FLOOR = -31.0  # of a kernel's base-2 logarithm, so that no product is a slow denormal number


def _around_middle(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Return some of ``values`` that include the middle two, and how many smaller are left out.

    Counting is forty times faster than partitioning, so a sample's median is refined by Newton's
    method on the count. Where ties defeat that, all values are returned.
    """
    middle = len(values) // 2
    if len(values) < 4096:
        return values, 0
    step = len(values) // 256 | 1
    sample = np.sort(values[::step])
    low, guess, high = sample[len(sample) // 2 - 32 :: 32][:3].tolist()
    per_rank = (high - low) / (64 * step)
    for _ in range(2):
        guess += per_rank * (middle - int(np.count_nonzero(values < guess)))
    below, within = values < guess - step * per_rank, values <= guess + step * per_rank
    n_below = int(np.count_nonzero(below))
    near = values[(below ^ within).nonzero()]
    return (near, n_below) if n_below < middle < n_below + len(near) else (values, 0)


def squared_bandwidth(squared: np.ndarray) -> float:
    """Return the squared median of the distances whose squares are ``squared``, (P,).

    Where most points coincide it is the mean distance instead, and 1 where all do.
    """
    near, n_below = _around_middle(squared)
    middle = len(squared) // 2 - n_below
    ranked = np.partition(near, middle)  # np.median selects two ranks at once, which is far slower
    lower = ranked[middle] if len(squared) % 2 else ranked[:middle].max()
    median = (math.sqrt(lower) + math.sqrt(ranked[middle])) / 2
    return float(median or np.sqrt(squared).mean() or 1) ** 2


def squared_distances(z: Tensor, out: Tensor) -> Tensor:
    """Write those of ``z``, (C, n, dimension), to ``out``, (C, n // 2, n); return them, (C, P)."""
    n, rows = z.shape[1], z.permute(2, 0, 1).contiguous()
    partners = torch.cat([rows, rows[..., : n // 2]], dim=-1).unfold(-1, n, 1)[:, :, 1:]
    torch.sub(partners[0], rows[0, :, None], out=out).square_()
    difference = torch.empty_like(out)
    for row, others in zip(rows[1:], partners[1:], strict=True):
        out.addcmul_(torch.sub(others, row[:, None], out=difference), difference)
    return out.flatten(1)[:, : n * (n - 1) // 2]  # the shift n/2 meets each of its pairs twice


def squared_kernels(z: Tensor) -> Tensor:
    """Return exp(−d² / median²) of each channel's pairs, (C, n, dimension) to (C, P)."""
    n = z.shape[1]
    kernels, step = z.new_empty((len(z), n // 2, n)), max(1, 2 * _IN_CACHE // n**2)
    for part, out in zip(z.split(step), kernels.split(step), strict=True):
        widths = [squared_bandwidth(row) for row in squared_distances(part, out).numpy()]
        out.div_(-math.log(2) * z.new_tensor(widths)[:, None, None]).clamp_(min=_FLOOR).exp2_()
    return kernels.flatten(1)[:, : n * (n - 1) // 2]


def _in_bandwidths(z: Tensor) -> Tensor:
    """Divide each channel's embedding, (C, n, dimension), by its median distance."""
    n = z.shape[1]
    squared = squared_distances(z, z.new_empty((len(z), n // 2, n))).numpy()
    return z / z.new_tensor([squared_bandwidth(row) for row in squared]).sqrt()[:, None, None]


def median_transfer_entropy(present: Tensor, past: Tensor, source: Tensor, order: float) -> Tensor:
    """Eq. 13 in nats, from float32 embeddings, (channels, n, dimension), to (source, target)."""
    if order != 2:
        present, past, source = (_in_bandwidths(z)[None] for z in (present, past, source))
        return kernel_transfer_entropy(present, past, source, math.inf, order)[0]
    n = present.shape[1]
    step, columns = max(1, 2 * _HELD // n**2), []
    for now, before in zip(present.split(step), past.split(step), strict=True):
        known = squared_kernels(before)
        joint = squared_kernels(now).mul_(known)
        alone = torch.log((n / 2 + known.sum(dim=1)) / (n / 2 + joint.sum(dim=1)))
        rows = [
            alone - torch.log((n / 2 + kernels @ known.T) / (n / 2 + kernels @ joint.T))
            for kernels in map(squared_kernels, source.split(step))
        ]
        columns.append(torch.cat(rows))
    return torch.cat(columns, dim=1)
