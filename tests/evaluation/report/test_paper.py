"""The folder ``paper/``, and the public comparisons and plots."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import mne_deepfc as dfc
from mne_deepfc.evaluation import compare_methods
from mne_deepfc.evaluation.report import roc
from mne_deepfc.evaluation.report.references import References
from mne_deepfc.evaluation.runs import benchmarking
from mne_deepfc.evaluation.runs.paper_folder import write_paper
from mne_deepfc.evaluation.statistics import holm
from mne_deepfc.utils import IncompleteRunWarning
from tests.evaluation.probes import Power, small


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    methods = {"net": "kcs-fcnet", "csp": "csp-lda:n_filters=2", "power": Power(trouble="raise")}
    with pytest.warns(dfc.evaluation.FailedUnitsWarning):
        results = dfc.benchmark(methods, small(3, n_trials=12), n_splits=2, out=folder)
    return folder, results


def methods_of(folder):
    return " ".join((folder / "paper/methods.txt").read_text(encoding="utf-8").split())


def test_every_figure_is_a_pdf_and_the_comparisons_are_the_public_ones(run):
    folder, results = run
    pdfs = {path.name.split("-")[0]: path.read_bytes() for path in folder.glob("paper/*.pdf")}
    assert set(pdfs) == {"scores", "subjects", "confusion", "roc", "reliability", "links"}
    assert all(pdf.startswith(b"%PDF") and b"/Type3" not in pdf for pdf in pdfs.values())
    stored = pd.read_csv(folder / "paper/comparisons.csv")
    pd.testing.assert_frame_equal(stored, compare_methods(results, "csp"), check_dtype=False)
    assert pd.read_csv(folder / "paper/scores.csv")["chance"].tolist() == [0.5] * 3


def test_the_methods_text_says_what_ran(run):
    text, bibliography = methods_of(run[0]), (run[0] / "paper/references.bib").read_text("utf-8")
    for words in [
        "3 subjects (1, 2 and 3)",
        "data is simulated",
        "12 trials from 1 session",
        "stratified 2-fold",
        "corrected over the links by the maximum statistic",
        "default settings, except for n_filters=2",
        dfc.get_method("kcs-fcnet").departure,
        "no mean includes them: power on subject 2",
        f"mne-deepfc {dfc.__version__}",
    ]:
        assert words in text
    assert text.count("not the method as the cited paper") == 1
    for key in ("garcia2023", "koles1990", "holm1979", "jayaram2018"):
        assert f"[{key}]" in text
        assert f"@article{{{key}," in bibliography


@pytest.mark.parametrize(
    ("method", "options", "present", "absent"),
    [
        (
            "kcs-fcnet:preset=published:max_epochs=1",
            {},
            "except for max_epochs=1",
            "not the method",
        ),
        ("csp-lda", {"tune": 2}, "n_trials=2", "Holm"),
        ("csp-lda", {"cv": "ShuffleSplit:n_splits=2", "n_splits": None}, "ShuffleSplit(", "-fold"),
        ("csp-lda", {"learning_curve": [2, 50]}, "fitted on 2 trials per class", "-fold"),
    ],
)
def test_the_methods_text_follows_the_run(method, options, present, absent, tmp_path, monkeypatch):
    monkeypatch.setattr(benchmarking, "render", lambda study: b"")
    dfc.benchmark(method, small(1, n_trials=12), out=tmp_path, **{"n_splits": 2, **options})
    assert present in methods_of(tmp_path)
    assert absent not in methods_of(tmp_path)


def test_a_users_own_paper_folder_is_left_alone(tmp_path):
    (tmp_path / "methods.txt").write_text("mine")
    with pytest.warns(IncompleteRunWarning, match="not a benchmark's"):
        write_paper(tmp_path, {"methods.txt": b"ours", "a.pdf": b"ours"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"methods.txt": "mine"}


def test_only_our_unchanged_files_are_replaced_or_removed(tmp_path, recwarn):
    write_paper(tmp_path, dict.fromkeys(["edited", "renewed", "stale", "stale, edited"], b"1"))
    for name in ("edited", "stale, edited", "own", "taken"):
        (tmp_path / name).write_bytes(b"mine")
    write_paper(tmp_path, {"edited": b"1", "renewed": b"1"})
    assert not recwarn  # the edited file is as new as ours
    for _ in range(2):
        with pytest.warns(IncompleteRunWarning, match="changed edited, taken in"):
            write_paper(tmp_path, dict.fromkeys(["edited", "renewed", "taken"], b"2"))
    found = {path.name: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    mine = dict.fromkeys(["edited", "stale, edited", "own", "taken"], b"mine")
    assert found == {**mine, "renewed": b"2"}


def test_a_citation_of_any_form_is_kept_with_balanced_braces():
    cited = References()
    keys = [cited.cite(text) for text in ("Ng (2020). A_b. J 1.", "Ng (2020). Other.", "50% {x")]
    assert keys == ["[ng2020]", "[ng2020-2]", "[work]"]
    text = cited.as_bibtex()
    assert text.count("{") == text.count("}")
    assert all(part in text for part in (r"title = {{A\_b}}", "journal = {J}", r"note = {50\% "))


def moabb_table(n_subjects=8):
    """Two datasets and sessions in MOABB's own columns, where "new" gains 0.1 on the first."""
    levels = [["A", "B"], ["new", "other", "ts-lr"], map(str, range(n_subjects)), ["0", "1"]]
    index = pd.MultiIndex.from_product(levels, names=["dataset", "pipeline", "subject", "session"])
    rows = index.to_frame(index=False)
    gain = 0.1 * ((rows["pipeline"] == "new") & (rows["dataset"] == "A"))
    return rows.assign(score=np.random.default_rng(0).uniform(0.6, 0.7, len(rows)) + gain, time=1.0)


