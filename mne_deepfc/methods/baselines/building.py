"""Build one of braindecode's networks from plain values, or say why it cannot take the data."""

import inspect
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, Self

import mne
import numpy as np
import torch
from torch import Tensor, nn

from ...trials import EpochTooShortError
from .catalogue import Network

#: Each channel's name, MNE type and head coordinates in metres.
ChannelList = list[tuple[str, str, list[float]]]

_FROM_THE_DATA = {"n_chans", "n_outputs", "n_times", "sfreq", "chs_info", "input_window_seconds"}
# Given channel names, it downloads the numbering of its pretrained weights, which are not used.
_NAMELESS = {"STEEGFormer"}
# braindecode deprecates its own default here, in favour of the paper's layer.
_DEFAULTS = {"EEGNet": {"final_layer_with_constraint": True}}
_SECONDS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 30)  # the lengths that are tried for a refusal's remedy


@contextmanager
def quietly() -> Iterator[None]:
    """Hide what a network says when it is built again; braindecode warns through MNE's log too."""
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        yield


def import_models() -> ModuleType:
    """Import ``braindecode.models``; a broken copy costs only the methods that call this."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about models that are not used here
            from braindecode import models
    except (ImportError, OSError) as error:
        raise ImportError(
            f"This baseline needs braindecode, which fails to import ({error}). The usual cause is "
            "a torchaudio of another build than torch: reinstall the two together. The other "
            "methods work without it."
        ) from error
    return models


@cache
def own_arguments(name: str) -> dict[str, object]:
    """Return a network's arguments and their defaults, without those that the data sets."""
    arguments = {}
    kind = getattr(import_models(), name)
    # An interpolating network hands its other arguments to the class that it extends.
    for owner in kind.__mro__[1::-1] if name.startswith("Interpolated") else [kind]:
        for key, parameter in inspect.signature(owner).parameters.items():
            if key not in _FROM_THE_DATA and parameter.default is not parameter.empty:
                arguments[key] = parameter.default
    return arguments | _DEFAULTS.get(name, {})


def plain(value: object) -> object:
    """Replace a class of ``torch.nn`` by its name, which a model file can hold."""
    is_layer = isinstance(value, type) and getattr(nn, value.__name__, None) is value
    return value.__name__ if is_layer else value  # type: ignore[attr-defined]


def _resolved(name: str, arguments: Mapping[str, object]) -> dict[str, object]:
    """Turn names back into layers. Nothing but ``torch.nn`` is looked in, so no code is loaded."""
    defaults, resolved = own_arguments(name), {**_DEFAULTS.get(name, {}), **arguments}
    if unknown := sorted(set(arguments) - set(defaults)):
        raise TypeError(f"{name} has no arguments {unknown}. It takes {', '.join(defaults)}.")
    for key, value in arguments.items():
        if isinstance(value, str) and callable(defaults[key]):
            layer = getattr(nn, value, None)
            if not (isinstance(layer, type) and issubclass(layer, nn.Module)):
                raise ValueError(f"{key} must name a layer of torch.nn, as 'ELU', not {value!r}.")
            resolved[key] = layer
    return resolved


def _check_offline(name: str) -> None:
    """Refuse REVE unless the table of electrodes that it would download is on disk."""
    if name != "REVE":
        return
    default = Path(os.environ.get("_MNE_FAKE_HOME_DIR", "~"), "mne_data")
    folder = mne.get_config("REVE_POSITIONS_PATH", mne.get_config("MNE_DATA", default))
    path = Path(folder).expanduser() / "reve_positions.json"
    try:
        json.loads(path.read_text())
    except (OSError, ValueError):
        raise ValueError(
            f"REVE would download its table of electrode positions to {path}, and nothing is "
            "downloaded unasked. To fetch it, run braindecode.models.reve.RevePositionBank() once."
        ) from None


def _chs_info(row: Network, channels: ChannelList | None) -> list[dict] | None:
    if row.needs_channels and not (channels and np.isfinite([at for *_, at in channels]).all()):
        lacking = [name for name, _, at in channels or [] if not np.isfinite(at).all()]
        raise ValueError(
            f"{row.name} needs the position of every channel, which {lacking or 'arrays'} lack. "
            "Give Epochs with 10-05 channel names, or call set_montage."
        )
    if not channels or row.name in _NAMELESS:
        return None
    names, types, positions = zip(*channels, strict=True)
    chs = mne.create_info(list(names), 1.0, list(types))["chs"]
    for channel, position in zip(chs, positions, strict=True):
        channel["loc"][:] = [*np.nan_to_num(position), *np.zeros(9)]
    return chs


class Blueprint(NamedTuple):
    """A network's ``row`` in the table, and the ``arguments`` of its constructor."""

    row: Network
    arguments: dict

    @classmethod
    def of(
        cls,
        row: Network,
        own: Mapping[str, object],
        channels: ChannelList | None,
        **shapes: float,
    ) -> Self:
        """Join the network's ``own`` arguments to n_chans, n_outputs, n_times and sfreq."""
        _check_offline(row.name)
        return cls(
            row, {**_resolved(row.name, own), **shapes, "chs_info": _chs_info(row, channels)}
        )

    def build(self) -> nn.Module:
        """Return the untrained network."""
        return getattr(import_models(), self.row.name)(**self.arguments)

    def output(self, network: nn.Module) -> object:
        """Run ``network`` on two trials, which also sizes its lazy layers."""
        with torch.no_grad():
            return network.eval()(
                torch.randn(2, self.arguments["n_chans"], self.arguments["n_times"])
            )

    def check_logits(self, output: object) -> None:
        """Refuse an ``output`` that is not one logit per trial and class."""
        found = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
        if found != (2, n_outputs := self.arguments["n_outputs"]):
            raise ValueError(
                f"{self.row.name} returns {found} for 2 trials of {n_outputs} classes, not one "
                "logit per class. Change its arguments, or the length of the epochs."
            )

    def _takes(self, n_times: int) -> bool:
        """Try a length on torch's meta device, which allocates nothing."""
        other = self._replace(arguments=self.arguments | {"n_times": n_times})
        try:
            with torch.device("meta"), quietly():
                other.output(other.build())
        except Exception:
            return False
        return True

    def refusal(self, error: Exception) -> ValueError:
        """Explain ``error``, with a length of epoch that would work if there is one."""
        n_times, sfreq = self.arguments["n_times"], self.arguments["sfreq"]
        cause = " ".join(str(error).split())[:400].rstrip(".")
        text = (
            f"{self.row.name} cannot take {self.arguments['n_chans']} channels of {n_times} "
            f"samples at {sfreq:.4g} Hz ({type(error).__name__}: {cause})."
        )
        for seconds in () if self._takes(n_times) else _SECONDS:
            if (length := round(seconds * sfreq)) > n_times and self._takes(length):
                return EpochTooShortError(
                    f"{text} The epochs are too short or of a length that it cannot divide: it "
                    f"takes {seconds} s ({length} samples). Cut them so, or change its arguments."
                )
        return ValueError(
            f"{text} It is made for {self.row.sfreq:g} Hz. Change its arguments, the channels or "
            "the epochs, or choose another model."
        )
