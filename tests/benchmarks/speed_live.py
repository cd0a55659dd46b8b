"""The time of a live step and of an update, and whether time and memory grow over hours.

Times are the process's CPU time, summed over its threads. The signal is simulated imagery.
"""

import argparse
import pickle
import time

import mne
import numpy as np
import psutil

import mne_deepfc as dfc
from mne_deepfc.trials import as_trials, labels_of

HANDS = ["left_hand", "right_hand"]
SFREQ = 160
STEP = SFREQ // 4
TRIALS_PER_HOUR = 450  # one every 8 s
DENSE = mne.channels.make_standard_montage("biosemi64").ch_names
FEW = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


def milliseconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return 1e3 * (time.process_time() - start)


def self_paced(ch_names):
    """A fitted decoder, and a function that pushes the samples of its i-th step."""
    raw = dfc.datasets.simulate_imagery_raw(30, ch_names=ch_names, sfreq=SFREQ)
    switch, data = dfc.live.SelfPacedDecoder("kcs-fcnet").fit(raw, HANDS), raw.get_data()
    n_steps = raw.n_times // STEP
    return switch, lambda i: switch.push(data[:, i % n_steps * STEP :][:, :STEP])


def cued(ch_names):
    epochs = dfc.datasets.simulate_imagery(70, ch_names=ch_names, sfreq=SFREQ, tmin=0.0, tmax=3.0)
    trials = as_trials(epochs)
    return trials, labels_of(trials)


def report(what, times):
    median, high = np.percentile(times, [50, 95])
    print(f"{what}: {median:.3g} ms, 95th percentile {high:.3g} ms", flush=True)


def at_64_channels():
    _, push = self_paced(DENSE)
    report("Self-paced step", [milliseconds(push, i) for i in range(220)][20:])
    trials, y = cued(DENSE)
    fitted = dfc.make("kcs-fcnet", random_state=0).fit(trials[:40], y[:40])
    for start, model in (("from names", "kcs-fcnet"), ("from a fitted model", fitted)):
        decoder = dfc.live.AdaptiveDecoder(model, HANDS).partial_fit(trials[:60], y[:60])  # full
        new = [(trials[i], y[[i]]) for i in range(60, 70)]
        update, predict = decoder.partial_fit, decoder.predict_proba
        report(f"Update {start}, labelled", [milliseconds(update, *one) for one in new])
        report(f"Update {start}, unlabelled", [milliseconds(update, X) for X, _ in new])
        report(f"Prediction {start}", [milliseconds(predict, X) for X, _ in new * 5])


def growth(what, decoder, action, n_calls):
    """Print the time of a call, and the memory, in each quarter of a long session."""
    for quarter, calls in enumerate(np.array_split(np.arange(n_calls), 4), 1):
        median = np.median([milliseconds(action, i) for i in calls])
        size, resident = len(pickle.dumps(decoder)), psutil.Process().memory_info().rss
        print(
            f"{what}, quarter {quarter}: {median:.3g} ms, decoder {size / 1e6:.2f} MB, "
            f"process {resident / 1e6:.0f} MB",
            flush=True,
        )


def over_hours(hours):
    print(f"{hours:g} hours at {len(FEW)} channels")
    growth("Self-paced step", *self_paced(FEW), round(hours * 3600 * SFREQ / STEP))
    (trials, y), decoder = cued(FEW), dfc.live.AdaptiveDecoder("kcs-fcnet", HANDS)

    def update(i):
        decoder.partial_fit(trials[i % len(y)], y[[i % len(y)]])

    growth("Labelled update", decoder, update, round(hours * TRIALS_PER_HOUR))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2.0, help="0 leaves the long session out")
    hours = parser.parse_args().hours
    mne.set_log_level("warning")
    at_64_channels()
    if hours:
        over_hours(hours)


if __name__ == "__main__":
    main()
