"""Draw the manual's pictures: ``python -m doc.pictures [MODULE ...]``, in a clone."""

import importlib
import sys

import matplotlib
import mne

MODULES = ["readme", "results", "guide", "method_diagrams", "method_examples"]

matplotlib.use("agg")
mne.set_log_level("warning")
for name in sys.argv[1:] or MODULES:
    importlib.import_module(f"{__package__}.{name}").draw()
