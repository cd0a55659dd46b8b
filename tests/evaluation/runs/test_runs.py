import copy
import logging
import os
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from moabb.datasets import PhysionetMI
from moabb.paradigms import FilterBankLeftRightImagery, LeftRightImagery
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.datasets import SimulatedMotorImagery
from mne_deepfc.evaluation import FailedUnitsWarning
from mne_deepfc.evaluation._moabb.scoring import EVALUATIONS
from mne_deepfc.registry import temporary_plugin
from tests.evaluation.probes import NAMES, Power, small


def bare(evaluation, pipelines, dataset, folder, paradigm=None, **options):
    options = {"random_state": 7, "hdf5_path": folder, "return_epochs": True, **options}
    run = EVALUATIONS[evaluation](paradigm or LeftRightImagery(), [dataset], **options)
    return run.process(pipelines)


def ordered(table, columns):
    table = table.sort_values(["pipeline", "subject", "session"], ignore_index=True)
    return table[columns.drop("time")]


@pytest.mark.parametrize("evaluation", EVALUATIONS)
def test_the_table_is_bare_moabbs(evaluation, tmp_path):
    pipelines = {**dfc.moabb_pipelines("csp-lda", random_state=7), "power": Power()}
    theirs = bare(evaluation, pipelines, small(2, 2), tmp_path)
    ours = dfc.benchmark(pipelines, small(2, 2), evaluation=evaluation, random_state=7)
    assert list(ours)[: theirs.shape[1]] == list(theirs)
    pd.testing.assert_frame_equal(ordered(ours, theirs.columns), ordered(theirs, theirs.columns))


def test_folds_of_several_subjects_name_them_all(tmp_path):
    # MOABB refuses a seed together with n_splits here.
    theirs = bare(
        "cross-subject", {"p": Power()}, small(4), tmp_path, n_splits=2, random_state=None
    )
    ours = dfc.benchmark(Power(), small(4), evaluation="cross-subject", n_splits=2)
    assert ours["score"].tolist() == theirs["score"].tolist()
    assert sorted("+".join(ours["subject"]).split("+")) == ["1", "2", "3", "4"]


def test_a_plain_pipeline_gets_arrays_and_several_scorers_are_kept(tmp_path):
    plain = {"plain": make_pipeline(Covariances(), TangentSpace(), LogisticRegression())}
    paradigm = LeftRightImagery(scorer=["accuracy", "roc_auc"])
    theirs = bare("within-session", plain, small(1), tmp_path, paradigm, return_epochs=False)
    ours = dfc.benchmark(plain, small(1), paradigm, random_state=7)
    pd.testing.assert_frame_equal(ordered(ours, theirs.columns), ordered(theirs, theirs.columns))
    assert ours["metric"].tolist() == ["accuracy"]


def test_a_failure_is_recorded_and_the_rest_go_on(tmp_path):
    methods = {"bad": Power(trouble="raise"), "good": Power(trouble="warn")}
    with pytest.warns(UserWarning, match="planted") as caught:
        results = dfc.benchmark(methods, small(3), out=tmp_path)
    assert [item.category for item in caught] == [UserWarning, FailedUnitsWarning]
    assert results.groupby("pipeline")["subject"].sum().to_dict() == {"bad": "13", "good": "123"}
    stored = pd.read_csv(tmp_path / "failures.csv")
    assert stored[["pipeline", "subject"]].to_numpy().tolist() == [["bad", 2]]
    assert stored["error"][0] == results.attrs["failures"][0]["error"]


def test_a_nan_fold_fails_its_unit_where_moabb_averages_it_away(tmp_path):
    calls = []

    def once_nan(estimator, X, y):
        calls.append(1)
        return np.nan if len(calls) % 5 == 3 else 0.9

    paradigm = LeftRightImagery(scorer=once_nan)
    assert bare("within-session", {"p": Power()}, small(1), tmp_path, paradigm)["score"][0] > 0.8
    with pytest.warns(FailedUnitsWarning, match="A fold's once_nan is nan"):
        assert dfc.benchmark(Power(), small(1), paradigm).empty


class Uneven(SimulatedMotorImagery):
    def _get_single_subject_data(self, subject):
        sessions = super()._get_single_subject_data(subject)
        if subject == 1:
            sessions["0"]["0"].resample(100)
        return sessions


def test_a_subject_at_another_rate_stops_no_other():
    dataset, across = Uneven(3, 1, n_trials=20, ch_names=NAMES), {"evaluation": "cross-subject"}
    assert len(dfc.benchmark(Power(), dataset)) == 3
    with pytest.warns(UserWarning, match="Subject 1 has 4 channels at 100 Hz.*resample="):
        results = dfc.benchmark(Power(), dataset, **across)
    assert results["subject"].tolist() == ["2", "3"]
    assert (
        len(dfc.benchmark(Power(), dataset, LeftRightImagery(resample=100, tmax=2.99), **across))
        == 3
    )


class Spy(Power):
    emg: object = None

    def fit(self, X, y=None, subjects=None):
        SEEN.append(X)
        return super().fit(X, y, subjects)


SEEN = []


class Muscles(SimulatedMotorImagery):
    def _get_single_subject_data(self, subject):
        sessions = super()._get_single_subject_data(subject)
        sessions["0"]["0"].set_channel_types({"P3": "emg"}).rename_channels({"P4": "Arm"})
        return sessions


