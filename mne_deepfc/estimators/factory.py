"""From a registry name to an estimator."""

import difflib
from collections.abc import Sequence
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from ..registry import MethodSpec, get_method
from .pipeline import DRIFT_EDGE, ERP_BAND, WrappedPipeline

#: The band in Hz that a wrapped pipeline gets for each paradigm.
_BANDS = {"imagery": (4.0, 40.0), "p300": ERP_BAND, "ssvep": (3.0, 45.0), "rstate": (1.0, 40.0)}


def make(name: str, preset: str | None = None, **params: object) -> Any:
    """Build a method's estimator from its name.

    An unknown name, preset or argument is refused, with the nearest one that exists.

    Parameters
    ----------
    name : str
        A name from :func:`~mne_deepfc.list_methods`.
    preset : str | None, default None
        One of the method's presets, such as "published"; None takes the defaults.
    **params
        Constructor arguments, such as ``random_state`` or ``sfreq``. They win over the preset.

    Returns
    -------
    sklearn.base.BaseEstimator
        Unfitted.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> dfc.make("ts-lr", band=(8, 30))
    TangentSpaceClassifier(band=(8, 30))
    """
    spec = get_method(name)
    arguments = {**spec.arguments(preset), **params}
    target = spec.load()
    if isinstance(target, type) and not hasattr(target, "fit"):
        raise TypeError(
            f"The spec of {name} points at {target.__name__}, which has no fit. Point it at an "
            "estimator or a Pipeline; a network goes in a NeuralClassifier's build_network."
        )
    estimator = clone(target) if isinstance(target, BaseEstimator) else target()
    if _takes_only_arrays(estimator, spec):
        filtering = {} if "band" in arguments else _filtering(spec.paradigms_of(preset))
        estimator = WrappedPipeline(pipeline=estimator, **filtering)
    fields = estimator.get_params(deep=False)
    # The constructor's arguments go first, since they may decide which others there are.
    estimator.set_params(**{key: arguments.pop(key) for key in list(arguments) if key in fields})
    known = [key for key in estimator.get_params() if "__" not in key] if arguments else []
    for key in arguments:
        if key.partition("__")[0] not in known:
            near = difflib.get_close_matches(key, known, n=1)
            hint = f"Did you mean {near[0]!r}? " if near else ""
            raise TypeError(f"{name} has no argument {key!r}. {hint}It takes {', '.join(known)}.")
    return estimator.set_params(**arguments)


def _takes_only_arrays(estimator: BaseEstimator, spec: MethodSpec) -> bool:
    """Tell a plain scikit-learn estimator from one that reads Epochs itself."""
    if isinstance(estimator, Pipeline):
        return True
    if type(estimator).__module__.startswith("moabb."):  # its SSVEP classifiers need Epochs
        return False
    reads_epochs = {"sfreq", "picks"} & set(estimator.get_params(deep=False))
    return spec.task == "classification" and not reads_epochs


def _filtering(paradigms: Sequence[str]) -> dict[str, Any]:
    """Return the arguments for the narrowest band that serves all of ``paradigms``."""
    bands = [_BANDS[name] for name in paradigms if name in _BANDS] or [_BANDS["imagery"]]
    low, high = min(band[0] or 0.0 for band in bands), max(band[1] for band in bands)
    return {"band": (low or None, high), "drift_edge": None if low else DRIFT_EDGE}
