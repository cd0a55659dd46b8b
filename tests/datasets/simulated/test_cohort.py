import numpy as np
import pytest
from moabb.paradigms import LeftRightImagery

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.cohort import Cohort

NAMES = ["C3", "C4", "Pz"]


@pytest.mark.parametrize("explained", [0.0, 0.4, 0.8])
def test_the_coupling_of_one_band_explains_the_chosen_share(explained):
    cohort = Cohort(explained=explained, band="theta")
    couplings, scores = zip(*map(cohort.traits, range(3000)), strict=True)
    for band, share in {"theta": explained, "mu": 0, "low_beta": 0}.items():
        r = np.corrcoef([coupling[band] for coupling in couplings], scores)[0, 1]
        assert r**2 == pytest.approx(share, abs=0.04)


def test_the_coupling_reaches_the_scalp_and_repeats():
    rest, scores = dfc.datasets.simulate_cohort(10, explained=1.0, ch_names=NAMES)
    locking = [dfc.connectivity.plv(e, (9, 11), average=True) for e in rest]
    assert np.corrcoef([con.get_data("dense")[0, 1, 0] for con in locking], scores)[0, 1] > 0.7
    again, _ = dfc.datasets.simulate_cohort(1, explained=1.0, ch_names=NAMES)
    np.testing.assert_array_equal(again[0].get_data(), rest[0].get_data())
    assert rest[0].get_data().shape == (30, 3, 256)


def test_the_dataset_has_runs_of_rest_and_imagery():
    dataset = dfc.datasets.SimulatedCohort(5, n_runs=2, n_trials=6, n_rest=3, ch_names=NAMES)
    X, y, metadata = LeftRightImagery().get_data(dataset, [2])
    assert X.shape == (12, 3, 385)
    assert set(y) == {"left_hand", "right_hand"}
    assert not np.allclose(X[metadata["run"] == "0"], X[metadata["run"] == "1"])
    assert dataset.scores[2] == Cohort().traits(2)[1]


@pytest.mark.parametrize(
    "options",
    [{"explained": 80}, {"band": "gamma"}, {"pair": ("C3", "C3")}, {"sfreq": 20}, {"n_epochs": 0}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        dfc.datasets.simulate_cohort(2, **options)
