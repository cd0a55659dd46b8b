"""Which names the classes go by, and the priors' arguments that follow from them.

What a name means is decided in :mod:`mne_deepfc.trials`, for all methods alike.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...trials import Trials, frequency_of, labels_of, limbs_of
from ...utils import AssumptionWarning, warn

if TYPE_CHECKING:
    from ...typing import Label


def candidate_names(
    classes: np.ndarray, class_names: Mapping[Label, str] | None, trials: Trials, y: np.ndarray
) -> list[list[str]]:
    """Return the ways to name the classes, the most direct first.

    ``class_names`` is the only one if it is given. Otherwise the labels are one, and the event
    names another if each class is exactly one event.
    """
    labels = classes.tolist()
    if class_names is not None:
        if not isinstance(class_names, Mapping) or not set(class_names) & set(labels):
            raise ValueError(
                f"class_names must map the labels {labels} to names, as in "
                f"{{{labels[0]!r}: 'left_hand'}}, not {class_names!r}."
            )
        return [[str(class_names.get(label, label)) for label in labels]]
    # A label that is a number is a code, and names nothing.
    candidates = [[label if isinstance(label, str) else "" for label in labels]]
    event_names = _event_names(trials, y)
    if event_names is not None:
        candidates.append(event_names)
    return candidates


def _event_names(trials: Trials, y: np.ndarray) -> list[str] | None:
    """Return the event name of each class, or None unless classes and events match one to one."""
    if trials.events is None or not set(trials.events[:, 2]) <= set(trials.event_id.values()):
        return None
    class_and_event = sorted(set(zip(y.tolist(), labels_of(trials).tolist(), strict=True)))
    names = [name for _, name in class_and_event]
    if len(names) == len(set(names)) == len(np.unique(y)):
        return names
    return None


def motor_names(candidates: list[list[str]]) -> list[str]:
    """Return the first way to name the classes that refers to a limb, or else the first."""
    for names in candidates:
        if any(limbs.known and not limbs.rest for limbs in map(limbs_of, names)):
            return names
    return candidates[0]


def warn_of_assumed_hands(classes: np.ndarray, names: list[str], named: bool) -> None:
    """Tell the user if the anatomical prior takes classes for hands without their names saying so.

    ``named`` is that of the :class:`~.anatomy.MotorPrior`.
    """
    labels = classes.tolist()
    remedy = (
        "If the task is not motor, set anatomy=False: a few trials cannot overrule the prior. "
        "If it is, name the limbs, as in class_names="
    )
    sides_only = {}
    for label, name in zip(labels, names, strict=True):
        limbs = limbs_of(name)
        if limbs.assumed:
            sides_only[label] = f"{min(limbs.hands)}_hand"
    if named and sides_only:
        message = (
            f"The classes {list(sides_only)} name a side but no limb, and are taken for hands."
        )
        warn(f"{message} {remedy}{sides_only}.", AssumptionWarning)
    elif not named and len(labels) == 2:
        example = dict(zip(labels, ["left_hand", "right_hand"], strict=True))
        message = (
            f"The names of the classes {labels} do not say how the motor areas differ between "
            "them, so they are taken for the two hands, in either order."
        )
        warn(f"{message} {remedy}{example}.", AssumptionWarning)


def flicker_names(candidates: list[list[str]]) -> list[str] | None:
    """Return the first way to name the classes that states a frequency, or None."""
    for names in candidates:
        if any(frequency_of(name) is not None for name in names):
            return names
    return None


def class_frequencies(names: Sequence[object], stimuli: list[float]) -> list[float | None]:
    """Return the frequency that each class names; all None unless they are exactly ``stimuli``."""
    stated = [frequency_of(name) for name in names]
    if set(stated) - {None} != set(stimuli):  # the numbers in the names are then only codes
        return [None] * len(names)
    return stated


def harmonics(fundamentals: Sequence[float], count: int, band: Sequence[float]) -> list[float]:
    """Return the first ``count`` multiples of each frequency that lie in ``band``, once each."""
    low, high = band
    outside = [freq for freq in fundamentals if not low <= freq <= high]
    if outside:
        raise ValueError(
            f"The stimulus frequencies {outside} lie outside the {low:.3g}-{high:.3g} Hz "
            "that the trials hold. Widen band, or raise working_sfreq."
        )
    multiples = np.outer(fundamentals, np.arange(1, count + 1))
    tones = np.unique(multiples.round(6))
    return tones[tones <= high].tolist()
