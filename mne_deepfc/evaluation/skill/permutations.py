"""Refit a regressor on splits of the subjects, and test it against shuffled scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import mne
import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, clone

from ...estimators import progress
from ...estimators.regressor import MIN_TRAINING_SUBJECTS, SubjectFeatures
from ...stats import p_from_null

_N_DRAWS = 9999  # from the null of the sequential test; they cost no fit
_N_STAGES = 10  # fits in that test, on ever more subjects

Inputs = SubjectFeatures | np.ndarray | list[mne.BaseEpochs]


@dataclass(frozen=True)
class Folds:
    """An estimator and the data that it is refitted on.

    ``inputs`` holds, for each run, something that an array of subjects' positions can index.
    ``scores`` has shape (n_runs, n_subjects).
    """

    estimator: BaseEstimator
    inputs: Sequence[Inputs]
    scores: np.ndarray
    transfer: bool = False
    n_jobs: int = 1

    def predict(self, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Return the mean, spread and fit time, (3, n_runs, n_test), of models of ``train``.

        This is the only place where a model meets scores. ``train`` is the same in every run, so
        carried weights have never seen a test subject.
        """
        out = np.full((3, len(self.inputs), len(test)), np.nan)
        model = None
        for run, (X, y) in enumerate(zip(self.inputs, self.scores[:, train], strict=True)):
            start = perf_counter()
            if np.ptp(y) == 0:  # everyone at the ceiling, say
                out[0, run], out[2, run] = y[0], 0
                continue
            with mne.use_log_level("warning"):
                if self.transfer and model is not None:
                    model = model.fine_tune(_take(X, train), y)
                else:
                    model = clone(self.estimator).fit(_take(X, train), y)
                out[2, run] = perf_counter() - start
                if isinstance(X, SubjectFeatures):
                    out[:2, run] = model.predict(_take(X, test), return_std=True)
                else:
                    out[0, run] = np.ravel(model.predict(_take(X, test)))
        if not np.isfinite(out[0]).all():
            raise ValueError(f"{type(model).__name__} predicted NaN or an infinite value.")
        return out

    def _each(self, splits: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        jobs = (delayed(self.predict)(*split) for split in progress(splits, "Folds"))
        return Parallel(self.n_jobs)(jobs)

    def leave_one_out(self) -> np.ndarray:
        """Return :meth:`predict` of each subject from all others, (3, n_runs, n_subjects)."""
        everyone = np.arange(self.scores.shape[1])
        splits = [(np.delete(everyone, i), everyone[[i]]) for i in everyone]
        return np.concatenate(self._each(splits), axis=-1)

    def sequential_p(self, rng: np.random.Generator) -> np.ndarray:
        """Return each run's p-value under all permutations of the scores, from a few fits.

        The subjects are put in a random order. A model of the first ones ranks the next subject
        among all that it has not seen. With shuffled scores that subject is any of them with equal
        chance, whatever the model learned, so the ranks are uniform and independent. Their
        distribution under permutation and refitting is thus drawn without fitting again.

        The p-value depends on the order, strongly so in a small cohort. It serves only regressors
        that do not show their features.
        """
        n = self.scores.shape[1]
        order = rng.permutation(n)
        first = max(MIN_TRAINING_SUBJECTS, n // 4)
        sizes = np.unique(np.linspace(first, n - 1, _N_STAGES, endpoint=False).astype(int))
        stages = self._each([(order[:size], order[size:]) for size in sizes])
        observed = np.zeros(len(self.scores))
        null = np.zeros((_N_DRAWS, len(self.scores)))
        for step in range(first, n - 1):
            stage = np.searchsorted(sizes, step, side="right") - 1
            unseen, scores = (
                stages[stage][0, :, step - sizes[stage] :],
                self.scores[:, order[step:]],
            )
            below, ties = (unseen < unseen[:, :1]).sum(1), (unseen == unseen[:, :1]).sum(1)
            # A high rank should go with a high score; models of more subjects count for more.
            weight = (scores[:, 0] - scores.mean(axis=1)) * sizes[stage] / (n - step)
            observed += weight * (below + rng.integers(ties))
            null += weight * rng.integers(n - step, size=(_N_DRAWS, 1))
        return p_from_null(observed, null)

    def repeated_p(
        self, predicted: np.ndarray, n_permutations: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return each run's p-value from repeating all of the leave-one-out on shuffled scores."""
        null = []
        for _ in progress(range(n_permutations), "Permutations"):
            shuffled = replace(self, scores=rng.permutation(self.scores, axis=1))
            null.append(-np.square(shuffled.leave_one_out()[0] - shuffled.scores).sum(axis=1))
        return p_from_null(-np.square(predicted - self.scores).sum(axis=1), null)


def _take(X: Inputs, rows: np.ndarray) -> Inputs:
    return [X[row] for row in rows] if isinstance(X, list) else X[rows]
