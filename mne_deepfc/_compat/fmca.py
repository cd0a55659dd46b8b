"""FMCA's released helpers, and the migration of models that releases 0.1 and 0.2 stored.

Those releases kept the networks on the estimator itself, and the closed form in ``bank_``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from sklearn.base import BaseEstimator, clone
from torch import Tensor, nn

from ..methods.fmca import held_out
from ..methods.fmca.blocks import Blocks
from ..methods.fmca.closed_form.envelope import EnvelopeFeatures
from ..methods.fmca.closed_form.envelope import EnvelopeSearch as _EnvelopeSearch
from ..methods.fmca.closed_form.features import Features, SoftScaler
from ..methods.fmca.closed_form.phase import PhaseFeatures
from ..methods.fmca.closed_form.phase import PhaseSearch as _PhaseSearch
from ..methods.fmca.closed_form.solver import ClosedFormSolver, Pair
from ..methods.fmca.closed_form.trial import TrialFeatures
from ..methods.fmca.closed_form.trial import TrialSearch as _TrialSearch
from ..methods.fmca.network import EncoderPair
from ..methods.fmca.network_solver import NetworkSolver
from ..methods.fmca.significance import DependenceTest, dependence_test
from ..methods.fmca.solvers import Solver, check_solver_memory, choose_solver

if TYPE_CHECKING:
    from ..methods.fmca.settings import Encoder
    from ..methods.fmca.shuffling import Functions
    from ..trials import Trials
    from ..typing import EpochsLike


# Stored models name these five classes. They only carry their state to ``_migrate``.


class Bank(BaseEstimator):
    """The closed form of release 0.2."""


class ViewFeatures(BaseEstimator):
    """One view's features of all kinds, in release 0.2."""


class TrialSearch(BaseEstimator):
    """The search for trial pairs of release 0.2."""


class EnvelopeSearch(BaseEstimator):
    """The search for envelope pairs of release 0.2."""


class PhaseSearch(BaseEstimator):
    """The search for phase pairs of release 0.2."""


_SEARCHES = {"trial": _TrialSearch, "envelope": _EnvelopeSearch, "phase": _PhaseSearch}
_RENAMED = {
    "bent_": "use_kernel_",
    "mixes_": "kernel_weights_",
    "gates_": "time_gains_",
    "gate_": "time_gains_",
    "profiles_": "bin_gains_",
}
_NETWORK_STATE = (
    *("module_", "network_args_", "_built_with"),
    *("means_", "rotations_", "starts_", "gate_"),
)


def _migrate(state: dict[str, Any], owner: type) -> dict[str, Any]:
    """Return the state of an FMCA of an earlier release as this release has it."""
    state = {"solver": "auto", "window": None, "block_size": 4, "within_classes": False, **state}
    if "layout_" not in state:  # it is not fitted
        return state
    state.setdefault("signatures_", None)
    state.setdefault("not_searched_", ("coherence, since whole trials were the samples",))
    state["_class_means"] = None
    bank, window = state.pop("bank_", None), state.pop("window_", None)
    solver = (
        _network_solver(state, window, owner) if bank is None else _closed_form_solver(state, bank)
    )
    solver.training_eigenvalues_ = state["training_eigenvalues_"]
    solver.history_ = state["history_"]
    state["solver_"] = solver
    return state


def _network_solver(state: dict[str, Any], window: float | None, owner: type) -> NetworkSolver:
    """Move the networks out of ``state``, and rebuild them."""
    own = {name: state.get(name, value) for name, value in NetworkSolver().get_params().items()}
    for name in _NETWORK_STATE:
        if name in state:
            own[_RENAMED.get(name, name)] = state.pop(name)
    own |= {name: value for name, value in own["_built_with"].items() if name in own}
    own |= {"window": window, "callbacks": None}
    own |= {"seed_": state["seed_"], "eigenvalues_": state["eigenvalues_"]}
    solver = NetworkSolver()
    if _overrides_networks(owner):
        solver, own["builder"] = SubclassSolver(), object.__new__(owner)
        vars(own["builder"]).update({**state, **own["_built_with"]})
    solver.__setstate__(own)
    return solver


