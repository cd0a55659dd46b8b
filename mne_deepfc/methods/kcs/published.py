"""The authors' network, and a fast form of its training step.

Shapes are named as in ``kernels``. A valid convolution has T′ = T − L + 1 outputs, which are
computed in B blocks of H from spans of S = H + L − 1 samples.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ...estimators import max_norm
from . import kernels
from .network import FitSize, KCSFCNet

_HOP = 32  # H: longer blocks multiply more zeros, and shorter ones repeat more samples
_CHUNK = 2**18  # activations handled at a time, so that they stay in the processor's cache
# The authors' settings.
_NORM_EPSILON = 1e-3
_MAX_FILTER_NORM = 2.0
_MAX_CLASS_NORM = 0.5


class _ActivationGram(torch.autograd.Function):
    """The Gram matrices, (N, F, C, C), of 1 + ELU(spans @ maps), cut to T′ samples.

    ``spans`` has shape (N, C, B, S + 1) and ``maps`` (F, S + 1, H). Distances ignore the 1, and
    with it ELU's derivative is min(activation, 1), so nothing else has to be kept.
    """

    @staticmethod
    def forward(ctx: Any, spans: Tensor, maps: Tensor, n_out: int) -> Tensor:
        n_chans, n_blocks = spans.shape[1:3]
        ctx.step = max(1, _CHUNK // (len(maps) * n_chans * n_blocks * _HOP))
        activations = []
        for chunk in spans.split(ctx.step):
            values = (chunk.flatten(0, 2) @ maps).view(len(maps), len(chunk), n_chans, -1)
            # 1 + ELU(v) = max(v, 0) + exp(min(v, 0)), in place.
            below = values.clamp(max=0).exp_()
            values.relu_().add_(below)
            values[..., n_out:] = 0  # the last block's padding
            activations.append(values)
        ctx.save_for_backward(spans, *activations)
        return torch.cat([(values @ values.mT).transpose(0, 1) for values in activations])

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[None, Tensor, None]:  # type: ignore[override]
        spans, *activations = ctx.saved_tensors
        slopes = (slope + slope.mT).transpose(0, 1).split(ctx.step, dim=1)
        total = spans.new_zeros(slope.shape[1], spans.shape[-1], _HOP)
        for chunk, values, part in zip(spans.split(ctx.step), activations, slopes, strict=True):
            through_gram = part @ values
            inner = through_gram.mul_(values.clamp(max=1)).view(len(values), -1, _HOP)
            total.baddbmm_(chunk.flatten(0, 2).T.expand(len(values), -1, -1), inner)
        return None, total, None


class PublishedKCSFCNet(KCSFCNet):
    """The authors' network: batch norm and ELU before the kernels and after their mean.

    It takes the arguments of :class:`~.network.KCSFCNet`. The activation rules out eq. 5. Training
    folds the first batch norm into the filters instead, and convolves by matrix products.
    """

    def __init__(
        self, n_chans: int, n_outputs: int, n_times: int, sfreq: float, **kwargs: Any
    ) -> None:
        super().__init__(n_chans, n_outputs, n_times, sfreq, **kwargs)
        self.n_out = n_times - self.filters.shape[-1] + 1
        self.filter_norm = nn.BatchNorm2d(len(self.filters), eps=_NORM_EPSILON)
        shared = nn.BatchNorm1d(1, eps=_NORM_EPSILON)
        self.edge_norm = nn.Sequential(nn.Unflatten(1, (1, -1)), shared, nn.ELU(), nn.Flatten())
        nn.init.xavier_uniform_(self.final_layer.weight)

    def distances(self, x: Tensor) -> Tensor:
        """Return d², (N, F, E), between the activations of a valid convolution."""
        filtered = kernels.convolve(self.nodes(x), self.filters, full=False)
        activations = functional.elu(self.filter_norm(filtered))
        return kernels.to_edges(kernels.squared_distances(activations))

    def prepare(self, x: Tensor) -> Tensor:
        """Return one row per trial: the first two moments of its stretches of L samples, and spans.

        Each span ends in a 1, which takes the batch norm's offset.
        """
        x, length = self.nodes(x), self.filters.shape[-1]
        moments = []
        for trial in x:
            stretches = trial.unfold(-1, length, 1).flatten(0, 1)
            products = stretches.T @ stretches / len(stretches)
            moments.append(torch.cat([stretches.mean(dim=0), products.flatten()]))
        spans = functional.pad(x, (0, -self.n_out % _HOP)).unfold(-1, _HOP + length - 1, _HOP)
        spans = functional.pad(spans, (0, 1), value=1.0)
        return torch.cat([torch.stack(moments), spans.flatten(1)], dim=1)

    def _statistics(self, moments: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mean and variance, (F,), that ``filter_norm`` would use; update its own."""
        norm: Any = self.filter_norm
        if not norm.training:
            return norm.running_mean, norm.running_var
        length, average = self.filters.shape[-1], moments.mean(dim=0)
        mean = self.filters @ average[:length]
        second_moment = average[length:].view(length, length)
        power = (self.filters @ second_moment * self.filters).sum(dim=1)
        variance = (power - mean**2).relu()

        # The running statistics, as torch's batch norm keeps them.
        count = len(moments) * self.n_nodes * self.n_out
        norm.num_batches_tracked += 1
        rate = norm.momentum or 1 / int(norm.num_batches_tracked)
        norm.running_mean.lerp_(mean.detach(), rate)
        norm.running_var.lerp_(variance.detach() * count / (count - 1), rate)
        return mean, variance

    def forward_prepared(self, prepared: Tensor) -> Tensor:
        """Return the same logits as ``forward``, from the output of :meth:`prepare`."""
        length, norm = self.filters.shape[-1], self.filter_norm
        n_moments = length + length**2
        mean, variance = self._statistics(prepared[:, :n_moments])
        spans = prepared[:, n_moments:].unflatten(1, (self.n_nodes, -1, _HOP + length))

        # Convolution and batch norm together are one Toeplitz matrix per filter, and an offset.
        gain = norm.weight / (variance + norm.eps).sqrt()
        padded = functional.pad(gain[:, None] * self.filters, (_HOP - 1, _HOP - 1))
        toeplitz = padded.unfold(-1, _HOP, 1).flip(-1)  # (F, S, H)
        offset = (norm.bias - gain * mean)[:, None, None].expand(-1, 1, _HOP)
        maps = torch.cat([toeplitz, offset], dim=1)

        gram = _ActivationGram.apply(spans, maps, self.n_out)
        return self.head(self.kernel(kernels.to_edges(kernels.gram_distances(gram))))

    def constrain(self) -> None:
        """Hold each filter's norm to 2, and each class's weights to 0.5."""
        max_norm(self.filters, _MAX_FILTER_NORM)
        max_norm(self.final_layer.weight, _MAX_CLASS_NORM)

    @staticmethod
    def count_values(size: FitSize) -> float:
        """Return about how many float32 values a fit holds at once."""
        activations = 2 * size.batch_size * size.filtered_values
        spans_of_a_trial = (1 + size.n_taps / _HOP) * size.n_chans * size.n_times
        spans = (size.n_trials + size.batch_size) * spans_of_a_trial
        for_patterns = 5 * size.n_trials * size.kernel_values
        return size.batch_values + activations + spans + for_patterns

    def stand_in_features(self, x: Tensor) -> None:
        """Return nothing: the authors' softmax is left as it is."""

    def begin_training(self, learning_rate: float) -> dict[str, Any]:
        """Return no options: the authors use plain Adam for every weight."""
        return {}
