"""Write a new plugin package from the template."""

import os
import re
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Literal

from ..registry import API_VERSION, list_methods

# From a file in the folder "template" to its place in the new package.
_SHARED_FILES = {"pyproject.toml": "pyproject.toml", "test.py": "tests/test_contract.py"}
_FILES = {
    "network": {
        "README.md": "README.md",
        "hook.py": "$module/__init__.py",
        "network.py": "$module/network.py",
        "estimator.py": "$module/estimator.py",
    },
    "connectivity": {
        "connectivity/README.md": "README.md",
        "connectivity/hook.py": "$module/__init__.py",
        "connectivity/measure.py": "$module/measure.py",
        "connectivity/estimator.py": "$module/estimator.py",
    },
}


def new_plugin(
    name: str,
    folder: str | os.PathLike[str] | None = None,
    *,
    kind: Literal["network", "connectivity"] = "network",
) -> Path:
    """Write an installable package that provides the method ``name``.

    Parameters
    ----------
    name : str
        Lower-case letters and digits, joined by hyphens or underscores.
    folder : path-like | None, default None
        A new or empty folder; None takes ``./name``.
    kind : "network" | "connectivity", default "network"
        Start from a torch network, or from a measure of links with a linear classifier, which has
        ``connectivity``, ``relevance`` and ``figures``.

    Returns
    -------
    pathlib.Path
        The folder.
    """
    if kind not in _FILES:
        raise ValueError(f"kind must be one of {list(_FILES)}, not {kind!r}.")
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise ValueError(
            f"{name!r} cannot name a method. Start with a letter, and use lower-case letters, "
            "digits and hyphens, as in 'my-method'."
        )
    for spec in list_methods():
        if spec.name == name:
            raise ValueError(f"{spec.package} already has a method {name!r}. Choose another name.")
    root = Path(name if folder is None else folder)
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise FileExistsError(f"{root} already exists. Choose another name or an empty folder.")
    words = re.split("[-_]", name)
    values = {
        "name": name,
        "distribution": "-".join(["deepfc", *words]),
        "module": "_".join(["deepfc", *words]),
        "stem": "".join(word.capitalize() for word in words),
        "api_version": API_VERSION,
    }
    for source, target in (_SHARED_FILES | _FILES[kind]).items():
        text = files(__package__).joinpath("template", f"{source}.in").read_text("utf-8")
        path = root / Template(target).substitute(values)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(values), "utf-8")
    return root
