"""Read the folder's JSON files, which anyone may have edited, within limits."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..identity import digest
from ..records import Record

#: A unit with figures, links and 100,000 predictions takes about 10 MB.
MOST_BYTES = 32_000_000
_MOST_VALUES = 3_000_000
_MOST_CONTAINERS = 1_000_000
_DEEPEST = 64

Check = Callable[[Any], bool]


def read_json(path: Path) -> Any:
    """Return a file's content; raise ``ValueError`` if it is no JSON or exceeds the limits."""
    if path.stat().st_size > MOST_BYTES or not path.is_file():
        raise ValueError(f"it is not a file of at most {MOST_BYTES // 10**6} MB")
    return parse(path.read_bytes())


def parse(text: bytes) -> Any:
    """Like :func:`read_json`, for the file's bytes."""
    containers = text.count(b"[") + text.count(b"{")
    if len(text) > MOST_BYTES or containers > _MOST_CONTAINERS or text.count(b",") > _MOST_VALUES:
        raise ValueError("it holds too many values")
    try:
        content = json.loads(text, parse_constant=lambda _: None)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    level = [content] if type(content) in (dict, list) else []
    for _ in range(_DEEPEST):
        inner = (item.values() if type(item) is dict else item for item in level)
        level = [v for item in inner for v in item if type(v) in (dict, list)]
        if not level:
            return content
    raise ValueError("it is nested too deeply")


def _of(*types: type | None) -> Check:
    return lambda value: (value if value is None else type(value)) in types


def _list_of(check: Check) -> Check:
    return lambda value: type(value) is list and all(map(check, value))


def _values_of(check: Check) -> Check:
    return lambda value: type(value) is dict and all(map(check, value.values()))


def _with(**fields: Check) -> Check:
    return lambda value: (
        type(value) is dict
        and all(name in value and check(value[name]) for name, check in fields.items())
    )


def _number(value: object) -> bool:
    return value is None or (type(value) in (int, float) and abs(value) < 1e38)  # type: ignore[arg-type]


def _cell(value: object) -> bool:
    return type(value) in (str, bool) or _number(value)


def _rows(**fields: Check) -> Check:
    def flat(row: dict[str, Any]) -> bool:
        numeric = [v for k, v in row.items() if k.startswith("score") or k in _NUMERIC]
        return all(map(_cell, row.values())) and all(map(_number, numeric))

    return lambda rows: bool(rows) and _list_of(lambda r: _with(**fields)(r) and flat(r))(rows)


_text = _of(str)
_NUMERIC = ("time", "samples", "samples_test", "n_classes", "data_size", "calibration_size")
_IDENTITY = _with(
    kind=_text,
    subject=_text,
    data=_of(str, None),
    method=_with(name=_text),
    setting=_with(evaluation=_text, dataset=_with(code=_text), paradigm=_of(dict)),
)
_SCORE_ROWS = _rows(subject=_text, session=_text, score=_number, time=_number, n_classes=_number)
_ABOUT = ("name", "summary", "citation", "departure", "preset", "changes")
_FIGURES = _values_of(_text)
_BY_KIND: dict[str, dict[str, Check]] = {
    "score": {
        "rows": _SCORE_ROWS,
        "metric": _text,
        "classes": _list_of(_text),
        "majority": lambda value: value is not None and _number(value),
        "figures": _FIGURES,
    },
    "skill": {"rows": _rows(subject=_text, skill=_number, predicted=_number), "figures": _FIGURES},
    "audit": {"rows": _rows(check=_text, status=_text, finding=_text), "figures": _FIGURES},
}
_OPTIONAL: dict[str, Check] = {
    "warnings": _list_of(_text),
    "warning_categories": _values_of(_list_of(_text)),
    "baseline": _of(bool),
    "about": lambda about: about == {} or _with(**dict.fromkeys(_ABOUT, _text))(about),
    "band": lambda band: _list_of(_number)(band) and len(band) == 2,
    "channels": _list_of(_text),
    "retyped": _values_of(_text),
    "links": _of(dict, None),
}


def _sound_predictions(columns: object, n_classes: int) -> bool:
    def label(value: object) -> bool:
        return type(value) is int and 0 <= value < n_classes

    def shares(row: Any) -> bool:
        return _list_of(_number)(row) and len(row) == n_classes

    texts, whole, labels = _list_of(_text), _list_of(_of(int)), _list_of(label)
    needed = _with(
        subject=texts, session=texts, trial=whole, fold=whole, true=labels, predicted=labels
    )
    if not isinstance(columns, dict) or not needed(columns):
        return False
    return all(
        (name == "probability" and column is None)
        or (
            _list_of(shares if name == "probability" else _cell)(column)
            and len(column) == len(columns["true"])
        )
        for name, column in columns.items()
    )


def read_record(path: Path) -> Record:
    """Return a unit or a failure; raise ``ValueError`` with what is wrong with it."""
    record = read_json(path)
    if not _with(key=_text, run=_text, position=_of(int), identity=_IDENTITY)(record):
        raise ValueError("it does not describe a unit")
    if not record["key"] == path.stem == digest(record["identity"]):
        raise ValueError("its identity does not match its name")
    if record["identity"]["kind"] not in _BY_KIND:
        raise ValueError("its kind is unknown")
    fields = _BY_KIND[record["identity"]["kind"]]
    if path.parent.name == "failures":
        fields = {"error": _text}
    fields = fields | {name: check for name, check in _OPTIONAL.items() if name in record}
    wrong = [name for name, check in fields.items() if not _with(**{name: check})(record)]
    wrong += [name for name in ("rows", "error") if name in record and name not in fields]
    if not wrong and "predictions" in record:
        sound = _sound_predictions(record["predictions"], len(record.get("classes", ())))
        wrong = [] if sound else ["predictions"]
    if wrong:
        raise ValueError(f"its field {wrong[0]!r} is missing or misshapen")
    return record
