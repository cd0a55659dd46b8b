"""The hooks that a plugin implements."""

from collections.abc import Iterable

import pluggy

from .recipe import Recipe
from .spec import MethodSpec

#: The entry point group, and pluggy's project name.
GROUP = "mne_deepfc"

#: The hook API of this release. A plugin states its own as ``DEEPFC_API_VERSION``.
API_VERSION = 1

#: Marks a plugin's ``deepfc_methods`` or ``deepfc_recipes`` function.
hookimpl = pluggy.HookimplMarker(GROUP)
hookspec = pluggy.HookspecMarker(GROUP)


@hookspec
def deepfc_methods() -> Iterable[MethodSpec]:  # type: ignore[empty-body]
    """Return the methods that this plugin provides, without importing their estimators."""


@hookspec
def deepfc_recipes() -> Iterable[Recipe]:  # type: ignore[empty-body]
    """Return the papers' experiments that this plugin provides; listing methods skips it."""
