"""What a linear read-out of links, and a bank of learned filters, have picked up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .containers import edges_to_matrix, to_container

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

    from ..typing import Label


def class_weights(weights: np.ndarray) -> np.ndarray:
    """Return linear weights, (n_classes, ...), as each class against the mean of all.

    A softmax ignores what all classes share. A single row, as scikit-learn keeps for two classes,
    favours the second class.
    """
    weights = np.asarray(weights, dtype=float)
    if len(weights) == 1:
        weights = np.concatenate([np.zeros_like(weights), weights])
    return weights - weights.mean(axis=0)


def activation_patterns(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Turn the weights of a linear classifier into activation patterns.

    A weight can be large only to cancel noise, and 0 on a feature that repeats another. The
    pattern ``cov(feature, score) / std(score)`` says instead how far each feature moves when the
    class's score rises by one standard deviation.

    Parameters
    ----------
    features : ndarray, shape (n_trials, ...)
        What the linear layer receives, usually for the training trials.
    weights : ndarray, shape (n_classes, ...)
        Or (1, ...) for two classes, as in scikit-learn.

    Returns
    -------
    ndarray, shape (n_classes, ...)
        In the unit of the features; 0 for a class whose score is constant.

    Examples
    --------
    The second feature only cancels noise: it has a weight, but no pattern.

    >>> signal, noise = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    >>> activation_patterns(np.column_stack([signal + noise, noise]), [[1, -1]])[1]
    array([1., 0.])
    """
    features, weights = np.asarray(features), class_weights(weights)
    if features.shape[1:] != weights.shape[1:]:
        raise ValueError(
            f"features, {features.shape}, and weights, {weights.shape}, must agree in every axis "
            "but the first."
        )
    flat = weights.reshape(len(weights), -1).astype(np.result_type(features, np.float32))
    return score_patterns(features, features.reshape(len(features), -1) @ flat.T)


def score_patterns(features: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return :func:`activation_patterns` from the scores of any classifier, linear or not.

    Parameters
    ----------
    features : ndarray, shape (n_trials, ...)
    scores : ndarray, shape (n_trials, n_classes)
        Logits. What all classes share in a trial is ignored.

    Returns
    -------
    ndarray, shape (n_classes, ...)
    """
    features, by_class = np.asarray(features), class_weights(np.transpose(scores))
    by_class -= by_class.mean(axis=1, keepdims=True)
    spread = by_class.std(axis=1, keepdims=True)
    standard = np.divide(by_class, spread, out=np.zeros_like(by_class), where=spread > 0)
    centred = features - features.mean(axis=0)
    return np.tensordot(standard.astype(centred.dtype), centred, 1) / len(features)


def link_relevance(
    values: np.ndarray,
    names: Sequence[str],
    classes: Sequence[Label] | np.ndarray,
    label: Label | None = None,
    *,
    directed: bool = False,
    method: str = "relevance",
    **coords: Any,
) -> BaseConnectivity:
    """Return class-wise values of links as a container.

    Parameters
    ----------
    values : ndarray, shape (n_classes, n_links[, n_freqs][, n_times])
        From :func:`activation_patterns` or :func:`class_weights`. The links are the strict upper
        triangle, row by row, or all entries of a symmetric matrix.
    names : sequence of str
        The channel names.
    classes : array-like, shape (n_classes,)
    label : one of ``classes`` | None, default None
        That class's signed values: positive where a stronger link favours it. None takes the
        root mean square over the classes.
    directed : bool, default False
        The links are all entries of the matrix, row by row, with or without its diagonal.
    method : str, default "relevance"
    **coords
        ``freqs`` and ``times`` of the last axes, and attributes, as in :func:`to_container`.

    Returns
    -------
    mne_connectivity.Connectivity
        Or its ``Spectral`` or ``Temporal`` relative.
    """
    known = np.asarray(classes).tolist()
    if label is not None and label not in known:
        raise ValueError(f"label must be one of the classes {known}, or None, not {label!r}.")
    links = np.sqrt(np.mean(values**2, axis=0)) if label is None else values[known.index(label)]
    if directed:
        kept = ~np.eye(len(names), dtype=bool) | (len(links) == len(names) ** 2)
        matrices = np.zeros((*kept.shape, *links.shape[1:]))
        matrices[kept] = links
    else:
        if len(links) == len(names) ** 2:
            full = links.reshape(len(names), len(names), *links.shape[1:])
            links = ((full + full.swapaxes(0, 1)) / 2)[np.triu_indices(len(names), 1)]
        matrices = np.moveaxis(edges_to_matrix(np.moveaxis(links, 0, -1)), (-2, -1), (0, 1))
    return to_container(matrices, names, method, **coords)


def frequency_response(
    filters: np.ndarray, sfreq: float, n_freqs: int = 257
) -> tuple[np.ndarray, np.ndarray]:
    """Return the amplitude gain of FIR filters.

    Parameters
    ----------
    filters : ndarray, shape (..., n_taps)
    sfreq : float
        The rate in Hz at which the filters run.
    n_freqs : int, default 257

    Returns
    -------
    freqs : ndarray, shape (n_freqs,)
        From 0 to the Nyquist frequency, in Hz.
    gains : ndarray, shape (..., n_freqs)
    """
    filters = np.asarray(filters, dtype=float)
    freqs = np.linspace(0, sfreq / 2, n_freqs)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(filters.shape[-1]), freqs / sfreq))
    return freqs, np.abs(filters @ waves)
