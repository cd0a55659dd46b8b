"""Every use of a private member of MNE, MOABB, scikit-learn, skops or NumPy.

These can change in any release of their library. ``tests/utils/test_internals.py`` has one test
for each function, which says what it assumes. Nothing else in the package touches such a member,
except that a subclass may define one that its base class calls.
"""

from __future__ import annotations

import copy
import importlib
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import mmap

    import mne
    from moabb.datasets.base import BaseDataset
    from sklearn.base import BaseEstimator

#: From a subject to its recordings by session and run.
SubjectReader = Callable[[Any], dict[str, dict[str, "mne.io.BaseRaw"]]]

#: The module and name of the compiled part of scikit-learn's decision trees.
TREE_TYPE = ("sklearn.tree._tree", "Tree")

#: The attributes in which a MOABB dataset lists its subjects.
SUBJECT_LISTS = ("subject_list", "_all_subjects")


# MNE


def set_info(info: mne.Info, **fields: object) -> None:
    """Set fields of ``info`` that MNE lets only its own functions set, such as ``sfreq``."""
    with info._unlock():
        for key, value in fields.items():
            info[key] = value


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Return the rate in Hz in which ``epochs.events`` count: that before any resampling."""
    return float(np.ravel(epochs._raw_sfreq)[0])  # FIF files give an array


def set_event_rate(epochs: mne.BaseEpochs, sfreq: float) -> None:
    """Declare the rate in Hz in which ``epochs.events`` count."""
    epochs._raw_sfreq = sfreq


def set_times(epochs: mne.BaseEpochs, times: np.ndarray, data: np.ndarray | None = None) -> None:
    """Give loaded ``epochs`` another time axis and, if its length changes, ``data`` to match."""
    if data is not None:
        epochs._data = data
    epochs._set_times(times)
    epochs._raw_times = epochs.times


def copy_sharing_data(epochs: mne.BaseEpochs, rows: np.ndarray | None = None) -> mne.BaseEpochs:
    """Copy the ascending ``rows`` of loaded ``epochs``; consecutive ones share their samples.

    Shared samples are read-only in the copy.
    """
    data = epochs._data.view()
    data.flags.writeable = False
    part = copy.deepcopy(epochs, {id(epochs._data): data})
    if rows is not None and len(rows) < len(data):
        part._getitem(rows, copy=False, select_data=False)
        consecutive = np.ptp(rows) < len(rows)
        part._data = data[rows[0] : rows[-1] + 1] if consecutive else data[rows]
    return part


def unit_in_file(raw: mne.io.BaseRaw, channel: str) -> str | None:
    """Return the unit that the file states for a channel, such as "mV", if MNE kept it."""
    return raw._orig_units.get(channel)


# MOABB


def subject_reader(dataset: BaseDataset) -> SubjectReader:
    """Return the function that reads one subject's recordings, before any preprocessing."""
    return dataset._get_single_subject_data


def set_subject_reader(dataset: BaseDataset, reader: SubjectReader) -> None:
    """Make ``dataset.get_data``, and so every paradigm, take its recordings from ``reader``."""
    dataset._get_single_subject_data = reader


def mark_fitted(estimator: BaseEstimator) -> None:
    """Make scikit-learn take a fitted pipeline for fitted, although its steps do not say so."""
    from moabb.evaluations.utils import _ensure_fitted

    _ensure_fitted(estimator)


def set_curve_position(splitter: object, repetition: int, n_trials: int) -> None:
    """Tell MOABB which repetition and size a ``LearningCurveSplitter`` has just yielded."""
    vars(splitter).update(_current_perm=repetition, _current_data_size=n_trials)


# scikit-learn and skops


def score_function(scorer: Callable) -> Callable:
    """Return the metric inside a scorer from ``make_scorer``; any other callable as it is."""
    return getattr(scorer, "_score_func", scorer)


class SVMArrays(NamedTuple):
    """The arrays of a fitted support vector machine that libsvm indexes without checking."""

    dual_coef: np.ndarray  # (n_classes - 1, n_vectors)
    intercept: np.ndarray  # (n_class_pairs,)
    n_support: np.ndarray  # (n_classes,)
    platt_terms: tuple[np.ndarray, ...]  # each (n_class_pairs,), or empty without probabilities


def svm_arrays(estimator: BaseEstimator) -> SVMArrays | None:
    """Return the arrays of a dense, fitted support vector machine; None for other estimators."""
    state = vars(estimator)
    if "_dual_coef_" not in state or state.get("_sparse", False):
        return None
    platt_terms = tuple(state[name] for name in ("_probA", "_probB") if name in state)
    return SVMArrays(state["_dual_coef_"], state["_intercept_"], state["_n_support"], platt_terms)


def import_skops_io() -> ModuleType:
    """Return ``skops.io``, also under scikit-learn 1.6.

    skops lists all estimators when it is imported. In 1.6 that imports a private module, which
    raises if array-api-compat is installed, as it is with pyriemann, and SCIPY_ARRAY_API is not 1.
    SciPy has read that variable by now, so setting it for this moment changes nothing else.
    """
    if "skops.io" not in sys.modules:
        from unittest import mock  # it loads asyncio, so not at start-up

        importlib.import_module("sklearn.base")  # which imports SciPy
        with mock.patch.dict(os.environ, SCIPY_ARRAY_API="1"):
            importlib.import_module("sklearn.utils._testing")
    return importlib.import_module("skops.io")


def skops_protocol() -> int:
    """Return the newest version of its file format that the installed skops reads."""
    import_skops_io()
    from skops.io._protocol import PROTOCOL

    return PROTOCOL


# NumPy


def file_mapping(array: np.memmap) -> mmap.mmap | None:
    """Return the mapping of the file behind ``array``."""
    return getattr(array, "_mmap", None)
