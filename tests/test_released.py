"""What a release offered keeps working: names, arguments, flags, methods and module paths."""

import ast
import importlib
import json
from pathlib import Path

import pytest

import mne_deepfc as dfc
from mne_deepfc._compat.modules import MOVED
from tests import released_api

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def breaks(before, now):
    """Tell why a call that suited the arguments ``before`` may fail with those of ``now``."""

    def read(text):
        words = text.split()
        named = [word for word in words if word.strip("*")]
        return (
            words,
            {w.strip("*="): w for w in named},
            [w.strip("=") for w in named if w[0] != "*"],
        )

    (old_words, old, old_order), (words, new, order) = read(before), read(now)
    required = [name for name, word in new.items() if word[-1] != "="]
    return [
        *(f"{name} is gone" for name in old if name not in new),
        *(f"{word} is gone" for word in ("*", "**") if word in old_words and word not in words),
        *(f"{name} is required" for name in required if old.get(name, "=")[-1] == "="),
        *(["the order changed"] if order[: len(old_order)] != old_order else []),
    ]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a b= c= *d= *e= **", False),
        ("a b= **", True),
        ("b= a *d= **", True),
        ("a *b= *d= **", True),
        ("a b *d= **", True),
        ("a b= *d= *e **", True),
        ("a b= *d=", True),
    ],
)
def test_the_comparison_of_arguments(now, broken):
    assert bool(breaks("a b= *d= **", now)) == broken


def test_python_names_and_arguments_remain(released):
    problems = {}
    for path, before in released["python"].items():
        try:
            found = released_api.resolve(path)
        except (ImportError, AttributeError) as error:
            problems[path] = str(error)
            continue
        if before is not None and (reasons := breaks(before, released_api.arguments(found))):
            problems[path] = reasons
    assert not problems


def test_commands_and_flags_remain(released):
    now = released_api.commands()
    for command, flags in released["commands"].items():
        assert set(flags) <= set(now[command]), command


def test_methods_presets_and_arguments_remain(released):
    now = released_api.methods()
    for method, parts in released["methods"].items():
        for part, names in parts.items():
            assert set(names) <= set(now[method][part]), method


@pytest.mark.parametrize("before", MOVED)
def test_earlier_module_paths_give_the_module_itself(before):
    module = importlib.import_module(f"mne_deepfc.{before}")
    assert module is importlib.import_module(f"mne_deepfc.{MOVED[before]}")


def test_fewer_than_one_annotated_argument_in_ten_holds_any():
    hints = [
        ast.unparse(node.annotation)
        for path in Path(dfc.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.arg) and node.annotation
    ]
    assert sum("Any" in hint for hint in hints) < len(hints) / 10
