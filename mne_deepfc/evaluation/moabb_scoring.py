"""Have MOABB's evaluation classes score trials that are already loaded."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from moabb.evaluations import (
    CrossSessionEvaluation,
    CrossSubjectEvaluation,
    WithinSessionEvaluation,
)
from moabb.paradigms.base import BaseParadigm
from sklearn.metrics import check_scoring
from sklearn.model_selection import LeaveOneGroupOut

from .statistics import metric_name
from .subject_trials import Data

EVALUATIONS = {
    "within-session": WithinSessionEvaluation,
    "cross-session": CrossSessionEvaluation,
    "cross-subject": CrossSubjectEvaluation,
}

Watcher = Callable[[Any, Any, Any], None]


def _strict(scoring: Any, watch: Watcher) -> Any:
    """Wrap a scorer to raise on NaN, which MOABB's mean over folds would skip."""
    if isinstance(scoring, list):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, Mapping):
        return {name: _strict(scorer, watch) for name, scorer in scoring.items()}
    scorer = check_scoring(None, scoring)

    def score(estimator: Any, X: Any, y: Any) -> float:
        value = scorer(estimator, X, y)
        if not np.isfinite(value):
            cause = (
                "Its test trials hold one class: use more trials or fewer splits."
                if len(np.unique(y)) < 2
                else "Check the method's predictions and the scorer."
            )
            raise FloatingPointError(f"A fold's {metric_name(scoring)} is {value}. {cause}")
        watch(estimator, X, y)
        return value

    return score


class _Loaded(BaseParadigm):
    """A paradigm that hands out ``data``, so that several methods share one reading."""

    def __init__(self, data: Data, scoring: Any) -> None:
        super().__init__(filters=[], scorer=scoring)
        self.data = data

    @property
    def scoring(self) -> Any:
        return self.scorer

    @property
    def datasets(self) -> list[Any]:
        return []

    def is_valid(self, dataset: Any) -> bool:
        return True

    def used_events(self, dataset: Any) -> dict[str, int]:
        return dataset.event_id

    def make_process_pipelines(self, *args: Any, **kwargs: Any) -> list[str]:
        return ["passthrough"]

    def get_data(self, *args: Any, **kwargs: Any) -> Data:
        return self.data


class _OneFold(LeaveOneGroupOut):
    """The one cross-subject fold that tests on the subjects ``held_out``."""

    def __init__(self, held_out: Any = ()) -> None:
        self.held_out = held_out

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Any]:
        test = np.isin(groups, self.held_out)
        yield np.flatnonzero(~test), np.flatnonzero(test)


def evaluate(
    evaluation: str,
    estimator: Any,
    dataset: Any,
    data: Data,
    scoring: Any,
    *,
    random_state: int,
    n_splits: int | None,
    held_out: list[Any] | None,
    watch: Watcher,
) -> pd.DataFrame:
    """Return MOABB's rows for one estimator; ``watch(model, X, y)`` sees each test fold."""
    folds: dict[str, Any] = {"n_splits": n_splits}
    if held_out is not None:
        folds = {"cv_class": _OneFold, "cv_kwargs": {"held_out": held_out}}
    # A cache of its own, because MOABB's overlooks seeds, scorers and dataset options.
    with tempfile.TemporaryDirectory(prefix="mne-deepfc-") as cache:
        return EVALUATIONS[evaluation](
            paradigm=_Loaded(data, _strict(scoring, watch)),
            datasets=[dataset],
            random_state=random_state,
            hdf5_path=cache,
            return_epochs=not isinstance(data.X, np.ndarray),
            **folds,
        ).process({"method": estimator})
