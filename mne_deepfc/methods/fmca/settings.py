"""The arguments that the transformer and the classifier share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from torch import nn

from ...estimators import (
    Count,
    Fraction,
    NetworkEstimator,
    NonNegative,
    Positive,
    TrialsEstimator,
    Whole,
)
from ...trials import Trials, fingerprints
from ...typing import Band, EpochsLike, Picks
from . import on_disk

#: A name, a network, or a function of ``n_chans``, ``n_outputs``, ``n_times`` and ``sfreq``.
Encoder = str | nn.Module | Callable[..., nn.Module]

#: The arguments that only the compact encoder takes.
COMPACT_ARGUMENTS = ("n_filters", "n_hidden", "frame_length", "n_waveforms", "noise")
#: The arguments that make ``solver="auto"`` train networks if they are set.
NETWORK_ARGUMENTS = (
    *COMPACT_ARGUMENTS,
    *("encoder_y", "smoothing", "ridge", "learning_rate", "weight_decay", "adam", "callbacks"),
)
#: The other arguments that only networks use.
TRAINING_ARGUMENTS = ("cost", "max_epochs", "patience", "batch_size", "device")


class FMCASettings(NetworkEstimator):
    """Base of :class:`~mne_deepfc.FMCA`, which describes the arguments, and of its classifier."""

    solver: Literal["auto", "closed-form", "network"] = "auto"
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

    def _read_first_view(self, X: EpochsLike, picks: Picks, from_disk: bool = False) -> Trials:
        """Run the base class's ``read_training`` on ``picks``, which leave out the second view."""
        if from_disk and on_disk.is_on_disk(X):
            trials = on_disk.read(X, picks=picks, sfreq=self.sfreq)
            self._read_first_view(on_disk.sample(trials), slice(None))
            self.fingerprints_ = fingerprints(trials)
            return on_disk.preprocess(self.preprocessor_, trials)
        given, self.picks = self.picks, picks
        try:
            return TrialsEstimator.read_training(self, X)
        finally:
            self.picks = given
