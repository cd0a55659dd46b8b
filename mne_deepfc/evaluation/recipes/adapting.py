"""Fit a recipe's experiments to a run: its size, its subjects, and perhaps the user's data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from moabb.datasets.base import BaseDataset

from ...datasets import OwnDataset, SimulatedDataset
from ...datasets.continuous import ContinuousDataset
from ...datasets.resting import has_resting_state
from ...registry import Experiment, Recipe
from ..classes import as_classes
from ..datasets import DatasetLike, as_datasets, select_subjects
from ..identity import describe_dataset
from ..paradigms import with_paradigm
from ..skill.rest import RESTING_RECORDINGS

Subject = int | str

_TWO_CLASS_METRICS = ("roc_auc", "f1", "precision", "recall", "average_precision")


@dataclass(frozen=True)
class Planned:
    """An ``experiment`` as it will run, on these ``subjects`` of ``dataset``.

    Attributes
    ----------
    source : BaseDataset
        The dataset that the recipe names.
    n_published : int
        The subjects behind the published figures.
    changes : list of str
        How the run differs from the recipe.
    """

    experiment: Experiment
    dataset: BaseDataset
    subjects: list[Subject]
    source: BaseDataset
    n_published: int
    changes: list[str] = field(default_factory=list)

    @property
    def simulated(self) -> bool:
        """Whether the data is computed, and not recorded."""
        return isinstance(self.dataset, SimulatedDataset)

    @property
    def on_papers_data(self) -> bool:
        """Whether the recordings are those behind the published figures."""
        return _is_form_of(self.source, self.dataset) and not self.simulated


@dataclass(frozen=True)
class Plan:
    """The ``experiments`` of a ``recipe`` that will run, and why others are ``left_out``."""

    recipe: Recipe
    quick: bool
    experiments: list[Planned]
    left_out: dict[str, str]


class _Unsuited(ValueError):
    """An experiment cannot run on these data, while the recipe's others may."""


def _is_form_of(source: BaseDataset, given: BaseDataset) -> bool:
    """Tell whether two datasets hold the same recordings, as Cho2017 and Cho2017Runs do."""
    if isinstance(given, OwnDataset) and not isinstance(source, OwnDataset):  # it has any name
        return False
    return source.code == given.code


def _dataset_for(source: BaseDataset, given: BaseDataset | None) -> BaseDataset:
    """Return the recipe's own dataset, unless other data or other options were given.

    A bare name, as in ``--dataset Cho2017``, selects a dataset and keeps the recipe's options.
    """
    if given is None:
        return source
    if isinstance(given, OwnDataset | SimulatedDataset) or not isinstance(source, type(given)):
        return given
    return source if describe_dataset(given) == describe_dataset(type(given)()) else given


def _subjects(
    planned: Planned, papers: Experiment, given: BaseDataset | None, wanted: Any, quick: bool
) -> list[Subject]:
    """Return those asked for, without any that the paper leaves out; quick takes the first."""
    experiment, dataset = planned.experiment, planned.dataset
    if wanted is not None:
        chosen = select_subjects(dataset, wanted)
    else:
        chosen = select_subjects(dataset if given is None else given, None)
    if planned.on_papers_data and papers.subjects is not None:
        excluded = [subject for subject in chosen if subject not in papers.subjects]
        chosen = [subject for subject in chosen if subject in papers.subjects]
        if not chosen:
            raise _Unsuited(f"The paper leaves out the subjects {excluded}. Choose others.")
        if excluded and wanted is not None:
            planned.changes.append(f"The subjects {excluded} are left out, as in the paper.")
    if quick and wanted is None and experiment.subjects is not None:
        return chosen[: len(experiment.subjects)]
    return chosen


def _with_own_classes(planned: Planned) -> Experiment:
    """Take the dataset's own classes if it lacks the recipe's, and the metrics that suit them."""
    experiment, classes = planned.experiment, as_classes(planned.experiment.classes)
    if classes is None or set(classes.events) <= set(planned.dataset.event_id):
        return experiment
    dataset, paradigm = with_paradigm(planned.dataset, None)
    own = list(paradigm.used_events(dataset))
    planned.changes.append(f"The data lacks the recipe's events, so the classes are {own}.")
    metrics = list(experiment.metrics)
    if len(own) > 2 and (unsuited := [m for m in metrics if m in _TWO_CLASS_METRICS]):
        planned.changes.append(f"The metrics {unsuited} need two classes, and are left out.")
        metrics = [metric for metric in metrics if metric not in unsuited] or ["accuracy"]
    return replace(experiment, classes=own, metrics=metrics)


def _without_papers_options(planned: Planned) -> Experiment:
    """Leave out the options that only the paper's dataset can serve."""
    options = dict(planned.experiment.options)
    if "subject_params" in options and not planned.on_papers_data:
        del options["subject_params"]
        planned.changes.append(
            "The settings for each subject belong to the paper's people, so all get the preset's."
        )
    rest = options.get("rest")
    wants_recording = isinstance(rest, str) and rest in RESTING_RECORDINGS
    if wants_recording and not has_resting_state(planned.dataset):
        del options["rest"]
        planned.changes.append(
            "The data has no resting recording, so rest is its rest event, or else the time before "
            "each cue."
        )
    return replace(planned.experiment, options=options)


