"""Data without any effect, in which trials that share samples would give the labels away."""

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import StratifiedKFold, cross_val_score

import mne_deepfc as dfc
from mne_deepfc.datasets import EpochsDataset, SimulatedMotorImagery
from mne_deepfc.evaluation.runs import benchmarking
from tests.evaluation.probes import NAMES, Memory, scores


def windows(raw):
    """Mark four windows per trial, 1/8 s apart."""
    onsets = np.add.outer(raw.annotations.onset, np.arange(4) / 8).ravel()
    return raw.set_annotations(mne.Annotations(onsets, 0, raw.annotations.description.repeat(4)))


def noise(seed=0, n_trials=40):
    return dfc.datasets.simulate_imagery(n_trials, skill=0, subject=1 + seed, ch_names=NAMES)


class Windowed(SimulatedMotorImagery):
    def _get_single_subject_data(self, subject):
        return {"0": {"0": windows(super()._get_single_subject_data(subject)["0"]["0"])}}


@pytest.fixture(scope="module")
def overlapping():
    raw = windows(dfc.datasets.simulate_imagery_raw(40, skill=0, ch_names=NAMES))
    epochs = mne.Epochs(raw, tmin=0, tmax=3, baseline=None, preload=True, verbose="error")
    folds = StratifiedKFold(shuffle=True, random_state=0)
    assert (
        cross_val_score(Memory(sfreq=128), epochs.get_data(), epochs.events[:, 2], cv=folds).mean()
        > 0.9
    )
    return epochs


@pytest.mark.parametrize("form", ["continuous", "epochs", "filtered epochs", "curve"])
def test_overlapping_windows_stay_in_one_fold(form, overlapping, tmp_path, monkeypatch):
    monkeypatch.setattr(benchmarking, "render", lambda records: b"")
    dataset, curve = overlapping[:80], [8] if form == "curve" else None
    if form == "continuous":
        dataset = Windowed(1, 1, n_trials=12, skill=0, ch_names=NAMES)
    if form == "filtered epochs":
        dataset.filter(4, 40, method="iir", verbose="error")
    assert "kept in one fold" in scores(Memory(), dataset, learning_curve=curve, out=tmp_path)[1]
    tested = pd.read_csv(tmp_path / "predictions.csv")
    assert set(tested.groupby(["fold", tested["trial"] // 4]).size()) == {4}


def test_neither_score_nor_audit_profits_from_the_overlap(overlapping):
    results, _ = scores(Memory(), overlapping, n_splits=2, audit=True, n_permutations=19)
    assert results["score"][0] < 0.7
    assert max(row["score"] for row in results.attrs["audit"] if row["check"] == "score") < 0.7


def test_a_copied_session_is_not_trained_on():
    dataset = EpochsDataset({1: [noise(), noise(), noise(1)]})
    results, said = scores(Memory(), dataset, evaluation="cross-session")
    assert results["samples"].tolist() == [40, 40, 80]
    assert results["score"].max() < 0.75
    assert "Sessions of subject 1 hold the same trials" in said


def test_a_copied_subject_is_not_trained_on():
    cohort = {"a": noise(), "b": noise(1), "c": noise()}
    results, said = scores(Memory(), cohort, evaluation="cross-subject")
    assert results["samples"].tolist() == [40, 80, 40]
    assert results["score"].max() < 0.75
    assert "Subjects a and c hold the same trials" in said


def test_calibration_trials_do_not_overlap_test_trials(overlapping):
    cohort = {1: overlapping[:40], 2: noise(1, 10).crop(0, 3)}
    results, _ = scores(Memory(), cohort, evaluation="cross-subject", calibration_size=0.25)
    assert results["calibration_trials"][0] == 8  # of 10: the third trial's windows are cut in two
