"""Links across subjects: what a unit keeps of its test trials, and the test over all units.

K is classes and C is channels.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from ... import connectivity
from ...estimators import SupportsConnectivity, supports
from ...trials import Channels, Trials, plain_name
from ...utils import IncompleteRunWarning, warn
from ..records import pack_array, unpack_array

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from ...typing import EpochsLike, Labels


class HeldOutLinks:
    """Each class's mean of a method's ``connectivity``, over the test folds of one unit.

    Only test trials count: the links of training trials were fitted to their labels.
    """

    def __init__(self, class_names: Sequence[str]) -> None:
        self.classes = [str(name) for name in class_names]
        self._means: list[np.ndarray] = []
        self._about: dict[str, Any] = {}
        self._failed = False

    def add(self, model: BaseEstimator, X: EpochsLike, y: Labels) -> None:
        """Take in one fold's model and test trials, whose classes ``y`` count from 0."""
        masks = np.asarray(y) == np.arange(len(self.classes))[:, None]
        # Each fold's model has its own offsets, which cancel only if it sees every class.
        if self._failed or not supports(model, SupportsConnectivity) or not masks.any(axis=1).all():
            return
        try:
            con = model.connectivity(X)
            values, names = con.get_data("dense"), list(map(str, con.names))
            if values.shape[:3] != (masks.shape[1], len(names), len(names)):
                raise ValueError("connectivity() must give one matrix per trial")
            values = values.reshape(*values.shape[:3], -1).mean(axis=-1)
            if self._about.get("names", names) != names or not np.isfinite(values).all():
                raise ValueError("the folds differ in their channels, or a link is not finite")
            positions = pack_array(_positions(X, names))
        except Exception as error:  # a picture must not cost the score
            self._failed = True
            warn(f"Its links are not kept ({type(error).__name__}: {error})", IncompleteRunWarning)
            return
        self._means.append(np.array([values[mask].mean(axis=0) for mask in masks]))
        self._about = {"names": names, "positions": positions, "measure": str(con.method)}

    def stored(self) -> dict[str, Any] | None:
        """Return ``classes``, ``names``, ``positions``, ``measure`` and ``means``, (K, C, C)."""
        if self._failed or not self._means:
            return None
        means = pack_array(np.mean(self._means, axis=0))
        return {"classes": self.classes, **self._about, "means": means}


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
    means : ndarray, shape (n_units, K, C, C)
    classes : list of str
    channels : Channels
    left_out : list of str
        The classes and channels that some unit lacks.
    """

    means: np.ndarray
    classes: list[str]
    channels: Channels
    left_out: list[str]

    @classmethod
    def join(cls, stored: list[dict[str, Any]]) -> GroupLinks:
        """Join what :meth:`HeldOutLinks.stored` returned."""
        first, spellings = stored[0], [list(map(plain_name, own["names"])) for own in stored]
        rows = [i for i, name in enumerate(spellings[0]) if all(name in own for own in spellings)]
        shared = [spellings[0][i] for i in rows]
        classes = [c for c in first["classes"] if all(c in own["classes"] for own in stored)]
        means, left_out = [], []
        for own, names in zip(stored, spellings, strict=True):
            index = [names.index(name) for name in shared]
            order = [own["classes"].index(name) for name in classes]
            means.append(unpack_array(own["means"])[np.ix_(order, index, index)])
            left_out += [name for name in own["classes"] if name not in classes]
            left_out += [name for name in own["names"] if plain_name(name) not in shared]
        locs = np.full((len(spellings[0]), 12), np.nan)
        locs[:, :3] = unpack_array(first["positions"])
        channels = Channels(tuple(first["names"]), ("eeg",) * len(locs), locs).take(rows)
        return cls(np.array(means), classes, channels, list(dict.fromkeys(left_out)))

    def compare(self) -> pd.DataFrame:
        """Return the table of :func:`~mne_deepfc.connectivity.compare_links` over the units."""
        count, names = len(self.classes), self.channels.names
        classes = Trials(np.empty((count, len(names), 0)), 1.0, self.channels)
        cons = [connectivity.to_container(own, names, "mean", trials=classes) for own in self.means]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*smallest possible p-value")  # the page says so
            return connectivity.compare_links(cons, [self.classes] * len(cons), random_state=0)
