import logging
import pickle

import mne
import numpy as np
import optuna
import pytest
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, cross_validate

import mne_deepfc as dfc
from mne_deepfc.estimators import SubjectRegressor, search
from mne_deepfc.estimators.search import best_row, grid_search
from mne_deepfc.registry import temporary_plugin
from mne_deepfc.trials import EpochTooShortError

SEEN = []


class Guesser(dfc.TrialsClassifier):
    """Projects a trial on a direction that ``draw`` fixes: a search can only overfit it."""

    draw: int = 0
    band = None

    def fit_trials(self, trials, y):
        SEEN.append(set(trials.events[:, 0]))

    def predict_trials(self, trials):
        direction = np.random.default_rng(self.draw).standard_normal(trials.data.shape[1:])
        p = 1 / (1 + np.exp(-0.01 * np.tensordot(trials.data, direction)))
        return np.column_stack([1 - p, p])


class Variance(SubjectRegressor):
    alpha: float = 1e4

    def feature_params(self):
        return ["band"]

    def subject_features(self, trials):
        SEEN.append("extracted")
        return np.log(trials.data.var(axis=(0, 2)))

    def fit_features(self, features, y):
        self.ridge_ = Ridge(self.alpha).fit(features, y)

    def predict_features(self, features):
        return self.ridge_.predict(features)


class Plugin:
    @dfc.hookimpl
    def deepfc_methods(self):
        alpha = {"alpha": dfc.Real(1e-3, 1, log=True)}
        return [
            dfc.MethodSpec("guesser", Guesser, search_space={"draw": dfc.Integer(0, 10**6)}),
            dfc.MethodSpec("variance", Variance, "regression", search_space=alpha),
        ]


@pytest.fixture
def _plugin():
    SEEN.clear()
    with temporary_plugin(Plugin()):
        yield


def small(n_trials=3, **params):
    space = {"sparsity": dfc.Real(0.1, 0.7), "band_width": dfc.Choice([4.0, 8.0])}
    params = {"space": space, "band": (8, 24), "cv": 2, "random_state": 0} | params
    return dfc.tune("kcs-fc", n_trials, **params)


def test_it_tries_the_defaults_first_and_refits_the_best(epochs):
    tuned = small(4)
    assert is_classifier(tuned)
    with pytest.raises(NotFittedError):
        tuned.connectivity(epochs)
    table = tuned.fit(epochs).trials_
    assert list(table["state"]) == ["complete"] * 4
    assert (table["param_sparsity"][0], table["param_band_width"][0]) == (0.5, 4)
    assert tuned.best_params_["sparsity"] == table["param_sparsity"][table["score"].idxmax()]
    direct = dfc.make("kcs-fc", band=(8, 24), **tuned.best_params_).fit(epochs)
    np.testing.assert_allclose(tuned.predict_proba(epochs), direct.predict_proba(epochs))
    assert list(tuned.classes_) == ["left_hand", "right_hand"]
    assert tuned.score(epochs) > 0.9
    assert tuned.connectivity(epochs).names == epochs.ch_names
    assert not hasattr(tuned, "fine_tune")


def test_every_form_of_input_gives_the_same_search(epochs):
    y = epochs.events[:, 2]
    tables = [
        small().fit(epochs).trials_,
        small().fit([epochs[:7], epochs[7], epochs[8:]], y).trials_,
        clone(small(sfreq=128)).fit(1e6 * epochs.get_data(), y == 2).trials_,
    ]
    for table in tables[1:]:
        columns = ["score", "param_sparsity"]
        np.testing.assert_allclose(table[columns], tables[0][columns])


def test_epochs_rejected_on_load_are_matched_to_y():
    raw = dfc.datasets.simulate_imagery_raw(20, skill=1.0, ch_names=["C3", "Cz", "C4"])
    events, event_id = mne.events_from_annotations(raw)
    raw.annotations.append(raw.annotations.onset[3], 1, "bad")
    lazy = mne.Epochs(raw, events, event_id, 0.5, 2.5, None)
    tuned = small(2).fit(lazy, events[:, 2])
    assert len(lazy.events) == 20
    assert tuned.score(lazy, events[:, 2]) > 0.9


def test_it_survives_pickle_and_save(epochs, tmp_path):
    tuned = small(2).fit(epochs)
    for back in (pickle.loads(pickle.dumps(tuned)), dfc.load(dfc.save(tuned, tmp_path / "m.dfc"))):
        np.testing.assert_array_equal(back.predict_proba(epochs), tuned.predict_proba(epochs))
        assert back.trials_.equals(tuned.trials_)


@pytest.mark.usefixtures("_plugin")
def test_on_shuffled_labels_the_outer_score_stays_at_chance(epochs):
    rng, outer, inner = np.random.default_rng(0), [], []
    for seed in range(3):
        SEEN.clear()
        y = rng.permutation(epochs.events[:, 2])
        tuned = dfc.tune("guesser", 12, cv=2, random_state=seed)
        options = {"scoring": "roc_auc", "return_estimator": True, "return_indices": True}
        result = cross_validate(tuned, epochs, y, cv=StratifiedKFold(3), **options)
        outer += list(result["test_score"])
        inner += [model.best_score_ for model in result["estimator"]]
        per_fold = 12 * 2 + 1
        assert len(SEEN) == 3 * per_fold
        for fold, test in enumerate(result["indices"]["test"]):
            fitted_on = set().union(*SEEN[fold * per_fold :][:per_fold])
            assert not fitted_on & set(epochs.events[test, 0])
    assert np.mean(inner) > 0.63  # the search did overfit
    assert abs(np.mean(outer) - 0.5) < 0.12  # about two standard errors


