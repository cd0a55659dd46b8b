"""Frequency bands, and the container of a measure that is taken by band."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..trials import Trials, check_memory
from .containers import flat_attrs, to_container

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity
    from numpy.typing import ArrayLike

Bands = Mapping[str, tuple[float, float]] | Sequence[tuple[float, float]] | tuple[float, float]

#: The bands, in Hz, that the measures take by default.
BANDS = {"theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}


def band_edges(bands: Bands | None, sfreq: float, n_times: int) -> np.ndarray:
    """Return the validated edges of ``bands`` in Hz, shape (n_bands, 2).

    None takes those of :data:`BANDS` that lie below the Nyquist frequency and have three cycles in
    ``n_times`` samples.
    """
    if bands is None:
        lowest = 3 * sfreq / n_times  # in Hz
        held = [(low, high) for low, high in BANDS.values() if low >= lowest and high < sfreq / 2]
        bands = held or [BANDS["alpha"]]  # which is then refused, with the reason
    try:
        edges = np.array(list(bands.values()) if isinstance(bands, Mapping) else bands, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    edges = np.atleast_2d(edges)
    if edges.shape[1:] != (2,) or not ((edges[:, 0] >= 0) & (edges[:, 0] <= edges[:, 1])).all():
        raise ValueError(
            "bands must be (low, high) in Hz with 0 <= low <= high, or a list or a dict of such "
            f"pairs, not {bands!r}."
        )
    if edges.max() > sfreq / 2:
        raise ValueError(
            f"The bands reach {edges.max():g} Hz, above the Nyquist frequency of {sfreq / 2:g} Hz. "
            "Lower bands, or use a higher sampling rate."
        )
    return edges


def frequency_grid(
    bands: Bands | None, freqs: ArrayLike | None, sfreq: float, n_times: int, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the bands' edges (B, 2), the frequencies (F,) and the weights (F, B) of their means.

    Without ``freqs``, each band is sampled from edge to edge, at most ``step`` Hz apart. Without
    ``bands``, each of ``freqs`` is a band of its own.
    """
    if freqs is None:
        edges = band_edges(bands, sfreq, n_times)
        grids = [np.linspace(a, b, int(np.ceil((b - a) / step)) + 1) for a, b in edges]
        freqs = np.unique(np.concatenate(grids))
        member = np.array([np.isin(freqs, grid) for grid in grids]).T
        return edges, freqs, member / member.sum(axis=0)
    freqs = np.atleast_1d(np.asarray(freqs, dtype=float))
    if freqs.ndim != 1 or not freqs.size or not ((freqs >= 0) & (freqs <= sfreq / 2)).all():
        raise ValueError(
            f"freqs must list frequencies from 0 to the Nyquist frequency of {sfreq / 2:g} Hz, "
            f"not {freqs.tolist()}."
        )
    if bands is None:
        return np.column_stack([freqs, freqs]), freqs, np.eye(len(freqs))
    edges = band_edges(bands, sfreq, n_times)
    member = (edges[:, 0] <= freqs[:, None]) & (freqs[:, None] <= edges[:, 1])
    if not member.any(axis=0).all():
        raise ValueError(
            f"None of freqs lies in the bands {edges[~member.any(axis=0)].tolist()}. "
            "Add frequencies, or leave freqs=None."
        )
    used = member.any(axis=1)
    return edges, freqs[used], member[used] / member.sum(axis=0)


def empty_result(n_trials: int, n_chans: int, n_bands: int) -> np.ndarray:
    """Return zeros of shape (n_trials, C, C, n_bands), if there are links and they fit memory."""
    if n_chans < 2:
        raise ValueError("Connectivity needs at least two channels, and got one. Widen picks.")
    remedy = "Set average=True, or use fewer bands or fewer channels (picks)"
    check_memory(16.0 * n_trials * n_chans**2 * n_bands, remedy)
    return np.zeros((n_trials, n_chans, n_chans, n_bands))


def _band_names(bands: Bands | None, edges: np.ndarray) -> list[str]:
    """Return the names of the bands that were asked for, or none if they have no names."""
    if isinstance(bands, Mapping):
        return [str(name) for name in bands]
    default_names = {band: name for name, band in BANDS.items()}
    pairs = [tuple(band) for band in edges.tolist()]
    if bands is None and set(pairs) <= set(default_names):
        return [default_names[pair] for pair in pairs]
    return []


def band_container(
    values: np.ndarray,
    trials: Trials,
    method: str,
    bands: Bands | None,
    edges: np.ndarray,
    **attrs: Any,
) -> BaseConnectivity:
    """Wrap ``values``, ([n_trials,] C, C, n_bands); ``freqs`` are the centres of the bands."""
    names = _band_names(bands, edges)
    if names:
        attrs["band_names"] = names
    per_trial = values.ndim == 4
    if not per_trial:
        attrs.update(flat_attrs(trials))
    return to_container(
        values,
        trials.channels.names,
        method,
        trials=trials if per_trial else None,
        freqs=edges.mean(axis=1),
        fmin=edges[:, 0].tolist(),
        fmax=edges[:, 1].tolist(),
        n_epochs_used=len(trials),
        **attrs,
    )
