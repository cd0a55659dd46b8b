"""What a unit records about its method for ``methods.txt``, while the plugin is at hand."""

from typing import Any

from ... import estimators
from ..identity import describe
from ..pipelines import Method, parts_of

_FILLED_IN = ("random_state", "verbose", "class_names")  # they make no other method


def about_method(method: Method) -> dict[str, Any]:
    """Return a record's ``about``; the manual's page on the benchmark folder lists the keys."""
    spec = method.spec
    if spec is None:
        return {}
    preset = {} if method.preset is None else {"preset": method.preset}
    usual = estimators.make(spec.name, **preset)
    defaults = describe(usual.get_params(deep=False))
    own = [part for part in parts_of(method.estimator) if type(part) is type(usual)]
    given = describe(own[0].get_params(deep=False)) if own else {}
    return {
        "name": spec.name,
        "summary": spec.summary,
        "citation": spec.citation,
        "departure": spec.departure_of(method.preset),
        "preset": method.preset or "",
        "changes": ", ".join(
            f"{name}={value!r}"
            for name, value in given.items()
            if name not in _FILLED_IN and value != defaults[name]
        ),
    }
