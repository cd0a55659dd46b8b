"""The types of the arguments that recur across the package.

Import them under ``typing.TYPE_CHECKING``, since this module loads MNE.
"""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from .trials.value import Trials

if TYPE_CHECKING:
    import pandas as pd
    from sklearn.model_selection import BaseCrossValidator

    from .estimators.regressor import SubjectFeatures
    from .trials.subjects import Subjects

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
#: Positions, a slice or a mask.
Index: TypeAlias = int | slice | Sequence[int] | np.ndarray
#: A number of folds, a scikit-learn splitter, or (training, test) positions.
Splits: TypeAlias = "int | BaseCrossValidator | Iterable[tuple[np.ndarray, np.ndarray]]"
#: A scikit-learn scorer or its name.
Scoring: TypeAlias = str | Callable[..., float]
#: One person's resting recording.
Rest: TypeAlias = mne.BaseEpochs | mne.io.BaseRaw | np.ndarray | Trials
#: The resting recordings of several people, or their features.
Cohort: TypeAlias = "Rest | Sequence[Rest] | Mapping[Hashable, Rest] | Subjects | SubjectFeatures"
#: One score per subject, in order or by subject.
Scores: TypeAlias = "ArrayLike | Mapping[Hashable, float] | pd.Series"
