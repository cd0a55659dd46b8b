"""Project source-detector pairs to a grid of voxels over each hemisphere, seen from above."""

import logging
from dataclasses import dataclass
from typing import Literal, Self

import mne
import numpy as np
import pandas as pd

from ...utils import AssumptionWarning, ConfoundWarning, DataWarning, warn
from .recording import (
    NO_POSITIONS,
    SUFFIXES,
    Recording,
    by_type,
    loaded_copy,
    optical,
    optode_positions,
    pair_of,
    skip,
)

logger = logging.getLogger("mne")

HEMISPHERES = ("left", "right")

_ORIGIN = np.array([0.0, 0.0, 0.04])  # MNE's usual centre of the head
_DEPTH = 1 / 3  # of the light's path, as a share of the source-detector distance
_WIDTH = 0.007  # of the path, as a standard deviation in metres
_FLOOR = 0.3  # smaller weights count as 0
_COVER = (
    "Give grid=VoxelGrid.covering(raw), or use the channels as they are (grid=None in preprocess)."
)


@dataclass(frozen=True)
class VoxelGrid:
    """Two mirrored grids in the x-y plane of MNE's head coordinates, or in a tilted one.

    Voxels are ordered by hemisphere (left first), then from front to back, then from left to right.

    Parameters
    ----------
    shape : (int, int), default (6, 7)
        Voxels of one hemisphere, sideways (x) and from back to front (y).
    size : float, default 0.01
        A voxel's side in metres.
    centre : (float, float), default (0.035, 0.01)
        The middle of the right grid in metres. The default covers the motor cortex.
    tilt : float, default 0
        The head is seen from above at 0, from the front at 90 and from behind at −90 degrees. The
        grid's y then runs along the scalp towards the nose, and is 0 in the middle of the view.
    """

    shape: tuple[int, int] = (6, 7)
    size: float = 0.01
    centre: tuple[float, float] = (0.035, 0.01)
    tilt: float = 0.0

    @classmethod
    def covering(cls, *recordings: Recording, size: float = 0.01) -> Self:
        """Return the smallest grid that faces and covers the good pairs of all ``recordings``.

        Give it as ``grid`` to every recording that is to have the same voxels. ``size`` is a
        voxel's side in metres.
        """
        ends = np.concatenate([optode_positions(r.info, optical(r.info)) for r in recordings])
        if not len(ends := ends[np.isfinite(ends).all(axis=(1, 2))]):
            raise ValueError(f"Cannot lay a grid over the probe: {NO_POSITIONS}.")
        _, forward, up = ends.mean(axis=(0, 1)) - _ORIGIN
        tilt = 0.0 if _is_flat(ends) else float(np.degrees(np.arctan2(forward, up)).round())
        x, y = _seen(_arch(ends, 0.5), tilt).T
        # Counted in voxels from the midline and from y = 0.
        first = np.floor(np.array([np.abs(x).min(), y.min()]) / size)
        last = np.floor(np.array([np.abs(x).max(), y.max()]) / size) + 1
        (columns, rows), (across, along) = last - first, (size * (first + last) / 2).round(6)
        return cls((int(columns), int(rows)), size, (float(across), float(along)), tilt)

    def __post_init__(self) -> None:
        shape = np.asarray(self.shape)
        if shape.shape != (2,) or shape.dtype.kind != "i" or shape.min() < 1:
            raise ValueError(f"shape must be two whole numbers from 1, not {self.shape!r}.")
        if not 0 < self.size < 0.2 or np.shape(self.centre) != (2,):
            raise ValueError(
                f"size must be a length and centre (x, y), in metres, not {self.size!r} and "
                f"{self.centre!r}."
            )
        if not -180 <= self.tilt <= 180:
            raise ValueError(f"tilt must be from -180 to 180 degrees, not {self.tilt!r}.")
        if not self.centre[0] > self.size * (self.shape[0] - 1) / 2:
            raise ValueError("The two grids overlap. Raise centre[0], or lower shape[0] or size.")

    @property
    def positions(self) -> np.ndarray:
        """The x and y of each voxel's middle in metres, shape (n_voxels, 2)."""
        across, along = (self.size * (np.arange(n) - (n - 1) / 2) for n in self.shape)
        x, y = self.centre
        return np.array(
            [(side * x + dx, y - dy) for side in (-1, 1) for dy in along for dx in across]
        )

    @property
    def names(self) -> list[str]:
        """Each voxel's hemisphere, row and column: "L1-1" is the left grid's front left corner."""
        columns, rows = (range(1, n + 1) for n in self.shape)
        return [f"{side}{row}-{column}" for side in "LR" for row in rows for column in columns]


GRID = VoxelGrid()


