"""Find and apply the BIDS sidecars of a recording."""

import glob
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import mne
import numpy as np

from ..trials import plain_name
from ..trials.channels import brief
from ..utils import DataWarning, warn
from .channel_types import Recording, set_types
from .frames import to_head
from .text import Table, read_json, read_table

#: The suffixes of BIDS recordings.
SUFFIXES = ("eeg", "ieeg", "meg", "nirs")

# Spreadsheets and Notepad change or add an extension as they save.
_TABLE = (".tsv", ".csv", ".tsv.txt", ".txt")
_TYPES = {
    **{kind: kind for kind in ("eeg", "ecog", "seeg", "dbs", "emg", "eog", "ecg", "resp", "gsr")},
    **dict.fromkeys(["veog", "heog"], "eog"),
    **dict.fromkeys(["trig", "trigger", "marker", "stim"], "stim"),
    **dict.fromkeys(["misc", "audio", "eyegaze", "pupil", "ppg", "ref", "sysclock"], "misc"),
    **dict.fromkeys(["adc", "dac", "pd", "other", "accel", "gyro", "magn", "temp"], "misc"),
    "ekg": "ecg",
    "csd": "eeg",
}
_DATA = (".eeg", ".vmrk", ".dat", ".fdt")
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def _entities(stem: str) -> set[str]:
    """Return the parts of a name, such as "sub-01" and "run-2", but for the suffix."""
    parts = stem.casefold().split("_")[:-1]
    return {re.sub(r"^run-0+(?=\d)", "run-", p) for p in parts if not p.startswith("space-")}


def _folders(path: Path) -> list[Path]:
    """Return the folders from a recording's own up to the root of its dataset."""
    parents = list(path.absolute().parents[:4])  # a link's target lies elsewhere
    subject = path.name.partition("_")[0]
    depth = next((i + 1 for i, at in enumerate(parents[:3]) if at.name == subject), 0)
    return parents[: depth + 1]


def sidecars(path: Path, suffix: str, extensions: Iterable[str] = _TABLE) -> list[Path]:
    """Return the sidecars that apply to a recording by BIDS inheritance, the closest first."""
    stem = path.name.partition(".")[0]
    if stem.rpartition("_")[2].casefold() not in SUFFIXES:
        return []
    found = []
    for height, folder in enumerate(_folders(path)):
        for file in folder.iterdir():
            name, dot, extension = file.name.casefold().partition(".")
            if name.rpartition("_")[2] == suffix and _entities(name) <= _entities(stem):
                for rank, known in enumerate(extensions):
                    if dot + extension == known and ("_" in name or not rank):
                        found.append((height, -len(_entities(name)), rank, file))
    return [file for *_, file in sorted(found)]


def _descriptions(path: Path) -> list[Path]:
    suffix = path.name.partition(".")[0].rpartition("_")[2].casefold()
    return sidecars(path, suffix, [".json"])


