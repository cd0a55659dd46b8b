"""Make a stored model work under other versions of scikit-learn, pyriemann or MNE.

A model file holds their estimators attribute by attribute, and their releases add and remove
arguments. Left alone, such a model loads, and then fails in ``predict``.
"""

import inspect
import warnings

import numpy as np
from sklearn.base import BaseEstimator

from .archive import require
from .classifier import TrialsClassifier
from .consistency import estimators_in

#: The distributions whose estimators a model file can hold.
HELD_LIBRARIES = ("scikit-learn", "pyriemann", "mne")

_THEIR_PACKAGES = ("sklearn", "pyriemann", "mne")
# scikit-learn's default for an argument that is about to go, which means "not set". A version in
# which the argument is still in use would take it for a value: SVC(probability=) for True.
_UNSET = "deprecated"


def fill_arguments(model: object) -> None:
    """Give each argument that the stored version lacked, or left unset, the installed default."""
    for part in estimators_in(model):
        if type(part).__module__.partition(".")[0] not in _THEIR_PACKAGES:
            continue
        for name, parameter in inspect.signature(type(part)).parameters.items():
            stored = getattr(part, name, _UNSET)
            is_unset = isinstance(stored, str) and stored == _UNSET
            if is_unset and parameter.default is not parameter.empty:
                vars(part)[name] = parameter.default


def try_predicting(model: BaseEstimator, limit: float) -> None:
    """Classify one trial of noise, so that any other mismatch shows while the file is loaded."""
    core = getattr(model, "best_estimator_", model)
    if not isinstance(core, TrialsClassifier) or core.layout_.n_times is None:
        return
    shape = (1, len(core.layout_.channels), core.layout_.n_times)
    require(8 * shape[1] * shape[2], limit, "one of its trials")
    with warnings.catch_warnings(action="ignore"):  # the noise is not in the model's unit
        core.predict_proba(np.random.default_rng(0).standard_normal(shape))
