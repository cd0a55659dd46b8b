import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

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


@pytest.mark.parametrize("name", [*RECIPES, "kcs-fcnet", "rkcs-fcnet"])
def test_an_all_zero_trial_does_no_harm(epochs, name):
    X = epochs.get_data()
    X[3] = 0
    model = dfc.make(name, sfreq=128, random_state=0).fit(X, epochs.events[:, 2])
    assert np.isfinite(model.predict_proba(X)).all()
