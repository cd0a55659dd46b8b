from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from moabb.analysis.meta_analysis import compute_dataset_statistics
from scipy import stats
from sklearn.calibration import calibration_curve
from sklearn.metrics import confusion_matrix, log_loss, recall_score

import mne_deepfc as dfc
from mne_deepfc.evaluation import score_summary
from mne_deepfc.evaluation.confusion import confusion_summary
from mne_deepfc.evaluation.report import reliability
from mne_deepfc.evaluation.report.tables import labelled
from mne_deepfc.evaluation.statistics import paired_statistics
from mne_deepfc.registry import temporary_plugin
from tests.evaluation.probes import NAMES, Power, small

MARKUP = '=1+1"><blink>$\\x$'


class Painter(Power):
    def figures(self, X, y=None):
        if self.sharpness > 1:
            raise RuntimeError("no paint")
        return {f"title {MARKUP}": Figure((1, 1))}


class Linked(Power):
    def connectivity(self, X):
        return dfc.connectivity.correlation(X, (8, 30))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.lasttag not in ("script", "style"):
            self.text += data


def test_the_report_is_complete_self_contained_and_keeps_names_as_text(tmp_path):
    epochs = {s: dfc.datasets.simulate_imagery(20, ch_names=NAMES) for s in (MARKUP, 2, 3)}
    methods = {MARKUP: Painter(trouble="raise"), "csp-lda": "csp-lda", "c": Painter(sharpness=2)}
    with pytest.warns(UserWarning, match="planted|no paint"):
        results = dfc.benchmark(
            methods, dfc.datasets.EpochsDataset(epochs, name=MARKUP), out=tmp_path
        )
    assert len(results) == 8
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not {"blink", "b", "link"} & {tag for tag, _ in page.tags}
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) == 7  # the logo, five of scores and predictions, and the method's own
    assert all(source.startswith("data:image/png") for source in sources)
    mean = f"{score_summary(results)['score'][1]:.3f}"
    expected = [f"Scores: {MARKUP}", f"title {MARKUP}", "<b>planted</b>", "no paint", mean]
    for text in [*expected, "Chance", "Against the baselines", "different subjects"]:
        assert text in page.text
    stored = pd.read_csv(tmp_path / "results.csv")
    assert stored.loc[0, ["dataset", "pipeline", "subject"]].tolist() == [f"'{MARKUP}"] * 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"learning_curve": [2, 5]},
            ["Learning curve", "Training trials per class: 5, the largest"],
        ),
        (
            {"evaluation": "cross-subject", "calibration_size": [0, 0.3]},
            ["calibration with labels", "Share used for calibration: 0.3"],
        ),
        ({}, ["Links across subjects", "2 subjects are too few"]),
    ],
)
def test_the_page_shows_curves_confusions_links_and_inputs(options, words, tmp_path):
    n_splits = None if "evaluation" in options else 2
    with pytest.warns(UserWarning, match="cuts into"):
        dfc.benchmark(Linked(band=(10, 40)), small(), n_splits=n_splits, out=tmp_path, **options)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    summary = confusion_summary(tmp_path).iloc[-1]
    for text in [*words, "10 to 32 Hz", ", ".join(NAMES), f"{summary['sensitivity']:.3f}"]:
        assert text in page
    assert "8 to 32 Hz" not in page


def test_the_audit_of_a_cross_subject_run_keeps_the_datasets_name():
    setting = {"dataset": {"code": "D"}, "evaluation": "cross-subject"}
    shared = {"setting": setting, "subject": "1", "method": {"name": "m"}}
    units = [("score", "cohort"), ("audit", "own"), ("score", "changed cohort")]
    records = [{"key": d, "identity": {**shared, "kind": kind, "data": d}} for kind, d in units]
    assert [r["dataset"] for r in labelled(records)] == ["D", "D", "D (data 2)"]


def table(n_subjects):
    index = pd.MultiIndex.from_product([["new", "ts-lr"], range(n_subjects), ["0", "1"]])
    scores = np.random.default_rng(0).uniform(0.5, 0.9, len(index))
    rows = index.to_frame(index=False, name=["pipeline", "subject", "session"])
    return rows.assign(score=scores, time=1.0, dataset="D")


