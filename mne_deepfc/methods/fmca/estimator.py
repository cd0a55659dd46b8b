"""FMCA: the eigenvalues and eigenfunctions of the density ratio of two views."""

from __future__ import annotations

import copy
import logging
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, cast

import mne
import numpy as np
import pandas as pd
import torch
from sklearn.base import TransformerMixin

from ...estimators import draw_seed
from ...trials import Layout, Preprocessor, threads_for
from ...utils import LeakageWarning, warn
from . import attribution
from .core import FMCACore
from .decomposition import density_ratio
from .order import FEWEST, read_neighbours
from .significance import (
    DependenceTest,
    as_functions,
    held_out_eigenvalues,
    lead_with,
    shuffle_test,
    significant_pairs,
)
from .views import is_view, read_views, signatures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...typing import EpochsLike, Labels, RandomState

logger = logging.getLogger("mne")


class FMCA(TransformerMixin, FMCACore):
    """Find out without labels whether, how, where and when two signals depend on each other.

    It decomposes the density ratio p(x, y) / (p(x) p(y)) of two views, such as EEG and EMG, into
    eigenvalues, which measure dependence from 0 to 1, and eigenfunctions, which are features of
    what the views share. By default it finds coherent, power and non-linear coupling without being
    told the band or the delay. The eigenvalues are lower bounds. It misses weak effects in fewer
    than about 100 trials, and by design whatever stays the same over neighbouring trials.

    Parameters
    ----------
    n_components : int, default 16
        Eigenfunctions, K, besides the constant one.
    picks : str | list | slice | None, default None
        The channels of the first view, as in MNE. None takes the good data channels.
    emg : list of str | None, default None
        The channels of the second view, whatever their type. None takes those of type "emg", or
        the good channels of second Epochs that have none.
    encoder : "auto" | "bank" | "compact" | "published" | torch.nn.Module | callable
        "bank" solves FMCA in closed form over fixed features. The others are networks: a module
        maps (batch, n_chans, n_times) to (batch, n_components), and is copied; a callable makes one
        from the keywords ``n_chans``, ``n_outputs``, ``n_times`` and ``sfreq``. The default,
        "auto", is "bank", or "compact" if you set a network argument or ``max_epochs=0``.
    window : float | None, default None
        Half-overlapping windows of this many seconds are the samples. Methods still take whole
        trials, and a trial's windows stay together in every split and shuffle. With None, networks
        take whole trials. The bank takes both, and windows of 0.5 s for None.
    block_size : int | None, default 4
        Trials are compared and shuffled within blocks of this many neighbours in recording order,
        so that drift is no dependence. None takes a whole group, so slow changes count.
    band, band_y : (float | None, float | None) | None, default None
        Each view's pass band in Hz. None keeps everything, the trial's level included.
    working_sfreq, working_sfreq_y : float | None, default None
        Each view is decimated to about this rate in Hz. None keeps the rate.
    sfreq, sfreq_y : float | None, default None
        The sampling rates of arrays in Hz; the second defaults to the first.
    validation_fraction : float, default 0.2
        The share of trials that is held out to measure ``eigenvalues_``. The bank holds out each
        such share in turn. Networks hold out one, which also stops their training.
    cost : "trace" | "logdet", default "trace"
        Both have the same minimum, which the bank reaches directly.
    max_epochs : int, default 200
        A network's passes over the samples at most; 0 leaves it untrained.
    patience, batch_size : int, default 20 and 256
        The passes without more held-out dependence before training stops, and the largest batch.
    encoder_y : as ``encoder`` | None, default None
        The second view's network, if it differs. This and the next are the network arguments.
    smoothing, ridge : float, default 0.5 and 1e-3
        β of the moving average of the moments, and ε on their diagonal.
    n_filters, n_hidden, frame_length, n_waveforms, noise : default 16, 64, 0.5, 8, 1
        See :class:`~mne_deepfc.methods.fmca.network.CompactEncoder`.
    learning_rate, weight_decay, adam, callbacks : default 1e-2, 1e-2, None, None
        ``adam`` has more arguments of :class:`torch.optim.Adam`.
    device, random_state, verbose
        See :class:`~mne_deepfc.estimators.NetworkEstimator`.

    Attributes
    ----------
    eigenvalues_ : ndarray, shape (n_components,)
        Lower bounds from held-out trials, in falling order. Those that shuffled pairings reach (at
        about the 1% level) are 0. See :meth:`calibrate`.
    training_eigenvalues_ : ndarray, shape (n_components,)
        On all trials of the fit. Overfitting and drift inflate them.
    not_searched_ : tuple of str
        The kinds of dependence that this fit could not have found.
    bank_ : Bank | None
        None if networks were trained, which are then in ``module_``.
    history_ : list of dict
        One row per pass, or one for the bank; ``valid_loss`` is minus the held-out dependence.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> rest = dfc.datasets.simulate_movement(90, coupling=0, ch_names=["C3", "Cz", "C4"])
    >>> epochs = dfc.datasets.plant_coupling(rest, "C3", "flexor", strength=0.2)
    >>> fmca = dfc.FMCA(random_state=0, verbose=False).fit(epochs[:60])
    >>> fmca.components_.loc[0, "kind"], fmca.permutation_test(epochs[60:]).pvalue
    ('phase', 0.001)
    >>> fmca.channel_dependence(epochs[60:]).get_peak()[0]
    'C3'
    """

    stored_defaults: ClassVar[dict[str, Any]] = {
        "window": None,
        "block_size": 4,
        "window_": None,
        "bank_": None,
        "signatures_": None,
        "not_searched_": ("coherence, since whole trials were the samples",),
    }

    encoder = "auto"
    band = None
    band_y = None
    working_sfreq = None

    def fit(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None, groups: Labels | None = None
    ) -> Self:
        """Learn the decomposition.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
            Both views, as EEG (or MEG) and EMG channels; or the first view. Epochs may be in any
            order, but an array must be in recording order.
        y : the same | None, default None
            The second view of the same trials, at any rate and length. Labels are ignored.
        groups : array-like, shape (n_trials,) | str | list of str | None, default None
            Each trial's run, session or subject, or the metadata columns that hold them.
            Differences between groups are no dependence. None takes the columns "subject",
            "session" and "run" that exist. Each Epochs of a list is a group too.

        Returns
        -------
        self
        """
        with self.fitting():
            first, second = read_views(X, y, self.picks, self.emg, self.sfreq, self.sfreq_y)
            if len(first) < 2 * FEWEST:
                raise ValueError(f"FMCA needs {2 * FEWEST} trials or more, and got {len(first)}.")
            self.check_size(first, second, window=self.window)
            inputs = (X, y if is_view(y) else X)
            neighbours = read_neighbours(inputs, (first, second), groups, self.block_size)
            logger.info(
                f"Fitting FMCA ({'bank' if self.uses_bank() else 'networks'}) on {len(first)} "
                f"trials of {len(first.channels)} and {len(second.channels)} channels"
            )
            self.two_inputs_, self.signatures_ = is_view(y), signatures(first, second)
            self.layout_y_ = Layout.of(second)
            self.preprocessor_y_ = Preprocessor(self.band_y, self.working_sfreq_y)
            views = [self.learn_input(first), self.preprocessor_y_.fit_transform(second)]
            self._solve(views, neighbours)
            if not self.validation_fraction:
                warn(
                    "With validation_fraction=0, eigenvalues_ comes from the training trials and "
                    "can be high for independent signals. Report eigenvalues(x, y) on new trials.",
                    LeakageWarning,
                )
            if not self.eigenvalues_.any():
                logger.info(f"No dependence found. Not looked for: {'; '.join(self.not_searched_)}")
        return self

    @property
    def components_(self) -> pd.DataFrame:
        """One row per eigenvalue above 0: ``eigenvalue``, ``kind``, ``fmin`` and ``fmax``.

        The kind is "trial", "envelope" or "phase" for the bank, and "trial" or "window" for
        networks. Only a phase pair, whose eigenvalue is a squared coherence, has a band in Hz.
        """
        self.check_fitted()
        other = ("window" if self.window_ else "trial", np.nan, np.nan)
        rows = [
            (value, *(other if self.bank_ is None else self.bank_.describe(k)))
            for k, value in enumerate(self.eigenvalues_[self.eigenvalues_ > 0])
        ]
        return pd.DataFrame(rows, columns=["eigenvalue", "kind", "fmin", "fmax"])

    def transform(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None
    ) -> np.ndarray | tuple[np.ndarray, ...]:
        """Return the first view's eigenfunctions, shape (n_trials, n_components).

        They need only that view's channels, and are orthonormal over the trials of the fit. With a
        second view ``y``, which may be ``X`` again, both views' are returned as a pair. A function
        of windows gives one number per trial: a network's its mean, and the bank's its log power.
        """
        if not is_view(y):
            return self.eigenfunctions(0, self.read_view(0, X)).numpy()
        views = enumerate(self._read_pair(X, y))
        return tuple(self.eigenfunctions(i, self._preprocess(i, raw)).numpy() for i, raw in views)

    def eigenvalues(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None, groups: Labels | None = None
    ) -> np.ndarray:
        """Return lower bounds of the eigenvalues from new trials, shape (n_components,), falling.

        They are squared correlations of the frozen eigenfunctions between neighbouring trials. Few
        trials make such values large by chance, so one is 0 unless it is significant here or was
        in ``fit``. The arguments are as in :meth:`fit`.
        """
        phi, psi, neighbours = self._new_trials(X, y, groups)
        count = len(self.eigenvalues_)
        if self.bank_ is None:
            confirmed = significant_pairs(phi, psi, self.seed_, neighbours)[0][:count]
            real = (confirmed > 0) | (self.eigenvalues_ > 0)
            return held_out_eigenvalues(phi, psi, neighbours)[:count] * real
        return np.sort(self.bank_.new_eigenvalues(phi, psi, neighbours)[:count])[::-1].copy()

    def calibrate(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None, groups: Labels | None = None
    ) -> Self:
        """Return a copy whose ``eigenvalues_``, and their eigenfunctions' order, come from ``X``.

        The arguments are as in :meth:`fit`, and the trials must be new. More of them than the fit
        held out reveal weaker dependence, for the density ratio and the maps to use.
        """
        phi, psi, neighbours = self._new_trials(X, y, groups)
        calibrated = copy.deepcopy(self)
        if calibrated.bank_ is None:
            found, *pairs = significant_pairs(phi, psi, self.seed_, neighbours)
            calibrated.rotations_ = self.rotations_ @ lead_with(*pairs).numpy()
        else:
            found = calibrated.bank_.recalibrate(phi, psi, neighbours, self.seed_)
        calibrated.eigenvalues_ = found[: len(self.eigenvalues_)]
        return calibrated

    def score(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None, groups: Labels | None = None
    ) -> float:
        """Return the total dependence on new trials: the sum of :meth:`eigenvalues`."""
        return float(self.eigenvalues(X, y, groups).sum())

    def density_ratio(self, X: EpochsLike, y: EpochsLike | Labels | None = None) -> np.ndarray:
        """Return each trial's p(x, y) / (p(x) p(y)), shape (n_trials,), averaged over its windows.

        It is 1 for independent views. Being a truncated series, it can fall below 0.
        """
        phi, psi = map(as_functions, self._functions(self._read_pair(X, y)))
        means = [(phi[k] * psi[k]).mean(axis=1) for k in range(len(self.eigenvalues_))]
        products = torch.from_numpy(np.column_stack(means)).double()
        return density_ratio(products, torch.ones(()), torch.tensor(self.eigenvalues_)).numpy()

    def permutation_test(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        *,
        n_permutations: int = 999,
        random_state: RandomState = None,
        groups: Labels | None = None,
    ) -> DependenceTest:
        """Test whether the views depend on each other, by shuffling neighbouring trials.

        Parameters
        ----------
        X, y, groups
            As in :meth:`fit`. The trials must be new: those of the fit look dependent anyway.
        n_permutations : int, default 999
        random_state : int | numpy.random.Generator | None, default None
            None takes the seed of the fit.

        Returns
        -------
        DependenceTest
            With ``pvalue``, ``correlations``, ``pvalues`` and ``not_searched``, among others.
        """
        if not isinstance(n_permutations, Integral) or n_permutations < 1:
            raise ValueError(
                f"n_permutations must be a whole number from 1, not {n_permutations!r}."
            )
        phi, psi, neighbours = self._new_trials(X, y, groups)
        seed = self.seed_ if random_state is None else draw_seed(random_state)
        kept = slice(len(self.eigenvalues_))
        weights = 1.0 if self.bank_ is None else self.bank_.test_weights()[kept]
        first, second = as_functions(phi)[kept], as_functions(psi)[kept]
        with threads_for():
            test = shuffle_test(first, second, n_permutations, seed, neighbours, weights)
        return replace(test, not_searched=self.not_searched_)

    def channel_dependence(
        self, X: EpochsLike, *, view: str = "x", **options: float
    ) -> mne.Evoked | mne.BaseEpochs:
        """Return how much of what the views share is in each channel, for a topomap.

        The result has one time point; the rest is as in :meth:`temporal_dependence`.
        """
        return attribution.channel_map(self, X, view, **options)  # type: ignore[arg-type]

    def temporal_dependence(
        self,
        X: EpochsLike,
        *,
        view: str = "x",
        layer: int | None = None,
        method: Literal["swap", "layers"] | None = None,
        **options: float,
    ) -> mne.Evoked | mne.BaseEpochs:
        """Return when each channel carries what the views share.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray
            Trials with the view's channels. They also give the moments, so pass many. If the fit
            found nothing and these are new trials with both views, :meth:`calibrate` runs first.
        view : "x" | "y", default "x"
            The first view or the second.
        layer : int | None, default None
            For "layers": the layer of the temporal network, from 1. None takes the frames, or layer
            6 of the published encoder.
        method : "swap" | "layers" | None, default None
            "swap" exchanges a short stretch between trials, and measures what the shared
            eigenfunctions lose. "layers" is the paper's eq. 7, which also passes on whatever else a
            channel does, and so can peak where nothing is shared. None is "swap", unless ``layer``
            is given.
        **options
            ``average`` (default True) returns the mean over trials. ``ridge`` (default 0.1) is
            added to the moments of a network's layers, as a share of their mean variance.

        Returns
        -------
        mne.Evoked | mne.Epochs
            Without unit, so plot it with ``scalings=1``. Zero means no dependence.
        """
        if method not in (None, "swap", "layers") or (method == "swap" and layer is not None):
            raise ValueError(
                f"method must be 'swap', without layer, or 'layers'; got {method!r} and {layer=}."
            )
        if method == "layers" or layer is not None:
            return attribution.layer_map(self, X, view, layer, **options)  # type: ignore[arg-type]
        return attribution.swap_map(self, X, view, **options)  # type: ignore[arg-type]

    def figures(self, X: EpochsLike, y: EpochsLike | Labels | None = None) -> dict[str, Figure]:
        """Return the spectrum, the embedding of ``X`` by event name or label, and the maps."""
        from . import plots

        labels = plots.conditions(X, None if is_view(y) else cast(np.ndarray, y))
        return plots.overview(self, X, self.eigenfunctions(0, self.read_view(0, X)).numpy(), labels)
