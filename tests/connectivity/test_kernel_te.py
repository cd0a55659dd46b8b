import math
import warnings

import mne
import numpy as np
import pytest
import torch
from mne_connectivity import EpochConnectivity, read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.spatial.distance import pdist

from mne_deepfc.connectivity import median_kernels, transfer_entropy, transfer_entropy_test
from mne_deepfc.connectivity.kernel_te import decay_time
from mne_deepfc.connectivity.median_kernels import squared_bandwidth
from mne_deepfc.trials import EpochTooShortError
from tests.methods.tekte import plain

COUPLINGS = {"linear": lambda x: 0.6 * x, "square": lambda x: 0.6 * (x**2 - np.mean(x**2))}


def autocorrelated(noise, pole):
    return lfilter([1], [1, -pole], noise)[..., 50:]


def as_epochs(data, codes=None):
    codes = np.ones(len(data), int) if codes is None else codes
    events = np.column_stack([np.arange(len(data)), 0 * codes, codes])
    return mne.EpochsArray(1e-5 * data, mne.create_info(data.shape[1], 100.0, "eeg"), events)


def coupled(coupling, lag=1, n_trials=12):
    """Channel 1 drives channel 0, and channel 2 is on its own."""
    noise = np.random.default_rng(0).standard_normal((n_trials, 3, 250))
    source = lfilter([1], [1, -0.5], noise[:, 1])
    noise[:, 0, lag:] += COUPLINGS[coupling](source)[:, :-lag]
    return autocorrelated(noise, 0.5)


def dense(container):
    return container.get_data("dense")


def by_the_equations(source, target, delay):
    centred = target - target.mean()
    covariance = np.correlate(centred, centred, "full")[len(target) - 1 :]
    tau = int(np.flatnonzero(covariance / covariance[0] < 1 / np.e)[0])
    parts = [(target, 1, 0), (target, 3, 1), (source, 3, delay)]
    z = [plain.embed(torch.tensor(x), delay + 2 * tau, dim, tau, lag) for x, dim, lag in parts]
    z = [x[None, None] / np.median(pdist(x.numpy())) for x in z]
    return plain.transfer_entropy(*z, math.inf).item() / math.log(2)


@pytest.mark.parametrize("held", [1, 2**22])
@pytest.mark.parametrize("delay", [1, 2, 3])
def test_equals_the_equations(monkeypatch, delay, held):
    monkeypatch.setattr(median_kernels, "_HELD", held)
    noise = np.random.default_rng(1).standard_normal((3, 130))
    data = np.stack([autocorrelated(x, p) for x, p in zip(noise, (0, 0.7, 0.9), strict=True)])
    assert len(set(decay_time(data))) == 3
    expected = np.zeros((3, 3))
    for i, j in np.argwhere(~np.eye(3, dtype=bool)):
        expected[i, j] = by_the_equations(data[i], data[j], delay)
    found = dense(transfer_entropy(data[None], sfreq=100, delay=delay))[0]
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("lag", [1, 3])
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_finds_the_direction_with_the_source_in_the_row(coupling, lag):
    data = coupled(coupling, lag)
    if coupling == "square":
        assert abs(np.corrcoef(data[:, 1, :-lag].ravel(), data[:, 0, lag:].ravel())[0, 1]) < 0.1
    te = dense(transfer_entropy(as_epochs(data)))
    assert np.mean(te[:, 1, 0] > te[:, 0, 1]) > 0.8
    assert te.mean(axis=0).argmax() == np.ravel_multi_index((1, 0), (3, 3))


def test_other_orders_find_the_direction():
    te = dense(transfer_entropy(coupled("square", n_trials=3)[:, :2], sfreq=100, order=1.01))
    assert (te[:, 1, 0] > te[:, 0, 1]).all()


def test_container_holds_names_and_events_and_can_be_saved(tmp_path):
    epochs = as_epochs(coupled("linear", n_trials=3))
    con = transfer_entropy(epochs)
    assert isinstance(con, EpochConnectivity)
    assert con.names == epochs.ch_names
    assert_array_equal(con.events, epochs.events)
    con.save(tmp_path / "te.nc")
    assert_array_equal(dense(read_connectivity(tmp_path / "te.nc")), dense(con))
    assert_allclose(dense(transfer_entropy(epochs, average=True)), dense(con).mean(axis=0))


def test_ignores_units_offsets_and_other_trials():
    data = coupled("linear", n_trials=3)
    changed = (data[:1] + 1e4) * np.array([1e-13, 1, 1e6])[:, None]
    first = dense(transfer_entropy(data, sfreq=100))[:1]
    assert_allclose(dense(transfer_entropy(changed, sfreq=100)), first, atol=1e-5)


def test_flat_sparse_and_drifting_channels_are_finite():
    data = coupled("linear", n_trials=4)
    data[:, 0], data[:, 2] = 3.0, np.linspace(0, 1, data.shape[-1])
    data[:, 1, 10:] = 0
    assert np.isfinite(dense(transfer_entropy(data, sfreq=100, target_dim=8))).all()
    result = transfer_entropy_test(data, sfreq=100)
    assert_allclose(dense(result.te)[0], 0, atol=1e-5)
    assert (dense(result.p_values)[0] > 0.9).all()


