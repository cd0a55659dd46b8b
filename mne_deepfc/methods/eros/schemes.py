"""The three ways to train on one person's montages (section 3.5.2), and their test (3.6)."""

from collections.abc import Sequence
from dataclasses import dataclass
from inspect import signature

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import StratifiedKFold

from ...estimators import TunedClassifier, draw_seed, make, progress
from ...trials import Trials, as_trials, encode_labels, labels_of
from ...typing import EpochsLike, Label, Labels, RandomState
from .recording import skip
from .scores import accuracy, summarize

SCHEMES = ("best-montage", "cross-montage", "pre-train")
#: Stands for every montage, in the scheme "cross-montage".
ALL = "all"


@dataclass(frozen=True)
class SchemeFit:
    """The models of one scheme.

    Attributes
    ----------
    models : dict
        For each montage, its fitted estimators, one per fold. "cross-montage" has only "all".
    validation_accuracy : dict
        For each montage, the mean accuracy of those on their validation folds.
    """

    models: dict[Label, list[BaseEstimator]]
    validation_accuracy: dict[Label, float]

    @property
    def best(self) -> Label:
        """The montage with the highest validation accuracy."""
        return max(self.validation_accuracy, key=self.validation_accuracy.__getitem__)


@dataclass(frozen=True)
class _Session:
    """One person's trials, with a label and a montage each."""

    trials: Trials
    labels: np.ndarray
    montages: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "_Session":
        return _Session(self.trials[index], self.labels[index], self.montages[index])

    @property
    def names(self) -> list[Label]:
        return np.unique(self.montages).tolist()

    @property
    def strata(self) -> np.ndarray:
        """A number for each pair of montage and class, (n_trials,)."""
        return pd.MultiIndex.from_arrays([self.montages, self.labels]).factorize()[0]

    def of(self, montage: Label) -> "_Session":
        return self if montage == ALL else self[self.montages == montage]

    def codes(self, model: BaseEstimator) -> np.ndarray:
        return np.searchsorted(model.classes_, self.labels)


def fit_scheme(
    estimator: str | BaseEstimator,
    X: EpochsLike,
    y: Labels | None = None,
    scheme: str = "best-montage",
    *,
    column: str = "montage",
    n_splits: int = 5,
    fine_tune_rate: float = 1e-4,
    random_state: RandomState = 0,
) -> SchemeFit:
    """Train one scheme on folds that are stratified by montage and class.

    Parameters
    ----------
    estimator : str | estimator
        A method's name, or an unfitted classifier of this package.
    X : mne.Epochs | list of mne.Epochs
        One person's trials, with the same channels in each montage, as voxels are. A montage with
        too few trials for the folds is left out, with a warning.
    y : array-like, shape (n_trials,) | None, default None
        None takes the event names.
    scheme : "best-montage" | "cross-montage" | "pre-train", default "best-montage"
        Train on each montage alone; on all at once; or, for each montage, on the others and then
        on that one.
    column : str, default "montage"
        The metadata column that names each trial's montage.
    n_splits : int, default 5
    fine_tune_rate : float, default 1e-4
        The learning rate on the last montage in "pre-train". Nothing is frozen.
    random_state : int | numpy.random.Generator | None, default 0
        Fixes the folds, and the estimator if it has no ``random_state`` of its own.

    Returns
    -------
    SchemeFit
    """
    seed = draw_seed(random_state)
    estimator = _prepare(estimator, [scheme], n_splits, fine_tune_rate, seed)
    session = _read(estimator, X, y, column, n_splits)
    return _fit(estimator, session, scheme, n_splits, fine_tune_rate, seed)


