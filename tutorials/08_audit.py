"""
Is the score real?
==================

Three simulated recordings all decode well, but only one because of the motor cortex. The audit
tells them apart, and notices when the hands are swapped.
"""

# %%
# A motor effect
# --------------
# For real data, replace ``motor`` by one subject's ``mne.Epochs``, in the order of recording and
# starting a second before the cue. Few folds and permutations keep this page quick; leave them at
# their defaults for real work.
import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.ndimage import gaussian_filter1d

import mne_deepfc as dfc

mne.set_log_level("warning")
names = ["Fp1", "Fp2", "F7", "F8", "FC3", "FC4", "C3", "C4"]
model = dfc.make("csp-lda", n_filters=4)
quick = {"n_splits": 3, "n_permutations": 19}

motor = dfc.datasets.simulate_imagery(60, skill=0.8, ch_names=names, tmin=-1)
audits = {"Motor effect": dfc.audit(model, motor, **quick)}
print(audits["Motor effect"])

# %%
# Eye movements
# -------------
# This subject has no motor effect, but looks at the cue, which appears on the left or the right.
# The edges of that step reach well into the beta band.
idle = dfc.datasets.simulate_imagery(60, skill=0, ch_names=names, tmin=-1)
step = 2e-4 * ((idle.times > 0.3) & (idle.times < 1.5))
left = [0.6, -0.2, 1.0, -0.4, 0.03, -0.01, 0.01, 0.0]
right = [-0.2, 0.6, -0.4, 1.0, -0.01, 0.03, 0.0, 0.01]
gains = np.where(idle.events[:, 2:] == idle.event_id["left_hand"], left, right)
eyes = idle.copy().apply_function(lambda x: x + gains[..., None] * step, channel_wise=False)

audits["Eye movements"] = dfc.audit(model, eyes, **quick)
print(audits["Eye movements"])

# %%
# Drift and blocks
# ----------------
# Here each electrode's gain wanders, and the labels come in blocks of ten. Shuffled folds test on
# the neighbours of training trials, so the model only has to recognise the time. A drift is in
# every channel and before the cue too, so it can raise several flags.
wander = gaussian_filter1d(np.random.default_rng(0).standard_normal((60, 8)), 5, axis=0)
gains = np.exp(0.4 * wander / wander.std(axis=0))
drift = idle.copy().apply_function(lambda x: x * gains[..., None], channel_wise=False)

audits["Drift and blocks"] = dfc.audit(model, drift, np.arange(60) // 10 % 2, **quick)
print(audits["Drift and blocks"])

# %%
# Swapped hands
# -------------
# A classifier learns swapped labels as well as true ones. But moving a hand lowers mu and beta
# power over the opposite hemisphere, and the audit checks that without a model.
names_swapped = {"left_hand": "right_hand", "right_hand": "left_hand"}
audits["Swapped hands"] = dfc.audit(model, motor, class_names=names_swapped, **quick)
print(*audits["Swapped hands"].findings)

# %%
# Side by side
# ------------
# The first bar is what a benchmark would report.
figure, panels = plt.subplots(1, 4, figsize=(12, 3.4), sharey=True, layout="constrained")
for axes, (title, table) in zip(panels, audits.items(), strict=True):
    colours = np.where(table["status"] == "flagged", "#D55E00", "#0072B2")
    bars = axes.barh(table["check"], table["score"].fillna(0), color=colours)
    axes.bar_label(bars, table["status"], padding=3)
    axes.axvline(0.5, color="black", linestyle="--", linewidth=1, zorder=0)
    axes.set(title=title, xlabel="ROC-AUC", xlim=(0, 1.35), xticks=[0, 0.5, 1])
panels[0].invert_yaxis()
plt.show()
