"""The network of table 3, with the channels mixed before they are filtered.

Table 3 filters every channel, normalises, mixes the channels and normalises again. Filtering and
mixing are linear and commute, and the second batch norm undoes the scale and shift of the first.
So D·F1 mixtures are filtered here in place of C·F1 channels, and the first batch norm is gone.
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from ...estimators import max_norm
from ...trials import check_duration

SPATIAL_NORM = 1.0
DENSE_NORM = 0.25


def filter_rows(x: Tensor, kernels: Tensor) -> Tensor:
    """Apply table 3's depthwise convolution in mode "same", as a product of spectra.

    ``x`` is (batch, rows, T) and ``kernels`` is (rows, L); the result has the shape of ``x``.
    """
    n_times = x.shape[-1]
    return filter_spectra(torch.fft.rfft(x, _fft_size(n_times, kernels)), kernels, n_times)


def _fft_size(n_times: int, kernels: Tensor) -> int:
    length = kernels.shape[-1]
    return next_fast_len(max(n_times + length // 2, length), real=True)


def filter_spectra(spectra: Tensor, kernels: Tensor, n_times: int) -> Tensor:
    """Finish :func:`filter_rows` from the rows' ``spectra``, (batch, rows, frequencies)."""
    size, start = _fft_size(n_times, kernels), kernels.shape[-1] // 2
    product = spectra * torch.fft.rfft(kernels.flip(-1), size)
    return torch.fft.irfft(product, size)[..., start : start + n_times]


