"""Learning curves, calibration across subjects, and the predictions that a folder keeps."""

import numpy as np
import pandas as pd
import pytest
from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
from moabb.evaluations.splitters import LearningCurveSplitter
from moabb.paradigms import LeftRightImagery
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.metrics import roc_auc_score

import mne_deepfc as dfc
from mne_deepfc.evaluation.runs import benchmarking
from tests.evaluation.probes import NAMES, Power, scores, small

ACROSS = {"evaluation": "cross-subject"}


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr(benchmarking, "render", lambda records: b"")


def test_a_learning_curve_is_moabbs(tmp_path):
    splits = {"data_size": {"policy": "per_class", "value": [2, 6]}, "n_perms": 3}
    options = {"cv_class": LearningCurveSplitter, "cv_kwargs": splits, "return_epochs": True}
    bare = WithinSessionEvaluation(
        LeftRightImagery(), [small(1)], 42, hdf5_path=tmp_path, **options
    )
    theirs = bare.process({"p": Power()})
    ours, said = scores(
        Power(), small(1), learning_curve=[6, 2, 50], n_splits=3, out=tmp_path / "a"
    )
    columns = ["data_size", "permutation", "samples", "score"]
    assert ours[columns].to_numpy().tolist() == theirs[columns].to_numpy().tolist()
    assert "lacks the sizes [50]" in said
    kept = pd.read_csv(tmp_path / "a" / "predictions.csv").groupby(["permutation", "data_size"])
    again = [roc_auc_score(own["true"], own["p_right_hand"]) for _, own in kept]
    assert again == pytest.approx(ours["score"].tolist())


def test_a_size_that_a_method_cannot_fit_loses_no_other(tmp_path):
    options = {"n_splits": 2, "out": tmp_path}
    results, said = scores("csp-lda", small(1), learning_curve=[1, 4], **options)
    assert results[["trials_per_class", "data_size"]].to_numpy().tolist() == [[4, 8]] * 2
    assert "size 1, in trials per class, cannot be scored" in said
    assert set(pd.read_csv(tmp_path / "predictions.csv")["trials_per_class"]) == {4}


@pytest.mark.parametrize(("size", "cause"), [(1, "cannot be scored"), (50, "smaller sizes")])
def test_a_curve_without_any_possible_size_fails_in_our_words(size, cause):
    with pytest.warns(dfc.evaluation.FailedUnitsWarning, match=cause):
        dfc.benchmark("csp-lda", small(1), learning_curve=size, n_splits=2)


def test_a_calibration_that_uses_up_a_class_loses_no_other_size(tmp_path):
    mixed = dfc.datasets.simulate_imagery(20, ch_names=NAMES)
    blocked = dfc.datasets.simulate_imagery(20, subject=2, ch_names=NAMES)
    blocked.events[:, 2] = np.repeat([1, 2], 10)
    later = dfc.datasets.simulate_imagery(20, subject=3, ch_names=NAMES)
    cohort = {"a": mixed, "b": [later, blocked]}
    results, said = scores(Power(), cohort, calibration_size=[0, 0.5], out=tmp_path, **ACROSS)
    assert "calibration size 0.5 cannot be scored" in said
    assert "test trials of one class" in said
    kept = pd.read_csv(tmp_path / "predictions.csv")
    for table in (results, kept):  # the session that was scored before the error leaves no trace
        sizes = table.groupby("subject")["calibration_size"].agg(set)
        assert sizes.to_dict() == {"a": {0, 0.5}, "b": {0}}


def test_each_trials_prediction_is_kept_and_gives_the_score(tmp_path):
    epochs = dfc.datasets.simulate_imagery(20, ch_names=NAMES)
    results, _ = scores(Power(), {"a": [epochs, epochs[::-1][:16]]}, out=tmp_path, n_splits=2)
    kept = pd.read_csv(tmp_path / "predictions.csv")
    first = kept[kept["session"] == 0].sort_values("trial")
    names = {code: name for name, code in epochs.event_id.items()}
    assert first["true"].tolist() == [names[code] for code in epochs.events[:, 2]]
    assert ((kept["p_right_hand"] > 0.5) == (kept["predicted"] == "right_hand")).all()
    folds = kept.groupby(["session", "fold"])[["true", "p_right_hand"]]
    again = folds.apply(lambda own: roc_auc_score(own["true"], own["p_right_hand"]))
    assert again.groupby("session").mean().tolist() == pytest.approx(results["score"].tolist())


