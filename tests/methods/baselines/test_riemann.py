import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import mne_deepfc as dfc

RECIPES = {
    "ts-lr": [TangentSpace(), LogisticRegression()],
    "csp-lda": [CSP(nfilter=6), LinearDiscriminantAnalysis()],
}


@pytest.mark.parametrize("name", RECIPES)
def test_without_filtering_it_is_moabbs_recipe(epochs, name):
    X, y = 1e6 * epochs.get_data(), epochs.events[:, 2]
    wanted = make_pipeline(Covariances("oas"), *RECIPES[name]).fit(X, y).predict_proba(X)
    found = dfc.make(name, band=None).fit(epochs).predict_proba(epochs)
    np.testing.assert_allclose(found, wanted, atol=1e-3)


@pytest.mark.parametrize(
    "name", [*RECIPES, "acm-ts", "fbcsp", "xdawn-ts", "kcs-fcnet", "rkcs-fcnet"]
)
def test_an_all_zero_trial_does_no_harm(epochs, name):
    X = epochs.get_data()
    X[3] = 0
    model = dfc.make(name, sfreq=128, random_state=0).fit(X, epochs.events[:, 2])
    assert np.isfinite(model.predict_proba(X)).all()


def test_acm_ts_is_moabbs_recipe(epochs):
    from moabb.pipelines.features import AugmentedDataset

    X, y = 1e6 * epochs.get_data(), epochs.events[:, 2]
    steps = AugmentedDataset(4, 3), Covariances("oas"), TangentSpace(), SVC(kernel="linear")
    wanted = make_pipeline(*steps).fit(X, y).decision_function(X)
    # MOABB leaves out the last lag of samples.
    found = dfc.make("acm-ts", band=None, sfreq=128).fit(X[..., :-3], y).predict_proba(X[..., :-3])
    np.testing.assert_allclose(np.log(found[:, 1] / found[:, 0]), wanted, atol=1e-2)


def test_fbcsp_finds_a_narrow_band_beside_a_stronger_one():
    rng = np.random.default_rng(0)
    y, times = np.arange(80) % 2, np.arange(256) / 128
    X = rng.standard_normal((80, 3, 256))
    X[:, 0] += 5 * rng.random((80, 1)) * np.sin(2 * np.pi * 10 * times)
    X[:, 0] += y[:, None] * np.sin(2 * np.pi * (26 * times + rng.random((80, 1))))
    fits = [dfc.make(name, sfreq=128).fit(X[:40], y[:40]) for name in ("fbcsp", "csp-lda")]
    banked, broad = (fit.score(X[40:], y[40:]) for fit in fits)
    assert banked > 0.9 > broad
