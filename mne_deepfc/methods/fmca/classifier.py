"""FMCA-T's classifier: a head on the frozen eigenfunctions of the EEG."""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline

from ..._compat.fmca import ReleasedClassifier
from ...estimators import Count, PipelineClassifier, Positive
from ...trials import Trials, as_trials, check_duration, labels_of
from ...utils import AssumptionWarning, ConfoundWarning, warn
from . import on_disk
from .blocks import MIN_TRIALS, read_blocks, subtract_means
from .estimator import FMCA
from .network_solver import NetworkSolver
from .settings import FMCASettings
from .solvers import choose_solver
from .views import is_view, labels_in, read_like, read_views, split_picks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ...typing import EpochsLike, Labels

logger = logging.getLogger("mne")

_MIN_HALF = 8  # samples in each half of a trial
_MLP_LAYERS = (500, 500, 500)  # the paper's head
# The classes count as recorded in long stretches if less than this share of their variance lies
# within blocks. In a random order all of it does. Set by hand.
_MIN_CLASS_VARIANCE = 0.25


class FMCAClassifier(ReleasedClassifier, PipelineClassifier, FMCASettings):
    """Classify EEG from eigenfunctions that are learnt without labels (``fmca-t``).

    Use it to decode movements from EEG alone when EMG was recorded for the training trials. The
    EMG is the second view, as channels of the Epochs or as ``fit(eeg, emg)``, and only ``fit``
    needs it. Without EMG, the views are the two halves of each trial, and the features are what
    stays the same through a trial. That need not be the class: for motor imagery it is at chance.
    From few trials, its probabilities are overconfident.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier` and :class:`~mne_deepfc.FMCA`,
    except ``window``, ``within_classes`` and ``sfreq_y``. By default it trains networks
    (``encoder="compact"``), with ``band=(4, 40)`` and ``working_sfreq=128`` for the EEG and
    ``band_y=(5, None)`` for the EMG. It also has:

    Parameters
    ----------
    views : "auto" | "emg" | "windows", default "auto"
        The pair to learn from. "auto" takes the EMG if there is any, and else warns and takes the
        two time windows.
    head : "linear" | "mlp", default "linear"
        Logistic regression, or the paper's three layers of 500 units.
    C : float, default 1
        The inverse strength of the head's L2 penalty.
    block_size : int | None | "auto", default "auto"
        As in :class:`~mne_deepfc.FMCA`, and "auto" is 4. But if the classes were recorded in long
        stretches, neighbours never differ in class, and all eigenvalues would be 0. Then "auto"
        warns, and compares all trials of a subject with each other.

    Attributes
    ----------
    views_ : "emg" | "windows"
        The pair that was used.
    fmca_ : FMCA
        The decomposition, which was fitted on filtered and scaled trials.
    eigenvalues_ : ndarray, shape (n_components,)
        See :class:`~mne_deepfc.FMCA`. They include what the views share about the classes, since
        that is what the head decodes, so they are no evidence of coupling.
    pipeline_ : sklearn.pipeline.Pipeline
        The head.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_movement(90, ch_names=["FCz", "C3", "C4"])
    >>> eeg, emg = epochs.copy().pick("eeg"), epochs.copy().pick("emg")
    >>> model = dfc.make("fmca-t", max_epochs=30, random_state=0, verbose=False)
    >>> model.fit(eeg[:60], emg[:60]).score(eeg[60:]) > 0.8
    True
    """

    views: Literal["auto", "emg", "windows"] = "auto"
    head: Literal["linear", "mlp"] = "linear"
    C: Positive = 1.0
    block_size: Count | Literal["auto"] | None = "auto"

    def fit(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        subjects: Labels | None = None,
        *,
        labels: Labels | None = None,
    ) -> Self:
        """Learn the eigenfunctions, and then the head.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
            The EEG, with or without EMG channels.
        y : array-like, shape (n_trials,) | mne.Epochs | ndarray | None, default None
            The labels, or the EMG of the same trials at any rate and length.
        subjects : array-like, shape (n_trials,) | None, default None
            Whose each trial is, for ``align=True``.
        labels : array-like, shape (n_trials,) | None, default None
            The labels, when ``y`` is the EMG. Without labels, the event names are the classes.

        Returns
        -------
        self
        """
        if labels is None:
            labels = labels_in(y)
        elif labels_in(y) is not None:
            raise ValueError("The labels are given twice, as y and as labels. Leave one out.")
        # The base class's fit knows one input only, so the EMG waits here for fit_trials.
        self._emg_input = y if is_view(y) else None
        try:
            return super().fit(X, labels, subjects)
        finally:
            self.__dict__.pop("_emg_input", None)
            self.__dict__.pop("_emg_trials", None)

    @property
    def trains_from_disk(self) -> bool:
        """Whether ``fit`` leaves a large input on disk, if it is mapped from a file."""
        return choose_solver(self) == NetworkSolver.name and not self.align

    def read_training(self, X: EpochsLike) -> Trials:
        """Read the EEG as the base class does, and set the EMG aside for :meth:`fit_trials`."""
        emg_input, from_disk = vars(self).get("_emg_input"), self.trains_from_disk
        if emg_input is not None:
            if self.views == "windows":
                raise ValueError("views='windows' takes no EMG. Leave y out, or set views='emg'.")
            eeg, self._emg_trials = read_views(
                X, emg_input, self.picks, self.emg, self.sfreq, from_disk=from_disk
            )
            return self._read_first_view(eeg, slice(None), from_disk)

        brain, muscles = split_picks(X, self.picks, self.emg)
        eeg = self._read_first_view(X, brain, from_disk)
        if muscles and self.views != "windows":
            read = on_disk.read if from_disk else as_trials
            self._emg_trials = read(X, picks=muscles, sfreq=self.sfreq)
        elif self.views == "emg":
            raise ValueError(
                "views='emg' needs a good EMG channel, and there is none. Name mistyped channels "
                "with emg=[...], pass the EMG as y, or set views='windows'."
            )
        return eeg

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Learn the eigenfunctions without ``y``, and then the head."""
        emg = self.__dict__.pop("_emg_trials", None)
        self.views_ = "windows" if emg is None else "emg"
        if emg is None:
            check_duration(trials.n_times, 2 * _MIN_HALF, trials.sfreq, "two time windows")
            self._announce_windows()
            views = _halves(trials)
        else:
            views = (trials, emg)

        block_size, groups = self._choose_blocks(trials, y)
        self.fmca_ = self._make_fmca(block_size).fit(*views, groups=groups)
        self.fmca_.set_params(picks=None, emg=None, callbacks=None)  # so that it can be saved
        self.eigenvalues_ = self.fmca_.eigenvalues_
        self._fit_head(trials, y)

    def build_pipeline(self) -> Pipeline:
        """Return the unfitted head."""
        if self.head == "mlp":
            return make_pipeline(MLPClassifier(_MLP_LAYERS, solver="lbfgs", alpha=1 / self.C))
        return make_pipeline(LogisticRegression(C=self.C, max_iter=500))

    def read_unfiltered(self, X: EpochsLike) -> Trials:
        """Read the EEG, from arrays too that still have the rows of the EMG."""
        self.check_fitted()
        if self.emg is not None:
            X = read_like(X, self.layout_)
        return super().read_unfiltered(X)

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the head's probabilities."""
        return super().predict_trials(self._features(trials))

    def eigenfunctions(self, X: EpochsLike) -> np.ndarray:
        """Return the head's input for the EEG in ``X``, shape (n_trials, n_components)."""
        return self._features(self.read(X)).data

    def score(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the accuracy against the labels ``y``; for None or EMG, the event names."""
        return super().score(X, labels_in(y), sample_weight)

    def fine_tune(self, X: EpochsLike, y: Labels | None = None) -> Self:
        """Return a copy whose head is fitted on these trials; the eigenfunctions carry over.

        ``X`` and ``y`` are as in ``fit``, with every class, and need no EMG.
        """
        tuned, trials, codes = self.copy_for(X, y)
        if len(set(codes)) < len(self.classes_):
            raise ValueError(f"A class is missing. Give trials of all of {self.classes_.tolist()}.")
        tuned._fit_head(trials, codes)
        return tuned

    def figures(self, X: EpochsLike, y: Labels | None = None) -> dict[str, Figure]:
        """Return the spectrum, the embedding of ``X`` by class, and the dependence maps."""
        from . import plots

        trials = self.read(X)
        first_view = trials if self.views_ == "emg" else _halves(trials)[0]
        features = self._features(trials).data
        return plots.overview(self.fmca_, first_view, features, labels_of(trials, y))

    def _announce_windows(self) -> None:
        message = "FMCA-T takes two disjoint time windows of each trial as its views"
        logger.info(f"{message}, and no EMG")
        if self.views == "auto":
            warn(
                f"There is no EMG channel, so {message}. Name mistyped channels with emg=[...], "
                "or set views='windows' to silence this.",
                AssumptionWarning,
            )

    def _choose_blocks(self, trials: Trials, y: np.ndarray) -> tuple[int | None, Labels | None]:
        """Return the ``block_size`` and the ``groups`` of the decomposition."""
        if not isinstance(self.block_size, str):
            return self.block_size, None
        if not _come_in_stretches(trials, y):
            return FMCA.block_size, None
        warn(
            "The classes were recorded in long stretches, so eigenvalues_ compares trials that are "
            "far apart, and counts drift and differences between runs too. Those can also pass "
            "for the classes: test on another session. Set block_size to silence this.",
            ConfoundWarning,
        )
        subjects = np.zeros(len(trials), int)
        if trials.metadata is not None and "subject" in trials.metadata:
            subjects = pd.factorize(trials.metadata["subject"])[0]
        if _class_variance(y, subjects) == 0:  # each subject has one class
            subjects = np.zeros(len(trials), int)
        return None, subjects

    def _make_fmca(self, block_size: int | None) -> FMCA:
        """Return the unfitted decomposition, for EEG that is already picked and filtered."""
        fmca = FMCA(**{name: getattr(self, name) for name in FMCASettings().get_params()})
        fmca.set_params(picks=slice(None), emg=slice(None), random_state=self.seed_, verbose=None)
        fmca.set_params(band=None, working_sfreq=None, sfreq=None)
        fmca.set_params(block_size=block_size, within_classes=False)
        if self.views_ == "windows":
            fmca.set_params(band_y=None, working_sfreq_y=None)
        if self.solver == "closed-form" and self.encoder == FMCAClassifier.encoder:
            fmca.set_params(encoder="auto")  # a default, which needs no warning that it is ignored
        return fmca

    def _fit_head(self, trials: Trials, y: np.ndarray) -> None:
        super().fit_trials(self._features(trials), y)
        self.history_ = self.fmca_.history_

    def _features(self, trials: Trials) -> Trials:
        """Return ``trials`` with the eigenfunctions, (n_trials, K), in place of the samples."""
        if self.views_ == "emg":
            return replace(trials, data=np.asarray(self.fmca_.transform(trials)))
        parts = on_disk.parts(trials) if on_disk.is_on_disk(trials) else [trials]
        means = [np.mean(self.fmca_.transform(*_halves(part)), axis=0) for part in parts]
        return replace(trials, data=np.concatenate(means))


def _halves(trials: Trials) -> tuple[Trials, Trials]:
    """Return the first and the last half of each trial, which share no sample."""
    half = trials.n_times // 2
    return trials.crop(0, half), trials.crop(trials.n_times - half, trials.n_times)


def _come_in_stretches(trials: Trials, y: np.ndarray) -> bool:
    """Tell whether FMCA's default blocks would hide the classes ``y``, (n_trials,)."""
    if len(trials) < 2 * MIN_TRIALS:  # the fit refuses so few
        return False
    with warnings.catch_warnings(action="ignore"):  # the fit reads the blocks again, and warns
        blocks = read_blocks([trials], [trials], None, FMCA.block_size)
    overall = _class_variance(y, np.zeros(len(y), int))
    return _class_variance(y, blocks.numbers) < _MIN_CLASS_VARIANCE * overall


def _class_variance(y: np.ndarray, groups: np.ndarray) -> float:
    """Return the variance of the classes' indicators within ``groups``, both (n_trials,)."""
    indicators = np.eye(y.max() + 1)[y]
    degrees_of_freedom = max(len(y) - len(np.unique(groups)), 1)
    return float(np.square(subtract_means(indicators, groups)).sum().round(9)) / degrees_of_freedom
