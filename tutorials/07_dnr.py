"""
DNR: predict skill from resting EEG
===================================

Some people control a motor-imagery interface well, and others hardly at all. Can a short recording
at rest tell them apart beforehand? :doc:`DNR </methods/dnr>`, deep neural regression, predicts a
person's skill from the connectivity of their resting EEG. One sample is one *person*, and not one
trial.

**The people on this page are simulated.** The question needs dozens of people, which is too large a
download for a tutorial, and only a simulation tells us the right answer. We have shown that DNR
predicts skill only in simulations. The last section says how to run it on real data.
"""

# %%
# Simulate a cohort
# -----------------
# Each of 40 people has a resting recording and a skill, such as the accuracy that a decoder reaches
# for them. In this simulation, skill depends on the mu-band coupling between two sources beneath C3
# and C4. That coupling explains 80% of the variance of skill.
#
# For your own data, ``rest`` is a list with one Raw or Epochs for each person, and ``scores`` has
# one number for each.

import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.evaluation import leave_one_subject_out, plot_skill, skill_summary

mne.set_log_level("warning")
rest, scores = dfc.datasets.simulate_cohort(40, explained=0.8)

# %%
# Predict each person from the others
# -----------------------------------
# ``extract`` computes each person's connectivity. It learns nothing, so we can do it once for
# everyone. ``leave_one_subject_out`` then predicts each person with a model that was fitted on the
# other 39.

dnr = dfc.make("dnr", random_state=0)
features = dnr.extract(rest)
results = leave_one_subject_out(dnr, features, scores).assign(pipeline="dnr")
print(skill_summary(results).drop(columns="note").round(3).to_string(index=False))

# %%
# Read ``r2`` first. It is the share of the variance of skill that the predictions explain, and 0 is
# no better than the mean. ``mae`` and ``rmse`` are errors in the unit of the skill. Here DNR
# explains more than half of the variance, and beats three simpler models of the same features,
# which :doc:`/skill` describes.
#
# The last row shows a trap. It predicts each person by the mean of the others, which is lower
# whenever that person's skill is higher. Its correlation ``r`` is therefore −1, and squaring that
# would give a perfect score to a useless model.
#
# What failure looks like
# -----------------------
# We repeat the analysis with the scores shuffled among the people, so that there is nothing to
# find.

shuffled = np.random.default_rng(0).permutation(scores)
control = leave_one_subject_out(dnr, features, shuffled).assign(pipeline="dnr, shuffled scores")
plot_skill(pd.concat([results, control]))

# %%
# On the left, the predictions follow the diagonal. On the right, the model predicts about the mean
# for everyone. The vertical bars show how much the network's output varies under dropout. They are
# far shorter than the true errors, so use the ``rmse`` as the error to expect for a new person.
#
# Which links predict skill?
# --------------------------
# Ask this only after the model has predicted held-out people, because a model of noise also has a
# most relevant band.

dnr.fit(features, scores)
dnr.plot_relevance()

# %%
# The model relies on the mu band and on links between the electrodes around C3 and C4, as
# simulated.
#
# Predict a new person
# --------------------

newcomer, truth = dfc.datasets.simulate_cohort(1, random_state=1)
predicted = dnr.predict(newcomer)
print(f"Predicted {predicted[0]:.2f}, true {truth[0]:.2f}")

# %%
# Run it on real data
# -------------------
# :class:`~mne_deepfc.SkillEvaluation` does all of this for a MOABB dataset. It measures each
# person's skill with a classifier, and takes the rest periods from the same recordings. These lines
# are not run here, because they download the recordings of all 109 people::
#
#     from moabb.datasets import PhysionetMI
#     from moabb.paradigms import LeftRightImagery
#
#     evaluation = dfc.SkillEvaluation(LeftRightImagery(), [PhysionetMI()], random_state=42)
#     skill_summary(evaluation.process({"dnr": dfc.make("dnr")}))
