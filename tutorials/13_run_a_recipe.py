"""
Run a paper's recipe
====================

A :term:`recipe` is a paper's whole experiment: its dataset, time window, filter, splits, settings,
baselines and metrics. :func:`~mne_deepfc.reproduce` runs it, and prints your scores beside the
published ones. Here we read the recipe of TEKTE-Net, and then run a small version of it.

**The run on this page is not a reproduction.** It uses two people from another dataset, PhysioNet's
EEG Motor Movement/Imagery dataset (Schalk et al. 2004; Goldberger et al. 2000), and it trains only
briefly. We have not run any recipe on its paper's own data, so we do not know whether the recipes
reach the published scores.
"""

# %%
# Start with a dry run
# --------------------
# Most recipes download gigabytes and run for hours or days. A dry run fetches nothing and trains
# nothing. It prints what the recipe would do, and a rough estimate of the cost.

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from mne.datasets import eegbci

import mne_deepfc as dfc

mne.set_log_level("warning")
print([recipe.name for recipe in dfc.list_recipes()])
dfc.reproduce("tekte-net", dry_run=True)

# %%
# Read the departures before you spend the time. They list where the recipe differs from the paper's
# text, and why. On the command line, the same dry run is
# ``mne-deepfc reproduce tekte-net --dry-run``.
#
# Run it on other data
# --------------------
# ``dataset=`` applies the paper's protocol to other recordings. It takes the name of a MOABB
# dataset, or a dictionary with the Epochs of each person. We pass Epochs of the 21
# :term:`sensorimotor channels`, because the paper has 22 channels and all 64 would be slow.
# ``quick=True`` trains for fewer passes, and leaves out the slow baselines. ``methods=`` adds a
# method of your choice on the same splits.


def read(subject):
    paths = eegbci.load_data(subject, [4, 8, 12], update_path=False)
    events = {"T1": "left_hand", "T2": "right_hand"}
    epochs = dfc.recordings.read_epochs(paths, events, tmin=0, tmax=2)
    eegbci.standardize(epochs)
    return epochs.pick(list(dfc.trials.SENSORIMOTOR))


temporary = TemporaryDirectory()
out = Path(temporary.name)  # use a folder of your own to keep the results
people = {subject: read(subject) for subject in (1, 2)}
results = dfc.reproduce("tekte-net", dataset=people, quick=True, methods="ts-lr", out=out)

# %%
# Read the table
# --------------
# ``published`` is the paper's figure. ``ours`` is the mean over the people of this run, and ``SD``
# is the standard deviation between them. A dash means that there is no such figure, as for a method
# that did not run. The metric ``validation`` is the accuracy on folds of the training trials.
#
# The notes under the table say how the protocol was adapted. PhysioNet has only one session, so the
# recipe trains on its first half and tests on its second. The notes also say that the two columns
# are not comparable. If they happen to be close, that confirms nothing.
#
# The ``ConfoundWarning`` is about the figures of links in the report. With the paper's settings,
# the network's filters can delay one channel against another, so its arrows may point the wrong
# way. The warning does not concern the scores.
#
# ``results`` is an ordinary table of :func:`~mne_deepfc.benchmark`, with a row for each person and
# method.

print(results[["subject", "pipeline", "score"]].round(2))
dfc.evaluation.plot_subjects(results, baseline="ts-lr")

# %%
# The scores differ widely between the two people, so this run cannot rank the methods either.
#
# What is in the folder
# ---------------------
# ``reproduction.txt`` is the text that was printed above, and ``reproduction.csv`` is its table.
# The other files are those of any :doc:`benchmark <02_moabb_benchmark>`. In particular, ``paper``
# holds tables, figures and a draft of the methods section, which :doc:`/paper` describes.

print(sorted(path.name for path in out.glob("[a-z]*")))
print(*sorted(path.name for path in out.glob("paper/[a-z]*")), sep="\n")
temporary.cleanup()

# %%
# Run the real experiment
# -----------------------
# Leave out ``dataset`` and ``quick``. MOABB then downloads the paper's data. If the run is
# interrupted, the same command resumes it:
#
# .. code-block:: bash
#
#    mne-deepfc reproduce tekte-net --out tekte -j 4
#
# :doc:`/reproduce` describes all the recipes.
