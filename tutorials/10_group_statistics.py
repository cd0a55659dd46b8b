"""
From EDF files to a group figure
================================

Ten people open and close their left or right fist. Which links differ between the two hands, and
is that a change of coupling? The recordings are real: PhysioNet's EEG Motor Movement/Imagery
dataset (Schalk et al. 2004; Goldberger et al. 2000). MNE downloads about 75 MB once, unless the
files are in the folder that ``MNE_DATASETS_EEGBCI_PATH`` names.
"""

# %%
# Read the recordings
# -------------------
# Neighbouring electrodes see the same sources, and all share the reference. The surface Laplacian
# reduces both kinds of false link.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci

import mne_deepfc as dfc

mne.set_log_level("error")
folder = None  # or the folder that holds MNE-eegbci-data


def read(subject):
    paths = eegbci.load_data(subject, [3, 7, 11], path=folder, update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
    eegbci.standardize(raw)
    raw.set_montage("standard_1005")
    raw.annotations.rename({"T1": "left", "T2": "right"})
    return mne.Epochs(raw, event_id=["left", "right"], tmin=-0.5, tmax=3.5, preload=True)


recordings = [read(subject) for subject in range(1, 11)]

# %%
# The cue is lateral too
# ----------------------
# The cue appears on the left or the right of the screen, so anything that follows it differs
# between the classes. The voltage between F7 and F8, beside the eyes, shows that people look at it.
# We leave out the first half second, which holds the response to the cue, and test only the 21
# sensorimotor channels, above 8 Hz. The gaze lasts longer, so it remains a possible cause.
_, axes = plt.subplots(figsize=(6, 3), layout="constrained")
for hand in ("left", "right"):
    f7, f8 = np.mean([x[hand].average(["F7", "F8"]).data for x in recordings], axis=0)
    axes.plot(recordings[0].times, 1e6 * (f7 - f8), label=hand)
axes.set(xlabel="Time from the cue (s)", ylabel="F7 − F8 (µV)")
axes.legend(frameon=False)
plt.show()


def prepare(epochs):
    return mne.preprocessing.compute_current_source_density(epochs).crop(0.5, 3.5)


people = [prepare(epochs) for epochs in recordings]
info = people[0].info

# %%
# Which links differ?
# -------------------
# Each person gives one container, with a matrix per trial and band. The test swaps the two hands
# within people, in all 1,024 ways, and corrects over 210 pairs and two bands. Choose the measure,
# the bands and the correction before you look: nothing corrects for trying several.
options = {"bands": {"mu": (8, 13), "beta": (13, 30)}, "picks": "sensorimotor"}
kernels = [dfc.connectivity.gaussian_kernel(epochs, **options) for epochs in people]
table = dfc.connectivity.compare_links(kernels)
print(table.query("p_value < 0.05").round(3))


def by_band(table):
    return {"Mu": table[table.band == "mu"], "Beta": table[table.band == "beta"]}


figure = dfc.viz.plot_links(by_band(table), info, vlim=(-3, 3))
# figure.savefig("links.pdf")

# %%
# Coupling, or power?
# -------------------
# The significant links are stronger over the hemisphere opposite the moving hand. But heed the
# warning. The kernel measures the distance between two signals, which also shrinks when both become
# weaker, and a movement weakens the rhythms of that hemisphere. The phase-locking value would be no
# control: it also counts zero lag, so one source that fades alters it wherever that source is seen.
#
# To ask about coupling, take a measure that ignores zero lag, such as wPLI. Remove each hand's
# evoked response with ``induced=True``, and adjust for the power of each link's ends with
# ``power``. The discs show the effect on each channel's power, which falls where the kernel rose.


def coupling(people):
    lags = [dfc.connectivity.wpli(epochs, induced=True, **options) for epochs in people]
    return dfc.connectivity.compare_links(lags, power=people)


dfc.viz.plot_links(by_band(coupling(people)), info, vlim=(-3, 3))

# %%
# Would coupling have been found?
# -------------------------------
# No link remains, but that means little unless the analysis can find something. So we add two
# dipoles to every trial, beneath FC3 and CP4. In the left-hand trials the second follows the first
# by 20 ms, and their power is the same for both hands. The link is found, but not alone, since the
# neighbouring electrodes see the same dipoles.
#
# So these data show that the kernel differs between the hands, as a change of power would make it.
# They give no evidence of a change in coupling, though one of the planted size would have shown.
link = {"band": (8, 30), "where": "left", "keep_power": True, "dipoles": True}
planted = [
    prepare(dfc.datasets.plant_link(epochs, "FC3", "CP4", random_state=seed, **link))
    for seed, epochs in enumerate(recordings)
]
dfc.viz.plot_links(by_band(coupling(planted)), info, title="wPLI with a planted link, FC3 → CP4")
