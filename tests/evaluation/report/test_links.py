import json

import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.evaluation.records import unpack_array
from mne_deepfc.evaluation.report.group_links import GroupLinks, HeldOutLinks
from mne_deepfc.evaluation.report.links_section import links_section

NAMES = ["F3", "C3", "C4", "P4"]


class Correlation:
    def connectivity(self, X):
        return dfc.connectivity.correlation(X, (8, 30))


def record(subject, planted=False, names=NAMES, classes=("left_hand", "right_hand")):
    epochs = dfc.datasets.simulate_imagery(18, subject=subject, skill=0, ch_names=names)
    y = np.arange(18) % len(classes)
    if planted:
        epochs = dfc.datasets.plant_link(epochs, "F3", "P4", delay=0, strength=2, where=y == 0)
    links = HeldOutLinks(classes)
    for fold in (slice(0, 6), slice(6, 18)):
        links.add(Correlation(), epochs[fold], y[fold])
    stored = json.loads(json.dumps(links.stored(), allow_nan=False))
    return {"pipeline": "m", "identity": {"subject": str(subject)}, "links": stored}


@pytest.mark.parametrize("classes", [("left_hand", "right_hand"), ("b", "a", "c")])
def test_a_link_that_all_subjects_share_is_significant(classes):
    page = links_section([record(s, True, classes=classes) for s in range(1, 9)])
    assert "across 8 subjects (corrected p &lt; 0.05)" in page
    first = page.partition("<tbody>")[2].partition("</tr>")[0]
    assert all(f">{word}<" in first for word in ("F3", "P4", classes[0]))
    assert page.count("<img") == 1


def louder(subject):
    """The same coupling of F3 and P4 in both classes, with both twice as large in the first."""
    epochs = dfc.datasets.simulate_imagery(40, subject=subject, skill=0, ch_names=NAMES)
    y = np.arange(40) % 2
    options = {"strength": np.where(y == 0, 1.0, 0.5), "random_state": subject}
    epochs = dfc.datasets.plant_rhythm(epochs, ["F3", "P4"], 20, **options)
    links = HeldOutLinks(["a", "b"])
    for fold in (slice(0, 20), slice(20, 40)):
        links.add(Correlation(), epochs[fold], y[fold])
    return {"pipeline": "m", "identity": {"subject": str(subject)}, "links": links.stored()}


def test_power_is_taken_out_of_a_link_and_shown_beside_it():
    stored = [louder(subject)["links"] for subject in range(1, 9)]
    table, _ = GroupLinks.join(stored).compare()
    link = table.set_index(["source", "target"]).loc["F3", "P4"]
    assert min(link["source_power_effect"], link["target_power_effect"]) > 2
    assert link["effect"] < link["unadjusted_effect"] / 2
    person = stored[0]
    before, after = (np.diff(unpack_array(person[k])[:, 0, 3]) for k in ("means", "adjusted"))
    assert abs(after) < abs(before) / 4


def test_the_page_says_whether_power_is_adjusted_for():
    records = [record(s, True) for s in range(1, 8)]
    page = links_section(records)
    for text in ("adjusted for the power", "effect on power", "counts zero lag"):
        assert text in page
    del records[3]["links"]["adjusted"], records[3]["links"]["power"]
    page = links_section(records)
    assert "not adjusted for power" in page
    assert "effect on power" not in page


def test_without_an_effect_the_page_says_so():
    records = [record(s) for s in range(1, 8)] + [record(8, names=["P4", "C3", "F3"])]
    page = links_section(records)
    assert "No link differs significantly between left_hand and right_hand across 8" in page
    assert "none is significant" in page
    assert "some subjects lack them: C4" in page


def test_too_few_subjects_are_not_taken_for_no_effect():
    records = [record(s, True) for s in range(1, 6)]
    assert "5 subjects are too few" in links_section(records)
    assert "need more than one subject" in links_section(records[:1])
    assert links_section([{"pipeline": "m"}]) == ""


def test_a_fold_counts_only_with_every_class_and_a_failure_only_warns():
    epochs, y = dfc.datasets.simulate_imagery(8, ch_names=NAMES), np.arange(8) % 2
    links = HeldOutLinks(["a", "b"])
    links.add(object(), epochs, y)
    links.add(Correlation(), epochs, 0 * y)
    assert links.stored() is None
    links.add(Correlation(), epochs, y)
    values = Correlation().connectivity(epochs).get_data("dense")[..., 0]
    expected = [values[::2].mean(axis=0), values[1::2].mean(axis=0)]
    np.testing.assert_allclose(unpack_array(links.stored()["means"]), expected, atol=1e-6)
    with pytest.warns(UserWarning, match="links are not kept"):
        links.add(Correlation(), epochs.copy().pick(NAMES[:3]), y)
    assert links.stored() is None
