"""Cheap cohorts and regressors, for tests of what is predicted a subject."""

import numpy as np

from mne_deepfc.estimators import SubjectRegressor

SFREQ = 64.0


def coupled(n_subjects, n_chans=4, explained=0.9, freq=10.0, lag=1.0, seed=0, n_epochs=6):
    """Arrays in which the first two channels share a rhythm as far as the score says."""
    rng = np.random.default_rng(seed)
    coupling = rng.uniform(0, 1, n_subjects)
    planted = np.sqrt(explained) * (coupling - 0.5) * np.sqrt(12)
    scores = 0.7 + 0.1 * (planted + np.sqrt(1 - explained) * rng.standard_normal(n_subjects))
    rest = rng.standard_normal((n_subjects, n_epochs, n_chans, 128))
    starts = rng.uniform(0, 2 * np.pi, (n_subjects, n_epochs, 1, 1))
    phase = 2 * np.pi * freq * np.arange(128) / SFREQ + starts + [[0], [lag]]
    rest[:, :, :2] += 1.2 * coupling[:, None, None, None] * np.sin(phase)
    return list(rest), scores


class PowerRegressor(SubjectRegressor):
    """What a third party would write: least squares on the channels' log power."""

    penalty: float = 1e-3

    def subject_features(self, trials):
        return np.log(trials.data.var(axis=(0, 2)))

    def fit_features(self, features, y):
        self.centre_, self.mean_ = features.mean(axis=0), y.mean()
        x = features - self.centre_
        self.weights_ = np.linalg.solve(x.T @ x + self.penalty * np.eye(x.shape[1]), x.T @ y)

    def predict_features(self, features):
        return self.mean_ + (features - self.centre_) @ self.weights_
