"""Methods as MOABB pipelines."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias, cast

from sklearn.base import BaseEstimator, clone, is_regressor

from .. import estimators
from ..registry import MethodSpec, get_method, list_methods
from ..utils import ArgumentWarning, warn
from .identity import describe
from .options import parse_call

#: A registry name, perhaps with arguments as in "kcs-fcnet:preset=published", or an estimator.
MethodLike: TypeAlias = str | MethodSpec | BaseEstimator
#: One method, several, or a mapping from their names in the results.
Methods: TypeAlias = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]

_PARADIGMS = {
    "imagery": ["LeftRightImagery", "MotorImagery"],
    "p300": ["P300"],
    "ssvep": ["SSVEP"],
    "rstate": ["RestingStateToP300Adapter"],
}


@dataclass(frozen=True)
class Method:
    """An unfitted ``estimator``, its ``name`` in tables, and its ``spec`` if it is registered."""

    name: str
    estimator: BaseEstimator
    spec: MethodSpec | None
    preset: str | None = None

    @property
    def paradigms(self) -> tuple[str, ...] | None:
        """The kinds of dataset that it suits; None if it does not say."""
        return None if self.spec is None else tuple(self.spec.paradigms_of(self.preset))

    def takes_frequencies(self, classes: Iterable[str]) -> bool:
        """Tell whether its labels must be ``classes``: MOABB's SSVEP classifiers read Hz there."""
        numeric = all(name.replace(".", "", 1).isdigit() for name in classes)
        return numeric and any(name.startswith("SSVEP_") for name in _moabb_classes(self.estimator))

    @property
    def takes_epochs(self) -> bool:
        """Whether it gets Epochs; other scikit-learn estimators get MOABB's arrays."""
        return self.spec is not None or takes_epochs(self.estimator)

    @property
    def is_baseline(self) -> bool:
        """Whether its plugin declares it a baseline, against which the report tests the others."""
        return self.spec is not None and self.spec.baseline

    @property
    def is_regressor(self) -> bool:
        """Whether it gives one value per subject."""
        return self.spec.task == "regression" if self.spec else is_regressor(self.estimator)


class ChosenOnTest(BaseEstimator):
    """Asks a benchmark for the best test score of ``estimator`` over the ``stages`` of a grid.

    That score is too high. Recipes report it beside a nested one, where a paper did the same.
    """

    def __init__(self, estimator: BaseEstimator, stages: list[dict[str, list[Any]]]) -> None:
        self.estimator, self.stages = estimator, stages


def parts_of(estimator: BaseEstimator) -> list[BaseEstimator]:
    """Return ``estimator`` and the estimators nested in it."""
    nested = estimator.get_params().values()
    return [estimator, *(part for part in nested if isinstance(part, BaseEstimator))]


def spec_of(estimator: BaseEstimator) -> MethodSpec | None:
    """Return the registered method whose class ``estimator``, or a part of it, has."""
    specs = list_methods()
    for part in parts_of(estimator):
        kind = type(part)
        for spec in specs:
            if spec.estimator is kind or spec.estimator == f"{kind.__module__}:{kind.__name__}":
                return spec
    return None


def _moabb_classes(estimator: BaseEstimator) -> list[str]:
    classes = (kind for part in parts_of(estimator) for kind in type(part).__mro__)
    return [kind.__name__ for kind in classes if kind.__module__.startswith("moabb.pipelines")]


def _preset_of(estimator: BaseEstimator, spec: MethodSpec) -> str | None:
    """Return the preset whose arguments ``estimator``, or a part of it, has."""
    for part in parts_of(estimator):
        own = part.get_params()
        for name, preset in spec.presets.items():
            if preset and all(k in own and describe(own[k]) == describe(preset[k]) for k in preset):
                return name
    return None


def with_unset(estimator: BaseEstimator, **fill: object) -> BaseEstimator:
    """Set those arguments of ``estimator`` and its parts that are None and named in ``fill``."""
    unset = {
        key: fill[key.rpartition("__")[2]]
        for key, value in estimator.get_params().items()
        if value is None and fill.get(key.rpartition("__")[2]) is not None
    }
    return estimator.set_params(**unset)


def takes_epochs(estimator: BaseEstimator) -> bool:
    """Tell whether ``estimator`` has a part of this package, of a plugin, or MOABB's for Epochs."""
    names = _moabb_classes(estimator)
    if any(
        n.startswith("SSVEP_") or n in ("Resampler_Epoch", "Convert_Epoch_Array") for n in names
    ):
        return True
    classes = (kind for part in parts_of(estimator) for kind in type(part).__mro__)
    ours = any(kind.__module__.startswith("mne_deepfc.") for kind in classes)
    return ours or spec_of(estimator) is not None


def extra_channels(
    estimator: BaseEstimator, spec: MethodSpec | None
) -> tuple[list[str], list[str]]:
    """Return the channel types besides EEG that a method wants, and the channels it names EMG."""
    from mne.io import get_channel_type_constants

    names: list[str] = []
    for key, value in estimator.get_params().items():
        if key.rpartition("__")[2] == "emg" and isinstance(value, Iterable):
            items = [value] if isinstance(value, str) else value
            names += [str(item) for item in items if isinstance(item, str)]
    types = get_channel_type_constants()
    return list(spec.extra_channel_types if spec else ()), [n for n in names if n not in types]


