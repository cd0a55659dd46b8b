"""The types of the skill evaluation's arguments; import them under ``TYPE_CHECKING``."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ...estimators.regressor import SubjectFeatures

#: A subject's name or number.
Subject: TypeAlias = int | str
#: One subject's rest; an array has shape (n_epochs, n_channels, n_times).
Recording: TypeAlias = mne.BaseEpochs | mne.io.BaseRaw | np.ndarray
#: The rest of all subjects, or its features.
Cohort: TypeAlias = Sequence[Recording] | Mapping[Any, Recording] | mne.BaseEpochs | SubjectFeatures
#: One score per subject.
Scores: TypeAlias = Sequence[float] | Mapping[Any, float] | np.ndarray | pd.Series
#: A mapping or a function from a subject to a recording, or to one per run.
OwnRest: TypeAlias = Mapping[Any, Any] | Callable[[Any], Recording | Sequence[Recording]]
#: An event's name, an interval in seconds, or the user's recordings.
Rest: TypeAlias = str | tuple[float, float] | OwnRest | None
#: A method's name, a classifier, or the scores themselves, perhaps one per run.
Skill: TypeAlias = str | BaseEstimator | Scores | Mapping[Any, Sequence[float]] | pd.DataFrame
