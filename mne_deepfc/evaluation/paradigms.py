"""A dataset's paradigm, the caller's or the default of its kind, and its default methods."""

import copy
from collections.abc import Mapping
from typing import Any, TypeAlias

import moabb.paradigms
from moabb.datasets.base import BaseDataset
from moabb.paradigms import CVEP, P300, SSVEP, LeftRightImagery, MotorImagery, SpeechImagery
from moabb.paradigms import RestingStateToP300Adapter as RestingState
from moabb.paradigms.base import BaseParadigm

from ..datasets.continuous import ContinuousDataset
from ..datasets.own import EpochsDataset, OwnDataset
from ..recordings.paradigms import frequencies, kind_by_classes
from ..trials import in_group, plain_name
from ..trials.class_names import states_hertz
from ..utils import ArgumentWarning, AssumptionWarning, warn
from .classes import Classes
from .dataset_facts import is_speech, response_kind, single_stimulus
from .datasets import instance_of

ParadigmLike: TypeAlias = str | BaseParadigm | type[BaseParadigm]

_KINDS = {RestingState: "rstate", P300: "p300", SSVEP: "ssvep", CVEP: "cvep"}
_SSVEP_BAND = (7, 45)  # Hz, MOABB's default
_ABOVE_STIMULUS = 5  # Hz that a widened band reaches beyond the fastest flicker
_RESTING_END = 50  # seconds; MOABB's default window for resting state ends there
_METHODS = {
    "imagery": ("kcs-fcnet", "ts-lr", "csp-lda"),
    "p300": ("xdawn-ts",),
    "cvep": ("xdawn-ts",),
    "ssvep": ("kcs-fcnet:preset=ssvep", "ssvep-ts"),
    "rstate": ("kcs-fcnet", "ts-lr"),
}


def default_methods(dataset: BaseDataset) -> tuple[str, ...]:
    """Return what a benchmark runs on ``dataset`` when no method is named."""
    kind = response_kind(dataset)
    if kind != "ssvep" or frequencies(dataset.event_id):
        return _METHODS.get(kind, _METHODS["imagery"])
    # The SSVEP methods read their frequencies from the names of the classes, which state none.
    stimulus = single_stimulus(dataset)
    if stimulus is None:
        return _METHODS["rstate"]  # these take the whole band
    return tuple(f"{name}:frequencies=[{stimulus:g}]" for name in _METHODS["ssvep"])


def _has_only_motor_channels(ch_names: list[str]) -> bool:
    """Tell whether there are sensorimotor electrodes, and none over the visual cortex."""
    visual = any(plain_name(name).startswith(("o", "po", "i")) for name in ch_names)
    return not visual and bool(in_group(ch_names, "sensorimotor"))


def _kind_by_classes(dataset: OwnDataset) -> str:
    """Recognise an oddball or an SSVEP experiment by the names of its classes."""
    names, codes, motor_only = list(dataset.event_id), {}, False
    if isinstance(dataset, EpochsDataset):
        epochs = next(iter(dataset.recordings[dataset.subject_list[0]].values()))
        codes, motor_only = epochs.event_id, _has_only_motor_channels(epochs.ch_names)
    elif isinstance(dataset, ContinuousDataset):  # numbers that were not renamed are trigger codes
        codes = {name: int(name) for name in dataset.renames if name.isdecimal()}
    kind, rates = kind_by_classes(names, codes), frequencies(names)
    if kind != "ssvep" or all(map(states_hertz, rates)):
        return kind
    if motor_only:
        return "imagery"
    warn(
        f"The classes {list(rates)} of {dataset.code} are taken for SSVEP frequencies in Hz. Name "
        "a paradigm, SSVEP or MotorImagery, to settle it.",
        AssumptionWarning,
    )
    return kind


def _ssvep_band(events: list[str]) -> dict[str, float]:
    """Return MOABB's band, widened to hold the stimuli that flicker outside it."""
    low: float = _SSVEP_BAND[0]
    high: float = _SSVEP_BAND[1]
    for rate in frequencies(events).values():
        if rate < _SSVEP_BAND[0]:
            low = min(low, rate / 2)
        if rate > _SSVEP_BAND[1]:
            high = max(high, rate + _ABOVE_STIMULUS)
    return {"fmin": low, "fmax": high}


def _default_imagery(dataset: BaseDataset) -> BaseParadigm:
    """Return the paradigm for whatever MOABB files under imagery."""
    events = list(dataset.event_id)
    if is_speech(dataset):
        return SpeechImagery(len(events), events=events)
    if response_kind(dataset) == "p300":  # P300 itself refuses a dataset of another kind
        low, high = P300().filters[0]
        return MotorImagery(len(events), low, high, events=events)
    if LeftRightImagery().is_valid(dataset):
        return LeftRightImagery()
    return MotorImagery(len(events), events=events)


def _default(dataset: BaseDataset) -> BaseParadigm:
    """Return MOABB's paradigm for the dataset's kind, changed only where it would not fit."""
    events = list(dataset.event_id)
    scorer = "accuracy" if len(events) > 2 else None  # their ROC-AUC takes two classes
    # Filtering short Epochs one by one distorts evoked responses; the methods pad, and filter.
    band = {"fmin": None, "fmax": None} if isinstance(dataset, EpochsDataset) else {}
    if dataset.paradigm == "p300":
        if {"Target", "NonTarget"} <= set(events):
            return P300(**band)
        return P300(events=events, scorer=scorer, **band)
    if dataset.paradigm == "ssvep":
        edges = band or _ssvep_band(events)
        if isinstance(dataset, OwnDataset):
            return SSVEP(n_classes=len(events), events=events, **edges)
        return SSVEP(n_classes=None, **edges)
    if dataset.paradigm == "rstate":
        if dataset.interval[1] - dataset.interval[0] < _RESTING_END:
            return RestingState(scorer=scorer, tmin=0, tmax=None)
        return RestingState(scorer=scorer)
    if dataset.paradigm == "cvep":
        return CVEP()
    return _default_imagery(dataset)


