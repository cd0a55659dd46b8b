import numpy as np
import pytest

from mne_deepfc.datasets import simulate_sinwav


def signals(**options):
    return [1e5 * epochs.get_data()[:, 0] for epochs in simulate_sinwav(**options)]


@pytest.mark.parametrize("delay", [0, 0.25, 1])
def test_the_copy_is_the_shifted_sinusoid(delay):
    clean, copy = signals(delay=delay)
    np.testing.assert_allclose(copy, np.roll(clean, round(128 * delay), axis=1))
    assert (clean * copy).any() == (delay < 1)


@pytest.mark.parametrize("kind", ["white", "nonstationary", "pink"])
def test_each_noise_has_its_level_and_its_mark(kind):
    clean, noisy = (each[:, :128] for each in signals(noise=kind, level=0.5))
    noise = noisy - clean
    assert noise.std() == pytest.approx(0.5, rel=0.05)
    follows = np.corrcoef(noise.ravel() ** 2, np.abs(clean).ravel())[0, 1]
    assert (follows > 0.2) == (kind == "nonstationary")
    assert (np.mean(noise[:, 1:] * noise[:, :-1]) > 0.1) == (kind == "pink")


@pytest.mark.parametrize(
    "bad", [{"noise": "brown"}, {"level": -1}, {"delay": (0, 2)}, {"freqs": [80]}, {"n_trials": 2}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        simulate_sinwav(**bad)
