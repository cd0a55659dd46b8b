"""compare_links against SciPy and MNE, on planted links, and on bad input."""

import itertools

import mne
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from mne_connectivity import (
    EpochConnectivity,
    phase_slope_index_time,
    read_connectivity,
    spectral_connectivity_time,
)
from scipy import stats

import mne_deepfc as dfc
from mne_deepfc.connectivity import compare_links, linear_model, to_container
from mne_deepfc.trials import Channels, Trials
from tests.connectivity import real_links

NAMES = ["Fz", "C3", "Cz", "C4", "Pz"]
UPPER = np.triu_indices(5, 1)
CORRECTIONS = ["max", "fdr", "nbs"]

pytestmark = pytest.mark.filterwarnings("ignore:There were no Annotations")


def container(values, y, names=NAMES, **more):
    classes, codes = np.unique(y, return_inverse=True)
    events = np.column_stack([np.arange(len(y)), 0 * codes, codes + 1])
    event_id = {str(name): i + 1 for i, name in enumerate(classes)}
    trials = Trials(np.empty((len(y), 0, 0)), 1.0, Channels.numbered(0), 0.0, events, event_id)
    return to_container(values, names, "mine", trials=trials, **more)


def noise(n_trials, *tail, seed=0, sign=1):
    values = np.random.default_rng(seed).standard_normal((n_trials, 5, 5, *tail))
    return values + sign * values.swapaxes(1, 2)


def in_order(table):
    pairs = [(NAMES[i], NAMES[j]) for i, j in zip(*UPPER, strict=True)]
    return table.set_index(["source", "target"]).loc[pairs]


def people(count, labels="ab", shift=0.0, seed=0):
    y = np.array(list(labels) * 6)
    values = [noise(len(y), seed=100 * seed + person) for person in range(count)]
    for own in values:
        own[np.ix_(y == "a", [1, 3], [1, 3])] += shift
    return values, y


def test_one_person_matches_scipy_exactly():
    values, y = noise(11), np.array(list("aaaaabbbbbb"))
    values[:5, 1, 3] = values[:5, 3, 1] = values[:5, 1, 3] + 4
    table = compare_links(container(values, y))
    assert list(table) == [
        "source",
        "target",
        "effect",
        "statistic",
        "p_value",
        "higher_in",
        "directed",
    ]
    assert table.loc[0, ["source", "target", "higher_in"]].tolist() == ["C3", "C4", "a"]
    assert (table.attrs["exact"], table.attrs["n_permutations"]) == (True, 461)
    edges, table = values[:, *UPPER], in_order(table)
    a, b = edges[:5], edges[5:]
    np.testing.assert_allclose(table.statistic, stats.ttest_ind(a, b, equal_var=False).statistic)
    pooled = np.sqrt((4 * a.var(0, ddof=1) + 5 * b.var(0, ddof=1)) / 9)
    np.testing.assert_allclose(table.effect, (a.mean(0) - b.mean(0)) / pooled)
    null = stats.permutation_test(
        (a, b), lambda a, b, axis: abs(stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic)
    ).null_distribution
    reach = table.statistic.abs().to_numpy() - 1e-9
    np.testing.assert_allclose(table.p_value, (null.max(axis=1)[:, None] >= reach).mean(axis=0))
    fdr = mne.stats.fdr_correction((null.ravel()[:, None] >= reach).mean(axis=0))[1]
    by_fdr = in_order(compare_links(container(values, y), correction="fdr"))
    np.testing.assert_allclose(by_fdr.p_value, fdr)


def test_a_group_is_the_paired_test_with_every_sign_flip():
    values, y = people(7, shift=2)
    table = in_order(compare_links([container(own, y) for own in values]))
    changes = np.array([(v[y == "a"].mean(0) - v[y == "b"].mean(0))[UPPER] for v in values])
    t, p, _ = mne.stats.permutation_t_test(changes, "all")
    np.testing.assert_allclose(table.statistic, t)
    np.testing.assert_allclose(table.effect, changes.mean(0) / changes.std(0, ddof=1))
    flips = np.array(list(itertools.product([1, -1], repeat=7)))[..., None]
    maxima = abs(stats.ttest_1samp(flips * changes, 0, axis=1).statistic).max(axis=1)
    np.testing.assert_allclose(table.p_value, (maxima[:, None] >= abs(t) - 1e-9).mean(axis=0))
    np.testing.assert_allclose(table.p_value, p, atol=0.02)
    means = [container(np.stack([v[y == k].mean(0) for k in "ab"]), ["a", "b"]) for v in values]
    pd.testing.assert_frame_equal(in_order(compare_links(means)), table)


