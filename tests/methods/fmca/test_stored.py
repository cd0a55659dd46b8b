"""Models that release 0.2.0 stored still open, and give what they gave."""

import pickle

import numpy as np
import pytest

import mne_deepfc as dfc

from . import stored


def assert_as_released(model, name):
    expected = np.load(stored.FOLDER / f"{name}.npz")
    for key, values in stored.outputs(model).items():
        np.testing.assert_allclose(values, expected[key], atol=1e-3, err_msg=key)


@pytest.mark.parametrize("name", stored.MODELS)
def test_model_files(name, tmp_path):
    model = dfc.load(stored.FOLDER / f"{name}.dfc")
    assert_as_released(dfc.load(dfc.save(model, tmp_path / "again.dfc")), name)


@pytest.mark.parametrize("name", stored.PICKLED)
def test_pickles(name):
    assert_as_released(pickle.loads((stored.FOLDER / f"{name}.pickle").read_bytes()), name)


@pytest.mark.parametrize("name", ["default", "classifier-closed-form"])
def test_the_closed_form_still_fits_the_same_model(name):
    more = {"within_classes": False} if name == "default" else {}
    expected = np.load(stored.FOLDER / f"{name}.npz")["eigenvalues_"]
    np.testing.assert_allclose(stored.fit(name, **more).eigenvalues_[:3], expected[:3], atol=0.02)
