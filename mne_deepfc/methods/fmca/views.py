"""Find the two views in what the user passes, and check that their trials pair up."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeGuard, cast

import mne
import numpy as np
from scipy.spatial import KDTree

from ...trials import DATA_TYPES, Channels, Layout, Trials, as_trials, labels_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ...typing import EpochsLike, Labels, Picks


def epochs_in(X: object) -> list[mne.BaseEpochs]:
    """Return the Epochs that make up ``X``; none for anything else."""
    many = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim == 1)
    items: list[Any] = list(X) if many else [X]  # type: ignore[call-overload]
    return items if all(isinstance(item, mne.BaseEpochs) for item in items) else []


def channels_of(X: object) -> Channels | None:
    """Return all channels of ``X`` without loading it, or None if it does not hold trials."""
    if isinstance(X, Trials):
        return X.channels
    if items := epochs_in(X):
        bads = tuple({name for epochs in items for name in epochs.info["bads"]})
        return replace(Channels.from_info(items[0].info), bads=bads)
    shape = np.shape(X[0]) if isinstance(X, list | tuple) and X else getattr(X, "shape", ())[1:]
    return Channels.numbered(shape[0]) if len(shape) == 2 else None


def is_view(y: EpochsLike | Labels | None) -> TypeGuard[EpochsLike]:
    """Tell a second view from None, and from the labels that a pipeline passes along."""
    if y is None or channels_of(y) is not None:
        return y is not None
    shape = (
        np.shape(cast(np.ndarray, y))
        if hasattr(y, "__len__") and not isinstance(y, mne.io.BaseRaw)
        else ()
    )
    return not shape or shape[1:] not in ((), (1,))


def _good(channels: Channels, *preferences: tuple[str, ...]) -> list[int]:
    """Return the good channels of the first group of types that has any."""
    for types in preferences:
        if index := [i for i in channels.of_type(*types) if channels.names[i] not in channels.bads]:
            return index
    return []


def _other_types(channels: Channels) -> tuple[str, ...]:
    return tuple(set(channels.types) - {"stim"})


def _pick_muscles(channels: Channels, emg: Picks) -> list[int]:
    try:
        return channels.pick(emg)
    except ValueError as error:
        raise ValueError(
            f"emg={emg!r} does not match the channels {list(channels.names)}. Correct it, or set "
            "emg=None to take the channels of type 'emg'."
        ) from error


def split_picks(X: EpochsLike, picks: Picks, emg: Picks) -> tuple[Picks, list[int]]:
    """Return the positions in ``X`` of the brain channels and of the EMG channels, if any."""
    channels = channels_of(X)
    if channels is None:  # as_trials explains what is wrong with X
        return picks, []
    muscles = _good(channels, ("emg",)) if emg is None else _pick_muscles(channels, emg)
    brain = [i for i in channels.pick(picks) if i not in muscles]
    if not brain:
        raise ValueError(
            f"picks={picks!r} leaves no channel besides the EMG. Set picks= to the brain channels "
            "and emg= to the others."
        )
    return brain, muscles


def view_picks(X: EpochsLike, picks: Picks, second: bool) -> Picks:
    """Return the channels of a view that is given on its own.

    Without ``picks`` they are its EMG (second view only), or else its data channels, or else
    whatever it has besides stimulus channels.
    """
    channels = channels_of(X)
    if channels is None:
        return picks
    if picks is not None:
        return _pick_muscles(channels, picks) if second else picks
    return _good(channels, ("emg",) if second else (), DATA_TYPES, _other_types(channels)) or None


def read_views(
    X: EpochsLike,
    y: EpochsLike | Labels | None = None,
    picks: Picks = None,
    emg: Picks = None,
    sfreq: float | None = None,
    sfreq_y: float | None = None,
) -> tuple[Trials, Trials]:
    """Return the two views of the same trials; the arguments are those of ``FMCA`` and its fit."""
    if is_view(y):
        Y, picks, emg = y, view_picks(X, picks, False), view_picks(y, emg, True)
    else:
        Y, (picks, emg) = X, split_picks(X, picks, emg)
    first = as_trials(X, picks=picks, sfreq=sfreq)
    if emg == []:
        raise ValueError(
            "The data has no good EMG channel to serve as the second view. Name mistyped channels "
            "with emg=[...], or pass two views: (epochs_x, epochs_y)."
        )
    if sfreq_y is None and not isinstance(Y, Trials) and not epochs_in(Y):
        sfreq_y = first.sfreq
    second = as_trials(Y, picks=emg, sfreq=sfreq_y)
    check_pairing(X, Y, first, second)
    return first, second


def read_like(X: EpochsLike, layout: Layout) -> Trials:
    """Read the channels of ``layout`` from ``X``, which may hold the other view as well."""
    channels = channels_of(X)
    whole = not layout.named and channels is not None and len(channels) > len(layout.channels)
    rows = [int(name) for name in layout.channels.names] if whole else None
    return as_trials(X, picks=rows, like=layout)


def signatures(first: Trials, second: Trials) -> np.ndarray:
    """Return two numbers per view and trial, (n_trials, 4), whatever the unit and the baseline."""
    columns = []
    for view in (first, second):
        samples = view.data[..., :: max(1, view.n_times // 32)]
        rows = (samples - samples.mean(axis=-1, keepdims=True)).reshape(len(view), -1)
        probes = np.sin(np.arange(1, rows.shape[1] + 1)[:, None] ** 2 * [1.0, np.sqrt(2)])
        sizes = np.linalg.norm(rows, axis=1, keepdims=True)
        alive = sizes > 1e-9 * np.abs(samples).max(axis=(1, 2))[:, None]
        columns.append(rows @ probes / np.where(alive, sizes, np.inf))
    return np.hstack(columns)


def count_known(new: np.ndarray, known: np.ndarray) -> int:
    """Return how many of the ``new`` :func:`signatures` are ``known``; flat trials are not."""
    distances = KDTree(known).query(new, distance_upper_bound=1e-4)[0]
    return int((np.isfinite(distances) & new.any(axis=1)).sum())


def _listed(values: ArrayLike) -> str:
    items = np.asarray(values).tolist()
    return f"{items[:10]}" + (f" and {len(items) - 10} more" if len(items) > 10 else "")


def _selection(X: EpochsLike, trials: Trials) -> tuple[np.ndarray, int]:
    """Return MNE's number of each trial, and how many epochs there were before any was dropped."""
    items = epochs_in(X)
    if not items:
        return np.arange(len(trials)), -1
    selection = np.concatenate([epochs.selection for epochs in items])
    return selection if trials.kept is None else selection[trials.kept], len(items[0].drop_log)


