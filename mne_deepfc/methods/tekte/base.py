"""What the two transfer-entropy classifiers share: the spatial filter, the lags and the output."""

from __future__ import annotations

import copy
import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args

import numpy as np
from scipy.special import softmax

from ...connectivity import compare_links, net_kernel_te, remove_evoked, to_container
from ...estimators import Count, LogitScaling, Positive, TrialsClassifier, Whole
from ...trials import Preprocessor, Trials, as_trials, labels_of, shared_samples
from .reference import on_scalp, placed_share, share_a_reference

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from mne_connectivity import Connectivity, EpochConnectivity

    from ...typing import EpochsLike, Label, Labels

logger = logging.getLogger("mne")

Kind = Literal["pattern", "weight"]


def check_kind(kind: Kind) -> None:
    """Refuse an unknown kind of relevance."""
    if kind not in get_args(Kind):
        raise ValueError(f'kind must be "pattern" or "weight", not {kind!r}.')


class DirectedClassifier(TrialsClassifier):
    """Base of classifiers on transfer entropy: subclasses write the features and relevance."""

    stored_defaults: ClassVar[dict[str, None]] = {"power_": None, "_temperature": None}

    laplacian: bool | Literal["auto"] = False
    average_reference: bool | Literal["auto"] = "auto"
    delay: Whole = 1
    order: Positive = 2.0
    target_dim: Count = 3

    def make_preprocessor(self) -> Preprocessor:
        """Return the filter and scaler, with the Laplacian where it is asked for."""
        laplacian, channels = self.laplacian, self.layout_.channels
        if laplacian == "auto":
            laplacian = on_scalp(channels) and placed_share(channels) == 1
        return Preprocessor(self.band, self.working_sfreq, bool(laplacian))

    def read_training(self, X: EpochsLike) -> Trials:
        """Read ``X`` for ``fit``, and add the average reference to ``preprocessor_``."""
        trials = super().read_training(X)
        # Filtering would blur which trials overlap.
        self._overlaps = shared_samples(as_trials(X, picks=self.picks, sfreq=self.sfreq))
        eeg = trials.channels.of_type("eeg")
        wanted = self.average_reference
        if wanted == "auto":
            wanted = share_a_reference(trials)
        if not wanted or self.preprocessor_.laplacian:  # the Laplacian has no reference
            return trials
        if len(eeg) < 3:
            raise ValueError(
                f"An average reference needs at least 3 EEG channels, and there are {len(eeg)}. "
                "Set average_reference=False."
            )
        logger.info(f"Subtracting the average of {len(eeg)} EEG channels (average_reference)")
        spatial = np.eye(len(trials.channels))
        spatial[np.ix_(eeg, eeg)] -= 1 / len(eeg)
        self.preprocessor_.spatial = spatial
        return replace(trials, data=spatial @ trials.data)

    def _features(self, trials: Trials) -> np.ndarray:
        """Return the links that are classified, in bits, (n_trials, C(C − 1))."""
        raise NotImplementedError

    def _flow_options(self) -> dict:
        """Return the fitted model's own arguments of the net transfer entropy."""
        raise NotImplementedError

    def _warn_of_delays(self) -> None:
        """Warn if the model's own filters can reverse the direction of its features."""

    def _record_power(self, trials: Trials, y: np.ndarray) -> None:
        """Keep each class's power in dB, against the mean of the classes."""
        decibels = 10 * np.log10(np.maximum([x.var(axis=-1) for x in trials.data], 1e-12))
        overall = decibels.mean(axis=0)  # for a class that fine-tuning has no trials of
        means = np.array(
            [
                decibels[y == k].mean(axis=0) if k in y else overall
                for k in range(len(self.classes_))
            ]
        )
        self.power_ = means - means.mean(axis=0)

    def connectivity(
        self,
        X: EpochsLike,
        debias: bool = True,
        *,
        max_delay: float = 0.05,
        induced: bool | Labels = False,
    ) -> EpochConnectivity:
        """Return which channels drive which in each trial: the net flow of transfer entropy.

        It is :func:`~mne_deepfc.connectivity.transfer_entropy` with ``contrast="time-reversal"``,
        in the model's band. It keeps the recording's reference, unless the model has the Laplacian,
        ``align`` or ``average_reference=True``. ``tekte-net`` weights each channel by the gain of
        its learned filter, without that filter's delay. Volume conduction creates no flow, but a
        louder source enlarges its flow. So test it with ``power=`` of
        :func:`~mne_deepfc.connectivity.compare_links`, on trials not used in ``fit``.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        debias : bool, default True
            False returns the features that the model classifies. They follow power and zero-lag
            correlation more than coupling, and their directions are no evidence.
        max_delay : float, default 0.05
            The longest delay that is looked for, in seconds, whatever the classifier's own lags.
        induced : bool | array-like, shape (n_trials,), default False
            First remove each class's evoked response, as in
            :func:`~mne_deepfc.connectivity.transfer_entropy`.

        Returns
        -------
        mne_connectivity.EpochConnectivity
            In bits, dense shape (n_trials, n_channels, n_channels). Net flow is antisymmetric, and
            positive where the row drives the column.
        """
        trials = self._read_for_flow(X) if debias else self.read(X)
        return self._container(trials, debias, max_delay, induced)

    def _read_for_flow(self, X: EpochsLike) -> Trials:
        """Read ``X`` without the automatic average reference.

        Net flow whitens the channels itself, and the average would copy each source into them all.
        """
        self.check_fitted()
        chosen = self.average_reference != "auto" or self.preprocessor_.laplacian
        if chosen or self.alignment_ is not None:
            return self.read(X)
        trials = self.read_unfiltered(X)
        preprocessor = copy.copy(self.preprocessor_)
        preprocessor.spatial = None
        return preprocessor.transform(trials)

    def _container(
        self, trials: Trials, debias: bool, max_delay: float = 0.05, induced: bool | Labels = False
    ) -> EpochConnectivity:
        trials, evoked_attrs = remove_evoked(trials, induced)
        names = trials.channels.names
        attrs: dict[str, Any] = {**evoked_attrs}
        if debias:
            options = self._flow_options()
            if options["order"] == 2:  # cheap enough for long sets of times, which are less noisy
                options["max_samples"] = 256
            matrices = net_kernel_te(trials.data, trials.sfreq, max_delay=max_delay, **options)
            attrs.update(contrast="time-reversal", antisymmetric=1)
        else:
            self._warn_of_delays()
            matrices = np.zeros((len(trials), len(names), len(names)))
            matrices[:, ~np.eye(len(names), dtype=bool)] = self._features(trials)
        return to_container(matrices, names, "transfer_entropy", trials=trials, **attrs)

    def relevance(self, label: Label | None = None, kind: Kind = "pattern") -> Connectivity:
        """Return how much each link tells about the class ``label``."""
        raise NotImplementedError

    def _logits(self, links: np.ndarray) -> np.ndarray:
        """Return the logits, (n_trials, n_classes), for links from :meth:`_features`."""
        raise NotImplementedError

    def _fit_temperature(
        self, untrained_links: np.ndarray, logits: np.ndarray, trials: Trials, y: np.ndarray
    ) -> None:
        """Learn how far the logits can be trusted, from links that no label has shaped."""
        self._temperature: LogitScaling | None = LogitScaling().fit(
            untrained_links, logits, y, self.__dict__.pop("_overlaps", None), trials.data
        )

    def _probabilities(self, links: np.ndarray, trials: Trials) -> np.ndarray:
        if self._temperature is None:  # a model that was stored before version 0.3
            return softmax(self._logits(links), axis=1)
        return self._temperature.predict_proba(self._logits(links), trials.data)

    def _mean_links(self) -> np.ndarray:
        """Return the mean of :meth:`_features` over the training trials."""
        raise NotImplementedError

    def predict_without_links(self, X: EpochsLike, removed: np.ndarray) -> np.ndarray:
        """Return the probabilities with each set of links at its training mean.

        See :class:`~mne_deepfc.estimators.SupportsLinkDeletion`.
        """
        trials = self.read(X)
        links, mean = self._features(trials), self._mean_links()
        off_diagonal = ~np.eye(len(self.ch_names_), dtype=bool)
        sets = np.asarray(removed, dtype=bool)[:, off_diagonal]
        return np.stack([self._probabilities(np.where(gone, mean, links), trials) for gone in sets])

    def plot_relevance(
        self,
        fraction: float = 0.05,
        show: bool = True,
        *,
        X: EpochsLike | None = None,
        y: Labels | None = None,
        vlim: tuple[float | None, float | None] | None = None,
        cmap: str | Colormap | None = None,
    ) -> Figure:
        """Draw the links that indicate each class, beside its power and its net flow.

        Each class has a column. The first row has the links that the model relies on most: red
        if a higher value indicates the class, and blue if a lower one does. The second row has the
        class's power. If the arrows gather where the power differs, they probably reflect power.
        With ``X``, a third row has the net flow that differs significantly from the other classes
        once it is adjusted for power, which is evidence of coupling; its discs show the effect on
        each channel's power. Channels with no known positions are drawn on a circle.

        Parameters
        ----------
        fraction : float, default 0.05
            The share of all links to draw in the first row, rounded up.
        show : bool, default True
        X : mne.Epochs | list of mne.Epochs | ndarray | None, default None
            Trials that were not used in ``fit``.
        y : array-like, shape (n_trials,) | None, default None
            Their labels; None takes the event names.
        vlim, cmap
            Of the first row, as in :func:`~mne_deepfc.viz.plot_links`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .plots import plot_class_links

        self.check_fitted()
        if not 0 < fraction <= 1:
            raise ValueError(f"fraction must be above 0 and at most 1, not {fraction!r}.")
        by_class = {label: self.relevance(label) for label in self.classes_.tolist()}
        flow = None
        if X is not None:
            trials = self._read_for_flow(X)
            labels = labels_of(trials, y)
            if set(labels.tolist()) != set(by_class):
                raise ValueError(
                    f"X must hold the classes {list(by_class)}, not {np.unique(labels).tolist()}."
                )
            con = self._container(trials, True)
            flow = [_against_the_rest(con, labels == label, trials) for label in by_class]
        channels = self.layout_.channels
        return plot_class_links(
            by_class, channels, fraction, show, power=self.power_, flow=flow, vlim=vlim, cmap=cmap
        )

    def figures(self, X: EpochsLike | None = None, y: Labels | None = None) -> dict[str, Figure]:
        """Return, by title, each class's most relevant links, and the mean flow of ``X``."""
        from ...viz import plot_matrix

        figures = {"Links that speak for each class": self.plot_relevance(show=False)}
        if X is not None:
            figures["Mean transfer entropy (bits)"] = plot_matrix(
                self.connectivity(X), cbar_label="Net flow (bits)", show=False
            )
        return figures


def _against_the_rest(
    con: EpochConnectivity, members: np.ndarray, power: Trials | None = None
) -> pd.DataFrame:
    """Compare one class's flow with the rest; a flow that reverses points that class's way."""
    table = compare_links(con, ~members, power=power, random_state=0)
    ends = (table[end].map(con.names.index).to_numpy() for end in ("source", "target"))
    flow = con.get_data("dense")[:, *ends]
    turned = flow[members].mean(axis=0) < -np.abs(flow[~members].mean(axis=0)) / 2
    swapped, negated = [["source", "target"]], ["effect", "statistic"]
    if power is not None:
        swapped.append(["source_power_effect", "target_power_effect"])
        negated.append("unadjusted_effect")
    for pair in swapped:
        table.loc[turned, pair] = table.loc[turned, pair[::-1]].to_numpy()
    table.loc[turned, negated] *= -1
    return table
