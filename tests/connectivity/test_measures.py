"""What all six measures share, and each against its reference."""

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity, spectral_connectivity_time
from scipy.spatial.distance import pdist, squareform

import mne_deepfc as dfc
from mne_deepfc.connectivity import autoregressive
from mne_deepfc.trials import EpochTooShortError, band_pass
from tests.real_data import plain_epochs

SFREQ = 128.0
NAMES = ["gaussian_kernel", "correlation", "plv", "wpli", "dtf", "pdc"]


@pytest.fixture(params=NAMES)
def measure(request):
    return getattr(dfc.connectivity, request.param)


@pytest.fixture(scope="module")
def few():
    return dfc.datasets.simulate_imagery(4, ch_names=["FC3", "C3", "Cz", "C4", "Pz"])


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def dense(con):
    return con.get_data("dense")


def test_epochs_lists_arrays_and_units_agree(measure, few):
    before = few.get_data()
    con = measure(few)
    assert dense(con).shape == (4, 5, 5, 3)
    assert con.names == few.ch_names
    assert con.freqs == [6, 10.5, 21.5]
    np.testing.assert_array_equal(con.events, few.events)
    for other in (measure([few[i] for i in range(4)]), measure(1e6 * before, sfreq=SFREQ)):
        np.testing.assert_allclose(dense(other), dense(con), atol=1e-4)
    np.testing.assert_array_equal(few.get_data(), before)
    assert few.metadata is None


@pytest.mark.parametrize(
    ("count", "options"), [(1, {}), (1, {"bands": (8, 13)}), (3, {}), (3, {"average": True})]
)
def test_containers_survive_saving(measure, few, tmp_path, count, options):
    con = measure(few[:count], **options)
    con.save(tmp_path / "con.nc")
    back = read_connectivity(tmp_path / "con.nc")
    assert type(back) is type(con)
    assert (back.names, back.freqs) == (con.names, con.freqs)
    np.testing.assert_array_equal(dense(back), dense(con))
    if con.is_epoched:
        np.testing.assert_array_equal(back.events, few.events[:count])


def test_awkward_channels_give_finite_values(measure):
    data = noise(2, 6, 256)
    data[:, :4] -= data[:, :4].mean(axis=1, keepdims=True)
    data[:, 4], data[:, 5] = data[:, 0], 7.0
    values = dense(measure(data, sfreq=SFREQ))
    assert (np.abs(values) <= 1 + 1e-9).all()


def test_offset_and_drift_do_not_couple_channels(measure):
    data = noise(3, 3, 384)
    drifting = data + 500 + 80 * np.linspace(0, 1, 384)
    np.testing.assert_allclose(
        *(dense(measure(x, sfreq=SFREQ)) for x in (drifting, data)), atol=0.03
    )


def test_bad_channels_stay_out_and_short_epochs_lose_theta(measure, few):
    short = few.copy().crop(0, 0.6)
    short.info["bads"] = ["Cz"]
    con = measure(short)
    assert (con.names, con.freqs) == (["FC3", "C3", "C4", "Pz"], [10.5, 21.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": (30, 80)}, "Nyquist"),
        ({"bands": (13, 8)}, "bands must be"),
        ({"bands": "alpha"}, "bands must be"),
        ({"picks": ["C3"]}, "two channels"),
    ],
)
def test_bad_arguments_are_explained(measure, few, options, message):
    with pytest.raises(ValueError, match=message):
        measure(few, **options)


def test_too_short_epochs_and_too_large_results_are_refused(measure, few, monkeypatch):
    with pytest.raises(EpochTooShortError):
        measure(few.copy().crop(0, 0.04))
    monkeypatch.setenv("MNE_DEEPFC_MEMORY_GB", "1e-6")
    with pytest.raises(MemoryError, match="average=True"):
        measure(few)


@pytest.mark.parametrize("name", NAMES[:4])
def test_average_is_the_mean_over_trials(name, few):
    measure = getattr(dfc.connectivity, name)
    np.testing.assert_allclose(dense(measure(few, average=True)), dense(measure(few)).mean(axis=0))


def test_kernel_and_correlation_follow_their_equations(few):
    kernel = dense(dfc.connectivity.gaussian_kernel(few, {"mu": (8, 13)}, width=0.7))
    correlation = dense(dfc.connectivity.correlation(few, (8, 13)))
    for i, trial in enumerate(band_pass(few.get_data(), SFREQ, (8, 13))):
        distances = pdist(trial)
        expected = np.exp(-(squareform(distances) ** 2) / (2 * (0.7 * np.median(distances)) ** 2))
        np.testing.assert_allclose(kernel[i, ..., 0], expected)
        np.testing.assert_allclose(correlation[i, ..., 0], np.corrcoef(trial))


def test_kernel_of_two_channels_tells_alike_from_unlike():
    data = noise(2, 2, 256)
    data[0, 1] = data[0, 0] + 0.1 * data[0, 1]
    alike, unlike = dense(dfc.connectivity.gaussian_kernel(data, (8, 30), sfreq=SFREQ))[:, 0, 1, 0]
    assert alike > 0.95 > 0.5 > unlike


def assert_matches_mne_connectivity(name, epochs):
    freqs, cycles = np.array([8.0, 10, 12, 20, 25]), np.array([3, 4, 5, 7, 7])
    lower = np.tril(np.ones((len(epochs.ch_names),) * 2, dtype=bool), -1)
    for bands, decim in [(None, 1), ([(8, 12), (20, 25)], 2)]:
        options = {"freqs": freqs, "n_cycles": cycles, "decim": decim}
        con = getattr(dfc.connectivity, name)(epochs, bands, **options)
        expected = dense(spectral_connectivity_time(epochs.copy(), method=name, **options))
        if bands:
            expected = np.stack([x.mean(-1) for x in np.split(expected, [3], axis=-1)], axis=-1)
        np.testing.assert_allclose(dense(con)[:, lower], expected[:, lower], atol=1e-4)
        np.testing.assert_array_equal(dense(con), dense(con).swapaxes(1, 2))


