"""MOABB datasets, from names or from the caller's objects, which stay unchanged."""

import copy
import difflib
import inspect
import os
import string
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import mne
import moabb.datasets
from moabb.datasets.base import BaseDataset, LocalBIDSDataset
from moabb.paradigms.base import BaseParadigm

from .. import datasets as own
from ..datasets.own import EpochsDataset, OwnDataset
from ..recordings.sidecars import checksums
from .metrics import OWN_METRICS, as_scorers
from .options import parse_call

#: A MOABB dataset, its class or the name of that, or Epochs, perhaps by subject.
DatasetLike: TypeAlias = str | BaseDataset | type[BaseDataset] | mne.BaseEpochs | Mapping[Any, Any]
Instance = TypeVar("Instance")


def _plain(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def instance_of(
    item: object, base: type[Instance], what: str, modules: list[ModuleType]
) -> Instance:
    """Return an instance of ``base`` from one, from its class, or from ``"Class:option=value"``."""
    if isinstance(item, base):
        return item
    arguments: dict[str, Any] = {}
    if isinstance(item, str):
        name, arguments = parse_call(item)
        homes = {n: module for module in modules for n in dir(module) if n[0].isupper()}
        matches = [getattr(homes[n], n) for n in homes if _plain(n) == _plain(name)]
        if not matches:
            near = difflib.get_close_matches(name, homes)
            hint = f"Did you mean {' or '.join(near)}? " if near else ""
            places = " or ".join(dict.fromkeys(m.__name__.removesuffix(".base") for m in modules))
            raise ValueError(f"There is no {what} {name!r}. {hint}Name a class of {places}.")
        item = matches[0]
    if not (isinstance(item, type) and issubclass(item, base)):
        raise TypeError(
            f"A {what} is a MOABB {what} or the name of its class, not {item!r}."
            + (" Wrap your own data in EpochsDataset or BIDSDataset." if what == "dataset" else "")
        )
    parameters = inspect.signature(item.__init__).parameters
    if "n_classes" in parameters and isinstance(arguments.get("events"), list | tuple):
        arguments.setdefault("n_classes", len(arguments["events"]))  # MOABB fails without it
    scorer = arguments.get("scorer")
    if any(name in OWN_METRICS for name in (scorer if isinstance(scorer, list) else [str(scorer)])):
        arguments["scorer"] = as_scorers(arguments["scorer"])  # MOABB knows only scikit-learn's
    try:
        return item(**arguments)
    except TypeError as error:
        options = ", ".join(parameters).removeprefix("self, ")
        raise TypeError(f"Cannot build {item.__name__}: {error}. It takes {options}.") from error


def _is_path(text: str) -> bool:
    """Tell a path from the name of a class, whose options may hold paths too."""
    return "=" not in text and ("/" in text or "\\" in text)


def as_datasets(datasets: DatasetLike | Iterable[DatasetLike]) -> list[BaseDataset]:
    """Return MOABB datasets from one or a list of names, classes or objects, or from Epochs."""
    if isinstance(datasets, str | Mapping | mne.BaseEpochs) or not isinstance(datasets, Iterable):
        datasets = [datasets]
    items = list(datasets)
    if not items:
        raise ValueError("No dataset was given. Name one, such as 'SimulatedMotorImagery'.")
    for item in items:
        if isinstance(item, os.PathLike) or (isinstance(item, str) and _is_path(item)):
            raise ValueError(
                f"{item} is a path, not a dataset. Read a folder with RecordingsDataset, "
                "BIDSDataset or EpochsDataset, or with --recordings, --bids or --epochs."
            )
    if len(items) > 1 and all(isinstance(item, mne.BaseEpochs) for item in items):
        items = [dict(enumerate(items, 1))]
    return [
        EpochsDataset(item)
        if isinstance(item, Mapping | mne.BaseEpochs)
        else instance_of(item, BaseDataset, "dataset", [moabb.datasets, moabb.datasets.base, own])
        for item in items
    ]


def select_subjects(
    dataset: BaseDataset, subjects: int | str | Iterable[int | str] | None
) -> list[int | str]:
    """Return the dataset's own ids for ``subjects``; 1 finds "01" or "S001". None takes all."""
    known = list(dataset.subject_list)
    if subjects is None:
        return known
    wanted = (
        [subjects]
        if isinstance(subjects, str) or not isinstance(subjects, Iterable)
        else list(subjects)
    )
    if not wanted:
        raise ValueError("subjects is empty. Name one or more, or None for all.")
    ids = _by_number(known) | {str(s).lstrip("0"): s for s in known} | {str(s): s for s in known}
    found = [ids.get(str(s), ids.get(str(s).lstrip("0"))) for s in wanted]
    if missing := [s for s, match in zip(wanted, found, strict=True) if match is None]:
        raise ValueError(
            f"{dataset.code} has no subjects {_brief(missing)}. Choose among {_brief(known)}."
        )
    return [subject for subject in known if subject in found]


def _by_number(known: list[int | str]) -> dict[str, int | str]:
    """Return ids such as "S001" by their number, unless two of them have the same."""
    numbers = [str(subject).lstrip(string.ascii_letters).lstrip("0") for subject in known]
    if len(set(numbers)) < len(known):
        return {}
    return {n: subject for n, subject in zip(numbers, known, strict=True) if n.isdigit()}


def _brief(items: list[int | str]) -> str:
    return ", ".join(map(str, items if len(items) < 9 else [*items[:3], "…", items[-1]]))


def narrow(dataset: BaseDataset, subjects: list[int | str]) -> BaseDataset:
    """Return a shallow copy of ``dataset`` that has only ``subjects``."""
    if isinstance(dataset, OwnDataset):
        return dataset.only(subjects)
    part = copy.copy(dataset)
    part.subject_list = list(subjects)
    return part


def content_of(dataset: BaseDataset, subject: int | str) -> object:
    """Return what changes with a subject's data, if the user holds it; else None."""
    if isinstance(dataset, OwnDataset):
        return dataset.content(subject)
    if isinstance(dataset, LocalBIDSDataset):
        return checksums(dataset.data_path(subject))
    return None


def without_unused_runs(dataset: BaseDataset, paradigm: BaseParadigm) -> BaseDataset:
    """Spare PhysionetMI the runs that hold none of the paradigm's classes."""
    if not isinstance(dataset, moabb.datasets.PhysionetMI):
        return dataset
    dataset, events = copy.copy(dataset), set(paradigm.used_events(dataset))
    if events <= {"left_hand", "right_hand"}:
        dataset.feet_runs = []
    elif events <= {"hands", "feet"}:
        dataset.hand_runs = []
    if not dataset.hand_runs + dataset.feet_runs:
        raise ValueError("This PhysionetMI has no runs. Set imagined=True or executed=True.")
    return dataset
