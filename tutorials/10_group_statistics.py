"""
Test links across a group
=========================

Ten people open and close their left or right fist. Which :term:`links <link>` differ between the
two hands across the group, and is that a change of :term:`coupling`?
:doc:`The first tutorial <01_decode_your_epochs>` asks the same of one person.

The recordings are real: subjects 1 to 10 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk
et al. 2004; Goldberger et al. 2000). MNE downloads about 75 MB the first time.
"""

# %%
# Read the recordings
# -------------------
# Runs 3, 7 and 11 hold the executed movements. We need electrode positions later, so we set a
# montage of the 10-05 system. Its name depends on your version of MNE, so we look it up.

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci

import mne_deepfc as dfc

mne.set_log_level("warning")
montage = next(name for name in mne.channels.get_builtin_montages() if name.endswith("_1005"))


def read(subject):
    paths = eegbci.load_data(subject, [3, 7, 11], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
    eegbci.standardize(raw)
    raw.set_montage(montage)
    raw.annotations.rename({"T1": "left", "T2": "right"})
    return mne.Epochs(raw, event_id=["left", "right"], tmin=-0.5, tmax=3.5, preload=True)


recordings = [read(subject) for subject in range(1, 11)]

# %%
# Look for other differences first
# --------------------------------
# The cue appears on the left or the right of the screen, so people may look in different directions
# in the two classes. The voltage between F7 and F8, beside the eyes, shows horizontal eye
# movements.

_, axes = plt.subplots(figsize=(6, 3), layout="constrained")
for hand in ("left", "right"):
    f7, f8 = np.mean([x[hand].average(["F7", "F8"]).data for x in recordings], axis=0)
    axes.plot(recordings[0].times, 1e6 * (f7 - f8), label=hand)
axes.set(xlabel="Time from the cue (s)", ylabel="F7 − F8 (µV)")
axes.legend(frameon=False)
plt.show()

# %%
# People do look at the cue. To limit the effect, we leave out the first half second, and test only
# the 21 :term:`sensorimotor channels` above 8 Hz. The deflection lasts longer than half a second,
# so the eyes remain a possible cause of what we find.
#
# We also apply the surface Laplacian, which MNE calls current source density. It removes the common
# reference and some of the signal that neighbouring electrodes share. Both of those create false
# links.


def prepare(epochs):
    return mne.preprocessing.compute_current_source_density(epochs).crop(0.5, 3.5)


people = [prepare(epochs) for epochs in recordings]
info = people[0].info

# %%
# Which links differ?
# -------------------
# We compute the :term:`Gaussian kernel`, a measure of similarity, for each person's trials. Given a
# list of people, :func:`~mne_deepfc.connectivity.compare_links` treats the people as the sample. It
# swaps the two hands within people in all 1,024 possible ways, and corrects the p-values for 210
# links in two bands.
#
# Choose your measure and bands before you look at the results. Nothing corrects for trying several.

options = {"bands": {"mu": (8, 13), "beta": (13, 30)}, "picks": "sensorimotor"}
kernels = [dfc.connectivity.gaussian_kernel(epochs, **options) for epochs in people]
table = dfc.connectivity.compare_links(kernels)
significant = table.query("p_value < 0.05")
print(significant[["source", "target", "band_name", "effect", "p_value", "higher_in"]].round(3))


def by_band(table):
    return {"Mu": table[table.band == "mu"], "Beta": table[table.band == "beta"]}


figure = dfc.viz.plot_links(by_band(table), info, vlim=(-3, 3))
# sphinx_gallery_thumbnail_number = 2

# %%
# The colour is Cohen's dz, the mean of the people's differences divided by their standard
# deviation. Red links are stronger for the left hand, and blue links for the right. So each hand
# makes the channels over the opposite hemisphere more similar. ``figure.savefig("links.pdf")``
# saves the figure.
#
# Coupling, or power?
# -------------------
# The warning above says why this is no evidence of coupling. The kernel is based on the distance
# between two signals, and that distance also shrinks when both signals become weaker. A movement
# does weaken the rhythms of the opposite hemisphere.
#
# To ask about coupling, we change three things:
#
# - We use :term:`wPLI`, which ignores activity that reaches two electrodes at the same instant. The
#   phase-locking value would not do, because it counts that activity.
# - ``induced=True`` subtracts each hand's :term:`evoked response`.
# - ``power=`` adjusts each link for the power of the channels.


def coupling(people):
    lags = [dfc.connectivity.wpli(epochs, induced=True, **options) for epochs in people]
    return dfc.connectivity.compare_links(lags, power=people)


dfc.viz.plot_links(by_band(coupling(people)), info, vlim=(-3, 3))

# %%
# No link is significant. The discs show the difference in each channel's power, which is lower
# opposite the moving hand, where the kernel was higher.
#
# Would coupling have been found?
# -------------------------------
# An empty figure means little unless the analysis can find something. So we add two artificial
# :term:`dipoles <dipole>` to every trial, beneath FC3 and CP4. In the left-hand trials, the second
# follows the first by 20 ms. Their power is the same for both hands, and each is half as large as
# its electrode's own rhythm. If your group misses such a link, raise ``strength``, and report the
# weakest link that is found.

link = {"band": (8, 30), "strength": 0.5, "where": "left", "keep_power": True, "dipoles": True}
planted = [
    prepare(dfc.datasets.plant_link(epochs, "FC3", "CP4", random_state=seed, **link))
    for seed, epochs in enumerate(recordings)
]
dfc.viz.plot_links(by_band(coupling(planted)), info, title="wPLI with a planted link, FC3 → CP4")

# %%
# The planted link is found. So are links between the neighbours of its two ends, because those
# electrodes see the same dipoles.
#
# We conclude that the kernel differs between the hands, as a change of power would make it. These
# data give no evidence of a change in coupling, although one of the planted size would have been
# found.
