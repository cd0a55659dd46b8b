"""From one subject's resting epochs to predictors (sections 2.1 and 2.2). C is channels."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from ...connectivity import (
    band_edges,
    clustering_coefficient,
    edges_to_matrix,
    matrix_to_edges,
    morlet_connectivity,
    proportional_threshold,
    strength,
)
from ...trials import SENSORIMOTOR, Channels, Trials, plain_name

#: The paper's rhythms, in Hz; it gives no edges.
BANDS = {"theta": (4.0, 8.0), "mu": (8.0, 12.0), "low_beta": (12.0, 15.0)}

Edges: TypeAlias = tuple[float, float]
#: Names among :data:`BANDS` or edges in Hz, or a mapping from name to edges.
NamedBands: TypeAlias = str | Edges | Sequence[str | Edges] | Mapping[str, Edges]

_STEP = 2.0  # Hz of a band that one wavelet covers, at most
_SPAN = 0.75  # seconds that a wavelet's cycles take, for a spectral deviation of 1.3 Hz
_PHASE_RATE = 32.0  # Hz; the phase difference of two narrow-band signals changes slowly

_KINDS = {"links": matrix_to_edges, "strength": strength, "clustering": clustering_coefficient}


def feature_kinds(features: str | Sequence[str]) -> list[str]:
    """Return the kinds that the argument ``features`` asks for; links come first."""
    asked = list(features) if isinstance(features, list | tuple) else [features]
    asked = ["strength", "clustering"] if asked == ["both"] else asked
    if not asked or not all(isinstance(kind, str) and kind in _KINDS for kind in asked):
        raise ValueError(
            "features must be 'links', 'strength', 'clustering', 'both' (the last two) or a list "
            f"of the first three, not {features!r}."
        )
    return [kind for kind in _KINDS if kind in asked]


def named_bands(bands: NamedBands) -> dict[str, Edges]:
    """Return the argument ``bands`` as a mapping from name to edges in Hz."""
    if isinstance(bands, Mapping) and bands:
        return {str(name): edges for name, edges in bands.items()}
    try:
        given: Any = bands
        items = [given] if isinstance(given, str) or isinstance(given[0], Real) else list(given)
        pairs = [BANDS[item] if isinstance(item, str) else item for item in items]
        return {
            item if isinstance(item, str) else f"{low:g}-{high:g} Hz": (low, high)
            for item, (low, high) in zip(items, pairs, strict=True)
        }
    except (TypeError, ValueError, LookupError):
        raise ValueError(
            f"bands must list names among {list(BANDS)} or (low, high) pairs in Hz, or map names "
            f"to such pairs, not {bands!r}."
        ) from None


def graph_nodes(channels: Channels, sensorimotor: bool) -> list[int]:
    """Return the positions of the channels that features are taken from."""
    strip = set(map(plain_name, SENSORIMOTOR))
    nodes = [i for i, n in enumerate(channels.names) if not sensorimotor or plain_name(n) in strip]
    if sensorimotor and len(nodes) < 2:
        raise ValueError(
            f"sensorimotor=True needs at least two of the channels {list(SENSORIMOTOR)}, and the "
            f"data has {list(channels.names)}. Rename the channels, or choose them with picks=."
        )
    return nodes


def wavelets(edges: np.ndarray, n_cycles: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies that tile the bands ``edges``, (n_bands, 2), and their cycles.

    None lies on an edge, where it would belong to two bands.
    """
    centres = []
    for low, high in edges:
        count = max(1, int(np.ceil((high - low) / _STEP)))
        centres.append(low + (high - low) * (np.arange(count) + 0.5) / count)
    freqs = np.unique(np.concatenate(centres))
    return freqs, _SPAN * freqs if n_cycles is None else np.full(len(freqs), n_cycles)


def band_connectivity(
    trials: Trials,
    bands: NamedBands,
    measure: Literal["plv", "wpli"],
    n_cycles: float | None,
    passed: tuple[float | None, float | None] | None,
    pool: bool = False,
) -> np.ndarray:
    """Eq. 1 or 2 over the time of each epoch, averaged over the epochs: (n_bands, C, C).

    ``passed`` is the band that ``trials`` were filtered to, or None. With ``pool``, the sums of
    eq. 2 run over the epochs too.
    """
    edges = band_edges(named_bands(bands), trials.sfreq, trials.n_times)
    low, high = passed if isinstance(passed, list | tuple) else (None, None)
    if edges.min() < (low or 0) or edges.max() > (high or np.inf):
        raise ValueError(f"bands={bands!r} reach beyond the filter, band={passed}. Widen band.")
    freqs, cycles = wavelets(edges, n_cycles)
    decim = max(1, int(trials.sfreq / _PHASE_RATE))
    options: dict[str, Any] = {"freqs": freqs, "n_cycles": cycles, "decim": decim, "average": True}
    options["pool"] = pool and measure == "wpli"
    matrices = morlet_connectivity(trials.data, trials.sfreq, edges.tolist(), measure, **options)
    return np.moveaxis(matrices, -1, 0)


def predictors(matrices: np.ndarray, kinds: list[str], threshold: float | None) -> np.ndarray:
    """Return the features of each ``kinds`` side by side, from (n_bands, C, C) to (n_bands, n)."""
    if threshold is not None:
        matrices = proportional_threshold(matrices, threshold)
    return np.concatenate([_KINDS[kind](matrices) for kind in kinds], axis=-1)


def split_features(
    values: np.ndarray, kinds: list[str], n_nodes: int
) -> tuple[np.ndarray | None, np.ndarray]:
    """Undo :func:`predictors`: return links, (..., C, C) or None, and the rest, (..., k, C)."""
    n_links = n_nodes * (n_nodes - 1) // 2 if "links" in kinds else 0
    nodes = values[..., n_links:].reshape(*values.shape[:-1], len(kinds) - bool(n_links), n_nodes)
    return edges_to_matrix(values[..., :n_links]) if n_links else None, nodes
