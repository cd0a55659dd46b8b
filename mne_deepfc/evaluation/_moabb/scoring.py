"""Have MOABB's evaluation classes score trials that are already loaded.

MOABB is given the trials' row numbers in place of the trials. It splits those, and each fold
fetches what it needs: nothing is copied twice, and every prediction is tied to its trial.
"""

import copy
import functools
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeAlias

import mne
import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.evaluations import (
    CrossSessionEvaluation,
    CrossSubjectEvaluation,
    WithinSessionEvaluation,
)
from moabb.paradigms.base import BaseParadigm
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring

from ..statistics import metric_name
from .fitting import Fitted, Fitter
from .splitters import CurveApart, GroupsApart, StratifiedApart
from .subject_trials import Loaded, Subject

EVALUATIONS = {
    "within-session": WithinSessionEvaluation,
    "cross-session": CrossSessionEvaluation,
    "cross-subject": CrossSubjectEvaluation,
}
#: The evaluations that split several sessions' trials as one, which MOABB lacks.
POOLING = ("within-subject", "pooled")

Scoring: TypeAlias = str | Callable[..., float] | list[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Design:
    """How trials are split; the fields are those of :func:`~mne_deepfc.benchmark`."""

    evaluation: str
    random_state: int
    n_splits: int | None = None
    learning_curve: tuple[int, ...] | None = None
    calibration_size: tuple[float, ...] | None = None
    calibration_labeled: bool = True
    cv: Any = None
    fold_models: int | None = None

    @property
    def across_subjects(self) -> bool:
        """Whether a fold holds the trials of several subjects."""
        return self.evaluation in ("cross-subject", "pooled")

    @property
    def has_own_folds(self) -> bool:
        """Whether the trials are split in a way that MOABB's evaluation classes lack."""
        return self.cv is not None or bool(self.fold_models) or self.evaluation in POOLING

    def by_size(self) -> dict[str, Self]:
        """Return a design for each size of a learning curve or calibration, by that size's name."""
        designs = {}
        for size in self.learning_curve or ():
            name = f"The learning curve's size {size}, in trials per class,"
            designs[name] = replace(self, learning_curve=(size,))
        for share in self.calibration_size or ():
            designs[f"The calibration size {share:g}"] = replace(self, calibration_size=(share,))
        return designs


@dataclass(eq=False)
class HeldOut:
    """The test trials ``X`` of one fold, their ``rows``, and the model that has not seen them.

    ``sizes`` holds the fold's ``data_size`` or ``calibration_size``, if it has one. ``fold`` is
    its number, if that is not simply its place among the folds of its session.
    """

    fitted: Fitted
    rows: np.ndarray
    X: mne.BaseEpochs | np.ndarray
    y: np.ndarray
    sizes: dict[str, float]
    fold: int | None = None
    _answers: dict[str, np.ndarray] = field(default_factory=dict)

    @contextmanager
    def predicting_once(self) -> Iterator[None]:
        """Let the model remember its answers for ``X``, which scorers and records all ask for."""
        model = self.fitted.model

        def remembering(name: str, method: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
            @functools.wraps(method)
            def answer(X: object, *args: Any, **kwargs: Any) -> np.ndarray:
                if X is not self.X or args or kwargs:
                    return method(X, *args, **kwargs)
                if name not in self._answers:
                    self._answers[name] = method(X)
                return np.array(self._answers[name])

            return answer

        names = ("predict", "predict_proba", "decision_function")
        methods = {
            n: getattr(model, n) for n in names if hasattr(type(model), n) and hasattr(model, n)
        }
        vars(model).update({name: remembering(name, method) for name, method in methods.items()})
        try:
            yield
        finally:
            for name in methods:
                del vars(model)[name]


Watcher = Callable[[HeldOut], None]


class _Fold(BaseEstimator):
    """What MOABB fits and scores: the method, on the trials whose row numbers it is given."""

    __metadata_request__fit: ClassVar = {"X_target_labeled": True, "X_target_unlabeled": True}

    def __init__(self, fitter: Fitter, design: Design, share: float | None) -> None:
        self.fitter, self.design, self.share = fitter, design, share

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.fitter, self.design, self.share)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(
        self,
        X: np.ndarray,
        y: np.ndarray,
        X_target_labeled: np.ndarray | None = None,
        X_target_unlabeled: np.ndarray | None = None,
    ) -> Self:
        self.test_: HeldOut | None = None
        self.sizes_: dict[str, float] = {"data_size": len(X)} if self.design.learning_curve else {}
        if self.share is None:
            self.fitted_ = self.fitter.fit(X[:, 0])
            return self
        given = X_target_unlabeled if X_target_labeled is None else X_target_labeled
        target = X[:0, 0] if given is None else _apart_from_test(given[:, 0], self.fitter.trials)
        self.fitted_ = self.fitter.calibrated(X[:, 0], target, self.design.calibration_labeled)
        self.sizes_ = {"calibration_size": self.share, "calibration_trials": len(target)}
        return self


def _apart_from_test(target: np.ndarray, trials: Loaded) -> np.ndarray:
    """Leave out the calibration trials that share samples with their subject's test trials."""
    owners = trials.metadata["subject"].to_numpy()
    test = np.setdiff1d(np.flatnonzero(owners == owners[target[0]]), target)
    return np.setdiff1d(target, trials.pairs[np.isin(trials.pairs, test).any(axis=1)])


def _one_class(fold: _Fold) -> str:
    """Say why a fold's test trials hold one class, and what to do."""
    if fold.share:
        return (
            "Calibration takes a session's first trials, and leaves test trials of one class: use "
            "a smaller calibration size."
        )
    if fold.design.cv is not None:
        return "Its test trials hold one class: use a stratified splitter, or a larger test set."
    if fold.design.evaluation != "within-session":
        return "Its test trials hold one class: leave out the session that lacks the other."
    return "Its test trials hold one class: use more trials or fewer splits."


def _strict(scoring: Scoring, watch: Watcher) -> Scoring:
    """Wrap a scorer to fetch its trials, and to raise on NaN, which MOABB's mean would skip."""
    if isinstance(scoring, list):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, Mapping):
        return {name: _strict(scorer, watch) for name, scorer in scoring.items()}
    scorer = check_scoring(None, scoring)

    def score(fold: _Fold, X: np.ndarray, y: np.ndarray) -> float:
        rows, test = X[:, 0], fold.test_
        if test is None or not np.array_equal(test.rows, rows):
            labels = fold.fitted_.encode(fold.fitter.trials.y[rows])
            test = HeldOut(fold.fitted_, rows, fold.fitter.lend(rows), labels, fold.sizes_)
        if metric_name(scoring).startswith("roc_auc") and len(np.unique(y)) < 2:
            raise ValueError(f"A fold's {metric_name(scoring)} is undefined. {_one_class(fold)}")
        with test.predicting_once():
            value = scorer(test.fitted.model, test.X, test.y)
        if not np.isfinite(value):
            cause = "Check the method's predictions and the scorer."
            if len(np.unique(y)) < 2:
                cause = _one_class(fold)
            raise FloatingPointError(f"A fold's {metric_name(scoring)} is {value}. {cause}")
        if test is not fold.test_:
            fold.test_ = test
            watch(test)
        return value

    return score


