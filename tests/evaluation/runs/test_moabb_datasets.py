"""MOABB's real dataset classes and paradigms under ``benchmark``."""

import moabb.datasets
import numpy as np
import pandas as pd
import pytest
from moabb.datasets.fake import FakeDataset
from moabb.paradigms import MotorImagery

import mne_deepfc as dfc
from mne_deepfc.evaluation import FailedUnitsWarning
from mne_deepfc.evaluation.paradigms import with_paradigm
from mne_deepfc.registry import temporary_plugin
from tests.evaluation import stand_ins
from tests.evaluation.probes import Power, scores


@pytest.mark.parametrize(
    "paradigm",
    ["MotorImagery:events=['feet','left_hand']", MotorImagery(events=["feet", "left_hand"])],
)
def test_bnci2014_001_with_chosen_events(paradigm, monkeypatch):
    stand_ins.graz(monkeypatch)
    results, _ = scores(Power(), "BNCI2014_001", paradigm, "cross-session", subjects=1)
    assert results[["channels", "n_classes", "samples"]].to_numpy().tolist() == [[22, 2, 20]] * 2
    assert results["metric"].tolist() == ["roc_auc"] * 2
    assert results["score"].min() > 0.95


@pytest.mark.parametrize(("leak", "status"), [(True, "flagged"), (False, "passed")])
def test_the_audit_of_bnci2014_004_reads_up_to_the_cue(leak, status, monkeypatch):
    stand_ins.graz(monkeypatch, leak)
    dataset = moabb.datasets.BNCI2014_004(sessions=[0])
    results, _ = scores(Power(), dataset, subjects=1, audit=True, n_splits=2)
    assert results[["channels", "score"]].to_numpy().tolist() == [[3, 1]]
    assert pd.DataFrame(results.attrs["audit"]).set_index("check")["status"]["pre-cue"] == status


def test_rest_reaches_the_skill_evaluation(monkeypatch):
    stand_ins.graz(monkeypatch)
    dataset, options = moabb.datasets.BNCI2014_004(sessions=[0]), {"subjects": range(1, 6)}
    with pytest.warns(FailedUnitsWarning, match=r"rest=\(2, 4\) would overlap the task"):
        dfc.benchmark("dnr", dataset, evaluation="skill", rest=(2, 4), **options)


def test_cho2017_keeps_its_emg_out(monkeypatch):
    stand_ins.cho(monkeypatch)
    results, _ = scores(Power(), "Cho2017", subjects=1, n_splits=2)
    assert results[["channels", "samples", "score"]].to_numpy().tolist() == [[64, 12, 1]]


def test_jeong2020s_muscles_are_not_decoded_as_eeg(tmp_path):
    stand_ins.jeong(tmp_path)
    paradigm = "MotorImagery:events=['reach_left','reach_right']"
    options = {"subjects": 1, "data_dir": tmp_path, "n_splits": 3}
    spec = dfc.MethodSpec("muscle", Power, defaults={"picks": "emg"}, extra_channel_types=["emg"])
    with temporary_plugin(spec):
        results, said = scores({"eeg": Power(), "emg": "muscle"}, "Jeong2020", paradigm, **options)
    eeg, emg = (used["channels"] for used in results.attrs["inputs"])
    assert (len(eeg), len(emg), emg[0]) == (60, 7, "EMG_1")
    assert results["score"][0] < 0.75 < 0.95 < results["score"][1]
    assert "hEOG_L" in said
    named, _ = scores(Power(), "Jeong2020", paradigm, channels=["EMG_1", "EMG_2"], **options)
    assert named["score"][0] > 0.95


@pytest.mark.parametrize(
    ("name", "kind", "window", "band", "scoring"),
    [
        ("Hinss2021", "RestingStateToP300Adapter", (0, None), (1, 35), "accuracy"),
        ("Rodrigues2017", "RestingStateToP300Adapter", (0, None), (1, 35), "roc_auc"),
        ("Cattan2019_PHMD", "RestingStateToP300Adapter", (10, 50), (1, 35), "roc_auc"),
        ("BNCI2014_009", "P300", (0, None), (1, 24), "roc_auc"),
        ("Kalunga2016", "SSVEP", (0, None), (7, 45), "accuracy"),
        ("Lee2019_SSVEP", "SSVEP", (0, None), (5.45 / 2, 45), "accuracy"),
        ("Thielen2021", "CVEP", (0, None), (1, 45), "accuracy"),
        ("BNCI2014_002", "MotorImagery", (0, None), (8, 32), "roc_auc"),
    ],
)
def test_the_default_paradigm_fits_each_kind_of_dataset(name, kind, window, band, scoring):
    _, paradigm = with_paradigm(getattr(moabb.datasets, name)(), None)
    assert (type(paradigm).__name__, paradigm.scoring) == (kind, scoring)
    assert ((paradigm.tmin, paradigm.tmax), tuple(paradigm.filters[0])) == (window, band)


def test_short_resting_trials_of_many_classes_are_scored():
    dataset = FakeDataset(["a", "b", "c"], 1, 1, 1, paradigm="rstate", n_events=18, duration=80)
    results, _ = scores(Power(), dataset, n_splits=2)
    assert results[["samples", "n_classes"]].to_numpy().tolist() == [[18, 3]]
    assert np.isfinite(results["score"]).all()
    with pytest.warns(UserWarning, match="last 3 s.*starts at 10 s"):
        with_paradigm(dataset, "RestingStateToP300Adapter")
