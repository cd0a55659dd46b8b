"""MOABB's two covariance recipes."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from ...estimators import Count, PipelineClassifier, Positive


class DefiniteCovariances(Covariances):
    """Covariances that stay positive definite for a trial in which every channel is flat."""

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Return covariances, (n_trials, C, C), of trials of amplitude about 1."""
        return super().transform(X) + 1e-10 * np.eye(X.shape[1])


class _CovarianceClassifier(PipelineClassifier):
    small_matrices = True
    band = (8.0, 32.0)
    working_sfreq = 256.0

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        return 48.0 * n_trials * n_chans**2, "Use fewer channels (picks) or fewer trials"


class TangentSpaceClassifier(_CovarianceClassifier):
    """OAS covariances, their Riemannian tangent space, and logistic regression (``ts-lr``).

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(8, 32)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    C : float, default 1
        The inverse strength of the regression's L2 penalty.
    """

    C: Positive = 1.0

    def build_pipeline(self) -> Pipeline:
        """Return MOABB's TS+LR."""
        regression = LogisticRegression(C=self.C, max_iter=500)
        return make_pipeline(DefiniteCovariances("oas"), TangentSpace("riemann"), regression)


class CSPClassifier(_CovarianceClassifier):
    """OAS covariances, common spatial patterns, and linear discriminant analysis (``csp-lda``).

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, with ``band=(8, 32)`` and
    ``working_sfreq=256``, and:

    Parameters
    ----------
    n_filters : int, default 6
        Spatial filters; at most one a channel is used.
    """

    n_filters: Count = 6

    def build_pipeline(self) -> Pipeline:
        """Return MOABB's CSP+LDA."""
        patterns = CSP(nfilter=int(self.n_filters))
        return make_pipeline(DefiniteCovariances("oas"), patterns, LinearDiscriminantAnalysis())
