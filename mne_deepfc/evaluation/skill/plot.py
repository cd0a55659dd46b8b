"""The picture of a skill evaluation."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...viz import finish, plot_predictions
from .scores import cohorts, skill_summary


def plot_skill(
    results: pd.DataFrame, *, axes: Axes | Sequence[Axes] | None = None, show: bool = True
) -> Figure:
    """Draw held-out predictions against true skill, a panel for each dataset, run and pipeline.

    Parameters
    ----------
    results : pandas.DataFrame
        As for :func:`skill_summary`.
    axes : matplotlib.axes.Axes | list of Axes | None, default None
        One for each panel.
    show : bool, default True

    Returns
    -------
    matplotlib.figure.Figure
    """
    parts = list(cohorts(results))
    if axes is None:
        n_rows, n_columns = -(-len(parts) // 3), min(len(parts), 3)
        figure = plt.figure(figsize=(4.4 * n_columns, 4.6 * n_rows), layout="constrained")
        axes = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(len(parts))]
    panels = np.ravel(np.array(axes, dtype=object))
    if len(panels) != len(parts):
        raise ValueError(f"The results need {len(parts)} axes, not {len(panels)}.")
    for panel, (labels, rows) in zip(panels, parts, strict=True):
        plot_predictions(
            rows["skill"], rows["predicted"], rows.get("predicted_std"), axes=panel, show=False
        )
        scores = skill_summary(rows).iloc[0]
        name = ", ".join(f"run {v}" if key == "run" else str(v) for key, v in labels.items())
        line = f"R² = {scores['r2']:.2f}, r = {scores['r']:.2f}, n = {len(rows)}"
        if np.isfinite(scores["p_value"]):
            line += f", p = {scores['p_value']:.2g}"
        panel.set_title(f"{name}\n{line}", fontsize="medium", parse_math=False)
    return finish(panels[-1], show)
