"""Figures of a fitted FMCA."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE

from ...trials import as_trials, labels_of
from ...viz import PALETTE, SEQUENTIAL, finish, get_axes, line_style
from .views import first_view_picks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from ...typing import EpochsLike, Labels
    from ...viz import Limits
    from .estimator import FMCA

__all__ = ["plot_density_ratio", "plot_embedding", "plot_maps", "plot_spectrum"]

_MIN_WEIGHT = 0.01  # an eigenvalue of 0 counts as this in an embedding
_MAX_BARS = 20  # channels without positions that are drawn
_MARKERS = "os^Dv"
_MAX_GROUPS = 12  # a number with more values than this gets a colour bar


def conditions(X: EpochsLike, by: Labels | None = None) -> pd.Series:
    """Return per trial of ``X`` the metadata column ``by``, ``by`` itself, or the event."""
    trials = as_trials(X, picks=first_view_picks(X))
    if isinstance(by, str):
        metadata = pd.DataFrame() if trials.metadata is None else trials.metadata
        if by not in metadata:
            raise ValueError(
                f"The metadata has no column {by!r}. Use one of {list(metadata)}, or values."
            )
        return metadata[by].reset_index(drop=True)
    if by is None and trials.events is None:
        return pd.Series(["all"] * len(trials), name="trials")
    return pd.Series(labels_of(trials, by), name="event" if by is None else "condition")


def _groups(values: pd.Series) -> list[tuple[str, np.ndarray]]:
    """Return each distinct value's name and rows; missing values are a group too."""
    codes, names = pd.factorize(values, sort=True, use_na_sentinel=False)
    return [(str(name), codes == code) for code, name in enumerate(names)]


