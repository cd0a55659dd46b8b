"""The fixed first layer of the compact encoder: each signal as a short sequence of frames.

It has nothing to train, so it runs once per fit, and a training step never touches the samples.
"""

import math

import torch
from torch import Tensor, nn

from ...estimators import in_batches

# Set by hand.
_MAX_SIGNALS = 2000  # the principal waveforms are estimated from about this many
_MIN_TRIALS = 100  # but from this many trials, if there are as many
_WAVEFORM_SCALE = 2.0  # their scores' joint standard deviation, beside log powers
_MIN_FRAME = 8  # samples

_CHUNK = 2**20  # samples transformed at a time


def band_weights(length: int) -> Tensor:
    """Return triangular bands over the Fourier bins of ``length`` samples, (n_bins, n_bands).

    Neighbouring centres are one bin or a quarter of their frequency apart, whichever is more.
    """
    n_bins = length // 2 + 1
    centres = [0.0]
    while centres[-1] < max(n_bins - 1, 1):
        centres.append(centres[-1] + max(1.0, centres[-1] / 4))
    knots = torch.tensor([*centres, 1.25 * centres[-1]])
    low, peak, high = knots[:-2], knots[1:-1], knots[2:]
    bins = torch.arange(n_bins)[:, None]
    rising, falling = (bins - low) / (peak - low), (high - bins) / (high - peak)
    return torch.minimum(rising, falling).clamp(min=0)


def smooth_power(power: Tensor) -> Tensor:
    """Average powers, (..., n_frames, n_bands), over three frames, and add half their mean.

    The power of noise often dips near 0, and the logarithm would make much of those dips.
    """
    padded = torch.cat([power[..., :1, :], power, power[..., -1:, :]], dim=-2)
    return padded.unfold(-2, 3, 1).mean(dim=-1) + power.mean(dim=-2, keepdim=True) / 2


class Frames(nn.Module):
    """Describe each half-overlapping frame of each channel by its power and by its waveform.

    Log band powers carry rhythms of any phase. Each frame's share of the trial's scores on the
    principal waveforms carries what is locked to the event: level, trend, sign and shape.

    Parameters
    ----------
    n_chans, n_times : int
    sfreq : float
        Sampling rate in Hz.
    frame_length : float
        In seconds; a shorter trial is one frame.
    n_waveforms : int
        Principal waveforms, which :meth:`fit` finds.

    Attributes
    ----------
    length, hop, start : int
        In samples: a frame's length, the distance between frames, and where the first begins.
    bands : Tensor, shape (n_bins, n_bands)
    shares : Tensor, shape (n_times, n_frames)
        How much of each sample belongs to each frame: triangles that sum to 1.
    waveforms : Tensor, shape (n_times, n_waveforms)
    floor : Tensor
        Added to the powers before the logarithm.
    centre : Tensor, shape (n_chans, 1, n_features)
        The features' means in training.
    """

    bands: Tensor
    shares: Tensor
    waveforms: Tensor
    floor: Tensor
    centre: Tensor

    def __init__(
        self, n_chans: int, n_times: int, sfreq: float, frame_length: float, n_waveforms: int
    ) -> None:
        super().__init__()
        self.length = min(n_times, max(_MIN_FRAME, round(frame_length * sfreq)))
        self.hop = math.ceil(self.length / 2)
        self.n_frames = (n_times - self.length) // self.hop + 1
        self.start = (n_times - self.length) % self.hop // 2
        first_centre = self.start + (self.length - 1) / 2
        position = (torch.arange(n_times) - first_centre) / self.hop  # of each sample, in frames
        distance = position.clamp(0, self.n_frames - 1)[:, None] - torch.arange(self.n_frames)
        self.register_buffer("shares", (1 - distance.abs()).clamp(min=0), persistent=False)
        self.register_buffer("bands", band_weights(self.length), persistent=False)
        self.n_features = self.bands.shape[1] + n_waveforms
        self.register_buffer("waveforms", torch.zeros(n_times, n_waveforms))
        self.register_buffer("floor", torch.tensor(1e-10))
        self.register_buffer("centre", torch.zeros(n_chans, 1, self.n_features))

    def power(self, x: Tensor) -> Tensor:
        """Return band powers, (..., n_frames, n_bands), of signals, (..., n_times)."""
        frames = x[..., self.start :].unfold(-1, self.length, self.hop)
        taper = torch.hann_window(self.length + 2, periodic=False).to(x)[1:-1]
        spectrum = torch.fft.rfft((frames - frames.mean(dim=-1, keepdim=True)) * taper)
        return (spectrum.real.square() + spectrum.imag.square()) @ self.bands / self.length**2

    def scores(self, x: Tensor) -> Tensor:
        """Return (..., n_frames, n_waveforms), whose mean over frames is x · waveform."""
        basis = self.n_frames * self.shares[:, :, None] * self.waveforms[:, None]
        return (x @ basis.flatten(1)).unflatten(-1, basis.shape[1:])

    def forward(self, x: Tensor) -> Tensor:
        """Map trials, (batch, C, T), to centred features, (batch, C, n_frames, n_features)."""
        return in_batches(self._features, x, max(1, _CHUNK // x[0].numel())) - self.centre

    def _features(self, x: Tensor) -> Tensor:
        log_power = (smooth_power(self.power(x)) + self.floor).log()
        return torch.cat([log_power, self.scores(x)], dim=-1)

    @torch.no_grad()
    def fit(self, x: Tensor) -> Tensor:
        """Find the waveforms, the floor of the logarithm and the means of trials, (n, C, T).

        Returns how noisy each feature is, (n_features,): the error of its mean over a trial, judged
        by its steps from frame to frame, times that error's share of its variance between trials.
        It is 0 for the waveforms, whose steps are part of their shape.
        """
        n_trials = max(_MIN_TRIALS, _MAX_SIGNALS // x.shape[1])
        x = x[:: math.ceil(len(x) / n_trials)]
        self._fit_waveforms(x)
        power = in_batches(self.power, x)  # (n, C, n_frames, n_bands)
        self.floor.fill_(1e-10 + 1e-4 * power.mean(dim=(2, 3)).median())
        trial_means = self(x).mean(dim=2)  # (n, C, n_features)
        self.centre += trial_means.mean(dim=0)[:, None]

        steps = (power + self.floor).log().diff(dim=2).abs().flatten(0, 2)
        typical_step = steps.median(dim=0).values if len(steps) else torch.ones(power.shape[-1])
        of_waveforms = torch.zeros(self.waveforms.shape[1])
        error = torch.cat([typical_step / math.sqrt(self.n_frames), of_waveforms])
        between_trials = trial_means.var(dim=0).mean(dim=0) + 1e-12
        return error * (error.square() / between_trials).clamp(max=1)

    def _fit_waveforms(self, x: Tensor) -> None:
        """Find the principal waveforms of all channels' deviations from their mean over trials."""
        signals = (x - x.mean(dim=0)).flatten(0, 1)
        rank = min(self.waveforms.shape[1], *signals.shape)
        if rank == 0:
            return
        oversampled = min(rank + 8, *signals.shape)
        _, singular, axes = torch.svd_lowrank(signals, oversampled, niter=3)
        # One scale for all keeps weak waveforms weak, so that their noise is not learnt first.
        spread = (singular[:rank].norm() / math.sqrt(len(signals))).clamp(min=1e-3)
        self.waveforms[:, :rank] = _WAVEFORM_SCALE * axes[:, :rank] / spread
