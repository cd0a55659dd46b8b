"""Place the optodes, and choose the source-detector pairs that carry signal."""

import logging

import mne
import numpy as np
from numpy.typing import ArrayLike

from .preprocessing import (
    MODULATION_FREQUENCY,
    in_picoseconds,
    phase_to_picoseconds,
    unwrap_phase,
)
from .recording import (
    AC,
    NO_POSITIONS,
    PHASE,
    Recording,
    blocks,
    clean,
    loaded_copy,
    optical,
    optode_names,
    optode_positions,
    pair_of,
    skip,
)

logger = logging.getLogger("mne")

DISTANCE = (0.02, 0.07)
MAX_PHASE_STD = 200.0
MIN_AC = 100.0


def set_positions(inst: Recording, montage: mne.channels.DigMontage | str) -> Recording:
    """Return a copy whose optical channels have the optode positions of an MNE montage.

    MNE's own ``set_montage`` refuses frequency-domain recordings and those of one wavelength.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        With channels named after their optodes, as in "S1_D2 Ph".
    montage : mne.channels.DigMontage | str
        With points "S1", "D2", … in metres, or the name of one of MNE's montages. Its fiducials,
        if it has any, bring it to head coordinates.

    Returns
    -------
    mne.io.Raw | mne.Epochs
    """
    if isinstance(montage, str):
        montage = mne.channels.make_standard_montage(montage)
    if not isinstance(montage, mne.channels.DigMontage):
        raise TypeError(
            f"The positions must be an MNE montage, not a {type(montage).__name__}. Build one "
            "with mne.channels.make_dig_montage({'S1': (x, y, z), ...}, coord_frame='head')."
        )
    inst, montage = loaded_copy(inst, mne.io.BaseRaw, mne.BaseEpochs), montage.copy()
    if montage.get_positions()["nasion"] is not None:
        montage.apply_trans(mne.channels.compute_native_head_t(montage, verbose="warning"))
    places = montage.get_positions()["ch_pos"]
    for i in optical(inst.info, bads=True):
        name = inst.ch_names[i]
        if (optodes := optode_names(name)) is None:
            raise ValueError(
                f"Channel {name!r} does not name its optodes. Rename it as in 'S1_D2 Ph'."
            )
        if missing := [optode for optode in optodes if optode not in places]:
            raise ValueError(f"The montage lacks {missing}, of channel {name!r}. Add them to it.")
        ends = np.array([places[optode] for optode in optodes], dtype=float)
        if not np.abs(ends).max() < 0.5:
            raise ValueError(f"{optodes} are at {ends.tolist()}. Give finite positions in metres.")
        inst.info["chs"][i]["loc"][:9] = [*ends.mean(axis=0), *ends.ravel()]
        inst.info["chs"][i]["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_HEAD
    return inst


def select_channels(
    raw: mne.io.BaseRaw,
    distance: tuple[float, float] | None = DISTANCE,
    max_phase_std: float | None = MAX_PHASE_STD,
    min_ac: float | None = MIN_AC,
    modulation_frequency: ArrayLike = MODULATION_FREQUENCY,
) -> mne.io.BaseRaw:
    """Mark as bad every channel of the pairs that are too near, too far, too noisy or too dark.

    None turns a rule off. A rule that the recording has no data for is skipped, with a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        With AC amplitude as it was recorded: not yet normalised, de-meaned or filtered.
    distance : (float, float) | None, default (0.02, 0.07)
        The source-detector distances to keep, in metres.
    max_phase_std : float | None, default 200
        The limit on the standard deviation of unwrapped phase within blocks, in picoseconds.
    min_ac : float | None, default 100
        The mean AC amplitude to exceed, in the file's unit (mV in the paper).
    modulation_frequency : float | array-like, default 110e6
        In Hz; used if the phase is still in radians.

    Returns
    -------
    mne.io.Raw
        With ``info["bads"]`` extended.
    """
    raw = loaded_copy(raw)
    failed = {}
    if distance is not None:
        failed[f"distance={distance} m"] = _misplaced(raw, distance)
    if max_phase_std is not None:
        noisy = _noisy(raw, max_phase_std, modulation_frequency)
        failed[f"max_phase_std={max_phase_std} ps"] = noisy
    if min_ac is not None:
        failed[f"min_ac={min_ac}"] = _dark(raw, min_ac)
    pairs = {rule: {pair_of(raw.ch_names[i]) for i in index} for rule, index in failed.items()}
    rejected = set().union(*pairs.values())
    good = [raw.ch_names[i] for i in optical(raw.info)]
    bads = [name for name in good if pair_of(name) in rejected]
    report = ", ".join(f"{len(found)} fail {rule}" for rule, found in pairs.items())
    total = len(set(map(pair_of, good)))
    if len(bads) == len(good):
        raise ValueError(
            f"None of the {total} source-detector pairs is usable: {report}. Relax these limits "
            "or set them to None, and select before de-meaning or filtering."
        )
    logger.info(
        f"{total - len(rejected)} of {total} source-detector pairs pass selection: {report}"
    )
    raw.info["bads"] += bads
    return raw


def _misplaced(raw: mne.io.BaseRaw, distance: tuple[float, float]) -> list[int]:
    if np.shape(distance) != (2,) or not 0 <= distance[0] < min(distance[1], 0.5):
        raise ValueError(f"distance must be (low, high) in metres, not {distance!r}.")
    index = optical(raw.info)
    ends = optode_positions(raw.info, index)
    if np.isnan(ends).all():
        skip("selection by distance", NO_POSITIONS)
        return []
    apart = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).round(6)  # files round positions
    return [i for i, d in zip(index, apart, strict=True) if not distance[0] <= d <= distance[1]]


def _noisy(raw: mne.io.BaseRaw, limit: float, modulation_frequency: ArrayLike) -> list[int]:
    if not (index := optical(raw.info, PHASE)):
        skip("selection by phase noise", f"there is no good {PHASE} channel")
        return []
    phase = raw.copy().pick(optical(raw.info, PHASE, bads=True))
    if not in_picoseconds(phase.info):
        phase = phase_to_picoseconds(unwrap_phase(phase), modulation_frequency)
    data, usable = phase.get_data(optical(phase.info)), clean(raw)
    # Unwrapping a bad span can leave a step, so each side of one has its own mean.
    cuts = np.union1d(np.flatnonzero(np.diff(usable)) + 1, [b.start for b in blocks(raw)[1:]])
    pieces = np.split(data, cuts.astype(int), axis=1)
    spread = np.hstack([p - p.mean(axis=1, keepdims=True) for p in pieces])[:, usable].std(axis=1)
    return [i for i, value in zip(index, spread, strict=True) if not value < limit]


def _dark(raw: mne.io.BaseRaw, limit: float) -> list[int]:
    if not (index := optical(raw.info, AC)):
        skip("selection by AC amplitude", f"there is no good {AC} channel")
        return []
    means = raw.get_data(index)[:, clean(raw)].mean(axis=1)
    return [i for i, value in zip(index, means, strict=True) if not value > limit]
