"""Estimators that search their own settings inside ``fit``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import check_scoring
from sklearn.model_selection import KFold

from ..registry import Choice, Integer, Real, get_method
from ..trials import labels_of
from ..trials.subjects import as_subjects, scores_of
from .base import Declarative, logger
from .factory import make
from .parameters import Count, check_parameters
from .regressor import MIN_TRAINING_SUBJECTS, SubjectFeatures, SubjectRegressor
from .runtime import draw_seed
from .search import Setting, best_row, grid_search, plain_space, search
from .splitting import LabelledTrials, check_folds, split

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from ..typing import (
        Cohort,
        EpochsLike,
        Labels,
        Picks,
        RandomState,
        Scores,
        Scoring,
        Splits,
        Verbose,
    )

_PASSED_ON = ("picks", "sfreq", "verbose")
_Evaluate = Callable[[Setting], list[float]]
_FoldScores = Callable[[BaseEstimator], list[float]]


class TunedEstimator(Declarative):
    """What :func:`~mne_deepfc.tune` returns, which describes the arguments.

    Whatever it lacks itself, such as ``connectivity`` or ``history_``, is ``best_estimator_``'s.

    Attributes
    ----------
    best_estimator_ : estimator
        The best setting, fitted on all the training data.
    best_params_ : dict
        The searched arguments of that setting. Among equal scores, the earliest wins.
    best_score_ : float
        Its mean over the inner folds. It was selected for being high, so do not report it.
    """

    estimator: Any = None
    space: Any = None
    n_trials: Count = 20
    cv: Splits = 3
    scoring: Scoring | None = None
    picks: Picks = None
    sfreq: float | None = None
    random_state: RandomState = None
    verbose: Verbose = None

    def _template(self) -> Any:
        """Check the arguments, and return the seeded estimator that every setting starts from."""
        check_parameters(self)
        check_folds(self.cv)
        given = {k: getattr(self, k) for k in _PASSED_ON if getattr(self, k) is not None}
        if getattr(self.estimator, "random_state", 0) is None:
            given["random_state"] = draw_seed(self.random_state)
        return clone(self.estimator).set_params(**given)

    def _search(self, evaluate: _Evaluate, template: BaseEstimator) -> list[dict[str, Any]]:
        logger.info(f"Tuning {type(template).__name__} over {self.n_trials} settings")
        seed = draw_seed(self.random_state)
        return search(evaluate, self.space, template.get_params(), self.n_trials, seed)

    def _search_and_fit(
        self,
        template: BaseEstimator,
        fold_scores: _FoldScores,
        fit: Callable[[BaseEstimator], BaseEstimator],
    ) -> Self:
        """Nothing is stored until all has gone well, so a failed fit keeps the earlier model."""
        quiet = {"verbose": None} if hasattr(template, "verbose") else {}

        def evaluate(params: Setting) -> list[float]:
            return fold_scores(clone(template).set_params(**params | quiet))

        with nullcontext() if self.verbose is None else mne.use_log_level(self.verbose):
            rows = self._search(evaluate, template)
            best = best_row(rows)
            logger.info(f"Best inner score {best['score']:.3g}, with {best['params']}")
            self.best_estimator_ = fit(clone(template).set_params(**best["params"]))
        self.best_params_, self.best_score_ = dict(best["params"]), best["score"]
        self.search_ = rows
        return self

    def _best(self) -> Any:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self.best_estimator_

    @property
    def trials_(self) -> pd.DataFrame:
        """A DataFrame with a row for each setting tried; the first is the defaults.

        Its columns are ``number``, ``state`` ("complete" or "skipped"), ``score`` and ``score_std``
        over the inner folds, ``seconds``, the ``reason`` for a skip, and ``param_<name>``.
        """
        import pandas as pd

        rows = [row | {f"param_{k}": v for k, v in row["params"].items()} for row in self.search_]
        return pd.DataFrame(rows).drop(columns="params")

    def predict(self, X: EpochsLike | Cohort, **options: bool) -> np.ndarray:
        """Return the predictions of ``best_estimator_``."""
        return self._best().predict(X, **options)

    def score(
        self,
        X: EpochsLike | Cohort,
        y: Labels | Scores | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the ``score`` of ``best_estimator_``: accuracy or R², whatever ``scoring`` is."""
        return self._best().score(X, y, sample_weight=sample_weight)

    def __getattr__(self, name: str) -> Any:
        fitted = self.__sklearn_is_fitted__()
        inner = vars(self).get("best_estimator_" if fitted else "estimator")
        if name.startswith("_") or not (hasattr(inner, name) or (name[-1] == "_" and not fitted)):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")
        return getattr(self._best(), name)

    def __sklearn_is_fitted__(self) -> bool:
        return "best_estimator_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = self.estimator.__sklearn_tags__().input_tags
        return tags


