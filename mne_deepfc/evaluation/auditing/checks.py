"""Whether a score is real, and whether it comes from the brain."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ...estimators.runtime import draw_seed
from ...trials import EpochTooShortError, as_trials, encode_labels, in_group, labels_of
from ..pipelines import Method, as_methods, check_whole, extra_channels
from ..statistics import chance_level, metric_name
from .resampling import Experiment, fewest_blocks, is_blocked

_ALPHA = 0.05
_FRONTAL_SHARE = 0.75  # of the score's gain over chance
_SENSORIMOTOR_SHARE = 0.5
_CHRONOLOGICAL_SHARE = 0.6
_NOTABLE = 0.1  # the least difference between scores that is reported
_TIE = 0.03  # scores that differ by no more count as equal
_FEWEST_BLOCKS = 4  # of each class, for chronological folds to tell class from time
_GUARD = 0.1  # seconds left before the cue, into which a zero-phase filter smears the response
_SHORTEST = 0.25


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


class _Outcome(NamedTuple):
    status: str
    finding: str
    score: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True)
class _Case:
    """The full model's experiment and result, with which each check compares its own."""

    method: Method
    epochs: Any
    experiment: Experiment
    n_permutations: int
    score: float
    chance: float
    significant: bool

    def keeps(self, score: float, share: float) -> bool:
        return score - self.chance >= share * (self.score - self.chance)

    def on_group(self, group: str) -> Experiment | None:
        """Return the experiment on a group of channels, if two or more of them are good EEG."""
        if self.epochs is None:
            return None
        names, types = self.epochs.ch_names, self.epochs.get_channel_types()
        wanted, emg = extra_channels(self.method.estimator, self.method.spec)
        good = {
            n: k for n, k in zip(names, types, strict=True) if n not in self.epochs.info["bads"]
        }
        chosen = in_group([name for name in good if good[name] in ("eeg", "csd")], group)
        if len(chosen) < 2:
            return None
        extra = [name for name in good if good[name] in wanted or name in emg]
        estimator = as_methods(self.method.estimator)[0].estimator
        picks = [key for key in estimator.get_params() if key.rpartition("__")[2] == "picks"]
        estimator.set_params(**dict.fromkeys(picks))
        X = _input(self.method, self.epochs.copy().pick([*chosen, *extra]))
        return replace(self.experiment, estimator=estimator, X=X)


def audit(
    estimator: Any,
    epochs: Any,
    y: Any = None,
    *,
    pre_cue: Any = None,
    scoring: Any = None,
    n_splits: int = 5,
    n_permutations: int = 99,
    random_state: Any = 42,
) -> Audit:
    """Check whether a classifier's score is real, and whether it comes from the motor cortex.

    Parameters
    ----------
    estimator : estimator | str
        A classifier, which is cloned, or a method's name.
    epochs : mne.Epochs | list of mne.Epochs | ndarray
        One subject's trials, in the order of recording. An array allows no check of channels or
        of the pre-cue interval.
    y : array-like, shape (n_trials,) | None, default None
        The labels; None takes the event names.
    pre_cue : mne.Epochs | (mne.Epochs, array-like) | None, default None
        Separate epochs that reach back before the cue, perhaps with their labels. None takes what
        ``epochs`` hold before time 0.
    scoring : str | callable | None, default None
        A scikit-learn scorer. None is ROC-AUC for two classes, and else balanced accuracy.
    n_splits : int, default 5
    n_permutations : int, default 99
        The most permutations in a test. Each repeats the cross-validation.
    random_state : int | None, default 42
        The seed of folds and permutations, and of an estimator that has none.

    Returns
    -------
    Audit
        A ``pandas.DataFrame`` with a row for each ``check``: "score", "frontal", "sensorimotor",
        "pre-cue" and "chronological". ``status`` is "passed", "flagged" or "not run"; then come
        ``score``, ``chance``, ``p_value`` (NaN where no test was needed) and the ``finding``, a
        sentence.
    """
    check_whole("n_splits", n_splits, 2)
    check_whole("n_permutations", n_permutations, 19)
    seed = draw_seed(random_state)
    (method,) = as_methods([estimator], random_state=seed)
    if method.is_regressor:
        raise ValueError(f"The audit is for classifiers of trials, and {method.name} is not one.")
    loaded, codes = _read(epochs, y, n_splits)
    counts = np.bincount(codes)
    scoring = scoring or ("roc_auc" if len(counts) == 2 else "balanced_accuracy")
    named = loaded if isinstance(loaded, mne.BaseEpochs) else None
    with mne.use_log_level("warning"):
        experiment = Experiment(
            method.estimator, _input(method, loaded), codes, scoring, n_splits, seed
        )
        score = experiment.shuffled()
        p_value, null = experiment.permutation_test(score, n_permutations)
        chance = chance_level(metric_name(scoring), len(counts), counts.max() / len(codes))
        chance = null if np.isnan(chance) else chance
        case = _Case(method, named, experiment, n_permutations, score, chance, p_value <= _ALPHA)
        sensorimotor = _sensorimotor(case)
        outcomes = {
            "score": _significance(case, p_value),
            "frontal": _frontal(case, sensorimotor.score),
            "sensorimotor": sensorimotor,
            "pre-cue": _before_cue(case, pre_cue),
            "chronological": _chronological(case),
        }
    rows = [[k, o.status, o.score, chance, o.p_value, o.finding] for k, o in outcomes.items()]
    return Audit(rows, columns=["check", "status", "score", "chance", "p_value", "finding"])