def test_three_classes_get_the_analysis_of_variance():
    values, y = people(6, "abc", shift=3)
    table = in_order(compare_links(container(values[0], y), n_permutations=99))
    edges = values[0][:, *UPPER]
    np.testing.assert_allclose(table.statistic, stats.f_oneway(*(edges[y == k] for k in "abc"))[0])
    between = np.var([edges[y == k].mean(0) for k in "abc"], axis=0)
    np.testing.assert_allclose(table.effect, between / edges.var(axis=0))
    group = compare_links([container(own, y) for own in values], n_permutations=99)
    means = np.array([[own[y == k].mean(0)[UPPER] for k in "abc"] for own in values])
    np.testing.assert_allclose(in_order(group).statistic, mne.stats.f_mway_rm(means, [3], "A")[0])
    assert group.loc[0, ["source", "target", "higher_in"]].tolist() == ["C3", "C4", "a"]
    two = in_order(compare_links(container(values[0], y), classes=["c", "a"]))
    np.testing.assert_allclose(two.statistic, stats.ttest_ind(edges[y == "c"], edges[y == "a"])[0])


def test_components_match_a_search_of_each_shuffle():
    values, y = noise(8), np.array(list("aaaabbbb"))
    values[np.ix_(range(4), [0, 1, 2], [0, 1, 2])] += 3
    table = in_order(compare_links(container(values, y), correction="nbs", threshold=0.2))
    edges, critical = values[:, *UPPER], stats.t.isf(0.1, 6)

    def masses(first):
        t = stats.ttest_ind(edges[list(first)], np.delete(edges, first, axis=0)).statistic
        mass = np.zeros(10)
        for above in (t > critical, t < -critical):
            for nodes in nx.connected_components(nx.Graph(np.transpose(UPPER)[above].tolist())):
                inside = above & np.isin(UPPER[0], list(nodes))
                mass[inside] = (t[inside] ** 2 - critical**2).sum()
        return mass

    null = np.array([masses(first) for first in itertools.combinations(range(8), 4)])
    expected = (null.max(axis=1)[:, None] >= null[0] - 1e-9).mean(axis=0)
    np.testing.assert_allclose(table.p_value, expected)
    np.testing.assert_array_equal(table.component >= 0, null[0] > 0)
    assert table.p_value.min() < 0.1


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_chunks_and_units_do_not_change_the_result(correction, monkeypatch):
    values, y = noise(30, 2), np.arange(30) % 2
    options = {"correction": correction, "n_permutations": 99, "random_state": 0}
    whole = compare_links(container(values, y, freqs=[10, 20]), **options)
    monkeypatch.setattr(linear_model, "_CHUNK", 150)
    parts = compare_links(container(1e-24 * values, y, freqs=[10, 20]), **options)
    pd.testing.assert_frame_equal(whole, parts)


def test_fdr_can_find_a_lone_link_among_many_with_few_permutations():
    values, y = noise(40, 30), np.arange(40) % 2
    values[y == 0, 1, 3, 7] = values[y == 0, 3, 1, 7] = values[y == 0, 1, 3, 7] + 4
    con = container(values, y, freqs=np.arange(30))
    table = compare_links(con, correction="fdr", n_permutations=99, random_state=0)
    assert table.loc[0, ["source", "target", "band"]].tolist() == ["C3", "C4", 7]
    assert table.p_value[0] == pytest.approx(0.01)


def test_a_link_that_is_early_in_one_class_and_late_in_the_other_has_two_rows():
    values, y = noise(40, 2, 3, sign=0), np.arange(40) % 2
    values[y == 0, 3, 1, 1, 0] += 3
    values[y == 1, 3, 1, 1, 2] += 3
    con = container(values, y, freqs=[10, 20], times=[0.5, 1, 1.5])
    table = compare_links(con, n_permutations=199, random_state=0)
    assert len(table) == 20 * 6
    found = table[:2].sort_values("time")
    assert found.iloc[:, :4].to_numpy().tolist() == [["C4", "C3", 20, 0.5], ["C4", "C3", 20, 1.5]]
    assert np.sign(found.effect).tolist() == [1, -1]