def check_whole(name: str, value: object, lowest: int) -> None:
    """Refuse a ``value`` that is neither None nor a whole number from ``lowest``."""
    if value is not None and (not isinstance(value, Integral) or int(value) < lowest):
        raise ValueError(f"{name} must be a whole number of at least {lowest}, not {value!r}.")


def _build(item: object, name: object, tune: int | None, fill: dict[str, object]) -> Method:
    if isinstance(item, MethodSpec):
        item = item.name
    if isinstance(item, str):
        registered, arguments = parse_call(item)
        spec: MethodSpec | None = get_method(registered)
        estimator = estimators.make(registered, **arguments)
        if tune and get_method(registered).search_space_of(arguments.get("preset")):
            estimator = estimators.tune(registered, n_trials=tune, **arguments)
        elif tune:
            warn(f"{registered} has no search space, and is not tuned.", ArgumentWarning)
        name, preset = item.strip() if name is None else name, arguments.get("preset")
    elif isinstance(item, BaseEstimator):
        if tune:
            raise ValueError(
                "tune needs methods given by name. Wrap an estimator yourself, with "
                "mne_deepfc.tune or scikit-learn's GridSearchCV."
            )
        estimator, spec = clone(item), spec_of(item)
        name = type(item).__name__ if name is None else name
        preset = None if spec is None else _preset_of(item, spec)
    else:
        raise TypeError(
            f"A method is a name such as 'ts-lr' or a scikit-learn estimator, not {item!r}."
        )
    return Method(str(name), with_unset(estimator, **fill), spec, preset)


def as_methods(methods: Methods, tune: int | None = None, **fill: object) -> list[Method]:
    """Read the forms that ``methods`` may take; ``fill`` sets arguments that are None."""
    if isinstance(methods, Mapping):
        built = [_build(item, name, tune, fill) for name, item in methods.items()]
    else:
        one = isinstance(methods, str | BaseEstimator) or not isinstance(methods, Iterable)
        items = [methods] if one else cast(Iterable[MethodLike], methods)
        built = [_build(item, None, tune, fill) for item in items]
    names = [method.name for method in built]
    if not names:
        raise ValueError("No method was given. Name one or more, as in ['kcs-fcnet', 'ts-lr'].")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(
            f"The methods {repeated} appear twice. Give each once, or pass a dict that names them."
        )
    return built


def moabb_pipelines(
    methods: Methods | None = None, *, random_state: int | None = 42, sfreq: float | None = None
) -> dict[str, BaseEstimator]:
    """Build the pipelines for ``process`` of a MOABB evaluation with ``return_epochs=True``.

    Use it to run this package's methods in a MOABB script of your own. There, methods get no
    class names, and MOABB's cache overlooks changed seeds and dataset options;
    :func:`~mne_deepfc.benchmark` has neither limit.

    Parameters
    ----------
    methods : str | estimator | list | dict | None, default None
        Registry names or estimators; a dict gives each its name in the results. A name may carry
        arguments, as in ``"kcs-fcnet:preset=published"``. None takes every classifier.
    random_state : int | None, default 42
        The seed of every estimator that has none.
    sfreq : float | None, default None
        The sampling rate in Hz, needed only without ``return_epochs=True``.

    Returns
    -------
    dict of str to estimator
        Unfitted.

    Examples
    --------
    >>> pipelines = moabb_pipelines(["ts-lr", "csp-lda:n_filters=4"])
    >>> pipelines["csp-lda:n_filters=4"].n_filters
    4
    """
    built = as_methods(_or_classifiers(methods), random_state=random_state, sfreq=sfreq)
    return {method.name: method.estimator for method in built}


def moabb_definitions(
    methods: Methods | None = None,
    *,
    sfreq: float,
    paradigms: str | Iterable[str] | None = None,
    random_state: int | None = 42,
) -> list[dict[str, Any]]:
    """Build the ``pipelines`` argument of ``moabb.benchmark``.

    Parameters
    ----------
    methods : str | estimator | list | dict | None, default None
        As in :func:`moabb_pipelines`.
    sfreq : float
        The sampling rate in Hz of the datasets, since ``moabb.benchmark`` passes bare arrays.
    paradigms : str | list of str | None, default None
        Names of MOABB's paradigm classes. None takes those that each method suits.
    random_state : int | None, default 42
        The seed of every estimator that has none.

    Returns
    -------
    list of dict
        Each has ``name``, ``pipeline`` and ``paradigms``.

    Examples
    --------
    >>> moabb_definitions("xdawn-ts", sfreq=256)[0]["paradigms"]
    ['P300']
    """
    if sfreq is None or not sfreq > 0:
        raise ValueError(f"sfreq must be the datasets' sampling rate in Hz, not {sfreq!r}.")
    chosen = [paradigms] if isinstance(paradigms, str) else list(paradigms or ())
    definitions = []
    for method in as_methods(_or_classifiers(methods), random_state=random_state, sfreq=sfreq):
        if method.is_regressor:
            raise ValueError(
                f"moabb.benchmark scores only classifiers. Run {method.name} with "
                "mne_deepfc.benchmark(..., evaluation='skill')."
            )
        kinds = method.paradigms or ["imagery"]
        names = list(chosen) or [name for kind in kinds for name in _PARADIGMS.get(kind, ())]
        definitions.append({"name": method.name, "pipeline": method.estimator, "paradigms": names})
    return definitions


def _or_classifiers(methods: Methods | None) -> Methods:
    if methods is None:
        return [spec for spec in list_methods() if spec.task == "classification"]
    return methods
