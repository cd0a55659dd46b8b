"""FMCA by gradient descent, as in the paper's algorithm 1.

1. Train one network per view on the cost (:class:`.decomposition.AdaptiveCost`), and stop when the
   dependence on held-out trials no longer grows.
2. Whiten and rotate their outputs into eigenfunctions (:func:`.decomposition.normalise`).
3. Measure the eigenvalues on the held-out trials, and put the significant pairs first
   (:mod:`.held_out`). This step is ours.

Only step 3 compares trials within blocks. So the networks learn drift and the classes as well, and
those pairs get an eigenvalue of 0.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from ...estimators import Positive, as_tensor, in_batches, seeded
from ...trials import Trials
from ...utils import DivergedError
from . import maps, on_disk
from .blocks import Blocks, subtract_means
from .decomposition import AdaptiveCost, joint_moments, normalise, split_moments
from .held_out import (
    as_functions,
    held_out_eigenvalues,
    rotation_of_ties,
    rotation_to_pairs,
    significant_pairs,
)
from .network import ChannelEncoder, CompactEncoder, EncoderPair, PublishedEncoder
from .settings import (
    COMPACT_ARGUMENTS,
    NETWORK_ARGUMENTS,
    TRAINING_ARGUMENTS,
    Encoder,
    FMCASettings,
)
from .shuffling import Functions
from .views import VIEW_NAMES
from .windows import cut_windows, shared_starts, time_gains

# With fewer outputs, the compact encoder lingers before it finds the last ones, and training stops
# too soon. Set by hand.
_MIN_OUTPUTS = 8
_MAX_BATCH = 32  # trials that are encoded at a time after training
_BYTES_PER_WEIGHT = 20  # float32: the weight, its gradient, Adam's two moments and the best copy


class NetworkSolver(FMCASettings):
    """FMCA by two trained networks; :class:`.solvers.Solver` describes its methods.

    It takes the arguments of :class:`~mne_deepfc.FMCA`, and uses those of networks. The networks'
    samples are the trials, or their windows of ``window`` seconds.

    Attributes
    ----------
    module_ : EncoderPair
    starts_ : ndarray, shape (2, n_windows)
        With ``window``: where each view's windows start, in seconds.
    means_, rotations_ : ndarray, shapes (2, n_outputs) and (2, n_outputs, n_outputs)
        A view's eigenfunctions are (outputs − mean) @ rotation.
    time_gains_ : ndarray, shape (n_windows,)
        With ``window``: see :func:`.windows.time_gains`.
    """

    name: ClassVar[str] = "network"
    leaves_out_mains: ClassVar[bool] = False

    window: Positive | None = None

    @classmethod
    def like(cls, settings: FMCASettings, window: float | None, seed: int) -> Self:
        """Return an unfitted solver with the arguments of ``settings`` that concern networks."""
        names = ["n_components", "encoder", "validation_fraction"]
        names += [*NETWORK_ARGUMENTS, *TRAINING_ARGUMENTS]
        solver = cls(**{name: getattr(settings, name) for name in names}, window=window)
        solver.seed_, solver.history_ = seed, []
        return solver

    # The networks.

    def encoder_of(self, view: int) -> Encoder:
        """Return the argument, ``encoder`` or ``encoder_y``, that applies to ``view``."""
        choice = self.encoder
        if view == 1 and self.encoder_y is not None:
            choice = self.encoder_y
        return "compact" if choice == "auto" else choice

    def n_outputs(self) -> int:
        """Return the networks' number of outputs, of which ``n_components`` are reported."""
        if self.encoder_of(0) == self.encoder_of(1) == "compact":
            return max(self.n_components, _MIN_OUTPUTS)
        return self.n_components

    def build_encoder(self, view: int, n_chans: int, n_times: int, sfreq: float) -> nn.Module:
        """Return a new encoder of ``view``, from (batch, C, T) to (batch, n_outputs)."""
        choice = self.encoder_of(view)
        shape = {"n_chans": n_chans, "n_outputs": self.n_outputs(), "n_times": n_times}
        if isinstance(choice, nn.Module):
            return copy.deepcopy(choice)
        if callable(choice):
            return choice(**shape, sfreq=sfreq)
        if choice == "published":
            return PublishedEncoder(**shape)
        if choice == "compact":
            arguments = {name: getattr(self, name) for name in COMPACT_ARGUMENTS}
            return CompactEncoder(**shape, sfreq=sfreq, **arguments)
        raise ValueError(
            "An encoder must be 'compact', 'published', 'bank', 'auto', a torch module, or a "
            f"function of n_chans, n_outputs, n_times and sfreq that returns one, not {choice!r}."
        )

    def build_network(self, views: Sequence[tuple[int, int, float]]) -> EncoderPair:
        """Return both encoders, given each view's ``(n_chans, n_times, sfreq)``."""
        return EncoderPair(self.build_encoder(0, *views[0]), self.build_encoder(1, *views[1]))

    @property
    def networks(self) -> EncoderPair:
        """``module_``, with its type."""
        return cast(EncoderPair, self.module_)

    def memory_needed(self, view: int, trials: Trials, n_times: int) -> tuple[float, str]:
        """Return rough bytes for a view's samples, weights and activations, and a remedy."""
        n_trials, n_chans = len(trials), len(trials.channels)
        seconds, n_samples = trials.n_times / trials.sfreq, n_trials
        if self.window:  # half-overlapping windows are the samples
            n_samples = round(2 * n_trials * seconds / self.window)
            n_times, seconds = round(n_times * self.window / seconds), self.window
        needed: float = 0 if on_disk.is_on_disk(trials) else 4 * n_samples * n_chans * n_times
        n_signals = min(n_samples, self.batch_size or n_samples) * n_chans  # in one batch

        if self.encoder_of(view) == "published":
            # The first layers of the channel network and of the readout, and all the others.
            n_weights = 2000 * n_chans * self.n_components + 1024 * n_times + 9e6
            needed += _BYTES_PER_WEIGHT * n_weights + 900 * n_signals * n_times
            return needed, "Lower batch_size or working_sfreq, or use encoder='compact'"
        if self.encoder_of(view) == "compact":
            n_frames = 2 * seconds / self.frame_length
            n_weights = (n_chans * self.n_hidden + self.n_filters) * self.n_filters
            n_weights += self.n_hidden * self.n_components
            per_frame = 32 * n_signals * self.n_filters + 8 * n_times * self.n_waveforms
            needed += _BYTES_PER_WEIGHT * n_weights + n_frames * per_frame
        return needed, "Lower n_components, n_filters, n_hidden or batch_size"

    # The fit.

    def fit(self, views: Sequence[Trials], blocks: Blocks, lines: Sequence[float] = ()) -> Self:
        """Train the networks, and decompose their outputs. They cannot leave mains out."""
        if self.window:
            self.starts_ = shared_starts(views, self.window)
        held = np.zeros(len(blocks), bool)
        if self.validation_fraction:
            held = blocks.hold_out(self.validation_fraction, self.seed_)
        with seeded(self.seed_):
            f, g = self._train(views, torch.as_tensor(held))
        self.callbacks = None  # they are code, which would keep the fitted model from being stored
        if not (f.isfinite().all() and g.isfinite().all()):
            raise DivergedError("Training diverged: the output is NaN. Lower learning_rate.")
        self._decompose(f, g, torch.as_tensor(held), blocks[held])
        return self

    def samples(self, view: int, trials: Trials) -> Tensor:
        """Return what the network of ``view`` takes, (n_trials · n_windows, C, T)."""
        if self.window is None:
            return as_tensor(trials.data)
        windows = cut_windows(trials.data, self.starts_[view], self.window, trials.sfreq)
        return as_tensor(windows).flatten(0, 1)

    def _n_windows(self) -> int:
        return self.starts_.shape[1] if self.window else 1

    def _train(self, views: Sequence[Trials], held: Tensor) -> tuple[Tensor, Tensor]:
        """Build and train ``module_``, and return both outputs, (n, n_windows, n_outputs)."""
        shapes = []
        for view, trials in enumerate(views):
            shapes.append([*self.samples(view, trials[0]).shape[1:], trials.sfreq])
        self.init_network(views=shapes)
        self.module_.eval()

        x, x_held = self._prepare_for_training(0, views[0], held)
        y, y_held = self._prepare_for_training(1, views[1], held)
        if self.max_epochs:
            validation = ((x_held, y_held), None) if held.any() else None
            cost = AdaptiveCost(self.cost, self.smoothing, self.ridge)
            self.train_network((x, y), None, cost, adam=self.adam, validation=validation)

        outputs = torch.empty(2, len(held), self._n_windows(), self.n_outputs(), dtype=torch.double)
        for view, parts in enumerate([(x, x_held), (y, y_held)]):
            for rows, prepared in zip((~held, held), parts, strict=True):
                if rows.any():
                    outputs[view, rows] = self._encode(view, prepared).unflatten(
                        0, (-1, self._n_windows())
                    )
        return outputs[0], outputs[1]

    def _prepare_for_training(
        self, view: int, trials: Trials, held: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Fit an encoder's fixed part to the training trials; apply it to these and to ``held``."""
        if not on_disk.is_on_disk(trials):
            held_samples = held.repeat_interleave(self._n_windows())
            prepared = self._adapt_and_prepare(view, trials, ~held_samples)
            return prepared[~held_samples], prepared[held_samples]

        def prepare(part: Trials) -> np.ndarray:
            return self.networks.prepare(view, self.samples(view, part)).numpy()

        training_rows, held_rows = np.flatnonzero(~held.numpy()), np.flatnonzero(held.numpy())
        self._adapt_and_prepare(view, on_disk.sample(trials, training_rows), slice(None))
        rows = np.concatenate([training_rows, held_rows])
        prepared = torch.from_numpy(on_disk.write(prepare, trials, rows))
        n_training = len(training_rows) * self._n_windows()
        return prepared[:n_training], prepared[n_training:]

    def _adapt_and_prepare(self, view: int, trials: Trials, train: Tensor | slice) -> Tensor:
        """Fit an encoder's fixed part to the samples ``train``, and apply it to all."""
        samples, encoder = self.samples(view, trials), self.networks.encoders[view]
        if isinstance(encoder, ChannelEncoder):
            encoder.adapt(samples[train])
        prepared = self.networks.prepare(view, samples)

        # A user's encoder is tried on two samples, so that a wrong shape gets a clear error.
        wanted = (
            f"The encoder of the {VIEW_NAMES[view]} view must map (batch, "
            f"{samples.shape[1]}, {samples.shape[2]}) to (batch, {self.n_components})"
        )
        try:
            shape = tuple(self._encode(view, prepared[:2]).shape)
        except RuntimeError as error:
            raise ValueError(f"{wanted}, but failed ({error}). See encoder, encoder_y.") from error
        if shape != (2, self.n_outputs()):
            raise ValueError(f"{wanted}, but gave {shape}. Change it or n_components.")
        return prepared

    def _encode(self, view: int, prepared: Tensor) -> Tensor:
        batch_size = min(self.batch_size or _MAX_BATCH, _MAX_BATCH) * self._n_windows()
        return in_batches(partial(self.networks.encode, view), prepared, batch_size).double()

    def _decompose(self, f: Tensor, g: Tensor, held: Tensor, held_blocks: Blocks) -> None:
        """Turn outputs, (n, n_windows, n_outputs), into eigenfunctions, and measure eigenvalues."""
        moments = joint_moments(f.flatten(0, 1), g.flatten(0, 1))
        to_phi, to_psi, training_eigenvalues = normalise(moments)
        self.training_eigenvalues_ = training_eigenvalues[: self.n_components].numpy()
        self.eigenvalues_ = self.training_eigenvalues_.copy()

        if held.any():
            # The pairs that are tested must owe nothing to the held-out trials.
            trained_moments = joint_moments(f[~held].flatten(0, 1), g[~held].flatten(0, 1))
            to_tested_phi, to_tested_psi, _ = normalise(trained_moments)
            eigenvalues, from_phi, from_psi = significant_pairs(
                f[held] @ to_tested_phi, g[held] @ to_tested_psi, held_blocks, self.seed_
            )
            self.eigenvalues_ = eigenvalues[: self.n_components]

            # The eigenfunctions of all trials are better estimates, so those are kept, and are
            # rotated until each stands at the place of its eigenvalue.
            held_phi, held_psi = f[held].flatten(0, 1) @ to_phi, g[held].flatten(0, 1) @ to_psi
            rotation = rotation_of_ties(held_phi, held_psi, training_eigenvalues)
            to_phi, to_psi = to_phi @ rotation, to_psi @ rotation
            r_f, r_g, _ = split_moments(moments)
            pairs_in_phi = to_phi.T @ r_f @ to_tested_phi @ from_phi  # their covariances with phi
            pairs_in_psi = to_psi.T @ r_g @ to_tested_psi @ from_psi
            rotation = rotation_to_pairs(pairs_in_phi, pairs_in_psi)
            to_phi, to_psi = to_phi @ rotation, to_psi @ rotation

        self.means_ = np.stack([f.mean(dim=(0, 1)), g.mean(dim=(0, 1))])
        self.rotations_ = np.stack([to_phi, to_psi])
        if self.window:
            self._fit_time_gains((f - f.mean(dim=0)) @ to_phi, (g - g.mean(dim=0)) @ to_psi)

    def _fit_time_gains(self, phi: Tensor, psi: Tensor) -> None:
        """Learn when the views are coupled, which a network cannot tell from a window alone."""
        products = phi * psi / (phi.var(dim=0) * psi.var(dim=0) + 1e-12).sqrt()
        weights = self.eigenvalues_ if self.eigenvalues_.any() else self.training_eigenvalues_
        self.time_gains_ = time_gains(products[..., : len(weights)].numpy() @ weights)

    # From trials to eigenfunctions.

    def eigenfunctions(self, view: int, trials: Trials) -> Tensor:
        """Return all trained eigenfunctions, (n_trials, n_windows, n_outputs)."""
        if on_disk.is_on_disk(trials):
            return torch.cat([self.eigenfunctions(view, part) for part in on_disk.parts(trials)])
        outputs = self._encode(view, self.networks.prepare(view, self.samples(view, trials)))
        values = (outputs - torch.tensor(self.means_[view])) @ torch.tensor(self.rotations_[view])
        return values.unflatten(0, (len(trials), -1))

    def functions(self, view: int, trials: Trials) -> Functions:
        """Return all trained eigenfunctions."""
        return as_functions(self.eigenfunctions(view, trials))

    def significant_functions(self, view: int, trials: Trials) -> Functions:
        """Return the first ``n_components`` eigenfunctions."""
        return self.functions(view, trials)[: self.n_components]

    def map_functions(self, view: int, trials: Trials) -> Functions:
        """Return the first ``n_components`` eigenfunctions, under the windows' gains."""
        functions = self.significant_functions(view, trials)
        if not self.window:
            return functions
        return [phi * self.time_gains_ / (phi.std(axis=0).mean() + 1e-12) for phi in functions]

    def transform(self, view: int, trials: Trials) -> np.ndarray:
        """Return each eigenfunction's mean over a trial's windows, (n_trials, n_components)."""
        return self.eigenfunctions(view, trials).mean(dim=1)[:, : self.n_components].numpy()

    # Dependence in new trials.

    def test_weights(self) -> np.ndarray:
        """Return equal weights."""
        return np.ones(self.n_components)

    def new_eigenvalues(self, phi: Functions, psi: Functions, blocks: Blocks) -> np.ndarray:
        """Return as many eigenvalues as are significant here or were in the fit, and then 0."""
        first, second = _stacked(phi), _stacked(psi)
        confirmed, _, _ = significant_pairs(first, second, blocks, self.seed_)
        significant = (confirmed[: self.n_components] > 0) | (self.eigenvalues_ > 0)
        return held_out_eigenvalues(first, second, blocks)[: self.n_components] * significant

    def calibrate(self, phi: Functions, psi: Functions, blocks: Blocks) -> None:
        """Take the eigenvalues from new trials, and rotate the eigenfunctions to match."""
        eigenvalues, from_phi, from_psi = significant_pairs(
            _stacked(phi), _stacked(psi), blocks, self.seed_
        )
        self.eigenvalues_ = eigenvalues[: self.n_components]
        self.rotations_ = self.rotations_ @ rotation_to_pairs(from_phi, from_psi).numpy()

    # Descriptions and maps.

    def describe(self, component: int) -> tuple[str, float, float]:
        """Return what the networks' samples are; no pair has a band."""
        return "window" if self.window else "trial", np.nan, np.nan

    def blind_spots(self) -> list[str]:
        """Name the kinds of dependence that this fit could not have found."""
        if self.window:
            return [f"anything that needs more than {self.window:g} s"]
        return [
            "coherence, since whole trials were the samples (set window=, or solver='closed-form')"
        ]

    def has_maps(self, view: int) -> bool:
        """Tell whether the view's network has features per channel."""
        return isinstance(self.networks.encoders[view], ChannelEncoder)

    def channel_shares(
        self, view: int, trials: Trials, classes: np.ndarray, ridge: float
    ) -> np.ndarray:
        """Return the channel-level dependence of section 2.3 for each eigenfunction, (n, C, K)."""
        encoder = self._channel_encoder(view)
        phi = self.eigenfunctions(view, trials)[..., : self.n_components]
        if len(np.unique(classes)) > 1:
            phi = torch.from_numpy(subtract_means(phi.numpy(), classes))
        prepared = encoder.prepare(self.samples(view, trials))
        shares = maps.channel_shares(encoder, prepared, phi.flatten(0, 1), ridge)
        return shares.unflatten(0, phi.shape[:2]).mean(dim=1).numpy()

    def layered_encoder(self, view: int, trials: Trials) -> ChannelEncoder:
        """Return the view's network, if it takes whole trials."""
        if self.window:
            raise ValueError(
                "Eq. 7 follows a network over its input, which here is one window. Use "
                "method='swap' without layer, or fit without window."
            )
        return self._channel_encoder(view)

    def _channel_encoder(self, view: int) -> ChannelEncoder:
        encoder = self.networks.encoders[view]
        if not isinstance(encoder, ChannelEncoder):
            raise TypeError(
                f"A {type(encoder).__name__} has no features per channel, which the maps need. "
                f"Derive the encoder from {ChannelEncoder.__module__}.ChannelEncoder."
            )
        return encoder


def _stacked(functions: Functions) -> Tensor:
    """Undo :func:`.held_out.as_functions`, giving (n_trials, n_windows, n_outputs)."""
    return torch.from_numpy(np.stack(functions, axis=-1))
