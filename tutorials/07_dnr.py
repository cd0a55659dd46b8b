"""
Predict skill from resting EEG
==============================

Can a minute of rest tell who will control a motor-imagery BCI? DNR treats each *subject* as one
sample. Here it meets a simulated cohort in which the answer is planted, and then scores that have
nothing to do with the recordings.
"""

# %%
# A cohort
# --------
# Skill follows the mu-band coupling of two sources beneath C3 and C4, which explains 80% of its
# variance. For real data, replace the last line by a mapping from subject to resting Epochs or Raw,
# and another from subject to score.
import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.evaluation import cluster_skill, leave_one_subject_out, plot_skill, skill_summary

mne.set_log_level("warning")
rest, scores = dfc.datasets.simulate_cohort(40, explained=0.8)

# %%
# Leave one subject out
# ---------------------
# Features involve no learning, so we compute them once. They stand in for the recordings from here
# on. The summary puts DNR beside ridge regression on the same features, the paper's lines on the
# channels' average and on the best channel, and predicting the mean. That last baseline correlates
# at −1 with the truth: its *squared* correlation is perfect.
dnr = dfc.make("dnr", random_state=0)
features = dnr.extract(rest)
results = leave_one_subject_out(dnr, features, scores).assign(pipeline="dnr")
print(skill_summary(results).drop(columns="note").round(4).to_string(index=False))

# %%
# What failure looks like
# -----------------------
# With shuffled scores, the predictions no longer follow the diagonal. The bars are the spread of
# Monte Carlo dropout. They are far shorter than the errors, so take the RMSE as the error to expect
# for a new subject.
shuffled = np.random.default_rng(0).permutation(scores)
control = leave_one_subject_out(dnr, features, shuffled).assign(pipeline="dnr, shuffled scores")
plot_skill(pd.concat([results, control]))

# %%
# Where the model looks
# ---------------------
# Relevance is worth reading only once a model predicts held-out subjects. It finds the planted band
# and the electrodes around the two sources.
dnr.fit(features, scores)
dnr.plot_relevance()

# %%
# A new subject
# -------------
newcomer, truth = dfc.datasets.simulate_cohort(1, random_state=1)
mean, std = dnr.predict(newcomer, return_std=True)
print(f"Predicted {mean[0]:.2f} (model s.d. {std[0]:.2f}), true {truth[0]:.2f}")

# %%
# Skill groups
# ------------
# k-means describes the cohort, with the number of groups that has the best silhouette. The groups
# need the true scores, so they cannot help to predict them.
groups = cluster_skill(scores)
print(groups.centres.round(2).to_frame().assign(n_subjects=groups.labels.value_counts()))

# %%
# On a MOABB dataset
# ------------------
# ``SkillEvaluation`` measures each subject's skill with a classifier and cuts the rest from the
# same recordings::
#
#     from moabb.datasets import PhysionetMI
#     from moabb.paradigms import LeftRightImagery
#
#     evaluation = dfc.SkillEvaluation(LeftRightImagery(), [PhysionetMI()], random_state=42)
#     skill_summary(evaluation.process({"dnr": dfc.make("dnr")}))
#
# ``dfc.datasets.SimulatedCohort()`` can stand in for the dataset, and needs no download.
