"""The resting recordings that published datasets have, and MOABB does not serve."""

import copy
from typing import Literal

import mne
from moabb.datasets import Cho2017, PhysionetMI
from moabb.datasets.base import BaseDataset

from ..utils import internals
from .cho2017 import Cho2017Rest

_PHYSIONET_RUNS = {"open": 1, "closed": 2}


def has_resting_state(dataset: BaseDataset) -> bool:
    """Tell whether :func:`resting_state` can read a dataset."""
    return isinstance(dataset, Cho2017 | PhysionetMI)


def resting_dataset(dataset: BaseDataset, eyes: str) -> BaseDataset:
    """Return a form of ``dataset`` in which each subject's only run is the resting recording."""
    if eyes not in _PHYSIONET_RUNS:
        raise ValueError(f"eyes must be 'open' or 'closed', not {eyes!r}.")
    if not has_resting_state(dataset):
        raise ValueError(
            f"Only Cho2017 and PhysionetMI have a resting recording to read, and not "
            f"{dataset.code}. Use its rest event, or the time before its cues."
        )
    if isinstance(dataset, Cho2017):
        if eyes == "closed":
            raise ValueError("Cho2017 has rest with the eyes open only. Use that.")
        return Cho2017Rest.like(dataset)
    resting = copy.copy(dataset)
    resting.hand_runs, resting.feet_runs = [_PHYSIONET_RUNS[eyes]], []
    return resting


def resting_state(
    dataset: BaseDataset, subject: int, eyes: Literal["open", "closed"] = "open"
) -> mne.io.BaseRaw:
    """Read a subject's minute of rest from Cho2017, or a baseline run from PhysionetMI.

    A missing file is downloaded, as MOABB does for the task. In :func:`~mne_deepfc.benchmark`,
    ``rest="eyes-open"`` or ``"eyes-closed"`` reads the same recordings.

    Parameters
    ----------
    dataset : moabb.datasets.Cho2017 | moabb.datasets.PhysionetMI
    subject : int
    eyes : "open" | "closed", default "open"
        Only PhysionetMI has "closed".

    Returns
    -------
    mne.io.Raw
        Unfiltered, with the channel names and positions that MOABB gives the task's runs. For
        :class:`~mne_deepfc.SkillEvaluation`, pass ``rest=partial(resting_state, dataset)``.
    """
    resting = resting_dataset(dataset, eyes)
    if subject not in dataset.subject_list:
        raise ValueError(f"{dataset.code} has no subject {subject!r}. See its subject_list.")
    return internals.subject_reader(resting)(subject)["0"]["0"]
