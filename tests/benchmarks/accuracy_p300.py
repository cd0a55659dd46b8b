"""``xdawn-ts`` and a plugin's Xdawn pipeline beside the bare one, on real P300 Epochs.

python -m tests.benchmarks.accuracy_p300

The first two run through ``mne-deepfc benchmark --epochs``. The bare pipeline gets MOABB's arrays
and the same folds.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import pandas as pd
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mne_deepfc as dfc
from mne_deepfc.cli import main as command
from tests.real_data import DATA, people


def bare():
    return make_pipeline(XdawnCovariances(estimator="oas"), TangentSpace(), LogisticRegression())


def main():
    mne.set_log_level("error")
    folder = DATA / "p300"
    if folder.is_dir():
        return compare(folder)
    with TemporaryDirectory() as fetched:
        for number, epochs in enumerate(people("p300"), 1):
            epochs.save(Path(fetched) / f"sub-{number:02d}-epo.fif")
        compare(Path(fetched))


def compare(folder):
    spec = dfc.MethodSpec("plugin", bare(), paradigms="p300")
    with TemporaryDirectory() as out, dfc.testing.temporary_plugin(spec):
        arguments = ["--epochs", str(folder), "--methods", "xdawn-ts,plugin", "--out", out]
        command(["benchmark", *arguments], standalone_mode=False)
        ours = pd.read_csv(Path(out) / "results.csv", dtype={"subject": str})
    theirs = dfc.benchmark({"bare": bare()}, dfc.datasets.EpochsDataset(folder))
    table = pd.concat([ours, theirs]).astype({"subject": str, "session": str})
    table = table.pivot_table("score", ["subject", "session"], "pipeline")
    print(table.round(3), table.mean().round(3), sep="\n")


if __name__ == "__main__":
    main()
