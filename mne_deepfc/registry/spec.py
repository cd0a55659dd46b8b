"""What a plugin says about a method."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Literal


@dataclass(frozen=True)
class Integer:
    """Search the whole numbers from ``low`` to ``high``, both included; ``log`` scales them."""

    low: int
    high: int
    log: bool = False


@dataclass(frozen=True)
class Real:
    """Search the real numbers from ``low`` to ``high``; ``log`` draws them on a log scale."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """Search the listed ``values``."""

    values: Sequence[Any]


def check_name(name: str, kind: str) -> None:
    """Refuse a name that could not be typed as one word on a command line."""
    if not re.fullmatch(r"[a-z0-9]+([-_.][a-z0-9]+)*", str(name)):
        raise ValueError(
            f"{name!r} is not a {kind} name. Use lower-case letters, digits and "
            f"hyphens, as in 'my-{kind}'."
        )


def import_reference(reference: str) -> Any:
    """Import and return what ``"module:attribute"`` refers to."""
    module, attribute = reference.split(":")
    return reduce(getattr, attribute.split("."), importlib.import_module(module))


def _check_space(space: Mapping[str, object], label: str) -> None:
    for name, dimension in space.items():
        if not isinstance(dimension, Integer | Real | Choice):
            raise TypeError(
                f"{label}[{name!r}] must be an Integer, a Real or a Choice from "
                f"mne_deepfc, not {dimension!r}."
            )


@dataclass(frozen=True)
class MethodSpec:
    """The description of one method, which can be read without importing the method.

    Parameters
    ----------
    name : str
        The registry name: lower-case letters and digits, joined by ``-``, ``_`` or ``.``.
    estimator : str | callable
        A lazy ``"module:attribute"`` reference to the estimator class, to a scikit-learn
        ``Pipeline`` or classifier, or to a function that returns one. The object itself is
        accepted too.
    task : "classification" | "regression", default "classification"
        A classifier gives one label per trial, a regressor one value per subject.
    summary : str, default ""
        One line for ``mne-deepfc list``.
    paradigms : sequence of str, default ("imagery",)
        The kinds of MOABB dataset that the method suits: "imagery", "p300", "ssvep", "rstate".
        They set the default band of a ``Pipeline``, and the effects that the checks plant.
    citation : str, default ""
        The publication to cite.
    defaults : mapping, default empty
        Constructor arguments that this name always starts from.
    presets : mapping of str to mapping, default empty
        Named sets of constructor arguments. A name that starts with "published" stands for the
        method as its paper describes it.
    search_space : mapping of str to Integer | Real | Choice, default empty
        The constructor arguments that :func:`~mne_deepfc.tune` searches.
    extra_channel_types : sequence of str, default empty
        Channel types besides EEG, such as "emg", that a benchmark asks a dataset for.
    check_params : mapping, default empty
        Constructor arguments that shorten training in the conformance checks.
    skip_checks : mapping of str to str, default empty
        Conformance checks that do not apply, each with the reason, which is reported.
    package, version : str
        The distribution that provides the method. The registry fills these in.
    preset_paradigms : mapping of str to sequence of str, default empty
        The paradigms of each preset that suits others than ``paradigms``.
    choices : mapping of str to callable, default empty
        For an argument that takes one of many names, a function that returns each name with a
        line about it. ``mne-deepfc list NAME`` calls it.
    baseline : bool, default False
        It is one of the field's standard methods. A benchmark's report compares the other
        methods with the baselines.
    preset_search_spaces : mapping of str to mapping, default empty
        The search space of each preset that has another than ``search_space``.
    departure : str, default ""
        If the default is not the cited paper's method, a sentence on how it differs.
        ``mne-deepfc list`` and a benchmark's methods paragraph say so.

    Examples
    --------
    >>> spec = MethodSpec(
    ...     "my-net",
    ...     "my_package.estimator:MyClassifier",
    ...     presets={"flicker": {"band": (5, 45)}},
    ...     preset_paradigms={"flicker": ["ssvep"]},
    ... )
    >>> spec.paradigms_of(), spec.paradigms_of("flicker")
    (('imagery',), ('ssvep',))
    """

    name: str
    estimator: Any
    task: Literal["classification", "regression"] = "classification"
    summary: str = ""
    paradigms: Sequence[str] = ("imagery",)
    citation: str = ""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    search_space: Mapping[str, Integer | Real | Choice] = field(default_factory=dict)
    extra_channel_types: Sequence[str] = ()
    check_params: Mapping[str, Any] = field(default_factory=dict)
    skip_checks: Mapping[str, str] = field(default_factory=dict)
    package: str = ""
    version: str = ""
    preset_paradigms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    choices: Mapping[str, Callable[[], Mapping[str, str]]] = field(default_factory=dict)
    baseline: bool = False
    preset_search_spaces: Mapping[str, Mapping[str, Integer | Real | Choice]] = field(
        default_factory=dict
    )
    departure: str = ""

    def __post_init__(self) -> None:
        check_name(self.name, "method")
        if self.task not in ("classification", "regression"):
            raise ValueError(f"task must be 'classification' or 'regression', not {self.task!r}.")
        if isinstance(self.estimator, str) and not re.fullmatch(r"[\w.]+:[\w.]+", self.estimator):
            raise ValueError(f"Write the estimator as 'module:attribute', not {self.estimator!r}.")
        _check_space(self.search_space, "search_space")
        for preset, space in self.preset_search_spaces.items():
            _check_space(space, f"preset_search_spaces[{preset!r}]")
        if isinstance(self.paradigms, str):
            object.__setattr__(self, "paradigms", (self.paradigms,))
        for by_preset in ("preset_paradigms", "preset_search_spaces"):
            if unknown := sorted(set(getattr(self, by_preset)) - set(self.presets)):
                raise ValueError(
                    f"{by_preset} names {unknown}, but the presets are {list(self.presets)}."
                )

    def load(self) -> Any:
        """Import and return what ``estimator`` refers to."""
        if not isinstance(self.estimator, str):
            return self.estimator
        module = self.estimator.partition(":")[0]
        try:
            return import_reference(self.estimator)
        except Exception as error:
            raise ImportError(
                f"Method {self.name!r} cannot import {self.estimator!r} "
                f"({type(error).__name__}: {error}). Repair or reinstall {self.package or module}."
            ) from error

    def arguments(self, preset: str | None = None) -> dict[str, Any]:
        """Return the constructor arguments of a preset, or the defaults for None."""
        if preset is None:
            return dict(self.defaults)
        self._check_preset(preset)
        return {**self.defaults, **self.presets[preset]}

    def paradigms_of(self, preset: str | None = None) -> tuple[str, ...]:
        """Return the paradigms that a preset suits, or those of the defaults for None."""
        if preset is None:
            return tuple(self.paradigms)
        self._check_preset(preset)
        paradigms = self.preset_paradigms.get(preset, self.paradigms)
        return (paradigms,) if isinstance(paradigms, str) else tuple(paradigms)

    def search_space_of(self, preset: str | None = None) -> Mapping[str, Integer | Real | Choice]:
        """Return what :func:`~mne_deepfc.tune` searches from a preset, or from the defaults."""
        if preset is None:
            return self.search_space
        self._check_preset(preset)
        return self.preset_search_spaces.get(preset, self.search_space)

    def departure_of(self, preset: str | None = None) -> str:
        """Say how a preset, or the default for None, differs from the paper; "" if it does not."""
        if preset is None:
            return self.departure
        self._check_preset(preset)
        if preset.startswith("published") or not self.departure:
            return ""
        return f"The preset {preset!r} is not the paper's configuration."

    def _check_preset(self, preset: str) -> None:
        if preset not in self.presets:
            raise ValueError(
                f"Method {self.name!r} has no preset {preset!r}. "
                f"Use one of {[None, *self.presets]}."
            )