def _closed_form_solver(state: dict[str, Any], bank: Bank) -> ClosedFormSolver:
    solver = ClosedFormSolver(
        bank.n_components, state["window"], state["validation_fraction"], bank.band, state["seed_"]
    )
    solver.window_, solver.lines_, solver.n_factors_ = bank.window, bank.lines, bank.n_factors_
    solver.principal_weights_ = bank.rest_
    solver.summary_means_, solver.summary_covariances_ = bank.means_, bank.moments_

    solver.searches_, solver.extractors_ = {}, {}
    for kind, old in bank.searches_.items():
        search = _SEARCHES[kind](old.n_pairs)
        search.__dict__.update(
            {_RENAMED.get(name, name): value for name, value in vars(old).items()}
        )
        solver.searches_[kind] = search
        solver.extractors_[kind] = [_extractor(kind, maker) for maker in bank.makers_]

    solver.pairs_ = []
    for k, (kind, index) in enumerate(bank.pairs_):
        pair = Pair("principal" if kind == "rest" else kind, index)
        pair.eigenvalue, pair.z_score = float(bank.eigenvalues_[k]), float(bank.evidence_[k])
        for view, maker in enumerate(bank.makers_):
            pair.baselines.append(bank.baselines_[view][k])
            pair.gains.append(float(bank.gains_[view, k]))
            pair.closest_features.append(bank.witnesses_[view, k, : maker.n_chans_])
        solver.pairs_.append(pair)
    return solver


def _extractor(kind: str, old: ViewFeatures) -> Features:
    def scaler(name: str) -> SoftScaler:
        new = SoftScaler()
        new.centre_, new.gain_ = old.learnt_[f"{name} centre"], old.learnt_[f"{name} gain"]
        return new

    common = (old.sfreq, old.window, old.starts, old.lines)
    new: Features
    if kind == "trial":
        new = TrialFeatures(*common, old.n_principal)
        new.waveforms_, new.principal_axes_ = old.learnt_["waveforms"], old.learnt_["principal"]
        new.typical_power_, new.can_start_ = old.learnt_.get("trial power"), old.coarse_
        new.score_scaler_, new.power_scaler_ = scaler("scores"), scaler("powers")
        new.principal_scaler_ = scaler("principal")
    elif kind == "envelope":
        new = EnvelopeFeatures(*common)
        new.typical_power_, new.scaler_ = old.learnt_["envelope power"], scaler("envelope")
    else:
        new = PhaseFeatures(*common, old.bins, old.rectify)
        new.scaler_ = scaler("phase")
    new.n_chans_, new.penalties_ = old.n_chans_, old.prices_[kind]
    return new


class SubclassSolver(NetworkSolver):
    """Takes its networks from ``builder``, an unfitted subclass of FMCA that builds its own."""

    builder: Any = None

    def build_network(self, views: Sequence[tuple[int, int, float]]) -> EncoderPair:
        """Return the subclass's networks."""
        return self.builder.build_network(views)


def _overrides_networks(owner: type) -> bool:
    hooks = ("build_network", "build_encoder")
    return any(getattr(owner, name) is not getattr(ReleasedFMCA, name) for name in hooks)


class _OfSolver:
    """A fitted attribute that is read from ``solver_``. Unlike a property, it can be assigned."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, fmca: Any, owner: type | None = None) -> Any:
        return self if fmca is None else getattr(fmca.solver_, self.name)


def _networks_for(settings: Any) -> NetworkSolver:
    """Return an unfitted solver with the arguments of an FMCA or of its classifier."""
    window, seed = getattr(settings, "window", None), getattr(settings, "seed_", 0)
    return NetworkSolver.like(settings, window, seed)


class _ReleasedSettings:
    """The helpers that FMCA and its classifier both had."""

    def uses_bank(self: Any) -> bool:
        """Tell whether the arguments ask for the closed form."""
        return choose_solver(self) == ClosedFormSolver.name

    def encoder_of(self, view: int) -> Encoder:
        """Return the network argument that applies to ``view``, 0 or 1."""
        return _networks_for(self).encoder_of(view)

    def n_trained(self) -> int:
        """Return the networks' number of outputs."""
        return _networks_for(self).n_outputs()

    def build_encoder(self, view: int, n_chans: int, n_times: int, sfreq: float) -> nn.Module:
        """Return a new encoder of ``view``."""
        return _networks_for(self).build_encoder(view, n_chans, n_times, sfreq)

    def check_size(self: Any, *views: Trials, window: float | None = None) -> None:
        """Refuse a fit on these views that the machine's memory cannot hold."""
        if self.uses_bank():
            closed_form = ClosedFormSolver(self.n_components, window, 0, (0, np.inf), 0)
            check_solver_memory(self, closed_form, views)
        else:
            check_solver_memory(self, NetworkSolver.like(self, window, 0), views)

    def learn_input(self: Any, trials: Trials) -> Trials:
        """Learn ``layout_`` and ``preprocessor_`` from the first view, and apply the latter."""
        return self._read_first_view(trials, picks=slice(None))


