"""TEKTE-Net. Equation and table numbers are the paper's; C is channels."""

import math
from dataclasses import replace
from typing import Literal

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, batch_norm

from ...connectivity import Takens, kernel_transfer_entropy
from ...trials import check_duration

# Batch norm undoes the filters' scale, so a taller impulse only makes Adam reshape it more slowly.
_IMPULSE = 5.0
# The first inverse bandwidths of the present, the past and the source, in standard deviations.
# Narrower kernels respond more to a rhythm's amplitude; wider ones tell direction better.
_PROJECTIONS = (2.0, 1.2, 1.2)
_FEWEST = 8  # embedded samples in a training step


class _BatchNorm(nn.BatchNorm1d):
    """Batch norm whose running statistics start at the first batch's, not at 0 and 1.

    A link's variance is far below 1, so the usual start would spoil the held-out loss for dozens of
    steps.
    """

    def forward(self, x: Tensor) -> Tensor:
        learning = self.training and x.numel() > self.num_features
        share = 0.0
        if learning and self.num_batches_tracked is not None:
            share = max(self.momentum or 0, 1 / int(self.num_batches_tracked.add_(1)))
        statistics = self.running_mean, self.running_var
        return batch_norm(x, *statistics, self.weight, self.bias, learning, share, self.eps)


