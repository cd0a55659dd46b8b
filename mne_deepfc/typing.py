"""The types of the arguments that recur across the package.

Import them under ``typing.TYPE_CHECKING``, since this module loads MNE.
"""

import os
from collections.abc import Sequence
from typing import TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from .trials.value import Trials

#: Epochs, a list of them, or an array of shape (n_trials, n_channels, n_times).
EpochsLike: TypeAlias = mne.BaseEpochs | Sequence[mne.BaseEpochs] | np.ndarray | Trials
#: One label, group or subject per trial.
Labels: TypeAlias = ArrayLike
#: The name of one class.
Label: TypeAlias = str | int | float
#: The edges of a frequency band in Hz; None leaves that side open.
Band: TypeAlias = tuple[float | None, float | None]
#: Channels as in MNE: names, types, indices, or a group such as "sensorimotor".
Picks: TypeAlias = str | Sequence[str] | Sequence[int] | np.ndarray | slice | None
#: A seed or a generator; None is unpredictable.
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
#: MNE's log level.
Verbose: TypeAlias = bool | str | int | None
#: The path of a file or folder.
PathLike: TypeAlias = str | os.PathLike[str]
