"""Cut a benchmark into units, refusing at once what cannot work."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from moabb.datasets import Cho2017
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut

from ...datasets.cho2017 import Cho2017Runs
from ...datasets.own import OwnDataset
from ...trials import GROUPS
from ...utils import ArgumentWarning, warn
from .._moabb.scoring import EVALUATIONS, POOLING, Design
from .._moabb.subject_trials import Request, Subject
from ..dataset_facts import response_kind
from ..datasets import content_of, narrow, select_subjects, without_unused_runs
from ..identity import describe, describe_dataset, describe_source, digest
from ..paradigms import ParadigmLike, default_methods, with_paradigm
from ..pipelines import Method, as_methods, check_whole, extra_channels
from ..records import REVISION
from ..splits import SplitterLike, as_splitter
from .audit_unit import AuditUnit
from .score_unit import ScoreUnit
from .skill_unit import SkillUnit
from .subject_settings import SubjectSettings
from .units import Options, Unit

KINDS: tuple[type[Unit], ...] = (ScoreUnit, SkillUnit, AuditUnit)


def evaluation_name(evaluation: str | type) -> str:
    """Return "within-session" for that, for "WithinSession" or for MOABB's class."""
    names = [*EVALUATIONS, *POOLING, "skill"]
    plain = str(getattr(evaluation, "__name__", evaluation)).lower().removesuffix("evaluation")
    for name in names:
        if name.replace("-", "") == plain.replace("-", "").replace("_", ""):
            return name
    raise ValueError(f"evaluation must be one of {names}, not {evaluation!r}.")


def _listed(values: object) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]  # type: ignore[call-overload]


def as_design(
    evaluation: str | type,
    random_state: int,
    n_splits: int | None,
    learning_curve: Iterable[int] | int | None,
    calibration_size: Iterable[float] | float | None,
    calibration_labeled: bool,
    cv: SplitterLike | None = None,
    fold_models: int | None = None,
) -> Design:
    """Check the arguments of :func:`~mne_deepfc.benchmark` that say how trials are split."""
    name, sizes, shares = evaluation_name(evaluation), None, None
    check_whole("n_splits", n_splits, 2)
    if n_splits is not None and name in ("cross-session", "skill"):
        raise ValueError(f"The evaluation {name!r} sets its own folds. Leave n_splits out.")
    if learning_curve is not None:
        given = _listed(learning_curve)
        if not given or not all(isinstance(size, Integral) and int(size) > 0 for size in given):
            raise ValueError(
                f"learning_curve takes numbers of trials per class, as in [5, 10, 20], not {given}."
            )
        if name != "within-session":
            raise ValueError("learning_curve is for the evaluation 'within-session'.")
        sizes = tuple(sorted(set(map(int, given))))
    if calibration_size is not None:
        given, most = _listed(calibration_size), 0.5 if calibration_labeled else np.nextafter(1, 0)
        if not given or not all(isinstance(s, Real) and 0 <= float(s) <= most for s in given):
            raise ValueError(
                "calibration_size takes shares of a session, from 0 to 0.5 with labels and below 1 "
                f"without, as in [0, 0.1, 0.3], not {given}."
            )
        if name != "cross-subject" or n_splits is not None:
            raise ValueError(
                "calibration_size adapts a model to one new subject. Use it with the evaluation "
                "'cross-subject', and without n_splits."
            )
        shares = tuple(sorted(set(map(float, given))))
    design = Design(name, random_state, n_splits and int(n_splits), sizes, shares)
    design = _with_splitter(design, cv, fold_models)
    if design.cv is None and n_splits is None and name in ("within-session", *POOLING):
        design = replace(design, n_splits=5)
    return replace(design, calibration_labeled=bool(calibration_labeled))


def _with_splitter(design: Design, cv: SplitterLike | None, fold_models: int | None) -> Design:
    check_whole("fold_models", fold_models, 2)
    if cv is None and fold_models is None:
        return design
    if design.evaluation == "skill":
        raise ValueError(
            "The evaluation 'skill' leaves one subject out at a time. Leave out cv and fold_models."
        )
    if design.by_size() or (cv is not None and design.n_splits):
        given = "fold_models" if cv is None else "cv"
        raise ValueError(
            f"{given} sets its own folds, so it takes no learning_curve or calibration_size, and "
            "cv takes no n_splits. Leave one out."
        )
    if cv is None and design.evaluation in ("cross-session", "cross-subject"):  # as MOABB splits
        cv = GroupKFold(design.n_splits) if design.n_splits else LeaveOneGroupOut()
    splitter = None if cv is None else as_splitter(cv, design.random_state)
    return replace(design, cv=splitter, fold_models=fold_models and int(fold_models))


def as_channels(channels: str | Iterable[str] | None) -> str | tuple[str, ...] | None:
    """Return None for all, the name of a group, or names or types."""
    names = [] if channels is None else _listed(channels)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"channels must be 'sensorimotor', 'frontal', types or names, not {channels!r}."
        )
    if names in ([], ["all"]):
        return None
    return names[0] if len(names) == 1 and names[0] in GROUPS else tuple(dict.fromkeys(names))


def _default_methods(dataset: BaseDataset, options: Options, tune: int | None) -> list[Method]:
    names = ("dnr",) if options.design.evaluation == "skill" else default_methods(dataset)
    return as_methods(names, tune, random_state=options.design.random_state)


