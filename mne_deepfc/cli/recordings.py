"""Turn the files and ``--events`` of ``fit`` and ``predict`` into labelled epochs."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..trials.files import cut, event_samples, read_recording, resolve_event

WINDOW = (0.0, 3.0)


class Part(NamedTuple):
    """The epochs of one file, their labels, and their events' times in seconds."""

    path: Path
    epochs: Any
    labels: np.ndarray
    onsets: np.ndarray


class Recordings:
    """The user's files, opened, with the events of each."""

    def __init__(self, paths: Sequence[Path]) -> None:
        if len({path.resolve() for path in paths}) < len(paths):
            raise ValueError("A file is given twice, which would count its trials twice.")
        self.files = {path: read_recording(path) for path in paths}
        self.events = {path: event_samples(found) for path, found in self.files.items()}
        self.names = sorted({name for events in self.events.values() for name in events})
        self.continuous = any(isinstance(f, mne.io.BaseRaw) for f in self.files.values())
        if not self.names:
            raise ValueError(
                f"There are no annotations or stimulus codes in {', '.join(map(str, paths))}, so "
                "no trials can be cut. Give a recording with events."
            )

    def present(self) -> str:
        """List the events and their counts, for messages."""
        counts = {n: sum(len(e.get(n, ())) for e in self.events.values()) for n in self.names}
        return "Events present: " + ", ".join(f"{n!r} ({c})" for n, c in counts.items()) + "."

    def knows(self, name: str) -> bool:
        """Tell whether any file has the event ``name``."""
        return any(resolve_event(name, self.files[p], self.events[p]) for p in self.files)

    def parse(self, options: Sequence[str]) -> dict[str, str]:
        """Map event names to labels, from items such as ``T1,T2`` or ``T1=left``."""
        labels = {}
        for option in options:
            for item in [option] if self.knows(option) else filter(None, option.split(",")):
                name, _, label = (item, "", "") if self.knows(item) else item.partition("=")
                name = name.strip() or item
                if not self.knows(name):
                    raise ValueError(f"There is no event {name!r}. {self.present()}")
                labels[name] = label.strip() or name
        return labels

    def cut(self, labels: Mapping[str, str], tmin: float | None, tmax: float | None) -> list[Part]:
        """Cut every file at the events in ``labels``."""
        if self.continuous:
            tmin, tmax = WINDOW[0] if tmin is None else tmin, WINDOW[1] if tmax is None else tmax
        if tmin is not None and tmax is not None and not tmin < tmax:
            raise ValueError(f"--tmin ({tmin:g}) must be below --tmax ({tmax:g}).")
        parts = []
        for path, found in self.files.items():
            spelled = {resolve_event(n, found, self.events[path]): to for n, to in labels.items()}
            own = {name: label for name, label in spelled.items() if name is not None}
            if not own:
                warnings.warn(f"{path} has none of the events {list(labels)}.", stacklevel=2)
                continue
            epochs, y = cut(found, own, tmin, tmax, str(path))
            onsets = (epochs.events[:, 0] - getattr(found, "first_samp", 0)) / epochs.info["sfreq"]
            if not isinstance(found, mne.io.BaseRaw):  # their events may count another rate
                onsets = np.full(len(y), np.nan)
            parts.append(Part(path, epochs, y, onsets))
        return parts
