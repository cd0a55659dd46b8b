"""One subject's rest and skill, from a MOABB dataset."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from moabb.evaluations.splitters import WithinSessionSplitter
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import check_scoring

from ...estimators import SubjectRegressor
from ...trials import (
    DATA_TYPES,
    Channels,
    Layout,
    Trials,
    as_trials,
    limbs_of,
    shared_samples,
    stratified_folds,
)
from ...trials.subjects import Subjects, as_subjects, scores_of
from ...utils import DataWarning, warn
from ..dataset_facts import cue_time
from ..pipelines import with_unset

if TYPE_CHECKING:
    from moabb.datasets.base import BaseDataset
    from moabb.paradigms.base import BaseParadigm

    from .types import OwnRest, Rest, Skill, Subject

#: A benchmark's names for a dataset's separate resting recordings, and the state of the eyes.
RESTING_RECORDINGS = {"eyes-open": "open", "eyes-closed": "closed"}
_PRE_CUE = 1.5  # seconds


def _rest_events(dataset: BaseDataset) -> list[str]:
    """Return the dataset's events whose names say that there is no task."""
    return [name for name in dataset.event_id if limbs_of(name).rest]


def _advice(start: float, stop: float) -> str:
    return f"rest=({start:g}, {stop:g}), or --rest={start:g},{stop:g} on the command line"


def task_span(dataset: BaseDataset, paradigm: BaseParadigm) -> tuple[float, float]:
    """Return the seconds after an event that are task, for the dataset or for the paradigm."""
    start, stop = dataset.interval
    return start + min(paradigm.tmin, 0), max(stop, start + (paradigm.tmax or 0))


def plan_rest(
    dataset: BaseDataset, paradigm: BaseParadigm, rest: Rest
) -> tuple[list[str], float, float]:
    """Return the events that rest is cut around, and its start and end in seconds after them."""
    cues, task = list(paradigm.used_events(dataset)), task_span(dataset, paradigm)
    end = min(task[0], cue_time(dataset))
    if rest is None:
        named = [name for name in _rest_events(dataset) if name not in cues]
        rest = named[0] if named else (end - _PRE_CUE, end)
    if isinstance(rest, str):
        if rest not in dataset.event_id or rest in cues:
            raise ValueError(
                f"rest={rest!r} must be one of the events of {dataset.code}, "
                f"{list(dataset.event_id)}, and none of the paradigm's classes, {cues}. Or give a "
                f"pre-cue interval, such as {_advice(end - _PRE_CUE, end)}."
            )
        return [rest], *dataset.interval  # type: ignore[return-value]
    try:
        start, stop = map(float, rest)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        start = stop = np.nan
    if not -np.inf < start < stop:
        raise ValueError(
            "rest must be an event name, (start, end) in seconds with start < end, or a mapping or "
            f"a function from subject to recording, not {rest!r}."
        )
    if stop > task[0]:
        raise ValueError(
            f"rest=({start:g}, {stop:g}) would overlap the task, which starts {task[0]:g} s after "
            f"the event in {dataset.code}. End it at {task[0]:g} s or earlier."
        )
    return cues, start, stop


def _rest_of_run(
    raw: mne.io.BaseRaw,
    dataset: BaseDataset,
    paradigm: BaseParadigm,
    plan: tuple[list[str], float, float],
) -> tuple[mne.Epochs | None, int]:
    """Return a run's rest as Epochs or None, and how many windows were lost to a task."""
    anchors, start, stop = plan
    sfreq, names = raw.info["sfreq"], np.array(list(raw.annotations.description), dtype=str)
    # MOABB's annotations start with the dataset's interval, not with the event.
    marks = np.round(raw.annotations.onset * sfreq).astype(int) - int(dataset.interval[0] * sfreq)
    firsts = np.unique(marks[np.isin(names, anchors)]) + int(np.floor(start * sfreq + 1e-6))
    length = int((stop - start) * sfreq + 1e-6)
    idle = _rest_events(dataset)
    cues = list(paradigm.used_events(dataset))
    tasks = [name for name in dataset.event_id if name in cues or name not in idle + anchors]
    begins, ends = (
        marks[np.isin(names, tasks)] + round(edge * sfreq) for edge in task_span(dataset, paradigm)
    )
    clash = ((firsts[:, None] < ends) & (firsts[:, None] + length > begins)).any(axis=1)
    if clash.all():
        return None, int(clash.sum())
    events = np.column_stack([firsts, 0 * firsts, 0 * firsts + 1])[~clash]
    options = {"baseline": None, "preload": True, "proj": False, "verbose": "error"}
    epochs = mne.Epochs(raw, events, {"rest": 1}, 0, (length - 1) / sfreq, **options)
    return epochs if len(epochs) else None, int(clash.sum())


