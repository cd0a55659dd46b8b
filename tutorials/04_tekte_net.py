"""
Directed connectivity with TEKTE-Net
====================================

Transfer entropy asks how much one channel's past tells about another's present. We measure it on
signals whose causal graph is known, test its links, and then let TEKTE-Net learn from it. All data
here is simulated.
"""

import matplotlib.pyplot as plt
import mne

import mne_deepfc as dfc

mne.set_log_level("warning")

# %%
# Two known graphs
# ----------------
# In G1, channel 1 drives 2, which drives 3 and 4. In G2, channels 2 and 3 trade places. To drive
# channel 1 with your own recording, pass ``eeg=raw``.

graphs = dfc.datasets.simulate_graphs(120)

# %%
# Transfer entropy with no training
# ---------------------------------
# The delays are 4 and 8 samples, so the source's past should start 4 samples back. Independent
# channels do not give 0, and the surrogates measure by how much. The true edges stand out. So do
# indirect paths such as 1 → 3, since each pair is judged without the other channels.

result = dfc.connectivity.transfer_entropy_test(graphs["G1"][:24], delay=4, tau=2)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
dfc.viz.plot_matrix(result.te, title="G1: transfer entropy (bits)", axes=left, show=False)
dfc.viz.plot_matrix(result.excess, title="Above the surrogates; * p < 0.05", axes=right, show=False)
sources, targets = (result.p_values.get_data("dense") < 0.05).nonzero()
right.scatter(targets, sources, marker="*", color="white", edgecolors="black", s=120)
plt.show()

# %%
# Telling the graphs apart
# ------------------------
# ``tekte-net`` learns a filter for each channel and the geometry of its kernels. ``te-kappa`` is a
# linear classifier on the untrained measure. The circles show the network's three strongest links
# on held-out trials of each graph.

train, test = graphs[:80], graphs[80:]
network = dfc.make("tekte-net", random_state=0).fit(train)
print(f"tekte-net: {network.score(test):.2f}")
print(f"te-kappa:  {dfc.make('te-kappa').fit(train).score(test):.2f}")

_, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for axes, name in zip(panels, ("G1", "G2"), strict=True):
    mean = network.connectivity(test[name]).get_data("dense").mean(axis=0).clip(min=0)
    dfc.viz.plot_circle(mean, graphs.ch_names, top=3, title=name, axes=axes, show=False)
plt.show()

# %%
# Motor imagery
# -------------
# For real data, replace the first line with ``epochs = mne.read_epochs("subject-epo.fif")``.

epochs = dfc.datasets.simulate_imagery(80, skill=1.0, tmin=0.5, tmax=2.5)
split = 3 * len(epochs) // 4
decoder = dfc.make("tekte-net", picks="sensorimotor", random_state=0).fit(epochs[:split])
print(f"Accuracy on held-out trials: {decoder.score(epochs[split:]):.2f}")

# %%
# The arrows are the 5% of links whose rise most excites each class. A link also grows with the
# amplitude of its source, so they show changes of rhythm power as well as of coupling. The
# other pictures show each channel's learned filter, and the loss.

figures = decoder.figures()
plt.show()
