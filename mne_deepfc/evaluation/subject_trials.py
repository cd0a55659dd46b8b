"""Read a subject's trials through MOABB, leaving the process and the home folder as they were."""

import copy
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from moabb.datasets import PhysionetMI
from moabb.datasets.download import get_dataset_path, nemar_store

from ..trials import Channels, in_group, plain_name

_PROVIDER = "MOABB_DOWNLOAD_PROVIDER"


class Data(NamedTuple):
    """What a MOABB paradigm's ``get_data`` returns."""

    X: Any
    y: np.ndarray
    metadata: pd.DataFrame


@dataclass(frozen=True)
class Request:
    """Which channels a method gets.

    ``channels`` is None for the dataset's own, a group's name, or names; ``types`` are wanted
    besides, and the channels named in ``emg`` are EMG whatever the dataset says.
    """

    channels: str | tuple[str, ...] | None = None
    types: tuple[str, ...] = ()
    emg: tuple[str, ...] = ()


@contextmanager
def data_folder(dataset: Any, folder: str | None) -> Iterator[None]:
    """Point MOABB at ``folder``, or at MNE's configured one, through the environment alone.

    Left to itself, MOABB rewrites MNE's configuration file, and asks a mirror for files that
    are already there.
    """
    before, generator = dict(os.environ), np.random.get_state()  # noqa: NPY002
    try:
        if folder is not None:
            keys = {*mne.get_config(), *os.environ}
            paths = [key for key in keys if key.startswith("MNE_DATASETS_") and key[-5:] == "_PATH"]
            os.environ.update(dict.fromkeys(["MNE_DATA", *paths], folder))
        elif mne.get_config("MNE_DATA") is None:
            os.environ["MNE_DATA"] = str(Path.home() / "mne_data")
            own_key = isinstance(dataset, PhysionetMI) and "MNE_DATASETS_EEGBCI_PATH"
            downloads = type(dataset).__module__.startswith("moabb.") and dataset.doi
            if downloads and not (own_key and mne.get_config(own_key)):
                Path(os.environ["MNE_DATA"]).mkdir(exist_ok=True)
        if mne.get_config(_PROVIDER) is None and not _mirrored(dataset):
            os.environ[_PROVIDER] = "upstream"
        yield
    finally:
        for key in set(os.environ) - set(before):
            del os.environ[key]
        os.environ.update({k: v for k, v in before.items() if os.environ.get(k) != v})
        np.random.set_state(generator)  # noqa: NPY002 (FakeDataset reseeds it)


def _mirrored(dataset: Any) -> bool:
    """Tell whether MOABB has been fetching this dataset from its mirror."""
    try:
        return bool(dataset.nemar_id) and nemar_store(dataset.code, dataset.nemar_id).is_dir()
    except FileNotFoundError:
        return False


def _check_physionet(dataset: Any, subject: int) -> None:
    """Name the files that a read-only folder lacks, before MOABB tries to download into it."""
    root = Path(get_dataset_path("EEGBCI", None))
    if (os.access(root, os.W_OK) and root.stat().st_mode & 0o222) or _mirrored(dataset):
        return
    folder = root / "MNE-eegbci-data/files/eegmmidb/1.0.0" / f"S{subject:03d}"
    names = [f"S{subject:03d}R{run:02d}.edf" for run in dataset.hand_runs + dataset.feet_runs]
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise FileNotFoundError(
            f"The data folder {root} is read-only and lacks {', '.join(missing)}. Leave subject "
            f"{subject} out, or use a folder that MOABB may download into."
        )


def _pick(raw: Any, request: Request, everything: bool) -> Any:
    channels = Channels.from_info(raw.info)
    if absent := [n for n in request.emg if plain_name(n) not in map(plain_name, raw.ch_names)]:
        raise ValueError(f"emg names {absent}, but the dataset has {raw.ch_names}. Correct emg.")
    emg = channels.take(channels.find(request.emg)).names
    raw.set_channel_types(dict.fromkeys(emg, "emg"), on_unit_change="ignore")
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    good = [name for name in types if name not in raw.info["bads"]]
    names = list(types) if everything else [name for name in good if types[name] == "eeg"]
    if isinstance(request.channels, str):
        names = in_group(names, request.channels)
        if not names:
            raise ValueError(f"None of {raw.ch_names} is a {request.channels} 10-05 channel.")
    elif request.channels:
        present = set(map(plain_name, types))
        if absent := [name for name in request.channels if plain_name(name) not in present]:
            raise ValueError(f"The dataset has no channels {absent}. Choose among {list(types)}.")
        names = list(channels.take(channels.find(request.channels)).names)
    extra = [name for name in good if types[name] in (*request.types, "stim")]
    return raw.pick(list(dict.fromkeys([*names, *emg, *extra])))


