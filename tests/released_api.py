"""Describe the public names, arguments and flags, to hold later releases to them.

``python -m tests.released_api`` writes them to ``tests/released``, under the package's version. The
names are read at run time, because an estimator's arguments are generated from its attributes.
"""

import importlib
import inspect
import json
from pathlib import Path

PACKAGES = (
    "connectivity datasets estimators evaluation live recordings registry stats testing trials "
    "utils viz"
)
_EROS = "pipeline preprocessing pulse selection voxels schemes attribution plots"
# The modules of methods that the manual lists.
METHOD_MODULES = [
    *(f"eros.{name}" for name in _EROS.split()),
    *(f"fmca.{name}" for name in ("network", "comparison", "significance", "plots")),
    "tekte.plots",
    "baselines.riemann",
    "baselines.convnets",
]
MODULES = [
    "mne_deepfc",
    *(f"mne_deepfc.{name}" for name in PACKAGES.split()),
    *(f"mne_deepfc.methods.{name}" for name in METHOD_MODULES),
]


def arguments(function):
    """Each argument in order: "*name" for keyword-only, "name=" with a default, "**" for others."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return ""
    words = []
    for p in parameters:
        if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            words.append("**" if p.kind is p.VAR_KEYWORD else "*")
        elif p.name != "self":
            words.append(
                "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
            )
    return " ".join(words)


def resolve(path):
    module, _, name = path.partition(":")
    found = importlib.import_module(module)
    for part in name.split("."):
        found = getattr(found, part)
    return found


def python_names(modules):
    names, seen = {}, []
    for path in modules:
        module = importlib.import_module(path)
        own = [key for key, value in vars(module).items() if inspect.getmodule(value) is module]
        for key in sorted(getattr(module, "__all__", own)):
            if key.startswith("_"):
                continue
            value = getattr(module, key)
            is_code = inspect.isclass(value) or inspect.isfunction(value)
            names[f"{path}:{key}"] = arguments(value) if is_code else None
            if inspect.isclass(value) and value not in seen:
                seen.append(value)
                names |= {f"{path}:{key}.{name}": text for name, text in _members(value)}
    return names


def _members(cls):
    fields = getattr(cls, "__dataclass_fields__", ())
    for base in cls.__mro__:
        for name in vars(base) if base.__module__.startswith("mne_deepfc") else ():
            if not (name.startswith("_") or name in fields or name.endswith("_request")):
                member = getattr(cls, name)
                yield (
                    name,
                    arguments(member) if inspect.isroutine(member) and callable(member) else None,
                )


def commands():
    from mne_deepfc.cli import main

    return {
        name: sorted(
            flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"
        )
        for name, command in {"": main, **main.commands}.items()
    }


def methods():
    import mne_deepfc as dfc

    return {
        spec.name: {
            "presets": sorted(spec.presets),
            "arguments": sorted(dfc.make(spec.name).get_params(deep=False)),
        }
        for spec in dfc.list_methods()
        if spec.package == "mne-deepfc"
    }


def main():
    import mne_deepfc as dfc

    parts = {"python": python_names(MODULES), "commands": commands(), "methods": methods()}
    rows = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items())
        + "\n}"
        for part, items in parts.items()
    )
    release = dfc.__version__.rpartition(".")[0]
    path = Path(__file__).with_name("released") / f"{release}.json"
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    main()
