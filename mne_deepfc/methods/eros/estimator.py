"""The EROS CNN as a classifier of Epochs."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from torch import Tensor, nn

from ...connectivity import frequency_response
from ...estimators import Count, Fraction, NeuralClassifier, Positive
from ...trials import Preprocessor, Trials
from ...viz import plot_filter_spectra, plot_history
from .network import EROSCNN
from .recording import AC, DC, PHASE
from .scores import METRICS

#: The band in Hz of each optical channel type. Intensity drifts far more than phase, and
#: haemoglobin changes slowly. Any lower edge removes each trial's mean.
OPTICAL_BANDS = {
    PHASE: (0.1, 12.0),
    **dict.fromkeys((DC, AC, "fnirs_od"), (1.0, 12.0)),
    **dict.fromkeys(("hbo", "hbr"), (0.01, 12.0)),
}
#: The band in Hz of every other type, such as EEG.
OTHER_BAND = (1.0, 40.0)


class EROSCNNClassifier(NeuralClassifier):
    """The CNN of Chiou et al. (2024) for event-related optical signals (``eros-cnn``).

    Each channel type gets its own band and its own trunk, so ``picks`` chooses between phase
    ("fnirs_fd_phase"), intensity ("fnirs_cw_amplitude") and dual input (both). Phase must be
    unwrapped. EEG works too.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``max_epochs=60``,
    ``learning_rate=3e-3``, ``batch_size=16`` and ``weight_decay=1e-4``, and:

    Parameters
    ----------
    band : "auto" | (float | None, float | None) | mapping | None, default "auto"
        In Hz. "auto" is 0.1-12 for phase, 1-12 for intensity and optical density, 0.01-12 for
        haemoglobin and 1-40 for other types. A mapping from channel type to band replaces some
        of these. None does not filter. Any lower edge also removes each trial's mean; set it to
        None where the level after a baseline correction matters.
    n_filters : int, default 8
        Temporal filters, F1.
    n_spatial : int, default 2
        Spatial filters for each temporal one, D.
    n_pointwise : int, default 16
        Pointwise filters, F2.
    filter_length : float, default 0.5
        In seconds.
    pool_length : float, default 0.2
        In seconds.
    dropout : float, default 0.5
    optimizer : "adam" | "sgd" | "rmsprop", default "adam"
    stop_on : "accuracy" | "auroc" | "loss", default "accuracy"
        What early stopping watches, if ``validation_fraction`` is above 0.
    """

    n_filters: Count = 8
    n_spatial: Count = 2
    n_pointwise: Count = 16
    filter_length: Positive = 0.5
    pool_length: Positive = 0.2
    dropout: Fraction = 0.5
    optimizer: Literal["adam", "sgd", "rmsprop"] = "adam"
    stop_on: Literal["accuracy", "auroc", "loss"] = "accuracy"
    band = "auto"
    max_epochs = 60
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
        groups = [trials.channels.of_type(kind) for kind in sorted(set(trials.channels.types))]
        return super().network_args(trials) | {"groups": groups}

    def build_network(
        self, n_chans: int, n_outputs: int, n_times: int, sfreq: float, groups: Any = None
    ) -> nn.Module:
        """Return an untrained :class:`~mne_deepfc.methods.eros.network.EROSCNN`."""
        names = "n_filters n_spatial n_pointwise filter_length pool_length dropout"
        settings = {name: getattr(self, name) for name in names.split()}
        return EROSCNN(n_chans, n_outputs, n_times, sfreq, groups=groups, **settings)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train with the chosen optimiser and early-stopping metric."""

        def score(logits: Tensor, target: Tensor) -> float:
            return METRICS[self.stop_on](target.numpy(), logits.double().softmax(dim=1).numpy())

        stop_on = None if self.stop_on == "loss" else score
        super().learn(trials, y, optimizer=self.optimizer, stop_on=stop_on, **more)

    def attribute(self, X: Any, y: Any = None, *, target: Any = None) -> Any:
        """Return DeepLIFT relevances as Epochs: see :func:`.attribution.deeplift`."""
        from .attribution import deeplift

        return deeplift(self, X, y, target=target)

    def figures(self, X: Any, y: Any = None) -> dict[str, Any]:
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
