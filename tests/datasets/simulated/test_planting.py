import numpy as np
import pytest
from scipy.signal import detrend, welch

from mne_deepfc.datasets import plant_link, plant_rhythm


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
