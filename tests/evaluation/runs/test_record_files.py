import json
import shutil
import subprocess
import sys
from functools import reduce

import pandas as pd
import pytest

import mne_deepfc as dfc
from mne_deepfc.evaluation.runs import record_files
from mne_deepfc.evaluation.runs.folder import Folder
from tests.evaluation.probes import Power, small


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    dfc.benchmark(Power(), small(1), out=folder, n_splits=2)
    return folder


@pytest.fixture
def unit(finished, tmp_path):
    return next(shutil.copytree(finished, tmp_path / "copy").glob("units/*.json"))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["rows"], 3),
        (["rows"], []),
        (["rows", 0], [1]),
        (["rows", 0, "score"], "high"),
        (["rows", 0, "samples"], 10**400),
        (["rows", 0, "subject"], {}),
        (["identity"], {}),
        (["identity", "setting", "paradigm", "filters"], None),
        (["position"], "first"),
        (["run"], 7),
        (["error"], "and rows too"),
        (["figures"], None),
        (["warnings"], [["nested"]]),
        (["majority"], None),
        (["band"], [8]),
        (["predictions", "true"], [0]),
        (["predictions", "predicted", 0], 2),
        (["predictions", "probability", 0], [1]),
        (["anything"], reduce(lambda inner, _: [inner], range(200), [])),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_misshapen_unit_is_set_aside(path, value, unit):
    record = json.loads(unit.read_text())
    reduce(lambda part, key: part[key], path[:-1], record)[path[-1]] = value
    unit.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match=f"{unit.name} is damaged"):
        assert Folder(unit.parents[1]).records() == []
    assert len(list(unit.parent.glob("*.damaged"))) == 1


def test_a_stray_file_breaks_no_later_run(unit):
    (unit.parent / "notes.json").write_text("[1, 2]")
    (unit.parent / "folder.json").mkdir()
    with pytest.warns(UserWarning, match="is damaged"):
        assert dfc.benchmark(Power(), small(1), out=unit.parents[1], n_splits=2).attrs["reused"]
    assert len(pd.read_csv(unit.parents[1] / "results.csv")) == 1


CAPPED = """
import resource, sys, psutil
from pathlib import Path
from mne_deepfc.evaluation.runs.record_files import read_record
process = psutil.Process()
memory, seconds = process.memory_info().vms + 300_000_000, int(sum(process.cpu_times()[:2])) + 10
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        read_record(path)
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_oversized_units_are_refused_within_a_cap_on_memory_and_time(tmp_path):
    (tmp_path / "deep.json").write_text("[" * 500_000 + "]" * 500_000)
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(5 * 10**9)
    (tmp_path / "many.json").write_text("[" + "{}," * 9_000_000 + "0]")
    (tmp_path / "words.json").write_text("[" + '"ab",' * 6_000_000 + "0]")
    process = subprocess.run(
        [sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True
    )
    (tmp_path / "huge.json").unlink()
    assert process.stdout.splitlines() == [
        "it is nested too deeply",
        "it is not a file of at most 32 MB",
        "it holds too many values",
        "it holds too many values",
    ], process.stderr


def test_a_unit_beyond_the_limit_keeps_its_score(unit, monkeypatch):
    record = json.loads(unit.read_text())
    monkeypatch.setattr(record_files, "MOST_BYTES", unit.stat().st_size + 5000)
    unit.unlink()
    record["predictions"] = {name: 100 * column for name, column in record["predictions"].items()}
    stored = Folder(unit.parents[1]).put(record)
    assert (stored["rows"], "predictions" in stored) == (record["rows"], False)
    assert "predictions are too large" in stored["warnings"][-1]
