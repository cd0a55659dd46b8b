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
# Independent channels do not give 0, and neither does one source seen at two sensors. Both look the
# same when time runs backwards, so the time-reversal contrast removes them, and leaves net flow.
# The true edges stand out. An indirect path such as 1 → 3 can show too, since pairs are judged one
# by one.

g1 = graphs["G1"][:24]
result = dfc.connectivity.transfer_entropy_test(g1, contrast="time-reversal")
significant = result.p_values.get_data("dense") < 0.05
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
plain = dfc.connectivity.transfer_entropy(g1, delay=4, tau=2)
dfc.viz.plot_matrix(plain, title="G1: transfer entropy", axes=left, show=False)
dfc.viz.plot_circle(result.excess, mask=significant, title="Net flow, p < 0.05", axes=right)

# %%
# Telling the graphs apart
# ------------------------
# ``tekte-net`` learns a filter for each channel and the geometry of its kernels. ``te-kappa`` is a
# linear classifier on the untrained measure. The circles show the network's three strongest flows
# on held-out trials of each graph.

train, test = graphs[:80], graphs[80:]
network = dfc.make("tekte-net", random_state=0).fit(train)
print(f"tekte-net: {network.score(test):.2f}")
print(f"te-kappa:  {dfc.make('te-kappa').fit(train).score(test):.2f}")

flow = {name: network.connectivity(test[name]) for name in ("G1", "G2")}
dfc.viz.plot_circle(flow, top=3, cbar_label="Net flow (bits)")

# %%
# Motor imagery
# -------------
# For real data, replace the first line with ``epochs = mne.read_epochs("subject-epo.fif")``.

epochs = dfc.datasets.simulate_imagery(80, skill=1.0, tmin=0.5, tmax=2.5)
split = 3 * len(epochs) // 4
decoder = dfc.make("tekte-net", picks="sensorimotor", random_state=0).fit(epochs[:split])
print(f"Accuracy on held-out trials: {decoder.score(epochs[split:]):.2f}")

# %%
# The first row has the 5% of links that the network relies on most: blue where a fall speaks for
# the class, red where a rise does. They gather where the second row shows a change of power,
# opposite the imagined hand. The third row tests net flow on the held-out trials. This simulation
# changes power and no coupling, so it should be empty.

decoder.plot_relevance(X=epochs[split:])
plt.show()
