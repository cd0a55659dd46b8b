"""Memory, overhead and parallel speed of ``dfc.benchmark``.

python -m tests.benchmarks.speed_runs [cross-subject] [memory] [overhead] [parallel]

Without arguments it runs the first three; "parallel" takes two minutes more.
"""

import sys
import tempfile
import time
import warnings
from functools import partial
from itertools import islice
from unittest.mock import patch

import mne
import torch
from sklearn.dummy import DummyClassifier
from threadpoolctl import threadpool_limits

import mne_deepfc as dfc
from tests.benchmarks.measure import peak_memory

METHODS = ["kcs-fcnet", "ts-lr", "csp-lda"]
USUAL = ("cross-subject", "memory", "overhead")
N_SUBJECTS = 50
COHORT = {"n_trials": 60, "sfreq": 250, "ch_names": list(dfc.trials.SENSORIMOTOR)}
SERIAL_SECONDS = 70  # a worker spends its first seconds on imports, so the job must be long


def ours(n_subjects, methods=METHODS, **options):
    dataset = dfc.datasets.SimulatedMotorImagery(n_subjects, n_sessions=1)
    with mne.use_log_level("warning"):
        return dfc.benchmark(methods, dataset, **options)


def ours_with_folder(n_subjects, **options):
    with tempfile.TemporaryDirectory() as folder:
        return ours(n_subjects, out=folder, **options)


def bare(n_subjects):
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    datasets = [dfc.datasets.SimulatedMotorImagery(n_subjects, n_sessions=1)]
    with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings(action="ignore"):
        options = {"random_state": 42, "hdf5_path": cache, "return_epochs": True}
        evaluation = WithinSessionEvaluation(LeftRightImagery(), datasets, **options)
        with mne.use_log_level("error"):
            return evaluation.process(dfc.moabb_pipelines(METHODS))


def memory_job(n_subjects):
    dfc.benchmark, dfc.make("csp-lda"), dfc.datasets.SimulatedMotorImagery
    return partial(ours_with_folder, n_subjects, methods="csp-lda", n_splits=2)


def first_fold(methods, dataset):
    """Run the first leave-one-subject-out fold of each method; the other folds cost the same."""
    from mne_deepfc.evaluation.runs.score_unit import ScoreUnit

    portions = ScoreUnit.portions
    with patch.object(ScoreUnit, "portions", lambda *given: islice(portions(*given), 1)):
        results = dfc.benchmark(methods, dataset, evaluation="cross-subject")
    assert not results.attrs["failures"], results.attrs["failures"]


def cross_subject_job():
    mne.set_log_level("warning")
    methods = ["kcs-fcnet", "ts-lr", DummyClassifier()]  # the last takes arrays, and adds nothing
    simulated = partial(dfc.datasets.SimulatedMotorImagery, n_sessions=1, **COHORT)
    first_fold(methods, simulated(2))  # imports and caches
    return partial(first_fold, methods, simulated(N_SUBJECTS))


def cross_subject():
    n_values = COHORT["n_trials"] * len(COHORT["ch_names"]) * (3 * COHORT["sfreq"] + 1)
    peak, n_bytes = peak_memory(cross_subject_job), 8 * N_SUBJECTS * n_values
    print(
        f"Cross-subject, {N_SUBJECTS} subjects, mixed methods, peak memory / their trials: "
        f"{peak / 1e6:.0f} MB / {n_bytes / 1e6:.0f} MB = {peak / n_bytes:.2f} "
        "(target: at most 1.3)",
        flush=True,
    )


def timed(function, *arguments, clock=time.perf_counter, **options):
    start = clock()
    function(*arguments, **options)
    return clock() - start


def memory():
    few, many = (peak_memory(memory_job, n_subjects) / 1e6 for n_subjects in (4, 40))
    print(
        f"Peak memory above the imports, 40 / 4 subjects: {many:.0f} MB / {few:.0f} MB = "
        f"{many / few:.2f} (target: at most 1.3)",
        flush=True,
    )


def overhead(n_subjects=6, **clock):
    """Print the overhead over bare MOABB, and return the seconds that one subject takes."""
    ours_with_folder(1)  # imports and caches
    theirs, plain, stored = (timed(f, n_subjects, **clock) for f in (bare, ours, ours_with_folder))
    for name, own in [("without a folder", plain), ("with folder and report", stored)]:
        print(
            f"Overhead over bare MOABB, {n_subjects} subjects, {name}: {own:.1f} s / "
            f"{theirs:.1f} s = {own / theirs - 1:+.1%} (target: under 10%)",
            flush=True,
        )
    return plain / n_subjects


def parallel(n_subjects):
    one, two = (timed(ours, n_subjects, n_jobs=n_jobs) for n_jobs in (1, 2))
    print(
        f"One single-threaded job / two jobs with their start-up, {n_subjects} subjects: "
        f"{one:.1f} s / {two:.1f} s = {one / two:.2f} (target: at least 1.5)",
        flush=True,
    )


def main(cases=USUAL):
    if "cross-subject" in cases:
        cross_subject()
    if "memory" in cases:
        memory()
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            seconds = overhead() if {"overhead", "parallel"} & set(cases) else None
            if "parallel" in cases:
                parallel(max(2, round(SERIAL_SECONDS / seconds)))
    finally:
        torch.set_num_threads(threads)


if __name__ == "__main__":
    main(sys.argv[1:] or USUAL)
