"""Bad input is refused in words that name the cause."""

import os
from unittest import mock

import mne
import numpy as np

from ...utils.memory import MEMORY_VARIABLE
from ..case import Case, NotApplicable, require, require_error
from ..planted import with_data


def check_missing_channel_error(case: Case) -> None:
    """Name the channels that prediction lacks: as_trials(X, like=layout) does."""
    fitted = case.fitted
    require_error(
        lambda: case.output(fitted, lambda e: e.drop_channels("FC4")), "a missing channel", "FC4"
    )


def check_sampling_rate_error(case: Case) -> None:
    """Refuse another rate than in fit, naming both: as_trials(X, like=layout) does."""

    def faster(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        return with_data(epochs, epochs.get_data(), mne.create_info(epochs.ch_names, 200.0, "eeg"))

    fitted = case.fitted
    require_error(lambda: case.output(fitted, faster), "another sampling rate", "200", "128")


def check_length_error(case: Case) -> None:
    """Refuse another epoch length than in fit: as_trials(X, like=layout) does."""
    fitted = case.fitted
    require_error(
        lambda: case.output(fitted, lambda e: e.crop(0, 1.5)), "another length", "length|samples"
    )


def check_nan_error(case: Case) -> None:
    """Refuse NaN, naming the epoch and the channel: as_trials does."""

    def spoil(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        data = epochs.get_data()
        data[7, 2, 5] = np.nan
        return with_data(epochs, data)

    fitted = case.fitted
    require_error(lambda: case.fit(spoil), "NaN in fit", "NaN", "7", "C4")
    require_error(lambda: case.output(fitted, spoil), "NaN in prediction", "NaN", "7", "C4")


def check_short_epochs_error(case: Case) -> None:
    """Call mne_deepfc.trials.check_duration with the samples that the filters need."""
    require_error(lambda: case.fit(lambda e: e.crop(0, 0.02)), "epochs of 4 samples", "short")


def check_raw_error(case: Case) -> None:
    """Tell the user to cut a Raw into Epochs: as_trials does."""
    if not case.classifies:
        raise NotApplicable("a regressor cuts a resting Raw into windows")
    raw = mne.io.RawArray(np.hstack(case.X.get_data()), case.X.info)
    require_error(lambda: case.make().fit(raw, case.y), "a Raw", "Raw", "Epochs")


def check_divergence_error(case: Case) -> None:
    """Train with mne_deepfc.estimators.train, which stops when the loss is not finite."""
    if not case.has("learning_rate"):
        raise NotApplicable("it has no learning_rate")
    try:
        output = case.redo(learning_rate=1e30)
    except (RuntimeError, ValueError, FloatingPointError) as error:
        require("learning_rate" in str(error), f"A diverged fit does not name its remedy: {error}")
    else:
        require(np.isfinite(output).all(), "A diverged fit silently gives NaN.")


def check_memory_error(case: Case) -> None:
    """Call mne_deepfc.trials.check_memory before allocating; the base classes do."""
    with mock.patch.dict(os.environ, {MEMORY_VARIABLE: "1e-6"}):
        require_error(case.fit, "a job larger than the memory", "memory")
