import mne
import numpy as np
import pytest

from mne_deepfc.datasets.simulated.head import CAP, eeg_info
from mne_deepfc.trials import (
    Channels,
    EpochTooShortError,
    Preprocessor,
    Trials,
    band_pass,
    filtering,
    laplacian_matrix,
)


def wave(freq, times):
    return np.sin(2 * np.pi * freq * times + 0.7)


@pytest.mark.parametrize("sfreq", [128, 160, 500, 2048])
def test_the_band_survives_offset_drift_mains_and_decimation(sfreq):
    times = np.arange(3 * sfreq + 1) / sfreq
    dirt = 1000 + 50 * times - 9 * times**2 + 20 * wave(50.05, times) + 20 * wave(60, times)
    trials = Trials((wave(9, times) + dirt)[None, None], sfreq, Channels.numbered(1))
    preprocessor = Preprocessor((8, 32), 100)
    out = preprocessor.fit_transform(trials)
    assert out.sfreq == pytest.approx(100, rel=2e-3)
    error = out.data[0, 0] * preprocessor.scale - wave(9, out.times)
    assert np.abs(error[30:-30]).max() < 0.06
    assert error.std() < 0.15


@pytest.mark.parametrize(("freq", "gain"), [(4, 0), (8, 1), (20, 1), (32, 1), (40, 0), (70, 0)])
def test_gain(freq, gain):
    out = band_pass(wave(freq, np.arange(1000) / 200), 200, (8, 32))
    assert out[200:-200].std() * 2**0.5 == pytest.approx(gain, abs=0.02)


def test_an_open_lower_edge_keeps_the_level():
    np.testing.assert_allclose(band_pass(np.full(500, 3.0), 250, (None, 30), 250), 3)


def test_the_matrix_equals_the_transforms(monkeypatch):
    data = np.random.default_rng(0).standard_normal((5, 3, 481))
    wanted = band_pass(data, 160, (4, 40), 300)
    monkeypatch.setattr(filtering, "_LONGEST_MATRIX", 0)
    monkeypatch.setattr(filtering, "_BLOCK", 2000)
    np.testing.assert_allclose(band_pass(data, 160, (4, 40), 300), wanted, atol=1e-12)


@pytest.mark.parametrize("band", [(30, 8), (-1, 8), 8, "alpha", (70, 90)])
def test_a_wrong_band_is_refused(band):
    with pytest.raises(ValueError, match="band"):
        band_pass(np.zeros(256), 128, band)


def test_short_epochs_are_told_the_length_needed():
    with pytest.raises(EpochTooShortError, match=r"0.25 s \(32 samples\)"):
        band_pass(np.zeros(20), 128, (4, 40))


def test_flat_data_and_other_units_are_noticed():
    data = np.random.default_rng(0).standard_normal((3, 2, 128))
    preprocessor = Preprocessor((4, 40))
    with pytest.raises(ValueError, match="flat"):
        preprocessor.fit_transform(Trials(0 * data + 5, 128, Channels.numbered(2)))
    preprocessor.fit_transform(Trials(data, 128, Channels.numbered(2)))
    with pytest.warns(UserWarning, match="unit"):
        preprocessor.transform(Trials(1e6 * data, 128, Channels.numbered(2)))


def test_the_laplacian_is_mnes_and_finds_standard_positions():
    info = eeg_info(CAP, 128)
    data = np.random.default_rng(0).standard_normal((len(CAP), 5))
    wanted = mne.preprocessing.compute_current_source_density(
        mne.EvokedArray(data, info), sphere=(0, 0.01, 0.04, 0.095)
    )
    unplaced = mne.create_info([f"{name.lower()}." for name in CAP], 128, "eeg")
    np.testing.assert_allclose(laplacian_matrix(Channels.from_info(unplaced)) @ data, wanted.data)
    with pytest.raises(ValueError, match="set_montage"):
        laplacian_matrix(Channels.numbered(8))
