"""Save and load fitted models; the format is in the manual's page on file formats."""

from __future__ import annotations

import importlib
import io
import json
import re
import sys
import textwrap
import warnings
import zipfile
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..registry import list_methods, plugin_problems
from ..trials import Channels, Layout, Preprocessor
from ..utils import internals
from .archive import (
    LIMIT_VARIABLE,
    OversizedError,
    checked_state,
    read_json,
    read_member,
    size_limit,
)
from .consistency import check_compiled_parts, limiting_builds
from .files import check_destination, write_atomically
from .library_versions import HELD_LIBRARIES, fill_arguments, try_predicting

if TYPE_CHECKING:
    from ..typing import PathLike

FORMAT = "mne-deepfc model"
FORMAT_VERSION = 3

_LIBRARIES = [
    "mne-deepfc",
    "braindecode",
    "mne",
    "numpy",
    "pyriemann",
    "scikit-learn",
    "skops",
    "torch",
]
_ESTIMATOR_PACKAGES = {"mne_deepfc", "mne", "pyriemann", "sklearn"}
_VALUES = {
    *(f"{cls.__module__}.{cls.__name__}" for cls in (Channels, Layout, Preprocessor)),
    "builtins.range",
    "numpy.dtype",
    ".".join(internals.TREE_TYPE),
}


def save(estimator: BaseEstimator, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a fitted estimator to one file, which later releases open and which holds no code.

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

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> model = dfc.make("ts-lr", verbose=False).fit(dfc.datasets.simulate_imagery(20))
    >>> dfc.save(model, "subject.dfc").name
    'subject.dfc'
    """
    skops_io = internals.import_skops_io()
    path = Path(path).expanduser()
    check_destination(path, overwrite, "Pass overwrite=True")
    check_is_fitted(estimator)
    try:
        state = skops_io.dumps(_without_callbacks(estimator))
        foreign = _foreign_types(skops_io.get_untrusted_types(data=state))
    except Exception as error:
        raise TypeError(f"This model cannot be saved ({error}). {_PLAIN}") from error
    if foreign:
        raise TypeError(f"This model holds {foreign}, which loading would refuse. {_PLAIN}")
    manifest = json.dumps(_plain(_manifest(estimator)), indent=1)
    for compression in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", compression) as archive:
            archive.writestr("manifest.json", manifest)
            archive.writestr("state.skops", state)
        if 2 * len(state) < size_limit(buffer.tell()):  # or else loading would refuse it
            break
    write_atomically(path, buffer.getvalue(), overwrite)
    return path


_PLAIN = (
    "A model file holds only arrays, plain values, estimators, and the classes and functions of "
    "installed plugins. Move custom code into a plugin, save the best_estimator_ of a search, or "
    "use pickle."
)


def load(path: PathLike) -> BaseEstimator:
    """Read an estimator that :func:`save` wrote, in this release or an earlier one.

    No code from the file is run. A file that is damaged, or that would unpack to far more than
    its size, raises ``ValueError`` before the memory is taken.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> model = dfc.make("ts-lr", verbose=False).fit(dfc.datasets.simulate_imagery(20))
    >>> dfc.load(dfc.save(model, "stored.dfc")).classes_.tolist()
    ['left_hand', 'right_hand']
    """
    path = Path(path).expanduser()
    try:
        return _load(path, size_limit(path.stat().st_size))
    except OversizedError as error:
        raise ValueError(
            f"{path} is too large or damaged, and is not opened: {error}. Get an undamaged copy "
            f"or, if you trust this one, raise the limit by setting {LIMIT_VARIABLE} in MB."
        ) from None


def _load(path: Path, limit: float) -> BaseEstimator:
    skops_io = internals.import_skops_io()
    manifest, schema, state = _read(path, limit)
    try:
        types = skops_io.get_untrusted_types(data=state)
    except Exception as error:
        raise _needs_newer_skops(path, schema) or _not_a_model(path) from error
    if foreign := _foreign_types(types):
        plugins = manifest.get("plugins")
        installed = list(_plugin_packages().values())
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
        with limiting_builds(limit):
            estimator = skops_io.loads(state, trusted=types)
        other_libraries = _has_other_libraries(manifest)
        if other_libraries:
            fill_arguments(estimator)
        check_compiled_parts(estimator)  # before any compiled code runs
        if other_libraries:
            try_predicting(estimator, limit)
    except OversizedError:
        raise
    except Exception as error:
        cause = textwrap.shorten(f"{type(error).__name__}: {error}"[:1000], 300)
        raise _needs_newer_skops(path, schema) or ValueError(
            f"{path} cannot be rebuilt ({cause}). If it is not damaged, install the versions that "
            f"wrote it: {manifest.get('versions')}."
        ) from error
    if not hasattr(estimator, "fit"):
        raise _not_a_model(path)
    return estimator


def _has_other_libraries(manifest: dict[str, Any]) -> bool:
    """Tell whether the estimators in the file come from other versions than the installed ones."""
    stored = manifest.get("versions", {})
    return any(stored.get(name) != _version(name) for name in HELD_LIBRARIES)


def _needs_newer_skops(path: Path, schema: dict[str, Any]) -> ValueError | None:
    """Return the error for a file that could not be read, if a later skops wrote it."""
    import skops

    def numbers(text: object) -> list[int]:
        return [int(part) for part in re.findall(r"\d{1,9}", str(text))[:2]]

    wrote = schema.get("_skops_version")
    newer_protocol = numbers(schema.get("protocol")) > [internals.skops_protocol()]
    if numbers(wrote) > numbers(skops.__version__) or newer_protocol:
        return ValueError(
            f"{path} was written with a newer skops (version {wrote}, protocol "
            f"{schema.get('protocol')}) than the installed {skops.__version__}. Upgrade it with "
            "`pip install -U skops`."
        )
    return None


def _not_a_model(path: Path) -> ValueError:
    return ValueError(
        f"{path} is not an mne-deepfc model file, or it is truncated or damaged. "
        "Give a whole file written by mne_deepfc.save or `mne-deepfc fit`."
    )


def _read(path: Path, limit: float) -> tuple[dict[str, Any], dict[str, Any], bytes]:
    """Return the manifest, and the schema and archive of the state."""
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            manifest = read_json(archive, "manifest.json", limit)
            if manifest["format"] != FORMAT:
                raise KeyError("format")
            if manifest["format_version"] <= FORMAT_VERSION:
                schema, state = checked_state(read_member(archive, "state.skops", limit), limit)
                return manifest, dict(schema), state
        except OversizedError:
            raise
        except Exception as error:
            raise _not_a_model(path) from error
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


def _without_callbacks(estimator: BaseEstimator) -> BaseEstimator:
    """Return a shallow copy in which no estimator, however nested, has callbacks."""
    bare = object.__new__(type(estimator))
    for name, value in vars(estimator).items():
        nested = isinstance(value, BaseEstimator)
        vars(bare)[name] = _without_callbacks(value) if nested else value
    if "callbacks" in vars(bare):
        bare.callbacks = None
    return bare


def _plain(value: object) -> object:
    """Return ``value`` as JSON can hold it; other objects become their repr."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else repr(value)


def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "unknown"


def _manifest(estimator: BaseEstimator) -> dict[str, Any]:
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
