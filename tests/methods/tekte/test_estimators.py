import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold

import mne_deepfc as dfc
from mne_deepfc.datasets import GRAPHS
from mne_deepfc.trials import SENSORIMOTOR, EpochTooShortError, as_trials
from tests.real_data import plain_epochs

NAMES = ["tekte-net", "te-kappa"]
QUICK = {"tekte-net": {"max_epochs": 1, "max_samples": 16}, "te-kappa": {"max_samples": 16}}


def quick(name, **options):
    return dfc.make(name, random_state=0, **QUICK[name] | options)


def arrows(axes):
    return sum(isinstance(child, FancyArrowPatch) for child in axes.get_children())


@pytest.fixture(scope="module")
def motor():
    return dfc.datasets.simulate_imagery(10, ch_names=SENSORIMOTOR, tmax=1.0)


@pytest.fixture(scope="module", params=NAMES)
def on_graphs(request):
    model = dfc.make(request.param, random_state=0, verbose="warning")
    return model.fit(dfc.datasets.simulate_graphs(80))


@pytest.mark.parametrize("name", NAMES)
def test_graphs_from_real_eeg_are_told_apart_and_edges_point_the_right_way(name, shared_data):
    trials = as_trials(dfc.datasets.simulate_graphs(100, eeg=plain_epochs(1, runs=[4])))
    y = trials.events[:, 2]
    scores, te = [], np.empty((len(y), 5, 5))
    for train, test in StratifiedKFold(5).split(y, y):
        model = dfc.make(name, random_state=0).fit(trials[train], y[train])
        scores.append(model.score(trials[test], y[test]))
        te[test] = model.connectivity(trials[test]).get_data("dense")
    assert np.mean(scores) >= 0.97
    for code, edges in enumerate(GRAPHS.values(), start=1):
        mean = te[y == code].mean(axis=0)
        assert all(mean[source, target] > mean[target, source] for source, target, _ in edges)


@pytest.mark.parametrize("graph", GRAPHS)
def test_the_true_edges_speak_for_their_graph(on_graphs, graph):
    relevance = on_graphs.relevance(graph).get_data("dense")
    edges = [edge[:2] for edge in GRAPHS[graph]]
    assert all(relevance[edge] > 0 for edge in edges)
    assert np.unravel_index(relevance.argmax(), (5, 5)) in edges


def test_channels_without_positions_are_drawn_too(on_graphs):
    figures = on_graphs.figures(dfc.datasets.simulate_graphs(4))
    panels = [axes for axes in figures["Links that speak for each class"].axes if axes.get_title()]
    assert [(axes.get_title(), arrows(axes)) for axes in panels] == [("G1", 1), ("G2", 1)]


def test_the_strongest_twentieth_is_drawn_on_the_scalp_for_three_classes(motor):
    model = quick("tekte-net").fit(motor, np.arange(10) % 3)
    assert [arrows(axes) for axes in model.plot_relevance().axes if axes.get_title()] == [21] * 3
    with pytest.raises(ValueError, match="fraction must be"):
        model.plot_relevance(5)


def test_filter_spectra_are_those_of_the_taps(epochs):
    model = quick("tekte-net").fit(epochs)
    weight = model.module_.filters.weight.data
    weight[2] = weight.new_tensor(np.cos(2 * np.pi * 20 * np.arange(-16, 17) / 128))
    freqs, gains = model.filter_spectra()
    assert freqs[gains[2].argmax()] == pytest.approx(20, abs=0.5)
    assert_allclose(np.mean(gains**2, axis=1), 1, rtol=0.02)


