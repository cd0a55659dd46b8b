"""Canonical correlation with sinusoids: the standard SSVEP decoder that needs no training.

Shapes: N trials, C channels, T samples, K classes and H harmonics.
"""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.base import clone
from sklearn.utils.class_weight import compute_sample_weight

from ...estimators import Count, TrialsClassifier, stimulus_frequencies
from ...trials import Trials, as_trials, check_duration, frequency_of, limbs_of
from ...typing import Band, EpochsLike, Label
from ...utils import AssumptionWarning, SensitivityWarning, warn

#: A direction this much weaker than the strongest is rounding error, as after re-referencing.
_RANK_TOLERANCE = 1e-6
#: The slope stays above zero, so that the largest correlation always has the largest probability.
_SMALLEST_SLOPE = 1e-2
#: The slope without labels: about the median of six people's fits on 3 s of Kalunga2016.
_TYPICAL_SLOPE = 20.0


class CCAClassifier(TrialsClassifier):
    r"""Choose the flicker whose sinusoids correlate best with a mixture of the channels (``cca``).

    For a trial :math:`X` and the sines and cosines :math:`Y_f` of a stimulus frequency and its
    harmonics, the canonical correlation is

    .. math:: \rho_f = \max_{w, v} \operatorname{corr}(w^\top X, v^\top Y_f).

    The choice among the frequencies uses no training trial, so one trial of each class is enough
    for ``fit``. It only learns the slope :math:`a` of the probabilities,
    :math:`p_f \propto \exp(a \rho_f)`, and the threshold of a rest class. Rest has no sinusoids,
    and is chosen when every correlation is below that threshold.

    It ignores phase. Pick occipital channels: many channels in a short trial correlate with any
    sinusoid.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(5, 45)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    n_harmonics : int, default 3
        Multiples of each frequency, as far as ``band`` and the rate hold them.
    frequencies : sequence of float | None, default None
        The frequency in Hz of each class but rest, in the order of the numbers in the classes'
        names, or else of ``classes_``. None reads them from names such as "13" or "8.57Hz".
    class_names : mapping | None, default None
        The name of each label, where labels are codes. :func:`~mne_deepfc.benchmark` fills it in.

    Attributes
    ----------
    frequencies_ : ndarray, shape (n_classes,)
        The frequency of each of ``classes_`` in Hz; NaN for rest.
    threshold_ : float | None
        The correlation below which rest is chosen; None without a rest class.

    References
    ----------
    Lin, Zhang, Wu and Gao (2007). Frequency recognition based on canonical correlation analysis for
    SSVEP-based BCIs. IEEE Transactions on Biomedical Engineering 54(6).

    Examples
    --------
    >>> import numpy as np
    >>> import mne_deepfc as dfc
    >>> hertz = np.tile([13, 17], 3)
    >>> flicker = np.sin(2 * np.pi * hertz[:, None, None] * np.arange(256) / 128)
    >>> X = flicker + np.random.default_rng(0).standard_normal((6, 3, 256))
    >>> model = dfc.make("cca", sfreq=128).fit(X[:2], ["13", "17"])
    >>> model.predict(X[2:]).tolist()
    ['13', '17', '13', '17']
    """

    small_matrices = True
    band: Band | None = (5.0, 45.0)
    working_sfreq = 256.0
    n_harmonics: Count = 3
    frequencies: Sequence[float] | None = None
    class_names: Mapping[Label, str] | None = None

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Build the sinusoids, and fit the slope and the threshold; ``history_`` gets one row."""
        self.frequencies_ = _class_frequencies(self.classes_, self.class_names, self.frequencies)
        flickering = self.frequencies_[~np.isnan(self.frequencies_)]
        low, high = self.band or (None, None)
        low, high = low or 0.0, min(high or np.inf, trials.sfreq / 2)
        outside = flickering[(flickering < low) | (flickering >= high)]
        if outside.size:
            raise ValueError(
                f"The stimulus frequencies {outside.tolist()} lie outside {low:.4g}-{high:.4g} Hz, "
                "which is what band and the sampling rate leave. Change band or working_sfreq."
            )
        n_signals = len(trials.channels) + 2 * self.n_harmonics
        check_duration(
            trials.n_times, n_signals + 1, trials.sfreq, "the correlation", "pick fewer channels"
        )
        if 2 * (high - low) * trials.n_times / trials.sfreq < n_signals:  # independent samples
            warn(
                f"In trials this short, a mixture of {len(trials.channels)} channels can match "
                "any sinusoid. Pick a few occipital channels, or use longer epochs.",
                SensitivityWarning,
            )
        self._references = [
            _sinusoids(frequency, self.n_harmonics, high, trials.times) for frequency in flickering
        ]
        correlations = self._correlations(trials)
        self._slope, threshold, loss = _fit_softmax(correlations, y)
        self.threshold_ = threshold if np.isnan(self.frequencies_).any() else None
        self.history_ = [{"epoch": 1, "train_loss": loss}]

    def cold_start(self, X: EpochsLike, classes: Sequence[Label]) -> Self | None:
        """Return a copy that decodes ``classes`` without any label, with a typical slope.

        None means that a class is rest, whose threshold needs labels.
        """
        first = as_trials(X, picks=self.picks, sfreq=self.sfreq)[[0] * len(classes)]
        model = clone(self).fit(first, classes)  # the same trial for all, which teaches nothing
        model._slope = _TYPICAL_SLOPE
        return model if model.threshold_ is None else None

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the softmax of the scaled correlations."""
        correlations = np.nan_to_num(self._correlations(trials), nan=self.threshold_ or 0.0)
        return softmax(self._slope * correlations, axis=1)

    def _correlations(self, trials: Trials) -> np.ndarray:
        """Return each class's canonical correlation, (N, K); NaN for rest."""
        signals = _orthonormal_rows(trials.data)  # (N, C, T)
        correlations = np.full((len(trials), len(self.classes_)), np.nan)
        columns = np.flatnonzero(~np.isnan(self.frequencies_))
        for column, reference in zip(columns, self._references, strict=True):
            # The canonical correlations are the singular values of the two bases' product.
            correlations[:, column] = np.linalg.svdvals(signals @ reference.T)[:, 0]
        return correlations


