import json
import os
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import mne_bids
import numpy as np
import pandas as pd
import pytest
from moabb.datasets.base import LocalBIDSDataset
from moabb.paradigms import LeftRightImagery

import mne_deepfc as dfc
from mne_deepfc.evaluation import FailedUnitsWarning, pipelines
from mne_deepfc.evaluation.identity import describe
from mne_deepfc.evaluation.runs import benchmarking, workers
from tests.evaluation.probes import NAMES, Power, assert_same_table, small


@pytest.fixture
def done(monkeypatch):
    """The subjects of the units that were run; the report is left out to save time."""
    subjects, run_unit = [], workers.run_unit

    def counted(unit):
        subjects.append(unit.identity["subject"])
        return run_unit(unit)

    monkeypatch.setattr(workers, "run_unit", counted)
    monkeypatch.setattr(benchmarking, "render", lambda records: b"")
    return subjects


def test_only_what_changed_is_redone_and_nothing_is_lost(done, tmp_path):
    base = {"methods": {"m": Power()}, "datasets": small(1), "out": tmp_path}
    first = dfc.benchmark(**base)
    for same in [
        {"n_jobs": 2},
        {"n_splits": 5},
        {"paradigm": "LeftRightImagery", "evaluation": "WithinSession"},
        {"datasets": small(9), "subjects": [1]},
        {"methods": {"m": Power(verbose="error")}},
        {"data_dir": tmp_path},
    ]:
        pd.testing.assert_frame_equal(dfc.benchmark(**{**base, **same}), first)
    assert done == ["1"]
    changes = [
        {"methods": {"m": Power(sharpness=2.0)}},
        {"paradigm": LeftRightImagery(fmax=30)},
        {"paradigm": LeftRightImagery(scorer="accuracy")},
        {"datasets": small(1, skill=0.1)},
        {"channels": ["C3", "C4"]},
        {"random_state": 1},
        {"n_splits": 4},
    ]
    for count, change in enumerate(changes, 2):
        dfc.benchmark(**{**base, **change})
        assert len(done) == count, change
    assert dfc.benchmark(**base).attrs["reused"] == 1
    stored = pd.read_csv(tmp_path / "results.csv")
    assert len(stored) == len(stored.drop_duplicates(["dataset", "pipeline"])) == 8
    assert stored["pipeline"][1] == "m (sharpness=2.0)"
    assert stored["dataset"][6] == "SimulatedMotorImagery (random_state=1)"
    run = json.loads(min((tmp_path / "runs").iterdir()).read_text())
    assert run["versions"]["mne-deepfc"] == dfc.__version__
    assert (run["settings"][0]["random_state"], run["settings"][0]["subjects"]) == (42, ["1"])


def test_a_new_plugin_version_redoes_its_units(done, tmp_path, monkeypatch):
    dfc.benchmark("csp-lda", small(1), out=tmp_path)
    newer = replace(dfc.get_method("csp-lda"), version="99")
    monkeypatch.setattr(pipelines, "get_method", lambda name: newer)
    dfc.benchmark("csp-lda", small(1), out=tmp_path)
    assert done == ["1", "1"]


def test_changed_epochs_redo_only_their_subject(done, tmp_path):
    epochs = {s: dfc.datasets.simulate_imagery(20, subject=s, ch_names=NAMES) for s in (1, 2, 3)}
    dfc.benchmark(Power(), {1: epochs[1], 2: epochs[2]}, out=tmp_path)
    epochs[2].get_data(copy=False)[7, 1, 100] += 1e-6
    dfc.benchmark(Power(), epochs, out=tmp_path)
    assert done == ["1", "2", "2", "3"]
    names = pd.read_csv(tmp_path / "results.csv")["dataset"].tolist()
    assert names == ["Epochs", "Epochs", "Epochs (data 2)", "Epochs"]


def test_descriptions_see_what_a_repr_hides():
    large = np.zeros(5000)
    assert describe(large) != describe(np.where(np.arange(5000) == 2500, 1.0, 0))
    assert describe(large) == describe(large.copy())
    first, second, third = (lambda x: x + 1), (lambda x: x + 2), (lambda x: x + 1)
    assert describe(first) == describe(third) != describe(second)


def test_a_failure_is_tried_again_and_then_forgotten(done, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Power, "fit", lambda *args: 1 / 0, raising=False)
        patch.setattr("tests.__version__", "1", raising=False)  # so its code is not in the key
        with pytest.warns(FailedUnitsWarning, match="ZeroDivisionError"):
            dfc.benchmark(Power(), small(1), out=tmp_path)
    monkeypatch.setattr("tests.__version__", "1", raising=False)
    assert len(dfc.benchmark(Power(), small(1), out=tmp_path)) == 1
    assert pd.read_csv(tmp_path / "failures.csv").empty