def test_kappa_reports_the_public_measure(epochs):
    model = dfc.make("te-kappa", band=None, delay=1, max_samples=32).fit(epochs)
    model.set_params(delay=9)
    expected = dfc.connectivity.transfer_entropy(epochs[:3], max_samples=32).get_data()
    assert_allclose(model.connectivity(epochs[:3]).get_data(), expected, atol=1e-5)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("options", "blind"), [({}, True), ({"laplacian": True}, True), ({"picks": range(7)}, False)]
)
def test_spatial_filters_remove_the_reference(motor, name, options, blind):
    shifted = motor.copy().set_eeg_reference(["C3"])
    model = quick(name, **options).fit(motor)
    first, second = (model.connectivity(x).get_data() for x in (motor, shifted))
    assert np.allclose(first, second, atol=1e-3) == blind


def test_the_automatic_laplacian_needs_positions_and_eight_channels(motor):
    def applied(X, **options):
        model = quick("te-kappa", laplacian="auto", sfreq=128, **options)
        return model.fit(X, motor.events[:, 2]).preprocessor_.laplacian

    assert applied(motor)
    assert not applied(motor, picks=range(7))
    assert not applied(motor.get_data())


def test_early_stopping_watches_held_out_training_trials(epochs):
    labels = np.random.default_rng(0).permutation(epochs.events[:, 2])
    model = quick("tekte-net", max_epochs=100, validation_fraction=0.25, patience=3)
    losses = [row["valid_loss"] for row in model.fit(epochs, labels).history_]
    assert len(losses) == np.argmin(losses) + 1 + 3 < 100


@pytest.mark.parametrize(
    ("preset", "n_taps", "n_samples"), [("published", 125, 87), ("published-graphs", 95, 83)]
)
def test_presets_have_the_papers_sizes(preset, n_taps, n_samples):
    model = dfc.make("tekte-net", preset, max_epochs=1).fit(dfc.datasets.simulate_graphs(10))
    assert model.module_.filters.weight.shape == (5, n_taps)
    assert model.module_.transfer_entropy.takens.n_samples((501 - n_taps) // 4) == n_samples
    assert "valid_loss" in model.history_[0]


@pytest.mark.parametrize("name", NAMES)
def test_other_entropy_orders_train(epochs, name):
    usual, other = (quick(name, order=order).fit(epochs[:8]) for order in (2, 1))
    assert np.isfinite(other.predict_proba(epochs[:2])).all()
    assert not np.allclose(*(model.connectivity(epochs[:2]).get_data() for model in (usual, other)))


@pytest.mark.parametrize("name", NAMES)
def test_long_epochs_train_under_the_cap(name):
    data = np.random.default_rng(0).standard_normal((4, 2, 100_000))
    model = quick(name, sfreq=128).fit(data, [0, 1, 0, 1])
    assert np.isfinite(model.predict_proba(data)).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"source_dim": 30, "tau": 10}, EpochTooShortError, r"source_dim=30.* s \(\d+ samples\)"),
        ({"picks": ["C3"]}, ValueError, "at least 2 channels"),
        ({"picks": ["C3", "C4"], "average_reference": True}, ValueError, "average_reference=False"),
        ({"picks": ["C3", "C4"], "laplacian": True}, ValueError, "laplacian=False"),
        ({"laplacian": "yes"}, ValueError, "laplacian must be"),
    ],
)
def test_bad_settings(epochs, name, options, error, message):
    with pytest.raises(error, match=message):
        quick(name, **options).fit(epochs)


def test_tuning_searches_the_papers_space(epochs):
    search = dfc.tune("tekte-net", n_trials=3, random_state=0, **QUICK["tekte-net"]).fit(epochs)
    assert set(search.best_params_) == {"filter_length", "source_dim", "target_dim", "tau", "delay"}


def test_debiasing_leaves_nothing_on_the_noise_channel():
    model = dfc.make("tekte-net", max_epochs=2, random_state=0)
    graphs = dfc.datasets.simulate_graphs(60)
    model.fit(graphs[:20])
    raw, net = (model.connectivity(graphs[20:], d).get_data("dense").mean(0) for d in (False, True))
    assert np.abs(net[4]).max() < 0.1 * raw[4, :4].min()
    assert np.abs(net[4]).max() < 0.3 * min(net[0, 1], net[0, 2])
