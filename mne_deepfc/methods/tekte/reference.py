"""Which channels may be re-referenced unasked."""

import re

import numpy as np

from ...trials import Channels, Trials

# On fewer channels, a spatial filter copies so much of each into the others that it invents links.
_FEWEST = 8
_SHARED = 0.05  # the mean correlation from which channels are taken to share a reference

_REGION = re.compile(r"(^|[\W_])[lr]h($|[\W_])", re.IGNORECASE)
_NUMBERED = re.compile(r"(eeg|ch|chan|channel|[a-h])?[\W_]*\d+", re.IGNORECASE)


def on_scalp(channels: Channels) -> bool:
    """Tell whether there are enough EEG channels, and their names deny no common reference.

    Brain regions ("precentral-lh") and bipolar pairs ("Fp1-F7", "F7-T7") are often typed as EEG.
    """
    names = [channels.names[i] for i in channels.of_type("eeg")]
    references = {name.rpartition("-")[2].casefold() for name in names if "-" in name}
    paired = {re.sub(r"eeg\W*", "", name.casefold()).count("-") > 0 for name in names} == {True}
    bipolar = paired and len(references) > 2
    return len(names) >= _FEWEST and not bipolar and not any(map(_REGION.search, names))


def placed_share(channels: Channels) -> float:
    """Return the share of the EEG channels whose position is known."""
    return float(np.isfinite(channels.take(channels.of_type("eeg")).positions()).mean())


def share_a_reference(trials: Trials) -> bool:
    """Tell whether the EEG channels are scalp electrodes against one reference.

    Positions or 10-05 names say so. Channels that are only numbered, as the rows of an array are,
    could be anything: they count if they are correlated on average, as a reference makes them.
    """
    if not on_scalp(trials.channels):
        return False
    if placed_share(trials.channels) >= 0.5:
        return True
    eeg = trials.channels.of_type("eeg")
    if not all(_NUMBERED.fullmatch(trials.channels.names[i]) for i in eeg):
        return False
    covariance = sum(np.cov(trial[eeg]) for trial in trials.data)
    variance = np.trace(covariance)
    return bool(np.sum(covariance) - variance > _SHARED * (len(eeg) - 1) * variance)
