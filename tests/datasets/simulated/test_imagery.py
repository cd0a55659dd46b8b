import numpy as np
import pytest
from moabb.paradigms import LeftRightImagery
from sklearn.model_selection import cross_val_score

import mne_deepfc as dfc
from mne_deepfc.trials import band_pass


def auc(epochs):
    model = dfc.make("ts-lr", sfreq=128)
    return cross_val_score(model, epochs.get_data(), epochs.events[:, 2], scoring="roc_auc").mean()


def test_the_default_cohort_is_hard_enough_and_varies():
    scores = [auc(dfc.datasets.simulate_imagery(subject=subject)) for subject in range(1, 7)]
    assert 0.7 < np.mean(scores) < 0.9
    assert np.ptp(scores) > 0.15


def test_without_skill_there_is_no_effect():
    assert auc(dfc.datasets.simulate_imagery(200, skill=0, ch_names=["C3", "Cz", "C4"])) < 0.6


@pytest.mark.parametrize("band", [(9, 13), (17, 25)])
def test_rhythms_weaken_opposite_the_hand(band):
    epochs = dfc.datasets.simulate_imagery(100, skill=1, ch_names=["C3", "C4"])
    left, right = (
        band_pass(epochs[name].get_data(), 128, band).var(axis=(0, 2))
        for name in ("left_hand", "right_hand")
    )
    assert right[0] < 0.9 * left[0]
    assert left[1] < 0.9 * right[1]


def test_the_moabb_dataset_repeats_and_differs_by_session():
    dataset = dfc.datasets.SimulatedMotorImagery(2, 2, n_trials=6, ch_names=["C3", "C4"])
    (X, y, metadata), (again, _, _) = (LeftRightImagery().get_data(dataset) for _ in range(2))
    assert X.shape == (24, 2, 385)
    assert metadata.groupby(["subject", "session"]).size().tolist() == [6] * 4
    assert sorted(y[:6]) == ["left_hand"] * 3 + ["right_hand"] * 3
    np.testing.assert_array_equal(X, again)
    assert len(np.unique(X[:, 0, 0])) == 24
