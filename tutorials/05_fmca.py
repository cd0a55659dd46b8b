"""
FMCA-T: what do EEG and muscles share?
======================================

:doc:`FMCA </methods/fmca-t>`, the functional maximal correlation algorithm, measures how two sets
of signals depend on each other, here EEG and :term:`EMG`. Unlike :term:`coherence`, it can find
dependence that is not linear, and it needs no frequency band. The default ``FMCA``, which we use,
computes fixed features and does not train the paper's networks.

**All muscle signals on this page are simulated.** The paper's dataset is too large for a tutorial,
and we have tested no real recording with coupling between brain and muscle. The first part plants a
coupling in real EEG, from subject 1 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et
al. 2004; Goldberger et al. 2000). In the second part, the EEG is simulated too.
"""

# %%
# Real EEG and an unrelated muscle
# --------------------------------
# FMCA takes Epochs that hold both EEG and EMG channels. We add a channel of random noise to the
# recording, as a muscle that has nothing to do with the brain. If your own EMG channels do not have
# the type ``"emg"``, name them, as in ``dfc.FMCA(emg=["EMG1", "EMG2"])``.
#
# Any two signals look dependent in the trials that a model was fitted on. So we fit on 60 trials
# and test on the other 30.

import mne
import numpy as np
from mne.datasets import eegbci

import mne_deepfc as dfc
from mne_deepfc.methods.fmca import comparison, plots

mne.set_log_level("warning")
paths = eegbci.load_data(1, [3, 4, 7, 8, 11, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(path, preload=True) for path in paths])
eegbci.standardize(raw)

noise = 20e-6 * np.random.default_rng(0).standard_normal((1, raw.n_times))
muscle = mne.io.RawArray(noise, mne.create_info(["muscle"], raw.info["sfreq"], "emg"))
raw.add_channels([muscle], force_update_info=True)
unrelated = mne.Epochs(raw, event_id=["T1", "T2"], tmin=0.5, tmax=3.5, baseline=None, preload=True)

fmca = dfc.FMCA(random_state=0).fit(unrelated[:60])
print(f"p = {fmca.permutation_test(unrelated[60:]).p_value:.3f}")

# %%
# The test finds no dependence, which is correct.
#
# Plant a weak coupling
# ---------------------
# Now we add some of C3's activity from 15 to 25 Hz to the muscle, so that their squared coherence
# is 0.15. FMCA is told neither the channel nor the band. You can do the same with your own
# recording, to learn whether a coupling of this size would be found in it.

planted = dfc.datasets.plant_coupling(unrelated, "C3", "muscle", strength=0.15, band=(15, 25))
fmca = dfc.FMCA(random_state=0).fit(planted[:60])
print(f"p = {fmca.permutation_test(planted[60:]).p_value:.3f}")
print(fmca.components_.round(2))
print("Strongest channel:", fmca.channel_dependence(planted[60:]).get_peak()[0])
plots.plot_maps(fmca, planted[60:])

# %%
# FMCA splits the dependence into components. Each has an *eigenvalue*, which is a squared
# correlation between a feature of the EEG and a feature of the EMG: 0 means independent, and 1
# means fully dependent. Here FMCA finds one component, and its eigenvalue and band are close to
# those that we planted. The map peaks at C3 and spreads to the channels that share C3's signal. The
# coupling lasts through the whole trial, so the time course has no single peak.
#
# Several kinds of dependence
# ---------------------------
# The rest of this page uses a simulation of three arm movements, with four muscles. Each movement
# is driven from 1 to 2 s after the cue, by a source beneath FCz, C3 or C4.

epochs = dfc.datasets.simulate_movement(360)
train, test = epochs[:240], epochs[240:]
fmca = dfc.FMCA(random_state=0).fit(train)
print(fmca.components_.round(2))
plots.plot_spectrum(fmca, test)

# %%
# The column ``kind`` says what each component is:
#
# - ``trial``: trials with a stronger brain signal also have a stronger muscle signal.
# - ``envelope``: the two signals have bursts at the same moments within a trial.
# - ``phase``: the two signals are coherent from ``fmin`` to ``fmax``.
#
# In the figure, the eigenvalues of the training trials are too high, and those of new trials agree
# with the held-out ones that the table reports. FMCA compares only trials of the same movement, so
# a mere difference between the movements does not count as dependence.
#
# Where and when?
# ---------------

plots.plot_maps(fmca, test[:60])

# %%
# The dependence lies between 1 and 2 s, as simulated. On the scalp it peaks at FCz and spreads
# towards C3 and C4, so the map does not separate the three sources.
#
# For comparison, here is the ordinary coherence of four channels with each muscle. It shows the
# linear part of the same dependence, and little at Oz, which is far from the sources.

print(comparison.coherence(test, picks=["FCz", "C3", "C4", "Oz"]).round(2))

# %%
# Decode movements from the EEG alone
# -----------------------------------
# The EEG features that FMCA learns are called *eigenfunctions*. In this figure each dot is a test
# trial, placed by its eigenfunctions. The trials fall into the three movements.

plots.plot_embedding(fmca, test, by="movement")

# %%
# The classifier ``fmca-t`` builds on such features. It needs the EMG only for fitting, and then
# predicts from the EEG. The accuracy below is that of an easy simulation, and says nothing about
# real recordings.

classifier = dfc.make("fmca-t", random_state=0).fit(train)
print(f"Accuracy: {classifier.score(test.copy().pick('eeg')):.2f}")
