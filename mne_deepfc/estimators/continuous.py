"""Apply a classifier of trials to every window of a continuous recording."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..trials import Channels, Layout, Trials, as_trials
from ..utils import DataWarning, warn
from .runtime import progress

if TYPE_CHECKING:
    import pandas as pd

    from .classifier import TrialsClassifier
    from .tuning import TunedClassifier

_BLOCK = 2**21  # values read, and classified, at a time


def predict_windows(
    model: TrialsClassifier | TunedClassifier, raw: mne.io.BaseRaw, step: float = 0.25
) -> pd.DataFrame:
    """Classify a continuous recording in sliding windows, with no need for events.

    A window is as long as the model's training epochs, and gets what ``predict_proba`` gives for
    the same samples. A model has no class for idling unless it was trained on one, so between
    trials it still names one of its classes.

    Parameters
    ----------
    model : classifier
        Fitted, from :func:`~mne_deepfc.make`, :func:`~mne_deepfc.tune` or :func:`~mne_deepfc.load`.
    raw : mne.io.Raw
        With the model's channels and sampling rate. It is read in pieces, so it need not be loaded.
        Its projectors are applied, as ``mne.Epochs`` does.
    step : float, default 0.25
        Seconds between the starts of windows.

    Returns
    -------
    pandas.DataFrame
        One row per window: ``onset`` (the time of its first sample in ``raw.times``, in s),
        ``predicted``, ``p_<label>`` for each class, and ``status``. ``attrs["duration"]`` is the
        window's length in s. A window is classified only if its status is "ok". Otherwise it is:

        - "bad": it touches a span annotated as bad, or a join of two recordings;
        - "nonfinite": a channel holds NaN or infinity;
        - "flat": a channel has a thousandth of its range in training, or is constant for 0.25 s;
        - "saturated": a channel sits at its highest or lowest value for 3% of the window.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> model = dfc.make("ts-lr", verbose=False).fit(dfc.datasets.simulate_imagery(20))
    >>> table = dfc.predict_windows(model, dfc.datasets.simulate_imagery_raw(4), step=1.0)
    >>> list(table.columns)
    ['onset', 'predicted', 'p_left_hand', 'p_right_hand', 'status']
    """
    import pandas as pd

    layout = _layout_of(model)
    starts = _starts(raw, layout, step)
    sfreq, length = raw.info["sfreq"], int(layout.n_times or 0)
    channels = Channels.from_info(raw.info)
    used = _rows_in_use(model, channels, sfreq, layout)
    channels, projector = replace(channels, bads=()), _projector(raw)
    status = np.where(_annotated(raw, starts, length, model.classes_), "bad", "ok").astype(object)
    probabilities = np.full((len(starts), len(model.classes_)), np.nan)
    count = max(1, int(_BLOCK / len(channels) / max(length, step * sfreq)))
    for first in progress(range(0, len(starts), count), "Windows"):
        own = starts[first : first + count]
        data = raw.get_data(start=own[0], stop=own[-1] + length, verbose="error")
        cuts = own[:, None] - own[0] + np.arange(length)
        ranges = getattr(model, "ranges_", None)
        faults = window_faults(data[used][:, cuts].swapaxes(0, 1), sfreq, ranges)
        rows = np.arange(first, first + len(own))
        status[rows] = np.where(status[rows] == "ok", faults, status[rows])
        if (good := status[rows] == "ok").any():
            if projector is not None:
                data = projector @ np.nan_to_num(data)
            windows = Trials(data[:, cuts[good]].swapaxes(0, 1), sfreq, channels, layout.tmin)
            probabilities[rows[good]] = model.predict_proba(windows)
    _warn_of_marks(status)
    predicted = model.classes_[np.nan_to_num(probabilities).argmax(axis=1)].astype(object)
    table = pd.DataFrame(
        {
            "onset": starts / sfreq,
            "predicted": np.where(status == "ok", predicted, None),
            **{f"p_{name}": p for name, p in zip(model.classes_, probabilities.T, strict=True)},
            "status": status,
        }
    )
    table.attrs["duration"] = length / sfreq
    return table


def _layout_of(model: TrialsClassifier | TunedClassifier) -> Layout:
    if hasattr(model, "check_fitted"):
        model.check_fitted()
    if not all(getattr(model, name, None) is not None for name in ("layout_", "predict_proba")):
        raise TypeError(
            f"A fitted classifier of trials is needed, not this {type(model).__name__}. Fit one "
            "from mne_deepfc.make, or read one with mne_deepfc.load."
        )
    return model.layout_


def _starts(raw: mne.io.BaseRaw, layout: Layout, step: float) -> np.ndarray:
    """Return each window's first sample: the nearest to a multiple of ``step``."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"Windows are cut from an mne.io.Raw, not from a {type(raw).__name__}. Wrap an array "
            "in mne.io.RawArray, or give Epochs to the model's predict_proba."
        )
    sfreq, length = raw.info["sfreq"], int(layout.n_times or 0)
    if not 0.999 / sfreq <= step < np.inf:
        raise ValueError(f"step must be at least one sample, {1 / sfreq:.3g} s, not {step!r}.")
    if abs(sfreq / layout.sfreq - 1) > 0.01:
        raise ValueError(
            f"The recording's sampling rate is {sfreq:g} Hz, and the model was fitted at "
            f"{layout.sfreq:g} Hz. Resample the recording to that rate."
        )
    if raw.n_times < length:
        raise ValueError(
            f"The recording lasts {raw.n_times / sfreq:.3g} s, less than the model's window of "
            f"{length / sfreq:.3g} s. Give a longer one, or fit the model on shorter epochs."
        )
    hop = max(1.0, step * sfreq)
    starts = np.round(np.arange((raw.n_times - length) // hop + 2) * hop).astype(int)
    return starts[starts + length <= raw.n_times]


def _rows_in_use(
    model: TrialsClassifier | TunedClassifier, channels: Channels, sfreq: float, layout: Layout
) -> np.ndarray:
    """Return the rows that the model reads, by reading a trial that holds its own row numbers."""
    numbers = np.arange(len(channels), dtype=float)[None, :, None]
    probe = Trials(numbers.repeat(layout.n_times or 1, axis=2), sfreq, channels)
    picks = getattr(vars(model).get("best_estimator_", model), "picks", None)
    return as_trials(probe, picks=picks, like=layout).data[0, :, 0].astype(int)


def _projector(raw: mne.io.BaseRaw) -> np.ndarray | None:
    """Return the matrix of the projectors that are not yet applied, (n_channels, n_channels)."""
    if all(projector["active"] for projector in raw.info["projs"]):
        return None
    identity = mne.io.RawArray(np.eye(len(raw.ch_names)), raw.info.copy(), verbose="error")
    return identity.apply_proj(verbose="error").get_data()


def _annotated(
    raw: mne.io.BaseRaw, starts: np.ndarray, length: int, classes: np.ndarray
) -> np.ndarray:
    """Mark the windows that overlap a bad span, or have a join inside them."""
    marked, sfreq = np.zeros(len(starts), dtype=bool), raw.info["sfreq"]
    notes = raw.annotations
    for onset, duration, text in zip(notes.onset, notes.duration, notes.description, strict=True):
        if text.lower().startswith(("bad", "edge", "boundary")) and text not in classes.tolist():
            first = round((onset - raw.first_time) * sfreq)
            # The duration of EEGLAB's boundary is that of the data that was cut out.
            span = 0 if text.lower().startswith("boundary") else round(duration * sfreq)
            marked |= (starts < first + span) & (first < starts + length)
    return marked


def window_faults(windows: np.ndarray, sfreq: float, ranges: np.ndarray | None) -> np.ndarray:
    """Return the status of each of ``windows``, (n, C, T), given each channel's usual range."""
    n_times = windows.shape[-1]
    high, low = windows.max(axis=-1), windows.min(axis=-1)
    finite = np.isfinite(high) & np.isfinite(low)
    with np.errstate(invalid="ignore"):
        flat = high - low <= (0 if ranges is None else 1e-3 * ranges)
    pinned = np.maximum(*((windows == rail[..., None]).sum(axis=-1) for rail in (high, low)))
    saturated = pinned >= max(6, 0.03 * n_times)
    span = min(n_times - 1, max(8, round(0.25 * sfreq)))
    with np.errstate(invalid="ignore"):  # infinite samples are marked as such
        steps = np.diff(windows, prepend=windows[..., :1])
    changes = np.cumsum(steps != 0, axis=-1, dtype=np.int32)
    stalled = (changes[..., span:] == changes[..., :-span]).any(axis=-1)
    # A channel that was flat in training too, such as the reference, is no fault.
    watched = np.ones(windows.shape[1], dtype=bool) if ranges is None else ranges > 0
    found = [~finite, flat & watched, saturated & watched, stalled & watched]
    names = ["nonfinite", "flat", "saturated", "flat"]
    return np.select([fault.any(axis=1) for fault in found], names, "ok")


def _warn_of_marks(status: np.ndarray) -> None:
    kinds, counts = np.unique(status[status != "ok"], return_counts=True)
    if not counts.size:
        return
    listing = ", ".join(f"{count} {kind}" for kind, count in zip(kinds, counts, strict=True))
    hint = ""
    if counts.sum() == len(status) and "flat" in kinds:
        hint = " Check the recording's unit, and repair or leave out dead channels."
    warn(
        f"{counts.sum()} of {len(status)} windows are not classified: {listing}. The status "
        f"column marks them.{hint}",
        DataWarning,
    )
