"""Net flow: what a directed measure loses when time runs backwards.

Sources that reach the sensors without delay look the same in both directions of time, whatever
their mixing and the sensors' noise. A delay does not.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

Contrast: TypeAlias = Literal["time-reversal"] | None


def check_contrast(contrast: Contrast) -> None:
    """Refuse an unknown ``contrast``."""
    if contrast not in ("time-reversal", None):
        raise ValueError(f"contrast must be 'time-reversal' or None, not {contrast!r}.")


def contrast_attrs(contrast: Contrast) -> dict[str, Any]:
    """Return the attributes that mark a container of net flow."""
    return {"contrast": contrast, "antisymmetric": 1} if contrast else {}


def net_flow(measure: Callable[[np.ndarray], np.ndarray], data: np.ndarray) -> np.ndarray:
    """Return D − Dᵀ for D = measure(data) − measure(data reversed in time).

    ``data`` is (..., n_times), and ``measure`` returns (source, target, ...).
    """
    difference = measure(data) - measure(data[..., ::-1].copy())
    return difference - difference.swapaxes(0, 1)
