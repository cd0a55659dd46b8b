"""The deletion test: whether a model needs the links that its relevance points at."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler

from ..connectivity import as_matrix
from ..stats import check_n_permutations, p_from_null
from ..trials import Trials, as_trials, labels_of
from ..utils import AssumptionWarning, LeakageWarning, warn
from .base import TrialsEstimator
from .capabilities import SupportsConnectivity, SupportsLinkDeletion, SupportsRelevance, supports

if TYPE_CHECKING:
    from ..typing import EpochsLike, Labels, RandomState

_MOST_FOLDS = 5  # of the stand-in classifier


def deletion_test(
    model: BaseEstimator,
    X: EpochsLike,
    y: Labels | None = None,
    *,
    fractions: Sequence[float] = (0.05, 0.1, 0.25),
    n_permutations: int = 99,
    kind: str | None = None,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Remove a model's most relevant links, and compare the loss with removing random ones.

    A removed link takes its mean over the training trials, and the model is not fitted again. If
    ``relevance`` shows what the model decides by, the score falls further than for random links.
    The test is about the model: the links may still follow power rather than coupling.

    Parameters
    ----------
    model : classifier
        Fitted, with ``relevance`` and ``predict_without_links``. If it has ``connectivity`` in
        place of the latter, a logistic regression on those links stands in for it, cross-validated
        within ``X``, and a warning says so.
    X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        Trials that were not used in ``fit``.
    y : array-like, shape (n_trials,) | None, default None
        None takes the event names.
    fractions : sequence of float, default (0.05, 0.1, 0.25)
        The shares of all links to remove, each rounded up.
    n_permutations : int, default 99
        Random sets of links for each fraction, and shuffles of the labels.
    kind : "pattern" | "weight" | None, default None
        The kind of relevance that ranks the links; None is the model's default.
    random_state : int | numpy.random.Generator | None, default None

    Returns
    -------
    pandas.DataFrame
        One row per ``fraction``, with ``n_links`` and three balanced accuracies: ``intact``,
        ``without_top`` and the mean ``without_random``. ``p_value`` tests whether removing the top
        links lowers the probability of the true class, which is finer than accuracy. The loss must
        exceed both that of random links and that with shuffled labels, so it is the larger of two
        p-values. It is not corrected over the fractions. If a single link carries the decision, it
        cannot fall much below ``fraction``, since that share of the random sets holds it too.

    References
    ----------
    Samek, Binder, Montavon, Lapuschkin and Müller (2017). Evaluating the visualization of what a
    deep neural network has learned. IEEE Transactions on Neural Networks and Learning Systems 28,
    2660-2673.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(60)
    >>> model = dfc.make("te-kappa").fit(epochs[:40])
    >>> table = dfc.estimators.deletion_test(model, epochs[40:], fractions=[0.4], random_state=0)
    >>> bool(table.without_top[0] < table.without_random[0])
    True
    """
    _check_model(model)
    check_n_permutations(n_permutations)
    shares = np.atleast_1d(fractions).astype(float)
    if not shares.size or not ((shares > 0) & (shares < 1)).all():
        raise ValueError(f"fractions must lie between 0 and 1, as in [0.05], not {fractions!r}.")
    codes = _class_indices(model, X, y)
    rng = np.random.default_rng(random_state)

    relevance, _ = as_matrix(model.relevance() if kind is None else model.relevance(kind=kind))
    ranked = _RankedLinks(relevance)
    sizes = [math.ceil(round(share * len(ranked), 9)) for share in shares]
    removed = [ranked.mask(np.arange(0))]
    for size in sizes:
        removed.append(ranked.mask(np.arange(size)))
        for _ in range(n_permutations):
            removed.append(ranked.mask(rng.choice(len(ranked), size, replace=False)))

    if supports(model, SupportsLinkDeletion):
        probabilities = model.predict_without_links(X, np.stack(removed))
    else:
        probabilities = _predict_by_stand_in(model, X, codes, np.stack(removed))
    accuracy = _mean_over_classes(probabilities.argmax(axis=2) == codes, codes)
    # One row per fraction: the top links first, and then the random sets.
    intact, accuracy = accuracy[0], accuracy[1:].reshape(len(sizes), -1)
    harm = _harm(probabilities[0], probabilities[1:], codes).reshape(len(sizes), -1)
    p_among_links = p_from_null(harm[:, 0], harm[:, 1:].T)

    # The top links move the output most, also in a model of noise. There they do the most harm
    # whenever the model is right by luck, so the harm must also need the true labels.
    without_top = probabilities[1 :: 1 + n_permutations]
    shuffles = [rng.permutation(codes) for _ in range(n_permutations)]
    harm_by_luck = [_harm(probabilities[0], without_top, shuffled) for shuffled in shuffles]
    p_among_labels = p_from_null(harm[:, 0], harm_by_luck)
    return pd.DataFrame(
        {
            "fraction": shares,
            "n_links": sizes,
            "intact": intact,
            "without_top": accuracy[:, 0],
            "without_random": accuracy[:, 1:].mean(axis=1),
            "p_value": np.maximum(p_among_links, p_among_labels),
        }
    )


