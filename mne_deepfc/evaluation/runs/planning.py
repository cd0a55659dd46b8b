"""Cut a benchmark into units, refusing at once what cannot work."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from ...datasets.own import OwnDataset
from ...trials import GROUPS
from ..datasets import narrow, paradigm_for, select_subjects, without_unused_runs
from ..identity import describe, describe_dataset, describe_source, digest
from ..moabb_scoring import EVALUATIONS
from ..pipelines import Method, extra_channels
from ..skill.scores import check_cohort_size
from ..subject_trials import Request
from .units import Unit


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`~mne_deepfc.benchmark` that every unit shares."""

    run: str
    evaluation: str
    random_state: int
    n_splits: int | None
    channels: Any
    n_permutations: int | None
    data_dir: str | None
    with_figures: bool


def evaluation_name(evaluation: Any) -> str:
    """Return "within-session" for that, for "WithinSession" or for MOABB's class."""
    names = [*EVALUATIONS, "skill"]
    plain = str(getattr(evaluation, "__name__", evaluation)).lower().removesuffix("evaluation")
    for name in names:
        if name.replace("-", "") == plain.replace("-", "").replace("_", ""):
            return name
    raise ValueError(f"evaluation must be one of {names}, not {evaluation!r}.")


def _check_task(method: Method, evaluation: str) -> None:
    regressor = method.is_regressor
    if regressor and evaluation != "skill":
        raise ValueError(f"{method.name} predicts one value a subject. Use the evaluation 'skill'.")
    if evaluation == "skill" and not regressor:
        raise ValueError(
            f"The evaluation 'skill' needs a regressor such as dnr, which {method.name} is not."
        )


def _check_design(dataset: Any, subjects: list[Any], options: Options) -> None:
    name, n_splits = options.evaluation, options.n_splits
    if n_splits is not None and name not in ("within-session", "cross-subject"):
        raise ValueError(f"The evaluation {name!r} sets its own folds. Leave n_splits out.")
    if options.n_permutations and name == "skill":
        raise ValueError("The audit is for classifiers. The skill summary has its own p-value.")
    if name == "skill":
        check_cohort_size(len(subjects), dataset.code)
    if name == "cross-subject" and len(subjects) < (fewest := n_splits or 2):
        raise ValueError(
            f"The evaluation {name!r} needs at least {fewest} subjects, and {dataset.code} has "
            f"{len(subjects)} here. Select more subjects."
        )
    if name == "cross-session" and dataset.n_sessions < 2:
        raise ValueError(
            f"{dataset.code} has one session a subject, and cross-session needs two or more. "
            "Use within-session or cross-subject."
        )


def _channels(channels: Any) -> str | tuple[str, ...] | None:
    names = [channels] if isinstance(channels, str) else [] if channels is None else list(channels)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"channels must be 'sensorimotor', 'frontal' or names, not {channels!r}.")
    if names in ([], ["all"]):
        return None
    return names[0] if len(names) == 1 and names[0] in GROUPS else tuple(dict.fromkeys(names))


def _describe_method(method: Method, request: Request) -> dict[str, Any]:
    spec = method.spec
    return {
        "name": method.name,
        "plugin": spec and f"{spec.package} {spec.version}",
        **(describe_source(spec) if spec else {}),
        "estimator": describe(method.estimator),
        "input": describe({**asdict(request), "channels": None, "epochs": method.takes_epochs}),
    }


def _portions(subjects: list[Any], options: Options) -> Iterator[tuple[str, str, list[Any], Any]]:
    """Yield each unit's kind, its label, the subjects that it reads, and its fold."""
    if options.evaluation == "skill":
        yield "skill", "all", subjects, None
    elif options.evaluation == "cross-subject" and options.n_splits:
        yield from (("score", f"fold {i + 1}", subjects, i) for i in range(options.n_splits))
    elif options.evaluation == "cross-subject":
        yield from (("score", str(subject), subjects, subject) for subject in subjects)
    else:
        yield from (("score", str(subject), [subject], None) for subject in subjects)
    if options.n_permutations:
        yield from (("audit", str(subject), [subject], None) for subject in subjects)


def plan(
    methods: list[Method], dataset: Any, paradigm: Any, subjects: Any, options: Options
) -> Iterator[Unit]:
    """Yield the units of one dataset, those that read the same subjects in a row."""
    for method in methods:
        _check_task(method, options.evaluation)
    paradigm, subjects = paradigm_for(paradigm, dataset), select_subjects(dataset, subjects)
    _check_design(dataset, subjects, options)
    dataset, channels = without_unused_runs(dataset, paradigm), _channels(options.channels)
    if paradigm.channels is not None:
        if channels is not None:
            raise ValueError("Channels are chosen twice. Leave out channels, or the paradigm's.")
        if not paradigm.interpolate_missing_channels:  # so that a method can add its EMG
            channels, paradigm.channels = tuple(paradigm.channels), None
    pooled = options.evaluation in ("cross-subject", "skill")
    setting = {
        "dataset": describe_dataset(dataset),
        "paradigm": describe(paradigm),
        "scoring": describe(paradigm.scoring),
        "channels": describe(channels),
        "evaluation": options.evaluation,
        "n_splits": options.n_splits or (5 if options.evaluation == "within-session" else None),
        "random_state": options.random_state,
        "cohort": describe(subjects) if pooled else None,
    }
    contents = {s: dataset.content(s) for s in subjects} if isinstance(dataset, OwnDataset) else {}
    requests = [
        Request(channels, *map(tuple, extra_channels(method.estimator, method.spec)))
        for method in methods
    ]
    descriptions = list(map(_describe_method, methods, requests))
    contents = {subject: digest(describe(content)) for subject, content in contents.items()}
    for i, (kind, label, read, held_out) in enumerate(_portions(subjects, options)):
        data = digest([contents[subject] for subject in read]) if contents else None
        shared: dict[str, Any] = {"kind": kind, "setting": setting, "subject": label, "data": data}
        if kind == "audit":
            shared["n_permutations"] = options.n_permutations
        source, part = digest([options.run, setting, describe(read), data]), narrow(dataset, read)
        for method, request, description in zip(methods, requests, descriptions, strict=True):
            identity, figures = {**shared, "method": description}, options.with_figures and i == 0
            yield Unit(
                identity,
                source,
                method,
                part,
                paradigm,
                request,
                held_out,
                options.data_dir,
                figures,
            )
