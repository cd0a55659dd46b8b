"""The one training loop, on skorch."""

import math
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from numbers import Real
from typing import Any

import torch
from skorch import NeuralNet, NeuralNetClassifier
from skorch.callbacks import Callback, EarlyStopping, PassthroughScoring
from torch import Tensor, nn
from torch.utils.data import Dataset

from ..trials import recount_threads, threads_for
from ..utils import DivergedError
from .runtime import progress
from .tensors import choose_device

Inputs = Tensor | tuple[Tensor, ...]

_OPTIMIZERS: dict[str, tuple[type, dict[str, Any]]] = {
    "adam": (torch.optim.Adam, {"fused": True}),
    "sgd": (torch.optim.SGD, {"momentum": 0.9}),
    "rmsprop": (torch.optim.RMSprop, {}),
}


class _Samples(Dataset):
    """Tensors that are sliced a batch at a time, where a DataLoader would go row by row."""

    def __init__(self, X: Inputs, y: Tensor | None) -> None:
        self.X = X
        self.y = torch.zeros(len(X[0] if isinstance(X, tuple) else X)) if y is None else y

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, index: slice | Tensor) -> tuple[Inputs, Tensor]:
        def take(x: Tensor) -> Tensor:
            batch = isinstance(index, Tensor) and index.ndim == 1
            return x.index_select(0, torch.as_tensor(index)) if batch else x[index]

        return tuple(map(take, self.X)) if isinstance(self.X, tuple) else take(self.X), take(self.y)