def score_rows(
    fitter: Fitter,
    fitted: Fitted,
    design: Design,
    rows: np.ndarray,
    scoring: Scoring,
    watch: Watcher | None = None,
    number: int | None = None,
) -> dict[str, float]:
    """Score a model on ``rows``, as the fold ``number``, under the names of MOABB's columns."""

    def note(test: HeldOut) -> None:
        test.fold = number
        if watch is not None:
            watch(test)

    fold = _Fold(fitter, design, None)
    fold.fitted_, fold.test_, fold.sizes_ = fitted, None, {}
    scorers: Any = _strict(scoring, note)
    X, y = rows[:, None], fitter.trials.y[rows]
    if not isinstance(scorers, Mapping):
        return {"score": scorers(fold, X, y)}
    scores = {f"score_{name}": scorer(fold, X, y) for name, scorer in scorers.items()}
    return {"score": next(iter(scores.values())), **scores}


class _RowNumbers(BaseParadigm):
    """A paradigm whose trials are their own row numbers, repeated once per channel."""

    def __init__(self, trials: Loaded, scoring: Scoring) -> None:
        super().__init__(filters=[], scorer=scoring)
        shape = (len(trials.y), len(trials.ch_names))
        self.data = np.broadcast_to(np.arange(shape[0])[:, None], shape), trials.y, trials.metadata

    @property
    def scoring(self) -> Scoring:
        return self.scorer

    @property
    def datasets(self) -> list[BaseDataset]:
        return []

    def is_valid(self, dataset: BaseDataset) -> bool:
        return True

    def used_events(self, dataset: BaseDataset) -> dict[str, int]:
        return dataset.event_id

    def make_process_pipelines(self, *args: object, **kwargs: object) -> list[str]:
        return ["passthrough"]

    def get_data(
        self, *args: object, **kwargs: object
    ) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
        return self.data


def _splitting(
    design: Design, pairs: np.ndarray, held_out: list[Subject] | None, share: float | None
) -> dict[str, Any]:
    """Return the arguments by which one of MOABB's evaluations splits as ``design`` says."""
    arguments: dict[str, Any] = {"pairs": pairs}
    if design.evaluation != "within-session":
        arguments["held_out"] = held_out
        if share:
            arguments |= {"calibration_size": share}
            arguments |= {"calibration_labeled": design.calibration_labeled}
        return {"cv_class": GroupsApart, "cv_kwargs": arguments}
    arguments["seed"] = design.random_state
    if design.learning_curve:
        (arguments["size"],) = design.learning_curve
    splitter = CurveApart if design.learning_curve else StratifiedApart
    return {"cv_class": splitter, "cv_kwargs": arguments, "n_splits": design.n_splits}


def plainly_named(dataset: BaseDataset) -> BaseDataset:
    """Return a copy whose name MOABB's cache can hold: there, a slash starts a folder."""
    plain = copy.copy(dataset)
    plain.code = "".join(c if c.isalnum() or c in " -_" else "-" for c in dataset.code) or "-"
    return plain


def evaluate(
    fitter: Fitter,
    dataset: BaseDataset,
    design: Design,
    scoring: Scoring,
    held_out: list[Subject] | None,
    watch: Watcher,
) -> pd.DataFrame:
    """Return MOABB's rows for one method, and at most one size of a curve or calibration.

    ``watch`` sees each set of test trials once.
    """
    (share,) = design.calibration_size or (None,)
    sizes: dict[str, float] = {}

    def note(test: HeldOut) -> None:
        sizes.update(test.sizes)
        watch(test)

    # A cache of its own, because MOABB's overlooks seeds, scorers and dataset options.
    with tempfile.TemporaryDirectory(prefix="mne-deepfc-") as cache:
        table = EVALUATIONS[design.evaluation](
            paradigm=_RowNumbers(fitter.trials, _strict(scoring, note)),
            datasets=[plainly_named(dataset)],
            random_state=design.random_state,
            hdf5_path=cache,
            **_splitting(design, fitter.trials.pairs, held_out, share),
        ).process({"method": _Fold(fitter, design, share)})
    if share is None:
        return table
    return table.assign(time=table["time"] + fitter.seconds_saved, **sizes)
