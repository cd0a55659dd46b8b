"""Fit a method on one fold, and calibrate it on the first trials of a new subject."""

import time
from dataclasses import dataclass, field

import mne
import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metadata_routing import get_routing_for_object

from ...estimators import SupportsCalibration, SupportsFineTuning, TrialsClassifier, supports
from ...estimators.tuning import TunedEstimator
from ...utils import ArgumentWarning, NotAlignedError, internals, warn
from ..pipelines import Method, with_unset
from .subject_trials import Loaded


@dataclass(frozen=True)
class Fitted:
    """A fitted ``model``, the names of its ``classes``, and the ``labels`` it knows them by."""

    model: BaseEstimator
    classes: np.ndarray
    labels: np.ndarray

    def encode(self, names: np.ndarray) -> np.ndarray:
        """Return the labels of class ``names``."""
        return self.labels[np.searchsorted(self.classes, names)]


@dataclass(eq=False, repr=False)
class Fitter:
    """Fits one ``method`` on rows of ``trials``.

    Attributes
    ----------
    seconds_saved : float
        What the last :meth:`calibrated` saved by reusing the model of the other subjects.
    """

    method: Method
    trials: Loaded
    seconds_saved: float = 0.0
    _uncalibrated: dict[bytes, tuple[Fitted, float]] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> mne.BaseEpochs | np.ndarray:
        """Return a copy of some trials in the form that the method takes."""
        return self.trials.epochs(rows) if self.method.takes_epochs else self.trials.array(rows)

    def lend(self, rows: np.ndarray) -> mne.BaseEpochs | np.ndarray:
        """Like :meth:`take`, without a copy if the rows are many; valid until the next call."""
        core = self._core
        # This package's fit and predict methods never write to their input.
        harmless = isinstance(core, TrialsClassifier) and all(
            method.__module__.startswith("mne_deepfc.") for method in (core.fit, core.predict_proba)
        )
        many = len(rows) > len(self.trials.y) / 10
        return self.trials.read_only(rows) if harmless and many else self.take(rows)

    @property
    def _core(self) -> BaseEstimator:
        estimator = self.method.estimator
        return estimator.estimator if isinstance(estimator, TunedEstimator) else estimator

    def _requests(self, *names: str) -> set[str]:
        """Return those arguments of ``fit`` that the method asks for by ``set_fit_request``."""
        return get_routing_for_object(self.method.estimator).consumes("fit", set(names))

    def _unfitted(self, rows: np.ndarray) -> Fitted:
        classes = np.unique(self.trials.y[rows])
        labels = classes if self.method.takes_frequencies(classes) else np.arange(len(classes))
        names = dict(zip(labels.tolist(), classes.tolist(), strict=True))
        return Fitted(with_unset(clone(self.method.estimator), class_names=names), classes, labels)

    def fit(self, rows: np.ndarray, **routed: object) -> Fitted:
        """Return the method fitted on ``rows``, with MOABB's labels and the names of these."""
        fitted = self._unfitted(rows)
        owners = self.trials.metadata["subject"].to_numpy()
        if len(set(owners)) > 1 and self._requests("subjects"):
            routed["subjects"] = owners[rows]
        fitted.model.fit(self.lend(rows), fitted.encode(self.trials.y[rows]), **routed)
        internals.mark_fitted(fitted.model)
        return fitted

    def _fit_once(self, rows: np.ndarray) -> Fitted:
        if (key := rows.tobytes()) in self._uncalibrated:
            fitted, self.seconds_saved = self._uncalibrated[key]
            return fitted
        start = time.perf_counter()
        fitted = self.fit(rows)
        self._uncalibrated = {key: (fitted, time.perf_counter() - start)}
        return fitted

    def calibrated(self, rows: np.ndarray, target: np.ndarray, labeled: bool) -> Fitted:
        """Return the method fitted on ``rows``, and adapted to the new subject's ``target`` rows.

        A method gets them as in MOABB if it requests them. Otherwise labelled trials go to its
        ``fine_tune``, or else join the training trials, and unlabelled ones go to ``calibrate``.
        """
        self.seconds_saved = 0.0
        if not len(target):
            return self._fit_once(rows)
        _check_order(self.trials, target)
        X, y = self.take(target), self._unfitted(rows).encode(self.trials.y[target])
        offer = {"X_target_unlabeled": X}
        if labeled:
            offer = {"X_target_labeled": X, "y_target_labeled": y}
        if wanted := self._requests(*offer):
            return self.fit(rows, **{name: offer[name] for name in wanted})
        if labeled and supports(self._core, SupportsFineTuning):
            if len(set(y)) < 2:
                raise ValueError(
                    f"The {len(y)} calibration trials are all of one class. Raise "
                    "calibration_size, or calibrate without labels."
                )
            base = self._fit_once(rows)
            return Fitted(base.model.fine_tune(X, y), base.classes, base.labels)
        base = self.fit(np.union1d(rows, target)) if labeled else self._fit_once(rows)
        if labeled and not getattr(self._core, "align", False):
            return base
        return Fitted(_recentred(base.model, X), base.classes, base.labels)


def _check_order(trials: Loaded, target: np.ndarray) -> None:
    """Refuse calibration trials that lack a class because their sessions are sorted by class."""
    sessions = trials.metadata.groupby(["subject", "session"]).ngroup().to_numpy()
    for session in np.unique(sessions[target]):
        y = trials.y[sessions == session]
        n_stretches = 1 + np.count_nonzero(y[1:] != y[:-1])
        if n_stretches > len(set(y)) or set(y) <= set(trials.y[target]):
            return
    raise ValueError(
        "The dataset holds one class after the other, so a session's first trials are all "
        f"{' or '.join(np.unique(trials.y[target]))} and cannot calibrate a model. Give the trials "
        "in their true order, as mne_deepfc.datasets.Cho2017Runs does for Cho2017."
    )


def _recentred(model: BaseEstimator, X: mne.BaseEpochs | np.ndarray) -> BaseEstimator:
    """Return ``model`` calibrated on unlabelled trials, or else as it is, with a warning."""
    reason = "It has no calibrate method."
    if supports(model, SupportsCalibration):
        try:
            return model.calibrate(X)
        except NotAlignedError as error:
            reason = str(error)
    warn(f"It makes no use of unlabelled calibration trials. {reason}", ArgumentWarning)
    return model
