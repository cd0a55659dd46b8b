import io
import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mne_deepfc as dfc
from mne_deepfc.cli import main
from tests.real_data import edf_path
from tests.recordings.files import (
    AT,
    CLASSES,
    ONSETS,
    STAMPS,
    amplifier,
    codes,
    cues,
    noise,
    saved,
    trials,
    write_xdf,
)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def raw():
    raw = dfc.datasets.simulate_imagery_raw(30, skill=1, ch_names=["C3", "Cz", "C4"])
    raw.save("run_raw.fif")
    return raw


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stdout


def refused(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code != 0
    assert isinstance(result.exception, SystemExit)
    (line,) = [line for line in result.stderr.splitlines() if not line.startswith("Warning")]
    return line


def predictions(*arguments):
    return pd.read_csv(io.StringIO(run("predict", "m.dfc", *arguments)))


def test_annotations_can_be_renamed_and_formulas_stay_text(raw):
    events = ["--events", "left_hand==1+1,right_hand=@right"]
    out = run("fit", "run_raw.fif", *events, "--tmin", 0.5, "--tmax", 2.5, "--out", "m.dfc")
    assert float(re.search(r"accuracy: (\S+) .* chance 0.500", out)[1]) > 0.7
    run("predict", "m.dfc", "run_raw.fif", "--out", "p.csv")
    table = pd.read_csv("p.csv")
    assert set(table["predicted"]) == {"'=1+1", "'@right"}
    assert (table["predicted"] == table["event"]).mean() > 0.9
    np.testing.assert_allclose(table["onset"], raw.annotations.onset)
    np.testing.assert_allclose(table["p_=1+1"] + table["p_@right"], 1)


def test_stimulus_codes(raw):
    events, _ = mne.events_from_annotations(raw, {"left_hand": 5, "right_hand": 9})
    trigger = mne.io.RawArray(np.zeros((1, raw.n_times)), mne.create_info(["STI"], 128, "stim"))
    raw.set_annotations(None).add_channels([trigger], force_update_info=True).add_events(events)
    raw.save("coded_raw.fif")
    assert "3 channels" in run("fit", "coded_raw.fif", "--events", "5,9", "--out", "m.dfc")
    assert predictions("coded_raw.fif")["event"].tolist() == events[:, 2].tolist()


def test_an_epochs_file_under_any_name_and_a_model_from_python(epochs):
    epochs.save("trials.fif", verbose="error")
    assert "20 left_hand" in run("fit", "trials.fif", "--method", "csp-lda", "--out", "other.dfc")
    model = dfc.make("ts-lr").fit(epochs.copy().crop(1, 2))
    dfc.save(model, "m.dfc")
    wanted = model.predict_proba(epochs.crop(1, 2))[:, 0]
    np.testing.assert_allclose(predictions("trials.fif")["p_left_hand"], wanted, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run_raw.fif --events left,right", "no event 'left'.*'left_hand' .15., 'right_hand'"),
        ("run_raw.fif", "--events.*'left_hand'"),
        ("run_raw.fif --events left_hand", "one class"),
        ("run_raw.fif run_raw.fif", "twice"),
        ("run_raw.fif --events left_hand,right_hand --tmax 999", "outside"),
        ("run_raw.fif --events left_hand,right_hand --tmin 3", "below --tmax"),
        ("run_raw.fif --events left_hand,right_hand --channels C3,Oz", "Oz"),
        ("run_raw.fif --method kcs-net", "Did you mean"),
        ("run_raw.fif --method dnr", "one value per subject"),
        ("run_raw.fif --out run_raw.fif --overwrite", "one of the inputs"),
        ("run_raw.fif --out notes.edf", "--overwrite"),
        ("absent.edf", "does not exist"),
        ("notes.edf", "Cannot read notes.edf"),
    ],
)
def test_errors_are_one_line_and_write_nothing(raw, tmp_path, arguments, cause):
    (tmp_path / "notes.edf").write_text("not a recording")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert re.search(cause, refused("fit", "--out", "m.dfc", *arguments.split()))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_physionet_runs(shared_data):
    training = [edf_path(7, number) for number in (4, 8)]
    run("fit", *training, "--events", "T1=left,T2=right", "--n-splits", 2, "--out", "m.dfc")
    table = predictions(edf_path(7, 12))
    assert len(table) == 15
    assert (table["predicted"] == table["event"]).mean() > 0.8
    assert "128 Hz" in refused("predict", "m.dfc", edf_path(88, 10))


def test_eeglab(shared_data):
    path = shared_data / "formats" / "test_raw.set"
    options = ["--events", "square,rt", "--tmax", 0.6, "--method", "ts-lr", "--out", "m.dfc"]
    assert "74 rt, 80 square" in run("fit", path, *options)
    assert len(predictions(path)) == 154


@pytest.mark.parametrize(
    ("name", "cause"),
    [("test_bdf_stim_channel.bdf", r"'1' \(7\)"), ("test_NO.vhdr", "no annotations or stimulus")],
)
def test_other_formats_are_read(shared_data, name, cause):
    assert re.search(cause, refused("fit", shared_data / "formats" / name, "--out", "m.dfc"))


QUICK = ["--method", "ts-lr", "--n-splits", 2, "--out", "m.dfc"]


