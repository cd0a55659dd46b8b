"""Try every braindecode network: each fits, saves and loads, or is refused with a reason.

python -m tests.benchmarks.every_network [NAME ...]

Each makes one pass over four trials. Networks of over 30 million weights are made shallower.
"""

import sys
import time
import warnings

import mne

from mne_deepfc.methods.baselines.catalogue import networks
from tests.methods.networks import attempt

SMALLER = {
    "BENDR": {"transformer_layers": 1},
    "InterpolatedBENDR": {"transformer_layers": 1},
    "REVE": {"depth": 1},
    "ZUNA": {"n_layers": 1},
}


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
