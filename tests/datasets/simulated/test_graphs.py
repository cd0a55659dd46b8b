import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_deepfc.datasets import simulate_graphs

EDGES = {"G1": [(1, 2, 4), (2, 3, 4), (2, 4, 8)], "G2": [(1, 3, 4), (3, 2, 4), (3, 4, 8)]}


def tone(freq, sfreq=160.0, seconds=10):
    return np.sqrt(2) * np.sin(2 * np.pi * freq * np.arange(round(seconds * sfreq)) / sfreq)


def peaks(epochs):
    spectra = np.abs(np.fft.rfft(epochs.get_data()[:, 0]))
    return set(np.fft.rfftfreq(500, 1 / 250)[spectra.argmax(axis=1)])


def test_trials_are_balanced_standardised_and_reproducible():
    epochs = simulate_graphs(20)
    data = epochs.get_data()
    assert (data.shape, epochs.info["sfreq"], len(epochs["G1"])) == ((20, 5, 500), 250, 10)
    assert_allclose(data.mean(axis=-1), 0, atol=1e-12)
    assert_allclose(data.std(axis=-1), 1)
    assert_array_equal(simulate_graphs(20).get_data(), data)
    assert not np.allclose(simulate_graphs(20, random_state=1).get_data(), data)


@pytest.mark.parametrize("noise_db", [-6, 3])
@pytest.mark.parametrize("graph", EDGES)
def test_removing_the_edges_leaves_white_noise_of_the_given_power(graph, noise_db):
    options = {"eeg": tone(10), "sfreq": 160, "noise_db": noise_db, "standardize": False}
    data = simulate_graphs(100, **options)[graph].get_data()
    own = data.copy()
    for source, target, delay in EDGES[graph]:
        own[:, target - 1] -= 0.4 * np.roll(data[:, source - 1], delay, axis=-1)
    own = own[..., 8:]
    assert_allclose(own.var(axis=(0, 2)), 10 ** (noise_db / 10) + np.eye(5)[0], rtol=0.04)
    signals = np.concatenate([own[:, 1:, 1:], own[:, 1:, :-1], own[:, :1, 1:]], axis=1)
    assert_allclose(np.corrcoef(signals.swapaxes(0, 1).reshape(9, -1)), np.eye(9), atol=0.03)


def test_draws_from_the_good_channels_of_the_users_recording():
    signals = np.stack([tone(7), tone(20), tone(30), tone(40), np.zeros(1600)])
    raw = mne.io.RawArray(signals, mne.create_info(5, 160.0, ["eeg", "eeg", "eeg", "eog", "eeg"]))
    raw.info["bads"] = ["2"]
    epochs = mne.make_fixed_length_epochs(raw, 2.0)
    assert peaks(simulate_graphs(30, eeg=raw)) == peaks(simulate_graphs(30, eeg=epochs)) == {7, 20}
    assert peaks(simulate_graphs(4, eeg=raw, picks=["1"])) == {20}
    assert_array_equal(raw.get_data(), signals)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_trials": 1}, "n_trials must be"),
        ({"noise_db": np.nan}, "noise_db must be"),
        ({"eeg": tone(10)}, "no sampling rate"),
        ({"eeg": tone(10, seconds=1), "sfreq": 160}, r"2 s \(320 samples\) are needed"),
        ({"eeg": np.ones(999), "sfreq": 160}, "flat"),
        ({"eeg": np.full(999, np.nan), "sfreq": 160}, "NaN"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_graphs(**options)
