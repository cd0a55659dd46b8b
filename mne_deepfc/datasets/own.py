"""Users' own recordings as MOABB datasets."""

import copy
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from moabb.datasets.base import BaseDataset

_GAP = 4  # samples on each side of a trial that no epoch may touch


class OwnDataset(BaseDataset):
    """Base of datasets whose data may change, so that a benchmark knows it by its content.

    Attributes
    ----------
    recordings : dict
        What is held for each subject.
    """

    #: Attributes that depend on which subjects there are, and are not options.
    by_subject = ("recordings", "n_sessions")

    def __init__(
        self,
        recordings: dict[Any, Any],
        n_sessions: int,
        events: Sequence[str],
        interval: Sequence[float],
        paradigm: str,
        name: str,
    ) -> None:
        if len(events) < 2:
            raise ValueError(f"Two or more event names are needed as classes, not {list(events)}.")
        if len(interval) != 2 or not interval[0] < interval[1]:
            raise ValueError(f"interval must be (start, end) in seconds, not {interval!r}.")
        codes = {str(event): code for code, event in enumerate(events, 1)}
        span = [float(time) for time in interval]
        super().__init__(list(recordings), n_sessions, codes, type(self).__name__, span, paradigm)
        self.code = str(name)  # MOABB's constructor allows only letters, digits and hyphens
        self.recordings = recordings

    def content(self, subject: Any) -> Any:
        """Return something that changes when, and only when, this subject's data does."""
        return self.recordings[subject]

    def only(self, subjects: Sequence[Any]) -> Self:
        """Return a copy that holds only ``subjects``, and so is cheap to send to a worker."""
        part = copy.copy(self)
        part.subject_list = list(subjects)
        part.recordings = {subject: self.recordings[subject] for subject in subjects}
        return part

    def data_path(self, subject: Any, *args: Any, **kwargs: Any) -> list[Path]:
        """Return the subject's files, if it has any."""
        return []


def session_names(labels: Sequence[Any]) -> list[str]:
    """Return names that MOABB accepts: an index, then perhaps letters and digits."""
    words = [re.sub(r"[^a-zA-Z0-9]", "", "" if label is None else str(label)) for label in labels]
    if all(word.isdigit() for word in words) and len(set(map(int, words))) == len(words):
        return words
    return [f"{i}{'s' * word[:1].isdigit()}{word}" for i, word in enumerate(words)]


class EpochsDataset(OwnDataset):
    """A MOABB dataset of Epochs that are already cut; their event names are the classes.

    A paradigm filters each trial on its own, and cannot reach outside it.

    Parameters
    ----------
    epochs : dict | list | mne.Epochs
        The Epochs of each subject; a list numbers them from 1. One Epochs is split by
        ``metadata["subject"]``, or is one subject. A subject's sessions are a list or a dict of
        Epochs, or are named by ``metadata["session"]``.
    interval : (float, float) | None, default None
        The task's start and end in seconds after the event. None takes from the event, or from the
        first sample if that is later, to the end.
    paradigm : str, default "imagery"
        MOABB's kind of dataset, such as "p300".
    name : str, default "Epochs"
        Its name in the results.
    """

    def __init__(
        self,
        epochs: Any,
        interval: Sequence[float] | None = None,
        paradigm: str = "imagery",
        name: str = "Epochs",
    ) -> None:
        recordings = {
            subject if isinstance(subject, int) else str(subject): _split(own, "session", 0)
            for subject, own in _split(epochs, "subject", 1).items()
        }
        parts = [part for sessions in recordings.values() for part in sessions.values()]
        if not parts or not all(isinstance(part, mne.BaseEpochs) for part in parts):
            raise TypeError("Pass mne.Epochs for each subject, as in {1: epochs_1, 2: epochs_2}.")
        start, end = max(part.tmin for part in parts), min(part.tmax for part in parts)
        interval = (max(start, 0) if end > 0 else start, end) if interval is None else interval
        events = sorted({event for part in parts for event in part.event_id})
        n_sessions = max(map(len, recordings.values()))
        super().__init__(recordings, n_sessions, events, interval, paradigm, name)
        if self.interval[0] < start - 1e-9 or self.interval[1] > end + 1e-9:
            raise ValueError(f"interval must lie within the epochs, from {start:g} to {end:g} s.")
        #: Seconds that the epochs hold before the cue.
        self.pre_cue = max(-float(start), 0.0)

    def _get_single_subject_data(self, subject: Any) -> dict[str, dict[str, Any]]:
        sessions = self.recordings[subject]
        names = session_names(list(sessions))
        return {n: {"0": _as_raw(part)} for n, part in zip(names, sessions.values(), strict=True)}


def _split(epochs: Any, column: str, first: int) -> dict[Any, Any]:
    """Return a mapping as it is, a list by position, and Epochs by a column of their metadata."""
    if isinstance(epochs, Mapping):
        return {k.item() if isinstance(k, np.generic) else k: v for k, v in epochs.items()}
    if isinstance(epochs, list | tuple):
        return dict(enumerate(epochs, first))
    if not isinstance(epochs, mne.BaseEpochs):
        return {first: epochs}
    if not epochs.preload:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
    if epochs.metadata is None or column not in epochs.metadata:
        return {first: epochs}
    owners = epochs.metadata[column]
    if owners.isna().any():
        raise ValueError(f"metadata[{column!r}] has missing values. Fill them or drop the epochs.")
    return {owner: epochs[np.flatnonzero(owners == owner)] for owner in owners.unique().tolist()}


def _as_raw(epochs: Any) -> Any:
    """Lay trials end to end, between gaps at which filters start anew and epochs are rejected."""
    epochs = epochs.copy().load_data()
    kept = [i for i, kind in enumerate(epochs.get_channel_types()) if kind != "stim"]
    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    first = round(epochs.tmin * sfreq)
    lead, tail = _GAP + max(first, 0), _GAP + max(1 - first - n_times, 0)  # room for the event
    data = np.pad(epochs.get_data(copy=False)[:, kept], [(0, 0), (0, 0), (lead, tail)], "edge")
    starts = lead + data.shape[-1] * np.arange(len(data))
    raw = mne.io.RawArray(np.hstack(list(data)), mne.pick_info(epochs.info, kept), verbose="error")
    names = {code: name for name, code in epochs.event_id.items()}
    marks = mne.Annotations((starts - first) / sfreq, 0, [names[c] for c in epochs.events[:, 2]])
    # One sample of each gap is left to either neighbour, so that rounding rejects no trial.
    onsets, ends = np.r_[0, starts + n_times + 1], np.r_[starts - 1, raw.n_times]
    marks.append(onsets / sfreq, (ends - onsets) / sfreq, ["BAD_ACQ_SKIP"] * len(onsets))
    return raw.set_annotations(marks, verbose="error")
