"""
Cortico-muscular dependence with FMCA-T
=======================================

Learn what EEG and EMG share, test it, find where and when it arises, and decode
movements from the EEG alone. Everything here is simulated.
"""

# %%
# Three movements, each driven from 1 to 2 s by a source beneath FCz, C3 or C4. For a recording,
# replace the simulator with ``mne.read_epochs("movements-epo.fif")``. If its EMG channels are not
# of type "emg", name them: ``dfc.FMCA(emg=["EMG1", "EMG2"])``.

import mne

import mne_deepfc as dfc
from mne_deepfc.methods.fmca import comparison, plots

mne.set_log_level("warning")
epochs = dfc.datasets.simulate_movement(360)
split = 2 * len(epochs) // 3
train, test = epochs[:split], epochs[split:]

# %%
# How much is shared?
# -------------------
# FMCA compares trials of the same movement, so what the movements themselves explain does not count
# (``within_classes=False`` would add two eigenvalues near 1 for them). What remains is the effort
# of each trial and, within trials, the drive's envelope and its phase. All eigenvalues are lower
# bounds, from held-out trials.

fmca = dfc.FMCA(random_state=0).fit(train)
print(fmca.components_.round(2))
plots.plot_spectrum(fmca, test)
print(f"p = {fmca.permutation_test(test).pvalue}")

# %%
# With the drive cut off from the muscles, nothing is found. The test says what it did not look for.

control = dfc.datasets.simulate_movement(120, coupling=0)
print(dfc.FMCA(random_state=0).fit(control[:80]).permutation_test(control[80:]))

# %%
# Would a steady hold's weak coherence have been found? Plant one and see; this works on your own
# recordings too. FMCA is told neither the band nor the delay.

planted = dfc.datasets.plant_coupling(control, "C3", "flexor", strength=0.15, band=(15, 25))
hold = dfc.FMCA(random_state=0).fit(planted[:80])
print(hold.components_.round(2))
print(hold.permutation_test(planted[80:]).pvalue, hold.channel_dependence(planted[80:]).get_peak())

# %%
# What is shared?
# ---------------
# The eigenfunctions of the EEG still fall into the three movements. The density ratio says how much
# more likely a trial's EEG and EMG are together than apart, given its movement.

plots.plot_embedding(fmca, test, by="movement")
plots.plot_density_ratio(fmca, test, by="movement")

# %%
# Where and when?
# ---------------
# The figure draws ``fmca.channel_dependence(test)`` and ``fmca.temporal_dependence(test)``, which
# are ``mne.Evoked`` objects. So strong a drive shows in the electrodes between the sources too.

plots.plot_maps(fmca, test[:60])

# %%
# Beside coherence
# ----------------
# Most of the drive modulates the muscles' broadband activity. Coherence sees only the small linear
# part; mutual information between the trials' beta powers sees more.

picks = ["FCz", "C3", "C4", "Oz"]
print(comparison.coherence(test, picks=picks).round(2))
print(comparison.mutual_information(test, picks=picks, band=(13, 30)).round(2))

# %%
# Decoding from EEG alone
# -----------------------
# The classifier needs the EMG only in ``fit``. It trains a small network, which
# ``max_epochs=0`` leaves untrained.

eeg = test.copy().pick("eeg")
for passes in (100, 0):
    classifier = dfc.make("fmca-t", max_epochs=passes, random_state=0).fit(train)
    print(f"Accuracy after at most {passes} passes: {classifier.score(eeg):.2f}")
