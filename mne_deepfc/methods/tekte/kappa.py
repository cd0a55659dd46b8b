"""A linear classifier on kernel transfer entropy that is not trained (TEκα)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ...connectivity import activation_patterns, class_weights, link_relevance, median_kernel_te
from ...estimators import Count, PipelineClassifier, Positive
from ...trials import Trials
from .base import DirectedClassifier, Kind, check_kind

if TYPE_CHECKING:
    from mne_connectivity import Connectivity

    from ...typing import Label

_MEASURE_OPTIONS = ("source_dim", "target_dim", "tau", "delay", "order", "max_samples")


class KernelTEClassifier(PipelineClassifier, DirectedClassifier):
    """Logistic regression on :func:`~mne_deepfc.connectivity.transfer_entropy` (``te-kappa``).

    Use it as the untrained baseline of ``tekte-net``, when classes differ in which channel drives
    which. It cannot see amplitude, so it decodes motor imagery poorly.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, and the following. Lags count
    samples at the working rate.

    Parameters
    ----------
    laplacian, average_reference : bool | "auto", default False and "auto"
        As in :class:`~mne_deepfc.TEKTENetClassifier`.
    source_dim, target_dim : int, default 3
    tau : int | None, default None
    delay : int, default 2
    order : float, default 2
    max_samples : int | None, default 160
        These are as in :func:`~mne_deepfc.connectivity.transfer_entropy`.
    C : float, default 1
        The inverse strength of the L2 penalty on the standardised links.

    Attributes
    ----------
    measure_args_ : dict
        The arguments of the transfer entropy in ``fit``.
    patterns_ : ndarray, shape (n_classes, n_channels * (n_channels - 1))
        What :meth:`relevance` returns by default.
    power_ : ndarray, shape (n_classes, n_channels)
        As in :class:`~mne_deepfc.TEKTENetClassifier`.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(50)
    >>> dfc.make("te-kappa").fit(epochs[:40]).score(epochs[40:]) > 0.8
    True
    """

    source_dim: Count = 3
    tau: Count | None = None
    max_samples: Count | None = 160
    C: Positive = 1.0
    delay = 2

    def build_pipeline(self) -> Pipeline:
        """Return the classifier of links, (n_trials, C(C − 1))."""
        return make_pipeline(StandardScaler(), LogisticRegression(C=self.C, max_iter=1000))

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the links of all trials, and their standardised copies."""
        return 40.0 * n_trials * n_chans**2, "Pick fewer channels, or use fewer trials"

    def _features(self, trials: Trials) -> np.ndarray:
        """Return the transfer entropies off the diagonal in bits, (n_trials, C(C − 1))."""
        matrices = median_kernel_te(trials.data, trials.sfreq, **self.measure_args_)
        return matrices[:, ~np.eye(len(trials.channels), dtype=bool)]

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Measure the links, and fit the classifier on them."""
        self.measure_args_ = {name: getattr(self, name) for name in _MEASURE_OPTIONS}
        links = self._features(trials)
        super().fit_trials(replace(trials, data=links), y)
        scaler, classifier = self.pipeline_
        self.patterns_ = activation_patterns(scaler.transform(links), classifier.coef_)
        self._record_power(trials, y)
        self._fit_temperature(links, self._logits(links), trials, y)

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the probabilities, which allow for few training trials and for artefacts."""
        return self._probabilities(self._features(trials), trials)

    def _flow_options(self) -> dict:
        return {name: self.measure_args_[name] for name in ("order", "max_samples")}

    def _logits(self, links: np.ndarray) -> np.ndarray:
        logits = self.pipeline_.decision_function(links)  # of two classes, only the second's
        return class_weights(np.atleast_2d(logits.T)).T

    def _mean_links(self) -> np.ndarray:
        return self.pipeline_[0].mean_

    def relevance(self, label: Label | None = None, kind: Kind = "pattern") -> Connectivity:
        """Return how much each link tells about a class.

        These links also follow the channels' spectra: for coupling, see :meth:`connectivity`.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed values. None takes the root mean square over the classes.
        kind : "pattern" | "weight", default "pattern"
            The correlation of each link with the class's score over the training trials, or the
            classifier's weight on the standardised link.

        Returns
        -------
        mne_connectivity.Connectivity
            Row = source.
        """
        self.check_fitted()
        check_kind(kind)
        values = self.patterns_ if kind == "pattern" else class_weights(self.pipeline_[-1].coef_)
        return link_relevance(values, self.ch_names_, self.classes_, label, directed=True)
