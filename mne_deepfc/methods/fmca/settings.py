"""The arguments that the transformer and the classifier share, and what follows from them."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Literal

from torch import nn

from ...estimators import Count, Fraction, NetworkEstimator, NonNegative, Positive, Whole
from ...trials import Layout, Trials, check_memory, resampled_length
from ...typing import Band, Picks
from .network import CompactEncoder, PublishedEncoder

#: A name, a network, or a function of ``n_chans``, ``n_outputs``, ``n_times`` and ``sfreq``.
Encoder = str | nn.Module | Callable[..., nn.Module]

_FEWEST_OUTPUTS = 8
_COMPACT_ARGUMENTS = ("n_filters", "n_hidden", "frame_length", "n_waveforms", "noise")
_NETWORK_ARGUMENTS = (
    *_COMPACT_ARGUMENTS,
    *("encoder_y", "smoothing", "ridge", "learning_rate", "weight_decay", "adam", "callbacks"),
)


class FMCASettings(NetworkEstimator):
    """Base of :class:`~mne_deepfc.FMCA`, which describes the arguments, and of its classifier."""

    n_components: Count = 16
    emg: Picks = None
    cost: Literal["trace", "logdet"] = "trace"
    smoothing: Fraction = 0.5
    ridge: Positive = 1e-3
    encoder: Encoder = "compact"
    encoder_y: Encoder | None = None
    n_filters: Count = 16
    n_hidden: Count = 64
    frame_length: Positive = 0.5
    n_waveforms: Whole = 8
    noise: NonNegative = 1.0
    band_y: Band | None = (5.0, None)
    working_sfreq_y: Positive | None = None
    max_epochs: Whole = 200
    learning_rate = 1e-2
    batch_size = 256
    weight_decay = 1e-2
    validation_fraction = 0.2
    patience = 20
    adam: dict[str, object] | None = None

    def uses_bank(self) -> bool:
        """Tell whether these arguments ask for the closed form, and not for networks."""
        given = [n for n in _NETWORK_ARGUMENTS if getattr(self, n) != getattr(FMCASettings, n)]
        given += ["max_epochs"] * (self.max_epochs == 0)
        if "bank" in (self.encoder, self.encoder_y) and given:
            raise ValueError(
                f"encoder='bank' serves both views and trains no network, so it cannot take "
                f"{', '.join(given)}. Leave that out, or set encoder='compact'."
            )
        return self.encoder in ("auto", "bank") and not given

    def encoder_of(self, view: int) -> Encoder:
        """Return the network argument that applies to ``view``, 0 or 1."""
        choice = self.encoder_y if view and self.encoder_y is not None else self.encoder
        return "compact" if choice == "auto" else choice

    def n_trained(self) -> int:
        """Return the networks' number of outputs, of which the first ``n_components`` are kept.

        With very few outputs, training lingers before it finds the last ones, and stops too soon.
        """
        compact = self.encoder_of(0) == self.encoder_of(1) == "compact"
        return max(self.n_components, _FEWEST_OUTPUTS) if compact else self.n_components

    def build_encoder(self, view: int, n_chans: int, n_times: int, sfreq: float) -> nn.Module:
        """Return a new encoder of ``view``, from (batch, n_chans, n_times) to (batch, K)."""
        choice = self.encoder_of(view)
        shape = {"n_chans": n_chans, "n_outputs": self.n_trained(), "n_times": n_times}
        if isinstance(choice, nn.Module):
            return copy.deepcopy(choice)
        if callable(choice):
            return choice(**shape, sfreq=sfreq)
        if choice == "published":
            return PublishedEncoder(**shape)
        if choice == "compact":
            own = {name: getattr(self, name) for name in _COMPACT_ARGUMENTS}
            return CompactEncoder(**shape, sfreq=sfreq, **own)
        raise ValueError(
            "An encoder must be 'compact', 'published', 'bank', 'auto', a torch module, or a "
            f"function of n_chans, n_outputs, n_times and sfreq that returns one, not {choice!r}."
        )

    def check_size(self, *views: Trials, window: float | None = None) -> None:
        """Refuse a fit on these views, one or two, that the machine's memory cannot hold."""
        needed, remedy = 0.0, "Lower n_components, n_filters, n_hidden or batch_size"
        for view, trials in enumerate(views):
            n_trials, n_chans, n_times = trials.data.shape
            rate = self.working_sfreq_y if view else self.working_sfreq
            n_out = resampled_length(n_times, trials.sfreq, rate)
            signals: float = min(n_trials, self.batch_size or n_trials) * n_chans
            needed += n_trials * n_chans * (8 * n_times + 20 * n_out) + 400 * self.n_components**2
            if self.uses_bank():
                needed += n_trials * n_chans * (30 * n_out + 12_000)
                remedy = "Lower working_sfreq and working_sfreq_y"
                continue
            if window:  # they overlap by half, and a batch is one of windows
                needed += 8 * n_trials * n_chans * n_out
                n_times, n_out = (
                    round(n * window * trials.sfreq / n_times) for n in (n_times, n_out)
                )
                signals = (
                    self.batch_size or n_trials * trials.n_times / (n_times + 1) * 2
                ) * n_chans
            if self.encoder_of(view) == "published":
                weights = 2000 * n_chans * self.n_components + 1024 * n_out + 9e6
                needed += 20 * weights + 900 * signals * n_out
                remedy = "Lower batch_size or working_sfreq, or use encoder='compact'"
            elif self.encoder_of(view) == "compact":
                n_frames = 2 * n_times / trials.sfreq / self.frame_length
                weights = (n_chans * self.n_hidden + self.n_filters) * self.n_filters
                needed += 20 * (weights + self.n_hidden * self.n_components)
                needed += n_frames * (32 * signals * self.n_filters + 8 * n_out * self.n_waveforms)
        check_memory(needed, f"{remedy}, or use fewer trials or channels (picks)")

    def learn_input(self, trials: Trials) -> Trials:
        """Learn ``layout_`` and ``preprocessor_`` from the first view, and apply the latter."""
        self.layout_ = Layout.of(trials)
        self.preprocessor_ = self.make_preprocessor()
        return self.preprocessor_.fit_transform(trials)