@pytest.mark.parametrize(("source", "target"), [(1, 3), (3, 1)])
@pytest.mark.parametrize(("label", "sign"), [("a", 1), ("b", -1)])
def test_net_flow_is_tested_once_and_points_the_way_it_runs(source, target, label, sign):
    values, y = noise(40, sign=-1), np.array(list("ab" * 20))
    values[y == label, source, target] += 4
    values[y == label, target, source] -= 4
    table = compare_links(container(values, y), n_permutations=99)
    assert len(table) == 10
    assert table.attrs["directed"]
    first = table.iloc[0]
    assert (first.source, first.target, first.higher_in) == (NAMES[source], NAMES[target], label)
    assert np.sign(first.effect) == sign


def test_blocks_keep_a_difference_between_runs_from_passing_for_one_between_classes():
    runs, y = np.repeat([0, 1], 30), np.array(list("a" * 26 + "b" * 4 + "a" * 4 + "b" * 26))
    values = noise(60) + 5 * runs[:, None, None]
    con, options = container(values, y), {"n_permutations": 199, "random_state": 0}
    assert compare_links(con, **options).p_value.max() < 0.05
    table = in_order(compare_links(con, blocks=runs, **options))
    assert table.p_value.min() > 0.05
    design = np.column_stack([y == "a", runs, 1 - runs]).astype(float)
    slopes, squares, *_ = np.linalg.lstsq(design, values[:, *UPPER])
    np.testing.assert_allclose(table.effect, slopes[0] / np.sqrt(squares / 57))
    labels = dfc.stats.label_arrangements((y == "b") * 1, 50, runs, 0)
    assert (labels[:, :30].sum(axis=1) == 4).all()


def test_blocks_of_one_class_are_shuffled_whole():
    blocks, values = np.arange(80) // 10, noise(80)
    table = compare_links(container(values, blocks % 2), blocks=blocks)
    means = values.reshape(8, 10, 5, 5).mean(axis=1)[:, *UPPER]
    np.testing.assert_allclose(
        in_order(table).statistic, stats.ttest_ind(means[::2], means[1::2])[0]
    )
    assert table.attrs["n_permutations"] == 69


def test_blocks_can_be_a_column_of_the_metadata_also_after_saving(epochs, tmp_path):
    epochs.metadata = pd.DataFrame({"run": np.repeat(["x", "y"], 20)})
    con, options = dfc.connectivity.correlation(epochs), {"n_permutations": 99, "random_state": 0}
    con.save(tmp_path / "con.nc")
    pd.testing.assert_frame_equal(
        compare_links(read_connectivity(tmp_path / "con.nc"), blocks="run", **options),
        compare_links(con, blocks=epochs.metadata["run"], **options),
    )
    with pytest.raises(ValueError, match="after append"):
        compare_links(con.copy().append(con), blocks="run")


def test_people_are_matched_by_channel_and_class_names():
    values, y = people(6, shift=2)
    cons = [container(own, y) for own in values]
    expected, order = compare_links(cons), [3, 0, 4, 1, 2]
    moved = values[2][::-1][:, order][:, :, order]
    cons[2] = container(moved, y[::-1], [NAMES[i].upper() + "." for i in order])
    pd.testing.assert_frame_equal(compare_links(cons), expected)
    pd.testing.assert_frame_equal(compare_links(cons, [y, y, y[::-1], y, y, y]), expected)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (container(noise(4), list("abab"), [*NAMES[:4], "Oz"]), r"links of \['Oz', 'Pz'\]"),
        (container(noise(4)[:, :4, :4], list("abab"), NAMES[:4]), r"links of \['Pz'\]"),
        (container(noise(4), list("acac")), "Its classes are"),
        (container(noise(4, 1), list("abab"), freqs=[10]), "bands or times"),
        (container(noise(4), list("aaaa")), "Only one class"),
    ],
)
def test_people_who_do_not_match_are_refused(other, message):
    with pytest.raises(ValueError, match=f"Container 1 .*{message}"):
        compare_links([container(noise(4), list("abab")), other])


