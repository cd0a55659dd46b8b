import mne
import numpy as np
import pytest
import torch
from scipy.linalg import subspace_angles

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import eeg_info, pink_noise
from mne_deepfc.methods.kcs.flicker import FlickerPrior
from tests.methods.kcs.planted import speller

NAMES = np.array(["rest", "8.57Hz", "12", "13"])


def flicker(seed, duration=2.0):
    """Each stimulus shows at twice its frequency only, with a random phase."""
    rng, codes, times = np.random.default_rng(seed), np.arange(40) % 4, np.arange(256 * duration)
    data = pink_noise(rng, (40, 4, len(times)), 256)
    turns = np.outer(np.array([0, 17.14, 24, 26])[codes], times / 256) + rng.random((40, 1))
    data[codes > 0] += np.sin(2 * np.pi * turns)[codes > 0, None] * np.c_[[0.5, 0.3, 0.1, 0]]
    events = np.column_stack([np.arange(40), 0 * codes, codes])
    info = eeg_info(["Oz", "O1", "O2", "POz"], 256)
    return mne.EpochsArray(
        1e-5 * data, info, events, event_id=dict(zip(NAMES, range(4), strict=True))
    )


def ssvep(**params):
    return dfc.make("kcs-fcnet", "ssvep", **params)


def test_harmonics_are_decoded_and_the_model_survives_saving(tmp_path):
    model, test = ssvep().fit(flicker(0)), flicker(1)
    assert model.score(test) > 0.9
    assert model.module_.prior.n_used_harmonics == 2
    assert ssvep(n_harmonics=1).fit(flicker(0)).score(test) < 0.5
    freqs, gains = model.filter_spectra(1025)
    np.testing.assert_allclose(freqs[gains.argmax(1)], [8.57, 12, 13, 17.14, 24, 26], atol=0.1)
    loaded = dfc.load(dfc.save(model, tmp_path / "model.dfc"))
    np.testing.assert_array_equal(loaded.predict_proba(test), model.predict_proba(test))
    assert model.fine_tune(flicker(2)[:16]).score(test) > 0.9


def test_frequencies_come_from_events_names_or_the_argument():
    epochs = flicker(0, duration=1.0)  # shorter than the preset's filters
    X, codes = epochs.get_data(), epochs.events[:, 2]
    wanted = ssvep().fit(epochs, codes).predict_proba(X)
    for params in ({"class_names": dict(enumerate(NAMES))}, {"frequencies": (13, 12, 8.57)}):
        model = ssvep(sfreq=256, **params).fit(X, codes)
        np.testing.assert_allclose(model.predict_proba(X), wanted, atol=1e-5)
    with pytest.raises(ValueError, match="do not name stimulus frequencies"):
        ssvep(sfreq=256).fit(X, codes + 10)
    with pytest.raises(ValueError, match=r"\[8.57\] lie outside.*Widen band"):
        ssvep(band=(10, 40)).fit(epochs)
    with pytest.raises(ValueError, match="preset='ssvep'"):
        dfc.make("kcs-fcnet", frequencies=(12, 13)).fit(epochs)
    assert len(ssvep(band=(6, 25)).fit(epochs).filter_spectra()[1]) == 5


def test_the_next_real_session(shared_data):
    scores = []
    for path in sorted((shared_data / "ssvep").glob("*-epo.fif")):
        epochs = mne.read_epochs(path).crop(2, 5)
        scores.append(ssvep().fit(epochs["session == 0"]).score(epochs["session == 1"]))
    assert np.mean(scores) > 0.83


def test_a_speller_needs_no_more_than_two_trials_of_each_frequency(shared_data):
    epochs, y = speller(5, duration=1.0, amplitude=1.0, harmonics=(1, 0.5))
    ours, untrained = (
        model.fit(epochs[:80], y[:80]).score(epochs[80:], y[80:])
        for model in (ssvep(), dfc.make("cca"))
    )
    assert untrained > 0.5
    assert ours > untrained - 0.03  # one standard error of 80 trials


def test_one_trial_of_each_class_is_enough_and_calibration_takes_any_length():
    model = ssvep().fit(flicker(0)[:4])
    assert model.anatomy_agreement_ is None
    assert model.score(flicker(1)) > 0.9
    assert model.calibrate(flicker(2, duration=3.0)).score(flicker(1)) > 0.9


def test_the_features_are_canonical_correlations():
    x = np.random.default_rng(0).standard_normal((2, 3, 200))
    prior = FlickerPrior([10.3, 20.0], [10.3, 20.0], 3, (0, 50), 100.0)
    prior.low = 0  # with a flat background, nothing is then filtered
    features = prior(torch.tensor(x)).numpy().reshape(2, 3, 2)
    for (trial, last, stimulus), found in np.ndenumerate(features):
        tones = [[10.3, 20.6, 30.9], [20.0, 40.0]][stimulus][: last + 1]  # 60 Hz is out of the band
        phases = 2 * np.pi * np.outer(np.arange(200) / 100, tones)
        angles = subspace_angles(x[trial].T, np.hstack([np.sin(phases), np.cos(phases)]))
        assert found == pytest.approx(np.cos(angles.min()), abs=1e-4)
