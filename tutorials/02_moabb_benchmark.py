"""
Compare methods on many people
==============================

One person cannot tell you which method is better. Here we score three methods on ten people, test
the differences, and get the tables and the methods text for a paper. :func:`~mne_deepfc.benchmark`
does the work through :term:`MOABB`, which downloads the data and makes the folds.

The recordings are real: subjects 1 to 10 of PhysioNet's EEG Motor Movement/Imagery dataset (Schalk
et al. 2004; Goldberger et al. 2000), who imagine moving their left or right fist. The download is
about 75 MB.
"""

# %%
# Run a benchmark
# ---------------
# The :term:`paradigm` says how the recordings become trials. ``LeftRightImagery`` filters them to
# 8-32 Hz and keeps the two hands. We ask for 0.5 to 3.5 s after the cue, for the reason given in
# :doc:`the first tutorial <01_decode_your_epochs>`.
#
# To use your own recordings, replace ``"PhysionetMI"`` by a dictionary of Epochs, such as
# ``{1: epochs_1, 2: epochs_2}``, and leave out ``paradigm`` and ``subjects``.

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne

import mne_deepfc as dfc

mne.set_log_level("warning")
temporary = TemporaryDirectory()
out = Path(temporary.name)  # use a folder of your own to keep the results

protocol = {"paradigm": "LeftRightImagery:tmin=0.5:tmax=3.5", "channels": "sensorimotor"}
people = range(1, 11)
results = dfc.benchmark(["ts-lr", "csp-lda"], "PhysionetMI", subjects=people, out=out, **protocol)
print(results[["subject", "pipeline", "score"]].head(4).round(2))

# %%
# Each row is one method on one person. Its score is the mean :term:`ROC-AUC` over five folds.
#
# Add a method
# ------------
# The folder ``out`` keeps every finished result. If you call ``benchmark`` again with one more
# method, only that method runs. An interrupted run resumes in the same way.

methods = ["kcs-fcnet", "ts-lr", "csp-lda"]
results = dfc.benchmark(methods, "PhysionetMI", subjects=people, out=out, **protocol)
print(f"{results.attrs['reused']} results were already in the folder.")
dfc.evaluation.plot_scores(results)

# %%
# Is one method better?
# ---------------------
# People differ much more than methods do, so the intervals in that figure overlap. The useful
# comparison is within each person: does the method beat the :term:`baseline` on the same trials?

dfc.evaluation.plot_subjects(results, baseline="ts-lr")
comparison = dfc.evaluation.compare_methods(results, baselines="ts-lr")
columns = ["pipeline", "wins", "gain", "low", "high", "p_value"]
print(comparison[columns].round(3).to_string(index=False))

# %%
# In the figure, each person's baseline score is a horizontal bar, and the other methods stand above
# or below it. In the table, ``gain`` is the mean difference from the baseline, and ``low`` and
# ``high`` are its 95% interval. ``wins`` counts the people in whom the method scores higher. Report
# ``p_value``, which is two-sided and corrected for the number of comparisons.
#
# Here ``kcs-fcnet`` gains about 0.09 over ``ts-lr``, with p just below 0.05, and ``csp-lda`` gains
# nothing. The defaults of ``kcs-fcnet`` were chosen with these people in view, so expect a smaller
# gain on others. :doc:`/results` has the full comparison.
#
# Write the results section
# -------------------------
# Open ``report.html`` in a browser to see all the tables and figures on one page. The folder
# ``paper`` has them as CSV and PDF files, with a draft of the methods section and its references.
# :doc:`/paper` describes each file.

print(*sorted(path.name for path in out.glob("paper/[a-z]*")), sep="\n", end="\n\n")
print((out / "paper" / "methods.txt").read_text(encoding="utf-8"))

# %%
# How many trials are needed?
# ---------------------------
# A learning curve fits each method on a few trials of each class, and tests it on a fifth of the
# session. It tells you how long a person must be recorded before a decoder works. To save time, we
# use four people and three repetitions.

curve = dfc.benchmark(
    ["kcs-fcnet", "ts-lr"],
    "PhysionetMI",
    subjects=range(1, 5),
    learning_curve=[3, 8, 15],
    n_splits=3,
    **protocol,
)
means = curve.pivot_table("score", "trials_per_class", "pipeline")
figure, axes = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
means.plot(marker="o", xticks=means.index, ax=axes)
axes.axhline(0.5, color="black", linestyle="--", linewidth=1)
axes.set(xlabel="Training trials of each class", ylabel="Mean ROC-AUC", ylim=(0.45, 1))
plt.show()
temporary.cleanup()

# %%
# ``kcs-fcnet`` is already useful with three trials of each hand. It starts from an
# :term:`anatomical prior`, which says where each hand's area lies, whereas ``ts-lr`` must learn
# that from the trials.
#
# The methods are also ordinary MOABB pipelines, so you can pass them to MOABB's own evaluations.
# :doc:`/moabb-directly` shows how. :doc:`/splits` covers testing on a new session or person.
