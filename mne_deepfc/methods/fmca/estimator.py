"""FMCA: the eigenvalues and eigenfunctions of the density ratio of two views."""

import copy
import logging
import warnings
from functools import partial
from numbers import Integral
from typing import Any, Self, cast

import numpy as np
import torch
from sklearn.base import TransformerMixin
from torch import Tensor

from ...estimators import Positive, as_tensor, draw_seed, in_batches, seeded
from ...trials import Layout, Preprocessor, Trials
from .decomposition import AdaptiveCost, blocks, density_ratio, joint_moments, normalise
from .maps import dependence_map
from .network import ChannelEncoder, EncoderPair
from .settings import FMCASettings
from .significance import (
    DependenceTest,
    break_ties,
    held_out_eigenvalues,
    lead_with,
    shuffle_test,
    significant_pairs,
)
from .views import check_pairing, is_view, read_like, read_views

logger = logging.getLogger("mne")

_FEWEST = 3  # trials from which a correlation says anything


class FMCA(TransformerMixin, FMCASettings):
    """Learn without labels how two signals, such as EEG and EMG, depend on each other.

    Two networks decompose the density ratio p(x, y) / (p(x) p(y)) into eigenvalues, which measure
    dependence from 0 to 1, and eigenfunctions, which are features of what the views share.

    Parameters
    ----------
    n_components : int, default 16
        Eigenfunctions, K, besides the constant one.
    picks : str | list | slice | None, default None
        The channels of the first view, as in MNE. None takes the good data channels.
    emg : list of str | None, default None
        The channels of the second view, whatever their type. None takes those of type "emg", or
        the good channels of second Epochs that have none.
    cost : "trace" | "logdet", default "trace"
    smoothing : float, default 0.5
        β of the moving average of the moments; 0 takes each batch alone.
    ridge : float, default 1e-3
        ε, added to the moments' diagonal in training.
    encoder : "compact" | "published" | torch.nn.Module | callable, default "compact"
        A module maps (batch, n_chans, n_times) to (batch, n_components), and is copied. A callable
        makes one from the keywords ``n_chans``, ``n_outputs``, ``n_times`` and ``sfreq``.
    encoder_y : the same | None, default None
        The second view's encoder, if it differs.
    n_filters, n_hidden, frame_length, n_waveforms, noise : default 16, 64, 0.5, 8, 1
        See :class:`~mne_deepfc.methods.fmca.network.CompactEncoder`.
    band, band_y : (float | None, float | None) | None, default None
        Each view's pass band in Hz. None keeps everything, the trial's level included.
    working_sfreq, working_sfreq_y : float | None, default None
        Each view is decimated to about this rate in Hz. None keeps the rate.
    sfreq, sfreq_y : float | None, default None
        The sampling rates of arrays in Hz; the second defaults to the first.
    max_epochs : int, default 200
        Passes over the trials at most; 0 leaves the encoders untrained.
    learning_rate : float, default 1e-2
    batch_size : int | None, default 256
    validation_fraction : float, default 0.2
        The share of trials that is held out, to stop training and to measure ``eigenvalues_``.
    patience : int, default 20
        Passes without more held-out dependence before training stops.
    adam : dict | None, default None
        More arguments of :class:`torch.optim.Adam`.
    weight_decay : float, default 1e-2
    callbacks, device, random_state, verbose
        See :class:`~mne_deepfc.estimators.NetworkEstimator`.

    Attributes
    ----------
    eigenvalues_ : ndarray, shape (n_components,)
        On the held-out trials, in falling order. Those that a permutation test does not set apart
        from chance (p ≤ 0.01, corrected for their number) are 0. See :meth:`calibrate`.
    training_eigenvalues_ : ndarray, shape (n_components,)
        Algorithm 1's, on all trials of the fit. Overfitting inflates them.
    module_ : EncoderPair
    history_ : list of dict
        A row a pass; ``valid_loss`` is minus the held-out dependence.
    """

    band = None
    band_y = None
    working_sfreq = None
    sfreq_y: Positive | None = None

    @property
    def _networks(self) -> EncoderPair:
        return cast(EncoderPair, self.module_)

    def build_network(self, views: list[list[Any]]) -> EncoderPair:
        """Return both encoders, given each view's ``[n_chans, n_times, sfreq]``."""
        return EncoderPair(*(self.build_encoder(view, *views[view]) for view in (0, 1)))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the decomposition.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
            Both views, as EEG (or MEG) and EMG channels; or the first view.
        y : the same | None, default None
            The second view of the same trials, at any rate and length. Labels are ignored.

        Returns
        -------
        self
        """
        with self.fitting():
            first, second = read_views(X, y, self.picks, self.emg, self.sfreq, self.sfreq_y)
            self.check_size(first, second)
            held = self._hold_out(len(first))
            logger.info(
                f"Fitting FMCA on {len(first)} trials of {len(first.channels)} and "
                f"{len(second.channels)} channels, {int(held.sum())} of them held out"
            )
            self.two_inputs_ = is_view(y)
            self.layout_y_ = Layout.of(second)
            self.preprocessor_y_ = Preprocessor(self.band_y, self.working_sfreq_y)
            views = [self.learn_input(first), self.preprocessor_y_.fit_transform(second)]
            with seeded(self.seed_):
                f, g = self._train(views, held)
            self._decompose(f, g, held)
        return self

    def _hold_out(self, n_trials: int) -> Tensor:
        """Mark the trials that the networks do not train on."""
        if n_trials < 2 * _FEWEST:
            raise ValueError(f"FMCA needs {2 * _FEWEST} trials or more, and got {n_trials}.")
        count = np.clip(round(self.validation_fraction * n_trials), _FEWEST, n_trials - _FEWEST)
        if not self.validation_fraction:
            count = 0
        return torch.as_tensor(np.random.default_rng(self.seed_).permutation(n_trials) < count)

    def _train(self, views: list[Trials], held: Tensor) -> list[Tensor]:
        """Build and train ``module_``, and return its outputs for each view, (n_trials, K)."""
        self.init_network(views=[[len(v.channels), v.n_times, v.sfreq] for v in views])
        self.module_.eval()
        inputs = []
        for view, encoder in enumerate(self._networks.encoders):
            x = as_tensor(views[view].data)
            if isinstance(encoder, ChannelEncoder):
                encoder.adapt(x[~held])
            inputs.append(self._networks.prepare(view, x))
            self._check_encoder(view, inputs[view][:2], views[view])
        if self.max_epochs:
            self.train_network(
                tuple(x[~held] for x in inputs),
                None,
                AdaptiveCost(self.cost, self.smoothing, self.ridge),
                adam=self.adam,
                validation=(tuple(x[held] for x in inputs), None) if held.any() else None,
            )
        return [self._encode(view, x) for view, x in enumerate(inputs)]

    def _check_encoder(self, view: int, prepared: Tensor, trials: Trials) -> None:
        wanted = (
            f"The encoder of the {('first', 'second')[view]} view must map (batch, "
            f"{len(trials.channels)}, {trials.n_times}) to (batch, {self.n_components})"
        )
        try:
            shape = tuple(self._encode(view, prepared).shape)
        except RuntimeError as error:
            raise ValueError(f"{wanted}, but failed ({error}). See encoder, encoder_y.") from error
        if shape != (len(prepared), self.n_trained()):
            raise ValueError(f"{wanted}, but gave {shape}. Change it or n_components.")

    def _encode(self, view: int, prepared: Tensor) -> Tensor:
        batch = min(self.batch_size or 32, 32)
        return in_batches(partial(self._networks.encode, view), prepared, batch).double()

    def _decompose(self, f: Tensor, g: Tensor, held: Tensor) -> None:
        """Normalise the outputs, (n_trials, K), and measure eigenvalues on the held-out ones."""
        if not (f.isfinite().all() and g.isfinite().all()):
            raise RuntimeError("Training diverged: the output is NaN. Lower learning_rate.")
        moments = joint_moments(f, g)
        to_phi, to_psi, eigenvalues = normalise(moments)
        self.training_eigenvalues_ = eigenvalues[: self.n_components].numpy()
        if held.any():
            unseen_f, unseen_g, _ = normalise(joint_moments(f[~held], g[~held]))
            found, a, b = significant_pairs(f[held] @ unseen_f, g[held] @ unseen_g, self.seed_)
            self.eigenvalues_ = found[: self.n_components]
            rotation = break_ties(f[held] @ to_phi, g[held] @ to_psi, eigenvalues)
            to_phi, to_psi = to_phi @ rotation, to_psi @ rotation
            r_f, r_g, _ = blocks(moments)
            rotation = lead_with(to_phi.T @ r_f @ unseen_f @ a, to_psi.T @ r_g @ unseen_g @ b)
            to_phi, to_psi = to_phi @ rotation, to_psi @ rotation
        else:
            self.eigenvalues_ = self.training_eigenvalues_.copy()
            warnings.warn(
                "With validation_fraction=0, eigenvalues_ comes from the training trials and can "
                "be high for independent signals. Report eigenvalues(x, y) on other trials.",
                stacklevel=3,
            )
        self.means_ = np.stack([f.mean(dim=0), g.mean(dim=0)])
        self.rotations_ = np.stack([to_phi, to_psi])

    def read_view(self, view: int, X: Any) -> Trials:
        """Read the channels of ``view``, 0 or 1, from ``X``, filtered and scaled as in ``fit``."""
        return self._preprocess(view, self._read_raw(view, X))

    def _read_raw(self, view: int, X: Any) -> Trials:
        self.check_fitted()
        return read_like(X, self.layout_y_ if view else self.layout_)

    def _preprocess(self, view: int, trials: Trials) -> Trials:
        return (self.preprocessor_y_ if view else self.preprocessor_).transform(trials)

    def eigenfunctions(self, view: int, trials: Trials) -> Tensor:
        """Return the eigenfunctions, (n_trials, K), of what :meth:`read_view` returned."""
        return self._all_eigenfunctions(view, trials)[:, : len(self.eigenvalues_)]

    def _all_eigenfunctions(self, view: int, trials: Trials) -> Tensor:
        outputs = self._encode(view, self._networks.prepare(view, as_tensor(trials.data)))
        return (outputs - torch.tensor(self.means_[view])) @ torch.tensor(self.rotations_[view])

    def _pair(self, X: Any, y: Any, fewest: int = 1, spare: bool = False) -> tuple[Tensor, Tensor]:
        """Return both views' eigenfunctions; ``spare`` adds those trained beyond K."""
        Y = y if is_view(y) else X
        first = self._read_raw(0, X)
        if self.two_inputs_ and not is_view(y):
            raise ValueError("This model was fitted on two inputs. Pass both views: (x, y).")
        second = self._read_raw(1, Y)
        check_pairing(X, Y, first, second)
        if len(first) < fewest:
            raise ValueError(f"Eigenvalues need {fewest} trials or more, and got {len(first)}.")
        views = enumerate((first, second))
        phi, psi = (self._all_eigenfunctions(v, self._preprocess(v, raw)) for v, raw in views)
        kept = slice(None if spare else len(self.eigenvalues_))
        return phi[:, kept], psi[:, kept]

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the first view's eigenfunctions, shape (n_trials, n_components).

        They need only that view's channels, and are orthonormal over the trials of the fit. With a
        second view ``y``, which may be ``X`` again, both views' are returned as a pair.
        """
        if is_view(y):
            return tuple(values.numpy() for values in self._pair(X, y))
        return self.eigenfunctions(0, self.read_view(0, X)).numpy()

    def eigenvalues(self, X: Any, y: Any = None) -> np.ndarray:
        """Return the eigenvalues on new trials, shape (n_components,), in falling order.

        They are squared correlations of the frozen eigenfunctions, so they lie near 0 for
        independent views. ``X`` and ``y`` are as in :meth:`fit`.
        """
        return held_out_eigenvalues(*self._pair(X, y, _FEWEST, True))[: len(self.eigenvalues_)]

    def calibrate(self, X: Any, y: Any = None) -> Self:
        """Return a copy whose ``eigenvalues_``, and their eigenfunctions' order, come from ``X``.

        ``X`` and ``y`` are as in :meth:`fit`, and must be new trials. More of them than the fit
        held out reveal weaker dependence, for the density ratio and the maps to use.
        """
        found, *pairs = significant_pairs(*self._pair(X, y, _FEWEST, True), self.seed_)
        calibrated = copy.deepcopy(self)
        calibrated.eigenvalues_ = found[: len(self.eigenvalues_)]
        calibrated.rotations_ = self.rotations_ @ lead_with(*pairs).numpy()
        return calibrated

    def score(self, X: Any, y: Any = None) -> float:
        """Return the total dependence on new trials: the sum of :meth:`eigenvalues`."""
        return float(self.eigenvalues(X, y).sum())

    def density_ratio(self, X: Any, y: Any = None) -> np.ndarray:
        """Return each trial's p(x, y) / (p(x) p(y)), shape (n_trials,).

        It is 1 for independent views. Being a truncated series, it can fall below 0.
        """
        phi, psi = self._pair(X, y)
        return density_ratio(phi, psi, torch.tensor(self.eigenvalues_)).numpy()

    def permutation_test(
        self, X: Any, y: Any = None, *, n_permutations: int = 999, random_state: Any = None
    ) -> DependenceTest:
        """Test whether the views depend on each other, by shuffling which trials are paired.

        Parameters
        ----------
        X, y
            As in :meth:`fit`. The trials must be new: those of the fit look dependent anyway.
        n_permutations : int, default 999
        random_state : int | numpy.random.Generator | None, default None
            None takes the seed of the fit.

        Returns
        -------
        DependenceTest
            With ``statistic``, ``pvalue``, ``null``, ``correlations`` and ``pvalues``.
        """
        if not isinstance(n_permutations, Integral) or n_permutations < 1:
            raise ValueError(
                f"n_permutations must be a whole number from 1, not {n_permutations!r}."
            )
        phi, psi = self._pair(X, y, _FEWEST)
        seed = self.seed_ if random_state is None else draw_seed(random_state)
        return shuffle_test(phi, psi, n_permutations, seed)

    def channel_dependence(self, X: Any, *, view: str = "x", **options: Any) -> Any:
        """Return how much of what the views share is in each channel, for a topomap.

        The result has one time point; the rest is as in :meth:`temporal_dependence`.
        """
        return dependence_map(self, X, view, None, **options)

    def temporal_dependence(
        self, X: Any, *, view: str = "x", layer: int | None = None, **options: Any
    ) -> Any:
        """Return each channel's dependence over time (eq. 7).

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray
            Trials with the view's channels. They also give the moments, so pass many.
        view : "x" | "y", default "x"
            The first view or the second.
        layer : int | None, default None
            The layer of the temporal network, from 1. None takes the compact encoder's frames, or
            layer 6 of the published one.
        **options
            ``average`` (default True) returns the mean over trials. ``ridge`` (default 0.1) is
            added to each layer's moments, as a share of their mean variance.

        Returns
        -------
        mne.Evoked | mne.Epochs
            Without unit, so plot it with ``scalings=1``. Zero means no dependence.
        """
        return dependence_map(self, X, view, "default" if layer is None else layer, **options)

    def figures(self, X: Any, y: Any = None) -> dict[str, Any]:
        """Return the spectrum, the embedding of ``X`` by event name or label, and the maps."""
        from . import plots

        labels = plots.conditions(X, None if is_view(y) else y)
        return plots.overview(self, X, self.transform(X), labels)
