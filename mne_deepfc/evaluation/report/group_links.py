"""Links across subjects: what a unit keeps of its test trials, and the test over all units.

N is trials, K is classes and C is channels.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ... import connectivity
from ...estimators import SupportsConnectivity, supports
from ...trials import Channels, Trials, as_trials, plain_name
from ...utils import DeepFCWarning, IncompleteRunWarning, SensitivityWarning, warn
from ..records import pack_array, unpack_array

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from ...typing import EpochsLike, Labels


class _Fold(NamedTuple):
    """The test trials of one fold."""

    links: np.ndarray  # (N, C, C)
    y: np.ndarray  # (N,)
    signals: Trials | None  # of the links' channels, for their power


class HeldOutLinks:
    """A method's ``connectivity`` in the test folds of one unit, reduced to each class's mean.

    Only test trials count: the links of training trials were fitted to their labels. Single trials
    are held until the end, because one fold has too few to regress a link on power.
    """

    def __init__(self, class_names: Sequence[str]) -> None:
        self.classes = [str(name) for name in class_names]
        self._folds: list[_Fold] = []
        self._about: dict[str, Any] = {}
        self._flat: set[str] = set()
        self._failed = False

    def add(self, model: BaseEstimator, X: EpochsLike, y: Labels) -> None:
        """Take in one fold's model and test trials, whose classes ``y`` count from 0."""
        labels = np.asarray(y)
        # Each fold's model has its own offsets, which cancel only if it sees every class.
        has_every_class = len(np.unique(labels)) == len(self.classes)
        if self._failed or not supports(model, SupportsConnectivity) or not has_every_class:
            return
        try:
            con = model.connectivity(X)
            values, names = con.get_data("dense"), list(map(str, con.names))
            if values.shape[:3] != (len(labels), len(names), len(names)):
                raise ValueError("connectivity() must give one matrix per trial")
            values = values.reshape(*values.shape[:3], -1).mean(axis=-1)  # over bands and windows
            if self._about.get("names", names) != names or not np.isfinite(values).all():
                raise ValueError("the folds differ in their channels, or a link is not finite")
            positions = pack_array(_positions(X, names))
        except Exception as error:  # a picture must not cost the score
            self._failed = True
            warn(f"Its links are not kept ({type(error).__name__}: {error})", IncompleteRunWarning)
            return
        self._folds.append(_Fold(values, labels, _signals(X, names)))
        self._flat.update(map(str, np.atleast_1d(con.attrs.get("flat_channels", []))))
        self._about = {"names": names, "positions": positions, "measure": str(con.method)}

    def _class_means(self) -> connectivity.ClassMeans:
        """Return the means over all folds, also adjusted for power where that is possible."""
        links, labels, signals = zip(*self._folds, strict=True)
        y, names = np.concatenate(labels), self._about["names"]
        fold = np.repeat(np.arange(len(labels)), list(map(len, labels)))
        no_signals = Trials(np.empty((len(y), len(names), 0)), 1.0, Channels.numbered(len(names)))
        con = connectivity.to_container(
            np.concatenate(links), names, self._about["measure"], trials=no_signals
        )
        if all(trials is not None for trials in signals):
            power = replace(signals[0], data=np.concatenate([trials.data for trials in signals]))
            with suppress(ValueError):  # too few trials or too low a rate; the page says so
                return connectivity.class_means(con, y, groups=fold, power=power)
        return connectivity.class_means(con, y, groups=fold)

    def stored(self) -> dict[str, Any] | None:
        """Return a record's ``links``; the manual's page on the benchmark folder lists the keys."""
        if self._failed or not self._folds:
            return None
        try:
            person = self._class_means()
        except ValueError as error:
            warn(f"Its links are not kept ({error})", IncompleteRunWarning)
            return None
        stored = {"classes": self.classes, **self._about, "flat": sorted(self._flat)}
        for name in ("means", "adjusted", "power"):
            if (values := getattr(person, name)) is not None:
                stored[name] = pack_array(values[..., 0, 0])  # one band and one time
        return stored


