"""What the preprocessing steps need to know about an optical recording."""

import re
from itertools import pairwise
from typing import TypeAlias

import mne
import numpy as np

from ...trials import Channels
from ...utils import DataWarning, warn

#: What most steps take and return.
Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

PHASE, AC, DC = "fnirs_fd_phase", "fnirs_fd_ac_amplitude", "fnirs_cw_amplitude"
#: The optical channel types, and the ending that each gives to a voxel's name.
SUFFIXES = {PHASE: "Ph", DC: "DC", AC: "AC", "fnirs_od": "OD", "hbo": "hbo", "hbr": "hbr"}

NO_POSITIONS = (
    "the channels have no source and detector positions. Give them with "
    "set_positions(raw, montage), or positions= in preprocess"
)


class SkippedStepWarning(DataWarning):
    """A recording lacks what a step needs, so that step leaves the data as it is."""


def skip(step: str, reason: str) -> None:
    """Tell the user that ``step`` was left out, and what is missing."""
    warn(f"Skipped {step}: {reason}.", SkippedStepWarning)


def optical(info: mne.Info, *types: str, bads: bool = False) -> list[int]:
    """Return the indices of the channels of ``types``, or of every optical type."""
    channels = Channels.from_info(info)
    if not channels.of_type(*SUFFIXES):
        raise ValueError(
            f"There is no optical channel among the types {sorted(set(channels.types))}. Give "
            f"channels one of the types {list(SUFFIXES)} with set_channel_types."
        )
    index = channels.of_type(*(types or SUFFIXES))
    return [i for i in index if bads or channels.names[i] not in channels.bads]


def by_type(info: mne.Info) -> dict[str, list[int]]:
    """Return the indices of the good channels of each optical type that has some."""
    found = {kind: index for kind in SUFFIXES if (index := optical(info, kind))}
    if not found:
        raise ValueError("Every optical channel is marked bad. Correct info['bads'].")
    return found


def loaded_copy(inst: Recording, *kinds: type) -> Recording:
    """Return a loaded copy of a Raw, or of one of ``kinds``, whose good channels are finite."""
    kinds = kinds or (mne.io.BaseRaw,)
    if not issubclass(type(inst), kinds):
        wanted = " or ".join(kind.__name__.removeprefix("Base") for kind in kinds)
        raise TypeError(f"This step takes MNE's {wanted}, not a {type(inst).__name__}.")
    good = [inst.ch_names[i] for index in by_type(inst.info).values() for i in index]
    with mne.use_log_level("warning"):
        inst = inst.copy().load_data()
    finite = np.isfinite(inst.get_data(good)).all(axis=-1).reshape(-1, len(good)).all(axis=0)
    if not finite.all():
        raise ValueError(
            f"Channels {np.array(good)[~finite].tolist()} hold NaN or infinite values. "
            "Add them to info['bads'], or crop the recording."
        )
    return inst


def blocks(raw: mne.io.BaseRaw) -> list[slice]:
    """Return the samples of each block; ``mne.concatenate_raws`` marks where blocks meet."""
    marks = raw.annotations
    edges = np.array([text.lower().startswith("edge") for text in marks.description], dtype=bool)
    cuts = np.round((marks.onset[edges] - raw.first_time) * raw.info["sfreq"]).astype(int)
    ends = np.unique([0, *cuts.clip(0, raw.n_times), raw.n_times])
    return [slice(start, stop) for start, stop in pairwise(ends)]


def clean(raw: mne.io.BaseRaw) -> np.ndarray:
    """Mark the samples, (n_times,), outside the spans that are annotated as bad."""
    first = raw.get_data([0], reject_by_annotation="NaN", verbose="error")[0]
    usable = ~np.isnan(first) | np.isnan(raw.get_data([0])[0])
    if not usable.any():
        raise ValueError("The whole recording is annotated as bad. Correct its annotations.")
    return usable


def optode_names(ch_name: str) -> tuple[str, str] | None:
    """Return ("S1", "D2") for "S1_D2 Ph", and None for a name of another form."""
    match = re.match(r"(S\d+)_(D\d+)\b", ch_name)
    return (match[1], match[2]) if match else None


def pair_of(ch_name: str) -> tuple[str, ...]:
    """Return what the channels of one source-detector pair share; others stand alone."""
    return optode_names(ch_name) or (ch_name,)


def optode_positions(info: mne.Info, index: list[int]) -> np.ndarray:
    """Return each channel's source and detector in metres, (n_channels, 2, 3); NaN if unknown."""
    ends = Channels.from_info(info).locs[index, 3:9].reshape(-1, 2, 3)
    ends[~np.isfinite(ends).all(axis=(1, 2)) | (ends[:, 0] == ends[:, 1]).all(axis=1)] = np.nan
    return ends
