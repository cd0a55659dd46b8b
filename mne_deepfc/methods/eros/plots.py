"""The pictures of figure 5: mean relevance by class and confidence."""

import re
from collections.abc import Sequence

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from ...trials import Channels
from ...typing import Label, Picks
from ...viz import Limits, finish, signed_scale

_LEVELS = ("high", "low")


def group_relevance(
    relevance: mne.BaseEpochs, picks: Picks = None, correct_only: bool = False
) -> dict[tuple[Label, str], mne.Evoked]:
    """Average relevance by class and confidence.

    Parameters
    ----------
    relevance : mne.Epochs
        From :func:`~mne_deepfc.methods.eros.attribution.deeplift`.
    picks : str | list | None, default None
        Channels or types; None takes all.
    correct_only : bool, default False
        Leave out the misclassified trials.

    Returns
    -------
    dict of (label, "high" | "low") to mne.Evoked
        Only the groups that have trials. The class is the true one or, if unknown, the predicted.
    """
    table = _table(relevance)
    labels = table.get("label", table["predicted"])
    kept = (labels == table["predicted"]) | (not correct_only)
    if not kept.any():
        raise ValueError("No trial is classified correctly. Check y, or use correct_only=False.")
    index = _pick(relevance, picks)
    data, info = relevance.get_data(index), mne.pick_info(relevance.info, index)
    groups = {}
    for label in sorted(set(labels.tolist())):
        for level in _LEVELS:
            rows = np.flatnonzero(kept & (labels == label) & (table["confidence"] == level))
            if rows.size:
                title = f"{label}, {level} confidence"
                mean = data[rows].mean(axis=0)
                groups[label, level] = mne.EvokedArray(mean, info, relevance.tmin, title, rows.size)
    return groups


def _table(relevance: mne.BaseEpochs) -> pd.DataFrame:
    table = getattr(relevance, "metadata", None)
    if table is None or not {"predicted", "confidence", "target"} <= set(table):
        raise ValueError("These are not attributions. Pass the result of clf.attribute(epochs).")
    return table


def _pick(relevance: mne.BaseEpochs, picks: Picks) -> list[int]:
    return Channels.from_info(relevance.info).pick(slice(None) if picks is None else picks)


def has_voxels(relevance: mne.BaseEpochs, picks: Picks = None) -> bool:
    """Tell whether the picked channels are the voxels of one channel type."""
    channels = Channels.from_info(relevance.info).take(_pick(relevance, picks))
    named = all(re.match(r"[LR]\d+-\d+ ", name) for name in channels.names)
    return named and len(set(channels.types)) == 1 and bool(np.isfinite(channels.locs[:, :2]).all())


