"""The names, types and units of the channels of a Lab Streaming Layer stream, live or recorded."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..trials.channels import brief
from ..trials.electrodes import other_signal
from ..utils import AssumptionWarning, DataWarning, warn
from .channel_types import digital_kind, first_motion_column

#: The types of streams and channels that hold events.
MARKER_TYPES = ("marker", "markers", "trigger", "triggers", "trg", "stim", "event", "events")
#: Types that say nothing of what a stream holds.
VAGUE_TYPES = ("", "data", "signal", "signals", "raw")

_MNE_TYPES = {
    **{kind: kind for kind in ("eeg", "ecog", "seeg", "eog", "emg", "ecg")},
    **dict.fromkeys(("exg", *VAGUE_TYPES), "eeg"),
    **dict.fromkeys(MARKER_TYPES, "stim"),
}
_VOLTS = {
    **dict.fromkeys(("v", "volt"), 1.0),
    **dict.fromkeys(("mv", "millivolt"), 1e-3),
    **dict.fromkeys(("uv", "μv", "microvolt"), 1e-6),
    **dict.fromkeys(("nv", "nanovolt"), 1e-9),
    # mne-lsl writes the power of ten. It writes "0" when it was told no unit, too.
    **{str(power): 10.0**power for power in (-3, -6, -9)},
}
# EEG varies by 1e-6 to 1e-3 V. In microvolts, it varies by far more than this.
_MOST_IN_VOLTS = 0.01
_MOST_SAMPLES = 100_000  # of each channel, that are looked at


class StreamChannels(NamedTuple):
    """The channels of a stream in MNE's terms.

    Attributes
    ----------
    names, types : list of str
    scales : ndarray, shape (n_channels,)
        The factor that brings each electric channel to volts; 1 for the others.
    """

    names: list[str]
    types: list[str]
    scales: np.ndarray


def stream_channels(
    samples: np.ndarray,
    labels: Sequence[str] = (),
    types: Sequence[str] = (),
    units: Sequence[str] = (),
    stream_type: str = "EEG",
    source: str = "the stream",
) -> StreamChannels:
    """Complete a stream's description of its channels from its samples, and warn of each guess.

    Parameters
    ----------
    samples : ndarray, shape (n_channels, n_times)
        A second or more, as it was sent.
    labels, types, units : sequence of str, default ()
        What the stream states of each channel, with "" where it states nothing. A list of another
        length than the channels is not used.
    stream_type : str, default "EEG"
        The type of the channels that state none.
    source : str, default "the stream"
        Its name in warnings.

    Examples
    --------
    >>> samples = 20 * np.random.default_rng(0).standard_normal((2, 256))
    >>> stream_channels(samples, ["C3", "TRG"], ["EEG", "Trigger"])[1:]
    (['eeg', 'stim'], array([1.e-06, 1.e+00]))
    """
    samples = np.nan_to_num(samples[:, :_MOST_SAMPLES].astype(float), posinf=0, neginf=0)
    labels, types, units = (_per_channel(own, len(samples)) for own in (labels, types, units))
    names = [label or f"Ch{number}" for number, label in enumerate(labels, 1)]
    kinds = [_MNE_TYPES.get((kind or stream_type).casefold(), "misc") for kind in types]
    unnamed = [i for i, kind in enumerate(kinds) if kind == "eeg" and not labels[i]]
    if unnamed:
        first = first_motion_column(samples[unnamed])
        motion = [] if first is None else unnamed[first:]
        for i in motion:
            kinds[i] = "misc"
        _warn_of_unnamed([names[i] for i in unnamed], [names[i] for i in motion], source)
    electric = [i for i, kind in enumerate(kinds) if kind not in ("stim", "misc")]
    scales = np.ones(len(samples))
    scales[electric] = _scales(
        samples[electric], [names[i] for i in electric], [units[i] for i in electric], source
    )
    return StreamChannels(names, kinds, scales)


def _per_channel(stated: Sequence[str], n_channels: int) -> list[str]:
    if len(stated) != n_channels:
        return [""] * n_channels
    return [str(text or "").strip() for text in stated]


def _warn_of_unnamed(unnamed: list[str], motion: list[str], source: str) -> None:
    others = [name for name in unnamed if name not in motion]
    message = f"There are unnamed channels in {source}, and {brief(others, 20)} are taken for EEG."
    if motion:
        message += f" {motion} start with an accelerometer, and are taken for other sensors."
    warn(
        f"{message} Headsets also send motion, which can give a class away: check the device's "
        "manual, and choose the EEG with picks=.",
        AssumptionWarning,
    )


def unit_scale(samples: np.ndarray) -> float:
    """Return 1 if EEG ``samples``, (n_channels, n_times), are in volts, and 1e-6 if in microvolts.

    Channels that are switched off, stuck at a rail or counting have no say. If no other is left,
    it is microvolts, as Lab Streaming Layer recommends.
    """
    spreads = [row.std() for row in samples if np.ptp(row) > 0 and digital_kind(row) is None]
    return 1.0 if spreads and np.median(spreads) <= _MOST_IN_VOLTS else 1e-6


def _scales(samples: np.ndarray, names: list[str], units: list[str], source: str) -> np.ndarray:
    """Return the factor to volts of each electric channel, by its unit or else by its size."""
    spellings = [re.sub(r"[\s_-](?=[a-z])|s$", "", unit.casefold()) for unit in units]
    scales = np.array([_VOLTS.get(unit, np.nan) for unit in spellings])
    unstated = np.isnan(scales)
    brain = np.array([other_signal(name) is None for name in names], dtype=bool)
    if unstated.any():
        judges = unstated & brain if (unstated & brain).any() else unstated
        scales[unstated] = guess = unit_scale(samples[judges])
        unknown = sorted({units[i] for i in np.flatnonzero(judges)} - {"", "0"})
        if unknown or (guess == 1 and "0" not in units):
            stated = f"the unit {unknown[0]!r}" if unknown else "no unit"
            warn(
                f"The signals of {source} have {stated}, and by their size are taken for "
                f"{'volts' if guess == 1 else 'microvolts'}. If that is wrong, scale them.",
                AssumptionWarning,
            )
    in_volts = samples[brain & ~unstated] * scales[brain & ~unstated, None]
    spreads = in_volts.std(axis=1)[np.ptp(in_volts, axis=1) > 0]
    if len(spreads) and not 1e-9 < np.median(spreads) < 1:  # from a nanovolt to a volt
        warn(
            f"By their stated unit, the signals of {source} vary by {np.median(spreads):.2g} V, "
            "which no EEG does. The unit is probably wrong: scale them before you compare them "
            "with other recordings.",
            DataWarning,
        )
    return scales
