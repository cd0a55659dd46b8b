import itertools

import numpy as np
import pytest
import scipy.stats

from mne_deepfc import stats


def test_an_exact_p_value_is_scipys():
    x, labels = np.random.default_rng(0).integers(4, size=9) / 10, np.arange(9) < 4  # many ties
    sums = stats.label_arrangements(labels, 999) @ x
    expected = scipy.stats.permutation_test(
        (x[labels], x[~labels]), lambda a, b: a.sum(), alternative="greater"
    )
    assert len(sums) == 126
    assert stats.p_from_null(sums[0], sums[1:]) == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("unit", [1e-15, 1.0, -1.0, 1e12])
@pytest.mark.parametrize("correction", [None, "max", "fdr"])
def test_ties_count_against_in_any_unit(unit, correction):
    observed = np.array([unit * (0.1 + 0.2)])
    null = np.array([[unit * 0.3], [observed[0] - abs(unit)], [observed[0] - 1e-4 * abs(unit)]])
    assert stats.corrected_p(observed, null, correction) == 0.5
    assert stats.p_from_null(observed, null) == 0.5
    assert stats.combined_p(observed, null) == 0.5


def test_zero_nan_and_infinity():
    assert stats.p_from_null(1e-17, [-1e-17, -1.0, -1.0]) == 0.5
    assert stats.p_from_null(1.0, [np.nan, 0, 0]) == 0.5
    assert stats.p_from_null(np.inf, [np.inf, 0, 0]) == 0.5
    assert np.isnan(stats.p_from_null(np.nan, [0, 0]))
    with pytest.raises(ValueError, match="one row per permutation"):
        stats.p_from_null([1, 2], [0, 0])


def test_corrections_follow_their_definitions_whole_and_in_chunks():
    values = np.random.default_rng(0).standard_normal((200, 6))
    values[0, :2] += 3
    pooled = [np.mean(values >= value) for value in values[0]]
    expected = {
        None: np.mean(values >= values[0], axis=0),
        "max": [np.mean(values.max(axis=1) >= value) for value in values[0]],
        "fdr": scipy.stats.false_discovery_control(pooled),
    }
    for correction, p_value in expected.items():
        for null in (values[1:], iter(np.array_split(values[1:], 7))):
            np.testing.assert_allclose(stats.corrected_p(values[0], null, correction), p_value)
    ranks = scipy.stats.rankdata(-values, "max", axis=0).min(axis=1)
    scaled = values * np.logspace(-3, 2, 6)
    assert stats.combined_p(scaled[0], scaled[1:]) == np.mean(ranks <= ranks[0])


def test_a_sequential_test_stops_early_only_for_a_large_p():
    draws = itertools.cycle([2.0, 0.0])
    assert stats.sequential_p(1.0, draws, enough=3) == 3 / 5
    assert stats.sequential_p(1.0, [0.0] * 18 + [np.nan], enough=3) == 2 / 20


def test_components_join_links_of_one_sign():
    ends = np.array([[0, 1, 2, 4], [1, 2, 3, 5]])
    null = np.array([[0, 0, 0, 4.5], [0, 0, 0, 0], [0, 0, 0, 0]])
    p_value, component = stats.component_p(np.array([4.0, 4, -4, 1]), null, ends, threshold=2)
    assert p_value.tolist() == [0.25, 0.25, 0.5, 1]
    assert component[0] == component[1] != component[2] != component[3] == -1


def test_shuffles_stay_within_groups():
    groups, labels = np.array(list("abababab")), np.array([0, 0, 1, 1, 2, 0, 0, 1])
    indices = stats.shuffled_indices(groups, 50, 0)
    assert (groups[indices] == groups).all()
    assert (np.sort(indices) == np.arange(8)).all()
    every = stats.label_arrangements(labels, 999, groups)
    assert len(np.unique(every, axis=0)) == stats.count_arrangements(labels, groups) == 72
    assert (every[0] == labels).all()
    assert (np.sort(every[:, ::2]) == [0, 0, 1, 2]).all()
    assert len(stats.label_arrangements(labels, 20, groups, 0)) == 21


def test_an_alias_works_by_name_and_position_but_not_with_its_argument():
    @stats.aliases(blocks="groups")
    def function(x, blocks=None, *, groups=None):
        return groups

    assert function(0, 1) == function(0, blocks=1) == function(0, groups=1) == 1
    with pytest.raises(TypeError, match="Pass only groups"):
        function(0, 1, groups=1)
