"""Carry a unit's warnings, with their categories, from its process or its file to the caller.

A record holds ``warnings``, the messages, and ``warning_categories``, which gives each message its
class and that class's bases, as in ``["sklearn.exceptions:ConvergenceWarning", ...]``.
"""

import sys
from collections.abc import Iterable
from contextlib import suppress

from ...utils import DeepFCWarning, warn
from ..records import Record


def with_warnings(record: Record, issued: Iterable[tuple[str, type[Warning]]]) -> Record:
    """Return ``record`` with more warnings, each a message and its category, and none twice."""
    categories = dict(record.get("warning_categories", {}))
    for message, category in issued:
        lineage = [base for base in category.__mro__ if issubclass(base, Warning)]
        categories.setdefault(message, [f"{base.__module__}:{base.__name__}" for base in lineage])
    return {**record, "warnings": list(categories), "warning_categories": categories}


def _category(lineage: list[str]) -> type[Warning]:
    """Return the first class of ``lineage`` that this process has, and can make from a message.

    Nothing is imported, since the names may come from a file that anyone can edit. A caller who
    filters by a category has imported it.
    """
    for path in lineage:
        module, _, name = path.partition(":")
        found = getattr(sys.modules.get(module), name, None)
        if isinstance(found, type) and issubclass(found, Warning):
            with suppress(TypeError):
                found("")
                return found
    return DeepFCWarning


def warn_again(records: list[Record]) -> None:
    """Issue each warning of labelled ``records`` once, after the names of the methods it is of."""
    methods_of: dict[tuple[str, type[Warning]], list[str]] = {}
    for record in records:
        for message in record.get("warnings", ()):
            lineage = record.get("warning_categories", {}).get(message, [])
            methods = methods_of.setdefault((message, _category(lineage)), [])
            if record["pipeline"] not in methods:
                methods.append(record["pipeline"])
    for (message, category), methods in methods_of.items():
        warn(f"{', '.join(methods)}: {message}", category)
