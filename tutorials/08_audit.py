"""
Is the score real?
==================

A classifier uses anything that differs between the classes, including eye movements, muscle
activity and slow drift. :func:`~mne_deepfc.audit` looks for such causes in one person's trials. We
first audit a real recording. Then we add three known faults to it, to see how each one is reported.

The recording is subject 2 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et al. 2004;
Goldberger et al. 2000). We chose this person because the check for swapped hands needs a clear
motor rhythm. In subject 1, that check does not notice a swap.
"""

# %%
# Audit a recording
# -----------------
# The audit needs more of the recording than the classifier does. Keep the channels near the eyes,
# do not filter, and leave the trials in the order of recording. ``pre_cue`` takes the second before
# each cue, in which there should be nothing to decode.
#
# We use twelve channels and few permutations to keep this page quick. For real work, keep all your
# channels and leave ``n_permutations`` at its default.

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci
from scipy.ndimage import gaussian_filter1d

import mne_deepfc as dfc

mne.set_log_level("warning")
paths = eegbci.load_data(2, [4, 8, 12], update_path=False)
events = {"T1": "left_hand", "T2": "right_hand"}
whole = dfc.recordings.read_epochs(paths, events, tmin=-1, tmax=3.5)
eegbci.standardize(whole)
whole.pick(["Fp1", "Fp2", "F7", "F8", "FC3", "FC4", "C5", "C3", "C4", "C6", "CP3", "CP4"])


def run_audit(trials, y=None, **options):
    task, before = trials.copy().crop(0.5, 3.5), trials.copy().crop(-1, 0)
    return dfc.audit("ts-lr", task, y, pre_cue=(before, y), n_permutations=19, **options)


audits = {"As recorded": run_audit(whole)}
print(audits["As recorded"])

# %%
# Each row is one check, and the sentences below the table say what it found. This recording passes
# them all. The sensorimotor channels decode as well as all channels do. The channels near the eyes,
# the time before the cue, and the high frequencies at which muscles show do not beat chance
# clearly. With 19 permutations, 0.05 is the smallest possible p-value.
#
# Eye movements
# -------------
# For the next two faults we invent new labels, so that the brain activity says nothing about them.
# Here the labels are random. We add an artificial glance to each trial: a step in voltage that is
# largest at F7 and F8, and whose sign depends on the label.

rng = np.random.default_rng(0)
sides = rng.permutation(np.arange(len(whole)) % 2)
step = 150e-6 * ((whole.times > 0.8) & (whole.times < 2.0))
pattern = np.zeros(len(whole.ch_names))
pattern[:4] = [0.6, -0.2, 1.0, -0.4]  # Fp1, Fp2, F7 and F8 in a glance to the left
mirrored = pattern[[1, 0, 3, 2, *range(4, len(pattern))]]
glances = np.where(sides[:, None] == 0, pattern, mirrored)[..., None] * step
eyes = whole.copy().apply_function(lambda data: data + glances, channel_wise=False)

audits["Added eye movements"] = run_audit(eyes, sides)
print(*audits["Added eye movements"].findings, sep="\n")

# %%
# ``findings`` holds the sentences of the flagged checks. The labels can be decoded well, but the
# channels near the eyes do that alone, and those over the motor cortex cannot.
#
# Drift, with labels in blocks
# ----------------------------
# Now each electrode's gain changes slowly over the session, and the labels come in blocks of eight
# trials. Shuffled folds put the neighbours of each test trial in the training set. The classifier
# then only has to recognise when a trial was recorded.

slow = gaussian_filter1d(rng.standard_normal((len(whole), len(whole.ch_names))), 4, axis=0)
gains = np.exp(0.4 * slow / slow.std(axis=0))
drift = whole.copy().apply_function(lambda data: data * gains[..., None], channel_wise=False)
blocks = np.arange(len(whole)) // 8 % 2

audits["Added drift"] = run_audit(drift, blocks)
print(*audits["Added drift"].findings, sep="\n")

# %%
# The score collapses when each fold is a stretch of consecutive trials, which is the sign of drift.
# Drift is also present before the cue and at high frequencies, so in other recordings it can raise
# those flags too. The remedy is to randomise the order of the classes when you record.
#
# Swapped hands
# -------------
# If you mix up the two event codes, the score does not change, because a classifier learns swapped
# labels just as well. The audit checks that the rhythms weaken over the hemisphere *opposite* the
# named hand. Here we tell it that each hand is the other one.

swapped = {"left_hand": "right_hand", "right_hand": "left_hand"}
audits["Swapped hands"] = run_audit(whole, class_names=swapped)
print(*audits["Swapped hands"].findings, sep="\n")

# %%
# Side by side
# ------------
# The top bar of each panel is the score that you would have reported. It is high in all four cases,
# so the score alone cannot tell them apart.

figure, panels = plt.subplots(1, 4, figsize=(11, 3.4), sharey=True, layout="constrained")
for axes, (title, table) in zip(panels, audits.items(), strict=True):
    colours = np.where(table["status"] == "flagged", "#D55E00", "#0072B2")
    axes.barh(table["check"], table["score"].fillna(0), color=colours)
    for row, status in enumerate(table["status"]):
        axes.text(1.05, row, status, va="center")
    axes.axvline(0.5, color="black", linestyle="--", linewidth=1, zorder=0)
    axes.set(title=title, xlabel="ROC-AUC", xlim=(0, 1.45), xticks=[0, 0.5, 1])
panels[0].invert_yaxis()
plt.show()

# %%
# A flag is a reason to look at the data, and a pass is no proof. With 45 trials, the audit can miss
# a fault or flag a sound recording. :doc:`/audit` explains each check and its limits.
