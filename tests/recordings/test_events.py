import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

from mne_deepfc.recordings import read_epochs
from mne_deepfc.recordings.triggers import code_onsets
from mne_deepfc.trials import as_trials, labels_of
from tests.recordings.files import (
    CLASSES,
    NAMES,
    ONSETS,
    codes,
    labels,
    noise,
    quietly,
    saved,
    trials,
)


@pytest.mark.parametrize(
    ("line", "events"),
    [
        ([0, 3, 3, 3, 1, 0], [(1, 3)]),
        ([0, 1, 3, 3, 3, 0], [(1, 3)]),
        ([0, 2, 3, 3, 3, 1, 0], [(1, 3)]),
        ([0, 1, 3, 7, 7, 7, 7, 6, 4, 0], [(1, 7)]),
        ([0, 1, 3, 3, 0], [(1, 3)]),
        ([0, 3, 3, 1, 0], [(1, 3)]),
        ([0, 1, 1, 3, 3, 3, 3, 3, 0], [(1, 3)]),
        ([1, 1, 1, 3, 2, 2, 2], [(0, 1), (3, 2)]),
        ([1, 1, 1, 0, 2, 2, 2], [(0, 1), (4, 2)]),
        ([2, 2, 2, 1, 1, 1, 2, 2, 2], [(0, 2), (3, 1), (6, 2)]),
        ([0, 3, 3, 3, 1, 1, 1, 0], [(1, 3), (4, 1)]),
        ([0, 1, 0, 3, 1, 0, 2, 1], [(1, 1), (3, 3), (6, 2), (7, 1)]),
        ([7, 7, 7, 5, 7, 7, 7], [(0, 7), (3, 5), (4, 7)]),
        ([0, 1, 1, 1, 1, 4, 0], [(1, 1), (5, 4)]),
        ([0, 1, 1, 1, 9, 9, 9, 1, 1, 1, 0], [(1, 1), (4, 9)]),
    ],
)
def test_only_settled_codes_are_events(line, events):
    assert code_onsets(np.array(line), 2)[0] == events


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_marker_channel_by_name(tmp_path, unit):
    path = saved(noise(extra={"Ch5": unit * codes([10, 20] * 3)}), tmp_path / "a_raw.fif")
    epochs = read_epochs(path, {"10": "a", "20": "b"}, marker_channel="ch5")
    assert labels(epochs) == ["a", "b"] * 3
    assert epochs.metadata["onset"].tolist() == ONSETS
    assert epochs.get_channel_types()[-1] == "misc"
    with pytest.raises(ValueError, match=r"a_raw.fif has no channel 'TRG'.*Ch5"):
        read_epochs(path, ["10"], marker_channel="TRG")


@pytest.mark.parametrize("dated", [False, True])
def test_trials_hold_their_own_samples_in_a_cropped_recording(tmp_path, dated):
    raw = noise().set_meas_date(1e9 if dated else None)
    epochs = read_epochs(saved(raw.copy().crop(3), tmp_path / "a_raw.fif"), ["left", "right"])
    np.testing.assert_allclose(epochs.get_data(), trials(raw, 0, 3).get_data()[1:], rtol=1e-6)


@pytest.mark.parametrize("stored", [False, True])
def test_names_select_by_tag(tmp_path, stored):
    raw = noise(classes=["left/hand", "hand/right", "left/foot", "right/foot", "left", "leftover"])
    path = saved(trials(raw) if stored else raw, tmp_path / "a.fif")
    assert labels(read_epochs(path, ["left", "right"])) == CLASSES[:5]
    wanted = ["left", "foot/left", "left"]
    assert labels(read_epochs(path, ["left", "foot/left"])) == wanted
    with pytest.raises(ValueError, match="'left/hand' belongs to each"):
        read_epochs(path, ["left", "hand"])


@pytest.mark.parametrize("name", ["bad", "BAD_word", "edge", "badminton"])
def test_a_class_may_be_named_like_a_bad_span(tmp_path, name):
    raw = noise(classes=["good", name] * 3)
    raw.annotations.set_durations(2)
    path = saved(raw, tmp_path / "a_raw.fif")
    assert labels(quietly(read_epochs, path, ["good", name])) == ["good", name] * 3


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("name", ["boundary", "New Segment/"])
def test_a_break_rejects_only_the_trial_that_it_cuts(tmp_path, name, stored):
    raw = noise()
    raw.annotations.append(6.0, 12.0, name)  # EEGLAB's duration is that of the removed data
    recording = trials(raw)[["left", "right"]] if stored else raw
    with pytest.warns(UserWarning, match="1 of the 6 epochs"):
        epochs = read_epochs(saved(recording, tmp_path / "a.fif"), ["left", "right"])
    assert labels(epochs) == ["left", *CLASSES[2:]]


