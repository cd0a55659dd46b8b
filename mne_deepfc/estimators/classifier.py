"""The base of every classifier of trials."""

import copy
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from .._compat.kcs import ReleasedAlignment
from ..trials import Trials, as_trials, encode_labels, fingerprints, labels_of, threads_for
from ..typing import EpochsLike, Labels
from ..utils import DataWarning, NotAlignedError, warn
from .alignment import Alignment
from .base import TrialsEstimator


class TrialsClassifier(ReleasedAlignment, ClassifierMixin, TrialsEstimator):
    """Base of classifiers: subclasses write :meth:`fit_trials` and :meth:`predict_trials`.

    It takes the arguments of :class:`~mne_deepfc.estimators.TrialsEstimator`, and:

    Parameters
    ----------
    align : bool, default False
        Whiten each training subject by its own mean covariance. See :meth:`calibrate` for a new
        subject.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The user's labels, sorted.
    alignment_ : object | None
        None without ``align``. Otherwise its ``matrix_``, shape (n_channels, n_channels), mixes
        the channels of new trials.
    small_matrices : bool
        A subclass sets it to True if its work is quicker on one thread however many trials there
        are. Training loops and :func:`~mne_deepfc.trials.threads_for` blocks choose for themselves.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_deepfc as dfc
    >>> from scipy.special import softmax
    >>> class NearestPower(dfc.TrialsClassifier):
    ...     def fit_trials(self, trials, y):
    ...         power = np.log(trials.data.var(axis=-1))
    ...         self.means_ = np.array([power[y == k].mean(axis=0) for k in np.unique(y)])
    ...
    ...     def predict_trials(self, trials):
    ...         power = np.log(trials.data.var(axis=-1))
    ...         return softmax(-((power[:, None] - self.means_) ** 2).sum(axis=-1), axis=1)
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0)
    >>> NearestPower(verbose=False).fit(epochs[:30]).score(epochs[30:]) > 0.7
    True
    """

    small_matrices: ClassVar[bool] = False
    align: bool = False

    def _threads(self, trials: Trials) -> AbstractContextManager[None]:
        return threads_for(0 if self.small_matrices else 4 * trials.data.size, blas=True)

    def alignment_target(self) -> Literal["identity", "mean"]:
        """Return the covariance that ``align=True`` gives every subject.

        The default, "identity", whitens. Override it with "mean", the mean covariance of all
        training trials, if the method needs each channel to stay a place on the scalp.
        """
        return "identity"

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Learn from filtered, scaled ``trials`` and their class indices ``y``, (n_trials,)."""
        raise NotImplementedError(f"{type(self).__name__} must define fit_trials(trials, y).")

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the probabilities of filtered, scaled ``trials``, (n_trials, n_classes)."""
        raise NotImplementedError(f"{type(self).__name__} must define predict_trials(trials).")

    def fit(self, X: EpochsLike, y: Labels | None = None, subjects: Labels | None = None) -> Self:
        """Fit the classifier.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
            An array needs the ``sfreq`` argument.
        y : array-like, shape (n_trials,) | None, default None
            The labels; None takes the event names.
        subjects : array-like, shape (n_trials,) | None, default None
            Whose each trial is, for ``align=True``. None takes ``metadata["subject"]``, or else
            one subject.

        Returns
        -------
        self
        """
        with self.fitting():
            trials = self.read_training(X)
            self.classes_, codes = encode_labels(labels_of(trials, y))
            self.alignment_ = None
            with self._threads(trials):
                if self.align:
                    self.alignment_ = Alignment(self.alignment_target())
                    trials = self.alignment_.fit_transform(trials, subjects)
                self.fit_trials(trials, codes)
        return self

    def read(self, X: EpochsLike) -> Trials:
        """Read ``X`` after ``fit``: the same channels, filter, scale and alignment."""
        trials = super().read(X)
        if self.alignment_ is None:
            return trials
        return self.alignment_.transform(trials)

    def calibrate(self, X: EpochsLike) -> Self:
        """Return a copy aligned to a new subject, from that subject's unlabelled trials ``X``.

        Until then, a model with ``align=True`` whitens new trials by the mean covariance of all
        its training trials. For an honest score, keep the test trials out of ``X``.

        Raises
        ------
        mne_deepfc.utils.NotAlignedError
            If the model was fitted without ``align=True``.
        """
        self.check_fitted()
        if self.alignment_ is None:
            raise NotAlignedError(
                "This model was fitted without alignment. Fit it with align=True."
            )
        like = replace(self.layout_, n_times=None)  # a covariance needs no particular length
        trials = as_trials(X, picks=self.picks, sfreq=self.sfreq, like=like)
        trials = self.preprocessor_.transform(trials)
        calibrated = copy.deepcopy(self)
        calibrated.alignment_ = self.alignment_.adapted_to(trials)
        return calibrated

    def copy_for(self, X: EpochsLike, y: Labels | None) -> tuple[Self, Trials, np.ndarray]:
        """Begin ``fine_tune``: return a calibrated copy, its trials, and their class indices."""
        self.check_fitted()
        model = copy.deepcopy(self) if self.alignment_ is None else self.calibrate(X)
        trials = model.read(X)
        labels, classes = labels_of(trials, y).tolist(), self.classes_.tolist()
        if unknown := sorted(set(labels) - set(classes)):
            raise ValueError(f"The labels {unknown} were not seen in fit. Use those of {classes}.")
        if len(set(labels)) < 2:
            raise ValueError("Only one class is present. Give trials of at least two classes.")
        if model.fingerprints_ is not None:
            model.fingerprints_ = np.union1d(
                model.fingerprints_, fingerprints(self.read_unfiltered(X))
            )
        return model, trials, np.array([classes.index(label) for label in labels])

    def _read_and_predict(self, X: EpochsLike) -> tuple[Trials, np.ndarray]:
        trials = self.read(X)
        with self._threads(trials):
            probabilities = self.predict_trials(trials)
        shift = trials.tmin - self.layout_.tmin
        if trials.named and self.layout_.named and abs(shift) > max(0.05, 2 / trials.sfreq):
            warn(
                f"These epochs start {shift:+.2f} s from those in fit, which had "
                f"tmin={self.layout_.tmin:g}. If their events mean the same, cut them alike.",
                DataWarning,
            )
        return trials, probabilities

    def predict_proba(self, X: EpochsLike) -> np.ndarray:
        """Return the probability of each of ``classes_``, shape (n_trials, n_classes)."""
        trials, probabilities = self._read_and_predict(X)
        if trials.kept is not None:
            warn(
                f"Epochs {np.flatnonzero(~trials.kept).tolist()} were rejected on load and get no "
                "prediction. Call epochs.drop_bad() first to keep the events in step.",
                DataWarning,
            )
        return probabilities

    def predict(self, X: EpochsLike) -> np.ndarray:
        """Return the most probable label of each trial, shape (n_trials,)."""
        index = self.predict_proba(X).argmax(axis=1)
        return self.classes_[index]

    def score(
        self, X: EpochsLike, y: Labels | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the accuracy on ``X``, against ``y`` or, for None, the event names."""
        trials, probabilities = self._read_and_predict(X)
        labels = labels_of(trials, y)
        if not set(labels.tolist()) & set(self.classes_.tolist()):
            raise ValueError(
                f"The labels {np.unique(labels).tolist()} are none of those in fit, "
                f"{self.classes_.tolist()}. Pass y in the same form as to fit."
            )
        predicted = self.classes_[probabilities.argmax(axis=1)]
        return float(accuracy_score(labels, predicted, sample_weight=sample_weight))
