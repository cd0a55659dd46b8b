"""Datasets and paradigms, from names or from the caller's objects, which stay unchanged."""

import copy
import difflib
import inspect
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import mne
import moabb.datasets
import moabb.paradigms
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from .. import datasets as own
from ..datasets.own import EpochsDataset, OwnDataset
from .pipelines import parse_call

_DEFAULT_PARADIGMS = {
    "imagery": "MotorImagery",
    "p300": "P300",
    "ssvep": "SSVEP",
    "cvep": "CVEP",
    "rstate": "RestingStateToP300Adapter",
}


def _plain(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def _instance(item: Any, base: type, what: str, modules: list[Any]) -> Any:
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
            places = " or ".join(module.__name__ for module in modules)
            raise ValueError(f"There is no {what} {name!r}. {hint}Name a class of {places}.")
        item = matches[0]
    if not (isinstance(item, type) and issubclass(item, base)):
        raise TypeError(
            f"A {what} is a MOABB {what} or the name of its class, not {item!r}."
            + (" Wrap your own data in EpochsDataset or BIDSDataset." if what == "dataset" else "")
        )
    try:
        return item(**arguments)
    except TypeError as error:
        options = ", ".join(inspect.signature(item.__init__).parameters).removeprefix("self, ")
        raise TypeError(f"Cannot build {item.__name__}: {error}. It takes {options}.") from error


def as_datasets(datasets: Any) -> list[Any]:
    """Return MOABB datasets from one or a list of names, classes or objects, or from Epochs."""
    if isinstance(datasets, str | Mapping | mne.BaseEpochs) or not isinstance(datasets, Iterable):
        datasets = [datasets]
    items = list(datasets)
    if not items:
        raise ValueError("No dataset was given. Name one, such as 'SimulatedMotorImagery'.")
    if len(items) > 1 and all(isinstance(item, mne.BaseEpochs) for item in items):
        items = [dict(enumerate(items, 1))]
    return [
        EpochsDataset(item)
        if isinstance(item, Mapping | mne.BaseEpochs)
        else _instance(item, BaseDataset, "dataset", [moabb.datasets, own])
        for item in items
    ]


def paradigm_for(paradigm: Any, dataset: Any) -> Any:
    """Return a paradigm of this dataset's own, checked and prepared for it."""
    if paradigm is None and hasattr(dataset, "default_paradigm"):
        paradigm = dataset.default_paradigm()
    if paradigm is None:
        paradigm = _DEFAULT_PARADIGMS.get(dataset.paradigm, "MotorImagery")
        if paradigm == "MotorImagery":
            paradigm = moabb.paradigms.LeftRightImagery()
            if not paradigm.is_valid(dataset):
                events = list(dataset.event_id)
                paradigm = moabb.paradigms.MotorImagery(len(events), events=events)
    paradigm = copy.deepcopy(_instance(paradigm, BaseParadigm, "paradigm", [moabb.paradigms]))
    if not paradigm.is_valid(dataset):
        raise ValueError(
            f"{type(paradigm).__name__} does not suit {dataset.code}, a dataset of the kind "
            f"{dataset.paradigm!r} with the events {list(dataset.event_id)}. Choose another "
            "paradigm, or none for the dataset's default."
        )
    # Both may settle the paradigm's classes, and with them its scorer.
    paradigm.prepare_process(dataset)
    paradigm.used_events(dataset)
    if len(paradigm.filters) > 1:
        raise ValueError(
            "MOABB's evaluations use only the first band of a filter-bank paradigm. Use a "
            "paradigm with one wide band, and a method that splits it, such as kcs-fc."
        )
    return paradigm


def select_subjects(dataset: Any, subjects: Any) -> list[Any]:
    """Return the dataset's own ids for ``subjects``; 1 finds "01" too. None takes all."""
    known = list(dataset.subject_list)
    if subjects is None:
        return known
    wanted = [subjects] if isinstance(subjects, str | Integral) else list(subjects)
    if not wanted:
        raise ValueError("subjects is empty. Name one or more, or None for all.")
    ids = {str(s).lstrip("0"): s for s in known} | {str(s): s for s in known}
    found = [ids.get(str(s), ids.get(str(s).lstrip("0"))) for s in wanted]
    if missing := [s for s, match in zip(wanted, found, strict=True) if match is None]:
        raise ValueError(
            f"{dataset.code} has no subjects {_brief(missing)}. Choose among {_brief(known)}."
        )
    return [subject for subject in known if subject in found]


def _brief(items: list[Any]) -> str:
    return ", ".join(map(str, items if len(items) < 9 else [*items[:3], "…", items[-1]]))


def narrow(dataset: Any, subjects: list[Any]) -> Any:
    """Return a shallow copy of ``dataset`` that has only ``subjects``."""
    if isinstance(dataset, OwnDataset):
        return dataset.only(subjects)
    part = copy.copy(dataset)
    part.subject_list = list(subjects)
    return part


def without_unused_runs(dataset: Any, paradigm: Any) -> Any:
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
