"""Turn one person's trials, or a group's, into the observations that a test compares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..trials import Channels, Trials, encode_labels, labels_of, plain_name
from .conventions import Links, Symmetry, read_links, symmetry_of
from .shuffles import Design

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import Label, Labels


@dataclass(frozen=True, eq=False)
class Observations:
    """Links with one row per observation, their design, and the names of its classes."""

    links: Links
    design: Design
    classes: list[Label]
    symmetry: Symmetry

    @property
    def computed(self) -> np.ndarray:
        """Which links have values, shape (C, C)."""
        return ~np.isnan(self.links.values[0, :, :, 0, 0]) & ~np.eye(self.n_channels, dtype=bool)

    @property
    def n_channels(self) -> int:
        """C."""
        return len(self.links.names)

    def class_means(self) -> np.ndarray:
        """Return the links' class means, adjusted for blocks; shape (K, C, C, n_bands, n_times)."""
        values = self.links.values
        return self.design.class_means(values.reshape(len(values), -1)).reshape(
            -1, *values.shape[1:]
        )


def of_person(
    con: BaseConnectivity,
    y: Labels | None,
    blocks: Labels | None,
    classes: Sequence[Label] | None,
) -> Observations:
    """Return one person's trials, or their block means if no block holds two classes."""
    if not getattr(con, "is_epoched", False):
        raise TypeError(
            f"Comparing classes needs a container with one matrix per trial, not a "
            f"{type(con).__name__}. Compute it with average=False, or with mne-connectivity's "
            "spectral_connectivity_time; wrap an array with connectivity.to_container."
        )
    links, labels, runs = read_links(con), _labels(con, y), _blocks(con, blocks)
    _check_finite(links)
    present = encode_labels(labels)[0].tolist()
    order = present if classes is None else np.atleast_1d(classes).tolist()
    if not set(order) <= set(present) or not len(set(order)) == len(order) > 1:
        raise ValueError(f"classes must be two or more of {present}, not {classes!r}.")
    kept = np.isin(labels, order)
    codes = np.array([order.index(label) for label in labels[kept].tolist()])
    design = Design(codes, np.unique(runs[kept], return_inverse=True)[1])
    values = links.values if kept.all() else links.values[kept]
    if (np.count_nonzero(design.counts, axis=1) == 1).all():
        values = np.stack([values[design.blocks == b].mean(0) for b in range(len(design.counts))])
        design = Design(design.counts.argmax(axis=1), np.zeros(len(values), dtype=int))
    if np.linalg.matrix_rank(design.indicators, tol=1e-9) < len(order) - 1:
        raise ValueError(
            f"Some of the classes {order} never share a block with the others, so shuffles within "
            "blocks cannot compare them. Choose classes= that do, or give larger blocks."
        )
    symmetry = symmetry_of(np.moveaxis(values, 0, -1))
    return Observations(replace(links, values=values), design, order, symmetry)


def _labels(con: BaseConnectivity, y: Labels | None) -> np.ndarray:
    if y is None and len(con.events) != con.n_epochs:
        raise ValueError("The container has no event for each trial. Pass their labels as y.")
    stand_in = np.empty((con.n_epochs, 0, 0))
    trials = Trials(stand_in, 1.0, Channels.numbered(0), events=con.events, event_id=con.event_id)
    return labels_of(trials, y)


def _blocks(con: BaseConnectivity, blocks: Labels | None) -> np.ndarray:
    import pandas as pd

    if blocks is None:
        return np.zeros(con.n_epochs, dtype=int)
    if isinstance(blocks, str):
        # mne-connectivity's append() repeats the trials' numbers, and misorders their metadata.
        appended = len(set(con.coords["epochs"].values)) < con.n_epochs
        if appended or blocks not in getattr(con.metadata, "columns", ()):
            reason = "is out of order after append()" if appended else f"has no column {blocks!r}"
            raise ValueError(f"The container's metadata {reason}. Pass one block per trial.")
        blocks = con.metadata[blocks]
    runs = np.asarray(blocks)
    if runs.shape != (con.n_epochs,) or pd.isna(runs).any():
        raise ValueError(
            f"blocks must give each of the {con.n_epochs} trials a run or block, with none "
            f"missing; it has shape {runs.shape}."
        )
    return pd.factorize(runs)[0]