def checksums(paths: Iterable[Path]) -> dict[str, str]:
    """Return a checksum of every file that is read for the recordings ``paths``, by its name.

    These are the recordings, their data and marker files, and their sidecars, inherited ones too.
    """
    found = {}
    for path in map(Path, paths):
        stem = re.sub(r"_split-\d+", "_split-*", glob.escape(path.name.partition(".")[0]))
        files = [*path.parent.glob(f"{stem}.*"), *_descriptions(path)]
        files += path.parent.glob(f"{stem}-[0-9].fif")  # the later parts of a large file
        # A header may name a data file that was not renamed with it.
        for file in path.parent.glob("[!.]*"):
            owned = any(file.with_suffix(header).exists() for header in (".vhdr", ".set"))
            if file.suffix in _DATA and "sub-" not in file.name and not owned:
                files.append(file)
        files += [
            f for suffix in ("events", "channels", "electrodes") for f in sidecars(path, suffix)
        ]
        files += [
            f for suffix in ("events", "coordsystem") for f in sidecars(path, suffix, [".json"])
        ]
        root = _folders(path)[-1]
        for file in (f for at in files for f in (at.rglob("*") if at.is_dir() else [at])):
            name = file.absolute().relative_to(root).as_posix()
            if name not in found and file.is_file() and file.suffix != ".lock":
                with file.open("rb") as stream:
                    found[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    return dict(sorted(found.items()))


def apply_sidecars(recording: Recording, path: Path) -> None:
    """Set the channel types, bad channels and positions that the sidecars of ``path`` give."""
    for file in sidecars(path, "channels")[:1]:
        _apply_channels(recording, read_table(file, ["name"]))
    for step in (_apply_electrodes, _check_description):
        try:
            step(recording, path)
        except ValueError as error:  # neither decides which trials or channels there are
            warn(f"{error} Until then it is not used.", DataWarning)


def _rows_by_channel(recording: Recording, table: Table) -> tuple[dict[str, int], list[str]]:
    """Return the row of each channel that ``table`` lists, and the names of its other rows."""
    loose: dict[str, list[str]] = {}
    for name in recording.ch_names:
        loose.setdefault(plain_name(name), []).append(name)
    rows: dict[str, int] = {}
    unknown = []
    for row, name in enumerate(table.columns["name"]):
        matches = [name] if name in recording.ch_names else loose.get(plain_name(name), [])
        if len(matches) != 1:
            unknown.append(name)
            continue
        first = rows.setdefault(matches[0], row)
        if any(cells[first] != cells[row] for cells in table.columns.values()):
            raise table.fault(row, "name", "An earlier line has it too; remove one of them.")
    return rows, unknown


def _apply_channels(recording: Recording, table: Table) -> None:
    rows, unknown = _rows_by_channel(recording, table)
    present = dict(zip(recording.ch_names, recording.get_channel_types(), strict=True))
    unlisted = [name for name in present if name not in rows and present[name] != "stim"]
    if unknown and unlisted:
        raise ValueError(
            f"{table.path} lists {brief(unknown, 4)} where the recording has "
            f"{brief(unlisted, 4)}. Spell the names as the recording does."
        )
    if unknown or unlisted:
        which = "lists channels that the recording lacks" if unknown else "says nothing of"
        warn(f"{table.path} {which}: {brief(unknown or unlisted)}.", DataWarning)
    near = [n for n in table.columns if re.search("bad|good|stat|qual|exclu|rejec", n)]
    if "status" not in table.columns and (near := [n for n in near if "description" not in n]):
        warn(
            f"{table.path} has the column {near[0]!r}, which is not read. Mark channels good or "
            "bad in a column named status.",
            DataWarning,
        )
    set_types(recording, _changed_types(table, rows, present))
    if "status" in table.columns:
        status = [cell.casefold() for cell in table.columns["status"]]
        for row in rows.values():
            if status[row] not in ("good", "bad", ""):
                raise table.fault(row, "status", "Write good, bad or n/a.")
        kept = [
            name for name in recording.info["bads"] if name not in rows or not status[rows[name]]
        ]
        recording.info["bads"] = kept + [name for name in rows if status[rows[name]] == "bad"]


def _changed_types(table: Table, rows: dict[str, int], present: dict[str, str]) -> dict[str, str]:
    if "type" not in table.columns:
        warn(f"{table.path} has no column named type, so it sets no types.", DataWarning)
        return {}
    given = {name: table.columns["type"][row].casefold() for name, row in rows.items()}
    # The recording's own type says more of MEG and optical sensors, and of a Laplacian.
    given = {
        name: kind
        for name, kind in given.items()
        if kind and not kind.startswith(("meg", "nirs", "hlu")) and present[name] != "csd"
    }
    if odd := [name for name, kind in given.items() if kind not in _TYPES]:
        warn(
            f"{table.path} gives {brief(odd)} a type that BIDS lacks, such as "
            f"{given[odd[0]].upper()!r}, so they are not decoded. Write EEG for EEG.",
            DataWarning,
        )
    types = {name: _TYPES.get(kind, "misc") for name, kind in given.items()}
    return {name: kind for name, kind in types.items() if kind != present[name]}


def _apply_electrodes(recording: Recording, path: Path) -> None:
    files, systems = sidecars(path, "electrodes"), sidecars(path, "coordsystem", [".json"])
    if not files or not {"eeg", "ecog", "seeg", "dbs"} & set(recording.get_channel_types()):
        return
    twin = files[0].name.rpartition("electrodes")[0] + "coordsystem.json"
    systems = [file for file in systems if file.name == twin] or systems
    if not systems:
        raise ValueError(f"{files[0]} has no coordsystem.json to give its axes. Add one.")
    content = {key.casefold(): value for key, value in read_json(systems[0]).items()}
    fields = {key: str(value).strip().casefold() for key, value in content.items()}
    frame, unit = (
        fields.get(f"eegcoordinate{key}") or fields.get(f"ieegcoordinate{key}", "")
        for key in ("system", "units")
    )
    if not frame:
        raise ValueError(f"{systems[0]} has no EEGCoordinateSystem. Add it.")
    table = read_table(files[0], ["name", "x", "y", "z"])
    places = np.column_stack([table.numbers(axis, "a coordinate") for axis in "xyz"])
    types = dict(zip(recording.ch_names, recording.get_channel_types(), strict=True))
    rows = {
        name: row
        for name, row in _rows_by_channel(recording, table)[0].items()
        if types[name] in ("eeg", "ecog", "seeg", "dbs") and np.isfinite(places[row]).all()
    }
    if not rows:
        raise ValueError(f"{table.path} places none of the recording's electrodes. Complete it.")
    radius = np.median(np.linalg.norm(places[list(rows.values())], axis=1))
    scale = _METRES.get(unit) or min(_METRES.values(), key=lambda m: abs(m * radius - 0.09))
    landmarks = _landmarks(content, frame, scale)
    places = to_head(places * scale, frame, landmarks, systems[0])
    montage = mne.channels.make_dig_montage(
        {name: places[row] for name, row in rows.items()}, coord_frame="head"
    )
    recording.set_montage(montage, on_missing="ignore", verbose="error")


def _landmarks(content: dict, frame: str, scale: float) -> np.ndarray | None:
    """Return the nasion and the left and right ear in metres, if they are given in ``frame``."""
    for prefix in ("anatomicallandmark", "fiducials"):
        points = content.get(f"{prefix}coordinates")
        system = str(content.get(f"{prefix}coordinatesystem", frame)).strip().casefold()
        unit = str(content.get(f"{prefix}coordinateunits")).strip().casefold()
        if not isinstance(points, dict) or system != frame:
            continue
        points = {name.casefold().replace("nasion", "nas"): at for name, at in points.items()}
        try:
            found = np.array([points[name] for name in ("nas", "lpa", "rpa")], dtype=float)
        except (KeyError, TypeError, ValueError):
            continue
        complete = found.shape == (3, 3) and np.isfinite(found).all()
        if complete and np.cross(found[1] - found[0], found[2] - found[0]).any():  # not on a line
            return found * _METRES.get(unit, scale)
    return None


def _check_description(recording: Recording, path: Path) -> None:
    for file in _descriptions(path):
        stated, sfreq = read_json(file).get("SamplingFrequency"), recording.info["sfreq"]
        if isinstance(stated, int | float):
            if abs(stated - sfreq) > 0.01 * sfreq:
                warn(
                    f"{file} gives a SamplingFrequency of {stated:g} Hz, but the recording's own "
                    f"{sfreq:g} Hz is used. Correct the one that is wrong.",
                    DataWarning,
                )
            return
