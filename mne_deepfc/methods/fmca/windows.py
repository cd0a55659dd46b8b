"""Short windows that cover the same times in both views, whatever their rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...trials import Trials

#: The fewest samples in a window.
MIN_SAMPLES = 4


def shared_span(views: Sequence[Trials]) -> tuple[np.ndarray, float]:
    """Return where the time that the views share starts in each, (2,), and its length, in s.

    Two Epochs are aligned by their times, and an array by its first sample.
    """
    offsets = np.zeros(len(views))
    if all(view.named for view in views):
        tmins = np.array([view.tmin for view in views])
        offsets = tmins.max() - tmins
    durations = np.array([view.n_times / view.sfreq for view in views])
    return offsets, float((durations - offsets).min())


def shared_starts(views: Sequence[Trials], window: float) -> np.ndarray:
    """Return where half-overlapping windows start, (2, n_windows), in s from each view's start.

    There is no window if the views share less than ``window`` seconds.
    """
    offsets, span = shared_span(views)
    slowest = min(view.sfreq for view in views)
    if span + 0.5 / slowest < window or round(window * slowest) < MIN_SAMPLES:
        return np.empty((2, 0))
    last_start = max(span - window, 0.0)
    n_windows = 1 + round(2 * last_start / window)
    return offsets[:, None] + np.linspace(0, last_start, n_windows)


def first_samples(starts: np.ndarray, window: float, sfreq: float, n_times: int) -> np.ndarray:
    """Return the first sample of each window, (n_windows,), from ``starts`` in seconds."""
    latest = max(n_times - round(window * sfreq), 0)
    return np.round(starts * sfreq).astype(int).clip(0, latest)


def cut_windows(data: np.ndarray, starts: np.ndarray, window: float, sfreq: float) -> np.ndarray:
    """Cut trials, (n, C, T), into windows, (n, n_windows, C, length)."""
    first = first_samples(starts, window, sfreq, data.shape[-1])
    length = min(round(window * sfreq), data.shape[-1])
    return sliding_window_view(data, length, axis=-1).swapaxes(1, 2)[:, first]


def dyadic_segments(n_steps: int, depth: int) -> np.ndarray:
    """Return how much of each time step lies in each segment, (n_segments, n_steps).

    The segments are the whole trial, then its 3 half-overlapping halves, its 7 quarters and so on,
    for ``depth`` halvings.
    """
    edges = np.linspace(0, 1, n_steps + 1)
    segments = []
    for level in range(depth + 1):
        n_hops = 2 ** (level + 1)
        for hop in range(n_hops - 1):
            inside = edges.clip(hop / n_hops, (hop + 2) / n_hops)
            segments.append(n_steps * np.diff(inside))
    return np.array(segments)


def time_gains(products: np.ndarray) -> np.ndarray:
    """Return a gain per window, (n_windows,), that favours the times at which a pair is coupled.

    ``products``, (n_trials, n_windows), are φ·ψ, so their mean over trials is the covariance's
    time course. That is shrunk towards a constant as in the positive-part James-Stein estimator,
    with twice the noise so that a steady coupling keeps equal gains. Both functions take the gain,
    so it is the root of the result, and its square has mean 1.
    """
    course = products.mean(axis=0)
    change = course - course.mean()
    noise = products.var(axis=0).sum() / len(products)
    shrinkage = max(0.0, 1 - 2 * noise / (np.square(change).sum() + 1e-30))
    profile = (course.mean() + shrinkage * change).clip(min=0)
    if not profile.any():
        return np.ones_like(profile)
    return np.sqrt(profile / profile.mean())
