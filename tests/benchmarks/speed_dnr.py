"""DNR's features against mne-connectivity, and the memory of a leave-one-out.

python -m tests.benchmarks.speed_dnr
"""

from functools import partial

import mne
import numpy as np

import mne_deepfc as dfc
from tests.benchmarks.measure import compare, peak_memory

SFREQ = 128.0


def rest(subject, n_epochs=30):
    return np.random.default_rng(subject).standard_normal((n_epochs, 64, 256))


def epochs(subject):
    return mne.EpochsArray(rest(subject), mne.create_info(64, SFREQ, "eeg"), verbose="error")


def leave_one_out(n_subjects):
    from moabb.paradigms import LeftRightImagery

    mne.set_log_level("warning")
    cohort = dfc.datasets.SimulatedCohort(n_subjects)
    evaluation = dfc.SkillEvaluation(LeftRightImagery(), [cohort], skill=cohort.scores, rest=epochs)
    # All 6,048 links reach the network, the largest case. Memory does not grow with the passes.
    model = dfc.make("dnr", features="links", max_features=None, max_epochs=3)
    return partial(evaluation.process, {"dnr": model})


def main():
    from mne_connectivity import spectral_connectivity_time

    from mne_deepfc.methods.dnr.features import BANDS, wavelets

    data = rest(0, 10)
    freqs, n_cycles = wavelets(np.array(list(BANDS.values())), None)
    same = {"sfreq": SFREQ, "n_cycles": n_cycles, "decim": 4, "average": True, "verbose": "error"}
    for measure in ("plv", "wpli"):
        compare(
            f"DNR {measure} features, 64 channels: spectral_connectivity_time / ours (15 or more)",
            partial(spectral_connectivity_time, data, freqs, measure, **same),
            partial(dfc.make("dnr", measure=measure, sfreq=SFREQ).extract, data),
            repeats=2,
        )
    peak = peak_memory(leave_one_out, 100)
    print(f"DNR leave-one-out, 100 subjects, 6,048 links: {peak / 1e9:.2f} GB (under 2)")


if __name__ == "__main__":
    main()
