"""Whether a score is real, and whether it comes from the brain."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from ...estimators.runtime import draw_seed
from ...trials import as_trials, encode_labels, labels_of, shared_samples
from ...utils import LeakageWarning, warn
from ..pipelines import as_methods, check_whole
from ..statistics import chance_level, metric_name
from . import verdicts
from .hands import hands_of, renamed
from .resampling import Experiment, Scoring
from .verdicts import ALPHA, Case, as_input

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from ...typing import EpochsLike, Label, Labels, RandomState


class Audit(pd.DataFrame):
    """The table that :func:`~mne_deepfc.audit` returns, which prints its sentences in full."""

    @property
    def findings(self) -> list[str]:
        """The sentences of the checks that were flagged."""
        return self.loc[self["status"] == "flagged", "finding"].tolist()

    def __repr__(self) -> str:
        table = self.drop(columns="finding")
        lines = [textwrap.fill(f"- {line}", 96, subsequent_indent="  ") for line in self["finding"]]
        text = table.to_string(index=False, float_format="{:.3f}".format, na_rep="-")
        return "\n".join([text, "", *lines])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return self.to_html(index=False, float_format="{:.3f}".format, na_rep="-")


def audit(
    estimator: BaseEstimator | str,
    epochs: EpochsLike,
    y: Labels | None = None,
    *,
    pre_cue: mne.BaseEpochs | tuple[mne.BaseEpochs, Labels] | None = None,
    scoring: Scoring | None = None,
    n_splits: int = 5,
    n_permutations: int = 99,
    random_state: RandomState = 42,
    class_names: Mapping[Label, str] | None = None,
    unfiltered: mne.BaseEpochs | None = None,
) -> Audit:
    """Check whether a classifier's score is real, and whether it comes from the motor cortex.

    Run it on one subject before trusting a score. It looks for chance, eye movements, drift, trials
    that share samples, swapped hands and muscle. A flag is a reason to look, and a pass is no
    proof. Trials that share samples also get a :class:`~mne_deepfc.utils.LeakageWarning`.

    Parameters
    ----------
    estimator : estimator | str
        A classifier, which is cloned, or a method's name.
    epochs : mne.Epochs | list of mne.Epochs | ndarray
        One subject's trials, in the order of recording. An array allows no check of channels,
        hands, muscle or the pre-cue interval.
    y : array-like, shape (n_trials,) | None, default None
        The labels; None takes the event names.
    pre_cue : mne.Epochs | (mne.Epochs, array-like) | None, default None
        Separate epochs that reach back before the cue at time 0, perhaps with their labels. None
        takes what ``epochs`` hold before time 0.
    scoring : str | callable | None, default None
        A scikit-learn scorer. None is ROC-AUC for two classes, and else balanced accuracy.
    n_splits : int, default 5
    n_permutations : int, default 99
        The most permutations in a test. Each repeats the cross-validation. A test ends early once
        ten permutations have done as well as the real labels (five for pre-cue and muscle).
    random_state : int | None, default 42
        The seed of folds and permutations, and of an estimator that has none.
    class_names : mapping | None, default None
        Which labels are the hands, as in ``{"T1": "left_hand", "T2": "right_hand"}``. None takes
        the estimator's ``class_names``, or else the labels' or the events' own names.
    unfiltered : mne.Epochs | None, default None
        The same trials in the same order, before any low-pass filter. The muscle check reads them
        above 45 Hz, and overlaps are easier to find in them. None takes ``epochs``.

    Returns
    -------
    Audit
        A ``pandas.DataFrame`` with a row for each ``check``: "score", "frontal", "sensorimotor",
        "pre-cue", "chronological", "overlap", "hands" and "muscle". ``status`` is "passed",
        "flagged" or "not run"; then come ``score``, ``chance``, ``p_value`` (NaN where no test was
        needed) and the ``finding``, a sentence.

    Notes
    -----
    A *gain* is a score minus the level of chance, and the full gain is that of the model as given.
    A check is flagged under these conditions:

    score
        The score in shuffled folds has a permutation p-value above 0.05.
    frontal
        The channels near the eyes gain at least 0.1 and three quarters of the full gain. They also
        come within 0.03 of the sensorimotor channels or beat them, and have p ≤ 0.05.
    sensorimotor
        The channels from FC5 to CP6 keep less than half of a significant gain.
    pre-cue
        The signal up to 0.1 s before the cue gains at least 0.1, with p ≤ 0.01 or the least
        possible p.
    chronological
        Folds of consecutive trials lose at least 0.1 and 40% of the gain, where the score was
        significant or the labels come in blocks. Or a significant score rests on fewer than four
        blocks of a class.
    overlap
        Trials share samples. This row's score is that of folds which split such trials. Every other
        check keeps them in one fold, and permutes their labels together.
    hands
        Mu and beta power falls over the hand area on the moving hand's own side, with p ≤ 0.01. No
        model is used: a beamformer at each hand area gives the power. The score is the ROC-AUC of
        right minus left, which is below 0.5 if the hands are swapped.
    muscle
        The power from 45 to 100 Hz gains at least 0.1 and three quarters of the full gain, with
        p ≤ 0.01 or the least possible p. Most models filter that band out, so the check uses a
        logistic regression on each channel's log power, without 50 and 60 Hz. It is not run if less
        than 8 Hz of the band is left.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=["C3", "Cz", "C4"])
    >>> epochs.event_id = {"left_hand": 2, "right_hand": 1}  # swapped
    >>> table = dfc.audit("ts-lr", epochs, n_splits=2, n_permutations=19)
    >>> table.query("status == 'flagged'")["check"].tolist()
    ['hands']
    """
    check_whole("n_splits", n_splits, 2)
    check_whole("n_permutations", n_permutations, 19)
    if class_names is not None and not isinstance(class_names, Mapping):
        raise TypeError(
            f"class_names must map labels to names, as in {{1: 'left_hand'}}, not {class_names!r}."
        )
    seed = draw_seed(random_state)
    (method,) = as_methods([estimator], random_state=seed)
    if method.is_regressor:
        raise ValueError(f"The audit is for classifiers of trials, and {method.name} is not one.")
    class_names = class_names or next(filter(None, _name_params(method.estimator).values()), None)
    loaded, labels, hands = _read(epochs, y, n_splits, class_names)
    classes, codes = encode_labels(labels)
    _name_the_codes(method.estimator, classes, class_names)
    counts = np.bincount(codes)
    scoring = scoring or ("roc_auc" if len(counts) == 2 else "balanced_accuracy")
    named = loaded if isinstance(loaded, mne.BaseEpochs) else None
    before = named, codes
    if pre_cue is not None:
        given, own = pre_cue if isinstance(pre_cue, tuple) else (pre_cue, None)
        early, labels, _ = _read(given, own, n_splits)
        before = early, encode_labels(labels)[1]
    broadband = loaded if unfiltered is None else _same_trials(unfiltered, y, codes, n_splits)
    with mne.use_log_level("warning"):
        X, pairs = as_input(method, loaded), _overlaps(loaded, broadband, codes)
        experiment = Experiment(method.estimator, X, codes, scoring, n_splits, seed, pairs)
        score = experiment.shuffled()
        p_value, null = experiment.permutation_test(score, n_permutations)
        chance = chance_level(metric_name(scoring), len(counts), counts.max() / len(codes))
        chance = null if np.isnan(chance) else chance
        case = Case(method, named, experiment, n_permutations, score, chance, p_value <= ALPHA)
        sensorimotor = verdicts.sensorimotor(case)
        outcomes = {
            "score": verdicts.significance(case, p_value),
            "frontal": verdicts.frontal(case, sensorimotor.score),
            "sensorimotor": sensorimotor,
            "pre-cue": verdicts.before_cue(case, *before),
            "chronological": verdicts.chronological(case),
            "overlap": verdicts.overlap(case),
            "hands": verdicts.hand_sides(case, hands),
            "muscle": verdicts.muscle(case, broadband),
        }
    rows = [
        [name, o.status, o.score, 0.5 if name == "hands" else chance, o.p_value, o.finding]
        for name, o in outcomes.items()
    ]
    return Audit(rows, columns=["check", "status", "score", "chance", "p_value", "finding"])


def _same_trials(
    unfiltered: mne.BaseEpochs, y: Labels | None, codes: np.ndarray, n_splits: int
) -> mne.BaseEpochs:
    """Return ``unfiltered`` loaded, after checking that its classes are ``codes``."""
    if not isinstance(unfiltered, mne.BaseEpochs):
        raise TypeError(f"unfiltered must be mne.Epochs, not {type(unfiltered).__name__}.")
    loaded, labels, _ = _read(unfiltered, y, n_splits)
    if not np.array_equal(encode_labels(labels)[1], codes):
        raise ValueError(
            f"unfiltered must hold the {len(codes)} trials of epochs, but its {len(labels)} trials "
            "have other labels. Cut both from the same events, and drop the same trials from both."
        )
    return loaded


def _overlaps(
    X: mne.BaseEpochs | np.ndarray, unfiltered: mne.BaseEpochs | np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Return the pairs of trials that share samples in either form, (n_pairs, 2), and warn."""
    pairs = shared_samples(X, codes)
    if unfiltered is not X:
        pairs = np.unique(np.concatenate([pairs, shared_samples(unfiltered, codes)]), axis=0)
    if len(pairs):
        warn(
            "Some trials overlap or are copies of each other. The audit keeps them in one fold; "
            "do so in your own cross-validation too.",
            LeakageWarning,
        )
    return pairs


