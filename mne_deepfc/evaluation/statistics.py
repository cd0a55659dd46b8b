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
#: The columns of :func:`compare_methods`, but for those of ``SIZES``.
COMPARISON_COLUMNS = ["dataset", "pipeline", "baseline", "subjects", "wins", "gain", "low", "high"]
COMPARISON_COLUMNS += ["effect", "p_value", "p_uncorrected", "p_better", "p_worse"]
_NEEDED = ("dataset", "pipeline", "subject", "score", "time")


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
    return {**levels, "cohen_kappa": 0.0, "kappa": 0.0}.get(metric.removesuffix("_score"), np.nan)


def stated_chance(results: pd.DataFrame) -> float:
    """Return the level of chance of one dataset's rows, or NaN if they do not tell it."""
    stated = results.attrs.get("chance", {}).get(results["dataset"].iloc[0])
    if stated is not None:
        return stated
    if "metric" not in results or "n_classes" not in results:
        return np.nan
    # A table that was read from a file lacks the classes' shares, which accuracy needs.
    return chance_level(str(results["metric"].iloc[0]), results["n_classes"].max(), np.nan)


def check_results(results: pd.DataFrame) -> None:
    """Refuse what is not a table of scores in MOABB's columns."""
    if not isinstance(results, pd.DataFrame) or results.empty or set(_NEEDED) - set(results):
        raise ValueError(
            f"The results need rows, and the columns {', '.join(_NEEDED)}. Pass the DataFrame of a "
            "benchmark or of a MOABB evaluation, or pandas.read_csv of a results.csv."
        )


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


