"""The value that every method works on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from .channels import Channels

if TYPE_CHECKING:
    import pandas as pd

    from ..typing import Index, Picks


@dataclass(frozen=True, eq=False)
class Trials:
    """Finite trials of equal length, with what is known about them.

    ``data`` may share memory with the caller's object, and is then read-only.

    Attributes
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
        A method gets float64. Its input may also be float32, or mapped from disk.
    sfreq : float
        Sampling rate in Hz.
    channels : Channels
    tmin : float
        Time of the first sample in seconds; 0 for an array.
    events : ndarray, shape (n_trials, 3) | None
        MNE's events; None for an array.
    event_id : dict of str to int
    metadata : pandas.DataFrame | None
        One row per trial.
    kept : ndarray of bool | None
        Which of the caller's epochs are here, if MNE rejected some on load.
    named : bool
        False when the channel names are only the row numbers of an array.
    trained_on : ndarray of bool, shape (n_trials,) | None
        Which trials the model that read them was fitted on; None if no model read them.
    """

    data: np.ndarray
    sfreq: float
    channels: Channels
    tmin: float = 0.0
    events: np.ndarray | None = None
    event_id: dict[str, int] = field(default_factory=dict)
    metadata: pd.DataFrame | None = None
    kept: np.ndarray | None = None
    named: bool = True
    trained_on: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, index: Index) -> Trials:
        """Select trials by an index, a slice, indices or a mask."""
        rows = np.atleast_1d(np.arange(len(self))[index])
        return replace(
            self,
            data=self.data[rows],
            events=None if self.events is None else self.events[rows],
            metadata=None if self.metadata is None else self.metadata.iloc[rows],
            kept=None,
            trained_on=None if self.trained_on is None else self.trained_on[rows],
        )

    @property
    def n_times(self) -> int:
        """The number of samples in a trial."""
        return self.data.shape[-1]

    @property
    def times(self) -> np.ndarray:
        """The time of each sample in seconds, shape (n_times,)."""
        return self.tmin + np.arange(self.n_times) / self.sfreq

    def pick(self, picks: Picks) -> Trials:
        """Return the channels that MNE-style ``picks`` select."""
        index = self.channels.pick(picks)
        return replace(self, data=self.data[:, index], channels=self.channels.take(index))

    def crop(self, start: int, stop: int) -> Trials:
        """Return the samples from ``start`` up to, but without, ``stop``."""
        return replace(self, data=self.data[..., start:stop], tmin=float(self.times[start]))

    def to_epochs(self) -> mne.EpochsArray:
        """Return a copy as ``mne.Epochs``."""
        events = self.events
        if events is not None and len(np.unique(events[:, 0])) < len(events):
            events = np.column_stack([np.arange(len(events)), events[:, 1:]])
        return mne.EpochsArray(
            self.data.copy(),
            self.channels.to_info(self.sfreq),
            events,
            self.tmin,
            self.event_id or None,
            metadata=self.metadata,
            on_missing="ignore",
            verbose="error",
        )
