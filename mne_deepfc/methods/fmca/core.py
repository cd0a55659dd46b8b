"""What lies between FMCA's public methods and its two solvers, the bank and the networks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ...estimators import Count, Positive
from ...trials import Trials, threads_for
from ...utils import ConfoundWarning, LeakageWarning, SensitivityWarning, warn
from .bank import Bank
from .mains import find_lines
from .order import FEWEST, Neighbours, read_neighbours
from .significance import as_functions
from .training import NetworkFit
from .views import channels_of, check_pairing, count_known, is_view, read_like, signatures
from .windows import SHORTEST, shared_starts

if TYPE_CHECKING:
    from ...typing import EpochsLike, Labels

_BANK_WINDOW = 0.5  # seconds, or half of a shorter trial


class FMCACore(NetworkFit):
    """Base of :class:`~mne_deepfc.FMCA`: it picks the solver, and applies it to new trials."""

    sfreq_y: Positive | None = None
    window: Positive | None = None
    block_size: Count | None = 4

    def _solve(self, views: Sequence[Trials], neighbours: Neighbours) -> None:
        self.window_ = self.window
        self.bank_: Bank | None = None
        if self.window:
            self.starts_ = shared_starts(views, self.window)
            if not self.starts_.size:
                spans = " and ".join(f"{view.tmin:g} to {view.times[-1]:g} s" for view in views)
                raise ValueError(
                    f"window={self.window:g} s must hold {SHORTEST} samples or more, and fit in "
                    f"the time that the views share ({spans}). Change it, or set window=None."
                )
        edges = [band or (None, None) for band in (self.band, self.band_y)]
        band = max(low or 0 for low, _ in edges), min(high or np.inf for _, high in edges)
        lines = find_lines(views, *band)
        if locked := [f"{line:g}" for line in lines if lines[line]]:
            remedy = "It is left out, but" if self.uses_bank() else "It counts as dependence:"
            warn(
                f"Both views hold the same mains at {' and '.join(locked)} Hz. {remedy} remove it "
                "with a notch filter, or with band and band_y, before you report dependence.",
                ConfoundWarning,
            )
        _warn_of_artefacts(views)
        if self.uses_bank():
            half = min(view.n_times / view.sfreq for view in views) / 2
            bank = Bank(self.n_components, self.window or min(_BANK_WINDOW, half), band, [*lines])
            n_folds = self.validation_fraction and max(2, round(1 / self.validation_fraction))
            self.bank_ = bank.fit(views, neighbours, int(n_folds), self.seed_)
            self.eigenvalues_ = bank.eigenvalues_[: self.n_components]
            self.training_eigenvalues_ = np.sort(bank.training_[: self.n_components])[::-1].copy()
            losses = {"train_loss": -self.training_eigenvalues_.sum(), "valid_loss": -bank.total_}
            self.history_ = [{"epoch": 1, **{name: float(v) for name, v in losses.items()}}]
            spots = bank.blind_spots()
        else:
            self.fit_networks(views, neighbours)
            whole = (
                "coherence, since whole trials were the samples (set window=, or encoder='bank')"
            )
            spots = [f"anything that needs more than {self.window:g} s" if self.window else whole]
        for view, own in zip(("first", "second"), (self.band, self.band_y), strict=True):
            spots += [f"the {view} view outside {tuple(own)} Hz"] if own else []
        slow = f"changes slower than about {self.block_size} trials"
        self.not_searched_: tuple[str, ...] = (
            *spots,
            slow if self.block_size else "differences between groups",
        )

    def read_view(self, view: int, X: EpochsLike) -> Trials:
        """Read the channels of ``view``, 0 or 1, from ``X``, filtered and scaled as in ``fit``."""
        return self._preprocess(view, self._read_raw(view, X))

    def _read_raw(self, view: int, X: EpochsLike) -> Trials:
        self.check_fitted()
        return read_like(X, self.layout_y_ if view else self.layout_)

    def _preprocess(self, view: int, trials: Trials) -> Trials:
        return (self.preprocessor_y_ if view else self.preprocessor_).transform(trials)

    def eigenfunctions(self, view: int, trials: Trials) -> Tensor:
        """Return :meth:`transform`'s values, (n_trials, K), of what :meth:`read_view` returned."""
        with threads_for():
            if self.bank_ is None:
                values = self.network_functions(view, trials).mean(dim=1)
            else:
                values = torch.from_numpy(self.bank_.transform(view, trials.data))
        return values[:, : len(self.eigenvalues_)]

    def found_functions(self, view: int, trials: Trials) -> Sequence[np.ndarray]:
        """Return K eigenfunctions, (n_trials, n_samples), for the maps; unfound ones may be 0."""
        if self.bank_ is not None:
            return self.bank_.functions(view, trials.data, True)[: len(self.eigenvalues_)]
        values = as_functions(self.network_functions(view, trials)[..., : len(self.eigenvalues_)])
        if not self.window_:
            return values
        return [each * self.gate_ / (each.std(axis=0).mean() + 1e-12) for each in values]

    def _read_pair(self, X: EpochsLike, y: EpochsLike | Labels | None) -> tuple[Trials, Trials]:
        Y = y if is_view(y) else X
        first = self._read_raw(0, X)
        if self.two_inputs_ and not is_view(y):
            raise ValueError("This model was fitted on two inputs. Pass both views: (x, y).")
        second = self._read_raw(1, Y)
        check_pairing(X, Y, first, second)
        return first, second

    def has_new_pairs(self, X: EpochsLike) -> bool:
        """Tell whether ``X`` holds both views, of trials that the fit did not see."""
        channels = channels_of(X)
        if self.two_inputs_ or self.signatures_ is None or not self.layout_.named or not channels:
            return False
        if not {*self.layout_.channels.names, *self.layout_y_.channels.names} <= {*channels.names}:
            return False
        return not count_known(signatures(*self._read_pair(X, None)), self.signatures_)

    def _functions(self, views: Sequence[Trials]) -> list[Any]:
        """Return all functions of both raw views: tensors of networks, and lists of the bank."""
        with threads_for():
            return [
                self.network_functions(view, trials)
                if self.bank_ is None
                else self.bank_.functions(view, trials.data)
                for view, trials in ((i, self._preprocess(i, raw)) for i, raw in enumerate(views))
            ]

    def _new_trials(
        self, X: EpochsLike, y: EpochsLike | Labels | None, groups: Labels | None
    ) -> tuple[Any, Any, Neighbours]:
        """Return both views' functions of trials that are meant to be new, and their order."""
        views = self._read_pair(X, y)
        if len(views[0]) < FEWEST:
            raise ValueError(f"Eigenvalues need {FEWEST} trials or more, and got {len(views[0])}.")
        known = self.signatures_
        if known is not None and (seen := count_known(signatures(*views), known)):
            warn(
                f"{seen} of these {len(views[0])} trials were used in training, so even "
                "independent views look dependent. Pass new trials, or report eigenvalues_.",
                LeakageWarning,
            )
        neighbours = read_neighbours((X, y if is_view(y) else X), views, groups, self.block_size)
        phi, psi = self._functions(views)
        return phi, psi, neighbours


def _warn_of_artefacts(views: Sequence[Trials]) -> None:
    """Name the trials that are so large that they would outweigh the others."""
    for name, view in zip(("first", "second"), views, strict=True):
        sizes = np.array([trial.std(axis=-1).mean() for trial in view.data])
        if (rows := np.flatnonzero(sizes > 8 * np.quantile(sizes, 0.9, method="lower"))).size:
            warn(
                f"In the {name} view, trials {rows.tolist()} are over 8 times as large as the "
                "others, and can hide coherence. Drop such artefacts from both views.",
                SensitivityWarning,
            )
