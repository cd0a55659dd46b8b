"""A cue-paced decoder that learns from each trial, with or without its label.

Shapes: N trials, C channels, T samples and K classes. Logits sum to zero over the classes.
"""

from __future__ import annotations

import copy
from collections.abc import KeysView, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone

from ..estimators import SupportsColdStart, SupportsFineTuning, SupportsQuickFit, supports
from ..trials import Layout, Trials, as_trials, labels_of
from ..utils import DataWarning, SensitivityWarning, warn
from .methods import as_classifier, quick_copy
from .quality import status_of
from .recentring import UNLABELLED, drift_of

if TYPE_CHECKING:
    from ..typing import EpochsLike, Label, Labels

_MIN_PER_CLASS = 2  # labelled trials of every class, before the first refit
_LEAST_PROBABILITY = 1e-12  # keeps the logit of a certain classifier finite
#: A cold start has settled after this many trials, and counts as a fit on as many; a round number.
_COLD_START_TRIALS = 20
#: The prior of the refitted model's weight counts as this many trials; a round number.
_WEIGHT_PRIOR_TRIALS = 4
_WEIGHTS = np.linspace(0.025, 0.975, 20)


class AdaptiveDecoder(ClassifierMixin, BaseEstimator):
    """Decode cued trials one by one, and learn from each, with or without its label.

    It starts from a fitted model or, if the method can, from the names of the classes alone.

    - Every trial re-centres the logits, which follows drift. The classes need not be equally
      frequent, but a long run of a single class without labels looks like drift.
    - Labelled trials train a second model, once every class has two. The two models' logits are
      averaged, with more weight on the one that predicted the labelled trials better beforehand.

    A flat or saturated trial, or one with an artefact, teaches nothing.

    Parameters
    ----------
    model : str | estimator
        A fitted classifier, which stays unchanged; or an unfitted one, or a method's name.
        ``kcs-fcnet`` starts from the names of limbs, and ``cca`` from those of frequencies. Other
        unfitted methods give equal probabilities until they have labelled trials.
    classes : sequence | None, default None
        The labels, in the order of the probabilities. None takes those of a fitted model.
    memory : int, default 50
        The latest trials that re-centre, and the labelled trials that are kept for training: at
        least two of each class. It bounds the memory and the time of an update.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
    layout_ : Layout | None
        The channels, rate and length of a trial: the fitted model's, or those of the first trial
        that was learned from.
    n_trials_, n_labelled_, n_skipped_ : int
        The trials learned from, the labelled ones among them, and the bad ones left out.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(30, skill=1.0)
    >>> decoder = dfc.live.AdaptiveDecoder("kcs-fcnet", classes=["left_hand", "right_hand"])
    >>> decoder = decoder.partial_fit(epochs[:10])  # no labels
    >>> decoder.score(epochs[10:]) > 0.8
    True
    """

    def __init__(
        self,
        model: str | BaseEstimator,
        classes: Sequence[Label] | None = None,
        *,
        memory: int = 50,
    ) -> None:
        self.model = model
        self.classes = classes
        self.memory = memory
        self._begin()

    def _begin(self) -> None:
        """Check the arguments, and set the state of a decoder that has seen no trial."""
        if not isinstance(self.memory, int | np.integer) or self.memory < 10:
            raise ValueError(f"memory must be a whole number from 10, not {self.memory!r}.")
        given = as_classifier(self.model)
        given = vars(given).get("best_estimator_", given)  # a search is not run again
        self._starts_fitted = "classes_" in vars(given)
        self.classes_ = _check_classes(
            self.classes, given.classes_ if self._starts_fitted else None
        )
        self.layout_: Layout | None = given.layout_ if self._starts_fitted else None
        self.n_trials_ = self.n_labelled_ = self.n_skipped_ = 0

        self._picks, self._sfreq = given.picks, given.sfreq
        self._method = copy.deepcopy(given).set_params(verbose=given.verbose or False)
        if self.layout_ is not None:
            self._method.set_params(picks=_all_of(self.layout_))
        self._cold_model: Any = None
        self._refitted_model: Any = None
        no_logits = np.empty((0, len(self.classes_)))
        # The latest trials. Their samples are kept only for a cold start.
        self._recent_data: list[np.ndarray] = []
        self._recent_labels = np.empty(0, dtype=int)
        self._start_logits = no_logits
        self._logits_since_refit = no_logits
        # Twice the ranges of training outvote an artefact in the very first trial.
        ranges = getattr(given, "ranges_", None)
        self._ranges: list[np.ndarray] = [] if ranges is None else [ranges, ranges]
        # The labelled trials, and how well each weight of the two models predicted the latest.
        self._training_data: list[np.ndarray] = []
        self._training_labels: list[int] = []
        self._weight_scores = np.empty((0, len(_WEIGHTS)))
        self._start_drift = self._refit_drift = np.zeros(len(self.classes_))

    # Prediction.

    def predict_proba(self, X: EpochsLike) -> np.ndarray:
        """Return the probabilities, (n_trials, n_classes), in the order of ``classes_``.

        It learns nothing, and each trial is judged on its own.
        """
        trials = self._read(X)
        start, refitted = self._centred_logits(trials)
        if start is not None and refitted is not None:
            weight = self._refit_weight()
            return softmax((1 - weight) * start + weight * refitted, axis=1)
        if start is not None or refitted is not None:
            return softmax(refitted if start is None else start, axis=1)
        warn(
            f"This method cannot start from the classes {self.classes_.tolist()} on these "
            f"channels, so all are equally probable until each has {_MIN_PER_CLASS} labelled "
            "trials. To do without, give a fitted model, or use kcs-fcnet with names such as "
            "'left_hand' and electrodes near C3 and C4, or cca with names such as '13Hz' and no "
            "class for rest.",
            SensitivityWarning,
        )
        return np.full((len(trials), len(self.classes_)), 1 / len(self.classes_))

    def predict(self, X: EpochsLike) -> np.ndarray:
        """Return the most probable label of each trial, shape (n_trials,)."""
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def score(self, X: EpochsLike, y: Labels | None = None) -> float:
        """Return the accuracy on ``X``, against ``y`` or, for None, the event names."""
        trials = self._read(X)
        expected = self._indices(labels_of(trials, y))
        return float(np.mean(self.predict_proba(trials).argmax(axis=1) == expected))

    def _read(self, X: EpochsLike) -> Trials:
        if (
            isinstance(X, Trials)
            and self.layout_ is not None
            and X.channels is self.layout_.channels
        ):
            return as_trials(X, like=self.layout_)  # the channels are picked already
        return as_trials(X, picks=self._picks, sfreq=self._sfreq, like=self.layout_)

    @property
    def _start_model(self) -> Any:
        """The fitted model that was given, or else the latest cold start, or None."""
        return self._method if self._starts_fitted else self._cold_model

    def _centred_logits(self, trials: Trials) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return the logits of the starting and the refitted model; None for one that is absent."""
        start = refitted = None
        if self._start_model is not None:
            start = self._logits(self._start_model, trials) - self._start_drift
        elif self.n_trials_ == 0:
            start = self._first_logits(trials)
        if self._refitted_model is not None:
            refitted = self._logits(self._refitted_model, trials) - self._refit_drift
        return start, refitted

    def _first_logits(self, trials: Trials) -> np.ndarray | None:
        """Judge each trial by a cold start from itself alone, since there is no past."""
        rows = []
        for index in range(len(trials)):
            model = self._cold_start(trials.data[[index]], Layout.of(trials))
            if model is None:
                return None
            rows.append(self._logits(model, trials[index]))
        return np.concatenate(rows)

    def _logits(self, model: Any, trials: Trials) -> np.ndarray:
        columns = [model.classes_.tolist().index(label) for label in self.classes_.tolist()]
        probabilities = model.predict_proba(trials)[:, columns]
        logits = np.log(np.maximum(probabilities, _LEAST_PROBABILITY))
        return logits - logits.mean(axis=1, keepdims=True)

    def _refit_weight(self) -> float:
        """Return the posterior mean of the refitted model's weight.

        Its beta prior leans to the model that was fitted on more trials.
        """
        known = getattr(self._method, "fingerprints_", None)
        n_start = _COLD_START_TRIALS if known is None else len(known)
        share = len(self._training_labels) / (len(self._training_labels) + n_start)
        log_prior = _WEIGHT_PRIOR_TRIALS * (
            share * np.log(_WEIGHTS) + (1 - share) * np.log1p(-_WEIGHTS)
        ) - np.log(_WEIGHTS * (1 - _WEIGHTS))
        return float(softmax(log_prior + self._weight_scores.sum(axis=0)) @ _WEIGHTS)

    # Learning.

    def fit(self, X: EpochsLike, y: Labels | None = None) -> Self:
        """Forget all trials so far, and call :meth:`partial_fit`."""
        fresh = self.__sklearn_clone__().partial_fit(X, y)
        self.__dict__.update(vars(fresh))
        return self

    def partial_fit(self, X: EpochsLike, y: Labels | None = None) -> Self:
        """Learn from one or more trials, which follow the earlier ones in time.

        A call that fails leaves the decoder as it was.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        y : array-like, shape (n_trials,) | None, default None
            The labels. None means that there are none, even if the Epochs have event names.

        Returns
        -------
        self
        """
        trials = self._read(X)
        labels = np.full(len(trials), UNLABELLED)
        if y is not None:
            labels = self._indices(labels_of(trials, np.atleast_1d(y)))
        updated = copy.copy(self)  # the steps below replace attributes, and change none in place
        updated._learn(trials, labels)
        self.__dict__.update(vars(updated))
        return self

    def _learn(self, trials: Trials, labels: np.ndarray) -> None:
        good = self._screen(trials)
        if not good.any():
            return
        trials, labels = trials[good], labels[good]
        self.layout_ = self.layout_ or Layout.of(trials)
        is_labelled = labels[0] != UNLABELLED
        if is_labelled and self._refitted_model is not None:
            self._score_weights(trials, labels)
        self._recentre_start(trials, labels)
        if is_labelled:
            self._keep_for_training(trials, labels)
            self._refit()
            self.n_labelled_ += len(trials)
        elif self._refitted_model is not None:
            self._recentre_refitted(trials)
        self.n_trials_ += len(trials)

    def _indices(self, labels: np.ndarray) -> np.ndarray:
        classes = self.classes_.tolist()
        if unknown := sorted(set(labels.tolist()) - set(classes)):
            raise ValueError(f"The labels {unknown} are none of the classes. Use {classes}.")
        return np.array([classes.index(label) for label in labels.tolist()])

    def _screen(self, trials: Trials) -> np.ndarray:
        """Mark the good trials. All count for the usual range, so a lasting change passes."""
        self._ranges = [*self._ranges, *np.ptp(trials.data, axis=-1)][-self.memory :]
        status = self._status(trials.data, trials.sfreq)
        good = (status == "ok") & np.ptp(trials.data, axis=-1).any(axis=1)
        self.n_skipped_ += int(np.sum(~good))
        if not good.all():
            kinds = ", ".join(sorted(set(status[~good]) - {"ok"})) or "flat"
            warn(
                f"Nothing is learned from {np.sum(~good)} of {len(trials)} trials: {kinds}. If "
                "this goes on, check the electrodes and the unit.",
                DataWarning,
            )
        return good

    def _status(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        """Return the status of trials, (N, C, T), against the usual range of the latest ones."""
        usual = self._usual_ranges
        return status_of(data, sfreq, np.ptp(data[0], axis=-1) if usual is None else usual)

    @property
    def _usual_ranges(self) -> np.ndarray | None:
        """Each channel's median peak-to-peak range in the latest trials; None before the first."""
        return np.median(self._ranges, axis=0) if self._ranges else None

    def _score_weights(self, trials: Trials, labels: np.ndarray) -> None:
        """Note the log probability that each weight gives the labels, before they are learned."""
        start, refitted = self._centred_logits(trials)
        if start is None or refitted is None:
            return
        weights = _WEIGHTS[:, None]
        mixed = (1 - weights) * start[:, None] + weights * refitted[:, None]  # (N, weights, K)
        scores = log_softmax(mixed, axis=2)[np.arange(len(labels)), :, labels]
        self._weight_scores = np.vstack([self._weight_scores, scores])[-self.memory :]

    def _recentre_start(self, trials: Trials, labels: np.ndarray) -> None:
        assert self.layout_ is not None
        latest = slice(-self.memory, None)
        self._recent_labels = np.append(self._recent_labels, labels)[latest]
        if not self._starts_fitted:
            self._recent_data = [*self._recent_data, *map(_compact, trials.data[latest])][latest]
        # A labelled trial also costs a refit, so a cold start that has settled is not renewed.
        has_settled = self._cold_model is not None and self.n_trials_ >= _COLD_START_TRIALS
        if self._starts_fitted or (has_settled and labels[0] != UNLABELLED):
            logits = self._logits(self._start_model, trials[latest])
            self._start_logits = np.vstack([self._start_logits, logits])[latest]
        else:
            data = np.array(self._recent_data, dtype=float)
            self._cold_model = self._cold_start(data, self.layout_)
            if self._cold_model is None:
                return
            self._start_logits = self._logits(self._cold_model, _as_trials(data, self.layout_))
        self._start_drift = drift_of(self._start_logits, self._recent_labels)

    def _cold_start(self, data: np.ndarray, layout: Layout) -> Any:
        if not supports(self._method, SupportsColdStart):
            return None
        method = clone(self._method).set_params(picks=_all_of(layout))
        return method.cold_start(_as_trials(data, layout), self.classes_.tolist())

    def _recentre_refitted(self, trials: Trials) -> None:
        logits = self._logits(self._refitted_model, trials[-self.memory :])
        self._logits_since_refit = np.vstack([self._logits_since_refit, logits])[-self.memory :]
        labels = np.full(len(self._logits_since_refit), UNLABELLED)
        self._refit_drift = drift_of(self._logits_since_refit, labels)

    def _keep_for_training(self, trials: Trials, labels: np.ndarray) -> None:
        """Add trials. The most frequent class makes room, so a rare one is never forgotten."""
        data = [*self._training_data, *map(_compact, trials.data)]
        kept = [*self._training_labels, *labels.tolist()]
        while len(kept) > max(self.memory, _MIN_PER_CLASS * len(self.classes_)):
            counts = np.bincount(kept)
            oldest = int(np.argmax(counts[kept] == counts.max()))
            del data[oldest], kept[oldest]
        self._training_data, self._training_labels = data, kept

    def _refit(self) -> None:
        assert self.layout_ is not None
        counts = np.bincount(self._training_labels, minlength=len(self.classes_))
        if counts.min() < _MIN_PER_CLASS:
            return
        trials = _as_trials(np.array(self._training_data, dtype=float), self.layout_)
        labels = self.classes_[self._training_labels]
        can_fine_tune = self._starts_fitted and supports(self._method, SupportsFineTuning)
        if can_fine_tune and not supports(self._method, SupportsQuickFit):
            self._refitted_model = self._method.fine_tune(trials, labels)
        else:
            method = quick_copy(self._method).set_params(picks=_all_of(self.layout_))
            self._refitted_model = method.fit(trials, labels)
        self._logits_since_refit = self._logits_since_refit[:0]
        self._refit_drift = np.zeros(len(self.classes_))

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_clone__(self) -> Self:
        """Return a decoder at the same start; scikit-learn's clone would unfit the model."""
        return type(self)(self.model, self.classes, memory=self.memory)


