"""The arguments of ``predict_without_links``, which both KCS classifiers check alike."""

import numpy as np


def checked_link_sets(
    removed: np.ndarray, n_chans: int, n_nodes: int, feature_means: np.ndarray | None
) -> np.ndarray:
    """Return the sets of removed links as (n_sets, n_nodes, n_nodes), with a reference node's.

    The diagonal and the reference's edges are no links, and are never removed.
    """
    if feature_means is None:
        raise ValueError(
            "This model was stored by an earlier release, which did not keep its links' means. "
            "Fit it again."
        )
    removed = np.asarray(removed)
    if removed.dtype != bool or removed.shape[1:] != (n_chans, n_chans) or not len(removed):
        raise ValueError(
            f"removed must be boolean, with shape (n_sets, {n_chans}, {n_chans}), not "
            f"{removed.dtype} with shape {removed.shape}."
        )
    if not np.array_equal(removed, removed.mT):
        raise ValueError("These links have no direction. Pass removed | removed.mT.")
    extra = (0, n_nodes - n_chans)
    return np.pad(removed & ~np.eye(n_chans, dtype=bool), ((0, 0), extra, extra))
