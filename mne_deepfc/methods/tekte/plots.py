"""The paper's figures 9 and 10: arrows for each class, and the filter of each channel."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ...connectivity import as_matrix
from ...trials import Channels
from ...viz import plot_circle, plot_links


def plot_class_links(
    by_class: Mapping[Any, Any], channels: Channels, fraction: float, show: bool
) -> Any:
    """Draw a panel for each class, with the ``fraction`` of its links that are most positive."""
    placed = np.isfinite(channels.positions()).all()
    plot, where = (plot_links, channels.to_info(1.0)) if placed else (plot_circle, channels.names)
    top = math.ceil(round(fraction * len(channels) * (len(channels) - 1), 9))
    figure = plt.figure(figsize=(5.2 * len(by_class), 4.6), layout="constrained")
    for i, (label, relevance) in enumerate(by_class.items(), start=1):
        rising = as_matrix(relevance)[0].clip(min=0)
        axes, last = figure.add_subplot(1, len(by_class), i), i == len(by_class)
        plot(rising, where, top=top, directed=True, title=str(label), axes=axes, show=show and last)
    return figure


def plot_channel_spectra(freqs: np.ndarray, gains: np.ndarray, names: Sequence[str]) -> Any:
    """Return an image of ``gains``, (n_channels, n_freqs), in dB against ``freqs`` in Hz."""
    height = float(np.clip(1.2 + 0.15 * len(names), 3, 10))
    figure, axes = plt.subplots(figsize=(6.5, height), layout="constrained")
    decibels = 20 * np.log10(np.maximum(gains, 0.03))
    limit = max(float(np.abs(decibels).max()), 0.1)
    rows = np.arange(len(names))
    image = axes.pcolormesh(freqs, rows, decibels, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set_yticks(rows, names, size=8)
    axes.set(xlabel="Frequency (Hz)", ylim=(len(names) - 0.5, -0.5))
    figure.colorbar(image, label="Gain (dB)")
    return figure
