"""The audit's checks, each of which compares its own result with the full model's."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import mne
import numpy as np

from ...trials import Channels, EpochTooShortError, as_trials, shared_samples
from ..pipelines import Method, as_methods, extra_channels
from ..statistics import metric_name
from .hands import laterality, side_test
from .muscle import LOWEST, NARROWEST, high_band_power, power_classifier
from .resampling import Experiment, fewest_blocks, is_blocked

# These thresholds are this package's own, chosen on simulated artefacts and drifts. A share is of
# the full model's gain, which is its score less the level of chance.
ALPHA = 0.05
_STRICT = 0.01  # the level of a check that no other evidence backs
_STRICT_ENOUGH = 5  # permutations as good as the score, after which such a check gives up
_ARTEFACT_SHARE = 0.75  # what the eyes or the muscles must gain to be flagged
_SENSORIMOTOR_SHARE = 0.5  # what the sensorimotor channels must keep to pass
_CHRONOLOGICAL_SHARE = 0.6  # what chronological folds must keep to pass
_NOTABLE = 0.1  # the least difference between scores that is reported
_TIE = 0.03  # scores that differ by no more count as equal
_FEWEST_BLOCKS = 4  # of each class, for chronological folds to tell class from time
_GUARD = 0.1  # seconds left before the cue, into which a zero-phase filter smears the response
_SHORTEST = 0.25  # seconds that the pre-cue check needs


class Outcome(NamedTuple):
    """One row of the audit."""

    status: str
    finding: str
    score: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True)
class Case:
    """The full model's experiment and result, with which each check compares its own."""

    method: Method
    epochs: mne.BaseEpochs | None
    experiment: Experiment
    n_permutations: int
    score: float
    chance: float
    significant: bool

    def keeps(self, score: float, share: float) -> bool:
        """Tell whether ``score`` has this ``share`` of the full model's gain over chance."""
        return score - self.chance >= share * (self.score - self.chance)

    def strict_test(self, experiment: Experiment, score: float) -> tuple[float, bool]:
        """Return the p-value of ``score``, and whether it is ≤ 0.01 or the least possible."""
        p_value, _ = experiment.permutation_test(score, self.n_permutations, _STRICT_ENOUGH)
        return p_value, p_value <= max(_STRICT, 1 / (self.n_permutations + 1))

    def on_group(self, group: str) -> Experiment | None:
        """Return the experiment on a group of channels, if two or more of them are good EEG."""
        if self.epochs is None:
            return None
        names, types = self.epochs.ch_names, self.epochs.get_channel_types()
        wanted, emg = extra_channels(self.method.estimator, self.method.spec)
        good = {
            n: k for n, k in zip(names, types, strict=True) if n not in self.epochs.info["bads"]
        }
        eeg, members = _good_eeg(self.epochs), Channels.from_info(self.epochs.info).in_group(group)
        chosen = [names[i] for i in members if i in eeg]
        if len(chosen) < 2:
            return None
        extra = [name for name in good if good[name] in wanted or name in emg]
        estimator = as_methods(self.method.estimator)[0].estimator
        picks = [key for key in estimator.get_params() if key.rpartition("__")[2] == "picks"]
        estimator.set_params(**dict.fromkeys(picks))
        X = as_input(self.method, self.epochs.copy().pick([*chosen, *extra]))
        return replace(self.experiment, estimator=estimator, X=X)


def _good_eeg(epochs: mne.BaseEpochs) -> list[int]:
    return mne.pick_types(epochs.info, eeg=True, csd=True).tolist()


def as_input(method: Method, X: mne.BaseEpochs | np.ndarray) -> mne.BaseEpochs | np.ndarray:
    """Return Epochs, or the array in microvolts that MOABB would give a plain pipeline."""
    if method.takes_epochs or isinstance(X, np.ndarray):
        return X
    trials = as_trials(X)
    return trials.data * np.where(np.array(trials.channels.types) == "eeg", 1e6, 1)[:, None]


def significance(case: Case, p_value: float) -> Outcome:
    """Flag a score that permuted labels often reach."""
    metric = metric_name(case.experiment.scoring, pretty=True)
    start = f"The cross-validated {metric} of {case.score:.2f}"
    if case.significant:
        text = f"{start} beats shuffled labels (p = {p_value:.2g})."
        return Outcome("passed", text, case.score, p_value)
    text = f"{start} may be chance: shuffled labels often do as well (p = {p_value:.2g})."
    return Outcome("flagged", text, case.score, p_value)


