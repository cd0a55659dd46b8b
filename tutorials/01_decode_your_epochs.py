"""
Decode your own Epochs
======================

Score a method on ``mne.Epochs``, see when the classes differ, and keep the model.
"""

# %%
# The data
# --------
# The event names are the labels. The Epochs need no filtering, scaling or picking: each method does
# that itself. For real data, change the last line to ``epochs = mne.read_epochs("my-epo.fif")``.
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
from sklearn.model_selection import StratifiedKFold, cross_val_score

import mne_deepfc as dfc

mne.set_log_level("warning")
epochs = dfc.datasets.simulate_imagery(80, skill=0.7, tmin=-1.5, tmax=4.0)

# %%
# An honest score
# ---------------
# A method is a scikit-learn estimator. Compare it with a baseline on the same folds.
task = epochs.copy().crop(0, 3)
y = task.events[:, 2]
folds = StratifiedKFold(5, shuffle=True, random_state=0)
scores = {
    name: cross_val_score(dfc.make(name, random_state=0), task, y, cv=folds, scoring="roc_auc")
    for name in ["csp-lda", "ts-lr", "kcs-fcnet"]
}

figure, axes = plt.subplots(figsize=(6, 2.4), layout="constrained")
for row, (name, values) in enumerate(scores.items()):
    axes.plot(values, [row] * len(values), "o", alpha=0.5)
    print(f"{name}: {values.mean():.2f}")
axes.axvline(0.5, color="black", linestyle="--", linewidth=1)
axes.set_yticks(range(len(scores)), list(scores))
axes.set(xlabel="ROC-AUC of each fold", xlim=(0.4, 1.02), ylim=(-0.5, 2.5))
plt.show()

# %%
# When do the classes differ?
# ---------------------------
# Before the cue the score should be at chance. If it is not, see the :doc:`audit </audit>`.
accuracy = dfc.estimators.score_over_time(dfc.make("ts-lr"), epochs, window=1.0, step=0.25)
dfc.viz.plot_sliding_accuracy(accuracy, chance=0.5)

# %%
# Keep the model
# --------------
# The file holds no code, so it is safe to share. Channels are matched by name, in any order.
split = 3 * len(task) // 4
model = dfc.make("kcs-fcnet", random_state=0).fit(task[:split])
with TemporaryDirectory() as folder:
    dfc.save(model, Path(folder) / "subject.dfc")
    model = dfc.load(Path(folder) / "subject.dfc")

later = task[split:].reorder_channels(task.ch_names[::-1])
print(model.predict(later)[:4])
print(f"Accuracy on the later trials: {model.score(later):.2f}")