def _name_params(estimator: BaseEstimator) -> dict[str, Mapping[Label, str] | None]:
    params = estimator.get_params().items()
    return {key: value for key, value in params if key.rpartition("__")[2] == "class_names"}


def _name_the_codes(
    estimator: BaseEstimator, classes: np.ndarray, class_names: Mapping[Label, str] | None
) -> None:
    """Give ``estimator`` the classes' names by index, since it is fitted on indices."""
    for key, own in _name_params(estimator).items():
        if (names := own or class_names) or classes.dtype.kind == "U":
            estimator.set_params(**{key: dict(enumerate(renamed(classes, names)))})


def _read(
    X: EpochsLike, y: Labels | None, n_splits: int, class_names: Mapping[Label, str] | None = None
) -> tuple[mne.BaseEpochs | np.ndarray, np.ndarray, np.ndarray]:
    """Return loaded Epochs or an array, the labels, and each trial's hand."""
    if isinstance(X, mne.BaseEpochs):
        trials = as_trials(X)
        with mne.use_log_level("error"):
            loaded = X if X.preload else X.copy().load_data()
    elif isinstance(X, list | tuple) and X and isinstance(X[0], mne.BaseEpochs):
        trials = as_trials(X, picks="all")
        loaded = trials.to_epochs()
    else:
        trials = as_trials(X, sfreq=1.0)  # only to check it: the estimator knows the rate
        loaded = trials.data
    classes, codes = encode_labels(labels_of(trials, y))
    counts, hands = np.bincount(codes), hands_of(trials, classes[codes], class_names)
    if counts.min() < n_splits:
        raise ValueError(
            f"Class {classes.tolist()[counts.argmin()]!r} has {counts.min()} trials, fewer than "
            f"n_splits={n_splits}. Use more trials, or lower n_splits."
        )
    if isinstance(X, mne.BaseEpochs) and (np.diff(loaded.events[:, 0]) < 0).any():
        order = np.argsort(loaded.events[:, 0])
        return loaded[order], classes[codes[order]], hands[order]
    return loaded, classes[codes], hands
