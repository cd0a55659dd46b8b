import numpy as np
import pytest
from mne_connectivity import read_connectivity, spectral_connectivity_epochs
from scipy.signal import firwin, freqz

from mne_deepfc import connectivity

NAMES = ["C3", "Cz", "C4"]


def test_patterns_ignore_a_feature_that_only_cancels_noise():
    signal, distractor = np.random.default_rng(0).standard_normal((2, 5000))
    features = np.column_stack([signal + distractor, distractor])
    patterns = connectivity.activation_patterns(features, np.array([[1.0, -1.0]]))
    np.testing.assert_allclose(patterns, [[-1, 0], [1, 0]], atol=0.04)


def test_patterns_ignore_what_all_classes_share():
    rng = np.random.default_rng(0)
    features, weights = rng.standard_normal((50, 4, 2)), rng.standard_normal((3, 4, 2))
    patterns = connectivity.activation_patterns(features, weights)
    np.testing.assert_allclose(connectivity.activation_patterns(features, weights + 9), patterns)
    assert not connectivity.activation_patterns(features, 0 * weights).any()
    with pytest.raises(ValueError, match="must agree"):
        connectivity.activation_patterns(features, weights[:, :3])


def test_relevance_is_signed_by_class_and_survives_saving(tmp_path):
    values = np.array([[1.0, -3, 2], [-1, 3, -2]])
    con = connectivity.link_relevance(values, NAMES, ["left", "right"], "left")
    con.save(tmp_path / "con.nc")
    table = connectivity.rank_links(read_connectivity(tmp_path / "con.nc"))
    assert table.to_numpy().tolist() == [["C3", "C4", -3], ["Cz", "C4", 2], ["C3", "Cz", 1]]
    overall = connectivity.link_relevance(values, NAMES, ["left", "right"])
    np.testing.assert_array_equal(overall.get_data("dense"), np.abs(con.get_data("dense")))
    with pytest.raises(ValueError, match="one of the classes"):
        connectivity.link_relevance(values, NAMES, ["left", "right"], "feet")


@pytest.mark.parametrize(("n_links", "position"), [(6, 4), (9, 6)])
def test_directed_relevance_has_the_source_in_the_row(n_links, position):
    values = np.eye(n_links)[[position, position]]
    con = connectivity.link_relevance(values, NAMES, [0, 1], directed=True)
    assert connectivity.rank_links(con).to_numpy().tolist() == [["C4", "C3", 1]]


def test_one_triangle_from_mne_connectivity_is_mirrored(epochs):
    con = spectral_connectivity_epochs(epochs[:4], method="plv", fmin=8, fmax=12)
    matrix, names = connectivity.as_matrix(con)
    assert names == epochs.ch_names
    assert matrix[0, 1] == matrix[1, 0] == pytest.approx(con.get_data("dense")[1, 0].mean())


def test_frequency_response_matches_scipy():
    taps = firwin(33, (8, 14), fs=128, pass_zero=False)
    freqs, gains = connectivity.frequency_response(taps[None], 128)
    np.testing.assert_allclose(gains[0], np.abs(freqz(taps, worN=freqs, fs=128)[1]), atol=1e-12)


def test_undirected_relevance_takes_a_full_symmetric_matrix():
    upper = np.array([[1.0, 2, 3], [-1, -2, -3]])
    full = connectivity.edges_to_matrix(upper) + np.eye(3)
    from_upper, from_full = (
        connectivity.link_relevance(values, ["C3", "Cz", "C4"], ["a", "b"], "a").get_data("dense")
        for values in (upper, full.reshape(2, 9))
    )
    np.testing.assert_array_equal(from_full, from_upper)
