"""Let MOABB find and fetch files, leaving the process and the home folder as they were."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import mne
import numpy as np
from filelock import FileLock
from moabb.datasets import PhysionetMI
from moabb.datasets.base import BaseDataset, LocalBIDSDataset
from moabb.datasets.download import get_dataset_path, nemar_store

from ...datasets.own import OwnDataset
from ...datasets.simulated.base import SimulatedDataset
from ...utils import internals
from ..identity import digest

_PROVIDER = "MOABB_DOWNLOAD_PROVIDER"
_RECENT = 60.0  # seconds; this allows for a file server's clock
Result = TypeVar("Result")


def _default_folder() -> Path:
    return Path.home() / "mne_data"


@contextmanager
def data_folder(dataset: BaseDataset, folder: str | None) -> Iterator[None]:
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
            os.environ["MNE_DATA"] = str(_default_folder())
        if mne.get_config(_PROVIDER) is None and not _mirrored(dataset):
            os.environ[_PROVIDER] = "upstream"
        elif dataset.nemar_id and mne.get_config("MNE_DATA") == str(_default_folder()):
            _default_folder().mkdir(exist_ok=True)  # MOABB asks its mirror before it reads
        yield
    finally:
        for key in set(os.environ) - set(before):
            del os.environ[key]
        os.environ.update({k: v for k, v in before.items() if os.environ.get(k) != v})
        np.random.set_state(generator)  # noqa: NPY002 (FakeDataset reseeds it)


def _creating_default_folder(read: Callable[[], Result]) -> Result:
    """Call ``read``, and create ``~/mne_data`` only if it fails without that folder."""
    folder = _default_folder()
    if folder.is_dir() or mne.get_config("MNE_DATA") != str(folder):
        return read()
    with suppress(Exception):  # datasets report a missing folder in many ways
        return read()
    folder.mkdir(exist_ok=True)
    try:
        return read()
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if it is still empty


def _mirrored(dataset: BaseDataset) -> bool:
    """Tell whether MOABB has been fetching this dataset from its mirror."""
    try:
        return bool(dataset.nemar_id) and nemar_store(dataset.code, dataset.nemar_id).is_dir()
    except FileNotFoundError:
        return False


def _writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK) and bool(folder.stat().st_mode & 0o222)


def _check_physionet(dataset: PhysionetMI, subject: int) -> None:
    """Name the files that a read-only folder lacks, before MOABB tries to download into it."""
    root = Path(get_dataset_path("EEGBCI", None))
    if _writable(root) or _mirrored(dataset):
        return
    folder = root / "MNE-eegbci-data/files/eegmmidb/1.0.0" / f"S{subject:03d}"
    names = [f"S{subject:03d}R{run:02d}.edf" for run in dataset.hand_runs + dataset.feet_runs]
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise FileNotFoundError(
            f"The data folder {root} is read-only and lacks {', '.join(missing)}. Leave subject "
            f"{subject} out, or use a folder that MOABB may download into."
        )


def _lock_file(dataset: BaseDataset, across_machines: bool) -> Path | None:
    """Return the file on which all readers of ``dataset`` agree; None if it cannot download."""
    root = Path(mne.get_config("MNE_DATA") or _default_folder())
    if root.is_dir() and not _writable(root):
        return None
    # Datasets of one module share archives, as Shin2017A and Shin2017B do.
    family = internals.subject_reader(dataset).__module__
    if across_machines and root.is_dir():
        return root / f".mne-deepfc-{digest(family)}.lock"
    name = digest([family, str(root), str(Path.home())])
    return Path(tempfile.gettempdir()) / f"mne-deepfc-{name}.lock"


def _long_present(paths: object) -> bool:
    """Tell whether what a ``data_path`` returned was there before it was called."""
    items: list[Any] = list(paths) if isinstance(paths, list | tuple) else [paths]
    with suppress(OSError, TypeError, ValueError):
        return max(os.stat(os.fspath(item)).st_ctime for item in items) < time.time() - _RECENT
    return False


@contextmanager
def _download_lock(dataset: BaseDataset, file: Path) -> Iterator[None]:
    """Keep other processes from reading ``dataset`` while this one may be downloading it.

    MOABB downloads and unpacks in the course of reading. The lock is therefore held throughout,
    unless the dataset's ``data_path`` shows that the files are already there.
    """
    lock, data_path = FileLock(file), dataset.data_path

    def locked_data_path(*args: Any, **kwargs: Any) -> object:
        lock.acquire()
        paths = data_path(*args, **kwargs)
        if _long_present(paths):
            lock.release(force=True)
        return paths

    dataset.data_path = locked_data_path
    try:
        lock.acquire()
        yield
    finally:
        lock.release(force=True)
        dataset.data_path = data_path


def read_sessions(
    dataset: BaseDataset, subject: int | str, across_machines: bool = False
) -> dict[str, dict[str, mne.io.BaseRaw]]:
    """Return a subject's recordings by session and run; one process at a time downloads."""

    def read() -> dict[str, dict[str, mne.io.BaseRaw]]:
        if isinstance(dataset, PhysionetMI):
            _check_physionet(dataset, int(subject))
        return internals.subject_reader(dataset)(subject)

    if isinstance(dataset, OwnDataset | SimulatedDataset | LocalBIDSDataset):
        return read()
    if (file := _lock_file(dataset, across_machines)) is None:
        return read()
    with _download_lock(dataset, file):
        return _creating_default_folder(read)