def plot_spectrum(
    fmca: FMCA,
    X: EpochsLike | None = None,
    y: EpochsLike | None = None,
    *,
    labels: Labels | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the held-out eigenvalues beside those of the training trials.

    Parameters
    ----------
    fmca : FMCA
        Fitted.
    X, y, labels : default None
        New trials, as for :meth:`~mne_deepfc.FMCA.eigenvalues`, to draw a third curve.
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    fmca.check_fitted()
    curves = {"training trials (inflated)": fmca.training_eigenvalues_}
    if fmca.validation_fraction:
        curves["held out in the fit"] = fmca.eigenvalues_
    if X is not None:
        curves["new trials"] = fmca.eigenvalues(X, y, labels=labels)
    axes = get_axes(axes)
    for i, (name, values) in enumerate(curves.items()):
        style = line_style(i - 1) if i else {"color": "0.6", "linestyle": "--"}
        axes.plot(np.arange(1, len(values) + 1), values, marker="o", label=name, **style)
    axes.set(xlabel="Component", ylabel="Eigenvalue", ylim=(-0.03, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(frameon=False)
    return finish(axes, show, "Spectrum of the density ratio")


def plot_embedding(
    fmca: FMCA,
    X: EpochsLike,
    by: Labels | None = None,
    *,
    method: str = "tsne",
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw each trial's eigenfunctions in two dimensions.

    Each eigenfunction counts by the root of its eigenvalue, as in the density ratio; if the fit
    found no dependence, all count alike.

    Parameters
    ----------
    fmca : FMCA
        Fitted.
    X : mne.Epochs | list of mne.Epochs | ndarray
        Trials with the first view's channels.
    by : str | array-like, shape (n_trials,) | None, default None
        What gives the colours: a metadata column, values, or for None the event names.
    method : "tsne" | "pca", default "tsne"
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _embedding(fmca, np.asarray(fmca.transform(X)), conditions(X, by), method, axes, show)


def _embedding(
    fmca: FMCA, features: np.ndarray, values: pd.Series, method: str, axes: Axes | None, show: bool
) -> Figure:
    if method not in ("tsne", "pca"):
        raise ValueError(f"method must be 'tsne' or 'pca', not {method!r}.")
    if len(features) < 3:
        raise ValueError(f"An embedding needs 3 trials or more, and got {len(features)}.")
    if fmca.eigenvalues_.any():
        features = features * np.sqrt(fmca.eigenvalues_.clip(min=_MIN_WEIGHT))
    features = np.column_stack([features, np.zeros(len(features))])  # one component has no plane
    if method == "tsne":
        tsne = TSNE(perplexity=min(30, len(features) / 3), random_state=fmca.seed_)
        points, axis_name = tsne.fit_transform(features), "t-SNE"
    else:
        points, axis_name = PCA(2, svd_solver="full").fit_transform(features), "Principal axis"

    axes = get_axes(axes, (5.5, 4.5))
    if pd.api.types.is_float_dtype(values) and values.nunique() > _MAX_GROUPS:
        dots = axes.scatter(points[:, 0], points[:, 1], s=16, c=values, cmap=SEQUENTIAL)
        axes.figure.colorbar(dots, ax=axes, label=values.name)
    else:
        _scatter_groups(axes, points, values)
    axes.set(xlabel=f"{axis_name} 1", ylabel=f"{axis_name} 2", xticks=[], yticks=[])
    return finish(axes, show, "Eigenfunctions")


def _scatter_groups(axes: Axes, points: np.ndarray, values: pd.Series) -> None:
    """Draw ``points``, (n, 2), in a colour per value; when colours run out, the marker changes."""
    groups = _groups(values)
    for i, (name, rows) in enumerate(groups):
        marker = _MARKERS[i // (len(PALETTE) - 1) % len(_MARKERS)]
        x, y = points[rows].T
        axes.scatter(x, y, s=16, c=line_style(i)["color"], marker=marker, label=name)
    axes.legend(
        title=values.name,
        frameon=False,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        ncols=1 + len(groups) // 16,
    )


def plot_density_ratio(
    fmca: FMCA,
    X: EpochsLike,
    y: EpochsLike | None = None,
    by: Labels | None = None,
    *,
    labels: Labels | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the trials' density ratios by condition.

    Parameters
    ----------
    fmca : FMCA
        Fitted.
    X, y, labels
        As for :meth:`~mne_deepfc.FMCA.density_ratio`.
    by : str | array-like, shape (n_trials,) | None, default None
        The conditions: a metadata column of ``X``, values, or for None the event names.
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    ratio, values = fmca.density_ratio(X, y, labels=labels), conditions(X, by)
    groups = _groups(values)
    axes = get_axes(axes)
    for i, (_, rows) in enumerate(groups):
        jitter = np.linspace(-0.2, 0.2, rows.sum())
        axes.scatter(i + jitter, ratio[rows], 10, line_style(i)["color"], alpha=0.6)
        style: dict[str, Any] = {
            "widths": 0.6,
            "showfliers": False,
            "medianprops": {"color": "black"},
        }
        axes.boxplot([ratio[rows]], positions=[i], **style)
    axes.set_xticks(range(len(groups)), [name for name, _ in groups])
    axes.axhline(1, color="0.5", linestyle="--", label="independence")
    axes.set(xlabel=values.name, ylabel="Density ratio")
    axes.legend(frameon=False)
    return finish(axes, show, "Dependence of single trials")


def plot_maps(
    fmca: FMCA,
    X: EpochsLike,
    *,
    view: str = "x",
    labels: Labels | None = None,
    n_lines: int = 5,
    show: bool = True,
    vlim: Limits = None,
    cmap: str | Colormap | None = None,
    cbar_label: str = "Dependence",
) -> Figure:
    """Draw the channel-level dependence, and the time courses of the strongest channels.

    Channels of one type with positions are drawn on the scalp, and others as bars.

    Parameters
    ----------
    fmca : FMCA
        Fitted.
    X : mne.Epochs | list of mne.Epochs | ndarray
    view : "x" | "y", default "x"
    labels : array-like, shape (n_trials,) | None, default None
        The classes; None takes the event names.
    n_lines : int, default 5
        The channels whose time courses are named; the others are grey.
    show : bool, default True
    vlim : (float | None, float | None) | None, default None
        The ends of the channels' scale; None runs from 0 to the largest value.
    cmap : str | matplotlib.colors.Colormap | None, default None
    cbar_label : str, default "Dependence"

    Returns
    -------
    matplotlib.figure.Figure
    """
    channels = fmca.channel_dependence(X, view=view, labels=labels)
    course = fmca.temporal_dependence(X, view=view, labels=labels)
    strength = channels.data[:, 0]
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(9, 3.6), width_ratios=(2, 3), layout="constrained"
    )
    limits = (0, None) if vlim is None else vlim
    if _suits_a_topomap(channels):
        image, _ = mne.viz.plot_topomap(
            strength, channels.info, axes=left, cmap=cmap or SEQUENTIAL, vlim=limits, show=False
        )
        figure.colorbar(image, ax=left, shrink=0.7, label=cbar_label)
    else:
        shown = np.argsort(strength)[-_MAX_BARS:]
        left.barh([channels.ch_names[i] for i in shown], strength[shown], color=PALETTE[0])
        left.set(xlim=limits, xlabel=cbar_label)
    left.set_title("Channel-level dependence")
    right.plot(course.times, course.data.T, color="0.85")
    for i, row in enumerate(np.argsort(-strength)[:n_lines]):
        name = course.ch_names[row]
        right.plot(course.times, course.data[row], marker=".", label=name, **line_style(i))
    right.set(xlabel="Time (s)", ylabel="Dependence")
    right.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return finish(right, show, "Temporal-level dependence")


def _suits_a_topomap(evoked: mne.Evoked) -> bool:
    """Tell whether there are more than three channels, of one type, each at a place of its own."""
    positions = np.array([channel["loc"][:3] for channel in evoked.info["chs"]])
    placed = np.isfinite(positions).all() and len(np.unique(positions, axis=0)) == len(positions)
    one_type = set(evoked.get_channel_types()) in ({"eeg"}, {"csd"}, {"mag"})
    return bool(placed and one_type and len(positions) > 3)


def overview(
    fmca: FMCA,
    X: EpochsLike,
    features: np.ndarray,
    labels: np.ndarray | pd.Series,
    classes: Labels | None = None,
) -> dict[str, Figure]:
    """Return the figures of a report, by title, for the first view ``X`` and its ``features``.

    ``labels`` colour the embedding, and the maps are within ``classes``.
    """
    figures = {"Eigenvalues": plot_spectrum(fmca, show=False)}
    if len(features) >= 3:
        values = pd.Series(labels)
        figures["Eigenfunctions"] = _embedding(fmca, features, values, "pca", None, False)
        if fmca.eigenvalues_.any() and fmca.solver_.has_maps(0):
            figures["Dependence maps"] = plot_maps(fmca, X, labels=classes, show=False)
    return figures