def path_weights(ends: np.ndarray, grid: VoxelGrid = GRID) -> np.ndarray:
    """Return how much each pair says about each voxel, from 0 to 1.

    The light is taken to follow an arch from source (t = 0) to detector (t = 1), which sinks by
    sin(πt) times a third of their distance towards the centre of the head. The weight is the
    largest value along the arch of sin(πt) · exp(−r² / 2σ²), where r is the distance to the voxel
    seen at the grid's tilt and σ is 7 mm. Weights below 0.3 are 0.

    Parameters
    ----------
    ends : ndarray, shape (n_pairs, 2, 3)
        Sources and detectors in metres. A pair with NaN gets no weight.
    grid : VoxelGrid, default 6 × 7 voxels of 1 cm per hemisphere

    Returns
    -------
    ndarray, shape (n_voxels, n_pairs)
    """
    if not isinstance(grid, VoxelGrid):
        raise TypeError(f"grid must be a VoxelGrid, such as VoxelGrid(shape=(6, 7)), not {grid!r}.")
    voxels = grid.positions[:, None]
    weights = np.zeros((len(voxels), len(ends)))
    for t in np.linspace(0, 1, 41):
        squared = ((voxels - _seen(_arch(ends, t), grid.tilt)) ** 2).sum(axis=-1)
        weights = np.fmax(weights, np.sin(np.pi * t) * np.exp(-squared / (2 * _WIDTH**2)))
    return np.where(weights >= _FLOOR, weights, 0.0)


def _arch(ends: np.ndarray, t: float) -> np.ndarray:
    """Return the point of each pair's light path at ``t`` from 0 to 1, (n_pairs, 3)."""
    source, detector = ends[:, 0], ends[:, 1]
    inward = _ORIGIN - (source + detector) / 2
    inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(min=1e-9)
    sink = _DEPTH * np.linalg.norm(detector - source, axis=1, keepdims=True) * inward
    if _is_flat(ends):  # the light sinks straight down, which does not show from above
        sink = np.zeros_like(sink)
    return source + t * (detector - source) + np.sin(np.pi * t) * sink


def _seen(points: np.ndarray, tilt: float) -> np.ndarray:
    """Return the x and y of ``points``, (n, 3), in the plane of a grid with this ``tilt``."""
    x, y, z = (points - _ORIGIN).T
    return np.column_stack([x, y * np.cos(np.radians(tilt)) - z * np.sin(np.radians(tilt))])


def _chosen(grid: VoxelGrid | Literal["auto"], inst: Recording, ends: np.ndarray) -> VoxelGrid:
    """Resolve "auto": the paper's grid, unless most channels miss it."""
    if not (isinstance(grid, str) and grid == "auto"):
        return grid
    reached, placed = path_weights(ends).any(axis=0), np.isfinite(ends).all(axis=(1, 2))
    if 2 * reached.sum() >= placed.sum():
        return GRID
    own = VoxelGrid.covering(inst)
    warn(
        f"Only {reached.sum()} of {len(ends)} channels reach the default grid over the motor "
        f"cortex, so the grid follows the probe: {own}. To give several recordings the same "
        "voxels, pass grid=VoxelGrid.covering(*recordings); grid=VoxelGrid() is the default one.",
        AssumptionWarning,
    )
    return own


def _is_flat(ends: np.ndarray) -> bool:
    """Tell whether the positions are a drawing of the probe, with z = 0 throughout."""
    return not np.nan_to_num(ends[..., 2]).any()


def project_to_voxels(inst: Recording, grid: VoxelGrid | Literal["auto"] = "auto") -> Recording:
    """Replace the good optical channels by their weighted means in each voxel, type by type.

    See :func:`path_weights` for the model. A voxel that no channel crosses is zero, so every
    montage gives the same voxels on one grid. The log says how many channels and voxels are in use,
    and a warning follows if most are lost. Without positions the channels are returned, with a
    warning.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        De-meaned, with intensity normalised.
    grid : VoxelGrid | "auto", default "auto"
        "auto" is the paper's 6 × 7 voxels of 1 cm over each motor cortex. If most channels miss
        them, it is the voxels of :meth:`VoxelGrid.covering` that a channel crosses.

    Returns
    -------
    mne.io.Raw | mne.Epochs
        With channels such as "R4-4 Ph", of the original types, placed at their voxels' x and y.
    """
    inst = loaded_copy(inst, mne.io.BaseRaw, mne.BaseEpochs)
    good = optical(inst.info)
    ends = optode_positions(inst.info, good)
    if np.isnan(ends).all():
        skip("the projection to voxels, so the channels are used as they are", NO_POSITIONS)
        return inst
    chosen = _chosen(grid, inst, ends)
    weights = path_weights(ends, chosen)
    follows_probe = isinstance(grid, str) and chosen is not GRID
    kept = np.flatnonzero(weights.any(axis=1) | (not follows_probe))
    weights = weights[kept]
    _check_cover(weights, ends, chosen)
    types = by_type(inst.info)
    parts = []
    for index in types.values():
        own = weights[:, np.searchsorted(good, index)]
        total = own.sum(axis=1, keepdims=True)
        parts.append(own / np.where(total > 0, total, 1) @ inst.get_data(index))
    return _like(inst, np.concatenate(parts, axis=-2), _voxel_info(inst.info, types, chosen, kept))