class ChannelFilters(nn.Module):
    """Eq. 18a: a filter for each channel, ReLU, average pooling and batch norm."""

    def __init__(self, n_chans: int, n_taps: int, pool_size: int, zero_phase: bool) -> None:
        super().__init__()
        self.pool_size, self.zero_phase = pool_size, zero_phase
        self.weight = nn.Parameter(torch.zeros(n_chans, n_taps))
        self.bias = nn.Parameter(torch.zeros(n_chans, 1))
        self.norm = _BatchNorm(n_chans)
        if zero_phase:
            nn.init.constant_(self.weight[:, n_taps // 2], _IMPULSE)
            nn.init.constant_(self.bias, _IMPULSE / 2)  # the ReLU clips only troughs below −0.5
        else:
            nn.init.uniform_(self.weight, -(n_taps**-0.5), n_taps**-0.5)

    def taps(self) -> Tensor:
        """Return the impulse responses, (C, n_taps)."""
        return (self.weight + self.weight.flip(-1)) / 2 if self.zero_phase else self.weight

    def convolve(self, x: Tensor) -> Tensor:
        """Return the valid convolution, (batch, C, T) to (batch, C, T − n_taps + 1).

        The FFT is several times faster than a depthwise convolution. Its wrap-around stays in the
        samples that are dropped.
        """
        size = next_fast_len(x.shape[-1], real=True)
        spectrum = torch.fft.rfft(x, size) * torch.fft.rfft(self.taps(), size)
        return torch.fft.irfft(spectrum, size)[..., self.weight.shape[-1] - 1 : x.shape[-1]]

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, C, T) to (batch, C, (T − n_taps + 1) // pool_size)."""
        return self.norm(avg_pool1d(torch.relu(self.convolve(x) + self.bias), self.pool_size))


class TransferEntropyLayer(nn.Module):
    """Eqs. 18b and 18c: embed, project, and take the transfer entropy between all channels.

    ``n_sets`` is the number of sets of projections: 1, or one for each channel.
    """

    def __init__(
        self,
        takens: Takens,
        n_sets: int,
        mixture: float,
        order: float,
        train_samples: int | None = None,
    ) -> None:
        super().__init__()
        self.train_samples = train_samples
        self.takens, self.mixture, self.order = takens, mixture, order
        dimensions = (1, takens.target_dim, takens.source_dim)
        self.projections = nn.ParameterList(
            scale * torch.eye(dimension).repeat(n_sets, 1, 1)
            for scale, dimension in zip(_PROJECTIONS, dimensions, strict=True)
        )

    def embed(self, signals: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Eq. 18b; a training step takes ``train_samples`` times, from a random first one."""
        n_times, n = signals.shape[-1], self.train_samples
        if not self.training or n is None or n >= self.takens.n_samples(n_times):
            return self.takens.embed(signals)
        slack = (n_times - self.takens.span - 1) // n
        first = int(torch.randint(slack + 1, ()))
        return replace(self.takens, max_samples=n).embed(
            signals[..., first : n_times - slack + first]
        )

    def project(self, signals: Tensor) -> list[Tensor]:
        """Eq. 17's Mahalanobis geometry: z A for the present, the past and the source."""
        embeddings = self.embed(signals)
        # With time last, as the embeddings lie in memory, the small products are much faster.
        return [(A.mT @ z.mT).mT for z, A in zip(embeddings, self.projections, strict=True)]

    def forward(self, signals: Tensor) -> Tensor:
        """Map (batch, C, n_times) to (batch, C, C) in nats; row = source."""
        present, past, source = self.project(signals)
        return kernel_transfer_entropy(present, past, source, self.mixture, self.order)


class TEKTENet(nn.Module):
    """Channel-wise filters, kernel transfer entropy and a dense head (table 1).

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float
        Sampling rate in Hz.
    filter_length, zero_phase, pool_size, source_dim, target_dim, tau, delay, max_samples
        As in :class:`~mne_deepfc.TEKTENetClassifier`.
    kernel, mixture, order, projections, normalize_links, n_hidden, train_samples
        Likewise.
    """

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        *,
        filter_length: float = 0.25,
        zero_phase: bool = True,
        pool_size: int = 2,
        source_dim: int = 2,
        target_dim: int = 3,
        tau: int = 1,
        delay: int = 1,
        max_samples: int | None = 100,
        kernel: Literal["rational-quadratic", "gaussian"] = "rational-quadratic",
        mixture: float = 1.0,
        order: float = 2.0,
        projections: Literal["shared", "per-channel"] = "shared",
        normalize_links: bool = True,
        n_hidden: int = 10,
        train_samples: int | None = None,
    ) -> None:
        super().__init__()
        if n_chans < 2:
            raise ValueError("TEKTE-Net needs at least 2 channels, and there is 1. Widen picks.")
        if train_samples is not None and train_samples < _FEWEST:
            raise ValueError(f"train_samples must be at least {_FEWEST}, not {train_samples}.")
        takens = Takens(source_dim, target_dim, tau, delay, max_samples)
        n_taps = 2 * round((filter_length * sfreq - 0.5) / 2) + 1  # odd, so that there is a centre
        check_duration(
            n_times,
            n_taps - 1 + pool_size * takens.shortest,
            sfreq,
            f"filter_length={filter_length:g}, pool_size={pool_size} and {takens}",
            "lower those",
        )
        self.filters = ChannelFilters(n_chans, n_taps, pool_size, zero_phase)
        self.transfer_entropy = TransferEntropyLayer(
            takens,
            {"shared": 1, "per-channel": n_chans}[projections],
            {"rational-quadratic": mixture, "gaussian": math.inf}[kernel],
            order,
            train_samples,
        )
        n_links = n_chans * (n_chans - 1)
        self.link_norm: nn.Module = nn.Identity()
        self.hidden = nn.Linear(n_links, n_hidden)
        self.final_layer = nn.Linear(n_hidden, n_outputs)
        if normalize_links:
            self.link_norm = _BatchNorm(n_links, eps=1e-6, affine=False)
            # With far more links than trials, training would never undo large random weights.
            nn.init.normal_(self.hidden.weight, std=0.01 / math.sqrt(n_links))
            nn.init.zeros_(self.hidden.bias)
            nn.init.zeros_(self.final_layer.bias)

    def links(self, x: Tensor) -> Tensor:
        """Return the transfer entropies off the diagonal, row by row, (batch, C(C − 1))."""
        matrices = self.transfer_entropy(self.filters(x))
        return matrices[:, ~torch.eye(x.shape[1], dtype=torch.bool, device=x.device)]

    def head(self, links: Tensor) -> Tensor:
        """Eq. 18d before the softmax: (batch, C(C − 1)) to (batch, n_outputs)."""
        return self.final_layer(torch.relu(self.hidden(self.link_norm(links))))

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_chans, n_times) to logits, (batch, n_outputs)."""
        return self.head(self.links(x))
