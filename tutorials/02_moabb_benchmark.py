"""
Compare methods through MOABB
=============================

Score three methods on the same folds, resume the run, and compare them subject by subject. The data
is simulated, so these scores say nothing about real recordings.
"""

# %%
# Run a benchmark
# ---------------
# For real data, use ``dataset = "PhysionetMI"``, which MOABB downloads, and pass
# ``subjects=range(1, 11)``. For your own, use ``dfc.datasets.EpochsDataset({1: epochs_1, ...})``.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne

import mne_deepfc as dfc

mne.set_log_level("warning")
dataset = dfc.datasets.SimulatedMotorImagery(n_subjects=6, n_sessions=1, n_trials=40)
folder = tempfile.TemporaryDirectory()
options = {"channels": "sensorimotor", "out": folder.name}

results = dfc.benchmark(["ts-lr", "csp-lda"], dataset, **options)
print(results[["subject", "pipeline", "score", "time"]].head())

# %%
# Add a method
# ------------
# The folder holds each finished unit, so only the new method runs. An interrupted run resumes in
# the same way.
results = dfc.benchmark(["kcs-fcnet", "ts-lr", "csp-lda"], dataset, **options)
print(f"{results.attrs['reused']} units were already done.")
summary = dfc.evaluation.score_summary(results)
print(summary.drop(columns="dataset").round(3))

# %%
# Compare subject by subject
# --------------------------
# Subjects differ more than methods do, so the intervals overlap. Each grey line is one subject: a
# method is better only if most lines agree.
scores = results.pivot(index="pipeline", columns="subject", values="score").loc[summary["pipeline"]]
figure, axes = plt.subplots(layout="constrained")
axes.plot(scores.index, scores.to_numpy(), ".-", color="0.75")
error = [summary["score"] - summary["low"], summary["high"] - summary["score"]]
axes.errorbar(summary["pipeline"], summary["score"], error, fmt="o", capsize=5, zorder=3)
axes.axhline(0.5, color="black", linestyle="--", linewidth=1)
axes.set(ylabel="ROC-AUC", title="Simulated subjects, and their mean with its 95% interval")
plt.show()

# %%
# The folder
# ----------
# ``report.html`` has the paired statistics and the links across subjects. ``predictions.csv`` has
# each trial's prediction, from which come sensitivity and specificity.
print(sorted(path.name for path in Path(folder.name).glob("[a-z]*")))
print(dfc.evaluation.confusion_summary(folder.name).drop(columns="dataset").round(2).to_string())

# %%
# How many trials are needed?
# ---------------------------
# A learning curve fits on a few trials per class, and tests on a fifth of the session.
curve = dfc.benchmark(
    ["kcs-fcnet", "ts-lr"], dataset, channels="sensorimotor", learning_curve=[2, 5, 15]
)
means = dfc.evaluation.score_summary(curve)
axes = means.pivot(index="data_size", columns="pipeline", values="score").plot(marker="o")
axes.set(xlabel="Training trials", ylabel="ROC-AUC", ylim=(0.5, 1), title="Simulated subjects")
plt.show()

# %%
# MOABB on its own
# ----------------
# The methods are ordinary MOABB pipelines, and MOABB's evaluation gives the same score.
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery

evaluation = WithinSessionEvaluation(
    LeftRightImagery(channels=list(dfc.trials.SENSORIMOTOR)),
    [dfc.datasets.SimulatedMotorImagery(n_subjects=1, n_sessions=1, n_trials=40)],
    random_state=42,
    hdf5_path=Path(folder.name) / "moabb",
    return_epochs=True,
)
plain = evaluation.process(dfc.moabb_pipelines("ts-lr"))
print(f"MOABB: {plain['score'][0]:.3f}, benchmark: {scores.loc['ts-lr', '1']:.3f}")
folder.cleanup()
