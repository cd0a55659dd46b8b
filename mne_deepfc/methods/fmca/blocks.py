"""Blocks of neighbouring trials, within which FMCA compares and shuffles.

Any two recordings drift, so over a session they look dependent. So do two signals that both
respond to the class of a trial. A block therefore holds a few trials of one group and one class
that were recorded one after the other. Subtracting each block's mean removes drift, differences
between groups and the classes' responses, and a shuffle within blocks keeps all three in the null.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...trials import Trials
from ...utils import ConfoundWarning, warn
from .views import epochs_in

if TYPE_CHECKING:
    from ...typing import EpochsLike, Labels

#: The fewest trials from which a correlation says anything: that of two is always ±1.
MIN_TRIALS = 3

#: A block of one class lies within this many times ``block_size`` successive trials. With many
#: classes it could otherwise span the session, and drift would count. Chosen on the recordings of
#: ``tests/benchmarks/validate_fmca.py``.
MAX_SPAN = 2

_GROUP_COLUMNS = ("subject", "session", "run")
# A function that keeps less than this share of its variance within blocks is mostly drift. Some
# drift remains within a block too, so its correlation is shrunk. Set by hand.
_MIN_LOCAL_VARIANCE = 0.25
# Events start again in each run. If more than this share of them step back in time, it is because
# the trials were shuffled, which makes half of them do so.
_MAX_BACKWARD_STEPS = 0.25


def subtract_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Subtract from each row of ``values``, (n, ...), the mean of the rows with its label."""
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    weights = (1 / counts[codes]).astype(values.real.dtype)
    averaging = csr_array((weights, (codes, np.arange(len(codes)))))  # (n_labels, n)
    rows = values.reshape(len(values), -1)
    means = (averaging @ rows)[codes]
    return np.subtract(rows, means, out=means).reshape(values.shape)


