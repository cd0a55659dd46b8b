"""The covariance recipes of MOABB's tables for motor imagery."""

from itertools import pairwise

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.svm import SVC

from ...estimators import Count, PipelineClassifier, Positive
from ...trials import check_duration
from ...typing import Band
from .steps import Butterworth, DelayEmbedding, MostInformative


class DefiniteCovariances(Covariances):
    """Covariances that stay positive definite for a trial in which every channel is flat."""

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Return covariances, (n_trials, C, C), of trials of amplitude about 1."""
        return super().transform(X) + 1e-10 * np.eye(X.shape[1])


class CovarianceClassifier(PipelineClassifier):
    """Base of the baselines that classify covariance matrices."""

    small_matrices = True
    band: Band | None = (8.0, 32.0)
    working_sfreq = 256.0

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count six copies of the trials' covariances."""
        return 48.0 * n_trials * n_chans**2, "Use fewer channels (picks) or fewer trials"


class TangentSpaceClassifier(CovarianceClassifier):
    """OAS covariances, their Riemannian tangent space, and logistic regression (``ts-lr``).

    The standard decoder of motor imagery. It sees the power and correlation of the channels over
    the whole band and trial, so it misses evoked waves and effects in a narrow band.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(8, 32)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    C : float, default 1
        The inverse strength of the regression's L2 penalty.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["C3", "Cz", "C4"])
    >>> dfc.make("ts-lr").fit(epochs[:30]).score(epochs[30:]) > 0.7
    True
    """

    C: Positive = 1.0

    def build_pipeline(self) -> Pipeline:
        """Return MOABB's TS+LR."""
        regression = LogisticRegression(C=self.C, max_iter=500)
        return make_pipeline(DefiniteCovariances("oas"), TangentSpace("riemann"), regression)


class CSPClassifier(CovarianceClassifier):
    """OAS covariances, common spatial patterns, and linear discriminant analysis (``csp-lda``).

    The classic decoder of motor imagery: the power of a few learned mixtures of the channels. With
    many channels and few trials, the mixtures overfit, and the probabilities are overconfident.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(8, 32)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    n_filters : int, default 6
        Spatial filters; at most one per channel is used.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["C3", "Cz", "C4"])
    >>> dfc.make("csp-lda").fit(epochs[:30]).score(epochs[30:]) > 0.7
    True
    """

    n_filters: Count = 6

    def build_pipeline(self) -> Pipeline:
        """Return MOABB's CSP+LDA."""
        patterns = CSP(nfilter=int(self.n_filters))
        return make_pipeline(DefiniteCovariances("oas"), patterns, LinearDiscriminantAnalysis())


class AugmentedCovarianceClassifier(CovarianceClassifier):
    """Covariances of delayed channels, their tangent space, and a linear SVM (``acm-ts``).

    The delayed copies let a covariance tell frequencies and lags apart. The cost grows with the
    cube of ``order`` × channels, so pick channels of a dense cap. Its authors search ``order`` and
    ``lag`` for each person, as :func:`~mne_deepfc.tune` does. The probabilities are the softmax of
    the SVM's margins, and are not calibrated.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(8, 32)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    order : int, default 4
        Copies of each channel, the undelayed one included.
    lag : float, default 0.025
        Seconds between copies, rounded to at least one sample.
    C : float, default 1
        The inverse strength of the SVM's penalty.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["C3", "Cz", "C4"])
    >>> dfc.make("acm-ts").fit(epochs[:30]).score(epochs[30:]) > 0.7
    True
    """

    order: Count = 4
    lag: Positive = 0.025
    C: Positive = 1.0

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the delayed copies and their covariances."""
        rows = self.order * n_chans
        needed = super().estimate_memory(n_trials, rows, n_times, sfreq)[0]
        return (
            needed + 16.0 * n_trials * rows * n_times,
            "Lower order, or use fewer channels (picks)",
        )

    def build_pipeline(self) -> Pipeline:
        """Return MOABB's ACM+TS+SVM at one order and lag."""
        n_times, sfreq = self.working_shape()
        lag = max(1, round(self.lag * sfreq))
        needed = 2 * (self.order - 1) * lag
        check_duration(n_times, needed, sfreq, "the delayed copies", "lower order or lag")
        return make_pipeline(
            DelayEmbedding(int(self.order), lag),
            DefiniteCovariances("oas"),
            TangentSpace("riemann"),
            SVC(C=self.C, kernel="linear"),
        )


class FilterBankCSPClassifier(CovarianceClassifier):
    """Common spatial patterns in each band of a filter bank, and a linear SVM (``fbcsp``).

    It finds the bands in which a person's rhythms differ, by the mutual information of each
    pattern's log-power with the class. That choice is unreliable with few trials. The probabilities
    are the softmax of the SVM's margins, and are not calibrated.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(8, 32)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    bandwidth : float, default 4
        ``band`` is split into equal bands about this wide, in Hz.
    n_filters : int, default 4
        Spatial filters per band; at most one per channel is used.
    n_features : int, default 10
        Log-powers that are kept.
    C : float, default 1
        The inverse strength of the SVM's penalty.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["C3", "Cz", "C4"])
    >>> dfc.make("fbcsp").fit(epochs[:30]).score(epochs[30:]) > 0.7
    True
    """

    bandwidth: Positive = 4.0
    n_filters: Count = 4
    n_features: Count = 10
    C: Positive = 1.0

    def build_pipeline(self) -> Pipeline:
        """Return MOABB's FBCSP+SVM."""
        sfreq = self.working_shape()[1]
        low, high = self.band or (None, None)
        if not low or not high or high >= sfreq / 2:
            raise ValueError(
                f"The filter bank needs a band with both edges above 0 and below {sfreq / 2:.4g} "
                f"Hz, half the sampling rate, not band={self.band}."
            )
        edges = np.linspace(low, high, max(1, round((high - low) / self.bandwidth)) + 1).tolist()
        bank = [
            make_pipeline(
                Butterworth(*band, sfreq), DefiniteCovariances("oas"), CSP(int(self.n_filters))
            )
            for band in pairwise(edges)
        ]
        selection = MostInformative(int(self.n_features))
        return make_pipeline(make_union(*bank), selection, SVC(C=self.C, kernel="linear"))
