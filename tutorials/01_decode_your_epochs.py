"""
From EDF files to a score, a link figure and a model
====================================================

Start here. One person imagines moving their left or their right fist, and we ask three questions.
Can a classifier tell the two apart? Which pairs of electrodes differ between them? How do we keep
the classifier for later?

The recording is real: subject 1 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et al.
2004; Goldberger et al. 2000). MNE downloads its three EDF files, about 8 MB, the first time.
"""

# %%
# Read the files
# --------------
# This step is plain MNE. Runs 4, 8 and 12 hold the imagined movements. Their annotations mark rest
# as ``T0``, the left fist as ``T1`` and the right fist as ``T2``. We rename the two tasks, because
# mne-deepfc takes the event names as the class labels.
#
# For your own recording, put the paths of your files in ``paths``, rename your own annotations, and
# leave out ``eegbci.standardize``, which only tidies PhysioNet's channel names.

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci
from sklearn.model_selection import StratifiedKFold, cross_val_score

import mne_deepfc as dfc

mne.set_log_level("warning")
paths = eegbci.load_data(1, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
eegbci.standardize(raw)
raw.annotations.rename({"T0": "rest", "T1": "left_hand", "T2": "right_hand"})

channels = ["Fpz", "C3", "C4"]
start = raw.copy().crop(0, 33)
figure, axes = plt.subplots(figsize=(9, 3.4), layout="constrained")
offsets = np.array([0, -600, -1000])
axes.plot(start.times, start.get_data(channels, units="uV").T + offsets, "k", linewidth=0.5)
colours = {"left_hand": "C0", "right_hand": "C1"}
for span in start.annotations:
    onset, end, name = span["onset"], span["onset"] + span["duration"], span["description"]
    axes.axvspan(onset, end, color=colours.get(name, "white"), alpha=0.2)
    axes.text((onset + end) / 2, 1.02, name, ha="center", transform=axes.get_xaxis_transform())
axes.set(xlabel="Time (s)", xlim=(0, 33), yticks=offsets, yticklabels=channels)
plt.show()

# %%
# Rest and tasks take turns, for about four seconds each. The large deflections at Fpz come from the
# eyes. The tasks themselves cannot be seen in the raw signal.
#
# Cut the trials
# --------------
# We keep the 21 :term:`sensorimotor channels`, which lie over the motor cortex and away from the
# eyes. If your cap lacks some of them, pick the ones that you have. We do not filter or scale the
# trials, because each method does that for itself.
#
# Each trial runs from 0.5 to 3.5 s after the cue. The cue appears on the left or the right of a
# screen, so the response to *seeing* it also differs between the classes. That response starts in
# the first half second, so we leave that part out. A classifier that used it could score well
# without decoding any imagined movement.

hands = ["left_hand", "right_hand"]
whole = mne.Epochs(raw, event_id=hands, tmin=-1.5, tmax=4, baseline=None, preload=True)
whole.pick(list(dfc.trials.SENSORIMOTOR))
epochs = whole.copy().crop(0.5, 3.5)
print(epochs)

figure, panels = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for axes, channel in zip(panels, ["C3", "C4"], strict=True):
    for hand in hands:
        spectrum = epochs[hand].compute_psd("welch", fmin=5, fmax=30, picks=channel, n_fft=160)
        axes.plot(spectrum.freqs, 1e12 * spectrum.get_data().mean(axis=(0, 1)), label=hand)
    axes.set(title=channel, xlabel="Frequency (Hz)")
panels[0].set_ylabel("Power (µV²/Hz)")
panels[1].legend(frameon=False)
plt.show()

# %%
# Imagining a movement weakens the mu rhythm (8-13 Hz) and the beta rhythm (13-30 Hz) over the
# opposite hemisphere. At C3, over the left hemisphere, the peak near 12 Hz disappears when the
# person imagines the right hand. At C4 the difference is reversed, and smaller. This is what a
# classifier can use.
#
# Score a classifier
# ------------------
# :func:`~mne_deepfc.make` returns a method as a scikit-learn estimator that accepts Epochs. We
# compare ``kcs-fcnet``, which classifies the similarity between channels, with two standard
# :doc:`baselines </methods/baselines>`. All three get the same five folds. The score is the
# :term:`ROC-AUC`, for which 0.5 is chance and 1 is perfect.

folds = StratifiedKFold(5, shuffle=True, random_state=42)
y = epochs.events[:, 2]

figure, axes = plt.subplots(figsize=(6, 2.4), layout="constrained")
for name in ["csp-lda", "ts-lr", "kcs-fcnet"]:
    method = dfc.make(name, random_state=0)
    scores = cross_val_score(method, epochs, y, cv=folds, scoring="roc_auc")
    print(f"{name}: {scores.mean():.2f}")
    axes.barh(name, scores.mean(), color="0.85")
    axes.plot(scores, [name] * len(scores), "o", color="C0", alpha=0.5)
axes.axvline(0.5, color="black", linestyle="--", linewidth=1)
axes.set(xlabel="ROC-AUC (bar: mean, dots: folds)", xlim=(0.4, 1.02))
plt.show()

# %%
# All three methods score about 0.9, far above chance. Each fold tests only nine trials, so the
# folds differ more than the methods do. So we can conclude that the two tasks can be told apart in
# this person, but not which method is best. Many people are harder to decode than this one.
#
# As a check, we compute the :term:`balanced accuracy` of a one-second window at each position of
# the uncropped trials. Before the cue, the person does not know which hand comes next, so the score
# there should be near chance.

over_time = dfc.estimators.score_over_time(dfc.make("ts-lr"), whole, window=1.0, step=0.25)
dfc.viz.plot_sliding_accuracy(over_time, chance=0.5)

# %%
# The windows that end before the cue, with centres up to −0.5 s, score near chance. The score peaks
# about 1.5 to 2 s after the cue, well after the first response to the screen. These scores are
# lower than those above, partly because each window holds only a third of the signal.
#
# Which links differ?
# -------------------
# A :term:`link` is a pair of channels. The :term:`Gaussian kernel` measures how similar their two
# signals are, and we compute it for every trial in the mu and beta bands.
# :func:`~mne_deepfc.connectivity.compare_links` then tests each link between the two hands. It is a
# :term:`permutation test`, and its p-values are corrected for all 210 links and both bands.

bands = {"mu": (8, 13), "beta": (13, 30)}
kernel = dfc.connectivity.gaussian_kernel(epochs, bands)
table = dfc.connectivity.compare_links(kernel, random_state=0)
print(table[["source", "target", "band_name", "effect", "p_value"]].head().round(3))

figure = dfc.viz.plot_links(table, epochs.info, title="Gaussian kernel")
# sphinx_gallery_thumbnail_number = 5

# %%
# The figure shows only the links with p < 0.05. Red links would be stronger for the left hand, and
# blue links are stronger for the right. Four mu-band links pass the test, all over the left
# hemisphere, which controls the right hand. ``figure.savefig("links.pdf")`` saves the figure for a
# paper.
#
# The ``ConfoundWarning`` in the output limits what you may conclude. One source in the brain
# reaches many electrodes at once, which is called :term:`volume conduction`. When that source
# weakens, the similarity of those electrodes changes, although no two brain areas have changed how
# they interact.
#
# Is it coupling?
# ---------------
# To ask about :term:`coupling` between areas, use a measure that ignores simultaneous activity,
# such as :term:`wPLI`. With ``power=``, the test also adjusts each link for the power of the
# channels.
#
# An empty result is hard to judge on its own. So we also test a copy of the trials with a
# :term:`planted effect`: in the left-hand trials, a source beneath CP4 follows a source beneath FC3
# by 20 ms. The right-hand trials get the same two sources, unconnected.


def compare_wpli(trials):
    wpli = dfc.connectivity.wpli(trials, bands)
    return dfc.connectivity.compare_links(wpli, power=trials, random_state=0)


planted = dfc.datasets.plant_link(
    epochs,
    source="FC3",
    target="CP4",
    where="left_hand",
    band=(8, 30),
    strength=1,
    keep_power=True,
    dipoles=True,
    random_state=0,
)
tables = {
    "wPLI, as recorded": compare_wpli(epochs),
    "wPLI, with an artificial link": compare_wpli(planted),
}
dfc.viz.plot_links(tables, epochs.info)

# %%
# The left panel has no links, because none passes the test in this recording. The discs only show
# how each channel's power differs. The right panel shows what a finding looks like: the artificial
# link appears between FC3 and CP4, and also between their neighbours, which see the same sources.
#
# So we can report that the similarity of some channels differs between the hands, as a change of
# power would make it. We have no evidence of a change in coupling, although a strong one would have
# been found.
#
# Save the model
# --------------
# We fit on the first two runs, which hold 30 trials, and save the model. The file contains no code,
# so loading it cannot run any. The loaded model then predicts the third run.

train, later = epochs[:30], epochs[30:]
model = dfc.make("kcs-fcnet", random_state=0).fit(train)

with TemporaryDirectory() as folder:  # use a folder of your own to keep the file
    dfc.save(model, Path(folder) / "subject-1.dfc")
    loaded = dfc.load(Path(folder) / "subject-1.dfc")
print(f"Accuracy on the third run: {loaded.score(later):.2f}")

p_right = loaded.predict_proba(later)[:, list(loaded.classes_).index("right_hand")]
figure, axes = plt.subplots(figsize=(7, 2.8), layout="constrained")
for hand in hands:
    trials = np.flatnonzero(later.events[:, 2] == later.event_id[hand])
    axes.plot(trials + 1, p_right[trials], "o", label=hand)
axes.axhline(0.5, color="black", linestyle="--", linewidth=1)
axes.set(xlabel="Trial of the third run", ylabel="Probability of right_hand", ylim=(-0.05, 1.05))
figure.legend(title="True class", loc="outside right upper", frameon=False)
plt.show()

# %%
# A right-hand trial is classified correctly if it lies above the line, and a left-hand trial if it
# lies below. The model gets 11 of the 15 right, and is sure of several of its mistakes. Predicting
# a later run is usually harder than predicting shuffled folds, because the signal changes over
# time.
#
# Where to go next
# ----------------
# - :doc:`08_audit` checks whether a score comes from the eyes, the muscles or drift.
# - :doc:`02_moabb_benchmark` scores many people, and writes the tables, figures and methods text
#   for a paper.
# - :doc:`/recordings` covers other file formats, and events that are stored in other ways.
