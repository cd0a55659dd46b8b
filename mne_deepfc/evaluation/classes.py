"""Which events make up each class that a benchmark tells apart."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

#: Events, or the events of each class by its name, or "subject".
ClassesLike: TypeAlias = str | Iterable[str] | Mapping[str, str | Iterable[str]]


@dataclass(frozen=True)
class Classes:
    """The ``events`` to cut, and the class that each belongs to in ``names``.

    Without any, the paradigm's events are cut, and a trial's class is its subject.
    """

    events: tuple[str, ...] = ()
    names: tuple[str, ...] = ()

    @property
    def are_subjects(self) -> bool:
        """Whether a trial's class is its subject."""
        return not self.events

    def label(self, events: np.ndarray, subject: int | str) -> np.ndarray:
        """Return the class of each of a subject's trials, given their events' names."""
        if self.are_subjects:
            return np.full(len(events), str(subject))
        class_of = dict(zip(self.events, self.names, strict=True))
        return np.array([class_of[event] for event in events])


def as_classes(classes: ClassesLike | None) -> Classes | None:
    """Check the argument ``classes`` of :func:`~mne_deepfc.benchmark`."""
    if classes is None:
        return None
    if isinstance(classes, str) and classes == "subject":
        return Classes()
    if isinstance(classes, str) or not isinstance(classes, Iterable):
        classes = [str(classes)]
    members = classes if isinstance(classes, Mapping) else {event: event for event in classes}
    events: list[str] = []
    names: list[str] = []
    for name, own in members.items():
        own = list(own) if isinstance(own, Iterable) and not isinstance(own, str) else [own]
        if not own:
            raise ValueError(f"The class {name!r} has no event. Give it one, or leave it out.")
        events += map(str, own)
        names += [str(name)] * len(own)
    if len(members) < 2:
        raise ValueError(
            f"classes needs two or more, not {list(members)}. List events, or merge them as in "
            "{'hand': ['left_hand', 'right_hand'], 'feet': 'feet'}."
        )
    if repeated := [event for event, count in Counter(events).items() if count > 1]:
        raise ValueError(f"The events {repeated} are listed twice. Give each to one class.")
    return Classes(tuple(events), tuple(names))
