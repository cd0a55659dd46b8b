import pickle

import numpy as np
import pytest

import mne_deepfc as dfc
from tests.methods.kcs.stored_cases import CASES, FOLDER, outputs, recording


def assert_as_before(model, name):
    with np.load(FOLDER / "outputs.npz") as before:
        for key, value in outputs(model).items():
            wanted = before[f"{name}:{key}"]
            np.testing.assert_allclose(value, wanted, rtol=1e-3, atol=1e-4, err_msg=key)


@pytest.mark.parametrize("name", CASES)
def test_models_of_0_2_predict_calibrate_and_explain_as_they_did(name):
    assert_as_before(dfc.load(FOLDER / f"{name}.dfc"), name)


def test_a_pickle_of_0_2_does_too_and_can_be_saved_again(tmp_path):
    model = pickle.loads((FOLDER / "aligned-calibrated.pickle").read_bytes())
    assert_as_before(model, "aligned-calibrated")
    assert_as_before(dfc.load(dfc.save(model, tmp_path / "again.dfc")), "aligned-calibrated")


@pytest.mark.parametrize("name", ["supination", "aligned", "ssvep", "plain-aligned"])
def test_models_of_0_2_go_on_learning(name):
    y = np.resize(CASES[name][2], 12)
    tuned = dfc.load(FOLDER / f"{name}.dfc").fine_tune(recording(4), y)
    assert tuned.score(recording(4), y) > 0.7
