"""KCS-FC: connectivity by band and window, an elastic net, and linear discriminant analysis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

import numpy as np
from sklearn.metrics import log_loss

from ... import viz
from ..._compat.kcs import upgraded_bank_state
from ...connectivity import edges_to_matrix, link_relevance, matrix_to_edges, to_container
from ...estimators import Fraction, Positive, TemperatureScaling, TrialsClassifier, split_trials
from ...trials import Trials, as_trials, check_memory, shared_samples
from ...utils import ArgumentWarning, warn
from .bank import bank_features, checked_bands, overlapping_bands, sliding_windows
from .deletion import checked_link_sets
from .scores import to_probabilities
from .selection import cross_validate, discriminant, elastic_net

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity.base import BaseConnectivity

    from ...typing import EpochsLike, Label, Labels

_BATCH = 16  # trials whose features are held at a time in prediction
_MAX_TICKS = 10
_DEFAULT_WINDOW = 1.0  # seconds
_LEAST_SPREAD = 1e-5  # a feature that varies less holds only rounding error


class KCSFCClassifier(TrialsClassifier):
    """KCS-FC: an elastic net selects links by band and window, and LDA classifies them.

    Use it to learn which link tells the classes apart, in which band and when. It trains no
    network. It needs more trials than ``kcs-fcnet``, and its features grow with the square of the
    channels.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier`, and:

    Parameters
    ----------
    measure : "gaussian" | "correlation" | "plv", default "gaussian"
        The median-bandwidth Gaussian kernel, Pearson's correlation or the phase-locking value.
    band_width : float, default 4
        The width in Hz of each filter. The bank covers ``band``, by default 4-40 Hz.
    band_overlap : float, default 0.5
        The share of a band that it has in common with the next.
    window : float | None, default None
        The length of the windows in seconds. None takes 1 s, or the whole of a shorter epoch.
    window_overlap : float, default 0.75
        The share of a window that it has in common with the next.
    sparsity : float, default 0.5
        The L1 penalty, as a share of the one that would keep no feature; above 0 and below 1.
        Raise it for an effect in a few links, and lower it for a widespread one.
    ridge : float, default 10
        The L2 penalty, on standardised features. A higher one keeps more correlated features.
    shrinkage : float, default 0.5
        LDA's shrinkage of the covariance.
    bands : sequence of (float, float) | None, default None
        The edges in Hz of each filter, inside ``band``, in place of ``band_width`` and
        ``band_overlap``.

    Attributes
    ----------
    bands_ : ndarray, shape (n_bands, 2)
        The edges in Hz.
    times_ : ndarray, shape (n_windows,)
        The centres of the windows in seconds.
    weights_, patterns_ : ndarray, shape (n_classes, n_links, n_bands, n_windows)
        The elastic net's weights and LDA's activation patterns; see :meth:`relevance`.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["C3", "Cz", "C4", "Pz"])
    >>> model = dfc.make("kcs-fc").fit(epochs)
    >>> model.relevance().get_data("dense").shape  # channels, channels, bands, windows
    (4, 4, 17, 9)
    """

    stored_defaults: ClassVar[dict[str, Any]] = {"bands": None}

    measure: Literal["gaussian", "correlation", "plv"] = "gaussian"
    band_width: Positive = 4.0
    band_overlap: Fraction = 0.5
    window: Positive | None = None
    window_overlap: Fraction = 0.75
    sparsity: Fraction = 0.5
    ridge: Positive = 10.0
    shrinkage: Fraction = 0.5
    bands: Sequence[tuple[float, float]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_bank_state(state))

    def _plan(self, n_times: int, sfreq: float) -> tuple[np.ndarray, int, int]:
        """Return the bands, and the windows' length and distance in samples."""
        try:
            low, high = (None, None) if self.band is None else self.band
            low, high = float(low or 0), min(float(high or np.inf), sfreq / 2)
        except (TypeError, ValueError):
            low = high = np.nan
        if not 0 <= low < high:
            raise ValueError(
                f"band must be (low, high) in Hz, starting below the Nyquist frequency of "
                f"{sfreq / 2:.4g} Hz (see working_sfreq), not {self.band!r}."
            )
        window = self.window or min(_DEFAULT_WINDOW, n_times / sfreq)
        if self.bands is None:
            bands = overlapping_bands(low, high, self.band_width, self.band_overlap)
        else:
            bands = checked_bands(self.bands, low, high)
        length, hop = sliding_windows(n_times, sfreq, window, self.window_overlap)
        return bands, length, hop

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the features, and the copies that the elastic net makes."""
        bands, length, hop = self._plan(n_times, sfreq)
        n_windows = (n_times - length) // hop + 1
        n_features = len(bands) * n_windows * n_chans * (n_chans - 1) / 2
        remedy = "Lower window_overlap or band_overlap, raise band_width, or pick fewer channels"
        return 8.0 * n_trials * n_features, remedy

    def _n_nodes(self, n_chans: int) -> int:
        """Count the channels, and the reference if the kernel needs it as a third node."""
        # Two channels have one distance. It equals the median, so their kernel would be constant.
        # The reference, a channel of zeros, adds two more distances.
        return 3 if self.measure_ == "gaussian" and n_chans == 2 else n_chans

    def _features(self, trials: Trials) -> np.ndarray:
        """Return (n_trials, n_bands, n_windows, n_edges)."""
        data, n_chans = trials.data, len(trials.channels)
        if self._n_nodes(n_chans) > n_chans:
            data = np.pad(data, ((0, 0), (0, 1), (0, 0)))
        return bank_features(data, trials.sfreq, self.bands_, *self.windows_, self.measure_)

    def read_training(self, X: EpochsLike) -> Trials:
        """Read ``X`` for ``fit``, and note which trials overlap, which filtering would blur."""
        trials = super().read_training(X)
        self._overlaps = shared_samples(as_trials(X, picks=self.picks, sfreq=self.sfreq))
        return trials

    def _check_arguments(self, trials: Trials) -> None:
        if len(trials.channels) < 2:
            raise ValueError("Connectivity needs at least 2 channels, and there is 1. Check picks.")
        if self.sparsity == 0:
            raise ValueError("sparsity must be above 0 and below 1, not 0.")
        for name in ("band_width", "band_overlap"):
            if self.bands is not None and getattr(self, name) != getattr(type(self), name):
                warn(f"{name} has no effect when bands is given. Leave it out.", ArgumentWarning)

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Select features, fit LDA, and scale its probabilities; ``history_`` gets one row."""
        self._check_arguments(trials)
        self.bands_, length, hop = self._plan(trials.n_times, trials.sfreq)
        self.measure_, self.windows_ = self.measure, (length, hop)
        features = self._features(trials)
        n_bands, n_windows = features.shape[1:3]
        self.times_ = trials.times[:length].mean() + np.arange(n_windows) * hop / trials.sfreq
        features = features.reshape(len(y), -1)
        mean, scale = _standardise(features)

        weights = elastic_net(features, y, self.sparsity, self.ridge)
        self.support_ = np.flatnonzero(weights.any(axis=0))
        selected = features[:, self.support_].astype(float)
        coef, intercept = discriminant(selected, y, self.shrinkage)
        # Folding the standardisation into LDA lets prediction take the features as they are.
        self.coef_ = coef * scale[self.support_]
        self._feature_means = mean[self.support_]
        self.intercept_ = intercept - self.coef_ @ self._feature_means

        splits = split_trials(y, self.__dict__.pop("_overlaps", None))
        held_out = cross_validate(features, y, splits.folds, len(self.support_), self.shrinkage)
        self._temperature = TemperatureScaling().fit(held_out, y, splits.independence, trials.data)

        scores = selected @ coef.T
        if len(weights) == 1:  # two classes share one elastic net
            weights = np.concatenate([-weights, weights])
        self.weights_ = _by_link(weights, n_bands, n_windows)
        self.patterns_ = _by_link(_correlations(scores, features), n_bands, n_windows)
        loss = log_loss(y, self._temperature.predict_proba(scores + intercept, trials.data))
        self.history_ = [{"epoch": 1, "train_loss": float(loss)}]

    def _selected_features(self, trials: Trials) -> np.ndarray:
        """Return the features that the elastic net kept, (n_trials, n_selected)."""
        parts = []
        for start in range(0, len(trials), _BATCH):
            features = self._features(trials[start : start + _BATCH])
            parts.append(features.reshape(len(features), -1)[:, self.support_])
        return np.concatenate(parts)

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the probabilities, which allow for few trials and for artefacts."""
        scores = self._selected_features(trials) @ self.coef_.T + self.intercept_
        return to_probabilities(self._temperature, scores, trials.data)

    def predict_without_links(self, X: EpochsLike, removed: np.ndarray) -> np.ndarray:
        """Return the probabilities with some links at their mean over the training trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        removed : ndarray of bool, shape (n_sets, n_channels, n_channels)
            Symmetric. Each set is removed from every band and window; nothing is fitted again.

        Returns
        -------
        ndarray, shape (n_sets, n_trials, n_classes)
        """
        trials = self.read(X)
        n_chans = len(trials.channels)
        removed = checked_link_sets(removed, n_chans, self._n_nodes(n_chans), self._feature_means)
        removed_edges = matrix_to_edges(removed)
        edge_of_feature = self.support_ % removed_edges.shape[1]
        selected = self._selected_features(trials)
        scores = []
        for is_removed in removed_edges[:, edge_of_feature]:
            features = np.where(is_removed, self._feature_means, selected)
            scores.append(features @ self.coef_.T + self.intercept_)
        return to_probabilities(self._temperature, np.stack(scores), trials.data)

    @property
    def _n_links(self) -> int:
        """The number of links between channels; those to the reference node come after them."""
        n_chans = len(self.ch_names_)
        return n_chans * (n_chans - 1) // 2

    def relevance(
        self, label: Label | None = None, kind: Literal["weight", "pattern"] = "weight"
    ) -> BaseConnectivity:
        """Return the relevance of each link in each band and window.

        :func:`~mne_deepfc.connectivity.relevance_test` says which ones exceed chance.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed relevance: positive where a stronger link indicates the class. None
            takes the magnitude over all classes.
        kind : "weight" | "pattern", default "weight"
            The elastic net's sparse weights, or the activation pattern: the correlation of every
            feature with the class's score in the training trials.

        Returns
        -------
        mne_connectivity.SpectroTemporalConnectivity
            Dense shape (n_channels, n_channels, n_bands, n_windows).
        """
        names = self.ch_names_
        if kind not in ("weight", "pattern"):
            raise ValueError(f"kind must be 'weight' or 'pattern', not {kind!r}.")
        values = self.weights_ if kind == "weight" else self.patterns_
        return link_relevance(
            values[:, : self._n_links],
            names,
            self.classes_,
            label,
            method=f"kcs-fc {kind}",
            freqs=self.bands_.mean(axis=1),
            times=self.times_,
        )

    def band_relevance(self) -> np.ndarray:
        """Return the share of the weight in each of ``bands_`` and ``times_``; it sums to 1."""
        self.check_fitted()
        total = np.abs(self.weights_).sum(axis=(0, 1), dtype=float)
        if not total.any():  # no feature was selected
            return np.full(total.shape, 1 / total.size)
        return total / total.sum()

    def connectivity(self, X: EpochsLike, resolved: bool = False) -> BaseConnectivity:
        """Return each trial's connectivity, averaged with the weights :meth:`band_relevance`.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        resolved : bool, default False
            Keep every band and window, in an ``EpochSpectroTemporalConnectivity``.

        Returns
        -------
        mne_connectivity.EpochConnectivity
            Dense shape (n_trials, n_channels, n_channels).
        """
        trials = self.read(X)
        edges = self._features(trials)[..., : self._n_links]
        coords: dict[str, Any] = {}
        if resolved:
            check_memory(8.0 * 3 * edges.size, "Set resolved=False, or pass fewer trials")
            matrices = edges_to_matrix(edges, 1.0).transpose(0, 3, 4, 1, 2)
            coords = {"freqs": self.bands_.mean(axis=1), "times": self.times_}
        else:
            mean = np.einsum("nbwe,bw->ne", edges, self.band_relevance())
            matrices = edges_to_matrix(mean.clip(-1, 1), 1.0)
        names, method = trials.channels.names, f"kcs-fc {self.measure_}"
        return to_container(matrices, names, method, trials=trials, **coords)

    def figures(self, X: EpochsLike | None = None, y: Labels | None = None) -> dict[str, Figure]:
        """Return pictures of the relevance, by title; they need no data."""
        if np.isfinite(self.layout_.channels.positions()).all():
            links = viz.plot_links(self.relevance(), self.info_, show=False)
        else:
            links = viz.plot_circle(self.relevance(), show=False)
        return {"Most relevant links": links, "Relevance by band and window": self._plot_shares()}

    def _plot_shares(self) -> Figure:
        """Draw :meth:`band_relevance` as an image."""
        axes = viz.get_axes(None)
        image = axes.imshow(
            self.band_relevance(), viz.SEQUENTIAL, vmin=0, origin="lower", aspect="auto"
        )
        for axis, values in ((axes.xaxis, self.times_), (axes.yaxis, self.bands_.mean(axis=1))):
            ticks = range(0, len(values), math.ceil(len(values) / _MAX_TICKS))
            axis.set_ticks(ticks, [f"{round(values[tick], 2):.3g}" for tick in ticks])
        axes.set(xlabel="Centre of the window (s)", ylabel="Centre of the band (Hz)")
        axes.figure.colorbar(image, ax=axes, label="Share of the weight")
        return cast("Figure", axes.figure)


def _standardise(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardise the columns of (N, P) in place; return their means and 1 / their deviations."""
    mean = features.mean(axis=0)
    features -= mean
    spread = np.sqrt(np.einsum("np,np->p", features, features) / len(features))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > _LEAST_SPREAD)
    features *= scale
    return mean, scale


def _correlations(scores: np.ndarray, standardised: np.ndarray) -> np.ndarray:
    """Correlate centred scores, (N, K), with standardised features, (N, P), giving (K, P)."""
    scaled = scores / (np.maximum(scores.std(axis=0), 1e-300) * len(scores))
    return scaled.T.astype(standardised.dtype) @ standardised


def _by_link(values: np.ndarray, n_bands: int, n_windows: int) -> np.ndarray:
    """Unfold one value per class and feature into (n_classes, n_links, n_bands, n_windows)."""
    unfolded = values.reshape(len(values), n_bands, n_windows, -1)
    return np.moveaxis(unfolded, -1, 1).astype(np.float32)
