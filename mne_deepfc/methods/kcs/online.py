"""KCS-FCnet before its first label: the anatomical prior as a classifier of its own.

Shapes are named as in :mod:`.anatomy`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import torch
from scipy.special import softmax

from ...estimators import TrialsClassifier, as_tensor
from ...trials import Trials, limbs_of
from .anatomy import CONTRASTS, MotorPrior, expected_erd, holds_motor_rhythms, topographies

if TYPE_CHECKING:
    from ...typing import EpochsLike, Label

#: How much a contrast of log power varies between trials, until the trials show it. It is a
#: round number of the size seen in PhysioNet's recordings, and counts as one trial.
_USUAL_STD = 0.3
#: Before any trial, the two hemispheres are taken to be equal, and that counts as one trial. The
#: other two contrasts have no natural zero.
_SYMMETRY_TRIALS = np.array([1.0, 0.0, 0.0])
_NYQUIST_MARGIN = 2.4  # the rate over the highest frequency that decimation leaves


class AnatomyClassifier(TrialsClassifier):
    """Classify imagery by which motor area's rhythms are weaker than usual, without any label.

    The features are the three contrasts between the areas' log power, standardised over the
    unlabelled trials. A class's logit is their product with the contrasts that its name leads one
    to expect. This is a linear discriminant whose class means come from anatomy.

    Parameters
    ----------
    class_names : mapping | None, default None
        The name of each label, where the labels are not the names of limbs.
    """

    small_matrices = True
    class_names: Mapping[Label, str] | None = None

    def fit_unlabelled(self, X: EpochsLike, classes: Sequence[Label]) -> Self | None:
        """Fit the beamformers and the features' scale; return None if the prior cannot apply."""
        with self.fitting():
            trials = self.read_training(X)
            self.classes_, self.alignment_ = np.unique(classes), None
            names = [(self.class_names or {}).get(label, label) for label in self.classes_.tolist()]
            low, high = self.band or (None, None)
            band = (low or 0.0, min(high or np.inf, trials.sfreq / _NYQUIST_MARGIN))
            gains = topographies(trials.channels)
            erd = [expected_erd(limbs_of(name)) for name in names]
            if gains is None or not holds_motor_rhythms(band):
                return None
            self._prior_arguments = (gains.tolist(), erd, band, trials.sfreq)
            prior = MotorPrior(*self._prior_arguments)
            if not prior.named:
                return None

            x = as_tensor(trials.data)
            prior.adapt(x)
            self._beamformers = prior.beamformers.numpy()
            spectra = prior.log_spectra(x).double().numpy()  # (N, 3, V)
            weights = prior.frequency_weights(spectra)
            self._frequency_weights = weights / weights.sum()
            contrasts = spectra @ self._frequency_weights @ CONTRASTS.T  # (N, 3)
            self._centre = contrasts.sum(axis=0) / (len(x) + _SYMMETRY_TRIALS)
            scatter = len(x) * contrasts.var(axis=0)
            self._std = np.sqrt((scatter + _USUAL_STD**2) / len(x))
        return self

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the softmax of the discriminant."""
        prior = MotorPrior(*self._prior_arguments)  # rebuilt, as a model file holds only arrays
        prior.beamformers = torch.tensor(self._beamformers)
        spectra = prior.log_spectra(as_tensor(trials.data)).double().numpy()
        contrasts = spectra @ self._frequency_weights @ CONTRASTS.T
        standardised = (contrasts - self._centre) / self._std
        return softmax(standardised @ prior.class_contrasts.T, axis=1)


def cold_start(
    estimator: TrialsClassifier, X: EpochsLike, classes: Sequence[Label]
) -> AnatomyClassifier | None:
    """Return the prior of a KCS-FCnet ``estimator``, fitted to unlabelled trials."""
    shared = ("band", "working_sfreq", "picks", "sfreq", "verbose", "class_names")
    arguments = {name: getattr(estimator, name) for name in shared}
    return AnatomyClassifier(**arguments, random_state=0).fit_unlabelled(X, classes)
