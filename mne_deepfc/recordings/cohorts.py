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
from .epoching import all_classes, announce_retyped, check_known, cut, select
from .events import EventNames, as_labels
from .file_names import epochs_files, origins
from .pooling import join, reconcile
from .source import Source

if TYPE_CHECKING:
    from ..typing import PathLike

Subject: TypeAlias = int | str
#: Epochs, or a list or mapping of the Epochs, or of the sessions, of each subject.
Cohort: TypeAlias = mne.BaseEpochs | Sequence | Mapping


class _Entry(NamedTuple):
    """Epochs, with their subject and session; None leaves that to their metadata."""

    source: Source
    subject: Subject | None
    session: object
    default_subject: Subject = 1


def read_cohort(
    cohort: Cohort | PathLike,
    events: EventNames | None,
    label_column: str | None,
    resample: float | None,
    task: str | None,
) -> dict[Subject, dict[object, mne.BaseEpochs]]:
    """Return labelled copies of the Epochs of each session of each subject; runs are joined."""
    if isinstance(cohort, str | os.PathLike):
        entries = list(_from_folder(Path(cohort).expanduser(), label_column, task))
    else:
        entries = list(_from_objects(cohort, label_column))
    if not entries:
        raise TypeError("Pass mne.Epochs for each subject, as in {1: epochs_1, 2: epochs_2}.")
    sources = [entry.source for entry in entries]
    announce_retyped(sources)
    labels = all_classes(sources) if events is None else as_labels(events)
    check_known(sources, labels)
    rates = [source.data.info["sfreq"] for source in sources]
    runs: dict[Subject, dict[object, dict[str, mne.BaseEpochs]]] = {}
    for entry, rate in zip(entries, rates, strict=True):
        if chosen := select(entry.source, labels):
            sfreq = resample or next(other for other in rates if same_rate(rate, other))
            epochs = entry.source.data = cut(entry.source, chosen, None, None, sfreq)
            for subject, session, part in _sorted(entry, epochs):
                runs.setdefault(subject, {}).setdefault(session, {})[entry.source.name] = part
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


def _from_folder(folder: Path, label_column: str | None, task: str | None) -> Iterator[_Entry]:
    found = origins(epochs_files(folder), str(folder), task)
    sources = {Source.open(folder / name, label_column): own for name, own in found.items()}
    owners: dict[object, set[str]] = {}
    for source, own in sources.items():
        if source.continuous:
            raise ValueError(
                f"{source.name} is a continuous recording, not epochs. Cut it into epochs, or put "
                "it in a BIDS folder."
            )
        for subject in () if own.explicit else _subjects(source):
            owners.setdefault(subject, set()).add(own.subject)
    shared = [sorted(names) for names in owners.values() if len(names) > 1]
    if shared:
        warnings.warn(
            f"In {folder}, the files {brief(shared[0], 3)} have one subject in their metadata, and "
            "count as its sessions or runs. To say otherwise, name them as in sub-01-epo.fif.",
            stacklevel=4,
        )
    for source, own in sources.items():
        by_metadata = len(_subjects(source)) > 1 or (bool(shared) and not own.explicit)
        yield _Entry(source, None if by_metadata else own.subject, own.session or None, own.subject)


def _subjects(source: Source) -> list[object]:
    table = source.data.metadata
    return [] if table is None or "subject" not in table else table["subject"].unique().tolist()


def _from_objects(cohort: Cohort, label_column: str | None) -> Iterator[_Entry]:
    def wrap(epochs: object, name: str) -> Source:
        if not isinstance(epochs, mne.BaseEpochs):
            raise TypeError("Pass mne.Epochs for each subject, as in {1: epochs_1, 2: epochs_2}.")
        with mne.use_log_level("error"):
            return Source.of_epochs(epochs.copy().load_data(), name, label_column)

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


def _sorted(
    entry: _Entry, epochs: mne.BaseEpochs
) -> Iterator[tuple[Subject, object, mne.BaseEpochs]]:
    """Yield the subject, session and Epochs of each part of an entry."""
    name = entry.source.name
    for subject, own in _split(epochs, "subject", entry.subject, entry.default_subject, name):
        for session, part in _split(own, "session", entry.session, 0, name):
            yield subject if isinstance(subject, int) else str(subject), session, part


def _split(
    epochs: mne.BaseEpochs, column: str, given: object, default: object, source: str
) -> list[tuple[object, mne.BaseEpochs]]:
    """Return Epochs under the ``given`` key, or else split by a column of their metadata."""
    if column not in epochs.metadata:
        return [(default if given is None else given, epochs)]
    owners = epochs.metadata[column]
    if given is not None:
        if owners.nunique() > 1:
            warnings.warn(
                f"The metadata of {source} has {owners.nunique()} values of {column!r}, but all "
                f"its epochs count as {column} {given}. Split them if that is wrong.",
                stacklevel=4,
            )
        return [(given, epochs)]
    if owners.isna().any():
        raise ValueError(
            f"metadata[{column!r}] of {source} has missing values. Fill them or drop the epochs."
        )
    return [(owner, epochs[np.flatnonzero(owners == owner)]) for owner in owners.unique().tolist()]
