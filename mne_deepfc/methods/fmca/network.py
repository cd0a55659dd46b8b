"""The encoders of FMCA: a temporal network for each channel, then a channel network (eq. 5)."""

import math
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn

from ...estimators import seeded
from .frames import Frames

_N_COSINES = 4  # from which the compact encoder builds its weights over time; set by hand
# The paper's table 2.
_PUBLISHED_FILTERS = (1, 32, 64, 128, 256)
_PUBLISHED_KERNEL, _PUBLISHED_POOL = 11, 4  # samples


@dataclass(frozen=True)
class Layer:
    """The features Z_{c,s} of one layer of a temporal network (eq. 6), and where they come from.

    Attributes
    ----------
    features : Tensor, shape (n_signals, n_steps, n_features)
    kernel, stride, padding : int
        Step τ is computed from ``kernel`` steps of the layer below, from ``stride · τ − padding``.
        Below the first layer are the samples.
    """

    features: Tensor
    kernel: int
    stride: int = 1
    padding: int = 0


class ChannelEncoder(nn.Module):
    """Base of encoders with the topology of eq. 5, which the dependence maps need.

    A subclass writes :meth:`temporal_network`, and sets ``channel_network`` and ``final_layer``.

    Attributes
    ----------
    map_layer : int
        The layer, counted from 1, at which temporal dependence is shown by default.
    """

    channel_network: nn.Module
    final_layer: nn.Module
    map_layer = 1

    def adapt(self, x: Tensor) -> None:
        """Learn what :meth:`prepare` needs from the training trials, (n_trials, C, T)."""

    def prepare(self, x: Tensor) -> Tensor:
        """Map trials, (batch, C, T), to (batch, C, ...), without trainable weights."""
        return x

    def temporal_network(self, signals: Tensor) -> list[Layer]:
        """Return the layers of prepared ``signals``, (n_signals, ...); the last has one step."""
        raise NotImplementedError(f"{type(self).__name__} must define temporal_network(signals).")

    def forward_prepared(self, x: Tensor) -> Tensor:
        """Eq. 5: Z_F, (batch, K), from the channel features Z_c of prepared trials."""
        channel_features = self.temporal_network(x.flatten(0, 1))[-1].features
        return self.final_layer(self.channel_network(channel_features.reshape(len(x), -1)))

    def forward(self, x: Tensor) -> Tensor:
        """Map trials, (batch, C, T), to (batch, K)."""
        return self.forward_prepared(self.prepare(x))


def _frame_layers(frames: Frames, per_frame: Tensor, pooled: Tensor) -> list[Layer]:
    """Return the layer that has a step per frame, and the one that pools all frames."""
    first = Layer(per_frame, frames.length, frames.hop, -frames.start)
    return [first, Layer(pooled, frames.n_frames)]


class CompactEncoder(ChannelEncoder):
    """A small encoder, whose trainable size does not depend on the trial's length.

    The temporal network is :class:`~mne_deepfc.methods.fmca.frames.Frames`, a residual layer on
    each frame, and a weighted mean over frames. The channel network has one hidden layer.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float
        Sampling rate in Hz.
    n_filters : int, default 16
        Features of each channel.
    n_hidden : int, default 64
        Units of the channel network.
    frame_length : float, default 0.5
        In seconds.
    n_waveforms : int, default 8
    noise : float, default 1
        Scales the noise that is added to the features in training, against overfitting. At 1 it is
        twice the spread of a feature that is only noise, and less for one that tells trials apart,
        with a floor that rises with the number of features for each trial.
    """

    cosines: Tensor  # (n_frames, n_cosines)
    spread: Tensor  # (n_features,), of the training noise

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        n_filters: int = 16,
        n_hidden: int = 64,
        frame_length: float = 0.5,
        n_waveforms: int = 8,
        noise: float = 1.0,
    ) -> None:
        super().__init__()
        self.noise = noise
        self.frames = Frames(n_chans, n_times, sfreq, frame_length, n_waveforms)
        self.register_buffer("spread", torch.zeros(self.frames.n_features))
        self.linear = nn.Linear(self.frames.n_features, n_filters)
        self.residual = nn.Sequential(nn.GELU(), nn.Linear(n_filters, n_filters))
        # Each filter weights the frames by 1 plus a learnt sum of slow cosines.
        phase = math.pi * (torch.arange(self.frames.n_frames) + 0.5) / self.frames.n_frames
        cosines = (phase[:, None] * torch.arange(1, _N_COSINES + 1)).cos()
        self.register_buffer("cosines", cosines, persistent=False)
        self.timing = nn.Parameter(torch.zeros(_N_COSINES, n_filters))
        norm = nn.BatchNorm1d(n_hidden, momentum=0.3)
        nn.init.normal_(norm.bias)  # spreads the units' bends over the range of the data
        self.channel_network = nn.Sequential(
            nn.Linear(n_chans * n_filters, n_hidden), norm, nn.GELU()
        )
        self.final_layer = nn.Linear(n_hidden, n_outputs)

    def adapt(self, x: Tensor) -> None:
        """Fit the frames, and the size of the training noise, to trials, (n_trials, C, T)."""
        noisiness = self.frames.fit(x)
        features_per_trial = self.frames.centre.numel() / len(x)
        floor = min(2.0, math.sqrt(features_per_trial)) / 2
        self.spread = self.noise * (2 * noisiness).clamp(min=floor)

    def prepare(self, x: Tensor) -> Tensor:
        """Map trials, (batch, C, T), to frames, (batch, C, n_frames, n_features)."""
        return self.frames(x)

    def temporal_network(self, signals: Tensor) -> list[Layer]:
        """Return the layers of ``signals``, (n_signals, n_frames, n_features)."""
        if self.training:  # all frames get the same noise, or their mean would remove it
            signals = signals + self.spread * torch.randn_like(signals[:, :1])
        hidden = self.linear(signals)  # (n_signals, n_frames, n_filters)
        hidden = hidden + self.residual(hidden)
        frame_weights = 1 + self.cosines @ self.timing
        pooled = (hidden * frame_weights).mean(dim=1, keepdim=True)
        return _frame_layers(self.frames, hidden, pooled)