def test_a_marker_channel_and_a_rate_are_remembered():
    saved(noise(classes=[], extra={"Ch5": codes()}), Path("a_raw.fif"))
    options = ["--events", "1=left,2=right", "--marker-channel", "Ch5", "--resample", 90]
    assert "Channels: Fp1, C3, Cz, C4\n" in run("fit", "a_raw.fif", *options, *QUICK)
    table = predictions("a_raw.fif")
    assert (table["event"].tolist(), table["onset"].tolist()) == (CLASSES, ONSETS)
    assert predictions("a_raw.fif", "--step", 2)["onset"].tolist() == list(range(0, 24, 2))


def test_events_keep_the_names_that_fit_gave_them():
    raw = noise(classes=["Stimulus/S  1", "Stimulus/S  2"] * 3)
    saved(raw, Path("a_raw.fif"))
    saved(trials(raw, 0, 3), Path("a-epo.fif"))
    run("fit", "a_raw.fif", "--events", "S1=left,S2=right", *QUICK)
    for arguments in (["a_raw.fif"], ["a-epo.fif"], ["a_raw.fif", "--events", "S 1,S 2"]):
        assert predictions(*arguments)["event"].tolist() == CLASSES
    assert predictions("a-epo.fif", "--events", "S1=up")["event"].tolist() == ["up"] * 3


def test_windows_need_no_events(raw):
    run("fit", "run_raw.fif", "--events", "left_hand,right_hand", *QUICK)
    raw.crop(0, 20).set_annotations(mne.Annotations(10, 6, "boundary")).save("later_raw.fif")
    table = predictions("later_raw.fif", "--step", 1)
    assert table["onset"][table["status"] == "bad"].tolist() == [7, 8, 9]
    wanted = dfc.predict_windows(dfc.load("m.dfc"), raw.set_annotations(None), step=1)
    good = table["status"] == "ok"
    np.testing.assert_allclose(table["p_left_hand"][good], wanted["p_left_hand"][good], atol=1e-4)
    assert "no events" in refused("predict", "m.dfc", "later_raw.fif", "--step", 1, "--events", "a")


def test_errors_of_predict_name_the_file_and_a_flag():
    saved(noise(), Path("a_raw.fif"))
    run("fit", "a_raw.fif", "--events", "left,right", *QUICK)
    saved(noise(sfreq=200.0), Path("fast_raw.fif"))
    saved(noise(["C3", "C4"]), Path("few_raw.fif"))
    assert re.search("fast_raw.fif.*--resample 100", refused("predict", "m.dfc", "fast_raw.fif"))
    assert len(predictions("fast_raw.fif", "--resample", 100)) == 6
    assert re.search("few_raw.fif.*Fp1.*--channels", refused("predict", "m.dfc", "few_raw.fif"))
    both = ["a_raw.fif", "fast_raw.fif", "--events", "left,right", "--out", "n.dfc"]
    assert "with --resample 100" in refused("fit", *both)


def test_a_copied_file_does_not_raise_the_score():
    raw = dfc.datasets.simulate_imagery_raw(24, skill=0)
    for name in ("a_raw.fif", "copy_raw.fif"):
        raw.save(name)
    out = run(
        "fit", "a_raw.fif", "copy_raw.fif", "--events", "left_hand,right_hand", "--out", "m.dfc"
    )
    score, luck = map(float, re.search(r"accuracy: (\S+) .* reaches (\S+)", out).groups())
    assert score < 0.75
    assert luck == pytest.approx(16 / 24, abs=1e-3)  # of 24 trials, not 48


@pytest.mark.parametrize(
    ("events", "advice"),
    [("11=Target,21=NonTarget", "xdawn-ts"), ("11=13,21=17", "ssvep-ts"), ("11,21", None)],
)
def test_a_method_for_another_paradigm_is_pointed_out(events, advice):
    saved(noise(classes=["11", "21"] * 3), Path("a_raw.fif"))
    arguments = ["fit", "a_raw.fif", "--events", events, *map(str, QUICK)]
    said = re.search(r"Try --method (\S+)\.", CliRunner().invoke(main, arguments).stderr)
    assert (said and said[1]) == advice


def test_streams_are_shown_named_and_remembered():
    rows = [["cue,1,0.5"], ["cue,2,0.5"]] * 3
    echo = ("echo", "Markers", 0, "", STAMPS[AT] + 1, rows)
    wider = ("wider", "EEG", 100, "", STAMPS, np.ones((2700, 9)))
    write_xdf(Path("a.xdf"), wider, amplifier(), echo, cues(rows=rows))
    assert "Events of 'echo' (number 3, Markers): 'cue,1,0.5' (3)" in run("inspect", "a.xdf")
    events = ["--events", "cue,1,0.5=left,cue,2,0.5=right"]
    assert "--marker-stream" in refused("fit", "a.xdf", *events, *QUICK)
    streams = ["--signal-stream", "amplifier", "--marker-stream", "cues"]
    assert "Channels: Fp1, C3, Cz, C4\n" in run("fit", "a.xdf", *events, *streams, *QUICK)
    table = predictions("a.xdf")
    assert (table["event"].tolist(), table["onset"].tolist()) == (CLASSES, ONSETS)
    assert predictions("a.xdf", "--marker-stream", "echo")["onset"][0] == ONSETS[0] + 1
    assert len(predictions(saved(noise(), Path("a_raw.fif")), "--step", 2)) == 12
