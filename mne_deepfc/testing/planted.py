"""Small recordings with an effect that any sound method finds."""

from collections.abc import Sequence

import mne
import numpy as np

from ..datasets.simulated.head import eeg_info, pink_noise, rhythm

CHANNELS = ("C3", "FC3", "C4", "FC4", "Cz", "Pz")
CLASSES = ("left", "right", "third")
DURATION = 2.0
#: The flicker frequency in Hz of each class of the SSVEP trials.
FLICKER = (13, 17, 21)

_PATTERN = np.array([1.0, 0.8, 0.6, 0.4, 0.0, 0.0])[:, None]  # of a response over the channels


def _noise(rng: np.random.Generator, n_trials: int, sfreq: float) -> np.ndarray:
    return pink_noise(rng, (n_trials, len(CHANNELS), round(DURATION * sfreq)), sfreq)


def _epochs(
    data: np.ndarray, sfreq: float, codes: np.ndarray, names: Sequence[str] = CLASSES
) -> mne.BaseEpochs:
    events = np.column_stack([np.arange(len(data)) * data.shape[-1], 0 * codes, codes + 1])
    event_id = {names[code]: int(code) + 1 for code in np.unique(codes)}
    info = eeg_info(CHANNELS, sfreq)
    return mne.EpochsArray(1e-5 * data, info, events, event_id=event_id, verbose="error")


def planted_trials(
    n_trials: int, seed: int, sfreq: float = 128.0, n_classes: int = 2
) -> mne.BaseEpochs:
    """Return Epochs in which each class has its own pair of channels.

    The first of the pair carries a mu rhythm and an evoked wave, and drives the second 24 ms later.
    So the class shows in power, in time course and in connectivity.
    """
    rng = np.random.default_rng(seed)
    data = _noise(rng, n_trials, sfreq)
    codes = rng.permutation(np.arange(n_trials) % n_classes)
    times = np.arange(data.shape[-1]) / sfreq
    source = 2 * rhythm(rng, (n_trials, len(times)), sfreq, 11.0, 1.5)
    source += 2 * np.exp(-0.5 * ((times - 0.5) / 0.05) ** 2)
    trials = np.arange(n_trials)
    data[trials, 2 * codes] += source
    data[trials, 2 * codes + 1] += 0.8 * np.roll(source, round(0.024 * sfreq), axis=-1)
    return _epochs(data, sfreq, codes)


def planted_pair(first: str, second: str, n_trials: int = 40) -> mne.BaseEpochs:
    """Return Epochs whose classes differ in two channels alone.

    In the second class, ``first`` carries a broadband source, and drives ``second`` 24 ms later.
    """
    rng, sfreq = np.random.default_rng(0), 128.0
    data = _noise(rng, n_trials, sfreq)
    codes = rng.permutation(np.arange(n_trials) % 2)
    source = codes[:, None] * _broadband_source(rng, n_trials, sfreq)
    data[:, CHANNELS.index(first)] += source
    data[:, CHANNELS.index(second)] += np.roll(source, round(0.024 * sfreq), axis=-1)
    return _epochs(data, sfreq, codes, ("absent", "present"))


def planted_link(
    source: str, target: str, delay: float, n_trials: int = 20, seed: int = 0
) -> tuple[mne.BaseEpochs, mne.BaseEpochs]:
    """Return trials in which ``source`` drives ``target`` after ``delay`` s, and a control.

    The control has the same signals, but the target's come from other trials. So every channel has
    the same power and spectrum in both, and only the coupling differs.
    """
    rng, sfreq = np.random.default_rng(seed), 128.0
    coupled = _noise(rng, n_trials, sfreq)
    signal = _broadband_source(rng, n_trials, sfreq)
    receiver = CHANNELS.index(target)
    coupled[:, CHANNELS.index(source)] += signal
    coupled[:, receiver] += np.roll(signal, round(delay * sfreq), axis=-1)
    uncoupled = coupled.copy()
    uncoupled[:, receiver] = np.roll(coupled[:, receiver], 1, axis=0)
    codes = np.zeros(n_trials, dtype=int)
    return _epochs(coupled, sfreq, codes), _epochs(uncoupled, sfreq, codes)


