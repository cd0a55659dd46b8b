"""One label per trial, from ``y`` or from the event names."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .value import Trials

if TYPE_CHECKING:
    from ..typing import Labels


def plain_numbers(name: str) -> str:
    """Write the whole numbers in a name without decimals, since programs differ in that.

    Examples
    --------
    >>> [plain_numbers(name) for name in ["10.0", "stim/12.00Hz", "8.50", "1.0.2"]]
    ['10', 'stim/12Hz', '8.50', '1.0.2']
    """
    if ".0" not in name:
        return name
    return re.sub(r"(?<![\d.])(\d+)\.0+(?![\d.])", r"\1", name)


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """Return the class of each name: itself, or "10" for "10.0" if both are among the names."""
    names = list(names)
    shortest: dict[str, str] = {}
    for name in sorted(names, key=len):
        shortest.setdefault(plain_numbers(name), name)
    return {name: shortest[plain_numbers(name)] for name in names}


def labels_of(trials: Trials, y: Labels | None = None) -> np.ndarray:
    """Return the user's label of each trial, shape (n_trials,).

    ``y`` is an array-like, or None for the event names. Labels of epochs that MNE rejected on load
    are left out.
    """
    if y is None:
        if trials.events is None:
            raise ValueError("An array has no event names. Pass one label per trial as y.")
        names = {code: name for name, code in trials.event_id.items()}
        return np.array([names[code] for code in trials.events[:, 2]])
    labels = np.asarray(y)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise ValueError(f"y must hold one label per trial, but it has shape {labels.shape}.")
    if trials.kept is not None and len(labels) == len(trials.kept):
        labels = labels[trials.kept]
    if len(labels) != len(trials):
        raise ValueError(
            f"There are {len(trials)} trials but {len(labels)} labels. If epochs were dropped or "
            "rejected, pass y[epochs.selection], or no y to use the event names."
        )
    return _uniform(labels)


def _uniform(labels: np.ndarray) -> np.ndarray:
    """Refuse missing and mixed labels, and give Python objects a NumPy type."""
    if labels.dtype.kind not in "Of":
        return labels
    import pandas as pd

    if (missing := np.flatnonzero(pd.isna(labels))).size:
        raise ValueError(
            f"The labels of trials {missing.tolist()} are missing (NaN or None). "
            "Drop those trials or label them."
        )
    if len({isinstance(label, str) for label in labels}) > 1:
        raise TypeError("The labels mix text and numbers. Convert them to one type.")
    return np.array(labels.tolist()) if labels.dtype == object else labels


def encode_labels(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted classes, shape (n_classes,), and each trial's index into them."""
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"Only one class, {classes.tolist()[0]!r}, is present, and at least two classes are "
            "needed. Check event_id or y."
        )
    if classes.dtype.kind == "f" and (classes != np.round(classes)).any():
        raise ValueError("The labels are continuous values. A classifier needs class labels.")
    return classes, codes
