"""Is there a directed link? The randomisation that the tests of all directed measures share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.signal import detrend
from scipy.stats import false_discovery_control

from ..trials import Trials, check_memory
from ..utils import DataWarning, SensitivityWarning, warn

if TYPE_CHECKING:
    from mne_connectivity import SpectralConnectivity

    from ..typing import RandomState

Correction: TypeAlias = Literal["max", "fdr"] | None

_FEWEST = 6  # signs to flip: with fewer, no two-sided p-value reaches 0.05


class FlowTest(NamedTuple):
    """What :func:`dtf_test` and :func:`pdc_test` find, as (source, target, band)."""

    #: The mean net flow of the epochs without their evoked response; antisymmetric.
    flow: SpectralConnectivity
    #: The corrected p-value of flow from the row to the column; 1 on the diagonal.
    p_values: SpectralConnectivity


def check_test(n_surrogates: int, correction: Correction) -> None:
    """Refuse bad settings of a test, and warn if they let nothing be significant."""
    if not isinstance(n_surrogates, Integral) or n_surrogates < 1:
        raise ValueError(f"n_surrogates must be a whole number from 1, not {n_surrogates!r}.")
    if correction not in ("max", "fdr", None):
        raise ValueError(f"correction must be 'max', 'fdr' or None, not {correction!r}.")
    if n_surrogates < 20:
        warn(
            f"With n_surrogates={n_surrogates}, a lone link cannot have a p-value below "
            f"{1 / (n_surrogates + 1):.2g}. Raise n_surrogates.",
            SensitivityWarning,
        )


def by_event(trials: Trials) -> list[np.ndarray]:
    """Return the positions of the epochs of each event that has two or more."""
    codes = np.zeros(len(trials)) if trials.events is None else trials.events[:, 2]
    groups = [np.flatnonzero(codes == code) for code in np.unique(codes)]
    if alone := [int(group[0]) for group in groups if len(group) == 1 < len(trials)]:
        warn(
            f"Epochs {alone} are the only ones of their events, and are left out of the test. "
            "Merge events to use them.",
            DataWarning,
        )
    return [group for group in groups if len(group) > 1]


def corrected_p(scores: np.ndarray, correction: Correction) -> np.ndarray:
    """Rank row 0 of standardised ``scores``, (1 + n_surrogates, n_links), among all rows.

    "fdr" ranks each link among the surrogates of all links. Among its own alone, the smallest
    adjusted p-value of a lone link would be n_links / n_surrogates.
    """
    if correction is None:
        return np.mean(scores >= scores[0], axis=0)
    null = np.sort(scores.max(axis=1) if correction == "max" else scores, axis=None)
    p_values = (len(null) - np.searchsorted(null, scores[0])) / len(null)
    return false_discovery_control(p_values) if correction == "fdr" else p_values


def without_evoked(data: np.ndarray) -> np.ndarray:
    """Subtract the mean of the epochs, (n_trials, C, n_times), from each.

    Epochs with more than the median power count less. Otherwise one artefact would be copied into
    every epoch, and its delays would pass for a consistent link.
    """
    data = detrend(data)
    power = data.var(axis=-1)
    typical = np.median(power, axis=0)
    relative = np.divide(power, typical, out=np.ones_like(power), where=typical > 0)
    return data - np.average(data, axis=0, weights=1 / relative.max(axis=1).clip(min=1))


def reversal_test(
    flow_of: Callable[[Trials], np.ndarray],
    trials: Trials,
    n_surrogates: int,
    correction: Correction,
    random_state: RandomState,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean net flow and its p-values, each (C, C, ...).

    ``flow_of`` gives each trial's net flow, (n_trials, C, C, ...). A surrogate reverses a random
    half of the trials in time, which flips the sign of their flow. Evoked responses go first: two
    that peak at different latencies have a delay in every trial, with no link between them.
    """
    groups = by_event(trials)
    n_trials, n_chans = sum(map(len, groups)), len(trials.channels)
    if n_trials - len(groups) < _FEWEST:
        raise ValueError(
            f"The time-reversal test needs at least {_FEWEST + max(len(groups), 1)} epochs, and "
            f"there are {n_trials or len(trials)}. Cut the recording into more epochs, or merge "
            "events."
        )
    induced = np.concatenate([without_evoked(trials.data[group]) for group in groups])
    flow = flow_of(replace(trials[np.concatenate(groups)], data=induced))
    check_memory(24.0 * n_surrogates * (flow[0].size + n_trials), "Lower n_surrogates")
    links = ~np.eye(n_chans, dtype=bool)
    values = flow[:, links].reshape(n_trials, -1)
    size = np.linalg.norm(values, axis=0)
    values = values / np.where(size > 1e-5, size, np.inf)  # less is a flat channel's rounding error
    signs = np.random.default_rng(random_state).choice([-1.0, 1.0], (1 + n_surrogates, n_trials))
    signs[0] = np.sqrt(1 - len(groups) / n_trials)  # each evoked response costs one epoch
    p_values = np.ones(flow.shape[1:])
    p_values[links] = corrected_p(signs @ values, correction).reshape(-1, *flow.shape[3:])
    return flow.mean(axis=0), p_values
