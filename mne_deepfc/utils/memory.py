"""Refuse work that the machine's memory cannot hold."""

import os
from functools import cache
from pathlib import Path

import psutil

MEMORY_VARIABLE = "MNE_DEEPFC_MEMORY_GB"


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
