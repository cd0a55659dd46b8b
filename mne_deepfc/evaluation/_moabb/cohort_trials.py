"""The trials of many subjects, kept once in a temporary file and mapped into memory."""

import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import IO

import mne
import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from ...trials import as_trials, shared_samples
from ...trials.channels import brief
from ...trials.reading import same_rate
from ...utils import DataWarning, warn
from .subject_trials import Loaded, Subject, SubjectTrials, load, name_events

SMALLER = "Use fewer subjects or channels, or give the paradigm resample=128"
_N_MIXTURES = 4  # of the channels, which stay in memory while copies are sought


class _TrialFile:
    """Trials of one shape in a file that has no name, and so ends with its process."""

    def __init__(self, file: IO[bytes], shape: tuple[int, int, int]) -> None:
        self.file, self.shape = file, shape
        self.order = np.arange(shape[0])  # the trial at each place in the file
        self.places = np.arange(shape[0])  # the place of each trial
        weakref.finalize(self, file.close)

    def _seek(self, place: int) -> None:
        self.file.seek(int(place) * 8 * self.shape[1] * self.shape[2])

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return a copy of some trials, (n_rows, n_channels, n_times)."""
        data = np.empty((len(rows), *self.shape[1:]))
        for trial, place in zip(data, self.places[rows], strict=True):
            self._seek(place)
            self.file.readinto(trial)  # type: ignore[attr-defined]
        return data

    def map(self, rows: np.ndarray) -> np.ndarray:
        """Move ``rows`` to the front of the file, and return them as a read-only map."""
        for place, row in enumerate(rows):
            if (other := self.places[row]) != place:
                pair = np.array([row, self.order[place]])
                for target, trial in zip((place, other), self.read(pair), strict=True):
                    self._seek(target)
                    self.file.write(trial.data)
                self.order[[place, other]], self.places[pair] = pair, (place, other)
        self.file.flush()
        return np.memmap(self.file, np.float64, "r", shape=(len(rows), *self.shape[1:]))


@dataclass(frozen=True, eq=False, repr=False)
class CohortTrials(Loaded):
    """The trials of the subjects that fit together; ``left_out`` says why the others do not."""

    left_out: dict[Subject, str]
    info: mne.Info
    tmin: float
    events: np.ndarray
    event_id: dict[str, int]
    file: _TrialFile

    @property
    def n_bytes(self) -> int:
        """The size of all the trials."""
        return 8 * int(np.prod(self.file.shape))

    def _as_epochs(self, data: np.ndarray, rows: np.ndarray) -> mne.BaseEpochs:
        return mne.EpochsArray(
            data,
            self.info,
            self.events[rows],
            self.tmin,
            self.event_id,
            proj=False,
            on_missing="ignore",
            metadata=self.metadata.iloc[rows].reset_index(drop=True),
            verbose="error",
        )

    def epochs(self, rows: np.ndarray) -> mne.BaseEpochs:
        """Return a copy of some trials."""
        return self._as_epochs(self.file.read(rows), rows)

    def read_only(self, rows: np.ndarray) -> mne.BaseEpochs:
        """Return trials that are mapped from the file; they are valid until the next call."""
        return self._as_epochs(self.file.map(rows), rows)


@dataclass(frozen=True)
class _Part:
    """What is kept in memory of a subject whose trials lie in the file from ``offset``."""

    labels: Loaded
    info: mne.Info
    tmin: float
    n_times: int
    offset: int


def _write(file: IO[bytes], trials: SubjectTrials) -> _Part:
    epochs, offset = trials.whole, file.tell()
    file.write(np.ascontiguousarray(epochs.get_data(copy=False), dtype=np.float64).data)
    labels = Loaded(**{name: getattr(trials, name) for name in Loaded.__dataclass_fields__})
    return _Part(labels, epochs.info, epochs.tmin, len(epochs.times), offset)


def _check_disk(n_bytes: float) -> None:
    folder = tempfile.gettempdir()
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"The subjects' trials need about {n_bytes / 1e9:.3g} GB in {folder}, which has "
            f"{free / 1e9:.3g} GB free. {SMALLER}, or set TMPDIR to a larger disk."
        )


def _common_channels(parts: dict[Subject, _Part]) -> list[str]:
    """Return the channels that all subjects have, but for those that lack over a quarter."""
    counts = Counter(name for part in parts.values() for name in part.info.ch_names)
    usual = [name for name, count in counts.items() if 2 * count >= len(parts)]
    near = [set(part.info.ch_names) for part in parts.values()]
    near = [names for names in near if 4 * len(set(usual) - names) <= len(usual)]
    common = [name for name in usual if all(name in names for names in near)]
    if not near or len(common) < min(2, len(counts)):
        layouts = Counter(tuple(part.info.ch_names) for part in parts.values())
        return list(layouts.most_common(1)[0][0])
    if dropped := [n for n in counts if n not in common and any(n in names for names in near)]:
        warn(
            f"Channels {brief(dropped)} are bad or missing in some subjects, and are left out of "
            "all. To keep them, repair them with interpolate_bads().",
            DataWarning,
        )
    return common


def _misfits(parts: dict[Subject, _Part], names: list[str]) -> dict[Subject, str]:
    """Say why each subject that lacks ``names``, or has another rate or length, is left out."""
    complete = {s: part for s, part in parts.items() if set(names) <= set(part.info.ch_names)}

    def like(model: _Part) -> list[Subject]:
        return [
            subject
            for subject, part in complete.items()
            if same_rate(part.info["sfreq"], model.info["sfreq"])
            and abs(part.n_times - model.n_times) <= 1 + 1e-3 * model.n_times
        ]

    kept = max(map(like, complete.values()), key=len)
    return {
        subject: f"Subject {subject} has {len(part.info.ch_names)} channels at "
        f"{part.info['sfreq']:g} Hz, unlike the others' {len(names)} channels at "
        f"{parts[kept[0]].info['sfreq']:g} Hz, and is left out of every fold. To include it, give "
        "the paradigm resample= or channels=, or repair its bad channels with interpolate_bads()."
        for subject, part in parts.items()
        if subject not in kept
    }


def _align(
    file: IO[bytes], parts: list[_Part], names: list[str], n_times: int
) -> tuple[_TrialFile, np.ndarray]:
    """Cut the file's trials down to one shape, in place; also return mixtures of their channels.

    The mixtures, (n_trials, _N_MIXTURES, n_times), are enough to recognise copies.
    """
    shape = (sum(len(part.labels.y) for part in parts), len(names), n_times)
    weights = np.random.default_rng(0).standard_normal((_N_MIXTURES, len(names)))
    if len(names) > 1:  # weights that sum to zero are blind to a change of reference
        weights -= weights.mean(axis=1, keepdims=True)
    mixture, row = np.empty((shape[0], _N_MIXTURES, n_times)), 0
    for part in parts:
        trial = np.empty((len(part.info.ch_names), part.n_times))
        picks = [part.info.ch_names.index(name) for name in names]
        for start in part.offset + trial.nbytes * np.arange(len(part.labels.y)):
            file.seek(int(start))
            file.readinto(trial)  # type: ignore[attr-defined]
            cut = np.ascontiguousarray(trial[picks, :n_times])
            if start != row * cut.nbytes or part.info.ch_names != names or part.n_times != n_times:
                file.seek(row * cut.nbytes)
                file.write(cut.data)
            mixture[row] = np.nan_to_num(weights @ cut, posinf=0, neginf=0)
            row += 1
    file.truncate(8 * int(np.prod(shape)))
    return _TrialFile(file, shape), mixture


def _join(file: IO[bytes], parts: dict[Subject, _Part]) -> CohortTrials:
    names = _common_channels(parts)
    left_out = _misfits(parts, names)
    kept = [part for subject, part in parts.items() if subject not in left_out]
    n_times, first = min(part.n_times for part in kept), kept[0]
    trials, mixture = _align(file, kept, names, n_times)
    y = np.concatenate([part.labels.y for part in kept])
    starts = np.cumsum([0, *(len(part.labels.y) for part in kept[:-1])])
    pairs = [part.labels.pairs + start for part, start in zip(kept, starts, strict=True)]
    copies = shared_samples(as_trials(mixture, sfreq=first.info["sfreq"]), y)
    events = np.zeros((len(y), 3), dtype=int)
    events[:, 0] = 2 * n_times * np.arange(len(y))
    labels = replace(
        first.labels,
        y=y,
        metadata=pd.concat([part.labels.metadata for part in kept], ignore_index=True),
        pairs=np.unique(np.concatenate([*pairs, copies]), axis=0),
        ch_names=names,
        retyped={name: kind for part in kept for name, kind in part.labels.retyped.items()},
    )
    return CohortTrials(
        **vars(labels),
        left_out=left_out,
        info=mne.pick_info(first.info, [first.info.ch_names.index(name) for name in names]),
        tmin=first.tmin,
        event_id=name_events(events, y),
        events=events,
        file=trials,
    )


def load_cohort(
    served: BaseDataset, paradigm: BaseParadigm, check: Callable[[float, float], None]
) -> CohortTrials:
    """Read the subjects one at a time, and join those with the commonest rate and channels.

    After the first subject, ``check(n_bytes, sfreq)`` may refuse a cohort of the estimated size.
    """
    file = tempfile.TemporaryFile(prefix="mne-deepfc-")  # noqa: SIM115 (the result owns it)
    parts: dict[Subject, _Part] = {}
    try:
        for subject in served.subject_list:
            try:
                trials = load(served, paradigm, subject)
            except Exception as error:
                raise RuntimeError(
                    f"Every fold needs subject {subject}, which cannot be read "
                    f"({type(error).__name__}: {error})"
                ) from error
            if not parts:
                n_bytes = len(served.subject_list) * trials.whole.get_data(copy=False).nbytes
                check(n_bytes, trials.whole.info["sfreq"])
                _check_disk(n_bytes)
            parts[subject] = _write(file, trials)
            del trials
        return _join(file, parts)
    except BaseException:
        file.close()
        raise
