import warnings

import edfio
import numpy as np
import pytest

from mne_deepfc.recordings import read_epochs, read_recording
from tests.recordings.files import (
    CLASSES,
    NAMES,
    ONSETS,
    codes,
    labels,
    noise,
    quietly,
    trials,
    write_xdf,
)

XML = "<channels>{}</channels>".format(
    "".join(f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES)
)


def streams(rate=100.0, kept=slice(None), channels=XML):
    rows = 1e6 * noise().get_data().T
    stamps = 5000 + np.arange(len(rows)) / rate
    cues = stamps[np.round(np.array(ONSETS) * 100).astype(int)] + 0.002
    return [
        ("cues", "Markers", 0, "", cues, [[name] for name in CLASSES]),
        ("amplifier", "EEG", 100, channels, stamps[kept], rows[kept]),
    ]


@pytest.mark.parametrize("rate", [100.0, 99.95])
def test_xdf(tmp_path, rate):
    epochs = quietly(read_epochs, write_xdf(tmp_path / "a.xdf", *streams(rate)), ["left", "right"])
    assert (labels(epochs), epochs.ch_names, epochs.info["sfreq"]) == (CLASSES, NAMES, 100)
    np.testing.assert_allclose(epochs.get_data(), trials(noise(), 0, 3).get_data())


def test_xdf_with_a_gap_another_stream_and_no_description(tmp_path):
    motion = ("head", "Mocap", 10, "", 5000 + np.arange(270) / 10, np.ones((270, 9)))
    path = write_xdf(tmp_path / "a.xdf", motion, *streams(kept=np.r_[:600, 1300:2700], channels=""))
    with pytest.warns(UserWarning, match="a.xdf") as caught:
        epochs = read_epochs(path, ["left", "right"])
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("not ['head']", "1 of the 6 markers", "1 meet 'BAD bound"))
    np.testing.assert_allclose(epochs.get_data(), trials(noise(), 0, 3).get_data()[[0, 3, 4, 5]])


def test_latin_1_annotations(tmp_path):
    path = tmp_path / "a.edf"
    noise(classes=["zur?ck", "vor"] * 3).export(path, verbose="error")
    path.write_bytes(path.read_bytes().replace(b"zur?ck", "zurück".encode("latin-1")))
    assert labels(read_epochs(path, ["zurück", "vor"])) == ["zurück", "vor"] * 3


def test_a_truncated_file_is_pointed_out(tmp_path):
    path = tmp_path / "a.edf"
    noise().export(path, verbose="error")
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.warns(UserWarning, match="a.edf.*file size"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.mat", "mne.EpochsArray"),
        ("a.txt", "mne.EpochsArray"),
        ("a.csv", "mne.EpochsArray"),
        ("a.eeg", "part of a.vhdr"),
        ("a.xdf", "Cannot read"),
        ("a-epo.fif", "Cannot read"),
        ("a.set", "Cannot read"),
    ],
)
def test_what_cannot_be_read_is_named_briefly(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    for file in (name, "a.vhdr"):
        (tmp_path / file).write_text("0, 1.5\n" * 50)
    with pytest.raises(ValueError, match=message) as caught:
        read_recording(name)
    assert name in str(caught.value)
    assert len(str(caught.value)) < 300


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_brainvision_markers_in_another_encoding(tmp_path, encoding):
    noise(classes=["zurück", "vor"] * 3).export(tmp_path / "a.vhdr", verbose="error")
    markers = tmp_path / "a.vmrk"
    markers.write_text(markers.read_text("utf-8").replace("UTF-8", "ANSI"), encoding)
    epochs = read_epochs(tmp_path / "a.vhdr", ["zurück", "vor"])
    assert labels(epochs) == ["zurück", "vor"] * 3
    np.testing.assert_allclose(epochs.get_data(), trials(noise(), 0, 3).get_data(), rtol=1e-5)


def test_xdf_tells_lost_samples_from_late_ones(tmp_path):
    cues, eeg = streams(kept=np.r_[:600, 640:2700])
    stamps = eeg[4].copy()
    stamps[1500:1530] = stamps[1530]  # held up for 0.3 s, and then sent at once
    path = write_xdf(tmp_path / "a.xdf", cues, (*eeg[:4], stamps, eeg[5]))
    with pytest.warns(UserWarning, match="1 of the 6 epochs"):
        epochs = read_epochs(path, ["left", "right"])
    lags = epochs.metadata["onset"] - (np.delete(ONSETS, 1) - [0, 0.4, 0.4, 0.4, 0.4])
    assert np.abs(lags).max() < 0.015


@pytest.mark.parametrize(("name", "stride"), [("Trigger", 1), ("MARKER", 1), ("MARKER", 5)])
def test_the_codes_of_an_edf_survive_its_scaling(tmp_path, name, stride):
    signals = [
        edfio.EdfSignal(row, 100, label=own)
        for own, row in zip(NAMES, noise().get_data() * 1e6, strict=True)
    ]
    signals.append(
        edfio.EdfSignal(
            codes([11, 21] * 3)[::stride], 100 / stride, label=name, physical_range=(-999, 999)
        )
    )
    edfio.Edf(signals).write(tmp_path / "A.EDF")
    with warnings.catch_warnings(action="ignore"):
        epochs = read_epochs(tmp_path / "A.EDF", ["11", "21"])
    assert (labels(epochs), epochs.metadata["onset"].tolist()) == (["11", "21"] * 3, ONSETS)
