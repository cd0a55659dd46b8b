"""The page's section on one dataset's scores: means, paired tests, confusions, probabilities."""

import pandas as pd

from ..confusion import confusion_summary
from ..records import Record
from ..statistics import (
    at_largest_size,
    choose_baselines,
    compare_methods,
    metric_name,
    per_class,
    score_summary,
    size_columns,
    subject_means,
)
from . import figures, html, tables
from .figures import SIZE_TITLES
from .reliability import CONFIDENT, loss_summary, trial_confidences
from .study import Keep

_ALPHA = 0.05


def _sizes(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {SIZE_TITLES[name]: table[name].map("{:g}".format) for name in size_columns(table)}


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


def _verdict(p_value: float, gain: float) -> str:
    if p_value > _ALPHA:
        return "no clear difference"
    return "better" if gain > 0 else "worse"


def _against_baselines(results: pd.DataFrame, baselines: list[str]) -> str:
    pairs = compare_methods(results, baselines)
    if not len(pairs):
        return ""
    shown = {
        "Method": pairs["pipeline"],
        "Baseline": pairs["baseline"],
        **_sizes(pairs),
        "Mean gain": pairs["gain"].map("{:+.3f}".format),
        "95% interval": [f"{row.low:+.3f} to {row.high:+.3f}" for row in pairs.itertuples()],
        "Ahead in": [f"{row.wins} of {row.subjects}" for row in pairs.itertuples()],
        "Effect size": pairs["effect"].map("{:+.2f}".format),
        "p": pairs["p_uncorrected"].map("{:.2g}".format),
        "Corrected p": pairs["p_value"].map("{:.2g}".format),
        "Verdict": list(map(_verdict, pairs["p_value"], pairs["gain"])),
    }
    note = html.footnote(
        "MOABB's paired tests over subjects, two-sided: permutations below 20 subjects, Wilcoxon "
        f"from 20. A verdict needs p ≤ {_ALPHA} after Holm's correction over this table, "
        "and so six subjects or more. The effect size is the mean gain over its standard deviation."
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
    predictions = at_largest_size(per_class(tables.predictions_table(records)))
    about = "The test trials of all subjects are pooled."
    for name in size_columns(predictions):
        about += f" {SIZE_TITLES[name]}: {predictions[name].max():g}, the largest."
    if lacking := sum(not record.get("predictions") for record in records):
        about += f" {lacking} of {len(records)} units kept no predictions, and are left out."
    return predictions, about


def _confusions(predictions: pd.DataFrame, about: str, keep: Keep) -> str:
    summary = confusion_summary(predictions)
    shown = summary[["pipeline", "true", "n", "sensitivity", "specificity"]]
    names = ["Method", "Class", "Predictions", "Sensitivity", "Specificity"]
    return (
        html.heading("Confusion matrices")
        + html.image(keep("confusion", figures.confusion_figure(summary)), "Confusion matrices")
        + html.table(shown.set_axis(names, axis=1))
        + html.footnote(
            f"{about} Sensitivity is the share of a class's trials that are recognised, and "
            "specificity the share of the other trials that are not taken for it."
        )
    )


def _probabilities(predictions: pd.DataFrame, about: str, methods: list[str], keep: Keep) -> str:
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
        html.heading("ROC curves")
        + html.image(keep("roc", figures.roc_figure(predictions)), "ROC curves")
        + html.heading("Can the probabilities be believed?")
        + html.image(
            keep("reliability", figures.reliability_figure(trials, methods)), "Reliability"
        )
        + html.table(pd.DataFrame(shown))
        + html.footnote(
            f"{about} A curve below the dashed line claims more than it delivers. Log loss is the "
            "mean of −ln p(true class), and lower is better; saying nothing is stating each "
            "class's share every time. The intervals take the trials for independent."
        )
    )


def scores_section(records: list[Record], keep: Keep) -> str:
    """Return the scores of the ``records`` of one dataset and setting."""
    results = per_class(tables.results_table(records))
    summary, baselines = score_summary(results), tables.baselines_of(records)
    metric = metric_name(records[0]["metric"], pretty=True)
    chance = tables.chance_levels(records)[records[0]["dataset"]]
    page = ""
    if sizes := size_columns(results):
        page += html.heading("Calibration" if sizes == ["calibration_size"] else "Learning curve")
    page += _means(summary, metric, chance)
    page += html.image(keep("scores", figures.score_figure(results, metric, chance)), "Scores")
    page += _against_baselines(results, baselines)
    if results["subject"].nunique() > 1:
        baseline = choose_baselines(results, baselines)[0]
        figure = figures.subjects_figure(results, baseline, metric, chance)
        page += html.image(keep("subjects", figure), "Scores by subject")
    page += _by_subject(results)
    predictions, about = _pooled_predictions(records)
    if len(predictions):
        page += _confusions(predictions, about, keep)
        page += _probabilities(predictions, about, list(summary["pipeline"].unique()), keep)
    return page