class ReleasedClassifier(_ReleasedSettings):
    """What ``FMCAClassifier`` had in earlier releases."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"solver": "auto", "block_size": 4, **state})  # type: ignore[misc]


class ReleasedFMCA(_ReleasedSettings):
    """What ``FMCA`` had in earlier releases."""

    if not TYPE_CHECKING:  # the base class declares them as plain attributes
        module_ = _OfSolver("module_")
        network_args_ = _OfSolver("network_args_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "solver" not in state:
            state = _migrate(state, type(self))
        super().__setstate__(state)  # type: ignore[misc]

    @property
    def bank_(self: Any) -> ClosedFormSolver | None:
        """The closed form's solver, or None if networks were trained."""
        return self.solver_ if isinstance(self.solver_, ClosedFormSolver) else None

    @property
    def encoders_(self: Any) -> list[nn.Module]:
        """The networks of the two views, if any were trained."""
        return list(self.module_.encoders)

    def build_network(self, views: list[tuple[int, int, float]]) -> EncoderPair:
        """Return both encoders, given each view's ``[n_chans, n_times, sfreq]``."""
        return EncoderPair(self.build_encoder(0, *views[0]), self.build_encoder(1, *views[1]))

    def _with_overrides(self: Any, solver: NetworkSolver) -> NetworkSolver:
        """Return ``solver``, or one like it that uses this subclass's own networks."""
        if not _overrides_networks(type(self)):
            return solver
        overriding = SubclassSolver.like(self, solver.window, solver.seed_)
        overriding.builder = clone(self).set_params(callbacks=None)
        return overriding

    def fit_networks(self: Any, views: Sequence[Trials], neighbours: Blocks) -> None:
        """Train networks on preprocessed ``views``, and decompose their outputs."""
        solver: Solver = _networks_for(self).fit(views, neighbours)
        self.solver_ = solver
        self._adopt_solution(views, neighbours)

    def samples(self: Any, view: int, trials: Trials) -> Tensor:
        """Return what the network of ``view`` takes."""
        return self.solver_.samples(view, trials)

    def network_functions(self: Any, view: int, trials: Trials) -> Tensor:
        """Return all trained eigenfunctions of preprocessed trials, (n_trials, n_windows, K)."""
        return self.solver_.eigenfunctions(view, trials)

    def read_view(self: Any, view: int, X: EpochsLike) -> Trials:
        """Read the channels of ``view``, 0 or 1, filtered and scaled as in ``fit``."""
        return self._read_view(view, X)

    def eigenfunctions(self: Any, view: int, trials: Trials) -> Tensor:
        """Return ``transform``'s values of what :meth:`read_view` returned."""
        return torch.from_numpy(self.solver_.transform(view, trials))

    def found_functions(self: Any, view: int, trials: Trials) -> Functions:
        """Return the eigenfunctions that the time map uses."""
        return self.solver_.map_functions(view, trials)

    def has_new_pairs(self: Any, X: EpochsLike) -> bool:
        """Tell whether ``X`` holds both views, of trials that the fit did not see."""
        return self._holds_new_pairs(X)


def _as_functions(values: Tensor | Functions) -> Functions:
    return held_out.as_functions(values) if isinstance(values, Tensor) else values


def _blocks_or_single(blocks: Blocks | None, n_trials: int) -> Blocks:
    return Blocks.single(n_trials) if blocks is None else blocks


def _held_out_eigenvalues(phi: Tensor, psi: Tensor, neighbours: Blocks | None = None) -> np.ndarray:
    return held_out.held_out_eigenvalues(phi, psi, _blocks_or_single(neighbours, len(phi)))


def _significant_pairs(
    phi: Tensor, psi: Tensor, seed: int, neighbours: Blocks | None = None
) -> tuple[np.ndarray, Tensor, Tensor]:
    return held_out.significant_pairs(phi, psi, _blocks_or_single(neighbours, len(phi)), seed)


def _lead_with(of_phi: Tensor, of_psi: Tensor) -> Tensor:
    return held_out.rotation_to_pairs(of_phi, of_psi)


def _shuffle_test(
    phi: Tensor | Functions,
    psi: Tensor | Functions,
    n_permutations: int,
    seed: int,
    neighbours: Blocks | None = None,
    weights: np.ndarray | float = 1.0,
) -> DependenceTest:
    first, second = _as_functions(phi), _as_functions(psi)
    blocks = _blocks_or_single(neighbours, len(first[0]))
    return dependence_test(first, second, blocks, n_permutations, seed, weights)


#: The functions that ``methods.fmca.significance`` had.
SIGNIFICANCE_HELPERS: dict[str, Callable[..., object]] = {
    "as_functions": _as_functions,
    "break_ties": held_out.rotation_of_ties,
    "held_out_eigenvalues": _held_out_eigenvalues,
    "lead_with": _lead_with,
    "shuffle_test": _shuffle_test,
    "significant_pairs": _significant_pairs,
}
