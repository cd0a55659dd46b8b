"""Where in the trial a classifier finds its information."""

from typing import Any

import mne
import numpy as np
from sklearn.base import clone
from sklearn.metrics import check_scoring

from ..trials import check_duration
from .runtime import draw_seed, progress
from .splitting import LabelledTrials, check_folds


def score_over_time(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    window: float = 1.0,
    step: float = 0.25,
    cv: Any = 5,
    scoring: Any = "balanced_accuracy",
    random_state: Any = 0,
) -> Any:
    """Cross-validate a classifier on each position of a sliding window.

    The window is cut before the estimator filters, so nothing leaks in from outside it. Every
    position uses the same folds. :func:`~mne_deepfc.viz.plot_sliding_accuracy` draws the result.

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
        A row a position and fold: ``time`` (the window's centre in seconds), ``fold`` and
        ``score``. ``attrs`` holds ``scoring`` and, where it is known, ``chance``.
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