def _remedy(raws: list[mne.io.BaseRaw], dataset: BaseDataset, paradigm: BaseParadigm) -> str:
    """Name a pre-cue interval that these recordings do have."""
    end = min(task_span(dataset, paradigm)[0], cue_time(dataset))
    cues = list(paradigm.used_events(dataset))
    for length in (_PRE_CUE, 1.0, 0.75):  # DNR's wavelets need the last
        cut = [_rest_of_run(raw, dataset, paradigm, (cues, end - length, end)) for raw in raws]
        kept = sum(len(epochs) for epochs, _ in cut if epochs is not None)
        if kept and kept >= sum(lost for _, lost in cut):
            return f"Use {_advice(end - length, end)}."
    return (
        "The recordings hold too little time before the cues. In Python, give SkillEvaluation "
        "each subject's resting recording as rest={subject: raw}."
    )


def read_rest(
    dataset: BaseDataset,
    paradigm: BaseParadigm,
    subject: Subject,
    rest: Rest,
    by_run: bool,
    cache_config: dict[str, Any] | None,
) -> list[Trials]:
    """Return a subject's rest, all in one or run by run.

    It is cut from the unfiltered recording. The paradigm's filter would remove theta, and would
    smear the task into the samples before it. A window that touches any task is left out.
    """
    plan, cues = plan_rest(dataset, paradigm, rest), set(paradigm.used_events(dataset))
    sessions = dataset.get_data([subject], cache_config=cache_config)[subject]
    raws = [raw for runs in sessions.values() for raw in runs.values()]
    if by_run:
        raws = [raw for raw in raws if cues & set(raw.annotations.description)]
    cut = [_rest_of_run(raw, dataset, paradigm, plan) for raw in raws]
    found = [epochs for epochs, _ in cut if epochs is not None]
    lost = sum(count for _, count in cut)
    if lost > sum(map(len, found)):
        raise ValueError(
            f"{lost} windows of rest, from {plan[1]:g} to {plan[2]:g} s around {plan[0]}, overlap "
            f"a task, which is most of them. {_remedy(raws, dataset, paradigm)}"
        )
    if lost:
        warn("Windows of rest that overlap a task are left out.", DataWarning)
    if not found or (by_run and len(found) < len(raws)):
        raise ValueError(
            f"No rest was found around the events {plan[0]}{' in some run' * by_run}. "
            f"{_remedy(raws, dataset, paradigm)}"
        )
    picks = paradigm.channels or Channels.from_info(found[0].info).of_type(*DATA_TYPES)
    return [as_trials(part, picks=picks) for part in (found if by_run else [found])]


def own_rest(
    rest: OwnRest, subjects: list[Subject], subject: Subject, by_run: bool, **reading: Any
) -> list[Trials]:
    """Return a subject's rest from the user's mapping or function; ``reading`` has its options.

    With ``by_run``, a list holds one recording per run. In a mapping, a channel that is bad in any
    of ``subjects`` is left out of all.
    """
    if isinstance(rest, Mapping) and subject not in rest:
        raise ValueError("rest= has no recording of this subject. Add one.")
    given = rest(subject) if callable(rest) else rest[subject]
    runs = list(given) if by_run and isinstance(given, list | tuple) else [given]
    others = [rest[name] for name in subjects if name in rest] if isinstance(rest, Mapping) else []
    others = [item for x in others for item in (x if isinstance(x, list | tuple) else [x])]
    # Only the subject's own runs are read. The others are there for their bad channels.
    parts = [part for run in runs for part in as_subjects({subject: run}).parts]
    parts += [(other, None) for other in others]
    everyone = Subjects((subject,) * len(parts), True, tuple(parts))
    return list(islice(everyone.read(window=SubjectRegressor.window, **reading), len(runs)))


