"""Wrap full matrices in mne-connectivity's containers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import mne_connectivity
import numpy as np

from ..trials import Trials

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

_FLAT = 1e-9  # of the largest channel of a type: more than filtering leaves of a constant


def to_container(
    matrices: np.ndarray,
    names: Sequence[str],
    method: str,
    *,
    trials: Trials | None = None,
    freqs: Sequence[float] | np.ndarray | None = None,
    times: Sequence[float] | np.ndarray | None = None,
    **attrs: object,
) -> BaseConnectivity:
    """Return the mne-connectivity container that fits the given axes.

    Parameters
    ----------
    matrices : ndarray, shape ([n_trials,] n_channels, n_channels[, n_freqs][, n_times])
        Row = source, column = target.
    names : sequence of str
        The channel names.
    method : str
        The name of the measure.
    trials : Trials | None, default None
        Marks the first axis as these trials, whose events and metadata the container takes.
    freqs, times : array-like | None, default None
        The coordinates of the last axes, in Hz and seconds.
    **attrs
        Numbers, strings or flat lists to store with the data. :func:`compare_links` reads
        ``band_names``, and the bands' edges in Hz, ``fmin`` and ``fmax``.

    Returns
    -------
    mne_connectivity.Connectivity
        Or its ``Epoch``, ``Spectral`` or ``Temporal`` relative.

    Examples
    --------
    >>> import numpy as np
    >>> to_container(np.ones((2, 2, 3)), ["C3", "C4"], "mine", freqs=[6, 10, 20]).dims
    ('node_in -> node_out', 'freqs')
    """
    axes = {"freqs": freqs, "times": times}
    coords = {key: [float(x) for x in values] for key, values in axes.items() if values is not None}
    lead = () if trials is None else (len(trials),)
    tail = tuple(len(values) for values in coords.values())
    expected = (*lead, len(names), len(names), *tail)
    if matrices.shape != expected:  # the containers accept a wrong length silently
        raise ValueError(f"Expected matrices of shape {expected}, got {matrices.shape}.")
    kind = {
        (): "",
        ("freqs",): "Spectral",
        ("times",): "Temporal",
        ("freqs", "times"): "SpectroTemporal",
    }[tuple(coords)]
    if trials is not None:
        attrs.update(_trial_attrs(trials))
    container = getattr(mne_connectivity, f"{'Epoch' * len(lead)}{kind}Connectivity")(
        data=np.asarray(matrices, dtype=np.float64).reshape(*lead, len(names) ** 2, *tail),
        n_nodes=len(names),
        names=list(names),
        indices="all",
        method=method,
        **coords,
        **attrs,
    )
    if lead == (1,) and "events" in attrs:
        # h5netcdf drops a leading axis of length one on reading, so it is given one to drop.
        container.attrs["events"] = container.events[None]
    return container


def _trial_attrs(trials: Trials) -> dict[str, object]:
    """Return what a container keeps of its trials, for the tests between classes."""
    attrs = flat_attrs(trials)
    if trials.events is not None:
        present = set(trials.events[:, 2])
        attrs["events"] = trials.events
        attrs["event_id"] = {name: c for name, c in trials.event_id.items() if c in present}
    if trials.metadata is not None:
        attrs["metadata"] = trials.metadata.reset_index(drop=True)
    if trials.trained_on is not None:
        attrs["n_training_trials"] = int(trials.trained_on.sum())
    return attrs


def flat_attrs(trials: Trials) -> dict[str, object]:
    """Return the attribute that names the channels which are flat in most trials, if any are."""
    if not trials.data.any():  # trials that only carry events
        return {}
    spans = np.median(np.ptp(trials.data, axis=-1), axis=0)
    types = np.array(trials.channels.types)
    flat = []
    for name, kind, span in zip(trials.channels.names, types, spans, strict=True):
        if span <= _FLAT * spans[types == kind].max():
            flat.append(name)
    return {"flat_channels": flat} if flat else {}


def edges_to_matrix(edges: np.ndarray, diagonal: float = 0.0) -> np.ndarray:
    """Mirror strict upper triangles, (..., C(C−1)/2), into symmetric matrices, (..., C, C)."""
    n_chans = round((1 + np.sqrt(1 + 8 * edges.shape[-1])) / 2)
    matrices = np.full((*edges.shape[:-1], n_chans, n_chans), diagonal, dtype=float)
    rows, columns = np.triu_indices(n_chans, 1)
    matrices[..., rows, columns] = matrices[..., columns, rows] = edges
    return matrices
