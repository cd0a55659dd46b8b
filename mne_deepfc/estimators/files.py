"""Write files whole or not at all."""

import os
import uuid
from pathlib import Path


def check_destination(path: Path, overwrite: bool, remedy: str) -> None:
    """Refuse a ``path`` that cannot be written, or that exists; ``remedy`` allows the latter."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} already exists. {remedy} to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")


def write_atomically(path: Path, content: bytes, overwrite: bool = True) -> None:
    """Write ``content`` beside ``path`` and move it there, so that no reader sees a part."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            try:
                os.link(draft, path)  # unlike a rename, this fails if the name was taken meanwhile
                return
            except OSError:  # or the file system has no links
                check_destination(path, False, "Pass overwrite=True")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