def test_a_long_epoch_is_capped_or_refused():
    data = np.random.default_rng(0).standard_normal((1, 2, 1_000_000))
    assert np.isfinite(dense(transfer_entropy(data, sfreq=100))).all()
    with pytest.raises(MemoryError, match="Lower max_samples"):
        transfer_entropy(data, sfreq=100, max_samples=None)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tau": 100}, EpochTooShortError, r"2\.09 s \(209 samples\) are needed"),
        ({"delay": 0.016}, ValueError, "delay must be a whole number"),
        ({"source_dim": 0}, ValueError, "source_dim must be"),
        ({"max_samples": 3}, ValueError, "max_samples must be"),
        ({"order": 0}, ValueError, "order must be"),
        ({"picks": [0]}, ValueError, "at least 2 channels"),
    ],
)
@pytest.mark.parametrize("function", [transfer_entropy, transfer_entropy_test])
def test_bad_settings(function, options, error, message):
    with pytest.raises(error, match=message):
        function(as_epochs(coupled("linear", n_trials=4)), **options)


@pytest.mark.parametrize("correction", ["max", "fdr"])
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_surrogates_find_the_link(coupling, correction):
    epochs = as_epochs(coupled(coupling))
    te, excess, p_values = map(dense, transfer_entropy_test(epochs, correction=correction))
    assert_allclose(te, dense(transfer_entropy(epochs, average=True)), atol=1e-5)
    assert p_values[1, 0] < 0.01
    assert min(p_values[2].min(), p_values[:, 2].min()) > 0.05
    assert excess[1, 0] > 3 * np.abs(np.delete(excess, 3)).max()


def test_false_positive_rate_on_independent_autocorrelated_channels():
    rng = np.random.default_rng(0)
    raw, corrected = [], []
    for run in range(150):
        noise = rng.standard_normal((3, 6, 90))
        data = np.stack(list(map(autocorrelated, noise, (0.3, 0.8, 0.98))), axis=1)
        options = {"sfreq": 100, "n_surrogates": 199, "random_state": run}
        raw.append(dense(transfer_entropy_test(data, correction=None, **options).p_values))
        corrected.append(dense(transfer_entropy_test(data, **options).p_values).min())
    # The bounds are three binomial standard deviations from 5%.
    assert 0.028 < np.mean(np.array(raw)[:, ~np.eye(3, dtype=bool)] <= 0.05) < 0.072
    assert 0 < np.mean(np.array(corrected) <= 0.05) < 0.104


def test_responses_evoked_by_each_event_are_not_links():
    codes = 1 + np.arange(24) % 2
    data = np.random.default_rng(0).standard_normal((24, 2, 80))
    data += 3 * np.sin(codes[:, None, None] * (np.arange(80) - np.array([[0], [2]])) / 3)
    assert dense(transfer_entropy_test(as_epochs(data, codes)).p_values).min() > 0.05
    assert dense(transfer_entropy_test(as_epochs(data)).p_values).min() < 0.05


@pytest.mark.parametrize(
    ("n_trials", "options", "message"),
    [
        (3, {}, "at least 4"),
        (4, {"correction": "holm"}, "correction must be"),
        (4, {"n_surrogates": 0}, "n_surrogates must be"),
    ],
)
def test_bad_surrogate_settings(n_trials, options, message):
    with pytest.raises(ValueError, match=message):
        transfer_entropy_test(coupled("linear", n_trials=n_trials), sfreq=100, **options)


@pytest.mark.parametrize("size", [28, 4097, 32640])
def test_the_fast_median_is_exact(size):
    rng = np.random.default_rng(0)
    for power in (1, 2, 8):
        squared = np.abs(rng.standard_normal(size, dtype=np.float32)) ** power
        for values in (squared, np.sort(squared), squared.round(1) + 1):
            expected = np.median(np.sqrt(values.astype(float))) ** 2
            assert squared_bandwidth(values) == pytest.approx(expected, rel=1e-12)


def test_excess_is_measured_against_other_epochs_sources_alone():
    data = coupled("linear", n_trials=4)[:, :2]
    pairs = [[data[i, 0], data[j, 1]] for i in range(4) for j in range(4) if i != j]
    chance, te = (
        dense(transfer_entropy(np.array(x), sfreq=100, average=True)) for x in (pairs, data)
    )
    assert_allclose(dense(transfer_entropy_test(data, sfreq=100).excess), te - chance, atol=1e-5)


@pytest.mark.parametrize("contrast", [None, "time-reversal"])
def test_a_lone_link_among_21_channels_survives_fdr(contrast):
    data = np.random.default_rng(0).standard_normal((24, 21, 64))
    data[:, 0, 1:] += 2 * data[:, 1, :-1]
    result = transfer_entropy_test(data, sfreq=100, correction="fdr", contrast=contrast)
    assert dense(result.p_values)[1, 0] < 0.01
    assert (dense(result.p_values) < 0.05).sum() <= 2


def test_one_source_at_two_sensors_warns_and_a_true_link_does_not():
    noise = np.random.default_rng(0).standard_normal((12, 3, 250))
    data = autocorrelated(noise[:, :1], 0.8) + noise[:, 1:, 50:] * [[0.5], [1.5]]
    with pytest.warns(UserWarning, match="contrast='time-reversal'"):
        transfer_entropy_test(data, sfreq=100)
    with warnings.catch_warnings(action="error"):
        transfer_entropy_test(coupled("linear"), sfreq=100)
