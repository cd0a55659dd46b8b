"""Is there a directed link? The randomisation that the tests of all directed measures share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.signal import detrend

from ..stats import corrected_p
from ..trials import Trials, check_memory
from ..utils import DataWarning, SensitivityWarning, warn
from .evoked import evoked_response

if TYPE_CHECKING:
    from mne_connectivity import SpectralConnectivity

    from ..typing import RandomState

Correction: TypeAlias = Literal["max", "fdr"] | None

_FEWEST = 6  # signs to flip: with fewer, no two-sided p-value reaches 0.05

#: A net flow, or a variation of one, below this is a flat channel's rounding error.
ROUNDING = 1e-5


class FlowTest(NamedTuple):
    """What :func:`dtf_test` and :func:`pdc_test` find, as (source, target, band)."""

    #: The mean net flow of the epochs without their evoked response; antisymmetric.
    flow: SpectralConnectivity
    #: The corrected p-value of flow from the row to the column; 1 on the diagonal.
    p_values: SpectralConnectivity

    @property
    def p_value(self) -> SpectralConnectivity:
        """The same as ``p_values``, spelled as everywhere else."""
        return self.p_values


class Settings(NamedTuple):
    """How a test draws its surrogates, and corrects over the links."""

    n_permutations: int
    correction: Correction
    rng: np.random.Generator


def checked_settings(
    n_permutations: int, correction: Correction, random_state: RandomState, alias: int | None
) -> Settings:
    """Refuse bad settings of a test, and warn if they let nothing be significant."""
    name = "n_permutations" if alias is None else "n_surrogates"  # as the caller spelled it
    if not isinstance(n_permutations, Integral) or n_permutations < 1:
        raise ValueError(f"{name} must be a whole number from 1, not {n_permutations!r}.")
    if correction not in ("max", "fdr", None):
        raise ValueError(f"correction must be 'max', 'fdr' or None, not {correction!r}.")
    smallest_p = 1 / (n_permutations + 1)
    if smallest_p >= 0.05:
        warn(
            f"With {name}={n_permutations}, a lone link cannot have a p-value below "
            f"{smallest_p:.2g}. Raise {name}.",
            SensitivityWarning,
        )
    return Settings(int(n_permutations), correction, np.random.default_rng(random_state))


def by_event(trials: Trials) -> list[np.ndarray]:
    """Return the positions of the epochs of each event that has two or more."""
    codes = np.zeros(len(trials)) if trials.events is None else trials.events[:, 2]
    groups = [np.flatnonzero(codes == code) for code in np.unique(codes)]
    alone = [int(group[0]) for group in groups if len(group) == 1]
    if alone and len(trials) > 1:
        warn(
            f"Epochs {alone} are the only ones of their events, and are left out of the test. "
            "Merge events to use them.",
            DataWarning,
        )
    return [group for group in groups if len(group) > 1]


def reversal_test(
    flow_of: Callable[[Trials], np.ndarray], trials: Trials, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean net flow and its p-values, each (C, C, ...).

    ``flow_of`` gives each trial's net flow, (n_trials, C, C, ...). A surrogate reverses a random
    half of the trials in time, which flips the sign of their flow. Evoked responses go first: two
    that peak at different latencies have a delay in every trial, with no link between them.

    References
    ----------
    Haufe, Nikulin, Müller and Nolte (2013). A critical assessment of connectivity measures for EEG
    data: a simulation study. NeuroImage 64, 120-133.
    """
    groups = by_event(trials)
    n_trials, n_chans = sum(map(len, groups)), len(trials.channels)
    if n_trials - len(groups) < _FEWEST:
        raise ValueError(
            f"The time-reversal test needs at least {_FEWEST + max(len(groups), 1)} epochs, and "
            f"there are {n_trials or len(trials)}. Cut the recording into more epochs, or merge "
            "events."
        )
    data = detrend(trials.data)
    induced = [data[group] - evoked_response(data[group]) for group in groups]
    flow = flow_of(replace(trials[np.concatenate(groups)], data=np.concatenate(induced)))
    n_permutations, correction, rng = settings
    check_memory(24.0 * n_permutations * (flow[0].size + n_trials), "Lower n_permutations")

    links = ~np.eye(n_chans, dtype=bool)
    values = flow[:, links].reshape(n_trials, -1)  # (n_trials, n_links)
    norms = np.linalg.norm(values, axis=0)
    values = values / np.where(norms > ROUNDING, norms, np.inf)  # so that links share one null

    signs = rng.choice([-1.0, 1.0], (1 + n_permutations, n_trials))
    signs[0] = np.sqrt(1 - len(groups) / n_trials)  # none reversed; each evoked costs one epoch
    sums = signs @ values
    p_value = np.ones(flow.shape[1:])
    p_value[links] = corrected_p(sums[0], sums[1:], correction).reshape(-1, *flow.shape[3:])
    return flow.mean(axis=0), p_value
