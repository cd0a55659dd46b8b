"""Epochs from a user's files: stored epochs, or continuous recordings cut at their events."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np


def read_recording(path: Path) -> Any:
    """Return the Epochs of a FIF or EEGLAB file, or the Raw of any file that MNE reads."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    name = path.name.lower()
    readers = [mne.io.read_raw]
    if name.endswith((".fif", ".fif.gz")):
        readers.insert(0 if re.search(r"epo\.fif", name) else 1, mne.read_epochs)
    elif name.endswith(".set"):
        readers.append(mne.read_epochs_eeglab)
    errors = []
    for reader in readers:
        try:
            return reader(path, verbose="error")
        except Exception as error:
            errors.append(error)
    raise ValueError(
        f"Cannot read {path} ({type(errors[0]).__name__}: {errors[0]}). Give a whole FIF or EEGLAB "
        "epochs file, or a recording that mne.io.read_raw opens."
    ) from errors[0]


def event_samples(recording: Any) -> dict[str, np.ndarray]:
    """Return the samples of each event name: annotations, and stimulus codes as text."""
    if isinstance(recording, mne.BaseEpochs):
        events, event_id = recording.events, recording.event_id
    else:
        events, event_id = mne.events_from_annotations(recording, verbose="error")
    found = {str(name): events[events[:, 2] == code, 0] for name, code in event_id.items()}
    if isinstance(recording, mne.io.BaseRaw) and "stim" in recording.get_channel_types():
        pulses = _pulses(recording)
        for code in np.unique(pulses[:, 2]):
            found.setdefault(str(code), pulses[pulses[:, 2] == code, 0])
    return {name: samples for name, samples in found.items() if len(samples)}


def _pulses(raw: Any) -> np.ndarray:
    # The upper bits of BioSemi's status channel describe the amplifier, not the stimulus.
    biosemi = str(raw.filenames[0]).lower().endswith(".bdf")
    mask = 2**16 - 1 if biosemi else None
    return mne.find_events(raw, consecutive=True, shortest_event=1, mask=mask, verbose="error")


def resolve_event(name: str, recording: Any, present: Mapping[str, Any]) -> str | None:
    """Return the recording's own spelling of ``name``, such as "Stimulus/S  1" for "S 1"."""
    if name in present:
        return name
    squeezed = "".join(name.split())
    for candidates in (
        [own for own in present if "".join(own.split()) == squeezed],
        [own for own in present if "".join(own.rpartition("/")[2].split()) == squeezed],
        [own for own, code in getattr(recording, "event_id", {}).items() if str(code) == name],
    ):
        if len(candidates) == 1 and candidates[0] in present:
            return candidates[0]
    return None


def cut(
    recording: Any, labels: Mapping[str, str], tmin: float | None, tmax: float | None, source: str
) -> tuple[Any, np.ndarray]:
    """Return the epochs at the events named in ``labels``, and the label of each.

    Parameters
    ----------
    recording : mne.io.Raw | mne.Epochs
    labels : mapping of str to str
        From the recording's event names, as :func:`event_samples` spells them, to labels.
    tmin, tmax : float | None
        Seconds from the event. None keeps that end of stored epochs.
    source : str
        The recording's name in messages.
    """
    samples = event_samples(recording)
    at: dict[int, str] = {}
    for name, label in labels.items():
        for sample in samples[name].tolist():
            if at.setdefault(sample, label) != label:
                raise ValueError(
                    f"In {source}, {at[sample]!r} and {label!r} both mark sample {sample}. "
                    "Choose events that do not coincide."
                )
    if isinstance(recording, mne.BaseEpochs):
        epochs = recording[np.isin(recording.events[:, 0], list(at))]
        slack = 0.5 / epochs.info["sfreq"]
        start, stop = (epochs.tmin if tmin is None else tmin, epochs.tmax if tmax is None else tmax)
        if start < epochs.tmin - slack or stop > epochs.tmax + slack:
            raise ValueError(
                f"The epochs in {source} span {epochs.tmin:g} to {epochs.tmax:g} s, and {start:g} "
                f"to {stop:g} s are needed. Cut longer epochs."
            )
        epochs.crop(max(start, epochs.tmin), min(stop, epochs.tmax), verbose="error")
    else:
        events = np.array([[sample, 0, 1] for sample in sorted(at)])
        epochs = mne.Epochs(
            recording, events, None, tmin, tmax, None, preload=True, verbose="error"
        )
        if lost := len(events) - len(epochs):
            message = (
                f"{lost} of the {len(events)} epochs from {tmin:g} to {tmax:g} s in {source} reach "
                f"outside its {recording.times[-1]:.4g} s or into a span annotated as bad"
            )
            if not len(epochs):
                raise ValueError(f"{message}. Choose a shorter window or other events.")
            warnings.warn(f"{message}, and are left out.", stacklevel=2)
    return epochs, np.array([at[sample] for sample in epochs.events[:, 0].tolist()])
