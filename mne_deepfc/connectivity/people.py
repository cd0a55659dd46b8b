"""Reduce each person to class means, and match the people of a group.

K is classes, C channels, B bands and T times.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..trials import Channels, plain_name
from .conventions import Links
from .linear_model import ClassDesign
from .observations import Observations, computed_links, encode_classes, of_trials

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Label, Labels


@dataclass(frozen=True, eq=False, repr=False)
class ClassMeans:
    """All that a group test needs of one person; :func:`class_means` returns it.

    The fields are plain lists and arrays, so it can be stored and built again.

    Attributes
    ----------
    classes : list of labels
    names : list of str
        The channels.
    method : str
        The measure.
    means : ndarray, shape (n_classes, n_channels, n_channels, n_bands, n_times)
        Row = source. An axis that the container lacks has length 1.
    adjusted : ndarray | None
        The same without what power predicts, if power was given.
    power : ndarray, shape (n_classes, n_channels, n_bands, n_times) | None
        The mean power in dB, if it was given.
    flat : list of str
        Channels without a signal.
    coords : dict of str to ndarray
        "band" in Hz and "time" in seconds, for the axes that the container has.
    band_names : list of str
    """

    classes: list[Label]
    names: list[str]
    method: str
    means: np.ndarray
    adjusted: np.ndarray | None = None
    power: np.ndarray | None = None
    flat: list[str] = field(default_factory=list)
    coords: dict[str, np.ndarray] = field(default_factory=dict)
    band_names: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<ClassMeans | {self.method}, {len(self.names)} channels, {self.classes}>"


def class_means(
    con: BaseConnectivity,
    y: Labels | None = None,
    *,
    classes: Sequence[Label] | None = None,
    groups: Labels | None = None,
    power: EpochsLike | None = None,
) -> ClassMeans:
    """Reduce one person's trials to what :func:`compare_links` needs for a group.

    A list of the results can stand in for the list of containers, so that no more than one
    person's trials need to be in memory.

    Parameters
    ----------
    con, y, classes, groups, power
        As in :func:`compare_links`, for one person.

    Returns
    -------
    ClassMeans

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(20, ch_names=["C3", "Cz", "C4"])
    >>> dfc.connectivity.class_means(dfc.connectivity.wpli(epochs), power=epochs)
    <ClassMeans | wpli, 3 channels, ['left_hand', 'right_hand']>
    """
    trials = of_trials(con, y, groups, classes, power)
    design, links = trials.design, trials.links
    assert isinstance(design, ClassDesign)

    def by_class(values: np.ndarray) -> np.ndarray:
        return design.class_means(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    return ClassMeans(
        classes=list(design.classes),
        names=links.names,
        method=trials.method,
        means=by_class(links.values),
        adjusted=None if trials.adjusted is None else by_class(trials.adjusted),
        power=None if trials.power is None else by_class(trials.power),
        flat=trials.flat,
        coords=links.coords,
        band_names=links.band_names,
    )


def within_people(
    cons: Sequence[BaseConnectivity | ClassMeans],
    y: Labels | None,
    groups: Labels | None,
    classes: Sequence[Label] | None,
    power: EpochsLike | None,
) -> Observations:
    """Return each person's class means, with the person as their group."""
    people = matched_class_means(cons, y, groups, classes, power)
    first = people[0]
    person, codes = np.divmod(np.arange(len(people) * len(first.classes)), len(first.classes))
    design = ClassDesign(codes, person, 0, first.classes, paired=True)
    return Observations(
        links_of(first, np.concatenate([own.means for own in people])),
        design,
        first.method,
        flat_in_anyone(people),
        _joined([own.adjusted for own in people]),
        _joined([own.power for own in people]),
    )


def _joined(arrays: list[Any]) -> np.ndarray | None:
    return None if arrays[0] is None else np.concatenate(arrays)


def links_of(person: ClassMeans, values: np.ndarray) -> Links:
    """Return ``values``, (N, C, C, B, T), with the channels, bands and times of ``person``."""
    return Links(values, list(person.names), person.coords, list(person.band_names))


def flat_in_anyone(people: Sequence[ClassMeans]) -> list[str]:
    """Return the channels that are flat in any person, as the first person spells them."""
    flat = {plain_name(name) for person in people for name in person.flat}
    return [name for name in people[0].names if plain_name(name) in flat]


