"""
Decode fast optical signals
===========================

A frequency-domain instrument measures how much light crosses the head, and how late it arrives.
This tutorial takes such a recording to a left-or-right decision on single trials, and then asks
where and when the network found its evidence. The recording is simulated: its scores say nothing
about real ones.
"""

# %%
# A recording
# -----------
# Sixteen sources and sixteen detectors make 256 pairs, each with DC intensity, AC amplitude and
# phase. For your own data, replace the simulation by::
#
#     raw = mne.concatenate_raws([mne.io.read_raw_boxy(path) for path in blocks])
#     raw = set_positions(raw, montage)  # from mne_deepfc.methods.eros.selection

import matplotlib.pyplot as plt
import mne

import mne_deepfc as dfc
from mne_deepfc.methods.eros.pipeline import preprocess
from mne_deepfc.methods.eros.plots import plot_relevance, plot_voxels
from mne_deepfc.methods.eros.preprocessing import demean_blocks, phase_to_picoseconds, unwrap_phase
from mne_deepfc.methods.eros.pulse import correct_pulse
from mne_deepfc.methods.eros.schemes import evaluate_schemes
from mne_deepfc.methods.eros.selection import select_channels
from mne_deepfc.methods.eros.voxels import voxel_quality

mne.set_log_level("warning")
raw = dfc.datasets.simulate_optical_raw(240, montage="A")

# %%
# One step at a time
# ------------------
# Each step returns a new object. On the first minute, selection marks the pairs that are too near,
# too far, too noisy or too dark as bad. The others cover the voxel grids like this:

minute = select_channels(raw.copy().crop(0, 60))
print(voxel_quality(minute).round(2).to_string())

# %%
# The heartbeat towers over the rest of the signal until it is fitted and subtracted.

before = demean_blocks(phase_to_picoseconds(unwrap_phase(minute)))
after = correct_pulse(before)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for label, recording in {"recorded": before, "corrected": after}.items():
    left.plot(recording.times[400:700], recording.get_data("S1_D1 Ph")[0, 400:700], label=label)
    spectrum = recording.compute_psd(picks="S1_D1 Ph", n_fft=256)
    right.semilogy(spectrum.freqs, spectrum.get_data()[0])
left.set(xlabel="Time (s)", ylabel="Delay (ps)", title="Phase of one pair")
right.set(xlabel="Frequency (Hz)", ylabel="Power (ps²/Hz)", title="Its spectrum")
figure.legend(loc="outside right upper")
plt.show()

# %%
# From Raw to score
# -----------------
# ``preprocess`` runs every step. The result has 84 voxels and 56 samples around each key press.

epochs = preprocess(raw, picks="fnirs_fd_phase", montage_name="A")
split = 2 * len(epochs) // 3
train, test = epochs[:split], epochs[split:]
clf = dfc.make("eros-cnn", random_state=0).fit(train)
print(f"Accuracy on {len(test)} held-out trials: {clf.score(test):.2f}")

# %%
# Where and when
# --------------
# DeepLIFT shares out each decision over voxels and times. Red speaks for the right hand, and blue
# for the left. The response was planted 179 ms after the key press, at x = ±40 mm and y = 10 mm.

relevance = clf.attribute(test)
figure = plot_relevance(relevance)

# %%

figure = plot_voxels(relevance, times=0.179)

# %%
# Several montages
# ----------------
# Voxels give every montage the same channels, so their trials can be pooled. Montage D lies far
# from the response. To keep this short, there are few trials, passes and folds; the paper has five
# folds. The intervals show how little a test set of this size can tell.

other = dfc.datasets.simulate_optical_raw(100, montage="D")
montages = [epochs[:100], preprocess(other, picks="fnirs_fd_phase", montage_name="D")]
quick = dfc.make("eros-cnn", max_epochs=15, learning_rate=1e-2)
print(evaluate_schemes(quick, montages, n_splits=2).round(2).to_string(index=False))
