"""The paper's figures 9 and 10: arrows for each class, and the filter of each channel."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np

from ...viz import channel_labels, finish, plot_circle, plot_links, plot_node_strength

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from mne_connectivity import Connectivity

    from ...trials import Channels
    from ...typing import Label

_POWER = "Power against the mean of classes (dB)"


def plot_class_links(
    by_class: Mapping[Label, Connectivity],
    channels: Channels,
    fraction: float,
    show: bool,
    *,
    power: np.ndarray | None = None,
    flow: Sequence[pd.DataFrame] | None = None,
    **style: Any,
) -> Figure:
    """Draw a column per class: its largest relevances, its ``power``, and its table of ``flow``."""
    placed = np.isfinite(channels.positions()).all()
    plot, where = (plot_links, channels.to_info(1.0)) if placed else (plot_circle, channels.names)
    top = math.ceil(round(fraction * len(channels) * (len(channels) - 1), 9))
    shape = (1 + (power is not None) + (flow is not None), len(by_class))
    size = (4.2 * shape[1] + 1, 3.8 * shape[0])
    _, rows = plt.subplots(*shape, figsize=size, layout="constrained", squeeze=False)
    label = "Relevance (red: a rise; blue: a fall)"
    plot(
        by_class, where, top=top, directed=True, cbar_label=label, axes=rows[0], show=False, **style
    )
    if power is not None and placed:
        # Each row sums to its channel's power, which is then the strength of its outgoing links.
        spread = power[:, :, None] * (1 - np.eye(len(channels))) / (len(channels) - 1)
        panels = dict(enumerate(spread))
        plot_node_strength(panels, where, mode="out", cbar_label=_POWER, axes=rows[1], show=False)
    elif power is not None:
        _draw_bars(power, channels.names, rows[1])
    if flow is not None:
        label = "Cohen's d against the other classes"
        plot(dict(enumerate(flow)), where, cbar_label=label, axes=rows[-1], show=False)
    for axes in rows[1:].flat:
        axes.set_title("")
    names = ["Links used", *["Power"] * (power is not None), *["Net flow"] * (flow is not None)]
    for name, axes in zip(names, rows[:, 0], strict=True):
        if not axes.axison:  # the bars have a label of their own
            axes.text(-0.06, 0.5, name, rotation=90, va="center", transform=axes.transAxes)
    return finish(rows[0, 0], show)


def _draw_bars(power: np.ndarray, names: Sequence[str], row: Sequence[Axes]) -> None:
    limit = 1.1 * max(float(np.abs(power).max()), 0.5)
    for axes, decibels in zip(row, power, strict=True):
        axes.bar(channel_labels(names), decibels, color="0.5")
        axes.set_ylim(-limit, limit)
        axes.tick_params("x", labelrotation=90, labelsize=9 if len(names) <= 24 else 5)
    row[0].set_ylabel(_POWER)


def plot_channel_spectra(freqs: np.ndarray, gains: np.ndarray, names: Sequence[str]) -> Figure:
    """Return an image of ``gains``, (n_channels, n_freqs), in dB against ``freqs`` in Hz."""
    height = float(np.clip(1.2 + 0.15 * len(names), 3, 10))
    figure, axes = plt.subplots(figsize=(6.5, height), layout="constrained")
    decibels = 20 * np.log10(np.maximum(gains, 0.03))
    limit = max(float(np.abs(decibels).max()), 0.1)
    rows = np.arange(len(names))
    image = axes.pcolormesh(freqs, rows, decibels, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set_yticks(rows, channel_labels(names), size=8)
    axes.set(xlabel="Frequency (Hz)", ylim=(len(names) - 0.5, -0.5))
    figure.colorbar(image, label="Gain (dB)")
    return figure
