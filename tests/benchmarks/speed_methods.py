"""Every method's fit time, latency and memory, and their growth with trials and channels."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import eeg_info
from tests.benchmarks.measure import seconds, watch_memory

SFREQ = 160.0
SHORTENED = ("eegnet", "shallowconvnet", "deepconvnet", "braindecode")
# Trials and channels. Growth starts from the second size, which keeps the run to minutes.
SIZES = {"main": (36, 64), "base": (36, 16), "trials": (360, 16)}


def electrodes(count):
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    return names[:: len(names) // count]


def trials(n_trials, n_chans):
    """Simulated imagery of 481 samples, as an array and labels."""
    epochs = dfc.datasets.simulate_imagery(n_trials, ch_names=electrodes(n_chans), sfreq=SFREQ)
    return epochs.get_data(), epochs.events[:, 2] - 1


def fit_data(task, n_samples, n_chans):
    if task == "classification":
        X, y = trials(n_samples, n_chans)
        return mne.EpochsArray(X, eeg_info(electrodes(n_chans), SFREQ)), y, X[:1]
    rest = np.split(trials(5 * n_samples, n_chans)[0], n_samples)  # five epochs a subject
    return rest, np.linspace(0.5, 0.9, n_samples), rest[:1]


def build(name):
    """The method's defaults; the baselines' slow networks take six passes."""
    options = {"frequencies": (13, 17)} if name == "ssvep-ts" else {}
    options |= {"max_epochs": 6} if name in SHORTENED else {}
    return dfc.make(name, sfreq=SFREQ, random_state=0, **options)


def _measure(name):
    """Measure one method in a process of its own, after a small fit has paid for its imports."""
    mne.set_log_level("error")
    task, row = dfc.get_method(name).task, {}
    model = build(name)
    model.fit(*fit_data(task, 10, 4)[:2])
    for size in ("base", "main", "trials"):
        X, y, one = fit_data(task, *SIZES[size])
        start = time.perf_counter()
        row[size, "MB"] = watch_memory(lambda X=X, y=y: model.fit(X, y)) / 1e6
        row[size, "s"] = time.perf_counter() - start
        if row[size, "s"] < 1.5:
            row[size, "s"] = seconds(lambda X=X, y=y: model.fit(X, y), repeats=3)[0]
        if size == "main":
            row["latency"] = 1e3 * seconds(lambda one=one: model.predict(one), repeats=20)[0]
    return {
        "fit (s)": row["main", "s"],
        "one trial (ms)": row["latency"],
        "memory (MB)": row["main", "MB"],
        "time, 10× trials": row["trials", "s"] / row["base", "s"],
        "time, 4× channels": row["main", "s"] / row["base", "s"],
        "MB at 36×16": row["base", "MB"],
        "MB at 360×16": row["trials", "MB"],
    }


def main(names=None):
    rows = {}
    for name in names or [spec.name for spec in dfc.list_methods()]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows[name] = pool.submit(_measure, name).result()
    table = pd.DataFrame(rows).T
    if "ts-lr" in rows:
        table.insert(1, "fit / ts-lr", table["fit (s)"] / table.loc["ts-lr", "fit (s)"])
    print("Methods at 36 × 64 × 481")
    print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
