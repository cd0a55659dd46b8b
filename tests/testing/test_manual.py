"""The plugin pages show the template as it is, and their examples work."""

import re
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import pytest

import mne_deepfc as dfc

DOC = Path(__file__).parents[2] / "doc"


def block(page, holding):
    pattern = r"\.\. code-block:: \w+\n\n((?:   .*\n|\n)+)"
    (found,) = (b for b in re.findall(pattern, (DOC / page).read_text("utf-8")) if holding in b)
    return textwrap.dedent(found).strip()


@pytest.mark.parametrize(
    ("page", "file", "holding"),
    [
        ("plugin-bases.rst", "estimator.py", "build_network"),
        ("hooks.rst", "__init__.py", "hookimpl"),
    ],
)
def test_the_page_shows_the_template(page, file, holding, tmp_path):
    source = next(dfc.testing.new_plugin("my-method", tmp_path).rglob(file)).read_text("utf-8")
    assert block(page, holding) == source.split("\n", 2)[2].strip()


@pytest.mark.parametrize(
    "method", ["connectivity", "relevance", "predict_without_links", "figures"]
)
def test_the_capabilities_page_shows_the_connectivity_template(method, tmp_path):
    folder = dfc.testing.new_plugin("my-links", tmp_path, kind="connectivity")
    source = next(folder.rglob("estimator.py")).read_text("utf-8")
    assert textwrap.indent(block("capabilities.rst", f"def {method}("), "    ") in source


def test_the_pages_own_measure_passes_the_checks_of_links(tmp_path, monkeypatch):
    folder = dfc.testing.new_plugin("my-links", tmp_path, kind="connectivity")
    package = folder / "deepfc_my_links"
    (package / "measure.py").write_text(block("plugins.rst", "def added_prediction"), "utf-8")
    template = (package / "estimator.py").read_text("utf-8")
    edited = template.replace("lagged_correlation", "added_prediction")
    assert block("plugins.rst", "class MyLinksClassifier") in edited

    # Under a name of its own, since other tests import the unedited template.
    (package / "estimator.py").write_text(edited, "utf-8")
    package.rename(folder / "edited_links")
    monkeypatch.syspath_prepend(folder)
    spec = dfc.MethodSpec("my-links", "edited_links.estimator:MyLinksClassifier")
    with dfc.testing.temporary_plugin(spec):
        results = dfc.testing.check_method("my-links", ["connectivity", "relevance"])
    assert [result.status for result in results] == ["passed", "passed"]


def test_the_example_of_adaptation_passes_its_checks():
    names = {}
    exec(block("capabilities.rst", "class NearestPower"), names)
    with dfc.testing.temporary_plugin(dfc.MethodSpec("nearest", names["NearestPower"])):
        results = dfc.testing.check_method("nearest", ["calibration", "fine_tuning"])
    assert [result.status for result in results] == ["passed", "passed"]


def test_the_erp_plugin_passes_every_check(monkeypatch):
    module = ModuleType("my_package.pipelines")
    exec(block("plugin-bases.rst", "erp_lda"), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    with dfc.testing.temporary_plugin(module):
        dfc.testing.check_method("erp-lda")


@pytest.mark.filterwarnings("ignore")
def test_moabb_benchmark_runs_the_yaml_file(tmp_path, monkeypatch):
    import moabb

    # Left alone, MOABB would build every dataset that it knows.
    monkeypatch.setattr(moabb.paradigms.LeftRightImagery, "datasets", [])
    (tmp_path / "fbcsp.yml").write_text(block("moabb-directly.rst", "from: mne_deepfc"))
    dataset = moabb.datasets.fake.FakeDataset(
        ["left_hand", "right_hand"], 1, 1, 1, n_events=20, duration=70
    )
    results = moabb.benchmark(
        pipelines=str(tmp_path),
        evaluations=["WithinSession"],
        include_datasets=[dataset],
        results=str(tmp_path / "results"),
        output=str(tmp_path / "output"),
        n_jobs=1,
    )
    assert set(results["pipeline"]) == {"FBCSP"}
    assert results["score"].between(0, 1).all()