class _RankedLinks:
    """The distinct links of a matrix of relevance, from the most relevant down."""

    def __init__(self, relevance: np.ndarray) -> None:
        sizes = np.abs(relevance)
        self._n_nodes = len(sizes)
        self._directed = not np.allclose(sizes, sizes.T, rtol=1e-6, atol=0)
        off_diagonal = ~np.eye(self._n_nodes, dtype=bool)
        rows, columns = np.nonzero(off_diagonal if self._directed else np.triu(off_diagonal))
        order = np.argsort(-sizes[rows, columns], kind="stable")
        self._rows, self._columns = rows[order], columns[order]

    def __len__(self) -> int:
        return len(self._rows)

    def mask(self, ranks: np.ndarray) -> np.ndarray:
        """Mark the links of these ranks in a matrix, (n_nodes, n_nodes)."""
        marked = np.zeros((self._n_nodes, self._n_nodes), dtype=bool)
        marked[self._rows[ranks], self._columns[ranks]] = True
        return marked if self._directed else marked | marked.T


def _check_model(model: BaseEstimator) -> None:
    name = type(model).__name__
    if not is_classifier(model) or not supports(model, SupportsRelevance):
        raise TypeError(
            f"{name} is no classifier with a relevance of links. Pass one that is, such as a "
            "fitted dfc.make('kcs-fcnet')."
        )
    if not supports(model, SupportsLinkDeletion) and not supports(model, SupportsConnectivity):
        raise TypeError(
            f"{name} gives no way to remove a link. It needs predict_without_links(X, removed) or "
            "connectivity(X): see the manual's page on capabilities."
        )


def _read(model: BaseEstimator, X: EpochsLike) -> Trials:
    core = getattr(model, "best_estimator_", model)
    if isinstance(core, TrialsEstimator):
        return core.read_unfiltered(X)  # which also marks the trials that it was fitted on
    return as_trials(X, sfreq=getattr(core, "sfreq", None))


def _class_indices(model: BaseEstimator, X: EpochsLike, y: Labels | None) -> np.ndarray:
    """Return each trial's column among the model's probabilities; warn of training trials."""
    trials = _read(model, X)
    if trials.trained_on is not None and trials.trained_on.any():
        warn(
            f"{trials.trained_on.sum()} of these trials were used in fit, so links that fit only "
            "their noise seem needed. Pass trials that the model has not seen.",
            LeakageWarning,
        )
    labels, classes = labels_of(trials, y).tolist(), model.classes_.tolist()
    if set(labels) != set(classes):
        raise ValueError(
            f"The trials have the classes {sorted(set(labels))}, and the model {classes}. Pass "
            "trials of each of its classes, with y in the same form as to fit."
        )
    return np.array([classes.index(label) for label in labels])


def _predict_by_stand_in(
    model: BaseEstimator, X: EpochsLike, codes: np.ndarray, removed: np.ndarray
) -> np.ndarray:
    """Return what ``predict_without_links`` would, from a classifier on the model's links."""
    n_folds = min(_MOST_FOLDS, np.bincount(codes).min())
    if n_folds < 2:
        raise ValueError("A class has only one trial. Pass at least two of each class.")
    warn(
        f"{type(model).__name__} has no predict_without_links, so a logistic regression on its "
        "connectivity stands in for it. The result says whether the relevant links hold the "
        "classes, and not whether the model uses them.",
        AssumptionWarning,
    )
    links = model.connectivity(X).get_data("dense")
    features = links.reshape(len(links), -1)
    n_cells = links[0, 0, 0].size  # bands and windows
    kept = ~np.repeat(removed.reshape(len(removed), -1), n_cells, axis=1)
    probabilities = np.empty((len(removed), len(codes), len(model.classes_)))
    for train, test in StratifiedKFold(n_folds).split(features, codes):
        standardised = StandardScaler().fit(features[train]).transform(features)
        classifier = LogisticRegression(class_weight="balanced", max_iter=1000)
        classifier.fit(standardised[train], codes[train])
        for number, keeps in enumerate(kept):  # a standardised link's training mean is 0
            probabilities[number, test] = classifier.predict_proba(standardised[test] * keeps)
    return probabilities


def _harm(intact: np.ndarray, reduced: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return how far the true class's probability falls from (N, K) to each of (n_sets, N, K)."""
    trials = np.arange(len(codes))
    return _mean_over_classes(intact[trials, codes] - reduced[:, trials, codes], codes)


def _mean_over_classes(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Average (n_sets, n_trials) within each class and then over the classes; shape (n_sets,)."""
    class_means = [values[:, codes == code].mean(axis=1) for code in np.unique(codes)]
    return np.mean(class_means, axis=0)
