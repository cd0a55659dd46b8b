import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import ArrowStyle, FancyArrowPatch
from matplotlib.path import Path
from scipy import stats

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


def test_filter_spectra_have_a_curve_per_filter():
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


def colour_bars(figure):
    return [axes for axes in figure.axes if axes.get_label() == "<colorbar>"]


def texts(figure):
    return {text.get_text(): text.get_position() for text in figure.axes[0].texts}


@pytest.mark.parametrize("plot", GRAPHS)
def test_limits_map_and_label_reach_the_colour_bar(plot, flow):
    con = to_container(flow, NAMES, "flow")
    (bar,) = colour_bars(plot(con, vlim=(0.1, 3), cmap="magma", cbar_label="Bits"))
    assert (bar.get_ylim(), bar.get_ylabel()) == ((0.1, 3), "Bits")
    assert bar.collections[-1].cmap.name == "magma"
    assert not colour_bars(plot(con, colorbar=False))
    plt.close("all")
    for bad in ({"vlim": (1, 0)}, {"vlim": 1}, {"mask": flow}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            plot(con, **bad)
    assert not plt.get_fignums()


def test_a_value_keeps_its_colour_whatever_the_other_signs(flow):
    mixed = flow * np.where(flow < 1, -1, 1)
    (weak, strong), (fall, same) = (arcs(viz.plot_links(m, INFO)) for m in (flow, mixed))
    assert strong.get_edgecolor() == same.get_edgecolor()
    assert weak.get_edgecolor()[0] > weak.get_edgecolor()[2]
    assert fall.get_edgecolor()[0] < fall.get_edgecolor()[2]
    for vlim in (None, (-1, 3), (0, 2), (-2, 0), (None, 5)):
        assert min(viz.signed_scale(flow, vlim).to_rgba(0.0)) > 0.95


def test_panels_share_one_scale_and_one_colour_bar(flow):
    figure = viz.plot_matrix({"small": flow, "large": -5 * flow}, NAMES)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["small", "large"]
    assert [axes.images[0].get_clim() for axes in figure.axes[:2]] == [(-5, 5)] * 2
    assert len(colour_bars(figure)) == 1
    with pytest.raises(TypeError, match="per panel"):
        viz.plot_links({"a": flow, "b": flow}, INFO, axes=figure.axes[0])


def test_a_mask_applies_before_top_and_keeps_the_kind_of_graph(flow):
    mask = flow == 0.4
    figure = viz.plot_links(flow + flow.T, INFO, mask=mask.T, top=1)
    (arc,) = arcs(figure)
    assert ends(figure, arc) == ["Fz", "Pz"]
    assert isinstance(arc.get_arrowstyle(), ArrowStyle.Curve)
    shown = viz.plot_matrix(flow, mask=mask).axes[0].images[0].get_array()
    np.testing.assert_array_equal(shown.mask, ~mask)


@pytest.mark.parametrize("plot", GRAPHS[:2])
def test_net_flow_is_one_arrow_per_pair(plot, flow):
    figure = plot(to_container(flow - flow.T, NAMES, "net"))
    assert [ends(figure, arc) for arc in arcs(figure)] == [["Fz", "Pz"], ["C4", "C3"]]


def test_names_lie_beside_the_arrows(flow):
    figure = viz.plot_links(flow, INFO)
    figure.canvas.draw()
    for arc in arcs(figure):
        path = figure.axes[0].transData.transform_path(Path(arc.get_path().vertices[:-1]))
        for text in figure.axes[0].texts:
            assert not path.intersects_bbox(text.get_window_extent(), filled=False)


@pytest.fixture
def table():
    rows = [("C4", "C3", 10, -1.5, 0.001), ("C4", "C3", 20, 1.0, 0.02), ("Fz", "Pz", 10, 2.0, 0.3)]
    table = pd.DataFrame(rows, columns=["source", "target", "band", "effect", "p_value"])
    table.attrs.update(names=NAMES, directed=True, effect="d, a − b", correction="max")
    return table


@pytest.mark.parametrize("plot", GRAPHS[:2])
def test_a_table_shows_its_significant_rows_or_says_that_there_are_none(plot, table):
    figure = plot(table, INFO)
    assert [ends(figure, arc) for arc in arcs(figure)] == [["C4", "C3"]] * 2
    assert len({arc.get_connectionstyle().rad for arc in arcs(figure)}) == 2
    assert colour_bars(figure)[0].get_ylabel() == "d, a − b"
    assert "2 significant links (p < 0.05, corrected)" in texts(figure)
    assert "2 significant links (p < 0.05, corrected); 1 drawn" in texts(plot(table, top=1))
    for nothing in (table[2:], table[:0]):
        figure = plot(nothing, INFO)
        assert not arcs(figure)
        assert "No significant links (p < 0.05, corrected)" in texts(figure)
    assert len(arcs(plot(pd.concat([table] * 11), INFO))) == 22


def test_panels_of_different_effects_each_name_their_own(table):
    other = table.copy()
    other.attrs["effect"] = "d, b − a"
    figure = viz.plot_links({"first": table, "second": other}, INFO)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["first\nd, a − b", "second\nd, b − a"]
    assert colour_bars(figure)[0].get_ylabel() == "As in each title"


def test_a_tested_table_keeps_its_arrows_through_a_csv_file(tmp_path):
    flow = dfc.connectivity.dtf(dfc.datasets.simulate_graphs(24), (8, 30), contrast="time-reversal")
    dfc.connectivity.compare_links(flow, random_state=0)[:1].to_csv(tmp_path / "links.csv")
    (arc,) = arcs(viz.plot_circle(pd.read_csv(tmp_path / "links.csv")))
    assert isinstance(arc.get_arrowstyle(), ArrowStyle.CurveFilledB)


def test_a_table_without_attrs_and_the_other_figures_of_a_table(table):
    shown = viz.plot_matrix(table).axes[0].images[0].get_array()
    assert (shown.count(), shown[3, 1]) == (1, -1.5)
    assert "2 significant links (p < 0.05, corrected)" in texts(viz.plot_node_strength(table))
    table.attrs.clear()
    assert isinstance(arcs(viz.plot_links(table))[0].get_arrowstyle(), ArrowStyle.Curve)
    assert "No significant links (p < 0.05)" in texts(viz.plot_links(table[:0], INFO))
    table.loc[2, ["source", "target"]] = "C3", "C4"
    assert isinstance(arcs(viz.plot_links(table))[0].get_arrowstyle(), ArrowStyle.CurveFilledB)


@pytest.mark.parametrize(
    "names",
    [
        ["F4", "P3", "F3", "P4"],
        ["insula-rh", "cuneus-lh", "insula-lh", "cuneus-rh"],
        ["Right-Putamen", "Lingual_L", "Left-Putamen", "Lingual_R"],
    ],
)
def test_the_circle_mirrors_the_hemispheres(names):
    at = texts(viz.plot_circle(np.ones((4, 4)), names))
    right_top, left_bottom, left_top, right_bottom = (np.array(at[name]) for name in names)
    assert right_top.min() > 0 > left_bottom.max()
    np.testing.assert_allclose(
        [left_top, left_bottom], [[-1, 1]] * np.array([right_top, right_bottom])
    )
    first = texts(viz.plot_circle(np.ones((4, 4)), names, order=names[::-1]))[names[-1]]
    np.testing.assert_allclose(first, (0, 1.05), atol=1e-9)


def test_a_group_curve_has_the_confidence_interval_of_the_mean():
    scores = np.random.default_rng(0).uniform(0.4, 0.7, (4, 2, 3))
    index = pd.MultiIndex.from_product(
        [range(4), range(2), [0, 1, 2]], names=["subject", "fold", "time"]
    )
    long = pd.DataFrame({"score": scores.ravel()}, index).reset_index()
    tables = [table.drop(columns="subject") for _, table in long.groupby("subject")]
    interval = stats.ttest_1samp(scores.mean(axis=1), 0).confidence_interval()
    for group in (long, tables, dict(enumerate(tables))):
        axes = viz.plot_sliding_accuracy(group).axes[0]
        assert len(axes.lines) == 5
        np.testing.assert_allclose(axes.lines[0].get_ydata(), scores.mean(axis=(0, 1)))
        band = axes.collections[0].get_paths()[0].vertices[:, 1]
        np.testing.assert_allclose(np.unique(band), np.unique(interval))
    with pytest.raises(ValueError, match="differ in their times"):
        viz.plot_sliding_accuracy([tables[0], tables[1].assign(time=lambda t: t.time + 0.5)])
    with pytest.raises(ValueError, match="one table per person"):
        viz.plot_sliding_accuracy(pd.concat(tables))


@pytest.mark.parametrize("date", [None, 1e9])
def test_windows_line_up_with_the_annotations_of_a_cropped_recording(date):
    raw = mne.io.RawArray(np.zeros((5, 2000)), INFO.copy()).set_meas_date(date)
    raw.set_annotations(mne.Annotations([7, 12], [2, 1], ["left", "BAD"])).crop(5)
    p = np.array([0.2, 0.9, 0.8, np.nan, 0.1])
    status = np.where(np.isnan(p), "bad", "ok")
    table = pd.DataFrame({"onset": np.arange(5) * 2, "p_left": p, "p_up": 1 - p, "status": status})
    table.attrs["duration"] = 2.0
    axes = viz.plot_windows(table, raw).axes[0]
    np.testing.assert_array_equal(axes.lines[0].get_xydata().T, [[1, 3, 5, 7, 9], p])
    spans = [tuple(bars.get_paths()[0].get_extents().intervalx) for bars in axes.collections]
    assert spans == [(6, 8), (7, 8), (2, 4), (2, 4)]
    assert "Not classified: bad" in axes.get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="predict_windows"):
        viz.plot_windows(table[["onset"]])


