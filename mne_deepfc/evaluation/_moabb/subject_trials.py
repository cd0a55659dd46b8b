"""Read one subject's trials through MOABB, with the channels that a method is to get."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from ...datasets.own import EpochsDataset, OwnDataset, session_names
from ...recordings import reconcile
from ...recordings.continuous import safe_name
from ...trials import DATA_TYPES, GROUPS, Channels, plain_name, shared_samples
from ...trials.channels import brief
from ...utils import DataWarning, internals, warn
from ..classes import Classes
from .downloads import read_sessions

Subject = int | str
Sessions: TypeAlias = dict[str, dict[str, mne.io.BaseRaw]]
_TYPE_NAMES = {*mne.io.get_channel_type_constants(), "data", "meg", "fnirs"}
_N_EXCERPT = 4  # channels that are kept unfiltered; several, since one may be flat


@dataclass(frozen=True)
class Request:
    """Which channels a method gets, and which ``classes`` if they are not the paradigm's.

    ``channels`` is None for the dataset's own, a group's name, or names or types; ``types`` are
    wanted besides, and the channels named in ``emg`` are EMG whatever the dataset says. With
    ``by_paradigm``, the paradigm chooses among all.
    """

    channels: str | tuple[str, ...] | None = None
    types: tuple[str, ...] = ()
    emg: tuple[str, ...] = ()
    by_paradigm: bool = False
    classes: Classes | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Loaded:
    """Labelled trials, which all the methods of a run share.

    Attributes
    ----------
    y : ndarray of str, shape (n_trials,)
    metadata : pandas.DataFrame
        MOABB's ``subject``, ``session`` and ``run``.
    pairs : ndarray of int, shape (n_pairs, 2)
        The trials that share samples.
    ch_names : list of str
    retyped : dict of str to str
        The true type of each channel that the dataset wrongly calls EEG.
    unit_factor : float
        From the unit of Epochs to that of MOABB's arrays.
    """

    y: np.ndarray
    metadata: pd.DataFrame
    pairs: np.ndarray
    ch_names: list[str]
    retyped: dict[str, str]
    unit_factor: float

    def epochs(self, rows: np.ndarray) -> mne.BaseEpochs:
        """Return a copy of some trials."""
        raise NotImplementedError

    def array(self, rows: np.ndarray) -> np.ndarray:
        """Return a copy of some trials as MOABB's array, (n_rows, n_channels, n_times)."""
        data = self.epochs(rows).get_data(copy=False)
        data *= self.unit_factor
        return data

    def read_only(self, rows: np.ndarray) -> mne.BaseEpochs:
        """Return many trials at the least cost in memory; they are valid until the next call."""
        return self.epochs(rows)


@dataclass(frozen=True, eq=False, repr=False)
class SubjectTrials(Loaded):
    """The trials of one subject, in memory."""

    whole: mne.BaseEpochs

    def epochs(self, rows: np.ndarray) -> mne.BaseEpochs:
        """Return a copy of some trials."""
        return self.whole[rows]


def _types(raw: mne.io.BaseRaw) -> dict[str, str]:
    return dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))


def _named(channels: Channels, names: tuple[str, ...], what: str) -> list[str]:
    present = set(map(plain_name, channels.names))
    if absent := [name for name in names if plain_name(name) not in present]:
        raise ValueError(
            f"{what} names {brief(absent)}, which the dataset lacks. Choose among "
            f"{brief(channels.names, 64)}."
        )
    return list(channels.take(channels.find(names)).names)


def _usual(info: mne.Info, modalities: bool | Mapping[str, Any], also: list[str]) -> list[str]:
    """Return the good channels that MOABB would take or, without any, the other brain signals."""
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    good = [name for name in types if name not in info["bads"] and types[name] != "stim"]
    if isinstance(modalities, Mapping):
        return [info.ch_names[i] for i in mne.pick_types(info, **{**modalities, "stim": False})]
    if modalities:
        return good
    brain = [name for name in good if types[name] in DATA_TYPES]
    if eeg := [name for name in brain if types[name] == "eeg"]:
        if others := sorted({types[name] for name in brain if name not in eeg + also}):
            warn(
                f"Only the EEG is used. For the dataset's other signals, give their type as the "
                f"channels: {', '.join(others)}.",
                DataWarning,
            )
        return eeg
    if set(brain) & set(also):
        return []
    return brain or [name for name in good if types[name] == "misc"]


def _choose(info: mne.Info, request: Request, modalities: bool | Mapping[str, Any]) -> list[str]:
    """Return the names of the channels that ``request`` means, but for stimulus channels."""
    channels, wanted = Channels.from_info(info), request.channels
    also = [channels.names[i] for i in channels.of_type(*request.types)]
    also = _named(channels, request.emg, "emg") + [n for n in also if n not in channels.bads]
    if isinstance(wanted, str) and wanted in GROUPS:
        names = list(channels.take(channels.in_group(wanted)).names)
    elif wanted and set(wanted) <= _TYPE_NAMES:
        names = list(channels.take(channels.pick(wanted)).names)
    elif wanted:
        names = _named(channels, tuple(wanted), "channels")
    else:
        names = _usual(info, modalities, also)
    if not names and (wanted or not also):
        raise ValueError(
            f"None of {brief(channels.names)} is a good {wanted or 'data'} channel. Name the "
            "channels to use."
        )
    return list(dict.fromkeys(names + also))


