import warnings

import numpy as np
import pytest
from moabb.paradigms import MotorImagery

from mne_deepfc.datasets import BIDSDataset, RecordingsDataset
from mne_deepfc.utils import AssumptionWarning
from tests.recordings.files import (
    AT,
    CLASSES,
    STAMPS,
    amplifier,
    bids_run,
    cues,
    noise,
    quietly,
    saved,
    trials,
    write_xdf,
)


def served(dataset):
    paradigm = MotorImagery(2, events=list(dataset.event_id), fmin=None, fmax=None)
    return paradigm.get_data(dataset, return_epochs=True)


def test_a_folder_of_mixed_formats_gives_subjects_sessions_and_runs(tmp_path):
    noise().export(tmp_path / "sub-01_ses-1_run-1.edf", verbose="error")
    noise().export(tmp_path / "sub-01_ses-1_run-2.vhdr", verbose="error")
    saved(noise(), tmp_path / "later" / "sub-01_ses-2_raw.fif")
    saved(trials(noise()), tmp_path / "sub-01-epo.fif")
    saved(noise(), tmp_path / ".trash" / "sub-03_raw.fif")
    keys = ("keys", "Markers", 0, "", STAMPS[AT] + 1, [[name] for name in CLASSES])
    write_xdf(tmp_path / "sub-02.xdf", amplifier(), keys, cues())
    dataset = RecordingsDataset(tmp_path, (0, 2), ["left", "right"], marker_stream="cues")
    X, y, table = served(dataset)
    sizes = table.groupby(["subject", "session", "run"]).size().to_dict()
    assert sizes == dict.fromkeys([("01", "1", "0"), ("01", "1", "1"), ("01", "2", "0")], 6) | {
        ("02", "0", "0"): 6
    }
    assert y.tolist() == 4 * CLASSES
    np.testing.assert_allclose(
        X.get_data(), np.tile(trials(noise()).get_data(), (4, 1, 1)), 0, 1e-8
    )
    before = dataset.content("02")
    write_xdf(tmp_path / "sub-02.xdf", amplifier(), cues())
    assert dataset.content("02") != before


def test_a_subject_is_known_by_its_own_files(tmp_path):
    for name in ("anna.vhdr", "ben.vhdr"):
        noise().export(tmp_path / name, verbose="error")
    assert list(RecordingsDataset(tmp_path, (0, 2)).content("ben")) == [
        "ben.eeg",
        "ben.vhdr",
        "ben.vmrk",
    ]


def test_a_folder_without_recordings_or_with_one_twice_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no continuous recording"):
        RecordingsDataset(tmp_path, (0, 2))
    noise().export(tmp_path / "anna.edf", verbose="error")
    saved(noise(), tmp_path / "anna_raw.fif")
    with pytest.raises(ValueError, match=r"anna_raw.fif is also there as anna.edf"):
        RecordingsDataset(tmp_path, (0, 2))


def test_one_version_of_each_run_is_read(tmp_path):
    original = bids_run(tmp_path)
    cleaned = bids_run(tmp_path, entities="sub-01_task-mi_proc-clean")
    with pytest.warns(AssumptionWarning, match=r"clean.*processing="):
        assert BIDSDataset(tmp_path, (0, 2)).data_path("01") == [original]
    for kind in (BIDSDataset, RecordingsDataset):
        assert quietly(kind, tmp_path, (0, 2), processing="clean").data_path("01") == [cleaned]
    original.unlink()
    assert quietly(BIDSDataset, tmp_path, (0, 2)).data_path("01") == [cleaned]
    bids_run(tmp_path, entities="sub-01_task-mi_proc-filt")
    with pytest.raises(ValueError, match=r"\['clean', 'filt'\].*processing="):
        BIDSDataset(tmp_path, (0, 2))


def test_eeg_and_meg_of_one_task_are_read_apart(tmp_path):
    bids_run(tmp_path)
    bids_run(tmp_path, noise(["M1", "M2", "M3"], "mag", sfreq=200.0), suffix="meg")
    dataset = BIDSDataset(tmp_path, (0, 2))
    with pytest.warns(AssumptionWarning, match="only 'eeg' is read"):
        assert served(dataset)[0].get_channel_types() == ["eeg"] * 4
    with warnings.catch_warnings(action="error", category=AssumptionWarning):
        for chosen in (dataset.for_channels("mag"), BIDSDataset(tmp_path, (0, 2), datatype="meg")):
            assert served(chosen)[0].get_channel_types() == ["mag"] * 3
    with pytest.raises(ValueError, match=r"datatypes \['eeg', 'meg'\]"):
        BIDSDataset(tmp_path, (0, 2), datatype="nirs")


def test_numbered_files_of_one_name_are_not_taken_for_people_in_silence(tmp_path):
    for name in ("anna_1", "anna_2"):
        saved(noise(), tmp_path / f"{name}_raw.fif")
    assert quietly(RecordingsDataset, tmp_path, (0, 2)).subject_list == ["anna_1", "anna_2"]
    saved(noise(), tmp_path / "ben_1_raw.fif")
    with pytest.warns(AssumptionWarning, match="anna_2_raw.fif.*different subjects"):
        RecordingsDataset(tmp_path, (0, 2))
