"""
KCS-FCnet: which links, in which band?
======================================

Fit KCS-FCnet on left against right hand, and read what it has learned.
"""

# %%
# Fit
# ---
# For real data, replace ``epochs`` by your own ``mne.Epochs``; the scalp plots need a montage or
# 10-05 channel names.
import matplotlib.pyplot as plt
import mne

import mne_deepfc as dfc

mne.set_log_level("warning")
epochs = dfc.datasets.simulate_imagery(160, skill=0.9)
split = 5 * len(epochs) // 8
train, test = epochs[:split], epochs[split:]
model = dfc.make("kcs-fcnet", random_state=0).fit(train)
print(f"Accuracy on new trials: {model.score(test):.2f}")

# %%
# Ten trials
# ----------
# The event names tell the model which hand area should fall quiet, so it needs few trials. Give
# other labels their names with ``class_names={"T1": "left_hand", "T2": "right_hand"}``.
for anatomy in (True, False):
    quick = dfc.make("kcs-fcnet", anatomy=anatomy, random_state=0).fit(train[:10])
    print(f"Ten trials, {anatomy=}: {quick.score(test):.2f}")

# %%
# Links and bands
# ---------------
# The relevance says which links are stronger (red) or weaker (blue) for the left hand, by filter
# and time window. That hand's area lies under C4, and the right hand's under C3. When a rhythm
# fades, the electrodes above it change how much they share with their neighbours.
label = model.classes_[0]  # here, "left_hand"
relevance = model.relevance(label)
print(dfc.connectivity.rank_links(relevance, top=5, separate=True))

figure, (links, nodes, band) = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
dfc.viz.plot_links(relevance, model.info_, top=25, axes=links, show=False)
dfc.viz.plot_node_strength(relevance, model.info_, axes=nodes, show=False)
band.plot(*model.band_relevance(test))
links.set_title(f"Links for {label}")
nodes.set_title("Their sum at each electrode")
band.set(
    title="Where they change", xlabel="Frequency (Hz)", ylabel="Variance explained", xlim=(4, 40)
)
plt.show()

# %%
# Is it more than chance?
# -----------------------
# Shuffled labels draw a tidy picture too. The tests compare with them, and correct for the number
# of links or frequencies. The one for links fits a model per shuffle; use 199 or more for a paper.
bands = model.band_relevance_test(test, random_state=0)
print("Significant at", bands.freq[bands.p_value < 0.05].round().tolist(), "Hz")
table = dfc.connectivity.relevance_test(
    model, train, label=label, n_permutations=24, random_state=0
)
dfc.viz.plot_links(table, model.info_)

# %%
# The filters
# -----------
# They start as mu, beta and broad band-passes, and training adjusts them.
figure, (spectra, loss) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
dfc.viz.plot_filter_spectra(*model.filter_spectra(), axes=spectra, show=False)
dfc.viz.plot_history(model.history_, axes=loss)

# %%
# Sparser kernels
# ---------------
# ``connectivity`` returns one kernel per trial, as an mne-connectivity container. RKCS-FCnet
# rewards their entropy, so that only the strongest links remain.
figure, panels = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
for axes, weight in zip(panels, (0, 10), strict=True):
    sparse = dfc.make("rkcs-fcnet", entropy_weight=weight, random_state=0).fit(train)
    dfc.viz.plot_matrix(sparse.connectivity(test).combine(), vlim=(0, 1), axes=axes, show=False)
    axes.set_title(f"entropy_weight={weight}")
plt.show()
