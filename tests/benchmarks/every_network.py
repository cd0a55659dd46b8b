"""Try every braindecode network: each fits, saves and loads, or is refused with a reason.

python -m tests.benchmarks.every_network [NAME ...]

Each makes one pass over four trials. Networks of over 30 million weights are made shallower.
"""

import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import eeg_info
from mne_deepfc.methods.baselines.catalogue import networks

CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
SFREQ = 512.0
SMALLER = {
    "BENDR": {"transformer_layers": 1},
    "InterpolatedBENDR": {"transformer_layers": 1},
    "REVE": {"depth": 1},
    "ZUNA": {"n_layers": 1},
}
# The others take 4 s.
SECONDS = {"AttnSleep": 30, "SleepStagerBlanco2020": 30, "USleep": 30, "LUNA": 5}


def attempt(name, **params):
    """Return "fits", or the reason for a refusal; any other failure is raised."""
    shape = (4, len(CHANNELS), round(SECONDS.get(name, 4) * SFREQ))
    data = 1e-5 * np.random.default_rng(0).standard_normal(shape)
    epochs = mne.EpochsArray(data, eeg_info(CHANNELS, SFREQ))
    if name == "AttnSleep":
        epochs.pick("C3")
    try:
        model = dfc.make("braindecode", model=name, max_epochs=1, random_state=0, **params)
        model.fit(epochs, [0, 1, 0, 1])
    except ValueError as error:
        if not str(error).startswith(name):
            raise
        return f"refused: {error}"
    expected = model.predict_proba(epochs[:2])
    assert np.isfinite(expected).all()
    with TemporaryDirectory() as folder:
        loaded = dfc.load(dfc.save(model, Path(folder) / "model.dfc"))
    np.testing.assert_array_equal(loaded.predict_proba(epochs[:2]), expected)
    return "fits"


def main(names=()):
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    outcomes = []
    for name in names or networks():
        start = time.process_time()
        try:
            outcomes.append(attempt(name, **SMALLER.get(name, {})))
        except Exception as error:
            outcomes.append(f"FAILED: {type(error).__name__}: {error}")
        print(f"{name:24}{time.process_time() - start:5.1f} s  {outcomes[-1]}", flush=True)
    kinds = [outcome.partition(":")[0] for outcome in outcomes]
    print({kind: kinds.count(kind) for kind in sorted(set(kinds))})
    return "FAILED" in kinds


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
