import threading
import time
from pathlib import Path

import pytest
from moabb.datasets.base import BaseDataset
from moabb.datasets.download import get_dataset_path

import mne_deepfc as dfc
from mne_deepfc.evaluation._moabb import downloads
from tests.evaluation.probes import NAMES, Power, scores


class Archive(BaseDataset):
    """One archive for all subjects, which reading "downloads" and then "unpacks"."""

    def __init__(self, on_read=lambda: None):
        events = {"left_hand": 1, "right_hand": 2}
        super().__init__([1, 2], 1, events, "Archive", [0, 3], "imagery")
        self.on_read = on_read

    def data_path(self, subject, *args, **kwargs):
        path = Path(get_dataset_path("ARCHIVE", None)) / "all.zip"
        if not path.exists():
            time.sleep(0.2)
            with path.open("a") as file:
                file.write("download ")
        return path

    def _get_single_subject_data(self, subject):
        self.data_path(subject)
        self.on_read()
        return {"0": {"0": dfc.datasets.simulate_imagery_raw(20, ch_names=NAMES)}}


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    # Bare MOABB, in an earlier test, leaves its folders in MNE's configuration and the environment.
    for name in ("MNE_DATA", "MNE_DATASETS_ARCHIVE_PATH"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


def test_the_default_folder_is_created_only_for_a_dataset_that_needs_it(home, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Archive, "data_path", lambda self, subject: [])
        scores(Power(), Archive(), subjects=1, n_splits=2)
    assert not (home / "mne_data").exists()
    scores(Power(), Archive(), subjects=1, n_splits=2)
    assert [path.name for path in (home / "mne_data").iterdir()] == ["all.zip"]


def together(on_read, across_machines=False):
    # Threads contend for the lock as processes do, since each opens its file anew.
    arguments = [(Archive(on_read), subject, across_machines) for subject in (1, 2)]
    threads = [threading.Thread(target=downloads.read_sessions, args=own) for own in arguments]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]


@pytest.mark.parametrize("across_machines", [False, True])
def test_one_worker_downloads_and_unpacks_while_the_other_waits(across_machines, tmp_path):
    steps = []

    def unpack():
        steps.append("begin")
        time.sleep(0.1)
        steps.append("end")

    with downloads.data_folder(Archive(), str(tmp_path)):
        together(unpack, across_machines)
    assert (tmp_path / "all.zip").read_text() == "download "
    assert steps == ["begin", "end"] * 2


def test_files_that_are_already_there_are_read_in_parallel(tmp_path, monkeypatch):
    (tmp_path / "all.zip").touch()
    monkeypatch.setattr(downloads, "_RECENT", -1)
    both = threading.Barrier(2, timeout=30)
    with downloads.data_folder(Archive(), str(tmp_path)):
        together(both.wait)
    assert not both.broken
