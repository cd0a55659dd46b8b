"""Records as tables, in which results of different settings never share a name."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..identity import digest
from ..records import Record
from ..statistics import chance_level, registered_baselines

COLUMNS = ["score", "time", "samples", "samples_test", "n_classes", "subject", "session"]
COLUMNS += ["channels", "n_sessions", "dataset", "pipeline"]
FAILURE_COLUMNS = ["dataset", "subject", "pipeline", "kind", "error", "unit"]
AUDIT_COLUMNS = ["dataset", "subject", "session", "pipeline", "check", "status", "score"]
AUDIT_COLUMNS += ["chance", "p_value", "finding"]
PREDICTION_COLUMNS = ["dataset", "pipeline", "subject", "session", "trial", "fold"]
_DECISION = ("true", "predicted", "probability")


def flatten(description: object, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of nested dicts, each with its dotted path."""
    if isinstance(description, dict):
        for key, value in description.items():
            yield from flatten(value, f"{path}.{key}" if path else key)
    else:
        yield path, description


def _difference(first: object, other: object) -> str:
    """Say in a few words what ``other`` changes; single values say it best."""
    old, new = dict(flatten(first)), dict(flatten(other))
    changed = {key: value for key, value in new.items() if old.get(key) != value}
    if "estimator.n_trials" in new.keys() ^ old.keys():  # wrapping a method changes every path
        return f"tuned, {new['estimator.n_trials']}" if "estimator.n_trials" in new else "not tuned"
    if "evaluation" in changed:
        changed.pop("n_splits", None)
    if "revision" in changed:  # these differ with the release alone
        changed = {k: v for k, v in changed.items() if not k.endswith((".class", "simulate"))}
    if "calibration_size" in changed:
        changed.pop("calibration_labeled", None)
        changed["calibration_size"] = ",".join(map(str, new["calibration_size"]))
    words = {}
    for path, value in changed.items():
        name = path.rpartition(".")[2]
        if name == "class":
            name, value = path.rpartition(".")[0], re.sub(r"^[\w.<>]*\.", "", value)
            if old.get(path, "").partition(" ")[0] != new[path].partition(" ")[0]:
                value = value.partition(" ")[0]
        text = value if isinstance(value, str) else json.dumps(value).replace('"', "")
        text = str(value) if value is None or isinstance(value, bool) else text
        words[f"{name}={text if len(text) <= 40 else digest(value)[:6]}"] = isinstance(value, list)
    return ", ".join(([word for word, long in words.items() if not long] or list(words))[:3])


class _Names:
    """The first description keeps its name; later ones add how they differ from it."""

    def __init__(self) -> None:
        self.first: dict[str, Any] = {}
        self.given: dict[str, str] = {}

    def __call__(self, name: str, description: object) -> str:
        key = digest(description)
        if key not in self.given:
            first = self.first.setdefault(name, description)
            label = name if first is description else f"{name} ({_difference(first, description)})"
            if label in self.given.values() or label == f"{name} ()":
                label = f"{name} ({key[:6]})"
            self.given[key] = label
        return self.given[key]


def labelled(records: list[Record]) -> list[Record]:
    """Add the ``dataset`` and ``pipeline`` names under which each record appears."""
    datasets = _Names()
    pipelines: dict[str, _Names] = defaultdict(_Names)
    contents: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    labels = {}
    # A run that only failed does not take the plain name.
    for record in sorted(records, key=lambda record: "error" in record):
        identity = record["identity"]
        dataset = datasets(identity["setting"]["dataset"]["code"], identity["setting"])
        # A cross-subject fold digests the whole cohort, and its subject's audit only that subject.
        together = identity["setting"]["evaluation"] in ("cross-subject", "pooled")
        apart = identity["kind"] if together else ""
        seen = contents[dataset, identity["subject"], apart]
        if identity["data"] not in seen:
            seen.append(identity["data"])
        if revision := seen.index(identity["data"]):
            dataset = f"{dataset} (data {revision + 1})"
        pipeline = pipelines[dataset](identity["method"]["name"], identity["method"])
        labels[record["key"]] = {"dataset": dataset, "pipeline": pipeline}
    return [{**record, **labels[record["key"]]} for record in records]


