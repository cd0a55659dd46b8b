"""Bring trials to a method's band, rate and unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..utils import DataWarning, warn
from .blocks import by_blocks
from .filtering import Band, band_pass, resampled_length
from .laplacian import laplacian_matrix
from .value import Trials


@dataclass(eq=False)
class Preprocessor:
    """Filter, decimate and scale each trial on its own.

    Parameters
    ----------
    band : (float | None, float | None) | mapping | None, default None
        Pass band in Hz, or one for each channel type. None does not filter.
    working_sfreq : float | None, default None
        Faster data is decimated to about this rate in Hz. None keeps the rate.
    laplacian : bool, default False
        Apply the surface Laplacian to the EEG channels.

    Attributes
    ----------
    spatial : ndarray, shape (n_channels, n_channels) | None
        The Laplacian.
    scale : ndarray, shape (n_channels,) | None
        The typical amplitude of each channel's type in the training trials, in their unit.
    """

    band: Band | Mapping[str, Band | None] | None = None
    working_sfreq: float | None = None
    laplacian: bool = False
    spatial: np.ndarray | None = field(default=None, init=False, repr=False)
    scale: np.ndarray | None = field(default=None, init=False, repr=False)

    def fit_transform(self, trials: Trials, *, compact: bool = False) -> Trials:
        """Learn the scale of each channel type, and return the trials at amplitude about 1.

        ``compact`` returns float32, in half the memory.
        """
        self.spatial = laplacian_matrix(trials.channels) if self.laplacian else None
        filtered = self._filter(trials, np.float32 if compact else np.float64)
        amplitude = by_blocks(_amplitude, filtered.data)
        # What filtering leaves of a constant is rounding error, not signal.
        alive = amplitude > 1e-11 * by_blocks(lambda block: np.abs(block[..., 0]), trials.data)
        if not alive.any():
            raise ValueError(
                f"Every channel is flat in band={self.band}. Check the data, picks and band."
            )
        self.scale = np.ones(len(trials.channels))
        for kind in set(trials.channels.types):
            rows = trials.channels.of_type(kind)
            if alive[:, rows].any():
                self.scale[rows] = np.median(amplitude[:, rows][alive[:, rows]])
        return self._scaled(filtered, trials)

    def transform(self, trials: Trials) -> Trials:
        """Return new trials as the training trials were returned."""
        if self.scale is None:
            raise ValueError("Call fit_transform on the training trials first.")
        scaled = self._scaled(self._filter(trials), trials)
        ratio = np.sqrt(np.vdot(scaled.data, scaled.data) / scaled.data.size)
        if ratio > 3e2 or 1e-10 < ratio < 3e-3:
            warn(
                f"The signal is {ratio:.2g} times its amplitude in fit. Give the data in the unit "
                "that the model was fitted on (Epochs are in volts, MOABB's arrays in microvolts).",
                DataWarning,
            )
        return scaled

    def _scaled(self, filtered: Trials, given: Trials) -> Trials:
        """Divide by the scale; in place, unless filtering left the caller's own array."""
        assert self.scale is not None
        out = None if np.may_share_memory(filtered.data, given.data) else filtered.data
        return replace(filtered, data=np.divide(filtered.data, self.scale[:, None], out=out))

    def _filter(self, trials: Trials, dtype: type = np.float64) -> Trials:
        n_out = resampled_length(trials.n_times, trials.sfreq, self.working_sfreq)
        data = by_blocks(
            lambda block: self._filter_block(trials, n_out, block).astype(dtype, copy=False),
            trials.data,
        )
        sfreq = trials.sfreq * n_out / trials.n_times
        # Each new sample stands at the middle of the span that it replaces.
        tmin = trials.tmin + (1 / sfreq - 1 / trials.sfreq) / 2
        return replace(trials, data=data, sfreq=sfreq, tmin=tmin)

    def _filter_block(self, trials: Trials, n_out: int, block: np.ndarray) -> np.ndarray:
        block = np.asarray(block, dtype=np.float64)
        if isinstance(self.band, Mapping):
            data = np.empty((*block.shape[:2], n_out))
            for kind in set(trials.channels.types):
                own = trials.channels.of_type(kind)
                data[:, own] = band_pass(block[:, own], trials.sfreq, self.band.get(kind), n_out)
        else:
            data = band_pass(block, trials.sfreq, self.band, n_out)
        return data if self.spatial is None else self.spatial @ data


def _amplitude(data: np.ndarray) -> np.ndarray:
    """Return the root mean square over time, (n_trials, n_channels)."""
    data = np.asarray(data, dtype=np.float64)  # the square of a field in tesla underflows float32
    return np.sqrt(np.einsum("nct,nct->nc", data, data) / data.shape[-1])
