"""Recordings in the form that MOABB cuts: a Raw with only the classes and bad spans annotated."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np

from ..trials.reading import same_rate
from ..utils import DataWarning, warn
from .epoching import cut, select, usable
from .pooling import to_rate
from .source import Source

_GAP = 4  # samples on each side of a trial that no epoch may touch


def safe_name(label: str) -> str:
    """Return a class's name in a form that MNE and MOABB do not take for a bad span or an edge."""
    return f"class {label}" if label.lower().startswith(("bad", "edge")) else label


def _signals(info: mne.Info) -> list[int]:
    """Leave out stimulus channels, whose codes MOABB would prefer to the annotations."""
    return [i for i, kind in enumerate(info.get_channel_types()) if kind != "stim"]


def annotated(
    source: Source, labels: Mapping[str, str], interval: Sequence[float], resample: float | None
) -> mne.io.BaseRaw | None:
    """Return a loaded Raw annotated with the classes in ``labels``, or None if it has none.

    Without ``resample``, a rate within 0.1% of a whole number counts as that number, so that
    subjects who were recorded with one amplifier can be pooled.
    """
    if not (chosen := select(source, labels)):
        return None
    before = source.data.info["sfreq"]
    sfreq = resample or (round(before) if same_rate(before, round(before)) else before)
    if not source.continuous:
        return end_to_end(cut(source, chosen, None, None, sfreq))
    samples, spans = np.array(list(chosen)), source.bad_spans(labels)
    whole, losses = usable(source, samples, interval, spans)
    if not whole.all():
        warn(losses, DataWarning)
    if not whole.any():
        return None
    kept = _signals(source.data.info)
    # MOABB misplaces the events of a Raw whose first sample is not number 0.
    info = mne.pick_info(source.data.info, kept, verbose="error")
    raw = to_rate(
        mne.io.RawArray(source.data.get_data(kept, verbose="error"), info, verbose="error"), sfreq
    )
    clock = sfreq if same_rate(before, sfreq) else before
    # MOABB would move a trial that starts before the recording to its start.
    inside = (samples + round(min(interval[0], 0) * clock) >= 0) & (samples < source.data.n_times)
    names = [safe_name(chosen[sample]) for sample in samples[inside].tolist()]
    marks = mne.Annotations(samples[inside] / clock, 0, names)
    for start, stop, name in spans:
        name = name if name.lower().startswith("bad") else f"BAD {name}"
        marks.append(start / clock, (stop - start) / clock, name)
    return raw.set_annotations(marks, emit_warning=False, verbose="error")


def end_to_end(epochs: mne.BaseEpochs) -> mne.io.BaseRaw:
    """Lay trials end to end, between gaps at which filters start anew and epochs are rejected."""
    kept = _signals(epochs.info)
    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    first = round(epochs.tmin * sfreq)
    lead, tail = _GAP + max(first, 0), _GAP + max(1 - first - n_times, 0)  # room for the event
    data = np.pad(epochs.get_data(copy=False)[:, kept], [(0, 0), (0, 0), (lead, tail)], "edge")
    starts = lead + data.shape[-1] * np.arange(len(data))
    raw = mne.io.RawArray(np.hstack(list(data)), mne.pick_info(epochs.info, kept), verbose="error")
    names = {code: safe_name(name) for name, code in epochs.event_id.items()}
    marks = mne.Annotations((starts - first) / sfreq, 0, [names[c] for c in epochs.events[:, 2]])
    # One sample of each gap is left to either neighbour, so that rounding rejects no trial.
    onsets, ends = np.r_[0, starts + n_times + 1], np.r_[starts - 1, raw.n_times]
    marks.append(onsets / sfreq, (ends - onsets) / sfreq, ["BAD_ACQ_SKIP"] * len(onsets))
    return raw.set_annotations(marks, verbose="error")
