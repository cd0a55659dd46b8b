"""TEKTE-Net as a classifier of Epochs."""

import inspect
import math
from functools import partial
from typing import Any, Literal

import numpy as np
from torch import nn

from ...connectivity import frequency_response, link_relevance
from ...estimators import Count, NeuralClassifier, Positive, as_tensor, in_batches
from ...trials import Trials
from .base import DirectedClassifier
from .maximisation import maximise_activation
from .network import TEKTENet

_NETWORK_OPTIONS = inspect.getfullargspec(TEKTENet.__init__).kwonlyargs


class TEKTENetClassifier(NeuralClassifier, DirectedClassifier):
    """TEKTE-Net: learned filters, then the transfer entropy between all channels (``tekte-net``).

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``max_epochs=12``,
    ``learning_rate=1e-2``, ``batch_size=16`` and ``patience=5``, and the following. Lags count
    pooled samples, of about 16 ms by default.

    Parameters
    ----------
    laplacian : bool | "auto", default False
        Apply the surface Laplacian. "auto" does so for 8 or more EEG channels with known positions.
    average_reference : bool | "auto", default "auto"
        Subtract the mean of the EEG channels, unless the Laplacian is applied. "auto" does so for 8
        or more.
    filter_length : float, default 0.25
        The length of each channel's filter in seconds, rounded to an odd number of taps.
    zero_phase : bool, default True
        Keep the filters symmetric, and start them as an impulse. Otherwise they start at random and
        can delay one channel against another, which can reverse a link.
    pool_size : int, default 2
        Samples at the working rate that are averaged into one.
    source_dim, target_dim : int, default 2 and 3
        D and D′: the lagged samples in the past of the source and of the target.
    tau : int, default 1
        τ: their spacing.
    delay : int, default 1
        μ: the lag of the source's latest sample. At 0, its "past" includes its present.
    max_samples : int | None, default 100
        Longer epochs are embedded at this many evenly spread times; None takes all. The time taken
        grows with its square.
    kernel : "rational-quadratic" | "gaussian", default "rational-quadratic"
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

    Attributes
    ----------
    link_mean_, link_std_ : ndarray, shape (n_channels * (n_channels - 1),)
        Of the links over the training trials, in nats.
    """

    filter_length: Positive = 0.25
    zero_phase: bool = True
    pool_size: Count = 2
    source_dim: Count = 2
    tau: Count = 1
    max_samples: Count | None = 100
    kernel: Literal["rational-quadratic", "gaussian"] = "rational-quadratic"
    mixture: Positive = 1.0
    projections: Literal["shared", "per-channel"] = "shared"
    normalize_links: bool = True
    n_hidden: Count = 10
    max_epochs = 12
    learning_rate = 1e-2
    batch_size = 16
    patience = 5

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return :class:`~mne_deepfc.methods.tekte.network.TEKTENet`."""
        options = {name: getattr(self, name) for name in _NETWORK_OPTIONS}
        return TEKTENet(n_chans, n_outputs, n_times, sfreq, **options)

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the filtered batch, its embeddings, the links, the head and one tile of kernels."""
        batch = min(n_trials, self.batch_size or n_trials)
        n = min(n_times // self.pool_size, self.max_samples or n_times)
        coordinates = 1 + self.source_dim + self.target_dim
        values = batch * n_chans * (10 * n_times + 8 * coordinates * n)
        values += n_chans**2 * (16 * batch + n_trials + 5 * self.n_hidden)
        values += n_chans * coordinates * n * (16 if self.order == 2 else 8 * n)
        return 4.0 * values, "Lower batch_size, max_samples or n_hidden, or pick fewer channels"

    @property
    def _network(self) -> Any:
        self.check_fitted()
        return self.module_

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train the network, and record the range of its links for :meth:`relevance`."""
        super().learn(trials, y, **more)
        links = self._nats(trials)
        self.link_mean_, self.link_std_ = links.mean(axis=0), links.std(axis=0)

    def _nats(self, trials: Trials, debias: bool = False) -> np.ndarray:
        links = partial(self._network.links, debias=debias)
        return in_batches(links, as_tensor(trials.data), min(self.batch_size or 32, 32)).numpy()

    def connectivity(self, X: Any, debias: bool = True) -> Any:
        """Return each trial's transfer entropy, with the learned filters and kernels.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        debias : bool, default True
            Subtract what each link gives when its source is rotated in time within the trial. That
            part follows the channels' amplitudes and spectra, and is often larger than their
            coupling. False returns the layer's output, which the head classifies.

        Returns
        -------
        mne_connectivity.EpochConnectivity
            In bits, dense shape (n_trials, n_channels, n_channels), row = source, with a diagonal
            of 0.
        """
        trials = self.read(X)
        return self._container(self._nats(trials, debias) / math.log(2), trials)

    def relevance(self, label: Any = None) -> Any:
        """Return the change of the links that most excites a class (activation maximisation).

        The head's input starts at the training mean, and moves no further than a typical training
        trial lies from it.

        Parameters
        ----------
        label : one of ``classes_`` | None, default None
            That class's signed values: positive where a stronger link speaks for it. None takes the
            root mean square over the classes.

        Returns
        -------
        mne_connectivity.Connectivity
            Row = source, in standard deviations of each link over the training trials.
        """
        head = self._network.head
        changes = maximise_activation(head, as_tensor(self.link_mean_), as_tensor(self.link_std_))
        return link_relevance(changes.numpy(), self.ch_names_, self.classes_, label, directed=True)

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

    def figures(self, X: Any = None, y: Any = None) -> dict[str, Any]:
        """Return, by title, each class's links, those of ``X``, the filters and the loss."""
        from ...viz import plot_history
        from .plots import plot_channel_spectra

        return super().figures(X, y) | {
            "Filter of each channel": plot_channel_spectra(*self.filter_spectra(), self.ch_names_),
            "Training": plot_history(self.history_, show=False),
        }
