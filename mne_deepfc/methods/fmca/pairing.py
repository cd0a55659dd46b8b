"""Check that the trials of two views pair up, and recognise pairs that a fit has seen."""

from __future__ import annotations

from collections.abc import Sequence

import mne
import numpy as np
from scipy.spatial import KDTree

from ...trials import Trials, labels_of

_MAX_LISTED = 10  # numbers in a message
_SAME_CLOCK = 0.75  # the share of equal onsets from which two views count as sharing a clock


def check_pairing(views: Sequence[Trials], epochs: Sequence[Sequence[mne.BaseEpochs]]) -> None:
    """Raise ``ValueError`` unless the trials of two ``views`` pair up.

    ``epochs`` has, for each view, the Epochs that it was read from; none for an array.
    """
    first, second = views
    faults = []
    if len(first) != len(second):
        faults.append(f"the first view has {len(first)} trials and the second {len(second)}")

    identities = _identities(views, epochs)
    if identities is not None:
        noun, of_first, of_second = identities
        for view, own, other in (("first", of_first, of_second), ("second", of_second, of_first)):
            alone = np.setdiff1d(own, other)
            if alone.size:
                faults.append(f"{noun} {_listed(alone)} are only in the {view} view")
        if not faults and (of_first != of_second).any():
            moved = np.flatnonzero(of_first != of_second)
            faults.append(f"trials {_listed(moved)} are in a different order")

    if not faults and first.event_id and set(first.event_id) == set(second.event_id):
        unlike = np.flatnonzero(labels_of(first) != labels_of(second))
        if unlike.size:
            faults.append(f"trials {_listed(unlike)} have different event names")

    if faults:
        raise ValueError(
            f"The trials do not pair up: {'; '.join(faults)}. Keep the same epochs in both views, "
            "in the same order. To pair trials by position alone, pass one view as an array."
        )


def _identities(
    views: Sequence[Trials], epochs: Sequence[Sequence[mne.BaseEpochs]]
) -> tuple[str, np.ndarray, np.ndarray] | None:
    """Return what identifies a trial, and each view's numbers of that kind.

    It is None if the events already agree, or if the views have nothing to be compared by.
    """
    first, second = views
    if first.events is None or second.events is None:
        return None
    onsets, other_onsets = first.events[:, 0], second.events[:, 0]
    rescaled = other_onsets * first.sfreq / second.sfreq  # on the first view's clock
    if len(first) == len(second):
        rounding = 0.0 if first.sfreq == second.sfreq else max(1.0, first.sfreq / second.sfreq)
        if np.array_equal(onsets, other_onsets) or np.abs(onsets - rescaled).max() <= rounding:
            return None

    selection, n_cut = _selection(epochs[0], first)
    other_selection, other_n_cut = _selection(epochs[1], second)
    if n_cut == other_n_cut and not np.array_equal(selection, other_selection):
        return "epochs (numbered as in epochs.selection)", selection, other_selection

    # Resampling Epochs leaves their events as they were, and resampling a Raw rescales them.
    for candidates in (other_onsets, np.round(rescaled).astype(int)):
        if np.isin(onsets, candidates).mean() > _SAME_CLOCK:
            return "events at samples", onsets, candidates
    return None


def _selection(items: Sequence[mne.BaseEpochs], trials: Trials) -> tuple[np.ndarray, int]:
    """Return MNE's number of each trial, and how many epochs there were before any was dropped."""
    if not items:
        return np.arange(len(trials)), -1
    selection = np.concatenate([epochs.selection for epochs in items])
    if trials.kept is not None:
        selection = selection[trials.kept]
    return selection, len(items[0].drop_log)


def _listed(numbers: np.ndarray) -> str:
    text = str(numbers[:_MAX_LISTED].tolist())
    if len(numbers) > _MAX_LISTED:
        text += f" and {len(numbers) - _MAX_LISTED} more"
    return text


def signatures(views: Sequence[Trials]) -> np.ndarray:
    """Return two numbers per view and trial, (n_trials, 4), whatever the unit and the baseline.

    They are projections of about 32 samples per channel on two fixed chirps. Unlike the base
    class's fingerprints they cover both views, so a known trial with a new partner is new.
    """
    columns = []
    for view in views:
        samples = view.data[..., :: max(1, view.n_times // 32)]
        rows = (samples - samples.mean(axis=-1, keepdims=True)).reshape(len(view), -1)
        positions = np.arange(1, rows.shape[1] + 1)[:, None]
        chirps = np.sin(positions**2 * [1.0, np.sqrt(2)])
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        varies = norms > 1e-9 * np.abs(samples).max(axis=(1, 2))[:, None]
        columns.append(rows @ chirps / np.where(varies, norms, np.inf))
    return np.hstack(columns)


def count_known(views: Sequence[Trials], known: np.ndarray) -> int:
    """Return how many trials have one of the ``known`` :func:`signatures`; flat ones never do."""
    new = signatures(views)
    distances, _ = KDTree(known).query(new, distance_upper_bound=1e-4)
    return int((np.isfinite(distances) & new.any(axis=1)).sum())
