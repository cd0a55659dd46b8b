"""The conformance checks: each is a ``check_*`` function whose docstring says how to pass it."""

from collections.abc import Callable

from ..case import Case
from . import channels, ecosystem, errors, inputs, labels, learning, manners

#: Every check by name.
CHECKS: dict[str, Callable[[Case], None]] = {
    name.removeprefix("check_"): function
    for module in (learning, inputs, labels, channels, errors, manners, ecosystem)
    for name, function in vars(module).items()
    if name.startswith("check_") and function.__module__ == module.__name__
}

#: The checks that are about class labels, which a regressor does not have.
CLASSIFIER_ONLY = {name for name, check in CHECKS.items() if check.__module__ == labels.__name__}
