"""Short windows that cover the same times in both views, whatever their rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...trials import Trials

SHORTEST = 4  # samples in a window


def shared_starts(views: Sequence[Trials], window: float) -> np.ndarray:
    """Return where half-overlapping windows start, (2, n_windows), in s from each view's start.

    Two Epochs are aligned by their times, and an array by its first sample. There is no window if
    the views share less than ``window`` seconds.
    """
    timed = all(view.named for view in views)
    tmins = np.array([view.tmin if timed else 0.0 for view in views])
    offsets = tmins.max() - tmins
    span = min(v.n_times / v.sfreq - offset for v, offset in zip(views, offsets, strict=True))
    slowest = min(view.sfreq for view in views)
    if span + 0.5 / slowest < window or round(window * slowest) < SHORTEST:
        return np.empty((2, 0))
    spare = max(span - window, 0.0)
    return offsets[:, None] + np.linspace(0, spare, 1 + round(2 * spare / window))


def first_samples(starts: np.ndarray, window: float, sfreq: float, n_times: int) -> np.ndarray:
    """Return the first sample of each window, (n_windows,), from ``starts`` in seconds."""
    return np.round(starts * sfreq).astype(int).clip(0, max(n_times - round(window * sfreq), 0))


def cut(data: np.ndarray, starts: np.ndarray, window: float, sfreq: float) -> np.ndarray:
    """Cut trials, (n, C, T), into windows, (n, n_windows, C, length)."""
    first = first_samples(starts, window, sfreq, data.shape[-1])
    length = min(round(window * sfreq), data.shape[-1])
    return sliding_window_view(data, length, axis=-1).swapaxes(1, 2)[:, first]


def segments(n_steps: int, depth: int) -> np.ndarray:
    """Return how much of each step lies in each segment, (n_segments, n_steps).

    The segments are the whole, then overlapping halves, quarters and so on, ``depth`` times.
    """
    edges = np.linspace(0, 1, n_steps + 1)
    bounds = [
        (start / 2 ** (level + 1), (start + 2) / 2 ** (level + 1))
        for level in range(depth + 1)
        for start in range(2 ** (level + 1) - 1)
    ]
    return np.array([n_steps * np.diff(edges.clip(*each)) for each in bounds])


def time_gate(products: np.ndarray) -> np.ndarray:
    """Return a gain per window, (n_windows,), from a pair's products, (n_trials, n_windows).

    Its square follows the pair's covariance over time, as far as that differs from a constant by
    more than noise, and has mean 1.
    """
    course = products.mean(axis=0)
    change = course - course.mean()
    noise = products.var(axis=0).sum() / len(products)
    trust = max(0.0, 1 - 2 * noise / (np.square(change).sum() + 1e-30))
    profile = (course.mean() + trust * change).clip(min=0)
    return np.sqrt(profile / profile.mean()) if profile.any() else np.ones_like(profile)
