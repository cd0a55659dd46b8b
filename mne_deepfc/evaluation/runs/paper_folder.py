"""Write ``paper/``, and replace only what a benchmark wrote there and nobody has changed since.

People edit a draft of their methods in place, and may have a folder of that name already. So a
hidden file lists the checksums of what was written.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from ...estimators.files import write_atomically
from ...utils import IncompleteRunWarning, warn
from .record_files import read_json

_LIST = ".written.json"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _written(folder: Path) -> dict[str, list[str]] | None:
    """Return the checksums that each of our files may have; None if ``folder`` is not ours."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return {}
    try:
        listed = read_json(folder / _LIST)
        return {name: list(sums) for name, sums in listed.items()}
    except (OSError, ValueError, AttributeError, TypeError):
        return None


def write_paper(folder: Path, files: Mapping[str, bytes]) -> None:
    """Bring ``folder`` up to date with ``files``, by name."""
    written = _written(folder)
    if written is None:
        warn(
            f"{folder} is not a benchmark's, and is left as it is. Rename it and run again to get "
            "the tables, figures and text for a paper; no unit is redone.",
            IncompleteRunWarning,
        )
        return
    folder.mkdir(exist_ok=True)
    known = [path for path in folder.iterdir() if path.name in written or path.name in files]
    present = {path.name: _checksum(path.read_bytes()) for path in known if path.is_file()}
    edited = {
        path.name for path in known if present.get(path.name) not in written.get(path.name, ())
    }
    wanted = {name: _checksum(content) for name, content in files.items()}

    # The list comes first and holds both checksums, so an interruption passes for no edit.
    listed = {name: [checksum] for name, checksum in wanted.items()}
    for name in present.keys() - edited:
        listed.setdefault(name, []).append(present[name])
    listed |= {name: written.get(name, []) for name in edited}
    write_atomically(folder / _LIST, json.dumps(listed, indent=1, sort_keys=True).encode())

    for name, content in files.items():
        if name not in edited and present.get(name) != wanted[name]:
            write_atomically(folder / name, content)
    for name in present.keys() - edited - files.keys():  # such as a figure of deleted units
        (folder / name).unlink()
    if outdated := sorted(n for n in edited & files.keys() if wanted[n] not in written.get(n, ())):
        warn(
            f"You have changed {', '.join(outdated)} in {folder}, so your version is kept, and may "
            "be out of date. Rename it and run again to get a new one; no unit is redone.",
            IncompleteRunWarning,
        )
