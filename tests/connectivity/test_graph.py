import networkx as nx
import numpy as np
import pytest

from mne_deepfc.connectivity.graph import clustering_coefficient, proportional_threshold, strength


def graphs(n_nodes, shape=(2, 3)):
    weights = np.random.default_rng(n_nodes).uniform(0, 0.4, (*shape, n_nodes, n_nodes))
    return weights + weights.swapaxes(-1, -2)


@pytest.mark.parametrize("n_nodes", [2, 3, 12])
@pytest.mark.parametrize("proportion", [1.0, 0.7, 0.5])
def test_measures_match_networkx(n_nodes, proportion):
    weights = proportional_threshold(graphs(n_nodes), proportion)
    strengths, clusterings = strength(weights), clustering_coefficient(weights)
    for index in np.ndindex(weights.shape[:2]):
        graph = nx.from_numpy_array(weights[index])
        expected = [degree for _, degree in graph.degree(weight="weight")]
        np.testing.assert_allclose(strengths[index], expected)
        # networkx divides the weights by the largest.
        expected = np.array(list(nx.clustering(graph, weight="weight").values()))
        np.testing.assert_allclose(clusterings[index], expected * weights[index].max())


@pytest.mark.parametrize("measure", [strength, clustering_coefficient])
def test_the_diagonal_is_ignored_and_left_alone(measure):
    weights = graphs(5)
    np.testing.assert_allclose(measure(weights), measure(weights * (1 - np.eye(5))))
    np.testing.assert_array_equal(weights, graphs(5))


def test_threshold_keeps_the_strongest_share():
    weights = graphs(8, ())
    kept = proportional_threshold(weights, 0.7)
    upper = np.triu_indices(8, 1)
    np.testing.assert_array_equal(np.sort(kept[upper])[-20:], np.sort(weights[upper])[-20:])
    assert np.count_nonzero(kept) == 2 * 20  # 19.6 of 28 links
    assert np.count_nonzero(proportional_threshold(np.ones((5, 5)), 0.3)) == 2 * 3


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones((2, 3)), "square"),
        (-np.ones((3, 3)), "not negative"),
        (np.full((3, 3), np.nan), "finite"),
        (np.tril(np.ones((3, 3))), "transpose"),
    ],
)
def test_bad_graphs_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        strength(weights)


@pytest.mark.parametrize("proportion", [0, 70])
def test_a_threshold_is_a_share(proportion):
    with pytest.raises(ValueError, match="share of links"):
        proportional_threshold(graphs(4), proportion)
