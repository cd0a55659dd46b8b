"""Kinds, units and states of input."""

import mne
import numpy as np

from ..case import Case, Samples, require, require_close
from ..planted import with_data


def _values(case: Case, X: Samples) -> Samples:
    return case.each(X, lambda epochs: epochs.get_data())


def check_input_kinds(case: Case) -> None:
    """Read input with mne_deepfc.trials.as_trials, which takes Epochs, lists and arrays."""
    if case.classifies:
        train, test = ([X[i] for i in range(len(X))] for X in (case.X, case.test_X))
        output = case.output(case.make().fit(train, case.y), X=test)
        require_close(output, case.expected, "for a list of one-epoch Epochs")
    estimator = case.make(sfreq=128.0).fit(_values(case, case.X), case.y)
    case.require_as_good(case.output(estimator, X=_values(case, case.test_X)), "for arrays")


def check_input_unchanged(case: Case) -> None:
    """Never write to the caller's data: filter, scale and pick on a copy."""

    def state() -> list[tuple]:
        parts = [X] if case.classifies else X
        return [(e.get_data().tobytes(), e.events.tobytes(), list(e.ch_names)) for e in parts]

    X, y = case.data(0)
    before = state()
    case.output(case.make().fit(X, y), X=X)
    require(state() == before, "The caller's Epochs were changed.")


def lazy(epochs: mne.BaseEpochs, reject: dict[str, float] | None = None) -> mne.BaseEpochs:
    """Return the same epochs, not preloaded."""
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    return mne.Epochs(raw, epochs.events, epochs.event_id, 0, epochs.tmax, None, reject=reject)


def check_lazy_epochs(case: Case) -> None:
    """Load a copy of Epochs that are not preloaded; len() raises on them."""
    require_close(case.redo(lazy), case.expected, "for Epochs that are not preloaded")


def check_units(case: Case) -> None:
    """Divide by a scale learned in fit, for each channel type, before using any fixed constant."""
    for factor, unit in ((1e6, "microvolts"), (1e-8, "values as small as tesla")):
        output = case.redo(lambda e, factor=factor: with_data(e, factor * e.get_data()))  # type: ignore[misc]
        require_close(output, case.expected, f"for {unit}", 0.02)


def check_mixed_channel_types(case: Case) -> None:
    """Scale each channel type on its own, as mne_deepfc.trials.Preprocessor does."""

    def mixed(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        info = mne.create_info(epochs.ch_names, epochs.info["sfreq"], ["mag"] * 4 + ["eeg"] * 2)
        return with_data(epochs, epochs.get_data() * np.repeat([1e-8, 1], [4, 2])[:, None], info)

    case.require_as_good(case.redo(mixed), "when the effect is in MEG channels beside EEG")


def check_raw_looking_data(case: Case) -> None:
    """State a band and a working_sfreq, so that offset, drift and mains are filtered out."""
    rng = np.random.default_rng(0)

    def spoil(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        data, times = epochs.get_data(), epochs.times
        offset, drift, mains, phase = rng.standard_normal((4, *data.shape[:2], 1))
        hum = mains * np.sin(2 * np.pi * (50 * times + phase))
        return with_data(epochs, data + 5e-3 * offset + 2e-4 * drift * times + 1e-4 * hum)

    case.require_as_good(case.redo(spoil), "with an offset, a drift and mains")


def check_high_sampling_rate(case: Case) -> None:
    """Give lengths in seconds, and set working_sfreq so that fast recordings are decimated."""
    (X, y), (test_X, test_y) = (case.data(seed, sfreq=2048.0) for seed in (0, 1))
    case.require_as_good(case.output(case.make().fit(X, y), X=test_X), "at 2048 Hz", test_y)