@pytest.mark.parametrize("plot", GRAPHS[:3])
def test_electrodes_are_written_in_their_standard_spelling(plot):
    axes = plot(to_container(np.ones((3, 3)), ["C3..", "Fc5.", "Fpz."], "even")).axes[0]
    written = axes.get_yticklabels() if plot is viz.plot_matrix else axes.texts
    assert {text.get_text() for text in written} == {"C3", "FC5", "Fpz"}
    assert viz.channel_labels(["C3", "C3-REF"]) == ["C3", "C3-REF"]


def test_a_motor_montage_fills_the_figure_and_keeps_its_order():
    names = list(dfc.trials.SENSORIMOTOR)
    figure = viz.plot_links(to_container(np.ones((21, 21)), names, "even"), top=None)
    xy = np.array([texts(figure)[name] for name in names]).reshape(3, 7, 2)
    limits = np.ptp([figure.axes[0].get_xlim(), figure.axes[0].get_ylim()], axis=1)
    assert (np.ptp(xy, axis=(0, 1)) / limits > [0.75, 0.5]).all()
    assert (np.diff(xy[..., 0], axis=1) > 0).all()
    assert (np.diff(xy[..., 1], axis=0) < 0).all()


def test_each_ends_power_effect_and_the_caution_are_drawn(table):
    table = table.assign(source_power_effect=[-3, 1, 0.5], target_power_effect=[0.2, 0.4, 0])
    table.attrs["caution"] = "Adjusted"
    expected = [0.5, 0.4, np.nan, -3, 0]  # C3 and C4 have two rows each, and Cz none
    shown = viz.plot_matrix(table).axes[0].images[0].get_array()
    np.testing.assert_array_equal(np.diag(shown.filled(np.nan)), expected)
    for plot in GRAPHS[:2]:
        figure = plot(table, INFO)
        assert "Adjusted" in texts(figure)
        (discs,) = [c for c in figure.axes[0].collections if len(c.get_facecolor()) == 4]
        colours = viz.signed_scale(np.array([3])).to_rgba(np.delete(expected, 2))
        np.testing.assert_allclose(discs.get_facecolor(), colours)
