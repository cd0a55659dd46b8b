"""
KCS-FCnet: which links, in which band?
======================================

:doc:`KCS-FCnet </methods/kcs-fcnet>`, the kernel cross-spectral functional connectivity network,
filters the EEG, measures how similar each pair of channels is, and classifies those similarities.
Here we fit it and then ask what it has learned. The default model, which we use, has a different
classifier from the paper's; ``preset="published"`` gives the paper's network.

The recording is real: subject 2 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et al.
2004; Goldberger et al. 2000). We chose this person because the effect is clear. In most of the
first ten people, the tests below find nothing, even where the decoding is good.
"""

# %%
# Score the model
# ---------------
# We need the same kind of trials as in :doc:`the first tutorial <01_decode_your_epochs>`.
# :func:`~mne_deepfc.recordings.read_epochs` does it in one call. Always score a model before you
# interpret it, because a model that cannot decode still draws pictures.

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
epochs.pick(list(dfc.trials.SENSORIMOTOR))

model = dfc.make("kcs-fcnet", random_state=0)
folds = StratifiedKFold(5, shuffle=True, random_state=42)
scores = cross_val_score(model, epochs, epochs.events[:, 2], cv=folds, scoring="roc_auc")
print(f"ROC-AUC: {scores.mean():.2f}")

# %%
# What does the decision rest on?
# -------------------------------
# The model does not use links alone. It also uses the power of single channels, and an
# :term:`anatomical prior`: it expects each hand to weaken the rhythms over the opposite hemisphere.
# The prior needs class names such as ``left_hand``, and ``anatomy=False`` turns it off.
#
# We fit on all 45 trials to study the model. ``decision_shares_`` says
# how much each of the three parts contributes.

model.fit(epochs)
for part, share in model.decision_shares_.items():
    print(f"{part}: {share:.0%}")

# %%
# With so few trials, the prior contributes most. The pictures of links below therefore describe
# only a part of the decision.
#
# Which links?
# ------------
# The :term:`relevance` of a link says how much it differs between the classes in the model's
# features. Red links are stronger when the person imagines the left hand, and blue links are
# weaker. The table lists the strongest ones, each with the centre of its filter in Hz and of its
# time window in seconds.

relevance = model.relevance("left_hand")
print(dfc.connectivity.rank_links(relevance, top=5, separate=True).round(2))

figure, (links, nodes) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
dfc.viz.plot_links(relevance, model.info_, top=20, title="The top 20 links", axes=links, show=False)
dfc.viz.plot_node_strength(relevance, model.info_, title="Sum at each electrode", axes=nodes)

# %%
# A model of shuffled labels has a top 20 too, so this picture is no evidence yet.
# :func:`~mne_deepfc.connectivity.relevance_test` refits the model on shuffled labels, and keeps the
# links that are more relevant than any link of those models. We use 59 shuffles to save time. Use
# the default of 199, or more, for a paper.

table = dfc.connectivity.relevance_test(
    model, epochs, label="left_hand", n_permutations=59, random_state=0
)
dfc.viz.plot_links(table, model.info_, title="Links that pass the test")

# %%
# The links that pass lie over the right hemisphere, which controls the left hand. They show where
# the classes differ. They are no evidence of :term:`coupling`, because the similarity of two
# channels also changes when a rhythm beneath them weakens.
#
# Which frequencies?
# ------------------
# The model's three filters start as a mu, a beta and a broad band-pass. Training moves them only a
# little, so they cannot tell you where the effect lies. ``band_relevance`` can: at each frequency,
# it gives the largest share of a link's variance that the classes explain. ``band_relevance_test``
# compares that with shuffled labels.

freqs, explained = model.band_relevance(epochs)
tested = model.band_relevance_test(epochs, random_state=0)
significant = tested.freq[tested.p_value < 0.05]

figure, (filters, band) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
dfc.viz.plot_filter_spectra(*model.filter_spectra(), title="The filters", axes=filters, show=False)
band.plot(freqs, explained)
band.plot(significant, [0] * len(significant), "s", color="C1", label="p < 0.05")
band.set(title="Band relevance", xlabel="Frequency (Hz)", ylabel="Variance explained", xlim=(4, 40))
band.legend(frameon=False)
plt.show()

# %%
# The classes differ significantly around 12 Hz and around 24 Hz, which are this person's mu and
# beta rhythms.
#
# Sparser links with RKCS-FCnet
# -----------------------------
# ``connectivity`` returns the model's matrix of similarities for each trial. In EEG, most channels
# resemble each other, so the matrix is dense. ``rkcs-fcnet``, the regularised variant, has a term
# in its loss that pushes weak links towards zero. ``entropy_weight`` sets the strength of that
# term.

figure, panels = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
for axes, weight in zip(panels, (0, 10), strict=True):
    sparse = dfc.make("rkcs-fcnet", entropy_weight=weight, random_state=0).fit(epochs[:30])
    mean = sparse.connectivity(epochs[30:]).combine()  # over the trials of the third run
    dfc.viz.plot_matrix(mean, vlim=(0, 1), cbar_label="Similarity", axes=axes, show=False)
    axes.set_title(f"entropy_weight={weight}")
plt.show()

# %%
# With the term, mainly the links between neighbouring electrodes remain. These matrices are means
# over both classes, so they do not show which links tell the classes apart.
