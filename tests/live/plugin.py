"""A cheap classifier, as a third party would write one, and recordings for it."""

import mne
import numpy as np
from scipy.special import softmax

import mne_deepfc as dfc

HANDS = ["left_hand", "right_hand"]
CHANNELS = ["C3", "Cz", "C4"]


class NearestPower(dfc.TrialsClassifier):
    """The nearest class mean in log power."""

    band = (8.0, 30.0)

    def fit_trials(self, trials, y):
        power = np.log(trials.data.var(axis=-1))
        self.means_ = np.array([power[y == k].mean(axis=0) for k in range(y.max() + 1)])

    def predict_trials(self, trials):
        power = np.log(trials.data.var(axis=-1))
        return softmax(-2 * ((power[:, None] - self.means_) ** 2).sum(axis=-1), axis=1)


def recording(n_tasks, seed, effect=0.4, pause=4.0):
    """Noise at 64 Hz, in which a task of 3 s scales the opposite hemisphere by ``effect``."""
    rng, sfreq = np.random.default_rng(seed), 64
    onsets = pause + (3 + pause) * np.arange(n_tasks)
    labels = rng.permutation(np.resize(HANDS, n_tasks))
    data = 1e-5 * rng.standard_normal((3, round(((3 + pause) * n_tasks + pause) * sfreq)))
    for onset, label in zip(onsets, labels, strict=True):
        first = round((onset + 0.5) * sfreq)
        data[2 if label == "left_hand" else 0, first : first + 3 * sfreq] *= effect
    raw = mne.io.RawArray(data, mne.create_info(CHANNELS, sfreq, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 3.0, labels))


def trials(raw):
    """The tasks of a recording as Epochs, and their labels."""
    events, event_id = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, event_id, 0.5, 3.5, None, preload=True, verbose="error")
    return epochs, np.array(raw.annotations.description.tolist())
