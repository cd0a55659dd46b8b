import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.connectivity import relevance_test, shuffle_test


def test_shuffled_labels_hold_the_level_over_all_entries():
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    alarms = []
    for _ in range(300):
        X = rng.standard_normal((30, 20)) * np.logspace(0, 3, 20)
        _, _, p = shuffle_test(lambda z, X=X: (z - 0.5) @ X, y, n_permutations=39, random_state=rng)
        alarms.append(p.min() <= 0.05)
    assert 0.02 < np.mean(alarms) < 0.085


def test_a_quiet_entry_is_found_beside_loud_ones_and_among_sparse_weights():
    y = np.arange(40) % 2
    X = np.random.default_rng(0).standard_normal((40, 300))
    X[:, 0] += 3 * y

    def sparse(labels):
        values = (labels - 0.5) @ X
        return values * (np.abs(values) == np.abs(values).max())

    for function in (lambda labels: (labels - 0.5) @ X * np.arange(1, 301), sparse):
        assert np.flatnonzero(shuffle_test(function, y, random_state=0)[2] < 0.05).tolist() == [0]


def test_groups_keep_a_difference_between_runs_out():
    runs = np.repeat([0, 1], 20)
    y = np.where(np.arange(40) % 10 == 0, 1 - runs, runs)
    X = np.random.default_rng(0).standard_normal((40, 1)) + 10 * runs[:, None]
    free, within = (
        shuffle_test(lambda z: (z - 0.5) @ X, y, groups=groups, random_state=0)[2].item()
        for groups in (None, runs)
    )
    assert free < 0.05 < within
    with pytest.warns(UserWarning, match="no p-value can reach"):
        shuffle_test(lambda z: z @ X, runs, groups=runs)
    with pytest.raises(ValueError, match="3 entries for 40"):
        shuffle_test(lambda z: z @ X, y, groups=[0, 1, 2])


@pytest.mark.parametrize(("name", "params"), [("kcs-fcnet", {"max_epochs": 0}), ("kcs-fc", {})])
def test_a_models_planted_link_is_significant_and_can_be_drawn(name, params):
    names = ["F3", "C3", "Cz", "C4", "P4"]
    epochs = dfc.datasets.simulate_imagery(40, skill=0, ch_names=names, tmax=1.5)
    planted = dfc.datasets.plant_rhythm(epochs, ["F3", "P4"], 22, where="left_hand", random_state=0)
    quiet = dfc.datasets.plant_rhythm(
        planted, ["F3", "P4"], 22, where="right_hand", coherent=False, random_state=1
    )
    model, options = dfc.make(name, **params), {"n_permutations": 19, "random_state": 0}
    table = relevance_test(model, quiet, label="left_hand", **options)
    best = table.iloc[0]
    assert (best.source, best.target, best.p_value) == ("F3", "P4", 0.05)
    assert best.effect > 0
    assert best.band == pytest.approx(22, abs=2.5)
    assert dfc.viz.plot_links(table, epochs.info, alpha=0.06, show=False).axes[0].has_data()
    assert relevance_test(model, epochs, **options).p_value.min() > 0.05
    assert not hasattr(model, "classes_")


def test_a_method_without_relevance_is_refused(epochs):
    with pytest.raises(TypeError, match="no relevance"):
        relevance_test(dfc.make("ts-lr"), epochs)