def _read(X: Any, y: Any, n_splits: int) -> tuple[Any, np.ndarray]:
    """Return loaded Epochs or an array, and the class indices."""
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
    counts = np.bincount(codes)
    if counts.min() < n_splits:
        raise ValueError(
            f"Class {classes.tolist()[counts.argmin()]!r} has {counts.min()} trials, fewer than "
            f"n_splits={n_splits}. Use more trials, or lower n_splits."
        )
    if isinstance(X, mne.BaseEpochs) and (np.diff(loaded.events[:, 0]) < 0).any():
        order = np.argsort(loaded.events[:, 0])
        return loaded[order], codes[order]
    return loaded, codes


def _input(method: Method, X: Any) -> Any:
    """Return Epochs, or the array in microvolts that MOABB would give a plain pipeline."""
    if method.takes_epochs or isinstance(X, np.ndarray):
        return X
    trials = as_trials(X)
    return trials.data * np.where(np.array(trials.channels.types) == "eeg", 1e6, 1)[:, None]


def _significance(case: _Case, p_value: float) -> _Outcome:
    metric = metric_name(case.experiment.scoring, pretty=True)
    start = f"The cross-validated {metric} of {case.score:.2f}"
    if case.significant:
        text = f"{start} beats shuffled labels (p = {p_value:.2g})."
        return _Outcome("passed", text, case.score, p_value)
    text = f"{start} may be chance: shuffled labels often do as well (p = {p_value:.2g})."
    return _Outcome("flagged", text, case.score, p_value)


def _no_channels(group: str) -> _Outcome:
    text = (
        f"The {group} check was not run: it needs two good {group} EEG channels, by 10-05 name, "
        "among those that were selected."
    )
    return _Outcome("not run", text)


def _frontal(case: _Case, sensorimotor: float) -> _Outcome:
    experiment = case.on_group("frontal")
    if experiment is None:
        return _no_channels("frontal")
    score = experiment.shuffled()
    start = f"Frontal channels alone score {score:.2f}, against {case.score:.2f} for the full model"
    if score - case.chance < _NOTABLE or not case.keeps(score, _FRONTAL_SHARE):
        return _Outcome("passed", f"{start}.", score)
    if sensorimotor - score > _TIE:
        text = (
            f"{start}; sensorimotor ones do better, as they would if the signal spread from there."
        )
        return _Outcome("passed", text, score)
    p_value, _ = experiment.permutation_test(score, case.n_permutations)
    if p_value > _ALPHA:
        return _Outcome(
            "passed", f"{start}, which may be chance (p = {p_value:.2g}).", score, p_value
        )
    text = f"{start} (p = {p_value:.2g}): eye movement may explain the score."
    return _Outcome("flagged", text, score, p_value)


def _sensorimotor(case: _Case) -> _Outcome:
    experiment = case.on_group("sensorimotor")
    if experiment is None:
        return _no_channels("sensorimotor")
    score = experiment.shuffled()
    start = f"Sensorimotor channels alone score {score:.2f}, against {case.score:.2f} for the full"
    if case.significant and not case.keeps(score, _SENSORIMOTOR_SHARE):
        text = f"{start} model: most of the score comes from outside the motor cortex."
        return _Outcome("flagged", text, score)
    return _Outcome("passed", f"{start} model.", score)


def _before_cue(case: _Case, pre_cue: Any) -> _Outcome:
    epochs, y = case.epochs, case.experiment.y
    if pre_cue is not None:
        given, labels = pre_cue if isinstance(pre_cue, tuple) else (pre_cue, None)
        epochs, y = _read(given, labels, case.experiment.n_splits)
    skipped = "The pre-cue check was not run:"
    if not isinstance(epochs, mne.BaseEpochs) or epochs.tmin > -_GUARD - _SHORTEST:
        text = (
            f"{skipped} it needs epochs that start {_GUARD + _SHORTEST:g} s or more before the cue."
        )
        return _Outcome("not run", text)
    early = epochs.copy().crop(tmax=min(-_GUARD, epochs.tmax))
    experiment = replace(case.experiment, X=_input(case.method, early), y=y)
    try:
        score = experiment.shuffled()
    except EpochTooShortError:
        return _Outcome("not run", f"{skipped} the interval is too short for this model.")
    start = f"The interval from {early.tmin:.2g} to {early.tmax:.2g} s scores {score:.2f}"
    if score - case.chance < _NOTABLE:
        return _Outcome("passed", f"{start}.", score)
    # The strictest verdict that the permutations allow, since no other evidence backs this check.
    p_value, _ = experiment.permutation_test(score, case.n_permutations, enough=5)
    if p_value > max(0.01, 1 / (case.n_permutations + 1)):
        return _Outcome(
            "passed", f"{start}, which may be chance (p = {p_value:.2g}).", score, p_value
        )
    text = (
        f"{start} (p = {p_value:.2g}): the class can be told before the cue, so drift, the order "
        "of trials or a leak may explain the score."
    )
    return _Outcome("flagged", text, score, p_value)


def _chronological(case: _Case) -> _Outcome:
    y, score = case.experiment.y, case.experiment.chronological()
    start = f"Chronological folds score {score:.2f}, against {case.score:.2f} for shuffled folds"
    falls = case.score - score >= _NOTABLE and not case.keeps(score, _CHRONOLOGICAL_SHARE)
    if not is_blocked(y):
        if falls and case.significant:
            text = f"{start}: the signal changes over the recording, and shuffling flatters it."
            return _Outcome("flagged", text, score)
        return _Outcome("passed", f"{start}.", score)
    if falls:
        text = f"{start}, and the labels come in blocks: slow drift may explain the score."
        return _Outcome("flagged", text, score)
    if case.significant and fewest_blocks(y) < _FEWEST_BLOCKS:
        text = (
            f"{start}, but the labels come in so few blocks that no split can tell class from "
            "time: slow drift may explain the score."
        )
        return _Outcome("flagged", text, score)
    return _Outcome("passed", f"{start}, although the labels come in blocks.", score)