class _Batches:
    """Batches of nearly equal size, so that none is left with a single sample."""

    def __init__(self, samples: _Samples, batch_size: int, shuffle: bool) -> None:
        self.samples, self.shuffle = samples, shuffle
        self.count = max(1, min(math.ceil(len(samples) / batch_size), len(samples) // 2))

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[tuple[Inputs, Tensor]]:
        if self.count == 1:
            yield self.samples[:]
            return
        order = (torch.randperm if self.shuffle else torch.arange)(len(self.samples))
        for index in order.tensor_split(self.count):
            yield self.samples[index]


class _Supervisor(Callback):
    """Apply the network's constraints, stop a diverged loss, and show progress."""

    def on_train_begin(self, net: NeuralNet, **kwargs: object) -> None:
        self.bar_ = progress(None, "Training", net.max_epochs)
        self._constrain(net)

    def on_batch_end(self, net: NeuralNet, training: bool = False, **kwargs: Any) -> None:
        loss = kwargs["loss"].item()
        if not math.isfinite(loss) or abs(loss) > 1e12:
            raise _diverged(net)
        if training:
            self._constrain(net)
        recount_threads()

    def on_epoch_end(self, net: NeuralNet, **kwargs: object) -> None:
        self.bar_.update()

    def on_train_end(self, net: NeuralNet, **kwargs: object) -> None:
        if not all(weight.isfinite().all() for weight in net.module_.parameters()):
            raise _diverged(net)

    @staticmethod
    def _constrain(net: NeuralNet) -> None:
        if hasattr(net.module_, "constrain"):
            net.module_.constrain()


class _Scorer(Callback):
    """Record a score of the whole validation set as ``valid_score``."""

    def __init__(self, function: Callable[[Tensor, Tensor], float]) -> None:
        self.function = function

    def on_epoch_begin(self, net: NeuralNet, **kwargs: object) -> None:
        self.seen_: list[tuple[Tensor, Tensor]] = []

    def on_batch_end(self, net: NeuralNet, training: bool = False, **kwargs: Any) -> None:
        if not training:
            self.seen_.append((kwargs["y_pred"].cpu(), kwargs["batch"][1]))

    def on_epoch_end(self, net: NeuralNet, **kwargs: object) -> None:
        outputs, targets = map(torch.cat, zip(*self.seen_, strict=True))
        net.history.record("valid_score", self.function(outputs, targets))


def _diverged(net: NeuralNet) -> DivergedError:
    return DivergedError(
        f"Training diverged: the loss is NaN or unbounded in pass {len(net.history)}. "
        f"Lower learning_rate (now {net.lr:g})."
    )


class _Loop(NeuralNet):
    #: Holds the limit on threads until training ends; None once the first step has set it.
    threads_: ExitStack | None = None

    def train_step_single(self, batch: tuple[Inputs, Tensor], **kwargs: object) -> dict[str, Any]:
        """Let the size of what the first step keeps for its gradient decide on more threads."""
        if self.threads_ is None:
            return super().train_step_single(batch, **kwargs)
        sizes = []

        def count(tensor: Tensor) -> Tensor:
            sizes.append(tensor.numel())
            return tensor.detach()

        with torch.autograd.graph.saved_tensors_hooks(count, lambda tensor: tensor):
            step = super().train_step_single(batch, **kwargs)
        threads, self.threads_ = self.threads_, None
        threads.enter_context(threads_for(4 * sum(sizes)))  # with their gradients and temporaries
        return step

    def get_default_callbacks(self) -> list[tuple[str, Callback]]:
        return [
            ("train_loss", PassthroughScoring("train_loss", on_train=True)),
            ("valid_loss", PassthroughScoring("valid_loss")),
        ]

    def get_iterator(self, dataset: Dataset, training: bool = False) -> Any:
        if isinstance(dataset, _Samples):
            return _Batches(dataset, self.batch_size, shuffle=training)
        return super().get_iterator(dataset, training)

    def infer(self, x: Inputs, **kwargs: object) -> Any:
        inputs = x if isinstance(x, tuple) else (x,)
        return prepared_forward(self.module_)(*(tensor.to(self.device) for tensor in inputs))

    def get_loss(
        self, y_pred: Inputs, y_true: Tensor, X: Inputs | None = None, training: bool = False
    ) -> Tensor:
        loss = self.criterion_(y_pred, y_true.to(self.device))
        if training and hasattr(self.module_, "penalty"):
            loss = loss + self.module_.penalty()
        return loss


class _ClassifierLoop(_Loop, NeuralNetClassifier):
    """The same loop with skorch's ``predict``, which its scoring callbacks need."""

    def get_loss(
        self, y_pred: Inputs, y_true: Tensor, X: Inputs | None = None, training: bool = False
    ) -> Tensor:
        weight, found = self.criterion_.weight, getattr(y_pred, "shape", type(y_pred).__name__)
        if weight is not None and y_true.ndim == 1 and found != (len(y_true), len(weight)):
            raise ValueError(
                f"The network must return logits of shape (batch, n_outputs), here "
                f"{(len(y_true), len(weight))}, but returned {found}. Correct its forward."
            )
        return super().get_loss(y_pred, y_true, X, training)


def prepared_forward(module: nn.Module) -> Callable[..., Any]:
    """Return the part of ``module`` that follows its ``prepare``: all of it, if it has none."""
    return getattr(module, "forward_prepared", module)


def train(
    module: nn.Module,
    X: Inputs,
    y: Tensor | None,
    criterion: nn.Module,
    *,
    max_epochs: int,
    learning_rate: float,
    batch_size: int | None = None,
    weight_decay: float = 0.0,
    optimizer: str = "adam",
    adam: dict[str, object] | None = None,
    validation: tuple[Inputs, Tensor | None] | None = None,
    patience: int = 10,
    stop_on: Callable[[Tensor, Tensor], float] | None = None,
    callbacks: Sequence[Callback] | None = None,
    device: str = "auto",
) -> list[dict[str, float]]:
    """Train ``module`` in place, and leave it on the CPU in evaluation mode.

    Call it inside :func:`seeded`. The module may define ``penalty()``, which is added to the
    training loss after each forward pass; ``constrain()``, which runs after each step; and
    ``forward_prepared``, which is called in place of ``forward``.

    Parameters
    ----------
    module : torch.nn.Module
    X : Tensor | tuple of Tensor, shape (n_samples, ...)
        A tuple is passed as several arguments.
    y : Tensor, shape (n_samples, ...) | None
    criterion : torch.nn.Module
        Called as ``criterion(output, y)``, in training or in evaluation mode.
    max_epochs : int
    learning_rate : float
    batch_size : int | None, default None
        None takes all samples at once.
    weight_decay : float, default 0
    optimizer : "adam" | "sgd" | "rmsprop", default "adam"
        SGD has a momentum of 0.9.
    adam : dict | None, default None
        More arguments of :class:`torch.optim.Adam`.
    validation : (X, y) | None, default None
        Stop after ``patience`` passes without a better loss on these, and keep the best weights.
    patience : int, default 10
    stop_on : callable | None, default None
        ``stop_on(output, y)`` scores the whole validation set, higher being better, in place of
        the loss.
    callbacks : list of skorch callbacks | None, default None
    device : str, default "auto"

    Returns
    -------
    list of dict
        One row per pass: ``epoch``, ``train_loss``, perhaps ``valid_loss``, and callbacks' numbers.
    """
    samples = _Samples(X, y)
    held_out = None if validation is None else _Samples(*validation)
    supervisor = _Supervisor()
    own: list[Callback] = [supervisor]
    if held_out is not None:
        own += [_Scorer(stop_on)] if stop_on else []
        watched = "valid_score" if stop_on else "valid_loss"
        own.append(EarlyStopping(watched, patience, 1e-4, "abs", not stop_on, load_best=True))
    kind, options = _OPTIMIZERS[optimizer]
    options = {"weight_decay": weight_decay, **options, **(adam or {})}
    net = (_ClassifierLoop if isinstance(criterion, nn.CrossEntropyLoss) else _Loop)(
        module,
        criterion=criterion,
        optimizer=kind,
        lr=learning_rate,
        max_epochs=max_epochs,
        batch_size=batch_size or len(samples) + len(held_out or ()),
        train_split=lambda *args, **kwargs: (samples, held_out),
        callbacks=own + list(callbacks or []),
        device=choose_device(device),
        verbose=0,
        **{f"optimizer__{name}": value for name, value in options.items()},
    )
    try:
        with threads_for(), ExitStack() as net.threads_:
            with torch.enable_grad():
                _run(net, samples)
            if held_out is None:  # with validation, the statistics that were validated are kept
                _refresh_batch_norm(net, samples)
    finally:
        if hasattr(supervisor, "bar_"):
            supervisor.bar_.close()
    module.zero_grad()
    module.cpu().eval()
    return [_numbers(row) for row in net.history]


_NEVER_STOP = (_Supervisor, _Scorer, PassthroughScoring)


def _run(net: NeuralNet, samples: _Samples) -> None:
    """Do what ``net.fit`` does, which would hide Ctrl-C and return a half-trained network."""
    y = samples.y.numpy()
    net.initialize()
    net.notify("on_train_begin", X=samples, y=y)
    try:
        net.fit_loop(samples, y)
    except KeyboardInterrupt as interrupt:
        # Raising it is also how a skorch callback asks to stop.
        frame = list(traceback.walk_tb(interrupt.__traceback__))[-1][0]
        raiser = frame.f_locals.get("self")
        if not isinstance(raiser, Callback) or isinstance(raiser, _NEVER_STOP):
            raise
    net.notify("on_train_end", X=samples, y=y)


@torch.no_grad()
def _refresh_batch_norm(net: NeuralNet, samples: _Samples) -> None:
    """Measure batch-norm statistics on the final weights; running ones lag after a short fit."""
    kinds = (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d)
    momenta = {m: m.momentum for m in net.module_.modules() if isinstance(m, kinds)}
    if not momenta:
        return
    net.module_.eval()
    for layer in momenta:
        layer.reset_running_stats()
        layer.momentum = None
        layer.train()
    for X, _ in net.get_iterator(samples, training=True):
        net.infer(X)
    for layer, momentum in momenta.items():
        layer.momentum = momentum


def _numbers(row: dict[str, object]) -> dict[str, Any]:
    return {
        key: value if key == "epoch" else float(value)
        for key, value in row.items()
        if isinstance(value, Real) and not key.endswith(("_best", "_batch_count"))
    }