def evaluate_schemes(
    estimator: str | BaseEstimator,
    X: EpochsLike,
    y: Labels | None = None,
    schemes: str | Sequence[str] = SCHEMES,
    *,
    column: str = "montage",
    test_size: float = 0.2,
    n_splits: int = 5,
    fine_tune_rate: float = 1e-4,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Run the paper's protocol: hold out a test set, and score each fold's model on it.

    Every scheme has the same test trials, and none of them enters a fit or the choice of a montage.

    Parameters
    ----------
    estimator, X, y, column, n_splits, fine_tune_rate, random_state
        As in :func:`fit_scheme`.
    schemes : str | sequence of str, default all three
        With a single montage, "pre-train" is left out, with a warning.
    test_size : float, default 0.2
        The share of each class of each montage that is held out.

    Returns
    -------
    pandas.DataFrame
        A row for each ``scheme`` and ``montage``. ``selected`` marks the one row of a scheme to
        report, that of the highest ``validation_accuracy``. ``accuracy`` and ``auroc`` are means
        over the folds' models on ``n_test`` trials. Their 95% intervals (``accuracy_low``,
        ``accuracy_high``, ``auroc_low``, ``auroc_high``) hold both the sampling error of those
        trials and the spread of the models.
    """
    if not 0 < test_size < 1:
        raise ValueError(f"test_size must be a share between 0 and 1, not {test_size!r}.")
    schemes = [schemes] if isinstance(schemes, str) else list(dict.fromkeys(schemes))
    seed = draw_seed(random_state)
    estimator = _prepare(estimator, schemes, n_splits, fine_tune_rate, seed)
    needed = n_splits + 1
    while needed - _n_held(needed, test_size) < n_splits:
        needed += 1
    session = _read(estimator, X, y, column, needed)
    held = _hold_out(session.strata, test_size, seed)
    rows = []
    for scheme in schemes:
        if scheme == "pre-train" and len(session.names) < 2 and len(schemes) > 1:
            skip("the scheme 'pre-train'", "it needs two or more montages")
            continue
        fit = _fit(estimator, session[~held], scheme, n_splits, fine_tune_rate, seed)
        for montage, models in fit.models.items():
            test = session[held].of(montage)
            probas = [model.predict_proba(test.trials) for model in models]
            row = {"scheme": scheme, "montage": montage, "selected": montage == fit.best}
            row |= {
                "n_test": len(test.trials),
                "validation_accuracy": fit.validation_accuracy[montage],
            }
            rows.append(row | summarize(test.codes(models[0]), probas))
    return pd.DataFrame(rows)


def _prepare(
    estimator: str | BaseEstimator, schemes: list[str], n_splits: int, rate: float, seed: int
) -> BaseEstimator:
    """Check the arguments before any training, and return a seeded copy of the estimator."""
    if not schemes or not set(schemes) <= set(SCHEMES):
        raise ValueError(f"The schemes must be among {list(SCHEMES)}, not {schemes}.")
    if not isinstance(n_splits, int | np.integer) or n_splits < 2:
        raise ValueError(f"n_splits must be a whole number of at least 2, not {n_splits!r}.")
    if not 0 < rate < np.inf:
        raise ValueError(f"fine_tune_rate must be a number above 0, not {rate!r}.")
    estimator = make(estimator) if isinstance(estimator, str) else clone(estimator)
    inner = estimator.estimator if isinstance(estimator, TunedClassifier) else estimator
    continues = (
        hasattr(inner, "fine_tune") and "max_epochs" in signature(inner.fine_tune).parameters
    )
    if "pre-train" in schemes and not continues:
        raise TypeError(
            f"A {type(inner).__name__} cannot be fine-tuned pass by pass. Use a neural "
            "classifier, or leave out the scheme 'pre-train'."
        )
    if getattr(estimator, "random_state", seed) is None:
        estimator.set_params(random_state=seed)
    return estimator


def _read(
    estimator: BaseEstimator, X: EpochsLike, y: Labels | None, column: str, needed: int
) -> _Session:
    """Read the montages that have ``needed`` trials of each class."""
    # The estimator applies its own picks, which may count channels or name any type.
    trials = as_trials(X, picks=None if getattr(estimator, "picks", None) is None else slice(None))
    labels = labels_of(trials, y)
    classes, _ = encode_labels(labels)
    if trials.metadata is None or column not in trials.metadata:
        raise ValueError(
            f"The epochs have no metadata column {column!r}. Name each recording's montage with "
            "preprocess(raw, montage_name='A'), or set column=."
        )
    montages = trials.metadata[column]
    if montages.isna().any() or (montages == ALL).any():
        raise ValueError(
            f"metadata[{column!r}] must name a montage for every trial, and none {ALL!r}. "
            "Fill it in, or drop those trials."
        )
    session = _Session(trials, labels, np.array(montages.tolist()))
    fewest = {
        name: int(min(np.sum(labels[session.montages == name] == label) for label in classes))
        for name in session.names
    }
    small = [name for name, count in fewest.items() if count < needed]
    reason = f"the splits need {needed} trials of each class, and the rarest has {fewest}"
    if len(small) == len(fewest):
        raise ValueError(f"No montage is large enough: {reason}. Lower n_splits.")
    if small:
        skip(f"montages {small}", reason)
    return session[~np.isin(session.montages, small)]


def _n_held(count: int, test_size: float) -> int:
    return max(1, round(test_size * count))


def _hold_out(strata: np.ndarray, test_size: float, seed: int) -> np.ndarray:
    """Mark a share of each stratum, and never less than one trial of it."""
    rng = np.random.default_rng(seed)
    held = np.zeros(len(strata), dtype=bool)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        held[rng.choice(members, _n_held(len(members), test_size), replace=False)] = True
    return held


def _fit(
    estimator: BaseEstimator, session: _Session, scheme: str, n_splits: int, rate: float, seed: int
) -> SchemeFit:
    if scheme == "pre-train" and len(session.names) < 2:
        raise ValueError("Pre-training needs two or more montages. Use the scheme 'best-montage'.")
    names = [ALL] if scheme == "cross-montage" else session.names
    models: dict[Label, list[BaseEstimator]] = {name: [] for name in names}
    scores: dict[Label, list[float]] = {name: [] for name in names}
    folds = StratifiedKFold(n_splits, shuffle=True, random_state=seed)
    jobs = [(name, *fold) for fold in folds.split(session.labels, session.strata) for name in names]
    for name, train, valid in progress(jobs, scheme):
        own, validation = session[train].of(name), session[valid].of(name)
        if scheme == "pre-train":
            others = session[train[session.montages[train] != name]]
            model = clone(estimator).fit(others.trials, others.labels)
            model = getattr(model, "best_estimator_", model)
            model = model.fine_tune(
                own.trials, own.labels, max_epochs=model.max_epochs, learning_rate=rate
            )
        else:
            model = clone(estimator).fit(own.trials, own.labels)
        models[name].append(model)
        scores[name].append(
            accuracy(validation.codes(model), model.predict_proba(validation.trials))
        )
    return SchemeFit(models, {name: float(np.mean(values)) for name, values in scores.items()})
