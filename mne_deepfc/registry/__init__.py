"""The plugin hooks, the descriptions of methods and recipes, and discovery through entry points."""

from .discovery import (
    PluginProblem,
    PluginWarning,
    get_method,
    get_recipe,
    list_methods,
    list_recipes,
    plugin_problems,
    temporary_plugin,
)
from .hooks import API_VERSION, hookimpl
from .recipe import Cost, Experiment, Grid, Recipe
from .spec import Choice, Integer, MethodSpec, Real

__all__ = [
    "API_VERSION",
    "Choice",
    "Cost",
    "Experiment",
    "Grid",
    "Integer",
    "MethodSpec",
    "PluginProblem",
    "PluginWarning",
    "Real",
    "Recipe",
    "get_method",
    "get_recipe",
    "hookimpl",
    "list_methods",
    "list_recipes",
    "plugin_problems",
    "temporary_plugin",
]
