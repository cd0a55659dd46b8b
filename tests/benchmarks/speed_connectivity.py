"""Per-trial PLV and wPLI against mne-connectivity, on 64 channels.

python -m tests.benchmarks.speed_connectivity
"""

from functools import partial

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_time

import mne_deepfc as dfc
from tests.benchmarks.measure import compare, peak_memory

SFREQ = 160.0


def noise(n_trials):
    return np.random.default_rng(0).standard_normal((n_trials, 64, 481))


def mean_plv(n_trials):
    function = dfc.connectivity.morlet_connectivity
    return partial(function, noise(n_trials), SFREQ, average=True)


def main():
    mne.set_log_level("error")
    epochs = mne.EpochsArray(1e-5 * noise(8), mne.create_info(64, SFREQ, "eeg"))
    options = {"freqs": np.arange(8.0, 31, 2), "n_cycles": 5}
    rows, columns = np.tril_indices(64, -1)
    for name in ("plv", "wpli"):
        theirs = partial(spectral_connectivity_time, epochs.copy(), method=name, **options)
        ours = partial(getattr(dfc.connectivity, name), epochs, **options)
        error = np.abs(theirs().get_data("dense") - ours().get_data("dense"))[:, rows, columns]
        print(f"{name}, 8×64×481, 12 frequencies, largest difference: {error.max():.1e}")
        compare(f"{name}, spectral_connectivity_time / ours", theirs, ours, repeats=3)
    for n_trials in (20, 200):
        print(f"Mean PLV of {n_trials} trials: {peak_memory(mean_plv, n_trials) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