def leave_enough_to_compare(labels: np.ndarray) -> bool:
    """Tell whether the trials that share one of ``labels``, (n_trials,), are enough to compare.

    Each distinct label costs one degree of freedom, and a quarter of them must remain.
    """
    degrees_of_freedom = len(labels) - len(np.unique(labels))
    return degrees_of_freedom >= max(MIN_TRIALS - 1, len(labels) // 4)


@dataclass(frozen=True, eq=False)
class Blocks:
    """The block and the stratum of each trial.

    Attributes
    ----------
    numbers : ndarray of int, shape (n_trials,)
        Each trial's block. The numbers rise in recording order.
    strata : ndarray of int, shape (n_trials,)
        Each trial's combination of a group (run, session or subject) and a class. No block spans
        two strata.
    classes : ndarray, shape (n_trials,) | None
        Each trial's class, or None if the blocks take no account of classes.
    """

    numbers: np.ndarray
    strata: np.ndarray
    classes: np.ndarray | None = None

    @classmethod
    def single(cls, n_trials: int) -> Blocks:
        """Return one block of all trials, for trials that are exchangeable."""
        return cls(np.zeros(n_trials, int), np.zeros(n_trials, int))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: np.ndarray) -> Blocks:
        classes = None if self.classes is None else self.classes[rows]
        return Blocks(self.numbers[rows], self.strata[rows], classes)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of independent comparisons within blocks: trials less blocks."""
        return len(self) - len(np.unique(self.numbers))

    @property
    def n_classes(self) -> int:
        """The number of classes that the blocks keep apart; 1 if they take no account of any."""
        return 1 if self.classes is None else len(np.unique(self.classes))

    def centre(self, values: np.ndarray) -> np.ndarray:
        """Return ``values``, (n_trials, ...), as deviations from their block's mean."""
        return subtract_means(values, self.numbers)

    def centre_strata(self, values: np.ndarray) -> np.ndarray:
        """Return ``values``, (n_trials, ...), as deviations from their stratum's mean."""
        return subtract_means(values, self.strata)

    def normalise(self, values: np.ndarray) -> np.ndarray:
        """Centre and scale a function, (n_trials, n_samples), so inner products are correlations.

        The norm is 1, less for a function that is mostly drift, and 0 for a constant one.
        """
        values = values.astype(float)
        local = self.centre(values)
        local_squares = np.square(local).sum()
        if local_squares <= 1e-8 * local.size:
            return np.zeros_like(local)
        # Without drift, centring would leave the share of the variance that it leaves of the
        # degrees of freedom.
        share = self.degrees_of_freedom / (len(self) - len(np.unique(self.strata)))
        expected_squares = share * np.square(self.centre_strata(values)).sum()
        return local / np.sqrt(max(local_squares, _MIN_LOCAL_VARIANCE * expected_squares))

    def folds(self, n_folds: int) -> list[np.ndarray]:
        """Return the masks of up to ``n_folds`` consecutive stretches of whole blocks."""
        blocks = np.unique(self.numbers)
        if len(blocks) >= n_folds:
            return [np.isin(self.numbers, part) for part in np.array_split(blocks, n_folds)]
        # A few large blocks must be cut. Their trials count as exchangeable, and are taken from
        # every class alike.
        n_folds = max(2, min(n_folds, len(self) // MIN_TRIALS))
        classes = np.zeros(len(self)) if self.classes is None else self.classes
        fold_of = np.empty(len(self), int)
        for label in np.unique(classes):
            members = np.flatnonzero(classes == label)
            members = members[np.argsort(self.numbers[members], kind="stable")]
            fold_of[members] = np.arange(len(members)) * n_folds // len(members)
        return [fold_of == fold for fold in np.unique(fold_of)]

    def hold_out(self, fraction: float, seed: int) -> np.ndarray:
        """Mark about ``fraction`` of the trials: whole blocks, spread evenly over the recording."""
        blocks, n_trials = np.unique(self.numbers), len(self)
        rng = np.random.default_rng(seed)
        n_wanted = int(np.clip(round(fraction * n_trials), MIN_TRIALS, n_trials - MIN_TRIALS))
        n_held_blocks = max(1, round(len(blocks) * n_wanted / n_trials))
        positions = (np.arange(n_held_blocks) + rng.random()) * len(blocks) / n_held_blocks
        held = np.isin(self.numbers, blocks[positions.astype(int)])
        if MIN_TRIALS <= held.sum() <= min(n_trials - MIN_TRIALS, 1.5 * n_wanted):
            return held
        return rng.permutation(n_trials) < n_wanted  # the blocks are too large to hold out whole


def read_blocks(
    inputs: Sequence[EpochsLike],
    views: Sequence[Trials],
    groups: str | Labels | None,
    block_size: int | None,
    classes: np.ndarray | None = None,
) -> Blocks:
    """Cut the trials of each group and class, in recording order, into blocks.

    Parameters
    ----------
    inputs : sequence of Epochs, lists of Epochs or arrays
        What ``views`` were read from. Each Epochs of a list is a group of its own.
    views : sequence of Trials
        The order is that of the first view that has events, and for arrays that of the rows.
    groups, block_size
        As in :class:`~mne_deepfc.FMCA` and its ``fit``.
    classes : ndarray, shape (n_trials,) | None, default None
    """
    timed = next((view for view, trials in enumerate(views) if trials.events is not None), 0)
    recordings, times = _recording_order(inputs[timed], views[timed])
    group_of = _group_numbers(groups, views, recordings)

    strata = group_of
    if classes is not None:
        strata = _combinations([group_of, classes])
        if not leave_enough_to_compare(strata) and leave_enough_to_compare(group_of):
            warn_of_small_classes(classes)
            strata, classes = group_of, None

    places = np.argsort(np.lexsort((times, group_of)))  # by group, and then by time
    numbers = _even_blocks(strata, places, block_size)
    classes_mingle = len(np.unique(strata)) > len(np.unique(group_of))
    if classes_mingle and block_size:
        short_blocks = _short_blocks(strata, places, block_size)
        if leave_enough_to_compare(short_blocks):
            numbers = short_blocks
        elif leave_enough_to_compare(numbers):
            warn(
                "Trials of the same class lie so far apart that drift can count as dependence. "
                "Pass broader classes as labels=, or set within_classes=False.",
                ConfoundWarning,
            )
    if not leave_enough_to_compare(numbers):
        raise ValueError(
            f"The {len(numbers)} trials fall into {numbers.max() + 1} blocks, and only trials of "
            "one block are compared. Raise block_size, or pass groups= with several trials per "
            "group."
        )
    return Blocks(numbers, strata, classes)


def warn_of_small_classes(classes: np.ndarray) -> None:
    """Say that ``classes``, (n_trials,), cannot be conditioned on."""
    warn(
        f"{len(np.unique(classes))} classes leave too few of the {len(classes)} trials to compare "
        "within a class, so responses to the classes count as dependence. Pass broader classes "
        "as labels=, or set within_classes=False.",
        ConfoundWarning,
    )


def _even_blocks(strata: np.ndarray, places: np.ndarray, block_size: int | None) -> np.ndarray:
    """Cut each stratum into blocks of about ``block_size``, and number them in recording order.

    ``strata`` and ``places``, each trial's rank in that order, have shape (n_trials,).
    """
    block_start = np.empty(len(strata), int)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        members = members[np.argsort(places[members])]
        n_blocks = max(1, round(len(members) / (block_size or len(members))))
        block = np.arange(len(members)) * n_blocks // len(members)
        first_members = members[np.searchsorted(block, block)]
        block_start[members] = places[first_members]
    return np.unique(block_start, return_inverse=True)[1]


def _short_blocks(strata: np.ndarray, places: np.ndarray, block_size: int) -> np.ndarray:
    """Return blocks as :func:`_even_blocks` does, but end each before it exceeds ``MAX_SPAN``.

    A trial with no other of its class nearby is a block of its own, and is compared with none.
    """
    block_start = np.empty(len(strata), int)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        start, size = 0, block_size  # as if a block had just been filled
        for trial in members[np.argsort(places[members])]:
            if size == block_size or places[trial] - start >= MAX_SPAN * block_size:
                start, size = places[trial], 0
            block_start[trial] = start
            size += 1
    return np.unique(block_start, return_inverse=True)[1]


def _recording_order(X: EpochsLike, trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's recording, and a number that rises with time within a recording."""
    recordings = np.zeros(len(trials), int)
    times = np.arange(len(trials))

    items = epochs_in(X)
    if items:
        kept = slice(None) if trials.kept is None else trials.kept
        sizes = [len(epochs.selection) for epochs in items]
        if np.median(sizes) >= MIN_TRIALS:  # else it is one Epochs that a splitter has taken apart
            recordings = np.repeat(np.arange(len(items)), sizes)[kept]
        # MNE's selection numbers the epochs as they were cut, and survives indexing.
        selection = np.concatenate([epochs.selection for epochs in items])[kept]
        if len(set(zip(recordings, selection, strict=True))) == len(trials):
            times = selection

    if trials.events is not None:
        onsets = trials.events[:, 0]
        steps = np.diff(onsets[np.lexsort((times, recordings))])
        if np.mean(steps < 0) > _MAX_BACKWARD_STEPS:
            times = onsets
    return recordings, times


def _group_numbers(
    groups: str | Labels | None, views: Sequence[Trials], recordings: np.ndarray
) -> np.ndarray:
    """Return each trial's group, (n_trials,): its recording and its values of ``groups``."""
    table = _group_table(groups, views)
    group_of = _combinations([recordings, *(column for _, column in table.items())])
    if groups is None and not leave_enough_to_compare(group_of):
        warn(
            f"The metadata columns {list(dict.fromkeys(table))} leave too few trials per group, so "
            "differences between groups count as dependence. Pass groups= to choose the groups.",
            ConfoundWarning,
        )
        return recordings
    return group_of


def _combinations(columns: Sequence[np.ndarray | pd.Series]) -> np.ndarray:
    """Return a number per row, (n,), for each distinct combination of the columns' values."""
    codes = np.column_stack([pd.factorize(column)[0] for column in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def _group_table(groups: str | Labels | None, views: Sequence[Trials]) -> pd.DataFrame:
    """Return the columns whose values tell the trials' groups apart."""
    metadata = pd.DataFrame(index=range(len(views[0])))
    tables = [view.metadata.reset_index(drop=True) for view in views if view.metadata is not None]
    if tables:
        metadata = pd.concat(tables, axis=1)
    if groups is None:
        return metadata.loc[:, metadata.columns.isin(_GROUP_COLUMNS)]

    values = np.atleast_1d(np.asarray(groups, dtype=object))
    if values.ndim == 1 and all(isinstance(name, str) and name in metadata for name in values):
        return metadata[list(values)]
    if len(values) != len(metadata) or values.ndim > 2:
        raise ValueError(
            f"groups must give one value for each of the {len(metadata)} trials, or name metadata "
            f"columns among {list(dict.fromkeys(metadata))}."
        )
    return pd.DataFrame(values)
