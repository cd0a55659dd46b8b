"""The flicker frequencies of an SSVEP experiment, from the names of its classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..trials import frequency_of

if TYPE_CHECKING:
    from ..typing import Label

_SLOWEST = 3.0  # Hz; smaller numbers, as in "1" and "2", count the classes


def stimulus_frequencies(
    classes: np.ndarray,
    class_names: Mapping[Label, str] | None = None,
    frequencies: Sequence[float] | None = None,
) -> list[float]:
    """Return the stimulus frequencies in Hz, sorted.

    Parameters
    ----------
    classes : ndarray, shape (n_classes,)
        The labels. Text such as "13" or "stim/8.57Hz" names a frequency, and "rest" names none.
        Labels that are numbers are codes, not frequencies.
    class_names : mapping | None, default None
        The name of each label, for labels that are codes.
    frequencies : sequence of float | None, default None
        The frequencies themselves, which win over the names.

    Examples
    --------
    >>> stimulus_frequencies(np.array([0, 1, 2]), {0: "rest", 1: "17", 2: "8.57Hz"})
    [8.57, 17.0]
    """
    if frequencies is not None:
        try:
            given = np.unique(np.asarray(frequencies, dtype=float))
        except (TypeError, ValueError):
            given = np.array([])
        if not given.size or not (np.isfinite(given) & (given > 0)).all():
            raise ValueError(f"frequencies must be numbers above 0, in Hz, not {frequencies!r}.")
        return given.tolist()
    names = [(class_names or {}).get(label, label) for label in classes.tolist()]
    found = sorted({value for value in map(frequency_of, names) if value is not None})
    if not found or found[0] < _SLOWEST:
        raise ValueError(
            f"The classes {names} do not name stimulus frequencies. Name them as in '13' or "
            "'8.57Hz', or give the frequencies in Hz, as in frequencies=(13, 17, 21)."
        )
    return found
