"""The methods' fit times and latencies beside ts-lr's, taken alternately so that drift cancels."""

from functools import partial

import mne
import pandas as pd

from tests.benchmarks.measure import seconds
from tests.benchmarks.speed_methods import SIZES, build, fit_data

NAMES = [
    "ts-lr",
    "kcs-fcnet",
    "rkcs-fcnet",
    "kcs-fc",
    "tekte-net",
    "te-kappa",
    "fmca-t",
    "eros-cnn",
]


def main():
    mne.set_log_level("error")
    X, y, one = fit_data("classification", *SIZES["main"])
    models = [build(name) for name in NAMES]
    fits = seconds(*(partial(model.fit, X, y) for model in models), repeats=5)
    latencies = seconds(*(partial(model.predict, one) for model in models), repeats=20)
    columns = {"fit (s)": fits, "fit / ts-lr": fits / fits[0], "one trial (ms)": 1e3 * latencies}
    print("At 36 × 64 × 481")
    print(pd.DataFrame(columns, NAMES).to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
