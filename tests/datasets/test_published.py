"""What the published datasets hold beyond what MOABB serves."""

import mne
import numpy as np
import pytest
from moabb.datasets import BNCI2014_001, Cho2017, PhysionetMI
from moabb.paradigms import LeftRightImagery

from mne_deepfc.datasets import Cho2017Runs, resting_state
from tests.datasets import published_files as files
from tests.evaluation import stand_ins
from tests.real_data import edf_path

UNFILTERED = LeftRightImagery(fmin=None, fmax=None)


def number(raw):
    return files.numbers(mne.make_fixed_length_epochs(raw, 2, preload=True))[0]


def test_cho2017_has_moabbs_trials_in_their_runs(monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path, per_class=22, sfreq=64)
    ours, y, table = UNFILTERED.get_data(Cho2017Runs(), [1], return_epochs=True)
    assert files.numbers(ours) == [first + i for i in range(22) for first in (1, 101)]
    assert y.tolist() == ["left_hand", "right_hand"] * 22
    assert table["run"].tolist() == ["0"] * 40 + ["1"] * 4
    theirs, _, _ = UNFILTERED.get_data(Cho2017(), [1], return_epochs=True)
    assert ours.ch_names == theirs.ch_names
    order = np.argsort(files.numbers(ours))
    offsets = ours.get_data()[order] - theirs.get_data()
    assert np.ptp(offsets, axis=-1).max() < 1e-15


@pytest.mark.parametrize(
    ("reject", "gone"), [("muscle", {2}), ("voltage", {101, 103}), ("both", {2, 101, 103})]
)
def test_cho2017s_bad_trials_count_from_one_in_each_class(reject, gone, monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path, per_class=3)  # its lists are a scalar, empty, and two long
    epochs, y, _ = UNFILTERED.get_data(Cho2017Runs(reject), [1], return_epochs=True)
    found = files.numbers(epochs)
    assert {1, 2, 3, 101, 102, 103} - set(found) == gone
    assert (y == "right_hand").tolist() == [n > 100 for n in found]


def test_cho2017s_rest_is_in_volts_with_its_channels(monkeypatch, tmp_path):
    files.cho(monkeypatch, tmp_path, per_class=2)
    raw = resting_state(Cho2017(), 3)
    assert number(raw) == 77
    assert raw.get_channel_types() == ["eeg"] * 64 + ["emg"] * 4
    assert raw.get_montage() is not None


def test_physionets_baselines_are_runs_one_and_two(monkeypatch):
    files.physionet(monkeypatch)
    dataset = PhysionetMI()
    assert [number(resting_state(dataset, 1, eyes)) for eyes in ("open", "closed")] == [1, 2]
    assert dataset.hand_runs == [4, 8, 12]


def test_the_real_baseline_is_read_whole(shared_data, monkeypatch):
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(shared_data))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    raw = resting_state(PhysionetMI(), 2)
    np.testing.assert_array_equal(raw.get_data("eeg"), mne.io.read_raw_edf(edf_path(2, 1))[:][0])


def test_what_is_not_there_is_refused(monkeypatch):
    stand_ins.cho(monkeypatch)
    for call, cause in [
        (lambda: resting_state(BNCI2014_001(), 1), "Only Cho2017 and PhysionetMI"),
        (lambda: resting_state(Cho2017(), 1, "closed"), "eyes open only"),
        (lambda: resting_state(Cho2017(), 53), "no subject 53"),
        (lambda: resting_state(Cho2017(), 1), "lacks the field 'rest'"),
        (lambda: Cho2017Runs(reject=True), "reject must be one of"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
