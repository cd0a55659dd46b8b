"""The models in ``models_0_2``, the trials that they were fitted on, and what they gave.

Release 0.2.0 wrote that folder by running this file. Never write it again.
"""

import pickle
import warnings
from pathlib import Path

import mne
import numpy as np
from scipy.signal import lfilter

import mne_deepfc as dfc

FOLDER = Path(__file__).with_name("models_0_2")
SMALL_NETWORK = {"n_filters": 4, "n_hidden": 8, "max_epochs": 25, "n_components": 3}

#: For each file's name: the class, and its arguments.
MODELS = {
    "default": ("FMCA", {}),
    "network": ("FMCA", SMALL_NETWORK),
    "windowed-network": ("FMCA", {**SMALL_NETWORK, "encoder": "compact", "window": 0.5}),
    "classifier-network": ("FMCAClassifier", SMALL_NETWORK),
    "classifier-closed-form": ("FMCAClassifier", {"encoder": "bank", "n_components": 3}),
    "classifier-halves": ("FMCAClassifier", {**SMALL_NETWORK, "views": "windows"}),
}
PICKLED = ("default", "windowed-network", "classifier-closed-form")


def trials(n_trials, seed):
    """Two EEG channels and a muscle that share a class, a size, bursts and a 20 Hz rhythm."""
    rng, times = np.random.default_rng(seed), np.arange(128) / 64
    labels = rng.permutation(np.arange(n_trials) % 2)
    data = rng.standard_normal((n_trials, 3, 128))

    def rhythm(frequency):
        return np.sin(2 * np.pi * frequency * times + rng.uniform(0, 7, (n_trials, 1)))

    size = np.exp(labels + 0.3 * rng.standard_normal(n_trials))[:, None]
    bursts = 2 * rng.random((n_trials, 8)).repeat(16, axis=1) ** 2
    coherent = lfilter([0.4], [1, 0.7, 0.8], rng.standard_normal((n_trials, 128)))
    data[:, 0] += size * rhythm(6) + coherent
    data[:, 1] += 2 * bursts * rhythm(11)
    data[:, 2] += size * rhythm(28) + coherent + 2 * bursts * rhythm(6)
    info = mne.create_info(["C3", "C4", "flexor"], 64.0, ["eeg", "eeg", "emg"])
    events = np.column_stack([128 * np.arange(n_trials), np.zeros(n_trials, int), 1 + labels])
    return mne.EpochsArray(1e-5 * data, info, events, 0, {"rest": 1, "grip": 2}, verbose="error")


def fit(name, **more):
    kind, arguments = MODELS[name]
    return getattr(dfc, kind)(random_state=0, **arguments, **more).fit(trials(100, seed=0))


def outputs(model):
    new = trials(40, seed=1)
    if isinstance(model, dfc.FMCAClassifier):
        return {
            "eigenvalues_": model.eigenvalues_,
            "predict_proba": model.predict_proba(new),
            "eigenfunctions": model.eigenfunctions(new),
            "fine_tune": model.fine_tune(new[:20]).predict_proba(new),
        }
    calibrated, test = model.calibrate(new), model.permutation_test(new, n_permutations=99)
    found = {
        "eigenvalues_": model.eigenvalues_,
        "training_eigenvalues_": model.training_eigenvalues_,
        "components_": model.components_[["eigenvalue", "fmin", "fmax"]].to_numpy(float),
        "transform": np.array(model.transform(new, new)),
        "eigenvalues": model.eigenvalues(new),
        "density_ratio": model.density_ratio(new),
        "test": np.r_[test.statistic, test.pvalue, test.correlations, test.pvalues, test.null],
        "channel_map": model.channel_dependence(new).data,
        "muscle_map": model.channel_dependence(new, view="y").data,
        "time_map": model.temporal_dependence(new).data,
        "calibrated_eigenvalues_": calibrated.eigenvalues_,
        "calibrated_transform": calibrated.transform(new),
        "calibrated_channel_map": calibrated.channel_dependence(new).data,
    }
    if model.window is None:
        found["layer_map"] = model.temporal_dependence(new, method="layers").data
    return found


def main():
    assert dfc.__version__ == "0.2.0"
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    for name in MODELS:
        model = fit(name)
        dfc.save(model, FOLDER / f"{name}.dfc")
        np.savez_compressed(FOLDER / f"{name}.npz", **outputs(model))
        if name in PICKLED:
            (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model))


if __name__ == "__main__":
    main()
