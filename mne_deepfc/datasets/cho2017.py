"""What Cho2017's files hold beyond what MOABB reads: runs, bad trials and a resting recording.

A file has one array per class, with that class's trials end to end in the order of recording.
MOABB joins the two arrays as one run, so that all left-hand trials come first.
"""

from collections.abc import Sequence
from typing import Any, Literal, Self

import mne
import numpy as np
from moabb.datasets import Cho2017, gigadb

_TRIALS_PER_RUN = 20  # of each class
_GAP = 500  # samples of zeros that MOABB puts between the classes
#: The fields of ``bad_trial_indices`` that each value of ``reject`` reads.
_BAD_LISTS = {
    None: (),
    "muscle": ("bad_trial_idx_mi",),
    "voltage": ("bad_trial_idx_voltage",),
    "both": ("bad_trial_idx_mi", "bad_trial_idx_voltage"),
}

Sessions = dict[str, dict[str, mne.io.BaseRaw]]


class _Cho2017Files(Cho2017):
    """Cho2017 with access to the other fields of its files."""

    @classmethod
    def like(cls, dataset: Cho2017) -> Self:
        """Return this form of ``dataset``, with the same subjects and options."""
        twin = cls()
        twin.__dict__.update(vars(dataset))
        return twin

    def __init__(self, **options: Any) -> None:
        # Calling MOABB's constructor on a subclass would log that its name is not the code.
        self.__dict__.update(vars(Cho2017(**options)))

    def _joined(self, subject: int) -> mne.io.BaseRaw:
        """Return MOABB's one run, whose last channel marks the cues."""
        return super()._get_single_subject_data(subject)["0"]["0"]

    def _field(self, subject: int, name: str) -> Any:
        path = self.data_path(subject)
        options = {"squeeze_me": True, "struct_as_record": False}
        content = gigadb.loadmat(path, verify_compressed_data_integrity=False, **options)["eeg"]
        try:
            return getattr(content, name)
        except AttributeError:
            raise ValueError(
                f"{path} lacks the field {name!r} of Cho2017's files. Delete it, so that MOABB "
                "downloads it again."
            ) from None


class Cho2017Runs(_Cho2017Files):
    """MOABB's ``Cho2017`` in its five or six runs, with both classes in each.

    MOABB serves all left-hand trials and then all right-hand ones, so that a calibration, a
    chronological split or a test of drift meets one class. Here each run has its own 20 trials of
    each class. The files do not record how the classes followed each other within a run, so they
    take turns, each in its own order. Each trial loses its mean, since the trials were not
    recorded end to end.

    Parameters
    ----------
    reject : None | "muscle" | "voltage" | "both", default None
        Leave out the trials that the dataset's authors list as correlated with the EMG, or as
        too large. The KCS papers reject "muscle".
    subjects : list of int | None, default None
    return_all_modalities : bool | dict, default False
        As in MOABB.

    References
    ----------
    Cho, Ahn, Ahn, Kwon and Jun (2017). EEG datasets for motor imagery brain computer interface.
    GigaScience. doi:10.1093/gigascience/gix034

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> len(dfc.datasets.Cho2017Runs(reject="muscle").subject_list)
    52
    """

    def __init__(
        self,
        reject: Literal["muscle", "voltage", "both"] | None = None,
        subjects: Sequence[int] | None = None,
        *,
        return_all_modalities: bool | dict[str, bool] = False,
    ) -> None:
        if reject not in _BAD_LISTS:
            raise ValueError(f"reject must be one of {list(_BAD_LISTS)}, not {reject!r}.")
        super().__init__(subjects=subjects, return_all_modalities=return_all_modalities)
        self.reject = reject

    def _rejected(self, subject: int) -> set[tuple[int, int]]:
        """Return the class, 0 for left or 1 for right, and the position in it of each bad trial."""
        if self.reject is None:
            return set()
        lists, rejected = self._field(subject, "bad_trial_indices"), set()
        for name in _BAD_LISTS[self.reject]:
            for hand, numbers in enumerate(getattr(lists, name)):
                # MATLAB counts from 1, and a list of one trial is read as a scalar.
                rejected |= {(hand, int(number) - 1) for number in np.ravel(numbers)}
        return rejected

    def _get_single_subject_data(self, subject: int) -> Sessions:
        joined, rejected = self._joined(subject), self._rejected(subject)
        data = joined.get_data()
        length = (joined.n_times - _GAP) // 2
        left, right = _cut_trials(data[:, :length]), _cut_trials(data[:, -length:])
        runs: dict[str, list[np.ndarray]] = {}
        for position, pair in enumerate(zip(left, right, strict=True)):
            for hand, trial in enumerate(pair):
                if (hand, position) not in rejected:
                    runs.setdefault(str(position // _TRIALS_PER_RUN), []).append(trial)
        raws = {
            name: mne.io.RawArray(np.hstack(trials), joined.info, verbose="error")
            for name, trials in runs.items()
        }
        return {"0": raws}


def _cut_trials(data: np.ndarray) -> list[np.ndarray]:
    """Cut one class's samples, (n_channels + 1, n_times), into trials, and centre them in place.

    Every trial starts as long before its cue as the first does.
    """
    cues = np.flatnonzero(np.diff(data[-1], prepend=0) > 0)
    trials = np.split(data, cues[1:] - cues[0], axis=1)
    for trial in trials:
        trial[:-1] -= trial[:-1].mean(axis=1, keepdims=True)
    return trials


class Cho2017Rest(_Cho2017Files):
    """Serves each subject's minute of rest as the only run."""

    def _get_single_subject_data(self, subject: int) -> Sessions:
        info = self._joined(subject).drop_channels("Stim").info
        microvolts = np.asarray(self._field(subject, "rest"), dtype=float)
        volts = 1e-6 * (microvolts - microvolts.mean(axis=1, keepdims=True))
        return {"0": {"0": mne.io.RawArray(volts, info, verbose="error")}}