def plot_relevance(
    relevance: mne.BaseEpochs,
    picks: Picks = None,
    *,
    correct_only: bool = False,
    vlim: Limits = None,
    cmap: str | Colormap | None = None,
    show: bool = True,
) -> Figure:
    """Draw mean relevance over channels and time, a panel for each class and confidence.

    Parameters
    ----------
    relevance, picks, correct_only
        As in :func:`group_relevance`.
    vlim : (float | None, float | None) | None, default None
        The ends of the colour scale, which all panels share; by default symmetric about 0.
    cmap : str | Colormap | None, default None
        None is red for positive and blue for negative.
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    groups = group_relevance(relevance, picks, correct_only)
    scale = signed_scale(np.array([group.data for group in groups.values()]), vlim, cmap)
    figure, panels = _panels(1, len(groups), (3.0, 4.6))
    names, half = next(iter(groups.values())).ch_names, 0.5 / relevance.info["sfreq"]
    extent = (relevance.tmin - half, relevance.tmax + half, len(names) - 0.5, -0.5)
    for axes, group in zip(panels[0], groups.values(), strict=True):
        axes.imshow(
            group.data, scale.cmap, scale.norm, aspect="auto", extent=extent, interpolation="none"
        )
        if relevance.tmin < 0 < relevance.tmax:
            axes.axvline(0, color="0.3", linewidth=0.7)
        if has_voxels(relevance, picks):
            axes.axhline(sum(name[0] == "L" for name in names) - 0.5, color="0.3", linewidth=0.7)
        axes.set_title(_title(group), fontsize="medium")
        axes.set_xlabel("Time (s)")
    ticks = range(0, len(names), 1 if len(names) <= 24 else 6 * -(-len(names) // 144))
    panels[0, 0].set_yticks(ticks, [names[i] for i in ticks], fontsize="small")
    figure.colorbar(scale, ax=panels, label=_meaning(relevance))
    return finish(panels[0, 0], show)


def plot_voxels(
    relevance: mne.BaseEpochs,
    times: float | Sequence[float] | None = None,
    picks: Picks = None,
    *,
    correct_only: bool = False,
    vlim: Limits = None,
    cmap: str | Colormap | None = None,
    show: bool = True,
) -> Figure:
    """Draw mean relevance on the two voxel grids, a row for each time and a column for each group.

    Parameters
    ----------
    relevance, correct_only
        As in :func:`group_relevance`; the channels must be voxels.
    times : float | sequence of float | None, default None
        In seconds. None takes the time of the largest mean relevance.
    picks : str | list | None, default None
        One channel type; None takes the first.
    vlim : (float | None, float | None) | None, default None
        The ends of the colour scale, which all panels share; by default symmetric about 0.
    cmap : str | Colormap | None, default None
        None is red for positive and blue for negative.
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    _table(relevance)
    picks = relevance.get_channel_types()[0] if picks is None else picks
    if not has_voxels(relevance, picks):
        raise ValueError(
            "The channels are not the voxels of one type. Fit on the output of project_to_voxels "
            "and pick one channel type, or use plot_relevance."
        )
    groups = list(group_relevance(relevance, picks, correct_only).values())
    samples = _samples(groups, times)
    scale = signed_scale(np.array([group.data[:, samples] for group in groups]), vlim, cmap)
    places = (1e3 * Channels.from_info(groups[0].info).locs[:, :2]).round(2)
    figure, panels = _panels(len(samples), len(groups), (3.2, 2.5))
    for row, sample in zip(panels, samples, strict=True):
        for axes, group in zip(row, groups, strict=True):
            for side in (places[:, 0] < 0, places[:, 0] > 0):
                if side.any():
                    mesh = _mesh(places[side], group.data[side, sample], _voxel_size(places))
                    axes.pcolormesh(*mesh, cmap=scale.cmap, norm=scale.norm)
            axes.set_title(
                f"{_title(group)}\n{1e3 * group.times[sample]:.0f} ms", fontsize="medium"
            )
            axes.set_aspect("equal")
        row[0].set_ylabel("Back to front (mm)")
    for axes in panels[-1]:
        axes.set_xlabel("Left to right (mm)")
    figure.colorbar(scale, ax=panels, label=_meaning(relevance))
    return finish(panels[0, 0], show)


def _samples(groups: list[mne.Evoked], times: float | Sequence[float] | None) -> list[int]:
    axis, half = groups[0].times, 0.5 / groups[0].info["sfreq"]
    if times is None:
        size = np.sum([group.nave * np.abs(group.data) for group in groups], axis=0)
        return [int(size.max(axis=0).argmax())]
    wanted = np.atleast_1d(times)
    if not wanted.size or not ((wanted >= axis[0] - half) & (wanted <= axis[-1] + half)).all():
        raise ValueError(f"times must be from {axis[0]:.3f} to {axis[-1]:.3f} s, not {times!r}.")
    return [int(np.abs(axis - time).argmin()) for time in wanted]


def _voxel_size(places: np.ndarray) -> float:
    """Return the least step in mm between rows, or between columns of one hemisphere."""
    steps = np.concatenate(
        [np.diff(np.unique(np.abs(places[:, 0]))), np.diff(np.unique(places[:, 1]))]
    )
    return float(steps.min()) if steps.size else 10.0


def _mesh(places: np.ndarray, values: np.ndarray, size: float) -> tuple[np.ndarray, ...]:
    """Return the voxels' edges in x and y, and ``values`` between them; NaN where there is none."""
    corner = places.min(axis=0)
    column, row = np.rint((places - corner) / size).astype(int).T
    image = np.full((row.max() + 1, column.max() + 1), np.nan)
    image[row, column] = values
    x, y = (
        at + size * (np.arange(n + 1) - 0.5)
        for at, n in zip(corner, image.shape[::-1], strict=True)
    )
    return x, y, image


def _panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    figsize = (size[0] * columns + 1.5, size[1] * rows)
    return plt.subplots(
        rows,
        columns,
        figsize=figsize,
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )


def _title(group: mne.Evoked) -> str:
    return f"{group.comment} (n = {group.nave})"


def _meaning(relevance: mne.BaseEpochs) -> str:
    targets = relevance.metadata["target"].unique()
    return f"Relevance for {targets[0] if len(targets) == 1 else 'the predicted class'}"
