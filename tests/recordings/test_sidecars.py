import json
import re
import warnings

import mne
import numpy as np
import pytest

from mne_deepfc.recordings import read_epochs, read_recording
from mne_deepfc.recordings.sidecars import checksums
from tests.recordings.files import (
    CHANNELS,
    CLASSES,
    EVENTS,
    ONSETS,
    bids_run,
    labels,
    noise,
    quietly,
    table,
)


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def numbered(text):
    first, *rows = text.splitlines()
    return "\n".join([first, *(f'"{i}"\t{row}' for i, row in enumerate(rows, 1))])


FORMS = {
    "as written": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "Mac line ends": lambda text: text.replace("\n", "\r"),
    "commas": lambda text: text.replace("\t", ","),
    "semicolons, decimal commas": lambda t: "sep=;\n" + t.replace("\t", ";").replace(".", ","),
    "spaces": lambda text: text.replace("\t", "   "),
    "quotes": lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text),
    "R's row names": numbered,
    "padding": lambda text: text.replace("\t", " \t\xa0"),
    "capitals": header(lambda line: line.title().replace("_", " ")),
    "title": lambda text: "Pilot study, day 1\n\n" + text,
    "empty rows and columns": lambda text: text.replace("\n", "\t\t\n\t\t\n"),
    "repeated header": lambda text: text + text.partition("\n")[0],
    "stray quote": lambda t: re.sub(r"\n(.*)\n", r'\tnote\n\1\t"loose\n', t, count=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_mean_the_same_however_they_were_saved(tmp_path, form):
    path = bids_run(tmp_path, events=FORMS[form](EVENTS), channels=FORMS[form](CHANNELS))
    epochs = quietly(read_epochs, path, ["left", "right"])
    assert labels(epochs) == CLASSES
    assert epochs.metadata["onset"].tolist() == ONSETS
    assert epochs.get_channel_types() == ["eog", "eeg", "eeg", "eeg"]
    assert epochs.info["bads"] == ["Cz"]


@pytest.mark.parametrize(
    ("sidecar", "content", "message"),
    [
        ("events", EVENTS.replace("9.5", "soon"), "onset 'soon' in line 4"),
        ("events", table(("onset", "trial_type"), ("1,250", "left")), "'1,250' in line 2"),
        ("events", EVENTS.replace("onset", "onset (ms)"), "no header with onset"),
        ("events", EVENTS.replace(".", ""), "Give them in seconds"),
        ("events", EVENTS.replace("\t0\t", "\t0\t\t", 1), "4 cells in line 2"),
        ("channels", "", "it is empty"),
        ("channels", CHANNELS.replace("bad", "noisy"), "status 'noisy' in line 4"),
        ("channels", CHANNELS.replace("Cz", "Oz"), r"\['Oz'\] where the recording has \['Cz'\]"),
        ("channels", CHANNELS + "Cz\tEEG\tµV\tgood\n", "'Cz' in line 6"),
    ],
    ids=range(9),
)
def test_a_doubtful_table_is_refused_by_name(tmp_path, sidecar, content, message):
    path = bids_run(tmp_path, **{sidecar: content})
    with pytest.raises(ValueError, match=rf"{sidecar}\.tsv.*{message}"):
        read_epochs(path, ["left", "right"])


def test_rows_without_an_onset_are_counted(tmp_path):
    path = bids_run(tmp_path, events=EVENTS.replace("9.5", "n/a"))
    with pytest.warns(UserWarning, match="events.tsv has 1 rows without an onset, first in line 4"):
        assert len(read_epochs(path, ["left", "right"])) == 5


@pytest.mark.parametrize("column", ["value", "stim_type", "hand"])
def test_classes_in_another_column(tmp_path, column):
    rows = [(onset, 0, "cue", name) for onset, name in zip(ONSETS, CLASSES, strict=True)]
    path = bids_run(tmp_path, events=table(("onset", "duration", "trial_type", column), *rows))
    named = {"label_column": column} if column == "hand" else {"events": ["left", "right"]}
    assert labels(quietly(read_epochs, path, **named)) == CLASSES


def test_the_table_supersedes_the_recordings_own_markers(tmp_path):
    events = EVENTS.replace("1.0\t0\tleft", "1.0\t0\tright") + "10\t0.5\tBAD_blink\n"
    path = bids_run(tmp_path, noise(), events=events)
    with pytest.warns(UserWarning, match="1 meet 'BAD_blink'"):
        assert labels(read_epochs(path, ["left", "right"])) == ["right"] * 3 + ["left", "right"]
    marks = read_recording(path).annotations
    assert list(marks.description[:4]) == ["right", "right", "left", "BAD_blink"]


def test_sidecars_are_inherited_and_count_in_the_checksums(tmp_path):
    path = bids_run(tmp_path, entities="sub-01_ses-a_task-mi")
    before = checksums([path])
    (tmp_path / "task-rest_channels.tsv").write_text(CHANNELS, "utf-8")
    assert checksums([path]) == before
    (tmp_path / "task-mi_channels.tsv").write_text(CHANNELS, "utf-8")
    assert set(checksums([path])) - set(before) == {"task-mi_channels.tsv"}
    assert read_recording(path).info["bads"] == ["Cz"]
    (tmp_path / "sub-01/sub-01_channels.csv").write_text(CHANNELS.replace("bad", "good"), "utf-8")
    assert read_recording(path).info["bads"] == []


@pytest.mark.parametrize(("system", "place"), [("CapTrak", (-70, 10, 90)), ("CTF", (10, 70, 90))])
def test_electrode_positions(tmp_path, system, place):
    path = bids_run(tmp_path, electrodes=table(("name", "x", "y", "z"), ("C3", *place)))
    fields = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": "mm"}
    path.with_name("sub-01_coordsystem.json").write_text(json.dumps(fields), "utf-8-sig")
    np.testing.assert_allclose(read_recording(path).info["chs"][1]["loc"][:3], [-0.07, 0.01, 0.09])


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"SamplingFrequency": 250}', "250 Hz.*100 Hz"), ('{"a": 1,}', "not valid JSON")],
)
def test_a_faulty_description_is_named(tmp_path, content, message):
    path = bids_run(tmp_path)
    path.with_suffix(".json").write_text(content, "utf-16")
    with pytest.warns(UserWarning, match=f"eeg.json.*{message}"):
        read_recording(path)


