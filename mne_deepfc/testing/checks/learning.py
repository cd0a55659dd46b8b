"""The method learns what is there, and nothing else."""

import numpy as np

from ..case import Case, require, require_close, require_score


def check_planted_effect(case: Case) -> None:
    """Learn a strong effect of each paradigm that the spec declares; check band and paradigms."""
    spec = case.spec
    declared = [
        (p, preset) for preset in (None, *spec.preset_paradigms) for p in spec.paradigms_of(preset)
    ]
    others = [Case(spec, *pair, case.params) for pair in declared[1:] if case.classifies]
    for each in (case, *others):
        merit = each.merit(each.expected)
        shown = f"AUC {merit:.2f}" if case.classifies else f"R² {2 * merit - 1:.2f}"
        where = f" for {each.paradigm}" if case.classifies else ""
        where += f" with preset {each.preset!r}" if each.preset else ""
        enough = 0.8 if case.classifies else 0.65
        require_score(merit >= enough, f"A planted effect{where} gives only {shown}.")


def check_shuffled_labels(case: Case) -> None:
    """Predict from the signals alone: never read the events or metadata of the test trials."""
    rng = np.random.default_rng(0)
    (X, y), (test_X, test_y) = case.data(2), case.data(3, 120 if case.classifies else 40)
    y, test_y = rng.permutation(y), rng.permutation(test_y)
    if case.classifies:
        X.events[:, 2], test_X.events[:, 2] = y + 1, test_y + 1
    merit = case.merit(case.output(case.make().fit(X, y), X=test_X), test_y)
    require(merit < 0.68, f"Shuffled labels score {merit:.2f}, where chance is 0.5.")


def check_small_sets(case: Case) -> None:
    """Train on 10 samples, and on 33, which leaves one over after batches of 8, 16 or 32."""
    for size in (10, 33):
        output = case.output(case.make().fit(*case.data(4, size)))
        require(np.isfinite(output).all(), f"Training on {size} samples gives NaN.")


def check_independent_predictions(case: Case) -> None:
    """Use only statistics stored in fit, and put the network in evaluation mode to predict."""
    for rows in (slice(0, 1), slice(3, 8)):
        part = case.output(case.fitted, X=case.test_X[rows].copy())
        require_close(part, case.expected[rows], "when other samples leave the call")
