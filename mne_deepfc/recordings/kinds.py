"""The kind of experiment that the names of its classes suggest."""

import re
from collections.abc import Collection, Mapping

_RARE = ({"target"}, {"deviant"}, {"oddball"}, {"rare"})
_COMMON = {"nontarget", "standard", "frequent"}


def frequencies(names: Collection[str]) -> dict[str, float]:
    """Return the classes that are named like a flicker frequency, as "13" or "stim/8.57Hz"."""
    found = {n: re.fullmatch(r"(\d+\.?\d*)|.*?(\d+\.?\d*) ?hz", n.lower()) for n in names}
    return {name: float(match[1] or match[2]) for name, match in found.items() if match}


def kind_by_classes(names: Collection[str], codes: Mapping[str, int]) -> str:
    """Return "p300", "ssvep" or "imagery"; a name that repeats its event's code is no frequency.

    Examples
    --------
    >>> kind_by_classes(["Target", "NonTarget"], {}), kind_by_classes(["13", "17", "rest"], {})
    ('p300', 'ssvep')
    >>> kind_by_classes(["11", "21"], {"11": 11, "21": 21})
    'imagery'
    """
    words = {re.sub(r"[^a-z]", "", name.lower()) for name in names}
    if words & _COMMON and words - _COMMON in _RARE:
        return "p300"
    rates = frequencies(names)
    if len(rates) < 2 or len(names) > len(rates) + 1:
        return "imagery"
    if all(name.lower().endswith("hz") for name in rates):
        return "ssvep"
    triggers = all(codes.get(name) == rate for name, rate in rates.items())
    return (
        "ssvep" if all(5 <= rate <= 60 for rate in rates.values()) and not triggers else "imagery"
    )