def _check_finite(links: Links) -> None:
    values = links.values
    broken = ~np.isfinite(values).all(axis=(0, 3, 4)) & ~np.isnan(values).all(axis=(0, 3, 4))
    np.fill_diagonal(broken, False)
    if broken.any():
        source, target = np.argwhere(broken)[0]
        trial = np.argwhere(~np.isfinite(values[:, source, target]))[0, 0]
        raise ValueError(
            f"The link {links.names[source]}-{links.names[target]} is NaN or infinite in trial "
            f"{trial}. Drop that trial or channel, and compute the measure again."
        )


def of_group(
    cons: Sequence[BaseConnectivity],
    y: Labels | None,
    blocks: Labels | None,
    classes: Sequence[Label] | None,
) -> Observations:
    """Return each person's class means, in the first person's order of channels."""
    if len(cons) < 2:
        raise ValueError(
            f"A group needs two people or more, not {len(cons)}. Pass one person's container "
            "without a list."
        )
    given = zip(cons, _each(y, "y", len(cons)), _each(blocks, "blocks", len(cons)), strict=True)
    people: list[Observations] = []
    for i, (con, labels, runs) in enumerate(given):
        try:
            person = of_person(con, labels, runs, classes)
            person = replace(person, links=replace(person.links, values=person.class_means()))
            if con.method != cons[0].method:
                raise ValueError(f"Its measure is {con.method!r}, not {cons[0].method!r}.")
            people.append(_matched(person, people[0]) if people else person)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Container {i} of the group: {error}") from None
    first, count = people[0], len(people[0].classes)
    values = np.concatenate([person.links.values for person in people])
    blocks, codes = np.divmod(np.arange(len(values)), count)
    symmetries = {person.symmetry for person in people}
    symmetry: Symmetry = first.symmetry if len(symmetries) == 1 else "directed"
    links = replace(first.links, values=values)
    return Observations(links, Design(codes, blocks), first.classes, symmetry)


def _each(value: Labels | None, name: str, count: int) -> list[Labels | None]:
    if value is None or (name == "blocks" and isinstance(value, str)):
        return [value] * count
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if len(items) != count or not all(np.ndim(item) or item is None for item in items):
        raise ValueError(f"For a group, {name} must be a list of {count} arrays, one per person.")
    return items


def _matched(person: Observations, first: Observations) -> Observations:
    """Put ``person``'s channels in the order of ``first``, or say how the two differ."""
    links, like = person.links, first.links
    if person.classes != first.classes:
        raise ValueError(
            f"Its classes are {person.classes}, but the first person's are {first.classes}. Give "
            "them the same names, or choose the shared ones with classes=."
        )
    if links.values.shape[3:] != like.values.shape[3:] or not (
        links.coords.keys() == like.coords.keys()
        and all(np.allclose(links.coords[key], like.coords[key], atol=1e-6) for key in like.coords)
    ):
        raise ValueError(
            "Its bands or times differ from the first person's. Compute one measure with the same "
            "settings for all; filters that each person's model learned cannot be matched."
        )
    plain = [{plain_name(name): name for name in side.names} for side in (links, like)]
    unshared = [(plain[0] | plain[1])[key] for key in plain[0].keys() ^ plain[1].keys()]
    if not unshared and len(links.names) == len(like.names):
        order = replace(Channels.numbered(len(links.names)), names=tuple(links.names)).find(
            like.names
        )
        person = replace(person, links=replace(like, values=links.values[:, order][:, :, order]))
        differs = person.computed != first.computed
        if not differs.any():
            return person
        counts = differs.sum(axis=0) + differs.sum(axis=1)
        unshared = np.array(like.names)[counts == counts.max()].tolist()
    raise ValueError(
        f"It and the first person do not share the links of {sorted(unshared)}. Interpolate bad "
        "channels, or compute everyone's links on the channels that all have."
    )
