"""Summaries of predicted skill that do not overstate a model's accuracy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

#: Fewer subjects are refused.
MIN_SUBJECTS = 5
#: Fewer subjects get a warning.
ENOUGH_SUBJECTS = 30
#: The prefixes of the baselines' columns.
BASELINES = ("ridge", "average", "best_channel")


def check_cohort_size(n_subjects: int, name: str = "The cohort") -> None:
    """Refuse a cohort that is too small to leave one subject out."""
    if n_subjects < MIN_SUBJECTS:
        raise ValueError(
            f"{name} has {n_subjects} subjects, and predicting skill needs at least "
            f"{MIN_SUBJECTS}, because one sample is one subject. Use more subjects: "
            f"{ENOUGH_SUBJECTS} or more to conclude anything."
        )


def shortfall(n_subjects: int) -> str:
    """Return the warning that a cohort of this size calls for, or "" if there is none."""
    if n_subjects >= ENOUGH_SUBJECTS:
        return ""
    return (
        f"{n_subjects} subjects are too few to conclude anything about predicting skill; "
        f"use at least {ENOUGH_SUBJECTS}."
    )


def regression_scores(true: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Return ``r2`` = 1 − SSE/SST, the signed correlation ``r``, ``mae`` and ``rmse``.

    Both arrays have shape (n_subjects,). What a constant leaves undefined is NaN.
    """
    errors = predicted - true
    mse, varies = np.mean(errors**2), np.ptp(true) > 0
    return {
        "r2": float(1 - mse / true.var()) if varies else np.nan,
        "r": float(np.corrcoef(true, predicted)[0, 1]) if varies and np.ptp(predicted) else np.nan,
        "mae": float(np.abs(errors).mean()),
        "rmse": float(np.sqrt(mse)),
    }


def cohorts(results: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the labels and the rows of each dataset, run and pipeline that has predictions."""
    if not isinstance(results, pd.DataFrame) or not {"skill", "predicted"} <= set(results):
        raise ValueError(
            "The results need the columns 'skill' and 'predicted'. Pass the DataFrame of "
            "SkillEvaluation.process or leave_one_subject_out."
        )
    table = results.dropna(subset=["skill", "predicted"], how="all")  # rows of other evaluations
    if table.empty or table[["skill", "predicted"]].isna().any(axis=None):
        raise ValueError("The results are empty, or a row lacks its skill or its prediction.")
    if "pipeline" not in table:
        table = table.assign(pipeline="model")
    keys = [key for key in ("dataset", "run", "pipeline") if key in table]
    keys = [key for key in keys if table[key].notna().any()]
    for values, rows in table.groupby(keys, sort=False, dropna=False):
        labels = dict(zip(keys, values, strict=True))
        if "subject" in rows and rows["subject"].duplicated().any():
            raise ValueError(f"A subject has several rows for {labels}. Summarise them apart.")
        yield labels, rows


def _summary_row(
    labels: dict[str, Any],
    true: np.ndarray,
    name: str,
    predicted: np.ndarray | pd.Series,
    p_values: pd.Series | float | None,
) -> dict[str, Any]:
    return {
        **labels,
        "pipeline": name,
        "n_subjects": len(true),
        **regression_scores(true, np.asarray(predicted, dtype=float)),
        "p_value": np.nan if p_values is None else float(np.max(p_values)),
        "note": shortfall(len(true)),
    }


def skill_summary(results: pd.DataFrame) -> pd.DataFrame:
    """Score leave-one-out predictions of skill, beside their baselines.

    Parameters
    ----------
    results : pandas.DataFrame
        From :class:`SkillEvaluation`, :func:`leave_one_subject_out` or :func:`predict_runs`, or
        read back from their CSV file.

    Returns
    -------
    pandas.DataFrame
        A row per dataset, run and pipeline, with ``n_subjects``, ``r2`` (1 − SSE/SST, which can be
        negative), the signed correlation ``r``, ``mae``, ``rmse``, the one-sided permutation
        ``p_value`` that the evaluation computed, and a ``note`` on small cohorts. Each pipeline has
        a row "ridge (name)" for ridge regression on its features. DNR also has "average (name)" and
        "best channel (name)": a line on a graph measure's mean over the channels, or on its value
        at one channel, with the band and channel chosen inside each fold. The row
        "predict-the-mean" gives each subject the mean of the others; its r is always −1, which is
        why r² is not reported.

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_deepfc as dfc
    >>> skill, predicted = [0.5, 0.6, 0.7, 0.8, 0.9], [0.6, 0.6, 0.7, 0.8, 0.8]
    >>> table = dfc.evaluation.skill_summary(pd.DataFrame({"skill": skill, "predicted": predicted}))
    >>> table[["pipeline", "r2", "r"]].round(2)
               pipeline    r2     r
    0             model  0.80  0.95
    1  predict-the-mean -0.56 -1.00
    """
    models, means = [], {}
    for labels, rows in cohorts(results):
        true = rows["skill"].to_numpy(float)
        check_cohort_size(len(true), f"The result of {labels['pipeline']}")
        row = partial(_summary_row, labels, true)
        models.append(row(labels["pipeline"], rows["predicted"], rows.get("p_value")))
        for key in BASELINES:
            if (guess := rows.get(f"{key}_predicted")) is not None and guess.notna().all():
                name = f"{key.replace('_', ' ')} ({labels['pipeline']})"
                models.append(row(name, guess, rows.get(f"{key}_p_value")))
        # Every shuffle of the scores leaves this baseline's errors as they are, so its p is 1.
        cohort = (labels.get("dataset"), labels.get("run"), tuple(np.sort(true)))
        means[cohort] = row("predict-the-mean", (true.sum() - true) / (len(true) - 1), 1.0)
    summary = pd.DataFrame([*models, *means.values()])
    keys = [key for key in ("dataset", "run") if key in summary]
    return summary.sort_values(keys, kind="stable", ignore_index=True)
