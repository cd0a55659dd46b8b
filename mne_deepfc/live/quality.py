"""Tell the windows and trials that can be trusted from those that cannot."""

import numpy as np

from ..estimators.continuous import window_faults

#: A channel that swings this many times its usual range holds an artefact. It is a round number,
#: above what a burst of alpha reaches and below an electrode's pop.
ARTEFACT_RANGE = 5.0


def status_of(windows: np.ndarray, sfreq: float, usual_ranges: np.ndarray) -> np.ndarray:
    """Return "ok", "nonfinite", "flat", "saturated" or "artefact" for each window.

    ``windows`` is (n_windows, n_channels, n_times), and ``usual_ranges`` is each channel's median
    peak-to-peak range in a window.
    """
    faults = window_faults(windows, sfreq, usual_ranges)
    with np.errstate(invalid="ignore"):
        too_large = np.ptp(windows, axis=-1) > ARTEFACT_RANGE * usual_ranges
    has_artefact = too_large[:, usual_ranges > 0].any(axis=1)
    return np.where((faults == "ok") & has_artefact, "artefact", faults)
