"""How often KCS-FC finds a planted link, and what tuning scores on shuffled labels.

python -m tests.benchmarks.accuracy_kcs_fc
"""

import mne
import numpy as np
from scipy.stats import sem
from sklearn.model_selection import cross_validate

import mne_deepfc as dfc
from mne_deepfc.trials import as_trials
from tests.methods.kcs.test_filter_bank import MEASURES, planted


def recovery(measure, onset, seed):
    freq = (10, 22)[seed % 2]
    clf = dfc.make("kcs-fc", measure=measure).fit(planted(freq, seed, onset))
    first = dfc.connectivity.rank_links(clf.relevance()).iloc[0]
    low, high = clf.bands_[clf.band_relevance().sum(axis=1).argmax()]
    found = (first.source, first.target) == ("F4", "P3")
    return found, low <= freq <= high, clf.score(planted(freq, seed + 1000, onset))


def shuffled(seed):
    epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["FC3", "FC4", "C3", "C4"])
    y = np.random.default_rng(seed).permutation(epochs.events[:, 2])
    tuned = dfc.tune("kcs-fc", 8, random_state=seed, band=(8, 24), sfreq=epochs.info["sfreq"])
    data = as_trials(epochs).data
    result = cross_validate(tuned, data, y, cv=3, scoring="roc_auc", return_estimator=True)
    return np.mean([model.best_score_ for model in result["estimator"]]), result[
        "test_score"
    ].mean()


def main():
    mne.set_log_level("warning")
    for onset in (0, 2):
        for measure in MEASURES:
            link, band, score = np.mean([recovery(measure, onset, 100 + i) for i in range(20)], 0)
            print(
                f"Link of {3 - onset} s, {measure}: link first in {link:.0%}, "
                f"band in {band:.0%}, accuracy {score:.2f}",
                flush=True,
            )
    scores = np.array([shuffled(seed) for seed in range(20)])
    for name, column in zip(("best inner", "outer"), scores.T, strict=True):
        print(f"Shuffled labels, {name} AUC: {column.mean():.3f} ± {sem(column):.3f} (s.e.)")


if __name__ == "__main__":
    main()
