"""The page's section on one dataset's scores: means, paired tests, confusions, probabilities."""

import pandas as pd

from ..confusion import confusion_summary
from ..records import Record
from ..statistics import (
    metric_name,
    paired_statistics,
    registered_baselines,
    score_summary,
    size_columns,
    subject_means,
)
from . import html, tables
from .figures import confusion_figure, curve_figure, reliability_figure, score_figure
from .png import as_png
from .reliability import CONFIDENT, loss_summary, trial_confidences

_SIZES = {
    "trials_per_class": "Training trials per class",
    "calibration_size": "Share used for calibration",
}


def _sizes(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {_SIZES[name]: table[name].map("{:g}".format) for name in size_columns(table)}


def _per_class(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out MOABB's count over all classes, so that the page counts trials in one way."""
    return table.drop(columns="data_size", errors="ignore")


def _means(summary: pd.DataFrame, metric: str, chance: float) -> str:
    intervals = [
        f"{row.low:.3f} to {row.high:.3f}" if row.subjects > 1 else "–"
        for row in summary.itertuples()
    ]
    shown = {"Method": summary["pipeline"], **_sizes(summary), metric: summary["score"]}
    shown |= {"95% interval": intervals, "Chance": chance, "Subjects": summary["subjects"]}
    page = html.table(pd.DataFrame({**shown, "Seconds per fit": summary["time"]}))
    if summary["subjects"].nunique() > 1:
        page += html.text("These means are over different subjects. Rely on the paired comparison.")
    return page


def _verdict(p_better: float, p_worse: float) -> str:
    if min(p_better, p_worse) > 0.025:
        return "no clear difference"
    return "better" if p_better < p_worse else "worse"


def _baselines(records: list[Record]) -> list[str]:
    """Return the pipelines that are baselines; units from before format 3 are known by name."""
    registered = registered_baselines()
    return [
        record["pipeline"]
        for record in records
        if record.get("baseline", record["identity"]["method"]["name"] in registered)
    ]


def _against_baselines(results: pd.DataFrame, baselines: list[str]) -> str:
    pairs = paired_statistics(results, baselines)
    if not len(pairs):
        return ""
    shown = {
        "Method": pairs["pipeline"],
        "Baseline": pairs["baseline"],
        **_sizes(pairs),
        "Mean gain": pairs["gain"].map("{:+.3f}".format),
        "Ahead in": [f"{row.wins} of {row.subjects}" for row in pairs.itertuples()],
        "Effect size": pairs["effect"].map("{:+.2f}".format),
        "p (better)": pairs["p_better"].map("{:.2g}".format),
        "p (worse)": pairs["p_worse"].map("{:.2g}".format),
        "Verdict": list(map(_verdict, pairs["p_better"], pairs["p_worse"])),
    }
    note = html.footnote(
        "MOABB's one-sided paired tests over subjects: permutations below 20 subjects, Wilcoxon "
        "from 20. A verdict needs p ≤ 0.025, and so six subjects or more; it is not corrected for "
        "the number of pairs. The effect size is the mean gain over its standard deviation."
    )
    return html.heading("Against the baselines") + html.table(pd.DataFrame(shown)) + note


def _by_subject(results: pd.DataFrame) -> str:
    means = subject_means(results)
    keys = ["subject", *size_columns(results)]
    wide = means.pivot(index=keys, columns="pipeline", values="score")
    order = means.drop_duplicates(keys).set_index(keys).index
    wide = wide.loc[order, means["pipeline"].unique()].rename_axis(columns=None)
    return html.folded("Scores by subject", html.table(wide.reset_index(allow_duplicates=True)))


def _pooled_predictions(records: list[Record]) -> tuple[pd.DataFrame, str]:
    """Return the test trials, of a curve those at its largest size, and a sentence that says so."""
    predictions = _per_class(tables.predictions_table(records))
    about = "The test trials of all subjects are pooled."
    for name in size_columns(predictions):
        largest = predictions[name].max()
        predictions = predictions[predictions[name] == largest]
        about += f" {_SIZES[name]}: {largest:g}, the largest."
    if lacking := sum(not record.get("predictions") for record in records):
        about += f" {lacking} of {len(records)} units kept no predictions, and are left out."
    return predictions, about


def _confusions(predictions: pd.DataFrame, about: str) -> str:
    summary = confusion_summary(predictions)
    shown = summary[["pipeline", "true", "n", "sensitivity", "specificity"]]
    names = ["Method", "Class", "Predictions", "Sensitivity", "Specificity"]
    return (
        html.heading("Confusion matrices")
        + html.image(as_png(confusion_figure(summary)), "Confusion matrices")
        + html.table(shown.set_axis(names, axis=1))
        + html.footnote(
            f"{about} Sensitivity is the share of a class's trials that are recognised, and "
            "specificity the share of the other trials that are not taken for it."
        )
    )


def _probabilities(predictions: pd.DataFrame, about: str, methods: list[str]) -> str:
    trials = trial_confidences(predictions)
    if trials.empty:
        return ""
    summary = loss_summary(trials)
    shown = {
        "Method": summary["pipeline"],
        "Log loss": summary["log_loss"],
        "Log loss of saying nothing": summary["uninformed_loss"],
        f"Above {CONFIDENT} and wrong": summary["confident_errors"].map("{:.1%}".format),
    }
    if without := [name for name in methods if name not in set(summary["pipeline"])]:
        about += f" No probabilities were kept of {', '.join(without)}."
    return (
        html.heading("Can the probabilities be believed?")
        + html.image(as_png(reliability_figure(trials, methods)), "Reliability diagram")
        + html.table(pd.DataFrame(shown))
        + html.footnote(
            f"{about} A curve below the dashed line claims more than it delivers. Log loss is the "
            "mean of −ln p(true class), and lower is better; saying nothing is stating each "
            "class's share every time. The intervals take the trials for independent."
        )
    )


def scores_section(records: list[Record]) -> str:
    """Return the scores of the ``records`` of one dataset and setting."""
    results = _per_class(tables.results_table(records))
    metric, summary = records[0]["metric"], score_summary(results)
    chance = tables.chance_levels(records)[records[0]["dataset"]]
    metric = metric_name(metric, pretty=True)
    page = _means(summary, metric, chance)
    if sizes := size_columns(results):
        title = "Learning curve" if sizes[0] == "trials_per_class" else "Calibration"
        figure = curve_figure(summary, sizes[0], _SIZES[sizes[0]], metric, chance)
        page = html.heading(title) + html.image(as_png(figure), title) + page
    else:
        page += html.image(as_png(score_figure(results, metric, chance)), "Scores and fit times")
    page += _against_baselines(results, _baselines(records))
    predictions, about = _pooled_predictions(records)
    if len(predictions):
        page += _confusions(predictions, about)
        page += _probabilities(predictions, about, list(summary["pipeline"].unique()))
    return page + _by_subject(results)
