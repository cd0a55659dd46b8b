"""FMCA: the eigenvalues and eigenfunctions of the density ratio of two views."""

from __future__ import annotations

import copy
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from ..._compat.fmca import ReleasedFMCA
from ...estimators import Count, Positive, draw_seed
from ...stats import check_n_permutations
from ...trials import Layout, Preprocessor, Trials, threads_for
from ...utils import (
    ArgumentWarning,
    AssumptionWarning,
    ConfoundWarning,
    LeakageWarning,
    SensitivityWarning,
    warn,
)
from . import on_disk
from .attribution import DependenceMaps
from .blocks import (
    MAX_SPAN,
    MIN_TRIALS,
    Blocks,
    leave_enough_to_compare,
    read_blocks,
    warn_of_small_classes,
)
from .classes import ClassMeans, dependence_through_classes, own_classes, read_classes
from .confounds import warn_of_artefacts, warn_of_heartbeat, warn_of_mains
from .decomposition import density_ratio
from .mains import find_lines
from .network_solver import NetworkSolver
from .pairing import check_pairing, count_known, signatures
from .settings import FMCASettings
from .shuffling import Functions
from .significance import DependenceTest, dependence_test
from .solvers import check_solver_memory, make_solver, shared_band
from .views import (
    VIEW_NAMES,
    channels_of,
    epochs_in,
    is_view,
    labels_in,
    read_like,
    read_views,
    view_inputs,
)
from .windows import MIN_SAMPLES, shared_starts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...typing import EpochsLike, Labels, RandomState

logger = logging.getLogger("mne")

# A fit that finds nothing within the classes says so if they alone give this eigenvalue.
# Set by hand.
_CLASS_EIGENVALUE = 0.1