def _own_kind(dataset: OwnDataset, paradigm: BaseParadigm | None) -> OwnDataset:
    """Return a user's data under the kind of ``paradigm``, or that its classes suggest."""
    dataset = copy.copy(dataset)
    if paradigm is None:
        dataset.paradigm = _kind_by_classes(dataset)
        return dataset
    kinds = (kind for base, kind in _KINDS.items() if isinstance(paradigm, base))
    dataset.paradigm = next(kinds, "imagery")
    if paradigm.events == ["Target", "NonTarget"] and not paradigm.is_valid(dataset):
        paradigm.events = list(dataset.event_id)
        if len(paradigm.events) > 2:
            paradigm.scorer = paradigm.scorer or "accuracy"
    return dataset


def _for_classes(
    paradigm: BaseParadigm, dataset: BaseDataset, classes: Classes, chosen: bool
) -> BaseParadigm:
    """Make a paradigm cut the events of ``classes``, unless the caller has ``chosen`` others."""
    if classes.are_subjects:
        paradigm.scorer = paradigm.scorer or "accuracy"
        return paradigm
    events = list(classes.events)
    if unknown := [event for event in events if event not in dataset.event_id]:
        raise ValueError(
            f"{dataset.code} has no events {unknown}. Make the classes of {list(dataset.event_id)}."
        )
    if paradigm.events and set(paradigm.events) != set(events):
        if chosen:
            raise ValueError(
                f"The paradigm cuts the events {paradigm.events}, and the classes need {events}. "
                "Use a paradigm without events of its own, such as MotorImagery."
            )
        if isinstance(paradigm, LeftRightImagery):
            paradigm = MotorImagery(len(events), events=events)
    paradigm.events = events
    if hasattr(paradigm, "n_classes"):
        paradigm.n_classes = len(events)
    if paradigm.scorer is None or not chosen:
        paradigm.scorer = "roc_auc" if len(set(classes.names)) == 2 else "accuracy"
    return paradigm


def _warn_of_unused_classes(dataset: OwnDataset, paradigm: BaseParadigm) -> None:
    """Warn if the default paradigm cuts only some of the classes that a user's data has."""
    if not paradigm.events:
        return
    if unused := [name for name in dataset.event_id if name not in paradigm.events]:
        warn(
            f"The default paradigm of {dataset.code}, {type(paradigm).__name__}, leaves out the "
            f"classes {unused}. To score them too, list all classes with classes= or --classes.",
            AssumptionWarning,
        )


def with_paradigm(
    dataset: BaseDataset,
    given: ParadigmLike | None,
    classes: Classes | None = None,
    scorers: Mapping[str, Any] | None = None,
) -> tuple[BaseDataset, BaseParadigm]:
    """Return the dataset and a paradigm of its own, checked and prepared for each other.

    The paradigm cuts the events of any ``classes``, and has any ``scorers``.
    """
    chosen = given is not None
    if len(dataset.event_id) < 2:
        raise ValueError(
            f"{dataset.code} has one class, {list(dataset.event_id)}, and a score needs two or "
            "more. Choose another dataset, or cut Epochs of two classes from its recordings and "
            "benchmark those."
        )
    if given is None and hasattr(dataset, "default_paradigm"):
        given = dataset.default_paradigm()
    paradigm = None
    if given is not None:
        paradigm = copy.deepcopy(instance_of(given, BaseParadigm, "paradigm", [moabb.paradigms]))
        if chosen and scorers and paradigm.scorer is not None:
            raise ValueError(
                "Metrics are chosen twice. Leave out metrics, or the paradigm's scorer."
            )
    if isinstance(dataset, OwnDataset) and dataset.paradigm == "imagery":  # the default kind
        dataset = _own_kind(dataset, paradigm)
    paradigm = _default(dataset) if paradigm is None else paradigm
    if classes is not None:
        paradigm = _for_classes(paradigm, dataset, classes, chosen)
    elif not chosen and isinstance(dataset, OwnDataset):
        _warn_of_unused_classes(dataset, paradigm)
    if scorers:
        paradigm.scorer = dict(scorers)
    if paradigm.events and getattr(paradigm, "n_classes", 0) is None:
        paradigm.n_classes = len(paradigm.events)
    if not paradigm.is_valid(dataset):
        raise ValueError(
            f"{type(paradigm).__name__} does not suit {dataset.code}, a dataset of the kind "
            f"{dataset.paradigm!r} with the events {list(dataset.event_id)}. Choose another "
            "paradigm or other events, or no paradigm for the dataset's default."
        )
    # Both may settle the paradigm's classes, and with them its scorer.
    paradigm.prepare_process(dataset)
    paradigm.used_events(dataset)
    if len(paradigm.filters) > 1:
        raise ValueError(
            "MOABB's evaluations use only the first band of a filter-bank paradigm. Use a "
            "paradigm with one wide band, and a method that splits it, such as kcs-fc."
        )
    if paradigm.tmin >= (length := dataset.interval[1] - dataset.interval[0]):
        warn(
            f"The trials of {dataset.code} last {length:g} s, and {type(paradigm).__name__} starts "
            f"at {paradigm.tmin:g} s, after their end. Check its tmin and tmax.",
            ArgumentWarning,
        )
    return dataset, paradigm
