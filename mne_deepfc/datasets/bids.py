"""A BIDS folder as a MOABB dataset."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..recordings.bids import bids_classes, bids_recordings
from ..recordings.continuous import annotated
from ..recordings.epoching import announce_retyped
from ..recordings.events import as_labels
from ..recordings.pooling import reconcile
from ..recordings.sidecars import checksums
from ..recordings.source import Source
from .own import OwnDataset, session_names

if TYPE_CHECKING:
    import mne

    from ..recordings.cohorts import Subject
    from ..recordings.events import EventNames
    from ..typing import PathLike

_TYPES = {"eeg": "eeg", "ieeg": "ecog", "meg": "mag", "nirs": "fnirs_cw_amplitude"}


class BIDSDataset(OwnDataset):
    """A MOABB dataset of the recordings in a BIDS folder, which is only read.

    Each recording is read with its sidecars as ``mne-deepfc fit`` reads it, and those of one
    subject are :func:`reconciled <mne_deepfc.recordings.reconcile>`. A run without any of the
    events is left out, with a warning.

    Parameters
    ----------
    root : path-like
        The folder that holds ``sub-*``.
    interval : (float, float)
        The task's start and end in seconds after each event.
    events : list of str | dict of str to str | None, default None
        The classes, by name or by tag, among the values of ``trial_type``, ``stim_type`` or
        ``value``; a dict renames them, as in ``{"T1": "left_hand", "T2": "right_hand"}``. None
        takes all but the bad spans.
    task : str | None, default None
        The BIDS task, needed if the folder has several.
    paradigm : str, default "imagery"
        MOABB's kind of dataset, such as "p300" or "ssvep".
    name : str | None, default None
        Its name in the results. None takes the folder's.
    label_column : str | None, default None
        The column of the events tables that holds the classes.
    marker_channel : str | None, default None
        A channel whose codes are the events, in place of those tables.
    resample : float | None, default None
        The rate in Hz to bring every recording to.

    Examples
    --------
    >>> import tempfile, mne_bids
    >>> import mne_deepfc as dfc
    >>> raw = dfc.datasets.simulate_imagery_raw(4)
    >>> with tempfile.TemporaryDirectory() as root:
    ...     path = mne_bids.BIDSPath("01", task="hands", root=root)
    ...     options = {"format": "EDF", "allow_preload": True, "verbose": "error"}
    ...     _ = mne_bids.write_raw_bids(raw, path, **options)
    ...     dataset = dfc.datasets.BIDSDataset(root, interval=(0, 3))
    >>> dataset.subject_list, list(dataset.event_id)
    (['01'], ['left_hand', 'right_hand'])
    """

    def __init__(
        self,
        root: PathLike,
        interval: Sequence[float],
        events: EventNames | None = None,
        task: str | None = None,
        paradigm: str = "imagery",
        name: str | None = None,
        *,
        label_column: str | None = None,
        marker_channel: str | None = None,
        resample: float | None = None,
    ) -> None:
        folder = Path(root).expanduser().resolve()
        recordings, self.task = bids_recordings(folder, task)
        files = [file for own in recordings.values() for runs in own.values() for file in runs]
        labels = None if events is None else as_labels(events)
        self.renames = bids_classes(files, labels, label_column, marker_channel, str(folder))
        n_sessions, classes = max(map(len, recordings.values())), sorted({*self.renames.values()})
        super().__init__(recordings, n_sessions, classes, interval, paradigm, name or folder.name)
        self.label_column, self.marker_channel, self.resample = (
            label_column,
            marker_channel,
            resample,
        )
        self.serve_types({_TYPES[file.stem.rpartition("_")[2]] for file in files})

    def data_path(self, subject: Subject, *args: object, **kwargs: object) -> list[Path]:
        """Return the subject's recordings."""
        return [file for runs in self.recordings[subject].values() for file in runs]

    def content(self, subject: Subject) -> dict[str, str]:
        """Return a checksum of the subject's recordings and of every sidecar that applies."""
        return checksums(self.data_path(subject))

    def _get_single_subject_data(self, subject: Subject) -> dict[str, dict[str, mne.io.BaseRaw]]:
        files = self.data_path(subject)
        sources = [Source.open(file, self.label_column, self.marker_channel) for file in files]
        announce_retyped(sources)
        raws = {}
        for source in sources:
            source.fallback = []  # a run whose table was emptied is meant to be left out
            if (raw := annotated(source, self.renames, self.interval, self.resample)) is not None:
                raws[source.name] = raw
        if not raws:
            raise ValueError(
                f"Subject {subject} has no whole trial of {list(self.renames)}, as in "
                f"{sources[0].table or files[0]}. Check the event names and the interval."
            )
        reconcile(raws, f"the recordings of subject {subject}")
        sessions = self.recordings[subject]
        served = {
            session: {str(i): raws[str(file)] for i, file in enumerate(runs) if str(file) in raws}
            for session, runs in zip(session_names(list(sessions)), sessions.values(), strict=True)
        }
        return {session: runs for session, runs in served.items() if runs}
