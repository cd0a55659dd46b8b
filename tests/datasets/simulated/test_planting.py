import numpy as np
import pytest
from scipy.signal import detrend, welch

from mne_deepfc.datasets import (
    dipole_patterns,
    plant_coupling,
    plant_link,
    plant_rhythm,
    simulate_movement,
)


def test_a_link_has_its_delay_strength_and_trials(epochs):
    before = epochs.get_data()
    planted = plant_link(epochs, "fc3", "C4", delay=3 / 128, strength=0.7, where="left_hand")
    np.testing.assert_array_equal(epochs.get_data(), before)
    added, left = planted.get_data() - before, epochs.events[:, 2] == epochs.event_id["left_hand"]
    assert not added[~left].any()
    assert not np.delete(added, 4, axis=1).any()
    source, target = detrend(before[:, 0]), detrend(before[:, 4])
    gain = 0.7 * np.median(target.std(axis=1)) / np.median(source.std(axis=1))
    np.testing.assert_allclose(added[left, 4, 3:], gain * source[left, :-3], atol=1e-12)


def test_a_link_can_keep_to_a_window_or_keep_the_power(epochs):
    before = epochs.get_data()[:, 4]
    added = plant_link(epochs, "FC3", "C4", window=(1, 1.5)).get_data()[:, 4] - before
    active = epochs.times[np.abs(added).max(axis=0) > 1e-12]
    np.testing.assert_allclose(active[[0, -1]], [1, 1.5], atol=0.01)
    after = plant_link(epochs, "FC3", "C4", strength=1, keep_power=True).get_data()[:, 4]
    np.testing.assert_allclose(detrend(after).std(axis=1), detrend(before).std(axis=1), rtol=0.01)
    assert np.corrcoef(after.ravel(), before.ravel())[0, 1] < 0.95


@pytest.mark.parametrize("coherent", [True, False])
def test_a_rhythm_has_its_frequency_gains_and_coherence(epochs, coherent):
    planted = plant_rhythm(epochs, {"C3": 1, "C4": 0.5}, 22, coherent=coherent, random_state=0)
    first, second = (planted.get_data() - epochs.get_data())[:, [2, 4]].swapaxes(0, 1)
    freqs, power = welch(first, 128, nperseg=128)
    assert freqs[power.mean(axis=0).argmax()] == 22
    assert second.std() / first.std() == pytest.approx(0.5, rel=0.15)
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(
        int(coherent), abs=0.15
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "FC3"}, "repeat"),
        ({"target": "O1"}, "missing"),
        ({"delay": 19}, "in s"),
        ({"window": (5, 6)}, "outside"),
        ({"where": [True]}, "40 trials"),
        ({"where": np.zeros(40, bool)}, "no trial"),
    ],
)
def test_mistakes_are_named(epochs, options, message):
    with pytest.raises(ValueError, match=message):
        plant_link(epochs, **{"source": "FC3", "target": "C4"} | options)


@pytest.mark.parametrize("keep_power", [False, True])
def test_linked_dipoles_have_their_patterns_delay_and_strengths(epochs, keep_power):
    linked, strength = np.arange(40) < 20, np.tile([1.0, 0.5], 20)
    options = {"delay": 3 / 128, "band": (8, 30), "keep_power": keep_power, "random_state": 0}
    planted = plant_link(
        epochs, "FC3", "C4", strength=strength, where=linked, dipoles=True, **options
    )
    added, patterns = planted.get_data() - epochs.get_data(), dipole_patterns(epochs, ["FC3", "C4"])
    assert 0.2 < patterns[epochs.ch_names.index("C3"), 0] < 0.8
    sources = np.linalg.pinv(patterns) @ added
    np.testing.assert_allclose(patterns @ sources, added, atol=1e-15)
    leader, follower = sources[:, 0, :-3], sources[:, 1, 3:]
    assert np.corrcoef(leader[linked].ravel(), follower[linked].ravel())[0, 1] > 0.999
    assert sources[1:20:2].std() / sources[:20:2].std() == pytest.approx(0.5, rel=0.15)
    if keep_power:
        assert abs(np.corrcoef(leader[~linked].ravel(), follower[~linked].ravel())[0, 1]) < 0.1
        assert follower[~linked].std() / follower[linked].std() == pytest.approx(1, rel=0.1)
    else:
        assert not added[~linked].any()


def test_a_rhythms_dipole_keeps_an_average_reference_and_needs_positions(epochs):
    epochs.set_eeg_reference()
    single, spread = (
        plant_rhythm(epochs, "C3", 22, dipoles=dipoles, random_state=0).get_data()
        for dipoles in (False, True)
    )
    np.testing.assert_allclose(spread[:, 2], single[:, 2], atol=1e-15)
    np.testing.assert_allclose(spread.sum(axis=1), 0, atol=1e-15)
    epochs.set_montage(None).rename_channels({"Pz": "Pz-Oz"})
    with pytest.raises(ValueError, match=r"positions, which \['Pz-Oz'\]"):
        plant_rhythm(epochs, "C3", 22, dipoles=True)


def test_a_muscle_can_follow_a_dipole():
    epochs = simulate_movement(20, coupling=0, ch_names=["C3", "C1", "C4"])
    planted = plant_coupling(epochs, "C3", "flexor", delay=0, dipoles=True, random_state=0)
    c3, c1, muscle = (
        (planted.get_data(name) - epochs.get_data(name)).ravel() for name in ("C3", "C1", "flexor")
    )
    assert np.corrcoef(c3, c1)[0, 1] > 0.999
    assert np.corrcoef(c3, muscle)[0, 1] > 0.7
