"""Read text, tables and JSON as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..utils import AssumptionWarning, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))
_MISSING = ("", "n/a", "na", "nan", "#n/a", "null")
_DELIMITERS = "\t,;| "
_MOST_TITLE_ROWS = 30


def read_text(path: Path) -> str:
    """Return a file's text, with Unix line ends; what is not Unicode is read as Windows-1252."""
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * content.count(0) > len(content):
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{path} is damaged ({error.reason}). Save it as UTF-8.") from error
        # Byte by byte, since an editor may have added a few to a file in UTF-8.
        text = re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            content.decode("utf-8", "surrogateescape"),
        )
        if word := re.search(r"\w*[^\x00-\x7fµ°\xa0]\w*", text):
            warn(
                f"{path} is not UTF-8 and was read as Windows-1252, as in {word[0]!r}. If that is "
                "wrong, save it as UTF-8.",
                AssumptionWarning,
            )
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text.translate(_INVISIBLE)))


def read_json(path: Path) -> dict:
    """Return the object in a JSON file."""
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON ({error}). Correct it.") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} holds no JSON object. Enclose its fields in braces.")
    return content


def column_name(header: str) -> str:
    """Return ``header`` as BIDS spells it, so that "Trial Type" equals ``trial_type``."""
    name = re.sub(r"[(\[](s|sec|seconds)[)\]]", "", header.casefold())
    name = re.sub(r"[\s._-]+", "_", name.strip("#'\" \xa0\t*:"))
    return {"trialtype": "trial_type", "stimtype": "stim_type"}.get(name, name)


@dataclass(frozen=True)
class Table:
    """The cells of a text table.

    Attributes
    ----------
    path : pathlib.Path
    columns : dict of str to list of str
        By :func:`column_name`. Cells are trimmed, and "" where the value is missing.
    lines : list of int
        Each row's line in the file, from 1.
    """

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]

    def fault(self, row: int, column: str, remedy: str) -> ValueError:
        """Return the error for one cell."""
        cell = self.columns[column][row]
        return ValueError(
            f"{self.path} has the {column} {cell!r} in line {self.lines[row]}. {remedy}"
        )

    def numbers(self, column: str, unit: str) -> np.ndarray:
        """Return a column as floats, NaN where missing; a decimal comma must be beyond doubt."""
        cells = [cell.replace("\u2212", "-") for cell in self.columns[column]]
        everywhere = [cell for cells_ in self.columns.values() for cell in cells_]
        decimal_comma = not any("." in cell for cell in cells) and any(
            re.fullmatch(r"-?\d+,\d+", cell) and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell)
            for cell in everywhere
        )
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            cell = cell.replace(",", ".") if decimal_comma else cell
            if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", cell):
                values[row] = float(cell)
            elif cell:
                raise self.fault(row, column, f"Give {unit} with a decimal point, or n/a.")
        return values


def read_table(path: Path, required: Sequence[str]) -> Table:
    """Read the table whose header names the columns ``required``.

    The delimiter may be a tab, comma, semicolon, bar or space. Title rows, empty rows, comments
    and repeats of the header are skipped.
    """
    lines = read_text(path).split("\n")
    start, delimiter, header = _find_header(path, lines, required)
    rows = [
        (start + line, cells)
        for line, cells in _rows(lines[start:], delimiter)[1:]
        if any(cells)
        and list(map(column_name, cells)) != header
        and not (cells[0].startswith("#") and not any(cells[1:]))
    ]
    numbered = all(cells[0] == str(i) and cells[-1] for i, (_, cells) in enumerate(rows, 1))
    if numbered and all(len(cells) == len(header) + 1 for _, cells in rows):
        header = ["", *header]  # R numbers the rows in a column without a header
    width = max(i for i, name in enumerate(header, 1) if name)
    for line, cells in rows:
        # Without tabs, a cell that is absent or holds the delimiter shifts all that follow it.
        if any(cells[width:]) or (delimiter == " " and len(cells) < width):
            raise ValueError(
                f"{path} has {len(cells)} cells in line {line}, under {width} column names. Put "
                "one tab between cells, and n/a in empty ones."
            )
        cells += [""] * (width - len(cells))
    columns: dict[str, list[str]] = {}
    for i, name in enumerate(header[:width]):
        cells = ["" if row[i].casefold() in _MISSING else row[i] for _, row in rows]
        if name and columns.setdefault(name, cells) != cells:
            raise ValueError(f"{path} has two columns named {name!r}. Rename or remove one.")
    return Table(path, columns, [line for line, _ in rows])


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list]:
    """Return the header's line from 0, its delimiter and its column names."""
    for start, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        found = []
        for delimiter in _DELIMITERS if line.strip() else "":
            if delimiter == " " and any(other in line for other in _DELIMITERS[:-1]):
                continue
            header = [column_name(cell) for cell in _rows([line], delimiter)[0][1]]
            if set(required) <= set(header):
                found.append((start, delimiter, header))
        if found:
            return max(found, key=lambda candidate: len(candidate[2]))
    first = next((line.strip() for line in lines if line.strip()), "")
    raise ValueError(
        f"{path} has no header with {' and '.join(required)}; "
        + (f"it starts with {first[:60]!r}" if first else "it is empty")
        + ". Save it as text, with tabs between the columns."
    )


def _rows(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """Return each row's last line, from 1, and its trimmed cells."""
    if delimiter == " ":
        lines = [line.strip() for line in lines]

    def split(quoting: Literal[0, 1, 2, 3]) -> list[tuple[int, list[str]]]:
        text = io.StringIO("\n".join(lines))
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, quoting=quoting)
        return [(reader.line_num, cells) for cells in reader]

    rows = split(csv.QUOTE_MINIMAL)
    # A stray quotation mark swallows the rows that follow it.
    if any(re.search(f"\n.*[{delimiter}]|\n$", cell) for _, cells in rows for cell in cells):
        rows = split(csv.QUOTE_NONE)
    return [(line, list(map(_trimmed, cells))) for line, cells in rows]


def _trimmed(cell: str) -> str:
    """Remove padding, and the quotes by which spreadsheets and R mark a cell as text."""
    cell = cell.replace("\xa0", " ").strip()
    quoted = re.fullmatch(r"=?\"([^\"]*)\"|'([^']*)'?|“(.*)”", cell)
    return next(part for part in quoted.groups() if part is not None).strip() if quoted else cell