def test_a_marker_sent_twice_counts_once(tmp_path):
    raw = noise()
    raw.annotations.append(ONSETS[0], 0, "left")
    with pytest.warns(UserWarning, match="1 events twice"):
        assert len(read_epochs(saved(raw, tmp_path / "a_raw.fif"), ["left", "right"])) == 6


def test_labels_in_a_metadata_column(tmp_path):
    metadata = pd.DataFrame({"Hand": [1.0, 2.0, np.nan, 2.0, 2.0, 1.0]})
    path = saved(trials(noise(), metadata=metadata), tmp_path / "a-epo.fif")
    with pytest.warns(UserWarning, match="1 epochs of .* have no 'hand'"):
        assert labels(read_epochs(path, label_column="hand")) == list("12221")
    with pytest.raises(ValueError, match=r"the columns \['Hand'\]"):
        read_epochs(path, label_column="side")


def test_eeglab_epochs_take_the_name_of_the_event_they_are_locked_to(tmp_path):
    inside = [
        [("L", 0)],
        [("L", -400), ("R", 0), ("rt", 300)],
        [("L", 0), ("boundary", 200)],
        [("L", 0), ("R", 900)],
    ]
    epoch = np.empty(4, [(key, object) for key in ("eventtype", "eventlatency")])
    for i, own in enumerate(inside):
        epoch[i] = tuple(np.array(column, object) for column in zip(*own, strict=True))
    events = [(n, 150 * i + 51 + t / 10) for i, own in enumerate(inside) for n, t in own]
    content = {"nbchan": 4.0, "pnts": 150.0, "trials": 4.0, "srate": 100.0, "xmin": -0.5}
    content |= {"xmax": 0.99, "epoch": epoch}
    content["data"] = np.random.default_rng(0).standard_normal((4, 150, 4))
    content["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", object)])
    content["event"] = np.array(events, [("type", object), ("latency", object)])
    scipy.io.savemat(tmp_path / "a.set", content)
    assert "L/R/rt" in mne.read_epochs_eeglab(tmp_path / "a.set", verbose="error").event_id
    for asked in (None, ["L", "R"]):
        with pytest.warns(UserWarning, match="1 of the 4 epochs .* cross a boundary"):
            assert labels(read_epochs(tmp_path / "a.set", asked)) == ["L", "R", "L"]


LATE = np.arange(2700) >= 1100
LINES = {
    "rests at -1": np.where(codes() > 0, codes(), -1),
    "a loose wire": codes() + 128,
    "the upper byte high": codes() + 65280,
    "a status bit that comes on": codes() + 2**20 + 2**16 * LATE,
    "a status bit that changes inside a pulse": codes() + 4096 * (np.arange(2700) >= 955),
    "the sign bit high": codes() - 2**15,
    "inverted": -codes(),
}


@pytest.mark.parametrize("line", LINES)
def test_codes_are_read_whatever_else_the_line_carries(tmp_path, line):
    raw = noise(types=["eeg"] * 4 + ["stim"], classes=[], extra={"STI": LINES[line]})
    epochs = quietly(read_epochs, saved(raw, tmp_path / "a_raw.fif"), ["1", "2"])
    assert (labels(epochs), epochs.metadata["onset"].tolist()) == (["1", "2"] * 3, ONSETS)


@pytest.mark.parametrize(
    ("line", "names"),
    [
        (codes() + 65280, ["65281", "65282"]),
        (codes([257, 1] * 3), ["257", "1"]),
        (codes([-1, 1] * 3), ["-1", "1"]),
        (codes() - 1, ["0", "1"]),
    ],
)
def test_codes_keep_their_high_bits_their_sign_and_zero(tmp_path, line, names):
    raw = noise(types=["eeg"] * 4 + ["stim"], classes=[], extra={"STI": line})
    assert labels(read_epochs(saved(raw, tmp_path / "a_raw.fif"), names)) == names * 3


def test_a_number_with_and_without_decimals_is_one_class(tmp_path):
    runs = [trials(noise(classes=names * 3)) for names in (["10", "12Hz"], ["10.0", "12.0Hz"])]
    paths = [saved(run, tmp_path / f"{i}-epo.fif") for i, run in enumerate(runs)]
    assert labels(read_epochs(paths)) == ["10", "12Hz"] * 6
    assert labels_of(as_trials(runs)).tolist() == ["10", "12Hz"] * 6
    assert labels(read_epochs(paths[1])) == ["10.0", "12.0Hz"] * 3


def test_fractional_trigger_codes_are_not_rounded_in_silence(tmp_path):
    def read(values):
        raw = noise(classes=[], extra={"STI": codes(values)}, types=["eeg"] * 4 + ["stim"])
        return labels(read_epochs(saved(raw, tmp_path / "a_raw.fif"), ["8", "10"], 0, 1))

    with pytest.warns(UserWarning, match="no whole numbers, such as 7.6"):
        assert read([7.6, 8.4, 10] * 2) == ["8", "8", "10"] * 2
    assert quietly(read, [7.99, 10.01] * 3) == ["8", "10"] * 3
