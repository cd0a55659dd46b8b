"""The named groups of channels."""

from collections.abc import Iterable

from ..trials import FRONTAL, SENSORIMOTOR, plain_name

GROUPS = {"sensorimotor": SENSORIMOTOR, "frontal": FRONTAL}


def in_group(names: Iterable[str], group: str) -> list[str]:
    """Return those of ``names`` that belong to the sensorimotor or the frontal ``group``."""
    members = set(map(plain_name, GROUPS[group]))
    return [name for name in names if plain_name(name) in members]
