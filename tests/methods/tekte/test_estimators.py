import mne
import numpy as np
import pytest
import torch
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold

import mne_deepfc as dfc
from mne_deepfc.datasets import GRAPHS
from mne_deepfc.methods.tekte.base import _against_the_rest
from mne_deepfc.trials import SENSORIMOTOR, EpochTooShortError, as_trials
from tests.connectivity import real_links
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
    assert_allclose(model.connectivity(epochs[:3], debias=False).get_data(), expected, atol=1e-5)
    flow = dfc.connectivity.transfer_entropy(epochs[:3], contrast="time-reversal")
    assert_allclose(model.connectivity(epochs[:3]).get_data(), flow.get_data(), atol=1e-5)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("options", "blind"), [({}, True), ({"laplacian": True}, True), ({"picks": range(7)}, False)]
)
def test_spatial_filters_remove_the_reference(motor, name, options, blind):
    shifted = motor.copy().set_eeg_reference(["C3"])
    model = quick(name, **options).fit(motor)
    first, second = (model.connectivity(x, debias=False).get_data() for x in (motor, shifted))
    assert np.allclose(first, second, atol=1e-3) == blind


@pytest.mark.parametrize(
    ("options", "blind"),
    [({}, False), ({"laplacian": True}, True), ({"average_reference": True}, True)],
)
def test_net_flow_keeps_the_reference_unless_a_filter_is_asked_for(motor, options, blind):
    model = quick("te-kappa", **options).fit(motor)
    shifted = motor[:4].set_eeg_reference(["C3"])
    first, second = (model.connectivity(x).get_data() for x in (motor[:4], shifted))
    assert np.allclose(first, second, atol=1e-3) == blind
    assert model.connectivity(motor[:4]).attrs["n_training_trials"] == 4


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


@pytest.mark.parametrize("name", NAMES)
def test_a_link_planted_in_real_eeg_leads_the_class_contrast(name, shared_data):
    epochs = real_links.recording(2).copy().pick(list(SENSORIMOTOR))
    epochs = dfc.datasets.plant_link(epochs, "FC3", "CP4", delay=0.019, where="left_hand")
    con = quick(name).fit(epochs[:12]).connectivity(epochs[12:])
    pair = SENSORIMOTOR.index("FC3"), SENSORIMOTOR.index("CP4")
    found = real_links.judge(con.get_data("dense"), epochs[12:], pair)
    assert found["top 5"]
    assert found["|r| of magnitudes"] < 0.3
    assert con.attrs["antisymmetric"]
    best = dfc.connectivity.compare_links(con, random_state=0).iloc[0]
    assert best.target == "CP4"
    assert best.p_value < 0.05


def test_free_filters_do_not_turn_the_flow_and_the_features_warn():
    graphs = dfc.datasets.simulate_graphs(30)
    model = dfc.make("tekte-net", "published-graphs", max_epochs=1, random_state=0).fit(graphs[:10])
    for name, edges in GRAPHS.items():
        mean = model.connectivity(graphs[10:][name]).get_data("dense").mean(axis=0)
        assert all(mean[source, target] > 0 for source, target, _ in edges)
    for call in (model.relevance, lambda: model.connectivity(graphs[:1], debias=False)):
        with pytest.warns(UserWarning, match="can point the wrong way"):
            call()


