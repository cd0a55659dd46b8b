"""Open a model file's archives without allocating more than their size can justify."""

import io
import json
import math
import os
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

LIMIT_VARIABLE = "MNE_DEEPFC_MODEL_MB"

_ALLOWANCE = 32e6  # bytes that any file may unpack to
_RATIO = 20  # and more for each byte of the file; weights compress by less than 2
_JSON_VALUE = 20  # bytes of the limit that one JSON value counts for
_DEEPEST = 200


class OversizedError(ValueError):
    """A model file asks for more memory than its size can justify."""


def size_limit(n_bytes: int) -> float:
    """Return the bytes that a file of ``n_bytes`` may unpack to."""
    setting = os.environ.get(LIMIT_VARIABLE)
    try:
        allowance = float(setting) * 1e6 if setting else _ALLOWANCE
    except ValueError:
        raise OversizedError(f"{LIMIT_VARIABLE} is {setting!r}, not a number of MB") from None
    return allowance + _RATIO * n_bytes


def require(n_bytes: float, limit: float, what: str) -> None:
    """Raise :class:`OversizedError` if ``what`` takes more than ``limit`` bytes."""
    if n_bytes > limit:
        raise OversizedError(
            f"{what} would take {n_bytes / 1e6:.3g} MB, and the limit for a file of its size is "
            f"{limit / 1e6:.3g} MB"
        )


def read_member(archive: zipfile.ZipFile, name: str, limit: float) -> bytes:
    """Unpack one member, and no more of it than it declares."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("Only deflate can be unpacked a little at a time.")
    require(member.file_size, limit, f"its {name}")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def read_json(archive: zipfile.ZipFile, name: str, limit: float) -> Any:
    """Parse one member, whose values take far more room as Python objects than as text."""
    text = read_member(archive, name, limit)
    n_values = sum(text.count(mark) for mark in (b",", b"[", b"{"))
    require(_JSON_VALUE * n_values, limit, f"the values of its {name}")
    return json.loads(text)


def checked_state(state: bytes, limit: float) -> tuple[dict[str, Any], bytes]:
    """Return the schema of a skops archive, and the archive with every member checked."""
    archive = zipfile.ZipFile(io.BytesIO(state))
    require(sum(member.file_size for member in archive.infolist()), limit, "its contents")
    schema = read_json(archive, "schema.json", limit)
    total, sizes, seen = 0.0, dict[str, float](), set()
    for node in _nodes(schema):
        if node["__loader__"] == "ConstructorFromReduceNode" and node["__module__"] == "builtins":
            if node["__class__"] not in ("range", "frozenset", "complex"):
                raise ValueError("skops does not store this type by calling it.")
        elif isinstance(name := node.get("file"), str) and node.get("__id__") not in seen:
            if name not in sizes:
                sizes[name] = _size_in_memory(read_member(archive, name, limit), limit)
            total += sizes[name]
            require(total, limit, "its arrays")
            seen.add(node.get("__id__") or object())
    if all(member.compress_type == zipfile.ZIP_STORED for member in archive.infolist()):
        return schema, state
    buffer = io.BytesIO()  # skops would unpack a member past the size that it declares
    with zipfile.ZipFile(buffer, "w") as plain:
        for name in ("schema.json", *sizes):
            plain.writestr(name, read_member(archive, name, limit))
    return schema, buffer.getvalue()


def _nodes(value: object, depth: int = 0) -> Iterator[dict[str, Any]]:
    if depth > _DEEPEST:
        raise ValueError("The schema is nested too deeply.")
    if isinstance(value, dict) and "__loader__" in value:
        yield value
    for child in value.values() if isinstance(value, dict) else value:  # type: ignore[attr-defined]
        if isinstance(child, dict | list):
            yield from _nodes(child, depth + 1)


def _size_in_memory(content: bytes, limit: float) -> float:
    """Return the bytes that a member asks for: an array, a sparse matrix or plain bytes."""
    stream = io.BytesIO(content)
    if content.startswith(b"PK"):
        parts = zipfile.ZipFile(stream)
        require(sum(member.file_size for member in parts.infolist()), limit, "a sparse matrix")
        return sum(_array_size(read_member(parts, name, limit)) for name in parts.namelist())
    return _array_size(content)


def _array_size(content: bytes) -> float:
    if not content.startswith(np.lib.format.MAGIC_PREFIX):
        return len(content)
    stream = io.BytesIO(content)
    first = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return max(len(content), math.prod(shape) * max(1, dtype.itemsize))
