"""KCS-FCnet as a classifier of Epochs."""

from typing import Any, Literal

import numpy as np
import torch
from scipy.signal import stft
from torch import Tensor, nn

from ... import connectivity, viz
from ...estimators import (
    Count,
    Fraction,
    NeuralClassifier,
    NonNegative,
    Positive,
    as_tensor,
    in_batches,
)
from ...trials import Trials
from .network import KCSFCNet, PublishedKCSFCNet
from .tangent import TangentKCSFCNet


class KCSFCNetClassifier(NeuralClassifier):
    """Learned temporal filters, and Gaussian kernels between the filtered channels.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``working_sfreq=100``,
    ``max_epochs=20``, ``learning_rate=3e-3`` and ``batch_size=64``, and:

    Parameters
    ----------
    form : "tangent" | "plain" | "published", default "tangent"
        "plain" is the paper's equations and "published" the authors' network. "tangent" learns its
        filters as "plain" does, then classifies their kernels in a tangent space. The presets
        "plain" and "published" also set the other arguments to suit.
    n_filters : int, default 3
    filter_length : float, default 0.25
        In seconds.
    init_bands : sequence of (float, float) | None, default ((8, 14), (14, 30), (4, 40))
        The first filters start as band-passes with these edges in Hz, the others at random.
    n_windows : int, default 3
        Tangent form: equal parts of the trial with kernels of their own, besides the whole.
    ridge : float, default 0.3
        Tangent form: the head's penalty, relative to the total variance of its features, before
        the training trials adjust it.
    dropout : float, default 0
        On the edges.
    entropy_weight : float, default 0
        The weight of RKCS-FCnet's entropy regulariser; more gives sparser kernels.

    Attributes
    ----------
    patterns_ : ndarray, shape (n_classes, n_filters, n_links)
        The activation pattern of each filter's kernel on the training trials.
    """

    form: Literal["tangent", "plain", "published"] = "tangent"
    n_filters: Count = 3
    filter_length: Positive = 0.25
    init_bands: Any = ((8.0, 14.0), (14.0, 30.0), (4.0, 40.0))
    n_windows: Count = 3
    ridge: Positive = 0.3
    dropout: Fraction = 0.0
    entropy_weight: NonNegative = 0.0
    working_sfreq = 100.0
    max_epochs = 20
    learning_rate = 3e-3
    batch_size = 64

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return the network of the chosen ``form``."""
        names = ("n_filters", "filter_length", "init_bands", "dropout", "entropy_weight")
        shared = {name: getattr(self, name) for name in names}
        if self.form == "tangent":
            return TangentKCSFCNet(n_chans, n_outputs, n_times, sfreq, self.n_windows, **shared)
        network = KCSFCNet if self.form == "plain" else PublishedKCSFCNet
        return network(n_chans, n_outputs, n_times, sfreq, **shared)

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the lagged products, the kernels and the filtered trials."""
        batch = min(n_trials, self.batch_size or n_trials)
        kernel = self.n_filters * (n_chans + 1) ** 2 / 2
        filtered = self.n_filters * n_chans * n_times
        values = (8 * batch + 5 * n_trials) * kernel + 3 * min(n_trials, 32) * filtered
        if self.form == "published":
            values += 5 * batch * filtered
        else:
            values += n_trials * min(self.filter_length * sfreq, n_times) * kernel / self.n_filters
        if self.form == "tangent":
            values += 3 * n_trials * (self.n_windows + 1) * kernel + 8 * n_trials**2
        return 4.0 * values, "Lower n_filters, filter_length or batch_size, or pick fewer channels"

    @property
    def _trunk(self) -> Any:
        self.check_fitted()
        return getattr(self.module_, "trunk", self.module_)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train the filters; then, in the tangent form, solve the head."""
        network, trunk, x = self.module_, self._trunk, as_tensor(trials.data)
        if self.form != "published":
            # Adam's steps ignore the size of the gradient, so any entropy_weight would move g
            # equally far. A large eps keeps the step proportional.
            rate = 3 * more.get("learning_rate", self.learning_rate)
            more["adam"] = {"param_groups": [("g", {"eps": 1.0, "lr": rate})]}
        super().learn(trials, y, module=trunk, **more)
        network.eval()
        if isinstance(network, TangentKCSFCNet):
            edges, logits = network.fit_head(x, torch.as_tensor(y), self.ridge)
        else:
            edges = in_batches(trunk.edges, x)
            logits = in_batches(trunk.head, edges)
        scores = connectivity.class_weights(logits.numpy().T).T
        self.patterns_ = connectivity.score_patterns(self._links(edges), scores)

    def _links(self, edges: Tensor) -> np.ndarray:
        """Leave the reference node's edges out of the last axis."""
        _, columns = np.triu_indices(self._trunk.n_nodes, 1)
        return edges.detach().numpy()[..., columns < self._trunk.n_chans]

    def connectivity(self, X: Any) -> Any:
        """Return each trial's kernel between the channels, averaged over the filters (eq. 62).

        Returns
        -------
        mne_connectivity.EpochConnectivity
            Symmetric, from 0 to 1, with a diagonal of 1.
        """
        trials = self.read(X)
        links = self._links(in_batches(self._trunk.edges, as_tensor(trials.data)).mean(dim=1))
        matrices = connectivity.edges_to_matrix(links.clip(0, 1), diagonal=1.0)
        return connectivity.to_container(matrices, self.ch_names_, "kcs-fcnet", trials=trials)

    def relevance(self, label: Any = None, kind: Literal["pattern", "weight"] = "pattern") -> Any:
        """Return how much each link matters.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed values: positive where a stronger link speaks for it. None gives
            the magnitude over the classes.
        kind : "pattern" | "weight", default "pattern"
            The activation pattern, or the slope of the logits, which also cancels noise and so
            misleads.

        Returns
        -------
        mne_connectivity.Connectivity
        """
        self.check_fitted()
        if kind not in ("pattern", "weight"):
            raise ValueError(f"kind must be 'pattern' or 'weight', not {kind!r}.")
        values = self.patterns_.mean(axis=1)
        if kind == "weight":
            values = connectivity.class_weights(self._links(self.module_.edge_weights()))  # type: ignore[operator]
        return connectivity.link_relevance(values, self.ch_names_, self.classes_, label)

    def filter_spectra(self, n_freqs: int = 257) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies in Hz, (n_freqs,), and each filter's gain, (n_filters, n_freqs)."""
        filters = self._trunk.filters.detach().numpy()
        return connectivity.frequency_response(filters, self.network_args_["sfreq"], n_freqs)

    def band_relevance(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the frequencies at which the relevant links change with the model's decision.

        Each link's squared distance is a sum over frequencies. This is the covariance of those
        terms with the class probabilities of the trials ``X``, summed over filters and links with
        the signed square of ``patterns_`` as weights.

        Returns
        -------
        freqs : ndarray, shape (n_freqs,)
            In Hz.
        relevance : ndarray, shape (n_freqs,)
            At most 1.
        """
        trials = self.read(X)
        scores = self.predict_trials(trials)
        freqs, gains = self.filter_spectra(n_freqs=round(trials.sfreq / 2) + 1)
        length = 2 * len(freqs) - 2  # segments of one second
        cross = np.zeros((len(self.classes_), len(freqs), *[len(trials.channels)] * 2))
        for trial, score in zip(trials.data, scores - scores.mean(axis=0), strict=True):
            size = min(length, trials.n_times)
            spectra = stft(trial, nperseg=size, nfft=length)[2].swapaxes(0, 1)
            cross += score[:, None, None, None] * (spectra @ spectra.conj().mT).real
        half = np.diagonal(cross, axis1=-2, axis2=-1)[..., None] - cross
        links = connectivity.matrix_to_edges(half + half.mT)
        weights = self.patterns_ * np.abs(self.patterns_)
        relevance = -np.einsum("kfe,fv,kve->v", weights, gains**2, links, optimize=True)
        return freqs, relevance / max(np.abs(relevance).max(), 1e-300)

    def figures(self, X: Any = None, y: Any = None) -> dict[str, Any]:
        """Return pictures of the fitted model by title; they need no data."""
        freqs, gains = self.filter_spectra()
        figures = {"Learned filters": viz.plot_filter_spectra(freqs, gains, show=False)}
        if np.isfinite(self.layout_.channels.positions()).all():
            figures["Relevant links"] = viz.plot_links(self.relevance(), self.info_, show=False)
        else:
            figures["Relevant links"] = viz.plot_matrix(self.relevance(), show=False)
        return figures
