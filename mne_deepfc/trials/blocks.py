"""Walk through many trials without holding a second copy of them."""

import mmap
from collections.abc import Callable

import numpy as np

from ..utils import internals

_BLOCK = 2**21  # values at a time


def disk_map(data: np.ndarray) -> mmap.mmap | None:
    """Return the read-only file mapping that ``data`` is a view of, if there is one."""
    owner: object = data
    while isinstance(owner, np.ndarray):
        if isinstance(owner, np.memmap) and owner.mode == "r":
            return internals.file_mapping(owner)
        owner = owner.base
    return None


def by_blocks(function: Callable[[np.ndarray], np.ndarray], data: np.ndarray) -> np.ndarray:
    """Apply ``function`` to a few trials of ``data``, (n_trials, ...), at a time, and join them.

    Pages of a read-only file mapping are given back to the system once they have been read.
    """
    step = max(1, _BLOCK // max(1, data[:1].size))
    if len(data) <= step:
        return function(data)
    mapping, out = disk_map(data), None
    for start in range(0, len(data), step):
        part = function(data[start : start + step])
        if out is None:
            out = np.empty((len(data), *part.shape[1:]), part.dtype)
        out[start : start + step] = part
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)
    assert out is not None
    return out
