"""Run the conformance checks on a registered method."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import mne

from ..registry import get_method, temporary_plugin
from .case import Case, LowScore, NotApplicable
from .checks import CHECKS, CLASSIFIER_ONLY

__all__ = ["temporary_plugin"]

_UNFIT = "Correct this first, since no check can run until the method fits plain Epochs."

_cases: dict[str, Case] = {}


class ConformanceError(AssertionError):
    """A method failed one or more checks; the message lists them, each with its fix."""


@dataclass(frozen=True)
class CheckResult:
    """A check's ``name``, its ``status``, and for a failure or a skip, a ``message``."""

    name: str
    status: Literal["passed", "failed", "skipped"]
    message: str = ""


def list_checks() -> dict[str, str]:
    """Return the name of each check, with how to pass it."""
    return {name: check.__doc__ or "" for name, check in CHECKS.items()}


def _run(case: Case, name: str) -> CheckResult:
    if name in case.spec.skip_checks:
        return CheckResult(
            name, "skipped", f"declared by the plugin: {case.spec.skip_checks[name]}"
        )
    if name in CLASSIFIER_ONLY and not case.classifies:
        return CheckResult(name, "skipped", "it is about class labels")
    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            if case.fault:
                return CheckResult(name, "failed", f"{case.fault} Fix: {_UNFIT}")
            CHECKS[name](case)
    except NotApplicable as reason:
        return CheckResult(name, "skipped", str(reason))
    except LowScore as error:
        return CheckResult(name, "failed", f"{error} Fix: {_remedy(case, name)}")
    except Exception as error:
        cause = str(error) if type(error) is AssertionError else f"{type(error).__name__}: {error}"
        return CheckResult(name, "failed", f"{cause} Fix: {CHECKS[name].__doc__}")
    return CheckResult(name, "passed")


def _remedy(case: Case, name: str) -> str:
    """Say how to raise a low score, after trying whether longer training alone does it."""
    passes = case.make().get_params().get("max_epochs")
    if isinstance(passes, int):
        longer = max(3 * passes, 50)
        with (
            suppress(Exception),
            warnings.catch_warnings(action="ignore"),
            mne.use_log_level("error"),
        ):
            CHECKS[name](Case(case.spec, params={"max_epochs": longer}))
            return (
                f"The network is undertrained: it passes with max_epochs={longer}, not {passes}. "
                "Raise max_epochs or learning_rate, in check_params or in the defaults."
            )
    if name == "many_classes":  # its docstring is about the output's shape, which was right
        return "Learn from every class; a network may need another learning_rate or more weights."
    return CHECKS[name].__doc__ or ""


def run_checks(name: str, checks: Sequence[str] | None = None) -> Iterator[CheckResult]:
    """Yield the result of each of ``checks`` (default: all) on the method ``name``."""
    spec = get_method(name)
    checks = [checks] if isinstance(checks, str) else list(checks or CHECKS)
    if unknown := [check for check in (*checks, *spec.skip_checks) if check not in CHECKS]:
        raise ValueError(f"There are no checks {unknown}. The checks are {', '.join(CHECKS)}.")
    if name not in _cases or _cases[name].spec is not spec:  # the checks share one fit
        _cases[name] = Case(spec)
    return _until_unfit(_run(_cases[name], check) for check in checks)


def _until_unfit(results: Iterator[CheckResult]) -> Iterator[CheckResult]:
    """Stop at a fault that would only fail every other check in the same way."""
    for result in results:
        yield result
        if result.message.endswith(_UNFIT):
            return


def check_method(name: str, checks: Sequence[str] | None = None) -> list[CheckResult]:
    """Check that a registered method keeps the estimator contract.

    Parameters
    ----------
    name : str
    checks : list of str | None, default None
        Names from :func:`list_checks`; None runs all.

    Returns
    -------
    list of CheckResult

    Raises
    ------
    ConformanceError
        If a check fails.

    Examples
    --------
    >>> [result.status for result in check_method("ts-lr", ["planted_effect", "units"])]
    ['passed', 'passed']
    """
    results = list(run_checks(name, checks))
    if failed := [f"{r.name}: {r.message}" for r in results if r.status == "failed"]:
        raise ConformanceError("\n".join([f"{name} fails {len(failed)} checks.", *failed]))
    return results


def parametrize_with_checks(*names: str) -> Any:
    """Return a pytest decorator that makes a test of every check on each named method.

    The test takes one argument, ``check``, and calls it::

        @parametrize_with_checks("my-method")
        def test_contract(check):
            check()
    """
    import pytest

    def case(name: str, check: str) -> Any:
        def run() -> None:
            (result,) = check_method(name, [check])
            if result.status == "skipped":
                pytest.skip(result.message)

        return pytest.param(run, id=f"{name}-{check}")

    return pytest.mark.parametrize("check", [case(n, check) for n in names for check in CHECKS])
