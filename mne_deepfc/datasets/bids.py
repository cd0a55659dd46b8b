"""A BIDS folder as a MOABB dataset."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..recordings.bids import bids_recordings, datatype_of
from ..recordings.sidecars import SUFFIXES
from ..recordings.xdf_streams import StreamNames
from ..trials.electrodes import is_electrode
from ..utils import AssumptionWarning, warn
from .continuous import ContinuousDataset

if TYPE_CHECKING:
    from ..recordings.cohorts import Subject
    from ..recordings.events import EventNames
    from ..typing import PathLike

_TYPES = {"eeg": "eeg", "ieeg": "ecog", "meg": "mag", "nirs": "fnirs_cw_amplitude"}
# The datatype whose files hold each of MNE's channel types.
_DATATYPES = {
    **dict.fromkeys(["eeg", "csd"], "eeg"),
    **dict.fromkeys(["meg", "mag", "grad"], "meg"),
    **dict.fromkeys(["ecog", "seeg", "dbs"], "ieeg"),
    **dict.fromkeys(["fnirs", "hbo", "hbr", "fnirs_cw_amplitude", "fnirs_od"], "nirs"),
}


class BIDSDataset(ContinuousDataset):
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
    signal_stream, marker_stream : str | int | None, default None
        The streams of XDF files; see :func:`~mne_deepfc.recordings.read_epochs`.
    datatype : str | None, default None
        "eeg", "ieeg", "meg" or "nirs", if the task was recorded in several ways. None takes what
        a benchmark's ``channels`` ask for, or else the first of these, with a warning.
    processing : str | None, default None
        The ``proc-`` label of the files to read, such as "sss". None reads the original of a run
        that is also there as a processed copy, with a warning.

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
        signal_stream: str | int | None = None,
        marker_stream: str | int | Sequence[str] | None = None,
        datatype: str | None = None,
        processing: str | None = None,
    ) -> None:
        folder = Path(root).expanduser().resolve()
        recordings, self.task = bids_recordings(folder, task, datatype, processing)
        super().__init__(
            folder,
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
        self.datatype = datatype
        self._offered = self._datatypes(self.subject_list)
        self.serve_types({_TYPES[kind] for kind in self._offered})

    def _datatypes(self, subjects: Sequence[Subject]) -> list[str]:
        """Return the datatypes that ``subjects`` have, the preferred first."""
        present = {datatype_of(file) for subject in subjects for file in self.data_path(subject)}
        return [kind for kind in SUFFIXES if kind in present]

    def for_channels(self, channels: str | Sequence[str] | None) -> Self:
        """Return the dataset with the datatype that holds ``channels``, if it has a choice."""
        wanted = set()
        for item in [channels] if isinstance(channels, str) else channels or ():
            wanted.add("eeg" if is_electrode(item) else _DATATYPES.get(item))
        if len(wanted) != 1 or not wanted <= set(self._offered):
            return self
        narrowed = copy.copy(self)
        (narrowed.datatype,) = wanted
        return narrowed

    def _files_to_read(self, subject: Subject) -> list[Path]:
        present = self._datatypes([subject])
        datatype = self.datatype if self.datatype in present else present[0]
        if len(self._offered) > 1 and self.datatype is None:
            warn(
                f"{self.code} has recordings of the datatypes {self._offered}. Of subject "
                f"{subject}, only {datatype!r} is read. Choose with datatype=.",
                AssumptionWarning,
            )
        return [file for file in self.data_path(subject) if datatype_of(file) == datatype]
