import copy
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, write_raw_bids
from moabb.paradigms import LeftRightImagery, MotorImagery

import mne_deepfc as dfc
from mne_deepfc.datasets import BIDSDataset, EpochsDataset, simulate_imagery, simulate_imagery_raw
from tests.evaluation.probes import NAMES, Power, small
from tests.recordings.files import (
    CHANNELS,
    CLASSES,
    EVENTS,
    ONSETS,
    bids_run,
    codes,
    noise,
    quietly,
    saved,
    table,
    trials,
)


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


def served(dataset, paradigm=None):
    paradigm = paradigm or MotorImagery(2, events=list(dataset.event_id), fmin=None, fmax=None)
    return paradigm.get_data(dataset, return_epochs=True)


def test_file_names_give_subjects_sessions_and_runs(tmp_path):
    for seed, name in enumerate(["1_ses-a_run-1", "1_ses-a_run-2", "1_ses-b", "2_ses-a"]):
        saved(trials(noise(seed=seed)), tmp_path / f"sub-0{name}_epo.fif")
    counts = served(quietly(EpochsDataset, tmp_path))[2].groupby(["subject", "session"]).size()
    assert counts.to_dict() == {("01", "0a"): 12, ("01", "1b"): 6, ("02", "0a"): 6}


def test_a_guess_from_file_names_is_pointed_out(tmp_path):
    for name in ("anna_day1", "anna_day2", "ben"):
        saved(trials(noise()), tmp_path / f"{name}-epo.fif")
    with pytest.warns(UserWarning, match="anna_day1.* of one subject"):
        assert EpochsDataset(tmp_path).subject_list == ["anna", "ben"]


def test_classes_by_tag_or_column_leave_the_callers_epochs_alone():
    metadata = pd.DataFrame({"mood": ["good"] * 3 + ["bad"] * 3})
    names = [f"{side}/{limb}" for limb in ("hand", "foot", "hand") for side in ("left", "right")]
    epochs = trials(noise(classes=names, extra={"MARKER": codes()}), metadata=metadata)
    with pytest.warns(UserWarning, match="MARKER"):
        X, y, _ = served(EpochsDataset(epochs, events={"left": "L", "right": "R"}))
    assert (y.tolist(), len(X.ch_names)) == (["L", "R"] * 3, 4)
    with pytest.warns(UserWarning, match="MARKER"):
        y = served(EpochsDataset(epochs, label_column="mood"))[1]
    assert y.tolist() == ["good"] * 3 + ["class bad"] * 3
    assert (set(epochs.get_channel_types()), len(epochs.event_id)) == ({"eeg"}, 4)


@pytest.mark.parametrize("kind", ["ecog", "seeg", "mag", "csd", "hbo", "misc"])
def test_other_brain_signals_reach_moabb(kind):
    dataset = EpochsDataset(trials(noise(types=kind)))
    assert served(dataset)[0].get_channel_types() == [kind] * 4
    assert (dataset.default_paradigm() is None) == (kind != "hbo")


def test_sessions_with_other_bad_channels_and_clocks_are_pooled():
    days = [trials(noise(sfreq=sfreq), 0, 3) for sfreq in (499.83, 499.86)]
    days[1].info["bads"] = ["Cz"]
    with pytest.warns(UserWarning, match="Cz"):
        X = served(EpochsDataset({1: days}))[0]
    assert X.get_data().shape == (12, 3, 1500)


def test_bids_runs_are_pooled_and_those_without_events_are_named(tmp_path):
    raw = noise(classes=[])
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=700)
    bids_run(tmp_path, raw, "sub-01_task-mi_run-1", events=EVENTS + "10\t0.5\tBAD_blink\n")
    bids_run(tmp_path, noise(sfreq=99.95), "sub-01_task-mi_run-2", channels=CHANNELS)
    bids_run(tmp_path, noise(), "sub-01_task-mi_run-3", events="onset\tduration\n")
    with pytest.warns(UserWarning, match=".") as caught:
        X, y, _ = served(BIDSDataset(tmp_path, (0, 2)))
    assert "run-3_eeg.fif is left out" in " ".join(str(warning.message) for warning in caught)
    assert y.tolist() == CLASSES[:2] + CLASSES[3:] + CLASSES
    wanted = trials(noise()).get_data()[[0, 1, 3, 4, 5]][:, [1, 3]]
    np.testing.assert_allclose(X.get_data()[:5], wanted, rtol=1e-6)


@pytest.mark.parametrize("classes", [("good", "bad"), ("edges", "badminton")])
def test_bids_classes_are_found_in_the_column_that_varies(tmp_path, classes):
    rows = [(onset, 1, "cue", name) for onset, name in zip(ONSETS, classes * 3, strict=True)]
    bids_run(tmp_path, events=table(("onset", "duration", "trial_type", "value"), *rows))
    y = served(BIDSDataset(tmp_path, (0, 2), resample=50))[1]
    assert [name.removeprefix("class ") for name in y] == list(classes * 3)


def test_metadata_completes_what_file_names_leave_open(tmp_path):
    def save(name, **columns):
        saved(trials(noise(), metadata=pd.DataFrame(columns, range(6))), tmp_path / name)

    save("a/sub-01_clean-epo.fif", subject=9, session=[1] * 4 + [2] * 2)
    save("a/sub-02_clean-epo.fif", subject=9, session=1)
    recordings = quietly(EpochsDataset, tmp_path / "a").recordings
    assert {subject: list(own) for subject, own in recordings.items()} == {"01": [1, 2], "02": [1]}
    save("b/monday-epo.fif", subject=9, session=1)
    save("b/tuesday-epo.fif", subject=9, session=2)
    with pytest.warns(UserWarning, match="one subject in their metadata"):
        assert list(EpochsDataset(tmp_path / "b").recordings[9]) == [1, 2]


def test_a_dataset_holds_no_second_copy_of_the_samples(tmp_path):
    epochs = trials(noise(), metadata=pd.DataFrame({"session": [1] * 4 + [2] * 2}))
    for part in EpochsDataset(epochs).recordings[1].values():
        assert np.shares_memory(part.get_data(copy=False), epochs.get_data(copy=False))
    assert EpochsDataset(epochs, resample=50).recordings[1][2].get_data().shape == (2, 4, 101)

    paths = [saved(epochs, tmp_path / f"sub-{subject}-epo.fif") for subject in "ab"]
    dataset = EpochsDataset(tmp_path)
    paths[0].unlink()
    sent = pickle.dumps(copy.deepcopy(dataset).only(["b"]))
    paths[1].unlink()
    np.testing.assert_allclose(served(pickle.loads(sent))[0].get_data(), epochs.get_data(), 1e-6)
    with pytest.raises(FileNotFoundError):
        dataset.recordings["a"]


def test_one_file_may_hold_several_subjects(tmp_path):
    saved(
        trials(noise(), metadata=pd.DataFrame({"subject": [4, 4, 7] * 2})), tmp_path / "all-epo.fif"
    )
    assert served(EpochsDataset(tmp_path))[2]["subject"].tolist() == [4] * 4 + [7] * 2
