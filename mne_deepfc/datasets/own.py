"""Users' own recordings as MOABB datasets."""

from __future__ import annotations

import copy
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from moabb.datasets.base import BaseDataset

from ..recordings.cohorts import StoredCohort, read_cohort
from ..recordings.continuous import end_to_end, safe_name
from ..trials import DATA_TYPES

if TYPE_CHECKING:
    import mne
    from moabb.paradigms.base import BaseParadigm

    from ..recordings.cohorts import Cohort, Subject
    from ..recordings.events import EventNames
    from ..typing import PathLike

_KINDS = ("imagery", "p300", "ssvep", "cvep", "rstate")
_BRAIN_SIGNALS = dict.fromkeys(["eeg", "csd", "meg", "ecog", "seeg", "dbs", "fnirs"], True)


class OwnDataset(BaseDataset):
    """Base of datasets whose data may change, so that a benchmark knows it by its content.

    Attributes
    ----------
    recordings : dict
        What is held for each subject.
    """

    #: Attributes that depend on which subjects there are, and are not options.
    by_subject = ("recordings", "n_sessions")
    optical = False

    def __init__(
        self,
        recordings: Mapping,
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
        codes = {safe_name(str(event)): code for code, event in enumerate(events, 1)}
        paradigm = paradigm.lower() if paradigm.lower() in _KINDS else paradigm
        span = [float(time) for time in interval]
        super().__init__(list(recordings), n_sessions, codes, type(self).__name__, span, paradigm)
        self.code = str(name)  # MOABB's constructor allows only letters, digits and hyphens
        self.recordings = recordings

    def serve_types(self, types: Collection[str]) -> None:
        """Have MOABB keep the brain signals among channel ``types``; alone, it keeps only EEG."""
        signals = set(types) & set(DATA_TYPES)
        if signals - {"eeg"}:
            self.return_all_modalities = {**_BRAIN_SIGNALS, "ref_meg": False}
        elif set(types) - {"stim"} == {"misc"}:
            self.return_all_modalities = {"misc": True}
        self.optical = bool(signals) and all(kind.startswith(("hb", "fnirs")) for kind in signals)

    def default_paradigm(self) -> BaseParadigm | None:
        """Return a paradigm without a filter for optical signals, which lie below MOABB's band."""
        if not (self.optical and self.paradigm == "imagery"):
            return None
        from moabb.paradigms import MotorImagery

        return MotorImagery(len(self.event_id), fmin=None, fmax=None, events=list(self.event_id))

    def for_channels(self, channels: str | Sequence[str] | None) -> Self:
        """Return the dataset with the recordings that hold ``channels``, if it has a choice."""
        return self

    def content(self, subject: Subject) -> object:
        """Return something that changes when, and only when, this subject's data does."""
        return self.recordings[subject]

    def only(self, subjects: Sequence[Subject]) -> Self:
        """Return a copy that holds only ``subjects``, and so is cheap to send to a worker."""
        part = copy.copy(self)
        part.subject_list = list(subjects)
        if isinstance(self.recordings, StoredCohort):
            part.recordings = self.recordings.only(subjects)
        else:
            part.recordings = {subject: self.recordings[subject] for subject in subjects}
        return part

    def data_path(self, subject: Subject, *args: object, **kwargs: object) -> list[Path]:
        """Return the subject's files, if it has any."""
        return []


def session_names(labels: Sequence[object]) -> list[str]:
    """Return names that MOABB accepts: an index, then perhaps letters and digits."""
    words = [re.sub(r"[^a-zA-Z0-9]", "", "" if label is None else str(label)) for label in labels]
    if all(word.isdigit() for word in words) and len(set(map(int, words))) == len(words):
        return words
    return [f"{i}{'s' * word[:1].isdigit()}{word}" for i, word in enumerate(words)]


class _Outline(NamedTuple):
    """Epochs without their samples."""

    tmin: float
    tmax: float
    event_id: dict[str, int]
    info: mne.Info


class EpochsDataset(OwnDataset):
    """A MOABB dataset of Epochs that are already cut; their event names are the classes.

    A paradigm filters each trial on its own, and cannot reach outside it. The Epochs of one
    subject are :func:`reconciled <mne_deepfc.recordings.reconcile>`; yours stay as they are. A
    folder's files are read whenever their subject is needed.

    Parameters
    ----------
    epochs : dict | list | mne.Epochs | path-like
        The Epochs of each subject; a list numbers them from 1. One Epochs is split by
        ``metadata["subject"]``, or is one subject. A subject's sessions are a list or a dict of
        Epochs, or are named by ``metadata["session"]``. A folder holds epochs files with names
        such as ``sub-01-epo.fif`` or ``sub-01_ses-2_run-1_epo.fif``.
    interval : (float, float) | None, default None
        The task's start and end in seconds after the event. None takes from the event, or from the
        first sample if that is later, to the end.
    paradigm : str, default "imagery"
        MOABB's kind of dataset, such as "p300" or "ssvep".
    name : str, default "Epochs"
        Its name in the results.
    events : list of str | dict of str to str | None, default None
        The events that are classes, by name or by tag; a dict renames them. None takes all.
    label_column : str | None, default None
        The column of the metadata that holds the classes.
    resample : float | None, default None
        The rate in Hz to bring all Epochs to.
    task : str | None, default None
        The task, if the names of a folder's files have several.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = {name: dfc.datasets.simulate_imagery(10) for name in ("anna", "ben")}
    >>> dfc.datasets.EpochsDataset(epochs).subject_list
    ['anna', 'ben']
    """

    def __init__(
        self,
        epochs: Cohort | PathLike,
        interval: Sequence[float] | None = None,
        paradigm: str = "imagery",
        name: str = "Epochs",
        *,
        events: EventNames | None = None,
        label_column: str | None = None,
        resample: float | None = None,
        task: str | None = None,
    ) -> None:
        recordings = read_cohort(epochs, events, label_column, resample, task)
        parts, n_sessions = [], 0
        for sessions in recordings.values():  # a folder's subjects are read one at a time
            n_sessions = max(n_sessions, len(sessions))
            parts += [_Outline(p.tmin, p.tmax, p.event_id, p.info) for p in sessions.values()]
        start, end = max(part.tmin for part in parts), min(part.tmax for part in parts)
        if end <= start:
            raise ValueError(
                f"The epochs share no span: some have tmax={end:g} and others tmin={start:g}. Cut "
                "them alike."
            )
        interval = (max(start, 0) if end > 0 else start, end) if interval is None else interval
        classes = sorted({event for part in parts for event in part.event_id})
        super().__init__(recordings, n_sessions, classes, interval, paradigm, name)
        slack = 0.49 / max(part.info["sfreq"] for part in parts)
        if self.interval[0] < start - slack or self.interval[1] > end + slack:
            raise ValueError(f"interval must lie within the epochs, from {start:g} to {end:g} s.")
        #: Seconds that the epochs hold before the cue.
        self.pre_cue = max(-float(start), 0.0)
        self.serve_types({kind for part in parts for kind in part.info.get_channel_types()})

    def _get_single_subject_data(self, subject: Subject) -> dict[str, dict[str, mne.io.BaseRaw]]:
        sessions = self.recordings[subject]
        named = zip(session_names(list(sessions)), sessions.values(), strict=True)
        return {name: {"0": end_to_end(part)} for name, part in named}
