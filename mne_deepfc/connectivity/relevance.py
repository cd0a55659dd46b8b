"""Whether what a model points at exceeds what shuffled labels give."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..stats import check_n_permutations, corrected_p, label_arrangements, smallest_exact_p
from ..trials import as_trials, check_memory, encode_labels, labels_of, threads_for
from ..utils import AssumptionWarning, ConfoundWarning, SensitivityWarning, warn
from .band_column import with_band_names
from .conventions import Links, distinct_links, link_columns, read_links, symmetry_of

if TYPE_CHECKING:
    import pandas as pd
    from sklearn.base import BaseEstimator

    from ..typing import EpochsLike, Label, Labels, RandomState


def shuffle_test(
    function: Callable[[np.ndarray], np.ndarray],
    y: Labels,
    *,
    n_permutations: int = 199,
    groups: Labels | None = None,
    random_state: RandomState = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Test any array that depends on labels against shuffled labels.

    Each entry is divided by its root mean square over all arrangements, so that noisy entries do
    not mask quiet ones. Values that are mostly 0, such as sparse weights, share one scale. The
    p-values are corrected over the entries by the maximum statistic.

    Parameters
    ----------
    function : callable
        ``function(labels)`` returns an array in which a large magnitude is evidence.
    y : array-like, shape (n_trials,)
    n_permutations : int, default 199
        If the labels have fewer arrangements, all are used.
    groups : array-like, shape (n_trials,) | None, default None
        Runs or people: labels are shuffled only within each.
    random_state : int | numpy.random.Generator | None, default None

    Returns
    -------
    observed, statistic, p_value : ndarray
        Each has the shape of ``function(y)``.

    Examples
    --------
    >>> y = np.arange(40) % 2
    >>> X = np.random.default_rng(0).standard_normal((40, 3)) + np.outer(y, [2, 0, 0])
    >>> shuffle_test(lambda labels: (labels - 0.5) @ X, y, random_state=0)[2] < 0.05
    array([ True, False, False])
    """
    check_n_permutations(n_permutations)
    classes, codes = encode_labels(np.asarray(y))
    arrangements = label_arrangements(codes, int(n_permutations), groups, random_state)
    if max(smallest_exact_p(codes, groups), 1 / len(arrangements)) > 0.05:
        warn(
            f"With {len(arrangements)} arrangements of the labels, no p-value can reach 0.05. "
            "Raise n_permutations, add trials, or give groups that hold several classes.",
            SensitivityWarning,
        )
    with threads_for():
        observed = np.asarray(function(classes[codes]), dtype=float)
        check_memory(9.0 * len(arrangements) * observed.size, "Lower n_permutations")
        values = np.empty((len(arrangements), observed.size), np.float32)
        values[0] = observed.ravel()
        for row, shuffled in zip(values[1:], arrangements[1:], strict=True):
            row[:] = np.ravel(function(classes[shuffled]))
    if not np.isfinite(values).all():
        raise ValueError("The values to test hold NaN or infinity. Check for flat channels.")
    mean_square = np.einsum("pm,pm->m", values, values, dtype=float) / len(values)
    mostly_zero = np.count_nonzero(values) < len(values) * np.count_nonzero(mean_square) / 2
    if mostly_zero:
        mean_square[:] = mean_square.mean()
    values /= np.sqrt(np.where(mean_square > 0, mean_square, 1))
    statistic = values[0].astype(float)
    p_value = corrected_p(np.abs(statistic), np.abs(values[1:]), "max")
    return observed, statistic.reshape(observed.shape), p_value.reshape(observed.shape)


def relevance_test(
    estimator: BaseEstimator,
    X: EpochsLike,
    y: Labels | None = None,
    *,
    label: Label | None = None,
    n_permutations: int = 199,
    groups: Labels | None = None,
    random_state: RandomState = None,
    **options: object,
) -> pd.DataFrame:
    """Say which links of a classifier's ``relevance`` exceed chance.

    A model of shuffled labels draws as tidy a picture as a true one. This fits a copy of the
    classifier to the true labels and to each shuffle, so it takes as long as that many fits.

    Parameters
    ----------
    estimator : classifier
        With a ``relevance(label)`` method; fitted or not. It is left as it is.
    X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    y : array-like, shape (n_trials,) | None, default None
        None takes the event names.
    label : one of the classes | None, default None
        Test that class's signed relevance; None tests the magnitude over the classes.
    n_permutations, groups, random_state
        As for :func:`shuffle_test`. ``random_state`` also seeds an estimator that has no seed.
    **options
        For ``relevance``, such as ``kind``.

    Returns
    -------
    pandas.DataFrame
        ``source``, ``target``, perhaps ``band`` and ``time``, the relevance as ``effect``,
        ``statistic`` and the corrected ``p_value``, with the most significant row first.
        :func:`~mne_deepfc.viz.plot_links` draws the significant rows.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(30, skill=0, ch_names=["F3", "C3", "C4", "P4"])
    >>> epochs = dfc.datasets.plant_rhythm(epochs, ["F3", "P4"], 22, where="left_hand",
    ...                                    random_state=0)
    >>> model = dfc.make("kcs-fcnet", max_epochs=0)
    >>> table = dfc.connectivity.relevance_test(model, epochs, n_permutations=39, random_state=0)
    >>> table.loc[0, ["source", "target"]].tolist(), float(table.p_value[0])
    (['F3', 'P4'], 0.025)
    """
    import pandas as pd
    from sklearn.base import clone

    # estimators.supports lies a layer above this one.
    if not callable(getattr(estimator, "relevance", None)):
        raise TypeError(
            f"{type(estimator).__name__} has no relevance to test. Pass a classifier that has, "
            "such as dfc.make('kcs-fcnet'); for a tuned one, its best_estimator_."
        )
    rng, model = np.random.default_rng(random_state), clone(estimator)
    settings = model.get_params()
    if settings.get("random_state", 0) is None:
        model.set_params(random_state=int(rng.integers(2**31)))
    trials = as_trials(X, picks=settings.get("picks"), sfreq=settings.get("sfreq"))
    seen: list[Links] = []

    def relevance(labels: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings():
            if seen:  # the true labels come first; a model of shuffled ones is no cause for alarm
                warnings.simplefilter("ignore", ConfoundWarning)
                warnings.simplefilter("ignore", AssumptionWarning)
            links = read_links(model.fit(X, labels).relevance(label, **options))
        if not seen:
            seen.append(links)
        return np.nan_to_num(links.values[0])

    results = shuffle_test(
        relevance,
        labels_of(trials, y),
        n_permutations=n_permutations,
        groups=None if groups is None else labels_of(trials, groups),
        random_state=rng,
    )
    (links,) = seen
    symmetry, n_cells = symmetry_of(results[0]), results[0][0, 0].size
    ends = distinct_links(np.isfinite(links.values[0]).any(axis=(2, 3)), symmetry)
    cells = np.tile(np.arange(n_cells), len(ends[0]))
    sources, targets = (end.repeat(n_cells) for end in ends)
    table = pd.DataFrame(link_columns(links, sources, targets, cells))
    for name, values in zip(("effect", "statistic", "p_value"), results, strict=True):
        table[name] = values[ends].ravel()
    table = table.iloc[np.lexsort((-table["statistic"].abs(), table["p_value"]))]
    table = with_band_names(table.reset_index(drop=True).assign(directed=symmetry != "undirected"))
    about = "Relevance" if label is None else f"Relevance for {label}"
    table.attrs.update(
        effect=about, correction="max", directed=symmetry != "undirected", names=links.names
    )
    return table
