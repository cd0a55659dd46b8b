"""What a method may offer besides ``fit`` and ``predict``.

Each capability is a protocol: a method has it by defining one function, and inherits nothing.
Benchmarks, reports and the conformance checks ask :func:`supports` before they call it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Protocol, Self, runtime_checkable

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Label, Labels


@runtime_checkable
class SupportsConnectivity(Protocol):
    """A fitted method that measures the links between channels in each trial."""

    def connectivity(self, X: EpochsLike) -> BaseConnectivity:
        """Return an epoched mne-connectivity container, with one matrix per trial of ``X``.

        Build it with :func:`~mne_deepfc.connectivity.to_container`. In a directed measure, the
        row is the source and the column the target.
        """


@runtime_checkable
class SupportsRelevance(Protocol):
    """A fitted method that says which links it tells the classes by."""

    def relevance(
        self, label: Label | None = None, kind: Literal["pattern", "weight"] = "pattern"
    ) -> BaseConnectivity:
        """Return a container with one value per link, or per link, band and window.

        Parameters
        ----------
        label : str | int | None, default None
            One of ``classes_``: positive links are evidence for that class. None gives each
            link's importance over all classes.
        kind : "pattern" | "weight"
            A weight says how the decision depends on a link, and may be large for a link that
            only cancels noise. A pattern says how a link varies with the decision, and is the
            one to interpret (Haufe et al. 2014, NeuroImage 87, 96-110). The built-in methods
            offer both; a plugin may leave this argument out.
        """


@runtime_checkable
class SupportsLinkDeletion(Protocol):
    """A fitted method that can decide without some of its links, for the deletion test."""

    def predict_without_links(self, X: EpochsLike, removed: np.ndarray) -> np.ndarray:
        """Return probabilities, (n_sets, n_trials, n_classes), with each set of links removed.

        ``removed`` is boolean, (n_sets, n_nodes, n_nodes), over the nodes of ``relevance()``, and
        symmetric for undirected links. A removed link takes its mean over the training trials, in
        every band and window. Nothing is fitted again.
        """


@runtime_checkable
class SupportsFigures(Protocol):
    """A fitted method that draws its own pictures for a benchmark's report."""

    def figures(self, X: EpochsLike, y: Labels | None = None) -> Mapping[str, Figure]:
        """Return figures by title, without showing them; ``X`` and ``y`` are held-out trials."""


@runtime_checkable
class SupportsCalibration(Protocol):
    """A fitted method that adapts to a new person or session without labels."""

    def calibrate(self, X: EpochsLike) -> Self:
        """Return an adapted copy, and leave this model as it is.

        Raise :class:`~mne_deepfc.utils.NotAlignedError` if the model's settings leave nothing to
        adapt.
        """


@runtime_checkable
class SupportsFineTuning(Protocol):
    """A fitted method that goes on learning from more labelled trials."""

    def fine_tune(self, X: EpochsLike, y: Labels | None = None) -> Self:
        """Return a copy that has also learned from ``X``, and leave this model as it is."""


def supports(estimator: object, capability: type) -> bool:
    """Tell whether ``estimator`` has the methods of the protocol ``capability``.

    Unlike ``isinstance``, it also sees those that a tuned estimator forwards to the one it wraps.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> supports(dfc.make("kcs-fc"), SupportsRelevance)
    True
    >>> supports(dfc.make("ts-lr"), SupportsRelevance)
    False
    """
    required = [name for name in vars(capability) if not name.startswith("_")]
    return all(callable(getattr(estimator, name, None)) for name in required)
