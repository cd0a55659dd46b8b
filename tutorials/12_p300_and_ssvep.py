"""
P300 and SSVEP
==============

Many brain-computer interfaces use responses to visual stimuli, and not imagined movements. The
steps are the same as in :doc:`the first tutorial <01_decode_your_epochs>`, but each kind of
response needs its own methods. We decode one person's :term:`P300` and another's :term:`SSVEP`.

The recordings are real. By default, MOABB downloads subject 1 of its datasets ``BNCI2014_009`` (a
P300 speller) and ``Kalunga2016`` (SSVEP; Kalunga et al. 2016). If the environment variable
``MNE_DEEPFC_DATA`` names a folder that holds ``p300/sub-01-epo.fif`` or ``ssvep/sub-01-epo.fif``,
that file is read in place of the download. Our own such files hold a visual oddball task that the
authors of muse-lsl recorded with a Muse headband, and a copy of the same SSVEP dataset. The output
says which source was read, and your numbers depend on it.
"""

# %%
# Get the trials
# --------------
# For your own data, you need Epochs whose event names are the classes. This tutorial also uses a
# column ``session`` in their metadata, to test on a later session than it trains on. MOABB may warn
# that it uses a montage name that MNE has deprecated, which does not affect the results.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from moabb.datasets import BNCI2014_009, Kalunga2016
from moabb.paradigms import P300, SSVEP
from sklearn.metrics import ConfusionMatrixDisplay, RocCurveDisplay

import mne_deepfc as dfc

mne.set_log_level("warning")


def get_epochs(kind, dataset, paradigm, session_column):
    folder = os.environ.get("MNE_DEEPFC_DATA")
    file = Path(kind, "sub-01-epo.fif")
    if folder and (folder / file).exists():
        print(f"Reading {file} from MNE_DEEPFC_DATA")
        return mne.read_epochs(folder / file)
    print(f"Reading {dataset.code} through MOABB")
    epochs, labels, table = paradigm.get_data(dataset, subjects=[1], return_epochs=True)
    # MOABB names the events by their codes, and returns the names of the classes separately.
    epochs.event_id = dict(zip(labels.tolist(), epochs.events[:, 2].tolist(), strict=True))
    epochs.metadata = table.assign(session=table[session_column])
    return epochs


def split_sessions(epochs):
    is_last = (epochs.metadata["session"] == epochs.metadata["session"].max()).to_numpy()
    return epochs[~is_last], epochs[is_last]


# %%
# P300: find the rare stimulus
# ----------------------------
# The person watches a series of stimuli and waits for a rare one, the target. A target evokes a
# different response from the other stimuli. The response is small, so we first look at the
# averages.

p300 = get_epochs("p300", BNCI2014_009(), P300(), session_column="session")
print(p300)

smooth = p300.copy().filter(None, 20, method="iir")  # for the picture only
figure, panels = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for axes, name in zip(panels, ["NonTarget", "Target"], strict=True):
    axes.plot(smooth.times, smooth[name].get_data(units="uV").mean(axis=0).T, linewidth=1)
    axes.set(title=f"{name}, {len(smooth[name])} trials", xlabel="Time from the stimulus (s)")
panels[0].set_ylabel("Mean of each channel (µV)")
plt.show()

# %%
# Compare the two panels from about 0.3 s, where the targets should have a larger deflection. Its
# sign depends on where the electrodes and the reference lie.
#
# ``xdawn-ts`` is the standard method for such responses. It learns mixtures of the channels that
# bring out each class's average, and compares every trial with those averages. We fit it on the
# earlier sessions and test it on the last.

train, test = split_sessions(p300)
model = dfc.make("xdawn-ts").fit(train)

is_target = test.events[:, 2] == test.event_id["Target"]
p_target = model.predict_proba(test)[:, list(model.classes_).index("Target")]
print(f"Share of targets: {is_target.mean():.2f}")

figure, axes = plt.subplots(figsize=(4.5, 4.2), layout="constrained")
RocCurveDisplay.from_predictions(is_target, p_target, name="xdawn-ts", ax=axes)
axes.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=1)
axes.set(xlabel="Share of non-targets taken for targets", ylabel="Share of targets found")
plt.show()

# %%
# Only about one stimulus in six is a target, so always answering "NonTarget" would be over 80%
# accurate. That is why P300 decoding is scored by :term:`ROC-AUC`, the area under this curve. The
# dashed line is chance. Single trials are unreliable, so a speller repeats each stimulus and adds
# up the evidence.
#
# SSVEP: find the flicker
# -----------------------
# The person looks at one of three lights, which flicker at 13, 17 and 21 Hz, or at none of them.
# The visual cortex follows the light that the person looks at. We use 2 to 5 s after the cue, when
# the gaze has settled. MOABB counts this dataset's times from 2 s, and calls its sessions runs.

paradigm = SSVEP(events=["13", "17", "21", "rest"], n_classes=4, tmax=3)
ssvep = get_epochs("ssvep", Kalunga2016(), paradigm, session_column="run")
ssvep.crop(2, 5)
print(ssvep)

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
spectra = {name: ssvep[name].compute_psd("welch", 8, 40, n_fft=512) for name in ssvep.event_id}
for name in sorted(spectra):
    power = spectra[name].get_data().mean(axis=(0, 1))
    axes.plot(spectra[name].freqs, 10 * np.log10(power), label=name)
axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB)", xticks=[10, 13, 17, 21, 26, 34, 40])
axes.legend(title="Class", frameon=False)
plt.show()

# %%
# Look for a peak at each class's own frequency, or at twice that frequency. Not every flicker gives
# an equally clear peak.
#
# The methods read the frequencies from the class names, so name your events ``"13"`` or ``"13Hz"``.
#
# - ``cca`` chooses the frequency whose sinusoids correlate best with the trial. It learns only a
#   threshold for ``rest``.
# - ``ssvep-ts`` learns the covariance of the channels around each frequency.
# - ``kcs-fcnet`` with ``preset="ssvep"`` starts much as ``cca`` does, and then learns from the
#   trials.

train, test = split_sessions(ssvep)
names = {code: name for name, code in test.event_id.items()}
truth = [names[code] for code in test.events[:, 2]]
models = {
    "cca": dfc.make("cca"),
    "ssvep-ts": dfc.make("ssvep-ts"),
    "kcs-fcnet": dfc.make("kcs-fcnet", preset="ssvep", random_state=0),
}

figure, panels = plt.subplots(1, 3, figsize=(10, 3.5), layout="constrained")
for axes, (name, model) in zip(panels, models.items(), strict=True):
    predicted = model.fit(train).predict(test)
    ConfusionMatrixDisplay.from_predictions(truth, predicted, cmap="Blues", colorbar=False, ax=axes)
    axes.set_title(f"{name}: accuracy {model.score(test):.2f}")
plt.show()

# %%
# Each row counts the test trials of one class, and the correct ones lie on the diagonal. Chance is
# 0.25. One person's 32 test trials cannot rank the methods. For that, run a
# :doc:`benchmark <02_moabb_benchmark>` such as ``dfc.benchmark(datasets="Kalunga2016")``, which
# chooses the paradigm and the methods that suit the dataset.
