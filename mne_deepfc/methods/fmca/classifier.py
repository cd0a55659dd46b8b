"""FMCA-T's classifier: a head on the frozen eigenfunctions of the EEG."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self, cast

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline

from ...estimators import PipelineClassifier, Positive
from ...trials import Trials, as_trials, check_duration, labels_of
from ...utils import AssumptionWarning, warn
from .estimator import FMCA
from .settings import FMCASettings
from .views import is_view, read_like, read_views, split_picks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ...typing import EpochsLike, Labels

logger = logging.getLogger("mne")

_SHORTEST_WINDOW = 8  # samples


def _halves(trials: Trials) -> tuple[Trials, Trials]:
    """Return the first and the last half of each trial, which share no sample."""
    half = trials.n_times // 2
    return trials.crop(0, half), trials.crop(trials.n_times - half, trials.n_times)


class FMCAClassifier(PipelineClassifier, FMCASettings):
    """Classify EEG from eigenfunctions that are learnt without labels (``fmca-t``).

    Use it to decode movements from EEG alone when EMG was recorded for the training trials. The
    EMG is the second view, as channels of the Epochs or as ``fit(eeg, emg)``, and only ``fit``
    needs it. Without EMG, the views are the two halves of each trial, and the features are what
    stays the same through a trial. That need not be the class: for motor imagery it is at chance.

    It takes the arguments of :class:`~mne_deepfc.TrialsClassifier` and :class:`~mne_deepfc.FMCA`,
    except ``window``, ``block_size`` and ``sfreq_y``. It has ``encoder="compact"``,
    ``band=(4, 40)`` and ``working_sfreq=128`` for the EEG, ``band_y=(5, None)`` for the EMG, and:

    Parameters
    ----------
    views : "auto" | "emg" | "windows", default "auto"
        The pair to learn from. "auto" takes the EMG if there is any, and else warns and takes the
        two time windows.
    head : "linear" | "mlp", default "linear"
        Logistic regression, or the paper's three layers of 500 units.
    C : float, default 1
        The inverse strength of the head's L2 penalty.

    Attributes
    ----------
    views_ : "emg" | "windows"
        The pair that was used.
    fmca_ : FMCA
        The decomposition, which was fitted on filtered and scaled trials.
    eigenvalues_ : ndarray, shape (n_components,)
        See :class:`~mne_deepfc.FMCA`.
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
        if labels is not None and y is not None and not is_view(y):
            raise ValueError("The labels are given twice, as y and as labels. Leave one out.")
        self._second = y if is_view(y) else None
        try:
            return super().fit(
                X, labels if y is None or is_view(y) else cast(np.ndarray, y), subjects
            )
        finally:
            del self._second

    def read_training(self, X: EpochsLike) -> Trials:
        """Read the EEG as the base class does, and set the EMG aside for :meth:`fit_trials`."""
        if (second := getattr(self, "_second", None)) is None:
            picks, muscles = split_picks(X, self.picks, self.emg)
            views = [as_trials(X, picks=picks, sfreq=self.sfreq)]
            if muscles and self.views != "windows":
                views.append(as_trials(X, picks=muscles, sfreq=self.sfreq))
        elif self.views == "windows":
            raise ValueError("views='windows' takes no EMG. Leave y out, or set views='emg'.")
        else:
            views = list(read_views(X, second, self.picks, self.emg, self.sfreq))
        if len(views) == 1 and self.views == "emg":
            raise ValueError(
                "views='emg' needs a good EMG channel, and there is none. Name mistyped channels "
                "with emg=[...], pass the EMG as y, or set views='windows'."
            )
        self.check_size(*views)
        self._muscles = views[1:]
        return self.learn_input(views[0])

    def score(
        self,
        X: EpochsLike,
        y: EpochsLike | Labels | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the accuracy against the labels ``y``; for None or EMG, the event names."""
        return super().score(X, None if is_view(y) else cast(np.ndarray, y), sample_weight)

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Learn the eigenfunctions without ``y``, and then the head."""
        muscles, self._muscles = self._muscles, []
        self.views_ = "emg" if muscles else "windows"
        settings = {name: getattr(self, name) for name in FMCASettings().get_params()}
        settings |= dict.fromkeys(["band", "working_sfreq", "sfreq", "verbose"])
        settings |= {"picks": slice(None), "emg": slice(None), "random_state": self.seed_}
        if not muscles:
            needed = 2 * _SHORTEST_WINDOW
            check_duration(trials.n_times, needed, trials.sfreq, "two time windows")
            settings |= {"band_y": None, "working_sfreq_y": None}
            self._announce_windows()
        self.fmca_ = FMCA(**settings).fit(*([trials, *muscles] if muscles else _halves(trials)))
        self.fmca_.set_params(picks=None, emg=None, callbacks=None)  # so that it can be saved
        self.eigenvalues_ = self.fmca_.eigenvalues_
        super().fit_trials(self._features(trials), y)
        self.history_ = self.fmca_.history_

    def fine_tune(self, X: EpochsLike, y: Labels | None = None) -> Self:
        """Return a copy whose head is fitted on these trials; the eigenfunctions carry over.

        ``X`` and ``y`` are as in ``fit``, with every class, and need no EMG.
        """
        tuned, trials, codes = self.copy_for(X, y)
        if len(set(codes)) < len(self.classes_):
            raise ValueError(f"A class is missing. Give trials of all of {self.classes_.tolist()}.")
        PipelineClassifier.fit_trials(tuned, tuned._features(trials), codes)
        tuned.history_ = tuned.fmca_.history_
        return tuned

    def _announce_windows(self) -> None:
        message = "FMCA-T takes two disjoint time windows of each trial as its views"
        logger.info(f"{message}, and no EMG")
        if self.views == "auto":
            warn(
                f"There is no EMG channel, so {message}. Name mistyped channels with emg=[...], "
                "or set views='windows' to silence this.",
                AssumptionWarning,
            )

    def build_pipeline(self) -> Pipeline:
        """Return the unfitted head."""
        if self.head == "mlp":
            return make_pipeline(MLPClassifier((500,) * 3, solver="lbfgs", alpha=1 / self.C))
        return make_pipeline(LogisticRegression(C=self.C, max_iter=500))

    def _features(self, trials: Trials) -> Trials:
        """Return ``trials`` with the eigenfunctions, (n_trials, K), in place of the samples."""
        views = (trials,) if self.views_ == "emg" else _halves(trials)
        fmca = self.fmca_
        values = [fmca.eigenfunctions(i, fmca.read_view(i, view)) for i, view in enumerate(views)]
        return replace(trials, data=np.mean(values, axis=0))

    def predict_trials(self, trials: Trials) -> np.ndarray:
        """Return the head's probabilities."""
        return super().predict_trials(self._features(trials))

    def eigenfunctions(self, X: EpochsLike) -> np.ndarray:
        """Return the head's input for the EEG in ``X``, shape (n_trials, n_components)."""
        return self._features(self.read(X)).data

    def read(self, X: EpochsLike) -> Trials:
        """Read the EEG, from arrays too that still have the rows of the EMG."""
        self.check_fitted()
        return super().read(X if self.emg is None else read_like(X, self.layout_))

    def figures(self, X: EpochsLike, y: Labels | None = None) -> dict[str, Figure]:
        """Return the spectrum, the embedding of ``X`` by class, and the dependence maps."""
        from . import plots

        trials = self.read(X)
        labels = labels_of(trials, y)
        first = trials if self.views_ == "emg" else _halves(trials)[0]
        return plots.overview(self.fmca_, first, self._features(trials).data, labels)