class TunedClassifier(ClassifierMixin, TunedEstimator):
    """A classifier of trials that :func:`~mne_deepfc.tune` returns."""

    score = TunedEstimator.score

    def fit(self, X: EpochsLike, y: Labels | None = None, subjects: Labels | None = None) -> Self:
        """Search on folds of these trials, then fit the best setting on all of them.

        The arguments are those of :meth:`mne_deepfc.TrialsClassifier.fit`. A splitter given as
        ``cv`` gets ``subjects`` as its groups.
        """
        template = self._template()
        data = LabelledTrials.read(template, X, y)
        labels, owners = data.labels, None if subjects is None else labels_of(data.trials, subjects)
        folds = data.folds(self.cv, draw_seed(self.random_state), owners)
        area = "roc_auc" if len(np.unique(labels)) == 2 else "roc_auc_ovr"
        scorer = check_scoring(template, area if self.scoring is None else self.scoring)

        def fit(model: BaseEstimator, rows: np.ndarray) -> Any:
            more = {} if owners is None else {"subjects": owners[rows]}
            return clone(model).fit(data.take(rows), labels[rows], **more)

        def fold_scores(model: BaseEstimator) -> list[float]:
            return [scorer(fit(model, a), data.take(b), labels[b]) for a, b in folds]

        everything = np.arange(len(labels))
        return self._search_and_fit(template, fold_scores, lambda model: fit(model, everything))

    def predict_proba(self, X: EpochsLike) -> np.ndarray:
        """Return the probabilities of ``best_estimator_``, shape (n_trials, n_classes)."""
        return self._best().predict_proba(X)


class GridClassifier(TunedClassifier):
    """A tuned classifier whose ``space`` holds the stages of a recipe's ``Grid``."""

    def _search(self, evaluate: _Evaluate, template: BaseEstimator) -> list[dict[str, Any]]:
        return grid_search(evaluate, self.space, template.get_params())


