"""The sums over pairs of samples behind every order-2 kernel entropy, without Gram matrices.

A Gram matrix is symmetric with a unit diagonal, so only the pairs (i, i + k mod n) with shifts
k = 1 … n/2 are formed. The partners of one shift are a window of the samples repeated end to end,
so no index is gathered. The work goes tile by tile through a few buffers that stay in the cache,
and the backward pass forms each tile again, so memory does not grow with the batch or with n².
"""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

_TILE = 2**18  # kernel values in a tile, for each thread of a CPU

#: The dimension and the channels of the past, the present and the source.
Shapes = tuple[tuple[int, int], ...]


def squared_kernel_sums(present: Tensor, past: Tensor, source: Tensor, mixture: float) -> Tensor:
    """Return Σ (K_source ∘ K_past)² and Σ (K_source ∘ K_past ∘ K_present)² of all channel pairs.

    Parameters
    ----------
    present, past : Tensor, shape (batch, n_targets, n, dimension)
    source : Tensor, shape (batch, n_sources, n, dimension)
    mixture : float
        α of the rational quadratic kernel; infinity gives the Gaussian kernel.

    Returns
    -------
    Tensor, shape (batch, n_sources, 2, n_targets)
    """
    embeddings, n = (past, present, source), present.shape[2]
    shapes = tuple((z.shape[3], z.shape[1]) for z in embeddings)
    # In these units a squared kernel is 2^(−d²), or (1 + d²)^(−2α).
    scale = math.log(2) ** -0.5 if math.isinf(mixture) else (2 * mixture) ** -0.5
    rows = scale * torch.cat([z.permute(0, 3, 1, 2).flatten(1, 2) for z in embeddings], dim=1)
    return n + 2 * _PairSums.apply(rows, shapes, mixture).unflatten(-1, (2, -1))


class _Tile:
    """Buffers of shape (trials, rows, shifts, n), and the views of them that each step needs.

    The rows of ``differences`` are the coordinates of all embeddings and channels. Those of
    ``base`` and ``kernels`` are the targets' past, the targets' present and the sources.
    """

    def __init__(self, rows: Tensor, shapes: Shapes, mixture: float, size: tuple[int, int]) -> None:
        self.shapes, self.mixture, self.n = shapes, mixture, rows.shape[-1]
        self.gaussian = math.isinf(mixture)
        # Gaussian values stay above 2^floor, so that no product of them is a slow denormal number.
        self.floor = math.log2(torch.finfo(rows.dtype).tiny) / 4
        self.origin = rows.new_full((), float(not self.gaussian))
        self.differences = rows.new_empty((size[0], rows.shape[1], size[1], self.n))
        n_kernels = sum(n_chans for _, n_chans in shapes)
        self.base = rows.new_empty((size[0], n_kernels, size[1], self.n))
        self.kernels = torch.empty_like(self.base)
        self.coordinates = [z.unbind(1) for z in self.by_coordinate(self.differences)]
        self.bases = self.by_kernel(self.base)
        self.past, self.joint, _ = self.by_kernel(self.kernels)
        self.targets, self.sources = self.as_matrices(self.kernels)

    def by_coordinate(self, x: Tensor) -> list[Tensor]:
        """Split rows into the three embeddings, each (trials, dimension, channels, shifts, n)."""
        parts = x.split([dimension * n_chans for dimension, n_chans in self.shapes], dim=1)
        return [part.unflatten(1, shape) for part, shape in zip(parts, self.shapes, strict=True)]

    def by_kernel(self, x: Tensor) -> tuple[Tensor, ...]:
        """Split rows into the three kernels, each (trials, channels, shifts, n)."""
        return x.split([n_chans for _, n_chans in self.shapes], dim=1)

    def as_matrices(self, x: Tensor) -> tuple[Tensor, ...]:
        """Return (trials, 2 n_targets, pairs) and (trials, n_sources, pairs)."""
        return x.flatten(2).tensor_split([2 * self.shapes[0][1]], dim=1)

    def fill(self, samples: Tensor, partners: Tensor, last: bool) -> None:
        """Form the squared kernels (eq. 17) of the past, of past and present, and of the source."""
        torch.sub(partners, samples, out=self.differences)
        for coordinates, base in zip(self.coordinates, self.bases, strict=True):
            total = self.origin
            for difference in coordinates:
                total = torch.addcmul(total, difference, difference, out=base)
        if self.gaussian:
            torch.exp2(self.base.neg_().clamp_(min=self.floor), out=self.kernels)
        else:
            torch.pow(self.base, -2 * self.mixture, out=self.kernels)
        if last and self.n % 2 == 0:  # the shift n/2 meets each of its pairs twice
            self.past[:, :, -1].mul_(0.5)
        self.joint.mul_(self.past)


