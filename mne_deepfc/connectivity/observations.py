"""What a test of links compares, and how one person's trials become that.

N is observations, C channels, B bands and T times.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..trials import Channels, Trials, encode_labels, labels_of
from .ancova import N_PATTERNS, without_power
from .conventions import Links, Symmetry, listed_attr, read_links, symmetry_of
from .linear_model import ClassDesign, Design, group_means
from .power import power_of_channels, total_power

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Label, Labels


@dataclass(frozen=True, eq=False)
class Observations:
    """Links with one row per observation, and their design.

    Attributes
    ----------
    links : Links
        As measured; the values have shape (N, C, C, B, T).
    design : Design
    method : str
        The name of the measure.
    flat : list of str
        Channels without a signal, whose links are not tested.
    adjusted : ndarray, shape (N, C, C, B, T) | None
        The links without what power predicts, if that was asked for.
    power : ndarray, shape (N, C, B, T) | None
        The channels' power in dB, likewise.
    variance_inflation : float
        How much more the true class means vary than shuffled ones, if nothing differs.
    """

    links: Links
    design: Design
    method: str
    flat: list[str]
    adjusted: np.ndarray | None = None
    power: np.ndarray | None = None
    variance_inflation: float = 1.0

    @cached_property
    def symmetry(self) -> Symmetry:
        """How each link relates to its reverse."""
        return symmetry_of(np.moveaxis(self.links.values, 0, -1))


def of_trials(
    con: BaseConnectivity,
    y: Labels | None,
    groups: Labels | None,
    classes: Sequence[Label] | None,
    power: EpochsLike | None,
) -> Observations:
    """Return one person's trials of ``classes``, or their runs' means if no run holds two."""
    check_epoched(con)
    links, labels, runs = read_links(con), trial_labels(con, y), _trial_groups(con, groups)
    check_finite(links)
    names, kept, codes = encode_classes(labels, classes)
    runs = np.unique(runs[kept], return_inverse=True)[1]
    design = ClassDesign(codes, runs, 0, names)
    one_class_per_run = (np.count_nonzero(design.counts, axis=1) == 1).all()

    rank = np.linalg.matrix_rank(design.indicators, tol=1e-9)
    if rank < design.n_regressors and not one_class_per_run:
        raise ValueError(
            f"Some of the classes {names} never share a block with the others, so shuffles within "
            "groups cannot compare them. Choose classes= that do, or give larger groups."
        )

    values, adjusted, shown = links.values[kept], None, None
    if power is not None:
        plain, focal = power_of_channels(power, con, links)
        if one_class_per_run:  # the runs are compared, so their differences in power must count too
            adjusted, _ = without_power(values, focal[kept], np.zeros_like(runs), N_PATTERNS)
        else:
            adjusted, _ = without_power(values, focal[kept], runs, N_PATTERNS, design)
        shown = total_power(plain[kept])

    flat = listed_attr(con, "flat_channels")
    if one_class_per_run:
        run_classes = design.counts.argmax(axis=1)
        design = ClassDesign(run_classes, np.zeros_like(run_classes), 0, names)
        if adjusted is not None and shown is not None:
            adjusted, shown = group_means(adjusted, runs), group_means(shown, runs)
        links = replace(links, values=group_means(values, runs))
        return Observations(links, design, str(con.method), flat, adjusted, shown)

    links = replace(links, values=values)
    return Observations(links, design, str(con.method), flat, adjusted, shown, _inflation(con))


def _inflation(con: BaseConnectivity) -> float:
    """Return n / (n − 1) if the trials lost evoked responses that were means of n trials each.

    The n trials then share that mean's noise, and their links weigh only as much as n − 1.
    """
    n_trials = con.attrs.get("n_trials_per_evoked")
    return 1.0 if n_trials is None else float(n_trials / (n_trials - 1))


def check_epoched(con: BaseConnectivity) -> None:
    """Refuse anything but a container of single trials."""
    if not getattr(con, "is_epoched", False):
        raise TypeError(
            f"Comparing classes needs a container with one matrix per trial, not a "
            f"{type(con).__name__}. Compute it with average=False, or with mne-connectivity's "
            "spectral_connectivity_time; wrap an array with connectivity.to_container."
        )


def trial_labels(con: BaseConnectivity, y: Labels | None) -> np.ndarray:
    """Return ``y``, or the container's event names; shape (n_trials,)."""
    if y is None and len(con.events) != con.n_epochs:
        raise ValueError("The container has no event for each trial. Pass their labels as y.")
    no_signals = np.empty((con.n_epochs, 0, 0))
    trials = Trials(no_signals, 1.0, Channels.numbered(0), events=con.events, event_id=con.event_id)
    return labels_of(trials, y)


def encode_classes(
    labels: np.ndarray, classes: Sequence[Label] | None
) -> tuple[list[Label], np.ndarray, np.ndarray]:
    """Return the classes in order, which ``labels`` belong to one, and those labels' numbers."""
    present = encode_labels(labels)[0].tolist()
    names = present if classes is None else np.atleast_1d(classes).tolist()
    if len(names) < 2 or len(set(names)) < len(names) or not set(names) <= set(present):
        raise ValueError(f"classes must be two or more of {present}, not {classes!r}.")
    kept = np.isin(labels, names)
    codes = np.array([names.index(label) for label in labels[kept].tolist()])
    return names, kept, codes


def _trial_groups(con: BaseConnectivity, groups: Labels | None) -> np.ndarray:
    if isinstance(groups, str):
        reason = None
        if was_appended(con):
            reason = "is out of order after append()"
        elif groups not in getattr(con.metadata, "columns", ()):
            reason = f"has no column {groups!r}"
        if reason:
            raise ValueError(f"The container's metadata {reason}. Pass one group per trial.")
        groups = con.metadata[groups]
    return numbered_groups(groups, con.n_epochs, "trials a run or block")


def was_appended(con: BaseConnectivity) -> bool:
    """Tell whether mne-connectivity's ``append`` joined the trials, which misorders metadata."""
    return len(set(con.coords["epochs"].values)) < con.n_epochs


def numbered_groups(groups: Labels | None, count: int, what: str) -> np.ndarray:
    """Return the groups of ``count`` observations, numbered from 0; None is one group."""
    if groups is None:
        return np.zeros(count, dtype=int)
    given = np.asarray(groups, dtype=object)
    if given.shape != (count,) or pd.isna(given).any() or any(map(np.ndim, given)):
        raise ValueError(
            f"groups must give each of the {count} {what}, with none missing; it has shape "
            f"{given.shape}."
        )
    return pd.factorize(given)[0]


def check_finite(links: Links) -> None:
    """Refuse a link that is NaN or infinite, unless it was not computed at all."""
    over_link = (0, 3, 4)
    broken = ~np.isfinite(links.values).all(over_link) & ~np.isnan(links.values).all(over_link)
    np.fill_diagonal(broken, False)
    if broken.any():
        source, target = np.argwhere(broken)[0]
        trial = np.argwhere(~np.isfinite(links.values[:, source, target]))[0, 0]
        raise ValueError(
            f"The link {links.names[source]}-{links.names[target]} is NaN or infinite in trial "
            f"{trial}. Drop that trial or channel, and compute the measure again."
        )


def computed_links(values: np.ndarray) -> np.ndarray:
    """Tell which links of (N, C, C, B, T) have values; shape (C, C)."""
    return ~np.isnan(values[0, :, :, 0, 0]) & ~np.eye(values.shape[1], dtype=bool)
