"""Whether KCS-FCnet's relevance finds effects planted in real EEG, and stays quiet without any.

python -m tests.benchmarks.validate_relevance [band] [window] [null]

The carriers are the sustained trials of PhysioNet's subjects 1-10, with their true classes, so each
planted effect competes with that of the imagery.
"""

import sys

import mne
import numpy as np
import pandas as pd
from scipy.signal import stft, welch
from scipy.stats import ttest_ind

import mne_deepfc as dfc
from mne_deepfc.datasets import plant_link
from tests.methods.kcs.planted import EARLY, FREQ, LATE, carrier, shared_rhythm, with_alpha
from tests.real_data import RUNS


def driven(epochs, pair, where, window=None):
    """One channel takes on the other's own activity near the frequency, and keeps its power."""
    options = {"delay": 0, "strength": 1, "band": (FREQ - 2, FREQ + 2), "keep_power": True}
    return plant_link(epochs, *pair, where=where, window=window, **options)


def coherency(epochs, window=(None, None)):
    """Each trial's coherency, (trials, frequencies, channels, channels), in half-second pieces."""
    data = epochs.copy().crop(*window).get_data()
    freqs, _, spectra = stft(data, epochs.info["sfreq"], nperseg=round(epochs.info["sfreq"] / 2))
    kept = (freqs >= 4) & (freqs <= 40)
    spectra = spectra.swapaxes(1, 2)[:, kept]
    spectra /= np.linalg.norm(spectra, axis=-1, keepdims=True)
    return freqs[kept], spectra @ spectra.conj().mT


def contrast(values, y):
    return np.abs(ttest_ind(values[y == 0], values[y == 1]).statistic)


def band_peaks(epochs, y):
    """The frequency at which each tool sees the largest difference between the classes."""
    freqs, relevance = dfc.make("kcs-fcnet", random_state=0).fit(epochs, y).band_relevance(epochs)
    bank = dfc.make("kcs-fc").fit(epochs, y)
    at, cross = coherency(epochs)
    links = dfc.connectivity.matrix_to_edges(np.abs(cross))
    bins, power = welch(epochs.get_data(), epochs.info["sfreq"], nperseg=160)
    return {
        "kcs-fcnet": freqs[relevance.argmax()],
        "kcs-fc": bank.bands_[bank.band_relevance().sum(axis=1).argmax()].mean(),
        "coherence": at[contrast(links, y).max(axis=1).argmax()],
        "band power": bins[4:41][contrast(np.log(power[..., 4:41]), y).max(axis=0).argmax()],
    }


def link_ranks(epochs, y, pair):
    """The place of ``pair`` among the 210 links, from 1."""
    rows, columns = np.triu_indices(len(epochs.ch_names), 1)
    first, second = sorted(map(epochs.ch_names.index, pair))
    values = {}
    for name in ("kcs-fcnet", "kcs-fc"):
        relevance = dfc.make(name, random_state=0).fit(epochs, y).relevance()
        values[name] = dfc.connectivity.as_matrix(relevance)[0][rows, columns]
    thirds = [np.abs(coherency(epochs, (t, t + 1))[1])[..., rows, columns] for t in (0.5, 1.5, 2.5)]
    values["coherence"] = contrast(np.concatenate(thirds, axis=1), y).max(axis=0)
    planted = (rows == first) & (columns == second)
    return {name: int((v >= v[planted]).sum()) for name, v in values.items()}


def planted_effects(topic):
    rows = {}
    for runs in RUNS:
        for subject in range(1, 11):
            epochs, y, pair = carrier(subject, runs)
            for plant in (shared_rhythm, driven):
                if topic == "band":
                    peaks = band_peaks(plant(with_alpha(epochs), pair, y == 1), y)
                    found = {name: abs(peak - FREQ) <= 2.1 for name, peak in peaks.items()}
                else:
                    planted = plant(plant(epochs, pair, y == 0, EARLY), pair, y == 1, LATE)
                    found = {name: n <= 3 for name, n in link_ranks(planted, y, pair).items()}
                rows[plant.__name__, runs, subject] = found
    title = "peak within 2 Hz" if topic == "band" else "early-or-late link in the top three"
    print(f"\nSubjects of 10 with the {title}\n{pd.DataFrame(rows).T.groupby(level=[0, 1]).sum()}")


def nulls():
    """Test the true labels, a planted link, and shuffled labels."""
    rows, model = {}, dfc.make("kcs-fcnet", random_state=0)
    for subject in range(1, 11):
        epochs, y, pair = carrier(subject)
        other = np.random.default_rng(subject).permutation(y)
        cases = {
            "true labels": (epochs, y),
            "planted": (shared_rhythm(with_alpha(epochs), pair, other == 1), other),
            "shuffled": (with_alpha(epochs), other),
        }
        for case, (data, labels) in cases.items():
            links = dfc.connectivity.relevance_test(
                model, data, labels, n_permutations=19, random_state=subject
            )
            bands = model.fit(data, labels).band_relevance_test(data, random_state=subject)
            rows[case, subject] = {
                "a link": links.p_value.min() <= 0.05,
                "a frequency": bands.p_value.min() <= 0.05,
                "peak at 8-12 Hz": 7.5 < bands.freq[bands.effect.idxmax()] < 12.5,
            }
    print(f"\nSubjects of 10 with p <= 0.05\n{pd.DataFrame(rows).T.groupby(level=0).sum()}")


def main():
    mne.set_log_level("error")
    for topic in sys.argv[1:] or ["band", "window", "null"]:
        nulls() if topic == "null" else planted_effects(topic)


if __name__ == "__main__":
    main()