def _with_possible_splits(planned: Planned) -> Experiment:
    """Adapt the splits to few sessions or subjects."""
    experiment, n_subjects = planned.experiment, len(planned.subjects)
    if experiment.evaluation == "cross-session" and planned.dataset.n_sessions < 2:
        if experiment.one_session is None:
            raise _Unsuited("It needs two sessions of each subject.")
        planned.changes.append("The data has one session, which is split in place of two.")
        experiment = experiment.changed(experiment.one_session)
    if n_subjects < 2 and (
        experiment.evaluation == "cross-subject" or experiment.classes == "subject"
    ):
        raise _Unsuited("It needs two or more subjects.")
    n_splits = experiment.options.get("n_splits") or 0
    if experiment.evaluation == "cross-subject" and n_splits > n_subjects:
        planned.changes.append(f"There are {n_subjects} subjects, and so as many folds.")
        experiment = experiment.changed({"options": {"n_splits": n_subjects}})
    return experiment


def _note_window(planned: Planned) -> None:
    """Say if the recipe cuts a user's continuous recordings outside the task that was stated."""
    window, (start, end) = planned.experiment.window, planned.dataset.interval
    is_continuous = isinstance(planned.dataset, ContinuousDataset)
    if is_continuous and window is not None and (window[0] < start or window[1] > end):
        planned.changes.append(
            f"The trials are cut from {window[0]:g} to {window[1]:g} s as in the paper, beyond "
            f"your interval of {start:g} to {end:g} s."
        )


def _plan_one(papers: Experiment, given: BaseDataset | None, wanted: Any, quick: bool) -> Planned:
    experiment = papers.changed(papers.quick) if quick and papers.quick is not None else papers
    (source,) = as_datasets(experiment.dataset)
    n_published = len(source.subject_list if papers.subjects is None else papers.subjects)
    planned = Planned(experiment, _dataset_for(source, given), [], source, n_published)
    planned = replace(planned, subjects=_subjects(planned, papers, given, wanted, quick))
    if planned.on_papers_data and planned.dataset is not source:
        planned.changes.append(f"The dataset has your options, and not {experiment.dataset}.")
    for adapt in (_with_own_classes, _without_papers_options, _with_possible_splits):
        planned = replace(planned, experiment=adapt(planned))
    _note_window(planned)
    return planned


def _protocol(planned: Planned) -> list[Any]:
    """Return what decides an experiment's scores, once the dataset is given."""
    names = "methods classes window band resample evaluation metrics options prepare best_session"
    return [planned.dataset.code, *(getattr(planned.experiment, name) for name in names.split())]


def _one_dataset(dataset: DatasetLike | None) -> BaseDataset | None:
    if dataset is None:
        return None
    found = as_datasets(dataset)
    if len(found) > 1:
        raise ValueError(f"A recipe runs on one dataset, not {len(found)}. Run it for each.")
    return found[0]


def _candidates(recipe: Recipe, given: BaseDataset | None, quick: bool) -> dict[str, str | None]:
    """Say of each experiment why it is not asked for; None if it is."""
    reasons: dict[str, str | None] = dict.fromkeys(e.name for e in recipe.experiments)
    if quick:
        if all(experiment.quick is None for experiment in recipe.experiments):
            raise ValueError(f"The recipe {recipe.name} has no quick version. Leave quick out.")
        for experiment in recipe.experiments:
            if experiment.quick is None:
                reasons[experiment.name] = "It is not in the quick version."
    if given is not None:
        others = [
            e for e in recipe.experiments if not _is_form_of(as_datasets(e.dataset)[0], given)
        ]
        if len(others) < len(recipe.experiments):  # one of the paper's datasets was chosen
            reasons |= {experiment.name: "It is on another dataset." for experiment in others}
    return reasons


def make_plan(
    recipe: Recipe,
    dataset: DatasetLike | None,
    subjects: Subject | Iterable[Subject] | None,
    quick: bool,
    names: str | Iterable[str] | None = None,
) -> Plan:
    """Decide what will run, without reading any recording of a MOABB dataset."""
    given = _one_dataset(dataset)
    if isinstance(subjects, Iterable) and not isinstance(subjects, str | Mapping):
        subjects = list(subjects)
    reasons = _candidates(recipe, given, quick)
    if names is not None:
        wanted = [names] if isinstance(names, str) else list(names)
        if unknown := [name for name in wanted if name not in reasons]:
            raise ValueError(f"{recipe.name} has no experiment {unknown}. Use {list(reasons)}.")
        reasons |= {name: "It was not asked for." for name in reasons if name not in wanted}
    experiments: list[Planned] = []
    for experiment in recipe.experiments:
        if reasons[experiment.name] is not None:
            continue
        try:
            planned = _plan_one(experiment, given, subjects, quick)
        except _Unsuited as error:
            reasons[experiment.name] = str(error)
            continue
        same = [other for other in experiments if _protocol(other) == _protocol(planned)]
        if same:
            reasons[experiment.name] = f"On this data it equals {same[0].experiment.name!r}."
        else:
            experiments.append(planned)
    left_out = {name: reason for name, reason in reasons.items() if reason is not None}
    if not experiments:
        causes = " ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise ValueError(f"No experiment of {recipe.name} can run. {causes}")
    return Plan(recipe, quick, experiments, left_out)
