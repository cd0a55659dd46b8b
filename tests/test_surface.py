"""The public surface is declared, and the built-in methods keep to it."""

import ast
import importlib
import importlib.util
import json
from pathlib import Path

import mne_deepfc as dfc
from tests import released_api

PACKAGE = Path(dfc.__file__).parent


def imports_of(path):
    """Yield (module, name) for each ``from`` import in a file of the package."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((module, alias.name) for alias in node.names)


def test_every_public_name_is_declared():
    declared = set()
    for path in Path(__file__).with_name("released").glob("*.json"):
        declared |= set(json.loads(path.read_text())["python"])
    undeclared = sorted(set(released_api.python_names(released_api.MODULES)) - declared)
    assert undeclared == [], "Give these an underscore, or declare them: see doc/contributing.rst."


def test_built_in_methods_import_only_what_a_third_party_has():
    hidden = []
    for path in (PACKAGE / "methods").rglob("*.py"):
        for module, name in imports_of(path):
            parts = module.split(".")
            # Shims for a method's own released names are no feature that a plugin lacks.
            if parts[0] != "mne_deepfc" or parts[1:2] in (["methods"], ["_compat"], ["typing"]):
                continue
            if len(parts) > 2 or name not in importlib.import_module(module).__all__:
                hidden.append(f"{path.relative_to(PACKAGE)}: {module}.{name}")
    assert hidden == []


def test_no_test_imports_a_benchmark():
    tests = [path for path in Path(__file__).parent.rglob("*.py") if "benchmarks" not in path.parts]
    importing = [
        path.name
        for path in tests
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("tests.benchmarks")
    ]
    assert importing == []
