"""All of section 3.4 in one call."""

from collections.abc import Mapping
from typing import Literal

import mne
import numpy as np
from numpy.typing import ArrayLike

from ...trials import Channels
from ...typing import Band, Label, Picks
from .preprocessing import (
    BAND,
    MODULATION_FREQUENCY,
    EventId,
    demean_blocks,
    filter_band,
    normalize_intensity,
    phase_to_picoseconds,
    response_epochs,
    scale_max_abs,
    unwrap_phase,
)
from .pulse import HEART_RATE, correct_pulse
from .recording import AC, DC, PHASE, by_type, optical
from .selection import DISTANCE, MAX_PHASE_STD, MIN_AC, select_channels, set_positions
from .voxels import VoxelGrid, project_to_voxels


def preprocess(
    raw: mne.io.BaseRaw,
    event_id: EventId = None,
    *,
    picks: Picks = None,
    montage_name: Label | None = None,
    positions: mne.channels.DigMontage | str | None = None,
    modulation_frequency: ArrayLike = MODULATION_FREQUENCY,
    distance: tuple[float, float] | None = DISTANCE,
    max_phase_std: float | None = MAX_PHASE_STD,
    min_ac: float | None = MIN_AC,
    heart_rate: tuple[float, float] | None = HEART_RATE,
    band: Band | Mapping[str, Band | None] | None = BAND,
    grid: VoxelGrid | Literal["auto"] | None = "auto",
    events: np.ndarray | None = None,
    tmin: float = -0.716,
    tmax: float = 0.716,
    baseline: tuple[float, float] | None = (-0.998, 0.0),
) -> mne.BaseEpochs:
    """Take an optical recording to the epochs that ``eros-cnn`` classifies.

    The steps are: select channels, unwrap the phase, convert it to picoseconds, correct the pulse,
    normalise intensity, de-mean blocks, filter, cut epochs, project to voxels, and scale. None of
    them sees the labels. A step that the recording has no data for is left out, with a
    ``SkippedStepWarning`` that says what is missing.

    Parameters
    ----------
    raw : mne.io.Raw
        One montage, as it was recorded; join its blocks with :func:`mne.concatenate_raws`.
    event_id : list of str | dict of str to int | None, default None
        The responses; None takes every annotation.
    picks : str | list | None, default None
        The channels or types to return, such as "fnirs_fd_phase". None takes every optical type,
        but AC amplitude only where there is no DC intensity.
    montage_name : str | None, default None
        Fills the metadata column "montage".
    positions : mne.channels.DigMontage | str | None, default None
        The optodes; None takes the positions in the file.
    modulation_frequency : float | array-like, default 110e6
        In Hz.
    distance, max_phase_std, min_ac : default (0.02, 0.07) m, 200 ps and 100
        See :func:`~mne_deepfc.methods.eros.selection.select_channels`.
    heart_rate : (float, float) | None, default (40, 150)
        In beats per minute; None leaves the pulse in.
    band : (float | None, float | None) | mapping | None, default (0.1, 12)
        In Hz, or by channel type.
    grid : VoxelGrid | "auto" | None, default "auto"
        "auto" is 6 × 7 voxels of 1 cm over each motor cortex, or follows a probe that lies
        elsewhere. None keeps the channels.
    events, tmin, tmax, baseline : default None, −0.716 s, 0.716 s and (−0.998, 0) s
        See :func:`~mne_deepfc.methods.eros.preprocessing.response_epochs`.

    Returns
    -------
    mne.Epochs
        Shape (n_trials, 84 voxels per type, 56) with the defaults at 39.0625 Hz, from −1 to 1.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> raw = dfc.datasets.simulate_optical_raw(6)
    >>> preprocess(raw, picks="fnirs_fd_phase").get_data().shape
    (6, 84, 56)
    """
    if positions is not None:
        raw = set_positions(raw, positions)
    raw = select_channels(raw, distance, max_phase_std, min_ac, modulation_frequency)
    wanted = _wanted(raw.info, picks)
    frequency = _of_good_channels(modulation_frequency, raw.info)
    raw.pick(optical(raw.info))
    raw = phase_to_picoseconds(unwrap_phase(raw), frequency)
    if heart_rate is not None:
        raw = correct_pulse(raw, heart_rate)
    raw.pick(wanted)
    if optical(raw.info, DC, AC):
        raw = normalize_intensity(raw)
    raw = filter_band(demean_blocks(raw), band)
    epochs = response_epochs(
        raw,
        event_id,
        events=events,
        tmin=tmin,
        tmax=tmax,
        baseline=baseline,
        montage_name=montage_name,
    )
    return scale_max_abs(epochs if grid is None else project_to_voxels(epochs, grid))


def _wanted(info: mne.Info, picks: Picks) -> list[str]:
    """Return the names of the good optical channels among ``picks``."""
    types = list(by_type(info))
    if picks is None:
        picks = [kind for kind in types if kind != AC or DC not in types]
    good = set(optical(info))
    if not (
        names := [info["ch_names"][i] for i in Channels.from_info(info).pick(picks) if i in good]
    ):
        raise ValueError(f"picks={picks!r} holds no usable optical channel. Choose among {types}.")
    return names


def _of_good_channels(frequency: ArrayLike, info: mne.Info) -> ArrayLike:
    """Narrow one frequency per phase channel to the channels that are kept."""
    every = optical(info, PHASE, bads=True)
    if np.size(frequency) != len(every):
        return frequency
    return np.ravel(frequency)[np.isin(every, optical(info, PHASE))]
