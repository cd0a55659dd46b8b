"""What FMCA asks of a solver, and how its arguments choose one of the two."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from ...trials import Trials, check_memory, resampled_length
from ...utils import ArgumentWarning, AssumptionWarning, warn
from .blocks import Blocks
from .closed_form.solver import ClosedFormSolver
from .network import ChannelEncoder
from .network_solver import NetworkSolver
from .on_disk import is_on_disk
from .settings import COMPACT_ARGUMENTS, NETWORK_ARGUMENTS, TRAINING_ARGUMENTS, FMCASettings
from .shuffling import Functions

if TYPE_CHECKING:
    from .estimator import FMCA


class Solver(Protocol):
    """Finds pairs of eigenfunctions of two views, and evaluates them on other trials.

    ``view`` is 0 or 1, all trials are filtered and scaled, and K is ``n_components``. A solver may
    keep more than K pairs, among which :meth:`calibrate` chooses again.

    Attributes
    ----------
    name : str
        Its value of FMCA's argument ``solver``.
    leaves_out_mains : bool
    training_eigenvalues_ : ndarray, shape (K,)
    history_ : list of dict
    """

    name: ClassVar[str]
    leaves_out_mains: ClassVar[bool]
    training_eigenvalues_: np.ndarray
    history_: list[dict[str, float]]

    @property
    def eigenvalues_(self) -> np.ndarray:
        """The held-out eigenvalues, (K,), in falling order; 0 where not significant."""

    def memory_needed(self, view: int, trials: Trials, n_times: int) -> tuple[float, str]:
        """Return a view's bytes in a fit, and a remedy, from raw trials and the working length."""

    def fit(self, views: Sequence[Trials], blocks: Blocks, lines: Sequence[float]) -> Self:
        """Find the pairs; ``lines`` are the frequencies in Hz at which there is mains."""

    def functions(self, view: int, trials: Trials) -> Functions:
        """Return the eigenfunctions of all kept pairs."""

    def significant_functions(self, view: int, trials: Trials) -> Functions:
        """Return the first K eigenfunctions; those with eigenvalue 0 may be left at 0."""

    def map_functions(self, view: int, trials: Trials) -> Functions:
        """Return :meth:`significant_functions`, weighted by when the views are coupled."""

    def transform(self, view: int, trials: Trials) -> np.ndarray:
        """Return one number per trial and eigenfunction, (n_trials, K)."""

    def new_eigenvalues(self, phi: Functions, psi: Functions, blocks: Blocks) -> np.ndarray:
        """Return the eigenvalues, (K,), that both views' :meth:`functions` of new trials show."""

    def calibrate(self, phi: Functions, psi: Functions, blocks: Blocks) -> None:
        """Take ``eigenvalues_``, and the pairs' order, from the functions of new trials."""

    def test_weights(self) -> np.ndarray:
        """Return the weight of each of at least K pairs in the permutation test."""

    def describe(self, component: int) -> tuple[str, float, float]:
        """Return a pair's kind, and its band in Hz or else NaN."""

    def blind_spots(self) -> list[str]:
        """Name the kinds of dependence that the fit could not have found."""

    def has_maps(self, view: int) -> bool:
        """Tell whether the view's features can be traced to its channels."""

    def channel_shares(
        self, view: int, trials: Trials, classes: np.ndarray, ridge: float
    ) -> np.ndarray:
        """Return how much of each eigenfunction each channel explains within classes, (n, C, K)."""

    def layered_encoder(self, view: int, trials: Trials) -> ChannelEncoder:
        """Return the layers through which eq. 7 passes dependence down."""


