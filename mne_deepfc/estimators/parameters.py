"""Constructor arguments, checked against their annotations."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from types import NoneType, SimpleNamespace, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np


@dataclass(frozen=True)
class _Rule:
    text: str
    kind: type
    holds: Callable[[Any], bool]


#: A whole number from 1.
Count = Annotated[int, _Rule("a whole number of at least 1", Integral, lambda x: x >= 1)]
#: A whole number from 0.
Whole = Annotated[int, _Rule("a whole number of at least 0", Integral, lambda x: x >= 0)]
#: A finite number above 0.
Positive = Annotated[float, _Rule("a number above 0", Real, lambda x: 0 < x < np.inf)]
#: A finite number from 0.
NonNegative = Annotated[float, _Rule("a number of at least 0", Real, lambda x: 0 <= x < np.inf)]
#: A number from 0 up to, but without, 1.
Fraction = Annotated[float, _Rule("a number from 0 to below 1", Real, lambda x: 0 <= x < 1)]


def _expected(hint: object, value: Any) -> str | None:
    """Describe what ``hint`` asks for if ``value`` is not that; other hints accept anything."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        options = [_expected(option, value) for option in arguments]
        return None if None in options else " or ".join(map(str, options))
    if origin is Literal:
        fits = isinstance(value, str | Real) and value in arguments
        return None if fits else " or ".join(map(repr, arguments))
    if origin is Annotated and isinstance(rule := arguments[1], _Rule):
        return None if isinstance(value, rule.kind) and rule.holds(value) else rule.text
    if hint is bool:
        return None if isinstance(value, bool | np.bool_) else "True or False"
    return "None" if hint is NoneType and value is not None else None


@cache
def _hints(cls: type) -> dict[str, Any]:
    hints: dict[str, Any] = {}
    for owner in reversed(cls.__mro__):
        scope = getattr(sys.modules.get(owner.__module__), "__dict__", {})
        for name, hint in inspect.get_annotations(owner).items():
            holder = SimpleNamespace(__annotations__={name: hint})
            # An annotation that only type checkers can resolve leaves an inherited one in force.
            with suppress(NameError, TypeError):
                hints |= get_type_hints(holder, scope, include_extras=True)
    return hints


def check_parameters(estimator: object) -> None:
    """Raise ``ValueError`` for an argument outside its annotated range or choices."""
    for name, hint in _hints(estimator.__class__).items():  # type: ignore[arg-type]
        if hasattr(estimator, name) and (text := _expected(hint, getattr(estimator, name))):
            raise ValueError(f"{name} must be {text}, not {getattr(estimator, name)!r}.")