class TargetOnly(ClassifierMixin, BaseEstimator):
    """Takes calibration trials as MOABB routes them, and learns from nothing else."""

    def fit(self, X, y, X_target_labeled=None, y_target_labeled=None):
        self.model_ = Power(sfreq=128).fit(X_target_labeled, y_target_labeled)
        self.classes_ = self.model_.classes_
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(X)


def test_calibration_trials_are_routed_as_by_moabb(tmp_path):
    with config_context(enable_metadata_routing=True):
        method = TargetOnly().set_fit_request(X_target_labeled=True, y_target_labeled=True)
    splits = {"calibration_size": 0.4, "calibration_labeled": True}
    bare = CrossSubjectEvaluation(
        LeftRightImagery(), [small()], hdf5_path=tmp_path, cv_kwargs=splits
    )
    theirs = bare.process({"p": method})
    ours, _ = scores(method, small(), calibration_size=0.4, **ACROSS)
    columns = ["samples", "samples_test", "score"]
    assert ours[columns].to_numpy().tolist() == theirs[columns].to_numpy().tolist()


class Counting(Power):
    def fit(self, X, y=None, subjects=None):
        CALLS.append(("fit", len(X)))
        return super().fit(X, y, subjects)

    def calibrate(self, X):
        CALLS.append(("calibrate", len(X)))
        return super().calibrate(X)


class Forgetful(Counting):
    def fine_tune(self, X, y):
        return clone(self).fit(X, y)


CALLS = []


def test_fine_tuning_rescues_a_subject_unlike_the_others():
    options = {"ch_names": NAMES, "skill": 1.0}
    cohort = {s: dfc.datasets.simulate_imagery(40, subject=s, **options) for s in (1, 2)}
    cohort[2].events[:, 2] = 3 - cohort[2].events[:, 2]
    CALLS.clear()
    results, _ = scores(Forgetful(), cohort, calibration_size=[0, 0.25, 0.5], **ACROSS)
    assert CALLS == [("fit", 40), ("fit", 10), ("fit", 20)] * 2  # the others are fitted once
    sizes = results[["calibration_size", "calibration_trials", "samples_test"]]
    assert sizes.to_numpy().tolist() == [[0, 0, 40], [0.25, 10, 30], [0.5, 20, 20]] * 2
    means = results.groupby("calibration_size")["score"].mean()
    assert means[0] < 0.3 < 0.8 < means[0.5]


@pytest.mark.parametrize(
    ("align", "labeled", "calls"),
    [
        (False, True, [("fit", 25)]),
        (True, True, [("fit", 25), ("calibrate", 5)]),
        (True, False, [("fit", 20), ("calibrate", 5)]),
    ],
)
def test_other_methods_pool_or_recentre(align, labeled, calls):
    CALLS.clear()
    options = {"calibration_size": 0.25, "calibration_labeled": labeled, **ACROSS}
    assert not scores(Counting(align=align), small(), **options)[1]
    assert 2 * calls == CALLS


def test_ignored_calibration_trials_are_warned_of():
    _, said = scores(Power(), small(), calibration_size=0.7, calibration_labeled=False, **ACROSS)
    assert "makes no use of unlabelled calibration trials" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learning_curve": [0.5]}, "trials per class"),
        ({"learning_curve": []}, "trials per class"),
        ({"learning_curve": [5], **ACROSS}, "within-session"),
        ({"calibration_size": 0.2}, "cross-subject"),
        ({"calibration_size": 0.6, **ACROSS}, "0 to 0.5 with labels"),
        ({"calibration_size": 1, "calibration_labeled": False, **ACROSS}, "below 1"),
        ({"calibration_size": np.nan, **ACROSS}, "shares of a session"),
        ({"calibration_size": 0.2, "n_splits": 2, **ACROSS}, "without n_splits"),
        ({"rest": (-1, 0)}, "skill"),
    ],
)
def test_designs_that_cannot_work_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        dfc.benchmark(Power(), small(), **options)