def at_rate(trials: Trials, like: Layout | None, sfreq: float | None) -> Trials:
    """Resample rest to the rate of the earlier subjects, ``like``, or else to ``sfreq`` Hz."""
    target = like.sfreq if like else sfreq or trials.sfreq
    if np.isclose(target, trials.sfreq):
        return trials
    n_out = round(trials.n_times * target / trials.sfreq)
    if like and like.n_times and abs(like.n_times - n_out) <= 1:  # equal but for rounding
        n_out = like.n_times
    data = mne.filter.resample(trials.data, n_out, trials.n_times, npad="auto", verbose="error")
    return replace(trials, data=data, sfreq=float(target))


def given_skill(skill: Skill, subjects: list[Subject], by_run: bool) -> dict[Any, list[float]]:
    """Return the user's scores of each of ``subjects``: one, or one per run. Others are ignored."""
    if isinstance(skill, pd.DataFrame) and by_run:
        skill = dict(zip(skill.index, skill.to_numpy(), strict=True))
    if isinstance(skill, Mapping | pd.Series):
        wanted = set(map(str, subjects))
        pairs = [(key, value) for key, value in skill.items() if str(key) in wanted]
        keys, values = [key for key, _ in pairs], [value for _, value in pairs]
    else:
        keys, values = None, skill  # type: ignore[assignment]
    try:
        columns = np.atleast_2d(np.array(values, dtype=float).T)
    except (TypeError, ValueError):
        columns = np.empty((0, 0))
    if not len(columns) or (len(columns) > 1 and not by_run):
        raise ValueError(
            "skill must be a method's name, a classifier, or one score per subject; with "
            "by_run=True, equally many scores for each subject."
        )
    runs = [scores_of(subjects, run if keys is None else pd.Series(run, keys)) for run in columns]
    return dict(zip(subjects, np.transpose(runs).tolist(), strict=True))


def _folds(
    X: mne.BaseEpochs | np.ndarray, y: np.ndarray, metadata: pd.DataFrame, n_splits: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield MOABB's within-session folds, or folds that keep overlapping trials together."""
    sessions = [np.flatnonzero(metadata["session"] == s) for s in metadata["session"].unique()]
    pairs = [shared_samples(X[rows], y[rows]) for rows in sessions]
    if not any(map(len, pairs)):
        yield from WithinSessionSplitter(n_splits, random_state=seed).split(y, metadata)
        return
    warn("Trials that share samples are kept in one fold to measure skill.", DataWarning)
    for rows, own in zip(sessions, pairs, strict=True):
        for train, test in stratified_folds(y[rows], own, n_splits, seed):
            yield rows[train], rows[test]


def measure_skill(
    dataset: BaseDataset,
    paradigm: BaseParadigm,
    subject: Subject,
    classifier: BaseEstimator,
    *,
    by_run: bool,
    n_splits: int,
    seed: int,
    **loading: Any,
) -> list[float]:
    """Return a subject's within-session score, averaged over sessions, or each run's own score.

    The folds and the scorer are those of MOABB's ``WithinSessionEvaluation``. ``loading`` goes to
    the paradigm's ``get_data``.
    """
    X, labels, metadata = paradigm.get_data(dataset, [subject], **loading)
    classes, y = np.unique(labels, return_inverse=True)
    classifier = with_unset(clone(classifier), class_names=dict(enumerate(map(str, classes))))
    parts = metadata.groupby(["session", "run"] if by_run else "session", sort=False).ngroup()
    if (fewest := np.bincount(parts * (y.max() + 1) + y).min()) < n_splits:
        raise ValueError(
            f"A {'run' if by_run else 'session'} has {fewest} trials of one class, too few to "
            f"measure skill in {n_splits} folds. Leave this subject out, or in Python give "
            "SkillEvaluation fewer n_splits or the scores as skill=."
        )
    scorer = check_scoring(classifier, paradigm.scoring)
    scores: dict[int, list[float]] = {}
    for train, test in _folds(X, y, metadata.assign(session=parts), n_splits, seed):
        score = scorer(clone(classifier).fit(X[train], y[train]), X[test], y[test])
        first = next(iter(score.values())) if isinstance(score, dict) else score
        scores.setdefault(parts[test[0]], []).append(first)
    means = [float(np.mean(scores[part])) for part in sorted(scores)]
    return means if by_run else [float(np.mean(means))]
