"""The categories of our warnings, the errors that callers catch, and :func:`warn`."""

import inspect
import warnings


class DeepFCWarning(UserWarning):
    """Base of all warnings of mne-deepfc."""


class LeakageWarning(DeepFCWarning):
    """Test data shares something with training data, so a score or p-value is too good.

    Examples
    --------
    Stop at any leakage:

    >>> import warnings
    >>> import mne_deepfc as dfc
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", dfc.utils.LeakageWarning)
    ...     dfc.utils.warn("These trials were used in training.", dfc.utils.LeakageWarning)
    Traceback (most recent call last):
    mne_deepfc.utils.exceptions.LeakageWarning: These trials were used in training.
    """


class ConfoundWarning(DeepFCWarning):
    """A result may have another cause than it seems to, such as power, mains or drift."""


class SensitivityWarning(DeepFCWarning):
    """An analysis can miss a true effect, as with too few trials or permutations."""


class DataWarning(DeepFCWarning):
    """A part of the input is damaged, inconsistent, or left out."""


class AssumptionWarning(DeepFCWarning):
    """The input left something open, and the message says what was assumed."""


class ArgumentWarning(DeepFCWarning):
    """An argument has no effect, or does not suit the data."""


class IncompleteRunWarning(DeepFCWarning):
    """A part of a benchmark, such as a score, a figure or a file, is missing."""


class NotAlignedError(ValueError):
    """``calibrate`` has nothing to adapt, because the model was fitted without alignment."""


class DivergedError(RuntimeError):
    """Training gave NaN or an unbounded loss; tuning skips such settings."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's own line, however deep its cause was found.

    Parameters
    ----------
    message : str
        The cause, and a remedy.
    category : type
        A subclass of :class:`DeepFCWarning`, by which users filter it.
    """
    frame, stacklevel = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("mne_deepfc", "contextlib"):
            break
        frame, stacklevel = frame.f_back, stacklevel + 1
    warnings.warn(message, category, stacklevel=stacklevel)