def _check_cover(weights: np.ndarray, ends: np.ndarray, grid: VoxelGrid) -> None:
    if not weights.any():
        low, high = (f(ends[..., :2], axis=(0, 1)).round(3) for f in (np.nanmin, np.nanmax))
        raise ValueError(
            f"No channel crosses {grid}: the optodes span x and y from {low} to {high} m. {_COVER}"
        )
    reached, live = weights.any(axis=0), weights.any(axis=1)
    used = (
        f"{reached.sum()} of {reached.size} channels reach a voxel, and {live.sum()} of "
        f"{live.size} voxels hold signal"
    )
    logger.info(used)
    if reached.mean() < 0.5:
        warn(f"Most of the recording is lost: only {used}. {_COVER}", DataWarning)
    if unplaced := np.isnan(ends).any(axis=(1, 2)).sum():
        skip(f"{unplaced} channels in the projection to voxels", "they have no positions")
    if _is_flat(ends):
        warn(
            "The positions are those of a flat probe, not of a head, so the voxels stand for no "
            "part of the brain. Give digitised positions with set_positions(raw, montage).",
            ConfoundWarning,
        )


def _voxel_info(
    old: mne.Info, types: dict[str, list[int]], grid: VoxelGrid, kept: np.ndarray
) -> mne.Info:
    labels, positions = grid.names, grid.positions
    voxels = [(kind, labels[i], positions[i]) for kind in types for i in kept]
    names = [f"{name} {SUFFIXES[kind]}" for kind, name, _ in voxels]
    info = mne.create_info(names, old["sfreq"], [kind for kind, _, _ in voxels])
    for channel, (kind, _, position) in zip(info["chs"], voxels, strict=True):
        model = old["chs"][types[kind][0]]
        channel.update(unit=model["unit"], unit_mul=model["unit_mul"])
        channel["loc"][:3] = [*position, 0.0]
    return info


def _like(inst: Recording, data: np.ndarray, info: mne.Info) -> Recording:
    """Return ``data`` as the same kind of object as ``inst``, with its times and events."""
    if isinstance(inst, mne.BaseEpochs):
        kept = {name: getattr(inst, name) for name in ("metadata", "selection", "drop_log")}
        return mne.EpochsArray(
            data,
            info,
            inst.events,
            inst.tmin,
            inst.event_id,
            on_missing="ignore",
            verbose="error",
            **kept,
        )
    raw = mne.io.RawArray(data, info, inst.first_samp, verbose="error")
    raw.set_meas_date(inst.info["meas_date"])
    marks = inst.annotations
    # Without a date, MNE counts new annotations from the first sample.
    onset = marks.onset - (inst.first_time if marks.orig_time is None else 0)
    return raw.set_annotations(
        mne.Annotations(onset, marks.duration, marks.description, marks.orig_time)
    )


def voxel_quality(inst: Recording, grid: VoxelGrid | Literal["auto"] = "auto") -> pd.DataFrame:
    """Measure how well the good source-detector pairs cover the grids (section 3.6).

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        After :func:`~mne_deepfc.methods.eros.selection.select_channels`, before the projection.
    grid : VoxelGrid | "auto", default "auto"
        As in :func:`project_to_voxels`.

    Returns
    -------
    pandas.DataFrame
        Rows "left", "right" and "both". ``viable_voxels`` counts the voxels that a pair crosses,
        and ``channels_per_voxel`` is the mean number of pairs in those; 0 if there is none.
    """
    pairs = {pair_of(inst.ch_names[i]): i for i in optical(inst.info)}
    ends = optode_positions(inst.info, list(pairs.values()))
    if np.isnan(ends).all():
        raise ValueError(f"Cannot count viable voxels: {NO_POSITIONS}.")
    counts = (path_weights(ends, _chosen(grid, inst, ends)) > 0).sum(axis=1)
    parts = dict(zip(HEMISPHERES, np.split(counts, 2), strict=True), both=counts)
    viable = pd.Series({side: np.count_nonzero(part) for side, part in parts.items()})
    crossings = pd.Series({side: part.sum() for side, part in parts.items()})
    table = {"viable_voxels": viable, "channels_per_voxel": crossings / viable.clip(lower=1)}
    return pd.DataFrame(table).rename_axis("hemisphere")
