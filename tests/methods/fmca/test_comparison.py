import numpy as np
import pytest
from scipy import linalg, signal

from mne_deepfc.methods.fmca import comparison

from .oracles import as_epochs


@pytest.fixture(scope="module")
def views():
    """The second view's channels: correlated by 0.8, the square, independent and flat."""
    x, noise, other = np.random.default_rng(0).standard_normal((3, 40, 1, 128))
    y = np.concatenate([0.8 * x + 0.6 * noise, x**2, other, 0 * x], axis=1)
    return as_epochs(x, 128.0), as_epochs(y, 128.0, "emg")


@pytest.mark.parametrize("measure", [comparison.correlation, comparison.coherence])
def test_linear_measures_see_only_the_linear_channel(measure, views):
    table = measure(*views)
    assert list(table) == views[1].ch_names
    np.testing.assert_allclose(table.loc["eeg0"], [0.8, 0, 0, 0], atol=0.1)


@pytest.mark.parametrize("name", ["mutual_information", "hsic", "kica"])
def test_nonlinear_measures_see_the_square(name, views):
    linear, square, independent, flat = getattr(comparison, name)(*views).iloc[0]
    assert min(linear, square) > 4 * max(independent, flat)


def test_trial_coherence_is_welchs(views):
    table = comparison.trial_coherence(*views)
    x, y = (view.get_data()[3, 0] for view in views)
    freqs, squared = signal.coherence(x, y, 128, nperseg=32)
    plain = np.sqrt(squared[(freqs >= 13) & (freqs <= 30)]).mean()
    assert table.loc[(3, "eeg0"), "emg0"] == pytest.approx(plain)
    assert not table["emg3"].any()
    with pytest.raises(ValueError, match="shorten window"):
        comparison.trial_coherence(*views, window=0.8)


def test_mutual_information_of_gaussians(views):
    found = comparison.mutual_information(*views).iat[0, 0]
    assert found == pytest.approx(-np.log(1 - 0.64) / 2, abs=0.05)
    powers = comparison.mutual_information(*views, band=(8, 30)).iloc[0]
    assert powers["emg0"] > powers["emg2"]


def test_kernel_measures_are_equations_9_and_10(views):
    x, y = (view.get_data()[:1, :1, :60] for view in views)
    centring, grams = np.eye(60) - 1 / 60, []
    for values in (x.ravel() / x.std(), y.ravel() / y.std()):
        grams.append(centring @ np.exp(-((values[:, None] - values) ** 2) / 2) @ centring)
    (a, b), (ridged_a, ridged_b) = grams, (gram + 0.6 * np.eye(60) for gram in grams)
    crossed = np.block([[0 * a, a @ b], [b @ a, 0 * a]])
    sigma = linalg.eigvalsh(crossed, linalg.block_diag(ridged_a @ ridged_a, ridged_b @ ridged_b))
    trace = np.trace(linalg.inv(ridged_a) @ a @ b @ linalg.inv(ridged_b))
    assert comparison.kica(x, y, sfreq=128).iat[0, 0] == pytest.approx(-np.log1p(-sigma[60:]).sum())
    assert comparison.hsic(x, y, sfreq=128).iat[0, 0] == pytest.approx(trace)


def test_views_of_other_rates_and_spans_are_aligned_in_time():
    phase = np.random.default_rng(0).uniform(0, 7, (10, 1, 1))
    x = as_epochs(np.sin(2 * np.pi * 11 * np.arange(200) / 100 + phase), 100.0)
    y = as_epochs(np.sin(2 * np.pi * 11 * np.arange(900) / 500 + phase), 500.0, "emg")
    assert comparison.correlation(x, y.copy().crop(0.3)).iat[0, 0] > 0.999
    with pytest.raises(ValueError, match="share no time"):
        comparison.correlation(x, y.shift_time(5))
