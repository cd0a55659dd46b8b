import numpy as np
import pytest

from mne_deepfc.recordings import read_epochs
from mne_deepfc.recordings.file_names import origin
from tests.recordings.files import CLASSES, NAMES, labels, noise, quietly, saved, trials

BOTH = ["left", "right"]


def files(folder, *recordings):
    return [saved(recording, folder / f"{i}.fif") for i, recording in enumerate(recordings)]


def test_channels_are_matched_across_files(tmp_path):
    first, second = noise(), noise(seed=1)
    wanted = np.concatenate([trials(raw, 0, 3).get_data() for raw in (first, second)])
    second.info["bads"] = ["Cz"]
    second.reorder_channels(NAMES[:0:-1]).rename_channels("EEG {}-REF".format)
    with (
        pytest.warns(UserWarning, match=r"\['Cz'\] are bad in some"),
        pytest.warns(UserWarning, match=r"\['Fp1'\] are missing .* such as .*1.fif"),
    ):
        epochs = read_epochs(files(tmp_path, first, second), BOTH)
    assert (epochs.ch_names, epochs.info["bads"]) == (NAMES[1:], ["Cz"])
    np.testing.assert_allclose(epochs.get_data(), wanted[:, 1:], rtol=1e-6)


def test_files_from_another_cap_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\.fif lacks the channels"):
        read_epochs(files(tmp_path, noise(), noise(["O1", "O2", "Cz"])), BOTH)


@pytest.mark.parametrize("stored", [False, True])
def test_rates_of_one_amplifier_are_pooled_without_resampling(tmp_path, stored):
    days = [noise(sfreq=499.83), noise(sfreq=499.86, seed=1)]
    cut = [trials(raw, 0, 3) for raw in days]
    epochs = quietly(read_epochs, files(tmp_path, *(cut if stored else days)), BOTH)
    wanted = np.concatenate([part.get_data()[..., :1500] for part in cut])
    np.testing.assert_allclose(epochs.get_data(), wanted, rtol=1e-6)


@pytest.mark.parametrize("stored", [False, True])
def test_other_rates_need_resampling(tmp_path, stored):
    days = [noise(sfreq=sfreq) for sfreq in (100.0, 256.0)]
    for raw in days:
        raw[:] = np.sin(2 * np.pi * 3 * raw.times)
    paths = files(tmp_path, *(trials(raw, -0.5, 3) if stored else raw for raw in days))
    with pytest.raises(ValueError, match=r"1.fif is sampled at 256 Hz.*resample=100"):
        read_epochs(paths, BOTH)
    data = read_epochs(paths, BOTH, 0, 3, resample=100).get_data()
    assert data.shape == (12, 4, 301)
    np.testing.assert_allclose(data[6:, :, :-3], data[:6, :, :-3], atol=0.1)


def test_epochs_with_different_tmin_are_aligned(tmp_path):
    paths = files(tmp_path, trials(noise(), -1, 1), trials(noise(), 0, 2))
    with pytest.warns(UserWarning, match="differ in tmin.*cropped to 0 to 1 s"):
        epochs = read_epochs(paths)
    assert labels(epochs) == CLASSES * 2
    np.testing.assert_array_equal(epochs.get_data()[:6], epochs.get_data()[6:])
    with pytest.raises(ValueError, match="Cut them alike"):
        read_epochs(files(tmp_path, trials(noise(), -1, 0), trials(noise(), 1, 2)))


def test_a_file_without_the_events_is_named(tmp_path):
    with pytest.warns(UserWarning, match="1.fif has none of the events"):
        assert len(read_epochs(files(tmp_path, noise(), noise(classes=["rest"])), BOTH)) == 6


@pytest.mark.parametrize(
    ("name", "subject", "session"),
    [
        ("sub-01-epo.fif", "01", ""),
        ("sub-01_ses-pre_task-mi_run-2_epo.fif.gz", "01", "pre"),
        ("sub-01-ses-2-epo.fif", "01", "2"),
        ("sub-ab/ses-1/eeg/sub-ab_ses-1_epo.fif", "ab", "1"),
        ("sub-01_run-2-epo.fif", "01", ""),
        ("S01_session2-epo.fif", "S01", "2"),
        ("S001R04-epo.fif", "S001", ""),
        ("subject3_day_2-epo.fif", "subject3", "2"),
        ("P07_post-epo.fif", "P07", "post"),
        ("A01T-epo.fif", "A01", "T"),
        ("anna (1)-epo.fif", "anna", ""),
        ("control_s01-epo.fif", "control_s01", ""),
        ("exp1_anna-epo.fif", "exp1_anna", ""),
        ("jessica-epo.fif", "jessica", ""),
    ],
)
def test_a_files_name_gives_its_subject_and_session(name, subject, session):
    assert origin(name)[:2] == (subject, session)


def test_a_class_that_one_file_spells_differently_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match=r"1\.fif has the events \['Left', 'left'\]"):
        read_epochs(files(tmp_path, noise(), noise(classes=["Left", "right"])), BOTH)
