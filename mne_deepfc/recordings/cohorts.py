"""The stored Epochs of several subjects, sorted into subjects and sessions."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import mne
import numpy as np

from ..trials.channels import brief
from ..trials.reading import same_rate
from ..utils import AssumptionWarning, warn
from .epoching import announce_retyped, check_known, cut, labels_for, select
from .events import EventNames
from .file_names import epochs_files, origins
from .pooling import borrowed, join, reconcile
from .source import Source

if TYPE_CHECKING:
    from ..typing import PathLike

Subject: TypeAlias = int | str
#: Epochs, or a list or mapping of the Epochs, or of the sessions, of each subject.
Cohort: TypeAlias = mne.BaseEpochs | Sequence | Mapping
Sessions: TypeAlias = dict[object, mne.BaseEpochs]

_WANTED = "Pass mne.Epochs for each subject, as in {1: epochs_1, 2: epochs_2}."


class _Entry(NamedTuple):
    """Epochs, with their subject and session; None leaves that to their metadata."""

    source: Source
    subject: Subject | None
    session: object
    default_subject: Subject = 1


class _Job(NamedTuple):
    """An entry, with the class of each of its epochs that is used, and the rate to bring it to."""

    entry: _Entry
    chosen: dict[int, str]
    sfreq: float


class StoredCohort(Mapping):
    """The sessions of each subject, read from their files whenever they are asked for.

    It is pickled as a dict of Epochs, so that a worker needs no access to the files.
    """

    def __init__(self, jobs: dict[Subject, list[_Job]], seen: set[Subject] | None = None) -> None:
        self._jobs, self._seen = jobs, set() if seen is None else seen

    def __getitem__(self, subject: Subject) -> Sessions:
        jobs = []
        for job in self._jobs[subject]:
            source = _reopened(job.entry.source.name)
            jobs.append(job._replace(entry=job.entry._replace(source=source)))
        with warnings.catch_warnings(action="ignore" if subject in self._seen else None):
            self._seen.add(subject)
            return _assemble(jobs)[subject]

    def __iter__(self) -> Iterator[Subject]:
        return iter(self._jobs)

    def __len__(self) -> int:
        return len(self._jobs)

    def __contains__(self, subject: object) -> bool:
        return subject in self._jobs

    def __deepcopy__(self, memo: dict) -> StoredCohort:
        return self

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)

    def only(self, subjects: Sequence[Subject]) -> StoredCohort:
        """Return the cohort of ``subjects``, without reading them."""
        return StoredCohort({subject: self._jobs[subject] for subject in subjects}, self._seen)


def read_cohort(
    cohort: Cohort | PathLike,
    events: EventNames | None,
    label_column: str | None,
    resample: float | None,
    task: str | None,
) -> Mapping[Subject, Sessions]:
    """Return the labelled Epochs of each session of each subject, with their runs joined.

    The caller's Epochs stay as they are, and lend their samples where those need no change.
    """
    stored = isinstance(cohort, str | os.PathLike)
    if isinstance(cohort, str | os.PathLike):
        entries = _from_folder(Path(cohort).expanduser(), label_column, task)
    else:
        entries = list(_from_objects(cohort, label_column))
    if not entries:
        raise TypeError(_WANTED)
    sources = [entry.source for entry in entries]
    announce_retyped(sources)
    labels = labels_for(sources, events)
    check_known(sources, labels)
    rates = [source.data.info["sfreq"] for source in sources]
    jobs = [
        _Job(entry, chosen, resample or next(other for other in rates if same_rate(rate, other)))
        for entry, rate in zip(entries, rates, strict=True)
        if (chosen := select(entry.source, labels))
    ]
    if not stored or any(entry.subject is None for entry in entries):
        return _assemble(jobs)
    by_subject: dict = {}
    for job in jobs:
        by_subject.setdefault(_as_id(job.entry.subject), []).append(job)
    return StoredCohort(by_subject)


def _assemble(jobs: list[_Job]) -> dict[Subject, Sessions]:
    runs: dict[Subject, dict[object, dict[str, mne.BaseEpochs]]] = {}
    for entry, chosen, sfreq in jobs:
        epochs = cut(entry.source, chosen, None, None, sfreq)
        name = entry.source.name
        for subject, own in _split(epochs, "subject", entry.subject, entry.default_subject, name):
            for session, part in _split(own, "session", entry.session, 0, name):
                runs.setdefault(_as_id(subject), {}).setdefault(session, {})[name] = part
    for subject, sessions in runs.items():
        parts = {
            name if len(own) == len(sessions) == 1 else f"{name} (session {session})": part
            for session, own in sessions.items()
            for name, part in own.items()
        }
        reconcile(parts, f"the recordings of subject {subject}")
    return {
        subject: {session: join(own) for session, own in sessions.items()}
        for subject, sessions in runs.items()
    }


def _as_id(subject: object) -> Subject:
    return subject if isinstance(subject, int) else str(subject)


def _from_folder(folder: Path, label_column: str | None, task: str | None) -> list[_Entry]:
    """Open each file, and keep one epoch of it, unless some file holds several subjects."""
    entries, inside = [], []
    found = origins(epochs_files(folder), str(folder), task)
    for name, own in found.items():
        source = Source.open(folder / name, label_column)
        if source.continuous:
            raise ValueError(
                f"{source.name} is a continuous recording, not epochs. Read its folder with "
                "RecordingsDataset, or with --recordings."
            )
        table = source.data.metadata
        subjects = (
            [] if table is None or "subject" not in table else table["subject"].unique().tolist()
        )
        source.data = source.data[0]
        entries.append(_Entry(source, own.subject, own.session or None, own.subject))
        inside.append(subjects if len(subjects) > 1 or not own.explicit else [])
    owners: dict[object, set] = {}
    for entry, subjects in zip(entries, inside, strict=True):
        for subject in subjects:
            owners.setdefault(subject, set()).add(entry.subject)
    if shared := [sorted(names) for names in owners.values() if len(names) > 1]:
        warn(
            f"In {folder}, the files {brief(shared[0], 3)} have one subject in their metadata, and "
            "count as its sessions or runs. To say otherwise, name them as in sub-01-epo.fif.",
            AssumptionWarning,
        )
        entries = [
            e._replace(subject=own[0]) if own else e for e, own in zip(entries, inside, strict=True)
        ]
    if any(len(subjects) > 1 for subjects in inside):
        for entry in entries:
            entry.source.data = _reopened(entry.source.name).data
        entries = [
            e._replace(subject=None) if len(own) > 1 else e
            for e, own in zip(entries, inside, strict=True)
        ]
    return entries


def _reopened(path: str) -> Source:
    with warnings.catch_warnings(action="ignore"):  # they were given on the first opening
        return Source.open(path)


def _from_objects(cohort: Cohort, label_column: str | None) -> Iterator[_Entry]:
    def wrap(epochs: object, name: str) -> Source:
        if not isinstance(epochs, mne.BaseEpochs):
            raise TypeError(_WANTED)
        return Source.of_epochs(borrowed(epochs), name, label_column)

    if not isinstance(cohort, Mapping | list | tuple):
        yield _Entry(wrap(cohort, "the Epochs"), None, None)
        return
    subjects = _keyed(cohort, 1)
    like_files = [key for key in subjects if re.match(r"sub-.*[-_](ses|run)-", str(key))]
    parsed = origins(like_files, "the dict") if like_files else {}
    for key, own in subjects.items():
        if key in parsed:
            yield _Entry(wrap(own, key), parsed[key].subject, parsed[key].session or None)
        elif isinstance(own, Mapping | list | tuple):
            for session, epochs in _keyed(own, 0).items():
                yield _Entry(wrap(epochs, f"session {session} of subject {key}"), key, session)
        else:
            yield _Entry(wrap(own, f"subject {key}"), key, None)


def _keyed(items: Mapping | Sequence, first: int) -> dict:
    if not isinstance(items, Mapping):
        return dict(enumerate(items, first))
    return {k.item() if isinstance(k, np.generic) else k: v for k, v in items.items()}


def _split(
    epochs: mne.BaseEpochs, column: str, given: object, default: object, source: str
) -> list[tuple[object, mne.BaseEpochs]]:
    """Return Epochs under the ``given`` key, or else split by a column of their metadata."""
    if column not in epochs.metadata:
        return [(default if given is None else given, epochs)]
    owners = epochs.metadata[column]
    if given is not None:
        if owners.nunique() > 1:
            warn(
                f"The metadata of {source} has {owners.nunique()} values of {column!r}, but all "
                f"its epochs count as {column} {given}. Split them if that is wrong.",
                AssumptionWarning,
            )
        return [(given, epochs)]
    if owners.isna().any():
        raise ValueError(
            f"metadata[{column!r}] of {source} has missing values. Fill them or drop the epochs."
        )
    rows = {owner: np.flatnonzero(owners == owner) for owner in owners.unique().tolist()}
    return [(owner, borrowed(epochs, own)) for owner, own in rows.items()]
