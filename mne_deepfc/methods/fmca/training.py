"""FMCA by gradient descent: train two networks, and normalise their outputs (algorithm 1)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np
import torch
from torch import Tensor

from ...estimators import as_tensor, in_batches, seeded
from ...trials import Trials
from ...utils import DivergedError
from .decomposition import AdaptiveCost, blocks, joint_moments, normalise
from .network import ChannelEncoder, EncoderPair
from .order import Neighbours
from .settings import FMCASettings
from .significance import break_ties, lead_with, significant_pairs
from .windows import cut, time_gate


class NetworkFit(FMCASettings):
    """The part of :class:`~mne_deepfc.FMCA` that has networks.

    Their samples are the trials, or the windows of ``window_`` seconds that start at ``starts_``.
    """

    @property
    def _networks(self) -> EncoderPair:
        return cast(EncoderPair, self.module_)

    @property
    def encoders_(self) -> list[torch.nn.Module]:
        """The networks of the two views, if any were trained."""
        return list(self._networks.encoders)

    def build_network(self, views: list[tuple[int, int, float]]) -> EncoderPair:
        """Return both encoders, given each view's ``[n_chans, n_times, sfreq]``."""
        return EncoderPair(*(self.build_encoder(view, *views[view]) for view in (0, 1)))

    def samples(self, view: int, trials: Trials) -> Tensor:
        """Return what the network of ``view`` takes, (n_trials · n_windows, C, T)."""
        if self.window_ is None:
            return as_tensor(trials.data)
        windows = cut(trials.data, self.starts_[view], self.window_, trials.sfreq)
        return as_tensor(windows).flatten(0, 1)

    def fit_networks(self, views: Sequence[Trials], neighbours: Neighbours) -> None:
        """Train ``module_`` on preprocessed ``views``, and decompose its outputs."""
        held = torch.zeros(len(views[0]), dtype=torch.bool)
        if self.validation_fraction:
            held = torch.as_tensor(neighbours.hold_out(self.validation_fraction, self.seed_))
        with seeded(self.seed_):
            f, g = self._train(views, held)
        if not (f.isfinite().all() and g.isfinite().all()):
            raise DivergedError("Training diverged: the output is NaN. Lower learning_rate.")
        self._decompose(f, g, held, neighbours[held.numpy()])

    def _train(self, views: Sequence[Trials], held: Tensor) -> list[Tensor]:
        """Build and train ``module_``, and return each view's outputs, (n, n_windows, K)."""
        samples = [self.samples(view, trials) for view, trials in enumerate(views)]
        shapes = [[*x.shape[1:], trials.sfreq] for x, trials in zip(samples, views, strict=True)]
        self.init_network(views=shapes)
        self.module_.eval()
        rows, inputs = held.repeat_interleave(len(samples[0]) // len(held)), []
        for view, encoder in enumerate(self._networks.encoders):
            x = samples.pop(0)
            if isinstance(encoder, ChannelEncoder):
                encoder.adapt(x[~rows])
            inputs.append(self._networks.prepare(view, x))
            self._check_encoder(view, inputs[view][:2], x.shape)
        if self.max_epochs:
            self.train_network(
                tuple(x[~rows] for x in inputs),
                None,
                AdaptiveCost(self.cost, self.smoothing, self.ridge),
                adam=self.adam,
                validation=(tuple(x[rows] for x in inputs), None) if held.any() else None,
            )
        return [self._encode(v, x).unflatten(0, (len(held), -1)) for v, x in enumerate(inputs)]

    def _check_encoder(self, view: int, prepared: Tensor, given: Sequence[int]) -> None:
        wanted = (
            f"The encoder of the {('first', 'second')[view]} view must map (batch, "
            f"{given[1]}, {given[2]}) to (batch, {self.n_components})"
        )
        try:
            shape = tuple(self._encode(view, prepared).shape)
        except RuntimeError as error:
            raise ValueError(f"{wanted}, but failed ({error}). See encoder, encoder_y.") from error
        if shape != (len(prepared), self.n_trained()):
            raise ValueError(f"{wanted}, but gave {shape}. Change it or n_components.")

    def _encode(self, view: int, prepared: Tensor) -> Tensor:
        batch = min(self.batch_size or 32, 32) * (self.starts_.shape[1] if self.window_ else 1)
        return in_batches(partial(self._networks.encode, view), prepared, batch).double()

    def _decompose(self, f: Tensor, g: Tensor, held: Tensor, neighbours: Neighbours) -> None:
        """Normalise outputs, (n, n_windows, K), and measure eigenvalues on the held-out trials."""
        moments = joint_moments(f.flatten(0, 1), g.flatten(0, 1))
        to_phi, to_psi, eigenvalues = normalise(moments)
        self.training_eigenvalues_ = eigenvalues[: self.n_components].numpy()
        self.eigenvalues_ = self.training_eigenvalues_.copy()
        if held.any():
            trained = joint_moments(f[~held].flatten(0, 1), g[~held].flatten(0, 1))
            unseen_f, unseen_g, _ = normalise(trained)
            new_f, new_g = f[held], g[held]
            found, a, b = significant_pairs(
                new_f @ unseen_f, new_g @ unseen_g, self.seed_, neighbours
            )
            self.eigenvalues_ = found[: self.n_components]
            phi, psi = new_f.flatten(0, 1) @ to_phi, new_g.flatten(0, 1) @ to_psi
            rotation = break_ties(phi, psi, eigenvalues)
            to_phi, to_psi = to_phi @ rotation, to_psi @ rotation
            r_f, r_g, _ = blocks(moments)
            rotation = lead_with(to_phi.T @ r_f @ unseen_f @ a, to_psi.T @ r_g @ unseen_g @ b)
            to_phi, to_psi = to_phi @ rotation, to_psi @ rotation
        self.means_ = np.stack([f.mean(dim=(0, 1)), g.mean(dim=(0, 1))])
        self.rotations_ = np.stack([to_phi, to_psi])
        if self.window_:  # the networks cannot tell when a window lies, so the time map is told
            phi, psi = (f - f.mean(dim=0)) @ to_phi, (g - g.mean(dim=0)) @ to_psi
            shares = phi * psi / (phi.var(dim=0) * psi.var(dim=0) + 1e-12).sqrt()
            weights = self.eigenvalues_ if self.eigenvalues_.any() else self.training_eigenvalues_
            self.gate_ = time_gate(shares[..., : len(weights)].numpy() @ weights)

    def network_functions(self, view: int, trials: Trials) -> Tensor:
        """Return all trained eigenfunctions of preprocessed trials, (n_trials, n_windows, K)."""
        outputs = self._encode(view, self._networks.prepare(view, self.samples(view, trials)))
        values = (outputs - torch.tensor(self.means_[view])) @ torch.tensor(self.rotations_[view])
        return values.unflatten(0, (len(trials), -1))
