"""Estimators around a torch network."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

import numpy as np
import torch
from skorch.callbacks import Callback
from torch import Tensor, nn

from ..trials import Trials, threads_for
from ..typing import EpochsLike, Labels
from ..utils import DivergedError
from .base import TrialsEstimator
from .classifier import TrialsClassifier
from .consistency import build_limit, check_network_args
from .parameters import Count, Fraction, NonNegative, Positive, check_parameters
from .rebuilding import BuildBudget
from .tensors import as_tensor, in_batches, seeded
from .training import Inputs, prepared_forward, train


class NetworkEstimator(TrialsEstimator):
    """Base of estimators that train one network, whatever their task.

    It takes the arguments of :class:`~mne_deepfc.estimators.TrialsEstimator`, and:

    Parameters
    ----------
    max_epochs : int, default 100
        Passes over the training set.
    learning_rate : float, default 1e-3
        Adam's step size.
    batch_size : int | None, default 32
        The largest batch; None takes all samples at once.
    weight_decay : float, default 0
    validation_fraction : float, default 0
        The share of the training set that is held out for early stopping; 0 does not stop early.
    patience : int, default 10
        Passes without a better held-out loss before training stops.
    callbacks : list | None, default None
        skorch callbacks.
    device : str, default "auto"
        Where to train: "auto" takes CUDA if there is one. Prediction runs on the CPU.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained network.
    network_args_ : dict
        The arguments that ``build_network`` was given.
    """

    max_epochs: Count = 100
    learning_rate: Positive = 1e-3
    batch_size: Count | None = 32
    weight_decay: NonNegative = 0.0
    validation_fraction: Fraction = 0.0
    patience: Count = 10
    callbacks: Sequence[Callback] | None = None
    device: str = "auto"

    def build_network(self, *args: Any, **kwargs: Any) -> nn.Module:
        """Return an untrained network, from the constructor's arguments and the given shapes."""
        raise NotImplementedError(f"{type(self).__name__} must define build_network(...).")

    def init_network(self, **network_args: Any) -> None:
        """Build ``module_``, keeping the plain values that rebuild it after loading."""
        self.network_args_ = network_args
        self.module_ = self.build_network(**network_args)
        self._built_with = {
            name: value
            for name, value in self.get_params(deep=False).items()
            if name not in NetworkEstimator.__dataclass_fields__  # type: ignore[attr-defined]
        }

    def train_network(self, X: Inputs, y: Tensor | None, criterion: nn.Module, **more: Any) -> None:
        """Run :func:`~mne_deepfc.estimators.train` on ``module_``, and extend ``history_``.

        ``more`` adds to, or replaces, this estimator's training arguments; its ``module`` trains a
        part of the network.
        """
        names = "max_epochs learning_rate batch_size weight_decay patience callbacks device"
        settings = {name: getattr(self, name) for name in names.split()} | more
        rows = train(settings.pop("module", self.module_), X, y, criterion, **settings)
        done = len(self.history_)
        self.history_ += [row | {"epoch": row["epoch"] + done} for row in rows]

    # Only the weights are stored, as arrays: not every network can be pickled (braindecode's
    # max-norm layers cannot), and a model file must hold no code.
    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "module_" in state:
            weights = self.module_.state_dict()
            state["module_"] = {name: value.numpy().copy() for name, value in weights.items()}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(dict(state))
        if "module_" in state:
            builder = object.__new__(type(self))  # set_params may have been called since fit
            builder.__dict__ = {**vars(self), **self._built_with}
            budget: AbstractContextManager[object] = nullcontext()
            if (limit := build_limit.get()) is not None:
                check_network_args(self.network_args_, 4 * limit)
                budget = BuildBudget(4 * limit)
            with seeded(0), threads_for(), budget:
                self.module_ = builder.build_network(**self.network_args_).eval()
            weights = {name: torch.tensor(value) for name, value in state["module_"].items()}
            self.module_.load_state_dict(weights)


