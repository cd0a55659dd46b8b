"""A unit's warnings reach the caller under their own categories."""

import json
import warnings

import pytest
from sklearn.exceptions import ConvergenceWarning

import mne_deepfc as dfc
from mne_deepfc.evaluation.runs import benchmarking
from mne_deepfc.evaluation.runs.stored_warnings import warn_again, with_warnings
from mne_deepfc.utils import ArgumentWarning, DataWarning, DeepFCWarning, LeakageWarning
from tests.evaluation import stand_ins
from tests.evaluation.probes import NAMES, Power, small


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr(benchmarking, "render", lambda records: b"")


@pytest.fixture
def copied():
    """Three sessions, of which two hold the same trials."""
    once = dfc.datasets.simulate_imagery(12, ch_names=NAMES)
    other = dfc.datasets.simulate_imagery(12, session=1, ch_names=NAMES)
    return {"datasets": {1: [once, once, other]}, "evaluation": "cross-session"}


def categories(function, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*args, **kwargs)
    return [item.category for item in caught]


def test_categories_survive_a_run_and_its_resumption(copied, tmp_path):
    for _ in ("run", "resumed"):
        found = categories(dfc.benchmark, Power(band=(4, 20)), out=tmp_path, **copied)
        assert found == [LeakageWarning, ArgumentWarning]
    assert len(list(tmp_path.glob("units/*"))) == 1


def test_leakage_as_an_error_loses_no_unit(copied, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", LeakageWarning)
        with pytest.raises(LeakageWarning, match="hold the same trials"):
            dfc.benchmark(Power(), out=tmp_path, **copied)
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 4


def test_a_warning_of_reading_keeps_its_category_for_every_method():
    dataset = stand_ins.like(small(1), 4, rates=(128, 100))
    with pytest.warns(DataWarning, match="^a, b: A subject of .* at 100 and 128 Hz"):
        dfc.benchmark({"a": Power(), "b": Power(sharpness=2)}, dataset, n_splits=2)


def test_a_category_that_cannot_be_had_gives_way_to_its_base():
    class LocalWarning(LeakageWarning):
        pass

    record = with_warnings({"pipeline": "m"}, [("a", LocalWarning), ("b", ConvergenceWarning)])
    record = json.loads(json.dumps(record))
    record["warnings"] += ["from format 2", "edited"]
    record["warning_categories"]["edited"] = ["builtins:print", "absent:Warning", ""]
    expected = [LeakageWarning, ConvergenceWarning, DeepFCWarning, DeepFCWarning]
    assert categories(warn_again, [record]) == expected
