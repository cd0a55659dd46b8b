"""When the user of an annotated recording was doing a task, and when they were idle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import mne
import numpy as np

from ..recordings.events import as_labels, classes_of, is_cut, is_span
from ..trials import Channels, Layout, limbs_of
from ..trials.reading import same_rate
from ..utils import DataWarning, warn

#: The annotations that mark tasks, or the command of each.
Events: TypeAlias = Mapping[str, str] | Sequence[str]

#: The class of all time outside the tasks.
IDLE = "idle"

#: A command answers a task from this many seconds after its cue, the shortest time to react, ...
REACTION = 0.25
#: ... up to this many seconds after its end, while a window still holds some of the task.
GRACE = 1.0


@dataclass(frozen=True, eq=False)
class Tasks:
    """The tasks of one recording, in order; times are seconds from its first sample.

    Attributes
    ----------
    onsets, ends : ndarray, shape (n_tasks,)
    commands : ndarray of str, shape (n_tasks,)
    """

    onsets: np.ndarray
    ends: np.ndarray
    commands: np.ndarray

    @classmethod
    def of(cls, raw: mne.io.BaseRaw, events: Events) -> "Tasks":
        """Read the annotations that ``events`` names. A class such as "rest" is idle time."""
        check_raw(raw)
        notes = raw.annotations
        command_of = classes_of(commands_by_event(events), set(notes.description), "the recording")
        chosen = np.isin(notes.description.tolist(), list(command_of))
        if chosen.any() and not notes.duration[chosen].any():
            raise ValueError(
                f"The annotations {sorted(command_of)} have no duration, so the tasks cannot be "
                "told from idle time. Set it, as in raw.annotations.set_durations(4), or with "
                "--duration on the command line."
            )
        onsets = notes.onset[chosen] - raw.first_time
        commands = np.array([command_of[name] for name in notes.description[chosen]], dtype=str)
        return cls(onsets, onsets + notes.duration[chosen], commands)

    def answered_at(self, times: np.ndarray) -> np.ndarray:
        """Return the task that a command at each of ``times`` answers, or -1 in idle time."""
        latest = np.searchsorted(self.onsets + REACTION, times, side="right") - 1
        deadlines = np.append(self.ends + GRACE, -np.inf)  # the last is for index -1
        return np.where(times <= deadlines[latest], latest, -1)


def commands_by_event(events: Events) -> dict[str, str]:
    """Return the command of each event's name, without the events that mark rest."""
    labels = as_labels(events)
    return {name: label for name, label in labels.items() if not limbs_of(label).rest}


def check_raw(raw: object) -> None:
    """Refuse anything but a continuous recording."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"A continuous recording, an mne.io.Raw, is needed, not a {type(raw).__name__}: the "
            "time between the tasks counts too."
        )


def rows_of(raw: mne.io.BaseRaw, layout: Layout) -> list[int]:
    """Return the rows of the channels of ``layout``, by name, in a recording at its rate."""
    check_raw(raw)
    if not same_rate(raw.info["sfreq"], layout.sfreq):
        raise ValueError(
            f"The recording's sampling rate is {raw.info['sfreq']:g} Hz, and the decoder takes "
            f"{layout.sfreq:g} Hz. Use raw.resample({layout.sfreq:g})."
        )
    if not all(projector["active"] for projector in raw.info["projs"]):
        warn(
            "The recording's projectors are not applied, because a stream has none. If you do "
            "project the stream, call raw.apply_proj(); otherwise raw.del_proj().",
            DataWarning,
        )
    rows = Channels.from_info(raw.info).find(layout.channels.names)
    bads = {raw.ch_names[row] for row in rows} & set(raw.info["bads"]) - set(layout.channels.bads)
    if bads:
        warn(
            f"Channels {sorted(bads)} are marked bad, but the decoder uses them. Repair them with "
            "raw.interpolate_bads(), or fit without them.",
            DataWarning,
        )
    return rows


def bad_samples(raw: mne.io.BaseRaw) -> np.ndarray:
    """Mark the samples in spans annotated as bad, and the first after each join, (n_times,)."""
    bad, sfreq = np.zeros(raw.n_times, dtype=bool), raw.info["sfreq"]
    for note in raw.annotations:
        if is_span(note["description"]):
            first = max(0, round((note["onset"] - raw.first_time) * sfreq))
            # The duration of EEGLAB's boundary is that of the data that was cut out.
            length = 1 if is_cut(note["description"]) else round(note["duration"] * sfreq)
            bad[first : first + max(1, length)] = True
    return bad


def read_chunks(raw: mne.io.BaseRaw, rows: Sequence[int], size: int) -> Iterator[np.ndarray]:
    """Give the channels ``rows``, ``size`` samples at a time, with NaN for the bad samples."""
    bad = bad_samples(raw)
    for start in range(0, raw.n_times, size):
        chunk = raw.get_data(list(rows), start, min(start + size, raw.n_times), verbose="error")
        yield np.where(bad[start : start + size], np.nan, chunk)
