"""The output folder: one file a unit, and tables that are rebuilt from them."""

import json
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from ...estimators.files import write_atomically
from ...utils import DataWarning, IncompleteRunWarning, warn
from ..records import Record
from ..report.paper import paper_files
from ..report.study import Study
from .paper_folder import write_paper
from .record_files import parse, read_json, read_record
from .stored_warnings import with_warnings

FORMAT, VERSION = "mne-deepfc-benchmark", 3
_OURS = ("results.csv", "failures.csv", "audit.csv", "predictions.csv", "report.html")
_SUBFOLDERS = ("units", "failures", "runs")


def _json(content: dict[str, Any]) -> bytes:
    indent = None if "predictions" in content else 1
    return json.dumps(content, indent=indent, allow_nan=False).encode() + b"\n"


def _within_limits(record: Record) -> Record:
    """Leave out of a record, with a warning in it, what would make its file unreadable."""
    for name in ("predictions", "links", "figures"):
        with suppress(ValueError):
            parse(_json(record))
            break
        if record.get(name):
            note = f"Its {name} are too large for a unit's file, and are not kept."
            record = {"figures": {}, **{key: record[key] for key in record if key != name}}
            record = with_warnings(record, [(note, IncompleteRunWarning)])
    return record


class Folder:
    """A benchmark's folder, created if need be; several runs may use it at once."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"{self.path} is a file. Give a folder for the results.")
        marker = self.path / "format.json"
        # In this order, because another run writes the marker before anything else.
        taken = [name for name in (*_OURS, *_SUBFOLDERS) if (self.path / name).exists()]
        if not marker.exists():
            if taken:
                raise FileExistsError(
                    f"{self.path} holds {', '.join(taken)}, which a benchmark would overwrite, and "
                    "is not a benchmark's folder. Choose a new or empty folder."
                )
            self.path.mkdir(parents=True, exist_ok=True)
            write_atomically(marker, _json({"format": FORMAT, "version": VERSION}))
        self._check_format(marker)
        for name in _SUBFOLDERS:
            (self.path / name).mkdir(exist_ok=True)

    def _check_format(self, marker: Path) -> None:
        try:
            stated = read_json(marker)
            version = int(stated["version"]) if stated["format"] == FORMAT else None
        except (ValueError, KeyError, TypeError, OverflowError):
            version = None
        if version is None:
            raise ValueError(f"{marker} does not describe a benchmark. Choose another folder.")
        if version > VERSION:
            raise ValueError(
                f"{self.path} has format version {version}, and this release reads up to "
                f"{VERSION}. Upgrade mne-deepfc, or choose another folder."
            )
        if version < VERSION:
            self._migrate(marker)

    def _migrate(self, marker: Path) -> None:
        """Raise a folder of an earlier version, whose units stay as they are.

        Earlier releases must then refuse it. They would rebuild its tables and report without what
        they do not know, such as the sizes of a learning curve or the adjustment for power.
        """
        # Version 1 wrote no predictions. The marker is read last, as another run may be migrating.
        theirs = self.path / "predictions.csv"
        if theirs.exists() and int(read_json(marker)["version"]) < 2:
            raise FileExistsError(f"A benchmark would overwrite {theirs}. Rename that file.")
        write_atomically(marker, _json({"format": FORMAT, "version": VERSION}))

    def lock(self) -> FileLock:
        """Return the lock under which the tables are rebuilt; it dies with its process."""
        return FileLock(self.path / ".lock")

    def add_run(self, run: str, settings: dict[str, Any]) -> None:
        """Record what is needed to repeat a run."""
        write_atomically(self.path / "runs" / f"{run}.json", _json(settings))

    def versions(self) -> dict[str, dict[str, str]]:
        """Return the packages' versions in each run whose file can be read."""
        found = {}
        for path in (self.path / "runs").glob("*.json"):
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
                found[path.stem] = {k: str(v) for k, v in read_json(path)["versions"].items()}
        return found

    def write_paper(self, study: Study) -> None:
        """Write ``paper/``, with the figures that rendering the report has left in ``study``."""
        write_paper(self.path / "paper", paper_files(study, self.versions()))

    def get(self, key: str) -> Record | None:
        """Return a finished unit's record, or None."""
        return _read(self.path / "units" / f"{key}.json")

    def put(self, record: Record) -> Record:
        """Store a record and return the one that stands: a finished unit is never replaced."""
        name, record = f"{record['key']}.json", _within_limits(record)
        if "error" in record:
            write_atomically(self.path / "failures" / name, _json(record))
        else:
            with suppress(FileExistsError):
                write_atomically(self.path / "units" / name, _json(record), overwrite=False)
        return self.get(record["key"]) or record

    def records(self) -> list[Record]:
        """Return every finished unit and every failure not since made good, oldest run first."""
        found = {}
        for name in ("failures", "units"):
            for path in (self.path / name).glob("*.json"):
                if record := _read(path):
                    found[record["key"]] = record
        return sorted(found.values(), key=lambda record: (record["run"], record["position"]))


def _read(path: Path) -> Record | None:
    try:
        return read_record(path)
    except FileNotFoundError:
        return None
    except ValueError as error:
        cause = (
            "it is not JSON" if isinstance(error, json.JSONDecodeError | UnicodeError) else error
        )
    aside = path.with_suffix(f".{uuid.uuid4().hex[:8]}.damaged")
    with suppress(FileNotFoundError):
        path.rename(aside)
        warn(f"{path} is damaged: {cause}. It is kept as {aside.name}, and redone.", DataWarning)
    return None