def _signals(X: EpochsLike, names: list[str]) -> Trials | None:
    """Return a copy of the channels ``names``; None for an array, or nodes that are no channels."""
    if not isinstance(X, mne.BaseEpochs):
        return None
    try:
        trials = as_trials(X, picks=names)
    except ValueError:
        return None
    return Trials(trials.data.astype(np.float32), trials.sfreq, trials.channels, trials.tmin)


def _positions(X: EpochsLike, names: list[str]) -> np.ndarray:
    known: dict[str, np.ndarray] = {}
    if isinstance(X, mne.BaseEpochs):
        known = dict(zip(X.ch_names, Channels.from_info(X.info).positions(), strict=True))
    return np.array([known.get(name, np.full(3, np.nan)) for name in names])


@dataclass(frozen=True, eq=False)
class GroupLinks:
    """The class means of all units, on the classes and channels that they share.

    Attributes
    ----------
    people : list of ClassMeans
        One for each unit. All have power, or none.
    channels : Channels
    left_out : list of str
        The classes and channels that some unit lacks.
    """

    people: list[connectivity.ClassMeans]
    channels: Channels
    left_out: list[str]

    @property
    def classes(self) -> list[str]:
        """The classes that all units have."""
        return list(map(str, self.people[0].classes))

    @property
    def adjusted(self) -> bool:
        """Whether the test is adjusted for the power of each link's ends."""
        return self.people[0].power is not None

    @classmethod
    def join(cls, stored: list[dict[str, Any]]) -> GroupLinks:
        """Join what :meth:`HeldOutLinks.stored` returned."""
        first = stored[0]
        classes, spellings = list(first["classes"]), list(map(plain_name, first["names"]))
        shared = set(spellings)
        for own in stored:
            classes = [name for name in classes if name in own["classes"]]
            shared &= set(map(plain_name, own["names"]))
        locs = np.full((len(spellings), 12), np.nan)
        locs[:, :3] = unpack_array(first["positions"])
        channels = Channels(tuple(first["names"]), ("eeg",) * len(locs), locs)
        channels = channels.take([i for i, name in enumerate(spellings) if name in shared])

        people = [_person(own, classes, channels.names) for own in stored]
        left_out = []
        for own in stored:
            left_out += [name for name in own["classes"] if name not in classes]
            left_out += [name for name in own["names"] if plain_name(name) not in shared]
        group = cls(people, channels, list(dict.fromkeys(left_out)))
        if any(person.power is None for person in people):
            return group.without_power()
        return group

    def without_power(self) -> GroupLinks:
        """Return the group whose test is not adjusted for power."""
        people = [replace(person, adjusted=None, power=None) for person in self.people]
        return replace(self, people=people)

    def compare(self) -> tuple[pd.DataFrame, list[str]]:
        """Return the table of :func:`~mne_deepfc.connectivity.compare_links`, and its warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DeepFCWarning)
            warnings.simplefilter("ignore", SensitivityWarning)  # the page has its own words
            table = connectivity.compare_links(self.people, random_state=0)
        return table, [str(item.message) for item in caught]


def _person(
    stored: dict[str, Any], classes: list[str], names: Sequence[str]
) -> connectivity.ClassMeans:
    """Return one unit's stored means of ``classes`` and of the channels ``names``."""
    spellings = list(map(plain_name, stored["names"]))
    rows = [stored["classes"].index(name) for name in classes]
    nodes = [spellings.index(plain_name(name)) for name in names]
    arrays: dict[str, Any] = {}
    for field, index in (
        ("means", np.ix_(rows, nodes, nodes)),
        ("adjusted", np.ix_(rows, nodes, nodes)),
        ("power", np.ix_(rows, nodes)),
    ):
        if field in stored:  # format 2 has only the means
            arrays[field] = unpack_array(stored[field])[index][..., None, None]
    return connectivity.ClassMeans(
        list(classes), list(names), stored["measure"], flat=stored.get("flat", []), **arrays
    )
