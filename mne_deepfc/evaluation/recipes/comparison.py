"""Our scores beside the published ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..skill.scores import regression_scores
from .adapting import Planned

COLUMNS = ["experiment", "pipeline", "metric", "score", "sd", "subjects", "published"]
_MEAN_OF_OTHERS = "predict-the-mean"


def selected(results: pd.DataFrame) -> pd.Series:
    """Mark each subject's session with the best validation score, for each method."""
    best = results.groupby(["pipeline", "subject"], sort=False)["validation_score"].idxmax()
    return pd.Series(results.index.isin(best), results.index)


def reported(results: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that count: all, unless a session was selected for each subject."""
    return results[results["selected"]] if "selected" in results else results


def _classifier_rows(planned: Planned, results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield each metric's mean and standard deviation over subjects."""
    first, *others = planned.experiment.metrics
    columns = {first: "score", **{metric: f"score_{metric}" for metric in others}}
    if "validation_score" in results:
        columns["validation"] = "validation_score"
    for pipeline, own in reported(results).groupby("pipeline", sort=False):
        for metric, column in columns.items():
            means = own.groupby("subject")[column].mean().astype(float)
            row = {"pipeline": pipeline, "metric": metric, "subjects": len(planned.subjects)}
            if planned.experiment.evaluation not in ("pooled", "cross-subject"):
                row["subjects"] = len(means)  # fewer, if a unit failed
            yield row | {"score": means.mean(), "sd": means.std()}
    for chance in results.attrs["chance"].values():
        if not np.isnan(chance):
            name = "chance (the largest class)" if first == "accuracy" else "chance"
            yield {"pipeline": name, "metric": first, "score": chance}


def _skill_metrics(true: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Return our scores, and the kinder ones that papers call R²."""
    scores = regression_scores(true, predicted)
    varies = np.ptp(true) > 0
    span, variance = (np.ptp(true), true.var()) if varies else (np.nan, np.nan)
    return {
        "r2": scores["r2"],
        "r": scores["r"],
        "abs_r": abs(scores["r"]),
        "explained_variance": 1 - np.var(true - predicted) / variance,
        "rmse": scores["rmse"],
        "mae": scores["mae"],
        "rmse_scaled": scores["rmse"] / span,
        "mae_scaled": scores["mae"] / span,
    }


def _regressor_rows(results: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the scores of each regressor and of ridge on its features, then of the mean."""

    def rows(name: str, predicted: np.ndarray, *only: str) -> Iterator[dict[str, Any]]:
        for metric, score in _skill_metrics(true, predicted).items():
            if not only or metric in only:
                yield {"pipeline": name, "metric": metric, "score": score, "subjects": len(true)}

    for pipeline, own in results.groupby("pipeline", sort=False):
        true = own["skill"].to_numpy(float)
        yield from rows(str(pipeline), own["predicted"].to_numpy(float))
        yield {"pipeline": pipeline, "metric": "p_value", "score": own["p_value"].max()}
        yield from rows(
            f"ridge ({pipeline})", own["ridge_predicted"].to_numpy(float), "r2", "abs_r"
        )
    yield from rows(_MEAN_OF_OTHERS, (true.sum() - true) / (len(true) - 1), "r2", "abs_r")


def compare(planned: Planned, results: pd.DataFrame | None) -> pd.DataFrame:
    """Return a row for each method and metric that we or the paper have; NaN where one has not."""
    experiment, ours = planned.experiment, []
    if results is not None and len(results):
        skill = experiment.evaluation == "skill"
        ours = list(_regressor_rows(results) if skill else _classifier_rows(planned, results))
    rows = {(row["pipeline"], row["metric"]): row for row in ours}
    for pipeline, figures in experiment.published.items():
        for metric, value in figures.items():
            row = rows.setdefault((pipeline, metric), {"pipeline": pipeline, "metric": metric})
            row["published"] = value
    table = pd.DataFrame(list(rows.values()), columns=COLUMNS).assign(experiment=experiment.name)
    first_seen = table["pipeline"].factorize()[0]
    return table.iloc[np.argsort(first_seen, kind="stable")].reset_index(drop=True)