def _table(records: list[Record], columns: list[str]) -> pd.DataFrame:
    rows = [
        {
            **row,
            "dataset": record["dataset"],
            "pipeline": record["pipeline"],
            "evaluation": record["identity"]["setting"]["evaluation"],
            "metric": record.get("metric"),
            "unit": record["key"],
        }
        for record in records
        for row in record.get("rows", ())
    ]
    table = pd.DataFrame(rows)
    return table.reindex(columns=list(dict.fromkeys([*columns, *table.columns])))


def results_table(records: list[Record]) -> pd.DataFrame:
    """Return MOABB's columns, then ``evaluation``, ``metric`` and ``unit``."""
    table = _table([r for r in records if r["identity"]["kind"] != "audit"], COLUMNS)
    if "data_size" in table:
        table["trials_per_class"] = table["data_size"] / table["n_classes"]
    last = ["evaluation", "metric", "unit"]
    table = table.reindex(columns=[*table.columns.drop(last, errors="ignore"), *last])
    scores = [name for name in table if name.startswith("score_")]
    return table.astype(dict.fromkeys(COLUMNS[:5] + scores, "float32"))  # as MOABB stores them


def chance_levels(records: list[Record]) -> dict[str, float]:
    """Return what guessing scores on each dataset, over its units; NaN for an unknown metric."""
    levels = defaultdict(list)
    for record in records:
        if "majority" in record:
            n_classes = len(record["classes"])
            level = chance_level(record["metric"], n_classes, record["majority"])
            levels[record["dataset"]].append(level)
    return {dataset: float(np.mean(own)) for dataset, own in levels.items()}


def baselines_of(records: list[Record]) -> list[str]:
    """Return the pipelines that are baselines; units from before format 3 are known by name."""
    registered = registered_baselines()
    return [
        record["pipeline"]
        for record in records
        if record.get("baseline", record["identity"]["method"]["name"] in registered)
    ]


def audit_table(records: list[Record]) -> pd.DataFrame:
    """Return one row per check. Of two audits of a unit, more checks and then permutations win."""
    audits = [r for r in records if r["identity"]["kind"] == "audit" and "rows" in r]
    audits.sort(
        key=lambda r: (len({row["check"] for row in r["rows"]}), r["identity"]["n_permutations"])
    )
    best = {(r["dataset"], r["pipeline"], r["identity"]["subject"]): r for r in audits}
    return _table(list(best.values()), AUDIT_COLUMNS)[AUDIT_COLUMNS]


def predictions_table(records: list[Record]) -> pd.DataFrame:
    """Return one row per test trial: its classes by name, and ``p_CLASS`` if there are any."""
    parts = []
    for record in records:
        if not (kept := record.get("predictions")):
            continue
        classes = np.array(record["classes"], dtype=object)
        columns = {"dataset": record["dataset"], "pipeline": record["pipeline"]}
        columns |= {name: values for name, values in kept.items() if name not in _DECISION}
        columns |= {name: classes[kept[name]] for name in ("true", "predicted")}
        if "data_size" in kept:
            n_classes = {row["session"]: row["n_classes"] for row in record["rows"]}
            of_trial = pd.Series(kept["session"]).map(n_classes)
            columns["trials_per_class"] = pd.Series(kept["data_size"]) / of_trial
        if kept.get("probability"):
            shares = np.array(kept["probability"], dtype=float).T
            columns |= {f"p_{name}": p for name, p in zip(classes, shares, strict=True)}
        parts.append(pd.DataFrame({**columns, "unit": record["key"]}))
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    last = ["true", "predicted", *(name for name in table if name.startswith("p_")), "unit"]
    first = dict.fromkeys([*PREDICTION_COLUMNS, *table.columns.drop(last, errors="ignore")])
    return table.reindex(columns=[*first, *last])


def failures_table(records: list[Record]) -> pd.DataFrame:
    """Return one row for each failed unit."""
    rows = [{**r["identity"], **r, "unit": r["key"]} for r in records if "error" in r]
    return pd.DataFrame(rows, columns=FAILURE_COLUMNS)


def as_csv(table: pd.DataFrame) -> bytes:
    """Return CSV in which a spreadsheet takes no name for a formula."""

    def text(value: object) -> object:
        risky = isinstance(value, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", value)
        return f"'{value}" if risky else value

    safe = table.assign(**{n: table[n].map(text) for n in table.select_dtypes(exclude="number")})
    return safe.rename(columns=text).to_csv(index=False).encode()
