"""DNR's wPLI on real resting EEG, and the level and stability of its p-value.

python -m tests.benchmarks.validate_dnr lag level stability real_null
"""

import argparse
import warnings

import mne
import numpy as np
import pandas as pd

import mne_deepfc as dfc
from mne_deepfc.evaluation import leave_one_subject_out, skill_summary
from mne_deepfc.evaluation.skill.significance import relation_p
from tests.methods.dnr.real_rest import lag_figures, resting
from tests.real_data import RUNS


def lag():
    """The mean over the five subjects who have a resting run."""
    for pool in (False, True):
        table = pd.DataFrame([lag_figures(subject, pool) for subject in range(1, 6)])
        spread = {"floor_min": table["floor"].min(), "floor_max": table["floor"].max()}
        yield {"pool_epochs": pool, **table.mean(), **spread}


def rates(p):
    return {"n": len(p), **{f"p <= {a}": np.mean(np.array(p) <= a) for a in (0.01, 0.05, 0.2)}}


def level(n_cohorts=60):
    """Cohorts of 20, drawn from 80 simulated people, with scores that are unrelated to them."""
    model, rng = dfc.make("dnr"), np.random.default_rng(0)
    people = model.extract(dfc.datasets.simulate_cohort(80, random_state=10)[0])

    def draw():
        return people[rng.permutation(80)[:20]], rng.normal(0.7, 0.1, 20)

    bound = [relation_p(x.values, y, rng) for x, y in (draw() for _ in range(500))]
    yield {"test": "relation alone, which bounds the p-value from below", **rates(bound)}
    p = [leave_one_subject_out(model, *draw())["p_value"][0] for _ in range(n_cohorts)]
    yield {"test": "reported", **rates(p)}


def real_null():
    """The rest of PhysioNet's ten subjects, with random scores."""
    rest = [resting(subject, RUNS["imagined"][:1]) for subject in range(1, 11)]
    features, rng = dfc.make("dnr").extract(rest).values, np.random.default_rng(0)
    yield rates([relation_p(features, rng.normal(size=10), rng) for _ in range(300)])


def stability(n_seeds=5):
    """Cohorts of 20 with a planted relation; the seed sets the shuffles and the network."""
    model = dfc.make("dnr")
    for cohort in range(6):
        rest, scores = dfc.datasets.simulate_cohort(20, random_state=cohort)
        features = model.extract(rest)
        tables = (
            leave_one_subject_out(model, features, scores, random_state=s) for s in range(n_seeds)
        )
        rows = pd.DataFrame([skill_summary(table).iloc[0] for table in tables])
        low, high = rows["p_value"].min(), rows["p_value"].max()
        yield {
            "cohort": cohort,
            "r2": rows["r2"].mean(),
            "p_min": low,
            "p_max": high,
            "ratio": high / low,
        }


def main():
    parts = {part.__name__: part for part in (lag, level, stability, real_null)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    mne.set_log_level("warning")
    warnings.filterwarnings("ignore", ".*too few to conclude")
    for name in parser.parse_args().parts:
        print(f"{name}\n{pd.DataFrame(parts[name]()).round(4).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
