"""KCS-FCnet as a classifier of Epochs."""

from typing import Any, Literal

import numpy as np
import torch
from torch import nn

from ...connectivity import edges_to_matrix, to_container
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
from .network import KCSFCNet, PublishedKCSFCNet, TangentKCSFCNet
from .ridge import solve_head


class KCSFCNetClassifier(NeuralClassifier):
    """KCS-FCnet."""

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
    batch_size = None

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
        pairs = (n_chans + 1) ** 2 / 2
        filtered = self.n_filters * n_chans * n_times
        values = 8 * batch * self.n_filters * pairs + 3 * min(n_trials, 32) * filtered
        if self.form == "published":
            values += 5 * batch * filtered
        else:
            values += n_trials * min(self.filter_length * sfreq, n_times) * pairs
        if self.form == "tangent":
            values += 3 * n_trials * self.n_filters * (self.n_windows + 1) * pairs + 8 * n_trials**2
        return 4.0 * values, "Lower n_filters, filter_length or batch_size, or pick fewer channels"

    @property
    def _trunk(self) -> Any:
        return getattr(self.module_, "trunk", self.module_)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train the filters; then, in the tangent form, solve the head."""
        network = self.module_
        super().learn(trials, y, module=self._trunk, **more)
        if isinstance(network, TangentKCSFCNet):
            network.eval()
            kernels = in_batches(network.window_kernels, as_tensor(trials.data), 8)
            network.centre(kernels)
            features = in_batches(network.features, kernels, 8)
            solve_head(network.final_layer, features, torch.as_tensor(y), self.ridge)

    def connectivity(self, X: Any) -> Any:
        """Return each trial's kernel, averaged over the filters (eq. 62)."""
        trials = self.read(X)
        trunk, count = self._trunk, len(trials.channels)
        edges = in_batches(
            lambda x: trunk.edges(trunk.distances(x)).mean(1), as_tensor(trials.data)
        )
        matrices = edges_to_matrix(edges.numpy().clip(0, 1), diagonal=1.0)[:, :count, :count]
        return to_container(matrices, trials.channels.names, "kcs-fcnet", trials=trials)
