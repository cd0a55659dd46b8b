import subprocess
import sys
from types import SimpleNamespace

import pytest

import mne_deepfc as dfc
from mne_deepfc.registry import (
    Experiment,
    Grid,
    PluginWarning,
    Recipe,
    get_recipe,
    list_recipes,
    temporary_plugin,
)

EXPERIMENT = {"name": "Table 1", "dataset": "SimulatedMotorImagery", "methods": {"a": "ts-lr"}}


def test_recipes_are_read_only_when_wanted_and_import_nothing_heavy():
    code = (
        "import sys, mne_deepfc as dfc; dfc.list_methods(); "
        "print([name for name in sys.modules if name.endswith('tekte.recipe')]); "
        "assert dfc.registry.get_recipe('tekte-net').package == 'mne-deepfc'; "
        "print(sorted({'torch', 'moabb', 'mne', 'sklearn', 'numpy'} & set(sys.modules)))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert out.stdout == "[]\n[]\n"


def test_a_plugin_may_have_only_recipes_or_only_methods():
    recipes = SimpleNamespace(deepfc_recipes=lambda: [Recipe("mine", [Experiment(**EXPERIMENT)])])
    methods = SimpleNamespace(deepfc_methods=lambda: [dfc.MethodSpec("old", "a:b")])
    with temporary_plugin(recipes, name="new"), temporary_plugin(methods, name="old"):
        assert get_recipe("mine").package == "new"
        assert "mine" in [recipe.name for recipe in list_recipes()]
        assert dfc.get_method("old").package == "old"
        assert not dfc.plugin_problems()
    with pytest.raises(ValueError, match=r"no recipe 'tekte'\. Did you mean 'tekte-net'"):
        get_recipe("tekte")


@pytest.mark.parametrize(
    ("hook", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: ["name"], "must return Recipe"),
        (lambda: Recipe("dnr", [Experiment(**EXPERIMENT)]), "'dnr' is already taken"),
    ],
)
def test_a_faulty_recipe_costs_no_method_and_no_other_recipe(hook, cause):
    plugin = SimpleNamespace(deepfc_methods=lambda: dfc.MethodSpec("m", "a:b"), deepfc_recipes=hook)
    with temporary_plugin(plugin):
        with pytest.warns(PluginWarning, match=cause):
            assert {recipe.package for recipe in list_recipes()} == {"mne-deepfc"}
        assert dfc.get_method("m")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Recipe("My paper", [Experiment(**EXPERIMENT)]), "not a recipe name"),
        (lambda: Recipe("mine", []), "list of Experiment"),
        (lambda: Recipe("mine", [Experiment(**EXPERIMENT)] * 2), "a name of its own"),
        (lambda: Experiment(**EXPERIMENT | {"methods": ["ts-lr"]}), "must map their names"),
        (lambda: Experiment(**EXPERIMENT, quick={"subject": [1]}), r"not \['subject'\]"),
        (lambda: Experiment(**EXPERIMENT, best_session=True), "needs validation scores"),
        (lambda: Grid("ts-lr", [{"C": [1]}], on="tests"), "'training' or 'test'"),
    ],
)
def test_a_wrong_recipe_is_refused(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()
