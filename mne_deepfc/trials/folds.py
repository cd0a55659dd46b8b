"""Cross-validation folds in which no test trial shares samples with a training trial."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Folds = list[tuple[np.ndarray, np.ndarray]]


def groups_of(pairs: np.ndarray, n_trials: int) -> np.ndarray:
    """Return the chain of each trial, (n_trials,), where ``pairs``, (n_pairs, 2), join them."""
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n_trials, n_trials))
    return connected_components(graph, directed=False)[1]


def purged(folds: Folds, pairs: np.ndarray) -> Folds:
    """Leave out of each training set the trials that share samples with its test set."""
    both = np.concatenate([pairs, pairs[:, ::-1]])
    kept = [(np.setdiff1d(a, both[np.isin(both[:, 0], b), 1]), b) for a, b in folds]
    if not all(len(train) for train, _ in kept):
        raise ValueError(
            "Every training trial of a fold shares samples with its test trials. Remove copied "
            "recordings, or cut epochs that overlap less."
        )
    return kept


def stratified_folds(labels: np.ndarray, pairs: np.ndarray, n_splits: int, seed: int) -> Folds:
    """Return shuffled, stratified folds that keep the trials of each of ``pairs`` together.

    Without pairs, they are those of scikit-learn's ``StratifiedKFold``. If a class has fewer
    chains of overlapping trials than there are folds, its chains are cut into consecutive pieces,
    and training trials at the cuts are left out.
    """
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    if not len(pairs):
        return list(
            StratifiedKFold(n_splits, shuffle=True, random_state=seed).split(labels, labels)
        )
    groups = groups_of(pairs, len(labels))
    for label in np.unique(labels):
        chains = np.unique(groups[labels == label])
        for chain in chains if len(chains) < n_splits else ():
            members = np.flatnonzero((groups == chain) & (labels == label))
            for piece in np.array_split(members, -(-n_splits // len(chains))):
                groups[piece] = groups.max() + 1
    splitter = StratifiedGroupKFold(n_splits, shuffle=True, random_state=seed)
    folds = purged(list(splitter.split(labels, labels, groups)), pairs)
    n_classes = len(np.unique(labels))
    if any(len(np.unique(labels[train])) < n_classes or not len(test) for train, test in folds):
        raise ValueError(
            f"The trials share samples, and too few are independent for {n_splits} folds. Use "
            "fewer folds, add trials, or cut epochs that overlap less."
        )
    return folds
