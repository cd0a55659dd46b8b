import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.movement import DRIVE_CHANNELS, MUSCLES
from mne_deepfc.trials import band_pass


def test_the_drive_is_where_and_when_it_is_said_to_be():
    epochs = dfc.datasets.simulate_movement(90).pick("eeg")
    for name, channel in DRIVE_CHANNELS.items():
        power = (band_pass(epochs[name].get_data(), 250.0, (15, 28)) ** 2).mean(axis=0)
        rise = power[:, 250:500].mean(axis=1) - power[:, np.r_[:225, 525:750]].mean(axis=1)
        assert epochs.ch_names[rise.argmax()] == channel


@pytest.mark.parametrize("coupling", [0, 1])
def test_the_muscle_follows_the_cortex_after_the_delay(coupling):
    epochs = dfc.datasets.simulate_movement(150, ch_names=["C3"], delay=0.04, coupling=coupling)
    eeg, emg = epochs["grasp"].get_data(["C3", "flexor"]).swapaxes(0, 1)
    lagged = [np.corrcoef(np.roll(eeg, lag).ravel(), emg.ravel())[0, 1] for lag in range(30)]
    assert (max(lagged) > 0.08) == bool(coupling)
    assert (emg[:, 275:475].std() > 2 * emg[:, :225].std()) == bool(coupling)
    assert not coupling or np.argmax(lagged) == 10


@pytest.mark.parametrize("bad", [{"coupling": 2}, {"delay": -1}, {"sfreq": 50}, {"tmin": -3}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        dfc.datasets.simulate_movement(6, **bad)


@pytest.mark.parametrize("everything", [False, True])
def test_moabb_returns_emg_only_when_asked(everything):
    from moabb.paradigms import MotorImagery

    options = {"n_trials": 9, "ch_names": ["C3", "C4"], "return_all_modalities": everything}
    dataset = dfc.datasets.SimulatedMovement(1, 1, **options)
    epochs, labels, _ = MotorImagery().get_data(dataset, return_epochs=True)
    assert epochs.ch_names == ["C3", "C4", *(MUSCLES if everything else ())]
    assert sorted(labels) == sorted(3 * list(DRIVE_CHANNELS))
