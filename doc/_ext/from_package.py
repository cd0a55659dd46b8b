"""Directives that draw their content from the installed package, so that it cannot go stale."""

import inspect
import sys
from typing import Any

import click
from sphinx.util.docutils import SphinxDirective

import mne_deepfc as dfc
from mne_deepfc.cli import main


def _table(rows: list[tuple[str, ...]]) -> str:
    body = "".join("   * - " + "\n     - ".join(row) + "\n" for row in rows)
    return f".. list-table::\n   :header-rows: 1\n\n{body}"


class _Generated(SphinxDirective):
    def text(self) -> str:
        raise NotImplementedError

    def run(self) -> list[Any]:
        return self.parse_text_to_nodes(self.text(), allow_section_headings=True)


class CheckTable(_Generated):
    """The conformance checks."""

    def text(self) -> str:
        """Return a row a check."""
        rows = [
            (f"``{n}``", fix.replace("_", r"\_")) for n, fix in dfc.testing.list_checks().items()
        ]
        return _table([("Check", "To pass it"), *rows])


class CommandHelp(_Generated):
    """The help text of one command."""

    required_arguments = 1

    def text(self) -> str:
        """Return it as a literal block."""
        name = self.arguments[0]
        context = click.Context(
            main.commands[name], info_name=f"mne-deepfc {name}", terminal_width=84
        )
        return ".. code-block:: text\n\n   " + context.get_help().replace("\n", "\n   ")


def skip_foreign(app: Any, what: str, name: str, member: Any, *args: Any) -> bool | None:
    """Leave out a class's shims for released helpers, and what it has from another library."""
    current = app.env.current_document
    owner = getattr(sys.modules.get(current.autodoc_module), current.autodoc_class, None)
    if not inspect.isclass(owner):
        return None
    source = next((base for base in owner.__mro__ if name in vars(base)), owner)
    foreign = not source.__module__.startswith(dfc.__name__) or "._compat" in source.__module__
    argument = name in getattr(owner, "__dataclass_fields__", ())  # the class's text has these
    return foreign or argument or (name.startswith("set_") and name.endswith("_request")) or None


def setup(app: Any) -> dict[str, bool]:
    """Register the directives."""
    app.add_directive("check-table", CheckTable)
    app.add_directive("command-help", CommandHelp)
    app.connect("autodoc-skip-member", skip_foreign)
    return {"parallel_read_safe": True}
