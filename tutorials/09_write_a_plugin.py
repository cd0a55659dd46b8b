"""
Write a connectivity plugin
===========================

Suppose that you have a new measure of connectivity. As a :term:`plugin`, it accepts Epochs, runs in
benchmarks, and works with the package's tests and figures of links. Here we write such a method,
check it, try it on real EEG, and package it for others. For a torch network, see
:doc:`/plugin-bases`.

The recordings are from PhysioNet's EEG Motor Movement/Imagery dataset (Schalk et al. 2004;
Goldberger et al. 2000).
"""

# %%
# The measure
# -----------
# Our measure is the correlation between one channel's past and another channel's present. It is a
# plain NumPy function that returns one matrix for each trial. If a measure has a direction, the row
# must be the source and the column the target.

import mne
import numpy as np
from mne.datasets import eegbci
from sklearn.linear_model import LogisticRegression

import mne_deepfc as dfc
from mne_deepfc.connectivity import activation_patterns, link_relevance, to_container
from mne_deepfc.estimators import Positive
from mne_deepfc.trials import check_duration

mne.set_log_level("warning")


def lagged_correlation(data, lag):
    """Turn (trials, channels, times) into (trials, source, target); ``lag`` is in samples."""
    centred = data - data.mean(axis=-1, keepdims=True)
    standard = centred / (centred.std(axis=-1, keepdims=True) + 1e-12)  # a channel may be flat
    past, present = standard[..., :-lag], standard[..., lag:]
    correlation = past @ present.swapaxes(1, 2) / past.shape[-1]
    return correlation * (1 - np.eye(data.shape[1]))  # no channel has a link to itself


# %%
# The classifier
# --------------
# :class:`~mne_deepfc.TrialsClassifier` reads the Epochs, filters and scales them, and matches
# channels by name. You write ``fit_trials`` and ``predict_trials``, which get the prepared array as
# ``trials.data``. Each annotated attribute, such as ``delay``, becomes an argument of the
# constructor.
#
# The last two functions are optional. ``connectivity`` lets users test and draw your links, and
# ``relevance`` says which links the classifier depends on. :doc:`/capabilities` lists more of them.


class LaggedClassifier(dfc.TrialsClassifier):
    delay: Positive = 0.02  # seconds
    C: Positive = 1.0
    band = (8.0, 32.0)  # replaces the inherited default

    def _links(self, trials):
        lag = max(1, round(self.delay * trials.sfreq))
        check_duration(trials.n_times, 4 * lag, trials.sfreq, "the delay", "lower delay")
        return lagged_correlation(trials.data, lag)

    def _features(self, trials):
        return self._links(trials).reshape(len(trials.data), -1)

    def fit_trials(self, trials, y):
        features = self._features(trials)
        self.classifier_ = LogisticRegression(C=self.C, class_weight="balanced").fit(features, y)
        self.patterns_ = activation_patterns(features, self.classifier_.coef_)
        self.history_ = [{"epoch": 1}]  # one row for each pass of training

    def predict_trials(self, trials):
        return self.classifier_.predict_proba(self._features(trials))

    def connectivity(self, X):
        trials = self.read(X)  # prepares the trials as in fit
        return to_container(self._links(trials), self.ch_names_, "lagged", trials=trials)

    def relevance(self, label=None):
        self.check_fitted()
        return link_relevance(self.patterns_, self.ch_names_, self.classes_, label, directed=True)


# %%
# Check it
# --------
# A :class:`~mne_deepfc.MethodSpec` gives the method a name. ``temporary_plugin`` registers it
# without installing anything. :func:`~mne_deepfc.testing.check_method` then runs the
# :ref:`conformance checks <checks>` on simulated trials, where the right answers are known.

spec = dfc.MethodSpec(
    name="lagged",
    estimator=LaggedClassifier,
    summary="Logistic regression on the lagged correlation between channels",
    search_space={"delay": dfc.Real(0.008, 0.05)},
    skip_checks=dict.fromkeys(["pickle", "save_and_load"], "the class is not in a package yet"),
)

with dfc.testing.temporary_plugin(spec):
    checks = dfc.testing.check_method("lagged")

print(sum(check.status == "passed" for check in checks), "checks passed")
for check in checks:
    if check.status == "skipped":
        print(f"Skipped {check.name}: {check.message}")

# %%
# If a check fails, ``check_method`` raises an error that says how to mend it. We skip the two
# checks of saving, because only a class from an installed package can be loaded again. The other
# skipped checks are for networks, or for optional functions that we did not write.
#
# Does it find a link in real EEG?
# --------------------------------
# We add an artificial link from FC3 to CP4 to the left-hand trials of subject 1. We fit on half of
# the trials and test the links of the other half, because a model's links should not be tested on
# the trials that it was fitted on.

paths = eegbci.load_data(1, [4, 8, 12], update_path=False)
events = {"T1": "left_hand", "T2": "right_hand"}
epochs = dfc.recordings.read_epochs(paths, events, tmin=0.5, tmax=3.5)
eegbci.standardize(epochs)
epochs.pick(list(dfc.trials.SENSORIMOTOR))
planted = dfc.datasets.plant_link(epochs, "FC3", "CP4", where="left_hand", keep_power=True)

model = LaggedClassifier().fit(planted[:22])
table = dfc.connectivity.compare_links(model.connectivity(planted[22:]), random_state=0)
print(table[["source", "target", "effect", "p_value"]].head().round(4))
dfc.viz.plot_links(table, epochs.info, top=10, title="Planted: FC3 → CP4")

# %%
# The planted link has the largest effect, and it points the right way. But many other channels seem
# to drive CP4 almost as strongly, because they share much of their signal with FC3. So this measure
# finds the target, and cannot locate the source. Limits of this kind belong in your plugin's
# README.
#
# Does it decode?
# ---------------
# A registered method runs in a :doc:`benchmark <02_moabb_benchmark>` like any other. Here it meets
# the standard baseline on five people, with nothing planted.

with dfc.testing.temporary_plugin(spec):
    results = dfc.benchmark(
        ["lagged", "ts-lr"],
        "PhysionetMI",
        paradigm="LeftRightImagery:tmin=0.5:tmax=3.5",
        subjects=range(1, 6),
        channels="sensorimotor",
    )
dfc.evaluation.plot_subjects(results, baseline="ts-lr")

# %%
# On average, the new method scores below the baseline. Passing the checks shows that a method is
# implemented soundly, and not that it is good.
#
# Publish it
# ----------
# This command writes an installable package that holds the same method, with a README and a test:
#
# .. code-block:: bash
#
#    mne-deepfc new-plugin my-links --kind connectivity
#
# In the folder ``my-links``, put your own measure in ``measure.py``, the classifier in
# ``estimator.py``, and the summary and citation in ``__init__.py``. Then install the package in the
# environment that has mne-deepfc, and check it:
#
# .. code-block:: bash
#
#    pip install -e ./my-links
#    mne-deepfc check-plugin my-links
#    mne-deepfc benchmark --methods my-links,ts-lr
#
# mne-deepfc finds the method through the entry point in the package's ``pyproject.toml``, so
# nothing has to be registered with us. To share the method, put the folder in a public repository,
# or build a wheel with ``pip wheel --no-deps ./my-links``. mne-deepfc itself is not on PyPI, so
# tell your users to install it from a clone first. Once they have installed your package,
# ``dfc.make("my-links")`` works for them too.