def _orthonormal_rows(signals: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the centred rows of (..., C, T); spare rows are zero."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    _, strengths, basis = np.linalg.svd(centred, full_matrices=False)
    return basis * (strengths > _RANK_TOLERANCE * strengths[..., :1])[..., None]


def _sinusoids(frequency: float, n_harmonics: int, high: float, times: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis, (2H, T), of the harmonics below ``high`` Hz."""
    harmonics = frequency * np.arange(1, n_harmonics + 1)
    phases = 2 * np.pi * np.outer(harmonics[harmonics < high], times)
    return _orthonormal_rows(np.vstack([np.sin(phases), np.cos(phases)]))


def _fit_softmax(correlations: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """Return the slope, the threshold of rest and the loss, by class-balanced maximum likelihood.

    The targets are smoothed by Laplace's rule, as in Platt scaling: N trials without an error
    support a confidence of about N / (N + 1), and not certainty.
    """
    n_trials, n_classes = correlations.shape
    is_rest = np.isnan(correlations)
    smoothing = 2 / (n_trials + 2)
    targets = (1 - smoothing) * np.eye(n_classes)[y] + smoothing / n_classes
    weights = compute_sample_weight("balanced", y)

    def loss(parameters: np.ndarray) -> float:
        slope, rest_logit = parameters
        logits = np.where(is_rest, rest_logit, slope * correlations)
        return -np.average((targets * log_softmax(logits, axis=1)).sum(axis=1), weights=weights)

    best = minimize(loss, [1.0, 0.0], bounds=[(_SMALLEST_SLOPE, None), (None, None)], tol=1e-12)
    slope, rest_logit = best.x
    return float(slope), float(rest_logit / slope), float(best.fun)


def _class_frequencies(
    classes: np.ndarray, class_names: Mapping[Label, str] | None, given: Sequence[float] | None
) -> np.ndarray:
    """Return the frequency in Hz of each class, (K,); NaN for the one class that has none."""
    stimuli = stimulus_frequencies(classes, class_names, given)
    names = [(class_names or {}).get(label, label) for label in classes.tolist()]
    frequencies = np.array([frequency_of(name) for name in names], dtype=float)
    is_rest = np.array([limbs_of(name).rest for name in names])
    if given is not None and sorted(frequencies[~np.isnan(frequencies)]) != stimuli:
        if np.size(given) != np.count_nonzero(~is_rest):
            raise ValueError(
                f"frequencies has {np.size(given)} values for the classes {names}. Give one for "
                "each class but rest, or name the classes, as in class_names={0: 'rest', 1: '13'}."
            )
        order = np.argsort(frequencies, kind="stable")  # "2" comes before "10"
        frequencies[order[~is_rest[order]]] = given
        frequencies[is_rest] = np.nan
    if len(np.unique(frequencies)) < len(frequencies):  # NaNs count as equal
        raise ValueError(
            f"cca tells classes apart by their frequency alone, and some of {names} share one or "
            "have none. Merge them, or use a trained method such as ssvep-ts."
        )
    for index in np.flatnonzero(np.isnan(frequencies) & ~is_rest):
        warn(
            f"The class {names[index]!r} names no frequency, so it is taken as rest. If it has "
            "one, give it in class_names.",
            AssumptionWarning,
        )
    return frequencies
