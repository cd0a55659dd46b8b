"""compare_links between people, by name or by score."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_deepfc.connectivity import compare_links, to_container
from mne_deepfc.utils import ArgumentWarning, SensitivityWarning
from tests.connectivity.test_compare import NAMES, UPPER, container, in_order, noise, people
from tests.connectivity.test_confounds import QUICK, following_power, residuals

pytestmark = pytest.mark.filterwarnings("ignore:There were no Annotations")

KINDS = np.array(["patient"] * 4 + ["control"] * 6)


def averaged(values):
    return [to_container(own, NAMES, "mine") for own in values]


def test_two_sets_of_people_get_welchs_exact_test_of_their_means():
    values, y = people(10)
    for own in values[:4]:
        own[:, [1, 3], [3, 1]] += 3
    means = np.mean(values, axis=1)
    table = compare_links([container(own, y) for own in values], between=KINDS)
    assert table.loc[0, ["source", "target", "higher_in"]].tolist() == ["C3", "C4", "patient"]
    assert table.attrs["effect"] == "Cohen's d, control − patient"
    samples = means[4:, *UPPER], means[:4, *UPPER]
    expected = stats.permutation_test(
        samples, lambda a, b, axis: abs(stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic)
    )
    reached = expected.null_distribution.max(axis=1)[:, None] >= expected.statistic - 1e-9
    assert_allclose(in_order(table).p_value, reached.mean(axis=0))
    assert_allclose(compare_links(averaged(means), between=KINDS == "patient").effect, table.effect)


def test_a_score_gets_pearsons_r():
    values, scores = noise(12), np.random.default_rng(1).uniform(50, 100, 12)
    values[:, [1, 3], [3, 1]] -= 0.4 * scores[:, None]
    table = compare_links(averaged(values), between=scores.tolist(), **QUICK)
    assert table.loc[0, ["source", "target", "higher_in"]].tolist() == ["C3", "C4", "low scores"]
    assert (table.p_value < 0.05).sum() == 1
    lines = [stats.linregress(scores, link) for link in values[:, *UPPER].T]
    assert_allclose(in_order(table).effect, [line.rvalue for line in lines])
    assert_allclose(in_order(table).statistic, [line.slope / line.stderr for line in lines])


def test_classes_choose_the_trials_or_their_difference():
    values, y = people(10)
    cons, by_class = [container(own, y) for own in values], np.array(values)
    a, b = (by_class[:, y == label].mean(axis=1) for label in "ab")
    for classes, means in ((["b"], b), (["b", "a"], b - a)):
        table = compare_links(cons, between=KINDS, classes=classes)
        assert_allclose(table.effect, compare_links(averaged(means), between=KINDS).effect)
    with pytest.warns(ArgumentWarning, match="y has no effect"):
        compare_links(cons, [y] * 10, between=KINDS)


def test_power_is_regressed_out_across_people():
    kinds = np.arange(40) % 2
    values, decibels = following_power(kinds, 0)
    cons, power = averaged(values), [np.tile(own, (6, 1, 1)) for own in decibels]
    assert compare_links(cons, between=kinds, **QUICK).p_value.min() < 0.05
    table = in_order(compare_links(cons, between=kinds, power=power, **QUICK))
    assert table.p_value.min() > 0.05
    assert table.source_power_effect["C3", "C4"] > 0.8
    rest = residuals(values, decibels, 0 * kinds, n_patterns=0)
    t = stats.ttest_ind(rest[kinds == 0], rest[kinds == 1]).statistic
    assert_allclose(table.statistic, t * np.sqrt(34 / 38))


def test_groups_keep_a_site_from_passing_for_the_score():
    sites = np.arange(20) // 10
    scores = 3 * sites + np.random.default_rng(1).uniform(size=20)
    cons = averaged(noise(20) + 9 * sites[:, None, None])
    assert compare_links(cons, between=scores, **QUICK).p_value.max() < 0.05
    assert compare_links(cons, between=scores, groups=sites, **QUICK).p_value.min() > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"between": KINDS[:9]}, "each of the 10 people"),
        ({"between": [np.nan, *range(9)]}, r"people \[0\]"),
        ({"between": ["a"] * 10}, "for everyone"),
        ({"between": list("abcdefghij")}, "too few"),
        ({"groups": KINDS}, "does not vary enough"),
        ({"groups": "run"}, "each of the 10 people a site"),
        ({"classes": ["patient"]}, "classes of its trials"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    values, y = people(10)
    with pytest.raises(ValueError, match=message):
        compare_links([container(own, y) for own in values], **{"between": KINDS} | options)


def test_one_person_or_a_few_cannot_be_compared():
    with pytest.raises(TypeError, match="one container per person"):
        compare_links(container(noise(10), KINDS), between=KINDS)
    with pytest.warns(SensitivityWarning, match="Add people"):
        compare_links(averaged(noise(6)), between=list("aaabbb"))


def test_scores_as_text_and_classes_of_people_are_explained():
    values, y = people(10)
    cons = [container(own, y) for own in values]
    with pytest.raises(ValueError, match="numbers in place of text"):
        compare_links(cons, between=[str(score) for score in range(10)])
    for given in (cons, averaged(np.mean(values, axis=1))):
        with pytest.raises(ValueError, match="are sets of people"):
            compare_links(given, between=KINDS, classes=["patient", "control"])