@pytest.mark.parametrize("channels", [None, ["c4", "C3"]])
def test_emg_goes_only_to_the_method_that_asks(channels):
    dataset = Muscles(1, 1, n_trials=20, ch_names=["C3", "C4", "P3", "P4"])
    alone = dfc.benchmark("csp-lda", dataset, channels=channels)
    SEEN.clear()
    with temporary_plugin(dfc.MethodSpec("spy", Spy, extra_channel_types=["emg"])):
        both = dfc.benchmark(["spy:emg=['arm']", "csp-lda"], dataset, channels=channels)
    types = dict(zip(SEEN[0].ch_names, SEEN[0].get_channel_types(), strict=True))
    assert types == {"C3": "eeg", "C4": "eeg", "P3": "emg", "Arm": "emg"}
    spectrum = SEEN[0].compute_psd(fmin=50, picks=["Arm", "C3"]).get_data(["Arm", "C3"])
    assert spectrum[:, 0].mean() > 10 * spectrum[:, 1].mean()  # the EMG was not band-passed
    assert both.iloc[1][["score", "channels", "unit"]].equals(
        alone.iloc[0][["score", "channels", "unit"]]
    )
    assert dataset.return_all_modalities is False


def test_cross_subject_epochs_say_whose_they_are():
    SEEN.clear()
    dfc.benchmark(Spy(align=True), small(3), evaluation="cross-subject")
    assert [set(X.metadata["subject"]) for X in SEEN] == [{2, 3}, {1, 3}, {1, 2}]


def test_tuning_wraps_methods_given_by_name(tmp_path):
    options = {"n_splits": 2, "out": tmp_path}
    results = [dfc.benchmark("csp-lda", small(1), tune=n, **options) for n in (None, 2)]
    stored = pd.read_csv(tmp_path / "results.csv")
    assert stored["pipeline"].tolist() == ["csp-lda", "csp-lda (tuned, 2)"]
    assert results[1]["pipeline"].tolist() == ["csp-lda"]
    assert results[1]["score"][0] > 0.6
    assert results[0]["unit"][0] != results[1]["unit"][0]


def test_physionet_runs_stay_apart_and_nothing_else_is_touched(shared_data, tmp_path):
    def state():
        files = [*Path.home().rglob("*"), *shared_data.rglob("*")]
        files = {path: path.stat().st_mtime for path in files if "matplotlib" not in str(path)}
        levels = [logging.getLogger(name).level for name in ("mne", "moabb")]
        return files, dict(os.environ), levels, copy.deepcopy(vars(stock)), mne.get_config()

    stock = PhysionetMI()
    options = {
        "subjects": [2],
        "out": tmp_path,
        "data_dir": shared_data,
        "channels": "sensorimotor",
    }
    before = state()
    imagined = dfc.benchmark("csp-lda", stock, **options)
    executed = dfc.benchmark("csp-lda", "PhysionetMI:imagined=False:executed=True", **options)
    with pytest.warns(FailedUnitsWarning, match="read-only and lacks S011R04.edf"):
        dfc.benchmark("csp-lda", "PhysionetMI", **{**options, "subjects": [2, 11]})
    assert state() == before
    stored = pd.read_csv(tmp_path / "results.csv")
    assert stored["dataset"].tolist() == [
        "PhysionetMotorImagery",
        "PhysionetMotorImagery (imagined=False, executed=True)",
    ]
    assert stored["score"].tolist() == pytest.approx([imagined["score"][0], executed["score"][0]])
    assert stored["score"].nunique() == 2
    assert stored[["samples", "channels"]].to_numpy().tolist() == [[45, 21]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datasets": "PhysionetM"}, "Did you mean PhysionetMI"),
        ({"datasets": []}, "No dataset"),
        ({"datasets": np.zeros((2, 2))}, "EpochsDataset"),
        ({"subjects": [1, 9]}, "no subjects 9"),
        ({"subjects": []}, "subjects is empty"),
        ({"evaluation": "within"}, "must be one of"),
        ({"evaluation": "cross-session"}, "one session"),
        ({"evaluation": "cross-subject", "subjects": 1}, "at least 2 subjects"),
        ({"evaluation": "skill"}, "needs a regressor"),
        ({"methods": "dnr"}, "evaluation 'skill'"),
        ({"methods": "dnr", "evaluation": "skill"}, "at least 5"),
        ({"paradigm": "P300"}, "does not suit"),
        ({"paradigm": FilterBankLeftRightImagery()}, "first band"),
        ({"paradigm": LeftRightImagery(channels=["C3"]), "channels": "frontal"}, "twice"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"n_splits": 1}, "n_splits"),
        ({"random_state": -1}, "random_state"),
        ({"data_dir": "no-such-folder"}, "does not exist"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(options, message, tmp_path):
    arguments = {"methods": "ts-lr", "datasets": small(), "out": tmp_path / "out", **options}
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        dfc.benchmark(**arguments)
    assert not (tmp_path / "out").exists()


def test_a_bad_channel_costs_no_subject():
    cohort = {s: dfc.datasets.simulate_imagery(20, subject=s, ch_names=NAMES) for s in (1, 2, 3)}
    cohort[2].info["bads"] = [NAMES[1]]
    with pytest.warns(UserWarning, match=rf"Channels \['{NAMES[1]}'\] are bad or missing in some"):
        results = dfc.benchmark(Power(), cohort, evaluation="cross-subject")
    assert results["channels"].tolist() == [3, 3, 3]


def test_an_interval_stays_in_the_metrics_range():
    rows = {"dataset": "d", "pipeline": "p", "subject": [1, 2], "score": [0.9, 1.0], "time": 1}
    (auc,) = dfc.evaluation.score_summary(pd.DataFrame(rows | {"metric": "roc_auc"})).itertuples()
    assert (auc.low, auc.high) == (pytest.approx(0.95 - 12.706 * 0.05, abs=1e-4), 1)
