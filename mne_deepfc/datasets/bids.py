"""A BIDS folder as a MOABB dataset."""

import hashlib
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from csv import QUOTE_NONE
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .own import OwnDataset, session_names

_EXTENSIONS = [".vhdr", ".edf", ".bdf", ".set", ".fif", ".snirf", ".con", ".sqd", ".ds"]
_FORMAT = "BIDS wants UTF-8 text, with tabs between the columns onset, duration and trial_type."


class BIDSDataset(OwnDataset):
    """A MOABB dataset of the recordings in a BIDS folder, which is only read.

    Parameters
    ----------
    root : path-like
        The folder that holds ``sub-*``.
    interval : (float, float)
        The task's start and end in seconds after each event.
    events : list of str | dict of str to str | None, default None
        The values of ``trial_type`` that are classes; a dict renames them, as in
        ``{"T1": "left_hand", "T2": "right_hand"}``. None takes all but the bad spans.
    task : str | None, default None
        The BIDS task, needed if the folder has several.
    paradigm : str, default "imagery"
        MOABB's kind of dataset, such as "p300".
    name : str | None, default None
        Its name in the results. None takes the folder's.
    """

    def __init__(
        self,
        root: str | Path,
        interval: Sequence[float],
        events: Sequence[str] | Mapping[str, str] | None = None,
        task: str | None = None,
        paradigm: str = "imagery",
        name: str | None = None,
    ) -> None:
        root = Path(root).expanduser().resolve()
        paths = _find_recordings(root, task)
        found = sorted({kind for path in paths for kind in _trial_types(path)})
        _warn_of_twins(found, root)
        if events is None:
            events = [kind for kind in found if not kind.lower().startswith(("bad", "edge"))]
        events = [events] if isinstance(events, str) else events
        self.renames = dict(events) if isinstance(events, Mapping) else {e: e for e in events}
        if absent := [event for event in self.renames if event not in found]:
            raise ValueError(f"{root} has no trial_type {absent}. Choose events among {found}.")
        recordings: dict[str, dict[Any, list[Any]]] = {}
        for path in paths:
            recordings.setdefault(path.subject, {}).setdefault(path.session, []).append(path)
        n_sessions, classes = max(map(len, recordings.values())), sorted({*self.renames.values()})
        super().__init__(recordings, n_sessions, classes, interval, paradigm, name or root.name)
        self.task = paths[0].task

    def data_path(self, subject: Any, *args: Any, **kwargs: Any) -> list[Path]:
        """Return the subject's recordings."""
        return [path.fpath for runs in self.recordings[subject].values() for path in runs]

    def content(self, subject: Any) -> Any:
        """Return a checksum of each of the subject's files, but for those of other tasks."""
        checksums = {}
        for folder in sorted({path.parent for path in self.data_path(subject)}):
            for path in sorted(folder.rglob("*")):
                other = "_task-" in path.name and f"_task-{self.task}_" not in path.name
                if path.is_file() and not other and not path.name.startswith("."):
                    with path.open("rb") as file:
                        checksums[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
        return checksums

    def _get_single_subject_data(self, subject: Any) -> dict[str, dict[str, Any]]:
        sessions = self.recordings[subject]
        return {
            session: {str(i): self._read(path) for i, path in enumerate(runs)}
            for session, runs in zip(session_names(list(sessions)), sessions.values(), strict=True)
        }

    def _read(self, path: Any) -> Any:
        from mne_bids import read_raw_bids

        try:
            raw = read_raw_bids(path, verbose="error").load_data(verbose="error")
        except (ValueError, KeyError) as error:
            raise ValueError(
                f"mne-bids cannot read {path.fpath} or a file beside it ({error}). Check the "
                "folder with the BIDS validator."
            ) from error
        # MOABB would prefer a stimulus channel's codes to the names in events.tsv.
        raw.pick([i for i, kind in enumerate(raw.get_channel_types()) if kind != "stim"])
        marks = raw.annotations
        # mne-bids writes "type/value" when one trial_type has several values.
        kinds = [d if d in self.renames else d.rpartition("/")[0] for d in marks.description]
        spans = [d.lower().startswith("bad") for d in marks.description]
        names = [self.renames.get(k, d) for k, d in zip(kinds, marks.description, strict=True)]
        marks.rename(dict(zip(marks.description, names, strict=True)))
        marks.delete(
            [i for i, kind in enumerate(kinds) if kind not in self.renames and not spans[i]]
        )
        return raw


def _find_recordings(root: Path, task: str | None) -> list[Any]:
    from mne_bids import find_matching_paths

    if not root.is_dir():
        raise FileNotFoundError(f"The BIDS folder {root} does not exist.")
    paths = find_matching_paths(
        root, suffixes=["eeg", "ieeg", "meg", "nirs"], extensions=_EXTENSIONS, ignore_nosub=True
    )
    paths = [path for path in paths if path.split in (None, "01")]
    if not paths:
        raise ValueError(f"{root} holds no BIDS recording, such as sub-01/eeg/*_eeg.edf.")
    tasks = sorted({str(path.task) for path in paths})
    if task not in tasks and (task is not None or len(tasks) > 1):
        raise ValueError(f"{root} has the tasks {tasks}. Choose one of them with task.")

    def natural(path: Any) -> list[Any]:  # run-2 comes before run-10
        return [int(p) if p.isdigit() else p for p in re.split(r"(\d+)", path.basename)]

    return sorted((path for path in paths if task in (None, path.task)), key=natural)


def _trial_types(path: Any) -> list[str]:
    file = path.find_matching_sidecar(suffix="events", extension=".tsv", on_error="ignore")
    if file is None:
        return []
    try:
        table = pd.read_csv(
            file,
            sep="\t",
            dtype=str,
            na_values=["n/a", ""],
            keep_default_na=False,
            quoting=QUOTE_NONE,
        ).dropna(how="all")
    except ValueError as error:
        raise ValueError(f"Cannot read {file}: {str(error).strip()}. {_FORMAT}") from error
    column = next((name for name in ("trial_type", "value") if name in table), None)
    if "onset" not in table or "duration" not in table:
        raise ValueError(f"{file} has the columns {list(table)}. {_FORMAT}")
    for name in ("onset", "duration"):
        cells = table[name][table[name].str.lower() != "nan"].dropna()
        if len(odd := cells[~np.isfinite(pd.to_numeric(cells, errors="coerce").astype(float))]):
            raise ValueError(f"{file} has the {name} {odd.iloc[0]!r}. Give seconds, or n/a.")
    return [] if column is None else table[column].dropna().tolist()


def _warn_of_twins(kinds: list[str], root: Path) -> None:
    """Point out values of ``trial_type`` that are probably one class, spelled in two ways."""
    spellings: dict[str, list[str]] = {}
    for kind in kinds:
        plain = unicodedata.normalize("NFKC", kind).strip(" .").casefold()
        spellings.setdefault(plain, []).append(kind)
    if twins := [own for own in spellings.values() if len(own) > 1]:
        warnings.warn(
            f"{root} has the trial_type {twins[0]}, which count as different events. If they are "
            "one, correct events.tsv, or give them one name in a dict as events.",
            stacklevel=3,
        )
