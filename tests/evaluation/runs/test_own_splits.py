"""Splitters, metrics, classes and settings that the caller chooses."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from moabb.datasets import Cho2017
from moabb.paradigms import LeftRightImagery
from sklearn.metrics import cohen_kappa_score, recall_score
from sklearn.model_selection import ShuffleSplit, StratifiedShuffleSplit, cross_val_score

import mne_deepfc as dfc
from mne_deepfc.cli import main
from mne_deepfc.evaluation import FailedUnitsWarning
from mne_deepfc.evaluation.metrics import sensitivity, specificity
from tests.datasets import published_files as files
from tests.evaluation.probes import NAMES, Memory, Power, assert_same_table, scores, small
from tests.evaluation.witness import Witness, watch


def column(epochs, name):
    return sorted(set(epochs.metadata[name]))


def test_a_splitter_scores_as_in_scikit_learn():
    dataset, cv = small(1, skill=0.2), StratifiedShuffleSplit(3, test_size=0.3, random_state=5)
    X, y, _ = LeftRightImagery().get_data(dataset, return_epochs=True)
    expected = cross_val_score(Power(), X, y, cv=cv, scoring="roc_auc").mean()
    for given in (cv, "StratifiedShuffleSplit:n_splits=3:test_size=0.3:random_state=5"):
        results, _ = scores(Power(), dataset, cv=given)
        assert results["score"].tolist() == pytest.approx([expected])
    assert 0.3 < expected < 1
    assert results[["samples", "samples_test"]].to_numpy().tolist() == [[14, 6]]


def test_a_splitter_without_a_seed_gives_all_methods_the_same_folds():
    fits, cv = watch(), ShuffleSplit(1, test_size=0.5)
    scores({"a": Witness(), "b": Witness(sharpness=2.0)}, small(1), cv=cv)
    np.testing.assert_array_equal(fits[0].train.get_data(), fits[1].train.get_data())
    assert cv.random_state is None


def test_a_chronological_split_tests_on_the_last_trials(tmp_path):
    scores(Power(), small(1), cv="chronological:test_size=0.3", out=tmp_path)
    assert pd.read_csv(tmp_path / "predictions.csv")["trial"].tolist() == list(range(14, 20))


def test_one_way_never_fits_on_a_later_session(tmp_path):
    fits, options = watch(), {"evaluation": "cross-session", "out": tmp_path}
    results, _ = scores(Witness(), small(1, 3), cv="one-way:n_test=2", **options)
    (fit,) = fits
    assert column(fit.train, "session") == ["0"]
    assert results["session"].tolist() == ["1", "2"]
    again, _ = scores(Witness(), small(1, 3), cv=dfc.evaluation.OneWaySplit(2), **options)
    assert again.attrs["reused"] == 1
    assert_same_table(results, again)


def test_one_way_is_moabbs_row_for_the_last_session():
    dataset, options = small(1, 2, skill=0.2), {"evaluation": "cross-session"}
    both, _ = scores(Power(), dataset, **options)
    one, _ = scores(Power(), dataset, cv="one-way", **options)
    shared = both.columns.drop(["time", "unit"])
    pd.testing.assert_frame_equal(one[shared], both[shared].iloc[1:].reset_index(drop=True))


def test_fold_models_are_validated_apart_from_training_and_test():
    fits = watch()
    options = {"evaluation": "cross-session", "cv": "one-way", "metrics": "accuracy"}
    results, _ = scores(Witness(), small(1, 2), fold_models=4, **options)
    assert [(len(fit.train), *map(len, fit.tests)) for fit in fits] == [(15, 5, 20)] * 4
    validated = np.concatenate([fit.tests[0].get_data()[:, 0, 0] for fit in fits])
    assert len(set(validated)) == 20
    assert {column(fit.tests[0], "session")[0] for fit in fits} == {"0"}
    results, _ = scores(Memory(), small(1, 2, skill=0.0), fold_models=4, **options)
    assert results["validation_score"].iloc[0] < 0.8


@pytest.mark.parametrize(
    ("evaluation", "cv", "rows"),
    [
        ("within-subject", None, [["1", "all"], ["2", "all"]]),
        ("pooled", "ShuffleSplit:n_splits=1:test_size=0.25", [["all", "all"]]),
        ("cross-subject", "one-way", [["2", "0"], ["2", "1"]]),
    ],
)
def test_each_evaluation_has_its_rows(evaluation, cv, rows, tmp_path):
    results, _ = scores(Power(), small(2, 2), evaluation=evaluation, cv=cv, out=tmp_path)
    assert results[["subject", "session"]].to_numpy().tolist() == rows
    assert "<table" in (tmp_path / "report.html").read_text("utf-8")


def test_copies_of_a_test_trial_stay_out_of_a_splitters_training():
    epochs = dfc.datasets.simulate_imagery(20, skill=0.0, ch_names=NAMES)
    twice = {1: dfc.trials.as_trials([epochs, epochs]).to_epochs()}
    cv = "StratifiedShuffleSplit:n_splits=6:test_size=0.25"
    results, said = scores(Memory(), twice, cv=cv, metrics="accuracy")
    assert results["score"].iloc[0] < 0.75
    assert "copies" in said


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cv": "ShufleSplit"}, "Did you mean ShuffleSplit"),
        ({"cv": 5}, "number of folds is n_splits"),
        ({"cv": "KFold", "n_splits": 3}, "cv sets its own folds"),
        ({"cv": "KFold", "learning_curve": 5}, "cv sets its own folds"),
        ({"cv": "KFold", "evaluation": "skill"}, "'skill' leaves one subject out"),
        ({"cv": "chronological:test_size=20"}, "share between 0 and 1"),
        ({"metrics": "kapa"}, "Did you mean 'kappa'"),
        ({"metrics": "kappa", "paradigm": "LeftRightImagery:scorer=f1"}, "chosen twice"),
        ({"classes": ["left_hand"]}, "two or more"),
        ({"classes": ["left_hand", "foot"]}, r"no events \['foot'\]"),
        ({"classes": {"a": "left_hand", "b": ["left_hand"]}}, "listed twice"),
        ({"classes": "subject"}, "needs the evaluation 'pooled'"),
        ({"subject_params": {"other": {1: {}}}}, "no method 'other'"),
        ({"subject_params": {"Power": {1: {"sharp": 2}}}}, "subject 1.*sharp"),
        ({"subject_params": {"Power": {7: {}}}}, "none of the subjects"),
        ({"subject_params": {"Power": {1: {}}}, "evaluation": "pooled"}, "one subject at a time"),
    ],
)
def test_what_cannot_work_is_refused_at_once(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        dfc.benchmark(Power(), small(), **options)


def test_a_splitter_that_mixes_sessions_is_not_called_cross_session():
    with pytest.warns(FailedUnitsWarning, match="both sides.*'within-subject'"):
        dfc.benchmark(Power(), small(1, 2), evaluation="cross-session", cv="ShuffleSplit")


def test_metrics_by_name_are_those_of_the_predictions(tmp_path):
    metrics = ["kappa", "sensitivity", "specificity"]
    options = {"evaluation": "cross-session", "cv": "one-way", "out": tmp_path}
    results, _ = scores(Power(), small(1, 2, skill=0.15, n_trials=40), metrics=metrics, **options)
    table = pd.read_csv(tmp_path / "predictions.csv")
    pair = table["true"], table["predicted"]
    recalls = [recall_score(*pair, pos_label=hand) for hand in ("right_hand", "left_hand")]
    assert recalls[0] != recalls[1]
    found = results[["score", "score_sensitivity", "score_specificity"]].iloc[0]
    assert found.tolist() == pytest.approx([cohen_kappa_score(*pair), *recalls])
    assert list(results.attrs["chance"].values()) == [0]


def test_a_paradigms_name_takes_these_metrics_too():
    results, _ = scores(Power(), small(1), "LeftRightImagery:scorer=['kappa','specificity']")
    assert results["metric"].tolist() == ["kappa"]
    assert "score_specificity" in results


def test_more_classes_take_the_mean_rate():
    true, predicted = [0, 0, 1, 1, 2, 2], [0, 1, 1, 1, 2, 1]
    assert sensitivity(true, predicted) == pytest.approx((1 / 2 + 1 + 1 / 2) / 3)
    assert specificity(true, predicted) == pytest.approx((1 + 2 / 4 + 1) / 3)


def test_merged_classes_hold_their_events_and_no_others(monkeypatch):
    files.graz(monkeypatch, per_class=2)
    fits, classes = watch(), {"hand": ["left_hand", "right_hand"], "feet": "feet"}
    options = {"subjects": 1, "evaluation": "cross-session"}
    results, _ = scores(Witness(), "BNCI2014_001", classes=classes, **options)
    assert files.numbers(fits[1].train) == [1, 2, 3, 4, 5]
    assert fits[1].y.tolist() == [1, 1, 1, 1, 0]
    assert list(fits[1].train.event_id) == ["feet", "hand"]
    assert set(results["metric"]) == {"roc_auc"}


def test_each_subject_gets_its_own_settings(tmp_path):
    fits = watch()
    table = {"Witness": {1: {"sharpness": 2.0}, "2": {"sharpness": 3.0}}}
    results, said = scores(Witness(), small(3), n_splits=2, subject_params=table, out=tmp_path)
    assert [fit.sharpness for fit in fits] == [2, 2, 3, 3, 1, 1]
    assert set(results["pipeline"]) == {"Witness"}
    assert "no settings for the subjects ['3']" in said
    table["Witness"][1]["sharpness"] = 4.0
    scores(Witness(), small(3), subjects=1, n_splits=2, subject_params=table, out=tmp_path)
    assert fits[-1].sharpness == 4


@pytest.mark.parametrize("labeled", [True, False])
def test_cho2017_is_calibrated_on_its_first_trials_of_both_classes(labeled, monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path, per_class=4)
    options = {
        "evaluation": "cross-subject",
        "calibration_labeled": labeled,
        "out": tmp_path / "out",
    }
    method = Power(align=not labeled)
    scores(method, "Cho2017", subjects=[1, 2], channels=NAMES, calibration_size=0.5, **options)
    tested = pd.read_csv(tmp_path / "out" / "predictions.csv")
    assert tested["true"].tolist() == ["left_hand", "right_hand"] * 4


@pytest.mark.parametrize("labeled", [True, False])
def test_other_data_that_is_sorted_by_class_is_refused(labeled, monkeypatch, tmp_path):
    class Sorted(Cho2017):
        pass

    files.cho(monkeypatch, tmp_path, per_class=4)
    options = {"evaluation": "cross-subject", "calibration_labeled": labeled, "channels": NAMES}
    with pytest.warns(FailedUnitsWarning, match="one class after the other"):
        dfc.benchmark(Power(), Sorted([1, 2]), calibration_size=0.25, **options)


def test_the_command_has_them_all(tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps({"csp-lda": {"1": {"n_filters": 2}}}))
    dataset = "SimulatedMovement:n_subjects=1:n_trials=18:ch_names=['C3','Cz','C4']"
    arguments = ["--dataset", dataset, "--methods", "csp-lda", "--evaluation", "cross-session"]
    arguments += ["--cv", "one-way", "--fold-models", "2", "--metrics", "kappa,specificity"]
    arguments += ["--classes", "arm=reach+twist,grasp", "--out", tmp_path / "out"]
    arguments += ["--subject-params", tmp_path / "settings.json"]
    result = CliRunner().invoke(main, ["benchmark", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    assert "kappa (chance is 0.000)" in result.stdout
    assert "specificity" in result.stdout
    assert set(pd.read_csv(tmp_path / "out" / "predictions.csv")["true"]) == {"arm", "grasp"}
