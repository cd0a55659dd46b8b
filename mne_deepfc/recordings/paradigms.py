"""The kind of experiment that the names of its classes suggest."""

from collections.abc import Collection, Mapping

from ..trials.class_names import frequency_of, is_oddball, states_hertz


def frequencies(names: Collection[str]) -> dict[str, float]:
    """Return the classes that are named like a flicker frequency, as "13" or "stim/8.57Hz"."""
    found = {name: frequency_of(name) for name in names}
    return {name: hertz for name, hertz in found.items() if hertz is not None}


def kind_by_classes(names: Collection[str], codes: Mapping[str, int]) -> str:
    """Return "p300", "ssvep" or "imagery"; a name that repeats its event's code is no frequency.

    Examples
    --------
    >>> kind_by_classes(["Target", "NonTarget"], {}), kind_by_classes(["13", "17", "rest"], {})
    ('p300', 'ssvep')
    >>> kind_by_classes(["11", "21"], {"11": 11, "21": 21})
    'imagery'
    """
    if is_oddball(names):
        return "p300"
    rates = frequencies(names)
    if len(rates) < 2 or len(names) > len(rates) + 1:
        return "imagery"
    if all(map(states_hertz, rates)):
        return "ssvep"
    triggers = all(codes.get(name) == rate for name, rate in rates.items())
    return (
        "ssvep" if all(5 <= rate <= 60 for rate in rates.values()) and not triggers else "imagery"
    )
