"""The conformance checks: each is a ``check_*`` function whose docstring says how to pass it."""

from collections.abc import Callable

from ..case import Case
from . import (
    adaptation,
    channels,
    ecosystem,
    errors,
    figures,
    inputs,
    labels,
    learning,
    links,
    reproducibility,
)

_CONTRACT = (learning, inputs, labels, channels, errors, reproducibility, ecosystem)
_CAPABILITIES = (links, figures, adaptation)

#: Every check by name.
CHECKS: dict[str, Callable[[Case], None]] = {
    name.removeprefix("check_"): function
    for module in (*_CONTRACT, *_CAPABILITIES)
    for name, function in vars(module).items()
    if name.startswith("check_") and function.__module__ == module.__name__
}

#: The checks that are about class labels, which a regressor does not have.
CLASSIFIER_ONLY = {name for name, check in CHECKS.items() if check.__module__ == labels.__name__}
