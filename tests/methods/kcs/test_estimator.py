import warnings

import mne
import numpy as np
import pytest
from sklearn.model_selection import StratifiedKFold, cross_val_score

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import eeg_info, pink_noise, rhythm
from tests.methods.kcs import planted
from tests.real_data import plain_epochs

NAMES = ["F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]


def planted_link(freq, seed=0):
    """C3 and P4 have a rhythm in both classes, and share it only in class 1."""
    rng = np.random.default_rng(seed)
    y = np.arange(60) % 2
    data = pink_noise(rng, (60, 8, 256), 128)
    first, second = 0.7 * rhythm(rng, (2, 60, 256), 128, freq, 1.0)
    data[:, 2] += first
    data[:, 7] += np.where(y[:, None], first, second)
    return mne.EpochsArray(1e-5 * data, eeg_info(NAMES, 128)), y


def test_the_published_preset_has_the_papers_size():
    X = np.random.default_rng(0).standard_normal((4, 64, 256))
    model = dfc.make("kcs-fcnet", "published", sfreq=128, max_epochs=2, learning_rate=0.5)
    network = model.fit(X, [0, 1, 0, 1]).module_
    assert sum(weight.numel() for weight in network.parameters()) == 4245
    assert network.filters.norm(dim=1).max().item() == pytest.approx(2, abs=1e-4)
    assert network.final_layer.weight.norm(dim=1).max().item() == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("preset", [None, "plain"])
@pytest.mark.parametrize("freq", [6, 11, 22, 34])
def test_a_planted_link_ranks_first_and_relevance_peaks_at_its_band(preset, freq):
    epochs, y = planted_link(freq)
    model = dfc.make("kcs-fcnet", preset, random_state=0).fit(epochs, y)
    link = dfc.connectivity.rank_links(model.relevance(1), 1).iloc[0]
    assert (link["source"], link["target"], link["value"] > 0) == ("C3", "P4", True)
    assert model.relevance(1, "weight").get_data("dense")[2, 7] > 0
    freqs, relevance = model.band_relevance(epochs)
    assert freqs[relevance.argmax()] == pytest.approx(freq, abs=1.5)


@pytest.mark.parametrize("freq", [11, 20, 25])
def test_the_filter_that_carries_the_link_passes_its_band(freq):
    model = dfc.make("kcs-fcnet", random_state=0).fit(*planted_link(freq))
    assert model.score(*planted_link(freq, seed=1)) > 0.9
    freqs, gains = model.filter_spectra()
    busiest = np.abs(model.patterns_).max(axis=(0, 2)).argmax()
    assert freqs[gains[busiest].argmax()] == pytest.approx(freq, abs=1 / model.filter_length)
    assert np.interp(freq, freqs, gains[busiest]) > gains[busiest].max() / 2**0.5
    assert list(model.figures()) == ["Learned filters", "Relevant links"]


def test_band_relevance_ignores_alpha_that_is_the_same_in_both_classes():
    train, test = (planted.with_alpha(planted_link(22, seed)[0]) for seed in (0, 1))
    y = np.arange(60) % 2
    model = dfc.make("kcs-fcnet", random_state=0).fit(train, y)
    np.testing.assert_array_equal(model.band_relevance(train), model.band_relevance(train, y))
    for labels in (y, None):  # without labels, the decisions stand in
        freqs, relevance = model.band_relevance(test, labels)
        assert freqs[relevance.argmax()] == pytest.approx(22, abs=1.5)
        assert relevance[10] < relevance.max() / 3
    table = model.band_relevance_test(train, n_permutations=99, random_state=0)
    assert table.freq[table.p_value < 0.05].between(18, 26).tolist().count(True) >= 3
    assert table.p_value[table.freq.between(8, 12)].min() > 0.05
    with pytest.raises(ValueError, match="needs labels"):
        model.band_relevance_test(test)
    with pytest.raises(ValueError, match="not seen in fit"):
        model.band_relevance(test, y + 1)


def test_an_early_or_late_link_in_real_eeg_keeps_its_windows(shared_data):
    epochs, y, pair = planted.carrier(1)
    for label, window in enumerate([planted.EARLY, planted.LATE]):
        epochs = planted.shared_rhythm(epochs, pair, y == label, window)
    relevance = dfc.make("kcs-fcnet", random_state=0).fit(epochs, y).relevance(0)
    assert set(dfc.connectivity.rank_links(relevance).iloc[0, :2]) == set(pair)
    np.testing.assert_allclose(relevance.times, [1, 2, 3], atol=0.02)
    beta = np.abs(np.array(relevance.freqs) - 22).argmin()
    early, _, late = relevance.get_data("dense")[*map(epochs.ch_names.index, pair), beta]
    assert early > 1
    assert late < -1


def test_a_higher_entropy_weight_gives_sparser_kernels(epochs):
    means = []
    for weight in (0, 0.2, 2, 10):
        model = dfc.make("rkcs-fcnet", entropy_weight=weight, random_state=0).fit(epochs)
        means.append(model.connectivity(epochs).get_data("dense")[:, ~np.eye(6, dtype=bool)].mean())
    assert np.diff(means).max() < -0.03


@pytest.mark.parametrize("preset", [None, "plain", "published"])
def test_channels_that_are_all_alike_give_finite_results(epochs, preset):
    X = epochs.get_data()[:, [0, 0, 0, 0]]
    model = dfc.make("kcs-fcnet", preset, sfreq=128, max_epochs=3).fit(X, epochs.events[:, 2])
    assert np.isfinite(model.predict_proba(X)).all()


def test_connectivity_is_a_kernel_without_the_reference_node(epochs):
    dense = dfc.make("kcs-fcnet").fit(epochs).connectivity(epochs).get_data("dense")
    assert dense.shape == (40, 6, 6)
    np.testing.assert_array_equal(dense, dense.swapaxes(1, 2))
    np.testing.assert_array_equal(dense.diagonal(axis1=1, axis2=2), 1)
    assert np.linalg.eigvalsh(dense).min() > 0


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"picks": ["C3"]}, ValueError, "at least 2 channels"),
        ({"filter_length": 3}, ValueError, "300 samples.*lower filter_length"),
        ({"n_windows": 100}, ValueError, "lower n_windows"),
        ({"init_bands": [(9, 8)]}, ValueError, "init_bands"),
        ({"init_bands": (8, 30)}, ValueError, "init_bands"),
        ({"form": "plain", "max_epochs": 0}, ValueError, "max_epochs must be at least 1"),
        ({"form": "linear"}, ValueError, "'tangent' or 'plain'"),
        ({"n_filters": 10**8}, MemoryError, "Lower n_filters"),
    ],
)
def test_settings_that_cannot_work_are_named(epochs, params, error, message):
    with pytest.raises(error, match=message):
        dfc.make("kcs-fcnet", **params).fit(epochs)


