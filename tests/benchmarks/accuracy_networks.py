"""Accuracy and fit time of braindecode's networks under the next-session protocol.

python -m tests.benchmarks.accuracy_networks [--full] [ATCNet | EEGConformer | EEGNet | METHOD ...]

Each person's sessions 1-3 of BCI Competition IV 2b are fitted, and 4-5 are tested. The networks get
their authors' optimiser and penalties. --full also takes the authors' passes and batches, which
needs about 15 CPU-hours; without it there are fewer passes, in batches of 16 for more steps.
EEGConformer's augmentation by segments is left out.
"""

import sys
import time

import mne
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.methods.baselines.any_network import BraindecodeClassifier
from tests.real_data import people

# Passes, and the authors' passes and batch.
LENGTHS = {"ATCNet": (30, 500, 64), "EEGConformer": (12, 2000, 100), "EEGNet": (60, 500, 64)}
RECIPES = {
    "ATCNet": {"learning_rate": 1e-3, "model_args": {"conv_max_norm_const": 0.6}},
    "EEGConformer": {"learning_rate": 2e-4},
    "EEGNet": {
        "learning_rate": 1e-3,
        "model_args": {"drop_prob": 0.5},
    },
}


class AsAdvised(BraindecodeClassifier):
    """Add ATCNet's L2 penalty per layer, and EEGConformer's betas."""

    def learn(self, trials, y, **more):
        if self.model == "ATCNet":
            groups = self.module_.source_optimizer_param_groups()
            decays = [(g["weight_decay"], w) for g in groups for w in g["params"]]
            self.module_.penalty = lambda: sum(d / 2 * w.square().sum() for d, w in decays if d)
        if self.model == "EEGConformer":
            more["adam"] = {"betas": (0.5, 0.999)}
        super().learn(trials, y, **more)


def estimator(name, full):
    if name not in RECIPES:
        return dfc.make(name, random_state=0)
    short, passes, batch = LENGTHS[name]
    length = {"max_epochs": passes, "batch_size": batch} if full else {"max_epochs": short}
    return AsAdvised(model=name, band=(4, 40), random_state=0, **RECIPES[name], **length)


def main(arguments=()):
    mne.set_log_level("error")
    names = [name for name in arguments if name != "--full"]
    recordings = list(people("graz-2b"))
    for name in names or ["ts-lr", "kcs-fcnet", "eegnet", *RECIPES]:
        model, rows = estimator(name, "--full" in arguments), []
        for epochs in recordings:
            start = time.process_time()
            model.fit(epochs["session <= 3"])
            seconds = time.process_time() - start
            rows.append({"accuracy": model.score(epochs["session > 3"]), "seconds": seconds})
        table = pd.DataFrame(rows)
        accuracy = table["accuracy"]
        print(
            f"{name:14}accuracy {accuracy.mean():.3f} {accuracy.round(3).tolist()}, "
            f"fit {table['seconds'].median():.2g} CPU-s, {len(model.history_)} passes",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
