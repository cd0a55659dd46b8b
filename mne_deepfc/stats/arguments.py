"""The arguments that all permutation tests share, and their other spellings."""

import functools
import inspect
from collections.abc import Callable
from numbers import Integral
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def check_n_permutations(n_permutations: int) -> None:
    """Refuse a number of permutations that is not a whole number from 1.

    Parameters
    ----------
    n_permutations : int
    """
    if not isinstance(n_permutations, Integral) or n_permutations < 1:
        raise ValueError(f"n_permutations must be a whole number from 1, not {n_permutations!r}.")


def aliases(
    **names: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Return a decorator that hands the value of an alias to the argument that it stands for.

    The function declares both, the alias with the default None, and reads only the argument.
    Either may be given by position. Giving both is a ``TypeError``; None counts as not given.

    Parameters
    ----------
    **names : str
        From each alias to its argument.

    Returns
    -------
    callable

    Examples
    --------
    >>> @aliases(n_surrogates="n_permutations")
    ... def test(n_permutations=999, n_surrogates=None):
    ...     return n_permutations
    >>> test(n_surrogates=99)
    99
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def with_aliases(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            try:
                call = signature.bind(*args, **kwargs)
            except TypeError as error:
                raise TypeError(f"{function.__name__}(): {error}") from None
            for alias, name in names.items():
                if call.arguments.get(alias) is None:
                    continue
                if call.arguments.get(name) is not None:
                    raise TypeError(f"{alias} is another name for {name}. Pass only {name}.")
                call.arguments[name] = call.arguments[alias]
            return function(*call.args, **call.kwargs)

        return with_aliases

    return decorate
