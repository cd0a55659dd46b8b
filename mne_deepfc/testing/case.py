"""One method under test, with its data and the assertions that the checks share."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score, roc_auc_score

from ..estimators import make
from ..registry import MethodSpec
from ..typing import Label
from .planted import FLICKER, PLANTERS, planted_subjects, planted_trials

Change: TypeAlias = Callable[[mne.BaseEpochs], mne.BaseEpochs | np.ndarray]
#: Epochs, or one Epochs per subject.
Samples: TypeAlias = mne.BaseEpochs | list[mne.BaseEpochs]


class LowScore(AssertionError):
    """The method runs, but learns too little, which longer training may mend."""


class NotApplicable(Exception):
    """The check has nothing to test in this method."""


def require(condition: object, fault: str) -> None:
    """Fail the check with ``fault`` unless ``condition`` holds."""
    if not condition:
        raise AssertionError(fault)


def require_score(condition: object, fault: str) -> None:
    """Fail the check with ``fault``, as a matter of learning, unless ``condition`` holds."""
    if not condition:
        raise LowScore(fault)


def require_close(found: np.ndarray, wanted: np.ndarray, when: str, within: float = 1e-4) -> None:
    """Fail the check unless two outputs agree; ``when`` says what was varied."""
    require(found.shape == wanted.shape, f"The output's shape changes {when}.")
    gap = np.abs(found - wanted).max()
    require(gap <= within, f"The output changes by {gap:.2g} {when}.")


def require_error(action: Callable[[], object], what: str, *patterns: str) -> None:
    """Fail the check unless ``action`` is refused in words that match all ``patterns``."""
    try:
        action()
    except (ValueError, TypeError, MemoryError) as error:
        clear = all(re.search(pattern, str(error), re.IGNORECASE) for pattern in patterns)
        require(clear, f"The error for {what} does not name the cause: {error}")
    else:
        raise AssertionError(f"No error is raised for {what}.")


class Case:
    """A method and planted data: ``X`` is Epochs, or for a regressor a list of them.

    The data suits ``paradigm``, by default the first that the ``preset`` declares. ``params`` win
    over the spec's ``check_params``.
    """

    def __init__(
        self,
        spec: MethodSpec,
        paradigm: str | None = None,
        preset: str | None = None,
        params: Mapping[str, object] | None = None,
    ) -> None:
        self.spec, self.preset, self.params = spec, preset, dict(params or {})
        self.paradigm = paradigm or next(iter(spec.paradigms_of(preset)), "imagery")
        self.classifies = spec.task == "classification"
        self.X, self.y = self.data(seed=0)
        self.test_X, self.test_y = self.data(seed=1)

    def data(
        self, seed: int, size: int | None = None, sfreq: float = 128.0, n_classes: int = 2
    ) -> tuple[Any, np.ndarray]:
        """Return new planted data, and its labels or scores."""
        if not self.classifies:
            return planted_subjects(size or 24, seed, sfreq)
        epochs = PLANTERS.get(self.paradigm, planted_trials)(size or 40, seed, sfreq, n_classes)
        return epochs, epochs.events[:, 2] - 1

    def each(self, X: Samples, change: Change) -> Any:
        """Apply ``change`` to a copy of every Epochs in ``X``."""
        return change(X.copy()) if self.classifies else [change(epochs.copy()) for epochs in X]

    def make(self, labels: Sequence[Label] = (0, 1), /, **params: object) -> BaseEstimator:
        """Return an unfitted, seeded estimator with the spec's ``check_params``.

        For SSVEP it is told the frequencies of its ``labels``, as a benchmark would tell it.
        """
        own = {**self.spec.check_params, **self.params, "random_state": 0, **params}
        estimator = make(self.spec.name, self.preset, **own)
        if self.paradigm == "ssvep":
            hertz, takes = FLICKER[: len(labels)], estimator.get_params(deep=False)
            if "frequencies" in takes and (takes["frequencies"] or "class_names" not in takes):
                estimator.set_params(frequencies=hertz)
            if "class_names" in takes:
                estimator.set_params(class_names=dict(zip(labels, map(str, hertz), strict=True)))
        return estimator

    def fit(self, change: Change | None = None, **params: object) -> BaseEstimator:
        """Fit a new estimator on a copy of the training data, after ``change``."""
        return self.make(**params).fit(self.each(self.X, change or _same), self.y)

    def output(
        self, estimator: BaseEstimator, change: Change | None = None, X: Samples | None = None
    ) -> np.ndarray:
        """Return probabilities or predicted scores for ``X``; by default, the changed test data."""
        X = self.each(self.test_X, change or _same) if X is None else X
        predict = estimator.predict_proba if self.classifies else estimator.predict
        return np.asarray(predict(X), dtype=float)

    def redo(self, change: Change | None = None, **params: object) -> np.ndarray:
        """Return the output when training and test data both go through ``change``."""
        return self.output(self.fit(change, **params), change)

    def merit(self, output: np.ndarray, y: np.ndarray | None = None) -> float:
        """Return ROC-AUC, or R² mapped so that 0.5 is chance and 1 is perfect here too."""
        y = self.test_y if y is None else y
        require(np.isfinite(output).all(), "The output holds NaN or infinite values.")
        return roc_auc_score(y, output[:, 1]) if self.classifies else (1 + r2_score(y, output)) / 2

    def require_as_good(self, output: np.ndarray, when: str, y: np.ndarray | None = None) -> None:
        """Fail the check if ``output`` is clearly worse than on the plain data."""
        merit, plain = self.merit(output, y), self.merit(self.expected)
        require_score(
            merit >= plain - 0.15, f"The score falls from {plain:.2f} to {merit:.2f} {when}."
        )

    def has(self, argument: str) -> bool:
        """Tell whether the estimator takes ``argument``."""
        return argument in self.make().get_params()

    @cached_property
    def fitted(self) -> BaseEstimator:
        """The estimator fitted on the plain training data."""
        return self.fit()

    @cached_property
    def fault(self) -> str:
        """Why it cannot be fitted on the plain training data; empty if it can."""
        try:
            self.fitted  # noqa: B018
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return ""

    @cached_property
    def expected(self) -> np.ndarray:
        """Its output on the plain test data."""
        return self.output(self.fitted)


def _same(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    return epochs