def per_class(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out MOABB's count over all classes, if a learning curve is counted per class too."""
    if "trials_per_class" in table:
        return table.drop(columns="data_size", errors="ignore")
    return table


def at_largest_size(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows at the end of a learning curve or a calibration, and of other runs all."""
    for name in size_columns(table):
        table = table[table[name] == table[name].max()]
    return table


def subject_means(results: pd.DataFrame) -> pd.DataFrame:
    """Average each subject's sessions and repetitions, which are not independent."""
    keys = ["dataset", "pipeline", *size_columns(results), "subject"]
    groups = results.groupby(keys, sort=False, dropna=False)
    # A missing score makes the mean missing. Before pandas 3, a group's own mean cannot do that.
    means = groups[["score", "time"]].agg(lambda values: values.mean(skipna=False))
    return means.astype(float).reset_index()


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
        has a row per ``trials_per_class``, and a calibration one per ``calibration_size``. The
        results of :func:`~mne_deepfc.benchmark` also give the level of ``chance``.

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
    summary = pd.DataFrame(rows, columns=[*keys, "subjects", "score", "low", "high", "time"])
    if "chance" in results.attrs:
        summary["chance"] = summary["dataset"].map(results.attrs["chance"])
    return summary


def registered_baselines() -> list[str]:
    """Return the names of the installed methods that declare themselves baselines."""
    return [spec.name for spec in list_methods() if spec.baseline]


def choose_baselines(results: pd.DataFrame, named: str | Collection[str] | None) -> list[str]:
    """Return the pipelines ``named``, by default the registered baselines, or else the first."""
    names = list(results["pipeline"].unique())
    if named is None:
        named = [name for name in registered_baselines() if name in names]
    named = [named] if isinstance(named, str) else list(named)
    if absent := [name for name in named if name not in names]:
        raise ValueError(f"The results have no pipeline {absent}. Choose baselines among {names}.")
    return [name for name in names if name in named] or names[:1]


def holm(p_values: np.ndarray) -> np.ndarray:
    """Correct m p-values: multiply the smallest by m, the next by m − 1, and keep their order."""
    order = np.argsort(p_values)
    multiplied = p_values[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(multiplied), 1)
    return corrected


def compare_methods(
    results: pd.DataFrame, baselines: str | Collection[str] | None = None
) -> pd.DataFrame:
    """Test each method against each baseline, on the subjects that both scored.

    Subjects are the sample: a subject's sessions are averaged first. The tests are MOABB's paired
    ones, by permutations below 20 subjects and Wilcoxon's from 20. One comparison needs six
    subjects to reach p < 0.05, and several need more. The rows must come from the same folds.

    Parameters
    ----------
    results : pandas.DataFrame
        From :func:`~mne_deepfc.benchmark`, its ``results.csv``, or a MOABB evaluation.
    baselines : str | list of str | None, default None
        Names in the column ``pipeline``. None takes those that are registered baselines, such as
        "ts-lr". On a dataset without any, the first pipeline stands in.

    Returns
    -------
    pandas.DataFrame
        A row per ``dataset``, ``pipeline`` and ``baseline`` that share two subjects or more, and
        per size of a learning curve or a calibration.

        ``subjects``, ``wins``
            How many were compared, and in how many the pipeline is ahead.
        ``gain``, ``low``, ``high``
            The mean of pipeline minus baseline, and its 95% t interval, which is not corrected.
        ``effect``
            The mean gain over its standard deviation.
        ``p_value``
            Two-sided, and corrected by Holm's method [1]_ over the rows of the dataset.
        ``p_uncorrected``, ``p_better``, ``p_worse``
            The same before the correction, and MOABB's two one-sided p-values.

    References
    ----------
    .. [1] Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian
       Journal of Statistics 6(2), 65-70.

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_deepfc as dfc
    >>> scores = {"mine": [0.7, 0.8, 0.9, 0.6, 0.8, 0.7], "ts-lr": [0.6, 0.7, 0.7, 0.5, 0.6, 0.6]}
    >>> results = pd.DataFrame(scores).melt(None, None, "pipeline", "score", ignore_index=False)
    >>> results = results.assign(subject=results.index, dataset="D", time=0.1)
    >>> dfc.evaluation.compare_methods(results)[["gain", "low", "high", "p_value"]].round(3)
        gain    low   high  p_value
    0  0.133  0.079  0.188    0.031
    """
    check_results(results)
    if baselines is not None:
        baselines = choose_baselines(results, baselines) if len(baselines) else []
    tables = []
    for dataset, rows in per_class(results).groupby("dataset", sort=False):
        table = paired_statistics(rows, baselines).assign(dataset=dataset)
        one_sided = table[["p_better", "p_worse"]].to_numpy(float).min(axis=1)
        table["p_uncorrected"] = np.minimum(2 * one_sided, 1)
        table["p_value"] = holm(table["p_uncorrected"].to_numpy())
        tables.append(table)
    joined = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    return joined[[*COMPARISON_COLUMNS[:3], *size_columns(joined), *COMPARISON_COLUMNS[3:]]]


def paired_statistics(
    results: pd.DataFrame, baselines: Collection[str] | None = None
) -> pd.DataFrame:
    """Return the rows of :func:`compare_methods` for one dataset, without the two-sided tests."""
    if baselines is None:
        baselines = registered_baselines()
    sizes = size_columns(results)
    parts = results.groupby(sizes) if sizes else [((), results)]
    rows = [[*values, *row] for values, own in parts for row in _paired(own, baselines)]
    columns = ["pipeline", "baseline", "subjects", "wins", "gain", "low", "high", "effect"]
    return pd.DataFrame(rows, columns=[*sizes, *columns, "p_better", "p_worse"])


def _paired(results: pd.DataFrame, declared: Collection[str]) -> Iterator[list[Any]]:
    from moabb.analysis import meta_analysis

    scores = subject_means(results).pivot(index="subject", columns="pipeline", values="score")
    names = list(results["pipeline"].unique())
    baselines = [name for name in names if name in declared] or names[:1]
    for position, baseline in enumerate(baselines):
        done = baselines[: position + 1]  # two baselines are compared once
        for name in names:
            pair = scores[[name, baseline]].dropna()
            if name in done or len(pair) < 2:
                continue
            order, gains = [name, baseline], pair[name] - pair[baseline]
            # MOABB's own choice of test, which there draws its permutations without a seed.
            if len(pair) < 20:
                p = meta_analysis.compute_pvals_perm(pair, order, seed=0)
            else:
                p = meta_analysis.compute_pvals_wilcoxon(pair, order)
            effect = meta_analysis.compute_effect(pair, order)[0, 1]
            gain, half = gains.mean(), _half_width(gains)
            counts = len(pair), (gains > 0).sum()
            yield [*order, *counts, gain, gain - half, gain + half, effect, p[0, 1], p[1, 0]]
