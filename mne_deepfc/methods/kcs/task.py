"""What the names of the classes say about the task."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...trials import Trials, labels_of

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
    found = [[label if isinstance(label, str) else "" for label in labels]]
    if trials.events is not None and set(trials.events[:, 2]) <= set(trials.event_id.values()):
        pairs = sorted(set(zip(y.tolist(), labels_of(trials).tolist(), strict=True)))
        if len(pairs) == len(labels) == len({name for _, name in pairs}):
            found.append([name for _, name in pairs])
    return found


def harmonics(fundamentals: Sequence[float], count: int, band: Sequence[float]) -> list[float]:
    """Return the first ``count`` multiples of each frequency that lie in ``band``, once each."""
    if outside := [freq for freq in fundamentals if not band[0] <= freq <= band[1]]:
        raise ValueError(
            f"The stimulus frequencies {outside} lie outside the {band[0]:.3g}-{band[1]:.3g} Hz "
            "that the trials hold. Widen band, or raise working_sfreq."
        )
    tones = np.unique(np.outer(fundamentals, np.arange(1, count + 1)).round(6))
    return tones[tones <= band[1]].tolist()
