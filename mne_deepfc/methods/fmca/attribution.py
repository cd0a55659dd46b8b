"""Where and when one view carries what the views share: the three maps of a fitted FMCA.

Each weights the eigenfunctions by their eigenvalues, so a map is 0 without dependence. n is
trials, C channels and K eigenfunctions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
import torch
from scipy.signal.windows import hann

from ...estimators import as_tensor
from ...trials import Trials, threads_for
from .blocks import subtract_means
from .maps import local_dependence
from .network import Layer
from .solvers import Solver

_RIDGE = 0.1  # the paper's authors use this for their maps
# Set by hand.
_STRETCH = 0.4  # seconds that are swapped at a time, or a quarter of a shorter trial
_MAX_STRETCHES = 40  # each takes one pass through the features


@dataclass(frozen=True, eq=False)
class DependenceMaps:
    """The maps of one view's trials.

    Attributes
    ----------
    solver : Solver
        Fitted.
    eigenvalues : ndarray, shape (K,)
    view : 0 | 1
    trials : Trials
        Filtered and scaled.
    classes : ndarray, shape (n,)
        The maps show dependence within these. All are the same if there are none.
    seed : int
    average, ridge
        See :meth:`mne_deepfc.FMCA.temporal_dependence`.
    """

    solver: Solver
    eigenvalues: np.ndarray
    view: int
    trials: Trials
    classes: np.ndarray
    seed: int
    average: bool = True
    ridge: float = _RIDGE

    def __post_init__(self) -> None:
        if not 0 <= self.ridge < np.inf:
            raise ValueError(f"ridge must be a number of at least 0, not {self.ridge!r}.")

    def by_channel(self) -> mne.Evoked | mne.BaseEpochs:
        """Return Σ_k σ_k times each channel's share of eigenfunction k, at the trial's middle."""
        with threads_for():
            values = self._channel_shares() @ self.eigenvalues
        return self._as_mne(values[..., None], first=(self.trials.n_times - 1) / 2, step=1)

    def by_swapping(self) -> mne.Evoked | mne.BaseEpochs:
        """Spread each channel's share of each eigenfunction over time, by :meth:`_swap_losses`."""
        n_times = self.trials.n_times
        length = min(round(_STRETCH * self.trials.sfreq), n_times // 4)
        length = max(1, length, n_times // _MAX_STRETCHES * 2)
        step = max(1, length // 3, math.ceil(n_times / _MAX_STRETCHES))
        margin = length // 4  # so that the trial's ends lie well under a taper too
        starts = range(-margin, n_times - length + margin + 1, step)
        with threads_for():
            weights = self._channel_shares().mean(axis=0) * self.eigenvalues  # (C, K)
            losses = self._swap_losses(starts, length)
        return self._as_mne(weights @ losses, first=(length - 1) / 2 - margin, step=step)

    def by_layers(self, layer: int | None) -> mne.Evoked | mne.BaseEpochs:
        """Return eq. 7 at ``layer``; None takes the encoder's own choice."""
        encoder = self.solver.layered_encoder(self.view, self.trials)
        with threads_for():
            phi = subtract_means(self.solver.transform(self.view, self.trials), self.classes)
            values, layers = local_dependence(
                encoder,
                encoder.prepare(as_tensor(self.trials.data)),
                torch.from_numpy(phi),
                torch.tensor(self.eigenvalues),
                encoder.map_layer if layer is None else layer,
                self.ridge,
            )
        return self._as_mne(values, *_receptive_fields(layers))

    def _channel_shares(self) -> np.ndarray:
        return self.solver.channel_shares(self.view, self.trials, self.classes, self.ridge)

    def _swap_losses(self, starts: Sequence[int], length: int) -> np.ndarray:
        """Return what each eigenfunction loses when a stretch is swapped, (n, K, n_stretches).

        Each stretch in turn is faded into the same stretch of another trial, in all channels. The
        loss is φ · (φ − φ_swapped) / var(φ), whose mean over trials is the share of φ's variance
        that rests on the stretch.
        """
        trials = self.trials
        change = trials.data[self._donors()] - trials.data
        taper = hann(length + 2)[1:-1]
        functions = self.solver.map_functions(self.view, trials)
        centred = [subtract_means(phi, self.classes) for phi in functions]

        losses = np.empty((len(trials), len(functions), len(starts)))
        for stretch, start in enumerate(starts):
            first, last = max(start, 0), min(start + length, trials.n_times)
            data = trials.data.copy()
            data[..., first:last] += taper[first - start : last - start] * change[..., first:last]
            swapped = self.solver.map_functions(self.view, replace(trials, data=data))
            for k, phi in enumerate(functions):
                variance = np.square(centred[k]).mean() + 1e-12
                losses[:, k, stretch] = (centred[k] * (phi - swapped[k])).mean(axis=1) / variance
        return losses

    def _donors(self) -> np.ndarray:
        """Return for each trial another of its class, (n,): the one before it in a random ring."""
        shuffled = np.random.default_rng(self.seed).permutation(len(self.trials))
        donors = np.empty_like(shuffled)
        for label in np.unique(self.classes):
            ring = shuffled[self.classes[shuffled] == label]
            donors[ring] = np.roll(ring, 1)
        return donors

    def _as_mne(self, values: np.ndarray, first: float, step: int) -> mne.Evoked | mne.BaseEpochs:
        """Wrap a map, (n, C, n_steps), that starts at sample ``first``, ``step`` samples apart."""
        trials, sfreq = self.trials, self.trials.sfreq / step
        if self.average:
            info, mean = trials.channels.to_info(sfreq), values.mean(axis=0)
            out = mne.EvokedArray(mean, info, 0, "dependence", len(values), verbose="error")
        else:
            out = replace(trials, data=values, sfreq=sfreq, tmin=0.0).to_epochs()
        # The constructors would round the first time to a whole step, which here can be long.
        return out.shift_time(trials.tmin + first / trials.sfreq)


def _receptive_fields(layers: Sequence[Layer]) -> tuple[float, int]:
    """Return the centre of the last layer's first step, and the steps' distance, in samples."""
    first, step = 0.0, 1
    for layer in layers:
        first += step * ((layer.kernel - 1) / 2 - layer.padding)
        step *= layer.stride
    return first, step
