"""KCS-FCnet as a classifier of Epochs.

To follow a fit, start at ``fit_trials``, which builds the network of the chosen form, and
``learn``, which trains it. What differs between the forms is in their networks: ``network`` (the
paper's equations), ``published`` (the authors' network) and ``tangent`` (the default). Last,
``TemperatureScaling`` learns to turn the tangent form's scores into probabilities.

Equations are numbered as on the manual's KCS-FCnet page, and not as in the paper.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import torch
from sklearn.base import clone

from ... import connectivity, viz
from ..._compat.kcs import upgraded_network_state
from ...estimators import (
    Count,
    Fraction,
    LogitScaling,
    NeuralClassifier,
    NonNegative,
    Positive,
    TemperatureScaling,
    Whole,
    as_tensor,
    in_batches,
    seeded,
    split_trials,
    stimulus_frequencies,
)
from ...trials import (
    Trials,
    as_trials,
    check_memory,
    find_fingerprints,
    fingerprints,
    labels_of,
    limbs_of,
    shared_samples,
    threads_for,
)
from ...utils import ArgumentWarning, ConfoundWarning, warn
from .anatomy import MotorPrior, expected_erd, holds_motor_rhythms, topographies
from .band_relevance import explained_variance, links_by_frequency
from .class_names import (
    candidate_names,
    class_frequencies,
    flicker_names,
    harmonics,
    motor_names,
    warn_of_assumed_hands,
)
from .deletion import checked_link_sets
from .network import FitSize, FitSummary, KCSFCNet
from .online import AnatomyClassifier, cold_start
from .published import PublishedKCSFCNet
from .scores import to_probabilities
from .tangent import TangentKCSFCNet

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from mne_connectivity import EpochConnectivity
    from mne_connectivity.base import BaseConnectivity

    from ...typing import EpochsLike, Label, Labels, RandomState

_NETWORKS: dict[str, type[KCSFCNet] | type[TangentKCSFCNet]] = {
    "tangent": TangentKCSFCNet,
    "plain": KCSFCNet,
    "published": PublishedKCSFCNet,
}
_FILTER_ARGUMENTS = ("n_filters", "filter_length", "init_bands", "dropout", "entropy_weight")
_TRAINING_ARGUMENTS = (
    *("learning_rate", "weight_decay", "validation_fraction", "patience", "callbacks"),
    *("dropout", "entropy_weight"),
)
_FEW_LINKS = 0.25  # the share of a decision below which relevance warns
_N_FINE_FREQS = 1025  # enough to resolve the narrow filters of the SSVEP preset
# The sampling rate over the highest frequency that is intact, with and without decimation's filter.
_DECIMATED_RATIO, _UNDECIMATED_RATIO = 2.4, 2.05


class KCSFCNetClassifier(NeuralClassifier):
    """Decode rhythms from how alike the channels are after learned temporal filters.

    It suits tasks that change the power or the coupling of rhythms, such as motor imagery, and with
    ``preset="ssvep"`` flicker responses. It starts from the known place of the motor areas, or from
    the stimulus frequencies, so a few trials are enough. It does not see the sign of an evoked
    wave: use ``xdawn-ts`` for event-related potentials.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``working_sfreq=100``,
    ``max_epochs=12``, ``learning_rate=5e-3`` and ``batch_size=64``. In the tangent form,
    ``max_epochs=0`` keeps the filters as they start, in ``fine_tune`` too. An argument that has
    no effect with the others gives an :class:`~mne_deepfc.utils.ArgumentWarning`.

    Parameters
    ----------
    form : "tangent" | "plain" | "published", default "tangent"
        "plain" is the paper's equations and "published" the authors' network. "tangent" is ours:
        it learns its filters as "plain" does, then classifies their kernels in a tangent space.
        Prefer the presets "plain" and "published", which also set the other arguments to suit.
    n_filters : int, default 3
        The number of temporal filters. Each is applied to every channel.
    filter_length : float, default 0.25
        The length of each filter in seconds.
    init_bands : sequence of (float, float) | None, default ((8, 14), (14, 30), (4, 40))
        The first filters start as band-passes with these edges in Hz, the others at random.
    n_windows : int, default 3
        Tangent form: the trial is cut into this many equal windows. Each window gets its own
        kernels, and so does the whole trial.
    ridge : float, default 0.3
        Tangent form: the starting value of the ridge penalty, relative to the total variance of
        the features. The fit adjusts it to the training trials.
    dropout : float, default 0
        The share of the links that is dropped at random in each training step.
    entropy_weight : float, default 0
        The weight of RKCS-FCnet's entropy regulariser; more gives sparser kernels.
    anatomy : bool, default True
        Tangent form: use the anatomical prior, if EEG channels with 10-05 names or positions lie
        near a motor area.
    class_names : mapping | None, default None
        The name of each label, such as ``{"T1": "left_hand", "T2": "right_hand"}`` or
        ``{0: "rest", 1: "13"}``. None takes the labels, or the event names if each class is one
        event. Two classes that name no limbs are taken for the hands, with a warning.
    n_harmonics : int, default 0
        For SSVEP; the preset "ssvep" sets 2. Above 0, the filters are sinusoids at this many
        multiples of each stimulus frequency, as far as they lie in ``band``. The tangent form's
        prior is then the canonical correlation with each stimulus, in place of anatomy. If
        ``n_harmonics`` is 2 or more, that correlation uses one more harmonic than the filters.
    frequencies : sequence of float | None, default None
        The stimulus frequencies in Hz. None reads them from class names such as "13" or "8.57Hz".
        Where the names do not say which class has which, the training trials decide.

    Attributes
    ----------
    patterns_ : ndarray, shape (n_classes, n_filters, n_links)
        The activation pattern of each filter's kernel of the whole trial.
    window_patterns_ : ndarray, shape (n_classes, n_links, n_filters, n_windows) | None
        Tangent form: that of each window; see :meth:`relevance`.
    times_ : ndarray, shape (n_windows,) | None
        The centres of the windows in seconds.
    decision_shares_ : dict | None
        How much of the decision comes from the ``"links"`` between channels, from the ``"power"``
        of single channels, and from the features of the ``"prior"``. Each is that part's share in
        the variance of the scores of held-out training trials, and they add up to 1. A part that
        works against the others has a negative share. The shares are NaN if no trial could be held
        out, and the attribute is None in models stored by 0.1 and 0.2.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(50, skill=1.0)
    >>> model = dfc.make("kcs-fcnet", random_state=0).fit(epochs[:10])
    >>> model.score(epochs[10:]) > 0.8
    True
    """

    stored_defaults: ClassVar[dict[str, Any]] = {
        "anatomy": False,
        "class_names": None,
        "n_harmonics": 0,
        "frequencies": None,
        "times_": None,
        "window_patterns_": None,
        "decision_shares_": None,
    }

    form: Literal["tangent", "plain", "published"] = "tangent"
    n_filters: Count = 3
    filter_length: Positive = 0.25
    init_bands: Sequence[tuple[float, float]] | None = ((8.0, 14.0), (14.0, 30.0), (4.0, 40.0))
    n_windows: Count = 3
    ridge: Positive = 0.3
    dropout: Fraction = 0.0
    entropy_weight: NonNegative = 0.0
    anatomy: bool = True
    class_names: Mapping[Label, str] | None = None
    n_harmonics: Whole = 0
    frequencies: Sequence[float] | None = None
    working_sfreq = 100.0
    max_epochs: Whole = 12
    learning_rate = 5e-3
    batch_size = 64
    trains_on_float32 = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_network_state(state))

    @property
    def _network(self) -> KCSFCNet | TangentKCSFCNet:
        """The fitted ``module_``."""
        self.check_fitted()
        return self.module_  # type: ignore[return-value]

    # Fitting.

    def read_training(self, X: EpochsLike) -> Trials:
        """Read ``X`` for ``fit``, and note which trials overlap, so that folds keep them apart.

        Overlaps are found in the unfiltered trials, where the shared samples are still equal.
        """
        trials = super().read_training(X)
        unfiltered = as_trials(X, picks=self.picks, sfreq=self.sfreq)
        self._overlaps = shared_samples(unfiltered)  # until learn takes them
        return trials

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Build a new network for these channels and classes, and train it."""
        self._check_arguments()
        self._training_labels = (self.fingerprints_, y)  # by which band_relevance knows them
        names = candidate_names(self.classes_, self.class_names, trials, y)
        task_args = self._flicker_args(trials, names) | self._anatomy_args(trials, names)
        with seeded(self.seed_):
            self.init_network(**self.network_args(trials), **task_args)
            prior = self._network.prior
            if isinstance(prior, MotorPrior):
                warn_of_assumed_hands(self.classes_, motor_names(names), prior.named)
            self.learn(trials, y)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train the filters by gradient descent, then let the network finish its head."""
        network, overlaps = self._network, self.__dict__.pop("_overlaps", None)
        stand_in_features = None
        if not self.history_:  # fine-tuning keeps the scaling of the first fit's logits
            self._temperature: TemperatureScaling | LogitScaling | None = None
            stand_in_features = network.stand_in_features(as_tensor(trials.data))
        if self.max_epochs > 0:
            options = network.begin_training(more.get("learning_rate", self.learning_rate))
            super().learn(trials, y, module=network.trunk, **(more | options))
        network.eval()
        splits = split_trials(y, overlaps)
        target = torch.as_tensor(y, dtype=torch.long)
        summary = network.finish_fit(as_tensor(trials.data), target, self.ridge, splits.folds)

        # Learn to turn scores into probabilities. The published form takes neither branch.
        if summary.held_out is not None:  # the tangent form, which cross-validates its head
            self._temperature = TemperatureScaling()
            self._temperature.fit(summary.held_out, y, splits.independence, trials.data)
        elif stand_in_features is not None:  # the plain form, in its first fit
            self._temperature = LogitScaling()
            self._temperature.fit(stand_in_features, summary.scores, y, overlaps, trials.data)
        if self.max_epochs == 0:  # no pass has left a row
            probabilities = to_probabilities(self._temperature, summary.scores, trials.data)
            loss = -np.log(probabilities[np.arange(len(y)), y]).mean()
            self.history_.append({"epoch": len(self.history_) + 1, "train_loss": float(loss)})
        self._keep_explanation(summary, trials.times)

    def _keep_explanation(self, summary: FitSummary, times: np.ndarray) -> None:
        self.patterns_, self.window_patterns_ = summary.patterns, summary.window_patterns
        self.decision_shares_, self._feature_means = summary.decision_shares, summary.feature_means
        self.times_ = None
        if summary.window_patterns is not None:
            windows = np.array_split(times, summary.window_patterns.shape[-1])
            self.times_ = np.round([window.mean() for window in windows], 3)

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the probabilities: eq. 10, or in the published form a plain softmax."""
        scores = in_batches(self.module_, as_tensor(trials.data), min(self.batch_size or 32, 32))
        return to_probabilities(self._temperature, scores.numpy(), trials.data)

    def _check_arguments(self) -> None:
        """Refuse arguments that contradict each other, and warn of those without effect."""
        network = _NETWORKS[self.form]
        if self.max_epochs < network.min_epochs:
            raise ValueError(f"max_epochs must be at least 1 in the {self.form} form, not 0.")
        if self.frequencies is not None and self.n_harmonics == 0:
            raise ValueError("frequencies is for SSVEP. Add preset='ssvep', or set n_harmonics.")

        # class_names is exempt: it describes the data, and benchmarks set it for every form.
        unused = [
            name for name in TangentKCSFCNet.head_arguments if name not in network.head_arguments
        ]
        self._warn_if_set(unused, f"with form={self.form!r}")
        if self.n_harmonics > 0:
            self._warn_if_set(["n_filters", "init_bands"], "when n_harmonics sets the filters")
        if self.max_epochs == 0:
            self._warn_if_set(_TRAINING_ARGUMENTS, "with max_epochs=0")

    def _warn_if_set(self, names: Sequence[str], reason: str) -> None:
        for name in names:
            value, default = getattr(self, name), getattr(type(self), name)
            if not np.array_equal(np.array(value, object), np.array(default, object)):
                warn(f"{name}={value!r} has no effect {reason}. Leave it out.", ArgumentWarning)

    def _wants_anatomy(self) -> bool:
        return self.anatomy and self.n_harmonics == 0 and _NETWORKS[self.form].takes_prior

    def _anatomy_args(self, trials: Trials, names: list[list[str]]) -> dict[str, Any]:
        """Return the network's arguments for the anatomical prior; none where it cannot apply."""
        band = self._held_band(trials.sfreq)
        if not self._wants_anatomy() or not holds_motor_rhythms(band):
            return {}
        gains = topographies(trials.channels)
        if gains is None:
            return {}
        # The network is rebuilt from these numbers on loading, whatever the names mean by then.
        erd = [expected_erd(limbs_of(name)) for name in motor_names(names)]
        return {"anatomy": {"gains": gains.tolist(), "engaged": erd, "band": band}}

    def _flicker_args(self, trials: Trials, names: list[list[str]]) -> dict[str, Any]:
        """Return the network's arguments for SSVEP; none without ``n_harmonics``."""
        if self.n_harmonics == 0:
            return {}
        classes = np.array(flicker_names(names) or self.classes_)
        fundamentals = stimulus_frequencies(classes, None, self.frequencies)
        band = self._held_band(trials.sfreq)
        tones = harmonics(fundamentals, self.n_harmonics, band)
        n_trials, n_chans, n_times = trials.data.shape
        needed, _ = self.estimate_memory(n_trials, n_chans, n_times, trials.sfreq, len(tones))
        check_memory(needed, "Lower n_harmonics, or pick fewer channels")
        if not _NETWORKS[self.form].takes_prior:
            return {"tones": tones}
        # One more harmonic costs the prior almost nothing, and the kernels a filter per stimulus.
        # A user who asks for the fundamental alone gets no more.
        n_harmonics = 1 if self.n_harmonics == 1 else self.n_harmonics + 1
        flicker = {
            "frequencies": fundamentals,
            "class_frequencies": class_frequencies(classes.tolist(), fundamentals),
            "n_harmonics": n_harmonics,
            "band": band,
        }
        return {"tones": tones, "flicker": flicker}

    def _held_band(self, sfreq: float) -> list[float]:
        """Return the edges in Hz of what preprocessing leaves at the working rate ``sfreq``."""
        band: Any = self.preprocessor_.band
        if isinstance(band, Mapping):
            band = band.get("eeg")
        low, high = (None, None) if band is None else band
        decimated = sfreq < self.layout_.sfreq
        highest = sfreq / (_DECIMATED_RATIO if decimated else _UNDECIMATED_RATIO)
        return [float(low or 0), float(min(high or highest, highest))]

    def build_network(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        anatomy: Mapping[str, object] | None = None,
        tones: Sequence[float] | None = None,
        flicker: Mapping[str, object] | None = None,
    ) -> torch.nn.Module:
        """Return the network of the chosen ``form``."""
        network = _NETWORKS[self.form]
        arguments = {name: getattr(self, name) for name in _FILTER_ARGUMENTS}
        if "n_windows" in network.head_arguments:
            arguments["n_windows"] = self.n_windows
        if network.takes_prior:
            arguments |= {"anatomy": anatomy, "flicker": flicker}
        return network(n_chans, n_outputs, n_times, sfreq, tones=tones, **arguments)

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float, n_filters: int | None = None
    ) -> tuple[float, str]:
        """Count the lagged products, the kernels and the filtered trials."""
        size = FitSize(
            n_trials=n_trials,
            batch_size=min(n_trials, self.batch_size or n_trials),
            n_chans=n_chans,
            n_times=n_times,
            n_filters=n_filters or self.n_filters,
            n_taps=self.filter_length * sfreq,
            n_windows=self.n_windows,
            trains_filters=self.max_epochs > 0,
        )
        remedy = "Lower n_filters, filter_length or batch_size, or pick fewer channels"
        return 4.0 * _NETWORKS[self.form].count_values(size), remedy

    # A new session or person.

    def alignment_target(self) -> Literal["identity", "mean"]:
        """Return "mean" for the tangent form, whose prior needs channels to stay in place."""
        return "mean" if _NETWORKS[self.form].recentres else "identity"

    def _recentres(self) -> bool:
        """Tell whether the network adapts by itself, and not only through whitened trials."""
        if not self._network.recentres:
            return False
        return self.alignment_ is None or self.alignment_.target == "mean"

    def calibrate(self, X: EpochsLike) -> Self:
        """Return a copy that is re-centred on unlabelled trials of a new session or person.

        The tangent form needs no ``align=True``. Its tangent spaces, beamformers and decision
        threshold move to the mean of ``X``, which should hold the classes about equally. For an
        honest score, keep the test trials out of ``X``.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)

        Returns
        -------
        KCSFCNetClassifier

        Raises
        ------
        mne_deepfc.utils.NotAlignedError
            If the plain or published form was fitted without ``align=True``.
        """
        if not self._recentres():
            return super().calibrate(X)
        like = replace(self.layout_, n_times=None)  # kernels need no particular length
        trials = as_trials(X, picks=self.picks, sfreq=self.sfreq, like=like)
        if len(trials) < 2 * len(self.classes_):
            raise ValueError(
                f"The mean of {len(trials)} trials cannot stand for a session. Give at least "
                f"{2 * len(self.classes_)}, and better 20, with the classes about equally."
            )
        model = copy.deepcopy(self)
        with threads_for():
            trials = self.preprocessor_.transform(trials)
            if self.alignment_ is not None:
                model.alignment_ = self.alignment_.adapted_to(trials)
                trials = model.alignment_.transform(trials)
            model._feature_means = model._network.recentre(as_tensor(trials.data))  # type: ignore[operator]
        if isinstance(self._temperature, TemperatureScaling):
            model._temperature = self._temperature.adapted_to(trials.data)
        return model

    def fine_tune(
        self,
        X: EpochsLike,
        y: Labels | None = None,
        *,
        max_epochs: int | None = None,
        learning_rate: float | None = None,
    ) -> Self:
        """Return a copy that has learned from labelled trials of a new person or session.

        The tangent form is fitted anew to these trials. The weights that it had before serve as a
        prior mean, so the new weights are drawn towards them as far as they help on these trials.
        If they do not help, the result is that of ``fit``. ``max_epochs=None`` takes the
        estimator's. For the other forms and the arguments, see
        :meth:`mne_deepfc.NeuralClassifier.fine_tune`.
        """
        if max_epochs is None:
            max_epochs = self._network.fine_tuning_epochs(self.max_epochs)
        return super().fine_tune(X, y, max_epochs=max_epochs, learning_rate=learning_rate)

    def copy_for(self, X: EpochsLike, y: Labels | None) -> tuple[Self, Trials, np.ndarray]:
        """Begin ``fine_tune``. The tangent form re-centres itself, and takes the trials unmixed."""
        source = copy.copy(self)
        if self._recentres():
            source.alignment_ = None
        model, trials, codes = NeuralClassifier.copy_for(source, X, y)
        unfiltered = self.read_unfiltered(X)
        model._overlaps = shared_samples(unfiltered)
        if self._training_labels is not None:
            old_marks, old_codes = self._training_labels
            new_marks = fingerprints(unfiltered)
            model._training_labels = np.append(old_marks, new_marks), np.append(old_codes, codes)
        return model, trials, codes

    def cold_start(self, X: EpochsLike, classes: Sequence[Label]) -> AnatomyClassifier | None:
        """Return the anatomical prior as a classifier, fitted to the unlabelled trials ``X``.

        None means that it does not apply to these settings, channels or names of ``classes``.
        """
        return cold_start(self, X, classes) if self._wants_anatomy() else None

    def quick(self) -> Self:
        """Return an unfitted copy for live use: if the form can, fixed filters and one window."""
        copied = clone(self)
        if _NETWORKS[self.form].min_epochs == 0:
            defaults = {name: getattr(type(self), name) for name in _TRAINING_ARGUMENTS}
            copied.set_params(**defaults, max_epochs=0, n_windows=1)
        return copied

    # What the fitted model tells about links and bands.

    @property
    def anatomy_agreement_(self) -> float | None:
        """The correlation of the anatomical score with the training labels; None without a prior.

        The score uses no labels, so chance gives 0 ± 1 / √n_trials. A clearly negative value
        suggests that the hands' names are swapped. Without names of limbs, a positive one means
        that the first of two classes looks like the left hand.
        """
        prior = self._network.prior
        return float(prior.agreement) if isinstance(prior, MotorPrior) else None

    def connectivity(self, X: EpochsLike) -> EpochConnectivity:
        """Return each trial's kernel between the channels, averaged over the filters (eq. 3).

        Returns
        -------
        mne_connectivity.EpochConnectivity
            Symmetric, from 0 to 1, with a diagonal of 1.
        """
        trials = self.read(X)
        trunk = self._network.trunk
        links = trunk.links(in_batches(trunk.edges, as_tensor(trials.data)).mean(dim=1))
        matrices = connectivity.edges_to_matrix(links.clip(0, 1), diagonal=1.0)
        return connectivity.to_container(matrices, self.ch_names_, "kcs-fcnet", trials=trials)

    def relevance(
        self, label: Label | None = None, kind: Literal["pattern", "weight"] = "pattern"
    ) -> BaseConnectivity:
        """Return how much each link tells about the classes in the training trials.

        Some link always comes first, even with shuffled labels:
        :func:`~mne_deepfc.connectivity.relevance_test` says which ones exceed chance. If less
        than a quarter of the model's decision comes from links (``decision_shares_``), it warns.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed values: positive where a stronger link indicates the class. None
            gives the magnitude over the classes.
        kind : "pattern" | "weight", default "pattern"
            "pattern" shows how each link differs between the classes. In the tangent form it is
            Cohen's d of the link's tangent coordinate, and does not depend on the anatomical prior.
            "weight" is the slope of the scores, which can be large only to cancel noise.

        Returns
        -------
        mne_connectivity.SpectroTemporalConnectivity
            For the tangent form's pattern, with dense shape (n_channels, n_channels, n_filters,
            n_windows). Its frequencies are the filters' centres. Otherwise a ``Connectivity``.
        """
        self.check_fitted()
        if self.decision_shares_ is not None and self.decision_shares_["links"] < _FEW_LINKS:
            warn(
                "Less than a quarter of this model's decision comes from its links, so their "
                "relevance does not explain its score; see decision_shares_. To study the links, "
                "fit on more trials or, for imagery, with anatomy=False.",
                ConfoundWarning,
            )
        return self._relevance(label, kind)

    def _relevance(self, label: Label | None = None, kind: str = "pattern") -> BaseConnectivity:
        network = self._network
        if kind not in ("pattern", "weight"):
            raise ValueError(f"kind must be 'pattern' or 'weight', not {kind!r}.")
        axes: dict[str, Any] = {}
        if kind == "weight":
            values = connectivity.class_weights(network.trunk.links(network.edge_weights()))
        elif self.window_patterns_ is None:
            values = self.patterns_.mean(axis=1)
        else:
            values = self.window_patterns_
            axes = {"freqs": self._filter_centres(), "times": self.times_, "summary": "peak"}
        return connectivity.link_relevance(values, self.ch_names_, self.classes_, label, **axes)

    def predict_without_links(self, X: EpochsLike, removed: np.ndarray) -> np.ndarray:
        """Return the probabilities with some links at their mean over the training trials.

        Nothing is fitted again. In the tangent form a link is its tangent coordinate, as in
        :meth:`relevance`; the channels' power and the prior remain.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        removed : ndarray of bool, shape (n_sets, n_channels, n_channels)
            Symmetric. Each set is removed from every filter and window.

        Returns
        -------
        ndarray, shape (n_sets, n_trials, n_classes)
        """
        network, trials = self._network, self.read(X)
        trunk, means = network.trunk, self._feature_means
        removed = checked_link_sets(removed, trunk.n_chans, trunk.n_nodes, means)
        without = partial(network.scores_without, removed=removed, feature_means=as_tensor(means))
        scores = in_batches(without, as_tensor(trials.data)).transpose(0, 1)
        return to_probabilities(self._temperature, scores.numpy(), trials.data)

    def filter_spectra(self, n_freqs: int = 257) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies in Hz, (n_freqs,), and each filter's gain, (n_filters, n_freqs)."""
        filters = self._network.trunk.filters.detach().numpy()
        return connectivity.frequency_response(filters, self.network_args_["sfreq"], n_freqs)

    def _filter_centres(self) -> np.ndarray:
        """Return the middle of each filter's pass band in Hz, (n_filters,)."""
        freqs, gains = self.filter_spectra(_N_FINE_FREQS)
        weights = gains**4  # a high power, so that side lobes do not pull the mean
        return (weights @ freqs / weights.sum(axis=1)).round(1)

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
        if codes is None:
            decisions = self._network.kernel_decisions(as_tensor(trials.data))
            scores = decisions.double().softmax(dim=1).numpy()
        else:
            scores = self._indicators(codes)
        freqs, in_band, links = self._links_by_frequency(trials)
        relevance = np.zeros(len(freqs))
        relevance[in_band] = explained_variance(links, scores)
        return freqs, relevance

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
        freqs, in_band, links = self._links_by_frequency(trials)
        effect, statistic, p_value = connectivity.shuffle_test(
            lambda labels: explained_variance(links, self._indicators(labels)),
            codes,
            n_permutations=n_permutations,
            groups=None if groups is None else labels_of(trials, groups),
            random_state=random_state,
        )
        columns = {"effect": effect, "statistic": statistic, "p_value": p_value}
        return pd.DataFrame({"freq": freqs[in_band], **columns})

    def _links_by_frequency(self, trials: Trials) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n_windows = 1 if self.times_ is None else len(self.times_)
        band, n_nodes = self._held_band(trials.sfreq), self._network.trunk.n_nodes
        return links_by_frequency(trials.data, trials.sfreq, band, n_windows, n_nodes)

    def _known_classes(self, X: EpochsLike, trials: Trials, y: Labels | None) -> np.ndarray | None:
        """Return each trial's class index from ``y``, from ``fit`` or from the events, or None."""
        if y is None and self._training_labels is not None and np.all(trials.trained_on):
            marks, codes = self._training_labels
            return codes[find_fingerprints(self.read_unfiltered(X), marks)]
        if y is None and trials.events is None:
            return None
        labels, classes = labels_of(trials, y).tolist(), self.classes_.tolist()
        unknown = sorted(set(labels) - set(classes))
        if not unknown:
            return np.array([classes.index(label) for label in labels])
        if y is None:  # the events are not the classes
            return None
        raise ValueError(f"The labels {unknown} were not seen in fit. Use those of {classes}.")

    def _indicators(self, codes: np.ndarray) -> np.ndarray:
        if len(np.unique(codes)) < 2:
            raise ValueError("Only one class is present. Give trials of at least two classes.")
        return np.eye(len(self.classes_))[codes]

    def figures(self, X: EpochsLike | None = None, y: Labels | None = None) -> dict[str, Figure]:
        """Return pictures of the fitted model by title; they need no data."""
        freqs, gains = self.filter_spectra(_N_FINE_FREQS)
        filters = viz.plot_filter_spectra(freqs, gains, show=False)
        if np.isfinite(self.layout_.channels.positions()).all():
            links = viz.plot_links(self._relevance(), self.info_, show=False)
        else:
            links = viz.plot_matrix(self._relevance(), show=False)
        shares = self.decision_shares_
        if shares is not None and shares["links"] < 1:
            links.suptitle(
                f"All links together make {shares['links']:.0%} of the decision\n"
                f"(power of single channels {shares['power']:.0%}, prior {shares['prior']:.0%})"
            )
        return {"Learned filters": filters, "Relevant links": links}
