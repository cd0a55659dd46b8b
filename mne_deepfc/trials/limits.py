"""Refuse work that the epoch or the machine cannot hold."""

import math
import os
from functools import cache
from pathlib import Path

import psutil

MEMORY_VARIABLE = "MNE_DEEPFC_MEMORY_GB"


class EpochTooShortError(ValueError):
    """The settings need more samples than an epoch has; tuning skips such settings."""


def check_duration(n_times: int, needed: int, sfreq: float, what: str, remedy: str = "") -> None:
    """Raise :class:`EpochTooShortError` if ``what`` needs more than ``n_times`` samples.

    ``needed`` is in samples at ``sfreq`` Hz. ``remedy`` names the argument to change, as in
    "lower filter_length".
    """
    if n_times < needed:
        raise EpochTooShortError(
            f"The epochs are too short for {what}: their length is {n_times / sfreq:.3g} s "
            f"({n_times} samples at {sfreq:.4g} Hz), and {math.ceil(1e3 * needed / sfreq) / 1e3:g}"
            f" s ({needed} samples) are needed. Use longer epochs{remedy and f', or {remedy}'}."
        )


@cache
def _machine_memory() -> float:
    total = float(psutil.virtual_memory().total)
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # not in a container, or one without a limit
        return total


def check_memory(n_bytes: float, remedy: str) -> None:
    """Raise ``MemoryError`` if a job of ``n_bytes`` exceeds the machine's memory.

    ``remedy`` names the argument to change, as in "Lower n_filters". The environment variable
    ``MNE_DEEPFC_MEMORY_GB`` replaces the machine's size.
    """
    setting = os.environ.get(MEMORY_VARIABLE)
    try:
        limit = float(setting) * 1e9 if setting else _machine_memory()
    except ValueError:
        raise ValueError(f"Set {MEMORY_VARIABLE} to a number of GB, not {setting!r}.") from None
    if n_bytes > limit:
        raise MemoryError(
            f"This needs about {n_bytes / 1e9:.3g} GB of memory, and there are "
            f"{limit / 1e9:.3g} GB. {remedy}."
        )
