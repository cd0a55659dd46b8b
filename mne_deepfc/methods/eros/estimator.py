"""The EROS CNN as a classifier of Epochs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from torch import Tensor, nn

from ...connectivity import frequency_response
from ...estimators import Count, Fraction, NeuralClassifier, Positive, seeded
from ...trials import Preprocessor, Trials
from ...viz import plot_filter_spectra, plot_history
from .averaging import WeightAveraging
from .network import EROSCNN
from .recording import AC, DC, PHASE
from .scores import METRICS

if TYPE_CHECKING:
    import mne
    from matplotlib.figure import Figure

    from ...typing import Band, EpochsLike, Label, Labels

#: The band in Hz of each optical channel type. Intensity drifts far more than phase, and
#: haemoglobin changes slowly. Any lower edge removes each trial's mean.
OPTICAL_BANDS = {
    PHASE: (0.1, 12.0),
    **dict.fromkeys((DC, AC, "fnirs_od"), (1.0, 12.0)),
    **dict.fromkeys(("hbo", "hbr"), (0.01, 12.0)),
}
#: The band in Hz of every other type, such as EEG.
OTHER_BAND = (1.0, 40.0)

# For each length: the paper's in seconds, and the most of a non-optical epoch that it may span.
_LENGTHS = {"filter_length": (0.5, 1 / 3), "pool_length": (0.2, 1 / 12)}


class EROSCNNClassifier(NeuralClassifier):
    """The CNN of Chiou et al. (2024) for event-related optical signals (``eros-cnn``).

    It classifies single trials by a waveform that is locked to the event, in fast optical signals
    or in EEG. It needs a hundred trials or more, and is weak on rhythms whose phase varies.
    From few trials, its probabilities are overconfident.

    ``picks`` chooses the input: phase ("fnirs_fd_phase"), intensity ("fnirs_cw_amplitude") or both.
    Each channel type gets its own band and its own convolutional layers. Phase must be unwrapped,
    as :func:`~mne_deepfc.methods.eros.pipeline.preprocess` does.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``max_epochs=48``,
    ``learning_rate=3e-3``, ``batch_size=16`` and ``weight_decay=1e-4``, and:

    Parameters
    ----------
    band : "auto" | (float | None, float | None) | mapping | None, default "auto"
        In Hz. "auto" is 0.1-12 for phase, 1-12 for intensity and optical density, 0.01-12 for
        haemoglobin and 1-40 for other types. A mapping from channel type to band replaces some
        of these. None does not filter. Any lower edge also removes each trial's mean; set it to
        None where the level after a baseline correction matters.
    n_filters : int, default 8
        The number of temporal filters, the paper's F1.
    n_spatial : int, default 2
        The number of spatial filters for each temporal one, the paper's D.
    n_pointwise : int, default 16
        The number of signals after the separable convolution, the paper's F2.
    filter_length : float | "auto", default "auto"
        In seconds. "auto" is 0.5, but without optical channels at most a third of the epoch.
    pool_length : float | "auto", default "auto"
        In seconds. "auto" is 0.2, but without optical channels at most a twelfth of the epoch,
        since the waves of an evoked potential would cancel within 0.2 s.
    dropout : float, default 0.5
    optimizer : "adam" | "sgd" | "rmsprop", default "adam"
    stop_on : "accuracy" | "auroc" | "loss", default "accuracy"
        What early stopping watches, if ``validation_fraction`` is above 0.
    feature_rate : float | None, default 32
        After the first ELU, samples are averaged down to no less than about this rate, in Hz. It
        changes nothing at the paper's 39 Hz. None keeps the rate.
    averaging : float, default 0.33
        The final weights are the mean over this share of the passes, unless training stops early.
    whiten : bool, default True
        Decorrelate the channels of each non-optical type before the spatial filters. The fewer
        the training trials, the less they are changed.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> from mne_deepfc.methods.eros.pipeline import preprocess
    >>> epochs = preprocess(dfc.datasets.simulate_optical_raw(12), picks="fnirs_fd_phase")
    >>> model = dfc.make("eros-cnn", max_epochs=2).fit(epochs)
    >>> model.attribute(epochs).get_data().shape
    (12, 84, 56)
    """

    stored_defaults: ClassVar[dict[str, Any]] = {
        "feature_rate": None,
        "averaging": 0.0,
        "whiten": False,
    }

    n_filters: Count = 8
    n_spatial: Count = 2
    n_pointwise: Count = 16
    filter_length: Positive | Literal["auto"] = "auto"
    pool_length: Positive | Literal["auto"] = "auto"
    dropout: Fraction = 0.5
    optimizer: Literal["adam", "sgd", "rmsprop"] = "adam"
    stop_on: Literal["accuracy", "auroc", "loss"] = "accuracy"
    feature_rate: Positive | None = 32.0
    averaging: Fraction = 0.33
    whiten: bool = True
    band: Band | Mapping[str, Band | None] | str | None = "auto"  # type: ignore[assignment]
    max_epochs = 48
    learning_rate = 3e-3
    batch_size = 16
    weight_decay = 1e-4

    def make_preprocessor(self) -> Preprocessor:
        """Return the filter and scaler, with a band for each channel type."""
        chosen = {} if isinstance(self.band, str) and self.band == "auto" else self.band
        if not isinstance(chosen, Mapping):
            return super().make_preprocessor()
        types = sorted(set(self.layout_.channels.types))
        if unknown := set(chosen) - {*types, *OPTICAL_BANDS, "eeg"}:
            raise ValueError(f"band names {sorted(unknown)}. Use the channel types {types}.")
        bands = {kind: chosen.get(kind, OPTICAL_BANDS.get(kind, OTHER_BAND)) for kind in types}
        return Preprocessor(bands, self.working_sfreq)

    def network_args(self, trials: Trials) -> dict[str, Any]:
        """Add the channels of each trunk, in the alphabetical order of their types."""
        types = sorted(set(trials.channels.types))
        return super().network_args(trials) | {
            "groups": [trials.channels.of_type(kind) for kind in types],
            "optical": [kind in OPTICAL_BANDS for kind in types],
        }

    def build_network(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        groups: Sequence[Sequence[int]] | None = None,
        optical: Sequence[bool] | None = None,
    ) -> nn.Module:
        """Return an untrained :class:`~mne_deepfc.methods.eros.network.EROSCNN`."""
        names = "n_filters n_spatial n_pointwise filter_length pool_length dropout feature_rate"
        settings = {name: getattr(self, name) for name in names.split()}
        for name, (seconds, share) in _LENGTHS.items():
            if settings[name] == "auto":
                longest = np.inf if any(optical or ()) else share * n_times / sfreq
                settings[name] = min(seconds, longest)
        if self.whiten and optical:
            settings["whitened"] = [not is_optical for is_optical in optical]
        return EROSCNN(n_chans, n_outputs, n_times, sfreq, groups=groups, **settings)

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Build a new network, set its whitening, and train it."""
        with seeded(self.seed_):
            self.init_network(**self.network_args(trials))
            self.module_.whiten(trials.data)  # type: ignore[operator]
            self.learn(trials, y)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train with the chosen optimiser and early-stopping metric."""

        def score(logits: Tensor, target: Tensor) -> float:
            return METRICS[self.stop_on](target.numpy(), logits.double().softmax(dim=1).numpy())

        stop_on = None if self.stop_on == "loss" else score
        if self.averaging and not self.validation_fraction and "validation" not in more:
            callbacks = more.get("callbacks", self.callbacks) or []
            more["callbacks"] = [*callbacks, WeightAveraging(self.averaging)]
        super().learn(trials, y, optimizer=self.optimizer, stop_on=stop_on, **more)

    def attribute(
        self, X: EpochsLike, y: Labels | None = None, *, target: Label | None = None
    ) -> mne.BaseEpochs:
        """Return DeepLIFT relevances as Epochs: see :func:`.attribution.deeplift`."""
        from .attribution import deeplift

        return deeplift(self, X, y, target=target)

    def figures(self, X: EpochsLike, y: Labels | None = None) -> dict[str, Figure]:
        """Return pictures by title: relevance on the trials ``X``, filters and training."""
        from .plots import has_voxels, plot_relevance, plot_voxels

        relevance = self.attribute(X, y)
        types = sorted(set(self.layout_.channels.types))
        trunks: Any = self.module_.trunks
        figures = {}
        for kind, trunk in zip(types, trunks, strict=True):
            figures[f"Relevance in space and time ({kind})"] = plot_relevance(
                relevance, kind, show=False
            )
            if has_voxels(relevance, kind):
                figures[f"Relevance by voxel ({kind})"] = plot_voxels(
                    relevance, picks=kind, show=False
                )
            kernels = trunk.temporal.detach().numpy()
            spectra = frequency_response(kernels, self.network_args_["sfreq"])
            figures[f"Temporal filters ({kind})"] = plot_filter_spectra(*spectra, show=False)
        return figures | {"Training": plot_history(self.history_, show=False)}
