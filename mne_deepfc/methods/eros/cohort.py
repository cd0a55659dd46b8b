"""The paper's preprocessing for every recording of a MOABB dataset."""

import mne
import numpy as np
from moabb.datasets.base import BaseDataset

from ...datasets import EpochsDataset
from .pipeline import preprocess
from .recording import PHASE, optical


def preprocessed(dataset: BaseDataset) -> BaseDataset:
    """Return the voxels' phase around each response, with one session for each montage.

    Epochs that are already cut, and recordings without optical phase, stay as they are.
    """
    if isinstance(dataset, EpochsDataset):
        return dataset
    cohort: dict[int | str, dict[str, mne.BaseEpochs]] = {}
    for subject in dataset.subject_list:
        cohort[subject] = {}
        for session, runs in dataset.get_data([subject])[subject].items():
            raw = mne.concatenate_raws(list(runs.values()))
            if not optical(raw.info, PHASE):
                return dataset
            raw.set_annotations(_as_recorded(raw, dataset))
            with mne.use_log_level("warning"):  # its notes would interrupt the printed protocol
                epochs = preprocess(raw, list(dataset.event_id), picks=PHASE)
            cohort[subject][session] = epochs
    return EpochsDataset(cohort, interval=(epochs.tmin, epochs.tmax), name=dataset.code)


def _as_recorded(raw: mne.io.BaseRaw, dataset: BaseDataset) -> mne.Annotations:
    """Undo MOABB's changes: it moves each event to its trial's start, and drops blocks' edges."""
    marks, sfreq = raw.annotations.copy(), raw.info["sfreq"]
    names = np.array(list(marks.description))
    joins = marks.onset[names == "BAD boundary"]
    responses = np.isin(names, list(dataset.event_id))
    marks.onset[responses] -= int(dataset.interval[0] * sfreq) / sfreq
    marks.duration[responses] = 0
    return marks.append(joins, np.zeros(len(joins)), ["EDGE boundary"] * len(joins))