def test_falls_are_drawn_and_power_is_told_from_coupling():
    names = ["FC3", "FC4", "C3", "C4", "CP3", "CP4"]
    rest = dfc.datasets.simulate_imagery(60, skill=0, ch_names=names, tmax=1.5)
    louder = rest.copy()
    louder.get_data(copy=False)[louder.events[:, 2] == louder.event_id["left_hand"], 3] *= 2
    linked = dfc.datasets.plant_link(
        rest, "FC3", "C4", strength=1, where="left_hand", keep_power=True
    )
    falls = []
    for epochs, decibels, coupled in ((louder, 3, False), (linked, 0, True)):
        model = quick("tekte-net", max_epochs=3).fit(epochs[:30])
        assert model.power_[0, 3] == pytest.approx(decibels, abs=1)
        panels = np.reshape(model.plot_relevance(0.1, X=epochs[30:]).axes[:6], (3, 2))
        assert (arrows(panels[2, 0]) > 0) == coupled
        for axes, label in zip(panels[0], model.classes_, strict=True):
            values = model.relevance(label).get_data("dense").ravel()
            drawn = [c for c in axes.get_children() if isinstance(c, FancyArrowPatch)]
            blue = sum(c.get_facecolor()[2] > c.get_facecolor()[0] for c in drawn)
            falls.append(blue)
            assert blue == (values[np.argsort(-np.abs(values))[:3]] < 0).sum()
    assert sum(falls) > 0
    with pytest.raises(ValueError, match="must hold the classes"):
        model.plot_relevance(X=rest["left_hand"])


ROW = ["Fp1", "F7", "T7", "P7", "O1", "O2", "P8", "T8", "F8"]


@pytest.mark.parametrize(
    ("names", "kind", "common", "referenced"),
    [
        (ROW, "eeg", 0, True),
        ([f"EEG {name}-REF" for name in ROW], "eeg", 0, True),
        ([f"EEG {i:03d}" for i in range(9)], "eeg", 1, True),
        (None, "eeg", 1, True),
        (None, "eeg", 0, False),
        ([f"area{i}-{'lr'[i % 2]}h" for i in range(9)], "eeg", 1, False),
        ([f"area{i}-lh" for i in range(9)], "misc", 1, False),
        ([f"Left-Nucleus{i}" for i in range(9)], "eeg", 1, False),
        ([f"{a}-{b}" for a, b in zip(ROW, np.roll(ROW, -1), strict=True)], "eeg", 1, False),
        (ROW, "csd", 1, False),
        (ROW, "ecog", 1, False),
    ],
)
def test_only_scalp_electrodes_are_referenced_unasked(names, kind, common, referenced):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4, 9, 128)) + common * rng.standard_normal((4, 1, 128))
    if names:
        X = mne.EpochsArray(X, mne.create_info(names, 128.0, kind))
    model = quick("te-kappa", sfreq=128).fit(X, [0, 1, 0, 1])
    assert (model.preprocessor_.spatial is not None) == referenced
    if kind == "eeg":
        asked = model.set_params(average_reference=True).fit(X, [0, 1, 0, 1])
        assert asked.preprocessor_.spatial is not None


def test_links_are_normalised_for_the_samples_of_prediction(epochs):
    model = dfc.make("tekte-net", max_epochs=1, train_samples=16, random_state=0).fit(epochs)
    error = model.module_.link_norm.running_mean.numpy() - model.link_mean_
    assert np.abs(error / model.link_std_).max() < 0.2


@pytest.mark.parametrize(
    ("n_chans", "options", "counts"),
    [(19, {}, (100, None)), (20, {}, (192, 60)), (20, {"validation_fraction": 0.2}, (100, None))],
)
def test_training_takes_fewer_samples_only_on_many_channels(n_chans, options, counts):
    layer = dfc.make("tekte-net", **options).build_network(n_chans, 2, 512, 128).transfer_entropy
    assert (layer.takens.max_samples, layer.train_samples) == counts
    signals = torch.zeros(1, n_chans, 240)
    assert layer.embed(signals)[0].shape[2] == (counts[1] or counts[0])
    assert layer.eval().embed(signals)[0].shape[2] == counts[0]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_flow_that_reverses_between_classes_is_drawn_each_class_its_way(graph):
    graphs = dfc.datasets.simulate_graphs(24)
    con = dfc.connectivity.transfer_entropy(graphs, contrast="time-reversal")
    table = _against_the_rest(con, graphs.events[:, 2] == graphs.event_id[graph])
    rising = table.query("effect > 0 and p_value < 0.05")
    edges = {(f"ch{s + 1}", f"ch{t + 1}") for s, t, _ in GRAPHS[graph]}
    assert set(zip(rising.source, rising.target, strict=True)) == edges
