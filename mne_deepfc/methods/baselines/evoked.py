"""The covariance recipes of MOABB's tables for responses to stimuli: ERPs and SSVEP."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union

from ...estimators import (
    DRIFT_EDGE,
    ERP_BAND,
    Count,
    Positive,
    SlowWavePipeline,
    stimulus_frequencies,
)
from ...typing import Label
from .riemann import CovarianceClassifier, DefiniteCovariances
from .steps import Butterworth


class DefiniteXdawnCovariances(XdawnCovariances):
    """Xdawn covariances that also take flat, repeated and average-referenced channels."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Learn the filters from trials, (n_trials, C, T), of amplitude about 1."""
        covariance = np.atleast_2d(np.cov(np.hstack(list(X)), bias=True))
        self.baseline_cov = covariance + 1e-8 * np.eye(len(covariance))
        return super().fit(X, y)


class XdawnClassifier(CovarianceClassifier, SlowWavePipeline):
    """Xdawn covariances, their tangent space, and logistic regression (``xdawn-ts``).

    The standard decoder of event-related potentials such as the P300. It compares each trial with
    the average wave of each class, so the response must keep its latency from trial to trial.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(None, 30)`` and
    ``working_sfreq=128``, and:

    Parameters
    ----------
    n_filters : int, default 4
        Spatial filters per class; at most one per channel is used.
    C : float, default 1
        The inverse strength of the regression's L2 penalty.
    drift_edge : float | None, default 0.5
        The lower edge in Hz that replaces an open one in ``band`` if offset or drift dominates the
        training trials. Otherwise slow waves are left whole.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(20, ch_names=["Cz", "Pz"], tmin=0.0, tmax=1.0)
    >>> dfc.make("xdawn-ts", n_filters=2).fit(epochs).predict_proba(epochs[:3]).shape
    (3, 2)
    """

    n_filters: Count = 4
    C: Positive = 1.0
    band = ERP_BAND
    drift_edge = DRIFT_EDGE
    working_sfreq = 128.0

    def build_pipeline(self) -> Pipeline:
        """Return Xdawn covariances, tangent space and logistic regression."""
        return make_pipeline(
            DefiniteXdawnCovariances(int(self.n_filters), estimator="oas"),
            TangentSpace("riemann"),
            LogisticRegression(C=self.C, max_iter=500),
        )


class SSVEPClassifier(CovarianceClassifier):
    """Covariances at each stimulus frequency, tangent space, logistic regression (``ssvep-ts``).

    It decodes which flicker a person watches, or that they watch none. It ignores phase, and cannot
    tell apart frequencies that are closer than about one cycle per trial.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(2, None)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    frequencies : sequence of float | None, default None
        The stimulus frequencies in Hz. None reads them from class names such as "13" or "8.57Hz".
    class_names : mapping | None, default None
        The name of each label, where labels are codes. :func:`~mne_deepfc.benchmark` fills it in.
    bandwidth : float, default 1
        The width of each band in Hz.
    n_harmonics : int, default 1
        Multiples of each frequency that get a band, as far as ``band`` and the rate hold them.
    C : float, default 1
        The inverse strength of the regression's L2 penalty.

    Attributes
    ----------
    frequencies_ : list of float
        The centres of the bands, in Hz.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_deepfc as dfc
    >>> hertz = np.tile([13, 17], 10)
    >>> flicker = np.sin(2 * np.pi * hertz[:, None, None] * np.arange(256) / 128)
    >>> X = flicker + np.random.default_rng(0).standard_normal((20, 3, 256))
    >>> model = dfc.make("ssvep-ts", sfreq=128).fit(X[:16], hertz[:16].astype(str))
    >>> model.predict(X[16:]).tolist()
    ['13', '17', '13', '17']
    """

    frequencies: Sequence[float] | None = None
    class_names: Mapping[Label, str] | None = None
    bandwidth: Positive = 1.0
    n_harmonics: Count = 1
    C: Positive = 1.0
    band = (2.0, None)

    def build_pipeline(self) -> Pipeline:
        """Return one tangent space per band, side by side, and logistic regression."""
        sfreq, half = self.working_shape()[1], self.bandwidth / 2
        low, high = self.band or (None, None)
        low, high = max(low or 0, half), min(high or sfreq, sfreq / 2 - half)
        stimuli = stimulus_frequencies(self.classes_, self.class_names, self.frequencies)
        if outside := [f for f in stimuli if not low < f < high]:
            raise ValueError(
                f"The stimulus frequencies {outside} lie outside {low:.4g}-{high:.4g} Hz, which is "
                "what band and the sampling rate leave. Change band, working_sfreq or frequencies."
            )
        multiples = {k * f for f in stimuli for k in range(1, self.n_harmonics + 1)}
        self.frequencies_ = sorted(f for f in multiples if f < high)
        bank = [
            make_pipeline(
                Butterworth(f - half, f + half, sfreq),
                DefiniteCovariances("oas"),
                TangentSpace("riemann"),
            )
            for f in self.frequencies_
        ]
        return make_pipeline(make_union(*bank), LogisticRegression(C=self.C, max_iter=500))
