"""Tiny models in each format version, which every release must open.

``python -m tests.estimators.stored_models`` adds the missing ones of the present format.
It never replaces one.
"""

import json
from pathlib import Path

import mne
import numpy as np
from sklearn.base import is_classifier

import mne_deepfc as dfc
from mne_deepfc.estimators.persistence import FORMAT_VERSION

FOLDER = Path(__file__).parent / f"models_v{FORMAT_VERSION}"
SMALL = {"n_filters": 2, "max_epochs": 10, "n_components": 2, "frequencies": (13, 17)}


def recording(seed, effect=1.0):
    """Twelve trials from the legacy generator, whose stream NumPy never changes."""
    data = 1e-5 * np.random.RandomState(seed).standard_normal((12, 3, 192))
    data[::2, 0] += effect * (1 + seed / 4) * data[::2, 1]
    return mne.EpochsArray(data, mne.create_info(["C3", "Cz", "C4"], 128, "eeg"), verbose="error")


def output(model):
    if is_classifier(model):
        return model.predict_proba(recording(1, effect=0.4)[:6])
    return model.predict([recording(seed) for seed in (8, 9)])


def main():
    FOLDER.mkdir(exist_ok=True)
    index = FOLDER / "outputs.json"
    outputs = json.loads(index.read_text()) if index.exists() else {}
    for spec in dfc.list_methods():
        if spec.name in outputs or spec.package != "mne-deepfc":
            continue
        model = dfc.make(spec.name, random_state=0, verbose=False, **spec.check_params)
        model.set_params(
            **{
                k: v
                for k, v in SMALL.items()
                if k in model.get_params()
                and (k != "frequencies" or "imagery" not in spec.paradigms)
            }
        )
        if spec.task == "classification":
            model.fit(recording(0), ["left", "right"] * 6)
        else:
            model.fit([recording(seed) for seed in range(8)], np.linspace(0.5, 0.9, 8))
        dfc.save(model, FOLDER / f"{spec.name}.dfc")
        outputs[spec.name] = output(model).round(5).tolist()
        index.write_text(json.dumps(outputs, indent=1) + "\n")


if __name__ == "__main__":
    main()
