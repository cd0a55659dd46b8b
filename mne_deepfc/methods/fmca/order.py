"""The order in which trials were recorded, which hold-outs and shuffles respect.

Any two recordings drift, so over a session they look dependent. Dependence is therefore measured
between trials that are neighbours in time, and trials are only ever shuffled among those.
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

FEWEST = 3  # trials from which a correlation says anything
_GROUP_COLUMNS = ("subject", "session", "run")
_LEAST_LOCAL = 0.25  # of a variance; a function that is mostly drift has its correlation shrunk


def _without_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Subtract from each row of ``values``, (n, ...), the mean of the rows with its label."""
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    weights = (1 / counts[codes]).astype(values.real.dtype)
    rows = values.reshape(len(values), -1)
    means = csr_array((weights, (codes, np.arange(len(codes))))) @ rows
    return (rows - means[codes]).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Trials in blocks of neighbours.

    Attributes
    ----------
    blocks : ndarray of int, shape (n_trials,)
        Each trial's block. The numbers rise in recording order.
    groups : ndarray of int, shape (n_trials,)
        Each trial's run, session or subject. No block spans two.
    """

    blocks: np.ndarray
    groups: np.ndarray

    @classmethod
    def exchangeable(cls, n_trials: int) -> Neighbours:
        """Return one block of all trials."""
        return cls(np.zeros(n_trials, int), np.zeros(n_trials, int))

    def __getitem__(self, rows: np.ndarray) -> Neighbours:
        return Neighbours(self.blocks[rows], self.groups[rows])

    @property
    def freedom(self) -> int:
        """The number of independent comparisons within blocks."""
        return len(self.blocks) - len(np.unique(self.blocks))

    def centre(self, values: np.ndarray) -> np.ndarray:
        """Return ``values``, (n_trials, ...), as deviations from their block's mean."""
        return _without_means(values, self.blocks)

    def within_groups(self, values: np.ndarray) -> np.ndarray:
        """Return ``values``, (n_trials, ...), as deviations from their group's mean."""
        return _without_means(values, self.groups)

    def unit(self, values: np.ndarray) -> np.ndarray:
        """Centre one function, (n_trials, n_samples), so that inner products are correlations."""
        values = values.astype(float)
        local = self.centre(values)
        squares = np.square(local).sum()
        if squares <= 1e-8 * local.size:
            return np.zeros_like(local)
        share = self.freedom / (len(values) - len(np.unique(self.groups)))
        total = share * np.square(self.within_groups(values)).sum()
        return local / np.sqrt(max(squares, _LEAST_LOCAL * total))

    def folds(self, count: int) -> list[np.ndarray]:
        """Return masks of up to ``count`` consecutive stretches of whole blocks."""
        names = np.unique(self.blocks)
        if len(names) < count:  # a few large blocks, whose trials count as exchangeable
            rank = np.argsort(np.argsort(self.blocks, kind="stable"))
            count = max(2, min(count, len(rank) // FEWEST))
            return [rank * count // len(rank) == fold for fold in range(count)]
        return [np.isin(self.blocks, part) for part in np.array_split(names, count)]

    def hold_out(self, fraction: float, seed: int) -> np.ndarray:
        """Mark about ``fraction`` of the trials: whole blocks, spread evenly over the recording."""
        names, n_trials = np.unique(self.blocks), len(self.blocks)
        count = int(np.clip(round(fraction * n_trials), FEWEST, n_trials - FEWEST))
        rng = np.random.default_rng(seed)
        n_held = max(1, round(len(names) * count / n_trials))
        chosen = ((np.arange(n_held) + rng.random()) * len(names) / n_held).astype(int)
        held = np.isin(self.blocks, names[chosen])
        if FEWEST <= held.sum() <= min(n_trials - FEWEST, 1.5 * count):
            return held
        return rng.permutation(n_trials) < count  # the blocks are too large to hold out whole


def _recording_order(X: EpochsLike, trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's recording, and a number that rises with time within a recording."""
    items, positions = epochs_in(X), np.arange(len(trials))
    recordings = np.zeros(len(trials), int)
    if items:
        kept = slice(None) if trials.kept is None else trials.kept
        selection = np.concatenate([epochs.selection for epochs in items])[kept]
        sizes = [len(epochs.selection) for epochs in items]
        if np.median(sizes) >= FEWEST:
            recordings = np.repeat(np.arange(len(items)), sizes)[kept]
        if len(set(zip(recordings, selection, strict=True))) == len(trials):
            positions = selection
    if trials.events is not None:
        # Events start again in each run, so they decide only if the trials were shuffled.
        onsets = trials.events[:, 0]
        if np.mean(np.diff(onsets[np.lexsort((positions, recordings))]) < 0) > 0.25:
            positions = onsets
    return recordings, positions


def _group_table(groups: str | Labels | None, views: Sequence[Trials]) -> pd.DataFrame:
    """Return the columns whose values tell the trials' groups apart."""
    tables = [view.metadata.reset_index(drop=True) for view in views if view.metadata is not None]
    metadata = pd.concat(tables, axis=1) if tables else pd.DataFrame(index=range(len(views[0])))
    if groups is None:
        return metadata.loc[:, metadata.columns.isin(_GROUP_COLUMNS)]
    values = np.atleast_1d(np.asarray(groups, dtype=object))
    if values.ndim == 1 and all(isinstance(v, str) and v in metadata for v in values):
        return metadata[list(values)]
    if len(values) != len(metadata) or values.ndim > 2:
        raise ValueError(
            f"groups must give one value for each of the {len(metadata)} trials, or name metadata "
            f"columns among {list(dict.fromkeys(metadata))}."
        )
    return pd.DataFrame(values)


def read_neighbours(
    inputs: Sequence[EpochsLike],
    views: Sequence[Trials],
    groups: str | Labels | None,
    block_size: int | None,
) -> Neighbours:
    """Cut each group of trials, in recording order, into blocks of about ``block_size``.

    ``views`` were read from ``inputs``. The order is that of the first view that has events, and
    for arrays that of the rows. Each Epochs of a list is a group of its own.
    """
    timed = next((i for i, view in enumerate(views) if view.events is not None), 0)
    recordings, positions = _recording_order(inputs[timed], views[timed])
    table = _group_table(groups, views)
    columns = [pd.factorize(values)[0] for _, values in table.items()]
    codes = np.unique(np.column_stack([recordings, *columns]), axis=0, return_inverse=True)[1]
    if groups is None and len(codes) - codes.max() <= max(FEWEST - 1, len(codes) // 4):
        warn(
            f"The metadata columns {list(dict.fromkeys(table))} leave too few trials per group, so "
            "differences between groups count as dependence. Pass groups= to choose the groups.",
            ConfoundWarning,
        )
        codes = recordings
    codes, blocks, count = codes.ravel(), np.empty(len(positions), int), 0
    for group in np.unique(codes):
        members = np.flatnonzero(codes == group)
        members = members[np.argsort(positions[members], kind="stable")]
        n_blocks = max(1, round(len(members) / (block_size or len(members))))
        blocks[members] = count + np.arange(len(members)) * n_blocks // len(members)
        count += n_blocks
    neighbours = Neighbours(blocks, codes)
    if neighbours.freedom < max(FEWEST - 1, len(blocks) // 4):
        raise ValueError(
            f"The {len(blocks)} trials fall into {count} blocks, and only trials of one block are "
            "compared. Raise block_size, or pass groups= with several trials per group."
        )
    return neighbours
