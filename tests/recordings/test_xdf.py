import warnings

import numpy as np
import pytest
import pyxdf

from mne_deepfc.recordings import describe, read_epochs, read_recording
from mne_deepfc.recordings.streams import stream_channels
from mne_deepfc.utils import AssumptionWarning, DataWarning
from tests.recordings.files import (
    AT,
    CLASSES,
    NAMES,
    STAMPS,
    amplifier,
    codes,
    cues,
    labels,
    noise,
    quietly,
    saved,
    trials,
    write_xdf,
)

SIDES = {"1": "left", "2": "right"}
NUMBERS = [[1], [2]] * 3
HEAD = ("head", "Accelerometer", 100, "", STAMPS, np.ones((len(STAMPS), 9)))


@pytest.fixture
def write(tmp_path):
    return lambda *streams, name="a.xdf": write_xdf(tmp_path / name, *streams)


def assert_all_trials(epochs):
    assert labels(epochs) == CLASSES
    np.testing.assert_allclose(epochs.get_data(NAMES), trials(noise(), 0, 3).get_data())


@pytest.mark.parametrize("step", [-0.5, -12.0, -3600.0, 3600.0])
def test_a_clock_that_steps_under_both_streams(write, step):
    stamps = STAMPS + step * (np.arange(len(STAMPS)) >= 1300)
    with warnings.catch_warnings(record=True, action="always") as caught:
        epochs = read_epochs(write(amplifier(stamps), cues(stamps[AT])), CLASSES)
    assert "BAD boundary" in str(caught[0].message)
    assert epochs.info["sfreq"] == 100
    assert_all_trials(epochs)


def test_a_clock_that_steps_back_under_the_signal_alone(write):
    stamps = STAMPS - 3600 * (np.arange(len(STAMPS)) >= 1300)
    with pytest.warns(DataWarning), pytest.warns(AssumptionWarning, match="taken not to"):
        assert_all_trials(read_epochs(write(amplifier(stamps), cues()), CLASSES))


def test_restarted_streams_are_joined_and_twin_devices_are_not(write):
    parts = [amplifier(kept=slice(1300, None)), amplifier(kept=slice(1280))]
    early, late = cues(STAMPS[AT[:2]], [["left"], ["right"]]), cues(STAMPS[AT[2:]], None)
    with pytest.warns(DataWarning, match="restarted"):
        assert_all_trials(read_epochs(write(*parts, early, late), CLASSES))
    path = write(amplifier(), amplifier(rows=noise(seed=1).get_data().T * 1e6), cues())
    with pytest.raises(ValueError, match=r"number 1.*number 2"):
        read_epochs(path, CLASSES, signal_stream="amplifier")
    assert_all_trials(quietly(read_epochs, path, CLASSES, signal_stream=1))


def test_different_clocks_are_named_as_the_cause(write):
    path = write(amplifier(), cues(STAMPS[AT] + 1.7e9))
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="different clocks") as caught:
        read_epochs(path, CLASSES)
    assert "marker_channel" not in str(caught.value)


@pytest.mark.parametrize("rates", [(100.08, 100.12), (100.45, 100.6), (93.0, 92.6)])
def test_runs_of_one_device_are_pooled(write, rates):
    paths = []
    for rate in rates:
        stamps = np.arange(len(STAMPS)) / rate
        paths.append(write(amplifier(stamps), cues(stamps[AT]), name=f"{rate}.xdf"))
    with warnings.catch_warnings(action="ignore"):
        assert labels(read_epochs(paths, CLASSES)) == 2 * CLASSES


def test_the_signal_is_the_eeg_and_never_an_accelerometer_unasked(write):
    bins = ("bins", "EEG", 100, "", STAMPS[::4], np.ones((675, 60)))
    with pytest.warns(AssumptionWarning, match=r"not \['bins', 'head'\]"):
        assert_all_trials(read_epochs(write(bins, HEAD, amplifier(), cues()), CLASSES))
    path = write(HEAD, cues())
    with pytest.raises(ValueError, match=r"no samples of a brain signal.*'head'"):
        read_recording(path)
    assert "Accelerometer" in describe(path)
    assert read_recording(path, signal_stream="head").get_channel_types() == ["misc"] * 9
    with pytest.raises(ValueError, match=r"no stream 'EEG'.*'head'"):
        read_recording(path, signal_stream="EEG")


def test_two_streams_with_the_same_codes_need_a_name(write):
    keys = ("keys", "Markers", 0, "", STAMPS[AT] + 0.5, NUMBERS[::-1])
    path = write(amplifier(), keys, cues(rows=NUMBERS))
    with pytest.raises(ValueError, match=r"'keys'.*'cues'.*marker_stream="):
        read_epochs(path, SIDES)
    assert_all_trials(quietly(read_epochs, path, SIDES, marker_stream="cues"))
    assert len(read_epochs(path, SIDES, marker_stream=["cues", "keys"])) == 12
    with pytest.warns(AssumptionWarning, match="mix the streams"):
        assert len(read_recording(path).annotations) == 12
    assert "Events of 'keys' (number 2, Markers): '1' (3), '2' (3)" in describe(path)


