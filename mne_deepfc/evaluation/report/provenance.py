"""What a unit records about its method for ``methods.txt``, while the plugin is at hand."""

from ... import estimators
from ..identity import describe
from ..pipelines import Method, parts_of

_FILLED_IN = ("random_state", "verbose", "class_names")  # they make no other method


def _changes(method: Method, name: str) -> str:
    """Return the arguments in which ``method`` differs from the registered one, or its preset."""
    preset = {} if method.preset is None else {"preset": method.preset}
    try:
        usual = estimators.make(name, **preset)
    except (TypeError, ValueError):  # a plugin's method may have arguments without defaults
        return "the settings that the report lists"
    defaults = describe(usual.get_params(deep=False))
    own = [part for part in parts_of(method.estimator) if type(part) is type(usual)]
    given = describe(own[0].get_params(deep=False)) if own else {}
    changed = [key for key in given if key not in _FILLED_IN and given[key] != defaults[key]]
    return ", ".join(f"{key}={given[key]!r}" for key in changed)


def about_method(method: Method) -> dict[str, str]:
    """Return a record's ``about``; the manual's page on the benchmark folder lists the keys."""
    spec = method.spec
    if spec is None:
        return {}
    return {
        "name": spec.name,
        "summary": spec.summary,
        "citation": spec.citation,
        "departure": spec.departure_of(method.preset),
        "preset": method.preset or "",
        "changes": _changes(method, spec.name),
    }
