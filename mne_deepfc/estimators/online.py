"""What a classifier may offer to the decoders of :mod:`mne_deepfc.live`.

As in :mod:`.capabilities`, a method has a capability by defining one function.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, Self, runtime_checkable

if TYPE_CHECKING:
    from ..typing import EpochsLike, Label
    from .classifier import TrialsClassifier


@runtime_checkable
class SupportsColdStart(Protocol):
    """A method that can decode before it has seen a label, from the names of the classes."""

    def cold_start(self, X: EpochsLike, classes: Sequence[Label]) -> TrialsClassifier | None:
        """Return a fitted classifier of ``classes``, and leave this estimator as it is.

        ``X`` holds the latest trials, without labels; it may be a single one. Return None if the
        names or the channels give the method nothing to start from.
        """


@runtime_checkable
class SupportsQuickFit(Protocol):
    """A method with lighter settings, which fit in the pause between two trials."""

    def quick(self) -> Self:
        """Return an unfitted copy with those settings."""