class NeuralClassifier(TrialsClassifier, NetworkEstimator):
    """Base of neural classifiers: subclasses write :meth:`build_network`.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier` and
    :class:`~mne_deepfc.estimators.NetworkEstimator`. Classes are weighted equally in the loss.

    Besides the options of :func:`~mne_deepfc.estimators.train`, a network may split ``forward``
    into ``prepare(x)``, which has no weights to train and runs once per fit, and
    ``forward_prepared``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> from torch import nn
    >>> class Linear(dfc.NeuralClassifier):
    ...     def build_network(self, n_chans, n_outputs, n_times, sfreq):
    ...         return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs))
    >>> epochs = dfc.datasets.simulate_imagery(20)
    >>> Linear(max_epochs=2, verbose=False).fit(epochs).predict_proba(epochs).shape
    (20, 2)
    """

    small_matrices = True

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return a network from (batch, n_chans, n_times) at ``sfreq`` Hz to logits."""
        return super().build_network()

    def network_args(self, trials: Trials) -> dict[str, Any]:
        """Return the arguments of :meth:`build_network` for the preprocessed training trials."""
        return {
            "n_chans": len(trials.channels),
            "n_outputs": len(self.classes_),
            "n_times": trials.n_times,
            "sfreq": trials.sfreq,
        }

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count the weights, their optimiser state and one batch's activations.

        The network is built and run on torch's meta device, which allocates nothing.
        """
        sizes: list[int] = []

        def record(layer: nn.Module, inputs: object, output: object) -> None:
            if isinstance(output, Tensor) and not list(layer.children()):
                sizes.append(output.numel())

        weights = 0
        try:
            with seeded(0), torch.device("meta"):
                network = self.build_network(n_chans, 2, n_times, sfreq).eval()
                weights = sum(weight.numel() for weight in network.parameters())
                for layer in network.modules():
                    layer.register_forward_hook(record)
                network(torch.empty(1, n_chans, n_times))
        except Exception:  # not every network runs there; a real fault shows again in fit
            pass
        batch = min(n_trials, self.batch_size or n_trials)
        inherited = NeuralClassifier.__dataclass_fields__  # type: ignore[attr-defined]
        own = [k for k, v in self.get_params().items() if k not in inherited and type(v) is int]
        remedy = f"Lower {', '.join([*own, 'batch_size'])} or working_sfreq"
        return 16.0 * weights + 8.0 * batch * sum(sizes), remedy

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Build a new network and train it."""
        with seeded(self.seed_):
            self.init_network(**self.network_args(trials))
            self.learn(trials, y)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train ``module_`` from its present weights; ``more`` goes to :meth:`train_network`."""
        X, target = as_tensor(trials.data), torch.as_tensor(y, dtype=torch.long)
        module = more.get("module", self.module_)
        if hasattr(module, "prepare"):
            X = in_batches(module.prepare, X)
        held = torch.as_tensor(_hold_out(y, self.validation_fraction, self.seed_))
        if held.any():
            more.setdefault("validation", (X[held], target[held]))
            X, target = X[~held], target[~held]
        counts = torch.bincount(target, minlength=len(self.classes_)).clamp(min=1)
        criterion = nn.CrossEntropyLoss(weight=len(target) / (len(counts) * counts))
        self.train_network(X, target, criterion, **more)
        with torch.no_grad():
            if not prepared_forward(module)(X[:2]).isfinite().all():
                raise DivergedError("Training diverged: the output is NaN. Lower learning_rate.")

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the softmax of the network's logits."""
        logits = in_batches(self.module_, as_tensor(trials.data), min(self.batch_size or 32, 32))
        return logits.double().softmax(dim=1).numpy()

    def fine_tune(
        self,
        X: EpochsLike,
        y: Labels | None = None,
        *,
        max_epochs: int | None = None,
        learning_rate: float | None = None,
    ) -> Self:
        """Return a copy that has gone on learning from more trials, such as a new person's.

        With ``align=True`` the copy is first calibrated on these trials.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        y : array-like, shape (n_trials,) | None, default None
            Labels among ``classes_``; None takes the event names.
        max_epochs : int | None, default None
            Passes over ``X``; None takes a third of the estimator's.
        learning_rate : float | None, default None
            None takes the estimator's.

        Returns
        -------
        NeuralClassifier
        """
        tuned, trials, codes = self.copy_for(X, y)
        more: dict[str, Any] = {
            "max_epochs": max(1, self.max_epochs // 3) if max_epochs is None else max_epochs,
            "learning_rate": self.learning_rate if learning_rate is None else learning_rate,
        }
        check_parameters(NetworkEstimator(**more))
        with self.log_level(), threads_for(), seeded(self.seed_):
            tuned.learn(trials, codes, **more)
        return tuned


def _hold_out(y: np.ndarray, fraction: float, seed: int) -> np.ndarray:
    """Mark a stratified share of the trials, leaving each class at least one to train on."""
    held = np.zeros(len(y), dtype=bool)
    rng = np.random.default_rng(seed)
    for label in np.unique(y) if fraction else ():
        members = rng.permutation(np.flatnonzero(y == label))
        held[members[: min(max(1, round(fraction * len(members))), len(members) - 1)]] = True
    return held
