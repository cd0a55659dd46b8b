"""Effects to plant for the audit, and single checks; the validation script uses them too."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import mne_deepfc as dfc
from mne_deepfc.evaluation.auditing import verdicts
from mne_deepfc.evaluation.auditing.hands import laterality, side_test
from mne_deepfc.evaluation.auditing.resampling import Experiment
from mne_deepfc.evaluation.pipelines import as_methods
from mne_deepfc.trials import as_trials, band_pass

TEMPORAL = ["FT7", "T7", "FT8", "T8"]


def plant_jaw_muscle(epochs, where, microvolts, seed=0):
    """Return a copy with EMG from both temples, four times as large in the trials ``where``.

    Each site has its own noise, whose power rises up to 40 Hz and falls from 120 Hz. The jaw's
    tension varies from trial to trial and within a trial. ``microvolts`` is the typical root mean
    square at the temples in the trials ``where``.
    """
    rng = np.random.default_rng(seed)
    n_trials, n_times, sfreq = len(epochs), len(epochs.times), epochs.info["sfreq"]
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    spectrum = freqs**2 / ((freqs**2 + 40**2) * (freqs**2 + 120**2) ** 2)
    white = rng.standard_normal((n_trials, len(TEMPORAL), n_times))
    sources = np.fft.irfft(np.fft.rfft(white) * np.sqrt(spectrum), n_times)
    bursts = gaussian_filter1d(rng.standard_normal((n_trials, 1, n_times)), 0.15 * sfreq)
    sources *= np.exp(0.4 * bursts / bursts.std())
    tension = np.where(where, 1, 0.25) * rng.lognormal(0, 0.25, n_trials)
    sources *= 1e-6 * microvolts * tension[:, None, None] / sources.std()
    planted = epochs.copy()
    planted.get_data(copy=False)[:] += dfc.datasets.dipole_patterns(epochs, TEMPORAL) @ sources
    return planted


def muscle_check(epochs, y, n_permutations=99):
    """Return the ROC-AUC of ``ts-lr`` and the audit's verdict on muscle alone."""
    (method,) = as_methods("ts-lr")
    y, no_pairs = np.asarray(y, dtype=int), np.empty((0, 2), dtype=int)
    experiment = Experiment(method.estimator, epochs, y, "roc_auc", 5, 42, no_pairs)
    score = experiment.shuffled()
    case = verdicts.Case(method, epochs, experiment, n_permutations, score, 0.5, significant=True)
    return score, verdicts.muscle(case, epochs)


def hand_check(epochs, plain=False):
    """A function from the trials' hands to the AUC and p-value; ``plain`` takes C4 against C3."""
    trials = as_trials(epochs)
    index = laterality(trials)
    if plain:
        pair = band_pass(trials.pick(["C3", "C4"]).data, trials.sfreq, (8, 30))
        index = np.log(pair[..., trials.times >= 0.5].var(axis=-1)) @ [-1, 1]
    return lambda hands: side_test(index, hands, np.arange(len(hands)))
