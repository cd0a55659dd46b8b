"""Find the installed plugins and ask each for its methods or its recipes."""

import difflib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import Any, NamedTuple

import pluggy

from ..utils import DeepFCWarning, warn
from . import hooks
from .recipe import Recipe
from .spec import MethodSpec

DISABLE_VARIABLE = "MNE_DEEPFC_DISABLE_PLUGINS"


class PluginWarning(DeepFCWarning):
    """A plugin, or one of its methods, was left out."""


@dataclass(frozen=True)
class PluginProblem:
    """Why a plugin was left out: its entry point's name, its ``package`` and the ``cause``."""

    plugin: str
    package: str
    cause: str

    def __str__(self) -> str:
        return f"Plugin {self.plugin!r} of package {self.package!r}: {self.cause}"


class _Source(NamedTuple):
    name: str
    package: str
    version: str
    load: Callable[[], Any]


class _Kind(NamedTuple):
    """What a plugin can provide: its name in messages, its hook and the type that this returns."""

    noun: str
    hook: str
    type: type


_METHOD = _Kind("method", "deepfc_methods", MethodSpec)
_RECIPE = _Kind("recipe", "deepfc_recipes", Recipe)


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> Any:
        """Accept a hook with or without its decorator."""
        if name not in (_METHOD.hook, _RECIPE.hook):
            return None
        return super().parse_hookimpl_opts(plugin, name) or {}


_temporary: list[_Source] = []


def _installed() -> list[_Source]:
    # pluggy's own loader stops at the first plugin that fails, so each is loaded here.
    sources = [
        _Source(point.name, point.dist.name, point.dist.version, point.load)
        for point in entry_points(group=hooks.GROUP)
        if point.dist is not None
    ]
    # The first to claim a name keeps it, and installing a plugin must not replace a built-in.
    return sorted(sources, key=lambda s: (s.package != "mne-deepfc", s.package, s.name))


def _provided_by(source: _Source, kind: _Kind) -> list[Any]:
    plugin = source.load()
    wanted = getattr(plugin, "DEEPFC_API_VERSION", 1)
    if wanted > hooks.API_VERSION:
        raise RuntimeError(
            f"it is written for hook API version {wanted}, newer than this release's version "
            f"{hooks.API_VERSION}. Upgrade mne-deepfc."
        )
    manager = _Manager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    answers = getattr(manager.hook, kind.hook)()
    if not answers and kind is _METHOD and not manager.hook.deepfc_recipes.get_hookimpls():
        raise TypeError("it needs a deepfc_methods() function that returns a list of MethodSpec.")
    if not answers:
        return []
    specs: list[Any] = [answers[0]] if isinstance(answers[0], kind.type) else list(answers[0])
    if not all(isinstance(spec, kind.type) for spec in specs):
        raise TypeError(f"{kind.hook}() must return {kind.type.__name__} objects, not {specs!r}.")
    return [replace(spec, package=source.package, version=source.version) for spec in specs]


def _plain(name: str) -> str:
    return name.strip().lower().replace("_", "-")


@cache
def _discover(kind: _Kind, disabled: str) -> tuple[dict[str, Any], list[PluginProblem]]:
    off = {_plain(name) for name in disabled.split(",")}
    found: dict[str, Any] = {}
    problems = []
    for source in _installed() + _temporary:
        if off & {_plain(source.name), _plain(source.package)}:
            continue
        causes, specs = [], []
        try:
            specs = _provided_by(source, kind)
        except (Exception, SystemExit) as error:
            causes.append(f"{type(error).__name__}: {error}")
        for spec in specs:
            owner = found.setdefault(spec.name, spec)
            if owner is not spec:
                causes.append(
                    f"the name {spec.name!r} is already taken by package {owner.package!r}, "
                    f"whose {kind.noun} is kept. Rename the other."
                )
        problems += [PluginProblem(source.name, source.package, cause) for cause in causes]
    return found, problems


def _registry(kind: _Kind) -> tuple[dict[str, Any], list[PluginProblem]]:
    return _discover(kind, os.environ.get(DISABLE_VARIABLE, ""))


def _list(kind: _Kind) -> list[Any]:
    found, problems = _registry(kind)
    for problem in problems:
        warn(str(problem), PluginWarning)
    return [found[name] for name in sorted(found)]


def _get(kind: _Kind, name: str) -> Any:
    found, problems = _registry(kind)
    if name in found:
        return found[name]
    near = difflib.get_close_matches(_plain(str(name)), found)
    parts = [f"There is no {kind.noun} {name!r}."]
    if near:
        parts.append(f"Did you mean {' or '.join(map(repr, near))}?")
    parts.append(f"Installed {kind.noun}s: {', '.join(sorted(found)) or 'none'}.")
    if disabled := os.environ.get(DISABLE_VARIABLE):
        parts.append(f"{DISABLE_VARIABLE} disables {disabled}.")
    raise ValueError(" ".join([*parts, *map(str, problems)]))


def list_methods() -> list[MethodSpec]:
    """List the methods of every working plugin, by name.

    A plugin that was left out is reported with a ``PluginWarning``.
    """
    return _list(_METHOD)


def list_recipes() -> list[Recipe]:
    """List the recipes of every working plugin, by name.

    A plugin whose recipes were left out is reported with a ``PluginWarning``.
    """
    return _list(_RECIPE)


def plugin_problems() -> list[PluginProblem]:
    """List the plugins that failed to load or repeated a name, each with package and cause."""
    return list(_registry(_METHOD)[1])


def get_method(name: str) -> MethodSpec:
    """Return the description of the method ``name``; an unknown name suggests near ones."""
    return _get(_METHOD, name)


def get_recipe(name: str) -> Recipe:
    """Return the recipe ``name``; an unknown name suggests near ones."""
    return _get(_RECIPE, name)


@contextmanager
def temporary_plugin(*plugin: object, name: str = "temporary") -> Iterator[None]:
    """Register a plugin in this process for the length of a ``with`` block.

    Parameters
    ----------
    *plugin : MethodSpec | Recipe | module
        One or more specs and recipes, or one object that has the hooks.
    name : str, default "temporary"
        The name of the plugin and of its package in messages.
    """
    holder = plugin[0]
    if isinstance(holder, MethodSpec | Recipe):
        recipes = [item for item in plugin if isinstance(item, Recipe)]
        specs = [item for item in plugin if not isinstance(item, Recipe)]
        holder = SimpleNamespace(deepfc_methods=lambda: specs, deepfc_recipes=lambda: recipes)
    source = _Source(name, name, "0", lambda: holder)
    _temporary.append(source)
    _discover.cache_clear()
    try:
        yield
    finally:
        _temporary.remove(source)
        _discover.cache_clear()
