"""Any classification network of braindecode, by name."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from torch import nn

from ...estimators import NeuralClassifier
from ...trials import Preprocessor, Trials, resampled_length
from .building import Blueprint, ChannelList, own_arguments, plain, quietly
from .catalogue import find_network


class BraindecodeClassifier(NeuralClassifier):
    """Any of braindecode's classification networks, trained from scratch (``braindecode``).

    It sets a published network beside other methods on the same input. Most networks need hundreds
    of trials and passes, and the defaults are not their authors' training recipes. Nothing is
    downloaded, so no pretrained weights are used. A network that cannot take the channels or the
    length of the epochs is refused with its reason.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``band=(0.5, 40)`` and
    ``batch_size=16``, and:

    Parameters
    ----------
    model : str, default "EEGNet"
        A name from ``mne-deepfc list braindecode``.
    model_args : mapping | None, default None
        The network's own arguments; give a layer by its name in ``torch.nn``, as in "ELU".
        :func:`~mne_deepfc.make`, :func:`~mne_deepfc.tune` and ``set_params`` also take each of
        them by its name.
    working_sfreq : float | None, default None
        Faster data is decimated to about this rate, in Hz. None takes the rate that the network is
        made for, since most count their filters in samples.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(8, ch_names=["C3", "C4"], tmin=0.0, tmax=4.0)
    >>> model = dfc.make("braindecode", model="ATCNet", n_windows=2, max_epochs=1)
    >>> model.model_args
    {'n_windows': 2}
    >>> model.fit(epochs).predict_proba(epochs).shape
    (8, 2)
    """

    model: str = "EEGNet"
    model_args: Mapping[str, object] | None = None
    band = (0.5, 40.0)
    working_sfreq = None
    batch_size = 16

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments; ``deep`` adds the network's own."""
        params, own = super().get_params(deep), {}
        if deep:
            with suppress(ValueError, ImportError):  # fit reports an unknown model
                own = {**own_arguments(find_network(self.model).name), **(self.model_args or {})}
        return {name: plain(value) for name, value in own.items()} | params

    def set_params(self, **params: object) -> Self:
        """Set arguments; those of the network go into ``model_args``."""
        fields = self.get_params(deep=False)
        own = {name: params.pop(name) for name in list(params) if name not in fields}
        if own or "model" in params:
            name = find_network(params.get("model", self.model)).name  # type: ignore[arg-type]
            if own and (unknown := sorted(set(own) - set(own_arguments(name)))):
                raise ValueError(
                    f"{name} has no arguments {unknown}. It takes {', '.join(own_arguments(name))}."
                )
        super().set_params(**params)
        if own:
            self.model_args = {**(self.model_args or {}), **own}
        return self

    def _working_rate(self) -> float:
        return self.working_sfreq or find_network(self.model).sfreq

    def make_preprocessor(self) -> Preprocessor:
        """Return the filter and scaler, at the network's own rate by default."""
        return Preprocessor(self.band, self._working_rate())

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Measure the network, or else take its size from braindecode's table."""
        n_out = resampled_length(n_times, sfreq, self._working_rate())
        with quietly():
            needed, _ = super().estimate_memory(n_trials, n_chans, n_out, sfreq * n_out / n_times)
        if not needed and not self.model_args:
            needed = 16.0 * find_network(self.model).n_weights
        return needed, "Lower batch_size or working_sfreq, or choose a smaller model"

    def network_args(self, trials: Trials) -> dict[str, Any]:
        """Add the channels' names, types and positions, and give a rate that was met as it is."""
        args = super().network_args(trials)
        if (
            self.layout_.sfreq > self._working_rate()
        ):  # a whole number of samples shifts it a little
            args["sfreq"] = float(self._working_rate())
        if trials.named:
            own = trials.channels
            args["channels"] = list(
                zip(own.names, own.types, own.positions().tolist(), strict=True)
            )
        return args

    def build_network(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        channels: ChannelList | None = None,
    ) -> nn.Module:
        """Return the untrained network."""
        shapes = {"n_chans": n_chans, "n_outputs": n_outputs, "n_times": n_times, "sfreq": sfreq}
        return self._blueprint(channels, **shapes).build()

    def _blueprint(self, channels: ChannelList | None = None, **shapes: float) -> Blueprint:
        if not isinstance(self.model_args, Mapping | None):
            raise ValueError(f"model_args must be a dict or None, not {self.model_args!r}.")
        return Blueprint.of(find_network(self.model), self.model_args or {}, channels, **shapes)

    def init_network(self, **network_args: Any) -> None:
        """Build ``module_`` and try it, so that a network that cannot fit the data says why."""
        blueprint = self._blueprint(**network_args)
        try:
            super().init_network(**network_args)
            output = blueprint.output(self.module_)
        except (MemoryError, ImportError):
            raise
        except Exception as error:
            raise blueprint.refusal(error) from error
        blueprint.check_logits(output)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_built_with" in state:
            state["_built_with"] = _with_plain_layers(state["_built_with"])
        return _with_plain_layers(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        with quietly():
            super().__setstate__(state)


def _with_plain_layers(params: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(own := params.get("model_args"), Mapping):
        return params
    return params | {"model_args": {name: plain(value) for name, value in own.items()}}