class _Average(nn.Module):
    """Average each ``step`` samples, as a product that is quicker than ``AvgPool1d``."""

    def __init__(self, step: int) -> None:
        super().__init__()
        self.step = step

    def forward(self, x: Tensor) -> Tensor:
        whole = x[..., : x.shape[-1] // self.step * self.step]
        return whole.unflatten(-1, (-1, self.step)) @ x.new_full((self.step,), 1 / self.step)


def shrunk_whitener(covariance: np.ndarray, n_trials: int) -> np.ndarray:
    """Return (Σ + λI)^(−1/2), (C, C), where λ is the mean variance times C / n_trials.

    Neighbouring electrodes are so alike that gradient descent hardly finds their differences,
    where a weak response stands out. With few trials λ is large, and little is changed.
    """
    variances, axes = np.linalg.eigh(covariance)
    shrinkage = max(variances.mean(), 1e-12) * len(covariance) / n_trials
    return axes * (variances + shrinkage) ** -0.5 @ axes.T


def _weights(rows: int, fan_in: int) -> nn.Parameter:
    """Draw weights as torch does for a convolution."""
    return nn.Parameter(torch.empty(rows, fan_in).uniform_(-1, 1) / fan_in**0.5)


class Trunk(nn.Module):
    """Table 3 up to "Flatten": (batch, C, T) to (batch, F2 · (T // step // pool)).

    The first maps are averaged over ``step`` samples, which is 1 in table 3.

    Attributes
    ----------
    temporal : Parameter, shape (F1, L)
    spatial : Parameter, shape (D·F1, C)
        Row ``f * D + d`` belongs to temporal filter ``f``.
    depthwise : Parameter, shape (D·F1, L / step)
    pointwise : Parameter, shape (F2, D·F1)
    whitener : Tensor, shape (C, C) | None
        A fixed mixing that comes before ``spatial``; table 3 has none.
    """

    whitener: Tensor | None

    def __init__(
        self,
        n_chans: int,
        n_filters: int,
        n_spatial: int,
        n_pointwise: int,
        length: int,
        pool: int,
        dropout: float,
        step: int = 1,
        whitened: bool = False,
    ) -> None:
        super().__init__()
        self.n_spatial = n_spatial
        n_maps = n_filters * n_spatial
        self.temporal = _weights(n_filters, length)
        self.spatial = _weights(n_maps, n_chans)
        self.register_buffer("whitener", torch.eye(n_chans) if whitened else None)
        # Each activation is a module of its own, which is where DeepLIFT applies its rule.
        slower = [_Average(step)] if step > 1 else []
        self.after_spatial = nn.Sequential(
            nn.BatchNorm1d(n_maps), nn.ELU(), *slower, nn.Dropout(dropout)
        )
        self.depthwise = _weights(n_maps, max(1, round(length / step)))
        self.pointwise = _weights(n_pointwise, n_maps)
        self.after_separable = nn.Sequential(
            nn.BatchNorm1d(n_pointwise),
            nn.ELU(),
            nn.AvgPool1d(pool),
            nn.Dropout(dropout),
            nn.Flatten(),
        )

    def _filters(self) -> tuple[Tensor, Tensor]:
        """Return each row's spatial filter, (D·F1, C), and temporal one, (D·F1, L)."""
        spatial = self.spatial if self.whitener is None else self.spatial @ self.whitener
        return spatial, self.temporal.repeat_interleave(self.n_spatial, dim=0)

    def spatiotemporal(self, x: Tensor) -> Tensor:
        """Apply "Conv2D" and "DepthwiseConv2D": (batch, C, T) to (batch, D·F1, T)."""
        spatial, kernels = self._filters()
        return filter_rows(_mix(spatial, x), kernels)

    def separable(self, x: Tensor) -> Tensor:
        """Apply "SeparableConv2D": (batch, D·F1, T) to (batch, F2, T)."""
        return _mix(self.pointwise, filter_rows(x, self.depthwise))

    def forward(self, x: Tensor) -> Tensor:
        """Return the features that the dense layer weighs."""
        return self.after_separable(self.separable(self.after_spatial(self.spatiotemporal(x))))

    def forward_prepared(self, spectra: Tensor, n_times: int) -> Tensor:
        """Return the same features from :meth:`EROSCNN.prepare`'s ``spectra``."""
        spatial, kernels = self._filters()
        mixed = torch.view_as_complex(_mix(spatial, spectra).unflatten(-1, (-1, 2)))
        x = filter_spectra(mixed, kernels, n_times)
        return _in_place(self.after_separable, self.separable(_in_place(self.after_spatial, x)))


def _in_place(layers: nn.Sequential, x: Tensor) -> Tensor:
    """Apply ``layers`` with the ELU in place, whose gradient then needs no exponential."""
    for layer in layers:
        x = nn.functional.elu_(x) if isinstance(layer, nn.ELU) else layer(x)
    return x


def _mix(weights: Tensor, x: Tensor) -> Tensor:
    """Return ``weights @ x``; ``matmul`` would first copy the whole batch into another order."""
    return torch.bmm(weights.expand(len(x), -1, -1), x)


class EROSCNN(nn.Module):
    """The depthwise separable CNN of Chiou et al. (2024): (batch, n_chans, n_times) to logits.

    Two classes share the paper's one output z, and their logits are −z/2 and z/2, whose softmax is
    the sigmoid of z. More classes have an output each. Call :meth:`constrain` after each step.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float
        Sampling rate in Hz.
    n_filters : int, default 8
        Temporal filters, F1.
    n_spatial : int, default 2
        Spatial filters for each temporal one, D.
    n_pointwise : int, default 16
        Pointwise filters, F2.
    filter_length : float, default 0.5
        In seconds: 20 samples at 39.0625 Hz.
    pool_length : float, default 0.2
        In seconds: 8 samples at 39.0625 Hz.
    dropout : float, default 0.5
    groups : sequence of sequence of int | None, default None
        The channels of each trunk; the trunks meet in the dense layer. None makes one trunk.
    feature_rate : float | None, default None
        After the first ELU, average as many samples as leave at least about this rate, in Hz.
    whitened : sequence of bool | None, default None
        Which trunks have a fixed mixing of their channels, which :meth:`whiten` sets.
    """

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        n_filters: int = 8,
        n_spatial: int = 2,
        n_pointwise: int = 16,
        filter_length: float = 0.5,
        pool_length: float = 0.2,
        dropout: float = 0.5,
        groups: Sequence[Sequence[int]] | None = None,
        feature_rate: float | None = None,
        whitened: Sequence[bool] | None = None,
    ) -> None:
        super().__init__()
        # The margin is for decimation, which meets a rate only to within a sample per trial.
        step = max(1, int(1.05 * sfreq / feature_rate)) if feature_rate else 1
        length = max(1, round(filter_length * sfreq))
        pool = max(1, round(pool_length * sfreq / step))
        check_duration(n_times, length, sfreq, "the temporal filters", "lower filter_length")
        check_duration(n_times, step * pool, sfreq, "the pooling", "lower pool_length")
        self.groups = [sorted(group) for group in groups or [range(n_chans)]]
        listed = sorted(channel for group in self.groups for channel in group)
        if listed != list(range(n_chans)) or not all(self.groups):
            raise ValueError(
                f"groups must be non-empty lists that hold each of the {n_chans} channels once, "
                f"not {groups}."
            )
        self.trunks = nn.ModuleList(
            Trunk(len(group), n_filters, n_spatial, n_pointwise, length, pool, dropout, step, white)
            for group, white in zip(
                self.groups, whitened or [False] * len(self.groups), strict=True
            )
        )
        self.n_times = n_times
        self.binary = n_outputs == 2
        n_features = len(self.groups) * n_pointwise * (n_times // step // pool)
        self.final_layer = nn.Linear(n_features, 1 if self.binary else n_outputs)
        self.constrain()

    def forward(self, x: Tensor) -> Tensor:
        """Return the logits, shape (batch, n_outputs)."""
        return self._head([trunk(part) for trunk, part in self._parts(x)])

    def prepare(self, x: Tensor) -> Tensor:
        """Return each channel's spectrum, real and imaginary parts side by side, once per fit."""
        size = _fft_size(self.n_times, self.trunks[0].temporal)  # type: ignore[arg-type]
        return torch.view_as_real(torch.fft.rfft(x, size)).flatten(-2)

    def forward_prepared(self, spectra: Tensor) -> Tensor:
        """Return the logits from the result of :meth:`prepare`."""
        parts = self._parts(spectra)
        return self._head([trunk.forward_prepared(part, self.n_times) for trunk, part in parts])

    def _parts(self, x: Tensor) -> list[tuple[Trunk, Tensor]]:
        inputs = [x] if len(self.groups) == 1 else [x[:, group] for group in self.groups]
        return list(zip(self.trunks, inputs, strict=True))  # type: ignore[arg-type]

    def _head(self, features: list[Tensor]) -> Tensor:
        z = self.final_layer(torch.cat(features, dim=1))
        return torch.cat([-z, z], dim=1) / 2 if self.binary else z

    def whiten(self, data: np.ndarray) -> None:
        """Set the fixed mixings from the training trials, (n_trials, n_chans, n_times)."""
        covariance = np.asarray(sum(trial @ trial.T for trial in data)) / data[:, 0].size
        for trunk, group in zip(self.trunks, self.groups, strict=True):
            if isinstance(trunk.whitener, Tensor):
                matrix = shrunk_whitener(covariance[np.ix_(group, group)], len(data))
                trunk.whitener.copy_(torch.from_numpy(matrix))

    def constrain(self) -> None:
        """Limit the norm of each spatial filter to 1, and of each output's weights to 0.25."""
        for trunk in self.trunks:
            max_norm(trunk.spatial, SPATIAL_NORM)  # type: ignore[arg-type]
        max_norm(self.final_layer.weight, DENSE_NORM)
