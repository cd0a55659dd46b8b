"""Cross-validation folds of the user's own input, for tuning and scores over time."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from sklearn.model_selection import check_cv

from ..trials import (
    Trials,
    as_trials,
    encode_labels,
    labels_of,
    purged,
    shared_samples,
    stratified_folds,
)
from ..trials.folds import Folds
from ..utils import LeakageWarning, warn

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from ..typing import EpochsLike, Labels, Splits


@dataclass(frozen=True, eq=False)
class LabelledTrials:
    """Input that can be cut by trial and by time.

    It keeps the form and all the channels that the user gave, since an estimator may pick its own.

    Attributes
    ----------
    source : list of mne.Epochs | Trials | ndarray
        Epochs are loaded.
    trials : Trials
        The same, validated, with the channels of the estimator's ``picks``.
    labels : ndarray, shape (n_trials,)
    """

    source: Any
    trials: Trials
    labels: np.ndarray

    @classmethod
    def read(cls, estimator: BaseEstimator, X: EpochsLike, y: Labels | None) -> LabelledTrials:
        """Read ``X`` and ``y`` as ``estimator.fit`` would."""
        reading = {name: getattr(estimator, name, None) for name in ("picks", "sfreq")}
        trials = as_trials(X, **reading)
        labels = labels_of(trials, y)
        encode_labels(labels)
        if isinstance(X, Trials):
            return cls(X, trials, labels)
        if not trials.named:
            return cls(np.asarray(X), trials, labels)
        with mne.use_log_level("error"):
            parts = [X] if isinstance(X, mne.BaseEpochs) else X
            return cls([x if x.preload else x.copy().load_data() for x in parts], trials, labels)

    def take(self, rows: np.ndarray) -> EpochsLike:
        """Return the trials at the ascending positions ``rows``."""
        if not isinstance(self.source, list):
            return self.source[rows]
        taken, start = [], 0
        for part in self.source:
            own = rows[(start <= rows) & (rows < start + len(part))] - start
            if len(own):
                taken.append(part if np.array_equal(own, range(len(part))) else part[own])
            start += len(part)
        return taken[0] if len(taken) == 1 else taken

    def crop(self, start: int, stop: int) -> LabelledTrials:
        """Return the samples from ``start`` up to, but without, ``stop``."""
        if isinstance(self.source, list):
            with mne.use_log_level("error"):
                source: Any = [x.copy().crop(*x.times[[start, stop - 1]]) for x in self.source]
        elif isinstance(self.source, Trials):
            source = self.source.crop(start, stop)
        else:
            source = self.source[..., start:stop]
        return replace(self, source=source, trials=self.trials.crop(start, stop))

    def folds(self, cv: Splits, seed: int, groups: Labels | None = None) -> Folds:
        """Return the folds of a splitter, or that many shuffled, stratified ones.

        A number is lowered to the size of the smallest class. Without ``groups``, a splitter is
        given ``metadata["subject"]``. No test trial shares samples with a training trial.
        """
        pairs = shared_samples(self.source, self.labels)
        if isinstance(cv, Integral):
            classes, counts = np.unique(self.labels, return_counts=True)
            if counts.min() < 2:
                raise ValueError(
                    f"Class {classes.tolist()[counts.argmin()]!r} has one trial, and "
                    "cross-validation needs at least two of each. Add trials, or drop that class."
                )
            folds = stratified_folds(self.labels, pairs, min(int(cv), counts.min()), seed)
            remedy = "They are kept on one side of each split."
        else:
            if groups is None and self.trials.metadata is not None:
                groups = self.trials.metadata.get("subject")
            given = split(cv, self.labels, groups)
            folds = purged(given, pairs)
            if sum(len(a) for a, _ in folds) == sum(len(a) for a, _ in given):
                return folds
            remedy = "Those that overlap a fold's test trials are left out of its training set."
        if len(pairs):
            warn(
                f"{len(np.unique(pairs))} of {len(self.labels)} trials share samples with others: "
                f"they overlap, or are duplicates. {remedy}",
                LeakageWarning,
            )
        return folds


def check_folds(cv: Splits) -> None:
    """Refuse a ``cv`` that is no number of folds, splitter or list of splits."""
    valid = int(cv) >= 2 if isinstance(cv, Integral) else hasattr(cv, "split") or np.iterable(cv)
    if not valid or isinstance(cv, str):
        raise ValueError(
            f"cv must be a number of folds, at least 2, or a scikit-learn splitter, not {cv!r}."
        )


def split(cv: Splits, y: np.ndarray, groups: Labels | None = None) -> Folds:
    """Return the ascending training and test positions of each fold of the splitter ``cv``."""
    if groups is None and "Group" in type(cv).__name__:
        raise ValueError(
            f"{type(cv).__name__} needs each trial's group. Fill metadata['subject'], or pass "
            "subjects= to a tuned estimator's fit."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        return [(np.sort(a), np.sort(b)) for a, b in check_cv(cv).split(y, y, groups)]