def test_the_interval_is_over_subjects_not_sessions():
    means = table(6).query("pipeline == 'new'").groupby("subject")["score"].mean()
    interval = stats.ttest_1samp(means, 0).confidence_interval()
    assert score_summary(table(6)).loc[0, ["low", "high"]].tolist() == pytest.approx(interval)


@pytest.mark.parametrize("n_subjects", [8, 24])
def test_paired_statistics_are_moabbs(n_subjects):
    (ours,) = paired_statistics(table(n_subjects)).itertuples()
    theirs = compute_dataset_statistics(table(n_subjects)).set_index(["pipe1", "pipe2"])
    assert [ours.p_better, ours.effect] == pytest.approx(
        theirs.loc[("new", "ts-lr"), ["p", "smd"]].tolist()
    )


@pytest.mark.parametrize("size", ["data_size", "calibration_size"])
def test_the_sizes_of_a_curve_are_never_averaged(size):
    small, large = table(6), table(6).assign(score=lambda rows: rows["score"] ** 0.5)
    curve = pd.concat([small.assign(**{size: 0}), large.assign(**{size: 10})])
    for summarise, column in ((score_summary, "score"), (paired_statistics, "gain")):
        expected = pd.concat([summarise(small), summarise(large)])[column]
        assert summarise(curve).sort_values(size)[column].tolist() == expected.tolist()
    mixed = score_summary(pd.concat([curve, small.assign(dataset="other")]))
    assert mixed[size].isna().sum() == 2


def test_confusions_match_scikit_learn_after_a_csv_file(tmp_path):
    rng, names = np.random.default_rng(0), ["013", "17", "None"]
    trials = pd.DataFrame(rng.choice(names, (90, 2)), columns=["true", "predicted"])
    trials.assign(subject=np.arange(90) % 2).to_csv(tmp_path / "predictions.csv")
    summary = confusion_summary(tmp_path)
    pair = trials["true"], trials["predicted"]
    assert summary["true"].tolist() == names
    np.testing.assert_array_equal(summary.filter(like="predicted_"), confusion_matrix(*pair))
    np.testing.assert_allclose(summary["sensitivity"], recall_score(*pair, average=None))
    others = [recall_score(pair[0] != name, pair[1] != name) for name in names]
    np.testing.assert_allclose(summary["specificity"], others)
    assert (
        confusion_summary(tmp_path, by="subject").groupby("subject")["n"].sum().tolist() == [45] * 2
    )
    with pytest.raises(ValueError, match="by names"):
        confusion_summary(trials, by="run")
    with pytest.raises(FileNotFoundError, match="kept no predictions"):
        confusion_summary(tmp_path / "other")


def test_log_loss_and_reliability_are_scikit_learns():
    rng, names = np.random.default_rng(0), np.array(["a", "b", "c"])
    shares = rng.dirichlet([0.5] * 3, 300)
    true = np.array([rng.choice(names, p=row) for row in shares])
    rows = pd.DataFrame(shares, columns=["p_a", "p_b", "p_c"]).assign(true=true, pipeline="m")
    without = rows[["true"]].assign(pipeline="no probabilities")
    trials = reliability.trial_confidences(pd.concat([rows, without], ignore_index=True))
    (summary,) = reliability.loss_summary(trials).itertuples()
    uninformed = np.tile((true == names[:, None]).mean(axis=1), (300, 1))
    right, confidence = names[shares.argmax(axis=1)] == true, shares.max(axis=1)
    assert summary.log_loss == pytest.approx(log_loss(true, shares))
    assert summary.uninformed_loss == pytest.approx(log_loss(true, uninformed))
    assert summary.confident_errors == pytest.approx(np.mean((confidence > 0.9) & ~right))
    curve = reliability.reliability_curve(trials)[["accuracy", "confidence"]]
    np.testing.assert_allclose(curve.T, calibration_curve(right, confidence, n_bins=10))
    assert reliability.trial_confidences(without).empty


def test_a_third_party_can_declare_a_baseline(tmp_path):
    with temporary_plugin(dfc.MethodSpec("theirs", Painter, baseline=True)):
        dfc.benchmark({"new": Power(), "old": "theirs"}, small(), n_splits=2, out=tmp_path)
    dfc.benchmark({"new": Power()}, small(), n_splits=2, out=tmp_path)  # without the plugin
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert "Verdict new old" in " ".join(page.split())
