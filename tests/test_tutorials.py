"""Building the manual runs the tutorials. These tests cover what that build does not."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
TUTORIALS = sorted((ROOT / "tutorials").glob("*.py"))


def test_every_tutorial_has_one_place_in_the_gallery():
    order = runpy.run_path(str(ROOT / "doc" / "_ext" / "tutorial_order.py"))["ORDER"]
    assert sorted(order) == [path.stem for path in TUTORIALS]


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_no_tutorial_names_a_montage_that_mne_removes(path):
    assert "standard_10" not in path.read_text("utf-8")


def speller_session(rng):
    """One session of BNCI2014_009's file, in µV at 256 Hz. Every sixth flash evokes a wave."""
    channels = "Fz Cz Pz Oz P3 P4 PO7 PO8 F3 F4 FCz C3 C4 CP3 CPz CP4".split()  # noqa: SIM905
    classes = rng.permutation(1 + (np.arange(120) % 6 == 0))
    onsets = 256 * (1 + np.arange(len(classes)))
    data = rng.normal(0, 100, (onsets[-1] + 512, len(channels)))
    marks = np.zeros(len(data))
    marks[onsets] = classes
    for onset in onsets[classes == 2]:
        data[onset + 64 : onset + 128, :3] += 200 * np.hanning(64)[:, None]
    return SimpleNamespace(
        X=data,
        y=marks,
        y_stim=np.sign(marks),
        channels=channels,
        classes=["NonTarget", "Target"],
        classes_stim=["row"],
    )


def flicker_run(rng):
    """One file of Kalunga2016, with its event codes. The response lasts from 2 to 5 s."""
    channels = ["Oz", "O1", "O2", "PO3", "POz", "PO7", "PO8", "PO4", "STI"]
    codes = rng.permutation(np.arange(24) % 4 + 1)
    onsets = 256 * (1 + 7 * np.arange(len(codes)))
    data = rng.normal(0, 1e-5, (len(channels), onsets[-1] + 7 * 256))
    data[-1] = 0
    data[-1, onsets] = codes
    span = np.arange(2 * 256, 5 * 256)
    for onset, code in zip(onsets, codes, strict=True):
        frequency = {1: 0, 2: 13, 3: 21, 4: 17}[code]
        data[:3, onset + span] += 5e-6 * np.sin(2 * np.pi * frequency * span / 256)
    return mne.io.RawArray(data, mne.create_info(channels, 256, ["eeg"] * 8 + ["stim"]))


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("has_empty_folder", [False, True])
def test_p300_and_ssvep_fall_back_on_moabb(has_empty_folder, tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    sessions = {"data": [speller_session(rng) for _ in range(3)]}
    monkeypatch.setattr("moabb.datasets.bnci.bnci_2014.data_path", lambda url, *_: [url])
    monkeypatch.setattr("moabb.datasets.bnci.bnci_2014.loadmat", lambda *_, **__: sessions)
    monkeypatch.setattr("moabb.datasets.ssvep_exo.dl.data_dl", lambda url, *_: url)
    monkeypatch.setattr("moabb.datasets.ssvep_exo.Raw", lambda *_, **__: flicker_run(rng))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    monkeypatch.delenv("MNE_DEEPFC_DATA", raising=False)
    if has_empty_folder:
        monkeypatch.setenv("MNE_DEEPFC_DATA", str(tmp_path))

    names = runpy.run_path(str(ROOT / "tutorials" / "12_p300_and_ssvep.py"))

    assert capsys.readouterr().out.count("through MOABB") == 2
    is_target, p_target = names["is_target"], names["p_target"]
    assert len(is_target) == 120  # the last of three sessions
    assert p_target[is_target].mean() > p_target[~is_target].mean() + 0.3
    test = names["test"]
    assert (len(test), test.tmin, test.tmax) == (24, 2, 5)
    assert names["models"]["cca"].score(test) > 0.9
