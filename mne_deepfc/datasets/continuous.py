"""Continuous recordings in a folder as a MOABB dataset."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..recordings.bids import classes_of_files, one_version
from ..recordings.continuous import annotated
from ..recordings.epoching import announce_retyped, shared_rate
from ..recordings.file_names import continuous_files, origins
from ..recordings.pooling import reconcile
from ..recordings.sidecars import checksums
from ..recordings.source import Source, check_stream_names
from ..recordings.xdf_streams import StreamNames
from .own import OwnDataset, session_names

if TYPE_CHECKING:
    import mne

    from ..recordings.cohorts import Subject
    from ..recordings.events import EventNames
    from ..typing import PathLike


class ContinuousDataset(OwnDataset):
    """Base of datasets of continuous files, which are read whenever their subject is needed.

    Attributes
    ----------
    recordings : dict
        The files of each session of each subject.
    renames : dict of str to str
        The class of each event name.
    """

    def __init__(
        self,
        folder: Path,
        recordings: Mapping[str, Mapping[str | None, list[Path]]],
        interval: Sequence[float],
        events: EventNames | None,
        paradigm: str,
        name: str | None,
        *,
        label_column: str | None,
        marker_channel: str | None,
        resample: float | None,
        streams: StreamNames,
    ) -> None:
        files = [file for own in recordings.values() for runs in own.values() for file in runs]
        check_stream_names(files, streams)
        self.renames = classes_of_files(
            files, events, label_column, marker_channel, streams, str(folder)
        )
        n_sessions = max(map(len, recordings.values()))
        classes = sorted(set(self.renames.values()))
        super().__init__(recordings, n_sessions, classes, interval, paradigm, name or folder.name)
        self.label_column = label_column
        self.marker_channel = marker_channel
        self.resample = resample
        self._streams = streams

    def data_path(self, subject: Subject, *args: object, **kwargs: object) -> list[Path]:
        """Return the subject's recordings."""
        return [file for runs in self.recordings[subject].values() for file in runs]

    def content(self, subject: Subject) -> dict[str, str]:
        """Return a checksum of the subject's recordings and of every sidecar that applies."""
        return checksums(self.data_path(subject))

    def _files_to_read(self, subject: Subject) -> list[Path]:
        return self.data_path(subject)

    def _open(self, file: Path) -> Source:
        source = Source.open(file, self.label_column, self.marker_channel, streams=self._streams)
        source.fallback = []  # a run whose table was emptied is meant to be left out
        return source

    def _get_single_subject_data(self, subject: Subject) -> dict[str, dict[str, mne.io.BaseRaw]]:
        sources = [self._open(file) for file in self._files_to_read(subject)]
        announce_retyped(sources)
        resample = self.resample or shared_rate(sources)
        raws = {}
        for source in sources:
            raw = annotated(source, self.renames, self.interval, resample)
            if raw is not None:
                raws[source.name] = raw
        if not raws:
            raise ValueError(
                f"Subject {subject} has no whole trial of {list(self.renames)}, as in "
                f"{sources[0].table or sources[0].name}. "
                + (sources[0].remark or "Check the event names and the interval.")
            )
        reconcile(raws, f"the recordings of subject {subject}")
        sessions = self.recordings[subject]
        served = {}
        for session, files in zip(session_names(list(sessions)), sessions.values(), strict=True):
            runs = {str(i): raws[str(file)] for i, file in enumerate(files) if str(file) in raws}
            if runs:
                served[session] = runs
        return served


class RecordingsDataset(ContinuousDataset):
    """A MOABB dataset of a folder of continuous files, such as EDF, BDF, XDF, BrainVision or FIF.

    Each file is read as ``mne-deepfc fit`` reads it, and those of one subject are
    :func:`reconciled <mne_deepfc.recordings.reconcile>`. A file without any of the events is left
    out, with a warning.

    Parameters
    ----------
    folder : path-like
        It is searched with its subfolders. Names such as ``sub-01.edf`` or
        ``sub-01_ses-2_run-1.xdf`` give the subject, session and run. Forms such as ``S01/day2.edf``
        are guessed, with a warning. Any other file is one subject.
    interval : (float, float)
        The task's start and end in seconds after each event.
    events : list of str | dict of str to str | None, default None
        The annotations, markers or trigger codes that are classes; a dict renames them, as in
        ``{"T1": "left_hand", "T2": "right_hand"}``. None takes all but the bad spans.
    task : str | None, default None
        The task, if the names of the files have several, as in ``task-hands``.
    paradigm : str, default "imagery"
        MOABB's kind of dataset, such as "p300" or "ssvep".
    name : str | None, default None
        Its name in the results. None takes the folder's.
    label_column : str | None, default None
        The column that holds the classes, for files with a BIDS events table.
    marker_channel : str | None, default None
        The channel whose codes are the events.
    resample : float | None, default None
        The rate in Hz to bring every recording to.
    signal_stream, marker_stream : str | int | None, default None
        The streams of XDF files; see :func:`~mne_deepfc.recordings.read_epochs`.
    processing : str | None, default None
        The ``proc-`` label of the files to read. None reads the original of a run that is also
        there as a processed copy, with a warning.

    Examples
    --------
    >>> import tempfile
    >>> import mne_deepfc as dfc
    >>> raw = dfc.datasets.simulate_imagery_raw(4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = raw.save(f"{folder}/sub-01_raw.fif", verbose=False)
    ...     dataset = dfc.datasets.RecordingsDataset(folder, interval=(0, 3))
    >>> dataset.subject_list, list(dataset.event_id)
    (['01'], ['left_hand', 'right_hand'])
    """

    def __init__(
        self,
        folder: PathLike,
        interval: Sequence[float],
        events: EventNames | None = None,
        task: str | None = None,
        paradigm: str = "imagery",
        name: str | None = None,
        *,
        label_column: str | None = None,
        marker_channel: str | None = None,
        resample: float | None = None,
        signal_stream: str | int | None = None,
        marker_stream: str | int | Sequence[str] | None = None,
        processing: str | None = None,
    ) -> None:
        root = Path(folder).expanduser().resolve()
        names = one_version(list(map(Path, continuous_files(root))), processing, str(root))
        recordings: dict[str, dict[str | None, list[Path]]] = {}
        for file, origin in origins([own.as_posix() for own in names], str(root), task).items():
            sessions = recordings.setdefault(origin.subject, {})
            sessions.setdefault(origin.session or None, []).append(root / file)
        super().__init__(
            root,
            recordings,
            interval,
            events,
            paradigm,
            name,
            label_column=label_column,
            marker_channel=marker_channel,
            resample=resample,
            streams=StreamNames.of(signal_stream, marker_stream),
        )
        with warnings.catch_warnings(action="ignore"):  # they are given as its subject is read
            first = self._open(self.data_path(self.subject_list[0])[0])
        self.serve_types(first.data.get_channel_types())