def _no_channels(group: str) -> Outcome:
    text = (
        f"The {group} check was not run: it needs two good {group} EEG channels, by 10-05 name "
        "or position, among those that were selected."
    )
    return Outcome("not run", text)


def frontal(case: Case, sensorimotor: float) -> Outcome:
    """Flag a score that the channels near the eyes explain as well as the sensorimotor ones."""
    experiment = case.on_group("frontal")
    if experiment is None:
        return _no_channels("frontal")
    score = experiment.shuffled()
    start = f"Frontal channels alone score {score:.2f}, against {case.score:.2f} for the full model"
    if score - case.chance < _NOTABLE or not case.keeps(score, _ARTEFACT_SHARE):
        return Outcome("passed", f"{start}.", score)
    if sensorimotor - score > _TIE:
        text = (
            f"{start}; sensorimotor ones do better, as they would if the signal spread from there."
        )
        return Outcome("passed", text, score)
    p_value, _ = experiment.permutation_test(score, case.n_permutations)
    if p_value > ALPHA:
        return Outcome(
            "passed", f"{start}, which may be chance (p = {p_value:.2g}).", score, p_value
        )
    text = f"{start} (p = {p_value:.2g}): eye movement may explain the score."
    return Outcome("flagged", text, score, p_value)


def sensorimotor(case: Case) -> Outcome:
    """Flag a score that the sensorimotor channels do not explain."""
    experiment = case.on_group("sensorimotor")
    if experiment is None:
        return _no_channels("sensorimotor")
    score = experiment.shuffled()
    start = f"Sensorimotor channels alone score {score:.2f}, against {case.score:.2f} for the full"
    if case.significant and not case.keeps(score, _SENSORIMOTOR_SHARE):
        text = f"{start} model: most of the score comes from outside the motor cortex."
        return Outcome("flagged", text, score)
    return Outcome("passed", f"{start} model.", score)


def before_cue(case: Case, epochs: mne.BaseEpochs | np.ndarray | None, y: np.ndarray) -> Outcome:
    """Flag classes ``y`` that can be told from what ``epochs`` hold before time 0."""
    skipped = "The pre-cue check was not run:"
    if not isinstance(epochs, mne.BaseEpochs) or epochs.tmin > -_GUARD - _SHORTEST:
        text = (
            f"{skipped} it needs epochs that start {_GUARD + _SHORTEST:g} s or more before the cue."
        )
        return Outcome("not run", text)
    early = epochs.copy().crop(tmax=min(-_GUARD, epochs.tmax))
    pairs = shared_samples(early, y)
    if np.array_equal(y, case.experiment.y):  # the same trials
        pairs = np.concatenate([pairs, case.experiment.pairs])
    experiment = replace(case.experiment, X=as_input(case.method, early), y=y, pairs=pairs)
    try:
        score = experiment.shuffled()
    except EpochTooShortError:
        return Outcome("not run", f"{skipped} the interval is too short for this model.")
    start = f"The interval from {early.tmin:.2g} to {early.tmax:.2g} s scores {score:.2f}"
    if score - case.chance < _NOTABLE:
        return Outcome("passed", f"{start}.", score)
    p_value, significant = case.strict_test(experiment, score)
    if not significant:
        return Outcome(
            "passed", f"{start}, which may be chance (p = {p_value:.2g}).", score, p_value
        )
    text = (
        f"{start} (p = {p_value:.2g}): the class can be told before the cue, so drift, the order "
        "of trials or a leak may explain the score."
    )
    return Outcome("flagged", text, score, p_value)


def chronological(case: Case) -> Outcome:
    """Flag a score that needs test trials whose neighbours in time were trained on."""
    y, score = case.experiment.y, case.experiment.chronological()
    if np.isnan(score):
        return Outcome("not run", "The chronological check was not run: too many trials overlap.")
    start = f"Chronological folds score {score:.2f}, against {case.score:.2f} for shuffled folds"
    falls = case.score - score >= _NOTABLE and not case.keeps(score, _CHRONOLOGICAL_SHARE)
    if not is_blocked(y):
        if falls and case.significant:
            text = f"{start}: the signal changes over time, so shuffled folds score too high."
            return Outcome("flagged", text, score)
        return Outcome("passed", f"{start}.", score)
    if falls:
        text = f"{start}, and the labels come in blocks: slow drift may explain the score."
        return Outcome("flagged", text, score)
    if case.significant and fewest_blocks(y) < _FEWEST_BLOCKS:
        text = (
            f"{start}, but the labels come in so few blocks that no split can tell class from "
            "time: slow drift may explain the score."
        )
        return Outcome("flagged", text, score)
    return Outcome("passed", f"{start}, although the labels come in blocks.", score)