def _read_subject(source: Any, request: Request, everything: bool, subject: Any) -> Any:
    if isinstance(source, PhysionetMI):
        _check_physionet(source, subject)
    sessions = source._get_single_subject_data(subject)
    if request == Request():
        return sessions
    return {
        session: {run: _pick(raw, request, everything) for run, raw in runs.items()}
        for session, runs in sessions.items()
    }


def serving(dataset: Any, request: Request) -> Any:
    """Return a copy of ``dataset`` whose recordings have the channels of ``request``."""
    source = copy.deepcopy(dataset)  # MOABB filters a dataset's recordings in place
    served, everything = copy.copy(source), bool(source.return_all_modalities)
    if request.types or request.emg:
        source.return_all_modalities = True
    if request != Request():
        served.return_all_modalities = True
    served._get_single_subject_data = partial(_read_subject, source, request, everything)
    return served


def load(dataset: Any, paradigm: Any, subject: Any, as_epochs: bool) -> Data:
    """Return one subject's trials, as Epochs or as MOABB's array."""
    with mne.use_log_level("error"):
        try:
            data = Data(*paradigm.get_data(dataset, [subject], return_epochs=as_epochs))
        except ValueError as error:
            # What MOABB ends in when no run has an event, or every epoch was dropped.
            if not str(error).startswith(("No objects to concatenate", "zero-size array")):
                raise
            data = None
    if data is None or not len(data.y):
        raise ValueError(
            f"Subject {subject} has no trial of {list(paradigm.used_events(dataset))}. Check the "
            "event names, and that the paradigm's tmin and tmax lie within the recording."
        )
    return data


def _layout(X: Any) -> tuple[str, Any]:
    if isinstance(X, np.ndarray):
        return f"{X.shape[1]} channels of {X.shape[2]} samples", None
    return f"{len(X.ch_names)} channels at {X.info['sfreq']:g} Hz", tuple(X.ch_names)


def _share_channels(cohort: dict[Any, Any]) -> None:
    """Cut Epochs down to their common channels, but for those that lack over a quarter."""
    counts = Counter(name for epochs in cohort.values() for name in epochs.ch_names)
    usual = [name for name, count in counts.items() if 2 * count >= len(cohort)]
    lacking = {s: [n for n in usual if n not in epochs.ch_names] for s, epochs in cohort.items()}
    lacking = {s: names for s, names in lacking.items() if 4 * len(names) <= len(usual)}
    common = [name for name in usual if not any(name in names for names in lacking.values())]
    if len(common) < 2:
        return
    if dropped := [
        n for n in counts if n not in common and any(n in cohort[s].ch_names for s in lacking)
    ]:
        warnings.warn(
            f"Channels {dropped} are bad or missing in some subjects, and are left out of all. To "
            "keep them, repair them with interpolate_bads().",
            stacklevel=1,
        )
    for subject in lacking:
        if cohort[subject].ch_names != common:
            cohort[subject].reorder_channels(common)


def load_cohort(dataset: Any, paradigm: Any, as_epochs: bool) -> tuple[Data, dict[Any, str]]:
    """Join the subjects that share the commonest rate and channels; say why others are left out."""
    parts = {}
    for subject in dataset.subject_list:
        try:
            parts[subject] = load(dataset, paradigm, subject, as_epochs)
        except Exception as error:
            raise RuntimeError(
                f"Every fold needs subject {subject}, which cannot be read "
                f"({type(error).__name__}: {error})"
            ) from error
    if as_epochs:
        _share_channels({subject: part.X for subject, part in parts.items()})
    layouts = {subject: _layout(part.X) for subject, part in parts.items()}
    usual = Counter(layouts.values()).most_common(1)[0][0]
    odd = {
        subject: f"Subject {subject} has {layout[0]}, unlike the others' {usual[0]}, and is left "
        "out of every fold. To include it, give the paradigm resample= or channels=, or repair "
        "its bad channels with interpolate_bads()."
        for subject, layout in layouts.items()
        if layout != usual
    }
    X, y, metadata = zip(*(parts[subject] for subject in parts if subject not in odd), strict=True)
    joined = mne.concatenate_epochs(list(X), verbose="error") if as_epochs else np.concatenate(X)
    return Data(joined, np.concatenate(y), pd.concat(metadata, ignore_index=True)), odd