class FrameEncoder(ChannelEncoder):
    """Frames and their mean, with nothing to train: the layers of eq. 7 for the closed form."""

    def __init__(self, n_chans: int, n_times: int, sfreq: float, frame_length: float) -> None:
        super().__init__()
        self.frames = Frames(n_chans, n_times, sfreq, frame_length, n_waveforms=8)

    def adapt(self, x: Tensor) -> None:
        """Fit the frames to trials, (n_trials, C, T)."""
        with seeded(0):
            self.frames.fit(x)

    def prepare(self, x: Tensor) -> Tensor:
        """Map trials, (batch, C, T), to frames, (batch, C, n_frames, n_features)."""
        return self.frames(x)

    def temporal_network(self, signals: Tensor) -> list[Layer]:
        """Return the layers of ``signals``, (n_signals, n_frames, n_features)."""
        return _frame_layers(self.frames, signals, signals.mean(dim=1, keepdim=True))


def _dense(*sizes: int) -> list[nn.Module]:
    """Return linear layers from each of ``sizes`` to the next, each with batch norm and ReLU."""
    layers: list[nn.Module] = []
    for n_in, n_out in pairwise(sizes):
        layers += [nn.Linear(n_in, n_out), nn.BatchNorm1d(n_out), nn.ReLU()]
    return layers


class PublishedEncoder(ChannelEncoder):
    """The paper's encoder (table 2 and appendix C.3), made for 4,000 samples.

    For another length, the first linear layer takes whatever the four poolings leave.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
    sfreq : float | None, default None
        Not used: the kernels are 11 samples at any rate.
    """

    map_layer = 6

    def __init__(
        self, n_chans: int, n_outputs: int, n_times: int, sfreq: float | None = None
    ) -> None:
        super().__init__()
        self.blocks, self.pools = nn.ModuleList(), []
        for n_in, n_out in pairwise(_PUBLISHED_FILTERS):
            convolution = nn.Conv1d(n_in, n_out, _PUBLISHED_KERNEL, padding=_PUBLISHED_KERNEL // 2)
            self.blocks.append(nn.Sequential(convolution, nn.BatchNorm1d(n_out), nn.ReLU()))
            self.pools.append(min(_PUBLISHED_POOL, n_times))
            n_times //= self.pools[-1]
        n_features = _PUBLISHED_FILTERS[-1] * n_times
        self.readout = nn.Sequential(
            nn.Flatten(), *_dense(n_features, 1024, 512), nn.Linear(512, n_outputs), nn.Sigmoid()
        )
        self.channel_network = nn.Sequential(*_dense(n_chans * n_outputs, 2000, 2000, 2000))
        self.final_layer = nn.Sequential(nn.Linear(2000, n_outputs), nn.Sigmoid())

    def temporal_network(self, signals: Tensor) -> list[Layer]:
        """Return Z_{c,1} to Z_{c,9} of ``signals``, (n_signals, T)."""
        z, layers = signals[:, None], []
        for block, pool in zip(self.blocks, self.pools, strict=True):
            convolved = block(z)
            z = nn.functional.max_pool1d(convolved, pool)
            layers.append(Layer(convolved.mT, _PUBLISHED_KERNEL, padding=_PUBLISHED_KERNEL // 2))
            layers.append(Layer(z.mT, kernel=pool, stride=pool))
        return [*layers, Layer(self.readout(z)[:, None], z.shape[-1])]


class EncoderPair(nn.Module):
    """The networks f and g of the two views; any module from (batch, C, T) to (batch, K) serves."""

    def __init__(self, f: nn.Module, g: nn.Module) -> None:
        super().__init__()
        self.encoders = nn.ModuleList([f, g])

    def prepare(self, view: int, x: Tensor) -> Tensor:
        """Apply the fixed part of the encoder of ``view``, 0 or 1, to trials, (n, C, T)."""
        encoder = self.encoders[view]
        return encoder.prepare(x) if isinstance(encoder, ChannelEncoder) else x

    def encode(self, view: int, x: Tensor) -> Tensor:
        """Apply the rest of that encoder to prepared trials, giving (n, K)."""
        encoder = self.encoders[view]
        return encoder.forward_prepared(x) if isinstance(encoder, ChannelEncoder) else encoder(x)

    def forward(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """Return f(x) and g(y), each (batch, K), of prepared trials."""
        return self.encode(0, x), self.encode(1, y)
