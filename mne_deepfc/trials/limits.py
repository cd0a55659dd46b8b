"""Refuse settings that need longer epochs."""

import math


class EpochTooShortError(ValueError):
    """The settings need more samples than an epoch has; tuning skips such settings."""


def check_duration(n_times: int, needed: int, sfreq: float, what: str, remedy: str = "") -> None:
    """Raise :class:`EpochTooShortError` if ``what`` needs more than ``n_times`` samples.

    ``needed`` is in samples at ``sfreq`` Hz. ``remedy`` names the argument to change, as in
    "lower filter_length".
    """
    if n_times < needed:
        raise EpochTooShortError(
            f"The epochs are too short for {what}: their length is {n_times / sfreq:.3g} s "
            f"({n_times} samples at {sfreq:.4g} Hz), and {math.ceil(1e3 * needed / sfreq) / 1e3:g}"
            f" s ({needed} samples) are needed. Use longer epochs{remedy and f', or {remedy}'}."
        )