class FMCA(ReleasedFMCA, TransformerMixin, FMCASettings):
    """Find out whether, how, where and when two signals depend on each other.

    The functional maximal correlation algorithm [1]_ decomposes the density ratio
    p(x, y) / (p(x) p(y)) of two views, such as EEG and EMG, into eigenvalues, which measure
    dependence from 0 to 1, and eigenfunctions, which are features of what the views share. By
    default it finds coherent, power and non-linear coupling without being told the band or the
    delay, and needs no labels. The eigenvalues are lower bounds. It misses weak effects in fewer
    than about 100 trials. By design, it does not count slow drift, or responses that the classes
    evoke in both views.

    Parameters
    ----------
    n_components : int, default 16
        Eigenfunctions, K, besides the constant one.
    solver : "auto" | "closed-form" | "network", default "auto"
        "closed-form" is our sparse canonical correlation analysis of fixed features. "network"
        trains one network per view, as the paper does. "auto" is the closed form, unless
        ``encoder`` names a network. It also trains networks, and warns, if you set
        ``max_epochs=0`` or one of the arguments from ``encoder_y`` to ``callbacks``. An argument
        that the solver does not use gets a warning.
    picks : str | list | slice | None, default None
        The channels of the first view, as in MNE. None takes the good data channels.
    emg : list of str | None, default None
        The channels of the second view, whatever their type. None takes those of type "emg", or
        the good channels of second Epochs that have none.
    within_classes : bool, default True
        Where the classes are known, from event names or labels, compare only trials of one class.
        A response that each class evokes in both views then does not count as dependence. False
        counts it, as the paper does. Either way, the output of ``transform`` can tell the classes
        apart: the closed form reserves up to half of its components for that.
    block_size : int | None, default 4
        Trials are compared and shuffled within blocks of this many neighbours in recording order,
        so that drift does not count as dependence. None takes a whole group, so drift counts.
    window : float | None, default None
        Half-overlapping windows of this many seconds are the samples. Methods still take whole
        trials, and a trial's windows stay together in every split and shuffle. With None, networks
        take whole trials. The closed form takes both, and windows of 0.5 s for None.
    band, band_y : (float | None, float | None) | None, default None
        Each view's pass band in Hz. None keeps everything, the trial's level included.
    working_sfreq, working_sfreq_y : float | None, default None
        Each view is decimated to about this rate in Hz. None keeps the rate.
    sfreq, sfreq_y : float | None, default None
        The sampling rates of arrays in Hz; the second defaults to the first.
    validation_fraction : float, default 0.2
        The share of trials that is held out to measure ``eigenvalues_``. The closed form holds out
        each such share in turn. Networks hold out one, which also stops their training.
    encoder : "auto" | "compact" | "published" | "bank" | torch.nn.Module | callable
        The network; the default, "auto", is "compact". A module maps (batch, n_chans, n_times) to
        (batch, n_components), and is copied. A callable makes one from the keywords ``n_chans``,
        ``n_outputs``, ``n_times`` and ``sfreq``. The maps need a subclass of
        :class:`~mne_deepfc.methods.fmca.network.ChannelEncoder`, and a model with your own module
        can be stored only by pickle or as a plugin. "bank" is another name for the closed form.
    cost : "trace" | "logdet", default "trace"
        What networks minimise. Both have the same minimum.
    max_epochs : int, default 200
        A network's passes over the samples at most; 0 leaves it untrained.
    patience, batch_size : int, default 20 and 256
        The passes without more held-out dependence before training stops, and the largest batch.
    encoder_y : as ``encoder`` | None, default None
        The second view's network, if it differs.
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
        On all trials of the fit. Overfitting, drift and the classes inflate them.
    not_searched_ : tuple of str
        The kinds of dependence that this fit could not have found.
    solver_ : object
        The fitted solver, whose ``name`` is "closed-form" or "network". Trained networks are in
        its ``module_``.
    history_ : list of dict
        One row per pass, or one for the closed form; ``valid_loss`` is minus the held-out
        dependence.

    References
    ----------
    .. [1] Ma, Hu, Jia, Clarke, Zicher, Caillet, Farina and Príncipe. Learning cortico-muscular
       dependence through orthonormal decomposition of density ratios.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> rest = dfc.datasets.simulate_movement(90, coupling=0, ch_names=["C3", "Cz", "C4"])
    >>> epochs = dfc.datasets.plant_coupling(rest, "C3", "flexor", strength=0.2)
    >>> fmca = dfc.FMCA(random_state=0, verbose=False).fit(epochs[:60])
    >>> fmca.components_.loc[0, "kind"], fmca.permutation_test(epochs[60:]).p_value
    ('phase', 0.001)
    >>> fmca.channel_dependence(epochs[60:]).get_peak()[0]
    'C3'
    """

    sfreq_y: Positive | None = None
    window: Positive | None = None
    block_size: Count | None = 4
    within_classes: bool = True

    trains_on_float32 = True  # both solvers compute their features in float32 anyway

    # These differ from the defaults of FMCASettings, which the classifier keeps: FMCA starts from
    # the closed form, and from both views as they were recorded.
    encoder = "auto"
    band = None
    band_y = None
    working_sfreq = None

    def fit(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        groups: Labels | None = None,
        *,
        labels: Labels | None = None,
    ) -> Self:
        """Learn the decomposition.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
            Both views, as EEG (or MEG) and EMG channels; or the first view. Epochs may be in any
            order, but an array must be in recording order. The networks leave a large
            ``np.memmap`` on disk, and train from float32 copies in temporary files.
        y : the same | array-like, shape (n_trials,) | None, default None
            The second view of the same trials, at any rate and length; or their classes.
        groups : array-like, shape (n_trials,) | str | list of str | None, default None
            Each trial's run, session or subject, or the metadata columns that hold them.
            Differences between groups do not count. None takes the columns "subject",
            "session" and "run" that exist. Each Epochs of a list is a group too.
        labels : array-like, shape (n_trials,) | None, default None
            The classes, when ``y`` is the second view. Without labels, they are the event names,
            or the metadata column "task_class" if there is one.

        Returns
        -------
        self
        """
        with self.fitting():
            solver = make_solver(self)
            from_disk = isinstance(solver, NetworkSolver)
            views = read_views(
                X, y, self.picks, self.emg, self.sfreq, self.sfreq_y, from_disk=from_disk
            )
            if len(views[0]) < 2 * MIN_TRIALS:  # to train on, and to hold out
                raise ValueError(
                    f"FMCA needs {2 * MIN_TRIALS} trials or more, and got {len(views[0])}."
                )
            check_solver_memory(self, solver, views)
            classes = self._read_classes(views, y, labels)
            blocks = read_blocks(view_inputs(X, y), views, groups, self.block_size, classes)
            self.two_inputs_, self.signatures_ = is_view(y), signatures(views)
            views = self._learn_preprocessing(views, from_disk)
            self._check_window(views)

            lines = find_lines(views, *shared_band(self))
            warn_of_mains(lines, solver.leaves_out_mains)
            warn_of_heartbeat(views, blocks.classes)
            warn_of_artefacts(views)

            logger.info(f"The solver is {solver.name!r}")
            self.solver_ = solver.fit(views, blocks, list(lines))
            self._adopt_solution(views, blocks)
        return self

    @property
    def components_(self) -> pd.DataFrame:
        """One row per eigenvalue above 0: ``eigenvalue``, ``kind``, ``fmin`` and ``fmax``.

        The kind is "trial", "envelope" or "phase" for the closed form, and "trial" or "window" for
        networks. Only a phase pair, whose eigenvalue is a squared coherence, has a band in Hz.
        """
        self.check_fitted()
        found = self.eigenvalues_[self.eigenvalues_ > 0]
        rows = [(value, *self.solver_.describe(k)) for k, value in enumerate(found)]
        return pd.DataFrame(rows, columns=["eigenvalue", "kind", "fmin", "fmax"])

    def transform(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None
    ) -> np.ndarray | tuple[np.ndarray, ...]:
        """Return the first view's eigenfunctions, shape (n_trials, n_components).

        They need only that view's channels, and are orthonormal over the trials of the fit. With a
        second view ``y``, which may be ``X`` again, both views' are returned as a pair. A function
        of windows gives one number per trial: a network's its mean, and the closed form's its log
        power.
        """
        if on_disk.is_on_disk(X) and not is_view(y):
            return np.concatenate([self.transform(part) for part in on_disk.parts(X)])
        with threads_for():
            if not is_view(y):
                trials = self._read_view(0, X)
                return self.solver_.transform(0, trials)
            first, second = self._preprocess(self._read_pair(X, y))
            return self.solver_.transform(0, first), self.solver_.transform(1, second)

    def eigenvalues(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        groups: Labels | None = None,
        *,
        labels: Labels | None = None,
    ) -> np.ndarray:
        """Return lower bounds of the eigenvalues from new trials, shape (n_components,), falling.

        They are squared correlations of the frozen eigenfunctions between neighbouring trials. Few
        trials make such values large by chance, so one is 0 unless it is significant here or was
        in ``fit``. The arguments are as in :meth:`fit`.
        """
        views, blocks = self._read_new_trials(X, y, groups, labels)
        return self.solver_.new_eigenvalues(*self._functions(views), blocks)

    def calibrate(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        groups: Labels | None = None,
        *,
        labels: Labels | None = None,
    ) -> Self:
        """Return a copy whose ``eigenvalues_``, and their eigenfunctions' order, come from ``X``.

        The arguments are as in :meth:`fit`, and the trials must be new. More of them than the fit
        held out reveal weaker dependence, for the density ratio and the maps to use.
        """
        views, blocks = self._read_new_trials(X, y, groups, labels)
        calibrated = copy.deepcopy(self)
        calibrated.solver_.calibrate(*self._functions(views), blocks)
        calibrated.eigenvalues_ = calibrated.solver_.eigenvalues_
        calibrated._learn_class_means(views, blocks)
        return calibrated

    def score(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        groups: Labels | None = None,
        *,
        labels: Labels | None = None,
    ) -> float:
        """Return the total dependence on new trials: the sum of :meth:`eigenvalues`."""
        return float(self.eigenvalues(X, y, groups, labels=labels).sum())

    def density_ratio(
        self, X: EpochsLike, y: EpochsLike | Labels | None = None, *, labels: Labels | None = None
    ) -> np.ndarray:
        """Return each trial's p(x, y) / (p(x) p(y)), shape (n_trials,), averaged over its windows.

        It is 1 for independent views. Being a truncated series, it can fall below 0. If the fit
        was within classes, the densities are those of the trial's class. The arguments are as in
        :meth:`fit`.
        """
        views = self._preprocess(self._read_pair(X, y))
        classes = self._read_classes(views, y, labels)
        if not self.eigenvalues_.any():
            return np.ones(len(views[0]))
        phi, psi = self._significant_functions(views)
        if self._class_means is not None:
            rows = self._class_means.rows_of(classes, len(views[0]))
            if (rows < 0).any():
                self._warn_of_unknown_classes()
            phi = self._class_means.standardise(0, phi, rows)
            psi = self._class_means.standardise(1, psi, rows)
        return density_ratio(phi, psi, self.eigenvalues_[: len(phi)])

    def permutation_test(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        *,
        n_permutations: int = 999,
        random_state: RandomState = None,
        groups: Labels | None = None,
        labels: Labels | None = None,
    ) -> DependenceTest:
        """Test whether the views depend on each other, by shuffling neighbouring trials of a class.

        Parameters
        ----------
        X, y, groups, labels
            As in :meth:`fit`. The trials must be new: those of the fit look dependent anyway.
        n_permutations : int, default 999
        random_state : int | numpy.random.Generator | None, default None
            None takes the seed of the fit.

        Returns
        -------
        DependenceTest
            With ``p_value``, ``correlations``, ``p_values`` and ``not_searched``, among others.
        """
        check_n_permutations(n_permutations)
        views, blocks = self._read_new_trials(X, y, groups, labels)
        phi, psi = self._functions(views)
        seed = self.seed_ if random_state is None else draw_seed(random_state)
        kept = slice(len(self.eigenvalues_))
        weights = self.solver_.test_weights()[kept]
        with threads_for():
            test = dependence_test(phi[kept], psi[kept], blocks, n_permutations, seed, weights)
        return replace(test, not_searched=self.not_searched_)

    def channel_dependence(
        self, X: EpochsLike, *, view: str = "x", labels: Labels | None = None, **options: float
    ) -> mne.Evoked | mne.BaseEpochs:
        """Return how much of what the views share is in each channel, for a topomap.

        The result has one time point; the rest is as in :meth:`temporal_dependence`.
        """
        return self._maps(X, view, labels, options).by_channel()

    def temporal_dependence(
        self,
        X: EpochsLike,
        *,
        view: str = "x",
        layer: int | None = None,
        method: Literal["swap", "layers"] | None = None,
        labels: Labels | None = None,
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
        labels : array-like, shape (n_trials,) | None, default None
            The classes, as in :meth:`fit`.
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
        maps = self._maps(X, view, labels, options)
        if method == "layers" or layer is not None:
            return maps.by_layers(layer)
        return maps.by_swapping()

    def figures(self, X: EpochsLike, y: EpochsLike | Labels | None = None) -> dict[str, Figure]:
        """Return the spectrum, the embedding of ``X`` by event name or label, and the maps."""
        from . import plots

        features, labels = np.asarray(self.transform(X)), labels_in(y)
        classes = labels if self.within_classes else None
        return plots.overview(self, X, features, plots.conditions(X, labels), classes)

    # The steps of a fit.

    def _learn_preprocessing(
        self, views: Sequence[Trials], from_disk: bool
    ) -> tuple[Trials, Trials]:
        """Learn each view's layout and scale, and return both filtered and scaled."""
        first = self._read_first_view(views[0], slice(None), from_disk)
        self.layout_y_ = Layout.of(views[1])
        self.preprocessor_y_ = Preprocessor(self.band_y, self.working_sfreq_y)
        if from_disk and on_disk.is_on_disk(views[1]):
            self.preprocessor_y_.fit_transform(on_disk.sample(views[1]))
            return first, on_disk.preprocess(self.preprocessor_y_, views[1])
        return first, self.preprocessor_y_.fit_transform(views[1])

    def _check_window(self, views: Sequence[Trials]) -> None:
        if self.window and not shared_starts(views, self.window).size:
            spans = " and ".join(f"{view.tmin:g} to {view.times[-1]:g} s" for view in views)
            raise ValueError(
                f"window={self.window:g} s must hold {MIN_SAMPLES} samples or more, and fit in "
                f"the time that the views share ({spans}). Change it, or set window=None."
            )

    def _adopt_solution(self, views: Sequence[Trials], blocks: Blocks) -> None:
        """Set the fitted attributes from ``solver_``, and say what they cannot show."""
        self.eigenvalues_ = self.solver_.eigenvalues_
        self.training_eigenvalues_ = self.solver_.training_eigenvalues_
        self.history_ = self.solver_.history_
        self._learn_class_means(views, blocks)

        not_searched = self.solver_.blind_spots()
        for name, band in zip(VIEW_NAMES, (self.band, self.band_y), strict=True):
            if band:
                not_searched.append(f"the {name} view outside {tuple(band)} Hz")
        if blocks.n_classes > 1:
            not_searched.append("what the views share about the classes (see within_classes)")
        if self.block_size:
            n_trials = self.block_size * min(blocks.n_classes, MAX_SPAN)
            not_searched.append(f"changes slower than about {n_trials} trials")
        else:
            not_searched.append("differences between groups")
        self.not_searched_ = tuple(not_searched)

        if not self.validation_fraction:
            warn(
                "With validation_fraction=0, eigenvalues_ comes from the training trials and "
                "can be high for independent signals. Report eigenvalues(x, y) on new trials.",
                LeakageWarning,
            )
        if not self.eigenvalues_.any():
            logger.info(f"No dependence found. Not looked for: {'; '.join(self.not_searched_)}")
            self._warn_if_only_classes_are_shared(views, blocks)

    # The classes.

    def _read_classes(
        self, views: Sequence[Trials], y: EpochsLike | Labels | None, labels: Labels | None
    ) -> np.ndarray | None:
        """Return the classes to condition on, (n_trials,), or None."""
        if self.within_classes:
            return read_classes(views, labels_in(y), labels)
        if labels is not None:
            warn("With within_classes=False, FMCA ignores labels. Leave one out.", ArgumentWarning)
        return None

    def _read_new_classes(
        self, views: Sequence[Trials], y: EpochsLike | Labels | None, labels: Labels | None
    ) -> np.ndarray | None:
        """Return :meth:`_read_classes`, and warn if the fit's classes are not among them."""
        classes = self._read_classes(views, y, labels)
        if self._class_means is None:
            return classes
        were_given = labels is not None or labels_in(y) is not None
        if not were_given and (self._class_means.rows_of(classes, len(views[0])) < 0).all():
            self._warn_of_unknown_classes()
        return classes

    def _warn_of_unknown_classes(self) -> None:
        warn(
            "The fit compared trials within classes, but the class of some of these trials is not "
            "given or not one of the fit's. Responses to the classes can then count as dependence. "
            "Pass labels= as in fit.",
            ConfoundWarning,
        )

    def _warn_if_only_classes_are_shared(self, views: Sequence[Trials], blocks: Blocks) -> None:
        if blocks.classes is None or blocks.n_classes == 1:
            return
        eigenvalue = dependence_through_classes(*self._functions(views), blocks.classes)
        if eigenvalue > _CLASS_EIGENVALUE:
            warn(
                "Both views respond to the classes, which alone would give an eigenvalue of "
                f"{eigenvalue:.1f} or more. FMCA compares trials within a class, and finds nothing "
                "there. Set within_classes=False to count what the views share about the classes.",
                AssumptionWarning,
            )

    def _learn_class_means(self, views: Sequence[Trials], blocks: Blocks) -> None:
        self._class_means: ClassMeans | None = None
        if blocks.classes is not None and blocks.n_classes > 1:
            functions = self._significant_functions(views)
            self._class_means = ClassMeans().fit(functions, blocks.classes, own_classes(views))

    # Reading trials after the fit.

    def _read_view(self, view: int, X: EpochsLike) -> Trials:
        """Read the channels of ``view``, 0 or 1, from ``X``, filtered and scaled as in ``fit``."""
        self.check_fitted()
        if view == 0:
            return self.preprocessor_.transform(read_like(X, self.layout_))
        return self.preprocessor_y_.transform(read_like(X, self.layout_y_))

    def _read_pair(self, X: EpochsLike, y: EpochsLike | Labels | None) -> tuple[Trials, Trials]:
        """Read both views, not yet filtered or scaled, and check that their trials pair up."""
        self.check_fitted()
        _, Y = view_inputs(X, y)
        first = read_like(X, self.layout_)
        if self.two_inputs_ and not is_view(y):
            raise ValueError("This model was fitted on two inputs. Pass both views: (x, y).")
        views = first, read_like(Y, self.layout_y_)
        check_pairing(views, (epochs_in(X), epochs_in(Y)))
        return views

    def _preprocess(self, views: Sequence[Trials]) -> tuple[Trials, Trials]:
        with threads_for():
            return self.preprocessor_.transform(views[0]), self.preprocessor_y_.transform(views[1])

    def _read_new_trials(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None,
        groups: Labels | None,
        labels: Labels | None,
    ) -> tuple[Sequence[Trials], Blocks]:
        """Return both views of trials that are meant to be new, preprocessed, and their blocks."""
        views = self._read_pair(X, y)
        n_trials = len(views[0])
        if n_trials < MIN_TRIALS:
            raise ValueError(f"Eigenvalues need {MIN_TRIALS} trials or more, and got {n_trials}.")
        n_known = 0 if self.signatures_ is None else count_known(views, self.signatures_)
        if n_known:
            warn(
                f"{n_known} of these {n_trials} trials were used in training, so even "
                "independent views look dependent. Pass new trials, or report eigenvalues_.",
                LeakageWarning,
            )
        classes = self._read_new_classes(views, y, labels)
        blocks = read_blocks(view_inputs(X, y), views, groups, self.block_size, classes)
        return self._preprocess(views), blocks

    def _holds_new_pairs(self, X: EpochsLike) -> bool:
        """Tell whether ``X`` holds both views, of trials that the fit did not see."""
        channels = channels_of(X)
        if self.two_inputs_ or self.signatures_ is None or not self.layout_.named or not channels:
            return False
        needed = {*self.layout_.channels.names, *self.layout_y_.channels.names}
        if not needed <= set(channels.names):
            return False
        return count_known(self._read_pair(X, None), self.signatures_) == 0

    def _functions(self, views: Sequence[Trials]) -> tuple[Functions, Functions]:
        with threads_for():
            return self.solver_.functions(0, views[0]), self.solver_.functions(1, views[1])

    def _significant_functions(self, views: Sequence[Trials]) -> tuple[Functions, Functions]:
        """Return both views' eigenfunctions whose eigenvalue is above 0."""
        n_found = int(np.count_nonzero(self.eigenvalues_))
        if not n_found:
            return [], []
        with threads_for():
            phi = self.solver_.significant_functions(0, views[0])
            psi = self.solver_.significant_functions(1, views[1])
        return phi[:n_found], psi[:n_found]

    def _maps(
        self, X: EpochsLike, view: str, labels: Labels | None, options: dict[str, float]
    ) -> DependenceMaps:
        """Read the trials of a map, and choose the eigenvalues that weight it."""
        if view not in ("x", "y"):
            raise ValueError(f"view must be 'x' or 'y', not {view!r}.")
        index = "xy".index(view)
        trials = self._read_view(index, X)
        if len(trials) < MIN_TRIALS:
            raise ValueError(
                f"The maps need {MIN_TRIALS} trials or more for their moments, and got "
                f"{len(trials)}."
            )
        classes = self._read_new_classes([trials], None, labels)
        if classes is not None and not leave_enough_to_compare(classes):
            warn_of_small_classes(classes)
            classes = None
        if classes is None:
            classes = np.zeros(len(trials), int)

        model = self
        if not self.eigenvalues_.any() and self._holds_new_pairs(X):
            model = self.calibrate(X, labels=labels)
            logger.info("The fit found no dependence, so the map is calibrated on these trials")
        if not model.eigenvalues_.any():
            warn(
                "The fit found no dependence between the views, so the map is 0. Weak dependence "
                "needs more trials: see calibrate. Not looked for: "
                f"{'; '.join(self.not_searched_)}.",
                SensitivityWarning,
            )
        solution = (model.solver_, model.eigenvalues_)
        return DependenceMaps(*solution, index, trials, classes, self.seed_, **options)  # type: ignore[arg-type]
