import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, write_raw_bids
from moabb.paradigms import LeftRightImagery

import mne_deepfc as dfc
from mne_deepfc.datasets import BIDSDataset, EpochsDataset, simulate_imagery, simulate_imagery_raw
from tests.evaluation.probes import NAMES, Power, small


@pytest.mark.parametrize("tmin", [-1.0, 0.0, 0.5])
@pytest.mark.parametrize("sfreq", [128.0, 250.0])
def test_epochs_come_back_sample_for_sample(tmin, sfreq):
    epochs = simulate_imagery(12, tmin=tmin, ch_names=NAMES, sfreq=sfreq)
    X, y, _ = LeftRightImagery(None, None).get_data(EpochsDataset(epochs), return_epochs=True)
    np.testing.assert_array_equal(X.get_data(), epochs.get_data()[..., epochs.times >= 0])
    assert (y == "left_hand").tolist() == (epochs.events[:, 2] == 1).tolist()


def test_the_filter_carries_nothing_from_one_trial_to_the_next(epochs):
    changed = epochs.copy()
    changed.get_data(copy=False)[5] *= 1000
    first, second = (LeftRightImagery().get_data(EpochsDataset(e))[0] for e in (epochs, changed))
    assert np.flatnonzero((first != second).any(axis=(1, 2))).tolist() == [5]


def test_metadata_names_subjects_and_sessions(epochs):
    epochs.metadata = pd.DataFrame(
        {"subject": ["a"] * 20 + ["b"] * 20, "session": (["pre"] * 10 + ["day 2"] * 10) * 2}
    )
    results = dfc.benchmark(Power(), epochs, evaluation="cross-session")
    assert (results["subject"] + results["session"]).tolist() == [
        "a0pre",
        "a1day2",
        "b0pre",
        "b1day2",
    ]


def test_any_event_names_are_classes(epochs):
    epochs.event_id = {"cue/up": 1, "cue/down": 2}
    results = dfc.benchmark(Power(), {"x": epochs})
    assert results["metric"][0] == "roc_auc"
    assert results["score"][0] > 0.8


def test_bad_epochs_are_explained(epochs):
    with pytest.raises(TypeError, match=r"mne\.Epochs for each subject"):
        EpochsDataset({1: epochs.get_data()})
    with pytest.raises(ValueError, match="within the epochs"):
        EpochsDataset(epochs, interval=(0, 3))
    with pytest.raises(ValueError, match="Two or more"):
        EpochsDataset(epochs["left_hand"])
    with pytest.warns(UserWarning, match="tmin and tmax"):
        dfc.benchmark(Power(), epochs, LeftRightImagery(tmax=3))


def write(root, subject, label, task="hands"):
    raw = simulate_imagery_raw(20, subject=subject, ch_names=NAMES)
    raw.annotations.rename({"left_hand": "T1", "right_hand": "T2"})
    path = BIDSPath(label, "pre", task, root=root, datatype="eeg")
    with mne.use_log_level("error"):
        write_raw_bids(raw, path, format="BrainVision", allow_preload=True, overwrite=True)


def test_a_bids_folder_scores_as_its_recordings_do_and_is_known_by_content(tmp_path):
    write(tmp_path, 1, "01")
    write(tmp_path, 2, "02")
    events = {"T1": "left_hand", "T2": "right_hand"}
    first = dfc.benchmark(Power(), BIDSDataset(tmp_path, (0, 3), events))
    assert first["subject"].tolist() == ["01", "02"]
    assert first["score"].tolist() == dfc.benchmark(Power(), small(2))["score"].tolist()

    write(tmp_path, 3, "02")
    write(tmp_path, 3, "01", task="other")
    with pytest.raises(ValueError, match="Choose one of them with task"):
        BIDSDataset(tmp_path, (0, 3))
    with pytest.raises(ValueError, match=r"among \['T1', 'T2'\]"):
        BIDSDataset(tmp_path, (0, 3), ["left", "right"], "hands")
    second = dfc.benchmark(Power(), BIDSDataset(tmp_path, (0, 3), events, "hands"), subjects=[1, 2])
    assert (first["unit"] == second["unit"]).tolist() == [True, False]


def test_a_class_in_two_spellings_is_pointed_out(tmp_path):
    write(tmp_path, 1, "01")
    file = next(tmp_path.rglob("*events.tsv"))
    file.write_text(file.read_text("utf-8-sig").replace("T1", "t1", 1), "utf-8")
    with pytest.warns(UserWarning, match=r"\['T1', 't1'\], which count as different"):
        BIDSDataset(tmp_path, (0, 3), ["T1", "T2"])
