"""The linear models by which links are tested: of classes, or of one score per observation.

One person's observations are trials, and their groups are runs. In a group of people, the
observations are each person's class means and each person is a group, which gives the paired test.

N is observations, K classes, M tested values and P arrangements of the labels.

References
----------
Welch (1947). The generalization of "Student's" problem when several different population variances
are involved. Biometrika 34, 28-35.

Welch (1951). On the comparison of several mean values: an alternative approach. Biometrika 38,
330-336.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats.contingency import crosstab

from ..stats import count_arrangements, smallest_exact_p

if TYPE_CHECKING:
    from ..typing import Label

_CHUNK = 2**17  # statistics held at once
_LEAST_RESIDUAL = 1e-12  # a share of the variance; it keeps a perfect fit's statistic finite
_FEWEST_FOR_WELCHS_F = 5  # in a class; with fewer, chance variances would decide the weights


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """What is known of each observation.

    Attributes
    ----------
    labels : ndarray, shape (N,)
        What is shuffled: the class, numbered from 0, or the score.
    groups : ndarray of int, shape (N,)
        Numbered from 0. Each group has its own mean, and labels are shuffled within it.
    n_covariates : int
        How many were regressed out of the values; each costs a degree of freedom.
    """

    labels: np.ndarray
    groups: np.ndarray
    n_covariates: int

    @property
    @abstractmethod
    def n_regressors(self) -> int:
        """K − 1 for classes, and 1 for a score."""

    @abstractmethod
    def regressors(self, labels: np.ndarray) -> np.ndarray:
        """Return the regressors of ``labels``, from (..., N) to (..., N, n_regressors).

        Without their group means they are orthonormal, however the labels are shuffled.
        """

    @abstractmethod
    def effect(self, values: np.ndarray) -> np.ndarray:
        """Return the effect size, from (N, M) to (M,)."""

    @property
    @abstractmethod
    def effect_name(self) -> str:
        """What :meth:`effect` returns, in words."""

    @abstractmethod
    def higher_in(self, values: np.ndarray) -> np.ndarray:
        """Say where each of ``values`` is largest, from (N, M) to (M,)."""

    @property
    @abstractmethod
    def smallest_p(self) -> float:
        """The least p-value that any number of permutations can give."""

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return int(self.groups.max()) + 1

    @property
    def residual_dof(self) -> int:
        """The degrees of freedom that the model leaves."""
        return len(self.labels) - self.n_groups - self.n_regressors - self.n_covariates

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Subtract its group's mean from each row of (N, M)."""
        return without_group_means(values, self.groups)

    def typical(self, values: np.ndarray) -> np.ndarray:
        """Return the level of each of ``values``, from (N, M) to (M,)."""
        return values.mean(axis=0)

    def fit(self, values: np.ndarray) -> np.ndarray:
        """Return the coefficients of the true labels, from (N, M) to (n_regressors, M)."""
        return self.regressors(self.labels).T @ self.centred(values)

    def correlations(self, values: np.ndarray) -> np.ndarray:
        """Return :meth:`fit` of values with unit norm, whose squares sum to R²."""
        norms = np.linalg.norm(self.centred(values), axis=0)
        return self.fit(values) / np.where(varies(values, self), norms, np.inf)

    def statistics(self, values: np.ndarray, arrangements: np.ndarray) -> Iterator[np.ndarray]:
        """Yield t, or F for several regressors, of ``values``, (N, M), that all vary.

        The ``arrangements`` of the labels, (P, N), are taken a few at a time; each chunk has shape
        (some P, M). With values of unit norm, a chunk's coefficients are one matrix product.
        """
        unit = self.centred(values)
        unit /= np.linalg.norm(unit, axis=0)
        squares = unit**2
        step = max(1, _CHUNK // (values.shape[1] * self.n_regressors))
        for start in range(0, len(arrangements), step):
            labels = arrangements[start : start + step]
            rows = self.regressors(labels).mT.reshape(-1, len(unit))
            coefficients = (rows @ unit).reshape(len(labels), self.n_regressors, -1)
            yield self._statistic(coefficients, squares, labels)

    def _statistic(
        self, coefficients: np.ndarray, squares: np.ndarray, labels: np.ndarray
    ) -> np.ndarray:
        """Return Student's t or the usual F, (P, M), of coefficients, (P, n_regressors, M)."""
        explained = np.einsum("pkm,pkm->pm", coefficients, coefficients)
        variance = np.maximum(1 - explained, _LEAST_RESIDUAL) / self.residual_dof
        if self.n_regressors == 1:
            return coefficients[:, 0] / np.sqrt(variance)
        return explained / self.n_regressors / variance


@dataclass(frozen=True, eq=False)
class ScoreDesign(Design):
    """A straight line through one score per observation; t is that of Pearson's r."""

    @property
    def n_regressors(self) -> int:
        """1."""
        return 1

    def regressors(self, labels: np.ndarray) -> np.ndarray:
        """Return the standardised score."""
        norm = np.linalg.norm(self.centred(self.labels[:, None]))
        return (labels[..., None] - self.labels.mean()) / norm

    def effect(self, values: np.ndarray) -> np.ndarray:
        """Return the correlation with the score."""
        return self.correlations(values)[0]

    @property
    def effect_name(self) -> str:
        """What :meth:`effect` returns."""
        return "Correlation with the score, r"

    def higher_in(self, values: np.ndarray) -> np.ndarray:
        """Return "high scores" or "low scores"."""
        return np.where(self.fit(values)[0] > 0, "high scores", "low scores")

    @property
    def smallest_p(self) -> float:
        """One over the number of arrangements."""
        return 1 / count_arrangements(self.labels, self.groups)


@dataclass(frozen=True, eq=False)
class ClassDesign(Design):
    """A mean for each class, and a variance for each class.

    The statistic is Welch's t for two classes, and Welch's F for more. Classes of equal size get
    Student's t, which is then the same, or the usual F, which unequal spreads then harm little. A
    positive t means that class 0 is higher.

    Attributes
    ----------
    classes : sequence of labels
        Their names.
    paired : bool
        Each group is a person, with one observation of each class.
    """

    classes: Sequence[Label]
    paired: bool = False

    @property
    def n_regressors(self) -> int:
        """K − 1."""
        return len(self.classes) - 1

    @cached_property
    def counts(self) -> np.ndarray:
        """The observations of each group and class, shape (n_groups, K)."""
        return crosstab(self.groups, self.labels).count

    @cached_property
    def indicators(self) -> np.ndarray:
        """Which class each observation has, without the group means; shape (N, K)."""
        return self.centred(np.eye(len(self.classes))[self.labels])

    @cached_property
    def _codes(self) -> np.ndarray:
        """Each class's row of regressors, (K, K − 1): all indicators but the last, whitened."""
        free = self.indicators[:, :-1]
        whitener = np.linalg.inv(np.linalg.cholesky(free.T @ free)).T
        return np.vstack([whitener, np.zeros(self.n_regressors)])

    def regressors(self, labels: np.ndarray) -> np.ndarray:
        """Return the code of each observation's class."""
        return self._codes[labels]

    def class_means(self, values: np.ndarray) -> np.ndarray:
        """Return the class means of (N, M), adjusted for the groups; shape (K, M)."""
        offsets = self._codes @ self.fit(values)
        shares = self.counts.sum(axis=0) / len(values)
        return values.mean(axis=0) + offsets - shares @ offsets

    def typical(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of the class means."""
        return self.class_means(values).mean(axis=0)

    def higher_in(self, values: np.ndarray) -> np.ndarray:
        """Return the class with the largest mean."""
        return np.array(self.classes)[self.class_means(values).argmax(axis=0)]

    def effect(self, values: np.ndarray) -> np.ndarray:
        """Return Cohen's d with the pooled variance, d_z if paired, or for more classes η²."""
        correlations = self.correlations(values)
        explained = np.sum(correlations**2, axis=0)
        if len(self.classes) > 2:
            return explained
        residual = np.maximum(1 - explained, _LEAST_RESIDUAL)
        student_t = correlations[0] / np.sqrt(residual / self.residual_dof)
        if self.paired:
            return student_t / np.sqrt(self.n_groups)
        return student_t / np.linalg.norm(self.indicators[:, 0])

    @property
    def effect_name(self) -> str:
        """What :meth:`effect` returns, and its sign."""
        if len(self.classes) > 2:
            return "Partial η²"
        first, second = self.classes
        return f"Cohen's {'dz' if self.paired else 'd'}, {first} − {second}"

    @property
    def smallest_p(self) -> float:
        """The least exact p-value."""
        return smallest_exact_p(self.labels, self.groups)

    @cached_property
    def _pools_variance(self) -> bool:
        """Whether the classes are of equal size, or one is too small to have its own variance."""
        fewest = 2 if len(self.classes) == 2 else _FEWEST_FOR_WELCHS_F
        balanced = (self.counts == self.counts[:, :1]).all()
        return bool(balanced or self.counts.sum(axis=0).min() < fewest)

    @cached_property
    def _variance_of_means(self) -> np.ndarray:
        """Return each class mean's variance over its observations', (K,): 1 / n_k in one group."""
        to_means = np.linalg.pinv(self.indicators, rtol=1e-9)  # (K, N)
        n_classes = len(self.classes)
        by_class = np.bincount(self.labels, weights=np.sum(to_means**2, axis=0))
        return by_class * n_classes / (n_classes - 1)

    def _statistic(
        self, coefficients: np.ndarray, squares: np.ndarray, labels: np.ndarray
    ) -> np.ndarray:
        """Return Welch's t or F, in which each class mean counts by its own precision."""
        if self._pools_variance:
            return super()._statistic(coefficients, squares, labels)
        n_classes, sizes = len(self.classes), self.counts.sum(axis=0)[:, None]
        dof = self.residual_dof * (sizes - 1) / np.sum(sizes - 1)  # (K, 1)
        means = self._codes @ coefficients  # (P, K, M), but for a constant
        variances = self._sums_of_squares(coefficients, squares, labels) / dof
        mean_variances = self._variance_of_means[:, None] * variances
        if n_classes == 2:
            return (means[:, 0] - means[:, 1]) / np.sqrt(mean_variances.sum(axis=1))

        precisions = 1 / mean_variances
        weights = precisions / precisions.sum(axis=1, keepdims=True)
        grand_mean = np.sum(weights * means, axis=1, keepdims=True)
        between = np.sum(precisions * (means - grand_mean) ** 2, axis=1) / (n_classes - 1)
        uncertainty = np.sum((1 - weights) ** 2 / dof, axis=1)  # of the estimated weights
        return between / (1 + 2 * (n_classes - 2) / (n_classes**2 - 1) * uncertainty)

    def _sums_of_squares(
        self, coefficients: np.ndarray, squares: np.ndarray, labels: np.ndarray
    ) -> np.ndarray:
        """Return each class's residual sum of squares, Σ x² − (Σ x)² / n_k; shape (P, K, M)."""
        n_classes, sizes = len(self.classes), self.counts.sum(axis=0)[:, None]
        members = np.eye(n_classes)[labels].mT.reshape(-1, len(squares))  # (P·K, N)
        sums_of_squares = (members @ squares).reshape(len(labels), n_classes, -1)
        sums = self.indicators.T @ self.regressors(self.labels) @ coefficients
        about_means = np.maximum(sums_of_squares - sums**2 / sizes, _LEAST_RESIDUAL)
        # Where the groups hold the classes in unequal shares, these sum to a little more than the
        # model's residual. So they only say how it is split among the classes.
        residual = np.maximum(1 - np.sum(coefficients**2, axis=1, keepdims=True), _LEAST_RESIDUAL)
        return residual * about_means / about_means.sum(axis=1, keepdims=True)


def without_group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Subtract from each row of (N, ...) the mean of its group; ``groups`` count from 0."""
    return values - group_means(values, groups)[groups]


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the mean of each group's rows, from (N, ...) to (n_groups, ...)."""
    return np.stack([values[groups == group].mean(axis=0) for group in range(groups.max() + 1)])


def varies(values: np.ndarray, design: Design) -> np.ndarray:
    """Tell which of ``values``, (N, M), vary within the groups by more than rounding."""
    return np.abs(design.centred(values)).max(axis=0) > 1e-12 * np.abs(values).max(axis=0)