def test_an_interrupted_run_leaves_its_table(done, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        dfc.benchmark(Power(trouble="interrupt"), small(), out=tmp_path)
    assert pd.read_csv(tmp_path / "results.csv")["subject"].tolist() == [1]


def test_a_damaged_unit_is_kept_aside_and_redone(done, tmp_path):
    first = dfc.benchmark(Power(), small(), out=tmp_path)
    (tmp_path / "units" / f"{first['unit'][1]}.json").write_text('{"rows": [')
    with pytest.warns(UserWarning, match="damaged"):
        assert_same_table(dfc.benchmark(Power(), small(), out=tmp_path), first)
    assert done == ["1", "2", "2"]
    assert len(list(tmp_path.glob("units/*.damaged"))) == 1


def test_two_runs_at_once_duplicate_nothing(done, tmp_path, monkeypatch):
    barrier, run_unit, tables = threading.Barrier(2, timeout=120), workers.run_unit, []

    def together(unit):  # both have found the unit missing before either stores it
        barrier.wait()
        return run_unit(unit)

    def run():
        tables.append(dfc.benchmark(Power(), small(1), out=tmp_path / "new"))

    monkeypatch.setattr(workers, "run_unit", together)
    threads = [threading.Thread(target=run) for _ in range(2)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert done == ["1", "1"]
    pd.testing.assert_frame_equal(*tables)
    assert len(pd.read_csv(tmp_path / "new" / "results.csv")) == 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("results.csv", "mine", "not a benchmark's folder"),
        ("format.json", "[]", "does not describe a benchmark"),
        ("format.json", '{"format": "mne-deepfc-benchmark", "version": 4}', "Upgrade"),
    ],
)
def test_a_foreign_or_newer_folder_is_left_alone(name, content, message, tmp_path):
    (tmp_path / name).write_text(content)
    with pytest.raises((ValueError, FileExistsError), match=message):
        dfc.benchmark(Power(), small(1), out=tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


def test_a_folder_of_format_1_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "folder_v1", tmp_path / "old")
    old = pd.read_csv(folder / "results.csv")
    dfc.benchmark({"new": Power()}, small(1), out=folder)
    new = pd.read_csv(folder / "results.csv")
    pd.testing.assert_frame_equal(new[: len(old)], old)
    assert new["pipeline"].tolist() == ["csp-lda", "csp-lda", "new"]
    assert "csp-lda" in (folder / "report.html").read_text(encoding="utf-8")
    assert new["dataset"].nunique() == 2  # old scores are never set beside new ones
    assert json.loads((folder / "format.json").read_text())["version"] == 3
    for unit in (Path(__file__).parents[1] / "folder_v1/units").iterdir():
        assert (folder / "units" / unit.name).read_bytes() == unit.read_bytes()


def test_migration_spares_a_file_that_version_1_did_not_write(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "folder_v1", tmp_path / "old")
    (folder / "predictions.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="Rename that file"):
        dfc.benchmark(Power(), small(1), out=folder)
    assert (folder / "predictions.csv").read_text() == "mine"


def test_a_table_that_is_open_elsewhere_costs_no_result(done, tmp_path, monkeypatch):
    replace_file = os.replace

    def as_on_windows(source, target):
        if Path(target).name == "results.csv":
            raise PermissionError(13, "Access is denied")
        replace_file(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        with pytest.warns(UserWarning, match="results.csv is out of date.*close it"):
            assert len(dfc.benchmark(Power(), small(1), out=tmp_path)) == 1
    assert (tmp_path / "predictions.csv").exists()
    dfc.benchmark(Power(), small(1), out=tmp_path)
    assert (len(pd.read_csv(tmp_path / "results.csv")), done) == (1, ["1"])


def test_a_local_bids_dataset_is_known_by_its_files(done, tmp_path):
    raw = dfc.datasets.simulate_imagery_raw(20, ch_names=NAMES).set_montage(None)
    raw.info["line_freq"] = 50
    path = mne_bids.BIDSPath("01", task="mi", root=tmp_path / "bids", datatype="eeg")
    path = mne_bids.write_raw_bids(raw, path, allow_preload=True, format="BrainVision")

    def score():
        options = {"events": {"left_hand": 1, "right_hand": 2}, "paradigm": "imagery"}
        dataset = LocalBIDSDataset(path.root, interval=[0, 3], **options)
        return dfc.benchmark(Power(), dataset, out=tmp_path / "out")

    assert score()["samples"][0] == score()["samples"][0] == 20
    assert len(done) == 1
    events = path.copy().update(suffix="events", extension=".tsv").fpath
    events.write_bytes(b"".join(events.read_bytes().splitlines(True)[:-2]))
    assert score()["samples"][0] == 18