def test_settings_that_do_not_fit_the_epoch_are_skipped(epochs):
    tuned = small(6, space={"window": dfc.Choice([0.5, 3.0, 4.0])}).fit(epochs)
    skipped = tuned.trials_.query("param_window > 2")
    assert set(skipped["state"]) == {"skipped"}
    assert skipped["reason"].str.contains("too short").all()
    assert tuned.best_params_["window"] in (None, 0.5)
    before = tuned.predict_proba(epochs)
    with pytest.raises(EpochTooShortError, match="None of the 6 settings"):
        tuned.fit(epochs.copy().crop(1, 1.1))
    np.testing.assert_array_equal(tuned.predict_proba(epochs), before)


def test_the_sampler_climbs():
    space = search.plain_space({"x": dfc.Real(0, 10), "pair": dfc.Choice([(1, 2), None])})
    rows = search.search(lambda p: [-abs(p["x"] - 7)], space, {"x": 0, "pair": None}, 30, 0)
    scores = [row["score"] for row in rows]
    assert max(scores) > -0.3
    assert np.mean(scores[20:]) > np.mean(scores[:10])


@pytest.mark.usefixtures("_plugin")
def test_a_group_splitter_gets_the_subjects(epochs):
    subjects = np.arange(40) // 20
    dfc.tune("guesser", 1, cv=LeaveOneGroupOut()).fit(epochs, subjects=subjects)
    assert SEEN[:2] == [set(epochs.events[20:, 0]), set(epochs.events[:20, 0])]


def test_it_leaves_logging_and_the_global_generator_alone(epochs, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("optuna"), "propagate", True)
    level, state = optuna.logging.get_verbosity(), np.random.get_state()[1].copy()  # noqa: NPY002
    small(2).fit(epochs)
    assert not [record for record in caplog.records if record.name.startswith("optuna")]
    assert optuna.logging.get_verbosity() == level
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.usefixtures("_plugin")
def test_a_regressor_is_tuned_over_subjects_on_features_extracted_once():
    rng = np.random.default_rng(0)
    scores = {f"s{i}": score for i, score in enumerate(rng.uniform(0.5, 1, 9))}
    rest = {k: rng.standard_normal((8, 3, 256)) * [[v], [1], [1]] for k, v in scores.items()}
    tuned = dfc.tune("variance", 4, random_state=0, sfreq=128).fit(rest, scores)
    assert is_regressor(tuned)
    assert SEEN.count("extracted") == 9
    assert tuned.best_params_["alpha"] <= 1
    assert tuned.score(rest, scores) > 0.8
    assert len(tuned.predict(rest, return_std=True)) == 2
    assert tuned.fit(list(rest.values())[:4], list(scores.values())[:4]).subjects_ == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="at least 4 subjects"):
        tuned.fit(list(rest.values())[:3], [1, 2, 3])


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"n_trials": 0}, ValueError, "n_trials must be"),
        ({"cv": 1}, ValueError, "cv must be"),
        ({"sparsity": 0.2, "band_width": 4}, ValueError, "nothing to search"),
        ({"space": {"windw": dfc.Choice([1])}}, TypeError, "Did you mean 'window'"),
        ({"space": {"window": [1, 2]}}, TypeError, "Choice"),
    ],
)
def test_bad_arguments_are_refused_at_once(params, error, message):
    with pytest.raises(error, match=message):
        small(**params)


def test_a_class_of_one_trial_is_explained(epochs):
    with pytest.raises(ValueError, match="has one trial"):
        small().fit(epochs, np.arange(40) == 0)


def test_a_preset_is_tuned_in_its_own_space():
    spec = dfc.MethodSpec(
        "two-forms",
        Guesser,
        presets={"published": {"draw": 7}, "other": {"draw": 8}},
        search_space={"draw": dfc.Integer(0, 3)},
        preset_search_spaces={"published": {"draw": dfc.Choice([7, 70])}},
    )
    with temporary_plugin(spec):
        spaces = [dfc.tune("two-forms", preset=p).space["draw"] for p in (None, *spec.presets)]
    assert [space["kind"] for space in spaces] == ["integer", "choice", "integer"]
    assert spaces[1]["values"] == [7, 70]


def test_published_presets_search_nothing_that_the_papers_lack():
    assert "max_features" in dfc.tune("dnr").space
    assert set(dfc.tune("dnr", preset="published").space) == {"features", "threshold", "bands"}
    rates = dfc.tune("tekte-net", preset="published").space["learning_rate"]["values"]
    assert rates == [1e-2, 1e-3, 1e-4]


def test_a_grid_keeps_the_best_of_each_stage_and_skips_what_cannot_run():
    tried = []

    def evaluate(params):
        tried.append(tuple(params.values()))
        if params["a"] == 3:
            raise MemoryError("too large")
        return [params["a"] - abs(params["b"] - 5)]

    rows = grid_search(evaluate, [{"a": [1, 2, 3]}, {"b": [0, 5, 9]}], {"a": 7, "b": 0})
    assert tried == [(1, 0), (2, 0), (3, 0), (2, 5), (2, 9)]
    assert best_row(rows)["params"] == {"a": 2, "b": 5}
    with pytest.raises(MemoryError, match="None of the 1 settings could run"):
        grid_search(evaluate, [{"a": [3]}, {"b": [1]}], {"a": 7, "b": 0})
