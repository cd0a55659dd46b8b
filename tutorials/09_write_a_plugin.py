"""
Write a plugin
==============

Turn an ``nn.Module`` into a method that takes Epochs, check it, and compare it with a baseline.
``mne-deepfc new-plugin NAME`` writes the same parts as an installable package.
"""

# %%
# The network
# -----------
# It maps (batch, channels, times) to logits. Its input is already filtered and scaled.
import matplotlib.pyplot as plt
import mne
from torch import nn

import mne_deepfc as dfc

mne.set_log_level("warning")


class PowerNet(nn.Module):
    def __init__(self, n_chans, n_outputs, n_sources):
        super().__init__()
        self.unmix = nn.Conv1d(n_chans, n_sources, 1, bias=False)
        self.norm = nn.BatchNorm1d(n_sources)
        self.final_layer = nn.Linear(n_sources, n_outputs)

    def forward(self, x):
        return self.final_layer(self.norm((self.unmix(x).var(dim=-1) + 1e-6).log()))


# %%
# The estimator and its description
# ---------------------------------
# An annotated attribute is a new constructor argument. The others change inherited defaults.
class PowerClassifier(dfc.NeuralClassifier):
    n_sources: dfc.estimators.Count = 4
    band = (8.0, 30.0)
    max_epochs = 40
    learning_rate = 2e-2

    def build_network(self, n_chans, n_outputs, n_times, sfreq):
        return PowerNet(n_chans, n_outputs, self.n_sources)


spec = dfc.MethodSpec(
    name="power-net",
    estimator=PowerClassifier,
    summary="Log-power of learned spatial filters",
    search_space={"n_sources": dfc.Integer(2, 8)},
)

# %%
# Check and compare
# -----------------
# ``temporary_plugin`` registers the method without installing anything. Leave out the list to run
# every check. For real data, change ``dataset`` to a MOABB dataset such as ``"PhysionetMI"``.
dataset = dfc.datasets.SimulatedMotorImagery(n_subjects=5, n_sessions=1)

with dfc.testing.temporary_plugin(spec):
    checks = ["planted_effect", "shuffled_labels", "units", "channel_matching", "reproducible"]
    for result in dfc.testing.check_method("power-net", checks):
        print(result.status, result.name)
    results = dfc.benchmark(["power-net", "ts-lr"], dataset, channels="sensorimotor")

scores = results.pivot_table("score", "subject", "pipeline")
figure, axes = plt.subplots(figsize=(4, 4), layout="constrained")
axes.axline((0.5, 0.5), slope=1, color="black", linewidth=1)
axes.scatter(scores["ts-lr"], scores["power-net"])
axes.set(xlabel="ts-lr", ylabel="power-net", xlim=(0.4, 1.02), ylim=(0.4, 1.02))
axes.set_title("ROC-AUC of each subject")
plt.show()
