import numpy as np
import pytest
from sklearn.metrics import log_loss

import mne_deepfc as dfc

METHODS = ["te-kappa", "tekte-net"]


def fit(name, X, y=None):
    return dfc.make(name, random_state=0, max_samples=48).fit(X, y)


@pytest.mark.parametrize("name", METHODS)
def test_labels_without_information_give_no_confidence(name):
    epochs = dfc.datasets.simulate_graphs(80)
    y = np.random.default_rng(0).permutation(80) % 2
    model = fit(name, epochs[:20], y[:20])
    scaled = model.predict_proba(epochs[20:])
    model._temperature = None
    softmax = model.predict_proba(epochs[20:])
    assert log_loss(y[20:], scaled) < 0.75 < log_loss(y[20:], softmax)
    np.testing.assert_array_equal(scaled.argmax(axis=1), softmax.argmax(axis=1))


@pytest.mark.parametrize("name", METHODS)
def test_a_clear_effect_gives_confidence(name):
    epochs = dfc.datasets.simulate_graphs(80)
    assert fit(name, epochs[:60]).predict_proba(epochs[60:]).max(axis=1).mean() > 0.85
