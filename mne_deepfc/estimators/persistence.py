"""Save and load fitted models; the format is in the manual's page on file formats."""

import importlib
import io
import json
import os
import sys
import warnings
import zipfile
import zlib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..registry import list_methods, plugin_problems
from ..trials import Channels, Layout, Preprocessor
from .files import check_destination, write_atomically

FORMAT = "mne-deepfc model"
FORMAT_VERSION = 1

_LIBRARIES = ("mne-deepfc", "mne", "numpy", "pyriemann", "scikit-learn", "skops", "torch")
_ESTIMATOR_PACKAGES = {"mne_deepfc", "mne", "pyriemann", "sklearn"}
_VALUES = {
    *(f"{cls.__module__}.{cls.__name__}" for cls in (Channels, Layout, Preprocessor)),
    "builtins.range",
    "numpy.dtype",
    "sklearn.tree._tree.Tree",
}


def save(estimator: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a fitted estimator to one file, atomically.

    Parameters
    ----------
    estimator : estimator
        Fitted. Its ``callbacks`` are code, and are left out.
    path : path-like
        Any name; ``.dfc`` is the usual ending.
    overwrite : bool, default False
        Replace an existing file.

    Returns
    -------
    pathlib.Path
    """
    import skops.io

    path = Path(path).expanduser()
    check_destination(path, overwrite, "Pass overwrite=True")
    check_is_fitted(estimator)
    try:
        state = skops.io.dumps(_without_callbacks(estimator))
        foreign = _foreign_types(skops.io.get_untrusted_types(data=state))
    except Exception as error:
        raise TypeError(f"This model cannot be saved ({error}). {_PLAIN}") from error
    if foreign:
        raise TypeError(f"This model holds {foreign}, which loading would refuse. {_PLAIN}")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.json", json.dumps(_manifest(estimator), indent=1, default=_json))
        archive.writestr("state.skops", state)
    write_atomically(path, buffer.getvalue(), overwrite)
    return path


_PLAIN = (
    "A model file holds only arrays, plain values, estimators, and the classes and functions of "
    "installed plugins. Move custom code into a plugin, save the best_estimator_ of a search, or "
    "use pickle."
)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that :func:`save` wrote. No code from the file is run."""
    import skops.io

    path = Path(path).expanduser()
    manifest, state = _read(path)
    try:
        types = skops.io.get_untrusted_types(data=state)
    except Exception as error:
        raise _not_a_model(path) from error
    if foreign := _foreign_types(types):
        plugins = manifest.get("plugins")
        installed = set(_plugin_packages().values())
        if isinstance(plugins, list) and (lost := [p for p in plugins if p not in installed]):
            raise ValueError(
                f"{path} needs the plugin {', '.join(map(str, lost))} for method "
                f"{manifest.get('method')!r}, which is missing or disabled. Install it. "
                + " ".join(map(str, plugin_problems()))
            )
        raise ValueError(
            f"{path} refers to {foreign}, which no installed plugin provides, so it is not opened."
        )
    try:
        estimator = skops.io.loads(state, trusted=types)
    except Exception as error:
        raise ValueError(
            f"{path} cannot be rebuilt ({type(error).__name__}: {error}). If it is not damaged, "
            f"install the versions that wrote it: {manifest.get('versions')}."
        ) from error
    if not hasattr(estimator, "fit"):
        raise _not_a_model(path)
    return estimator


def _not_a_model(path: Path) -> ValueError:
    return ValueError(
        f"{path} is not an mne-deepfc model file, or it is truncated or damaged. "
        "Give a whole file written by mne_deepfc.save or `mne-deepfc fit`."
    )


def _read(path: Path) -> tuple[dict[str, Any], bytes]:
    content = path.read_bytes()
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        manifest = json.loads(archive.read("manifest.json"))
        if manifest["format"] != FORMAT:
            raise KeyError("format")
        if manifest["format_version"] <= FORMAT_VERSION:
            return manifest, archive.read("state.skops")
    except (zipfile.BadZipFile, zlib.error, LookupError, TypeError, ValueError, RuntimeError) as e:
        raise _not_a_model(path) from e
    raise ValueError(
        f"{path} has format version {manifest['format_version']}, newer than the version "
        f"{FORMAT_VERSION} that this release reads. Upgrade mne-deepfc."
    )


def _plugin_packages() -> dict[str, str]:
    """Map the import package of each installed method to its distribution."""
    with warnings.catch_warnings(action="ignore"):
        specs = list_methods()
    packages = {}
    for spec in specs:
        module = spec.estimator if isinstance(spec.estimator, str) else spec.estimator.__module__
        packages[module.replace(":", ".").partition(".")[0]] = spec.package
    return packages


def _foreign_types(names: list[str]) -> list[str]:
    """Return the names, among those that skops does not trust, that we do not either."""
    plugins = set(_plugin_packages()) - _ESTIMATOR_PACKAGES - sys.stdlib_module_names

    def trusted(name: str) -> bool:
        module, _, attribute = name.rpartition(".")
        package = module.partition(".")[0]
        if package not in _ESTIMATOR_PACKAGES | plugins or "__main__" in module.split(".")[1:]:
            return False
        try:
            found = getattr(importlib.import_module(module), attribute)
        except (ImportError, AttributeError):
            return False
        if package in plugins:  # what the plugin defines, not what it imports
            return getattr(found, "__module__", None) == module
        return isinstance(found, type) and issubclass(found, BaseEstimator)

    return [name for name in names if name not in _VALUES and not trusted(name)]


def _without_callbacks(estimator: Any) -> Any:
    """Return a shallow copy in which no estimator, however nested, has callbacks."""
    bare = object.__new__(type(estimator))
    for name, value in vars(estimator).items():
        nested = isinstance(value, BaseEstimator)
        vars(bare)[name] = _without_callbacks(value) if nested else value
    if "callbacks" in vars(bare):
        bare.callbacks = None
    return bare


def _json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "unknown"


def _manifest(estimator: Any) -> dict[str, Any]:
    """Describe the model for people and for messages; loading reads the state alone."""
    core = getattr(estimator, "best_estimator_", estimator)
    parts = [core, *core.get_params().values()]
    parts += [part.func for part in parts if hasattr(part, "func")]
    used = {(getattr(part, "__module__", None) or "").partition(".")[0] for part in parts}
    installed = _plugin_packages()
    plugins = sorted({installed[name] for name in (used & set(installed)) - _ESTIMATOR_PACKAGES})
    reference = f"{type(core).__module__}:{type(core).__name__}"
    with warnings.catch_warnings(action="ignore"):
        names = [s.name for s in list_methods() if s.estimator in (reference, type(core))]
    layout = getattr(core, "layout_", None)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "method": names[0] if names else type(core).__name__,
        "estimator": reference,
        "plugins": plugins,
        "parameters": core.get_params(deep=False),
        "labels": getattr(core, "classes_", None),
        "channels": layout and layout.channels.names,
        "sfreq": layout and layout.sfreq,
        "n_times": layout and layout.n_times,
        "versions": {name: _version(name) for name in (*_LIBRARIES, *plugins)},
    }
