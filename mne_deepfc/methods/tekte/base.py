"""What the two transfer-entropy classifiers share: the spatial filter, the lags and the output."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...connectivity import to_container
from ...estimators import Count, Positive, TrialsClassifier, Whole
from ...trials import Preprocessor, Trials

# On fewer channels, a spatial filter copies so much of each into the others that it invents links.
_AUTO_CHANNELS = 8


class DirectedClassifier(TrialsClassifier):
    """Base of classifiers on transfer entropy: subclasses write connectivity and relevance."""

    laplacian: bool | Literal["auto"] = False
    average_reference: bool | Literal["auto"] = "auto"
    delay: Whole = 1
    order: Positive = 2.0
    target_dim: Count = 3

    def make_preprocessor(self) -> Preprocessor:
        """Return the filter and scaler, with the Laplacian where it is asked for."""
        laplacian = self.laplacian
        if laplacian == "auto":
            eeg = self.layout_.channels.take(self.layout_.channels.of_type("eeg"))
            laplacian = len(eeg) >= _AUTO_CHANNELS and np.isfinite(eeg.positions()).all()
        return Preprocessor(self.band, self.working_sfreq, bool(laplacian))

    def read_training(self, X: Any) -> Trials:
        """Read ``X`` for ``fit``, and add the average reference to ``preprocessor_``."""
        trials = super().read_training(X)
        eeg = trials.channels.of_type("eeg")
        wanted = self.average_reference
        if wanted == "auto":
            wanted = len(eeg) >= _AUTO_CHANNELS
        if not wanted or self.preprocessor_.laplacian:  # the Laplacian has no reference
            return trials
        if len(eeg) < 3:
            raise ValueError(
                f"An average reference needs at least 3 EEG channels, and there are {len(eeg)}. "
                "Set average_reference=False."
            )
        spatial = np.eye(len(trials.channels))
        spatial[np.ix_(eeg, eeg)] -= 1 / len(eeg)
        self.preprocessor_.spatial = spatial
        return replace(trials, data=spatial @ trials.data)

    def connectivity(self, X: Any) -> Any:
        """Return each trial's transfer entropy."""
        raise NotImplementedError

    @staticmethod
    def _container(links: np.ndarray, trials: Trials) -> Any:
        """Wrap the entries off the diagonal, row by row, (n_trials, C(C − 1))."""
        count = len(trials.channels)
        matrices = np.zeros((len(trials), count, count))
        matrices[:, ~np.eye(count, dtype=bool)] = links
        return to_container(matrices, trials.channels.names, "transfer_entropy", trials=trials)

    def relevance(self, label: Any = None) -> Any:
        """Return how much each link speaks for the class ``label``."""
        raise NotImplementedError

    def plot_relevance(self, fraction: float = 0.05, show: bool = True) -> Any:
        """Draw, for each class, arrows for the links whose rise speaks most for it.

        They are drawn on the scalp, or on a circle if the channels have no known positions.

        Parameters
        ----------
        fraction : float, default 0.05
            The share of all links to draw, rounded up.
        show : bool, default True

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .plots import plot_class_links

        self.check_fitted()
        if not 0 < fraction <= 1:
            raise ValueError(f"fraction must be above 0 and at most 1, not {fraction!r}.")
        by_class = {label: self.relevance(label) for label in self.classes_.tolist()}
        return plot_class_links(by_class, self.layout_.channels, fraction, show)

    def figures(self, X: Any = None, y: Any = None) -> dict[str, Any]:
        """Return, by title, the links that speak for each class, and the mean links of ``X``."""
        from ...viz import plot_matrix

        figures = {"Links that speak for each class": self.plot_relevance(show=False)}
        if X is not None:
            figures["Mean transfer entropy (bits)"] = plot_matrix(self.connectivity(X), show=False)
        return figures
