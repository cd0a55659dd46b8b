"""What every estimator shares: arguments, input handling and the frame of a fit."""

import inspect
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, ClassVar, dataclass_transform

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from ..trials import (
    Layout,
    Preprocessor,
    Trials,
    as_trials,
    check_memory,
    find_fingerprints,
    fingerprints,
    resampled_length,
    threads_for,
)
from ..trials.blocks import disk_map
from ..typing import Band, EpochsLike, Picks, RandomState, Verbose
from .parameters import Positive, check_parameters
from .runtime import draw_seed

logger = logging.getLogger("mne")

_MANY_VALUES = 2**23


@dataclass_transform(kw_only_default=True, eq_default=False)
class Declarative(BaseEstimator):
    """An estimator whose annotated class attributes are its keyword arguments.

    A subclass lists only what it adds or changes, and still has the full, explicit signature that
    scikit-learn needs.

    Attributes
    ----------
    stored_defaults : dict
        For the arguments and fitted attributes that a class has gained since a release, the values
        that an object stored by that release takes, so that it behaves as it did.
    """

    stored_defaults: ClassVar[dict[str, Any]] = {}

    def __setstate__(self, state: dict[str, object]) -> None:
        state = dict(state)
        fitted = any(name.endswith("_") for name in state)
        for owner in type(self).__mro__:
            for name, value in vars(owner).get("stored_defaults", {}).items():
                if name not in state and (fitted or not name.endswith("_")):
                    state[name] = value
        super().__setstate__(state)

    def __init_subclass__(cls, **kwargs: object) -> None:
        annotations = dict(inspect.get_annotations(cls))
        for base in cls.__mro__[1:]:
            for name, inherited in getattr(base, "__dataclass_fields__", {}).items():
                if name in vars(cls):  # a new default need not repeat the annotation
                    annotations.setdefault(name, inherited.type)
        for name, hint in annotations.items():
            if isinstance(vars(cls).get(name), list) and "ClassVar" not in str(hint):
                setattr(cls, name, tuple(vars(cls)[name]))  # instances must not share a list
        cls.__annotations__ = annotations
        dataclass(cls, kw_only=True, eq=False, repr=False)
        super().__init_subclass__(**kwargs)


