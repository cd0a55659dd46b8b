import mne
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

import mne_deepfc as dfc
from mne_deepfc.estimators import HeldOut, TemperatureScaling, split_trials

METHODS = ["kcs-fcnet", "rkcs-fcnet", "kcs-fc"]
NAMES = ["FC3", "FC4", "C3", "Cz", "C4", "Pz"]


def confidence(model, X):
    return model.predict_proba(X).max(axis=1)


def test_the_probability_is_the_posterior_mean_over_slopes():
    rng = np.random.default_rng(0)
    y, data = np.arange(12) % 2, np.ones((12, 2, 4))
    score = 0.3 * (2 * y - 1) + 0.3 * rng.standard_normal(12)
    held_out = HeldOut(np.arange(12), np.outer(score, [-0.5, 0.5]))
    scaling = TemperatureScaling().fit(held_out, y, np.full(12, 0.5), data)

    def probability(slope, score):
        return 1 / 14 + (1 - 2 / 14) * expit(slope * score)  # six independent trials

    def joint(slope):
        return np.prod(probability(slope, score * (2 * y - 1)) ** 0.5) / (1 + (slope / 0.5) ** 2)

    wanted = quad(lambda b: joint(b) * probability(b, 0.4), 0.04, 60)[0] / quad(joint, 0.04, 60)[0]
    found = scaling.predict_proba(np.array([[-0.2, 0.2]]), data[:1])
    np.testing.assert_allclose(found, [[1 - wanted, wanted]], atol=0.005)


@pytest.mark.parametrize("chain", [4, 20])  # windows of ten trials, or of one block per class
def test_no_fold_splits_an_overlap(chain):
    y = np.repeat(np.arange(40 // chain) % 2, chain)
    pairs = np.array([(i, i + 1) for i in range(39) if (i + 1) % chain])
    folds, independence = split_trials(y, pairs)
    np.testing.assert_array_equal(np.sort(np.concatenate([f.test for f in folds])), np.arange(40))
    for train, test in folds:
        assert not (np.isin(pairs, train).any(axis=1) & np.isin(pairs, test).any(axis=1)).any()
    assert independence[:2].tolist() == [1 / 2, 1 / 3]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("container", ["epochs", "array"])
def test_overlapping_windows_of_noise_give_no_confidence(method, container):
    noise = dfc.datasets.simulate_imagery(40, skill=0.0, ch_names=NAMES)
    y, data = np.tile(noise.events[:20, 2], 5), noise.get_data()
    windows = np.concatenate([data[:20, :, start : start + 256] for start in range(0, 80, 16)])
    if container == "epochs":
        windows = mne.EpochsArray(windows, noise.info)
    model = dfc.make(method, sfreq=noise.info["sfreq"], random_state=0).fit(windows, y)
    assert confidence(model, data[20:, :, :256]).max() < 0.9


@pytest.mark.parametrize("method", METHODS)
def test_confidence_grows_with_the_trials_and_falls_with_an_artefact(method):
    epochs = dfc.datasets.simulate_imagery(120, skill=1.0, ch_names=NAMES, tmin=0.5, tmax=2.5)
    few, many = (dfc.make(method, random_state=0).fit(epochs[:n]) for n in (10, 80))
    test = epochs[80:].get_data()
    assert confidence(few, test).max() < 1 - 0.5 / 11
    assert np.median(confidence(many, test)) > max(0.9, np.median(confidence(few, test)))
    test[:, 2] *= 30
    assert confidence(many, test).max() < 0.7


@pytest.mark.parametrize("method", METHODS)
def test_classes_too_small_to_hold_out_still_give_probabilities(method, epochs):
    model = dfc.make(method).fit(epochs[:4], ["feet", "feet", "rest", "rest"])
    assert confidence(model, epochs).max() < 0.9
