"""scikit-learn pipelines over trial arrays, with the shared input handling."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import mne
import numpy as np
from scipy.signal import detrend
from scipy.special import softmax
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import Pipeline
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import has_fit_parameter

from ..trials import Trials, as_trials, resampled_length
from .classifier import TrialsClassifier
from .parameters import Positive

if TYPE_CHECKING:
    from ..typing import EpochsLike

logger = logging.getLogger("mne")

#: The band in Hz for event-related potentials. A high-pass within one trial would take a slow wave
#: along with the drift, so the lower edge is open unless the trials drift.
ERP_BAND = (None, 30.0)
#: The lower edge in Hz for trials that drift.
DRIFT_EDGE = 0.5

_DRIFTING = 10  # times the power of the rest; EEG with a baseline or a high-pass has about 1


class PipelineClassifier(TrialsClassifier):
    """Base of classifiers that are a scikit-learn pipeline: write :meth:`build_pipeline`.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`. Steps without a
    ``random_state`` get this estimator's. Classes are weighted equally if the last step takes
    ``class_weight``, ``priors`` or ``sample_weight``.

    Attributes
    ----------
    pipeline_ : sklearn.pipeline.Pipeline

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> from pyriemann.classification import MDM
    >>> from pyriemann.estimation import Covariances
    >>> from sklearn.pipeline import make_pipeline
    >>> class NearestMean(dfc.PipelineClassifier):
    ...     metric: str = "riemann"
    ...
    ...     def build_pipeline(self):
    ...         return make_pipeline(Covariances("oas"), MDM(self.metric))
    >>> epochs = dfc.datasets.simulate_imagery(20, ch_names=["C3", "Cz", "C4"])
    >>> NearestMean(metric="logeuclid").fit(epochs).classes_.tolist()
    ['left_hand', 'right_hand']
    """

    def build_pipeline(self) -> Pipeline:
        """Return an unfitted pipeline over arrays of shape (n_trials, n_channels, n_times)."""
        raise NotImplementedError(f"{type(self).__name__} must define build_pipeline().")

    def working_shape(self) -> tuple[int, float]:
        """Return the samples per trial and the rate in Hz that the pipeline's input has."""
        layout = self.layout_
        assert layout.n_times is not None
        n_times = resampled_length(layout.n_times, layout.sfreq, self.preprocessor_.working_sfreq)
        return n_times, layout.sfreq * n_times / layout.n_times

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Fit a new pipeline; ``history_`` gets one row."""
        pipeline = self.build_pipeline()
        if not isinstance(pipeline, Pipeline):
            pipeline = Pipeline([("classifier", pipeline)])
        self._fit_pipeline(pipeline, trials, y)

    def _fit_pipeline(self, pipeline: Pipeline, trials: Trials, y: np.ndarray) -> None:
        for name, value in pipeline.get_params().items():
            if name.endswith("__random_state") and value is None:
                pipeline.set_params(**{name: self.seed_})
        with mne.use_log_level("warning"):
            features = trials.data
            if len(pipeline) > 1:
                head = pipeline[:-1]
                features = head.fit_transform(features, y)
                pipeline.steps[:-1] = head.steps
            self._fit_last_step(pipeline[-1], features, y)
        self.pipeline_ = pipeline
        loss = log_loss(y, _probabilities(pipeline[-1], features))
        self.history_ = [{"epoch": 1, "train_loss": float(loss)}]

    def _fit_last_step(
        self, classifier: BaseEstimator, features: np.ndarray, y: np.ndarray
    ) -> None:
        _fit_balanced(classifier, features, y)

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the pipeline's probabilities, or the softmax of its decision values."""
        return _probabilities(self.pipeline_, trials.data)


class SlowWavePipeline(PipelineClassifier):
    """Base of pipelines that keep slow waves, and remove drift only where it would swamp them.

    Parameters
    ----------
    drift_edge : float | None, default None
        The lower edge in Hz that replaces an open one in ``band`` if offset and linear drift hold
        over ten times the power of the rest of the training trials. None never replaces it.
        ``preprocessor_.band`` is the band that was used.
    """

    stored_defaults: ClassVar[dict[str, Any]] = {"drift_edge": None}

    drift_edge: Positive | None = None

    def read_training(self, X: EpochsLike) -> Trials:
        """Read ``X`` for ``fit``, with the lower edge ``drift_edge`` if its trials drift."""
        trials = super().read_training(X)
        if not isinstance(self.band, tuple | list) or self.band[0]:
            return trials
        if not (self.drift_edge and _drifts(trials.data)):
            return trials
        logger.info(f"Offset or drift dominates the trials: filtering from {self.drift_edge} Hz")
        self.preprocessor_ = replace(self.preprocessor_, band=(self.drift_edge, self.band[1]))
        return self.preprocessor_.fit_transform(as_trials(X, picks=self.picks, sfreq=self.sfreq))

    def _fit_last_step(
        self, classifier: BaseEstimator, features: np.ndarray, y: np.ndarray
    ) -> None:
        """Balance a logistic regression by its intercept; weighting rare targets adds variance."""
        is_logistic = isinstance(classifier, LogisticRegression) and classifier.fit_intercept
        if not is_logistic or classifier.class_weight is not None:
            return super()._fit_last_step(classifier, features, y)
        priors = np.log(np.bincount(y))
        priors = np.diff(priors) if len(priors) == 2 else priors - priors.mean()
        classifier.fit(features, y).intercept_ -= priors


class WrappedPipeline(SlowWavePipeline):
    """A classifier around a ``pipeline`` or a bare classifier, which :func:`.make` builds.

    A bare classifier's arguments keep their own names. If it takes only rows of features, each
    trial is flattened to one.
    """

    pipeline: BaseEstimator | None = None

    def _forwarded(self) -> dict[str, Any]:
        if self.pipeline is None or isinstance(self.pipeline, Pipeline):
            return {}
        fields = super().get_params(deep=False)
        return {k: v for k, v in self.pipeline.get_params().items() if k not in fields}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments; ``deep`` adds those of the wrapped estimator."""
        return super().get_params(deep) | (self._forwarded() if deep else {})

    def set_params(self, **params: object) -> Self:
        """Set arguments, of the wrapper or of the wrapped estimator."""
        inner = self._forwarded()
        return super().set_params(**{"pipeline__" * (k in inner) + k: v for k, v in params.items()})

    def build_pipeline(self) -> Pipeline:
        """Return a fresh copy of ``pipeline``."""
        return clone(self.pipeline)

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Fit the pipeline, on flattened trials if a bare classifier refuses three dimensions."""
        try:
            super().fit_trials(trials, y)
        except ValueError as error:
            # Tags cannot tell: few estimators that take three dimensions declare it.
            if isinstance(self.pipeline, Pipeline) or "array with dim 3" not in str(error):
                raise
            from mne.decoding import Vectorizer

            steps = [("flatten", Vectorizer()), ("classifier", self.build_pipeline())]
            self._fit_pipeline(Pipeline(steps), trials, y)


def _drifts(data: np.ndarray) -> bool:
    """Tell whether a straight line holds most of a typical signal in (n_trials, C, T)."""
    sample = data[:: max(1, len(data) // 100)]
    whole, rest = (np.square(x).sum(axis=-1) for x in (sample, detrend(sample)))
    return bool(np.median(whole - (1 + _DRIFTING) * rest) > 0)


def _fit_balanced(classifier: BaseEstimator, features: np.ndarray, y: np.ndarray) -> None:
    arguments, n_classes = classifier.get_params(), y.max() + 1
    if "class_weight" in arguments:
        classifier.set_params(class_weight=arguments["class_weight"] or "balanced")
    elif "priors" in arguments:
        if arguments["priors"] is None:
            classifier.set_params(priors=np.full(n_classes, 1 / n_classes))
    elif has_fit_parameter(classifier, "sample_weight"):
        classifier.fit(features, y, sample_weight=compute_sample_weight("balanced", y))
        return
    classifier.fit(features, y)


def _probabilities(classifier: BaseEstimator, features: np.ndarray) -> np.ndarray:
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(features)
    scores = classifier.decision_function(features)
    return softmax(np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores, axis=1)