class TrialsEstimator(Declarative):
    """Base of every estimator that takes Epochs.

    It reads and checks the input, filters and scales it, and remembers the channels, so that a
    subclass holds only its method. The arguments below are common to all methods.

    Parameters
    ----------
    band : (float | None, float | None) | None, default (4, 40)
        Each trial is filtered to this band, in Hz. None does not filter.
    working_sfreq : float | None, default 128
        Faster data is decimated to about this rate, in Hz. None keeps the rate.
    picks : str | list | slice | None, default None
        Channels as in MNE, "sensorimotor" or "frontal". None takes the data channels that are not
        marked bad.
    sfreq : float | None, default None
        The sampling rate in Hz of arrays; Epochs carry their own.
    random_state : int | numpy.random.Generator | None, default None
        Fixes everything that is random.
    verbose : bool | str | int | None, default None
        MNE's log level during ``fit``. At INFO, long fits show a progress bar.

    Attributes
    ----------
    layout_ : Layout
        The channels, rate and length seen in ``fit``.
    preprocessor_ : Preprocessor
    history_ : list of dict
        One row per training pass, with ``epoch``, ``train_loss`` and perhaps ``valid_loss``.
    fingerprints_ : ndarray, shape (n_trials,)
        A number per training trial, by which :meth:`read` recognises it.
    ranges_ : ndarray, shape (n_channels,)
        Each channel's typical peak-to-peak range in a training trial, in the data's unit.
    trains_on_float32 : bool
        A subclass sets it to True to be given a large training set as float32, in half the memory.
    """

    stored_defaults: ClassVar[dict[str, Any]] = {"fingerprints_": None, "ranges_": None}
    trains_on_float32: ClassVar[bool] = False

    band: Band | None = (4.0, 40.0)
    working_sfreq: Positive | None = 128.0
    picks: Picks = None
    sfreq: Positive | None = None
    random_state: RandomState = None
    verbose: Verbose = None

    def make_preprocessor(self) -> Preprocessor:
        """Return the unfitted filter and scaler; override it to add the Laplacian, say."""
        return Preprocessor(self.band, self.working_sfreq)

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Return the bytes a fit needs besides the data, and a remedy such as "Lower n_filters".

        ``n_times`` and ``sfreq`` are at the working rate. The default is no extra memory.
        """
        return 0.0, "Lower working_sfreq, or use fewer trials or fewer channels (picks)"

    @contextmanager
    def fitting(self) -> Iterator[None]:
        """Frame a fit: check the arguments, draw ``seed_``, apply ``verbose`` and limit threads.

        A fit that fails leaves the estimator as it was.
        """
        check_parameters(self)
        before = dict(vars(self))
        try:
            for name in before:
                if name.endswith("_") and not name.startswith("_"):
                    delattr(self, name)
            self.seed_ = draw_seed(self.random_state)
            self.history_: list[dict[str, float]] = []
            with self.log_level(), threads_for():
                yield
        except BaseException:
            self.__dict__ = before
            raise

    def log_level(self) -> AbstractContextManager[object]:
        """Return a context in which MNE logs at the level ``verbose``."""
        return nullcontext() if self.verbose is None else mne.use_log_level(self.verbose)

    def read_training(self, X: EpochsLike) -> Trials:
        """Read ``X`` for ``fit``, learn ``layout_`` and ``preprocessor_``, and apply the latter."""
        trials = as_trials(X, picks=self.picks, sfreq=self.sfreq)
        n_trials, n_chans, n_times = trials.data.shape
        n_out = resampled_length(n_times, trials.sfreq, self.working_sfreq)
        needed, remedy = self.estimate_memory(
            n_trials, n_chans, n_out, trials.sfreq * n_out / n_times
        )
        held = trials.data.nbytes if disk_map(trials.data) is None else 0
        check_memory(needed + held + 12 * n_trials * n_chans * n_out, remedy)
        logger.info(f"Fitting {type(self).__name__} on {n_trials} trials of {n_chans} channels")
        self.layout_ = Layout.of(trials)
        self.fingerprints_ = fingerprints(trials)
        self.ranges_ = np.median(np.ptp(trials.data[:: max(1, n_trials // 16)], axis=-1), axis=0)
        self.preprocessor_ = self.make_preprocessor()
        with threads_for(trials.data.size / 16, blas=True):
            if self.trains_on_float32 and trials.data.size > _MANY_VALUES:
                return self.preprocessor_.fit_transform(trials, compact=True)
            return self.preprocessor_.fit_transform(trials)

    def read(self, X: EpochsLike) -> Trials:
        """Read ``X`` after ``fit``: the same channels, filter and scale as in training."""
        trials = self.read_unfiltered(X)
        with threads_for(trials.data.size / 16, blas=True):
            return self.preprocessor_.transform(trials)

    def read_unfiltered(self, X: EpochsLike) -> Trials:
        """Read ``X`` after ``fit``: the channels of training, not yet filtered or scaled."""
        self.check_fitted()
        trials = as_trials(X, picks=self.picks, sfreq=self.sfreq, like=self.layout_)
        if (known := getattr(self, "fingerprints_", None)) is None:
            return trials
        return replace(trials, trained_on=find_fingerprints(trials, known) >= 0)

    def check_fitted(self) -> None:
        """Raise ``NotFittedError`` unless ``fit`` has run."""
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    @property
    def ch_names_(self) -> list[str]:
        """The names of the channels in use."""
        self.check_fitted()
        return list(self.layout_.channels.names)

    @property
    def info_(self) -> mne.Info:
        """An ``mne.Info`` of the channels in use, for plotting."""
        self.check_fitted()
        return self.layout_.channels.to_info(self.layout_.sfreq)

    def __sklearn_is_fitted__(self) -> bool:
        return "layout_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