class TunedRegressor(RegressorMixin, TunedEstimator):
    """A regressor of subjects that :func:`~mne_deepfc.tune` returns."""

    score = TunedEstimator.score

    def fit(self, X: Cohort, y: Scores | None = None) -> Self:
        """Search on folds of these subjects, then fit the best setting on all of them.

        The arguments are those of :meth:`mne_deepfc.estimators.SubjectRegressor.fit`. Features are
        extracted once for all the settings that share them.
        """
        template = self._template()
        if not isinstance(template, SubjectRegressor):
            raise TypeError("To be tuned, a regressor must inherit SubjectRegressor.")
        ready = isinstance(X[0] if isinstance(X, list) and X else X, SubjectFeatures)
        subjects = template.extract(X) if ready else as_subjects(X)
        scores = scores_of(subjects.names, y, subjects.named)
        folds = self._folds(scores)
        scoring = "neg_mean_squared_error" if self.scoring is None else self.scoring
        scorer = check_scoring(template, scoring)
        extracted: dict[str, SubjectFeatures] = {}

        def features(model: BaseEstimator) -> SubjectFeatures:
            key = repr([getattr(model, name) for name in model.feature_params()])
            if key not in extracted:
                extracted[key] = model.extract(subjects)
            return extracted[key]

        def fold_scores(model: BaseEstimator) -> list[float]:
            own = features(model)
            return [
                scorer(clone(model).fit(own[a], scores[a]), own[b], scores[b]) for a, b in folds
            ]

        return self._search_and_fit(template, fold_scores, lambda m: m.fit(features(m), scores))

    def _folds(self, scores: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        count, cv = len(scores), self.cv
        if count <= MIN_TRAINING_SUBJECTS:
            raise ValueError(
                f"Tuning needs at least {MIN_TRAINING_SUBJECTS + 1} subjects, not {count}. Add "
                "subjects, or use mne_deepfc.make."
            )
        if isinstance(cv, Integral):
            fewest = -(-count // (count - MIN_TRAINING_SUBJECTS))  # that leave enough to train on
            n_folds = min(max(int(cv), fewest), count)
            cv = KFold(n_folds, shuffle=True, random_state=draw_seed(self.random_state))
        if folds := [fold for fold in split(cv, scores) if np.ptp(scores[fold[0]]) > 0]:
            return folds
        raise ValueError("The training subjects all have the same score. Give scores that vary.")


def tune(
    name: str,
    n_trials: int = 20,
    preset: str | None = None,
    random_state: RandomState = None,
    *,
    cv: Splits = 3,
    scoring: Scoring | None = None,
    space: Mapping[str, Integer | Real | Choice] | None = None,
    **params: Any,
) -> TunedClassifier | TunedRegressor:
    """Build an estimator that searches a method's settings inside ``fit``.

    The search sees only what ``fit`` is given, so under MOABB or ``cross_val_score`` it is nested.
    It tries the defaults first, then Optuna's suggestions. Settings that need longer epochs or more
    memory, or that diverge, are skipped.

    Parameters
    ----------
    name : str
        A name from :func:`~mne_deepfc.list_methods`.
    n_trials : int, default 20
        The settings to try, the defaults and skipped ones included.
    preset : str | None, default None
        The preset to start from.
    random_state : int | numpy.random.Generator | None, default None
        Fixes the folds, the search and the models.
    cv : int | scikit-learn splitter, default 3
        The inner folds. A number gives shuffled ones, stratified for a classifier.
    scoring : str | callable | None, default None
        A scikit-learn scorer. None is ROC-AUC, or for a regressor the negated mean squared error.
    space : mapping of str to Integer | Real | Choice | None, default None
        What to search; None takes the space that the method's spec has for ``preset``.
    **params
        Constructor arguments, such as ``sfreq``. They are fixed, and left out of the search.

    Returns
    -------
    TunedClassifier | TunedRegressor
        Unfitted. After ``fit`` it has ``best_estimator_``, ``best_params_`` and ``trials_``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> space = {"band": dfc.Choice([(8, 13), (13, 30)])}
    >>> model = dfc.tune("csp-lda", n_trials=2, space=space, random_state=0, verbose=False)
    >>> list(model.fit(dfc.datasets.simulate_imagery(24)).best_params_)
    ['band']
    """
    spec = get_method(name)
    whole = plain_space(spec.search_space_of(preset) if space is None else space)
    free = {key: dimension for key, dimension in whole.items() if key not in params}
    make(name, preset, **dict.fromkeys(free), **params)  # names a misspelt argument
    if not free:
        raise ValueError(
            f"{name} has nothing to search: its search space is {list(whole)}, and the arguments "
            f"{list(params)} are fixed. Pass space=, or use mne_deepfc.make."
        )
    shared = {key: params.pop(key) for key in _PASSED_ON if params.get(key) is not None}
    tuned = (TunedRegressor if spec.task == "regression" else TunedClassifier)(
        estimator=make(name, preset, **params),
        space=free,
        n_trials=n_trials,
        cv=cv,
        scoring=scoring,
        random_state=random_state,
        **shared,
    )
    check_parameters(tuned)
    check_folds(cv)
    return tuned
