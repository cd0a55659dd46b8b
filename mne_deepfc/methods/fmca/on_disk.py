"""Train the networks on more trials than memory holds.

A large input that is mapped from a file, such as a ``np.memmap`` or a benchmark's cohort, stays on
disk. Each step reads a few trials at a time, and writes float32 to a temporary file of its own.
"""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ...trials import Preprocessor, Trials, as_trials

if TYPE_CHECKING:
    from ...typing import Picks

#: A smaller input is loaded, since it is under 70 MB as float64.
MIN_VALUES = 2**23
_BLOCK = 2**20  # values that are handled at a time
_SAMPLE = 2**21  # values from which a scale, or an encoder's fixed part, is learnt
_MIN_SAMPLE = 32  # trials


def _samples(X: object) -> object:
    if isinstance(X, mne.BaseEpochs):
        return X.get_data(copy=False) if X.preload else None
    return X.data if isinstance(X, Trials) else X


def is_on_disk(X: object) -> bool:
    """Tell whether trials are many, and mapped from a file."""
    owner = _samples(X)
    if not isinstance(owner, np.ndarray) or owner.ndim != 3:
        return False
    if owner.size < MIN_VALUES or len(owner) == 1:
        return False
    while isinstance(owner, np.ndarray):
        # Arithmetic on a memmap gives a memmap in name, so the mapping itself is sought.
        if isinstance(owner, np.memmap) and not isinstance(owner.base, np.ndarray | None):
            return True
        owner = owner.base
    return False


def _step(X: object) -> int:
    """Return how many trials make a block."""
    return max(1, _BLOCK // np.asarray(_samples(X))[0].size)


def parts(X: Any) -> Iterator[Any]:
    """Yield a few of the trials of an array, Epochs or ``Trials`` at a time."""
    step = _step(X)
    for start in range(0, len(X), step):
        yield X[start : start + step]


def _loaded(trials: Trials) -> Trials:
    return replace(trials, data=np.array(trials.data, dtype=np.float64))


def sample(trials: Trials, rows: np.ndarray | None = None) -> Trials:
    """Load as many of the trials, or of their ``rows``, as fit in memory, evenly spread."""
    rows = np.arange(len(trials)) if rows is None else rows
    count = min(len(rows), max(_MIN_SAMPLE, _SAMPLE // trials.data[0].size))
    return _loaded(trials[rows[np.linspace(0, len(rows) - 1, count).astype(int)]])


def write(
    function: Callable[[Trials], np.ndarray], trials: Trials, rows: np.ndarray | None = None
) -> np.ndarray:
    """Return ``function`` of the ``rows`` of ``trials`` as float32, mapped from a temporary file.

    The file has no name, and ends with the array.
    """
    rows = np.arange(len(trials)) if rows is None else rows
    with tempfile.TemporaryFile(prefix="mne-deepfc-") as file:
        for piece in np.array_split(rows, -(-len(rows) // _step(trials))):
            values = np.ascontiguousarray(function(trials[piece]), dtype=np.float32)
            if not file.tell():
                _check_disk(values.nbytes / len(piece) * len(rows))
            file.write(values.data)
        file.flush()
        # Writable, because torch takes no read-only array. The mapping outlives the handle.
        return np.memmap(file, np.float32, "r+").reshape(-1, *values.shape[1:])


def _check_disk(n_bytes: float) -> None:
    folder = tempfile.gettempdir()
    free = shutil.disk_usage(folder).free
    if n_bytes > free:
        raise OSError(
            f"Training from disk needs another {n_bytes / 1e9:.3g} GB in {folder}, which has "
            f"{free / 1e9:.3g} GB free. Set TMPDIR to a larger disk, or lower working_sfreq."
        )


def read(X: Any, *, picks: Picks = None, sfreq: float | None = None) -> Trials:
    """Do what ``as_trials`` does, but leave trials that are on disk there."""
    if not is_on_disk(X):
        return as_trials(X, picks=picks, sfreq=sfreq)
    data = np.asarray(_samples(X))
    # One trial tells the channels, and one channel tells all else.
    everything = as_trials(X[:1], picks=slice(None), sfreq=sfreq).channels
    channels = as_trials(X[:1], picks=picks, sfreq=sfreq).channels
    rows = [everything.names.index(name) for name in channels.names]
    if isinstance(X, np.ndarray):
        outline = as_trials(data[:, :1, :1], sfreq=sfreq)
    else:
        outline = X if isinstance(X, Trials) else as_trials(X, picks=rows[:1], sfreq=sfreq)
    if rows == list(range(rows[0], rows[-1] + 1)):
        picked = data[:, rows[0] : rows[-1] + 1]
    else:
        picked = write(lambda part: part.data[:, rows], replace(outline, data=data))
    picked.flags.writeable = False
    return as_trials(replace(outline, data=picked, channels=channels), picks=slice(None))


def preprocess(preprocessor: Preprocessor, trials: Trials) -> Trials:
    """Apply a fitted ``preprocessor`` to trials on disk."""
    first = preprocessor.transform(_loaded(trials[0]))
    data = write(lambda part: preprocessor.transform(_loaded(part)).data, trials)
    return replace(trials, data=data, sfreq=first.sfreq, tmin=first.tmin)
