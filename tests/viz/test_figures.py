import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.patches import ArrowStyle, FancyArrowPatch

import mne_deepfc as dfc
from mne_deepfc import viz
from mne_deepfc.connectivity import to_container
from mne_deepfc.estimators import score_over_time

NAMES = ["Fz", "C3", "Cz", "C4", "Pz"]
INFO = mne.create_info(NAMES, 100.0, "eeg")
GRAPHS = [viz.plot_links, viz.plot_circle, viz.plot_matrix, viz.plot_node_strength]


@pytest.fixture
def flow():
    """C4 drives C3 strongly, and Fz drives Pz."""
    matrix = np.zeros((5, 5))
    matrix[3, 1], matrix[0, 4] = 1.0, 0.4
    return matrix


def arcs(figure):
    return [x for x in figure.axes[0].get_children() if isinstance(x, FancyArrowPatch)]


def ends(figure, arc):
    """Return the names that are written nearest to an arc's tail and head."""
    texts = figure.axes[0].texts
    places = np.array([text.get_position() for text in texts])
    figure.canvas.draw()
    shaft = arc.get_path().vertices[[0, 2]]
    return [texts[np.linalg.norm(places - at, axis=1).argmin()].get_text() for at in shaft]


@pytest.mark.parametrize("plot", GRAPHS)
def test_graphs_draw_on_the_given_axes(plot, epochs):
    figure, (unused, axes) = plt.subplots(1, 2)
    assert plot(dfc.connectivity.correlation(epochs), axes=axes, title="Mu") is figure
    figure.canvas.draw()
    assert axes.has_data()
    assert not unused.has_data()
    assert axes.get_title() == "Mu"
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize("plot", GRAPHS)
@pytest.mark.parametrize("value", [0.0, 1.0, np.nan])
def test_two_channels_and_even_values_are_drawn(plot, value):
    figure = plot(to_container(np.full((2, 2), value), ["C3", "C4"], "even"))
    figure.canvas.draw()
    assert figure.axes[0].has_data()


@pytest.mark.parametrize("plot", GRAPHS)
def test_a_stack_of_matrices_is_refused_before_a_figure_opens(plot):
    with pytest.raises(ValueError, match="square matrix"):
        plot(np.ones((4, 5, 5)))
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", GRAPHS[:2])
def test_arrows_run_from_the_row_to_the_column_in_both_triangles(plot, flow):
    figure = plot(to_container(flow, NAMES, "flow"))
    assert [ends(figure, arc) for arc in arcs(figure)] == [["Fz", "Pz"], ["C4", "C3"]]
    assert all(isinstance(arc.get_arrowstyle(), ArrowStyle.CurveFilledB) for arc in arcs(figure))
    figure = plot(to_container(flow + flow.T, NAMES, "even"), top=1)
    (arc,) = arcs(figure)
    assert ends(figure, arc) == ["C3", "C4"]
    assert isinstance(arc.get_arrowstyle(), ArrowStyle.Curve)


def test_channels_are_placed_by_name_with_left_on_the_left(flow):
    info = mne.create_info(["O1", *NAMES[::-1]], 100.0, "eeg")
    texts = viz.plot_links(to_container(flow, NAMES, "flow"), info).axes[0].texts
    at = {text.get_text(): text.get_position() for text in texts}
    assert at["C3"][0] < 0 < at["C4"][0]
    assert at["Pz"][1] < 0 < at["Fz"][1]


@pytest.mark.parametrize("plot", [viz.plot_links, viz.plot_node_strength])
def test_missing_positions_say_how_to_set_them(plot, flow):
    with pytest.raises(ValueError, match="set_montage"):
        plot(flow, mne.create_info(5, 100.0, "eeg"))
    with pytest.raises(ValueError, match="5 channels, but 3"):
        plot(flow, mne.create_info(NAMES[:3], 100.0, "eeg"))


def test_matrix_is_labelled_with_sources_in_rows(flow):
    axes = viz.plot_matrix(flow, NAMES).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == NAMES
    assert axes.get_ylabel() == "Source"
    assert axes.images[0].get_array()[3, 1] == 1


@pytest.mark.parametrize(("mode", "side"), [("out", 1), ("in", -1)])
def test_node_strength_peaks_at_the_source_or_the_target(flow, mode, side):
    image = viz.plot_node_strength(flow, INFO, mode=mode).axes[0].images[0].get_array()
    column = np.unravel_index(np.nanargmax(image), image.shape)[1]
    assert side * (column / image.shape[1] - 0.5) > 0.1


def test_filter_spectra_have_a_curve_a_filter():
    freqs, gains = dfc.connectivity.frequency_response(np.array([[1, 1], [1, -1]]), 100)
    lines = viz.plot_filter_spectra(freqs, gains, ["low", "high"]).axes[0].lines
    assert [line.get_label() for line in lines] == ["low", "high"]
    np.testing.assert_array_equal(lines[1].get_ydata(), gains[1])
    with pytest.raises(ValueError, match="shape"):
        viz.plot_filter_spectra(freqs, gains.T)


def test_history_shows_the_losses():
    history = [{"epoch": i, "train_loss": 1 / i, "valid_loss": 2 / i, "dur": 9} for i in (1, 2)]
    lines = viz.plot_history(history).axes[0].lines
    assert [list(line.get_ydata()) for line in lines] == [[1, 0.5], [2, 1]]
    with pytest.raises(ValueError, match="Fit the estimator"):
        viz.plot_history(dfc.make("kcs-fc"))


def test_sliding_accuracy_rises_after_the_cue():
    options = {"skill": 1.0, "ch_names": ["FC3", "FC4", "C3", "C4"], "tmin": -1.5, "tmax": 2.5}
    epochs = dfc.datasets.simulate_imagery(60, **options)
    clf = dfc.make("kcs-fc", band=(8, 24))
    table = score_over_time(clf, epochs, window=1.5, step=2.5, cv=3)
    curve, chance = viz.plot_sliding_accuracy(table).axes[0].lines
    np.testing.assert_allclose(curve.get_xdata(), [-0.75, 1.75], atol=0.01)
    assert curve.get_ydata()[0] < 0.7 < 0.8 < curve.get_ydata()[1]
    assert chance.get_ydata()[0] == 0.5
    clf.set_params(sfreq=128)
    same = score_over_time(clf, epochs.get_data(), epochs.events[:, 2], window=1.5, step=2.5, cv=3)
    np.testing.assert_array_equal(same["score"], table["score"])
    with pytest.raises(ValueError, match="lower window"):
        score_over_time(clf, epochs, window=9)
    with pytest.raises(ValueError, match="times of the windows"):
        viz.plot_sliding_accuracy(np.ones((3, 4)))