def _warn_of_mismatch(methods: list[Method], dataset: BaseDataset) -> None:
    kind, usual = response_kind(dataset), default_methods(dataset)
    for method in methods:
        suited = method.paradigms
        if suited is None or kind in suited or method.name in usual or method.is_regressor:
            continue
        remedy = f" Methods for it: {', '.join(usual)}."
        if isinstance(dataset, OwnDataset):
            remedy += " If it is of another kind, name its paradigm, such as P300 or SSVEP."
        warn(
            f"{method.name} is made for the paradigm {' or '.join(suited)}, and {dataset.code} is "
            f"{kind}, so it may score near chance.{remedy}",
            ArgumentWarning,
        )


def _describe_method(method: Method, request: Request) -> dict[str, Any]:
    spec, own = method.spec, asdict(request)
    del own["classes"]  # they are the same for all methods
    return {
        "name": method.name,
        "plugin": spec and f"{spec.package} {spec.version}",
        **(describe_source(spec) if spec else {}),
        "estimator": describe(method.estimator),
        "input": describe({**own, "channels": None, "epochs": method.takes_epochs}),
    }


def _setting(
    dataset: BaseDataset,
    paradigm: BaseParadigm,
    channels: str | tuple[str, ...] | None,
    subjects: list[Subject],
    options: Options,
) -> dict[str, Any]:
    """Describe what the scores of all methods on a dataset have in common."""
    design = options.design
    together = design.across_subjects or design.evaluation == "skill"
    optional = {
        "learning_curve": design.learning_curve,
        "calibration_size": design.calibration_size,
        "calibration_labeled": design.calibration_size and design.calibration_labeled,
        "rest": options.rest,
        "cv": design.cv,
        "fold_models": design.fold_models,
        "classes": options.classes and asdict(options.classes),
    }
    return {
        "revision": REVISION,
        **{name: describe(value) for name, value in optional.items() if value is not None},
        "dataset": describe_dataset(dataset),
        "paradigm": describe(paradigm),
        "scoring": describe(paradigm.scoring),
        "channels": describe(channels),
        "evaluation": design.evaluation,
        "n_splits": design.n_splits,
        "random_state": design.random_state,
        "cohort": describe(subjects) if together else None,
    }


def _in_recording_order(dataset: BaseDataset, design: Design) -> BaseDataset:
    """Serve Cho2017 by runs where the splits follow the trials' order; MOABB sorts it by class."""
    shuffled = design.cv is None or getattr(design.cv, "random_state", None) is not None
    if type(dataset) is Cho2017 and (design.calibration_size or not shuffled):
        return Cho2017Runs.like(dataset)
    return dataset


def plan(
    methods: list[Method] | None,
    dataset: BaseDataset,
    given: ParadigmLike | None,
    chosen: Subject | Iterable[Subject] | None,
    options: Options,
    tune: int | None = None,
    settings: SubjectSettings | None = None,
) -> Iterator[Unit]:
    """Yield the units of one dataset, those that read the same subjects in a row.

    ``methods`` None takes those of the dataset's kind, tuned as ``tune`` says.
    """
    dataset = _in_recording_order(dataset, options.design)
    dataset, paradigm = with_paradigm(dataset, given, options.classes, options.scorers)
    subjects, settings = select_subjects(dataset, chosen), settings or SubjectSettings({})
    methods = methods or _default_methods(dataset, options, tune)
    kinds = [kind for kind in KINDS if kind.wanted(options)]
    for kind in kinds:
        kind.check(methods, dataset, subjects, options)
    settings.check(methods, subjects, options.design)
    _warn_of_mismatch(methods, dataset)
    dataset, channels = without_unused_runs(dataset, paradigm), options.channels
    if paradigm.channels is not None:
        if channels is not None:
            raise ValueError("Channels are chosen twice. Leave out channels, or the paradigm's.")
        if not paradigm.interpolate_missing_channels:  # so that a method can add its EMG
            channels, paradigm.channels = tuple(paradigm.channels), None
    setting = _setting(dataset, paradigm, channels, subjects, options)
    extras = [extra_channels(method.estimator, method.spec) for method in methods]
    by_paradigm = paradigm.channels is not None
    requests = [
        Request(channels, tuple(types), tuple(emg), by_paradigm, options.classes)
        for types, emg in extras
    ]
    descriptions = list(map(_describe_method, methods, requests))
    contents = {subject: describe(content_of(dataset, subject)) for subject in subjects}
    contents = {s: digest(content) for s, content in contents.items() if content is not None}
    for kind in kinds:
        for i, (label, read, held_out) in enumerate(kind.portions(subjects, options)):
            data = digest([contents[subject] for subject in read]) if contents else None
            shared = {"kind": kind.kind, "setting": setting, "subject": label, "data": data}
            shared |= kind.own_identity(options)
            source = digest([options.run, setting, describe(read), data])
            part, figures = narrow(dataset, read), options.stored and i == 0
            for method, request, described in zip(methods, requests, descriptions, strict=True):
                identity = {**shared, "method": described | settings.described(method)}
                own = settings.applied(method, read[0])
                yield kind(
                    identity, source, own, part, paradigm, request, held_out, options, figures
                )
