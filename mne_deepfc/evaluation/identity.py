"""Describe whatever decides a score as JSON that is the same in every process."""

from __future__ import annotations

import functools
import hashlib
import json
import logging
import pickle
import sys
from collections.abc import Callable, Mapping
from enum import Enum
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from ..registry import MethodSpec
from ..utils import internals

# They change what is shown, not what is computed.
_COSMETIC = ("verbose",)


def digest(description: object) -> str:
    """Return 20 hexadecimal digits that stand for a description."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:20]


def describe(value: object, _inside: tuple[int, ...] = ()) -> Any:
    """Return ``value`` as JSON: plain values as they are, objects by class and state.

    Unlike a ``repr``, it abbreviates no array and holds no memory address.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if isinstance(value, Enum | PurePath | range | slice | complex | bytes):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in _inside:
        return "itself"
    inner = functools.partial(describe, _inside=(*_inside, id(value)))
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((inner(item) for item in value), key=digest)
    if isinstance(value, np.ndarray):
        return inner(value.tolist()) if value.size <= 64 else joblib.hash(value)
    if isinstance(value, type | FunctionType | MethodType | CodeType | functools.partial):
        return _describe_code(value, inner)
    if isinstance(value, ModuleType | logging.Logger):
        return value.name if isinstance(value, logging.Logger) else value.__name__
    return {"class": inner(type(value)), **inner(_state(value))}


def _state(value: object) -> dict[str, Any]:
    if isinstance(value, FrozenEstimator):  # what it has learned counts too
        return {"estimator": value.estimator, "state": joblib.hash(value)}
    if isinstance(value, BaseEstimator):
        return {k: v for k, v in value.get_params(deep=False).items() if k not in _COSMETIC}
    if isinstance(value, mne.BaseEpochs | mne.io.BaseRaw):
        marks = value.annotations
        labels = (
            [value.events, value.event_id, value.tmin]
            if isinstance(value, mne.BaseEpochs)
            else [marks.onset, marks.duration, list(marks.description)]
        )
        channels = [value.ch_names, value.get_channel_types(), value.info["bads"]]
        places = np.array([channel["loc"] for channel in value.info["chs"]])
        data = value.copy().get_data(verbose="error")
        return {"data": [data, labels, channels, places, value.info["sfreq"]]}
    if hasattr(value, "__array__"):  # tensors and tables
        return {"array": np.asarray(value.detach() if hasattr(value, "detach") else value)}
    if getattr(value, "__dict__", None) and not isinstance(value, np.random.RandomState):
        return vars(value)
    try:
        return {"state": joblib.hash(value)}
    except (TypeError, pickle.PicklingError):  # a lock or an open file is known by its class
        return {}


def _describe_code(
    value: type | FunctionType | MethodType | CodeType | functools.partial[Any],
    inner: Callable[[object], Any],
) -> Any:
    """Name a class or function; one that no version number covers is known by its code too."""
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, MethodType):
        return inner([value.__func__, value.__self__])
    if isinstance(value, CodeType):
        return [value.co_code.hex(), inner(value.co_consts), value.co_names]
    name = f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, type):
        packages = sorted({_release(kind.__module__) for kind in value.__mro__} - {""})
        code: list[Any] = [
            item.__code__
            for kind in value.__mro__
            if not _release(kind.__module__) and kind.__module__ not in sys.stdlib_module_names
            for item in vars(kind).values()
            if isinstance(item, FunctionType)
        ]
    else:
        packages = [release] if (release := _release(value.__module__)) else []
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        known = release and "<" not in name
        code = [] if known else [value.__code__, value.__defaults__, value.__kwdefaults__, cells]
    origin = [*packages, f"code {digest(inner(code))[:8]}"] if code else packages
    return f"{name} ({', '.join(origin)})" if origin else name


def _release(module: str | None) -> str:
    """Return "package version" for a module, or "" if its package states none."""
    package = (module or "").partition(".")[0]
    version = getattr(sys.modules.get(package), "__version__", None)
    return f"{package} {version}" if version and package != "__main__" else ""


def describe_source(spec: MethodSpec) -> dict[str, str]:
    """Return a checksum of an installed plugin's code, which changes while it is being written."""
    if spec.package == "mne-deepfc" or not any(True for _ in distributions(name=spec.package)):
        return {}
    target = spec.estimator
    module = target.partition(":")[0] if isinstance(target, str) else target.__module__
    found = find_spec(module.partition(".")[0])
    if found is None:
        return {}
    files = [f for at in found.submodule_search_locations or () for f in Path(at).rglob("*.py")]
    files = sorted(files) or [Path(found.origin or "")]
    return {"source": joblib.hash([file.read_bytes() for file in files if file.is_file()])[:8]}


def describe_dataset(dataset: object) -> dict[str, Any]:
    """Describe a dataset's options, but not which subjects it holds."""
    apart = (*internals.SUBJECT_LISTS, "metadata", *getattr(dataset, "by_subject", ()))
    options = {key: value for key, value in vars(dataset).items() if key not in apart}
    return {"class": describe(type(dataset)), **describe(options)}
