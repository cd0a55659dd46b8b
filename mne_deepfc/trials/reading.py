"""Turn whatever the user passes into Trials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..utils import AssumptionWarning, DataWarning, warn
from .blocks import by_blocks
from .channels import Channels, brief
from .electrodes import other_signal
from .labels import one_spelling
from .value import Trials

if TYPE_CHECKING:
    import pandas as pd

    from ..typing import EpochsLike, Picks

_ACCEPTED = "Pass mne.Epochs, a list of Epochs, or an array of shape (trials, channels, times)."


@dataclass(frozen=True, eq=False)
class Layout:
    """What ``fit`` saw, and later data must match.

    Attributes
    ----------
    channels : Channels
        The channels in use.
    sfreq : float
        Sampling rate in Hz.
    n_times : int | None
        Samples in a trial; None accepts any length.
    named : bool
        False when ``fit`` was given an array.
    tmin : float
        The time of the first sample, in seconds; later data may start elsewhere.
    """

    channels: Channels
    sfreq: float
    n_times: int | None
    named: bool
    tmin: float = 0.0

    @classmethod
    def of(cls, trials: Trials) -> Layout:
        """Record the layout of ``trials``."""
        return cls(trials.channels, trials.sfreq, trials.n_times, trials.named, trials.tmin)


def as_trials(
    X: EpochsLike, *, picks: Picks = None, sfreq: float | None = None, like: Layout | None = None
) -> Trials:
    """Read and validate trials, leaving ``X`` as it is.

    Parameters
    ----------
    X : mne.Epochs | list of mne.Epochs | ndarray | Trials
        An array has shape (n_trials, n_channels, n_times).
    picks : str | list | slice | None, default None
        Channels as in MNE; None takes the good data channels.
    sfreq : float | None, default None
        Sampling rate in Hz, needed for an array unless ``like`` gives it.
    like : Layout | None, default None
        Take these channels, by name, and require this length and, within 0.1%, this rate.

    Returns
    -------
    Trials

    Examples
    --------
    >>> import numpy as np
    >>> trials = as_trials(np.zeros((10, 3, 256)), sfreq=128)
    >>> len(trials), trials.n_times
    (10, 256)
    """
    items = [*X] if isinstance(X, list | tuple | np.ndarray) and _is_list(X) else [X]
    if any(isinstance(item, mne.io.BaseRaw) for item in items):
        raise TypeError(
            "Got a continuous Raw recording where Epochs are needed. Cut it into trials with "
            "mne.Epochs(raw, events) or mne.make_fixed_length_epochs(raw)."
        )
    if items and all(isinstance(item, mne.BaseEpochs) for item in items):
        trials = _from_epochs(items, picks, like)
    else:
        whole = X if isinstance(X, Trials) else _from_array(X, sfreq, like)
        index = _select(whole.channels, whole.named, picks, like)
        trials = whole
        if index != list(range(len(whole.channels))):
            trials = replace(whole, data=whole.data[:, index], channels=whole.channels.take(index))
    if sfreq is not None and not same_rate(sfreq, trials.sfreq):
        raise ValueError(
            f"sfreq={sfreq:g} contradicts the data's sampling rate of {trials.sfreq:g} Hz. "
            "Resample the data, or leave sfreq=None: Epochs carry their own rate."
        )
    if like is not None:
        trials = replace(_conform(trials, like, "the data in fit"), channels=like.channels)
    _check_finite(trials)
    return trials


def _is_list(X: list[object] | tuple[object, ...] | np.ndarray) -> bool:
    return not isinstance(X, np.ndarray) or (X.dtype == object and X.ndim == 1)


def same_rate(first: float, second: float) -> bool:
    """Tell whether two rates differ by no more than the clock of one amplifier does, 0.1%."""
    return abs(first - second) <= 1e-3 * second


def _select(channels: Channels, named: bool, picks: Picks, like: Layout | None) -> list[int]:
    if like is None:
        if not named and picks is None:
            return list(range(len(channels)))
        index = channels.pick(picks)
        if picks is None:
            _warn_of_other_signals(channels.take(index))
        return index
    if named and like.named:
        index = channels.find(like.channels.names)
        if bads := [n for n in channels.take(index).bads if n not in like.channels.bads]:
            warn(
                f"Channels {bads} are marked bad, but the model needs them. Repair them with "
                "epochs.interpolate_bads(), or fit again without them.",
                DataWarning,
            )
        return index
    # Without names on both sides, only the position can tell the channels apart.
    if not named and len(channels) == len(like.channels) and (like.named or picks is None):
        return list(range(len(channels)))
    index = channels.pick(picks if named or not like.named else None)
    if len(index) != len(like.channels):
        raise ValueError(
            f"The data has {len(index)} channels, but the model was fitted on "
            f"{len(like.channels)}: {list(like.channels.names)}. Pass these, in this order."
        )
    return index


def _warn_of_other_signals(channels: Channels) -> None:
    names = [channels.names[i] for i in channels.of_type("eeg")]
    if 0 < len(odd := list(filter(other_signal, names))) < len(names):
        warn(
            f"Channels {brief(odd)} are typed EEG and are used, but their names are those of other "
            "signals. Retype them with mne_deepfc.recordings.retype_channels, or set picks=.",
            AssumptionWarning,
        )


def _from_array(X: EpochsLike, sfreq: float | None, like: Layout | None) -> Trials:
    try:
        data = np.asarray(X)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The trials differ in shape or kind. {_ACCEPTED}") from error
    if data.dtype.kind not in "fiu":
        raise TypeError(f"Cannot read real-valued trials from a {type(X).__name__}. {_ACCEPTED}")
    if data.ndim != 3 or 0 in data.shape:
        raise ValueError(f"Expected a non-empty 3-D array, got shape {data.shape}. {_ACCEPTED}")
    if sfreq is None and like is not None:
        sfreq = like.sfreq
    if sfreq is None or not 0 < sfreq < np.inf:
        raise ValueError(
            "An array has no sampling rate. Set sfreq= (in Hz), or pass mne.Epochs; in MOABB, "
            "give the evaluation return_epochs=True."
        )
    data = data.astype(np.float64, copy=False).view()
    data.flags.writeable = False
    return Trials(data, float(sfreq), Channels.numbered(data.shape[1]), named=False)


def _load(epochs: mne.BaseEpochs) -> tuple[mne.BaseEpochs, np.ndarray]:
    """Return loaded Epochs, and which of the given ones survived rejection."""
    loaded = epochs
    if not epochs.preload:
        # Loading drops rejected epochs from the object, so a copy is loaded.
        with mne.use_log_level("error"):
            loaded = epochs.copy().load_data()
    if not len(loaded):
        raise ValueError(
            "The Epochs are empty: none was selected, or all were dropped or rejected. Check the "
            "selection, or see epochs.drop_log and relax reject=."
        )
    return loaded, np.isin(epochs.selection, loaded.selection)


def _from_epochs(items: Sequence[mne.BaseEpochs], picks: Picks, like: Layout | None) -> Trials:
    loaded, masks = zip(*map(_load, items), strict=True)
    first = loaded[0]
    bads = dict.fromkeys(name for epochs in loaded for name in epochs.info["bads"])
    channels = replace(Channels.from_info(first.info), bads=tuple(bads))
    index = _select(channels, True, picks, like)
    channels = channels.take(index)
    layout = Layout(channels, float(first.info["sfreq"]), len(first.times), True)
    parts = []
    for epochs in loaded:
        same = epochs.ch_names == first.ch_names
        rows = index if same else Channels.from_info(epochs.info).find(channels.names)
        data = epochs.get_data(copy=False).view()
        data.flags.writeable = False
        if rows != list(range(len(epochs.ch_names))):
            data = data[:, rows]
        if np.iscomplexobj(data):
            raise TypeError("The Epochs hold complex values. Pass the real-valued signal.")
        part = Trials(data, float(epochs.info["sfreq"]), channels)
        parts.append(_conform(part, layout, "the first Epochs of the list"))
    starts = [epochs.tmin for epochs in loaded]
    if np.ptp(starts) > 1.01 / layout.sfreq:
        warn(
            f"The Epochs of the list start at different times, with tmin from {min(starts):g} to "
            f"{max(starts):g} s, and all count as starting at {first.tmin:g} s. Crop them to one "
            "span, or use epochs.shift_time() if their events mark different moments.",
            DataWarning,
        )
    data = parts[0].data if len(parts) == 1 else np.concatenate([part.data for part in parts])
    events, event_id = _join_events(loaded)
    kept = np.concatenate(masks)
    return Trials(
        np.ascontiguousarray(data, dtype=np.float64),
        layout.sfreq,
        channels,
        float(first.tmin),
        events,
        event_id,
        _join_metadata(loaded),
        None if kept.all() else kept,
    )


def _join_events(items: Sequence[mne.BaseEpochs]) -> tuple[np.ndarray, dict[str, int]]:
    """Join events by name, since recordings may give one name different codes."""
    event_id: dict[str, int] = {}
    classes = one_spelling(str(name) for epochs in items for name in epochs.event_id)
    joined = []
    for epochs in items:
        events = epochs.events.copy()
        for spelling, code in epochs.event_id.items():
            name = classes[str(spelling)]
            if name not in event_id:
                taken = set(event_id.values())
                event_id[name] = max(taken) + 1 if code in taken else int(code)
            events[epochs.events[:, 2] == code, 2] = event_id[name]
        joined.append(events)
    return np.concatenate(joined), event_id


def _join_metadata(items: Sequence[mne.BaseEpochs]) -> pd.DataFrame | None:
    tables = [epochs.metadata for epochs in items]
    if any(table is None for table in tables):
        return None
    import pandas as pd

    return pd.concat(tables, ignore_index=True)


def _conform(trials: Trials, like: Layout, other: str) -> Trials:
    """Return ``trials`` at the rate and length of ``like``, if only the clock sets them apart."""
    if not same_rate(trials.sfreq, like.sfreq):
        raise ValueError(
            f"The sampling rate is {trials.sfreq:g} Hz, but {other} had {like.sfreq:g} Hz. "
            f"Use epochs.resample({like.sfreq:g})."
        )
    drift = abs(trials.sfreq / like.sfreq - 1)
    excess = trials.n_times - (like.n_times or trials.n_times)
    if drift > 1e-6 and 0 < abs(excess) <= 2 + drift * trials.n_times:
        # The same seconds round to another number of samples.
        data = np.pad(trials.data, [(0, 0), (0, 0), (0, max(-excess, 0))], "edge")
        trials = replace(trials, data=data[..., : like.n_times])
    elif excess:
        raise ValueError(
            f"The epoch length is {trials.n_times} samples ({trials.n_times / like.sfreq:.3g} s), "
            f"but {other} had {like.n_times} ({(like.n_times or 0) / like.sfreq:.3g} s). Cut the "
            "epochs with the same tmin and tmax, or crop them."
        )
    # Below this, the difference is only that FIF files round the rate to float32.
    return replace(trials, sfreq=like.sfreq) if drift > 1e-5 else trials


def _check_finite(trials: Trials) -> None:
    finite = by_blocks(lambda block: np.isfinite(block).all(axis=-1), trials.data)
    if not finite.all():
        epoch, channel = np.argwhere(~finite)[0]
        raise ValueError(
            f"Epoch {epoch}, channel {trials.channels.names[channel]} holds NaN or infinite "
            f"values ({(~finite).any(axis=1).sum()} epochs do in all). Drop those epochs, or "
            "mark the channel bad."
        )