def overlap(case: Case) -> Outcome:
    """Say whether trials share samples, and what folds that ignore it would score."""
    experiment = case.experiment
    if not len(experiment.pairs):
        text = "No trials share samples in a way that could give their labels away."
        return Outcome("passed", text, case.score)
    score = replace(experiment, pairs=experiment.pairs[:0]).shuffled()
    text = (
        f"{len(np.unique(experiment.pairs))} of {len(experiment.y)} trials share samples with "
        f"another, which leaves {len(np.unique(experiment.units()))} independent labels. The audit "
        f"keeps them in one fold, and scores {case.score:.2f}; folds that split them score "
        f"{score:.2f}. Look for overlapping windows, repeated markers or a copied file."
    )
    return Outcome("flagged", text, score)


def muscle(case: Case, epochs: mne.BaseEpochs | np.ndarray) -> Outcome:
    """Flag a score that the power above 45 Hz in ``epochs``, the same trials, explains as well."""
    skipped = "The muscle check was not run:"
    if not isinstance(epochs, mne.BaseEpochs) or not _good_eeg(epochs):
        return Outcome("not run", f"{skipped} it needs Epochs with good EEG channels.")
    band = high_band_power(as_trials(epochs, picks=_good_eeg(epochs)), epochs.info["lowpass"])
    if band is None:
        text = (
            f"{skipped} the trials are filtered or sampled too low. It needs {NARROWEST:g} Hz of "
            f"signal above {LOWEST:g} Hz, beside the mains."
        )
        return Outcome("not run", text)
    experiment = replace(case.experiment, estimator=power_classifier(), X=band.log_power)
    score = experiment.shuffled()
    start = (
        f"Power from {LOWEST:g} to {band.top:.0f} Hz alone scores {score:.2f}, against "
        f"{case.score:.2f} for the full model"
    )
    if score - case.chance < _NOTABLE or not case.keeps(score, _ARTEFACT_SHARE):
        return Outcome("passed", f"{start}.", score)
    p_value, significant = case.strict_test(experiment, score)
    if not significant:
        text = f"{start}, which may be chance (p = {p_value:.2g})."
        return Outcome("passed", text, score, p_value)
    text = f"{start} (p = {p_value:.2g}): muscle, as of the jaw or the neck, may explain the score."
    if is_blocked(experiment.y):
        text += " The labels come in blocks, so slow drift may explain it too."
    return Outcome("flagged", text, score, p_value)


def hand_sides(case: Case, hands: np.ndarray) -> Outcome:
    """Flag labels for which power falls over the hand area on the moving hand's own side."""
    skipped = "The hands check was not run: it needs"
    if not (hands != "").any():
        text = f"{skipped} classes named left_hand and right_hand, or class_names that say so."
        return Outcome("not run", text)
    index = None
    if case.epochs is not None and (eeg := _good_eeg(case.epochs)):
        index = laterality(as_trials(case.epochs, picks=eeg))
    if index is None:
        text = f"{skipped} Epochs with good EEG near C3 and C4, for 0.5 s or more after the cue."
        return Outcome("not run", text)
    score, p_value = side_test(index, hands, case.experiment.units())
    start = "Mu and beta power over the hand areas"
    if p_value <= _STRICT:
        text = (
            f"{start} falls on the wrong side (ROC-AUC {score:.2f}, p = {p_value:.2g}): the left "
            "and right hand labels look swapped, or the left and right channels are. A few "
            "people do show this with true labels, so compare with other subjects."
        )
        if is_blocked(case.experiment.y):
            text += " The labels come in blocks, so a drift could also do this."
        return Outcome("flagged", text, score, p_value)
    side = "the expected side" if p_value >= 0.95 else "neither side clearly"
    return Outcome("passed", f"{start} falls on {side} (ROC-AUC {score:.2f}).", score, p_value)
