"""What a fitted KCS-FCnet tells about links and bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from torch import Tensor

from ... import connectivity, viz
from ...estimators import NeuralClassifier, as_tensor, in_batches
from ...trials import Trials, check_memory, fingerprints, labels_of
from .network import KCSFCNet
from .spectrum import explained_variance, spectral_links, standardised
from .tangent import TangentKCSFCNet

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from mne_connectivity import EpochConnectivity
    from mne_connectivity.base import BaseConnectivity

    from ...typing import EpochsLike, Label, Labels, RandomState

_FINE = 1025  # frequencies, enough to resolve the narrow filters of the SSVEP preset


class KernelClassifier(NeuralClassifier):
    """The outputs of :class:`~mne_deepfc.KCSFCNetClassifier` other than its predictions."""

    stored_defaults: ClassVar[dict[str, Any]] = dict.fromkeys(
        ("times_", "window_patterns_", "labelled_")
    )

    @property
    def _trunk(self) -> KCSFCNet:
        self.check_fitted()
        trunk: Any = getattr(self.module_, "trunk", self.module_)
        return trunk

    def _links(self, edges: Tensor) -> np.ndarray:
        """Leave the reference node's edges out of the last axis."""
        _, columns = np.triu_indices(self._trunk.n_nodes, 1)
        return edges.detach().numpy()[..., columns < self._trunk.n_chans]

    def _held_band(self, sfreq: float) -> list[float]:
        """Return the edges in Hz of what preprocessing leaves at the working rate ``sfreq``."""
        band: Any = self.preprocessor_.band
        band = band.get("eeg") if isinstance(band, Mapping) else band
        low, high = (None, None) if band is None else band
        top = sfreq / (2.4 if sfreq < self.layout_.sfreq else 2.05)
        return [float(low or 0), float(min(high or top, top))]

    def _keep_patterns(self, trials: Trials, effects: Tensor | np.ndarray) -> None:
        """Keep the patterns: a tangent form's effects, (K, F, W, E), or another's, (K, F, E)."""
        self.times_ = self.window_patterns_ = None
        if isinstance(effects, Tensor):
            links, count = self._links(effects), max(effects.shape[2] - 1, 1)
            self.window_patterns_ = np.moveaxis(links[:, :, :count], -1, 1)
            self.times_ = np.array(
                [part.mean() for part in np.array_split(trials.times, count)]
            ).round(3)
            effects = links[:, :, -1]
        self.patterns_ = effects

    def connectivity(self, X: EpochsLike) -> EpochConnectivity:
        """Return each trial's kernel between the channels, averaged over the filters (eq. 3).

        Returns
        -------
        mne_connectivity.EpochConnectivity
            Symmetric, from 0 to 1, with a diagonal of 1.
        """
        trials = self.read(X)
        links = self._links(in_batches(self._trunk.edges, as_tensor(trials.data)).mean(dim=1))
        matrices = connectivity.edges_to_matrix(links.clip(0, 1), diagonal=1.0)
        return connectivity.to_container(matrices, self.ch_names_, "kcs-fcnet", trials=trials)

    def relevance(
        self, label: Label | None = None, kind: Literal["pattern", "weight"] = "pattern"
    ) -> BaseConnectivity:
        """Return how much each link tells about the classes in the training trials.

        Some link always comes first, even with shuffled labels:
        :func:`~mne_deepfc.connectivity.relevance_test` says which ones exceed chance.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed values: positive where a stronger link speaks for it. None gives
            the magnitude over the classes.
        kind : "pattern" | "weight", default "pattern"
            The activation pattern, or the slope of the logits, which also cancels noise and so
            misleads. The tangent form's pattern is Cohen's d of each link's tangent coordinate,
            and does not depend on the anatomical prior.

        Returns
        -------
        mne_connectivity.SpectroTemporalConnectivity
            For the tangent form's pattern, with dense shape (n_channels, n_channels, n_filters,
            n_windows). Its frequencies are the filters' centres. Otherwise a ``Connectivity``.
        """
        self.check_fitted()
        if kind not in ("pattern", "weight"):
            raise ValueError(f"kind must be 'pattern' or 'weight', not {kind!r}.")
        axes: dict[str, Any] = {}
        if kind == "weight":
            values = connectivity.class_weights(self._links(self.module_.edge_weights()))  # type: ignore[operator]
        elif self.window_patterns_ is None:
            values = self.patterns_.mean(axis=1)
        else:
            freqs, gains = self.filter_spectra(_FINE)
            centres = (gains**4 @ freqs / (gains**4).sum(axis=1)).round(1)
            values = self.window_patterns_
            axes = {"freqs": centres, "times": self.times_, "summary": "peak"}
        return connectivity.link_relevance(values, self.ch_names_, self.classes_, label, **axes)

    def filter_spectra(self, n_freqs: int = 257) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies in Hz, (n_freqs,), and each filter's gain, (n_filters, n_freqs)."""
        filters = self._trunk.filters.detach().numpy()
        return connectivity.frequency_response(filters, self.network_args_["sfreq"], n_freqs)

    def _spectral_links(self, trials: Trials) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the frequencies, which of them are in the band, and the links at those."""
        freqs = np.linspace(0, trials.sfreq / 2, round(trials.sfreq / 2) + 1)
        low, high = self._held_band(trials.sfreq)
        inside, nodes = (low - 0.5 <= freqs) & (freqs <= high + 0.5), self._trunk.n_nodes
        count = 1 if self.times_ is None else len(self.times_)
        count = count if count > 1 and trials.n_times >= count * trials.sfreq / 2 else 0
        shape = (len(trials), inside.sum(), (1 + count) * nodes * (nodes - 1))
        check_memory(4.0 * np.prod(shape, dtype=float), "Pass fewer trials")
        links = np.empty(shape, np.float32)
        for start in range(0, len(trials), 16):
            x = self._trunk.nodes(as_tensor(trials.data[start : start + 16])).numpy()
            spans = [x, *(np.array_split(x, count, axis=-1) if count else ())]
            parts = [spectral_links(span, trials.sfreq)[:, inside] for span in spans]
            links[start : start + 16] = np.concatenate(parts, axis=-1)
        return freqs, inside, standardised(links)

    def _fingerprints(self, X: EpochsLike) -> np.ndarray:
        return fingerprints(self.read_unfiltered(X))

    def _known_classes(self, X: EpochsLike, trials: Trials, y: Labels | None) -> np.ndarray | None:
        """Return each trial's class index from ``y``, from ``fit`` or from the events, or None."""
        if y is None and self.labelled_ is not None and np.all(trials.trained_on):
            known = dict(zip(*(column.tolist() for column in self.labelled_), strict=True))
            return np.array([known[mark] for mark in self._fingerprints(X).tolist()])
        if y is None and trials.events is None:
            return None
        labels, classes = labels_of(trials, y).tolist(), self.classes_.tolist()
        if unknown := sorted(set(labels) - set(classes)):
            if y is None:
                return None
            raise ValueError(f"The labels {unknown} were not seen in fit. Use those of {classes}.")
        return np.array([classes.index(label) for label in labels])

    def _decisions(self, trials: Trials) -> np.ndarray:
        """Return the class probabilities that the kernels give without the prior, (N, K)."""
        network = self.module_
        if not isinstance(network, TangentKCSFCNet):
            return self.predict_trials(trials)
        x = as_tensor(trials.data)
        logits = in_batches(lambda rows: network.kernel_logits(*network.window_kernels(rows)), x)
        return (logits - logits.mean(dim=0)).double().softmax(dim=1).numpy()

    def band_relevance(
        self, X: EpochsLike, y: Labels | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the frequencies at which links differ between the classes.

        Each frequency gets its own kernel and correlation for every link, in the whole trial and
        in each of the model's windows. The value is the largest share of their variance that the
        classes explain there, however strong the rhythm is.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        y : array-like, shape (n_trials,) | None, default None
            None takes the labels that these trials had in ``fit``, or else the event names if
            they are the classes, or else the kernels' own decisions.

        Returns
        -------
        freqs : ndarray, shape (n_freqs,)
            In Hz.
        relevance : ndarray, shape (n_freqs,)
            From 0 to 1, and 0 outside ``band``. Chance alone gives about 10 / n_trials; see
            :meth:`band_relevance_test`.
        """
        trials = self.read(X)
        codes = self._known_classes(X, trials, y)
        scores = self._decisions(trials) if codes is None else self._indicators(codes)
        freqs, inside, links = self._spectral_links(trials)
        relevance = np.zeros(len(freqs))
        relevance[inside] = explained_variance(links, scores)
        return freqs, relevance

    def _indicators(self, codes: np.ndarray) -> np.ndarray:
        if len(np.unique(codes)) < 2:
            raise ValueError("Only one class is present. Give trials of at least two classes.")
        return np.eye(len(self.classes_))[codes]

    def band_relevance_test(
        self,
        X: EpochsLike,
        y: Labels | None = None,
        *,
        n_permutations: int = 999,
        groups: Labels | None = None,
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Test :meth:`band_relevance` against shuffled labels.

        Nothing in it was fitted to the labels, so the training trials are valid evidence.

        Parameters
        ----------
        X, y
            As for :meth:`band_relevance`; the labels must be known.
        n_permutations, groups, random_state
            As for :func:`~mne_deepfc.connectivity.shuffle_test`.

        Returns
        -------
        pandas.DataFrame
            One row per frequency in ``band``: ``freq`` in Hz, the relevance as ``effect``,
            ``statistic``, and ``p_value``, corrected over frequencies and links.
        """
        import pandas as pd

        trials = self.read(X)
        codes = self._known_classes(X, trials, y)
        if codes is None:
            raise ValueError(f"The test needs labels. Pass y, with {self.classes_.tolist()}.")
        freqs, inside, links = self._spectral_links(trials)
        effect, statistic, p_value = connectivity.shuffle_test(
            lambda labels: explained_variance(links, self._indicators(labels)),
            codes,
            n_permutations=n_permutations,
            groups=None if groups is None else labels_of(trials, groups),
            random_state=random_state,
        )
        columns = {"effect": effect, "statistic": statistic, "p_value": p_value}
        return pd.DataFrame({"freq": freqs[inside], **columns})

    def figures(self, X: EpochsLike | None = None, y: Labels | None = None) -> dict[str, Figure]:
        """Return pictures of the fitted model by title; they need no data."""
        freqs, gains = self.filter_spectra(_FINE)
        figures = {"Learned filters": viz.plot_filter_spectra(freqs, gains, show=False)}
        if np.isfinite(self.layout_.channels.positions()).all():
            figures["Relevant links"] = viz.plot_links(self.relevance(), self.info_, show=False)
        else:
            figures["Relevant links"] = viz.plot_matrix(self.relevance(), show=False)
        return figures
