"""The last step of both KCS classifiers: from scores to probabilities."""

import numpy as np
from scipy.special import softmax

from ...estimators import LogitScaling, TemperatureScaling


def to_probabilities(
    scaling: TemperatureScaling | LogitScaling | None, scores: np.ndarray, data: np.ndarray
) -> np.ndarray:
    """Apply ``scaling`` to the scores, (..., N, K), of the trials ``data``.

    The published form, and models that earlier releases stored, have none: their scores are logits.
    """
    scores = scores.astype(float)
    if scaling is None:
        return softmax(scores, axis=-1)
    return scaling.predict_proba(scores, data)