class _BackwardTile(_Tile):
    """A tile that also turns the gradient to its sums into one to its samples and partners."""

    def __init__(self, rows: Tensor, shapes: Shapes, mixture: float, size: tuple[int, int]) -> None:
        super().__init__(rows, shapes, mixture, size)
        self.grad = torch.empty_like(self.kernels)
        self.to_targets, self.to_sources = self.as_matrices(self.grad)
        self.to_past, self.to_joint, _ = self.by_kernel(self.grad)
        # Each shift is written one place further right, so that a column belongs to one partner.
        self.skewed = rows.new_zeros((*self.differences.shape[:-1], self.n + size[1] - 1))
        *outer, step, _ = self.skewed.stride()
        self.pull = self.skewed.as_strided(self.differences.shape, (*outer, step + 1, 1))
        self.products = list(
            zip(
                self.by_coordinate(self.differences),
                [grad[:, None] for grad in self.by_kernel(self.grad)],
                self.by_coordinate(self.pull),
                strict=True,
            )
        )

    def backward(self, grad: Tensor) -> tuple[Tensor, Tensor]:
        """Return the pull on the samples and on their partners, up to the kernel's constant."""
        torch.bmm(grad, self.targets, out=self.to_sources)
        torch.bmm(grad.mT, self.sources, out=self.to_targets)
        self.grad.mul_(self.kernels)  # now the gradient to each kernel's logarithm
        self.to_past.add_(self.to_joint)
        if not self.gaussian:
            self.grad.div_(self.base)
        for differences, weight, pull in self.products:
            torch.mul(differences, weight, out=pull)
        return self.pull.sum(dim=2), self.skewed.sum(dim=2)


_Kind = TypeVar("_Kind", bound=_Tile)


def _tiles(
    kind: type[_Kind], rows: Tensor, shapes: Shapes, mixture: float
) -> Iterator[tuple[_Kind, slice, slice]]:
    """Yield filled tiles that cover all trials and shifts; tiles of one size share buffers."""
    n, n_kernels = rows.shape[-1], sum(n_chans for _, n_chans in shapes)
    samples = rows[:, :, None]
    partners = torch.cat([rows, rows[..., : n // 2]], dim=-1).unfold(-1, n, 1)
    n_shifts = max(4, (_TILE if rows.is_cpu else 64 * _TILE) // (n_kernels * n))
    # With whole trials for each thread, no step reads what another core has just written.
    n_trials = max(1, n_shifts // (n // 2)) * (torch.get_num_threads() if rows.is_cpu else 1)
    tiles: dict[tuple[int, int], _Kind] = {}
    for trials in _parts(0, len(rows), n_trials):
        for shifts in _parts(1, n // 2 + 1, n_shifts):
            size = (trials.stop - trials.start, shifts.stop - shifts.start)
            if size not in tiles:
                tiles[size] = kind(rows, shapes, mixture, size)
            tiles[size].fill(samples[trials], partners[trials, :, shifts], shifts.stop > n // 2)
            yield tiles[size], trials, shifts


def _parts(start: int, stop: int, largest: int) -> list[slice]:
    step = math.ceil((stop - start) / math.ceil((stop - start) / largest))
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]


class _PairSums(torch.autograd.Function):
    """From coordinates, (batch, rows, n), to sums over i < j, (batch, n_sources, 2 n_targets)."""

    @staticmethod
    def forward(ctx: Any, rows: Tensor, shapes: Shapes, mixture: float) -> Tensor:
        ctx.save_for_backward(rows)
        ctx.shapes, ctx.mixture = shapes, mixture
        sums = rows.new_zeros((len(rows), shapes[2][1], 2 * shapes[0][1]))
        for tile, trials, _ in _tiles(_Tile, rows, shapes, mixture):
            sums[trials].add_(torch.bmm(tile.sources, tile.targets.mT))
        return sums

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None, None]:
        (rows,) = ctx.saved_tensors
        n = rows.shape[-1]
        grad = grad * (-2 * math.log(2) if math.isinf(ctx.mixture) else -4 * ctx.mixture)
        out = rows.new_zeros((*rows.shape[:2], n + n // 2))
        for tile, trials, shifts in _tiles(_BackwardTile, rows, ctx.shapes, ctx.mixture):
            on_samples, on_partners = tile.backward(grad[trials])
            out[trials, :, :n].sub_(on_samples)
            out[trials, :, shifts.start : shifts.stop + n - 1].add_(on_partners)
        out[..., : n // 2] += out[..., n:]
        return out[..., :n], None, None
