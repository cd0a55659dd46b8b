import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import PermutationMethod, kstest, pearsonr
from sklearn import metrics

import mne_deepfc as dfc
from mne_deepfc.evaluation import group_summary, leave_one_subject_out, plot_skill, skill_summary
from mne_deepfc.evaluation.skill.groups import cluster_skill
from mne_deepfc.evaluation.skill.permutations import Folds
from mne_deepfc.evaluation.skill.significance import agreement_p, relation_p
from tests.cohorts import SFREQ, PowerRegressor, coupled

MODEL = PowerRegressor(sfreq=SFREQ)


@pytest.fixture(scope="module")
def results():
    return leave_one_subject_out(MODEL, *coupled(30)).assign(dataset="d", pipeline="power")


def test_the_summary_matches_scikit_learn_after_a_csv_file(results):
    both = pd.concat([results, results.assign(pipeline="twin")])
    summary = skill_summary(pd.read_csv(io.StringIO(both.to_csv()))).set_index("pipeline")
    names = ["power", "ridge (power)", "twin", "ridge (twin)", "predict-the-mean"]
    assert list(summary.index) == names
    pair = results["skill"], results["predicted"]
    expected = {
        "r2": metrics.r2_score(*pair),
        "r": pearsonr(*pair)[0],
        "mae": metrics.mean_absolute_error(*pair),
        "rmse": metrics.root_mean_squared_error(*pair),
    }
    assert summary.loc["power", list(expected)].to_dict() == pytest.approx(expected)
    assert results["score"].mean() == pytest.approx(expected["r2"])
    assert (summary["p_value"][:4] < 0.01).all()
    assert (summary["note"] == "").all()


def test_predicting_the_mean_cannot_look_good(results):
    mean = skill_summary(results).iloc[-1]
    assert (mean["r2"], mean["r"], mean["p_value"]) == pytest.approx((1 - (30 / 29) ** 2, -1, 1))


class Nearest:
    """The score of the nearest subject. Neighbours predict each other, which fakes a relation."""

    def get_params(self, deep=True):
        return {}

    def fit(self, X, y):
        self.x, self.y = X, y
        return self

    def predict(self, X):
        return self.y[np.abs(X[:, None] - self.x).argmin(axis=1)]


def test_the_permutation_test_keeps_its_false_positive_rate(monkeypatch):
    monkeypatch.setattr("mne_deepfc.evaluation.skill.permutations._N_DRAWS", 399)
    rng = np.random.default_rng(0)
    for name in ("_FEW", "_MANY"):
        monkeypatch.setattr(f"mne_deepfc.evaluation.skill.significance.{name}", 399)
    sequential, related, naive = [], [], []
    for _ in range(600):
        twins = np.repeat(rng.standard_normal(10), 2) + 1e-3 * rng.standard_normal(20)
        folds = Folds(Nearest(), [twins], rng.standard_normal((1, 20)))
        sequential.append(folds.sequential_p(rng)[0])
        (scores,) = folds.scores
        related.append(relation_p(np.c_[twins, rng.lognormal(size=(20, 5))], scores, rng))
        naive.append(agreement_p(scores[np.arange(20) ^ 1], scores, rng))
    for valid in (sequential, related):
        assert np.mean(np.array(valid) <= 0.05) < 0.07
        assert kstest(valid, "uniform").pvalue > 0.01
    assert np.mean(np.array(naive) <= 0.05) > 0.07


@pytest.mark.filterwarnings("ignore:.*too few to conclude")
def test_the_seed_hardly_moves_the_p_value_of_a_small_cohort():
    rest, scores = coupled(20, explained=0.3)
    features = MODEL.extract(rest)
    p = [leave_one_subject_out(MODEL, features, scores, random_state=s) for s in range(5)]
    p = [table["p_value"][0] for table in p]
    assert 0.005 < min(p) < max(p) < min(1.5 * min(p), 0.2)


@pytest.mark.parametrize("kind", ["one feature", "many features", "not linear"])
def test_each_kind_of_relation_is_found(kind):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (40, 2 if kind == "not linear" else 500))
    y = x[:, 0] ** 2 if kind == "not linear" else x[:, 0] + 0.3 * rng.standard_normal(40)
    if kind == "many features":
        y = rng.standard_normal(40)
        x += 0.1 * y[:, None]
    assert relation_p(x, y, rng) <= 0.01


def test_the_p_value_is_scipys_for_one_statistic():
    rng = np.random.default_rng(1)
    y = rng.standard_normal(20)
    guess = y + 3 * rng.standard_normal(20)
    test = {"alternative": "greater", "method": PermutationMethod(rng=rng)}
    assert agreement_p(guess, y, rng) == pytest.approx(pearsonr(guess, y, **test).pvalue, abs=0.02)
    assert agreement_p(np.ones(20), y, rng) == relation_p(np.ones((20, 3)), y, rng) == 1


def test_the_whole_leave_one_out_can_be_repeated_on_shuffled_scores():
    with pytest.warns(UserWarning, match="8 subjects are too few"):
        table = leave_one_subject_out(MODEL, *coupled(8, explained=1), n_permutations=9)
    assert table["p_value"][0] == 0.1


def test_a_search_runs_inside_each_fold():
    search = dfc.tune("dnr", 2, sfreq=SFREQ, max_epochs=1, cv=2)
    with pytest.warns(UserWarning, match="too few"):
        table = leave_one_subject_out(search, *coupled(5), n_permutations=0)
    assert np.isfinite(table[["predicted", "predicted_std"]]).all(axis=None)


def test_bad_results_and_cohorts_are_refused(results):
    with pytest.raises(ValueError, match=r"4 subjects.*at least 5"):
        leave_one_subject_out(MODEL, *coupled(4))
    with pytest.raises(ValueError, match="n_permutations"):
        leave_one_subject_out(MODEL, *coupled(5), n_permutations=-1)
    with pytest.raises(ValueError, match="'skill' and 'predicted'"):
        skill_summary(results.drop(columns="predicted"))
    with pytest.raises(ValueError, match="several rows"):
        skill_summary(pd.concat([results, results]))
    with pytest.raises(ValueError, match="lacks"):
        skill_summary(results.assign(predicted=results["predicted"].shift()))


def test_groups_are_found_and_ordered_by_skill():
    scores = pd.Series([0.51, 0.9, 0.7, 0.5, 0.92, 0.72, 0.53, 0.71], list("abcdefgh"))
    groups = cluster_skill(scores)
    assert groups.labels.to_dict() == dict(zip("abcdefgh", [3, 1, 2, 3, 1, 2, 3, 2], strict=True))
    assert groups.centres[1] == pytest.approx(0.91)
    assert groups.silhouettes.idxmax() == 3
    assert cluster_skill(scores.tolist(), 2).labels.max() == 2
    with pytest.raises(ValueError, match="allow at most 1"):
        cluster_skill([0.5] * 6)


def test_scores_by_group_are_labelled_conditional(results):
    table = group_summary(results, 3)
    assert table["conditional_on_group"].tolist() == [1, 2, 3]
    pooled = np.average(table["mae"], weights=table["n_subjects"])
    assert pooled == pytest.approx(skill_summary(results)["mae"][0])


def test_the_plot_shows_each_subject_with_a_bar(results):
    (axes,) = plot_skill(results.assign(predicted_std=0.01), show=False).axes
    points, _, (bars,) = axes.containers[0]
    np.testing.assert_array_equal(points.get_xydata(), results[["skill", "predicted"]])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 0.02)
    assert f"R² = {results['score'].mean():.2f}" in axes.get_title()