def _broadband_source(rng: np.random.Generator, n_trials: int, sfreq: float) -> np.ndarray:
    """Return (n_trials, n_times), three times the background in every band a method may use."""
    return 3 * pink_noise(rng, (n_trials, round(DURATION * sfreq)), sfreq)


def planted_erps(
    n_trials: int, seed: int, sfreq: float = 128.0, n_classes: int = 2
) -> mne.BaseEpochs:
    """Return Epochs in which each class but the first has a slow wave, locked to the event."""
    rng = np.random.default_rng(seed)
    data = _noise(rng, n_trials, sfreq)
    codes = rng.permutation(np.arange(n_trials) % n_classes)
    times = np.arange(data.shape[-1]) / sfreq
    for code, (size, latency) in enumerate([(5.0, 0.35), (-5.0, 0.6)], start=1):
        data[codes == code] += size * _PATTERN * np.exp(-0.5 * ((times - latency) / 0.08) ** 2)
    return _epochs(data, sfreq, codes, ("NonTarget", "Target", "Third"))


def planted_flicker(
    n_trials: int, seed: int, sfreq: float = 128.0, n_classes: int = 2
) -> mne.BaseEpochs:
    """Return Epochs in which each class, named for its frequency, has a steady response.

    The response has a second harmonic, and the same phase in every trial.
    """
    rng = np.random.default_rng(seed)
    data = _noise(rng, n_trials, sfreq)
    codes = rng.permutation(np.arange(n_trials) % n_classes)
    phase = 2 * np.pi * np.take(FLICKER, codes)[:, None, None] * np.arange(data.shape[-1]) / sfreq
    data += 2 * _PATTERN * (np.sin(phase) + 0.4 * np.sin(2 * phase))
    return _epochs(data, sfreq, codes, [str(hertz) for hertz in FLICKER])


#: What is planted for each paradigm; any other gets :func:`planted_trials`.
PLANTERS = {"p300": planted_erps, "ssvep": planted_flicker}


def planted_subjects(
    n_subjects: int, seed: int, sfreq: float = 128.0
) -> tuple[list[mne.BaseEpochs], np.ndarray]:
    """Return resting Epochs and a score for each subject.

    The power of a mu rhythm that C3 and FC3 share, and so their coupling, follows the score.
    """
    rng = np.random.default_rng(seed)
    levels = rng.permutation(np.linspace(0, 1, n_subjects))
    rest = []
    for level in levels:
        data = _noise(rng, 10, sfreq)
        source = (0.15 + 0.75 * level) * rhythm(rng, data.shape[::2], sfreq, 10.0, 1.0)
        data[:, 0] += source
        data[:, 1] += np.roll(source, round(0.024 * sfreq), axis=-1)
        rest.append(_epochs(data, sfreq, np.zeros(len(data), dtype=int)))
    return rest, 0.5 + 0.45 * levels


def with_data(
    epochs: mne.BaseEpochs, data: np.ndarray, info: mne.Info | None = None
) -> mne.BaseEpochs:
    """Return Epochs with the events of ``epochs`` and other data."""
    info = epochs.info if info is None else info
    return mne.EpochsArray(data, info, epochs.events, event_id=epochs.event_id, verbose="error")


def with_channels(
    epochs: mne.BaseEpochs, types: dict[str, str], data: np.ndarray
) -> mne.BaseEpochs:
    """Return ``epochs`` with more channels, given by name and type, in front."""
    extra = mne.create_info(list(types), epochs.info["sfreq"], list(types.values()))
    joined = epochs.copy().add_channels([with_data(epochs, data, extra)], force_update_info=True)
    return joined.reorder_channels([*types, *epochs.ch_names])
