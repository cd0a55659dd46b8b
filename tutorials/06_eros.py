"""
EROS CNN: decode fast optical signals
=====================================

The event-related optical signal (:term:`EROS`) is a small, fast change in how near-infrared light
passes through active cortex. :doc:`The EROS CNN </methods/eros-cnn>` is a convolutional network
that classifies single trials of it. Here we go from a continuous recording to a decision between
the left and the right hand, and then ask where and when the network found its evidence.

**The recording is simulated**, because the paper's data is private and neither MNE nor MOABB offers
such a dataset. We have tested no real EROS recording, so the scores on this page say nothing about
real ones.
"""

# %%
# The recording
# -------------
# Sixteen light sources and sixteen detectors make 256 pairs. For each pair, the instrument measures
# how much light arrives, and its phase, which tells how late it arrives. The simulated person
# presses a key 240 times, with the left or the right hand.
#
# For your own files from an ISS Imagent, replace the simulation by these lines, where ``montage``
# holds the positions of your sources and detectors::
#
#     from mne_deepfc.methods.eros.selection import set_positions
#
#     raw = mne.concatenate_raws([mne.io.read_raw_boxy(path) for path in paths])
#     raw = set_positions(raw, montage)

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
# Choose the usable pairs
# -----------------------
# One function runs all the preprocessing, but we first look at two of its steps on one minute of
# data. ``select_channels`` marks a pair as bad if it is too near, too far, too noisy or too dark.
#
# The good pairs are later averaged into *voxels*, the cells of a grid over each motor cortex. The
# table shows that all 42 voxels of each hemisphere are covered, by about eight pairs each.

minute = select_channels(raw.copy().crop(0, 60))
print(voxel_quality(minute).round(2).to_string())

# %%
# Remove the pulse
# ----------------
# The heartbeat is much larger than the brain's signal. ``correct_pulse`` estimates its waveform and
# subtracts it. Before that, we convert the phase to a delay in picoseconds.

before = demean_blocks(phase_to_picoseconds(unwrap_phase(minute)))
after = correct_pulse(before)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for label, recording in {"before": before, "after": after}.items():
    left.plot(recording.times[400:700], recording.get_data("S1_D1 Ph")[0, 400:700], label=label)
    spectrum = recording.compute_psd(picks="S1_D1 Ph", n_fft=256)
    right.semilogy(spectrum.freqs, spectrum.get_data()[0])
left.set(xlabel="Time (s)", ylabel="Delay (ps)", title="Phase of one pair")
right.set(xlabel="Frequency (Hz)", ylabel="Power (ps²/Hz)", title="Its spectrum")
figure.legend(loc="outside right upper")
plt.show()

# %%
# The peaks at the heart rate and its multiples are gone, and the rest of the spectrum is unchanged.
#
# Fit and score
# -------------
# ``preprocess`` runs all the steps on the whole recording. It returns Epochs with 84 voxels as
# their channels, and 56 samples around each key press. We fit on the first two thirds of the
# trials.

epochs = preprocess(raw, picks="fnirs_fd_phase", montage_name="A")
split = 2 * len(epochs) // 3
train, test = epochs[:split], epochs[split:]
clf = dfc.make("eros-cnn", random_state=0).fit(train)
print(f"Accuracy on {len(test)} held-out trials: {clf.score(test):.2f}")

# %%
# Where and when
# --------------
# ``attribute`` uses DeepLIFT, a method that divides each decision of a network among its inputs. In
# the figure, each row is a voxel, with the left hemisphere in the upper half. Red is evidence for
# the right hand, and blue for the left. The panels group the trials by hand and by the network's
# confidence.

relevance = clf.attribute(test)
figure = plot_relevance(relevance)

# %%
# The evidence lies about 0.18 s after the key press, in the hemisphere opposite the hand. The next
# figure shows that moment on the grid, seen from above.

figure = plot_voxels(relevance, times=0.179)

# %%
# The simulated response lies at x = ±40 mm and y = 10 mm, and the network has found both places.
#
# Combine several montages
# ------------------------
# A person may be recorded with several *montages*, or layouts of the sources and detectors. Voxels
# give every montage the same channels, so the trials can be combined. ``evaluate_schemes`` compares
# the paper's three ways to do so:
#
# - ``best-montage`` trains on each montage alone.
# - ``cross-montage`` trains on all trials together.
# - ``pre-train`` trains on the other montages first, and then on the montage itself.
#
# We use few trials, passes and folds to keep this quick.

other = dfc.datasets.simulate_optical_raw(100, montage="D")
montages = [epochs[:100], preprocess(other, picks="fnirs_fd_phase", montage_name="D")]
quick = dfc.make("eros-cnn", max_epochs=15, learning_rate=1e-2)
table = evaluate_schemes(quick, montages, n_splits=2).query("selected")
columns = ["scheme", "montage", "n_test", "accuracy", "accuracy_low", "accuracy_high"]
print(table[columns].round(2).to_string(index=False))

# %%
# Each row has the montage that did best on the validation trials, and its accuracy on separate test
# trials. The 95% intervals overlap widely, so such a small test set cannot tell the schemes apart.
