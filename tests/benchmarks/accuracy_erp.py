"""ROC-AUC on event-related EEG: ``eros-cnn`` beside ``xdawn-ts``.

python -m tests.benchmarks.accuracy_erp [METHOD ...]

oddball   A real P300 on four channels. Every third trial of person 1 is fitted, the others tested.
cue       Real responses to PhysioNet's left or right cue, 0-0.8 s on 16 channels, with ten people
          pooled. The executed runs are fitted, and the imagined ones tested.
planted   An N200 and a P300 planted in one window in six of real EEG, on 16 channels. Three of a
          person's runs are fitted, and the other three tested.
"""

import sys

import mne
import numpy as np
from sklearn.metrics import roc_auc_score

import mne_deepfc as dfc
from mne_deepfc.trials import Channels
from tests.real_data import RUNS, edf_path, people

SPELLER = ["Fz", "FCz", "Cz", "CPz", "Pz", "Oz", "F3", "F4", "C3", "C4"]
SPELLER += ["CP3", "CP4", "P3", "P4", "PO7", "PO8"]
# Peak electrodes, volts, latency, and the deviations of width and of latency in seconds.
WAVES = [(("PO7", "PO8"), -12e-6, 0.2, 0.025, 0.01), (("CPz",), 15e-6, 0.38, 0.07, 0.03)]


def oddball():
    epochs = next(people("p300"))
    fitted = np.arange(len(epochs)) % 3 == 0
    return epochs[fitted], epochs[~fitted]


def _raw(subject, runs):
    raws = [mne.io.read_raw_edf(edf_path(subject, run), preload=True) for run in runs]
    raw = mne.concatenate_raws(raws)
    mne.datasets.eegbci.standardize(raw)
    return raw.pick(SPELLER).filter(1, 24, method="iir")


def cue():
    def pooled(runs):
        raws = [_raw(subject, runs) for subject in range(1, 11)]
        window = {"event_id": ["T1", "T2"], "tmin": 0, "tmax": 0.8, "baseline": None}
        return mne.concatenate_epochs([mne.Epochs(raw, **window) for raw in raws])

    return pooled(RUNS["executed"]), pooled(RUNS["imagined"])


def planted(subject=2):
    rng = np.random.default_rng(subject)

    def speller(runs):
        epochs = mne.make_fixed_length_epochs(_raw(subject, runs), 0.8, True, overlap=0.4)
        data, target = epochs.get_data(), rng.random(len(epochs)) < 1 / 6
        at = dict(zip(SPELLER, Channels.from_info(epochs.info).positions(), strict=True))
        for peaks, volts, latency, width, jitter in WAVES:
            gaps = [[np.linalg.norm(at[name] - at[peak]) for name in SPELLER] for peak in peaks]
            pattern = volts * np.exp(-0.5 * (np.array(gaps) / 0.05) ** 2).sum(axis=0)
            times = epochs.times - rng.normal(latency, jitter, (target.sum(), 1, 1))
            data[target] += pattern[:, None] * np.exp(-0.5 * (times / width) ** 2)
        events = np.column_stack([epochs.events[:, :2], target + 1])
        return mne.EpochsArray(data, epochs.info, events, event_id={"NonTarget": 1, "Target": 2})

    return speller(RUNS["executed"]), speller(RUNS["imagined"])


def score(model, train, test):
    model.fit(train, train.events[:, 2])
    return roc_auc_score(test.events[:, 2], model.predict_proba(test)[:, 1])


def main(names=()):
    mne.set_log_level("error")
    for task in (oddball, cue, planted):
        data = task()
        for name in names or ["xdawn-ts", "eros-cnn"]:
            auc = score(dfc.make(name, random_state=0), *data)
            print(f"{task.__name__:9}{name:10}{auc:.3f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
