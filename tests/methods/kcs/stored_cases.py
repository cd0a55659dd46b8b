"""Small KCS models that release 0.2.0 stored, and what they returned then.

Running this file with that release wrote the folder ``models_0_2``. Never write it again.
"""

import pickle
from pathlib import Path

import mne
import numpy as np

import mne_deepfc as dfc

FOLDER = Path(__file__).with_name("models_0_2")
HANDS = ["left_hand", "right_hand"]
SMALL = {"n_filters": 2, "n_windows": 2, "max_epochs": 3}
# The method, its arguments, the classes, and whether the model was calibrated before it was stored.
CASES = {
    "hands": ("kcs-fcnet", SMALL, HANDS, False),
    "supination": ("kcs-fcnet", SMALL, ["left_hand", "right_supination"], False),
    "abbreviated": ("kcs-fcnet", SMALL, ["LH", "RH"], False),
    "calibrated": ("kcs-fcnet", SMALL, HANDS, True),
    "aligned": ("kcs-fcnet", {**SMALL, "align": True}, HANDS, False),
    "aligned-calibrated": ("kcs-fcnet", {**SMALL, "align": True}, HANDS, True),
    "ssvep": ("kcs-fcnet", {"preset": "ssvep", "filter_length": 0.5}, ["13", "17", "rest"], False),
    "published": ("kcs-fcnet", {"preset": "published", "max_epochs": 3}, HANDS, False),
    "plain-aligned": ("rkcs-fcnet", {"max_epochs": 3, "align": True}, HANDS, False),
    "bank-aligned": ("kcs-fc", {"band_width": 12.0, "align": True}, HANDS, True),
}


def recording(seed):
    """Twelve trials from the legacy generator, whose stream NumPy never changes."""
    data = 1e-5 * np.random.RandomState(seed).standard_normal((12, 4, 192))
    data[::2, 0] += 0.3 * data[::2, 1]
    data[:, 2] *= 1 + seed / 4
    info = mne.create_info(["C3", "Cz", "C4", "Pz"], 128, "eeg")
    return mne.EpochsArray(data, info, verbose="error")


def outputs(model):
    test = recording(1)
    found = {
        "probabilities": model.predict_proba(test),
        "connectivity": model.connectivity(test[:2]).get_data(),
        "pattern": model.relevance(model.classes_[0], "pattern").get_data(),
        "weight": model.relevance(model.classes_[0], "weight").get_data(),
    }
    if model.align or model.form == "tangent":
        found["calibrated"] = model.calibrate(recording(3)).predict_proba(test)
    if isinstance(model, dfc.KCSFCNetClassifier):
        found["bands_of_training"] = model.band_relevance(recording(0))[1]
        found["bands_of_decisions"] = model.band_relevance(test)[1]
        found["agreement"] = np.array(model.anatomy_agreement_, dtype=float)
    return found


def main():
    assert dfc.__version__ == "0.2.0"
    arrays = {}
    for name, (method, params, classes, calibrated) in CASES.items():
        model = dfc.make(method, random_state=0, verbose=False, **params)
        model.fit(recording(0), np.resize(classes, 12), subjects=np.arange(12) // 6)
        if calibrated:
            model = model.calibrate(recording(2))
        dfc.save(model, FOLDER / f"{name}.dfc")
        if name == "aligned-calibrated":
            (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model))
        arrays |= {f"{name}:{key}": value for key, value in outputs(model).items()}
    np.savez_compressed(FOLDER / "outputs.npz", **arrays)


if __name__ == "__main__":
    main()
