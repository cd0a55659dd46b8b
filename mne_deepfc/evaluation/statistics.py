"""Means, intervals, chance levels and paired tests over a table of results."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..registry import list_methods
from ..utils import internals

#: The columns of a learning curve and of a calibration, whose values are never averaged together.
#: MOABB's ``data_size`` is ``trials_per_class`` times the number of classes.
SIZES = ("trials_per_class", "data_size", "calibration_size")


def metric_name(scoring: str | Callable | list | dict, pretty: bool = False) -> str:
    """Return the name of the score that MOABB puts in the column ``score``."""
    if isinstance(scoring, dict | list):
        scoring = str(next(iter(scoring)))
    if not isinstance(scoring, str):
        scoring = getattr(internals.score_function(scoring), "__name__", "score")
    return "ROC-AUC" if pretty and scoring == "roc_auc" else scoring


def chance_level(metric: str, n_classes: int, majority: float) -> float:
    """Return what guessing scores, given the largest class's share; NaN for an unknown metric."""
    levels = {"accuracy": majority, "balanced_accuracy": 1 / n_classes, "matthews_corrcoef": 0.0}
    if metric.startswith("roc_auc"):
        return 0.5
    return {**levels, "cohen_kappa": 0.0}.get(metric.removesuffix("_score"), np.nan)


def _half_width(values: pd.Series) -> float:
    """Return half of the 95% t interval of a mean."""
    return stats.t.ppf(0.975, len(values) - 1) * values.sem() if len(values) > 1 else np.nan


def _limits(results: pd.DataFrame, dataset: str) -> tuple[float, float]:
    """Return the range of a dataset's metric; MOABB's own tables do not name it."""
    own = results[results["dataset"] == dataset]
    metric = str(own["metric"].iloc[0]) if "metric" in own else "accuracy"
    share = metric.startswith(("roc_auc", "accuracy", "balanced_accuracy", "f1"))
    return (0, 1) if share and own["score"].between(0, 1).all() else (-np.inf, np.inf)


def size_columns(results: pd.DataFrame) -> list[str]:
    """Return those of ``SIZES`` that ``results`` use."""
    return [name for name in SIZES if name in results and results[name].notna().any()]


def subject_means(results: pd.DataFrame) -> pd.DataFrame:
    """Average each subject's sessions and repetitions, which are not independent."""
    keys = ["dataset", "pipeline", *size_columns(results), "subject"]
    groups = results.groupby(keys, sort=False, dropna=False)
    return groups[["score", "time"]].mean(skipna=False).astype(float).reset_index()


def score_summary(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise the results of a benchmark or of a MOABB evaluation.

    Subjects are the sample: a subject's sessions are averaged first. The intervals are wide where
    people differ, so two methods can overlap although one wins in every subject.

    Parameters
    ----------
    results : pandas.DataFrame
        In MOABB's columns.

    Returns
    -------
    pandas.DataFrame
        One row for each ``dataset`` and ``pipeline``: the number of ``subjects``, their mean
        ``score``, its 95% t interval from ``low`` to ``high`` (NaN for one subject, and cut
        to the metric's range), and the mean ``time`` of a fit in seconds. A learning curve
        has a row per ``trials_per_class``, and a calibration one per ``calibration_size``.

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_deepfc as dfc
    >>> rows = {"subject": [1, 2, 3], "score": [0.7, 0.75, 0.8], "time": 0.1}
    >>> results = pd.DataFrame({"dataset": "mine", "pipeline": "ts-lr", **rows})
    >>> dfc.evaluation.score_summary(results).round(2)
      dataset pipeline  subjects  score   low  high  time
    0    mine    ts-lr         3   0.75  0.63  0.87   0.1
    """
    rows, keys = [], ["dataset", "pipeline", *size_columns(results)]
    for names, own in subject_means(results).groupby(keys, sort=False, dropna=False):
        mean, half = own["score"].mean(skipna=False), _half_width(own["score"])
        low, high = np.clip([mean - half, mean + half], *_limits(results, names[0]))
        rows.append([*names, len(own), mean, low, high, own["time"].mean()])
    return pd.DataFrame(rows, columns=[*keys, "subjects", "score", "low", "high", "time"])


def registered_baselines() -> list[str]:
    """Return the names of the installed methods that declare themselves baselines."""
    return [spec.name for spec in list_methods() if spec.baseline]


def paired_statistics(
    results: pd.DataFrame, baselines: Collection[str] | None = None
) -> pd.DataFrame:
    """Test each method of one dataset against each baseline, on the subjects that both scored.

    The tests and effect sizes are MOABB's. ``baselines`` names pipelines, by default the registered
    baselines; without any, the first method stands in. Each size of a learning curve or a
    calibration is tested on its own.
    """
    if baselines is None:
        baselines = registered_baselines()
    sizes = size_columns(results)
    parts = results.groupby(sizes) if sizes else [((), results)]
    rows = [[*values, *row] for values, own in parts for row in _paired(own, baselines)]
    columns = ["pipeline", "baseline", "subjects", "wins", "gain", "effect", "p_better", "p_worse"]
    return pd.DataFrame(rows, columns=[*sizes, *columns])


def _paired(results: pd.DataFrame, declared: Collection[str]) -> Iterator[list[Any]]:
    from moabb.analysis import meta_analysis

    scores = subject_means(results).pivot(index="subject", columns="pipeline", values="score")
    names = list(results["pipeline"].unique())
    baselines = [name for name in names if name in declared] or names[:1]
    for baseline in baselines:
        for name in names:
            pair = scores[[name, baseline]].dropna()
            if name in baselines[: baselines.index(baseline) + 1] or len(pair) < 2:
                continue
            order, gain = [name, baseline], pair[name] - pair[baseline]
            # MOABB's own choice of test, which there draws its permutations without a seed.
            if len(pair) < 20:
                p = meta_analysis.compute_pvals_perm(pair, order, seed=0)
            else:
                p = meta_analysis.compute_pvals_wilcoxon(pair, order)
            effect = meta_analysis.compute_effect(pair, order)[0, 1]
            yield [*order, len(pair), (gain > 0).sum(), gain.mean(), effect, p[0, 1], p[1, 0]]
