"""The base of every regressor that gives one value per subject."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from ..trials import Layout, Trials, check_memory, resampled_length, threads_for
from ..trials.subjects import as_subjects, blame, scores_of
from .base import TrialsEstimator, logger
from .parameters import Positive, check_parameters
from .runtime import progress

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..typing import Cohort, Index, Scores

#: The fewest subjects that a regressor is fitted on.
MIN_TRAINING_SUBJECTS = 3


@dataclass(frozen=True, eq=False)
class SubjectFeatures:
    """What :meth:`SubjectRegressor.extract` returns; it stands in for the recordings.

    Attributes
    ----------
    values : ndarray, shape (n_subjects, ...)
    names : tuple
        The subjects.
    named : bool
        False when ``names`` are only positions.
    layout : Layout
        The channels, rate and epoch length that every subject had.
    settings : dict of str to str
        The arguments that the values depend on.
    """

    values: np.ndarray
    names: tuple[Any, ...]
    named: bool
    layout: Layout
    settings: dict[str, str]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Index) -> SubjectFeatures:
        """Select subjects by a position, a slice, positions or a mask."""
        rows = np.atleast_1d(np.arange(len(self))[index])
        return replace(self, values=self.values[rows], names=tuple(self.names[i] for i in rows))

    @classmethod
    def join(cls, parts: Sequence[SubjectFeatures]) -> SubjectFeatures:
        """Return the subjects of all ``parts``, which must have been extracted alike."""
        first = parts[0]
        for part in parts[1:]:
            part.check(first.settings, first.layout)
        values = np.concatenate([part.values for part in parts])
        named = all(part.named for part in parts)
        names = [name for part in parts for name in part.names] if named else range(len(values))
        return replace(first, values=values, names=tuple(names), named=named)

    def check(self, settings: dict[str, str], like: Layout | None) -> None:
        """Refuse to stand in for features of other ``settings``, or of a layout unlike ``like``."""
        changed = [name for name, value in settings.items() if self.settings.get(name) != value]
        if like is not None:
            same = {
                "channels": like.channels.names == self.layout.channels.names,
                "sampling rate": np.isclose(like.sfreq, self.layout.sfreq),
                "epoch length": like.n_times == self.layout.n_times,
            }
            changed += [name for name, agrees in same.items() if not agrees]
        if changed:
            raise ValueError(
                f"These features were extracted with other {', '.join(changed)}. Pass the "
                "recordings, or extract the features again with this estimator."
            )


class SubjectRegressor(RegressorMixin, TrialsEstimator):
    """Base of regressors from a subject's resting recording to one value.

    Subclasses write :meth:`subject_features`, :meth:`fit_features` and :meth:`predict_features`.
    The first learns nothing, so an evaluation runs it once per subject, whatever the number of
    folds. Each subject is filtered and scaled on its own: units do not matter, and absolute
    amplitude is not available as a feature.

    It takes the arguments of :class:`~mne_deepfc.estimators.TrialsEstimator`, and:

    Parameters
    ----------
    window : float, default 2
        A Raw is cut into epochs of this many seconds.

    Attributes
    ----------
    subjects_ : list
        The subjects seen in ``fit``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> from sklearn.linear_model import Ridge
    >>> class PowerRidge(dfc.SubjectRegressor):
    ...     def subject_features(self, trials):
    ...         return trials.data.var(axis=(0, 2))
    ...
    ...     def fit_features(self, features, y):
    ...         self.ridge_ = Ridge().fit(features, y)
    ...
    ...     def predict_features(self, features):
    ...         return self.ridge_.predict(features)
    >>> rest = [dfc.datasets.simulate_imagery(4, subject=subject) for subject in range(4)]
    >>> PowerRidge(verbose=False).fit(rest[:3], [0.6, 0.9, 0.7]).predict(rest[3:]).shape
    (1,)
    """

    window: Positive = 2.0

    def subject_features(self, trials: Trials) -> np.ndarray:
        """Describe one subject's filtered, scaled ``trials`` by an array of a fixed shape."""
        raise NotImplementedError(f"{type(self).__name__} must define subject_features(trials).")

    def fit_features(self, features: np.ndarray, y: np.ndarray) -> None:
        """Learn from ``features``, (n_subjects, ...), and the scores ``y``, (n_subjects,)."""
        raise NotImplementedError(f"{type(self).__name__} must define fit_features(features, y).")

    def predict_features(self, features: np.ndarray) -> np.ndarray:
        """Return one value per subject, (n_subjects,), or draws of it, (n_subjects, n_draws)."""
        raise NotImplementedError(f"{type(self).__name__} must define predict_features(features).")

    def update_features(self, features: np.ndarray, y: np.ndarray) -> None:
        """Go on learning from the fitted state. It is optional, and serves :meth:`fine_tune`."""
        raise NotImplementedError(
            f"{type(self).__name__} cannot carry its weights over: it does not define "
            "update_features(features, y). Fit each run afresh (transfer=False)."
        )

    def feature_params(self) -> list[str]:
        """Return the arguments that the features depend on; by default, all that might."""
        idle = ("random_state", "verbose")
        return [name for name in self.get_params(deep=False) if name not in idle]

    def extract(self, rest: Cohort, like: Layout | None = None) -> SubjectFeatures:
        """Compute each subject's features, reading one subject at a time. No fit is needed.

        Parameters
        ----------
        rest : list | mapping | mne.Epochs
            As in :meth:`fit`.
        like : Layout | None, default None
            The channels, rate and epoch length to require; None takes the first subject's.

        Returns
        -------
        SubjectFeatures
            Every method of the estimator takes it, or a selection from it, in place of ``rest``.
        """
        check_parameters(self)
        settings = {name: repr(getattr(self, name)) for name in self.feature_params()}
        if isinstance(rest, list) and rest and all(isinstance(x, SubjectFeatures) for x in rest):
            rest = SubjectFeatures.join(rest)  # scikit-learn's splitters make such lists
        if isinstance(rest, SubjectFeatures):
            rest.check(settings, like)
            return rest
        subjects, rows = as_subjects(rest), []
        read = subjects.read(window=self.window, picks=self.picks, sfreq=self.sfreq, like=like)
        with self.log_level(), threads_for():
            for name in progress(subjects.names, "Features"):
                trials = next(read)
                like = like or Layout.of(trials)
                with blame(name):
                    rows.append(self._describe(trials))
        assert like is not None
        return SubjectFeatures(np.stack(rows), subjects.names, subjects.named, like, settings)

    def _describe(self, trials: Trials) -> np.ndarray:
        n_trials, n_chans, n_times = trials.data.shape
        n_out = resampled_length(n_times, trials.sfreq, self.working_sfreq)
        rate = trials.sfreq * n_out / n_times
        check_memory(*self.estimate_memory(n_trials, n_chans, n_out, rate))
        features = np.asarray(self.subject_features(self.make_preprocessor().fit_transform(trials)))
        if not np.isfinite(features).all():
            raise ValueError("The features hold NaN or infinite values. Look for flat channels.")
        return features

    def _training_set(
        self, rest: Cohort, scores: Scores | None, like: Layout | None
    ) -> tuple[SubjectFeatures, np.ndarray]:
        """Check the scores before the features are paid for."""
        ready = isinstance(rest[0] if isinstance(rest, list) and rest else rest, SubjectFeatures)
        subjects = self.extract(rest, like) if ready else as_subjects(rest)
        y = scores_of(subjects.names, scores, subjects.named)
        if len(y) < MIN_TRAINING_SUBJECTS:
            raise ValueError(
                f"One sample is one subject, and at least {MIN_TRAINING_SUBJECTS} subjects are "
                f"needed, not {len(y)}. Add subjects."
            )
        if np.ptp(y) == 0:
            raise ValueError(f"Every subject has the same score, {y[0]:g}. Give scores that vary.")
        return self.extract(subjects, like), y

    def fit(self, X: Cohort, y: Scores | None = None) -> Self:
        """Fit the regressor.

        Parameters
        ----------
        X : list | mapping | mne.Epochs
            The resting recordings. A list or a mapping holds one Epochs, Raw or array of shape
            (n_epochs, n_channels, n_times) per subject; an array needs the ``sfreq`` argument. One
            Epochs needs ``metadata["subject"]``. Subjects may differ in their number of epochs.
        y : sequence | mapping | pandas.Series
            One score per subject: by subject, or in the order in which the subjects first appear.

        Returns
        -------
        self
        """
        with self.fitting():
            features, scores = self._training_set(X, y, None)
            logger.info(f"Fitting {type(self).__name__} on {len(scores)} subjects")
            self.layout_, self.subjects_ = features.layout, list(features.names)
            self.fit_features(features.values, scores)
        return self

    def fine_tune(self, X: Cohort, y: Scores) -> Self:
        """Return a copy that has gone on learning from more recordings, such as the next run's.

        ``X`` and ``y`` are as in :meth:`fit`.
        """
        self.check_fitted()
        features, scores = self._training_set(X, y, self.layout_)
        tuned = copy.deepcopy(self)
        with self.log_level(), threads_for():
            tuned.update_features(features.values, scores)
        return tuned

    def predict(
        self, X: Cohort, return_std: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Predict one value per subject, in the order in which the subjects first appear.

        Parameters
        ----------
        X : list | mapping | mne.Epochs | mne.io.Raw
            As in :meth:`fit`. A lone recording is one subject.
        return_std : bool, default False
            Also return the standard deviation of the model's draws; NaN if it makes none.

        Returns
        -------
        mean : ndarray, shape (n_subjects,)
        std : ndarray, shape (n_subjects,)
            Only with ``return_std=True``.
        """
        self.check_fitted()
        values = self.extract(X, self.layout_).values
        # One call per subject, so that not even rounding depends on who else is predicted.
        with threads_for():
            draws = np.array([np.ravel(self.predict_features(row[None])) for row in values], float)
        mean = draws.mean(axis=1)
        if not return_std:
            return mean
        return mean, draws.std(axis=1) if draws.shape[1] > 1 else np.full(len(mean), np.nan)

    def score(self, X: Cohort, y: Scores, sample_weight: ArrayLike | None = None) -> float:
        """Return R² = 1 − SSE/SST on the subjects ``X``, whose scores are ``y``."""
        self.check_fitted()
        features = self.extract(X, self.layout_)
        true = scores_of(features.names, y, features.named)
        return float(r2_score(true, self.predict(features), sample_weight=sample_weight))
