"""Seeds and progress bars that leave the process as they found it."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

if TYPE_CHECKING:
    from ..typing import RandomState


def draw_seed(random_state: RandomState) -> int:
    """Return one integer seed from an int, a NumPy generator or None, sparing the global one."""
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**32:
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    raise ValueError(
        "random_state must be a whole number from 0 to 2**32 - 1, a NumPy generator or None, "
        f"not {random_state!r}."
    )


def progress(steps: Iterable[object] | None, description: str, total: int | None = None) -> tqdm:
    """Wrap ``steps`` in a bar that shows after three seconds, if MNE logs at the level INFO."""
    quiet = not logging.getLogger("mne").isEnabledFor(logging.INFO)
    return tqdm(steps, description, total, leave=False, delay=3, mininterval=0.5, disable=quiet)
