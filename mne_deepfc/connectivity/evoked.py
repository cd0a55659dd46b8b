"""Remove the evoked response, so that a measure sees only what varies from trial to trial.

Two waves that follow the cue at different latencies have a steady lag in every trial, and so look
like a link although neither depends on the other.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.signal import detrend

from ..trials import Trials, labels_of
from ..utils import SensitivityWarning, warn

if TYPE_CHECKING:
    from ..typing import Labels

_FEW_TRIALS = 5  # in a class; with fewer, over a fifth of what remains is other trials' activity


def evoked_response(data: np.ndarray) -> np.ndarray:
    """Return the mean of trials, from (n_trials, n_channels, n_times) to (n_channels, n_times).

    A trial in which some channel has more than its median power counts less, by that ratio.
    Otherwise subtracting the mean would copy one artefact into every trial, and the artefact's
    delays would pass for a consistent link.
    """
    power = detrend(data).var(axis=-1)
    typical = np.median(power, axis=0)
    relative = np.divide(power, typical, out=np.ones_like(power), where=typical > 0)
    loudness = relative.max(axis=1).clip(min=1)
    return np.average(data, axis=0, weights=1 / loudness)


def remove_evoked(trials: Trials, induced: bool | Labels = True) -> tuple[Trials, dict[str, Any]]:
    """Subtract each class's evoked response from its trials; a measure's ``induced`` does this.

    Subtracting the mean of n trials also mixes 1/n of each into the others. That changes a measure
    more in a small class than in a large one, which would look like a difference between them. So
    a larger class is split into interleaved sets of about the smallest class's size, and each set
    loses its own mean. The rest is scaled by √(n / (n − 1)), which restores its power.

    Parameters
    ----------
    trials : Trials
    induced : bool | array-like, shape (n_trials,), default True
        True takes the classes from the events; an array without events is one class. Labels name
        the classes. False returns ``trials`` as they are.

    Returns
    -------
    trials : Trials
    attrs : dict
        Pass them on to :func:`to_container`. They tell :func:`compare_links` that each set has
        lost one degree of freedom.
    """
    if np.ndim(induced) > 0:
        labels = labels_of(trials, induced)
    elif not isinstance(induced, bool | np.bool_):
        raise TypeError(f"induced must be True, False or one label per trial, not {induced!r}.")
    elif not induced:
        return trials, {}
    elif trials.events is None:
        labels = np.zeros(len(trials), dtype=int)
    else:
        labels = labels_of(trials)

    classes, sizes = np.unique(labels, return_counts=True)
    smallest = int(sizes.min())
    _check_smallest_class(classes.tolist()[sizes.argmin()], smallest)

    data = np.array(trials.data, dtype=float)
    for label in classes:
        members = np.flatnonzero(labels == label)
        n_sets = round(len(members) / smallest)
        for first in range(n_sets):
            rows = members[first::n_sets]
            # The median goes first, so that the trials' weights do not depend on the response.
            data[rows] -= np.median(data[rows], axis=0)
            data[rows] -= evoked_response(data[rows])
            data[rows] *= np.sqrt(len(rows) / (len(rows) - 1))
    return replace(trials, data=data), {"n_trials_per_evoked": smallest}


def _check_smallest_class(label: object, size: int) -> None:
    if size < 3:  # two trials would be left as each other's mirror image
        raise ValueError(
            f"Removing the evoked response needs at least 3 trials of each class, and {label!r} "
            f"has {size}. Drop or merge that class, or set induced=False."
        )
    if size < _FEW_TRIALS:
        warn(
            f"The class {label!r} has only {size} trials, so every evoked response is estimated "
            "from about that many, which adds much noise. Drop or merge that class.",
            SensitivityWarning,
        )
