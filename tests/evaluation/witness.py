"""A classifier that notes which trials it is given."""

from typing import NamedTuple

import mne
import numpy as np
from scipy.special import softmax

from tests.evaluation.probes import Power


class Fit(NamedTuple):
    """One model's ``sharpness``, its training trials and labels, and each set it predicted."""

    sharpness: float
    train: mne.BaseEpochs
    y: np.ndarray
    tests: list


FITS: list[Fit] = []


class Witness(Power):
    def fit(self, X, y=None, subjects=None):
        super().fit(X, y)
        self.number_ = len(FITS)
        FITS.append(Fit(self.sharpness, X.copy(), np.asarray(y), []))
        return self

    def fit_trials(self, trials, y):
        pass

    def predict_trials(self, trials):
        """Answer by the first samples, so that scores vary."""
        logits = trials.data.sum(axis=1)[:, : len(self.classes_)]
        return softmax(logits, axis=1)

    def predict_proba(self, X):
        self._note(X)
        return super().predict_proba(X)

    def _note(self, X):
        tests = FITS[self.number_].tests
        if not tests or not np.array_equal(tests[-1].get_data(), X.get_data()):
            tests.append(X.copy())


def watch():
    """Forget earlier fits, and return the list to which new ones are added."""
    FITS.clear()
    return FITS