def _identities(
    X: EpochsLike, Y: EpochsLike, x: Trials, y: Trials
) -> tuple[str, np.ndarray, np.ndarray] | None:
    """Return a name and the numbers by which the views' trials can be told apart, if any."""
    if x.events is None or y.events is None:
        return None
    samples = x.events[:, 0], y.events[:, 0]
    rescaled = samples[1] * x.sfreq / y.sfreq  # the second view's onsets on the first one's clock
    if len(x) == len(y):
        slack = max(1.0, x.sfreq / y.sfreq) if x.sfreq != y.sfreq else 0.0
        if np.array_equal(*samples) or np.abs(samples[0] - rescaled).max() <= slack:
            return None
    (first, n_first), (second, n_second) = _selection(X, x), _selection(Y, y)
    if n_first == n_second and not np.array_equal(first, second):
        return "epochs (numbered as in epochs.selection)", first, second
    for onsets in (samples[1], np.round(rescaled).astype(int)):
        if np.isin(samples[0], onsets).mean() > 0.75:  # so the views share a clock
            return "events at samples", samples[0], onsets
    return None


def check_pairing(X: EpochsLike, Y: EpochsLike, x: Trials, y: Trials) -> None:
    """Raise ``ValueError`` unless ``x`` and ``y``, read from ``X`` and ``Y``, pair up."""
    faults = [f"the first view has {len(x)} trials and the second {len(y)}"] * (len(x) != len(y))
    if found := _identities(X, Y, x, y):
        name, first, second = found
        for view, own, other in (("first", first, second), ("second", second, first)):
            if (alone := np.setdiff1d(own, other)).size:
                faults.append(f"{name} {_listed(alone)} are only in the {view} view")
        if not faults and (moved := np.flatnonzero(first != second)).size:
            faults.append(f"trials {_listed(moved)} are in a different order")
    comparable = not faults and x.event_id and set(x.event_id) == set(y.event_id)
    if comparable and (unlike := np.flatnonzero(labels_of(x) != labels_of(y))).size:
        faults.append(f"trials {_listed(unlike)} have different event names")
    if faults:
        raise ValueError(
            f"The trials do not pair up: {'; '.join(faults)}. Keep the same epochs in both views, "
            "in the same order. To pair trials by position alone, pass one view as an array."
        )
