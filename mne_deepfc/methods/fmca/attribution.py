"""Where and when one view carries what the views share: the maps of a fitted FMCA."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import mne
import numpy as np
import torch
from scipy.signal.windows import hann

from ...estimators import as_tensor
from ...trials import Trials, threads_for
from ...utils import SensitivityWarning, warn
from .maps import as_mne, channel_shares, local_dependence
from .network import ChannelEncoder, FrameEncoder, Layer

if TYPE_CHECKING:
    from ...typing import EpochsLike
    from .estimator import FMCA

logger = logging.getLogger("mne")

_SWAPPED = 0.4  # seconds under the taper, or a quarter of a shorter trial
_MOST_STEPS = 40
_RIDGE = 0.1


def swap_losses(fmca: FMCA, view: int, trials: Trials) -> tuple[np.ndarray, Layer]:
    """Return what each eigenfunction loses when a stretch is swapped, (n, n_steps, K).

    Each stretch in turn is faded into the same stretch of another trial, in all channels. The loss
    is φ · (φ − φ_swapped), whose mean over trials is the share of φ's variance that rests on the
    stretch. The layer says where the stretches lie.
    """
    n_times = trials.n_times
    length = max(1, min(round(_SWAPPED * trials.sfreq), n_times // 4), n_times // _MOST_STEPS * 2)
    hop = max(1, length // 3, -(-n_times // _MOST_STEPS))
    margin = length // 4  # so that the trial's ends lie well under a taper too
    order = np.random.default_rng(fmca.seed_).permutation(len(trials))
    donors = np.empty_like(order)
    donors[order] = np.roll(order, 1)
    change = trials.data[donors] - trials.data
    functions = fmca.found_functions(view, trials)
    centred = [phi - phi.mean(axis=0) for phi in functions]
    losses = []
    for start in range(-margin, n_times - length + margin + 1, hop):
        span = np.arange(start, start + length)
        inside = (span >= 0) & (span < n_times)
        data, part = trials.data.copy(), slice(max(start, 0), start + length)
        data[..., part] += hann(length + 2)[1:-1][inside] * change[..., part]
        swapped = fmca.found_functions(view, replace(trials, data=data))
        losses.append(
            [
                (unit * (phi - other)).mean(axis=1) / (np.square(unit).mean() + 1e-12)
                for unit, phi, other in zip(centred, functions, swapped, strict=True)
            ]
        )
    return np.transpose(losses, (2, 0, 1)), Layer(torch.empty(0), length, hop, margin)


def _encoder(fmca: FMCA, view: int, trials: Trials) -> ChannelEncoder:
    """Return the layers through which eq. 7 passes: the network's, or for the bank, frames."""
    if fmca.bank_ is not None:
        encoder = FrameEncoder(
            len(trials.channels), trials.n_times, trials.sfreq, fmca.bank_.window
        )
        encoder.adapt(as_tensor(trials.data))
        return encoder
    own = fmca.encoders_[view]
    if not isinstance(own, ChannelEncoder):
        raise TypeError(
            f"A {type(own).__name__} has no features per channel, which the maps need. "
            f"Derive the encoder from {ChannelEncoder.__module__}.ChannelEncoder."
        )
    return own


def _shares(fmca: FMCA, view: int, trials: Trials, ridge: float) -> np.ndarray:
    """Return how much of each eigenfunction each channel explains, (n_trials, C, K)."""
    count = len(fmca.eigenvalues_)
    if fmca.bank_ is not None:
        return fmca.bank_.channel_shares(view, trials.data, count)
    encoder, phi = _encoder(fmca, view, trials), fmca.network_functions(view, trials)[..., :count]
    prepared = encoder.prepare(fmca.samples(view, trials))
    shares = channel_shares(encoder, prepared, phi.flatten(0, 1), ridge)
    return shares.unflatten(0, phi.shape[:2]).mean(dim=1).numpy()


def _read(fmca: FMCA, X: EpochsLike, view: str, ridge: float) -> tuple[FMCA, int, Trials]:
    """Return the model whose eigenvalues weight the map, the view's number and its trials."""
    if view not in ("x", "y"):
        raise ValueError(f"view must be 'x' or 'y', not {view!r}.")
    if not 0 <= ridge < np.inf:
        raise ValueError(f"ridge must be a number of at least 0, not {ridge!r}.")
    trials = fmca.read_view("xy".index(view), X)
    if len(trials) < 3:
        raise ValueError(
            f"The maps need 3 trials or more for their moments, and got {len(trials)}."
        )
    if not fmca.eigenvalues_.any() and fmca.has_new_pairs(X):
        fmca = fmca.calibrate(X)
        logger.info("The fit found no dependence, so the map is calibrated on these trials")
    if not fmca.eigenvalues_.any():
        warn(
            "The fit found no dependence between the views, so the map is 0. Weak dependence needs "
            f"more trials: see calibrate. Not looked for: {'; '.join(fmca.not_searched_)}.",
            SensitivityWarning,
        )
    return fmca, "xy".index(view), trials


def channel_map(
    fmca: FMCA, X: EpochsLike, view: str, average: bool = True, ridge: float = _RIDGE
) -> mne.Evoked | mne.BaseEpochs:
    """Return Σ σ_k times each channel's share of eigenfunction k, at the middle of the trial."""
    fmca, index, trials = _read(fmca, X, view, ridge)
    with threads_for():
        values = _shares(fmca, index, trials, ridge) @ fmca.eigenvalues_
    return as_mne(values[..., None], [Layer(torch.empty(0), trials.n_times)], trials, average)


def swap_map(
    fmca: FMCA, X: EpochsLike, view: str, average: bool = True, ridge: float = _RIDGE
) -> mne.Evoked | mne.BaseEpochs:
    """Spread each channel's share of each eigenfunction over time, by :func:`swap_losses`."""
    fmca, index, trials = _read(fmca, X, view, ridge)
    with threads_for():
        weights = _shares(fmca, index, trials, ridge).mean(axis=0) * fmca.eigenvalues_
        losses, layer = swap_losses(fmca, index, trials)
    return as_mne(weights @ losses.swapaxes(1, 2), [layer], trials, average)


def layer_map(
    fmca: FMCA,
    X: EpochsLike,
    view: str,
    layer: int | None,
    average: bool = True,
    ridge: float = _RIDGE,
) -> mne.Evoked | mne.BaseEpochs:
    """Return eq. 7 at ``layer``; None takes the encoder's own choice."""
    fmca, index, trials = _read(fmca, X, view, ridge)
    if fmca.bank_ is None and fmca.window_:
        raise ValueError(
            "Eq. 7 follows a network over its input, which here is one window. Use method='swap' "
            "without layer, or fit without window."
        )
    encoder = _encoder(fmca, index, trials)
    with threads_for():
        values, layers = local_dependence(
            encoder,
            encoder.prepare(as_tensor(trials.data)),
            fmca.eigenfunctions(index, trials),
            torch.tensor(fmca.eigenvalues_),
            encoder.map_layer if layer is None else layer,
            ridge,
        )
    return as_mne(values, layers, trials, average)