def matched_class_means(
    cons: Sequence[BaseConnectivity | ClassMeans],
    y: Labels | None,
    groups: Labels | None,
    classes: Sequence[Label] | None,
    power: EpochsLike | None,
) -> list[ClassMeans]:
    """Return each person's class means, in the first person's order of channels."""
    labels = one_per_person(y, "y", len(cons))
    powers = one_per_person(power, "power", len(cons))
    if isinstance(groups, str):
        runs = [groups] * len(cons)
    else:
        runs = one_per_person(groups, "groups", len(cons))

    def reduce(i: int) -> ClassMeans:
        con = cons[i]
        if not isinstance(con, ClassMeans):
            return class_means(con, labels[i], classes=classes, groups=runs[i], power=powers[i])
        if not (labels[i] is None and runs[i] is None and powers[i] is None):
            raise ValueError("Class means have no trials. Give y, groups and power to class_means.")
        return _of_classes(con, classes)

    return matched(reduce, len(cons))


def _of_classes(person: ClassMeans, classes: Sequence[Label] | None) -> ClassMeans:
    """Return only ``classes``, in their order."""
    if classes is None:
        return person
    names, _, _ = encode_classes(np.array(person.classes), classes)
    rows = [list(person.classes).index(name) for name in names]
    return replace(
        person,
        classes=names,
        means=person.means[rows],
        adjusted=None if person.adjusted is None else person.adjusted[rows],
        power=None if person.power is None else person.power[rows],
    )


def one_per_person(value: Any, name: str, count: int) -> list[Any]:
    """Return the argument ``name`` as a list with an array, Epochs or None for each person."""
    if value is None:
        return [None] * count
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if len(items) != count or any(map(np.isscalar, items)):
        kind = "Epochs" if name == "power" else "arrays"
        raise ValueError(f"For a group, {name} must be a list of {count} {kind}, one per person.")
    return items


def matched(reduce: Callable[[int], ClassMeans], count: int) -> list[ClassMeans]:
    """Return ``reduce(i)`` of each person, matched to the first; an error names the person."""
    if count < 2:
        raise ValueError(
            f"A group needs two people or more, not {count}. Pass one person's container "
            "without a list."
        )
    people: list[ClassMeans] = []
    for i in range(count):
        try:
            person = reduce(i)
            if people:
                _check_alike(person, people[0])
                person = _in_order_of(person, people[0])
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"Container {i} of the group: {error}") from None
        people.append(person)
    return people


def _check_alike(person: ClassMeans, first: ClassMeans) -> None:
    if person.method != first.method:
        raise ValueError(f"Its measure is {person.method!r}, not {first.method!r}.")
    if list(person.classes) != list(first.classes):
        raise ValueError(
            f"Its classes are {person.classes}, but the first person's are {first.classes}. Give "
            "them the same names, or choose the shared ones with classes=."
        )
    if (person.power is None) != (first.power is None):
        raise ValueError("Only one of it and the first person has power. Give it for all or none.")
    same_axes = (
        person.means.shape[3:] == first.means.shape[3:]
        and person.coords.keys() == first.coords.keys()
        and all(np.allclose(person.coords[k], first.coords[k], atol=1e-6) for k in first.coords)
    )
    if not same_axes:
        raise ValueError(
            "Its bands or times differ from the first person's. Compute one measure with the same "
            "settings for all; filters that each person's model learned cannot be matched."
        )


def _in_order_of(person: ClassMeans, first: ClassMeans) -> ClassMeans:
    """Put ``person``'s channels in the order of ``first``, or say how the two differ."""
    own = {plain_name(name): name for name in person.names}
    wanted = {plain_name(name): name for name in first.names}
    unshared = [(own | wanted)[key] for key in own.keys() ^ wanted.keys()]
    if unshared or len(person.names) != len(first.names):
        raise _unshared_links(unshared)

    channels = replace(Channels.numbered(len(person.names)), names=tuple(person.names))
    order = channels.find(first.names)
    person = replace(
        person,
        names=first.names,
        means=person.means[:, order][:, :, order],
        adjusted=None if person.adjusted is None else person.adjusted[:, order][:, :, order],
        power=None if person.power is None else person.power[:, order],
    )
    differs = computed_links(person.means) != computed_links(first.means)
    if differs.any():  # as when a channel is bad in only one of them
        counts = differs.sum(axis=0) + differs.sum(axis=1)
        raise _unshared_links(np.array(first.names)[counts == counts.max()].tolist())
    return person


def _unshared_links(channels: list[str]) -> ValueError:
    return ValueError(
        f"It and the first person do not share the links of {sorted(channels)}. Interpolate bad "
        "channels, or compute everyone's links on the channels that all have."
    )
