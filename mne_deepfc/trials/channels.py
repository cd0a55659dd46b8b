"""Which channels there are, which to use, and how to find them again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np

from .electrodes import FRONTAL as FRONTAL
from .electrodes import GROUPS as GROUPS
from .electrodes import SENSORIMOTOR as SENSORIMOTOR
from .electrodes import in_group as in_group
from .electrodes import is_electrode, lettered, nearest_electrodes, standard_positions
from .electrodes import plain_name as plain_name

if TYPE_CHECKING:
    from ..typing import Picks

_OPTICAL = ("hbo", "hbr", "fnirs_cw_amplitude", "fnirs_fd_ac_amplitude", "fnirs_fd_phase")
_OPTICAL_TYPES = (*_OPTICAL, "fnirs_od")

#: The channel types that ``picks=None`` selects.
DATA_TYPES = ("eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs", *_OPTICAL_TYPES)

_TYPE_GROUPS = {"data": DATA_TYPES, "meg": ("mag", "grad"), "fnirs": _OPTICAL_TYPES}


def brief(names: Sequence[str], most: int = 12) -> str:
    """Return ``names`` as a list in a message, cut short after ``most``."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"{list(map(str, names[:most]))}{more}"


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels of a set of trials.

    Attributes
    ----------
    names, types : tuple of str
        As in MNE. The rows of an array are named "0", "1", … and typed "eeg".
    locs : ndarray, shape (n_channels, 12)
        MNE's ``loc`` of each channel, in metres; NaN where it is unknown.
    bads : tuple of str
        The names that are marked bad.
    """

    names: tuple[str, ...]
    types: tuple[str, ...]
    locs: np.ndarray
    bads: tuple[str, ...] = ()

    @classmethod
    def from_info(cls, info: mne.Info) -> Channels:
        """Read the channels of an ``mne.Info``."""
        locs = np.array([channel["loc"] for channel in info["chs"]], dtype=float)
        names = tuple(map(str, info["ch_names"]))
        return cls(names, tuple(info.get_channel_types()), locs, tuple(map(str, info["bads"])))

    @classmethod
    def numbered(cls, count: int) -> Channels:
        """Describe the ``count`` rows of an array."""
        return cls(tuple(map(str, range(count))), ("eeg",) * count, np.full((count, 12), np.nan))

    def __len__(self) -> int:
        return len(self.names)

    def take(self, index: Sequence[int] | np.ndarray) -> Channels:
        """Return the channels at the positions ``index``."""
        names = tuple(self.names[i] for i in index)
        bads = tuple(name for name in self.bads if name in names)
        return Channels(names, tuple(self.types[i] for i in index), self.locs[list(index)], bads)

    def of_type(self, *types: str) -> list[int]:
        """Return the positions of the channels that have one of ``types``."""
        return [i for i, kind in enumerate(self.types) if kind in types]

    def find(self, names: Sequence[str]) -> list[int]:
        """Return the positions of ``names``: exact matches first, then by :func:`plain_name`."""
        exact = {name: i for i, name in enumerate(self.names)}
        if all(name in exact for name in names):
            return [exact[name] for name in names]
        loose: dict[str, list[int]] = {}
        for i, name in enumerate(self.names):
            loose.setdefault(plain_name(name), []).append(i)
        found = [[exact[n]] if n in exact else loose.get(plain_name(n), []) for n in names]
        if missing := [name for name, hits in zip(names, found, strict=True) if not hits]:
            raise ValueError(
                f"Channels {brief(missing)} are missing from the data, which has "
                f"{brief(self.names)}. "
                "Rename or restore them, or fit with picks= set to channels that are present."
            )
        index = [i for hits in found for i in hits]
        if len(set(index)) != len(names) or len(index) != len(names):
            raise ValueError(
                f"Channels {brief(names)} do not match {brief(self.names)} one to one. Rename the "
                "channels that differ only in case, prefix or reference."
            )
        return index

    def in_group(self, group: str) -> list[int]:
        """Return the positions of the good channels in the "sensorimotor" or "frontal" ``group``.

        A 10-05 name says where an electrode lies. Scalp sensors with other names count as the
        10-10 electrode nearest their position.
        """
        sites, by_position = list(self.names), lettered(self.names)
        positions = self.positions()
        placed = [
            i
            for i in self.of_type("eeg", "csd", *_OPTICAL_TYPES)
            if np.isfinite(positions[i]).all()
        ]
        if by_position:
            sites = [""] * len(self)
        if any(not is_electrode(sites[i]) for i in placed):
            for i, nearest in zip(placed, nearest_electrodes(positions[placed]), strict=True):
                sites[i] = sites[i] if is_electrode(sites[i]) else nearest
        members = set(in_group(sites, group))
        return [
            i for i, name in enumerate(self.names) if sites[i] in members and name not in self.bads
        ]

    def pick(self, picks: Picks = None) -> list[int]:
        """Return the positions that MNE-style ``picks`` select.

        Types, "sensorimotor" and "frontal" leave bad channels out, and "all" also stimulus and EOG
        channels. A channel given by name or by index is always taken. None takes the data
        channels, or the "misc" ones if there is no other signal, as in source space.
        """
        if isinstance(picks, slice):
            index = list(range(len(self)))[picks]
        else:
            default = "misc" if set(self.types) - {"stim"} == {"misc"} else "data"
            items = np.atleast_1d(default if picks is None else picks).tolist()
            index = self._pick_items(items)
        if not index:
            raise ValueError(
                f"picks={picks!r} selects no good channel among types {sorted(set(self.types))}. "
                "Set picks= to channel names or types, or correct the channel types or "
                "info['bads']."
            )
        return list(dict.fromkeys(index))

    def _pick_items(self, items: list) -> list[int]:
        if all(type(item) is int for item in items):
            if not all(-len(self) <= item < len(self) for item in items):
                raise ValueError(f"picks={items} must be indices below {len(self)} channels.")
            return [item % len(self) for item in items]
        if not all(isinstance(item, str) for item in items):
            raise TypeError(f"picks must be channel names, types or indices, not {items}.")
        if len(items) == 1 and items[0] in GROUPS and items[0] not in self.names:
            if index := self.in_group(items[0]):
                return index
            raise ValueError(
                f"No good channel of {brief(self.names)} is known to be {items[0]}. Give the "
                "electrodes 10-05 names or a montage, or pick channels by name."
            )
        groups: dict[str, Sequence[str]] = {
            **{kind: (kind,) for kind in mne.io.get_channel_type_constants()},
            **_TYPE_GROUPS,
            "all": [kind for kind in self.types if kind not in ("stim", "eog")],
        }
        if not all(item in groups for item in items):
            return self.find(list(dict.fromkeys(items)))
        types = [kind for item in items for kind in groups[item]]
        return [i for i in self.of_type(*types) if self.names[i] not in self.bads]

    def positions(self) -> np.ndarray:
        """Return head coordinates in metres, shape (n_channels, 3); NaN where unknown.

        When no channel has a position, EEG channels with 10-05 names get the standard ones.
        """
        positions = self.locs[:, :3].copy()
        positions[~positions.any(axis=1)] = np.nan
        if np.isnan(positions).all() and not lettered(self.names):
            for i in self.of_type("eeg", "csd"):
                positions[i] = standard_positions().get(plain_name(self.names[i]), np.nan)
        return positions

    def to_info(self, sfreq: float) -> mne.Info:
        """Return an ``mne.Info`` at ``sfreq`` Hz, with the :meth:`positions` that are known."""
        info = mne.create_info(list(self.names), sfreq, list(self.types), verbose="error")
        positions = self.positions()
        placed = {
            self.names[i]: positions[i]
            for i in self.of_type("eeg")
            if np.isfinite(positions[i]).all()
        }
        if placed and not self.of_type(*_OPTICAL_TYPES):
            montage = mne.channels.make_dig_montage(placed, coord_frame="head")
            info.set_montage(montage, on_missing="ignore", verbose="error")
        for channel, loc, position in zip(info["chs"], self.locs, positions, strict=True):
            channel["loc"][:] = [*position, *loc[3:]]
        return info
