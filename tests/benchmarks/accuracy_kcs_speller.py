"""Score SSVEP decoders on 40 frequencies, 8-15.8 Hz, planted in PhysioNet's occipital EEG.

Each frequency has two training trials and two test trials.
"""

import argparse

import mne
import pandas as pd

from tests.benchmarks.reference import build
from tests.methods.kcs.planted import speller

# The trial's seconds, the response's amplitude, and the sizes of its harmonics.
RESPONSES = {
    "2 s, three harmonics": (2.0, 0.4, (1, 1 / 2, 1 / 3)),
    "2 s, fundamental only": (2.0, 0.5, (1,)),
    "1 s, two harmonics": (1.0, 0.6, (1, 1 / 2)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["cca", "kcs-fcnet:preset=ssvep"])
    parser.add_argument("--subjects", nargs="+", type=int, default=range(5, 11))
    args = parser.parse_args()
    mne.set_log_level("error")
    for name, response in RESPONSES.items():
        table = pd.DataFrame(columns=args.methods, dtype=float)
        for subject in args.subjects:
            epochs, y = speller(subject, *response)
            for method in args.methods:
                model = build(method).fit(epochs[:80], y[:80])
                table.loc[subject, method] = model.score(epochs[80:], y[80:])
        print(f"\n{name}\n{table.T.assign(mean=table.mean()).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
