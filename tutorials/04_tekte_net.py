"""
TEKTE-Net: which channel drives which?
======================================

:term:`Transfer entropy <transfer entropy>` measures how much the past of one channel tells about
the present of another. It gives each link a direction. :doc:`TEKTE-Net </methods/tekte-net>`, the
Takens-based kernel transfer entropy network, is a classifier that is built on this measure.

The EEG is real: subject 2 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et al. 2004;
Goldberger et al. 2000). We chose this person because their imagined movements are easy to decode.
Nobody knows the true directions in a real recording, so the first two parts add artificial links to
it. The last part uses the recording as it is.
"""

# %%
# Find a planted link
# -------------------
# We take five channels, and add a copy of FC3 to CP4 with a delay of 20 ms. A good analysis should
# find FC3 → CP4, and not the reverse.

import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci
from sklearn.model_selection import StratifiedKFold, cross_val_score

import mne_deepfc as dfc

mne.set_log_level("warning")
paths = eegbci.load_data(2, [4, 8, 12], update_path=False)
events = {"T1": "left_hand", "T2": "right_hand"}
epochs = dfc.recordings.read_epochs(paths, events, tmin=0.5, tmax=3.5)
eegbci.standardize(epochs)

five = epochs.copy().pick(["FC3", "CP3", "Cz", "FC4", "CP4"])
planted = dfc.datasets.plant_link(five, "FC3", "CP4", delay=0.02)

plain = dfc.connectivity.transfer_entropy(planted, delay=3)
result = dfc.connectivity.transfer_entropy_test(planted, contrast="time-reversal")
significant = result.p_value.get_data("dense") < 0.05

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
dfc.viz.plot_matrix(plain, title="Plain transfer entropy", axes=left, show=False)
dfc.viz.plot_circle(result.excess, mask=significant, title="Net flow, p < 0.05", axes=right)

# %%
# On the left, every pair has some transfer entropy, in both directions. The estimate is above zero
# even for independent signals, and :term:`volume conduction` raises it further.
#
# Both of those errors look the same when the signals are played backwards, but a true delay does
# not. ``contrast="time-reversal"`` subtracts the backward result, which leaves the
# :term:`net flow`. Always use it on EEG channels. On the right, the planted arrow is by far the
# strongest. A weak arrow from Cz passes the test too, because Cz shares much of its signal with
# FC3.
#
# Classify two causal graphs
# --------------------------
# Can TEKTE-Net tell trials apart that differ only in who drives whom? We use the two simulated
# graphs of its paper. In both, channel 1 carries a stretch of real EEG, and the others receive
# delayed copies with added noise:
#
# - In G1, channel 1 drives 2, and channel 2 drives 3 and 4.
# - In G2, channel 1 drives 3, and channel 3 drives 2 and 4.
#
# ``tekte-net`` learns a filter for each channel before it measures transfer entropy. ``te-kappa``
# is its baseline, a linear classifier on the untrained measure.

graphs = dfc.datasets.simulate_graphs(120, eeg=epochs)
train, test = graphs[:80], graphs[80:]
network = dfc.make("tekte-net", random_state=0).fit(train)
baseline = dfc.make("te-kappa").fit(train)
print(f"Accuracy of tekte-net: {network.score(test):.2f}")
print(f"Accuracy of te-kappa:  {baseline.score(test):.2f}")

flow = {name: network.connectivity(test[name]) for name in ("G1", "G2")}
dfc.viz.plot_circle(flow, top=3, cbar_label="Net flow (bits)")

# %%
# The circles show the three strongest flows in the test trials of each graph. They match the two
# lists above.
#
# Decode imagined movements
# -------------------------
# Now nothing is planted. We score the network on left against right hand, with the 21
# :term:`sensorimotor channels`. Then we fit it on the first two runs, and keep the third for a test
# of its links.

epochs.pick(list(dfc.trials.SENSORIMOTOR))
decoder = dfc.make("tekte-net", random_state=0)
folds = StratifiedKFold(5, shuffle=True, random_state=42)
scores = cross_val_score(decoder, epochs, epochs.events[:, 2], cv=folds, scoring="roc_auc")
print(f"ROC-AUC: {scores.mean():.2f}")

decoder.fit(epochs[:30]).plot_relevance(X=epochs[30:])
plt.show()

# %%
# Each column is one hand. Read the rows from the top:
#
# - The first row shows the links that the network uses most. A blue link counts towards that hand
#   when its transfer entropy falls, and a red link when it rises.
# - The second row shows each channel's power. It falls over the hemisphere opposite the imagined
#   hand, and most of the blue links lie in the same place.
# - The third row tests whether the net flow differs between the hands, after adjusting for power.
#   It has no arrows. Its discs are not flow: they show the difference in mu and beta power in the
#   15 test trials.
#
# So the network decodes the hands, but its links may only reflect the change in power. This
# recording gives no evidence that the flow between areas differs, and 15 trials could reveal only a
# large difference.
