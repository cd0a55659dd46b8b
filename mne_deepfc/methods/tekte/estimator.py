"""TEKTE-Net as a classifier of Epochs."""

from __future__ import annotations

import copy
import inspect
import math
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

import numpy as np
from torch import nn

from ...connectivity import frequency_response, link_relevance, score_patterns
from ...estimators import Count, NeuralClassifier, Positive, as_tensor, in_batches, seeded
from ...trials import Trials
from ...utils import ConfoundWarning, warn
from .base import DirectedClassifier, Kind, check_kind
from .maximisation import maximise_activation
from .network import TEKTENet

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity import Connectivity

    from ...typing import EpochsLike, Label, Labels

_NETWORK_OPTIONS = inspect.getfullargspec(TEKTENet.__init__).kwonlyargs


class TEKTENetClassifier(NeuralClassifier, DirectedClassifier):
    """TEKTE-Net: learned filters, then the transfer entropy between all channels (``tekte-net``).

    Use it when classes may differ in which channel drives which. Its features also follow power, so
    a good score does not prove coupling. Test that with :meth:`connectivity`. For a change of power
    alone, ``kcs-fcnet`` is faster and more accurate.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``max_epochs=12``,
    ``learning_rate=1e-2``, ``batch_size=16`` and ``patience=5``, and the following. Lags count
    pooled samples, of about 16 ms by default.

    Parameters
    ----------
    laplacian : bool | "auto", default False
        Apply the surface Laplacian. "auto" does so for 8 or more scalp electrodes with positions.
    average_reference : bool | "auto", default "auto"
        Subtract the mean of the EEG channels, unless the Laplacian is applied. "auto" does so for 8
        or more scalp electrodes, and not for brain regions, bipolar pairs or other channel types.
        An array or numbered channels count as electrodes if their mean correlation exceeds 0.05.
    filter_length : float, default 0.25
        The length of each channel's filter in seconds, rounded to an odd number of taps.
    zero_phase : bool, default True
        Keep the filters symmetric, and start them as an impulse. Otherwise they start at random and
        can delay one channel against another, which reverses links in :meth:`relevance`.
    pool_size : int, default 2
        Samples at the working rate that are averaged into one.
    source_dim, target_dim : int, default 2 and 3
        The number of samples in the past of the source (D) and of the target (D′).
    tau : int, default 1
        The lag between two of those samples (τ).
    delay : int, default 1
        μ: the lag of the source's latest sample. At 0, its "past" includes its present.
    max_samples : int | "auto" | None, default "auto"
        Longer epochs are embedded at this many evenly spread times; None takes all. The time taken
        grows with its square. "auto" is 100, or 192 where training takes fewer (``train_samples``).
    kernel : "rational-quadratic" | "gaussian", default "rational-quadratic"
        The similarity of two embedded samples, from which the entropies are estimated.
    mixture : float, default 1
        α of the rational quadratic kernel.
    order : float, default 2
        The order of Rényi's entropy. Any other than 2 needs eigenvalues, and is far slower.
    projections : "shared" | "per-channel", default "shared"
        One set of the kernels' projections for all channels, or one for each.
    normalize_links : bool, default True
        Put a batch norm on each link, and start the head near 0.
    n_hidden : int, default 10
        Units in the head.
    train_samples : int | "auto" | None, default "auto"
        A training step embeds only this many times, from a random first one; None takes
        ``max_samples``. Fewer are faster, but make :meth:`relevance` noisier. "auto" is 60 from 20
        channels up, where the kernels take most of the time, and else None. It has no effect
        without ``normalize_links`` or with a ``validation_fraction``, since the links are then not
        normalised afresh after training.

    Attributes
    ----------
    link_mean_, link_std_ : ndarray, shape (n_channels * (n_channels - 1),)
        Of the links over the training trials, in nats.
    patterns_ : ndarray, shape (n_classes, n_channels * (n_channels - 1))
        What :meth:`relevance` returns with ``kind="pattern"``.
    power_ : ndarray, shape (n_classes, n_channels)
        Each class's power in ``band`` over the training trials, in dB against the mean of classes.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(40)
    >>> clf = dfc.make("tekte-net", max_epochs=3, random_state=0).fit(epochs[:30])
    >>> flow = clf.connectivity(epochs[30:]["G1"]).get_data("dense").mean(axis=0)
    >>> bool(flow[0, 1] > 0)  # ch1 drives ch2
    True
    """

    stored_defaults: ClassVar[dict[str, None]] = {"train_samples": None, "patterns_": None}

    filter_length: Positive = 0.25
    zero_phase: bool = True
    pool_size: Count = 2
    source_dim: Count = 2
    tau: Count = 1
    max_samples: Count | Literal["auto"] | None = "auto"
    kernel: Literal["rational-quadratic", "gaussian"] = "rational-quadratic"
    mixture: Positive = 1.0
    projections: Literal["shared", "per-channel"] = "shared"
    normalize_links: bool = True
    n_hidden: Count = 10
    train_samples: Count | Literal["auto"] | None = "auto"
    max_epochs = 12
    learning_rate = 1e-2
    batch_size = 16
    patience = 5

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return :class:`~mne_deepfc.methods.tekte.network.TEKTENet`."""
        options = {name: getattr(self, name) for name in _NETWORK_OPTIONS}
        options["max_samples"], options["train_samples"] = self._sample_counts(n_chans)
        return TEKTENet(n_chans, n_outputs, n_times, sfreq, **options)

    def _sample_counts(self, n_chans: int) -> tuple[int | None, int | None]:
        """Return ``max_samples`` and ``train_samples``, with "auto" resolved."""
        usual = 60 if n_chans >= 20 else None
        in_training = usual if self.train_samples == "auto" else self.train_samples
        if self.validation_fraction or not self.normalize_links:
            in_training = None
        if self.max_samples == "auto":
            return 192 if in_training else 100, in_training
        return self.max_samples, in_training

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the filtered batch, its embeddings, the links, the head and one tile of kernels."""
        batch = min(n_trials, self.batch_size or n_trials)
        n = min(n_times // self.pool_size, self._sample_counts(n_chans)[0] or n_times)
        coordinates = 1 + self.source_dim + self.target_dim
        values = batch * n_chans * (10 * n_times + 8 * coordinates * n)
        values += n_chans**2 * (16 * batch + n_trials + 5 * self.n_hidden)
        values += n_chans * coordinates * n * (16 if self.order == 2 else 8 * n)
        return 4.0 * values, "Lower batch_size, max_samples or n_hidden, or pick fewer channels"

    @property
    def _network(self) -> TEKTENet:
        self.check_fitted()
        return cast(TEKTENet, self.module_)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train the network, and record the range of its links for :meth:`relevance`."""
        is_first_fit = not self.history_  # fine-tuning keeps the temperature
        untrained_links = self._untrained_links(trials) if is_first_fit else None
        super().learn(trials, y, **more)
        links = self._nats(trials)
        self.link_mean_, self.link_std_ = links.mean(axis=0), links.std(axis=0)
        standardised = (links - self.link_mean_) / np.where(self.link_std_ > 0, self.link_std_, 1)
        logits = in_batches(self._network.head, as_tensor(links)).numpy()
        self.patterns_ = score_patterns(standardised, logits)
        self._record_power(trials, y)
        if untrained_links is not None:
            self._fit_temperature(untrained_links, logits, trials, y)

    def _untrained_links(self, trials: Trials) -> np.ndarray:
        """Return the links as a first training step sees them, and leave the network as it is."""
        # In training mode batch norm needs no stored statistics, and fewer times are embedded.
        network = copy.deepcopy(self._network).train()
        with seeded(self.seed_):
            return in_batches(network.links, as_tensor(trials.data), self._batch_size()).numpy()

    def _batch_size(self) -> int:
        return min(self.batch_size or 32, 32)

    def _nats(self, trials: Trials) -> np.ndarray:
        return in_batches(self._network.links, as_tensor(trials.data), self._batch_size()).numpy()

    def _features(self, trials: Trials) -> np.ndarray:
        return self._nats(trials) / math.log(2)

    def _logits(self, links: np.ndarray) -> np.ndarray:
        nats = as_tensor(links * math.log(2))
        return in_batches(self._network.head, nats).double().numpy()

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the probabilities, which allow for few training trials and for artefacts."""
        return self._probabilities(self._features(trials), trials)

    def _mean_links(self) -> np.ndarray:
        return self.link_mean_ / math.log(2)

    def _flow_options(self) -> dict:
        layer = self._network.transfer_entropy
        gains = self.filter_spectra()[1]
        return {"order": layer.order, "max_samples": layer.takens.max_samples, "gains": gains}

    def _warn_of_delays(self) -> None:
        if not self._network.filters.zero_phase:
            warn(
                "With zero_phase=False, as in the published presets, the filters delay channels "
                "against each other, so these links can point the wrong way. Read directions "
                "from connectivity(X) with debias=True.",
                ConfoundWarning,
            )

    def relevance(self, label: Label | None = None, kind: Kind = "weight") -> Connectivity:
        """Return how much each link tells about a class.

        This says what the model uses, which may be power: for coupling, see :meth:`connectivity`.
        :func:`~mne_deepfc.connectivity.relevance_test` gives its null.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed values: positive where a stronger link is evidence for it. None
            takes the root mean square over the classes.
        kind : "weight" | "pattern", default "weight"
            "weight" is the paper's activation maximisation: the change of the links that most
            raises the class's logit. It starts at the training mean, and moves no further than a
            typical training trial lies from it. For a linear head that is the weight vector.
            "pattern" is the correlation of each link with that logit, over the training trials.

        Returns
        -------
        mne_connectivity.Connectivity
            Row = source, in standard deviations of each link over the training trials.
        """
        check_kind(kind)
        self._warn_of_delays()
        if kind == "weight":
            mean, std = as_tensor(self.link_mean_), as_tensor(self.link_std_)
            values = maximise_activation(self._network.head, mean, std).numpy()
        elif self.patterns_ is None:
            raise ValueError(
                "This model was stored before version 0.3, without its patterns. Use "
                'kind="weight", or fit it again.'
            )
        else:
            values = self.patterns_
        return link_relevance(values, self.ch_names_, self.classes_, label, directed=True)

    def filter_spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the amplitude gain of each channel's filter, which acts after ``band``.

        Returns
        -------
        freqs : ndarray, shape (n_freqs,)
            In Hz, up to half the working rate.
        gains : ndarray, shape (n_channels, n_freqs)
            Scaled to a mean square of 1, since the batch norm undoes a filter's own scale.
        """
        taps = nn.functional.normalize(self._network.filters.taps().detach(), dim=-1)
        return frequency_response(taps.numpy(), self.network_args_["sfreq"])

    def figures(self, X: EpochsLike | None = None, y: Labels | None = None) -> dict[str, Figure]:
        """Return, by title, each class's links, those of ``X``, the filters and the loss."""
        from ...viz import plot_history
        from .plots import plot_channel_spectra

        return super().figures(X, y) | {
            "Filter of each channel": plot_channel_spectra(*self.filter_spectra(), self.ch_names_),
            "Training": plot_history(self.history_, show=False),
        }
