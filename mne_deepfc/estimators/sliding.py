"""Where in the trial a classifier finds its information."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import mne
import numpy as np
from sklearn.base import clone
from sklearn.metrics import check_scoring

from ..trials import check_duration
from .runtime import draw_seed, progress
from .splitting import LabelledTrials, check_folds

if TYPE_CHECKING:
    import pandas as pd
    from sklearn.base import BaseEstimator
    from sklearn.model_selection import BaseCrossValidator

    from ..typing import EpochsLike, Labels, RandomState


def score_over_time(
    estimator: BaseEstimator,
    X: EpochsLike,
    y: Labels | None = None,
    *,
    window: float = 1.0,
    step: float = 0.25,
    cv: int | BaseCrossValidator | Iterable[tuple[np.ndarray, np.ndarray]] = 5,
    scoring: str | Callable[..., float] = "balanced_accuracy",
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Cross-validate a classifier on each position of a sliding window.

    It shows when in the trial the classes differ. The window is cut before the estimator filters,
    so a score before the cue owes nothing to what follows, unless the recording itself was filtered
    across the cue. Every position uses the same folds, which keep overlapping trials together.
    :func:`~mne_deepfc.viz.plot_sliding_accuracy` draws the result, for one person or a group.

    Parameters
    ----------
    estimator : classifier
        It is cloned.
    X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    y : array-like, shape (n_trials,) | None, default None
        The labels; None takes the event names.
    window, step : float, default 1 and 0.25
        The window's length, and the distance between its positions, in seconds.
    cv : int | scikit-learn splitter, default 5
    scoring : str | callable, default "balanced_accuracy"
    random_state : int | numpy.random.Generator | None, default 0
        Fixes the folds.

    Returns
    -------
    pandas.DataFrame
        One row per position and fold: ``time`` (the window's centre in seconds), ``fold`` and
        ``score``. ``attrs`` holds ``scoring`` and, where it is known, ``chance``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(20, ch_names=["C3", "Cz", "C4"])
    >>> table = dfc.estimators.score_over_time(dfc.make("ts-lr"), epochs, step=1.0, cv=2)
    >>> table.shape
    (6, 3)
    """
    import pandas as pd

    if not (0 < window < np.inf and 0 < step < np.inf):
        raise ValueError(f"window and step must be seconds above 0, not {window!r} and {step!r}.")
    check_folds(cv)
    data = LabelledTrials.read(estimator, X, y)
    trials, labels = data.trials, data.labels
    length, hop = (max(1, round(seconds * trials.sfreq)) for seconds in (window, step))
    check_duration(trials.n_times, length, trials.sfreq, "the window", "lower window")
    folds, scorer = data.folds(cv, draw_seed(random_state)), check_scoring(estimator, scoring)
    rows = []
    for start in progress(range(0, trials.n_times - length + 1, hop), "Windows"):
        part, time = data.crop(start, start + length), trials.times[start:][:length].mean()
        for fold, (train, test) in enumerate(folds):
            with mne.use_log_level("warning"):
                model = clone(estimator).fit(part.take(train), labels[train])
            rows.append((time, fold, scorer(model, part.take(test), labels[test])))
    table = pd.DataFrame(rows, columns=["time", "fold", "score"])
    shares = np.unique(labels, return_counts=True)[1] / len(labels)
    chance = {"accuracy": shares.max(), "balanced_accuracy": shares.mean(), "roc_auc": 0.5}
    if isinstance(scoring, str):
        table.attrs.update(scoring=scoring, chance=chance.get(scoring))
    return table
