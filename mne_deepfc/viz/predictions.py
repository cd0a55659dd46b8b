"""Predicted against true values, one point per subject."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .style import PALETTE, finish, get_axes


def plot_predictions(
    true: ArrayLike,
    predicted: ArrayLike,
    std: ArrayLike | None = None,
    *,
    title: str | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw predicted against true skill, with the lines of a perfect and of a useless model.

    Both axes have one scale, so that predictions which hug the mean look as flat as they are.

    Parameters
    ----------
    true, predicted : array-like, shape (n_subjects,)
    std : array-like, shape (n_subjects,) | None, default None
        Drawn as a bar of ± one standard deviation.
    title : str | None, default None
    axes : matplotlib.axes.Axes | None, default None
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    true, predicted = np.asarray(true, dtype=float), np.asarray(predicted, dtype=float)
    spread = np.zeros_like(true) if std is None else np.nan_to_num(np.asarray(std, dtype=float))
    if true.ndim != 1 or not true.size or not true.shape == predicted.shape == spread.shape:
        raise ValueError(
            "true, predicted and std must each hold one value per subject, but their shapes are "
            f"{true.shape}, {predicted.shape} and {spread.shape}."
        )
    if not np.isfinite([true, predicted]).all():
        raise ValueError(
            "true or predicted holds NaN or infinite values. Leave those subjects out."
        )
    axes = get_axes(axes, (4.6, 4.6))
    reach = np.concatenate([true, predicted - spread, predicted + spread])
    limits = np.array([reach.min(), reach.max()]) + (np.ptp(reach) or 1) * np.array([-0.05, 0.05])
    axes.plot(limits, limits, color="0.25", linewidth=1, label="Perfect")
    axes.axhline(true.mean(), color="0.5", linewidth=1, linestyle="--", label="The mean")
    bars, label = (spread, "Subject ± model s.d.") if spread.any() else (None, "Subject")
    axes.errorbar(true, predicted, bars, fmt="o", ms=4, lw=0.8, color=PALETTE[0], label=label)
    axes.set(
        xlim=limits, ylim=limits, aspect="equal", xlabel="True skill", ylabel="Predicted skill"
    )
    axes.legend(loc="upper left", fontsize="small", frameon=False)
    return finish(axes, show, title)
