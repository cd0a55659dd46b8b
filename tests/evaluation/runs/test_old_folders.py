"""A folder that release 0.2.0 wrote opens whole. Never regenerate ``folder_v2``.

It holds ``kcs-fcnet`` (with links and figures) and ``ts-lr`` on three subjects of ``DATASET``, an
audit, a learning curve with a warning, and a failure. Its ``report.html`` is left out for its size.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import mne_deepfc as dfc
from tests.evaluation.probes import small

STORED = Path(__file__).parents[1] / "folder_v2"
DATASET = {"n_subjects": 3, "n_trials": 12, "skill": 1.0}


@pytest.fixture(scope="module")
def reopened(tmp_path_factory):
    """The folder after this release has repeated one of its runs, and that run's results."""
    folder = shutil.copytree(STORED, tmp_path_factory.mktemp("folders") / "old")
    return folder, dfc.benchmark("ts-lr", small(**DATASET), subjects=1, n_splits=2, out=folder)


def test_no_stored_file_is_changed(reopened):
    folder, _ = reopened
    stored = list(STORED.glob("*/*.json"))
    assert len(stored) == 13
    for path in stored:
        assert (folder / path.relative_to(STORED)).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["results", "predictions", "audit", "failures"])
def test_every_table_keeps_its_rows(name, reopened):
    old, new = (pd.read_csv(folder / f"{name}.csv") for folder in (STORED, reopened[0]))
    pd.testing.assert_frame_equal(new.loc[old.index, old.columns], old)


def test_old_scores_are_neither_reused_nor_set_beside_new_ones(reopened):
    folder, results = reopened
    old, table = pd.read_csv(STORED / "results.csv"), pd.read_csv(folder / "results.csv")
    new = table[len(old) :]
    assert results.attrs["reused"] == 0
    assert new["unit"].tolist() == results["unit"].tolist()
    assert not set(new["dataset"]) & set(old["dataset"])


def test_the_methods_text_credits_each_release(reopened):
    text = " ".join((reopened[0] / "paper/methods.txt").read_text(encoding="utf-8").split())
    assert text.count("used mne-deepfc 0.2.0,") == text.count("an earlier release's") == 2
    assert text.count(f"used mne-deepfc {dfc.__version__},") == 1


def test_the_report_shows_all_that_the_folder_held(reopened):
    page = (reopened[0] / "report.html").read_text(encoding="utf-8")
    sections = ["Failures", "Audit: Simulated", "Links across subjects", "Pictures: Simulated"]
    for text in [*sections, "Learning curve", "Confusion matrices", "lacks the sizes [50]"]:
        assert text in page
    assert page.count("computed by release 0.2 of") == 3  # two settings' scores, and the audit
    assert page.count('<h5 class="mt-4">Can the probabilities') == 3
    assert "These links are not adjusted for power" in page