@pytest.mark.parametrize(
    "events", ["", EVENTS.replace("trial_type", "side")], ids=["empty", "side"]
)
def test_a_table_without_classes_is_named_before_the_own_markers_are_used(tmp_path, events):
    with pytest.warns(UserWarning, match=r"events\.tsv has no"):
        assert labels(read_epochs(bids_run(tmp_path, noise(), events=events), CLASSES)) == CLASSES


@pytest.mark.parametrize("system", ["MNI152NLin2009aSym", "fsaverage", "ACPC", "ScanRAS"])
def test_positions_in_an_mri_space_come_to_head_coordinates(tmp_path, system):
    name = next(n for n in mne.channels.get_builtin_montages() if n.endswith("_1005"))
    montage = mne.channels.make_standard_montage(name)
    mri, shift = montage.get_positions(), 50 * (system == "ScanRAS")
    fields = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": "mm"}
    if shift:
        points = {"NAS": mri["nasion"], "LPA": mri["lpa"], "RPA": mri["rpa"]}
        points = {key: (1000 * at + shift).tolist() for key, at in points.items()}
        fields["AnatomicalLandmarkCoordinates"] = points
    row = ("C3", *(1000 * mri["ch_pos"]["C3"] + shift))
    path = bids_run(tmp_path, electrodes=table(("name", "x", "y", "z"), row))
    path.with_name("sub-01_coordsystem.json").write_text(json.dumps(fields))
    with warnings.catch_warnings(record=True, action="always") as caught:
        place = read_recording(path).info["chs"][1]["loc"][:3]
    assert len(caught) == (system == "ACPC")
    wanted = noise().set_montage(montage).info["chs"][1]["loc"][:3]
    np.testing.assert_allclose(place, wanted, atol=1e-6)


@pytest.mark.parametrize(
    "points", [None, {"NAS": [0, None, 0], "LPA": [-80, 0, 0], "RPA": [80, 0, 0]}]
)
def test_positions_that_cannot_be_related_to_the_head_are_not_used(tmp_path, points):
    path = bids_run(tmp_path, electrodes=table(("name", "x", "y", "z"), ("C3", 10, 20, 30)))
    fields = {"EEGCoordinateSystem": "ScanRAS", "AnatomicalLandmarkCoordinates": points}
    path.with_name("sub-01_coordsystem.json").write_text(json.dumps(fields))
    with pytest.warns(UserWarning, match="scanras.*AnatomicalLandmarkCoordinates"):
        assert np.isnan(read_recording(path).info["chs"][1]["loc"][:3]).all()


def test_a_table_without_rows_is_blamed_for_the_lack_of_events(tmp_path):
    with pytest.raises(ValueError, match=r"events\.tsv has no rows"):
        read_epochs(bids_run(tmp_path, events="onset\tduration\ttrial_type\n"), CLASSES)