@pytest.mark.parametrize(
    ("method", "indices", "n_rows"),
    [("coh", None, 6), ("coh", ([3, 1], [0, 2]), 2), ("imcoh", None, 6), ("psi", None, 6)],
)
def test_mne_connectivity_containers_are_tested_once_per_pair(method, indices, n_rows):
    names = ["F3", "C3", "C4", "P4", "Oz"]
    epochs = dfc.datasets.simulate_imagery(24, skill=0, ch_names=names, tmax=1.5)
    epochs = dfc.datasets.plant_link(epochs, "F3", "P4", delay=0.01, strength=3, where="right_hand")
    epochs.info["bads"] = ["Oz"]
    options = {"freqs": np.arange(15.0, 28, 3), "indices": indices, "n_cycles": 4}
    if method == "psi":
        con = phase_slope_index_time(epochs, fmin=14, fmax=28, **options)
    else:
        con = spectral_connectivity_time(epochs, method=method, faverage=True, **options)
    table = compare_links(con, n_permutations=99, random_state=0)
    assert len(table) == n_rows
    assert table.loc[0, ["source", "target", "higher_in"]].tolist() == ["F3", "P4", "right_hand"]
    assert table.p_value[0] < 0.05
    assert table.attrs["directed"] == (method != "coh")


def test_a_constant_link_is_listed_as_no_effect():
    values = noise(20)
    values[:, 0, 1] = values[:, 1, 0] = 0.3
    last = compare_links(container(values, np.arange(20) % 2), n_permutations=99).iloc[-1]
    assert last.tolist() == ["Fz", "C3", 0, 0, 1, None, False]


def test_tests_that_cannot_succeed_and_training_trials_are_warned_of():
    values, y = people(5)
    with pytest.warns(UserWarning, match=r"5 people the smallest possible p-value is 0\.0625"):
        compare_links([container(own, y) for own in values])
    for correction in CORRECTIONS:
        with pytest.warns(UserWarning, match="Raise n_permutations"):
            compare_links(container(values[0], y), n_permutations=10, correction=correction)
    with pytest.warns(UserWarning, match="Add trials"):
        compare_links(container(values[0][:6], y[:6]))
    with pytest.warns(UserWarning, match="3 of these trials were training trials"):
        compare_links(container(values[0], y, n_training_trials=3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [0, 1]}, "12 trials but 2 labels"),
        ({"classes": ["a", "z"]}, "classes must be"),
        ({"blocks": [0, 1]}, "each of the 12 trials"),
        ({"blocks": "run"}, "no column 'run'"),
        ({"blocks": np.arange(12) % 2}, "too few trials or blocks"),
        ({"y": list("ababababcccc"), "blocks": np.arange(12) // 4}, "never share a block"),
        ({"correction": "holm"}, "correction must be"),
        ({"n_permutations": 0}, "n_permutations must be"),
        ({"threshold": 3}, "threshold is a p-value"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        compare_links(container(noise(12), list("ab" * 6)), **options)


def test_containers_that_cannot_be_tested_are_explained():
    values, y = noise(12), list("ab" * 6)
    with pytest.raises(TypeError, match="average=False"):
        compare_links(container(values, y).combine())
    with pytest.raises(ValueError, match="labels as y"):
        compare_links(EpochConnectivity(values.reshape(12, -1), 5))
    with pytest.raises(ValueError, match="without a list"):
        compare_links([container(values, y)])
    with pytest.raises(ValueError, match="one per person"):
        compare_links([container(values, y)] * 2, y)
    with pytest.raises(ValueError, match="No link varies"):
        compare_links(container(0 * values + 1, y))
    values[4, 1, 3] = np.nan
    with pytest.raises(ValueError, match="C3-C4 is NaN or infinite in trial 4"):
        compare_links(container(values, y))


def test_a_real_recording_gives_the_planted_link_and_few_false_ones(shared_data):
    epochs, pair = real_links.sustained(1), ("FC3", "CP4")
    planted, y = real_links.planted_copy(epochs, pair, np.random.default_rng(0))
    table = compare_links(dfc.connectivity.wpli(planted, (8, 13)), y, random_state=0)
    assert real_links.found(table, pair)
    con = dfc.connectivity.correlation(epochs, (8, 13))
    rates = real_links.false_alarms([con], real_links.shuffled, 60, n_permutations=99)
    assert max(rates[name] for name in CORRECTIONS) <= stats.binom.isf(0.005, 60, 0.05) / 60
