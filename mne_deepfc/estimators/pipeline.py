"""scikit-learn pipelines over trial arrays, with the shared input handling."""

from typing import Any

import mne
import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.metrics import log_loss
from sklearn.pipeline import Pipeline
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import has_fit_parameter

from ..trials import Trials, resampled_length
from .classifier import TrialsClassifier


class PipelineClassifier(TrialsClassifier):
    """Base of classifiers that are a scikit-learn pipeline: write :meth:`build_pipeline`.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`. Steps without a
    ``random_state`` get this estimator's. Classes are weighted equally if the last step takes
    ``class_weight``, ``priors`` or ``sample_weight``.

    Attributes
    ----------
    pipeline_ : sklearn.pipeline.Pipeline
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
        for name, value in pipeline.get_params().items():
            if name.endswith("__random_state") and value is None:
                pipeline.set_params(**{name: self.seed_})
        with mne.use_log_level("warning"):
            features = trials.data
            if len(pipeline) > 1:
                head = pipeline[:-1]
                features = head.fit_transform(features, y)
                pipeline.steps[:-1] = head.steps
            _fit_balanced(pipeline[-1], features, y)
        self.pipeline_ = pipeline
        loss = log_loss(y, _probabilities(pipeline[-1], features))
        self.history_ = [{"epoch": 1, "train_loss": float(loss)}]

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the pipeline's probabilities, or the softmax of its decision values."""
        return _probabilities(self.pipeline_, trials.data)


class WrappedPipeline(PipelineClassifier):
    """A classifier around the given ``pipeline``, which :func:`~mne_deepfc.make` builds."""

    pipeline: Any = None

    def build_pipeline(self) -> Pipeline:
        """Return a fresh copy of ``pipeline``."""
        return clone(self.pipeline)


def _fit_balanced(classifier: Any, features: np.ndarray, y: np.ndarray) -> None:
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


def _probabilities(classifier: Any, features: np.ndarray) -> np.ndarray:
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(features)
    scores = classifier.decision_function(features)
    return softmax(np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores, axis=1)