def _to_lowest_rate(raws: list[mne.io.BaseRaw], code: str) -> None:
    """Resample one subject's recordings in place if their rates differ, which MOABB refuses."""
    rates = sorted({raw.info["sfreq"] for raw in raws})
    if len(rates) == 1:
        return
    listed = " and ".join(f"{rate:g}" for rate in rates)
    warn(
        f"A subject of {code} has recordings at {listed} Hz. All are brought to the lowest rate.",
        DataWarning,
    )
    for raw in raws:
        if raw.info["sfreq"] != rates[0]:
            raw.load_data().resample(rates[0])


def _excerpt(sessions: Sessions) -> Sessions:
    """Return copies of the recordings with a few good channels, and those that mark events."""
    excerpt: Sessions = {}
    for session, runs in sessions.items():
        excerpt[session] = {}
        for run, raw in runs.items():
            types = _types(raw)
            stim = [name for name, kind in types.items() if kind == "stim"]
            good = [n for n in types if types[n] in DATA_TYPES and n not in raw.info["bads"]]
            if not good:
                return {}
            spread_out = good[:: max(1, len(good) // _N_EXCERPT)][:_N_EXCERPT]
            excerpt[session][run] = raw.copy().pick(spread_out + stim)
    return excerpt


class _Reader:
    """A dataset's recordings, with the same channels in every run, and only those requested."""

    def __init__(self, dataset: BaseDataset, request: Request, across_machines: bool) -> None:
        self.request, self.across_machines = request, across_machines
        self.modalities = dataset.return_all_modalities
        # MOABB filters a dataset's recordings in place.
        self.source = dataset if isinstance(dataset, OwnDataset) else copy.deepcopy(dataset)
        self.retyped: dict[str, str] = {}
        self.disguised: dict[str, str] = {}
        self.excerpt: Sessions = {}  # a few channels of the last subject, before any filter

    def __call__(self, subject: Subject) -> Sessions:
        source, request = self.source, self.request
        if isinstance(source, OwnDataset):
            source = copy.deepcopy(source.only([subject])).for_channels(request.channels)
        if request.types or request.emg or set(request.channels or ()) & _TYPE_NAMES:
            source.return_all_modalities = True
        sessions = read_sessions(source, subject, self.across_machines)
        raws = {
            f"session {session}, run {run} of subject {subject}": raw
            for session, runs in sessions.items()
            for run, raw in runs.items()
        }
        if raws:
            self._retype(raws, source.code)
            _to_lowest_rate(list(raws.values()), source.code)
        if raws and not request.by_paradigm:
            self._pick(list(raws.values()))
        self.excerpt = {} if isinstance(source, EpochsDataset) else _excerpt(sessions)
        return sessions

    def _retype(self, raws: dict[str, mne.io.BaseRaw], code: str) -> None:
        first = next(iter(raws.values()))
        eeg = [name for name, kind in _types(first).items() if kind == "eeg"]
        reconcile(raws, code)
        found = {name: kind for name, kind in _types(first).items() if name in eeg}
        found = {name: kind for name, kind in found.items() if kind != "eeg"}
        insisted = self.request.channels if isinstance(self.request.channels, tuple) else ()
        types = {name: "eeg" for name in found if plain_name(name) in map(plain_name, insisted)}
        emg = _named(Channels.from_info(first.info), self.request.emg, "emg")
        types |= dict.fromkeys(emg, "emg")
        self.retyped = {name: kind for name, kind in found.items() if types.get(name) != "eeg"}
        for raw in raws.values() if types else ():
            raw.set_channel_types(types, on_unit_change="ignore")

    def _pick(self, raws: list[mne.io.BaseRaw]) -> None:
        names, types = _choose(raws[0].info, self.request, self.modalities), _types(raws[0])
        # MOABB's filter refuses a recording without data channels, such as label time courses.
        no_data = not any(types[name] in DATA_TYPES for name in names)
        self.disguised = {name: types[name] for name in names if no_data}
        for raw in raws:
            stim = [n for n, kind in _types(raw).items() if kind == "stim" and n not in names]
            if raw.ch_names != names + stim:
                raw.pick(names + stim)
            if self.disguised:
                raw.set_channel_types(dict.fromkeys(names, "seeg"), on_unit_change="ignore")


def serving(dataset: BaseDataset, request: Request, across_machines: bool = False) -> BaseDataset:
    """Return a copy of ``dataset`` whose recordings have the channels of ``request``."""
    served = copy.copy(dataset)
    internals.set_subject_reader(served, _Reader(dataset, request, across_machines))
    served.return_all_modalities = True
    return served


def _cut(
    served: BaseDataset, paradigm: BaseParadigm, subject: Subject
) -> tuple[mne.BaseEpochs, np.ndarray, pd.DataFrame]:
    try:
        with mne.use_log_level("error"):
            epochs, y, metadata = paradigm.get_data(served, [subject], return_epochs=True)
        if len(y):
            return epochs, y, metadata
    except ValueError as error:
        if "Nyquist" in str(error):
            raise ValueError(
                f"The paradigm's band, {list(paradigm.filters[0])} Hz, is too high for these "
                f"recordings ({error}). Lower it, or turn it off with fmin=None:fmax=None."
            ) from error
        # What MOABB ends in when no run has an event, or every epoch was dropped.
        if not str(error).startswith(("No objects to concatenate", "zero-size array")):
            raise
    raise ValueError(
        f"Subject {subject} has no trial of {list(paradigm.used_events(served))}. Check the "
        "event names, and that the paradigm's tmin and tmax lie within the recording."
    )


def name_events(events: np.ndarray, y: np.ndarray) -> dict[str, int]:
    """Give ``events`` one code per class in ``y``, in place, and return the ``event_id``."""
    names, codes = np.unique(y, return_inverse=True)
    events[:, 2] = codes + 1
    return {str(name): code for code, name in enumerate(names, 1)}


def _pairs(epochs: mne.BaseEpochs, y: np.ndarray) -> np.ndarray:
    if not np.isfinite(epochs.get_data(copy=False)).all():  # that is for a method to judge
        epochs = epochs.copy()
        np.nan_to_num(epochs.get_data(copy=False), copy=False, posinf=0, neginf=0)
    return shared_samples(epochs, y)


def _pairs_as_given(
    sessions: Mapping[Any, mne.BaseEpochs], epochs: mne.BaseEpochs, y: np.ndarray
) -> list[np.ndarray]:
    """Find overlaps in a user's own Epochs, which filtering them one by one has hidden.

    Where there are any, ``epochs`` get their true onsets back, so that tuning and the audit
    find them too.
    """
    found = []
    for name, given in zip(session_names(list(sessions)), sessions.values(), strict=True):
        rows = np.flatnonzero(epochs.metadata["session"] == name)
        codes = [code for label, code in given.event_id.items() if safe_name(label) in y]
        used = np.flatnonzero(np.isin(given.events[:, 2], codes))
        if len(used) != len(rows) or not len(rows):
            continue
        given = given[used].crop(epochs.tmin, epochs.tmax, verbose="error")
        if len(pairs := _pairs(given, y[rows])):
            found.append(rows[pairs])
            onsets = given.events[:, 0] * (
                internals.event_rate(epochs) / internals.event_rate(given)
            )
            epochs.events[rows, 0] = np.round(onsets) + epochs.events[:, 0].max() + 1
    return found


def unfiltered(paradigm: BaseParadigm) -> BaseParadigm:
    """Return a paradigm that cuts the same trials, and neither filters nor resamples them."""
    plain = copy.deepcopy(paradigm)
    plain.filters, plain.resample = [[None, None]], None
    return plain


def _pairs_before_filtering(
    served: BaseDataset, paradigm: BaseParadigm, subject: Subject, excerpt: Sessions, y: np.ndarray
) -> list[np.ndarray]:
    """Find overlaps in the unfiltered trials, where shared samples are still equal.

    Some datasets, such as Nguyen2017, lay overlapping windows end to end as one recording. The
    paradigm's filter then mixes each window with its new neighbours, most of all at the edges,
    which is where the windows overlap.
    """
    twin, plain = copy.copy(served), unfiltered(paradigm)
    internals.set_subject_reader(twin, lambda subject: excerpt)
    plain.channels = None
    epochs, labels, _ = _cut(twin, plain, subject)
    return [_pairs(epochs, y)] if np.array_equal(labels, y) else []


def load(served: BaseDataset, paradigm: BaseParadigm, subject: Subject) -> SubjectTrials:
    """Return one subject's trials from a dataset that :func:`serving` made.

    Unlike MOABB's, the Epochs keep the names of their classes.
    """
    epochs, y, metadata = _cut(served, paradigm, subject)
    reader = internals.subject_reader(served)
    assert isinstance(reader, _Reader)
    if reader.disguised:
        epochs.set_channel_types(reader.disguised, on_unit_change="ignore")
    epochs.event_id = name_events(epochs.events, y)
    found = [_pairs(epochs, y)]
    if isinstance(served, EpochsDataset):
        found += _pairs_as_given(served.recordings[subject], epochs, y)
    elif reader.excerpt:
        found += _pairs_before_filtering(served, paradigm, subject, reader.excerpt, y)
    pairs = np.unique(np.concatenate(found), axis=0)
    if reader.request.classes is not None:
        y = reader.request.classes.label(y, subject)
        epochs.event_id = name_events(epochs.events, y)
    return SubjectTrials(
        y, metadata, pairs, list(epochs.ch_names), reader.retyped, served.unit_factor, epochs
    )