@pytest.mark.parametrize("name", ["plv", "wpli"])
def test_phase_measures_match_mne_connectivity(name, few):
    assert_matches_mne_connectivity(name, few)


@pytest.mark.parametrize("name", ["plv", "wpli"])
def test_phase_measures_match_on_an_unfiltered_recording(name, shared_data):
    assert_matches_mne_connectivity(name, plain_epochs(1, [4])[:3].pick(range(0, 64, 8)))


def test_one_trial_of_noise_is_far_from_locked():
    values = dense(dfc.connectivity.plv(noise(1, 8, 384), sfreq=SFREQ))[0]
    links = values[np.triu_indices(8, 1)]
    assert links.mean() < 0.35
    assert links.max() < 0.7


def test_wpli_sees_a_lag_but_not_a_copy():
    source = noise(1, 1, 512)
    data = np.concatenate([source, np.roll(source, 3), 0.3 * source], axis=1)
    plv, wpli = (
        dense(measure(data, (8, 13), sfreq=SFREQ))[0, 0, :, 0]
        for measure in (dfc.connectivity.plv, dfc.connectivity.wpli)
    )
    assert (plv > 0.9).all()
    assert wpli[1] > 0.95
    assert wpli[2] == 0


def test_blocks_of_trials_do_not_change_the_result():
    data = noise(12, 16, 1024)
    whole = dfc.connectivity.morlet_connectivity(data, SFREQ, (8, 10))
    alone = dfc.connectivity.morlet_connectivity(data[-1:], SFREQ, (8, 10))
    mean = dfc.connectivity.morlet_connectivity(data, SFREQ, (8, 10), average=True)
    np.testing.assert_allclose(whole[-1:], alone, atol=1e-6)
    np.testing.assert_allclose(whole.mean(axis=0), mean, atol=1e-6)


# The chain 0 → 1 → 2, as (lag, target, source).
CHAIN = np.array(
    [[[0.9, 0, 0], [0.5, 0.3, 0], [0, 0, 0.2]], [[-0.5, 0, 0], [0, 0, 0], [0, 0.6, -0.2]]]
)
FREQS = [0.0, 10.0, 25.0, 60.0]


def simulate_chain(n_trials, n_times):
    data = noise(n_trials, 3, n_times + 50)
    for t in range(2, n_times + 50):
        data[..., t] += data[..., t - 1] @ CHAIN[0].T + data[..., t - 2] @ CHAIN[1].T
    return mne.EpochsArray(1e-5 * data[..., 50:], mne.create_info(3, SFREQ, "eeg"))


def closed_form(name):
    out = np.empty((3, 3, len(FREQS)))
    for f, freq in enumerate(FREQS):
        A = np.eye(3) - sum(CHAIN[k - 1] * np.exp(-2j * np.pi * freq * k / SFREQ) for k in (1, 2))
        H = np.linalg.inv(A)
        for j, i in np.ndindex(3, 3):
            if name == "dtf":
                out[j, i, f] = abs(H[i, j]) ** 2 / sum(abs(H[i]) ** 2)
            else:
                out[j, i, f] = abs(A[i, j]) / np.sqrt(sum(abs(A[:, j]) ** 2))
    return out


@pytest.mark.parametrize(
    ("name", "formula"),
    [("dtf", autoregressive.directed_transfer), ("pdc", autoregressive.partial_directed)],
)
def test_directed_measures_match_the_closed_form(name, formula):
    expected = closed_form(name)
    exact = formula(autoregressive.var_spectrum(CHAIN, np.array(FREQS), SFREQ))
    np.testing.assert_allclose(np.moveaxis(exact, 0, -1), expected, atol=1e-12)
    epochs, measure = simulate_chain(20, 4000), getattr(dfc.connectivity, name)
    pooled = measure(epochs, freqs=FREQS, average=True)
    assert pooled.attrs["order"] == 2
    np.testing.assert_allclose(dense(pooled), expected, atol=0.02)
    np.testing.assert_allclose(dense(measure(epochs, freqs=FREQS)).mean(0), expected, atol=0.04)


def test_dtf_shows_the_indirect_link_and_pdc_does_not():
    epochs = simulate_chain(20, 1000)
    dtf, pdc = (
        dense(measure(epochs, (8, 20), average=True))[..., 0]
        for measure in (dfc.connectivity.dtf, dfc.connectivity.pdc)
    )
    assert dtf[0, 2] > 0.2
    assert min(pdc[0, 1], pdc[1, 2]) > 0.4
    assert max(pdc[0, 2], np.tril(pdc, -1).max(), np.tril(dtf, -1).max()) < 0.04


def test_an_order_that_one_trial_cannot_hold_points_to_pooling(capsys):
    data = noise(10, 8, 100)
    with pytest.raises(EpochTooShortError, match="average=True"):
        dfc.connectivity.pdc(data, order=15, sfreq=SFREQ)
    assert dfc.connectivity.pdc(data, order=15, average=True, sfreq=SFREQ).attrs["order"] == 15
    with pytest.raises(ValueError, match="order must be"):
        dfc.connectivity.pdc(data, order=0, sfreq=SFREQ)
    assert tuple(capsys.readouterr()) == ("", "")