def test_unfiltered_edf_epochs_from_plain_mne(shared_data):
    epochs = plain_epochs(7)
    assert epochs.ch_names[0] == "Fc5."
    model, folds = dfc.make("kcs-fcnet", random_state=0), StratifiedKFold(3)
    assert cross_val_score(model, epochs, epochs.events[:, 2], cv=folds).mean() > 0.8


def test_the_band_of_a_link_that_is_early_or_late_is_found():
    names = ["F3", "F4", "C3", "C4", "P3", "P4"]
    epochs = dfc.datasets.simulate_imagery(40, skill=0.0, ch_names=names)
    for label, window in [("left_hand", (0, 1.5)), ("right_hand", (1.5, 3))]:
        epochs = dfc.datasets.plant_rhythm(
            epochs, ["F3", "P4"], 27, window=window, where=label, random_state=len(label)
        )
    table = dfc.make("kcs-fcnet").fit(epochs).band_relevance_test(epochs, random_state=0)
    best = table.loc[table["effect"].idxmax()]
    assert abs(best["freq"] - 27) <= 2
    assert best["p_value"] < 0.01


@pytest.mark.parametrize(
    ("preset", "params"),
    [
        ("plain", {"n_windows": 2}),
        ("plain", {"ridge": 1.0}),
        ("published", {"anatomy": False}),
        ("ssvep", {"n_filters": 5}),
        ("ssvep", {"learning_rate": 0.1}),
    ],
)
def test_an_argument_without_effect_is_named(epochs, preset, params):
    needed = {"frequencies": (13,)} if preset == "ssvep" else {"max_epochs": 1}
    model = dfc.make("kcs-fcnet", preset, **needed)
    with warnings.catch_warnings(action="error", category=dfc.utils.ArgumentWarning):
        model.fit(epochs[:8])
    with pytest.warns(dfc.utils.ArgumentWarning, match=f"{next(iter(params))}=.* has no effect"):
        model.set_params(**params).fit(epochs[:8])


def test_the_plain_form_has_nothing_to_calibrate_without_alignment(epochs):
    with pytest.raises(dfc.utils.NotAlignedError):
        dfc.make("kcs-fcnet", "plain", max_epochs=1).fit(epochs).calibrate(epochs)