def _compact(trial: np.ndarray) -> np.ndarray:
    return trial.astype(np.float32)


def _as_trials(data: np.ndarray, layout: Layout) -> Trials:
    return Trials(data, layout.sfreq, layout.channels, layout.tmin, named=layout.named)


def _all_of(layout: Layout) -> list[str] | None:
    """Return the ``picks`` of a model whose trials have their channels picked already."""
    return list(layout.channels.names) if layout.named else None


def _check_classes(classes: Sequence[Label] | None, fitted: np.ndarray | None) -> np.ndarray:
    """Return the labels as an array, given those of the fitted model, if there is one."""
    if classes is None:
        if fitted is None:
            raise ValueError(
                "An unfitted method needs the names of the classes, as in "
                "classes=['left_hand', 'right_hand']. Or give a fitted model."
            )
        return fitted.copy()
    # The names of an event_id serve too. A set has no order for the probabilities.
    labels = np.array(list(classes) if isinstance(classes, Mapping | KeysView) else classes)
    if labels.ndim != 1 or len(labels) < 2 or len(set(labels.tolist())) < len(labels):
        raise ValueError(f"classes must list two or more different labels, not {classes!r}.")
    if fitted is not None and set(labels.tolist()) != set(fitted.tolist()):
        raise ValueError(
            f"classes={labels.tolist()} are not those of the fitted model, {fitted.tolist()}. "
            "Leave classes out."
        )
    return labels