def make_solver(fmca: FMCA) -> Solver:
    """Return the unfitted solver that the arguments of ``fmca`` ask for, within its ``fit``."""
    if choose_solver(fmca) == ClosedFormSolver.name:
        ignored = _changed(fmca, [*NETWORK_ARGUMENTS, *TRAINING_ARGUMENTS])
        if fmca.encoder not in ("auto", "bank"):
            ignored.append("encoder")
        _warn_of_ignored(ignored, "The closed form trains no network", "solver='network'")
        return ClosedFormSolver(
            fmca.n_components, fmca.window, fmca.validation_fraction, shared_band(fmca), fmca.seed_
        )

    if fmca.solver == "auto" and fmca.encoder == "auto":
        warn(
            f"Setting {', '.join(_implying_networks(fmca))} makes FMCA train networks, where by "
            "default it is solved in closed form. Set solver='network' or solver='closed-form' to "
            "choose, above all in a search over these arguments.",
            AssumptionWarning,
        )
    solver = NetworkSolver.like(fmca, fmca.window, fmca.seed_)
    if "compact" not in (solver.encoder_of(0), solver.encoder_of(1)):
        ignored = _changed(fmca, COMPACT_ARGUMENTS)
        _warn_of_ignored(ignored, "Neither encoder is the compact one", "encoder='compact'")
    return fmca._with_overrides(solver)


def choose_solver(settings: FMCASettings) -> str:
    """Return the name of the solver: the argument ``solver``, or what the other arguments imply."""
    names_bank = "bank" in (settings.encoder, settings.encoder_y)
    if settings.solver == NetworkSolver.name and names_bank:
        raise ValueError(
            "encoder='bank' is the closed form, and contradicts solver='network'. Leave one out."
        )
    if settings.solver != "auto":
        return settings.solver

    implying_networks = _implying_networks(settings)
    if names_bank and implying_networks:
        raise ValueError(
            f"encoder='bank' serves both views and trains no network, so it cannot take "
            f"{', '.join(implying_networks)}. Leave that out, or set encoder='compact'."
        )
    if settings.encoder in ("auto", "bank") and not implying_networks:
        return ClosedFormSolver.name
    return NetworkSolver.name


def check_solver_memory(settings: FMCASettings, solver: Solver, views: Sequence[Trials]) -> None:
    """Refuse a fit on raw ``views`` that the machine's memory cannot hold."""
    needed = 800.0 * settings.n_components**2  # the K × K algebra
    of_solver = []
    for view, trials in enumerate(views):
        rate = (settings.working_sfreq, settings.working_sfreq_y)[view]
        n_times = resampled_length(trials.n_times, trials.sfreq, rate)
        n_signals = len(trials) * len(trials.channels)
        if not (isinstance(solver, NetworkSolver) and is_on_disk(trials)):
            needed += n_signals * (8 * trials.n_times + 16 * n_times)  # raw, filtered, and a copy
        of_solver.append(solver.memory_needed(view, trials, n_times))
    needed += sum(size for size, _ in of_solver)
    _, remedy = max(of_solver)
    check_memory(needed, f"{remedy}, or use fewer trials or channels (picks)")


def shared_band(settings: FMCASettings) -> tuple[float, float]:
    """Return the frequencies in Hz that both views' filters pass."""
    low, high = 0.0, np.inf
    for band in (settings.band, settings.band_y):
        if band:
            low, high = max(low, band[0] or 0), min(high, band[1] or np.inf)
    return low, high


def _changed(settings: FMCASettings, names: Iterable[str]) -> list[str]:
    """Return those of the arguments ``names`` that do not have their default."""
    return [name for name in names if getattr(settings, name) != getattr(FMCASettings, name)]


def _implying_networks(settings: FMCASettings) -> list[str]:
    names = _changed(settings, NETWORK_ARGUMENTS)
    if settings.max_epochs == 0:  # it asks for an untrained network
        names.append("max_epochs")
    return names


def _warn_of_ignored(names: Sequence[str], reason: str, remedy: str) -> None:
    if names:
        warn(
            f"{reason}, so FMCA ignores {', '.join(names)}. Leave that out, or set {remedy}.",
            ArgumentWarning,
        )
