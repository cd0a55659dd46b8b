"""The estimator works with scikit-learn, model files and MOABB."""

import pickle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline

from ... import datasets, evaluation
from ...estimators import load, make, save
from ..case import Case, require, require_close
from ..planted import CHANNELS


def check_spec(case: Case) -> None:
    """Give the spec a summary, and name only constructor arguments in presets and search_space."""
    spec = case.spec
    require(spec.summary, "The spec has no summary.")
    for preset in spec.presets:
        make(spec.name, preset)
    unknown = set(spec.search_space) - set(case.make().get_params())
    require(not unknown, f"search_space names {sorted(unknown)}, which are no arguments.")
    is_task = is_classifier if case.classifies else is_regressor
    require(is_task(case.make()), f"scikit-learn does not take the estimator for {spec.task}.")


def check_clone(case: Case) -> None:
    """Store constructor arguments as they are, and give what fit learns a trailing underscore."""
    before = {key: repr(value) for key, value in case.make().get_params().items()}
    after = clone(case.fitted).get_params()
    changed = [key for key, text in before.items() if repr(after[key]) != text]
    require(not changed, f"fit rewrites the arguments {changed}.")


def check_pickle(case: Case) -> None:
    """Keep lambdas, local classes and open handles out of the fitted estimator."""
    copy = pickle.loads(pickle.dumps(case.fitted))
    require_close(case.output(copy), case.expected, "after pickling", 1e-6)


def check_save_and_load(case: Case) -> None:
    """Keep only arrays, plain values, estimators and module_ in the fitted estimator."""
    with TemporaryDirectory() as folder:
        loaded = load(save(case.fitted, Path(folder) / "model.dfc"))
    require_close(case.output(loaded), case.expected, "after saving and loading", 1e-6)


def check_model_selection(case: Case) -> None:
    """Accept the lists of Epochs that scikit-learn's splitters make, and keep classes_."""
    X = case.each(case.X, lambda epochs: epochs)
    pipeline = Pipeline([("method", case.make())])
    scoring = "roc_auc" if case.classifies else "r2"
    scores = cross_val_score(pipeline, X, case.y, cv=2, scoring=scoring, error_score="raise")
    require(np.isfinite(scores).all(), "cross_val_score gives NaN.")
    search = GridSearchCV(case.make(), {"random_state": [1]}, cv=2, refit=False)
    require(np.isfinite(search.set_params(error_score="raise").fit(X, case.y).best_score_), "NaN.")


def check_refit(case: Case) -> None:
    """Build the network and all state anew in each fit."""
    estimator = case.fit(lambda epochs: epochs.pick(list(CHANNELS[:4])).crop(0, 1.5))
    estimator.fit(case.each(case.X, lambda epochs: epochs), case.y)
    require_close(case.output(estimator), case.expected, "after an earlier fit on other shapes")


def check_moabb(case: Case) -> None:
    """Work as a pipeline of MOABB's evaluations, which pass Epochs and integer labels."""
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    options = {"n_trials": 20, "ch_names": CHANNELS}
    with TemporaryDirectory() as folder:
        shared = {"paradigm": LeftRightImagery(), "random_state": 0, "hdf5_path": folder}
        if case.classifies:
            dataset = datasets.SimulatedMotorImagery(1, 1, **options)
            run = WithinSessionEvaluation(datasets=[dataset], return_epochs=True, **shared)
        else:
            cohort = datasets.SimulatedCohort(6, **options)  # type: ignore[arg-type]
            run = evaluation.SkillEvaluation(datasets=[cohort], **shared)
        scores = run.process({case.spec.name: case.make()})["score"]
    require(len(scores) and np.isfinite(scores).all(), "MOABB's table has no finite score.")
