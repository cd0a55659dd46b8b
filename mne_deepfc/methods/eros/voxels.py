"""Project source-detector pairs to a grid of voxels over each hemisphere, seen from above."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from .recording import (
    NO_POSITIONS,
    SUFFIXES,
    by_type,
    loaded_copy,
    optical,
    optode_positions,
    pair_of,
    skip,
    warn,
)

HEMISPHERES = ("left", "right")

_ORIGIN = np.array([0.0, 0.0, 0.04])  # MNE's usual centre of the head
_DEPTH = 1 / 3  # of the light's path, as a share of the source-detector distance
_WIDTH = 0.007  # of the path, as a standard deviation in metres
_FLOOR = 0.3  # smaller weights count as 0


@dataclass(frozen=True)
class VoxelGrid:
    """Two mirrored grids in the x-y plane of MNE's head coordinates.

    Voxels are ordered by hemisphere (left first), then from front to back, then from left to right.

    Parameters
    ----------
    shape : (int, int), default (6, 7)
        Voxels of one hemisphere, sideways (x) and from back to front (y).
    size : float, default 0.01
        A voxel's side in metres.
    centre : (float, float), default (0.035, 0.01)
        The middle of the right grid in metres. The default covers the motor cortex.
    """

    shape: tuple[int, int] = (6, 7)
    size: float = 0.01
    centre: tuple[float, float] = (0.035, 0.01)

    def __post_init__(self) -> None:
        shape = np.asarray(self.shape)
        if shape.shape != (2,) or shape.dtype.kind != "i" or shape.min() < 1:
            raise ValueError(f"shape must be two whole numbers from 1, not {self.shape!r}.")
        if not 0 < self.size < 0.2 or np.shape(self.centre) != (2,):
            raise ValueError(
                f"size must be a length and centre (x, y), in metres, not {self.size!r} and "
                f"{self.centre!r}."
            )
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
    seen from above and σ is 7 mm. Weights below 0.3 are 0.

    Parameters
    ----------
    ends : ndarray, shape (n_pairs, 2, 3)
        Sources and detectors in metres. A pair with NaN gets no weight.
    grid : VoxelGrid, default 6 × 7 voxels of 1 cm a hemisphere

    Returns
    -------
    ndarray, shape (n_voxels, n_pairs)
    """
    if not isinstance(grid, VoxelGrid):
        raise TypeError(f"grid must be a VoxelGrid, such as VoxelGrid(shape=(6, 7)), not {grid!r}.")
    source, detector = ends[:, 0], ends[:, 1]
    inward = _ORIGIN - (source + detector) / 2
    inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(min=1e-9)
    sink = _DEPTH * np.linalg.norm(detector - source, axis=1, keepdims=True) * inward
    if _is_flat(ends):  # the light sinks straight down, which does not show from above
        sink = np.zeros_like(sink)
    voxels = grid.positions[:, None]
    weights = np.zeros((len(voxels), len(ends)))
    for t in np.linspace(0, 1, 41):
        point = source + t * (detector - source) + np.sin(np.pi * t) * sink
        squared = ((voxels - point[:, :2]) ** 2).sum(axis=-1)
        weights = np.fmax(weights, np.sin(np.pi * t) * np.exp(-squared / (2 * _WIDTH**2)))
    return np.where(weights >= _FLOOR, weights, 0.0)


def _is_flat(ends: np.ndarray) -> bool:
    """Tell whether the positions are a drawing of the probe, with z = 0 throughout."""
    return not np.nan_to_num(ends[..., 2]).any()


def project_to_voxels(inst: Any, grid: VoxelGrid = GRID) -> Any:
    """Replace the good optical channels by their weighted means in each voxel, type by type.

    See :func:`path_weights` for the model. A voxel that no channel crosses is zero, so every
    montage gives the same voxels. Without positions the channels are returned, with a warning.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        De-meaned, with intensity normalised.
    grid : VoxelGrid, default 6 × 7 voxels of 1 cm a hemisphere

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
    weights = path_weights(ends, grid)
    _check_cover(weights, ends, grid)
    types = by_type(inst.info)
    parts = []
    for index in types.values():
        own = weights[:, np.searchsorted(good, index)]
        total = own.sum(axis=1, keepdims=True)
        parts.append(own / np.where(total > 0, total, 1) @ inst.get_data(index))
    return _like(inst, np.concatenate(parts, axis=-2), _voxel_info(inst.info, types, grid))


def _check_cover(weights: np.ndarray, ends: np.ndarray, grid: VoxelGrid) -> None:
    if not weights.any():
        low, high = (f(ends[..., :2], axis=(0, 1)).round(3) for f in (np.nanmin, np.nanmax))
        raise ValueError(
            f"No channel crosses {grid}: the optodes span x and y from {low} to {high} m. Give a "
            "grid= that covers them, or use the channels as they are (grid=None in preprocess)."
        )
    if unplaced := np.isnan(ends).any(axis=(1, 2)).sum():
        skip(f"{unplaced} channels in the projection to voxels", "they have no positions")
    if _is_flat(ends):
        warn(
            "The positions are those of a flat probe, not of a head, so the voxels stand for no "
            "part of the brain. Give digitised positions with set_positions(raw, montage)."
        )


def _voxel_info(old: Any, types: dict[str, list[int]], grid: VoxelGrid) -> Any:
    voxels = [
        (kind, *voxel) for kind in types for voxel in zip(grid.names, grid.positions, strict=True)
    ]
    names = [f"{name} {SUFFIXES[kind]}" for kind, name, _ in voxels]
    info = mne.create_info(names, old["sfreq"], [kind for kind, _, _ in voxels])
    for channel, (kind, _, position) in zip(info["chs"], voxels, strict=True):
        model = old["chs"][types[kind][0]]
        channel.update(unit=model["unit"], unit_mul=model["unit_mul"])
        channel["loc"][:3] = [*position, 0.0]
    return info


def _like(inst: Any, data: np.ndarray, info: Any) -> Any:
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


def voxel_quality(inst: Any, grid: VoxelGrid = GRID) -> pd.DataFrame:
    """Measure how well the good source-detector pairs cover the grids (section 3.6).

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        After :func:`~mne_deepfc.methods.eros.selection.select_channels`, before the projection.
    grid : VoxelGrid, default 6 × 7 voxels of 1 cm a hemisphere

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
    counts = (path_weights(ends, grid) > 0).sum(axis=1)
    parts = dict(zip(HEMISPHERES, np.split(counts, 2), strict=True), both=counts)
    viable = pd.Series({side: np.count_nonzero(part) for side, part in parts.items()})
    crossings = pd.Series({side: part.sum() for side, part in parts.items()})
    table = {"viable_voxels": viable, "channels_per_voxel": crossings / viable.clip(lower=1)}
    return pd.DataFrame(table).rename_axis("hemisphere")
