import numpy as np
import pytest
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.estimators.stimuli import stimulus_frequencies
from mne_deepfc.testing.planted import planted_erps, planted_flicker


def test_xdawn_ts_is_the_bare_pipeline_with_equal_priors():
    epochs = planted_erps(60, 0, n_classes=3)
    X, y = epochs.get_data(), epochs.events[:, 2] == 2
    bare = make_pipeline(XdawnCovariances(estimator="oas"), TangentSpace(), LogisticRegression())
    found = dfc.make("xdawn-ts", band=None).fit(epochs, y).predict_proba(epochs)
    wanted = bare.fit(X, y).decision_function(X) + np.log(2)
    np.testing.assert_allclose(np.log(found[:, 1] / found[:, 0]), wanted, atol=1e-2)


def test_ssvep_ts_reads_names_and_refuses_codes():
    epochs = planted_flicker(12, 0)
    assert dfc.make("ssvep-ts", n_harmonics=4).fit(epochs).frequencies_ == [
        13,
        17,
        26,
        34,
        39,
        51,
        52,
    ]
    with pytest.raises(ValueError, match="do not name stimulus frequencies"):
        dfc.make("ssvep-ts").fit(epochs, epochs.events[:, 2])
    with pytest.raises(ValueError, match=r"\[70.0\] lie outside"):
        dfc.make("ssvep-ts", frequencies=(13, 70)).fit(epochs)


@pytest.mark.parametrize(
    ("names", "hertz"), [(["rest", "13", "8.57"], [8.57, 13]), (["led2/15 Hz", "f_20"], [15, 20])]
)
def test_frequencies_in_class_names(names, hertz):
    assert stimulus_frequencies(np.array(names)) == hertz