def test_gains_have_scipys_interval_and_p_value_and_holms_correction():
    rows = moabb_table()
    table = compare_methods(rows)
    means = rows.query("dataset == 'A'").pivot_table("score", "subject", "pipeline")
    gains = (means["other"] - means["ts-lr"]).to_numpy()
    exact = stats.permutation_test([gains], np.mean, permutation_type="samples")
    assert table[["dataset", "pipeline"]].sum(axis=1).tolist() == [
        "Anew",
        "Aother",
        "Bnew",
        "Bother",
    ]
    interval = stats.ttest_1samp(gains, 0).confidence_interval()
    assert table.loc[1, ["low", "high"]].tolist() == pytest.approx(interval)
    assert table.loc[1, "p_uncorrected"] == pytest.approx(exact.pvalue)
    assert table["p_value"][:2].tolist() == pytest.approx([2 * 2 / 2**8, exact.pvalue])
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])
    assert compare_methods(moabb_table(1)).empty
    with pytest.raises(ValueError, match="Choose baselines among"):
        compare_methods(rows, "absent")
    with pytest.raises(ValueError, match="need rows, and the columns"):
        compare_methods(rows.drop(columns="subject"))


def test_moabbs_own_table_is_drawn_in_the_baselines_order():
    rows = moabb_table()
    with pytest.raises(ValueError, match="Set dataset to one of"):
        dfc.evaluation.plot_scores(rows)
    assert len(dfc.evaluation.plot_scores(rows, dataset="B").axes) == 2
    (axes,) = dfc.evaluation.plot_subjects(rows, dataset="A").axes
    means = rows.query("dataset == 'A'").pivot_table("score", "subject", "pipeline")
    means = means.sort_values("ts-lr")
    assert [label.get_text() for label in axes.get_xticklabels()] == means.index.tolist()
    np.testing.assert_allclose(axes.lines[0].get_ydata(), means["new"])


def test_the_area_of_the_roc_curve_is_the_score(run):
    folder, results = run
    labels = [text.get_text() for text in dfc.evaluation.plot_roc(folder).legends[0].get_texts()]
    summary = dfc.evaluation.score_summary(results)
    assert labels[:-1] == [f"{row.pipeline} (area {row.score:.3f})" for row in summary.itertuples()]
    assert summary["chance"].tolist() == [0.5] * 3
    assert len(dfc.evaluation.plot_reliability(folder).axes) == 2
    assert len(dfc.evaluation.plot_confusion(folder).axes) == 4


def test_the_roc_curve_of_three_classes_is_each_against_the_rest():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([1] * 3, 200)
    true = [rng.choice(list("abc"), p=row) for row in shares]
    rows = pd.DataFrame(shares, columns=["p_a", "p_b", "p_c"]).assign(true=true, predicted=true)
    curve = roc.mean_roc(rows)
    assert curve.area == pytest.approx(roc_auc_score(true, shares, multi_class="ovr"))
    assert curve.true_positive_rates.mean() == pytest.approx(curve.area, abs=0.005)
    with pytest.raises(ValueError, match="no probabilities"):
        dfc.evaluation.plot_roc(rows[["true", "predicted"]])


def test_the_methods_text_counts_the_audits_flags(tmp_path):
    dataset, options = small(3, n_trials=12, skill=0.0), {"n_splits": 2, "out": tmp_path}
    dfc.benchmark({"power": Power()}, dataset, **options)
    dfc.benchmark({"power": Power()}, dataset, subjects=[1, 2], audit=True, **options)
    audit = pd.read_csv(tmp_path / "audit.csv").query("check == 'score'")
    assert audit["status"].tolist() == ["flagged", "flagged"]
    covered = "power in 2 of the 3 subjects (1 and 2), and these checks flagged sessions: "
    assert f"{covered}score in 2 of 2" in methods_of(tmp_path)
