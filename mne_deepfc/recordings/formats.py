"""Open a file of any format as MNE's Raw or Epochs."""

import logging
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import mne
import numpy as np

from ..utils import DataWarning, DeepFCWarning, warn
from .channel_types import Recording
from .text import read_text

_TABLES = (".txt", ".csv", ".tsv", ".xls", ".xlsx", ".npy", ".npz", ".mat")
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
# MNE's warnings that mean lost data; its others are about names and metadata.
_LOSSES = r"does not match the file size|MarkerFile|Omitted \d+ annot|Invalid tag|truncated"


@contextmanager
def _warnings_of_mne() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, and keep MNE's log out of a table that is being printed."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    mne.utils.logger.addFilter(drop)
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
            warnings.simplefilter("always")
            yield caught
    finally:
        mne.utils.logger.removeFilter(drop)


def open_file(path: Path) -> Recording:
    """Return the Epochs of a FIF or EEGLAB file, or the Raw of a format that MNE reads."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    errors = []
    for reader in _readers(path):
        with _warnings_of_mne() as caught:
            try:
                recording = reader(path)
            except MemoryError:
                raise
            except Exception as error:
                errors.append(error)
                continue
        for warning in caught:
            if issubclass(warning.category, DeepFCWarning):
                warn(str(warning.message), warning.category)
            elif re.search(_LOSSES, str(warning.message)):
                warn(f"{path}: {warning.message}", DataWarning)
        return recording
    cause = " ".join(str(errors[0]).split()).partition(". ")[0][:160].rstrip(".")
    raise ValueError(
        f"Cannot read {path} ({cause or 'its content does not fit its extension'}). Give a whole "
        "FIF or EEGLAB epochs file, XDF, or a recording that mne.io.read_raw opens."
    ) from errors[0]


def _readers(path: Path) -> list[Callable[[Path], Recording]]:
    """Return the readers to try, the likeliest first."""
    name, suffix = path.name.lower(), path.suffix.lower()
    if path.is_dir() and not suffix:
        raise ValueError(f"{path} is a folder. Give the recordings that are in it.")
    if suffix in _HEADERS and (header := path.with_suffix(_HEADERS[suffix])).exists():
        raise ValueError(f"{path} is a part of {header.name}. Give that file alone.")
    if suffix in _TABLES and not (suffix == ".txt" and b"BOXY" in _start(path)):
        raise ValueError(
            f"{path} has no standard layout for its channels, rate and events. Load it in Python "
            "as an array (trials, channels, times) in volts, and give the file saved by "
            "mne.EpochsArray(array, mne.create_info(names, sfreq, 'eeg'), events)"
            ".save('s1-epo.fif')."
        )
    if name.endswith((".fif", ".fif.gz")):
        readers = [mne.read_epochs, partial(mne.io.read_raw_fif, allow_maxshield="yes")]
        return readers if "epo.fif" in name else readers[::-1]
    if suffix == ".vhdr":
        return [mne.io.read_raw, _read_recoded_brainvision]
    if suffix == ".set":
        return [mne.io.read_raw, mne.read_epochs_eeglab]
    if suffix in (".edf", ".bdf"):
        if _start(path)[195:197] == b"+D":
            warn(
                f"{path} is marked as discontinuous, but is read as one piece. If it has gaps, "
                "later events are misplaced: export it as continuous EDF+.",
                DataWarning,
            )
        return [mne.io.read_raw, partial(mne.io.read_raw, encoding="latin1")]
    return [mne.io.read_raw]


def _read_recoded_brainvision(path: Path) -> mne.io.BaseRaw:
    """Read copies in UTF-8 of a header and its markers, where MNE stumbles on their encoding."""

    def recoded(file: Path) -> str:
        return re.sub(r"(?mi)^Codepage=.*", "Codepage=UTF-8", read_text(file))

    with tempfile.TemporaryDirectory() as folder:
        data = path.absolute().parent
        header = re.sub(r"(?m)^DataFile=(.*)", lambda m: f"DataFile={data / m[1]}", recoded(path))
        if markers := re.search(r"(?m)^MarkerFile=(.+)", header):
            Path(folder, "a.vmrk").write_text(recoded(data / markers[1].strip()), "utf-8")
            header = header.replace(markers[0], "MarkerFile=a.vmrk")
        Path(folder, "a.vhdr").write_text(header, "utf-8")
        return mne.io.read_raw_brainvision(Path(folder, "a.vhdr"))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def eeglab_events(path: Path) -> list[list[tuple[str, float]]]:
    """Return the name and time, in seconds, of every event in each epoch of an EEGLAB file."""
    from pymatreader import read_mat

    content = read_mat(path, variable_names=["epoch", "EEG"])
    table = content.get("EEG", content).get("epoch")
    if not isinstance(table, dict) or not {"eventtype", "eventlatency"} <= set(table):
        return []
    return [
        [
            (name if isinstance(name, str) else f"{name:.10g}", float(latency) / 1000)
            for name, latency in zip(_items(names), _items(latencies), strict=False)
        ]
        for names, latencies in zip(table["eventtype"], table["eventlatency"], strict=True)
    ]


def _items(cell: object) -> list:
    return np.ravel(np.array(cell, dtype=object)).tolist()
