"""One observation per person, to compare sets of people or to follow a score.

N is people, C channels, B bands, T times and Q the powers that describe one channel.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..utils import ArgumentWarning, warn
from .ancova import without_power
from .conventions import listed_attr, read_links
from .linear_model import ClassDesign, Design, ScoreDesign
from .observations import Observations, check_epoched, check_finite, numbered_groups, trial_labels
from .people import (
    ClassMeans,
    flat_in_anyone,
    links_of,
    matched,
    matched_class_means,
    one_per_person,
)
from .power import power_of_channels, total_power

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Label, Labels


def between_people(
    cons: Sequence[BaseConnectivity | ClassMeans],
    between: Labels,
    y: Labels | None,
    groups: Labels | None,
    classes: Sequence[Label] | None,
    power: EpochsLike | None,
) -> Observations:
    """Return each person's mean over trials or, for two ``classes``, their difference."""
    labels = _person_labels(between, len(cons))
    strata = numbered_groups(groups, len(cons), "people a site or stratum")
    chosen = [] if classes is None else np.atleast_1d(classes).tolist()
    if len(chosen) > 2:
        raise ValueError(
            f"With between, classes names one class of trials, or two to subtract; not {chosen}. "
            "To compare only some of the people, leave the others out of the list."
        )
    if chosen and labels.dtype.kind == "U" and set(chosen) <= set(labels.tolist()):
        _check_classes_of_trials(cons[0], one_per_person(y, "y", len(cons))[0], chosen)
    if len(chosen) == 2:
        people = matched_class_means(cons, y, None, chosen, power)
        return _differences(people, _design(labels, strata, 0))
    if y is not None and not chosen:
        warn("With between, y has no effect unless classes is given too.", ArgumentWarning)

    trial_classes = one_per_person(y, "y", len(cons))
    powers = one_per_person(power, "power", len(cons))
    people = matched(lambda i: _mean(cons[i], trial_classes[i], chosen, powers[i]), len(cons))
    return _means(people, labels, strata)


def _person_labels(between: Labels, count: int) -> np.ndarray:
    given = np.asarray(between, dtype=object)
    if given.shape != (count,) or any(map(np.ndim, given)):
        raise ValueError(
            f"between must hold one label or number for each of the {count} people, in the order "
            f"of the containers; it has shape {given.shape}."
        )
    missing = pd.Series(given).isin([np.inf, -np.inf]).to_numpy() | pd.isna(given)
    if missing.any():
        raise ValueError(
            f"between is missing or infinite for people {np.flatnonzero(missing).tolist()}. Leave "
            "them out of the lists."
        )
    if len({isinstance(label, str) for label in given}) > 1:
        raise TypeError("between mixes text and numbers. Convert them to one type.")
    return np.array(given.tolist())


def _check_classes_of_trials(
    con: BaseConnectivity | ClassMeans, y: Labels | None, chosen: list[Label]
) -> None:
    """Refuse ``classes`` that name the sets of people, unless trials have those names too."""
    if isinstance(con, ClassMeans):
        of_trials = con.classes
    else:
        of_trials = trial_labels(con, y).tolist() if getattr(con, "is_epoched", False) else []
    if not set(chosen) <= set(of_trials):
        raise ValueError(
            f"With between, classes picks from a container the classes of its trials, and {chosen} "
            "are sets of people. Leave classes out: the sets are compared in sorted order."
        )


def _design(labels: np.ndarray, strata: np.ndarray, n_covariates: int) -> Design:
    """Take more than two different numbers for a score, and anything else for names."""
    names, codes = np.unique(labels, return_inverse=True)
    if len(names) < 2:
        raise ValueError(f"between is {names.tolist()[0]!r} for everyone; nothing can be compared.")
    if labels.dtype.kind == "U" and len(names) == len(labels) > 2:
        raise ValueError(
            f"between gives each person another name, such as {labels.tolist()[0]!r}, and sets of "
            "one are too few to compare. Give the name of each person's set or, for a score, "
            "numbers in place of text."
        )
    design: Design
    if labels.dtype.kind in "fiu" and len(names) > 2:
        design = ScoreDesign(labels.astype(float), strata, n_covariates)
        regressors = design.centred(design.labels[:, None] / np.ptp(design.labels))
    else:
        design = ClassDesign(codes, strata, n_covariates, names.tolist())
        regressors = design.indicators
    if np.linalg.matrix_rank(regressors, tol=1e-9) < design.n_regressors:
        raise ValueError(
            "between does not vary enough within groups, so shuffles within them cannot test it. "
            "Give larger groups, or none."
        )
    return design


def _mean(
    con: BaseConnectivity | ClassMeans,
    y: Labels | None,
    chosen: list[Label],
    power: EpochsLike | None,
) -> ClassMeans:
    """Return one person's mean over trials, as one class; its power keeps the last axis, Q."""
    if not hasattr(con, "n_nodes"):
        raise TypeError(
            f"Got a {type(con).__name__} where a container is needed. Wrap an array with "
            "connectivity.to_container; class means need two classes= to subtract."
        )
    container: BaseConnectivity = con
    links = read_links(container)
    check_finite(links)
    kept: slice | np.ndarray = slice(None)
    if chosen:
        check_epoched(container)
        labels = trial_labels(container, y)
        kept = np.isin(labels, chosen)
        if not kept.any():
            raise ValueError(
                f"classes must be among the classes of its trials, {np.unique(labels).tolist()}, "
                f"not {chosen}."
            )
    decibels = None
    if power is not None:
        # Not the focal power: each person's own whitening would remove what differs between them.
        plain = power_of_channels(power, container, links).plain
        decibels = plain[kept].mean(axis=0, keepdims=True)
    return ClassMeans(
        classes=["all"],
        names=links.names,
        method=str(container.method),
        means=links.values[kept].mean(axis=0, keepdims=True),
        power=decibels,
        flat=listed_attr(container, "flat_channels"),
        coords=links.coords,
        band_names=links.band_names,
    )


def _means(people: list[ClassMeans], labels: np.ndarray, strata: np.ndarray) -> Observations:
    """Return the people's means, adjusted by a regression on power across the people."""
    first, flat = people[0], flat_in_anyone(people)
    links = links_of(first, np.concatenate([person.means for person in people]))
    if first.power is None:
        return Observations(links, _design(labels, strata, 0), first.method, flat)
    decibels = np.array([person.power for person in people])[:, 0]  # (N, C, B, T, Q)
    # People are few, and patterns of power would cost too many degrees of freedom.
    adjusted, n_covariates = without_power(links.values, decibels, strata, n_patterns=0)
    design = _design(labels, strata, n_covariates)
    return Observations(links, design, first.method, flat, adjusted, total_power(decibels))


def _differences(people: list[ClassMeans], design: Design) -> Observations:
    """Return the first class minus the second; each person's trials are already adjusted."""

    def difference(means: list) -> np.ndarray:
        by_class = np.array(means)  # (N, 2, ...)
        return by_class[:, 0] - by_class[:, 1]

    first, flat = people[0], flat_in_anyone(people)
    links = links_of(first, difference([person.means for person in people]))
    if first.power is None:
        return Observations(links, design, first.method, flat)
    adjusted = difference([person.adjusted for person in people])
    power = difference([person.power for person in people])
    return Observations(links, design, first.method, flat, adjusted, power)
