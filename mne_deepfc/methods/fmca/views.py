"""Find the two views in what the user passes.

They come as one input with brain and EMG channels, or as two inputs ``X`` and ``y``. A pipeline
passes labels as ``y``, so those must be told from a second view.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard, cast

import mne
import numpy as np

from ...trials import DATA_TYPES, Channels, Layout, Trials, as_trials
from . import on_disk
from .pairing import check_pairing

if TYPE_CHECKING:
    from ...typing import EpochsLike, Labels, Picks

#: What messages call view 0 and view 1.
VIEW_NAMES = ("first", "second")


def epochs_in(X: object) -> list[mne.BaseEpochs]:
    """Return the Epochs that make up ``X``; none for anything else."""
    items = [X]
    if isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim == 1):
        items = list(X)
    if all(isinstance(item, mne.BaseEpochs) for item in items):
        return items
    return []


def channels_of(X: object) -> Channels | None:
    """Return all channels of ``X`` without loading it, or None if it does not hold trials."""
    if isinstance(X, Trials):
        return X.channels
    items = epochs_in(X)
    if items:
        bads = tuple({name for epochs in items for name in epochs.info["bads"]})
        return replace(Channels.from_info(items[0].info), bads=bads)
    if isinstance(X, list | tuple) and X:
        trial_shape = np.shape(X[0])
    else:
        trial_shape = getattr(X, "shape", ())[1:]
    return Channels.numbered(trial_shape[0]) if len(trial_shape) == 2 else None


def is_view(y: EpochsLike | Labels | None) -> TypeGuard[EpochsLike]:
    """Tell a second view from None and from labels.

    Whatever cannot be labels counts as a view, so that reading it explains what is wrong with it.
    """
    if y is None:
        return False
    if channels_of(y) is not None or isinstance(y, mne.io.BaseRaw) or not hasattr(y, "__len__"):
        return True
    shape = np.shape(cast(np.ndarray, y))
    is_column = len(shape) == 1 or shape[1:] == (1,)
    return not is_column


def labels_in(y: EpochsLike | Labels | None) -> Labels | None:
    """Return ``y`` unless it is a second view."""
    return None if is_view(y) else cast("Labels | None", y)


def view_inputs(X: EpochsLike, y: EpochsLike | Labels | None) -> tuple[EpochsLike, EpochsLike]:
    """Return the input that holds each view."""
    return (X, y) if is_view(y) else (X, X)


def read_views(
    X: EpochsLike,
    y: EpochsLike | Labels | None = None,
    picks: Picks = None,
    emg: Picks = None,
    sfreq: float | None = None,
    sfreq_y: float | None = None,
    *,
    from_disk: bool = False,
) -> tuple[Trials, Trials]:
    """Return the two views of the same trials; the arguments are those of ``FMCA`` and its fit.

    With ``from_disk``, a view that is mapped from a file stays there.
    """
    read = on_disk.read if from_disk else as_trials
    _, Y = view_inputs(X, y)
    if is_view(y):
        picks, emg = first_view_picks(X, picks), _second_view_picks(Y, emg)
    else:
        picks, emg = split_picks(X, picks, emg)
    first = read(X, picks=picks, sfreq=sfreq)
    if emg == []:
        raise ValueError(
            "The data has no good EMG channel to serve as the second view. Name mistyped channels "
            "with emg=[...], or pass two views: (epochs_x, epochs_y)."
        )
    is_array = not isinstance(Y, Trials) and not epochs_in(Y)
    if is_array and sfreq_y is None:
        sfreq_y = first.sfreq
    second = read(Y, picks=emg, sfreq=sfreq_y)
    check_pairing((first, second), (epochs_in(X), epochs_in(Y)))
    return first, second


def read_like(X: EpochsLike, layout: Layout) -> Trials:
    """Read the channels of ``layout`` from ``X``, which may hold the other view as well."""
    channels, rows = channels_of(X), None
    if not layout.named and channels is not None and len(channels) > len(layout.channels):
        # The channels of an array are named after the rows that they had in fit.
        rows = [int(name) for name in layout.channels.names]
    return as_trials(X, picks=rows, like=layout)


def split_picks(X: EpochsLike, picks: Picks, emg: Picks) -> tuple[Picks, list[int]]:
    """Return the positions in ``X`` of the brain channels and of the EMG channels, if any."""
    channels = channels_of(X)
    if channels is None:  # as_trials explains what is wrong with X
        return picks, []
    muscles = _good_channels(channels, "emg") if emg is None else _pick_muscles(channels, emg)
    brain = [index for index in channels.pick(picks) if index not in muscles]
    if not brain:
        raise ValueError(
            f"picks={picks!r} leaves no channel besides the EMG. Set picks= to the brain channels "
            "and emg= to the others."
        )
    return brain, muscles


def first_view_picks(X: EpochsLike, picks: Picks = None) -> Picks:
    """Return ``picks``, or else the data channels of ``X``, or else all but its triggers."""
    channels = channels_of(X)
    if channels is None or picks is not None:
        return picks
    other_types = set(channels.types) - {"stim"}
    return _good_channels(channels, *DATA_TYPES) or _good_channels(channels, *other_types) or None


def _second_view_picks(Y: EpochsLike, emg: Picks) -> Picks:
    """Return the channels ``emg``, or else the EMG of ``Y``, or else those of a first view."""
    channels = channels_of(Y)
    if channels is None:
        return emg
    if emg is not None:
        return _pick_muscles(channels, emg)
    return _good_channels(channels, "emg") or first_view_picks(Y)


def _good_channels(channels: Channels, *types: str) -> list[int]:
    return [i for i in channels.of_type(*types) if channels.names[i] not in channels.bads]


def _pick_muscles(channels: Channels, emg: Picks) -> list[int]:
    try:
        return channels.pick(emg)
    except ValueError as error:
        raise ValueError(
            f"emg={emg!r} does not match the channels {list(channels.names)}. Correct it, or set "
            "emg=None to take the channels of type 'emg'."
        ) from error
