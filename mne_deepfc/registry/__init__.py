"""The plugin hook, the description of a method, and discovery through entry points."""

from .discovery import (
    PluginProblem,
    PluginWarning,
    get_method,
    list_methods,
    plugin_problems,
    temporary_plugin,
)
from .hooks import API_VERSION, hookimpl
from .spec import Choice, Integer, MethodSpec, Real

__all__ = [
    "API_VERSION",
    "Choice",
    "Integer",
    "MethodSpec",
    "PluginProblem",
    "PluginWarning",
    "Real",
    "get_method",
    "hookimpl",
    "list_methods",
    "plugin_problems",
    "temporary_plugin",
]
