import mne
import numpy as np
import pytest

from mne_deepfc.methods.eros import preprocessing as steps
from mne_deepfc.methods.eros.recording import AC, DC, PHASE, SkippedStepWarning
from mne_deepfc.methods.eros.selection import select_channels
from tests.methods.eros.measures import SFREQ, planted_epochs, raw_of

TIMES = np.arange(4000) / SFREQ


def test_phase_is_unwrapped_and_converted_once(tmp_path):
    truth = 6 + np.sin(TIMES)
    raw = raw_of([truth % (2 * np.pi), truth % (2 * np.pi), 10 * truth], [PHASE, PHASE, DC])
    before = raw.get_data()
    delay = steps.phase_to_picoseconds(steps.unwrap_phase(raw), [110e6, 300e6])
    np.testing.assert_allclose(delay.get_data(), np.outer([1446.863, 530.5165, 10], truth), 1e-6)
    np.testing.assert_array_equal(raw.get_data(), before)
    delay.save(tmp_path / "raw.fif")
    for step in (steps.unwrap_phase, steps.phase_to_picoseconds):
        with pytest.warns(SkippedStepWarning, match="in picoseconds already") as caught:
            again = step(mne.io.read_raw_fif(tmp_path / "raw.fif"))
        assert caught[0].filename == __file__
        np.testing.assert_allclose(again.get_data(), delay.get_data(), 1e-6)
    for frequency in (110, [1e8] * 3, np.nan):
        with pytest.raises(ValueError, match="must be in Hz"):
            steps.phase_to_picoseconds(raw, frequency)


def test_each_block_is_normalised_and_demeaned_alone():
    wave = np.resize([-1, 1], 100)
    parts = [raw_of([m + wave, m + wave], [DC, PHASE], first_samp=70) for m in (10, 50)]
    raw = mne.concatenate_raws(parts)
    np.testing.assert_allclose(steps.demean_blocks(raw).get_data(), np.tile(wave, (2, 2)))
    relative = steps.demean_blocks(steps.normalize_intensity(raw)).get_data()
    np.testing.assert_allclose(relative, [np.r_[wave / 10, wave / 50], np.r_[wave, wave]])
    with pytest.warns(SkippedStepWarning, match="no mean is above 0"):
        steps.normalize_intensity(steps.demean_blocks(raw))
    with pytest.warns(SkippedStepWarning, match="marked bad"):
        dark = steps.normalize_intensity(raw_of([wave + 5, wave - 5], AC))
    assert dark.info["bads"] == ["S2_D1 x"]


def test_each_type_keeps_its_own_band():
    slow, middle, fast = (np.sin(2 * np.pi * f * TIMES) for f in (2, 10, 18))
    raw = raw_of([5 + slow + fast, slow + middle, slow + fast], [PHASE, DC, AC])
    found = steps.filter_band(raw, {DC: (8, 13), AC: (13, 20)}).get_data()
    np.testing.assert_allclose(
        found[:, 1500:2500], np.array([slow, middle, fast])[:, 1500:2500], atol=0.02
    )
    for band in ((12, 1), (25, 30), "wide", {"phase": (1, 2)}):
        with pytest.raises(ValueError, match=r"band (must be|names)"):
            steps.filter_band(raw, band)


def test_baseline_reaches_beyond_the_crop():
    raw = raw_of(np.arange(1000), PHASE)
    onsets = np.array([10, 200, 400, 600]) / SFREQ
    raw.set_annotations(mne.Annotations(onsets, 0, ["left", "left", "right", "wrong"]))
    epochs = steps.response_epochs(raw, ["left", "right"], montage_name="B")
    # The first response has no baseline. For the others its 39 samples and time 0 average −19.5.
    np.testing.assert_allclose(epochs.get_data()[:, 0], [np.arange(-28, 28) + 19.5] * 2, atol=0.5)
    assert epochs.event_id == {"left": 1, "right": 2}
    assert (
        mne.concatenate_epochs([epochs, epochs], verbose="error").metadata["montage"].tolist()
        == ["B"] * 4
    )
    assert len(steps.response_epochs(raw, events=np.array([[300, 0, 7]]), baseline=None)) == 1
    with pytest.raises(ValueError, match=r"\['up'\] are not annotated"):
        steps.response_epochs(raw, "up")
    with pytest.raises(ValueError, match="None of the 4 responses"):
        steps.response_epochs(raw, tmax=30)
    with pytest.raises(TypeError, match="map names to codes"):
        steps.response_epochs(raw, ["left"], events=np.array([[300, 0, 7]]))
    with pytest.raises(ValueError, match="before tmax"):
        steps.response_epochs(raw, tmin=1)


def test_scaling_is_by_trial_and_type():
    epochs = planted_epochs([PHASE, DC, PHASE, DC], n_trials=4)
    data = epochs.get_data(copy=False)
    data[3] = 0
    scaled = steps.scale_max_abs(epochs).get_data()
    for rows in ([0, 2], [1, 3]):
        for trial in range(3):
            own = data[trial, rows]
            np.testing.assert_allclose(scaled[trial, rows], own / np.abs(own).max())
    assert not scaled[3].any()


def test_bad_input_is_explained():
    with pytest.raises(TypeError, match="takes MNE's Raw"):
        steps.unwrap_phase(planted_epochs())
    with pytest.raises(ValueError, match="no optical channel"):
        steps.demean_blocks(raw_of(TIMES, "eeg"))
    raw = raw_of([TIMES, np.nan * TIMES], PHASE)
    with pytest.raises(ValueError, match=r"\['S2_D1 x'\] hold NaN"):
        steps.filter_band(raw)
    raw.info["bads"] = ["S2_D1 x"]
    assert np.isfinite(steps.filter_band(steps.unwrap_phase(raw)).get_data([0])).all()


def test_phase_noise_is_measured_outside_bad_spans():
    data = 0.01 * np.random.default_rng(0).standard_normal((2, 2000))
    data[:, 1000:1070] *= 300
    data[1] *= 100
    raw = raw_of(data, PHASE).set_annotations(mne.Annotations(995 / SFREQ, 2.1, "BAD_motion"))
    assert select_channels(raw, distance=None, min_ac=None).info["bads"] == raw.ch_names[1:]


def test_coinciding_events_name_the_argument():
    raw = raw_of(np.ones((1, 400)), PHASE)
    raw.set_annotations(mne.Annotations([3, 3, 6], 0, ["left", "correct", "right"]))
    with pytest.raises(ValueError, match=r"fall at 2.995 s. Set event_id"):
        steps.response_epochs(raw)
    assert len(steps.response_epochs(raw, ["left", "right"])) == 2
