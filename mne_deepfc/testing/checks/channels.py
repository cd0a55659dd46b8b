"""Which channels are used, and how they are found again."""

import mne
import numpy as np

from ..case import Case, require, require_close, require_score
from ..planted import CHANNELS, with_channels, with_data


def _with_extras(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Add a bad, a stimulus and an EOG channel, which all give the class away."""
    noise = np.random.default_rng(0).standard_normal((len(epochs), 3, len(epochs.times)))
    types = {"T7": "eeg", "STI": "stim", "EOG": "eog"}
    epochs = with_channels(epochs, types, 1e-4 * noise * epochs.events[:, 2, None, None] ** 3)
    epochs.info["bads"] = ["T7"]
    return epochs


def check_excluded_channels(case: Case) -> None:
    """Leave bad, stimulus and EOG channels out; Epochs.get_data() keeps them."""
    require_close(case.redo(_with_extras), case.expected, "with a bad, a stim and an EOG channel")


def check_picks(case: Case) -> None:
    """Take a picks argument, and pass it to mne_deepfc.trials.as_trials."""
    names = list(CHANNELS[:4])
    wanted = case.redo(lambda epochs: epochs.pick(names))
    require_close(case.redo(picks=names), wanted, "between picks= and Epochs.pick")


def check_channel_matching(case: Case) -> None:
    """At prediction, find the channels of fit by name: as_trials(X, like=layout) does."""
    changes = {
        "when channels are reordered": lambda e: e.reorder_channels(e.ch_names[::-1]),
        "when channel names are in lower case": lambda e: e.rename_channels(str.lower),
        "with extra channels": lambda e: with_channels(e, {"Oz": "eeg"}, e.get_data()[:, :1]),
    }
    for when, change in changes.items():
        require_close(case.output(case.fitted, change), case.expected, when)


def check_two_channels(case: Case) -> None:
    """Size every layer and spatial filter from the number of channels."""
    output = case.redo(lambda epochs: epochs.pick(list(CHANNELS[:2])))
    require_score(
        case.merit(output) > 0.6, "Nothing is learned from two channels that hold the effect."
    )


def check_degenerate_channels(case: Case) -> None:
    """Add a small constant before dividing by a variance, inverting or taking a logarithm."""
    flat, twice = np.eye(6), np.eye(6)
    flat[5], twice[4] = 0, twice[0]
    mixes = {"a flat channel": flat, "a duplicated channel": twice}
    for what, mix in (mixes | {"an average reference": np.eye(6) - 1 / 6}).items():
        output = case.redo(lambda e, mix=mix: with_data(e, mix @ e.get_data()))  # type: ignore[misc]
        require(np.isfinite(output).all(), f"The output is not finite with {what}.")
