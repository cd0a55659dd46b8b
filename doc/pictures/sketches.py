"""The small drawings inside a diagram's boxes. They are symbols, and show no data."""

from itertools import pairwise, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from scipy.ndimage import gaussian_filter, gaussian_filter1d

INK, RED, BLUE = "0.2", "#b2182b", "#2166ac"
TIME = np.linspace(0, 1, 200)


def _noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def _stack(axes: Axes, rows: np.ndarray, colour: str = INK) -> None:
    for offset, row in enumerate(rows):
        axes.plot(TIME, 0.5 * row / np.abs(row).max() - offset, color=colour, linewidth=0.7)


def _image(axes: Axes, values: np.ndarray, cmap: str) -> None:
    axes.imshow(values, cmap=cmap, interpolation="nearest")


def _head(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), 1, facecolor="white", edgecolor=INK))
    axes.plot([-0.2, 0, 0.2], [0.98, 1.2, 0.98], color=INK, linewidth=1)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.25), aspect="equal")


def signals(axes: Axes) -> None:
    """Draw a few channels of EEG."""
    _stack(axes, gaussian_filter1d(_noise(4, len(TIME)), 1.5))


def two_signals(axes: Axes) -> None:
    """Draw EEG above a burst of EMG."""
    eeg, emg = _noise(2, len(TIME))
    burst = 0.1 + np.exp(-(((TIME - 0.5) / 0.2) ** 2))
    _stack(axes, np.array([gaussian_filter1d(eeg, 1.5), burst * emg]))


def pulse(axes: Axes) -> None:
    """Draw optical channels, which the heartbeat dominates."""
    beat = np.sin(30 * TIME) + 0.5 * np.sin(60 * TIME)
    _stack(axes, beat + 0.2 * _noise(3, len(TIME)))


def rhythms(axes: Axes) -> None:
    """Draw wavelets of three frequencies."""
    envelope = np.sin(np.pi * TIME) ** 2
    _stack(axes, envelope * np.cos(2 * np.pi * np.outer([4, 8, 14], TIME - 0.5)))


def windows(axes: Axes) -> None:
    """Draw rhythms, with one window of time marked."""
    rhythms(axes)
    axes.axvspan(0.35, 0.6, color="0.5", alpha=0.3, linewidth=0)


def lags(axes: Axes) -> None:
    """Draw a source and a target, with their past samples and the target's present."""
    source, target = np.sin(14 * TIME) + 2.4, np.sin(14 * TIME - 1.5)
    for signal, past, colour in [(source, [110, 130], BLUE), (target, [90, 110, 130], INK)]:
        axes.plot(TIME, signal, color=INK, linewidth=0.7)
        axes.plot(TIME[past], signal[past], "o", color=colour, markersize=4)
    axes.plot(TIME[150], target[150], "o", color=RED, markersize=5)


def similarity(axes: Axes) -> None:
    """Draw a symmetric matrix in which neighbours are alike."""
    places = np.arange(8) + 0.5 * _noise(8)
    _image(axes, np.exp(-(np.subtract.outer(places, places) ** 2) / 12), "viridis")


def differences(axes: Axes) -> None:
    """Draw a symmetric matrix of signed values."""
    values = _noise(8, 8)
    _image(axes, values + values.T, "RdBu_r")


def directed(axes: Axes) -> None:
    """Draw a matrix that is not symmetric."""
    _image(axes, _noise(8, 8) ** 2 * (1 - np.eye(8)), "viridis")


def features(axes: Axes) -> None:
    """Draw a table of features."""
    _image(axes, gaussian_filter(_noise(6, 14), 0.8), "viridis")


def voxels(axes: Axes) -> None:
    """Draw a grid over each hemisphere."""
    grids = gaussian_filter(_noise(7, 13), 1)
    grids[:, 6] = np.nan
    _image(axes, grids, "RdBu_r")


def sparse_weights(axes: Axes) -> None:
    """Draw weights of which most are zero."""
    weights = _noise(30)
    axes.bar(range(len(weights)), weights * (np.abs(weights) > 1), color=INK)
    axes.axhline(0, color=INK, linewidth=0.7)


def spectrum(axes: Axes) -> None:
    """Draw falling eigenvalues."""
    axes.bar(range(7), 0.55 ** np.arange(7), color=INK)


def probabilities(axes: Axes) -> None:
    """Draw the probabilities of two classes."""
    axes.bar([0, 1], [0.8, 0.2], color=[BLUE, RED])
    axes.set_xlim(-1.5, 2.5)


def network(axes: Axes) -> None:
    """Draw three dense layers."""
    layers = [
        [(depth, unit - size / 2) for unit in range(size)] for depth, size in enumerate([4, 3, 2])
    ]
    for before, after in pairwise(layers):
        for (x0, y0), (x1, y1) in product(before, after):
            axes.plot([x0, x1], [y0, y1], "o-", color=INK, linewidth=0.5, markersize=4)
    axes.margins(0.2, 0.1)


def two_classes(axes: Axes) -> None:
    """Draw two clouds of trials, and the line between them."""
    first, second = 0.5 * _noise(2, 2, 12)
    axes.plot(first[0] - 1.2, first[1], ".", color=BLUE)
    axes.plot(second[0] + 1.2, second[1], ".", color=RED)
    axes.plot([-0.3, 0.3], [-1.2, 1.2], color=INK, linewidth=1)


def correlation(axes: Axes) -> None:
    """Draw two variables that correlate."""
    x, scatter = _noise(2, 30)
    axes.plot(x, x + 0.45 * scatter, ".", color=INK, markersize=3)
    axes.margins(0.3, 0.05)


def null_distribution(axes: Axes) -> None:
    """Draw a histogram of chance, and an observed value beyond it."""
    axes.hist(_noise(500), bins=14, color="0.55")
    axes.axvline(4.5, color=RED)


def motor_areas(axes: Axes) -> None:
    """Draw a head with the two hand areas and the foot area."""
    _head(axes)
    for x, colour in [(-0.55, BLUE), (0, "0.5"), (0.55, RED)]:
        axes.add_patch(Circle((x, -0.05), 0.22, color=colour))


def one_area(axes: Axes) -> None:
    """Draw a head with one active area."""
    _head(axes)
    axes.add_patch(Circle((-0.45, 0), 0.3, color=RED))


def arrow(axes: Axes) -> None:
    """Draw a head with one directed link."""
    _head(axes)
    axes.arrow(-0.5, 0.35, 1.05, -0.7, width=0.07, length_includes_head=True, color=RED)
