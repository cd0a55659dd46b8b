"""From a registry name to an estimator."""

import difflib
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from ..registry import get_method
from .pipeline import WrappedPipeline


def make(name: str, preset: str | None = None, **params: Any) -> Any:
    """Build a method's estimator.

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
    if isinstance(estimator, Pipeline):
        estimator = WrappedPipeline(pipeline=estimator)
    known = list(estimator.get_params(deep=False))
    for key in arguments:
        if key.partition("__")[0] not in known:
            near = difflib.get_close_matches(key, known, n=1)
            hint = f"Did you mean {near[0]!r}? " if near else ""
            raise TypeError(f"{name} has no argument {key!r}. {hint}It takes {', '.join(known)}.")
    return estimator.set_params(**arguments)