@pytest.mark.parametrize(
    "other",
    [
        ("keys", "Markers", 0, "", STAMPS[AT] + 0.5, [[1]] * 6),
        ("pointer", "Markers", 0, "", STAMPS[AT] + 0.5, [[1, 640], [2, 640]] * 3),
        ("tracker", "Gaze", 0, "", STAMPS[::2], [[1], [2]] * 675),
        ("sensor", "", 0, "", STAMPS[::2], [[1], [2]] * 675),
    ],
    ids=lambda stream: stream[0],
)
def test_other_streams_add_no_cues(write, other):
    with pytest.warns(AssumptionWarning, match=other[0]):
        assert_all_trials(read_epochs(write(other, amplifier(), cues(rows=NUMBERS)), SIDES))


def test_a_marker_stream_may_state_a_rate_that_it_lacks_or_hold_its_codes(write):
    sparse = ("cues", "Markers", 100, "", STAMPS[AT], [[1], [1], [2], [2], [2], [1]])
    assert labels(read_epochs(write(amplifier(), sparse), ["1", "2"])) == list("112221")
    line = np.where(codes() > 0, codes(), -1)[:, None]
    sampled = ("cues", "Markers", 100, "", STAMPS, line)
    assert_all_trials(quietly(read_epochs, write(amplifier(), sampled), SIDES))


def test_only_xdf_has_streams(tmp_path):
    with pytest.raises(ValueError, match="Only XDF"):
        read_epochs(saved(noise(), tmp_path / "a_raw.fif"), CLASSES, marker_stream="cues")


@pytest.mark.parametrize(("unit", "gravity"), [(1e6, 1.0), (1e6, 9.81), (1.0, 1.0)])
def test_unnamed_motion_columns_are_no_eeg(unit, gravity):
    rng = np.random.default_rng(0)
    eeg = unit * (noise().get_data() + 0.1)
    tilt = gravity * (np.array([[0.0], [0.8], [0.6]]) + 0.01 * rng.standard_normal((3, 2700)))
    samples = np.vstack([eeg, tilt, rng.normal(0, 9, (3, 2700))])
    with pytest.warns(AssumptionWarning) as caught:
        channels = stream_channels(samples)
    assert "'Ch10'] start with an accelerometer" in str(caught[0].message)
    assert channels.types == ["eeg"] * 4 + ["misc"] * 6
    np.testing.assert_allclose(channels.scales, [1 / unit] * 4 + [1] * 6)


@pytest.mark.parametrize("off", [0.0, -187500.0])
def test_channels_that_are_off_have_no_say_in_the_unit(off):
    samples = np.vstack([1e6 * noise().get_data()[:1], np.full((3, 2700), off)])
    assert quietly(stream_channels, samples, NAMES).scales.tolist() == [1e-6] * 4


def test_stated_units_are_used_and_an_impossible_one_is_pointed_out():
    samples = 1e6 * noise().get_data()
    scales = quietly(stream_channels, samples, NAMES, units=["µV", "-6", "Microvolt", "nV"]).scales
    np.testing.assert_allclose(scales, [1e-6, 1e-6, 1e-6, 1e-9])
    with pytest.warns(DataWarning, match="unit is probably wrong"):
        stream_channels(samples, NAMES, units=["volts"] * 4)


@pytest.mark.parametrize(
    ("name", "sfreq", "n_markers"),
    [
        ("clock_resets", 92.9, 175),
        ("muse", 256, 0),
        ("openbci_channels_off", 250, 29),
        ("ssvep_comma_markers", 300, 258),
    ],
)
def test_real_files_agree_with_their_stamps(shared_data, name, sfreq, n_markers):
    path = shared_data / "xdf" / f"{name}.xdf"
    with warnings.catch_warnings(action="ignore"):
        raw = read_recording(path)
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    (eeg,) = [own for own in streams if own["info"]["type"] == ["EEG"]]
    assert raw.info["sfreq"] == pytest.approx(sfreq, rel=3e-3)
    np.testing.assert_allclose(raw.get_data(0)[0], 1e-6 * eeg["time_series"][:, 0], rtol=1e-6)
    breaks = raw.annotations.description == "BAD boundary"
    assert (breaks.any(), np.sum(~breaks)) == (name == "clock_resets", n_markers)
    for sent in (own["time_stamps"] for own in streams if "Marker" in own["info"]["type"][0]):
        samples = raw.time_as_index(raw.annotations.onset[~breaks], use_rounding=True)
        # One amplifier stamps each packet of 40 ms as it arrives.
        assert np.quantile(np.abs(eeg["time_stamps"][samples] - sent), 0.95) < 0.025


def test_key_presses_do_not_stand_in_for_cues_in_silence(write):
    keys = ("keyboard", "Markers", 0, "", STAMPS[AT] + 0.5, NUMBERS)
    with pytest.warns(AssumptionWarning, match="taken from 'keyboard'"):
        read_epochs(write(amplifier(), keys), SIDES)
    name, kind, rate, channels, stamps, rows = amplifier()
    channels = channels.replace("</channels>", "<channel><label>TRG</label></channel></channels>")
    wired = (name, kind, rate, channels, stamps, np.c_[rows, codes()])
    path = write(wired, cues(STAMPS[AT] + 0.5, NUMBERS))
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_epochs(path, SIDES)
    assert "not from a trigger channel" in str(caught[-1].message)
    assert_all_trials(read_epochs(path, SIDES, marker_channel="TRG"))
