"""DNR on simulated cohorts of 60 subjects, with and without a planted relation.

python -m tests.benchmarks.accuracy_dnr planted null
"""

import argparse

import mne
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.evaluation import leave_one_subject_out, skill_summary


def cohort(model, seed, **options):
    rest, scores = dfc.datasets.simulate_cohort(60, random_state=seed, **options)
    return model.extract(rest), scores


def evaluate(model, features, scores):
    results = leave_one_subject_out(model, features, scores)
    summary = skill_summary(results)
    covered = (results["predicted"] - results["skill"]).abs() < 2 * results["predicted_std"]
    figures = summary.loc[0, ["r2", "r", "mae", "p_value"]].to_dict()
    baselines = dict(
        zip(["ridge_r2", "average_r2", "best_channel_r2"], summary["r2"][1:4], strict=True)
    )
    return figures | baselines | {"within_2_sd": covered.mean()}


def planted(model, n_seeds=3):
    """The relation explains 80% of the variance, in another band each time."""
    for seed, band in zip(range(n_seeds), ["mu", "theta", "low_beta"], strict=False):
        features, scores = cohort(model, seed, band=band)
        row = {"seed": seed, "band": band} | evaluate(model, features, scores)
        relevance = model.fit(features, scores).channel_relevance()
        row["band_share"] = relevance[band].sum() / relevance.to_numpy().sum()
        yield row | {"top_channels": " ".join(relevance.sum(axis=1).nlargest(3).index)}


def null(model):
    """There is no relation."""
    for seed in range(10, 15):
        yield {"seed": seed} | evaluate(model, *cohort(model, seed, explained=0))


def published(model):
    """The paper's configuration on the first planted cohort."""
    return planted(dfc.make("dnr", "published", random_state=0), n_seeds=1)


def measured(model):
    """The MOABB dataset, where skill is what csp-lda scores, and so is noisier."""
    from moabb.paradigms import LeftRightImagery

    dataset = dfc.datasets.SimulatedCohort(60)
    evaluation = dfc.SkillEvaluation(LeftRightImagery(), [dataset], random_state=42)
    return skill_summary(evaluation.process({"dnr": model})).drop(columns="note")


def main():
    parts = {part.__name__: part for part in (planted, null, published, measured)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    mne.set_log_level("warning")
    for name in parser.parse_args().parts:
        table = pd.DataFrame(parts[name](dfc.make("dnr", random_state=0)))
        print(f"{name}\n{table.round(4).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
