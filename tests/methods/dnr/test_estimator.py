import pickle

import numpy as np
import pytest
from scipy.stats import linregress

import mne_deepfc as dfc
from mne_deepfc.evaluation import leave_one_subject_out, predict_runs, skill_summary
from mne_deepfc.methods.dnr import screening
from tests.cohorts import SFREQ, coupled

pytestmark = pytest.mark.filterwarnings("ignore:.*too few to conclude")


def dnr(preset=None, **options):
    return dfc.make("dnr", preset, **{"sfreq": SFREQ, "random_state": 0, **options})


@pytest.fixture(scope="module")
def cohort():
    rest, scores = dfc.datasets.simulate_cohort(60, explained=0.8)
    return dfc.make("dnr").extract(rest), scores


def test_a_planted_relation_is_predicted(cohort):
    summary = skill_summary(leave_one_subject_out(dfc.make("dnr"), *cohort))
    assert summary["r2"][0] >= 0.5
    assert summary["p_value"][0] < 0.01


def test_relevance_points_to_the_planted_band_and_channels(cohort):
    model = dfc.make("dnr", random_state=0).fit(*cohort)
    table = model.channel_relevance()
    assert table["mu"].sum() > 0.9 * table.to_numpy().sum()
    assert {"C3", "C4"} <= set(table["mu"].nlargest(4).index)
    links = model.link_relevance().get_data("dense")
    *pair, band = np.unravel_index(links.argmax(), links.shape)
    assert ({model.nodes_[i] for i in pair}, band) == ({"C3", "C4"}, 1)
    figures = model.figures(*cohort)
    assert len(figures) == 3
    assert figures["Relevance by band"].axes[1].get_title().startswith("mu")
    maps = [
        a.images[0] for a in model.plot_relevance(vlim=(0, 2), cmap="Reds", show=False).axes[:3]
    ]
    assert {(image.get_clim(), image.cmap.name) for image in maps} == {((0, 2), "Reds")}


@pytest.mark.parametrize(("freq", "lag", "band"), [(6, 0.0, "theta"), (13.5, 2.0, "low_beta")])
def test_one_link_among_thousands_is_found(freq, lag, band):
    rest, scores = coupled(70, 40, freq=freq, lag=lag, n_epochs=4)
    model = dnr().fit(rest[:40], scores[:40])
    assert model.score(rest[40:], scores[40:]) > 0.5
    assert set(model.channel_relevance()[band].nlargest(2).index) == {"0", "1"}
    assert "Relevance by band" in model.figures(rest)  # which has no positions to draw on


def test_without_a_relation_predictions_stay_near_the_mean():
    r2 = []
    for seed in range(5):
        rest, scores = coupled(80, 8, explained=0, seed=seed, n_epochs=2)
        r2.append(dnr().fit(rest[:40], scores[:40]).score(rest[40:], scores[40:]))
    assert max(r2) < 0.1
    assert np.mean(r2) > -0.3


@pytest.mark.parametrize("transfer", [False, True])
def test_a_held_out_score_does_not_reach_its_own_prediction(transfer):
    rest, scores = zip(*(coupled(6, seed=run) for run in range(3)), strict=True)
    changed = np.array(scores)
    changed[:, 2] += [0.3, -0.4, 0.5]
    before, after = (
        predict_runs(dnr(max_epochs=3), rest, y, transfer=transfer, n_permutations=0)
        for y in (scores, changed)
    )
    own, columns = before["subject"] == 2, before.filter(like="predicted").columns
    assert before[own][columns].equals(after[own][columns])
    assert (before[~own]["predicted"] != after[~own]["predicted"]).all()


@pytest.mark.parametrize("kinds", ["links", "both", ("links", "strength")])
def test_the_papers_baselines_choose_band_and_channel_inside_each_fold(kinds):
    rest, scores = coupled(8)
    table = leave_one_subject_out(dnr(features=kinds, max_epochs=1), rest, scores, n_permutations=0)
    measures = dnr(features="both" if kinds == "both" else "strength").extract(rest).values
    measures = measures.reshape(8, -1, 4)
    for name, x in {"average": measures.mean(-1), "best_channel": measures.reshape(8, -1)}.items():
        for held in range(8):
            train = np.arange(8) != held
            lines = [linregress(column[train], scores[train]) for column in x.T]
            best = np.argmax([line.rvalue**2 for line in lines])
            expected = lines[best].intercept + lines[best].slope * x[held, best]
            assert table[f"{name}_predicted"][held] == pytest.approx(expected)


def test_a_stored_wpli_model_without_pooling_keeps_its_features():
    rest, scores = coupled(6)
    model = dnr(measure="wpli", pool_epochs=False, max_epochs=3).fit(rest, scores)
    expected = model.predict(rest)
    del model.pool_epochs
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(rest), expected)
    with pytest.raises(ValueError, match="other pool_epochs"):
        dnr(measure="wpli").fit(dnr(measure="wpli", pool_epochs=False).extract(rest), scores)


def test_weights_are_carried_to_the_next_run():
    (first, y), (second, z), (test, truth) = (coupled(30, seed=seed) for seed in range(3))
    model = dnr().fit(first, y)
    before = model.predict(test)
    tuned = model.set_params(max_epochs=1).fine_tune(second, z)
    assert tuned.score(test, truth) > 0.5 > dnr(max_epochs=1).fit(second, z).score(test, truth)
    assert len(tuned.history_) == len(model.history_) + 1
    np.testing.assert_array_equal(model.predict(test), before)


def test_a_feature_that_stays_keeps_its_place():
    weights = np.array([[0.1, 0.9, 0.0, 0.5, 0.7]])
    assert screening.strongest(weights, 3, np.array([[3, 2, 1]])).tolist() == [[3, 4, 1]]


def test_the_spread_comes_from_dropout_and_repeats():
    rest, scores = coupled(12)
    model = dnr().fit(rest, scores)
    mean, std = model.predict(rest, return_std=True)
    assert (std > 0).all()
    np.testing.assert_array_equal(
        model.predict(rest[::-1], return_std=True), [mean[::-1], std[::-1]]
    )
    assert dnr(dropout=0.0).fit(rest, scores).predict(rest, return_std=True)[1].max() < 1e-7
    np.testing.assert_allclose(dnr().fit(rest, 100 * scores).predict(rest), 100 * mean, rtol=1e-4)


def test_early_stopping_holds_subjects_out_of_screening():
    rest, scores = coupled(20)
    model = dnr(validation_fraction=0.25).fit(rest, scores)
    assert "valid_loss" in model.history_[0]
    assert model.score_mean_ != scores.mean()


def test_the_published_network_takes_every_graph_feature():
    rest, scores = dfc.datasets.simulate_cohort(3, n_epochs=2)
    model = dfc.make("dnr", "published", max_epochs=2).fit(rest, scores)
    assert model.module_.branch_weight.shape == (3, 64, 96)
    assert (model.gains_ == 1).all()
    assert len(model.plot_relevance(show=False).axes) == 3 + 1
    with pytest.raises(ValueError, match="no link features"):
        model.link_relevance()


def test_a_network_beyond_the_memory_is_refused(cohort, monkeypatch):
    monkeypatch.setenv("MNE_DEEPFC_MEMORY_GB", "0.1")
    with pytest.raises(MemoryError, match="max_width"):
        dfc.make("dnr", max_features=None, max_width=None).fit(*cohort)
